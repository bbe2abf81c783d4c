"""Solving the equilibrium equations by cases, as a script directs. Each step is valid whatever the script says."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..context import Context
from ..polynomials import check
from ..signs import NONZERO, ZERO
from ..values import Substitution, Value


class Solutions(NamedTuple):
    """The points of `ctx` at which `equations` vanish, `nonzero` do not, and each unknown has its value.

    If `positive`, those values are. Every formula here is defined at those points.
    """

    ctx: Context
    equations: list[Value]
    nonzero: list[Value]
    values: list[Value]
    positive: bool

    def cases(self, script: list[Any]) -> Iterator[tuple[list[Value], Value]]:
        """Pairs (values, p) such that each solution has the values of one pair, and makes its p zero.

        The script is ["end", p]; or ["negative", i], if that value cannot be positive; or ["split", [factor,
        script], ...]; or ["solve", x, p, script, script], whose second is for where the coefficient of x vanishes.
        """
        step, *parts = script
        if step == "negative":
            check(self.positive, "the values need not be positive")
            self.ctx.where_defined(self.values[parts[0]]).nonnegative(-self.values[parts[0]])
            return
        if step == "split":
            factors = [self.ctx.read(text).numerator() for text, _ in parts]
            self._one_vanishes(factors)
            for i, (_, inner) in enumerate(parts):
                yield from self._given(factors[i : i + 1], factors[:i]).cases(inner)
            return
        p = self.ctx.read(parts[step == "solve"]).numerator()
        if p:
            self._one_vanishes([p])
        if step == "end":
            yield self.values, p
            return
        x = self.ctx.read(parts[0])
        rest, slope = p.coefficients(x)
        at = Substitution(x.ring, {x: -rest / slope})
        nonzero = [at(v).numerator() for v in (*self.nonzero, slope)]
        if all(nonzero):
            equations = [at(e).numerator() for e in self.equations]
            values = [at(v).bare() for v in self.values]
            yield from Solutions(self.ctx, equations, nonzero, values, self.positive).cases(parts[2])
        if 0 in self.ctx.signs(slope):
            yield from self._given([slope.numerator(), rest.numerator()], []).cases(parts[3])

    def _given(self, zero: list[Value], nonzero: list[Value]) -> Solutions:
        return self._replace(equations=zero + self.equations, nonzero=self.nonzero + nonzero)

    def _one_vanishes(self, factors: list[Value]) -> None:
        """Find an equation whose other factors cannot vanish."""
        divisors, cofactors = [f for factor in factors for f in factor.factors], []
        for equation in filter(None, self.equations):
            parts = equation.split(divisors).factors
            if all(f in parts for f in divisors):
                cofactors.append(Value(equation.ring, 1, {f: 1 for f in parts if f not in divisors}))
        ctx = self.ctx.assume(*((v, NONZERO) for v in self.nonzero))
        if all(0 in ctx.signs(q) for q in cofactors):
            # Where a coefficient vanishes, the first two equations are it and the rest of its polynomial.
            ctx = ctx if factors else ctx.assume(*((e, ZERO) for e in self.equations[1:2]))
            check(any(ctx.holds(q, NONZERO) for q in cofactors), "a step of the elimination does not follow")
