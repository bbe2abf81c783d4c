"""Global stability, persistence and Lyapunov functions.

In these claims a condition on compartments limits the states at which solutions start.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.domain import POSITIVE, Domain, relation, substitute
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.prover import find_point, is_zero
from symepi.algebra.text import say
from symepi.analysis.equilibria import Equilibrium, equilibrium_families
from symepi.analysis.lyapunov import check_candidate, global_stability
from symepi.auditing import points
from symepi.auditing.formulas import Formula
from symepi.auditing.judges import local_stability
from symepi.auditing.judges.equilibria import meets, persistence, sampled
from symepi.auditing.outcome import Outcome, combined, convention, refuted, undecided
from symepi.auditing.proving import SIDE_WORK, Values, is_empty, prove
from symepi.auditing.quantities import along
from symepi.auditing.scope import Point, Ruling, Scope
from symepi.auditing.theorems import accepts, applied, borrowed, is_on_side, relations_of, with_r0
from symepi.errors import AnalysisError, InputError

_SIDES = {"disease-free": "<", "endemic": ">"}


def _region(scope: Scope) -> list[Formula]:
    region = scope.reader.relations(scope.question.claim.options.get("region", []), "region")
    scope = scope.using(*region)
    if region and is_empty(scope, *(scope.placed(fact.value) for fact in region)):
        raise InputError("region: no non-negative state meets these conditions. Correct or remove one.")
    return region


def _at_point(scope: Scope, point: Point) -> Scope:
    """A condition on compartments binds the point too, unless it never can, as `I > 0` the disease-free state."""
    with suppress(AnalysisError):
        if not scope.separated()[1] or not is_empty(scope.at(point)):
            return scope.at(point)
    return scope.separated()[0].at(point)


def _from_starts(
    scope: Scope, outcome: Outcome, theorem: Finding, region: Sequence[Formula]
) -> Outcome | None:
    """A theorem proves a claim on a region that its starting states cover. Without a region, those are assumed."""
    start = list(theorem.statement["start"])
    scope, given = with_r0(scope), [scope.placed(fact.value) for fact in region]
    if not region:
        start = [fact for fact in start if not scope.separated()[1] or not prove(scope, fact).proved]
        assumed = [convention("start", start)] if start else []
        return None if is_empty(scope, *start) else outcome.assuming(*assumed)
    if not prove(scope, sp.And(*start), given).proved:
        return None
    written = [scope.reader.literal(fact.written) for fact in region]
    return outcome.having(checked=outcome.finding.checked and accepts(scope, start, written))


def globally_stable(scope: Scope) -> Ruling:
    region = _region(scope)
    scope = scope.using(*region)
    point = points.locate(scope.separated()[0], scope.question.claim.printed, "globally_stable", exists=True)
    here, scope = _at_point(scope, point), scope.at_values(point.found is not None)
    shown = [scope.reader.show(fact.written) for fact in region]
    statement = Statement("audit.stability", key="globally_stable", point=point.label, region=shown)
    return Ruling(statement, here, _globally(scope, here, region))


def _globally(scope: Scope, here: Scope, region: list[Formula]) -> Outcome:
    """`here` is the scope at the equilibrium; in `scope` the compartments are those of a starting state."""
    starts = [*scope.separated()[1], *(scope.placed(fact.value) for fact in region)]
    with suppress(AnalysisError):
        near = local_stability.judge(here, True)
        if near.finding.refuted and _has_inside(here, starts, near.finding):
            return near
    tried = undecided(
        say("the theorems used need R0 < 1 at the disease-free state, or R0 > 1 at the endemic one")
    )
    at: Any = _side_of(here)
    if at and not (scope.model.discrete or scope.model.signed) and is_on_side(here, _SIDES[at]):
        theorem = global_stability(scope.model, at).finding
        tried = undecided(
            say("it was only proved that {c}", c=theorem.claim) if theorem.proved else theorem.basis
        )
        for each in (theorem, *theorem.weaker):
            further = [h for h in relations_of(each) if h not in relations_of(theorem)]
            if (
                each.statement.kind != theorem.statement.kind
                or each.statement.terms.get("further") == "equilibrium"
            ):
                continue
            outcome = applied(here, each, further)
            if outcome and (outcome := _from_starts(scope, outcome, each, region)):
                return outcome if here.point.kind == at else outcome.having(checked=False)
        if not starts and (outcome := borrowed(here, theorem)):
            return outcome
    return _rival(here, starts, bool(region)) or tried


def _side_of(scope: Scope) -> str | None:
    """Which of the two equilibria of the theorems the point is."""
    point = scope.point
    if point.kind != "printed" or not scope.model.infected:
        return point.kind if point.kind in _SIDES else None

    def same(state: Any) -> bool:
        return all(x in state and is_zero(value - state[x], scope.domain) for x, value in point.state.items())

    if same(points.disease_free(scope.question).state):
        return "disease-free"
    families = equilibrium_families(scope.model).families
    return "endemic" if any(f.kind == "endemic" and not f.roots and same(f.state) for f in families) else None


def _has_inside(scope: Scope, starts: Sequence[sp.Basic], finding: Finding) -> bool:
    """Whether a counterexample leaves positive starting states. An unstable point may attract a face."""
    values = {s: v for s, v in (finding.counterexample or {}).items() if s not in scope.model.states}
    facts = [substitute(scope.base.expand(fact), values) for fact in starts]
    return (
        not starts
        or find_point(Domain(dict.fromkeys(scope.model.states, POSITIVE)), *facts, units=SIDE_WORK)
        is not None
    )


def _rival(scope: Scope, starts: Sequence[sp.Basic], anywhere: bool) -> Outcome | None:
    """Two equilibria among the starting states. Unless `anywhere`, those on the boundary do not count."""
    kinds = ("endemic", "disease-free") if scope.point.kind == "disease-free" else ("endemic",)

    def pair(values: Values, found: Sequence[Equilibrium]) -> Any:
        inside = [
            p
            for p in found
            if p.feasible and (anywhere or p.kind in kinds) and meets(scope, values, p, starts)
        ]
        shown = [sp.Tuple(*[sp.Float(f"{v:.7g}") for v in (p.values or {}).values()]) for p in inside]
        return len(shown) > 1 and say("both {a} and {b} are equilibria", a=shown[0], b=shown[1])

    example = sampled(scope, pair)
    return example and refuted(
        example[0], say("another equilibrium, found by exact isolation"), instead=example[1]
    )


def persistent(scope: Scope) -> Ruling:
    if scope.question.claim.printed is not True:
        raise InputError(
            'persistent: write persistent = true. For extinction, use globally_stable = "disease-free".'
        )
    statement, (rest, limits) = Statement("audit.persistent"), scope.separated()
    if (lasting := persistence(rest)) and (outcome := _from_starts(scope, lasting, lasting.finding, ())):
        return Ruling(statement, scope, outcome)
    # Solutions near the disease-free state refute the claim only if they may start there.
    free = rest.at(points.disease_free(scope.question))
    near = [
        fact
        for fact in limits
        if not (
            fact.is_Relational and fact.rhs == 0 and fact.rel_op == ">" and fact.lhs in scope.model.infected
        )
    ]
    unstable = local_stability.judge(free, False)
    if unstable.finding.refuted and all(_is_interior(free, fact) for fact in near):
        return Ruling(
            statement,
            free,
            unstable.having(basis=say("the disease-free state attracts nearby solutions there")),
        )
    if scope.model.discrete or not is_on_side(rest, ">"):
        return Ruling(statement, scope, undecided(say("R0 > 1 was not shown to follow")))
    theorem: Any = global_stability(scope.model, "endemic").persistence
    return Ruling(statement, scope, undecided(theorem.basis))


def _is_interior(scope: Scope, fact: Any) -> bool:
    """Whether an inequality holds all around the scope's point."""
    strict = {"<=": "<", ">=": ">", "<": "<", ">": ">"}.get(getattr(fact, "rel_op", ""))
    return bool(strict and prove(scope, scope.placed(relation(fact.lhs, strict, fact.rhs))).proved)


def lyapunov(scope: Scope) -> Ruling:
    """A function never grows on a region, and is definite there, or is semidefinite and LaSalle applies."""
    reader, model, at = scope.reader, scope.model, scope.question.settings.get("at", "disease-free")
    stars = {sp.Symbol(f"{x}_star"): x for x in model.states if not reader.has(f"{x}_star")}
    reader.free += stars
    read, region = reader.expression(scope.question.claim.printed, "lyapunov"), _region(scope)
    scope = scope.using(read, *region)
    shown = [reader.show(fact.written) for fact in region]
    statement = Statement("audit.lyapunov", function=reader.show(read.written), region=shown)
    function, facts = scope.placed(read.value), [scope.placed(fact.value) for fact in region]
    positive = all(0 not in c and c.low is not None and c.low >= 0 for c in scope.question.constants.values())
    usual = isinstance(at, str) and at in _SIDES and not (model.discrete or model.signed or scope.numeric)
    if usual and positive and is_on_side(scope, _SIDES[at]):
        if outcome := _as_candidate(with_r0(scope), check_candidate(model, at, function, facts or None)):
            return Ruling(statement, with_r0(scope), outcome)
    point = points.locate(scope.separated()[0], at, "at", exists=True)
    if point.found or (point.family and point.family.roots) or point.state.keys() < {*model.states}:
        return Ruling(statement, scope, undecided(say("the equilibrium has no closed form")))
    scope, function = (
        scope.using(point.needs),
        function.xreplace({star: point.state[x] for star, x in stars.items()}),
    )
    return Ruling(statement, scope, _direct(scope, function, point.state, facts))


def _as_candidate(scope: Scope, result: Any) -> Outcome | None:
    """What `lyapunov` settles of a candidate, where it is for the claim's own conditions."""
    falling, definite = result.checks["derivative"], result.checks["definite"]
    parts = [applied(scope, falling), applied(scope, definite if definite.proved else result.finding)]
    if all(parts):
        outcome = combined(filter(None, parts)).having(basis=falling.basis)
        semi = say("It is only semidefinite; with LaSalle's principle that is enough for global stability.")
        where = [convention("states", list(result.region))] if result.region else []
        return replace(outcome, remark="" if definite.proved else semi).assuming(*where)
    for check in (falling, definite) if result.definiteness == "not semidefinite" else (falling,):
        if outcome := borrowed(scope, check):
            return replace(outcome, instead=say("it is false that {c}", c=check.claim))
    return None


def _direct(scope: Scope, function: sp.Expr, centre: Any, region: Sequence[sp.Basic]) -> Outcome:
    least = function.xreplace(centre)
    if least.has(sp.nan, sp.zoo):
        return undecided(say("it is undefined at the equilibrium"))
    parts = {
        relation(along(scope.model, function), "<="): say("it grows at the counterexample"),
        relation(function, ">=", least): say("it is not least at the equilibrium"),
    }
    for claim, why in parts.items():
        finding = prove(scope, claim, region)
        if finding.refuted and not region:
            return undecided(
                say("it fails at some non-negative state; say under `region` and `when` where it should hold")
            )
        if not finding.proved:
            return Outcome(finding, instead=why if finding.refuted else "")
    away = relation(sp.Add(*[(x - value) ** 2 for x, value in centre.items()]), ">")
    if prove(scope, relation(function, ">", least), [*region, away]).proved:
        return Outcome(finding)
    return undecided(say("it never grows, but it was only shown to be semidefinite"))
