"""The patterns of empty compartments that an equilibrium can have.

A compartment with a gain and no loss, or a loss and no gain, cannot be at rest. That alone rules out
nearly all of the 2^n patterns, as soon as a few compartments are decided.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.prover import signs
from symepi.algebra.prover.certificate import definite
from symepi.analysis.equilibria.system import SteadySystem
from symepi.dynamics.structure import model_rates
from symepi.dynamics.terms import Rate, written


@dataclass(frozen=True)
class _Term:
    """It is zero if any of `needs` is; otherwise it has `sign`, which is 0 if unknown."""

    needs: frozenset[sp.Symbol]
    sign: int


def _term(rate: Rate, states: set[sp.Symbol], domain: Domain) -> _Term:
    needs, sign = set[sp.Symbol](), 1
    for base, power in rate.lead.part:
        if any(domain.range_of(x).low is None for x in base.free_symbols & states):
            sign = 0
        if base in states or (base.is_Pow and base.base in states and signs(base.exp, domain) == {1}):
            needs |= base.free_symbols & states if power > 0 else set()
        elif signs(written(frozenset({(base, power)})), domain) != {1}:
            sign = 0
    return _Term(frozenset(needs), sign * definite(signs(rate.coefficient, domain)))


def supports(system: SteadySystem, domain: Domain) -> list[tuple[sp.Symbol, ...]]:
    """The sets of compartments that can be the non-zero ones while no rate is switched off."""
    states = set(system.unknowns)
    rates = model_rates(system.model)
    table = [
        [_term(rate, states, domain) for rate in rates[x] if signs(rate.coefficient, domain) != {0}]
        for x in system.unknowns
    ]
    order = system.order

    def possible(present: set[sp.Symbol], absent: set[sp.Symbol]) -> bool:
        for terms in table:
            alive = [term for term in terms if not term.needs & absent]
            if {t.sign for t in alive} in ({1}, {-1}) and any(t.needs <= present for t in alive):
                return False
        return True

    def extend(present: set[sp.Symbol], absent: set[sp.Symbol]) -> Iterator[set[sp.Symbol]]:
        undecided = [x for x in order if x not in present and x not in absent]
        options = [
            [case for case in ((present, absent | {x}), (present | {x}, absent)) if possible(*case)]
            for x in undecided
        ]
        if not options:
            yield present
        for case in min(options, key=len, default=()):
            yield from extend(*case)

    found = sorted(extend(set(), set()), key=lambda s: (len(s), [x not in s for x in system.unknowns]))
    return [tuple(x for x in system.unknowns if x in present) for present in found]
