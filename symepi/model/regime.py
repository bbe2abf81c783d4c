"""The initial regime of a model whose rates change: the autonomous system that holds at time 0."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp

from symepi.algebra.evaluate import holds
from symepi.errors import AnalysisError
from symepi.model.parts import TIME

if TYPE_CHECKING:
    from symepi.model.core import Model

# A switch written `t > 0` belongs to the regime that follows time 0, so conditions are read just after it.
JUST_AFTER = sp.Rational(1, 10**30)


def initial_regime(expr: sp.Expr, model: Model) -> sp.Expr:
    """Take the branch of each switch that holds at the start, and put time at 0."""

    def branch(*pieces: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
        for value, condition in pieces:
            test = model.expand(condition)
            point = {**model.values, TIME: JUST_AFTER}
            if test.free_symbols & set(model.states):
                point |= model.initial_values()
            verdict = holds(test, point)
            if verdict is None:
                break
            if verdict:
                return value
        raise AnalysisError(
            "cannot tell which branch of a piecewise rate holds at time 0. Give values to the names in its"
            " conditions, or write the rate without a switch."
        )

    def step(argument: sp.Expr, middle: sp.Expr) -> sp.Expr:
        starts_now = argument.has(TIME) and argument.xreplace({TIME: sp.S.Zero}) == 0
        return sp.Heaviside(argument.xreplace({TIME: JUST_AFTER}) if starts_now else argument, middle)

    if expr.has(sp.Heaviside):
        expr = expr.replace(sp.Heaviside, step)
    if expr.has(sp.Piecewise):
        expr = expr.replace(sp.Piecewise, branch)
    if expr.has(TIME):
        expr = expr.xreplace({TIME: sp.S.Zero})
        if expr.has(sp.zoo, sp.nan):
            raise AnalysisError(
                "a rate is undefined at time 0, so there is no initial regime. Shift the time."
            )
    return expr
