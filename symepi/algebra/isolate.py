"""Every real solution of a system of rational equations with rational coefficients, exactly.

Factoring and linear elimination come first. What is left goes to a Groebner basis, from which a rational
univariate representation is read: one polynomial, and each unknown as a quotient of polynomials in its
root. FLINT isolates the roots with certified error bounds. Run this inside `budget.attempt`.

>>> x, y = sp.symbols("x y")
>>> len(real_solutions([x**2 + y**2 - 1, x * y], [x, y]).points)
4
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp
from flint import fmpq_mat, fmpq_poly

from symepi.algebra.algebraic import Number, RealPoint, evaluate, real_roots
from symepi.algebra.budget import OutOfBudget, spend
from symepi.algebra.eliminate import Component, Eliminator
from symepi.algebra.groebner import context, groebner, is_finite, multiplications
from symepi.algebra.rings import Poly, Ring, vanishes

Field = tuple[fmpq_poly, dict[int, Number]]
"""An irreducible polynomial, and the unknown of each index in terms of its root."""


@dataclass(frozen=True)
class Continuum:
    """Infinitely many complex solutions: `values` in the `free` unknowns, which make `equations` zero."""

    values: dict[sp.Symbol, sp.Expr]
    free: tuple[sp.Symbol, ...]
    equations: tuple[sp.Expr, ...]


@dataclass
class Solutions:
    points: list[RealPoint] = field(default_factory=list)
    continua: list[Continuum] = field(default_factory=list)


def lies_in(continuum: Continuum, state: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Whether a point, or a parametrised set, lies in a continuum."""
    gaps = [*continuum.equations, *(x - value for x, value in continuum.values.items())]
    try:
        return all(not (e := gap.xreplace(state)).has(sp.nan, sp.zoo) and vanishes(e) for gap in gaps)
    except ZeroDivisionError:
        return False


def real_solutions(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> Solutions:
    """The real points at which all the expressions are defined and zero."""
    ring = Ring.of(*equations, first=unknowns)
    if len(ring.atoms) > len(unknowns):
        raise ValueError("the equations must be rational in the unknowns and hold nothing else")
    found = Solutions()
    for case in Eliminator(ring, unknowns, width=2).solve(equations):
        free = [x for x in unknowns if x not in case.values]
        fields = _fields(case, [ring.index[x] for x in free])
        if fields is None:
            values = {x: ring.expr(case.values[x]) if x in case.values else x for x in unknowns}
            found.continua.append(Continuum(values, tuple(free), tuple(map(ring.expr, case.equations))))
            continue
        for modulus, at in fields:
            count = len(real_roots(modulus))
            if count and all(evaluate(poly, at, modulus) for poly in case.nonzero):
                point = {ring.atoms[i]: value for i, value in at.items()}
                for x, value in case.values.items():
                    point[x] = evaluate(value.num, at, modulus) / evaluate(value.den, at, modulus)
                found.points += [RealPoint({x: point[x] for x in unknowns}, modulus, k) for k in range(count)]
    return found


def _fields(case: Component, indices: list[int]) -> list[Field] | None:
    """The solutions for the unknowns that are left; None if they are infinitely many."""
    if not indices:
        return [(fmpq_poly([0, 1]), {})]
    if not case.equations:
        return None
    # Denominators often vanish on whole curves of false solutions; a further unknown inverts them.
    for inverted in ([], case.nonzero):
        ctx = context(len(indices) + len(inverted))

        def moved(poly: Poly, ctx: Poly = ctx) -> Poly:
            padding = (0,) * (ctx.nvars() - len(indices))
            return ctx.from_dict({(*(m[i] for i in indices), *padding): c for m, c in poly.terms()})

        inverses = [moved(poly) * ctx.gen(len(indices) + k) - 1 for k, poly in enumerate(inverted)]
        basis = groebner([*map(moved, case.equations), *inverses])
        if is_finite(basis):
            return [(p, dict(zip(indices, values, strict=False))) for p, values in _univariate(basis)]
    return None


def _univariate(basis: list[Poly]) -> Iterator[tuple[fmpq_poly, list[Number]]]:
    matrices, rng = multiplications(basis), random.Random(0)
    if not matrices[0].nrows():
        return
    for trial in range(12):
        if trial == 2:
            matrices = multiplications(_radical(basis, matrices))
        size = matrices[0].nrows()
        spend(size**4 / 10)
        weights = [rng.randint(-(trial**2) - 4, trial**2 + 4) if trial else 0 for _ in matrices[1:]]
        separator = sum((m * w for m, w in zip(matrices[1:], weights, strict=True)), matrices[0])
        poly = separator.charpoly()
        if poly.gcd(poly.derivative()).degree() > 0:
            continue
        # For a linear form L, the series of L(v*t^k)/T^(k + 1) has the residue v*L(idempotent) at each root.
        row, rows = fmpq_mat(1, size, [rng.randint(1, 99) for _ in range(size)]), []
        for _ in range(size):
            rows.append(row.entries())
            row *= separator
        table, one = fmpq_mat(rows), fmpq_mat(size, 1, [1] + [0] * (size - 1))
        series = ((table * v).entries() for v in (one, *(m * one for m in matrices)))
        den, *nums = ((poly * fmpq_poly(terms[::-1])).right_shift(size) for terms in series)
        if poly.gcd(den).degree() == 0:
            for modulus, _ in poly.factor()[1]:
                yield modulus, [Number.of(num, den, modulus) for num in nums]
            return
    raise OutOfBudget


def _radical(basis: list[Poly], matrices: list[fmpq_mat]) -> list[Poly]:
    """The same solutions, each once: add each unknown's square-free eliminant (Seidenberg's lemma)."""
    more = []
    for x, matrix in zip(basis[0].context().gens(), matrices, strict=True):
        free = math.prod(factor for factor, _ in matrix.charpoly().factor_squarefree()[1])
        more.append(sum(c * x**k for k, c in enumerate(fmpq_poly(free).coeffs())))
    return groebner([*basis, *more])
