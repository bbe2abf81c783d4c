"""The ordinary differential equations of a wave of constant shape, in the variable z = x - c*t."""

from __future__ import annotations

import math
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.prover import is_zero
from symepi.algebra.surfaces import value_at
from symepi.algebra.text import say
from symepi.analysis.wave.linear import Edge
from symepi.model.core import Model
from symepi.model.parts import Parameter


@dataclass(frozen=True, eq=False)
class Travelling:
    """The system, its speed's symbol, each diffusing compartment's slope, and the hosts held `constant`."""

    system: Model
    speed: sp.Symbol
    slopes: dict[sp.Symbol, sp.Symbol]
    constant: dict[sp.Symbol, sp.Expr]


def travelling(edge: Edge, speed: float | None) -> Travelling:
    """With no `speed`, the system takes the linear one, rounded up to seven digits."""
    model, constant = edge.model, _undisturbed(edge)
    taken = [*model.states, *model.parameters, *model.definitions, *edge.domain.ranges]
    c, equations, slopes = fresh(taken, "c", "v", "c_wave"), {}, dict[sp.Symbol, sp.Symbol]()
    for x in (x for x in model.states if x not in constant):
        f = model.rhs[x].xreplace(constant)
        D = model.autonomous(model.diffusion.get(x, sp.S.Zero)).xreplace(constant)
        if D == 0 or edge.number(D) == 0:
            equations[x] = -f / c
            continue
        slope = slopes[x] = fresh([*taken, *slopes.values()], f"{x}_z")
        equations |= {x: slope, slope: (-c * slope - f) / D}
    value = None if speed is None else sp.Rational(repr(speed))
    if speed is None and edge.tail and not edge.periodic:
        unit = sp.Integer(10) ** (math.floor(math.log10(edge.tail.speed)) - 6)
        value = math.ceil(edge.tail.speed / float(unit)) * unit
    used = {s for f in (*equations.values(), *model.assume) for s in f.free_symbols}
    for name, body in reversed(model.shorthands.items()):
        used |= body.free_symbols if name in used else set()
    parameters = {p: Parameter(edge.point.get(p)) for p in edge.domain.ranges if p not in model.states}
    parameters = {p: spec for p, spec in (parameters | model.parameters).items() if p in used}
    known = {*equations, *used}
    system = Model(
        equations,
        parameters=parameters | {c: Parameter(value, description=say("wave speed"))},
        definitions={name: body for name, body in model.shorthands.items() if name in used},
        assume=model.assume,
        signed=list(slopes.values()),
        latex={name: text for name, text in model.latex.items() if name in known},
        name=f"{model.name}_wave",
        description=say("Travelling waves of {name}; time stands for z = x - ct", name=model.name),
    )
    return Travelling(system, c, slopes, constant)


def _undisturbed(edge: Edge) -> dict[sp.Symbol, sp.Expr]:
    """The hosts that stay at their value ahead of the front, whatever the other compartments do."""
    model = edge.model
    held = {x: value for x, value in edge.ahead.items() if x not in edge.invaders}
    while moved := [x for x in held if not _vanishes(value_at(model.rhs[x], held), edge)]:
        held = {x: value for x, value in held.items() if x not in moved}
    return held


def _vanishes(rate: sp.Expr | None, edge: Edge) -> bool:
    return rate is not None and is_zero(rate, edge.domain)
