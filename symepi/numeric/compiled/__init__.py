"""The compiled solver of the extra `fast`: no Python runs between the start of a stretch and its end.

The stepper is written once for all models, compiled by Numba and cached on disk. A model's own functions
go straight to machine code through LLVM, which takes milliseconds, and are called by address.

The stepper is the project's own because, on systems this small, a library's cost for each step and each
run outweighs the arithmetic. Like LSODA it starts with an explicit method and turns to BDF on stiffness.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from symepi.numeric.batch import Batch, Deadline, Settings
from symepi.numeric.compiled.explicit import explicit
from symepi.numeric.compiled.implicit import implicit
from symepi.numeric.compiled.machine import assemble
from symepi.numeric.compiled.stretch import Problem, Work
from symepi.numeric.system import System


def built() -> bool:
    """Whether the stepper is ready, in memory or on disk."""
    folder, name = explicit.stats.cache_path, explicit.py_func.__qualname__
    return bool(explicit.signatures or (folder and any(Path(folder).glob(f"*{name}*.nbi"))))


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
    explicit(problem, batch, work, rows, handover)
    if (stiff := handover > 0).any():
        implicit(problem, batch, work, rows[stiff], handover[stiff] / 100)
