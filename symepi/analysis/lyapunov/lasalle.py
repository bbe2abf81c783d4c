"""The largest invariant set on which some expressions vanish.

An equation that has one factor which can vanish, linear in a compartment, is solved for it. Along a
solution that stays in the set the derivative of that factor vanishes too, and gives the next equation.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.forms import size, tidy
from symepi.algebra.prover import signs
from symepi.algebra.rings import Ring, cancel, factor_list
from symepi.analysis.lyapunov.system import Field, along


def invariant_set(
    zeros: Iterable[sp.Expr], rhs: Field, domain: Domain
) -> tuple[list[sp.Rel], dict[sp.Symbol, sp.Expr]]:
    """(what the equations say at once, the compartments determined on any orbit along which they hold)."""
    solved: dict[sp.Symbol, sp.Expr] = {}
    pending, factors = sorted(zeros, key=size), list[sp.Expr]()
    _exhaust(pending, factors, solved, list(rhs), domain)
    direct = [relation(x, "==", tidy(solved[x], domain)) for x in rhs if x in solved]
    while factors and len(solved) < len(rhs):
        pending += [along(factor, rhs) for factor in factors]
        factors = []
        _exhaust(pending, factors, solved, list(rhs), domain)
    return direct, solved


def _exhaust(
    pending: list[sp.Expr],
    factors: list[sp.Expr],
    solved: dict[sp.Symbol, sp.Expr],
    states: Sequence[sp.Symbol],
    domain: Domain,
) -> None:
    """Solve what can be solved, taking first the equations in the fewest compartments."""
    while len(solved) < len(states):
        current = [e for e in (e.xreplace(solved) for e in pending) if not e.has(sp.nan, sp.zoo)]
        current.sort(key=lambda e: (len(e.free_symbols & set(states)), size(e)))
        found = next((answer for e in current for answer in _solutions(e, states, domain)), None)
        if found is None:
            return
        x, value = found
        solved.update({y: cancel(body.xreplace({x: value})) for y, body in solved.items()} | {x: value})
        factors.append(x - value)


def _solutions(
    e: sp.Expr, states: Sequence[sp.Symbol], domain: Domain
) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    if not e.has(*states):
        return
    if e.is_Add and any(all(side not in signs(t, domain) for t in e.args) for side in (1, -1)):
        for term in e.args:
            yield from _solutions(term, states, domain)
        return
    ring = Ring.of(e)
    top = ring.frac(e).num
    if top.is_zero():
        return
    live = [(f, written) for f, _ in factor_list(top)[1] if 0 in signs(written := ring.expr(f), domain)]
    if len(live) != 1:
        return
    poly, written = live[0]
    if written != e and written.is_Add and len({c > 0 for c in poly.coeffs()}) == 1:
        yield from _solutions(written, states, domain)
    hidden = {s for atom in ring.atoms if atom.args for s in atom.free_symbols}
    for x in reversed(states):
        if ring.degree(poly, x) == 1 and x not in hidden:
            rest, slope = (ring.expr(part) for part in ring.coefficients(poly, x))
            if 0 not in signs(slope, domain):
                yield x, cancel(-rest / slope)


def centred(rhs: Field, star: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """The same field, written so that it plainly vanishes at the equilibrium."""
    return {x: f - f.xreplace(star) for x, f in rhs.items()}
