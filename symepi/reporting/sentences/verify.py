"""The wording of verdicts on a claimed R0."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.text import join, say


def equal(formula: sp.Expr) -> str:
    return say("the formula equals R0")


def same_threshold(formula: sp.Expr) -> str:
    return say("the formula crosses 1 exactly where R0 does")


def is_r0(conditions: Sequence[sp.Basic], branch: Sequence[sp.Rel]) -> str:
    if branch:
        return say("The formula is R0 where {c}.", c=conditions)
    reason = say("The formula is R0 for all admissible parameters.")
    return join([reason, say("R0 itself needs {c}.", c=conditions)]) if conditions else reason


def gaps(gaps: Sequence[sp.Rel]) -> str:
    return say("This holds where it has a value, which needs {gaps}.", gaps=gaps)


def other_threshold() -> str:
    return say("The formula is not R0, but it is below, at and above 1 exactly when R0 is.")


def multiple_basis() -> str:
    return say("the formula less 1 is a positive multiple of an expression with the sign of R0 - 1")


def _power_name(exponent: sp.Rational) -> str:
    names = {sp.Integer(2): say("the square of R0"), sp.S.Half: say("the square root of R0")}
    return names.get(exponent) or say("R0 to the power {k}", k=exponent)


def power(exponent: sp.Rational) -> str:
    return say("The formula is {name}, so it crosses 1 where R0 does.", name=_power_name(exponent))


def power_basis(exponent: sp.Rational, basis: str) -> str:
    return say("it is {name}, by {basis}", name=_power_name(exponent), basis=basis)


def other_split(split: Any) -> str:
    kinds = {True: say("new infection"), False: say("a transfer")}
    changes = [
        say("{rate} in {x} counts as {kind}", rate=term.rate, x=term.compartment, kind=kinds[term.new])
        for term in split.moved
    ]
    if not split.linear.conditions:
        return say("It is the R0 of another valid split, in which {changes}.", changes=changes)
    return say(
        "Where {needs}, it is the R0 of another valid split, in which {changes}; there it has the same"
        " threshold. Elsewhere that split is not valid.",
        needs=list(split.linear.conditions),
        changes=changes,
    )


def split_basis() -> str:
    return say(
        "it is the spectral radius for another split with F non-negative and V a non-singular M-matrix, and"
        " all such splits share the threshold"
    )


def different(how: str) -> str:
    return {
        "opposite": say(
            "The formula is not R0, and it gives the wrong threshold: at the point below the two lie on"
            " opposite sides of 1."
        ),
        "not_real": say("The formula is not R0: it is not a real number at the point below."),
        "pole": say("The formula is not R0: at the point below R0 is 1, and the formula has no value."),
        "other_side": say("The formula is not R0, and at the point below it is not on the same side of 1."),
    }[how]


def unsettled() -> str:
    return say("No difference was found, but equality was not proved.")


def values_differ(point: Mapping[sp.Symbol, sp.Rational]) -> str:
    return say(
        "The formula is not R0: their values differ at {point}. Whether it has the same threshold was not decided.",
        point=[relation(symbol, "==", value) for symbol, value in point.items()],
    )


def no_value() -> str:
    return say("the formula has no value at the points tried")
