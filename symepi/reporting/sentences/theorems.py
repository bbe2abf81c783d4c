"""The wording of what follows from another theorem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.text import say
from symepi.reporting.wording import point


def among(bounds: Sequence[sp.Rel]) -> str:
    return say("only the states with {c} count", "solo cuentan los estados con {c}", c=list(bounds))


def global_gives_local(threshold: bool) -> str:
    basis = say(
        "it is globally asymptotically stable among the non-negative states, as follows",
        "es globalmente asintóticamente estable entre los estados no negativos, como sigue",
    )
    if not threshold:
        return basis
    return say(
        "the threshold theorem for R0 > 1; for R0 < 1, {basis}",
        "el teorema del umbral para R0 > 1; para R0 < 1, {basis}",
        basis=basis,
    )


def endemic_exists(classes: Sequence[sp.Symbol]) -> str:
    return say(
        "there is an equilibrium with {c}", "hay un equilibrio con {c}", c=relation(sp.Add(*classes), ">")
    )


def by_persistence() -> str:
    return say(
        "uniform persistence, since a persistent and dissipative flow on a convex set has such an equilibrium",
        "la persistencia uniforme, pues un flujo persistente y disipativo en un convexo tiene un equilibrio así",
    )


def backward(state: Mapping[sp.Symbol, float]) -> str:
    return say(
        "the backward bifurcation: at this point R0 < 1, and there is an endemic equilibrium, enclosed rigorously"
        " near {state}",
        "la bifurcación hacia atrás: en este punto R0 < 1, y hay un equilibrio endémico, acotado con rigor cerca de"
        " {state}",
        state=point(state),
    )


def unstable(state: Mapping[sp.Symbol, Any]) -> str:
    return say(
        "at this point R0 > 1, and the endemic equilibrium {state} is unstable",
        "en este punto R0 > 1, y el equilibrio endémico {state} es inestable",
        state=point(state),
    )
