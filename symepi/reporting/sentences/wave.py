"""Wording for the bound on the speed of an invasion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from symepi.algebra.finding import Step
from symepi.algebra.text import say


def no_faster(invaders: Sequence[sp.Symbol]) -> str:
    return say("from a bounded patch, the spread of {x} is no faster than the linear speed", x=invaders)


def may_be_pushed(bound: sp.Rel | None) -> str:
    reason = say(
        "the comparison principle needs constant rates and invaders that help each other, in groups"
        " that no other feeds"
    )
    if bound is not None:
        reason = say("growth was not shown to be fastest at low density, that is, {bound}", bound=bound)
    return say("{reason}; the true front may be faster", reason=reason)


def nonnegative() -> str:
    return say("a non-negative solution")


def at_the_start(caps: Sequence[sp.Rel]) -> str:
    return say("{caps} at the start", caps=caps)


def growing() -> str:
    return say("the invaders grow when rare")


def steps(bounds: Mapping[sp.Symbol, sp.Rel], caps: Sequence[sp.Rel]) -> tuple[Step, ...]:
    kept = say("No compartment can cross its bound in {caps}, so these hold at all times.", caps=caps)
    below = say(
        "The linear system is cooperative, so the invaders stay below its exponential solution, which"
        " moves at the linear speed."
    )
    linear = [Step(say("The growth of {x} is at most linear:", x=x), bound) for x, bound in bounds.items()]
    return (*([Step(kept)] if caps else []), *linear, Step(below))
