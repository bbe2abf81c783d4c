"""Points whose coordinates are real algebraic numbers, with exact signs and enclosures of any width.

Every coordinate is a quotient of polynomials in one root of an irreducible polynomial. Nothing is ever
inverted modulo that polynomial, which would swell the coefficients, and zero is recognised exactly.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import flint
import sympy as sp
from flint import arb, arb_poly, fmpq, fmpq_poly

from symepi.algebra.budget import OutOfBudget, spend
from symepi.algebra.rings import Poly, Ring

BITS = 512
_MAX_BITS = 2**17


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set the working precision of balls."""
    before, flint.ctx.prec = flint.ctx.prec, bits
    try:
        yield
    finally:
        flint.ctx.prec = before


@dataclass(frozen=True)
class Number:
    """`num/den` in the field of rational polynomials modulo the irreducible `modulus`."""

    num: fmpq_poly
    den: fmpq_poly
    modulus: fmpq_poly

    @classmethod
    def of(cls, num: Any, den: Any, modulus: fmpq_poly) -> Number:
        num, den = fmpq_poly(num) % modulus, fmpq_poly(den) % modulus
        if den.is_zero():
            raise ZeroDivisionError("a denominator vanishes at the point")
        if den.degree() == 0 or num.is_zero():
            num, den = num / den.leading_coefficient(), fmpq_poly(1)
        return cls(num, den, modulus)

    def __bool__(self) -> bool:
        return not self.num.is_zero()

    def __truediv__(self, other: Number) -> Number:
        return Number.of(self.num * other.den, self.den * other.num, self.modulus)

    def rational(self) -> fmpq | None:
        """The value, if it is rational."""
        ratio = self.num.leading_coefficient() / self.den.leading_coefficient()
        return ratio if self.num == self.den * ratio else None

    def reduced(self) -> fmpq_poly:
        """The same number with no denominator; slow in large fields."""
        common, inverse, _ = self.den.xgcd(self.modulus)
        return self.num * inverse / common.leading_coefficient() % self.modulus


def evaluate(poly: Poly, at: Mapping[int, Number], modulus: fmpq_poly) -> Number:
    """A polynomial with the variable of each index at a number."""
    degrees = poly.degrees()
    used = [i for i, degree in enumerate(degrees) if degree > 0]
    powers, den = {}, fmpq_poly(1)
    for i in used:
        top = int(degrees[i])
        powers[i] = [at[i].num ** k * at[i].den ** (top - k) % modulus for k in range(top + 1)]
        den = den * powers[i][0] % modulus
    total = fmpq_poly(0)
    spend(len(poly) * len(used) * (2 + modulus.degree() ** 2))
    for exponents, coefficient in poly.terms():
        term = fmpq_poly([coefficient])
        for i in used:
            term = term * powers[i][exponents[i]] % modulus
        total += term
    return Number.of(total, den, modulus)


def real_roots(poly: fmpq_poly) -> list[arb]:
    """Disjoint enclosures of the distinct real roots, in increasing order, at the working precision."""
    spend(100 * poly.degree() ** 2)
    return sorted((root.real for root, _ in poly.complex_roots() if root.imag == 0), key=arb.mid)


@dataclass(frozen=True)
class RealPoint:
    """The point at the real root number `index` of `modulus`."""

    coordinates: Mapping[sp.Symbol, Number]
    modulus: fmpq_poly
    index: int

    def value(self, expr: sp.Expr) -> Number:
        """A rational function of the coordinates, exactly."""
        value, at = Ring(list(self.coordinates)).frac(expr), dict(enumerate(self.coordinates.values()))
        return evaluate(value.num, at, self.modulus) / evaluate(value.den, at, self.modulus)

    def enclosure(self) -> dict[sp.Symbol, Any]:
        """Each coordinate as an `fmpq`, or as an `arb` that excludes zero and has `BITS` correct bits."""
        exact = {x: value.rational() for x, value in self.coordinates.items()}
        bits = 2 * BITS
        while bits <= _MAX_BITS:
            with precision(bits):
                root = real_roots(self.modulus)[self.index]
                balls = {
                    x: arb_poly(value.num.coeffs())(root) / arb_poly(value.den.coeffs())(root)
                    for x, value in self.coordinates.items()
                    if exact[x] is None
                }
            if all(ball.rel_accuracy_bits() >= BITS for ball in balls.values()):
                return exact | balls
            bits *= 2
        raise OutOfBudget


def to_rational(value: Any, digits: int = 60) -> sp.Rational:
    """An `fmpq` exactly, or the middle of a ball to so many digits."""
    if isinstance(value, fmpq):
        return sp.Rational(int(value.p), int(value.q))
    with precision(4 * digits):
        mantissa, exponent = (+value.mid()).mid().man_exp()
    return int(mantissa) * sp.Integer(2) ** int(exponent)
