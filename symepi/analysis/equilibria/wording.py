"""The sentences in which existence and uniqueness are claimed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.finding import Step
from symepi.algebra.text import say
from symepi.analysis.equilibria.reduction import Reduction

BY_SIGNS = say(
    "exact elimination, and the signs of the coordinates",
    "eliminación exacta y los signos de las coordenadas",
)
BY_ELIMINATION = say("exact elimination", "eliminación exacta")
DESCARTES = say(
    "Descartes' rule of signs, since each positive root gives one such equilibrium",
    "la regla de los signos de Descartes, pues cada raíz positiva da uno de esos equilibrios",
)
UNSETTLED = say(
    "neither the signs of a polynomial nor a monotone, sublinear map settled it",
    "no lo resolvieron ni los signos de un polinomio ni una aplicación monótona y sublineal",
)
RADIUS = say("the spectral radius of Φ'(0) exceeds 1", "el radio espectral de Φ'(0) supera 1")
CONTINUUM = say(
    "every state of this form is an equilibrium, so none of them is isolated",
    "todo estado de esta forma es un equilibrio, así que ninguno es aislado",
)
ROOTS = say(
    "the equilibria of this form correspond one to one to the positive roots of the polynomial",
    "los equilibrios de esta forma se corresponden uno a uno con las raíces positivas del polinomio",
)


def pattern(support: Sequence[sp.Symbol], unknowns: Sequence[sp.Symbol]) -> str:
    """Which compartments are positive, as a phrase that follows "equilibrium"."""
    if len(support) == len(unknowns):
        return say("with every compartment positive", "con todos los compartimentos positivos")
    if not support:
        return say("with every compartment empty", "con todos los compartimentos vacíos")
    return say("with just {x} positive", "con valor positivo solo en {x}", x=list(support))


def _both(conditions: Sequence[Any]) -> Any:
    if len(conditions) == 1:
        return conditions[0]
    return say("{first} and {last}", "{first} y {last}", first=list(conditions[:-1]), last=conditions[-1])


def exists(where: str) -> str:
    return say("there is an equilibrium {where}", "existe un equilibrio {where}", where=where)


def unique(where: str, conditions: Sequence[Any], *, alone: bool) -> str:
    """Where other families share the support, the claim is of this formula only."""
    if alone:
        head = say("there is exactly one equilibrium {w}", "existe exactamente un equilibrio {w}", w=where)
    else:
        head = say("these formulas give an equilibrium {w}", "estas fórmulas dan un equilibrio {w}", w=where)
    if not conditions:
        return head
    return say(
        "{head} if {c}, and none otherwise",
        "{head} si {c}, y ninguno en otro caso",
        head=head,
        c=_both(conditions),
    )


def one_if(where: str, conditions: Sequence[Any]) -> str:
    return say("{head} if {c}", "{head} si {c}", head=unique(where, (), alone=True), c=_both(conditions))


def some_if(where: str, conditions: Sequence[Any]) -> str:
    return say(
        "there is at least one equilibrium {w} if {c}",
        "existe al menos un equilibrio {w} si {c}",
        w=where,
        c=_both(conditions),
    )


def descartes_below(z: sp.Symbol, top: sp.Expr) -> str:
    return say(
        "Descartes' rule of signs on the interval from 0 to {top}, where {z} gives a feasible state",
        "la regla de los signos de Descartes en el intervalo de 0 a {top}, donde {z} da un estado factible",
        z=z,
        top=top,
    )


def map_steps(found: Reduction) -> Iterator[Step]:
    """The fixed-point equations, for a proof that does not use the family's own."""
    for z, image in found.image.items():
        text = say(
            "At an equilibrium, the value {z} of {x} satisfies",
            "En un equilibrio, el valor {z} de {x} cumple",
            z=z,
            x=found.roots[z],
        )
        yield Step(text, relation(z, "==", image))
