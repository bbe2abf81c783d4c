"""A system near one point: its derivatives there, and linear systems in its Jacobian."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.forms import size, tidy
from symepi.algebra.linalg import Minors, components
from symepi.algebra.prover import admissible_points, is_zero
from symepi.algebra.prover.search import Point
from symepi.algebra.prover.widening import widened
from symepi.analysis.bifurcation.results import Numbers, Quantities
from symepi.analysis.critical import opening
from symepi.analysis.equilibria import steady_system
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.parts import ByName

Vector = dict[sp.Symbol, sp.Expr]
_LONGEST_TIDIED = 150
_MOST_SYMBOLS = 12


class Local:
    """The drift of a smooth model at `point`, on the level set of the conservation laws and without the counters.

    Defined names that hold the parameter are written out, unless `names` keeps them; `push` is then the
    direction in which the parameter moves them. A `critical` value is put in after differentiating.
    """

    def __init__(
        self,
        model: Model,
        point: Mapping[sp.Symbol, sp.Expr],
        p: sp.Symbol,
        domain: Domain,
        critical: sp.Expr | None = None,
        *,
        names: bool = False,
    ) -> None:
        self.steady = steady_system(model)
        self.model, self.p, self.domain = model, p, widened(domain) if names else domain
        self._moving = opening(domain, p).definitions
        self.opened = Domain(definitions=self._moving).expand
        written = Domain().expand if names else self.opened
        self.variables = list(self.steady.reduced)
        self.drift = {x: written(model.drift[x]) for x in self.variables}
        self.point = {x: written(value) for x, value in point.items()}
        fixed = {} if critical is None else {p: critical}
        self._at = {x: value.xreplace(fixed) for x, value in self.point.items()} | fixed
        self._exact = domain

    @property
    def push(self) -> Vector:
        return {self.p: sp.S.One} | {name: diff(self.opened(name), self.p) for name in self._moving}

    def moves(self, expr: sp.Basic) -> bool:
        """Whether the parameter occurs in a formula, if only through a defined name."""
        return not expr.free_symbols.isdisjoint({self.p, *self._moving})

    def vanishes(self, expr: sp.Expr) -> bool:
        """True is a proof that the formula is zero. One value that is not zero saves looking for it."""
        if not expr.args:
            return bool(expr == 0)
        return not any(at.sign(expr) for at in self._samples) and is_zero(expr, self._exact)

    @cached_property
    def _samples(self) -> list[Evaluator]:
        points = admissible_points(self._exact, (), 1)
        return [Evaluator(point, self._exact.definitions) for point in points]

    def short(self, expr: sp.Expr) -> sp.Expr:
        """The formula tidied, unless it is long and has too many symbols for much to cancel."""
        hopeless = size(expr) > (_LONGEST_TIDIED if len(expr.free_symbols) <= _MOST_SYMBOLS else 40)
        return expr if hopeless else tidy(expr, self.domain, 0.5)

    def lifted(self, vector: Mapping[sp.Symbol, sp.Expr]) -> Vector:
        """The direction with the components that the conservation laws fix."""
        own = {x: value for x, value in vector.items() if x not in self.steady.eliminated}
        laws = self.steady.eliminated.items()
        return own | {x: sp.Add(*[diff(law, y) * own.get(y, 0) for y in self.variables]) for x, law in laws}

    def form(
        self, x: sp.Symbol, *directions: Mapping[sp.Symbol, sp.Expr], across: Vector | None = None
    ) -> sp.Expr:
        """The derivative of one equation along each of the directions, which may move the parameter too.

        `across` is one more direction, which need not respect the conservation laws.
        """
        return self._form(self.drift[x], [*map(self.lifted, directions), *([across] if across else [])], x)

    def _form(self, f: sp.Expr, directions: Sequence[Vector], x: sp.Symbol) -> sp.Expr:
        if directions:
            moved = [(s, step) for s, step in directions[0].items() if step != 0 and s in f.free_symbols]
            return sp.Add(*[step * self._form(diff(f, s), directions[1:], x) for s, step in moved])
        value = f.xreplace(self._at)
        if value.has(sp.nan, sp.zoo) or any(power.base == 0 for power in value.atoms(sp.Pow)):
            raise AnalysisError(
                f"the equation of {x} is not smooth at the equilibrium, and the theorem needs its derivatives."
                " Use a rate that is three times differentiable there."
            )
        return value

    def paired(self, left: Mapping[sp.Symbol, sp.Expr], *directions: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """`form` for all equations, summed with the weights `left`."""
        return sp.Add(*[weight * self.form(x, *directions) for x, weight in left.items() if weight != 0])

    @cached_property
    def matrix(self) -> dict[sp.Symbol, Vector]:
        """The Jacobian of the drift, row by row."""
        rows = {x: {y: self.form(x, {y: sp.S.One}) for y in self.variables} for x in self.variables}
        return {
            x: {y: sp.S.Zero if self.vanishes(e) else self.short(e) for y, e in row.items()}
            for x, row in rows.items()
        }

    def blocks(self, variables: Sequence[sp.Symbol], *, transposed: bool = False) -> list[list[sp.Symbol]]:
        """The irreducible blocks among some variables, each after those that it uses."""
        found = components(len(variables), lambda i, j: self.matrix[variables[i]][variables[j]] != 0)
        return [[variables[i] for i in block] for block in (found[::-1] if transposed else found)]

    def minors(self, block: Sequence[sp.Symbol]) -> Minors:
        """The minors of minus the block."""
        return Minors([[-self.matrix[x][y] for y in block] for x in block])

    def leading_minors(self, blocks: Sequence[Sequence[sp.Symbol]]) -> list[sp.Rel]:
        """That minus each of these blocks is a non-singular M-matrix."""
        return [
            relation(self.minors(block).leading(k + 1), ">") for block in blocks for k in range(len(block))
        ]

    def solve(
        self,
        known: Mapping[sp.Symbol, sp.Expr],
        forcing: Mapping[sp.Symbol, sp.Expr] | None = None,
        *,
        within: Collection[sp.Symbol] | None = None,
        transposed: bool = False,
    ) -> Vector:
        """Complete `known` so that A*x + forcing = 0 in the rows of the other variables, by Cramer's rule."""
        A, found = self.matrix, dict(known)
        unknown = [x for x in self.variables if x not in known and (within is None or x in within)]
        for block in self.blocks(unknown, transposed=transposed):
            rows = {x: [(A[y][x] if transposed else A[x][y]) * found[y] for y in found] for x in block}
            pushes = [sp.Add((forcing or {}).get(x, 0), *rows[x]) for x in block]
            minors = self.minors(block)
            for j, x in enumerate(block):
                places = (((j, i) if transposed else (i, j), push) for i, push in enumerate(pushes))
                top = sp.Add(*[minors.cofactor(*place) * push for place, push in places if push != 0])
                found[x] = self.short(top / minors.leading()) if top != 0 else sp.S.Zero
        return {x: found[x] for x in self.variables if x in found}

    def cubic(self, left: Vector, right: Vector, pivot: sp.Symbol) -> sp.Expr:
        """v.D3f(w, w, w) + 3 v.D2f(w, h), where A*h + D2f(w, w) = 0 gives the centre manifold's curvature."""
        h = self.solve({pivot: sp.S.Zero}, {x: self.form(x, right, right) for x in self.variables})
        return self.paired(left, right, right, right) + 3 * self.paired(left, right, h)

    def scaled(self, vector: Vector, name: object, usual: sp.Symbol, option: str) -> Vector:
        """A null vector divided by one of its components: the user's choice, or the usual one."""
        x = usual if name is None else self.model.read(name, where=option)
        if x not in vector or self.vanishes(vector[x]):
            choices = ", ".join(str(y) for y, value in vector.items() if not self.vanishes(value))
            raise InputError(
                f"{option}: the {option} null vector cannot be 1 at {x}. Choose from: {choices}."
            )
        return {y: self.short(value / vector[x]) for y, value in vector.items()}


def numbers(left: Vector, right: Vector, q: Quantities[sp.Expr], point: Point, names: Any) -> Numbers | None:
    """The vectors and quantities at a point, with these defined names, if all have values there."""

    def table(exprs: Mapping[Any, Any]) -> dict[Any, Any] | None:
        found = {key: number(e, point, names) for key, e in exprs.items() if e is not None}
        return None if None in found.values() else found

    v, w, values = table(left), table(right), table(vars(q))
    if v is None or w is None or values is None or not values["product"]:
        return None
    a, b = values["D2f"] / values["product"] / 2, values["Df_p"] / values["product"]
    return Numbers(left=ByName(v), right=ByName(w), quantities=Quantities(**values), a=a, b=b)
