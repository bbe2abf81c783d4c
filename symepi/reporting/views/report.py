"""What `report` wrote."""

from __future__ import annotations

from symepi.algebra.text import say
from symepi.reporting.document import Block, Items, Paragraph, Section
from symepi.reporting.report import Report, omissions


def describe(result: Report) -> Section:
    blocks: list[Block] = [Paragraph(say("Files written:")), Items(result.files)]
    if result.skipped:
        blocks += [Paragraph(say("Left out:")), omissions(result.skipped)]
    return Section("", blocks)
