"""Time budgets that nest, and that work on every platform, in threads and in notebooks.

SymPy is pure Python, so a watchdog thread stops it by raising `OutOfTime` inside the working thread;
this needs no signal, fork or `__main__` guard. Compiled code cannot be stopped that way: z3 runs in a
separate process that is killed instead (see `prover.worker`), and FLINT work that is too large is refused
before it starts (see `rings`).
"""

from __future__ import annotations

import ctypes
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, TypeVar

T = TypeVar("T")
_TICK = 0.02
_WEAK_REFERENCES = (f"{os.sep}weakref.py", f"{os.sep}_weakrefset.py")


class OutOfTime(BaseException):
    """A step ran out of time or outgrew its size limit. Not an `Exception`, so libraries let it pass."""


_deadlines: dict[int, float] = {}
_lock = threading.Lock()
_wake = threading.Event()
_watchdog: tuple[int, threading.Thread] | None = None


def remaining() -> float:
    """Seconds left in the innermost budget; infinite outside any."""
    return _deadlines.get(threading.get_ident(), math.inf) - time.monotonic()


def attempt(work: Callable[[], T], seconds: float | None = None) -> T | None:
    """Return `work()`, or None if it outlasts `seconds` or the enclosing budget, whichever ends first.

    An enclosing budget that has run out interrupts its own work in turn. So code that must return
    partial results runs outside any `attempt`, and gives each of its steps a share of a `Clock`.
    """
    ident = threading.get_ident()
    outer = _deadlines.get(ident, math.inf)
    deadline = min(outer, math.inf if seconds is None else time.monotonic() + seconds)
    if deadline <= time.monotonic():
        return None
    _start_watchdog()
    try:
        try:
            _deadlines[ident] = deadline
            _wake.set()
            return work()
        finally:
            _restore(ident, outer)
    except OutOfTime:
        _restore(ident, outer)
        return None


@contextmanager
def in_time() -> Iterator[None]:
    """Discard the result or error of a step that ends past the budget: its inner attempts were cut short."""
    try:
        yield
    finally:
        if remaining() <= 0:
            raise OutOfTime


class Clock:
    """One time allowance, shared out among the steps of an analysis."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + min(seconds, remaining())

    @property
    def left(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def attempt(self, work: Callable[[], T], share: float = 1.0, most: float = math.inf) -> T | None:
        """Run a step with a fraction of the time left, and at most `most` seconds."""
        return attempt(work, min(self.left * share, most))


def _restore(ident: int, outer: float) -> None:
    with _lock:
        if outer == math.inf:
            _deadlines.pop(ident, None)
        else:
            _deadlines[ident] = outer


def _start_watchdog() -> None:
    global _watchdog
    if _watchdog is None or _watchdog[0] != os.getpid():
        _watchdog = os.getpid(), threading.Thread(target=_watch, name="symepi-budget", daemon=True)
        _watchdog[1].start()


def _watch() -> None:
    while True:
        _wake.wait()
        time.sleep(_TICK)
        _wake.clear()
        with _lock:
            for ident, deadline in list(_deadlines.items()):
                _wake.set()
                if time.monotonic() > deadline and _interruptible(sys._current_frames().get(ident)):
                    raised: Any = ctypes.py_object(OutOfTime)
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(ident), raised)


def _interruptible(frame: FrameType | None) -> bool:
    """False in this module's bookkeeping, in a finaliser, and in an import that the work began."""
    if frame is None or frame.f_code.co_filename in (__file__, threading.__file__):
        return False
    while frame is not None and frame.f_code is not attempt.__code__:
        name, file = frame.f_code.co_name, frame.f_code.co_filename
        if name == "__del__" or file.startswith("<frozen importlib") or file.endswith(_WEAK_REFERENCES):
            return False
        frame = frame.f_back
    return frame is not None
