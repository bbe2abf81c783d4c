"""The names in which the equilibria are solved, chosen so that polynomials stay small."""

from __future__ import annotations

import math
from dataclasses import replace

import sympy as sp

from symepi.algebra.domain import Domain, Range, substitute
from symepi.algebra.forms import size
from symepi.algebra.prover import is_positive, signs
from symepi.analysis.disease_free.invariance import shares
from symepi.analysis.equilibria.system import SteadySystem
from symepi.analysis.equilibria.threshold import Thresholds
from symepi.analysis.r0 import R0Result
from symepi.dynamics.structure import model_rates
from symepi.model.symbols import fresh

_LONG = 6
_MAX_EXPANDED = 16


def setting(system: SteadySystem, number: R0Result | None) -> Thresholds:
    """Definitions that are plain sums are written out, since terms cancel against them."""
    model = system.model
    own = dict(system.free.definitions) if system.free else {}
    for name, body in model.shorthands.items():
        own |= {name: body} if all(t.as_coeff_Mul()[1].is_Atom for t in sp.Add.make_args(body)) else {}
    expand, domain = Domain(definitions=own).expand, system.domain
    if number is not None:
        facts = (expand(fact) for fact in number.domain.facts if fact not in domain.facts)
        domain = domain.with_definitions(number.domain.definitions).given(*facts)
    else:
        domain = domain.given(*shares(model))
    drift, names = dict[sp.Symbol, sp.Expr](), dict[sp.Expr, sp.Symbol]()
    outflows = {x: expand(rate) for x, rate in _outflows(system).items()}
    outflows = {x: rate for x, rate in outflows.items() if rate.is_Add and is_positive(rate, domain)}
    if system.laws or math.prod(len(rate.args) for rate in outflows.values()) <= _MAX_EXPANDED:
        outflows = {}
    for x in system.unknowns:
        drift[x] = expand(model.drift[x])
        if x in outflows:
            name = names.setdefault(outflows[x], fresh(system.names, f"k_{x}", f"q_{x}"))
            rest = [r.expr for r in model_rates(model)[x] if r.gain or r.lead.part != {(x, 1)}]
            drift[x] = expand(sp.Add(*rest)) - name * x
    named = {name: body for body, name in names.items()}
    domain = domain.with_definitions(named)
    long = {s: _range(s, domain) for s in model.shorthands if s not in own and size(domain.expand(s)) > _LONG}
    short = {s: body for s, body in domain.definitions.items() if s not in long}
    quick = replace(domain.with_ranges(long), definitions=short)
    # A share such as p <= 1 becomes a range, whose end can then be left out where a proof needs it.
    for fact in domain.facts:
        p, top = (fact.lts, fact.gts) if getattr(fact, "rel_op", "") in ("<=", ">=") else (None, sp.oo)
        if p in model.parameters and top.is_Rational and top in quick.range_of(p):
            quick = quick.without(fact).with_ranges(
                {p: replace(quick.range_of(p), high=top, high_closed=True)}
            )
    return Thresholds(number, domain, quick, lambda e: substitute(expand(e), names), drift, named)


def _outflows(system: SteadySystem) -> dict[sp.Symbol, sp.Expr]:
    """Each compartment's constant rate of loss, such as `gamma + mu`."""
    rates = model_rates(system.model)
    return {
        x: -sp.Add(*[r.coefficient for r in rates[x] if not r.gain and r.lead.part == {(x, 1)}])
        for x in system.unknowns
    }


def _range(name: sp.Symbol, domain: Domain) -> Range:
    """What the definition shows of its place beside 0 and 1."""
    low, high = signs(name, domain), signs(1 - name, domain, 0.1)
    if -1 in low:
        return Range()
    return Range(sp.S.Zero, None if -1 in high else sp.S.One, 0 in low, high == {0, 1})
