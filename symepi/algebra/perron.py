"""The spectral radius of a non-negative matrix, from its structure.

By Perron and Frobenius it is an eigenvalue, and so the largest real root of the characteristic
polynomial. Each irreducible block is reduced by its period, then by its rank, until a linear or quadratic
equation is left. Evaluation at a point only suggests a reduction; each is then confirmed exactly.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq_mat

from symepi.algebra.budget import attempt
from symepi.algebra.domain import Domain, relation
from symepi.algebra.forms import present
from symepi.algebra.linalg import Minors, charpoly, generic_values
from symepi.algebra.prover import is_nonnegative, is_zero
from symepi.algebra.rings import Frac, Ring, factor_list

Rows = Sequence[Sequence[sp.Expr]]
_LARGEST_WRITTEN = 6


@dataclass(frozen=True)
class Root:
    """rho**period, which is the spectral radius of `matrix`.

    With `parts` (a,) it is a. With (a, d, b) it is the larger root of (z - a)*(z - d) = b, and `positive`
    says that a, d and b are non-negative. With no parts there is no closed form. `unit` is a positive
    factor to write outside the square root.
    """

    period: int
    matrix: Rows
    parts: tuple[sp.Expr, ...] = ()
    positive: bool = True
    unit: sp.Expr = sp.S.One

    def power(self) -> sp.Expr | None:
        if len(self.parts) < 2:
            return self.parts[0] if self.parts else None
        a, d, b = (
            sp.Add(*[term / self.unit**k for term in sp.Add.make_args(part)])
            for part, k in zip(self.parts, (1, 1, 2), strict=True)
        )
        gap = a - d if len(sp.Add.make_args(a)) >= len(sp.Add.make_args(d)) else d - a
        return sp.Mul(self.unit, a + d + sp.sqrt(gap**2 + 4 * b)) / 2

    def radius(self) -> sp.Expr | None:
        power = self.power()
        if power is None or self.period == 1:
            return power
        return sp.Pow(power, sp.Rational(1, self.period), evaluate=not power.is_Mul)

    def coefficients(self) -> list[sp.Expr] | None:
        """A monic polynomial whose largest real root is rho**period; None if it is too long to write."""
        if len(self.parts) == 1:
            return [sp.S.One, -self.parts[0]]
        if self.parts:
            a, d, b = self.parts
            return [sp.S.One, -(a + d), a * d - b]
        if len(self.matrix) > _LARGEST_WRITTEN and sum(e != 0 for row in self.matrix for e in row) > 36:
            return None
        return attempt(lambda: _coefficients(self.matrix), 5)

    def versus(self, level: sp.Expr = sp.S.One) -> tuple[list[sp.Rel], sp.Basic, list[sp.Rel]] | None:
        """Conditions free of roots for rho**period to be (below, above, equal to) a positive level."""
        if len(self.parts) == 1 or (self.parts and self.positive and self.parts[1] == 0):
            total = self.parts[0] + (self.parts[2] / level if self.parts[1:] else 0)
            return [relation(total, "<", level)], relation(total, ">", level), [relation(total, "==", level)]
        if self.parts:
            a, d, b = self.parts
            sides = [((level - a) * (level - d), b), (2 * level, a + d)]
            below = [relation(left, ">", right) for left, right in sides]
        elif (coefficients := self.coefficients()) is not None:
            # No root has a larger modulus, so the Taylor coefficients at the level tell the side.
            n, terms = len(self.matrix), list(enumerate(reversed(coefficients)))
            sides = [
                (sp.Add(*[math.comb(m, k) * c * level ** (m - k) for m, c in terms[k:]]), 0) for k in range(n)
            ]
            shifted = Minors((level * sp.eye(n) - sp.Matrix(self.matrix)).tolist())
            below = [relation(shifted.leading(k + 1), ">") for k in range(n)]
        else:
            return None
        above = sp.Or(*[relation(left, "<", right) for left, right in sides], evaluate=False)
        equal = [relation(left, ">=" if k else "==", right) for k, (left, right) in enumerate(sides)]
        return below, above, equal

    def mapped(self, function: Any) -> Root:
        matrix = [[function(entry) for entry in row] for row in self.matrix]
        return Root(self.period, matrix, tuple(map(function, self.parts)), self.positive)


def radius(matrices: np.ndarray) -> np.ndarray:
    """The spectral radius of each of a stack of numeric matrices."""
    good, out = np.isfinite(matrices).all(axis=(1, 2)), np.full(len(matrices), np.nan)
    out[good] = np.abs(np.linalg.eigvals(matrices[good])).max(axis=1, initial=0)
    return out


def perron_roots(block: Rows, values: Mapping[sp.Symbol, sp.Expr], domain: Domain) -> list[Root]:
    """Roots whose largest is the radius of an irreducible block.

    The block's entries are placeholder symbols, or sums of them; `values` says what they stand for.
    """
    period, matrix = _by_period(block)
    n = len(matrix)
    if n == 1:
        return [Root(period, matrix, (matrix[0][0],))]
    actual = [[entry.xreplace(values) for entry in row] for row in matrix]
    rank = _nonzero_eigenvalues(actual, domain)
    trace = sp.Add(*[matrix[i][i] for i in range(n)])
    if rank <= 2 and rank < n and _has_rank(matrix, rank, values, domain):
        if rank <= 1:
            return [Root(period, matrix, (trace,))]
        second = -_coefficients(matrix, 2)[2]
        positive = is_nonnegative(second.xreplace(values), domain)
        return [Root(period, matrix, (trace, sp.S.Zero, second), positive)]
    for lines in (actual, list(zip(*actual, strict=True))):
        # Equal row sums give a positive eigenvector, which belongs to the radius.
        totals = [sp.Add(*line) for line in lines]
        if _may_be_equal(totals, domain) and all(is_zero(total - totals[0], domain) for total in totals[1:]):
            return [Root(period, matrix, (totals[0],))]
    if n == 2:
        (a, b), (c, d) = matrix
        a, d = (d, a) if a == 0 else (a, d)
        return [Root(period, matrix, (a, d, b * c))]
    by_factors = attempt(lambda: _by_factors(period, matrix, actual, domain), 2) if _repeats(actual) else None
    return by_factors or [Root(period, matrix)]


def _by_period(block: Rows) -> tuple[int, Rows]:
    """The period h, and the h-th power of the block on its smallest cyclic class."""
    n, level, queue, period = len(block), {0: 0}, [0], 0
    for j in queue:
        for i in (i for i in range(n) if block[i][j] != 0):
            if i not in level:
                level[i] = level[j] + 1
                queue.append(i)
            period = math.gcd(period, level[j] + 1 - level[i])
    if period <= 1:
        return 1, block
    smallest = min(([i for i in range(n) if level[i] % period == r] for r in range(period)), key=len)
    power = [[sp.Integer(i == j) for j in smallest] for i in range(n)]
    for _ in range(period):
        power = [
            [sp.Add(*[e * power[m][j] for m, e in enumerate(row) if e != 0]) for j in range(len(smallest))]
            for row in block
        ]
    return period, [power[i] for i in smallest]


def _may_be_equal(exprs: Sequence[sp.Expr], domain: Domain) -> bool:
    found = generic_values(exprs, domain)
    return found is None or all(value == found[0] for value in found)


def _nonzero_eigenvalues(matrix: Rows, domain: Domain) -> int:
    """How many eigenvalues are not zero at an arbitrary point."""
    n, found = len(matrix), generic_values([entry for row in matrix for entry in row], domain)
    if found is None:
        return min(2, n - 1)
    return n - next(k for k, c in enumerate(fmpq_mat(n, n, found).charpoly().coeffs()) if c != 0)


def _has_rank(matrix: Rows, rank: int, values: Mapping[sp.Symbol, sp.Expr], domain: Domain) -> bool:
    """Whether, exactly, at most `rank` eigenvalues are not zero."""
    n, minors = len(matrix), Minors(matrix)

    def vanishes(e: sp.Expr) -> bool:
        return is_zero(sp.sympify(e).xreplace(values), domain)

    if rank and n > 3:
        # If one minor is not zero and all that border it are, that is the rank.
        for core in combinations(range(n), rank):
            if not vanishes(minors.minor(core, core)):
                rest = [i for i in range(n) if i not in core]
                if all(vanishes(minors.minor((*core, i), (*core, j))) for i in rest for j in rest):
                    return True
                break
    coefficients = attempt(lambda: _coefficients(matrix), 3)
    return coefficients is not None and all(map(vanishes, coefficients[rank + 1 :]))


def _coefficients(matrix: Rows, count: int | None = None) -> list[sp.Expr]:
    """The leading coefficients of the characteristic polynomial, as signed sums of principal minors."""
    n, minors = len(matrix), Minors(matrix)
    return [
        sp.Add(*[(-1) ** k * minors.minor(rows, rows) for rows in combinations(range(n), k)])
        for k in range((n if count is None else count) + 1)
    ]


def _repeats(matrix: Rows) -> bool:
    """Whether the matrix may have a symmetry: each entry having a symbol of its own rules that out."""
    entries = [e.free_symbols for row in matrix for e in row if e != 0]
    lone = sum(bool(e - set().union(*entries[:i], *entries[i + 1 :])) for i, e in enumerate(entries))
    return len(matrix) <= 8 and lone < len(entries) - len(matrix)


def _by_factors(period: int, matrix: Rows, actual: Rows, domain: Domain) -> list[Root] | None:
    """If the polynomial splits into factors of degree at most 2 with real roots, their largest roots."""
    inner, coefficients = charpoly(sp.Matrix(actual))
    z = sp.Dummy("z")
    polynomial = sp.Add(*[inner.expr(c) * z**k for k, c in enumerate(reversed(coefficients))])
    ring, roots = Ring.of(polynomial, first=[z]), []
    for factor, _ in factor_list(ring.frac(polynomial).num)[1]:
        *lower, lead = ring.coefficients(factor, z)
        monic = [present(ring, Frac(-c, lead), domain) for c in lower]
        if period > 1 and monic and not any(is_nonnegative(c, domain) for c in monic):
            # The factor's largest root may be negative, and then has no real root of that order.
            return None
        if len(monic) == 1 and monic[0] != 0:
            roots.append(Root(period, matrix, (monic[0],)))
        elif len(monic) == 2 and is_nonnegative(monic[1] ** 2 + 4 * monic[0], domain):
            roots.append(Root(period, matrix, (monic[1], sp.S.Zero, monic[0]), positive=False))
        elif len(monic) >= 2:
            return None
    return roots
