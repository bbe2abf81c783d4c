"""Solving the infection-free system block by block, each after the blocks that feed it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import sympy as sp

from symepi.algebra.budget import Budget, within_budget
from symepi.algebra.calculus import diff
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Finding
from symepi.algebra.forms import size, tidy
from symepi.algebra.linalg import components
from symepi.algebra.printing import formula
from symepi.algebra.prover import is_empty, is_zero
from symepi.algebra.text import say
from symepi.analysis.disease_free import closed
from symepi.analysis.disease_free.candidates import Candidate, candidates, choose
from symepi.analysis.disease_free.invariance import balance_advice, check_invariant, shares, without_infection
from symepi.analysis.disease_free.numbers import implicit_values
from symepi.dynamics.structure import linear_laws
from symepi.dynamics.terms import monomials
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import Result, internal, shared
from symepi.model.symbols import fresh

_LONG = 6
_BLOCK_WORK = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DiseaseFree(Result):
    """The disease-free state.

    `state` has every compartment, in closed form where there is one. `named` is the same with long
    entries replaced by the names in `definitions`. `equations` define the names that have no closed form,
    and `sizes` lists the new symbols of closed populations, with their value from the initial state.
    `conditions` are what the state needs, beyond the model's assumptions, to exist and be stable; they are
    facts of `domain`. `point` holds numbers for the parameters and for the new symbols. Near the state
    the model is the `smooth` one, if the parameters meet those conditions that are listed in `inside`.
    """

    view: ClassVar[str] = "disease_free"
    state: ByName[sp.Expr]
    values: ByName[float] | None
    named: ByName[sp.Expr]
    definitions: ByName[sp.Expr]
    equations: tuple[sp.Rel, ...]
    sizes: ByName[sp.Expr | None]
    conditions: tuple[sp.Basic, ...]
    stability: Finding
    notes: tuple[str, ...]
    smooth: Model = internal()
    inside: tuple[sp.Rel, ...] = internal(default=())
    needs: tuple[sp.Basic, ...] = internal()
    domain: Domain = internal()
    point: dict[sp.Symbol, sp.Rational] = internal()


@shared
@within_budget()
def smooth_state(model: Model) -> DiseaseFree:
    """The disease-free state of a model with no switch on the state."""
    infected = model.require_infected()
    if is_empty(model.domain):
        facts = ", ".join(formula(fact) for fact in model.assume)
        raise InputError(
            f"assume: no parameter values meet {facts} within their ranges. Remove or correct one."
        )
    for x in infected:
        check_invariant(model, x)
    builder = _Builder(model)
    order = builder.unknowns
    uses = [builder.free[x].free_symbols | builder.given.get(x, x).free_symbols for x in order]
    for block in components(len(order), lambda i, j: order[j] in uses[i]):
        builder.solve([order[i] for i in block])
    return builder.result()


class _Builder:
    def __init__(self, model: Model) -> None:
        self.model, self.shares = model, shares(model)
        self.domain = model.domain.given(*self.shares)
        self.named: dict[sp.Symbol, sp.Expr] = dict.fromkeys(model.infected, sp.S.Zero)
        self.free = {x: self._free(x) for x in model.uninfected}
        self.given = {x: model.autonomous(value) for x, value in model.disease_free.items()}
        for x, value in self.given.items():
            if x in model.infected and value != 0:
                raise InputError(f"disease_free.{x}: an infected compartment is 0 there. Remove this line.")
        self.unknowns = list(self.free)
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.totals: list[tuple[sp.Symbol, sp.Expr]] = []
        self.sized: list[tuple[sp.Symbol, sp.Expr]] = []
        self.chosen: list[Candidate] = []
        self.notes: list[str] = []
        self.taken = {*model.states, *model.parameters, *model.definitions, *model.fixed}
        self.neutral = 0
        self.unstable: list[sp.Symbol] = []
        self.unjudged: list[sp.Symbol] = []

    def _free(self, x: sp.Symbol) -> sp.Expr:
        value = without_infection(self.model.drift[x], self.model)
        if value.has(sp.nan, sp.zoo):
            raise AnalysisError(f"the equation of {x} divides by zero when no one is infected. Check it.")
        shorter = tidy(value, self.domain) if value.is_Add and not value.is_Number else value
        return shorter if shorter.free_symbols != value.free_symbols else value

    def name(self, x: sp.Symbol) -> sp.Symbol:
        wishes = [f"{x}0"] * (not x.name[-1].isdigit()) + [f"{x}_0", f"{x}_free"]
        return fresh([*self.taken, "R0", "R_0"], *wishes)

    def solve(self, block: list[sp.Symbol]) -> None:
        dynamics = {x: self.free[x].xreplace(self.named) for x in block}
        if any(f.has(sp.nan, sp.zoo) for f in dynamics.values()):
            raise AnalysisError(self._empty_population(block))
        if any(getattr(fact, "rel_op", "") == "==" for fact in self.model.domain.facts):
            # An assumption such as b == d can close a population.
            dynamics = {x: sp.S.Zero if is_zero(f, self.domain) else f for x, f in dynamics.items()}
        if len(block) == 1 and self._is_counter(block[0], dynamics[block[0]]):
            return
        terms = {x: monomials(f, block, self.domain) for x, f in dynamics.items()}
        equations, reduced = dict(dynamics), dict(dynamics)
        for law in linear_laws(terms, self.domain):
            last = next(x for x in reversed(block) if x in law.free_symbols)
            total = self._total(law, [x for x in block if x in law.free_symbols], dynamics)
            equations[last] = law - total
            del reduced[last]
            reduced = {
                x: f.xreplace({last: last - (law - total) / diff(law, last)}) for x, f in reduced.items()
            }
            self.neutral += 1
        self._settle(block, equations, reduced)

    def _is_counter(self, x: sp.Symbol, rate: sp.Expr) -> bool:
        """A class that only accumulates, and on which nothing depends, is left out of the equilibrium."""
        if x in rate.free_symbols or is_zero(rate, self.domain):
            return False
        if any(x in f.free_symbols for f in self.model.drift.values()):
            raise AnalysisError(
                f"there is no disease-free state: without infection {x} keeps changing, at the rate"
                f" {formula(rate, self.model.style)}. Give {x} an outflow, or remove the term."
            )
        self.named[x] = sp.S.Zero
        self.neutral += 1
        self.notes.append(
            say("{x} only counts: it grows without infection and affects nothing, so it is left out.", x=x)
        )
        return True

    def _total(self, law: sp.Expr, members: list[sp.Symbol], dynamics: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        """The level of a conserved quantity: the user's, zero, or a new symbol."""
        known = {x: self.given[x].xreplace(self.named) for x in members if x in self.given}
        if len(known) == len(members):
            return law.xreplace(known)
        if known:
            rest = {x: dynamics[x].xreplace(known) for x in members if x not in known}
            found = [c for c in candidates(rest, self.domain, self.name) if not c.implicit and not c.roots]
            if found:
                return law.xreplace(known | found[0].values)
        if not closed.occupied(self.model) & set(members):
            return sp.S.Zero
        if law == sp.Add(*members) and (known_size := closed.size_parameter(self.model, members)):
            self.sized.append((known_size, law))
            return known_size
        symbol = self.name(members[0]) if len(members) == 1 else fresh(self.taken, "N0", f"N_{members[0]}")
        self.taken.add(symbol)
        self.totals.append((symbol, law))
        self.domain = self.domain.with_ranges({symbol: POSITIVE})
        return symbol

    def _settle(
        self, block: list[sp.Symbol], equations: dict[sp.Symbol, sp.Expr], reduced: dict[sp.Symbol, sp.Expr]
    ) -> None:
        budget = Budget(_BLOCK_WORK)
        given = {x: self.given[x].xreplace(self.named) for x in block if x in self.given}
        rest = {x: f.xreplace(given) for x, f in equations.items() if x not in given}
        found = (
            budget.attempt(lambda: candidates(rest, self.domain, self.name), 0.6) if rest else [Candidate({})]
        )
        if found is None:
            names = {x: self.name(x) for x in rest}
            facts = [relation(f.xreplace(names), "==") for f in rest.values()]
            found = [Candidate(dict(names), implicit=names, equations=facts)]
        for candidate in found:
            candidate.values = {x: given.get(x, x).xreplace(candidate.values) for x in block}
        found = self._consistent(found, equations) if given else found
        if not found:
            shown = "; ".join(f"{x}' = {formula(self.free[x], self.model.style)}" for x in block)
            raise AnalysisError(
                f"there is no disease-free state: without infection, {shown} has no non-negative equilibrium."
                f" {balance_advice(self.model)}"
            )
        discrete, hosts = self.model.discrete, not closed.hosts(self.model).isdisjoint(block)
        best = budget.attempt(lambda: choose(found, reduced, self.domain, discrete=discrete, hosts=hosts))
        if best is None:
            best = max(found, key=lambda c: sum(value != 0 for value in c.values.values()))
            self.unjudged += block
        elif not best.possible:
            self.unstable += block
        self._adopt(best, [other for other in found if other is not best])

    def _consistent(self, found: list[Candidate], equations: dict[sp.Symbol, sp.Expr]) -> list[Candidate]:
        """The candidates that satisfy the equations of the compartments which the user fixed."""
        problem, kept = "", []
        for candidate in found:
            inner = candidate.domain(self.domain).given(*candidate.equations)
            left = {x: f.xreplace(candidate.values) for x, f in equations.items() if x in self.given}
            wrong = [x for x, f in left.items() if f.has(sp.nan, sp.zoo) or not is_zero(f, inner)]
            if wrong:
                problem = f"{wrong[0]}' = {formula(tidy(left[wrong[0]], inner), self.model.style)} there"
            else:
                kept.append(candidate)
        if problem and not kept:
            raise InputError(
                f"disease_free: the given state is not an equilibrium, since {problem}. Correct it, or"
                " remove it so that it is solved for."
            )
        return kept

    def _adopt(self, best: Candidate, others: Sequence[Candidate]) -> None:
        self.chosen.append(best)
        self.taken |= {*best.roots, *best.implicit.values()}
        self.definitions |= best.roots
        self.domain = best.domain(self.domain).given(*best.equations, *best.conditions * best.possible)
        for x, value in best.values.items():
            if value.free_symbols & self.free.keys():
                raise InputError(f"disease_free.{x}: write this in the parameters, not in compartments.")
            if size(value) > _LONG:
                self.taken.add(symbol := self.name(x))
                self.definitions[symbol], value = value, symbol
                self.domain = self.domain.with_definitions({symbol: self.definitions[symbol]})
            self.named[x] = value
        if others and best.possible:
            self.notes.append(
                say(
                    "Without infection there is also the equilibrium {others}. The one taken is"
                    " stable without infection.",
                    others=[_point(other) for other in others],
                )
            )

    def _empty_population(self, block: Sequence[sp.Symbol]) -> str:
        empty = ", ".join(x.name for x in self.model.uninfected if self.named.get(x) == 0)
        return (
            f"there is no disease-free state: {empty} must be 0 at equilibrium, and then the equation of"
            f" {block[0]} divides by zero. {balance_advice(self.model)}"
        )

    def result(self) -> DiseaseFree:
        model, sizes = self.model, closed.sizes(self.model, self.totals)
        point = dict(model.values)
        for symbol, amount in sizes.items():
            value = amount.xreplace(point)
            point |= {symbol: value} if value.is_Rational and value > 0 else {}
        for candidate in self.chosen:
            point |= implicit_values(candidate, self.domain, point) if candidate.implicit else {}
        domain = replace(self.domain, hints=point)
        named = ByName({x: self.named[x] for x in model.states})
        written = Domain(definitions=self.definitions)
        conditions = (*self.shares, *(c for best in self.chosen if best.possible for c in best.conditions))
        needs = (*conditions, *(relation(value, ">=") for value in named.values() if value != 0))
        at = Evaluator(point, domain.definitions)
        values = {x: number(value, point, domain.definitions) for x, value in named.items()}
        return DiseaseFree(
            model=model,
            state=ByName({x: written.expand(value) for x, value in named.items()}),
            values=ByName(values) if None not in values.values() and all(map(at.holds, needs)) else None,
            named=named,
            definitions=ByName(self.definitions),
            equations=tuple(e for best in self.chosen for e in best.equations),
            sizes=ByName({symbol: sizes.get(symbol) for symbol, _ in self.totals}),
            conditions=conditions,
            stability=self._stability(domain),
            notes=(*self.notes, *self._closed_notes(sizes, point)),
            smooth=model,
            needs=needs,
            domain=domain,
            point=point,
        )

    def _closed_notes(
        self, sizes: dict[sp.Symbol, sp.Expr], point: dict[sp.Symbol, sp.Rational]
    ) -> list[str]:
        notes: list[str] = []
        if self.totals or self.sized:
            notes.append(
                say(
                    "The population is closed, so the equations leave the disease-free state open: everyone is"
                    " taken as susceptible. Use disease_free in the model to choose otherwise."
                )
            )
        for symbol, law in (*self.sized, *self.totals):
            text = say("{s} is the size of {law} before the infection", s=symbol, law=law)
            if symbol in point and symbol in sizes:
                text = say("{text}; the initial values give {v}", text=text, v=float(point[symbol]))
            notes.append(say("{text}.", text=text))
        exposed = closed.exposed(self.model)
        if closed.occupied(self.model) and all(self.named[x] == 0 for x in self.unknowns):
            notes.append(
                say(
                    "Without infection the population dies out, so nobody is left to infect. For the start of"
                    " an outbreak, set the demographic rates to 0."
                )
            )
        elif exposed and all(self.named[x] == 0 for x in exposed):
            notes.append(
                say(
                    "Without infection {x} empties, so nobody is left to infect. For the start of an outbreak,"
                    " set the rates that empty it to 0.",
                    x=exposed,
                )
            )
        return notes

    def _stability(self, domain: Domain) -> Finding:
        claim = say("without infection, the state is stable")
        if self.neutral:
            claim = say(
                "{claim}, except along the family of disease-free states, which has dimension {n}",
                claim=claim,
                n=self.neutral,
            )
        if self.unstable or self.unjudged:
            basis = say(
                "the eigenvalues that belong to {x} could not be shown to decay",
                x=self.unstable + self.unjudged,
            )
            return Finding("undecided", claim, basis, domain.assuming)
        basis = say("the stability conditions of each diagonal block of the Jacobian")
        if not self.unknowns:
            basis = say("there is no uninfected compartment")
        return Finding("proved", claim, basis, domain.assuming)


def _point(candidate: Candidate) -> str:
    values = {x: value.xreplace(candidate.roots) for x, value in candidate.values.items()}
    return say("({entries})", entries=[relation(x, "==", value) for x, value in values.items()])
