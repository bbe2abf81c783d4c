"""The Routh-Hurwitz or Jury criterion for one polynomial, and the parts that `stability` shares with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.forms import balanced, size
from symepi.algebra.routh import RouthTable, hurwitz_matrix
from symepi.algebra.text import say
from symepi.analysis.stability import Condition, CriterionResult, Factor
from symepi.reporting import wording
from symepi.reporting.document import (
    Block,
    Definitions,
    Equation,
    Equations,
    Paragraph,
    Proposition,
    Section,
    Table,
    named,
)

LONGEST = 160
ALWAYS = say("always")


def describe(result: CriterionResult) -> Section:
    blocks: list[Block] = [Proposition(result.finding)]
    if result.stable is None:
        text = say("It holds exactly when:")
        shown = [c for c in result.stable_when if size(c) <= LONGEST]
        if len(shown) < len(result.stable_when):
            shown = [c.named for c in result.conditions if c.holds != "always"]
        blocks += [Paragraph(text), Equations([Equation(claim) for claim in shown])]
    blocks += polynomial(result.factor, result.variable)
    blocks += workings(result.factor, result.variable, result.discrete)
    blocks += conditions(result.factor, result.discrete, result.finding.counterexample)
    title = say("Jury criterion")
    return Section(title if result.discrete else say("Routh-Hurwitz criterion"), blocks)


def polynomial(factor: Factor, z: sp.Symbol) -> Iterator[Block]:
    """The polynomial in named coefficients, and what the names stand for."""
    yield Equation(sp.Add(*[c * z**k for k, c in enumerate(factor.names[::-1])]), sp.S.Zero)
    most = 60 if factor.entries and factor.degree > 4 else LONGEST
    shown = {name: value for name, value in factor.short.items() if size(value) <= most}
    yield Definitions(shown)
    used = {s for value in shown.values() for s in value.free_symbols}
    if entries := {name: value for name, value in factor.entries.items() if name in used}:
        text = say("in terms of the entries of the block, up to sign:")
        yield from (Paragraph(text), named(entries))
    hidden = [
        c for c in factor.names if c not in shown and (c in factor.short or factor.coefficients is None)
    ]
    if hidden := [c for c in hidden if not c.is_Number]:
        yield Paragraph(
            say(
                "Too long to show: {names}. Coefficient {k} is the sum of the principal minors of order {k} of"
                " the block, with its sign changed when {k} is odd.",
                names=hidden,
                k=sp.Symbol("k"),
            )
        )


def workings(factor: Factor, z: sp.Symbol, discrete: bool, *, determinants: bool = True) -> Iterator[Block]:
    """The determinants and the table."""
    if determinants and factor.determinants:
        text = say("The Hurwitz determinants are")
        if discrete:
            text = say(
                "Jury's inner determinants, of the sum (p) and of the difference (m) of his two matrices, are"
            )
        yield from (Paragraph(text), named(factor.determinants))
    elif determinants and not discrete and factor.degree <= 12:
        text = say("The Hurwitz determinants are the leading principal minors of")
        yield from (Paragraph(text), Equation(sp.ImmutableMatrix(hurwitz_matrix(factor.names))))
    if factor.table is not None:
        yield from _table(factor.table, z, discrete)


def conditions(
    factor: Factor, discrete: bool, shown: Any, R: sp.Symbol | None = None, always: str = ALWAYS
) -> Iterator[Block]:
    """One row for each verdict, with the conditions that share it; then any counterexample but `shown`."""
    groups: dict[Any, list[sp.Basic]] = {}
    for each in factor.conditions:
        groups.setdefault(verdict(each, R, always), []).append(_plain(each))
    rows = [[say("{c}", c=list(dict.fromkeys(claims))), holds] for holds, claims in groups.items()]
    headers = [say("Condition"), say("Holds")]
    caption = say("Routh-Hurwitz conditions")
    yield Table(headers, rows, say("Jury conditions") if discrete else caption)
    failures: dict[str, list[sp.Basic]] = {}
    for each in factor.conditions:
        if (point := each.finding.counterexample) and point != shown:
            failures.setdefault(wording.point(point), []).append(_plain(each))
    for at, claims in failures.items():
        yield Paragraph(say("False at {at}: {c}.", at=at, c=claims))


def _plain(each: Condition) -> sp.Basic:
    return each.named if each.named.lhs.is_Number or size(each.named) > 40 else balanced(each.named)


def _table(table: RouthTable, z: sp.Symbol, discrete: bool) -> Iterator[Block]:
    width = len(table.rows[0].entries)
    rows = [[z**row.power, *row.entries, *[""] * (width - len(row.entries))] for row in table.rows]
    caption = say("Jury table") if discrete else say("Routh table")
    yield Table([say("Row"), *range(1, width + 1)], rows, caption)
    yield Definitions(table.definitions, say("with"))
    for row in table.rows:
        if row.special == "zero-pivot":
            yield Paragraph(
                say(
                    "The row of {z} began with 0, which is replaced by a small {e} > 0.",
                    z=z**row.power,
                    e=table.epsilon,
                )
            )
        elif row.special == "zero-row":
            yield Paragraph(
                say(
                    "The row of {z} was zero, and is replaced by the derivative of the auxiliary polynomial {p}, whose"
                    " roots are symmetric about the origin.",
                    z=z**row.power,
                    p=row.auxiliary,
                )
            )


def verdict(each: Condition, R: sp.Symbol | None, always: str) -> str:
    if each.holds in ("iff R0 < 1", "iff R0 > 1"):
        side = relation(R, "<" if "<" in each.holds else ">", 1)
        return say("exactly when {side}", side=side)
    if each.holds == "if R0 < 1":
        return say("whenever {side}", side=relation(R, "<", 1))
    if each.holds == "not always":
        return say("not always")
    words = {"always": always, "never": say("never")}
    return words.get(each.holds, say("undecided"))
