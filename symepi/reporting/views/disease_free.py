"""The disease-free state."""

from __future__ import annotations

from symepi.algebra.text import say
from symepi.analysis.disease_free import DiseaseFree
from symepi.reporting.document import Block, Equation, Equations, Paragraph, Section

_MOST_EQUATIONS = 24


def describe(result: DiseaseFree) -> Section:
    occupied = [x for x, value in result.named.items() if value != 0]
    blocks: list[Block] = []
    if len(result.equations) > _MOST_EQUATIONS:
        text = say("It is found numerically, from {n} equations.", n=len(result.equations))
        blocks.append(Paragraph(text))
    elif occupied:
        rows = []
        for x in occupied:
            name = result.named[x]
            shown = result.definitions.get(name, name)
            note = say("written {name}", name=name) if name in result.definitions else ""
            rows.append(Equation(x, shown, note=note))
        blocks += [Paragraph(say("Every compartment is 0 except:")), Equations(rows)]
    else:
        blocks.append(Paragraph(say("Every compartment is 0.")))
    if 0 < len(result.equations) <= _MOST_EQUATIONS:
        text = say("No closed form was found; the named entries are a positive solution of:")
        blocks += [Paragraph(text), Equations([Equation(equation) for equation in result.equations])]
    if result.conditions:
        text = say("This state exists, and is stable without infection, when {c}.", c=list(result.conditions))
        blocks.append(Paragraph(text))
    blocks += [Paragraph(note) for note in result.notes]
    return Section(say("Disease-free state"), blocks)
