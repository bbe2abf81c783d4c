"""The eigenvalues of a real matrix, and for certain on which side of the stability boundary each lies.

A rational matrix has an exact characteristic polynomial, whose roots on the
boundary are counted exactly. A matrix of balls is settled by Routh's table in ball arithmetic; where that
fails and the entries are algebraic, the rational matrix that holds all their conjugates settles it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from flint import acb, acb_mat, acb_poly, arb, arb_mat, fmpq, fmpq_mat, fmpq_poly

from symepi.algebra.algebraic import BITS, Number, precision, real_roots
from symepi.algebra.budget import OutOfBudget, spend
from symepi.algebra.linalg import components, disc_to_half_plane

Root = tuple[acb, int | None]
"""An eigenvalue and its side: -1 decays, 1 grows, 0 is on the boundary, None is undecided."""

_MAX_CONJUGATES = 100
_NOISE = arb(2) ** -120


@dataclass(frozen=True)
class Spectrum:
    """`values` has the dominant eigenvalue first, and `sides` the side of each."""

    values: tuple[complex, ...]
    sides: tuple[int | None, ...]

    def stable(self, neutral: int = 0) -> bool | None:
        """None where the eigenvalues do not decide. Along a continuum, `neutral` of them do not count."""
        if 1 in self.sides:
            return False
        return True if self.sides.count(-1) == len(self.sides) - neutral else None

    @property
    def type(self) -> str | None:
        """A point from which solutions can only spiral away is a focus, even if other directions decay."""
        if 0 in self.sides or None in self.sides:
            return "non-hyperbolic" if 0 in self.sides else None
        growing = [z for z, side in zip(self.values, self.sides, strict=True) if side == 1]
        if len(set(self.sides)) > 1 and not all(z.imag for z in growing):
            return "saddle"
        return "focus" if any(z.imag for z in self.values) else "node"


def spectrum(
    rows: Sequence[Sequence[Any]],
    *,
    discrete: bool = False,
    exact: Callable[[int, int], Number] | None = None,
) -> Spectrum:
    """Entries are `fmpq`s or `arb`s; `exact(i, j)` gives one as an algebraic number, if it is needed.

    The boundary is the imaginary axis, or the unit circle if `discrete`.
    """
    found: list[Root] = []
    with precision(BITS):
        for block in components(len(rows), lambda i, j: not rows[i][j] == 0):  # noqa: SIM201
            spend(200 + 30 * len(block) ** 3)
            part = [[rows[i][j] for j in block] for i in block]
            if all(isinstance(entry, fmpq) for row in part for entry in row):
                found += _rational(fmpq_mat(part).charpoly(), discrete)
                continue
            roots = _enclosed(arb_mat(part), discrete)
            if exact and any(side is None for _, side in roots):
                entries = [[exact(i, j) for j in block] for i in block]
                roots = _algebraic(acb_mat(part).charpoly(), entries, discrete) or roots
            found += roots
    values = [(complex(float(z.real.mid()), float(z.imag.mid())), side) for z, side in found]
    values.sort(key=lambda item: (-abs(item[0]) if discrete else -item[0].real, -item[0].imag))
    return Spectrum(tuple(z for z, _ in values), tuple(side for _, side in values))


def _margin(z: acb, discrete: bool) -> arb:
    return abs(z) - 1 if discrete else z.real


def _rational(poly: fmpq_poly, discrete: bool) -> list[Root]:
    found: list[Root] = []
    for factor, multiplicity in poly.factor()[1]:
        neutral = _on_boundary(factor, discrete)
        for bits in (BITS // 2, 8 * BITS):
            with precision(bits):
                roots = [(z, _margin(z, discrete)) for z, _ in factor.complex_roots()]
            if sum(margin.contains(0) for _, margin in roots) == neutral:
                break
        else:
            raise OutOfBudget
        for z, margin in roots * multiplicity:
            side = (margin > 0) - (margin < 0)
            found.append((z if discrete or side else acb(0, z.imag), side))
    return found


def _on_boundary(irreducible: fmpq_poly, discrete: bool) -> int:
    """An irreducible polynomial with a root on the imaginary axis is z, or is a polynomial in z^2."""
    coefficients = irreducible.coeffs()
    if len(coefficients) == 2:
        return int(abs(coefficients[0]) == abs(coefficients[1]) if discrete else coefficients[0] == 0)
    if discrete:
        coefficients = disc_to_half_plane(coefficients[::-1])[::-1]
    if any(coefficients[1::2]):
        return 0
    return 2 * sum(root < 0 for root in real_roots(fmpq_poly(coefficients[::2])))


def _enclosed(matrix: arb_mat, discrete: bool) -> list[Root]:
    values = [_cleaned(z.mid()) for z in acb_mat(matrix).eig(algorithm="approx")]
    sides = [1 if _margin(z, discrete) > 0 else -1 for z in values]
    coefficients = matrix.charpoly().coeffs()[::-1]
    growing = _routh_count(disc_to_half_plane(coefficients) if discrete else coefficients)
    if growing == sides.count(1):
        return list(zip(values, sides, strict=True))
    try:
        margins = [(z, _margin(z, discrete)) for z in acb_mat(matrix).eig(multiple=True)]
    except ValueError:
        return [(z, None) for z in values]
    return [(_cleaned(z), (margin > 0) - (margin < 0) or None) for z, margin in margins]


def _cleaned(z: acb) -> acb:
    """Without the imaginary dust that rounding leaves on a real eigenvalue."""
    return acb(z.real) if z.imag.contains(0) or abs(z.imag) < _NOISE * abs(z.real) else z


def _routh_count(coefficients: Sequence[arb]) -> int | None:
    """How many roots have a positive real part; None unless every pivot is certainly not zero."""
    upper, lower = list(coefficients[::2]), list(coefficients[1::2])
    pivots = [upper[0]]
    while lower:
        pivots.append(lower[0])
        padded = [*lower[1:], arb(0)]
        upper, lower = lower, [a - upper[0] * b / lower[0] for a, b in zip(upper[1:], padded, strict=False)]
    if not all(pivot > 0 or pivot < 0 for pivot in pivots):
        return None
    return sum((a > 0) != (b > 0) for a, b in pairwise(pivots))


def _algebraic(enclosed: acb_poly, entries: list[list[Number]], discrete: bool) -> list[Root] | None:
    """The eigenvalues, picked from those of all the conjugates by the `enclosed` characteristic polynomial.

    At each candidate, the derivatives that cannot be told from zero bound its multiplicity from above. If those
    bounds add up to the degree, they are the multiplicities.
    """
    modulus, count = entries[0][0].modulus, len(entries)
    degree = modulus.degree()
    if count * degree > _MAX_CONJUGATES:
        return None
    spend((count * degree) ** 3)
    matrix = fmpq_mat(count * degree, count * degree)
    for i, row in enumerate(entries):
        for j, entry in enumerate(row):
            value = entry.reduced()
            for k in range(degree):
                for power, coefficient in enumerate(value.coeffs()):
                    matrix[i * degree + power, j * degree + k] = coefficient
                value = value.left_shift(1) % modulus
    found = []
    for factor, _ in matrix.charpoly().factor()[1]:
        for root in _rational(factor, discrete):
            derivative = enclosed
            while derivative(root[0]).contains(0):
                found.append(root)
                derivative = derivative.derivative()
    return found if len(found) == count else None
