"""R0, and the matrices F, V, K and the Jacobian."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.evaluate import number
from symepi.algebra.prover import admissible_points
from symepi.algebra.text import say
from symepi.analysis.verify import verify
from symepi.auditing import digits, quantities
from symepi.auditing.context import Context
from symepi.auditing.formulas import Formula
from symepi.auditing.judges.relations import judge_numbers, to_digits
from symepi.auditing.outcome import Outcome, combined
from symepi.auditing.points import at_words, current, placed
from symepi.errors import InputError
from symepi.model.convert import shown

_LARGEST_PERMUTED = 9


def r0(ctx: Context) -> Outcome:
    if (printed := digits.printed(ctx.claim.printed)) is not None and printed.text != "0":
        return judge_numbers(ctx, [("R0", printed)])
    read = ctx.reader.expression(ctx.claim.printed, "r0")
    derived = ctx.derived
    ctx.wording = say("{R} = {f}", R=derived.symbol, f=ctx.reader.show(read.written))
    ctx.state = derived.free.state
    value = read.value.xreplace(ctx.state)
    if ctx.numeric:
        return ctx.compare(Formula(read.written, value), quantities.derived(ctx)["R0"]()).about(ctx.wording)
    model = ctx.conditioned("r0", value)
    if ctx.model.shorthands and derived.r0 is not None:
        same = ctx.prove(relation(value, "==", derived.r0), 0.25)
        if same.proved and not same.assuming:
            return Outcome(same, verdict="equal")
    checked = verify(model, value, timeout=0.7 * ctx.budget.left)
    finding = replace(checked.finding, claim=ctx.wording, assuming=())
    if checked.verdict == "same-threshold":
        claim = say("{f} has the threshold of {R}", R=derived.symbol,
                    f=ctx.reader.show(read.written))  # fmt: skip
        remark: str = say("Same threshold only. {why}", why=checked.reason)
        return Outcome(replace(finding, claim=claim), remark=remark, verdict=checked.verdict)
    if checked.verdict != "different":
        return Outcome(finding, verdict=checked.verdict)
    remark = ""
    if checked.opposite_sides:
        remark = say(
            "It gives the wrong threshold: at the counterexample it is {a:.7g}, and R0 is {b:.7g}.",
            a=checked.claimed_value,
            b=checked.r0_value,
        )
    if derived.r0 is None:
        instead = say("R0 has no closed form; see `symepi r0`")
        return Outcome(finding, instead=instead, remark=remark, verdict=checked.verdict)
    printed_form = Formula(read.written, value)
    edits = ctx.edits(printed_form, derived.r0)
    return Outcome(finding, ((None, derived.r0),), edits, remark=remark, verdict=checked.verdict)


def matrix(ctx: Context) -> Outcome:
    kind, rows = ctx.claim.kind, ctx.claim.printed
    name = "J" if kind == "jacobian" else kind
    rows = rows.tolist() if hasattr(rows, "tolist") else rows
    rows = rows if isinstance(rows, list | tuple) else [[rows]]
    order = ctx.order if name == "J" else ctx.infected
    n = len(order)
    if len(rows) != n or any(not isinstance(row, list | tuple) or len(row) != n for row in rows):
        raise InputError(
            f"{kind}: expected {n} rows of {n} entries, for {', '.join(map(str, order))}, but found {shown(rows)}."
            f' Name other compartments under `order`, or judge one entry with holds = "{name}[1, 2] = ...".'
        )
    cells = [(i, j) for i in range(n) for j in range(n)]
    measured = digits.are_measured([rows[i][j] for i, j in cells])
    ctx.numeric |= measured
    current(ctx)
    what = say("the Jacobian") if name == "J" else sp.Symbol(name)
    ctx.wording = say("{m} is as printed", m=what)
    ctx.wording = at_words(ctx, ctx.wording) if name == "J" else ctx.wording
    ctx.exact_match, ctx.state = True, ctx.state if name == "J" else ctx.free.state

    def at(expr: Any) -> Any:
        return placed(ctx, expr) if name == "J" else expr.xreplace(ctx.free.state)

    truth = at(quantities.matrix(ctx, name)[0])
    read = {
        (i, j): ctx.reader.expression(rows[i][j], f"{kind}, row {i + 1}, column {j + 1}") for i, j in cells
    }
    printed = {cell: Formula(f.written, at(f.value)) for cell, f in read.items()}

    def entry(i: int, j: int, right: sp.Expr) -> Outcome:
        label, text = sp.Function(name)(i + 1, j + 1), digits.printed(rows[i][j])
        if measured and text:
            return to_digits(ctx, right, text, label)
        return ctx.compare(printed[i, j], right, label, 0.3)

    for other, convention in () if measured else _conventions(ctx, name, truth, printed, order):
        if all(ctx.prove(relation(printed[c].value, "==", other[c]), 0.1).proved for c in cells):
            ctx.conventions.append(convention)
            remark = say("It holds if {c}.", c=convention)
            return replace(combined([entry(i, j, other[i, j]) for i, j in cells], ctx.wording), remark=remark)
    return combined([entry(i, j, truth[i, j]) for i, j in cells], ctx.wording)


def _conventions(
    ctx: Context, name: str, truth: Any, printed: dict[tuple[int, int], Formula], order: Sequence[sp.Symbol]
) -> Iterator[tuple[Any, str]]:
    """Other readings that the printed matrix seems to fit, where it does not fit the usual one."""
    n = len(order)
    used = truth.free_symbols.union(*(f.value.free_symbols for f in printed.values()))
    points = ctx.budget.attempt(lambda: admissible_points(ctx.domain, used, 1), 0.2)
    if not points or n == 1:
        return

    def numbers(entry: Any) -> list[list[Any]]:
        return [[number(entry(i, j), points[0], ctx.base.definitions) for j in range(n)] for i in range(n)]

    own, given = numbers(lambda i, j: truth[i, j]), numbers(lambda i, j: printed[i, j].value)
    if own == given:
        return
    if name == "K":
        product = quantities.matrix(ctx, "Vinv")[0] * quantities.matrix(ctx, "F")[0]
        if numbers(lambda i, j: product[i, j]) == given:
            yield (
                product,
                say("K is V^-1 F, which has the same eigenvalues"),
            )
    if "order" not in ctx.settings and n <= _LARGEST_PERMUTED and (found := _permutation(own, given, [])):
        words = say("the compartments are in the order {o}",
                    o=[order[i] for i in found])  # fmt: skip
        yield truth.extract(found, found), words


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
