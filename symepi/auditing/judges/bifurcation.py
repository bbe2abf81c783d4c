"""The type and direction of a bifurcation, and its null vectors."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.finding import Statement
from symepi.algebra.prover import is_zero
from symepi.algebra.text import say, words
from symepi.auditing import digits
from symepi.auditing.corrections import compare, to_digits
from symepi.auditing.crossing import entry, located, simple
from symepi.auditing.outcome import Outcome, combined, proved, refuted, undecided
from symepi.auditing.proving import example, prove
from symepi.auditing.scope import Ruling, Scope
from symepi.auditing.theorems import applied
from symepi.errors import InputError, suggestion

_DIRECTIONS = ("forward", "backward")
_TYPES = ("transcritical", "saddle-node", "pitchfork", *_DIRECTIONS)


def bifurcation(scope: Scope) -> Ruling:
    printed = str(scope.question.claim.printed).strip().lower().replace(" ", "-")
    if printed not in _TYPES:
        raise InputError(
            f"bifurcation: '{printed:.40}' is no type.{suggestion(printed, _TYPES)} Write one of {', '.join(_TYPES)}."
        )
    result, point = simple(scope.reader)
    scope = scope.at(point)
    outcome = (_direction if printed in _DIRECTIONS else _type)(scope, result, printed)
    return Ruling(located(scope, Statement("audit.bifurcation", type=printed)), scope, outcome)


def _type(scope: Scope, result: Any, printed: str) -> Outcome:
    if result.kind not in _TYPES:
        return undecided(result.finding.basis)
    q = result.quantities
    needed = {"saddle-node": (q.f_p, q.D2f), "transcritical": (q.Df_p, q.D2f), "pitchfork": (q.Df_p, q.D3f)}
    regular = sp.And(*[relation(value, "!=") for value in needed[result.kind]])
    if result.kind != printed:
        if (values := example(scope, regular)) is None:
            return undecided(result.finding.basis)
        return refuted(values, say("Sotomayor's theorem"), instead=words("audit.it_is", type=result.kind))
    finding = prove(scope, regular)
    if finding.proved and (result.finding.proved or result.direction != "undecided"):
        extra = result.finding.assuming if result.direction == "undecided" else ()
        return proved(say("Sotomayor's theorem, with {b}", b=finding.basis)).assuming(*extra)
    if finding.refuted:
        return undecided(
            say("one of Sotomayor's quantities vanishes for some values; exclude them with `when`")
        )
    return undecided(result.finding.basis if finding.proved else finding.basis)


def _direction(scope: Scope, result: Any, printed: str) -> Outcome:
    if scope.point.kind != "disease-free" or "critical" in scope.question.settings:
        raise InputError(f"bifurcation: {printed} speaks of R0 = 1. Remove `at` and `critical`.")
    if result.direction == printed and (outcome := applied(scope, result.finding)):
        return outcome
    if result.a is None or result.kind != "transcritical":
        return undecided(result.finding.basis)
    sign, basis = "<" if printed == "forward" else ">", say("the sign of the centre-manifold coefficient a")
    if (finding := prove(scope, relation(result.a, sign))).proved:
        return Outcome(finding).having(basis=basis)
    if not (against := prove(scope, relation(result.a, sign + "="))).refuted:
        return undecided(basis if finding.refuted else finding.basis)
    if result.direction in _TYPES:
        instead = words("audit.it_is", type=result.direction)
    else:
        when = relation(result.a, ">") if result.backward_when is None else result.backward_when
        instead = say("it is backward exactly when {c}", c=when)
    return refuted(against.counterexample, basis, instead=instead)


def vector(scope: Scope) -> Ruling:
    """A null vector is right if any multiple of the derived one is."""
    reader, claim = scope.reader, scope.question.claim
    side, entries = claim.kind.partition("_")[0], scope.question.entries(claim.printed, claim.kind)
    numbers: dict[sp.Symbol, Any] = {x: digits.printed(each) for x, each in entries.items()}
    measured = all(numbers.values()) and any(not n.text.lstrip("+-").isdigit() for n in numbers.values())
    read = {x: reader.expression(each, f"{claim.kind}, {x}") for x, each in entries.items()}
    result, point = simple(reader)
    scope = scope.at_values(measured).using(*read.values()).at(point)
    shown = [numbers[x].text if measured else reader.show(f.written) for x, f in read.items()]
    statement, domain = located(scope, Statement("audit.vector", side=side, entries=shown)), scope.domain
    truth = {x: entry(result, side, x) for x in entries}
    printed = {x: scope.placed(f.value) for x, f in read.items()}
    if all(is_zero(e, domain) for e in truth.values()) and all(is_zero(e, domain) for e in printed.values()):
        return Ruling(statement, scope, undecided(say("give an entry that is not 0")))
    pivots = [x for x in truth if not is_zero(printed[x], domain) and not is_zero(truth[x], domain)]
    factors = [printed[x] / truth[x] for x in sorted(pivots, key=lambda x: printed[x] != 1)]
    if measured and pivots:
        scale = _common_scale(scope, truth, numbers) or factors[0]
        parts = [to_digits(scope, scale * truth[x], numbers[x], x) for x in truth]
    else:
        agreeing = {k: sum(is_zero(printed[x] - k * truth[x], domain) for x in truth) for k in factors}
        scale = max(agreeing, key=agreeing.__getitem__, default=1)
        parts = [compare(scope, read[x].written, printed[x], scale * truth[x], x) for x in truth]
    return Ruling(statement, scope, combined(parts))


def _common_scale(scope: Scope, truth: dict[sp.Symbol, sp.Expr], numbers: dict[sp.Symbol, Any]) -> Any:
    """A multiple that puts every entry within its digits, if there is one. An entry 1 is exact."""
    scope.evaluator(*truth.values())
    ranges = []
    for x, n in numbers.items():
        value = scope.number(truth[x])
        if value and n.text in ("1", "-1"):
            return n.value / truth[x]
        ranges += [sorted((float(n.low) / value, float(n.high) / value))] if value else []
    low, high = max((r[0] for r in ranges), default=1.0), min((r[1] for r in ranges), default=0.0)
    return sp.Rational((low + high) / 2) if low <= high else None
