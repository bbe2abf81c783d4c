"""Transmission in reduced systems, where a bracket such as `1 - I - R` stands for the susceptibles.

Multiplied out, `beta*I*(1 - I - R)` is a gain `beta*I` and losses that *limit* it. Together they are a pool.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.forms import gather
from symepi.analysis.r0.ledger import Ledger
from symepi.dynamics.terms import Monomial, Rate, divides, numerator, rates

Pools = dict[Monomial, list[Monomial]]
"""The members of each pool, under its leading gain."""


def find_pools(x: sp.Symbol, terms: Sequence[Monomial], ledger: Ledger, domain: Domain) -> Pools:
    """The pools among some terms of the equation of x."""
    limits: dict[Monomial, list[Monomial]] = defaultdict(list)
    for first in terms:
        carriers = [(base, power) for base, power in first.part if base in ledger.infected]
        transferred = first.number > 0 and ledger.partners(first) & first.above
        if [power for _, power in carriers] == [1] and not transferred:
            for second in terms:
                if carriers[0][0] in second.above and _limits(x, first, second, ledger):
                    limits[first].append(second)
    for first, found in limits.items():
        # In b*(1 + e)*I*(1 - I), the gain b*e*I is limited by its own multiple, not by that of b*I.
        own = [m for m in found if numerator(m.parameters) == numerator(first.parameters)]
        limits[first] = [m for m in found if m.part not in {other.part for other in own}] + own
    leaders = {
        member: rate.lead
        for rate in rates(limits, domain)
        if rate.gain
        for first in rate.monomials
        for member in (first, *limits[first])
    }
    pools: Pools = defaultdict(list)
    for member, lead in leaders.items():
        pools[lead].append(member)
    return dict(pools)


def _limits(x: sp.Symbol, first: Monomial, second: Monomial, ledger: Ledger) -> bool:
    """Whether `second` is `first` times minus an occupied share of the population."""
    if first.number * second.number > 0 or second.part == first.part:
        return False
    if sum(power for _, power in numerator(second.part)) < 2:
        return False
    if second.number < 0 and ledger.targets(second) & ledger.infected - {x}:
        return False
    mine, its = numerator(first.parameters), numerator(second.parameters)
    if first.above & ledger.uninfected and not divides(first.part, second.part):
        # In beta*I*(N - I) the total N is itself a compartment.
        return mine == its and first.number == -second.number
    if its:
        return divides(its, mine)
    crowds_itself = x in second.above and not ledger.sources(first, ledger.infected)
    return not mine or abs(second.number) != 1 or crowds_itself


def as_product(lead: Monomial, members: Sequence[Monomial], domain: Domain) -> sp.Expr:
    """A pool with its bracket put back."""
    parts = rates(members, domain)
    scale = next(rate for rate in parts if rate.lead == lead)
    shares = [Rate(tuple(m.over(lead) for m in rate.monomials), domain).expr for rate in parts]
    own = shares[parts.index(scale)]
    scaled = scale.expr * sp.Add(*[share / own for share in shares])
    return min(scaled, gather([rate.expr for rate in parts]), key=sp.count_ops)
