"""Sparse polynomials with integer coefficients.

A monomial is one integer, with `BITS` bits for the exponent of each variable, so that monomials multiply by
addition. The top bit of each exponent stays clear, so that a sum never spills into the next variable.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from functools import cache, reduce
from operator import or_

BITS = 10
FIELD = (1 << BITS) - 1
MAX_TERMS, MAX_NUMBER_BITS = 10**5, 14_000
"""With these limits, no one operation outlasts the allowance of work."""


class Rejected(Exception):
    """A certificate does not prove its claim, or is malformed."""


def check(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def field(index: int) -> int:
    """The bits that hold one variable's exponent."""
    return FIELD << BITS * index


def exponents(monomial: int) -> Iterator[tuple[int, int]]:
    """Each variable of a monomial, the last first, with its exponent."""
    while monomial:
        index = (monomial.bit_length() - 1) // BITS
        exponent = monomial >> BITS * index
        yield index, exponent
        monomial -= exponent << BITS * index


@cache
def _top_bits(count: int) -> int:
    return sum(1 << BITS * (index + 1) - 1 for index in range(count + 1))


class Poly(frozenset[tuple[int, int]]):
    """A set of (monomial, coefficient) pairs. `support` has a bit in the field of each variable that occurs."""

    support: int

    @staticmethod
    def of(terms: dict[int, int]) -> Poly:
        if 0 in terms.values():
            terms = {m: c for m, c in terms.items() if c}
        poly = Poly(terms.items())
        poly.support = reduce(or_, terms, 0)
        check(not poly.support & _top_bits(poly.support.bit_length() // BITS), "a degree is too high")
        check(len(poly) < MAX_TERMS, "a polynomial is too long")
        return poly

    @staticmethod
    def combination(parts: Iterable[tuple[Iterable[tuple[int, int]], Poly]]) -> Poly:
        """The sum of the products of some pairs."""
        terms: dict[int, int] = {}
        get = terms.get
        for left, right in parts:
            for m, c in left:
                for n, d in right:
                    n += m
                    terms[n] = get(n, 0) + c * d
        return Poly.of(terms)

    def times(self, other: Poly) -> Poly:
        return Poly.combination([(self, other) if len(self) < len(other) else (other, self)])

    def variables(self) -> list[int]:
        return [index for index, _ in exponents(self.support)]

    def by_power(self, index: int) -> dict[int, Poly]:
        """The coefficient of each power of a variable, the lowest first."""
        parts: dict[int, dict[int, int]] = {}
        mask = field(index)
        for m, c in self:
            parts.setdefault(m & mask, {})[m & ~mask] = c
        return {power >> BITS * index: Poly.of(parts[power]) for power in sorted(parts)}

    def derivative(self, index: int) -> Poly:
        shift = BITS * index
        return Poly.of({m - (1 << shift): c * k for m, c in self if (k := m >> shift & FIELD)})

    def common_monomial(self) -> int:
        """The largest monomial that divides every term."""
        common, top = next(iter(self))[0], _top_bits(self.support.bit_length() // BITS)
        for m, _ in self:
            if not common:
                break
            # A field keeps its top bit through the subtraction just where m has the lesser exponent.
            kept = ((common | top) - m) & top
            lesser = kept - (kept >> BITS - 1)
            common = (m & lesser) | (common & ~lesser)
        return common

    def divided(self, divisor: Poly) -> Poly | None:
        """The exact quotient, by long division; None if there is none, or it is too long."""
        at_one = sum(c for _, c in divisor)
        if divisor.support.bit_length() > self.support.bit_length() or (
            at_one and sum(c for _, c in self) % at_one
        ):
            return None
        (lead, scale), top = max(divisor), _top_bits(self.support.bit_length() // BITS)
        rest, quotient = dict(self), {}
        queue = sorted(-m for m in rest)
        while queue:
            m = -heapq.heappop(queue)
            if c := rest[m]:
                if c % scale or m & top or ((m | top) - lead) & top != top or len(rest) > MAX_TERMS:
                    return None
                quotient[m - lead] = c = c // scale
                for n, d in divisor:
                    n += m - lead
                    if n not in rest:
                        heapq.heappush(queue, -n)
                    rest[n] = rest.get(n, 0) - c * d
        return Poly.of(quotient)


ONE = Poly.of({0: 1})
