"""Sets of signs, intervals, and the signs that a polynomial's coefficients show on a box."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from .polynomials import BITS, ONE, Poly, field

Signs = frozenset[int]
PLUS, ZERO, MINUS = frozenset({1}), frozenset({0}), frozenset({-1})
NONNEGATIVE, NONPOSITIVE, NONZERO, ANY = PLUS | ZERO, MINUS | ZERO, PLUS | MINUS, PLUS | ZERO | MINUS
OPERATORS = {">": PLUS, ">=": NONNEGATIVE, "=": ZERO, "!=": NONZERO, "<=": NONPOSITIVE, "<": MINUS}


def sign(number: Fraction | int) -> Signs:
    return PLUS if number.numerator > 0 else MINUS if number else ZERO


@cache
def times(a: Signs, b: Signs) -> Signs:
    return frozenset(x * y for x in a for y in b)


@cache
def plus(a: Signs, b: Signs) -> Signs:
    return frozenset().union(*(ANY if x * y < 0 else {x or y} for x in a for y in b))


@cache
def power(a: Signs, exponent: int) -> Signs:
    """The signs of a power, at the points where it is defined."""
    return frozenset(x ** abs(exponent) for x in a if x or exponent >= 0)


class Range(NamedTuple):
    """An interval. None is an infinite end."""

    low: Fraction | int | None = None
    high: Fraction | int | None = None
    low_closed: bool = False
    high_closed: bool = False

    @staticmethod
    def beside(point: Fraction | int, side: Signs) -> Range:
        """An interval that holds each x for which x - point has one of these signs."""
        low, high = None if -1 in side else point, None if 1 in side else point
        return Range(low, high, low is not None and 0 in side, high is not None and 0 in side)

    def ends(self) -> list[tuple[Fraction | int, Signs]]:
        """Each finite end, with the signs of x - end."""
        sides = NONNEGATIVE if self.low_closed else PLUS, NONPOSITIVE if self.high_closed else MINUS
        return [(end, side) for end, side in zip(self[:2], sides, strict=True) if end is not None]

    def meet(self, other: Range) -> Range:
        lows = [(r.low, not r.low_closed) for r in (self, other) if r.low is not None]
        highs = [(r.high, r.high_closed) for r in (self, other) if r.high is not None]
        (low, low_open), (high, high_closed) = (
            max(lows, default=(None, True)),
            min(highs, default=(None, False)),
        )
        return Range(low, high, not low_open, high_closed)


REAL, POSITIVE, FROM_ZERO = Range(), Range(0), Range(0, None, True)


def on_box(poly: Poly, ranges: Mapping[int, Range], spend: Callable[[float], None]) -> Signs:
    """Map each range onto a half-line from zero; then see whether all the terms have one sign.

    A bounded x becomes (low + high*y)/(1 + y). The terms without y are then what is left at the low end, and
    those with its highest power what is left at the high end.
    """
    odd, ends = 0, []
    for index, span in ranges.items():
        y, mask = 1 << BITS * index, field(index)
        if span == REAL:
            odd |= y
            ends.append((mask, [0]))
        elif span == FROM_ZERO:
            ends.append((mask, [0]))
        elif span != POSITIVE:
            poly, degree = _onto_half_line(poly, index, span, spend)
            far = y * degree if span.low is not None else 0
            ends.append(
                (mask, [at for at, closed in ((0, span.low_closed), (far, span.high_closed)) if closed])
            )
    spend(5 + len(ranges) + len(poly) / 4)
    found = frozenset(1 if c > 0 else -1 for _, c in poly)
    if len(found) != 1 or poly.support & odd:
        return ANY if found else ZERO
    return (
        found if _never_zero([m for m, _ in poly], [end for end in ends if end[1]], spend) else found | ZERO
    )


def _onto_half_line(poly: Poly, index: int, span: Range, spend: Callable[[float], None]) -> tuple[Poly, int]:
    """The polynomial in y, times a positive denominator, by Horner's rule; and its degree in x."""
    y, (a, b), (c, d) = 1 << BITS * index, *(Fraction(end or 0).as_integer_ratio() for end in span[:2])
    if span.high is None:
        above, below = Poly.of({0: a, y: b}), Poly.of({0: b})
    elif span.low is None:
        above, below = Poly.of({0: c, y: -d}), Poly.of({0: d})
    else:
        above, below = Poly.of({0: a * d, y: c * b}), Poly.of({0: b * d, y: b * d})
    parts = poly.by_power(index)
    degree = max(parts, default=0)
    total, scale = parts.get(degree, poly), ONE
    for k in reversed(range(degree)):
        spend(10 + len(total) + len(poly))
        scale = scale.times(below)
        total = Poly.combination([(above, total), (scale, parts.get(k, Poly()))])
    return total, degree


def _never_zero(
    monomials: list[int], ends: list[tuple[int, list[int]]], spend: Callable[[float], None]
) -> bool:
    """Whether some term is left at every corner where variables sit at their closed ends."""
    if not monomials or not ends:
        return bool(monomials)
    spend(2 + len(monomials) / 10)
    mask, places = ends[0]
    return all(_never_zero([m for m in monomials if m & mask == at], ends[1:], spend) for at in places)
