"""Invariant regions, and whether solutions are bounded."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from symepi.algebra.domain import substitute
from symepi.algebra.finding import Statement
from symepi.algebra.text import say
from symepi.analysis.region import check_region, invariant_region
from symepi.auditing.outcome import Outcome, refuted, undecided
from symepi.auditing.proving import prove
from symepi.auditing.scope import Point, Ruling, Scope
from symepi.auditing.theorems import applied, borrowed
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
    scope, model = scope.using(*read), scope.model
    statement = Statement("audit.invariant", region=[scope.reader.show(fact.written) for fact in read])
    if scope.separated()[1] or scope.question.constants.keys() & {
        s for f in read for s in f.value.free_symbols
    }:
        raise InputError("invariant: this kind of claim takes no constants, and no compartments in `when`.")
    region = [scope.placed(fact.value) for fact in read]
    given = [f for f in map(scope.base.expand, scope.facts) if f.free_symbols <= model.parameters.keys()]
    if scope.numeric:
        scope.evaluator()
        model, given = scope.question.valued.specialize(scope.question.valued.values).plain, []
        region = [substitute(scope.base.expand(fact), scope.values) for fact in region]
    result = check_region(model, [*region, *given])
    finding = result.finding
    if finding.proved:
        outcome = applied(scope, finding, [c for c in result.conditions if c not in given])
        if outcome and scope.numeric:
            outcome = outcome.having(checked=checked(model, finding).checked)
        if outcome and any(scope.reader.literal(f.written) is None for f in (*read, *scope.when)):
            outcome = outcome.having(checked=False)
        return Ruling(
            statement,
            scope,
            outcome or undecided(say("it was only proved where {c}", c=list(result.conditions))),
        )
    if not finding.refuted:
        return Ruling(statement, scope, Outcome(finding))
    point = {**(scope.values if scope.numeric else {}), **(finding.counterexample or {})}
    if (outcome := borrowed(scope, replace(finding, counterexample=point))) is None:
        return Ruling(statement, scope, undecided(Statement("general.inadmissible")))
    leaks = [face.relation for face in result.faces if face.finding.refuted]
    instead = say("the flow leaves across {f}", f=leaks) if leaks else ""
    if leaks and (own := _derived(scope))[1]:
        instead = say("{leaves}; {r} is invariant", leaves=instead, r=own[0])
    return Ruling(statement, scope, replace(outcome, instead=instead))


def bounded(scope: Scope) -> Ruling:
    """`true` is said of every non-negative solution; `false`, of the one from the model's starting point."""
    printed, start = scope.question.claim.printed, {}
    if not isinstance(printed, bool):
        raise InputError("bounded: write true or false, without quotes.")
    if not printed:
        start = dict(scope.question.valued.initial_values())
        scope = scope.at_values().at(Point(label=sp.Tuple(*start.values()), state=start))
    statement, found = Statement("audit.bounded", every=printed), invariant_region(scope.model)
    bounds, kept = _derived(scope)
    outcome = (
        applied(scope, found.boundedness, found.conditions) if min(start.values(), default=0) >= 0 else None
    )
    inside = scope.placed(found.domain.expand(sp.And(*found.region)))
    if (
        not outcome
        and kept
        and not counters(scope.model)
        and inside.free_symbols <= scope.model.domain.ranges.keys()
    ):
        outcome = kept.having(checked=False) if prove(scope, inside).proved else None
    if not outcome:
        weaker = found.boundedness.weaker if found.boundedness else ()
        return Ruling(
            statement, scope, undecided(say("no bounded region was shown to hold them")).having(weaker=weaker)
        )
    if not printed:
        instead = say("solutions stay in, or approach, {r}", r=bounds)
        refutation = refuted(scope.values | start, say("a bounded invariant region"), instead=instead)
        outcome = refutation.assuming(*outcome.finding.assuming)
    return Ruling(statement, scope, outcome)
