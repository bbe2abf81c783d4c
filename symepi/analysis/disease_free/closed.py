"""Closed populations, where the equations leave the disease-free state open.

The convention is that everyone is susceptible: classes that only infection fills are empty, and the
size of the population becomes a new symbol.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import sympy as sp

from symepi.analysis.structure import model_rates, populations
from symepi.model.core import Model
from symepi.model.result import shared


@shared
def occupied(model: Model) -> set[sp.Symbol]:
    """The uninfected compartments that hold someone before the infection arrives."""
    rates, infected = model_rates(model), set(model.infected)
    filled = set(infected)
    while new := {
        x for x in rates if x not in filled and any(r.gain and r.lead.above & filled for r in rates[x])
    }:
        filled |= new
    exposed = {
        x
        for x in model.uninfected
        if any(not r.gain and x in r.lead.above and r.lead.above & infected for r in rates[x])
    }
    kept = set(model.uninfected) - filled
    for group in populations(model):
        if not kept & exposed & set(group):
            candidates = exposed & set(group)
            kept |= {x for x in candidates if model.initial.get(x, 0) != 0} or candidates
    return kept


def sizes(model: Model, totals: Sequence[tuple[sp.Symbol, sp.Expr]]) -> dict[sp.Symbol, sp.Expr]:
    """For each (new symbol, the conserved quantity it names), its size from the initial values.

    Those who start infected or recovered are shared out among the occupied classes of their population.
    """
    if not model.initial:
        return {}
    start, out = model.initial_expressions, {}
    for group in populations(model):
        mine = [(name, law) for name, law in totals if law.free_symbols & set(group)]
        counted = sp.Add(*[law.xreplace(start) for _, law in mine])
        everyone = sp.Add(*[start[x] for x in group])
        for name, law in mine:
            if not _is_head_count(law, group):
                out[name] = law.xreplace(start)
            elif len(mine) == 1:
                out[name] = everyone
            elif counted != 0:
                out[name] = everyone * law.xreplace(start) / counted
    return {
        name: size for name, size in out.items() if size != 0 and size.free_symbols <= set(model.parameters)
    }


def _is_head_count(law: sp.Expr, group: Collection[sp.Symbol]) -> bool:
    return all(term in group for term in sp.Add.make_args(law))
