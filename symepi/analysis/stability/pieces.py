"""A Jacobian split into diagonal blocks, and their characteristic polynomials into factors."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy as sp

from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding
from symepi.algebra.linalg import Minors, components
from symepi.algebra.prover.certificate import ANY, MINUS, PLUS, ZERO, Signs
from symepi.algebra.rings import Frac, factor_list
from symepi.algebra.routh import Criterion, Quantity, quantities
from symepi.analysis.stability.chart import Chart
from symepi.analysis.stability.witness import exact_values


@dataclass(eq=False)
class Piece:
    """A block, or one factor of its characteristic polynomial, with what has been learnt of it.

    `matrix` is the block as the model writes it, and `rows` the same on the chart. `theorem` says why it
    is stable, where no determinant was needed, and `threshold` that it is so whenever R0 < 1. `known` has
    the signs of the criterion's quantities, and `judged` the findings that took more than a certificate.
    """

    chart: Chart
    variables: tuple[sp.Expr, ...]
    matrix: list[list[sp.Expr]]
    rows: list[list[Frac]]
    discrete: bool
    coefficients: list[Frac] | None = None
    theorem: str | None = None
    threshold: bool = False
    known: dict[Quantity, Signs] = field(default_factory=dict)
    judged: dict[Quantity, Finding] = field(default_factory=dict)

    @property
    def degree(self) -> int:
        return len(self.matrix) if self.coefficients is None else len(self.coefficients) - 1

    @property
    def quantities(self) -> list[Quantity]:
        return quantities(self.degree, self.discrete)

    @property
    def open(self) -> list[Quantity]:
        """The conditions that are not known to hold always."""
        return [] if self.theorem else [q for q in self.quantities if self.known.get(q) != PLUS]

    @property
    def unstable(self) -> bool:
        return MINUS in self.known.values()

    @property
    def neutral(self) -> bool:
        """Whether this is the factor of an eigenvalue that is always 0, or 1 in discrete time."""
        return self.degree == 1 and self.known.get(self.quantities[0]) == ZERO

    @cached_property
    def criterion(self) -> Criterion:
        assert self.coefficients is not None
        return Criterion(self.coefficients)

    @cached_property
    def _cleared(self) -> Criterion:
        """The criterion after multiplying by a positive common denominator, which saves every gcd."""
        assert self.coefficients is not None
        scale = self.coefficients[0] ** 0
        for c in self.coefficients:
            scale *= Frac((c * scale).den)
        side = self.chart.signs(scale) - ZERO
        if side not in (PLUS, MINUS):
            return self.criterion
        return Criterion([c * (scale if side == PLUS else -scale) for c in self.coefficients])

    def criterion_at(self, at: Evaluator) -> Criterion | None:
        """The criterion at a point, if the coefficients are rational there."""
        assert self.coefficients is not None
        ring = self.chart.ring
        used = {atom for c in self.coefficients for atom in ring.used(c)}
        values = exact_values([atom if atom in used else sp.S.Zero for atom in ring.atoms], at)
        if values is None:
            return None
        values += [0] * (ring.ctx.nvars() - len(values))
        pairs = [(c.num(*values), c.den(*values)) for c in self.coefficients]
        return Criterion([num / den for num, den in pairs]) if all(den for _, den in pairs) else None

    def characteristic(self) -> list[Frac]:
        """The monic characteristic polynomial of the block."""
        ring, z = self.chart.ring, self.chart.ring.frac(self.chart.z)
        shifted = []
        for i, row in enumerate(self.rows):
            scale = z**0
            for entry in row:
                scale *= Frac((entry * scale).den)
            shifted.append([((z if i == j else 0) - entry) * scale for j, entry in enumerate(row)])
        top = ring.coefficients(Minors(shifted).leading().num, self.chart.z)[::-1]
        return [Frac(c, top[0]) for c in top]

    def starred(self) -> list[Frac]:
        """The same polynomial in the coordinates and the parameters, before any equilibrium equation is used."""
        rows = [[self.chart.ring.frac(self.chart.opened(entry)) for entry in row] for row in self.matrix]
        return replace(self, rows=rows).characteristic()

    def factored(self) -> list[Piece]:
        """One piece for each irreducible factor of the characteristic polynomial."""
        ring, z = self.chart.ring, self.chart.z
        whole = [self.characteristic()]
        if self.degree > 1 and sum(map(len, whole[0])) < 600:
            poly = sum((c * ring.frac(z) ** k for k, c in enumerate(whole[0][::-1])), ring.frac(sp.S.Zero))
            parts = [ring.coefficients(f, z)[::-1] for f, k in factor_list(poly.num)[1] for _ in range(k)]
            whole = sorted(([Frac(c, part[0]) for c in part] for part in parts if len(part) > 1), key=len)
        return [Piece(self.chart, self.variables, self.matrix, self.rows, self.discrete, c) for c in whole]

    def certify(self, *, hopeful: bool = False) -> bool:
        """Find the sign of each quantity, the cheapest first.

        Determinants are left out once the piece is unstable or, if `hopeful`, once a coefficient is in doubt.
        """
        for quantity in self.quantities:
            cheap = quantity.kind in ("a", "p")
            needless = self.unstable or (hopeful and ANY in self.known.values())
            if quantity not in self.known and (cheap or not needless or self.degree <= 3):
                value = (self.criterion if cheap else self._cleared)[quantity]
                self.known[quantity] = self.chart.signs(value, thorough=not (self.threshold or self.theorem))
        return True


def split(
    matrix: Sequence[Sequence[sp.Expr]],
    variables: Sequence[sp.Symbol],
    chart: Chart,
    discrete: bool,
    groups: Sequence[Collection[sp.Symbol]] = (),
    kept: Collection[sp.Symbol] = (),
) -> list[Piece]:
    """The irreducible blocks, after putting a group's total for one of its members wherever that helps.

    Members in `kept` are the last to be replaced.
    """
    shown, names = [list(row) for row in matrix], list[sp.Expr](variables)
    rows = [[chart.frac(entry) for entry in row] for row in matrix]
    for group in groups:
        for block in _blocks(rows):
            members = [i for i in block if names[i] in group]
            best, choice = _cost(rows), None
            for k in sorted(members, key=lambda i: variables[i] in kept) if len(members) > 1 else ():
                if (cost := _cost(trial := _with_total(rows, members, k))) < best:
                    best, choice = cost, (k, trial)
            if choice:
                k, rows = choice
                shown, names[k] = _with_total(shown, members, k), sp.Add(*[names[i] for i in members])
    return [
        Piece(
            chart,
            tuple(names[i] for i in block),
            [[shown[i][j] if rows[i][j] else sp.S.Zero for j in block] for i in block],
            [[rows[i][j] for j in block] for i in block],
            discrete,
        )
        for block in sorted(_blocks(rows), key=lambda block: (len(block), block))
    ]


def _blocks(rows: Sequence[Sequence[Frac]]) -> list[list[int]]:
    return components(len(rows), lambda i, j: bool(rows[i][j]))


def _cost(rows: Sequence[Sequence[Frac]]) -> int:
    return sum(len(block) ** 3 for block in _blocks(rows))


def _with_total(rows: Sequence[Sequence[Any]], members: Sequence[int], k: int) -> list[list[Any]]:
    """The similar matrix in which variable k is the sum of the members."""
    out = [list(row) for row in rows]
    out[k] = [sum(rows[i][j] for i in members) for j in range(len(rows))]
    for row in out:
        for j in members:
            row[j] = row[j] - row[k] if j != k and row[k] != 0 else row[j]
    return out
