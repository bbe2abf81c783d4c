"""The rates at which uninfected compartments become infected, read from the terms of the equations."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Mapping
from typing import Any

import sympy as sp

from symepi.model.core import Model
from symepi.model.infection import likely_infected
from symepi.model.result import shared

_Terms = dict[sp.Symbol, list[sp.Expr]]


@shared
def incidence(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """For each compartment that contact with the infected drains, the rate at which it feeds them.

    One that also takes from the infected, by competition say, is left out: its terms leave room for doubt.
    """
    found = {}
    for x, entries in _entries(model).items():
        terms = [term for each in entries.values() for term in each]
        rate = sp.Add(*terms)
        if model.discrete or not any(term.could_extract_minus_sign() for term in sp.Add.make_args(rate)):
            found[x] = rate
    return found


@shared
def closed(model: Model, events: tuple[Any, ...] = ()) -> tuple[sp.Symbol, ...]:
    """The susceptible compartments that only each other refill. Their infections are the final size."""
    drift, healthy = _drift(model), model.infected
    assigned = [(x, value) for _, assign in events for x, value in assign]
    entries = _entries(model)
    sources = list(entries)
    while (kept := [x for x in sources if _vanishes(drift[x], sources)]) != sources:
        sources = kept
    change = sp.expand_mul(sp.Add(*(_at_zero(drift[x], healthy) for x in sources)))
    born = any(term != 0 and not term.could_extract_minus_sign() for term in sp.Add.make_args(change))
    refilled = any(x in sources and not _vanishes(value, sources) for x, value in assigned)
    # If the recovered enter the same compartments again, an outbreak has no final size.
    entered = {y for x in sources for y in entries[x]}
    again = any(entered & entries[x].keys() for x in entries if x not in sources)
    counted = all(x in incidence(model) for x in sources)
    return () if born or refilled or again or not counted else tuple(sources)


def infected_or_likely(model: Model) -> Collection[sp.Symbol]:
    """The infected. If none is declared: those that seem so, and those that grow only from their own kind."""
    if model.infected:
        return model.infected
    found = [x for x, f in model.dynamics.items() if f != 0 and _vanishes(f, [x])]
    with contextlib.suppress(TypeError, ValueError):
        found += likely_infected(model.dynamics)
    return found


@shared
def _entries(model: Model) -> dict[sp.Symbol, _Terms]:
    """By source, and then by infected compartment, the terms that need the source."""
    drift, infected, found = _drift(model), model.infected, {}
    for x in model.uninfected:
        entries = {y: _needing(drift[y], x, infected, outermost=True) for y in infected if drift[y].has(x)}
        total = sp.Add(*(term for terms in entries.values() for term in terms))
        # Relapse and immigration need no contact, and a predator loses nothing by it.
        contact = total != _at_zero(total, infected)
        losses = _needing(drift[x], x, infected, outermost=True)
        drained = any(
            term.has(*infected) and (model.discrete or _has_loss(term, infected)) for term in losses
        )
        if contact and drained:
            found[x] = {y: terms for y, terms in entries.items() if sp.Add(*terms) != 0}
    return found


def _drift(model: Model) -> Mapping[sp.Symbol, sp.Expr]:
    return {x: f - x if model.discrete else f for x, f in model.dynamics.items()}


def _needing(
    e: sp.Expr, x: sp.Symbol, infected: Collection[sp.Symbol], *, outermost: bool = False
) -> list[sp.Expr]:
    """The terms that vanish with x. A total such as S + I + R is not opened: it stands for crowding."""
    if not e.has(x):
        return []
    if e.is_Add:
        linear = {term.as_coeff_Mul()[1]: term.could_extract_minus_sign() for term in e.args}
        if not outermost and x in linear and any(linear.get(y) == linear[x] for y in infected):
            return []
        return [part for term in e.args for part in _needing(term, x, infected)]
    if _vanishes(e, [x]):
        return [e]
    for k, factor in enumerate(e.args if e.is_Mul else ()):
        if factor.is_Add and (parts := _needing(factor, x, infected)):
            return [sp.Mul(*e.args[:k], part, *e.args[k + 1 :]) for part in parts]
    return []


def _has_loss(term: sp.Expr, infected: Collection[sp.Symbol]) -> bool:
    """Whether the term, with its brackets opened once, has a negative part that holds an infected."""
    parts = sp.Add.make_args(sp.expand_mul(term, deep=False))
    return any(part.has(*infected) and part.could_extract_minus_sign() for part in parts)


def _at_zero(e: sp.Expr, symbols: Collection[sp.Symbol]) -> sp.Expr:
    try:
        return e.xreplace(dict.fromkeys(symbols, sp.S.Zero))
    except (TypeError, ValueError):  # SymPy refuses to compare what has become undefined.
        return sp.nan


def _vanishes(e: sp.Expr, symbols: Collection[sp.Symbol]) -> bool:
    return bool(_at_zero(e, symbols) == 0)
