"""The set of parameters and states on which a claim must hold. It never changes: a judge derives narrower ones."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import sympy as sp

from symepi.algebra.domain import NONNEGATIVE, Domain, relation, substitute
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Statement
from symepi.algebra.text import say
from symepi.analysis.disease_free import disease_free_state
from symepi.auditing.formulas import Formula, Reader
from symepi.auditing.outcome import Outcome, convention
from symepi.auditing.question import Needs, Question
from symepi.errors import AnalysisError, InputError
from symepi.model.core import INITIAL_REGIME, Model
from symepi.model.parts import TIME


@dataclass(frozen=True)
class Point:
    """`state` leaves out the compartments that stay symbols. `kind` is "printed" for a point written out.

    It is a member of a `family`, or the equilibrium `found` at the model's values, whose irrational coordinates
    lie in `balls`. `readings` counts the equilibria that its name could mean.
    """

    kind: str = "printed"
    label: Any = None
    state: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    needs: Needs = Needs()
    family: Any = None
    found: Any = None
    balls: Mapping[sp.Symbol, Any] = field(default_factory=dict)
    readings: int = 1


@dataclass(frozen=True, eq=False)
class Scope:
    """The model's domain, cut by `when` and by the `needs` of what the claim uses; or, if `numeric`, its values."""

    reader: Reader
    when: tuple[Formula, ...]
    numeric: bool
    needs: Needs = Needs()
    point: Point = Point()

    @classmethod
    def of(cls, reader: Reader) -> Scope:
        return cls(reader, reader.when, reader.question.numeric).using(*reader.when)

    @property
    def question(self) -> Question:
        return self.reader.question

    @property
    def model(self) -> Model:
        return self.question.model

    def using(self, *items: Formula | Needs) -> Scope:
        needs = sum((item if isinstance(item, Needs) else item.needs for item in items), self.needs)
        return self if needs == self.needs else replace(self, needs=needs)

    def at(self, point: Point) -> Scope:
        return replace(self, point=point, numeric=self.numeric or bool(point.found)).using(point.needs)

    def at_values(self, wanted: bool = True) -> Scope:
        return replace(self, numeric=True) if wanted and not self.numeric else self

    def separated(self) -> tuple[Scope, list[sp.Basic]]:
        """The scope with its conditions on parameters alone, and those on compartments."""
        limits = [f for f in self.when if self.base.expand(f.value).has(*self.model.states)]
        rest = replace(self, when=tuple(f for f in self.when if f not in limits)) if limits else self
        return rest, [self.placed(f.value) for f in limits]

    @cached_property
    def base(self) -> Domain:
        """The domain before `when`."""
        return reduce(_merged, self.needs.domains, self.model.domain)

    @cached_property
    def facts(self) -> list[sp.Basic]:
        return [self.placed(fact.value) for fact in self.when]

    @cached_property
    def domain(self) -> Domain:
        base = self.base.with_ranges(self.question.constants) if self.question.constants else self.base
        if INITIAL_REGIME in self.question.simplifications():
            base = replace(base.with_ranges({TIME: NONNEGATIVE}), incidental=base.incidental | {TIME})
        return base.given(*self.facts)

    @cached_property
    def values(self) -> dict[sp.Symbol, sp.Rational]:
        """The numbers of the parameters, and of the sizes of closed populations."""
        valued, sizes = self.question.valued, self.base.ranges.keys() - self.model.domain.ranges.keys()
        return {**(disease_free_state(valued).point if sizes and valued.infected else {}), **valued.values}

    @property
    def hypotheses(self) -> tuple[Any, ...]:
        """What a finding assumes, with all the conditions as the work wrote them."""
        return (
            *(() if self.numeric else self.base.facts),
            *(caveat for domain in self.needs.domains for caveat in domain.caveats),
            *(relation(p, "==", value) for p, value in self.model.fixed.items()),
            *(self.reader.show(fact.written) for fact in self.reader.when),
            *([convention("values")] if self.numeric else []),
            *self.needs.conventions,
        )

    def opened(self, value: Any, names: Collection[sp.Symbol]) -> Any:
        """Write out the shorthands that hide any of the names."""
        table = self.base.definitions if names else {}
        hiding = {s: table[s] for s in value.free_symbols & table.keys() - {*names}}
        hiding = {s: e for s, e in hiding.items() if self.base.expand(e).has(*names) or e.has(*names)}
        return self.opened(substitute(value, hiding), names) if hiding else value

    def placed(self, expr: Any) -> Any:
        """A formula, a relation or a matrix at the point; and in the initial regime, if the claim is about that."""
        if expr.has(TIME) and INITIAL_REGIME in self.needs.conventions:
            if isinstance(expr, sp.And | sp.Or):
                return expr.func(*map(self.placed, expr.args))
            sides = expr.args if expr.is_Relational else [expr]
            expr = substitute(expr, {side: self.model.autonomous(side) for side in sides})
        value = substitute(self.opened(expr, self.point.state), self.point.state)
        if value.has(sp.nan, sp.zoo):
            raise AnalysisError(say("it divides by zero at {p}", p=self.point.label))
        return value

    def number(self, expr: sp.Expr, values: Any = None) -> float | None:
        """A formula at some values; by default, at the model's."""
        return number(expr, values or {**self.values, **self.point.balls}, self.base.definitions)

    def evaluator(self, *exprs: sp.Basic) -> Evaluator:
        """Exact values at the model's numbers, after checking that the formulas have all that they need."""
        point = {**self.values, **self.point.balls}
        used = set().union(*(self.base.expand(e).free_symbols for e in exprs))
        for name in sorted(used - point.keys(), key=str):
            fix = "Say at which point with `at`." if name in self.model.states else "Give it one under `set`."
            raise InputError(f"{self.question.claim.kind}: {name} has no value. {fix}")
        at = Evaluator(point, self.base.definitions)
        for fact in self.domain.facts:
            if at.holds(fact) is False:
                raise AnalysisError(say("the model's values break {f}", f=fact))
        return at


class Ruling(NamedTuple):
    """What a judge returns: the claim as it read it, where that had to hold, and what became of it."""

    statement: Statement
    scope: Scope
    outcome: Outcome


def _merged(base: Domain, other: Domain) -> Domain:
    """Both at once. Where one will do it is kept, and with it what the prover has learnt there."""
    for narrow, wide in ((base, other), (other, base)):
        known = {*narrow.facts, *narrow.ranges, *narrow.definitions}
        if known.issuperset([*wide.facts, *wide.ranges, *wide.definitions]):
            return narrow
    return base.with_ranges(other.ranges).with_definitions(other.definitions).given(*other.facts)
