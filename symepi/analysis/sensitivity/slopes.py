"""Formulas for (p/R0) dR0/dp.

They are taken logarithmically, factor by factor and through definitions, so nothing is multiplied out.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.calculus import diff, jacobian
from symepi.algebra.domain import Domain
from symepi.algebra.forms import gather
from symepi.algebra.linalg import Minors
from symepi.algebra.perron import Root
from symepi.analysis.r0 import R0Result
from symepi.analysis.r0.generation import Strand
from symepi.analysis.sensitivity.shapes import readable


class Logarithmic:
    """p d/dp of formulas that may hold defined names, and names that equations define."""

    def __init__(
        self,
        p: sp.Symbol,
        domain: Domain,
        equations: Sequence[sp.Expr] = (),
        implicit: Sequence[sp.Symbol] = (),
    ) -> None:
        self.p, self.domain = p, domain
        self._known: dict[sp.Expr, sp.Expr] = {p: sp.S.One}
        if any(e.has(p) for e in equations):
            minors = Minors(jacobian(equations, implicit).tolist())
            for j, z in enumerate(implicit):
                pushes = (minors.cofactor(i, j) * diff(e, p) for i, e in enumerate(equations))
                self._known[z] = readable(-p * sp.Add(*pushes) / (z * minors.leading()), domain)

    def elasticity(self, e: sp.Expr) -> sp.Expr:
        if e not in self._known:
            self._known[e] = self._elasticity(e)
        return self._known[e]

    def change(self, e: sp.Expr) -> sp.Expr:
        """p times the derivative."""
        body = self.domain.definitions.get(e, e)
        if body.is_Add:
            return gather([self.change(term) for term in body.args])
        if isinstance(body, sp.Max | sp.Min):
            way = 1 if isinstance(body, sp.Max) else -1
            return of_largest([self.change(arg) for arg in body.args], [way * arg for arg in body.args])
        return e * self.elasticity(e)

    def _elasticity(self, e: sp.Expr) -> sp.Expr:
        body = self.domain.definitions.get(e, e)
        if not body.args:
            return sp.S.Zero if body is e else self.elasticity(body)
        if body.is_Mul:
            return sp.Add(*map(self.elasticity, body.args))
        if body.is_Pow:
            rise = self.change(body.exp)
            return body.exp * self.elasticity(body.base) + (rise * sp.log(body.base) if rise != 0 else 0)
        if isinstance(body, sp.exp):
            return self.change(body.args[0])
        if isinstance(body, sp.log):
            return self.elasticity(body.args[0]) / e
        if body.is_Add:
            parts = set(map(self.elasticity, body.args))
            return parts.pop() if len(parts) == 1 else self.change(e) / e
        if isinstance(body, sp.Piecewise):
            return sp.Piecewise(*[(self.elasticity(value), condition) for value, condition in body.args])
        if isinstance(body, sp.Abs):
            return self.elasticity(body.args[0])
        if isinstance(body, sp.Max | sp.Min):
            return self.change(e) / e
        moving = [s for s in body.free_symbols if self.elasticity(s) != 0]
        return sp.Add(*[diff(body, s) * self.change(s) for s in moving]) / e


def of_root(root: Root, slope: Logarithmic, power: sp.Expr | None = None) -> sp.Expr:
    """The elasticity of a root with a closed form, whose power may have a shorter name."""
    z: sp.Expr = root.power() if power is None else power
    if len(root.parts) == 1:
        named = power is not None and root.parts[0].is_Add
        return (slope.change(root.parts[0]) / z if named else slope.elasticity(root.parts[0])) / root.period
    (a, d, _), (da, dd, db) = root.parts, map(slope.change, root.parts)
    return gather([(z - d) * da, (z - a) * dd, db]) / (root.period * z * (2 * z - a - d))


def of_largest(slopes: Sequence[sp.Expr], radii: Sequence[sp.Expr]) -> sp.Expr:
    """Each slope where its radius leads; Max(0, x)/x is 1 for positive x and 0 for negative."""
    if len(set(slopes)) == 1:
        return slopes[0]
    leads = [r - sp.Max(*radii[:k], *radii[k + 1 :], evaluate=False) for k, r in enumerate(radii)]
    return sp.Add(*[s * sp.Max(0, x, evaluate=False) / x for s, x in zip(slopes, leads, strict=True)])


def _weight_names(result: R0Result, strand: Strand) -> dict[sp.Symbol, sp.Symbol]:
    taken = [*result.domain.ranges, *result.model.definitions, *result.domain.definitions]
    used = set().union(*(part.free_symbols for part in strand.named.parts))
    return {
        sub.symbol: fresh(taken, f"w_{k}")
        for k, sub in enumerate(result.sub_numbers, 1)
        if sub.symbol in used
    }


def weights(result: R0Result, wanted: Collection[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """The formulas of weights: each is the elasticity of a strand with respect to one of its sub-numbers."""
    found = {}
    for strand in result.strands:
        power = result.symbol**strand.root.period if len(result.strands) == 1 else None
        for symbol, name in _weight_names(result, strand).items():
            if name in wanted:
                found[name] = sp.factor_terms(of_root(strand.named, Logarithmic(symbol, Domain()), power))
    return found


def by_weights(result: R0Result, strand: Strand, slope: Logarithmic) -> sp.Expr | None:
    """A strand's elasticity as a weighted sum of those of its sub-numbers, if it has a few."""
    subs, names = {sub.symbol: sub.formula for sub in result.sub_numbers}, _weight_names(result, strand)
    if not 2 <= len(names) <= 12 or any(part.free_symbols - subs.keys() for part in strand.named.parts):
        return None
    groups: dict[sp.Expr, sp.Expr] = {}
    for symbol, weight in names.items():
        each = readable(slope.elasticity(subs[symbol]), result.domain)
        groups[each] = groups.get(each, sp.S.Zero) + weight
    return sp.Add(*[each * total for each, total in groups.items()])
