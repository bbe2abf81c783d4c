"""All the analyses of a model, after a summary of what they found."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from symepi.algebra.finding import Finding
from symepi.algebra.forms import size
from symepi.algebra.text import say
from symepi.analysis.analyze import Analysis
from symepi.reporting import display
from symepi.reporting.document import Block, Equation, Items, Paragraph, Section
from symepi.reporting.report import omissions
from symepi.reporting.wording import sentence

_LONGEST = 45
_STATUS = {
    "proved": say("Proved"),
    "refuted": say("Refuted"),
    "undecided": say("Undecided"),
}


def describe(result: Analysis) -> Section:
    blocks: list[Block] = [summary(result)]
    if not result.brief:
        blocks += [display.describe(result.model), *map(display.describe, result.parts.values())]
    if result.skipped:
        blocks.append(Section(say("Not computed"), [omissions(result.skipped)]))
    return Section(say("Analysis of {name}", name=result.model.name), blocks)


def summary(result: Analysis) -> Section:
    blocks: list[Block] = []
    number: Any = result.parts.get("r0")
    if number is not None:
        if number.r0 is not None and size(number.r0) <= _LONGEST:
            blocks.append(Equation(number.symbol, number.r0))
        if number.value is not None:
            text = say("At the model's values, {R} = {v}.", R=number.symbol, v=number.value)
            blocks.append(Paragraph(text))
        blocks += map(Paragraph, number.missing)
    blocks.append(Items([_line(finding) for finding in _main_findings(result)]))
    return Section(say("Summary"), blocks)


def _main_findings(result: Analysis) -> Iterator[Finding]:
    for name in ("stability", "bifurcation", "lyapunov", "lyapunov_endemic", "wave"):
        part: Any = result.parts.get(name)
        for item in () if part is None else part.equilibria if name == "stability" else [part]:
            yield from [item.finding] * (item.finding is not None)


def _line(finding: Finding) -> str:
    text = say("{status}: {claim}", status=_STATUS[finding.status], claim=finding.claim)
    if finding.assuming:
        text = say("{text}, assuming {facts}", text=text, facts=list(finding.assuming))
    return sentence(text)
