"""Formulas and conditions written through R0, or through the number of one strain."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.prover import certified, negation
from symepi.algebra.rings import Ring
from symepi.algebra.through import write_through
from symepi.analysis.equilibria.judge import Judge
from symepi.analysis.r0 import R0Result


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
