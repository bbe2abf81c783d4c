"""A range of values as a user gives it."""

from __future__ import annotations

from typing import Any

from symepi.errors import InputError
from symepi.numeric.sampling import Span, read_values


def interval(spec: Any, name: Any) -> tuple[float, float, bool]:
    """Read "LOW:HIGH", "LOW:HIGH:log" or a pair as (low, high, whether it is logarithmic)."""
    span = read_values(spec, name, pair_is_span=True)
    if not isinstance(span, Span) or span.points is not None:
        raise InputError(f"cannot read {spec!r:.50} as a range for {name}. Give LOW:HIGH, such as 0:10.")
    return span.low, span.high, span.log
