"""The works that were recomputed: a table for each, with what mends the claims that fail."""

from __future__ import annotations

from symepi.algebra.text import join, say
from symepi.auditing.audit import Judgement
from symepi.reporting.document import Block, Items, Paragraph, Section
from symepi.reporting.reproduce import Reproduction
from symepi.reporting.views import audit
from symepi.reporting.wording import qualified


def describe(result: Reproduction) -> Section:
    blocks: list[Block] = []
    for work in result.works.values():
        own = audit.overview(work)
        if work.failed:
            own += [Paragraph(say("Errata:")), Items(list(map(_erratum, work.failed)))]
        blocks.append(Section(work.title, own))
    blocks += map(Paragraph, result.missing)
    documents = [str(path) for path in result.files if path.stem.endswith(("-report", "errata"))]
    if documents:
        blocks.append(Paragraph(say("Wrote {files}.", files=documents)))
    else:
        blocks.append(
            Paragraph(say("With -o DIR, the reports give each counterexample, and the figures are redrawn."))
        )
    return Section("", blocks)


def _erratum(claim: Judgement) -> str:
    outcome = claim.outcome
    right = [
        say("the right value is {v}", v=value) if name is None else say("{n} = {v}", n=name, v=value)
        for name, value in outcome.corrected
    ]
    fallback = say("it is not always so that {c}", c=claim.finding.claim)
    words = join(outcome.edits or right or [outcome.instead or fallback], "; ")
    return say("{label}: {words}.", label=audit.label(claim), words=qualified(words, claim.finding))
