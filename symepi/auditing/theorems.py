"""The theorems of the analyses, applied under a claim's conditions, and what the checker accepts of that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation, substitute
from symepi.algebra.finding import Certificate, Finding, Statement
from symepi.algebra.forms import size
from symepi.algebra.prover import certified
from symepi.analysis.r0 import R0Result, reproduction_number
from symepi.auditing.outcome import Outcome
from symepi.auditing.proving import WORK, confirmed, prove
from symepi.auditing.scope import Scope
from symepi.auditing.splits import versus
from symepi.dynamics.certificates import checked

_LONGEST_R0 = 100
"""On relations that hold a longer one, the checker runs out of work."""


def with_r0(scope: Scope) -> Scope:
    return scope.using(scope.question.needs(scope.question.derived.domain))


def is_on_side(scope: Scope, op: str) -> bool:
    """Whether `R0 op 1` is proved throughout the scope, wherever R0 is defined."""
    if not scope.model.infected or not (derived := reproduction_number(scope.model)).complete:
        return False
    scope, claim = with_r0(scope), versus(derived, op)
    plain = set(sp.And.make_args(claim)) <= set(scope.domain.facts)
    if not plain and op == ">" and scope.facts and not scope.numeric:
        # Where the columns of the Metzler matrix F - V have positive sums, so has its spectral bound.
        growth = sp.Matrix(derived.F) - derived.V
        plain = all(certified(relation(sum(growth.col(j)), ">"), scope.domain, 1) for j in range(growth.cols))
    return prove(scope, sp.true if plain else claim, units=WORK / 2).proved


def relations_of(theorem: Finding) -> list[sp.Basic]:
    return [h for h in theorem.hypotheses if not isinstance(h, Statement)]


def applied(scope: Scope, theorem: Finding | None, needed: Sequence[sp.Basic] = ()) -> Outcome | None:
    """A proved theorem, if its hypotheses on R0 and those `needed` follow. Every other one is kept."""
    if theorem is None or not theorem.proved:
        return None
    R0 = reproduction_number(scope.model).symbol if scope.model.infected else sp.Dummy()
    needed = list(dict.fromkeys([*needed, *(h for h in relations_of(theorem) if h.has(R0))]))
    if not all(_follows(scope, h, R0) for h in needed):
        return None
    kept = [text for text, h in zip(theorem.assuming, theorem.hypotheses, strict=True) if h not in needed]
    scope = with_r0(scope) if any(h.has(R0) for h in needed) else scope
    accepted = checked(scope.model, replace(theorem, weaker=())).checked and accepts(scope, needed)
    outcome = Outcome(replace(theorem, assuming=tuple(kept), checked=accepted, weaker=()))
    return outcome if scope.numeric else outcome.assuming(*scope.base.facts)


def _follows(scope: Scope, fact: sp.Basic, R0: sp.Symbol) -> bool:
    if fact.is_Relational and fact.args == (R0, 1):
        return is_on_side(scope, fact.rel_op)
    if fact.has(R0):
        if scope.question.derived.r0 is None:
            return False
        scope, fact = with_r0(scope), substitute(fact, {R0: scope.question.derived.r0})
    known = {*scope.domain.ranges, *scope.domain.definitions}
    return fact.free_symbols <= known and prove(scope, fact).proved


def borrowed(scope: Scope, finding: Finding) -> Outcome | None:
    """A refutation whose counterexample lies in the scope, with its hypotheses that are no relation."""
    if (point := confirmed(scope, finding.counterexample)) is None:
        return None
    kept = tuple(h for h in finding.hypotheses if isinstance(h, Statement))
    return Outcome(Finding("refuted", "", finding.basis, kept, point, finding.steps))


def submitted(scope: Scope, outcome: Outcome, claims: Sequence[Any], given: Sequence[Any] = ()) -> Outcome:
    """The outcome, checked if the checker redoes its proof of some written relations at the scope's point."""
    point, steps = scope.point, dict[sp.Symbol, list[Any]]()
    printed = point.kind == "printed" and not point.needs.domains
    usable = (printed or point.kind == "disease-free") and not point.found
    if not outcome.finding.proved or not usable or point.state.keys() - {*scope.model.states}:
        return outcome
    conditions = [*given, *(fact.written for fact in scope.when)]
    claims, given = ([scope.reader.literal(fact, steps) for fact in each] for each in (claims, conditions))
    number = _number(scope, [*claims, *given], steps, matrices=False)
    if (
        number
        and not scope.numeric
        and number.r0 is not None
        and size(scope.model.expand(number.r0)) > _LONGEST_R0
    ):
        return outcome
    state = point.state if printed else point.kind
    return outcome.having(checked=_redone(scope, claims, given, steps, state))


def accepts(scope: Scope, claims: Sequence[Any], given: Sequence[Any] = ()) -> bool:
    """Whether the checker proves relations in the model's names and R0, knowing nothing of the scope's point."""
    when = [scope.reader.literal(fact.written, {}) for fact in scope.when]
    if scope.point.label is not None:
        when = [f for f in when if f is not None and not scope.model.expand(f).has(*scope.model.states)]
    return not claims or _redone(scope, claims, [*when, *given], {}, {})


def _number(scope: Scope, facts: Sequence[Any], steps: Any, matrices: bool = True) -> R0Result | None:
    """The derivation of R0, if the relations or the steps name it or, with `matrices`, one of its matrices."""
    parts = {*facts, *(part for step in steps.values() for part in step)}
    if not scope.model.infected or not scope.needs.domains:
        return None
    number = reproduction_number(scope.model)
    named = any(isinstance(part, sp.Basic) and part.has(number.symbol) for part in parts)
    return number if named or (matrices and parts & {"F", "V", "K", "Vinv"}) else None


def _redone(scope: Scope, claims: Sequence[Any], given: Sequence[Any], steps: Any, state: Any) -> bool:
    if None in claims or scope.question.split:
        return False
    model, values = scope.model, scope.question.valued.values if scope.numeric else {}
    facts = [*map(scope.base.expand, scope.base.facts), *(fact for fact in given if fact is not None)]
    facts += [relation(p, "==", v) for p, v in values.items()]
    number = (
        _number(scope, [*claims, *facts], steps) if state != "disease-free" else reproduction_number(model)
    )
    premise = number.certificate if number else None
    premises, listed = [premise] if premise else [], [[name, *step] for name, step in steps.items()]
    meaning = {"constants": scope.reader.constants, "steps": listed, "state": state}
    proof = Certificate(
        "audit.relations", claims=claims, values=values, number=premise, given=premises, **meaning
    )
    claim = Statement("audit.relations", relations=claims, **meaning)
    finding = Finding("proved", claim, "", (*facts, *scope.needs.conventions), certificate=proof)
    return checked(model, finding).checked
