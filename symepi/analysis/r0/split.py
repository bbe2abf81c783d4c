"""Which terms are new infections. Any split with F >= 0 and V an M-matrix gives the same threshold; the
rules here pick the one that epidemiologists mean.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.forms import gather
from symepi.algebra.prover import is_nonnegative, is_zero, signs
from symepi.algebra.text import say
from symepi.analysis.disease_free.invariance import without_infection
from symepi.analysis.structure import model_monomials, model_rates, transfers
from symepi.analysis.terms import Monomial, Powers, Rate, divides, monomials, numerator, rates, written
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.result import shared

TRANSMISSION = say("transmission", "transmisión")
POOL = say("transmission to the uninfected share", "transmisión a la fracción no infectada")
BIRTHS = say("infected births", "nacimientos infectados")
UNSOURCED = say(
    "the only gain that no infected compartment loses",
    "la única ganancia que ningún compartimento infectado pierde",
)
GIVEN = say("declared in the model", "declarado en el modelo")
PRODUCTION = say(
    "shedding or production by those already infected", "excreción o producción por los ya infectados"
)
GROWTH = say("growth of what is already infected", "crecimiento de lo ya infectado")
OUTFLOW = say("outflow", "salida")


@dataclass(frozen=True)
class Term:
    """A signed term of an infected compartment's equation, whether it is a new infection, and why."""

    compartment: sp.Symbol
    rate: sp.Expr
    new: bool
    reason: str


@shared
def split(model: Model) -> tuple[Term, ...]:
    """The terms of the infected equations, each classed as a new infection or a transfer."""
    if model.new_infections:
        return tuple(term for x in model.infected for term in _declared(model, x))
    judge = _Judge(model)
    for lenience in range(4):
        terms = tuple(term for x in model.infected for term in judge.terms(x, lenience))
        if any(term.new for term in terms):
            break
    return terms


def _declared(model: Model, x: sp.Symbol) -> list[Term]:
    new = model.autonomous(model.new_infections.get(x, sp.S.Zero))
    if not is_zero(without_infection(new, model), model.domain):
        raise InputError(f"new_infections.{x}: this does not vanish when no one is infected. Correct it.")
    rest = rates(monomials(model.drift[x] - new, model.states, model.domain), model.domain)
    judge = _Judge(model)
    return [Term(x, new, True, GIVEN)] * (new != 0) + [judge.transfer(x, rate) for rate in rest]


class _Judge:
    def __init__(self, model: Model) -> None:
        self.model, self.domain = model, model.domain
        self.infected, self.uninfected = set(model.infected), set(model.uninfected)
        self.monomials = model_monomials(model)
        self.owners: dict[Monomial, set[sp.Symbol]] = defaultdict(set)
        self.losses: dict[Powers, list[tuple[sp.Symbol, Monomial]]] = defaultdict(list)
        for x, found in self.monomials.items():
            for term in found:
                self.owners[term].add(x)
                self.losses[term.part] += [(x, term)] * bool(term.number < 0)
        self.birth_rates = {
            numerator(rate.lead.parameters)
            for x in model.uninfected
            for rate in model_rates(model)[x]
            if rate.gain and not rate.lead.above & self.infected and self._is_birth(x, rate.lead)
        } - {frozenset()}

    def _is_birth(self, x: sp.Symbol, term: Monomial) -> bool:
        """Births come from nowhere, or else replace the deaths of several classes at one rate."""
        alike = [m for m in self.monomials[x] if m.parameters == term.parameters and m.number > 0]
        return not self.owners[term.opposite] or len(alike) > 1

    def sources(self, term: Monomial, among: set[sp.Symbol]) -> list[sp.Symbol]:
        """The compartments that lose this gain, or a flow of which it is a share or a multiple."""
        return [
            x
            for x, loss in self.losses[term.part]
            if x in among
            and divides(numerator(loss.parameters), numerator(term.parameters))
            and (loss.parameters or loss == term.opposite or not term.parameters)
        ]

    def terms(self, x: sp.Symbol, lenience: int) -> list[Term]:
        """`lenience` widens what counts as new, for models in which the usual rules find nothing."""
        left, out = list(self.monomials[x]), []
        for group in self._lasting(left):
            whole = gather([m.coefficient * written(m.part) for m in group])
            new = 1 in signs(whole, self.domain)
            out.append(Term(x, whole, new, TRANSMISSION if new else OUTFLOW))
            left = [m for m in left if m not in group]
        pooled = self._pooled(x, left)
        if not out and any(len(m.parameters) < 2 and len(m.part) == 1 and m.above == {x} for m in left):
            # In 3*I*(1 - I) - I the numbers merge, and only the terms as written tell the two rates apart.
            parts = sp.Add.make_args(self.model.drift[x])
            apart = [m for part in parts for m in monomials(part, self.model.states, self.domain)]
            found = self._pooled(x, apart) if len({m[1:] for m in apart}) < len(apart) else {}
            if found.keys() - set(left):
                pooled = found
                rest = self.model.drift[x] - sp.Add(*[m.coefficient * written(m.part) for m in found])
                left = monomials(rest, self.model.states, self.domain)
        births = [
            m
            for m in left
            if m not in pooled and (self._is_infected_birth(m) or (lenience == 3 and m.number > 0))
        ]
        for whole, reason in self._pools(pooled):
            out.append(Term(x, whole, True, reason))
        for rate in rates([m for m in left if m in births or self._follows(m, births)], self.domain):
            out.append(Term(x, rate.expr, True, UNSOURCED if lenience == 3 else BIRTHS))
            births += rate.monomials
        for rate in rates([m for m in left if m not in pooled and m not in births], self.domain):
            why = self._why_new(x, rate, lenience) if rate.gain else None
            out.append(Term(x, rate.expr, True, why) if why else self.transfer(x, rate))
        return sorted(out, key=lambda term: not term.new)

    def _lasting(self, terms: list[Monomial]) -> list[list[Monomial]]:
        """Groups of terms, such as S and -S*exp(-b*I), that vanish without infection only together."""

        def vanishes(group: list[Monomial]) -> bool:
            total = sp.Add(*[m.coefficient * written(m.part) for m in group])
            return is_zero(without_infection(total, self.model), self.domain)

        groups: dict[Powers, list[Monomial]] = defaultdict(list)
        for term in terms:
            if not any(base in self.infected and power > 0 for base, power in term.part) and not vanishes(
                [term]
            ):
                groups[term.parameters].append(term)
        found = list(groups.values())
        return found if all(map(vanishes, found)) else [[term for group in found for term in group]]

    def _follows(self, term: Monomial, leaders: list[Monomial]) -> bool:
        return any(
            m.part == term.part
            and divides(m.parameters, term.parameters)
            and term.number < 0
            and m.parameters
            for m in leaders
        )

    def _pooled(self, x: sp.Symbol, terms: list[Monomial]) -> dict[Monomial, Monomial]:
        """The terms of a product such as `beta*I*(1 - I - R)`, each mapped to its leading gain."""
        pairs: dict[Monomial, list[Monomial]] = defaultdict(list)
        for first in terms:
            carriers = [(base, power) for base, power in first.part if base in self.infected]
            donors = self.owners[first.opposite] & (self.infected | first.above)
            if [power for _, power in carriers] != [1] or donors:
                continue
            for second in terms:
                if self._limits(x, first, second, carriers[0][0]):
                    pairs[first].append(second)
        out: dict[Monomial, Monomial] = {}
        for rate in rates(pairs, self.domain):
            if rate.gain:
                for first in rate.monomials:
                    out |= dict.fromkeys([first, *pairs[first]], rate.lead)
        return out

    def _limits(self, x: sp.Symbol, first: Monomial, second: Monomial, carrier: sp.Symbol) -> bool:
        """Whether `second` is `first` times minus an occupied share of the population."""
        if first.number * second.number > 0 or second.part == first.part or carrier not in second.above:
            return False
        if sum(power for _, power in numerator(second.part)) < 2:
            return False
        if self.owners[second.opposite] & self.infected - {x}:
            return False
        mine, its = numerator(first.parameters), numerator(second.parameters)
        if first.above & self.uninfected and not divides(first.part, second.part):
            return mine == its and first.number == -second.number
        if not its:
            return (
                not mine
                or abs(second.number) != 1
                or x in second.above
                and not self.sources(first, self.infected)
            )
        return divides(its, mine)

    def _pools(self, pooled: dict[Monomial, Monomial]) -> list[tuple[sp.Expr, str]]:
        out: list[tuple[sp.Expr, str]] = []
        for lead in dict.fromkeys(pooled.values()):
            members = rates([m for m, leader in pooled.items() if leader == lead], self.domain)
            scale = next(rate for rate in members if rate.lead == lead).expr
            inside = [rate.expr / scale for rate in members]
            options = [scale * sp.Add(*inside), gather([rate.expr for rate in members])]
            births = any(divides(rate, numerator(lead.parameters)) for rate in self.birth_rates)
            out.append((min(options, key=sp.count_ops), BIRTHS if births else POOL))
        return out

    def _is_infected_birth(self, term: Monomial) -> bool:
        if term.number < 0 or [k for _, k in numerator(term.part)] != [1] or not term.above <= self.infected:
            return False
        drawn = bool(self.owners[term.opposite] & self.uninfected)
        at_birth_rate = any(divides(rate, numerator(term.parameters)) for rate in self.birth_rates)
        sourced = bool(self.sources(term, self.infected))
        return (drawn and at_birth_rate) or ((drawn or at_birth_rate) and not sourced)

    def _why_new(self, x: sp.Symbol, rate: Rate, lenience: int) -> str | None:
        lead = rate.lead
        sourced = bool(self.sources(lead, self.infected - {x}))
        if lead.above & self.uninfected:
            return TRANSMISSION if not sourced or self.sources(lead, self.uninfected) else None
        if sourced:
            return None
        linear = all(base.is_Symbol and power == 1 for base, power in lead.part) and len(lead.part) == 1
        hosts = {y for pair in transfers(self.model) for y in pair}
        if linear and lead.above == {x} and x in hosts and is_nonnegative(rate.coefficient, self.domain):
            return BIRTHS
        return UNSOURCED if lenience >= (2 if linear else 1) else None

    def transfer(self, x: sp.Symbol, rate: Rate) -> Term:
        sources = self.sources(rate.lead, self.infected - {x})
        if not rate.gain:
            reason: str = OUTFLOW
        elif sources:
            reason = say("transfer from {y}, already infected", "paso desde {y}, ya infectado", y=sources[0])
        else:
            reason = GROWTH if rate.lead.above & self.infected == {x} else PRODUCTION
        return Term(x, rate.expr, False, reason)
