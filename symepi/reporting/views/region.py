"""Positivity and an invariant region."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import sympy as sp

from symepi.algebra.text import say
from symepi.analysis.region import RegionResult, Total
from symepi.reporting.document import Block, Equation, Equations, Paragraph, Proposition, Section, Table, rate
from symepi.reporting.sentences.invariance import sides as beyond_orthant


def describe(result: RegionResult) -> Section:
    sides = beyond_orthant(result.region)
    blocks: list[Block] = []
    if sides:
        notes = {t.total: _bound_note(t) for t in result.totals if t.bound is not None}
        blocks += [
            Paragraph(say("The region is the set of non-negative states with")),
            Equations([Equation(fact, note=notes.get(fact.lhs, "")) for fact in sides]),
        ]
    if not result.given:
        blocks += _totals(result)
        blocks.append(Proposition(result.positivity))
        if result.positivity.refuted and result.finding.proved:
            text = say("So the model is meaningful only on a part of the orthant, such as the region.")
            blocks.append(Paragraph(text))
    if sides:
        blocks.append(Proposition(result.finding))
    attracting, boundedness = result.attracting, result.boundedness
    if attracting and (sides or attracting.weaker):
        blocks.append(Proposition(attracting, brief=True))
    if boundedness:
        blocks.append(Proposition(boundedness, brief=True))
    if result.at_values is not None:
        same = result.at_values.counterexample == result.finding.counterexample and result.finding.refuted
        text = say("The parameters there are the model's own.")
        blocks.append(Paragraph(text) if same else Proposition(result.at_values))
    if result.given:
        blocks.append(_faces(result))
    return Section(say("Positivity and invariant region"), blocks)


def _bound_note(total: Total) -> str:
    if total.value is None or total.bound is None or total.bound.is_Number:
        return ""
    return say("bound: {v} at the model's values", v=total.value)


def _collected(total: Total, states: Sequence[sp.Symbol]) -> sp.Expr:
    """The rate of change, with each parameter's terms written through the total where they become fewer."""
    first, parts = sp.Add.make_args(total.total)[0], defaultdict[sp.Expr, sp.Expr](int)
    for term in sp.Add.make_args(total.derivative.xreplace({total.total: total.symbol})):
        share = term.as_coeff_Mul()[1].as_independent(total.symbol, *states, as_Add=False)[0]
        parts[share] += term / share
    terms = []
    for share, part in parts.items():
        through = part.xreplace({first: total.symbol + first - total.total})
        options = [part, sp.expand(through)] if part.is_Add and part.is_polynomial() else [part]
        terms += [share * term for term in min(map(sp.Add.make_args, options), key=len)]
    return sp.Add(*terms)


def _totals(result: RegionResult) -> Iterator[Block]:
    model, rows = result.model, []
    for total in (t for t in result.totals if t.symbol != t.total):
        rows.append(Equation(total.symbol, total.total))
        own = None if total.limit is None else total.estimate
        if not model.discrete:
            rows.append(Equation(rate(total.symbol), own or _collected(total, model.states)))
    if rows:
        yield Paragraph(say("The totals of the populations are"))
        yield Equations(rows)
    known = {*model.parameters, *model.definitions}
    for total in result.totals:
        if total.bound is None:
            yield Paragraph(say("No bound was found for {w}.", w=total.total))
        elif isinstance(total.bound, sp.Symbol) and total.bound not in known:
            text = say(
                "{b} is any positive number, such as the starting value of {w}.",
                b=total.bound,
                w=total.symbol,
            )
            yield Paragraph(text)
        elif total.limit is not None and not total.conserved:
            text = say(
                "{w} obeys an equation of its own: from any positive start it tends to {b}.",
                w=total.symbol,
                b=total.limit,
            )
            yield Paragraph(text)


def _faces(result: RegionResult) -> Table:
    rate_header = say("Margin after a step") if result.model.discrete else say("Inward flow on the face")
    return Table(
        [say("Face"), rate_header, say("Never negative")],
        [[face.relation, face.rate, face.finding] for face in result.faces],
        say("The region, face by face"),
    )
