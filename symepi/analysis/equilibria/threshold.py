"""Formulas and conditions written through R0, or through the number of one strain."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.eliminate import divides
from symepi.algebra.forms import present, size, sums_in
from symepi.algebra.prover import certified, negation
from symepi.algebra.rings import Frac, Ring, factor_list
from symepi.analysis.equilibria.judge import Judge
from symepi.analysis.r0 import R0Result

_BRIEF = 4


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
        options = [(True, size(expr), 1, expr)]
        for name in self.names if expr.args else ():
            if name.body is None or not name.body.free_symbols:
                continue
            ring, R = Ring.of(expr, name.body), name.symbol**name.power
            value, T = ring.frac(expr), ring.frac(name.body)
            mixed = [f for f, _ in factor_list((T - 1).num)[1] if len(f) > 1]
            crosses = int(bool(mixed) and divides(max(mixed, key=len), value.num))
            for k in [0] * crosses + [-1, 1] * powers:
                rest: Frac = value / (T - 1) ** crosses / T**k
                if len(rest) <= (2 * len(value) + 4 if crosses else _BRIEF):
                    form = present(ring, rest, Judge(self.domain).writing, sums_in([expr, name.body]))
                    sign = -1 if crosses and form.could_extract_minus_sign() else 1
                    form = sp.Mul(*sp.Mul.make_args(sign * form), (sign * (R - 1)) ** crosses, R**k)
                    if crosses or size(form) <= _BRIEF:
                        options.append((not crosses, size(form) + 2 * crosses * abs(k), 0, form))
        return min(options, key=lambda option: option[:3])[3]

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
