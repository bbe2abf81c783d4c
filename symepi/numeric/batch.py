"""The settings of an integration, and the arrays in which a batch of runs is held."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from symepi.errors import InputError

MOST_POINTS = 10**6


class Status(IntEnum):
    """How a run ended."""

    OK = 0
    DIVERGED = 1
    UNDEFINED = 2
    STALLED = 3
    TOO_MANY_STEPS = 4
    EVENT_LOOP = 5
    OUT_OF_TIME = 6


HUGE = 1e250
"""A variable beyond this has diverged."""


@dataclass(frozen=True)
class Settings:
    """What to compute. With no `times`, only the end of each run is kept; `atol` None is automatic."""

    until: float
    times: np.ndarray
    rtol: float
    atol: float | None
    peaks: bool
    max_steps: int
    extras: bool = False
    """Whether the tracked and accumulated expressions are kept at the `times` too."""

    @classmethod
    def checked(
        cls, until: Any, points: int | None, rtol: Any, atol: Any, peaks: bool, max_steps: Any
    ) -> Settings:
        until = positive(until, "until")
        if not 1e-14 <= positive(rtol, "rtol") <= 0.1:
            raise InputError(f"rtol is {rtol}. Give a tolerance between 1e-14 and 0.1.")
        atol = None if atol is None or (isinstance(atol, Real) and atol == 0) else positive(atol, "atol")
        times = np.linspace(0, until, 0 if points is None else count(points, "points", 2, MOST_POINTS))
        return cls(
            until, times, max(float(rtol), 3e-14), atol, peaks, count(max_steps, "max_steps", 1, 10**12)
        )


def positive(value: Any, name: str) -> float:
    """A finite number above zero, or an error."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} is {value!r:.40}. Give a positive number.")
    return float(value)


def count(value: Any, name: str, least: int, most: int) -> int:
    """A whole number within limits, or an error."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not least <= float(value) <= most
        or float(value) % 1
    ):
        raise InputError(f"{name} is {value!r:.40}. Give a whole number from {least} to {most:,}.")
    return int(float(value))


class Batch(NamedTuple):
    """One row for each run. A solver carries a row from `t` to `stop`, or to the first trigger before it.

    On the way it fills `states` from `cursor` on, for the output times before its arrival; raises `peak`;
    keeps `armed` (the triggers that are false) current; counts `steps`; and sets `status` if it fails.
    """

    t: np.ndarray
    stop: np.ndarray
    y: np.ndarray
    constants: np.ndarray
    atol: np.ndarray
    armed: np.ndarray
    states: np.ndarray
    cursor: np.ndarray
    peak: np.ndarray
    peak_time: np.ndarray
    steps: np.ndarray
    status: np.ndarray


class Deadline:
    """Tells running solvers, compiled ones too, to give up."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.flag = np.zeros(1, dtype=np.int64)
        self._end = time.monotonic() + seconds

    def __reduce__(self) -> tuple[Any, ...]:
        return Deadline, (self._end - time.monotonic(),)

    @contextmanager
    def holding(self, lock: Any) -> Iterator[None]:
        """Hold a lock. The time spent waiting for it does not count."""
        asked = time.monotonic()
        with lock:
            self._end += time.monotonic() - asked
            yield

    def cancel(self) -> None:
        self.flag[0] = 1

    @property
    def passed(self) -> bool:
        if time.monotonic() > self._end:
            self.cancel()
        return bool(self.flag[0])
