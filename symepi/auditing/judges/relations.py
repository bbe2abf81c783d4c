"""Identities, inequalities, equivalences and printed numbers."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Statement
from symepi.algebra.forms import MIRROR, condition, factor, size
from symepi.algebra.prover import certified, negation
from symepi.algebra.prover.search import Search
from symepi.algebra.text import say
from symepi.auditing import digits
from symepi.auditing.claims import listed
from symepi.auditing.corrections import compare, edits, measured, to_digits
from symepi.auditing.crossing import located, situated
from symepi.auditing.formulas import Formula
from symepi.auditing.outcome import Outcome, combined, proved
from symepi.auditing.proving import SIDE_WORK, WORK, prove
from symepi.auditing.quantities import split_of
from symepi.auditing.scope import Ruling, Scope
from symepi.auditing.splits import versus
from symepi.auditing.theorems import submitted
from symepi.errors import AnalysisError, InputError
from symepi.model.convert import shown
from symepi.model.parts import TIME

_REVERSED = say("the inequality should be reversed")


def holds(scope: Scope) -> Ruling:
    read = scope.reader.relations(scope.question.claim.printed, "holds")
    if not read:
        raise InputError('holds: it is empty. Write a relation, such as "a1 > 0".')
    scope, written = situated(scope.using(*read)), [fact.written for fact in read]
    outcome = submitted(scope, combined([_relation(scope, fact, len(read) > 1) for fact in read]), written)
    if all(getattr(fact, "rel_op", "") == "==" for fact in written):
        outcome = replace(outcome, match="weak" if any(0 in fact.args for fact in written) else "exact")
    statement = Statement("audit.relations", relations=list(map(scope.reader.show, written)))
    return Ruling(located(scope, statement), scope, outcome)


def _relation(scope: Scope, fact: Formula, named: bool) -> Outcome:
    reader, written, claim = scope.reader, fact.written, scope.placed(fact.value)
    if getattr(written, "rel_op", "") == "==" and not reader.compares_r0(written):
        turned = reader.is_derived(written.rhs) and not reader.is_derived(written.lhs)
        true, printed = (1, 0) if turned else (0, 1)
        name = reader.show(written.args[true]) if named else None
        return compare(scope, written.args[printed], claim.args[printed], claim.args[true], name)
    outcome = Outcome(prove(scope, claim))
    if not outcome.finding.refuted or scope.question.split:
        return outcome
    return attempt(lambda: _instead(scope, written, claim, outcome), WORK) or outcome


def _reverse(claim: Any) -> sp.Rel | None:
    op = MIRROR.get(getattr(claim, "rel_op", ""))
    return None if op is None else relation(claim.lhs, op, claim.rhs)


def _surely(claim: sp.Basic, domain: Domain) -> bool:
    """A certificate is slow to fail, so a quick search for a counterexample goes first."""
    return Search([negation(claim)], domain).quick() is None and certified(claim, domain, 0.7)


def _instead(scope: Scope, written: Any, claim: Any, outcome: Outcome) -> Outcome:
    """What is true in place of a refuted inequality: its reverse, or it under another condition."""
    reader = scope.reader
    for fact in () if scope.numeric else scope.when:
        if (other := _reverse(fact.written)) is not None:
            when = tuple(reader.formula(other, "when") if each is fact else each for each in scope.when)
            if _surely(claim, replace(scope, when=when).domain):
                a, b = reader.show(fact.written), reader.show(other)
                edit = say("{a} should be {b}", a=a, b=b)
                return replace(outcome, edits=(edit,), instead=say("it holds when {b}", b=b))
    if (opposite := _reverse(written)) is not None:
        meaning = scope.placed(reader.formula(opposite, "holds").value)
        if prove(scope, meaning).proved if scope.numeric else _surely(meaning, scope.domain):
            return replace(outcome, corrected=((None, reader.show(opposite)),), edits=(_REVERSED,))
    if claim.is_Relational and size(claim) < 60 and not scope.numeric:
        needed = condition(claim, scope.domain)
        if needed.is_Relational and size(needed) < size(claim):
            return replace(outcome, instead=say("it holds only where {c}", c=needed))
    return outcome


def equivalent(scope: Scope) -> Ruling:
    sides = scope.question.claim.printed
    if not isinstance(sides, list | tuple) or len(sides) != 2:
        raise InputError(
            f'equivalent: expected two conditions, as in ["a3 > 0", "R0 < 1"], but found {shown(sides)}.'
        )
    read = [scope.reader.relations(side, "equivalent") for side in sides]
    scope = situated(scope.using(*read[0], *read[1]))
    a, b = ([fact.written for fact in side] for side in read)
    left, right = (sp.And(*[scope.placed(fact.value) for fact in side]) for side in read)
    if scope.numeric:
        outcome = Outcome(prove(scope, sp.Or(sp.And(left, right), sp.And(negation(left), negation(right)))))
    elif _proportional(scope, left, right):
        outcome = proved(say("the two sides differ by a factor of one sign"))
    elif not (outcome := Outcome(prove(scope, right, [left]))).finding.refuted:
        outcome = combined([outcome, Outcome(prove(scope, left, [right]))])
    if outcome.finding.refuted and not scope.numeric and all(c.is_Relational for c in (left, right, b[0])):
        outcome = attempt(partial(_right_condition, scope, left, right, b[0], outcome), WORK) or outcome
    outcome = submitted(scope, outcome, b, a)
    outcome = submitted(scope, outcome, a, b) if outcome.finding.checked else outcome
    a, b = ([scope.reader.show(fact) for fact in side] for side in (a, b))
    statement = Statement("audit.equivalent", left=a, right=b)
    return Ruling(located(scope, statement), scope, outcome)


def _gap(claim: sp.Rel) -> tuple[sp.Expr, str]:
    """A relation as (expression, operator) against zero, with < turned into >."""
    less = claim.rel_op in ("<", "<=")
    return (claim.rhs - claim.lhs, MIRROR[claim.rel_op]) if less else (claim.lhs - claim.rhs, claim.rel_op)


def _proportional(scope: Scope, left: Any, right: Any) -> bool:
    if not (left.is_Relational and right.is_Relational):
        return False
    (a, op), (b, other) = _gap(left), _gap(right)
    ratio = attempt(lambda: factor(a / b, scope.domain), SIDE_WORK) if op == other and b != 0 else None
    if ratio is None:
        return False
    return certified(sp.And(relation(ratio, ">"), relation(sp.fraction(ratio)[1], "!=")), scope.domain)


def _right_condition(scope: Scope, left: sp.Rel, right: sp.Rel, written: sp.Rel, outcome: Outcome) -> Outcome:
    (a, op), (_, other) = _gap(left), _gap(right)
    found = edits(scope, _gap(written)[0], a) if op == other and not scope.reader.compares_r0(written) else ()
    if (opposite := _reverse(right)) is not None and _proportional(scope, left, opposite):
        found = (_REVERSED,)
    simpler = condition(left, scope.domain)
    if simpler.is_Relational:
        return replace(outcome, corrected=((None, min(simpler, left, key=size)),), edits=found)
    always, never = say("the first condition always holds"), say("the first condition never holds")
    return replace(outcome, instead=always if simpler is sp.true else never)


def number(scope: Scope) -> Ruling:
    printed = scope.question.claim.printed
    pairs: list[Any] = list(map(digits.split_number, listed(printed)))
    if not pairs or None in pairs:
        raise InputError(
            f'number: expected "formula = digits", such as "R0 = 2.545", but found {shown(printed)}.'
            " Put the number last, with a decimal point and no other mark; an inequality goes under `holds`."
        )
    statement, scope, outcome = judge_numbers(situated(scope.at_values()), pairs)
    return Ruling(located(scope, statement), scope, outcome)


def judge_numbers(scope: Scope, pairs: list[tuple[str, digits.Printed]]) -> Ruling:
    """Judge each (formula, printed number). A rate that changes with time is taken in the initial regime."""
    reader, question = scope.reader, scope.question
    parts, names, bounds = [], [], list[sp.Rel]()
    for text, printed in pairs:
        written = sp.Symbol(text.strip())
        if reader.is_r0(written) and scope.point.state.keys() <= {*scope.model.states}:
            scope = scope.using(split_of(question)[1])
            parts.append(_r0_number(scope, written, printed))
        else:
            read = reader.expression(text, question.claim.kind)
            scope, written = scope.using(read), read.written
            scope = scope.using(question.needs()) if read.value.has(TIME) else scope
            parts.append(to_digits(scope, scope.placed(read.value), printed, reader.show(written)))
        names.append((reader.show(written), printed.text))
        bounds += printed.bounds(written)
    outcome = submitted(scope, combined(parts), bounds)
    if len(pairs) == 1 and outcome.corrected:
        outcome = replace(outcome, corrected=((None, outcome.corrected[0][1]),))
    outcome = replace(outcome, match="weak" if any(n.digits < 3 for _, n in pairs) else "exact")
    return Ruling(Statement("audit.numbers", pairs=names), scope, outcome)


def _r0_number(scope: Scope, name: sp.Symbol, printed: digits.Printed) -> Outcome:
    """R0 needs more than a value of its formula: the disease-free state must exist there."""
    formula, derived = split_of(scope.question)[0].r0, scope.question.derived
    at = scope.evaluator(*([] if formula is None else [formula]))
    for need in (*derived.free.needs, *derived.linear.needs):
        if not at.holds(need) and scope.base.expand(need).free_symbols <= scope.values.keys():
            raise AnalysisError(say("R0 is undefined at these values: it needs {n}", n=need))
    if formula is not None:
        return to_digits(scope, formula, printed, name)
    low = [versus(derived, ">=", printed.low)] if printed.low > 0 else []
    inside = sp.And(*low, versus(derived, "<=", printed.high)) if printed.high > 0 else sp.false
    computed = derived.value_at(scope.values)
    return measured(scope, scope.evaluator(inside).holds(inside), computed, printed, name)
