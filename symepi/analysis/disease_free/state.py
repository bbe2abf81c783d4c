"""Solving the infection-free system block by block, each after the blocks that feed it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.budget import attempt, within_budget
from symepi.algebra.calculus import diff
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.forms import size, tidy
from symepi.algebra.linalg import components_of
from symepi.algebra.printing import formula
from symepi.algebra.prover import is_empty, is_zero
from symepi.algebra.text import words
from symepi.analysis.disease_free import closed
from symepi.analysis.disease_free.candidates import Candidate, candidates, is_affine, ranked, unsolved
from symepi.analysis.disease_free.invariance import balance_advice, check_invariant, shares, without_infection
from symepi.analysis.disease_free.numbers import implicit_values
from symepi.dynamics.structure import linear_laws
from symepi.dynamics.terms import monomials
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import Result, internal, shared

_LONG, _MOST_STATES = 6, 8
_WORK = 6.0
"""To solve one block, and again to judge its stability."""
_LARGEST_SOLVED, _MOST_WITH_CLOSED_FORMS = 12, 100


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
    laws: dict[sp.Symbol, sp.Expr] = internal()
    inside: tuple[sp.Rel, ...] = internal(default=())
    needs: tuple[sp.Basic, ...] = internal()
    domain: Domain = internal()
    point: dict[sp.Symbol, sp.Rational] = internal()

    def written(self, expr: Any) -> Any:
        """A formula in the model's own names, without those of `definitions`."""
        return Domain(definitions=self.definitions).expand(expr)


@shared
@within_budget()
def smooth_states(model: Model) -> list[DiseaseFree]:
    """The disease-free state of a model with no switch on the state, and then any others that are stable."""
    infected = model.require_infected()
    if is_empty(model.domain):
        facts = ", ".join(formula(fact) for fact in model.assume)
        raise InputError(
            f"assume: no parameter values meet {facts} within their ranges. Remove or correct one."
        )
    for x in infected:
        check_invariant(model, x)
    builder = _Builder(model, {})
    found = builder.states()
    for choice in builder.rivals:
        with suppress(AnalysisError):
            found += _Builder(model, choice).states()
    return found


class _Builder:
    """`choices` gives the rank of the equilibrium to take in some blocks, each known by its first compartment."""

    def __init__(self, model: Model, choices: Mapping[sp.Symbol, int]) -> None:
        self.model, self.choices, self.shares = model, choices, shares(model)
        self.rivals: list[dict[sp.Symbol, int]] = []
        self.valued = model.parameters.keys() - closed.unused_parameters(model) <= model.values.keys()
        self.large = self.valued and len(model.uninfected) > _MOST_WITH_CLOSED_FORMS
        self.domain = model.domain.given(*self.shares)
        self.named: dict[sp.Symbol, sp.Expr] = dict.fromkeys(model.infected, sp.S.Zero)
        self.free = {x: self._free(x) for x in model.uninfected}
        self.given = {x: model.autonomous(value) for x, value in model.disease_free.items()}
        for x, value in self.given.items():
            if x in model.infected and value != 0:
                raise InputError(f"disease_free.{x}: an infected compartment is 0 there. Remove this line.")
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.totals: list[tuple[sp.Symbol, sp.Expr]] = []
        self.sized: list[tuple[sp.Symbol, sp.Expr]] = []
        self.chosen: list[Candidate] = []
        self.notes: list[str] = []
        self.taken = {s.name for s in (*model.states, *model.parameters, *model.definitions, *model.fixed)}
        self.work = _WORK / 3 if self.valued else _WORK
        self.laws: dict[sp.Symbol, sp.Expr] = {}
        self.counters: list[sp.Symbol] = []
        self.doubtful: list[sp.Symbol] = []

    def _free(self, x: sp.Symbol) -> sp.Expr:
        value = without_infection(self.model.drift[x], self.model)
        if value.has(sp.nan, sp.zoo):
            raise AnalysisError(f"the equation of {x} divides by zero when no one is infected. Check it.")
        shorter = tidy(value, self.domain) if value.is_Add and not self.large else value
        return shorter if shorter.free_symbols != value.free_symbols else value

    def name(self, x: sp.Symbol) -> sp.Symbol:
        wishes = [f"{x.name}_0", f"{x.name}_free"]
        wishes = wishes if x.name[-1].isdigit() else [f"{x.name}0", *wishes]
        free = [wish for wish in wishes if wish not in self.taken and wish not in ("R0", "R_0")]
        return sp.Symbol(free[0]) if free else fresh(self.taken, wishes[-1])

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
            equations[last], self.laws[last] = law - total, law
            del reduced[last]
            reduced = {
                x: f.xreplace({last: last - (law - total) / diff(law, last)}) for x, f in reduced.items()
            }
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
        self.counters.append(x)
        self.notes.append(words("r0.counter", x=x))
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
        self.taken.add(symbol.name)
        self.totals.append((symbol, law))
        self.domain = self.domain.with_ranges({symbol: POSITIVE})
        return symbol

    def _settle(
        self, block: list[sp.Symbol], equations: dict[sp.Symbol, sp.Expr], reduced: dict[sp.Symbol, sp.Expr]
    ) -> None:
        given = {x: self.given[x].xreplace(self.named) for x in block if x in self.given}
        rest = {x: f.xreplace(given) for x, f in equations.items() if x not in given}
        found = self._candidates(rest) if rest else [Candidate({})]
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
        work = 0 if self.large and len(found) == 1 else self.work
        order = attempt(lambda: ranked(found, reduced, self.domain, discrete=discrete, hosts=hosts), work)
        if order is None:
            self._adopt(max(found, key=lambda c: sum(value != 0 for value in c.values.values())))
            self.doubtful += block
            return
        best = order.pop(self.choices.get(block[0], 0))
        self._adopt(best)
        if not best.possible:
            self.doubtful += block
        elif order:
            others = [{x: value.xreplace(c.roots) for x, value in c.values.items()} for c in order]
            self.notes.append(words("r0.other_equilibria", others=others))
            for k, other in enumerate(order, 1):
                if other.possible and (any(other.values.values()) or not hosts):
                    self.rivals.append({block[0]: k})

    def _candidates(self, equations: dict[sp.Symbol, sp.Expr]) -> list[Candidate]:
        """Closed forms, unless they are out of reach. With numbers to go on, a large system is not tried."""
        if self.valued and (len(equations) > _LARGEST_SOLVED or (self.large and is_affine(equations))):
            return [unsolved(equations, self.name)]
        found = attempt(lambda: candidates(equations, self.domain, self.name), self.work)
        return [unsolved(equations, self.name)] if found is None else found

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

    def _adopt(self, best: Candidate) -> None:
        self.chosen.append(best)
        self.taken |= {s.name for s in (*best.roots, *best.implicit.values())}
        self.definitions |= best.roots
        conditions = best.conditions if best.possible else []
        self.domain = best.domain(self.domain).given(*best.equations, *conditions)
        for x, value in best.values.items():
            if value.free_symbols & self.free.keys():
                raise InputError(f"disease_free.{x}: write this in the parameters, not in compartments.")
            if size(value) > _LONG:
                self.taken.add((symbol := self.name(x)).name)
                self.definitions[symbol], value = value, symbol
                self.domain = self.domain.with_definitions({symbol: self.definitions[symbol]})
            self.named[x] = value

    def _empty_population(self, block: Sequence[sp.Symbol]) -> str:
        empty = ", ".join(x.name for x in self.model.uninfected if self.named.get(x) == 0)
        return (
            f"there is no disease-free state: {empty} must be 0 at equilibrium, and then the equation of"
            f" {block[0]} divides by zero. {balance_advice(self.model)}"
        )

    def states(self) -> list[DiseaseFree]:
        """The state, once for each stable root of the equations that have no closed form."""
        uses = {x: f.free_symbols | self.given.get(x, x).free_symbols for x, f in self.free.items()}
        for block in components_of(uses):
            self.solve(block)
        sizes, point = closed.sizes(self.model, self.totals), dict(self.model.values)
        for symbol, amount in sizes.items():
            value = amount.xreplace(point)
            point |= {symbol: value} if value.is_Rational and value > 0 else {}
        points = [point]
        for candidate in (c for c in self.chosen if c.implicit):
            points = [p | root for p in points for root in implicit_values(candidate, self.domain, p) or [{}]]
            del points[_MOST_STATES if not self.doubtful else 1 :]
        return [self._state(point, sizes) for point in points]

    def _state(self, point: dict[sp.Symbol, sp.Rational], sizes: dict[sp.Symbol, sp.Expr]) -> DiseaseFree:
        model, domain = self.model, replace(self.domain, hints=point)
        named = ByName({x: self.named[x] for x in model.states})
        written = Domain(definitions=self.definitions)
        conditions = (*self.shares, *(c for best in self.chosen if best.possible for c in best.conditions))
        needs = (*conditions, *(relation(value, ">=") for value in named.values() if value != 0))
        at = Evaluator(point, domain.definitions)
        # Looking a number up spares a large model a thousand evaluations.
        known: dict[sp.Symbol, sp.Expr] = {x: point.get(e, e) for x, e in named.items()}
        values = {
            x: float(e) if e.is_Number else number(e, point, domain.definitions) for x, e in known.items()
        }
        totals = [(s, law, point.get(s) if s in sizes else None) for s, law in (*self.sized, *self.totals)]
        return DiseaseFree(
            model=model,
            state=ByName({x: written.expand(value) for x, value in named.items()}),
            values=ByName(values) if None not in values.values() and all(map(at.holds, needs)) else None,
            named=named,
            definitions=ByName(self.definitions),
            equations=tuple(e for best in self.chosen for e in best.equations),
            sizes=ByName({symbol: sizes.get(symbol) for symbol, _ in self.totals}),
            conditions=conditions,
            stability=Finding(
                "undecided" if self.doubtful else "proved",
                Statement("r0.stable_without_infection", neutral=len(self.laws) + len(self.counters)),
                Statement("r0.stability_basis", doubtful=self.doubtful, uninfected=bool(self.free)),
                domain.assuming,
            ),
            notes=(*self.notes, *words("r0.closed_population", sizes=totals), *self._emptied()),
            smooth=model,
            laws=self.laws,
            needs=needs,
            domain=domain,
            point=point,
        )

    def _emptied(self) -> list[str]:
        if not any(self.named.values()) and closed.occupied(self.model):
            return [words("r0.nobody_left")]
        exposed = closed.exposed(self.model)
        emptied = exposed and not any(map(self.named.get, exposed))
        return [words("r0.nobody_left", exposed=exposed)] if emptied else []
