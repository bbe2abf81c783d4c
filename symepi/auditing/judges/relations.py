"""Identities, inequalities, equivalences and printed numbers."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import number as value_at
from symepi.algebra.finding import Finding
from symepi.algebra.forms import MIRROR, condition, factor, size
from symepi.algebra.prover import certified, negation
from symepi.algebra.prover.search import Search
from symepi.algebra.text import join, say
from symepi.auditing import digits
from symepi.auditing.context import Context
from symepi.auditing.formulas import Formula
from symepi.auditing.outcome import Comparison, Outcome, combined, undecided
from symepi.auditing.points import at_words, current, placed
from symepi.errors import AnalysisError, InputError
from symepi.model.convert import shown

DIGITS = say("exact arithmetic at the model's values, to one unit of the last printed digit")


def holds(ctx: Context) -> Outcome:
    written = ctx.reader.relations(ctx.claim.printed, "holds")
    if not written:
        raise InputError('holds: it is empty. Write a relation, such as "a1 > 0".')
    current(ctx)
    ctx.wording = at_words(ctx, say("{c}", c=[ctx.reader.show(fact) for fact in written]))
    ctx.exact_match = all(getattr(fact, "rel_op", "") == "==" for fact in written)
    ctx.weak_match = any(0 in fact.args for fact in written)
    claims = [placed(ctx, ctx.meaning(fact, "holds")) for fact in written]
    parts = [
        _relation(ctx, fact, claim, len(written) > 1) for fact, claim in zip(written, claims, strict=True)
    ]
    return combined(parts, ctx.wording)


def _relation(ctx: Context, written: Any, claim: Any, named: bool) -> Outcome:
    if getattr(written, "rel_op", "") == "==" and not ctx.compares_r0(written):
        left, right = (Formula(w, v) for w, v in zip(written.args, claim.args, strict=True))
        if ctx.reader.is_derived(right.written) and not ctx.reader.is_derived(left.written):
            left, right = right, left
        return ctx.compare(right, left.value, ctx.reader.show(left.written) if named else None)
    finding = ctx.prove(claim)
    if not finding.refuted or ctx.other:
        return Outcome(finding)
    return ctx.budget.attempt(lambda: _instead(ctx, written, claim, finding), 0.5, 5) or Outcome(finding)


def _reverse(claim: Any) -> sp.Rel | None:
    op = MIRROR.get(getattr(claim, "rel_op", ""))
    return None if op is None else relation(claim.lhs, op, claim.rhs)


def _surely(claim: sp.Basic, domain: Domain) -> bool:
    """A certificate is slow to fail, so a quick search for a counterexample goes first."""
    return Search([negation(claim)], domain).quick() is None and certified(claim, domain, 0.7)


def _instead(ctx: Context, written: Any, claim: Any, finding: Finding) -> Outcome:
    """What is true in place of a refuted inequality: its reverse, or it under another condition."""
    for index, fact in enumerate(() if ctx.numeric else ctx.when):
        if (other := _reverse(fact)) is not None:
            rest = ctx.domain.without(*sp.And.make_args(ctx.facts[index]))
            if _surely(claim, rest.given(ctx.meaning(other, "when"))):
                a, b = ctx.reader.show(fact), ctx.reader.show(other)
                words = say("it holds when {b}", b=b)
                return Outcome(finding, (), (say("{a} should be {b}", a=a, b=b),), words)
    turned = say("the inequality should be reversed")
    if (opposite := _reverse(written)) is not None:
        meaning = placed(ctx, ctx.meaning(opposite, "holds"))
        if ctx.prove(meaning).proved if ctx.numeric else _surely(meaning, ctx.domain):
            return Outcome(finding, ((None, ctx.reader.show(opposite)),), (turned,))
    if claim.is_Relational and size(claim) < 60 and not ctx.numeric:
        needed = condition(claim, ctx.domain)
        if needed.is_Relational and size(needed) < size(claim):
            return Outcome(finding, instead=say("it holds only where {c}", c=needed))
    return Outcome(finding)


def equivalent(ctx: Context) -> Outcome:
    sides = ctx.claim.printed
    if not isinstance(sides, list | tuple) or len(sides) != 2:
        raise InputError(
            f'equivalent: expected two conditions, as in ["a3 > 0", "R0 < 1"], but found {shown(sides)}.'
        )
    written = [ctx.reader.relations(side, "equivalent") for side in sides]
    current(ctx)
    a, b = ([ctx.reader.show(fact) for fact in side] for side in written)
    ctx.wording = at_words(ctx, say("{a} exactly when {b}", a=a, b=b))
    left, right = (sp.And(*[placed(ctx, ctx.meaning(f, "equivalent")) for f in side]) for side in written)
    if ctx.numeric:
        both = sp.Or(sp.And(left, right), sp.And(negation(left), negation(right)))
        return Outcome(ctx.prove(both)).about(ctx.wording)
    if _proportional(ctx, left, right):
        basis = say("the two sides differ by a factor of one sign")
        return Outcome(Finding("proved", ctx.wording, basis))
    parts = []
    for premise, conclusion, share in ((left, right, 0.4), (right, left, 0.7)):
        parts.append(Outcome(ctx.prove(conclusion, share, given=[premise])))
        if parts[-1].finding.refuted:
            break
    outcome = combined(parts, ctx.wording)
    if outcome.finding.refuted and left.is_Relational and right.is_Relational and written[1][0].is_Relational:
        return (
            ctx.budget.attempt(lambda: _right_condition(ctx, left, right, written[1][0], outcome), 0.5, 8)
            or outcome
        )
    return outcome


def _gap(claim: sp.Rel) -> tuple[sp.Expr, str]:
    """A relation as (expression, operator) against zero, with < turned into >."""
    less = claim.rel_op in ("<", "<=")
    return (claim.rhs - claim.lhs, MIRROR[claim.rel_op]) if less else (claim.lhs - claim.rhs, claim.rel_op)


def _proportional(ctx: Context, left: Any, right: Any) -> bool:
    if not (left.is_Relational and right.is_Relational):
        return False
    (a, op), (b, other) = _gap(left), _gap(right)
    ratio = ctx.budget.attempt(lambda: factor(a / b, ctx.domain), 0.2, 2) if op == other and b != 0 else None
    return ratio is not None and certified(relation(ratio, ">"), ctx.domain) and _no_poles(ctx, ratio)


def _no_poles(ctx: Context, ratio: sp.Expr) -> bool:
    return certified(relation(sp.fraction(ratio)[1], "!="), ctx.domain)


def _right_condition(ctx: Context, left: sp.Rel, right: sp.Rel, written: sp.Rel, outcome: Outcome) -> Outcome:
    (a, op), (b, other) = _gap(left), _gap(right)
    edits = ctx.edits(Formula(_gap(written)[0], b), a) if op == other and not ctx.compares_r0(written) else ()
    if (opposite := _reverse(right)) is not None and _proportional(ctx, left, opposite):
        edits = (say("the inequality should be reversed"),)
    simpler = condition(left, ctx.domain)
    if not simpler.is_Relational:
        always = say("the first condition always holds")
        never = say("the first condition never holds")
        return replace(outcome, instead=always if simpler is sp.true else never)
    return replace(outcome, corrected=((None, min(simpler, left, key=size)),), edits=edits)


def split_number(text: Any) -> tuple[str, digits.Printed] | None:
    """Read "formula = 2.545"."""
    parts = re.split(r"(?<![<>!=])==?|≈", text) if isinstance(text, str) else []
    number = digits.printed(parts[-1]) if len(parts) > 1 else None
    return None if number is None else (text[: len(text) - len(parts[-1])].rstrip("=≈"), number)


def number(ctx: Context) -> Outcome:
    ctx.numeric, printed = True, ctx.claim.printed
    pairs: list[Any] = [
        split_number(text) for text in (printed if isinstance(printed, list | tuple) else [printed])
    ]
    if not pairs or None in pairs:
        raise InputError(
            f'number: expected "formula = digits", such as "R0 = 2.545", but found {shown(printed)}.'
            " Put the number last, with a decimal point and no other mark; an inequality goes under `holds`."
        )
    current(ctx)
    return judge_numbers(ctx, pairs)


def judge_numbers(ctx: Context, pairs: list[tuple[str, digits.Printed]]) -> Outcome:
    """Judge each (formula, printed number)."""
    ctx.numeric, parts, words = True, [], []
    ctx.exact_match, ctx.weak_match = True, any(n.digits < 3 for _, n in pairs)
    for text, printed in pairs:
        name = sp.Symbol(text.strip())
        if ctx.reader.is_r0(name) and (ctx.claim.kind == "r0" or "parameter" not in ctx.settings):
            parts.append(_r0_number(ctx, name, printed))
        else:
            read = ctx.reader.expression(text, ctx.claim.kind)
            name = ctx.reader.show(read.written)
            parts.append(to_digits(ctx, placed(ctx, read.value), printed, name))
        words.append(say("{name} = {n}", name=name, n=printed.text))
    ctx.wording = join(words, ", ") if ctx.claim.kind == "r0" else at_words(ctx, join(words, ", "))
    outcome = combined(parts, ctx.wording)
    single = len(pairs) == 1 and outcome.corrected
    return replace(outcome, corrected=((None, outcome.corrected[0][1]),)) if single else outcome


def _r0_number(ctx: Context, name: sp.Symbol, printed: digits.Printed) -> Outcome:
    """R0 needs more than a value of its formula: the disease-free state must exist there."""
    formula, derived = ctx.split.r0, ctx.derived
    at = ctx.evaluator(*([] if formula is None else [formula]))
    for need in (*derived.free.needs, *derived.linear.needs):
        if not at.holds(need) and ctx.base.expand(need).free_symbols <= ctx.values.keys():
            raise AnalysisError(say("R0 is undefined at these values: it needs {n}", n=need))
    if formula is not None:
        return to_digits(ctx, formula, printed, name)
    low = [ctx.r0_versus(">=", printed.low)] if printed.low > 0 else []
    inside = sp.And(*low, ctx.r0_versus("<=", printed.high)) if printed.high > 0 else sp.false
    return verdict(ctx, ctx.evaluator(inside).holds(inside), derived.value_at(ctx.values), printed, name)


def to_digits(ctx: Context, value: sp.Expr, printed: digits.Printed, name: Any) -> Outcome:
    """Judge one number."""
    at = ctx.evaluator(value)
    inside = at.holds(relation(value, ">=", printed.low)), at.holds(relation(value, "<=", printed.high))
    computed = value_at(value, {**ctx.values, **ctx.balls}, ctx.base.definitions)
    return verdict(
        ctx, False if False in inside else None if None in inside else True, computed, printed, name
    )


def verdict(ctx: Context, inside: bool | None, computed: Any, printed: digits.Printed, name: Any) -> Outcome:
    if inside is None or computed is None:
        return undecided(
            say("{name} has no value there, or none that can be told from the printed one", name=name)
        )
    numbers = (Comparison(name, float(printed.value), computed, float(printed.unit)),)
    if inside:
        return Outcome(Finding("proved", "", DIGITS), numbers=numbers)
    corrected = ((name, digits.rounded(computed, printed)),)
    return Outcome(ctx.refutation(ctx.values, DIGITS), corrected, numbers=numbers)
