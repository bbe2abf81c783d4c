"""Invariant regions, and whether solutions are bounded."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.domain import substitute
from symepi.algebra.finding import Statement
from symepi.algebra.text import say
from symepi.analysis.region import check_region, invariant_region
from symepi.auditing.outcome import Outcome, refuted, undecided
from symepi.auditing.proving import example, prove
from symepi.auditing.scope import Point, Ruling, Scope
from symepi.auditing.theorems import applied
from symepi.dynamics.certificates import checked
from symepi.dynamics.counters import counters
from symepi.errors import InputError


def _derived(scope: Scope) -> tuple[list[sp.Rel], Outcome | None]:
    """The model's own bounds, and their proof if they make a bounded invariant region in the scope."""
    found = invariant_region(scope.model)
    bounds = [fact for fact in found.region if fact.rhs != 0]
    return bounds, applied(scope, found.finding, found.conditions) if found.bounded else None


def invariant(scope: Scope) -> Ruling:
    read = scope.reader.relations(scope.question.claim.printed, "invariant")
    scope = scope.using(*read)
    if scope.separated()[1] or any(fact.value.has(*scope.question.constants) for fact in read):
        raise InputError("invariant: this kind of claim takes no constants, and no compartments in `when`.")
    outcome = _invariance(scope, [scope.placed(fact.value) for fact in read])
    if scope.needs.domains:
        outcome = outcome.having(checked=False)
    statement = Statement("audit.invariant", region=[scope.reader.show(fact.written) for fact in read])
    return Ruling(statement, scope, outcome)


def _invariance(scope: Scope, region: list[sp.Basic]) -> Outcome:
    model, valued = scope.model, scope.question.valued
    given = [f for f in map(scope.base.expand, scope.facts) if f.free_symbols <= model.parameters.keys()]
    if scope.numeric:
        scope.evaluator()
        model, given = valued.specialize(valued.values).plain, []
        region = [substitute(scope.base.expand(fact), scope.values) for fact in region]
    result = check_region(model, [*region, *given])
    if result.finding.refuted and not scope.numeric and (short := example(scope)):
        # The search starts from the model's values, so plain ones give a plainer counterexample.
        plain = model.with_values({p: short[p] for p in model.parameters if p in short})
        again = check_region(plain, [*region, *given])
        result = again if again.finding.refuted else result
    finding = result.finding
    if finding.proved:
        if (outcome := applied(scope, finding, [c for c in result.conditions if c not in given])) is None:
            return undecided(say("it was only proved where {c}", c=list(result.conditions)))
        return outcome.having(checked=checked(model, finding).checked) if scope.numeric else outcome
    if not finding.refuted:
        return Outcome(finding)
    point = {**(scope.values if scope.numeric else {}), **(finding.counterexample or {})}
    leaks = [face.relation for face in result.faces if face.finding.refuted]
    instead = say("the flow leaves across {f}", f=leaks) if leaks else ""
    if leaks and (own := _derived(scope))[1]:
        instead = say("{leaves}; {r} is invariant", leaves=instead, r=own[0])
    return refuted(point, finding.basis, instead=instead).assuming(*finding.assuming)


def bounded(scope: Scope) -> Ruling:
    """`true` is said of every non-negative solution; `false`, of the one from the model's starting point."""
    printed, start = scope.question.claim.printed, {}
    if not isinstance(printed, bool):
        raise InputError("bounded: write true or false, without quotes.")
    if not printed:
        start = dict(scope.question.valued.initial_values())
        scope = scope.at_values().at(Point(label=sp.Tuple(*start.values()), state=start))
    statement, found = Statement("audit.bounded", every=printed), invariant_region(scope.model)
    (bounds, kept), outcome = _derived(scope), None
    if min(start.values(), default=0) >= 0:
        outcome = applied(scope, found.boundedness, found.conditions)
    inside = scope.placed(found.domain.expand(sp.And(*found.region)))
    explicit = inside.free_symbols <= scope.model.domain.ranges.keys()
    if not outcome and kept and explicit and not counters(scope.model) and prove(scope, inside).proved:
        outcome = kept.having(checked=False)
    if not outcome:
        outcome = undecided(say("no bounded region was shown to hold them"))
        return Ruling(statement, scope, outcome.having(weaker=getattr(found.boundedness, "weaker", ())))
    if not printed:
        instead = say("solutions stay in, or approach, {r}", r=bounds)
        refutation = refuted(scope.values | start, say("a bounded invariant region"), instead=instead)
        outcome = refutation.assuming(*outcome.finding.assuming)
    return Ruling(statement, scope, outcome)
