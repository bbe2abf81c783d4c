"""Budgets of work, and the one clock.

Work is counted, not timed, so an answer does not depend on the machine. Loops and arithmetic report their
steps to `spend`; a *unit* is a million steps, which take about a second. `attempt` and `Budget` limit the
units of a step that may lead nowhere.

The only clock is the user's timeout (`time_limit`). Once it has run out, every attempt gives up. SymPy is pure
Python, so a watchdog thread stops it by raising `OutOfBudget` inside the working thread; this needs no signal,
fork or `__main__` guard. Compiled code cannot be stopped that way: z3 runs in a process that is killed instead
(see `prover.worker`), and FLINT work that is too large is refused before it starts (see `rings`).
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

from symepi.errors import InputError

T = TypeVar("T")
UNIT = 10**6
_TICK = 0.02
_WEAK_REFERENCES = (f"{os.sep}weakref.py", f"{os.sep}_weakrefset.py")


class OutOfBudget(BaseException):
    """A step ran out of work or time, or outgrew a size limit. Not an `Exception`, so libraries let it pass."""


class _Account(threading.local):
    """One thread's steps so far, the count at which its innermost attempt stops, and its clock."""

    spent = 0.0
    limit = math.inf
    deadline = math.inf
    effort = 1.0
    attempts = 0


_account = _Account()
_watched: dict[int, float] = {}
_lock = threading.Lock()
_wake = threading.Event()
_watchdog: tuple[int, threading.Thread] | None = None


def spend(steps: float) -> None:
    """Count some steps, of about a microsecond each, and stop the innermost attempt if it has had its share."""
    _account.spent += steps
    if _account.spent > _account.limit:
        raise OutOfBudget


def remaining() -> float:
    """The units left to the innermost attempt: infinite outside any, and none once the clock has run out."""
    return 0.0 if expired() else max(0.0, _account.limit - _account.spent) / steps_in(1)


def steps_in(units: float) -> float:
    return units * UNIT * _account.effort


def seconds_left() -> float:
    """The time left on the clock. It may decide when to stop, and never what to try."""
    return _account.deadline - time.monotonic()


def expired() -> bool:
    return seconds_left() <= 0


def attempting() -> bool:
    """Whether some attempt is there to catch `OutOfBudget`."""
    return _account.attempts > 0


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Start the clock, unless one that ends sooner is running. Only attempts are interrupted."""
    outer = _account.deadline
    if seconds is not None:
        _account.deadline = min(outer, time.monotonic() + seconds)
    try:
        yield
    finally:
        _account.deadline = outer


@contextmanager
def effort(factor: float) -> Iterator[None]:
    """Allow each search `factor` times its usual work, inside a `with` block.

    A model remembers its results, so load it afresh to ask again. More work takes more time: raise the
    `timeout` too.

    Parameters
    ----------
    factor : float
        A positive number; 1 is the default.

    Examples
    --------
    >>> import symepi
    >>> with symepi.effort(4):
    ...     symepi.lyapunov(symepi.load("seir"), timeout=120).finding.status
    'proved'
    """
    if not (isinstance(factor, int | float) and 0 < factor < math.inf):
        raise InputError(f"effort: {factor!r} is not a positive number. Try 4.")
    outer, _account.effort = _account.effort, factor
    try:
        yield
    finally:
        _account.effort = outer


def attempt(work: Callable[[], T], units: float = math.inf) -> T | None:
    """Return `work()`, or None if it outgrows `units`, the enclosing attempt, a size limit or the clock.

    An enclosing attempt that has run out is stopped in turn. So code that must return partial results runs
    outside any `attempt`, and gives each of its steps a share of a `Budget`.
    """
    if units <= 0 or not remaining():
        return None
    ident, limit, depth = threading.get_ident(), _account.limit, _account.attempts
    outer = _watched.get(ident, math.inf)
    try:
        try:
            _account.limit, _account.attempts = min(limit, _account.spent + steps_in(units)), depth + 1
            if _account.deadline < outer:
                _watch_over(ident, _account.deadline)
            return work()
        finally:
            _restore(ident, outer, limit, depth)
    except OutOfBudget:
        _restore(ident, outer, limit, depth)
        return None


@contextmanager
def apart() -> Iterator[None]:
    """Work that the enclosing attempts neither limit nor pay for, so that it ends alike whoever asks for it."""
    spent, limit = _account.spent, _account.limit
    try:
        _account.spent, _account.limit = 0.0, math.inf
        yield
    finally:
        _account.spent, _account.limit = spent, limit


@contextmanager
def within_budget() -> Iterator[None]:
    """Discard the result or error of a step that ends past its budget: its inner attempts were cut short."""
    try:
        yield
    finally:
        if not remaining():
            raise OutOfBudget


class Budget:
    """One allowance of work, shared out among the steps of an analysis."""

    def __init__(self, units: float) -> None:
        self._end = _account.spent + steps_in(min(units, remaining()))

    @property
    def left(self) -> float:
        return 0.0 if expired() else max(0.0, self._end - _account.spent) / steps_in(1)

    def attempt(self, work: Callable[[], T], share: float = 1.0, most: float = math.inf) -> T | None:
        """Run a step with a fraction of the work left, and at most `most` units."""
        return attempt(work, min(self.left * share, most))


def _restore(ident: int, outer: float, limit: float, depth: int) -> None:
    _account.limit, _account.attempts = limit, depth
    with _lock:
        if outer == math.inf:
            _watched.pop(ident, None)
        else:
            _watched[ident] = outer


def _watch_over(ident: int, deadline: float) -> None:
    global _watchdog
    if _watchdog is None or _watchdog[0] != os.getpid():
        _watchdog = os.getpid(), threading.Thread(target=_watch, name="symepi-budget", daemon=True)
        _watchdog[1].start()
    _watched[ident] = deadline
    _wake.set()


def _watch() -> None:
    while True:
        _wake.wait()
        time.sleep(_TICK)
        _wake.clear()
        with _lock:
            for ident, deadline in list(_watched.items()):
                _wake.set()
                if time.monotonic() > deadline and _interruptible(sys._current_frames().get(ident)):
                    raised: Any = ctypes.py_object(OutOfBudget)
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
