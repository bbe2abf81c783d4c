"""The names in which the equilibria are solved, and formulas and conditions written through R0."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from symepi.algebra.abbreviations import Abbreviations
from symepi.algebra.domain import Domain, relation, substitute
from symepi.algebra.forms import size
from symepi.algebra.prover import certified, is_positive, negation
from symepi.algebra.prover.widening import widened
from symepi.algebra.rings import Ring
from symepi.algebra.through import write_through
from symepi.analysis.disease_free.invariance import shares
from symepi.analysis.equilibria.judge import Judge
from symepi.analysis.equilibria.system import SteadySystem
from symepi.analysis.r0 import R0Result
from symepi.dynamics.structure import model_rates

_LONG = 6
_MAX_EXPANDED = 16


class Named(NamedTuple):
    """`symbol**power` is `body`, and is above 1 exactly where `above` holds."""

    symbol: sp.Symbol
    power: int
    body: sp.Expr | None
    above: sp.Basic


@dataclass(frozen=True)
class Thresholds:
    """`written` takes a formula to the names in which the equilibria are solved.

    `domain` is `exact` with the long definitions taken as free symbols of known sign, which is far quicker.
    `drift` has the equations in those names, among which are the `outflows` of a large model.
    """

    number: R0Result | None
    exact: Domain
    domain: Domain
    written: Callable[[sp.Basic], sp.Basic]
    drift: dict[sp.Symbol, sp.Expr]
    outflows: dict[sp.Symbol, sp.Expr]

    @cached_property
    def main(self) -> Named | None:
        if self.number is None or self.number.threshold is None or not self.number.strands:
            return None
        body, power = self.number.power or (None, 1)
        above = self.written(self.number.threshold.above)
        return Named(self.number.symbol, power, body and self.written(body), above)

    @cached_property
    def below(self) -> tuple[sp.Basic, ...]:
        """R0 < 1; only where there is a `main`."""
        assert self.number is not None and self.number.threshold is not None
        return tuple(map(self.written, self.number.threshold.below))

    @cached_property
    def names(self) -> list[Named]:
        """R0, and where it is the largest of several numbers, each of those."""
        found = [self.main] if self.main else []
        if self.number is not None and len(self.number.strands) > 1:
            for sub in self.number.sub_numbers:
                base, exponent = sub.formula.as_base_exp()
                power = int(1 / exponent) if exponent.is_Rational and exponent.p == 1 else 1
                body = self.written(base if power > 1 else sub.formula)
                found.append(Named(sub.symbol, power, body, relation(body, ">", 1)))
        return found

    def definitions(self, used: set[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
        """The formulas of those names in `used` that have a short one."""
        return {
            name.symbol: name.body ** sp.Rational(1, name.power)
            for name in self.names
            if name.symbol in used and name.body is not None
        }

    def side(self, expr: sp.Expr, judge: Judge) -> int:
        """1 if the expression is proved to have the sign of R0 - 1, -1 if the opposite one, and else 0."""
        if self.main is None or self.main.body is None:
            return 0
        for names in ({}, self.outflows) if self.outflows else ({},):
            value, body = expr.xreplace(names), self.main.body.xreplace(names)
            ring = Ring.of(value, body)
            excess = ring.frac(body) - 1
            if excess and (sign := judge.sign_of(ring, ring.frac(value) / excess)):
                return sign
        return 0

    def through(self, expr: sp.Expr, *, powers: bool = True) -> sp.Expr:
        """Bring out a factor R0 - 1 where there is one, and a power of R0 where that makes it short."""
        numbers = {n.symbol**n.power: n.body for n in self.names if n.body is not None}
        return write_through(expr, numbers, Judge(self.domain).writing, powers=powers)

    def short(self, claim: sp.Basic) -> sp.Basic:
        """The condition as `R0 > 1` or `R0 < 1`, where it is proved to be the same."""
        for name in self.names:
            if name.body is not None and name.body.free_symbols <= claim.free_symbols:
                for op in "><":
                    side = relation(name.body, op, 1)
                    if certified(claim, self.domain.given(side), 0.3) and certified(
                        negation(claim), self.domain.given(negation(side)), 0.3
                    ):
                        return relation(name.symbol, op, 1)
        return claim


def thresholds_of(system: SteadySystem, number: R0Result | None) -> Thresholds:
    """Choose names that keep polynomials small. Plain sums are written out, since terms cancel against them."""
    model, rates = system.model, model_rates(system.model)
    own = dict(system.free.definitions) if system.free else {}
    for name, body in model.shorthands.items():
        own |= {name: body} if all(t.as_coeff_Mul()[1].is_Atom for t in sp.Add.make_args(body)) else {}
    expand, domain = Domain(definitions=own).expand, system.domain
    if number is not None:
        facts = (expand(fact) for fact in number.domain.facts if fact not in domain.facts)
        domain = domain.with_definitions(number.domain.definitions).given(*facts)
    else:
        domain = domain.given(*shares(model))
    losses = {x: [r for r in rates[x] if not r.gain and r.lead.part == {(x, 1)}] for x in system.unknowns}
    outflows = {x: expand(-sp.Add(*[r.coefficient for r in found])) for x, found in losses.items()}
    outflows = {x: rate for x, rate in outflows.items() if rate.is_Add and is_positive(rate, domain)}
    drift, names = {x: expand(model.drift[x]) for x in system.unknowns}, Abbreviations(system.names)
    if not system.laws and math.prod(len(rate.args) for rate in outflows.values()) > _MAX_EXPANDED:
        for x, rate in outflows.items():
            rest = sp.Add(*[r.expr for r in rates[x] if r not in losses[x]])
            drift[x] = expand(rest) - names.name(rate, f"k_{x}", f"q_{x}") * x
    domain = domain.with_definitions(names.definitions)
    long = [s for s in model.shorthands if s not in own and size(domain.expand(s)) > _LONG]
    quick = widened(domain, long, share=True)
    # A share such as p <= 1 becomes a range, whose end can then be left out where a proof needs it.
    for fact in domain.facts:
        p, top = (fact.lts, fact.gts) if getattr(fact, "rel_op", "") in ("<=", ">=") else (None, sp.oo)
        if p in model.parameters and top.is_Rational and top in quick.range_of(p):
            span = replace(quick.range_of(p), high=top, high_closed=True)
            quick = quick.without(fact).with_ranges({p: span})
    return Thresholds(
        number, domain, quick, lambda e: substitute(expand(e), names.names), drift, names.definitions
    )
