"""The verdict on a claimed R0."""

from __future__ import annotations

from symepi.algebra.domain import relation
from symepi.algebra.text import say, template
from symepi.analysis.verify import Verification
from symepi.reporting.document import Block, Definitions, Equation, Paragraph, Proposition, Section
from symepi.reporting.views.r0 import formula_blocks, other_states

_VERDICTS = {
    "equal": say("equal"),
    "same-threshold": say("same-threshold"),
    "different": say("different"),
    "undecided": say("undecided"),
}


def describe(result: Verification) -> Section:
    derived, point = result.derivation, result.counterexample
    blocks: list[Block] = [Paragraph(result.reason), Paragraph(say("Claimed:")), Equation(result.claimed)]
    if derived.complete:
        blocks += [Paragraph(say("Derived:")), *formula_blocks(derived)]
        blocks.append(Definitions(derived.free.definitions))
    if point is None:
        blocks.append(Proposition(result.finding, brief=True))
    else:
        shown = [relation(symbol, "==", value) for symbol, value in point.items()]
        own = all(derived.free.point.get(symbol) == value for symbol, value in point.items())
        whose = say(" (the model's own values)") if own else ""
        blocks.append(Paragraph(say("Counterexample{whose}: {at}.", whose=whose, at=shown)))
    if result.claimed_value is not None and result.r0_value is not None:
        pairs = [(f"{result.claimed_value:.{d}g}", f"{result.r0_value:.{d}g}") for d in range(7, 17)]
        claimed, true = next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])
        where = say("At the model's values") if point is None else say("There")
        text = template("{where} the formula gives {claimed}, and {R} is {true}.")
        blocks.append(Paragraph(say(text, where=where, claimed=claimed, true=true, R=derived.symbol)))
    if derived.free is not None and (derived.free.sizes or derived.r0 == 0) and result.verdict != "equal":
        blocks += map(Paragraph, derived.notes)
    return Section(say("Verdict: {v}", v=_VERDICTS[result.verdict]), [*blocks, *other_states(derived)])
