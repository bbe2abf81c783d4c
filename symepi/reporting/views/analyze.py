"""All the analyses of a model, after a summary of what they found."""

from __future__ import annotations

from symepi.algebra.text import say
from symepi.analysis.analyze import Analysis
from symepi.reporting import display
from symepi.reporting.document import Block, Items, Section


def describe(result: Analysis) -> Section:
    blocks: list[Block] = [display.describe(result.model), *map(display.describe, result.parts.values())]
    if result.skipped:
        reasons = [say("{name}: {why}", name=name, why=why) for name, why in result.skipped.items()]
        blocks.append(Section(say("Not computed", "No calculado"), [Items(reasons)]))
    return Section(say("Analysis of {name}", "Análisis de {name}", name=result.model.name), blocks)
