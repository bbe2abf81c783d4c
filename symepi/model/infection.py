"""Suggests the infected compartments from the structure of the equations. It is a guess, never used unasked.

Each right-hand side is reduced to signed terms, and each term to the compartments without which it
vanishes. The uninfected population is what births and the susceptible classes keep going. Of the rest, the
infected are those that help to produce themselves, and those that new infections enter.
"""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

_Group = frozenset[sp.Symbol]
_Terms = set[tuple[int, _Group]]


def likely_infected(drift: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Symbol]:
    """The compartments that seem to carry the infection, in the model's order; empty if none do."""
    states = frozenset(drift)
    terms = {x: _terms(f, states) for x, f in drift.items()}
    gains = {x: [needs for sign, needs in terms[x] if sign > 0] for x in drift}

    def sustained(present: _Group) -> _Group:
        while more := {x for x in states - present if any(needs <= present for needs in gains[x])}:
            present |= more
        return present

    healthy = sustained(frozenset())
    shares = {x for x, f in drift.items() if _is_share(x, f, states)}
    for x in drift:
        agents = [needs - {x} for sign, needs in terms[x] if sign < 0 and x in needs]
        if x not in healthy | shares and not any(len(needs) > 1 for needs in gains[x]):
            wider = sustained(healthy | {x})
            healthy = wider if any(needs - wider for needs in agents) else healthy

    def offspring(x: sp.Symbol) -> set[sp.Symbol]:
        present = sustained(healthy | {x})
        return {y for y in present - healthy if any(needs <= present for needs in gains[y])}

    cyclic = {x for x in states - healthy if x in offspring(x)}

    def is_infection(x: sp.Symbol, needs: _Group) -> bool:
        return (x in shares or bool(needs & healthy)) and bool(needs & cyclic) and needs <= healthy | cyclic

    entered = {x for x in states - healthy if any(is_infection(x, needs) for needs in gains[x])}
    return [x for x in drift if x in cyclic | entered]


def _is_share(x: sp.Symbol, f: sp.Expr, states: _Group) -> bool:
    """Whether x gains by contact with a susceptible class that is written as a total less x."""
    rest = {(1, frozenset()), (-1, frozenset([x]))}
    return any(
        factor.is_Add and rest <= _terms(factor, states) and not (term / factor).has(x)
        for term in sp.Add.make_args(f)
        for factor in sp.Mul.make_args(term)
    )


def _terms(expr: sp.Expr, states: _Group) -> _Terms:
    held = expr.free_symbols & states
    if not held:
        return set() if expr == 0 else {(-1 if expr.as_coeff_Mul()[0] < 0 else 1, frozenset())}
    if expr.is_Mul:
        found: _Terms = {(1, frozenset())}
        for factor in expr.args:
            parts = _terms(factor, states)
            found = {(a * b, left | right) for a, left in found for b, right in parts}
        return found
    if expr.is_Add:
        found = set().union(*(_terms(arg, states) for arg in expr.args))
        # In 1 - exp(-a*I) neither term vanishes with I, but their sum does.
        if not {(1, frozenset()), (-1, frozenset())} <= found or not expr.has(sp.exp):
            return found
        if expr.xreplace(dict.fromkeys(held, sp.S.Zero)) == 0:
            return {
                (1, frozenset([x])) for x in held if expr.xreplace(dict.fromkeys(held - {x}, sp.S.Zero)) != 0
            }
        return found
    return {(1, frozenset(x for x in held if expr.xreplace({x: sp.S.Zero}) == 0))}
