"""The vector field as it is at every time, with its switches and events."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symepi.algebra.budget import spend
from symepi.algebra.calculus import along
from symepi.algebra.domain import NONNEGATIVE, REAL, Domain, relation
from symepi.algebra.prover import certified, is_nonnegative
from symepi.algebra.surfaces import STEPS, SWITCHES
from symepi.dynamics.coefficients import Field
from symepi.dynamics.terms import Rate, monomials, rates
from symepi.model.core import Model
from symepi.model.parts import TIME, Event
from symepi.model.result import shared
from symepi.model.switches import without_guards

_MOST_COINCIDENCES = 256
"""Sets of events that may fire together. Past this, nothing is claimed of the values that they set."""


@dataclass(frozen=True, eq=False)
class VectorField:
    """x' = rates[x], or the next value if `discrete`, for every point of `domain`.

    The symbols in `varying` change along a solution: time, and the parameters that events set. The domain
    holds all the values that they take, so what is proved on it is true at every time.
    """

    rates: Field
    domain: Domain
    discrete: bool = False
    events: tuple[Event, ...] = ()
    varying: frozenset[sp.Symbol] = frozenset()

    @property
    def states(self) -> list[sp.Symbol]:
        return list(self.rates)

    @cached_property
    def orthant(self) -> tuple[sp.Rel, ...]:
        return tuple(relation(x, ">=") for x in self.rates if self.domain.range_of(x).low is not None)

    @cached_property
    def drift(self) -> Field:
        """The change of each compartment, inside the orthant."""
        inside = {x: without_guards(f, self.states, self.domain) for x, f in self.rates.items()}
        return {x: f - x if self.discrete else f for x, f in inside.items()}

    @cached_property
    def _terms(self) -> dict[sp.Expr, list[Rate]]:
        return {}

    def terms(self, total: sp.Expr) -> list[Rate]:
        """The gains and losses of a total, with the shorthands written out as far as that cancels terms."""
        if total not in self._terms:
            domain, rate = self.domain, along(total, self.drift)
            sums = {name: body for name, body in domain.definitions.items() if body.is_Add}
            forms = dict.fromkeys([rate, rate.xreplace(sums), domain.expand(rate)])
            shortest = min((monomials(e, self.states, domain) for e in forms), key=len)
            self._terms[total] = rates(shortest, domain)
        return self._terms[total]

    def change(self, total: sp.Expr) -> sp.Expr:
        return sp.Add(*[term.expr for term in self.terms(total)])

    def given(self, *facts: sp.Basic) -> VectorField:
        return replace(self, domain=self.domain.given(*facts)) if facts else self

    def is_constant(self, expr: sp.Basic) -> bool:
        return expr.free_symbols.isdisjoint({*self.rates, *self.varying})

    def extremes(self, expr: sp.Expr) -> list[sp.Expr]:
        """The expression with each oscillation and switch at each of its ends: candidates for its range."""
        for part in sp.preorder_traversal(expr):
            moves = part.free_symbols & self.varying and (part.is_Symbol or part.is_Function)
            if moves or (isinstance(part, SWITCHES) and not self.is_constant(part)):
                spend(500)
                found = (e for end in self._ends(part) for e in self.extremes(expr.xreplace({part: end})))
                return list(dict.fromkeys(found))
        return [] if expr.has(sp.nan, sp.zoo) else [expr]

    def _ends(self, part: sp.Expr) -> list[sp.Expr]:
        if isinstance(part, sp.Piecewise):
            return [value for value, _ in part.args]
        if isinstance(part, sp.Min | sp.Max):
            return list(part.args)
        if part.is_Symbol:
            span = self.domain.range_of(part)
            return [end for end in (span.low, span.high) if end is not None]
        either_sign = isinstance(part, sp.sin | sp.cos | sp.tanh | sp.sign)
        return [sp.S.NegativeOne if either_sign else sp.S.Zero, sp.S.One]

    def envelope(self, coefficient: sp.Expr, sign: int) -> sp.Expr | None:
        """A constant that a coefficient never passes: upwards if `sign` is 1, downwards if it is -1."""
        if self.is_constant(coefficient):
            return coefficient
        ends = self.extremes(coefficient)
        guess = extremum(ends, sign, self.domain) if ends else sp.S.Zero
        return guess if certified(relation(sign * (guess - coefficient), ">="), self.domain, 0.3) else None


def extremum(values: Sequence[sp.Expr], sign: int, domain: Domain) -> sp.Expr:
    """The maximum if `sign` is 1 and the minimum if it is -1, without the entries that cannot be it."""
    kept = list(dict.fromkeys(values))
    for value in kept[::-1]:
        if any(other != value and is_nonnegative(sign * (other - value), domain) for other in kept):
            kept.remove(value)
    return kept[0] if len(kept) == 1 else (sp.Max if sign == 1 else sp.Min)(*kept, evaluate=False)


@shared
def vector_field(model: Model) -> VectorField:
    """The whole model, bar its diffusion."""
    if not model.events and not any(f.has(TIME, *STEPS) for f in model.dynamics.values()):
        return VectorField(model.rhs, model.domain, model.discrete)
    reset = {p for event in model.events for p in event.assign if p in model.parameters}
    fixed = {name: body for name, body in model.shorthands.items() if not model.expand(name).has(*reset)}
    expand = Domain(definitions={k: v for k, v in model.definitions.items() if k not in fixed}).expand
    whole = {x: expand(f) for x, f in model.equations.items()}
    events = tuple(Event(expand(e.when), {k: expand(v) for k, v in e.assign.items()}) for e in model.events)
    timed = events or any(f.has(TIME) for f in whole.values())
    ranges = {TIME: NONNEGATIVE} | {
        p: model.domain.range_of(p).closure() for p in model.parameters if p in reset
    }
    domain = replace(
        model.domain.with_ranges(ranges if timed else {}),
        facts=tuple(fact for fact in model.domain.facts if not model.expand(fact).has(*reset)),
        definitions=fixed,
        caveats=() if timed else model.domain.caveats,
    )
    # A new value is judged with the compartments of any sign, as they are not yet known to stay non-negative.
    anywhere = domain.with_ranges(dict.fromkeys(whole, REAL))
    needs = (r for e in events for p in reset & e.assign.keys() for r in ranges[p].relations(e.assign[p]))
    if not all(certified(need, anywhere, 0.3) for need in sorted(needs, key=str)):
        domain = domain.with_ranges(dict.fromkeys(reset, REAL))
    events += _simultaneous([e for e in events if e.assign.keys() & whole.keys()], model.discrete)
    return VectorField(whole, domain, model.discrete, events, frozenset({TIME, *reset} if timed else ()))


def _simultaneous(events: Sequence[Event], discrete: bool) -> tuple[Event, ...]:
    """Events that fire together all read the earlier values, so each such set acts as one further event."""

    def staggered(one: Event, other: Event) -> bool:
        times = [e.when.rhs for e in (one, other) if isinstance(e.when, sp.Ge) and e.when.lhs == TIME]
        fixed = len(times) == 2 and all(time.is_Rational for time in times)
        return fixed and bool(abs(times[0] - times[1]) >= 1 if discrete else times[0] != times[1])

    groups: list[list[Event]] = []
    for event in events:
        # An event overrides those before it that set nothing else.
        earlier = [g for g in groups if not any(e.assign.keys() <= event.assign.keys() for e in g)]
        groups += [[event], *([*g, event] for g in earlier if not any(staggered(e, event) for e in g))]
        if len(groups) > len(events) + _MOST_COINCIDENCES:
            unknown = {name: sp.Dummy() for e in events for name in e.assign}
            return (Event(sp.Or(*(e.when for e in events)), unknown),)
    return tuple(
        Event(sp.And(*(e.when for e in group)), {k: v for e in group for k, v in e.assign.items()})
        for group in groups
        if len(group) > 1
    )


@shared
def autonomous_part(model: Model) -> Model:
    """The model whose vector field is `model.rhs`: itself, or else its initial regime."""
    return model.with_rates(model.rhs, {}) if vector_field(model).varying else model
