"""The sentences in which existence and uniqueness are claimed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.finding import Step
from symepi.algebra.text import say
from symepi.analysis.equilibria.reduction import Reduction

BY_SIGNS = say("exact elimination, and the signs of the coordinates")
BY_ELIMINATION = say("exact elimination")
DESCARTES = say("Descartes' rule of signs, since each positive root gives one such equilibrium")
UNSETTLED = say("neither the signs of a polynomial nor a monotone, sublinear map settled it")
RADIUS = say("the spectral radius of Φ'(0) exceeds 1")
CONTINUUM = say("every state of this form is an equilibrium, so none of them is isolated")
ROOTS = say("the equilibria of this form correspond one to one to the positive roots of the polynomial")


def pattern(support: Sequence[sp.Symbol], unknowns: Sequence[sp.Symbol]) -> str:
    """Which compartments are positive, as a phrase that follows "equilibrium"."""
    if len(support) == len(unknowns):
        return say("with every compartment positive")
    if not support:
        return say("with every compartment empty")
    return say("with just {x} positive", x=list(support))


def _both(conditions: Sequence[Any]) -> Any:
    if len(conditions) == 1:
        return conditions[0]
    return say("{first} and {last}", first=list(conditions[:-1]), last=conditions[-1])


def exists(where: str) -> str:
    return say("there is an equilibrium {where}", where=where)


def unique(where: str, conditions: Sequence[Any], *, alone: bool) -> str:
    """Where other families share the support, the claim is of this formula only."""
    if alone:
        head = say("there is exactly one equilibrium {w}", w=where)
    else:
        head = say("these formulas give an equilibrium {w}", w=where)
    if not conditions:
        return head
    return say("{head} if {c}, and none otherwise", head=head, c=_both(conditions))


def one_if(where: str, conditions: Sequence[Any]) -> str:
    return say("{head} if {c}", head=unique(where, (), alone=True), c=_both(conditions))


def some_if(where: str, conditions: Sequence[Any]) -> str:
    return say("there is at least one equilibrium {w} if {c}", w=where, c=_both(conditions))


def descartes_below(z: sp.Symbol, top: sp.Expr) -> str:
    return say(
        "Descartes' rule of signs on the interval from 0 to {top}, where {z} gives a feasible state",
        z=z,
        top=top,
    )


def map_steps(found: Reduction) -> Iterator[Step]:
    """The fixed-point equations, for a proof that does not use the family's own."""
    for z, image in found.image.items():
        text = say("At an equilibrium, the value {z} of {x} satisfies", z=z, x=found.roots[z])
        yield Step(text, relation(z, "==", image))
