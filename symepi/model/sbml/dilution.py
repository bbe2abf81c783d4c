"""A compartment that changes size keeps the amounts in it, and so changes their concentrations."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import sympy as sp

from symepi.model import limits
from symepi.model.parts import TIME, Event
from symepi.model.sbml.document import refuse

_FIX = 'Give its species hasOnlySubstanceUnits="true"'


def dilute(
    sizes: Mapping[sp.Symbol, sp.Symbol],
    ruled: Collection[sp.Symbol],
    equations: dict[sp.Symbol, sp.Expr],
    definitions: Mapping[sp.Symbol, sp.Expr],
    events: Sequence[Event],
    places: Mapping[sp.Symbol, str],
) -> None:
    """Add the dilution of each concentration in `sizes` to the equations and events.

    A rate rule, which those in `ruled` have, already gives the whole change of a concentration.
    """
    for x, size in sizes.items():
        body = _written_out(size, definitions, places[size])
        if body.free_symbols & sizes.keys() or body.has(
            sp.Piecewise, sp.floor, sp.ceiling, sp.Abs, sp.Max, sp.Min
        ):
            refuse(places[size], "a size that switches, or depends on the concentrations in it, is", _FIX)
        growth = body.diff(TIME) + sp.Add(*(body.diff(y) * f for y, f in equations.items() if body.has(y)))
        if growth != 0 and x not in ruled:
            equations[x] = equations.get(x, sp.S.Zero) - x * growth / size
        for event in events:
            if body.free_symbols & event.assign.keys():
                if x in event.assign or x in ruled:
                    refuse(places[size], f"an event that resizes it while {x} is set or ruled is", _FIX)
                event.assign[x] = x * size / body.xreplace(event.assign)


def _written_out(expr: sp.Expr, definitions: Mapping[sp.Symbol, sp.Expr], where: str) -> sp.Expr:
    gauge = limits.Gauge({})
    for _ in range(limits.NESTING):
        if not expr.free_symbols & definitions.keys():
            break
        gauge.check(expr := expr.xreplace(definitions), where)
    else:
        refuse(where, "a size whose rules refer to each other in a circle is", "Write one of them out")
    return expr
