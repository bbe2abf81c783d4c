"""Closed populations, where the equations leave the disease-free state open.

The convention is that everyone is susceptible: classes that only infection fills are empty, and the
size of the population becomes a new symbol.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.dynamics.structure import model_rates, populations, transfers
from symepi.dynamics.terms import Rate, symbols_in
from symepi.model.core import Model
from symepi.model.result import shared


@shared
def exposed(model: Model) -> list[sp.Symbol]:
    """The uninfected compartments that infection draws on, by a loss or a factor such as `exp(-b*I)`."""
    infected = set(model.infected)

    def draws(x: sp.Symbol, rate: Rate) -> bool:
        lead = rate.lead
        escape = model.discrete and any(b.args and b.free_symbols & infected for b, k in lead.part if k > 0)
        return x in lead.above and bool(lead.above & infected) and (escape or not rate.gain)

    return [x for x in model.uninfected if any(draws(x, rate) for rate in model_rates(model)[x])]


@shared
def hosts(model: Model) -> set[sp.Symbol]:
    """The compartments on which the gains of the infected depend, directly or through other gains."""
    rates, found = model_rates(model), {*model.infected, *exposed(model)}
    new = set(found)
    while new := set().union(*(r.lead.above for x in new for r in rates.get(x, ()) if r.gain)) - found:
        found |= new
    return found & rates.keys()


@shared
def occupied(model: Model) -> set[sp.Symbol]:
    """The uninfected compartments that hold someone before the infection arrives."""
    rates, moves = model_rates(model), transfers(model)
    filled = set(model.infected)
    while new := {
        x for x in rates if x not in filled and any(r.gain and r.lead.above & filled for r in rates[x])
    }:
        filled |= new
    unused = {x for x in model.uninfected if model.initial and not rates[x] and model.initial.get(x, 0) == 0}
    kept = set(model.uninfected) - filled - unused
    for group in populations(model):
        candidates = [x for x in exposed(model) if x in group]
        if kept.isdisjoint(candidates):
            # Of two classes that feed the same infected one, the later holds those who have recovered.
            feeds = [{y for y in model.infected if (x, y) in moves} for x in candidates]
            first = {x for i, x in enumerate(candidates) if not any(feeds[i] & other for other in feeds[:i])}
            kept |= {x for x in candidates if model.initial.get(x, 0) != 0} or first
    return kept


def size_parameter(model: Model, members: Sequence[sp.Symbol]) -> sp.Symbol | None:
    """The parameter, such as the N of `beta*S*I/N`, that is the size of these classes' population.

    The initial values must add up to it. Without them its name must say so: N for S, and N_h for S_h.
    """
    group = next(group for group in populations(model) if members[0] in group)
    if not occupied(model) & set(group) <= set(members):
        return None
    found = _divisors(model, members) | {p for p in unused_parameters(model) if p.name[0] == "N"}
    if any(model.initial.get(x, 0) != 0 for x in members):
        everyone = sp.Add(*[model.initial_expressions[x] for x in group])
        if everyone in model.parameters:
            return everyone
        found = {n for n in found if model.expand(everyone - n).xreplace(model.values) == 0}
        if everyone.xreplace(model.values) != 1:
            return found.pop() if len(found) == 1 else None
    alone = all(x in group for x in exposed(model))
    labels = {x.name[1:].lstrip("_") for x in members}
    found = {n for n in found if n.name[0] == "N" and (alone or n.name[1:].lstrip("_") in labels)}
    return found.pop() if len(found) == 1 else None


@shared
def unused_parameters(model: Model) -> set[sp.Symbol]:
    """The parameters that no equation holds."""
    return set(model.parameters).difference(*map(symbols_in, model.dynamics.values()))


def _divisors(model: Model, members: Sequence[sp.Symbol]) -> set[sp.Symbol]:
    """The constants by which the infection of these classes is divided."""
    return {
        base
        for x in members
        for rate in model_rates(model)[x]
        if x in rate.lead.above and rate.lead.above & set(model.infected)
        for term in (rate.expr, *(f.args[0] for f in rate.expr.atoms(sp.exp)))
        for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(term))
        if power == -1 and (base in model.parameters or base in model.shorthands)
    }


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
            if not set(sp.Add.make_args(law)) <= set(group):
                out[name] = law.xreplace(start)
            elif len(mine) == 1:
                out[name] = everyone
            elif counted != 0:
                out[name] = everyone * law.xreplace(start) / counted
    return {
        name: size for name, size in out.items() if size != 0 and size.free_symbols <= set(model.parameters)
    }
