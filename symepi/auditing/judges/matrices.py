"""R0, and the matrices F, V, K and the Jacobian."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.finding import Statement
from symepi.algebra.prover import admissible_points, counterexample
from symepi.algebra.text import say, words
from symepi.analysis.r0.comparison import Comparison, opposed
from symepi.auditing import digits, points, quantities
from symepi.auditing.corrections import compare, edits, to_digits
from symepi.auditing.crossing import located, situated
from symepi.auditing.judges.relations import judge_numbers
from symepi.auditing.outcome import Outcome, combined, convention
from symepi.auditing.proving import SIDE_WORK, prove
from symepi.auditing.question import Needs, finished
from symepi.auditing.scope import Ruling, Scope
from symepi.auditing.theorems import accepts, submitted, with_r0
from symepi.dynamics.certificates import checked
from symepi.errors import InputError
from symepi.model.convert import shown

_LARGEST_PERMUTED = 9


def r0(scope: Scope) -> Ruling:
    question = scope.question
    if (printed := digits.printed(question.claim.printed)) is not None and printed.text != "0":
        return judge_numbers(scope.at_values(), [("R0", printed)])
    read = scope.reader.expression(question.claim.printed, "r0")
    scope = with_r0(scope).using(read).at(points.disease_free(question))
    value = scope.placed(read.value)
    if scope.numeric:
        outcome = compare(scope, read.written, value, quantities.r0(scope.reader)[0])
    else:
        outcome = _formula(scope, read.written, value)
    terms = {
        "formula": scope.reader.show(read.written),
        "only_threshold": outcome.verdict == "same-threshold",
    }
    return Ruling(Statement("audit.r0", symbol=question.derived.symbol, **terms), scope, outcome)


def _formula(scope: Scope, written: sp.Expr, value: sp.Expr) -> Outcome:
    """What `verify` says, under the claim's conditions."""
    derived = scope.question.derived
    if scope.model.shorthands and derived.r0 is not None:
        same = prove(scope, relation(value, "==", derived.r0), units=SIDE_WORK)
        if same.proved and not same.assuming:
            accepted = accepts(scope, [relation(derived.symbol, "==", value)])
            return Outcome(replace(same, checked=accepted), verdict="equal")
    verdict, reason, finding = Comparison(replace(derived, domain=scope.domain), value).judge()
    # The checker does not vouch for a condition that the engine has put in other terms.
    finding = finding if Needs.of(scope.when).domains else checked(scope.model, finding)
    for way in opposed(derived, value) if finding.counterexample else ():
        short = counterexample(finding.counterexample or {}, scope.domain, way)
        finding = replace(finding, counterexample=short or finding.counterexample)
    own = tuple(h for h in finding.assuming if h not in scope.domain.assuming)
    outcome = Outcome(replace(finding, assuming=own), verdict=verdict)
    if verdict == "same-threshold":
        return replace(outcome, remark=say("Same threshold only. {why}", why=reason))
    if finding.counterexample is None:
        return outcome if finding.proved else outcome.having(basis=reason)
    a, b = scope.number(value, finding.counterexample), derived.value_at(finding.counterexample)
    if a is not None and b is not None and (a - 1) * (b - 1) < 0:
        outcome = replace(outcome, remark=words("audit.wrong_threshold", printed=a, true=b))
    if derived.r0 is None:
        return replace(outcome, instead=say("R0 has no closed form; see `symepi r0`"))
    return replace(outcome, corrected=((None, derived.r0),), edits=edits(scope, written, derived.r0))


def matrix(scope: Scope) -> Ruling:
    question, kind, rows = scope.question, scope.question.claim.kind, scope.question.claim.printed
    name, order = ("J", question.order) if kind == "jacobian" else (kind, question.infected)
    rows = rows.tolist() if hasattr(rows, "tolist") else rows
    rows, n = rows if isinstance(rows, list | tuple) else [[rows]], len(order)
    if len(rows) != n or any(not isinstance(row, list | tuple) or len(row) != n for row in rows):
        raise InputError(
            f"{kind}: expected {n} rows of {n} entries, for {', '.join(map(str, order))}, but found {shown(rows)}."
            f' Name other compartments under `order`, or judge one entry with holds = "{name}[1, 2] = ...".'
        )
    cells, statement = [(i, j) for i in range(n) for j in range(n)], Statement("audit.matrix", name=name)
    measured = digits.are_measured([rows[i][j] for i, j in cells])
    places = {(i, j): f"{kind}, row {i + 1}, column {j + 1}" for i, j in cells}
    read = {(i, j): scope.reader.expression(rows[i][j], where) for (i, j), where in places.items()}
    scope = scope.at_values(measured).using(*read.values())
    if name == "J":
        scope, kept = situated(scope), [scope.model.states.index(x) for x in order]
        truth, statement = quantities.jacobian_at(scope).extract(kept, kept), located(scope, statement)
    else:
        truth, _, needs = quantities.matrix(scope.reader, name)
        scope = scope.using(needs).at(points.disease_free(question))
    truth, printed = scope.placed(truth), {cell: scope.placed(f.value) for cell, f in read.items()}

    def judged(right: Any, i: int, j: int) -> Outcome:
        label, text = sp.Function(name)(i + 1, j + 1), digits.printed(rows[i][j])
        if measured and text:
            return to_digits(scope, right[i, j], text, label)
        return compare(scope, read[i, j].written, printed[i, j], right[i, j], label)

    for other, reading in () if measured else _conventions(scope, name, truth, printed, order):
        outcome = combined(judged(other, *cell) for cell in cells)
        if not outcome.finding.refuted:
            remark = say("It holds if {c}.", c=reading.text) if outcome.finding.proved else ""
            return Ruling(statement, scope, replace(outcome, remark=remark).assuming(reading))
    outcome, claims = combined(judged(truth, *cell) for cell in cells), []
    for (i, j), formula in read.items():
        entry, number = scope.reader.stand_in("entry", name, order[i], order[j]), digits.printed(rows[i][j])
        claims += number.bounds(entry) if measured and number else [relation(entry, "==", formula.written)]
    return Ruling(statement, scope, replace(submitted(scope, outcome, claims), match="exact"))


def _conventions(
    scope: Scope, name: str, truth: Any, printed: dict[tuple[int, int], sp.Expr], order: Sequence[sp.Symbol]
) -> Iterator[tuple[Any, Statement]]:
    """Other readings that the printed matrix seems to fit, where it does not fit the usual one."""
    n, used = len(order), truth.free_symbols.union(*(e.free_symbols for e in printed.values()))
    samples = finished(lambda: admissible_points(scope.domain, used, 1)) if n > 1 else []

    def numbers(entries: Any) -> list[list[Any]]:
        return [[scope.number(entries[i, j], samples[0]) for j in range(n)] for i in range(n)]

    if not samples or (own := numbers(truth)) == (given := numbers(printed)):
        return
    if name == "K":
        product = quantities.matrix(scope.reader, "Vinv")[0] * quantities.matrix(scope.reader, "F")[0]
        if numbers(product) == given:
            yield product, convention("other_product")
    free = "order" not in scope.question.settings and n <= _LARGEST_PERMUTED
    if free and (found := _permutation(own, given, [])):
        yield truth.extract(found, found), convention("order", [order[i] for i in found])


def _permutation(own: list[list[Any]], given: list[list[Any]], chosen: list[int]) -> list[int] | None:
    k = len(chosen)
    if k == len(own):
        return chosen
    for i in sorted(set(range(len(own))) - set(chosen)):
        longer = [*chosen, i]
        fits = all(own[i][j] == given[k][m] and own[j][i] == given[m][k] for m, j in enumerate(longer))
        if fits and (found := _permutation(own, given, longer)):
            return found
    return None
