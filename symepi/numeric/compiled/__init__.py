"""The compiled solver of the extra `fast`: no Python runs between the start of a stretch and its end.

The stepper is written once for all models, compiled by Numba and cached on disk. A model's own functions
go straight to machine code through LLVM, which takes milliseconds, and are called by address.

The stepper is the project's own because, on systems this small, a library's cost for each step and each
run outweighs the arithmetic. Like LSODA it starts with an explicit method and turns to BDF on stiffness.
"""

from __future__ import annotations

import logging
import signal
import threading
import traceback
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from symepi.numeric.batch import Batch, Deadline, Settings
from symepi.numeric.compiled.explicit import explicit
from symepi.numeric.compiled.implicit import implicit
from symepi.numeric.compiled.machine import assemble
from symepi.numeric.compiled.stretch import Problem, Work
from symepi.numeric.system import System

_announced: set[Any] = set()


def built(stepper: Any = explicit) -> bool:
    """Whether a stepper is ready, in memory or on disk."""
    folder, name = stepper.stats.cache_path, stepper.py_func.__qualname__
    return bool(stepper.signatures or (folder and any(Path(folder).glob(f"*{name}*.nbi"))))


def kept() -> bool:
    """Whether there is a folder in which to keep the stepper for other processes."""
    return explicit.stats.cache_path is not None


def advance(
    system: System, settings: Settings, batch: Batch, rows: np.ndarray, longest: float, deadline: Deadline
) -> None:
    """Carry each of the rows to its stop, or to a trigger. Other threads run meanwhile."""
    n, jacobian = system.size, system.jacobian
    code = assemble((system.rates, jacobian.entries, system.triggers))
    rates, entries, triggers = code.addresses
    problem = Problem(
        rates, entries, triggers, jacobian.rows, jacobian.columns, settings.times, settings.rtol,
        float(longest), settings.max_steps, settings.peaks, system.watches, deadline.flag,
    )  # fmt: skip
    work = Work(
        stages=np.zeros((7, n)),
        curve=np.zeros((7, n)),
        point=np.zeros(n),
        probe=np.zeros(n),
        weight=np.zeros(n),
        slope=np.zeros(n),
        matrix=np.zeros((n, n)),
        pivots=np.zeros(n, dtype=np.int64),
        values=np.zeros(max(len(jacobian.rows), len(system.jumps), 1)),
    )
    rows, handover = np.ascontiguousarray(rows, dtype=np.int64), np.zeros(len(rows))
    _call(explicit, problem, batch, work, rows, handover)
    if (stiff := handover > 0).any():
        _call(implicit, problem, batch, work, rows[stiff], handover[stiff] / 100)


def _call(stepper: Any, *arguments: Any) -> None:
    """Run a stepper. Its first call builds or loads it, and Ctrl-C must then wait for LLVM to return."""
    first = not stepper.signatures
    if first and not built(stepper) and stepper not in _announced:
        _announced.add(stepper)
        method = stepper.py_func.__name__
        logging.getLogger("symepi").warning(
            "symepi: building the %s solver, which takes some seconds", method
        )
    main = threading.current_thread() is threading.main_thread()
    if not (first and main and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        return stepper(*arguments)
    signal.signal(signal.SIGINT, _interrupt_outside_llvm)
    try:
        return stepper(*arguments)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt_outside_llvm(number: int, frame: FrameType | None) -> None:
    """LLVM's callbacks and finalisers would print an interrupt and go on, so there it is raised a little later."""
    codes = [each.f_code for each, _ in traceback.walk_stack(frame)]
    if not any("llvmlite" in code.co_filename or code.co_name in ("__del__", "remove") for code in codes):
        raise KeyboardInterrupt
    threading.Timer(0.02, signal.raise_signal, [number]).start()
