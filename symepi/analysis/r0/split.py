"""Which terms are new infections. Any split with F >= 0 and V an M-matrix gives the same threshold; the
rules here pick the one that epidemiologists mean.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import sympy as sp

from symepi.algebra.budget import within_budget
from symepi.algebra.forms import gather, tidy
from symepi.algebra.prover import is_nonnegative, is_zero, signs
from symepi.algebra.text import say
from symepi.analysis.disease_free.invariance import without_infection
from symepi.analysis.r0.ledger import Ledger
from symepi.analysis.r0.pools import Pools, as_product, find_pools
from symepi.dynamics.structure import transfers
from symepi.dynamics.terms import Monomial, Powers, Rate, divides, monomials, numerator, rates, written
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.result import shared

TRANSMISSION = say("transmission")
POOL = say("transmission to the uninfected share")
BIRTHS = say("infected births")
UNSOURCED = say("the only gain that no infected compartment loses")
GIVEN = say("declared in the model")
PRODUCTION = say("shedding or production by those already infected")
GROWTH = say("growth of what is already infected")
OUTFLOW = say("outflow")


@dataclass(frozen=True)
class Term:
    """A signed term of an infected compartment's equation, whether it is a new infection, and why."""

    compartment: sp.Symbol
    rate: sp.Expr
    new: bool
    reason: str


class _Reach(IntEnum):
    """How much counts as new. Each level is tried only if those before it find nothing."""

    USUAL = 0
    UNSOURCED_CONTACTS = 1
    UNSOURCED_GAINS = 2
    ALL_GAINS = 3


@dataclass(frozen=True)
class _Inflow:
    """New infections, with the monomials that they are made of."""

    rate: sp.Expr
    monomials: Sequence[Monomial]
    reason: str


@shared
@within_budget()
def split(model: Model) -> tuple[Term, ...]:
    """The terms of the infected equations, each classed as a new infection or a transfer."""
    rules = _Rules(model)
    if model.new_infections:
        return tuple(term for x in model.infected for term in rules.declared(x))
    for reach in _Reach:
        terms = tuple(term for x in model.infected for term in rules.terms(x, reach))
        if any(term.new for term in terms):
            break
    return terms


def _exprs(terms: Sequence[Monomial]) -> list[sp.Expr]:
    return [m.coefficient * written(m.part) for m in terms]


class _Rules:
    def __init__(self, model: Model) -> None:
        self.model, self.domain, self.ledger = model, model.domain, Ledger(model)
        self.infected, self.uninfected = self.ledger.infected, self.ledger.uninfected
        self.states = frozenset(model.states)

    def declared(self, x: sp.Symbol) -> list[Term]:
        new = self.model.autonomous(self.model.new_infections.get(x, sp.S.Zero))
        if not self._vanishes(new):
            raise InputError(f"new_infections.{x}: this does not vanish when no one is infected. Correct it.")
        rest = rates(self._expanded(self.model.drift[x] - new), self.domain)
        return [Term(x, rate, True, GIVEN) for rate in {new} - {0}] + [
            self._transfer(x, rate) for rate in rest
        ]

    def terms(self, x: sp.Symbol, reach: _Reach) -> list[Term]:
        """Each rule takes its monomials from the equation of x, and leaves the rest to the next."""
        left, whole = list(self.ledger.monomials[x]), []
        for group in self._vanishing_together(left):
            total = tidy(gather(_exprs(group)), self.domain)
            new = 1 in signs(total, self.domain)
            whole.append(Term(x, total, new, TRANSMISSION if new else OUTFLOW))
            left = [m for m in left if m not in group]

        pools = find_pools(x, left, self.ledger, self.domain)
        if not whole and (hidden := self._merged_pools(x, left)):
            pools, left = hidden
        else:
            left = [m for m in left if not any(m in members for members in pools.values())]
        inflows = []
        for lead, pool in pools.items():
            reason = BIRTHS if self.ledger.at_birth_rate(lead) else POOL
            inflows.append(_Inflow(as_product(lead, pool, self.domain), pool, reason))

        births = self._births(left, reach)
        reason = UNSOURCED if reach == _Reach.ALL_GAINS else BIRTHS
        inflows += [_Inflow(rate.expr, rate.monomials, reason) for rate in rates(births, self.domain)]

        moved, rest = [], rates([m for m in left if m not in births], self.domain)
        for rate in rest:
            if rate.gain and (why := self._why_new(x, rate, rest, reach)):
                inflows.append(_Inflow(rate.expr, rate.monomials, why))
            else:
                moved.append(rate)
        inflows, moved = self._with_reductions(inflows, moved)

        found = [*whole, *(Term(x, inflow.rate, True, inflow.reason) for inflow in inflows)]
        return sorted([*found, *(self._transfer(x, rate) for rate in moved)], key=lambda term: not term.new)

    def _expanded(self, expr: sp.Expr) -> list[Monomial]:
        return monomials(expr, self.states, self.domain)

    def _vanishes(self, expr: sp.Expr) -> bool:
        return is_zero(without_infection(expr, self.model), self.domain)

    def _vanishing_together(self, terms: list[Monomial]) -> list[list[Monomial]]:
        """Groups of terms, such as S and -S*exp(-b*I), that vanish without infection only together."""
        groups: dict[Powers, list[Monomial]] = defaultdict(list)
        for term in terms:
            plainly = any(base in self.infected and power > 0 for base, power in term.part)
            if not plainly and not self._vanishes(*_exprs([term])):
                groups[term.parameters].append(term)
        found: list[list[Monomial]] = []
        for parameters, group in groups.items():
            # A factor 1 - m gives a second group with the same parts, which belongs with the first.
            parts = {m.part for m in group}
            kin = [g for g in found if divides(g[0].parameters, parameters) and {m.part for m in g} == parts]
            if kin:
                kin[0] += group
            else:
                found.append(group)
        if all(self._vanishes(sp.Add(*_exprs(group))) for group in found):
            return found
        return [[term for group in found for term in group]]

    def _merged_pools(self, x: sp.Symbol, terms: list[Monomial]) -> tuple[Pools, list[Monomial]] | None:
        """In 3*I*(1 - I) - I the numbers merge, and only the terms as written tell the two rates apart."""
        limited = any(m.number < 0 and sum(k for _, k in numerator(m.part)) > 1 for m in terms)
        if not limited or not any(
            len(m.parameters) < 2 and len(m.part) == 1 and m.above == {x} for m in terms
        ):
            return None
        apart = [m for part in sp.Add.make_args(self.model.drift[x]) for m in self._expanded(part)]
        if len({(m.parameters, m.part) for m in apart}) == len(apart):
            return None
        pools = find_pools(x, apart, self.ledger, self.domain)
        members = [m for pool in pools.values() for m in pool]
        if set(members) <= set(terms):
            return None
        return pools, self._expanded(self.model.drift[x] - sp.Add(*_exprs(members)))

    def _births(self, terms: list[Monomial], reach: _Reach) -> list[Monomial]:
        """The infected births, with the `-p` of each share `1 - p` of them."""
        leads = [m for m in terms if m.number > 0 and (reach == _Reach.ALL_GAINS or self._is_birth(m))]

        def is_share(term: Monomial) -> bool:
            return term.number < 0 and any(
                m.parameters and m.part == term.part and divides(m.parameters, term.parameters) for m in leads
            )

        return [m for m in terms if m in leads or is_share(m)]

    def _is_birth(self, gain: Monomial) -> bool:
        """A gain in proportion to one infected class, which healthy births lack or share a rate with."""
        ledger = self.ledger
        if [power for _, power in numerator(gain.part)] != [1] or not gain.above <= self.infected:
            return False
        lacking = ledger.partners(gain) & self.uninfected
        if ledger.at_birth_rate(gain):
            return bool(lacking) or not ledger.sources(gain, self.infected)
        # With R' = (1 - p)*g*I, what R lacks is a share of those who leave I, and not of births.
        arrivals = (m for y in lacking for m in ledger.monomials[y] if m.number > 0 and m.part == gain.part)
        return bool(lacking) and not any(ledger.sources(m, self.infected) for m in arrivals)

    def _why_new(self, x: sp.Symbol, rate: Rate, others: list[Rate], reach: _Reach) -> str | None:
        lead, ledger = rate.lead, self.ledger
        sourced = ledger.sources(lead, self.infected, x)
        if lead.above & self.uninfected:
            if ledger.sources(lead, self.uninfected):
                return TRANSMISSION
            # In a death rate d + (b - d)*N/K, the term d*N*I/K only offsets a loss.
            offsets = x in lead.above and any(not r.gain and r.lead.part == lead.part for r in others)
            return None if sourced or (offsets and reach == _Reach.USUAL) else TRANSMISSION
        if sourced:
            return None
        linear = [(base.is_Symbol, power) for base, power in lead.part] == [(True, 1)]
        if linear and self._is_offspring(x, lead) and is_nonnegative(rate.coefficient, self.domain):
            return BIRTHS
        needed = _Reach.UNSOURCED_GAINS if linear else _Reach.UNSOURCED_CONTACTS
        return UNSOURCED if reach >= needed else None

    def _is_offspring(self, x: sp.Symbol, gain: Monomial) -> bool:
        """Whether a linear gain that no one loses adds hosts to x, as opposed to free pathogen."""
        (parent,), moves = gain.above, transfers(self.model)
        if parent == x:
            return any(x in pair for pair in moves)
        rate = self.domain.expand(gain.coefficient).free_symbols
        return (
            (x, parent) in moves
            and any((y, x) in moves for y in self.uninfected)
            and bool(rate)
            and rate.isdisjoint(self.domain.expand(self.model.drift[parent]).free_symbols)
        )

    def _with_reductions(self, inflows: list[_Inflow], moved: list[Rate]) -> tuple[list[_Inflow], list[Rate]]:
        """Join to transmission the losses that only lessen it, as `e*M` does in `b*(1 - e*M)*S*I`."""
        kept = []
        for rate in moved:
            carriers = self.ledger.carriers(rate.lead)
            alike = [
                inflow
                for inflow in inflows
                if not rate.gain and any(self.ledger.carriers(m) == carriers for m in inflow.monomials)
            ]
            if any(self._lessens(rate.lead, inflow) for inflow in alike):
                total = gather([*(inflow.rate for inflow in alike), rate.expr])
                members = [*(m for inflow in alike for m in inflow.monomials), *rate.monomials]
                joined = _Inflow(total, members, alike[0].reason)
                inflows = [joined, *(inflow for inflow in inflows if inflow not in alike)]
            else:
                kept.append(rate)
        return inflows, kept

    def _lessens(self, loss: Monomial, inflow: _Inflow) -> bool:
        if len(loss.above) < 2 or self.ledger.targets(loss) & self.infected:
            return False
        shared_rate = frozenset.intersection(*(numerator(m.parameters) for m in inflow.monomials))
        if shared_rate and divides(shared_rate, numerator(loss.parameters)):
            return True
        hosts = {y for m in inflow.monomials for y in self.ledger.sources(m, self.uninfected)}
        return bool(hosts & self.ledger.partners(loss) & loss.above)

    def _transfer(self, x: sp.Symbol, rate: Rate) -> Term:
        if not rate.gain:
            reason: str = OUTFLOW
        elif sources := self.ledger.sources(rate.lead, self.infected, x):
            reason = say("transfer from {y}, already infected", y=sources[0])
        else:
            reason = GROWTH if self.ledger.carriers(rate.lead) == {x} else PRODUCTION
        return Term(x, rate.expr, False, reason)
