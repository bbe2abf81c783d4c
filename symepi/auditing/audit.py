"""`audit`: each claim of a work, judged on its own clock."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from symepi.algebra.budget import time_limit
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.printing import Style, formula
from symepi.algebra.text import render, say, words
from symepi.auditing.claims import Claims
from symepi.auditing.models import Models
from symepi.auditing.outcome import Comparison, Outcome
from symepi.auditing.question import Question
from symepi.auditing.splits import nearest_splits
from symepi.auditing.verdict import decide, guarded, unsettled
from symepi.errors import InputError
from symepi.model.result import Result, encode, internal
from symepi.numeric.batch import positive

DEFAULT_SECONDS = 20.0
FAILED = ("refuted", "not-reproduced")
STATUSES = ("proved", "reproduced", *FAILED, "undecided")


@dataclass(frozen=True, kw_only=True, eq=False)
class Judgement:
    """One claim and what became of it.

    For a claim that fails, `correction` is the right formula or number in the model's own names; where the
    claim has several parts, `name = value` for each wrong one; and where no formula would do, a sentence.
    `edit` is the small change that mends what was printed. `verdict` is that of `verify`, for a formula
    for R0. `remark` names a convention that the claim holds under, and `note` is the claims file's own.
    """

    id: str
    place: str
    kind: str
    model: str
    finding: Finding
    correction: str | None
    edit: str | None
    verdict: str | None
    remark: str | None
    note: str | None
    numbers: tuple[Comparison, ...]
    outcome: Outcome = internal()
    style: Style = internal()

    @property
    def failed(self) -> bool:
        return self.finding.status in FAILED

    def json_fields(self) -> dict[str, Any]:
        public = {name: value for name, value in vars(self).items() if name not in ("outcome", "style")}
        return encode(public, self.style)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AuditResult(Result):
    """The judged claims of one work, in its order. `result["r0"]` is the claim with that id."""

    view: ClassVar[str] = "audit"
    title: str
    source: str
    note: str
    counts: dict[str, int]
    claims: tuple[Judgement, ...]

    @property
    def failed(self) -> tuple[Judgement, ...]:
        return tuple(claim for claim in self.claims if claim.failed)

    @property
    def undecided(self) -> tuple[Judgement, ...]:
        return tuple(claim for claim in self.claims if claim.finding.status == "undecided")

    def __getitem__(self, id: str) -> Judgement:
        return {claim.id: claim for claim in self.claims}[id]


def audit(
    claims: Claims | str | os.PathLike[str],
    *,
    timeout: float = DEFAULT_SECONDS,
    progress: Callable[[str], Any] | None = None,
) -> AuditResult:
    """Judge each claim of a work, and correct those that fail.

    Parameters
    ----------
    claims : Claims, str or path
        The claims, or their file.
    timeout : float
        Seconds for one claim, after which it is undecided.
    progress : callable, optional
        Called with the id of each claim as it begins.

    Returns
    -------
    AuditResult

    Examples
    --------
    >>> from symepi import Claim
    >>> paper = Claims([Claim(r0="beta*N/gamma"), Claim(r0="beta*N*gamma")], model="sir")
    >>> [(claim.finding.status, claim.edit) for claim in audit(paper).claims]
    [('proved', None), ('refuted', '`gamma` should be in the denominator')]
    """
    seconds = positive(timeout, "timeout")
    if isinstance(claims, str | os.PathLike):
        claims = Claims.load(claims)
    if not isinstance(claims, Claims):
        raise InputError(f"audit takes a claims file or a Claims, not {claims!r:.60}.")
    return audit_with(claims, Models(claims.path.parent if claims.path else None), seconds, progress)


def audit_with(
    claims: Claims, models: Models, seconds: float, progress: Callable[[str], Any] | None = None
) -> AuditResult:
    """`audit`, with models that the caller may go on using."""
    done: list[tuple[Question, Outcome]] = []
    for number, (name, claim) in enumerate(zip(claims.ids, claims.claims, strict=True), 1):
        if progress:
            progress(name)
        with claims.locating(f"claim {number}"):
            question = Question(claim, claims.settings_of(claim, ""), models)
            models.symbolic(question.settings)
            with time_limit(seconds):
                done.append((question, _however_named(question, decide(question))))
    matrices = [q for q, outcome in done if q.claim.kind in ("F", "V", "K") and outcome.finding.proved]
    judged = []
    for name, (question, outcome) in zip(claims.ids, done, strict=True):
        if outcome.finding.refuted and outcome.match and not question.model.new_infections:
            others = [other for other in matrices if other.model is question.model]
            with time_limit(seconds):
                outcome = guarded(question, partial(_however_split, question, outcome, others))
        judged.append(_judgement(name, question, outcome))
    tally = Counter[str](claim.finding.status for claim in judged)
    return AuditResult(
        title=claims.title or (claims.path.stem if claims.path else ""),
        source=claims.source,
        note=claims.note,
        counts={status: tally[status] for status in STATUSES},
        claims=tuple(judged),
    )


def _however_named(question: Question, outcome: Outcome) -> Outcome:
    """A claim about a named point fails only if it does at each equilibrium that the name could mean."""
    for reading in range(1, outcome.readings if outcome.finding.refuted else 1):
        if not decide(replace(question, reading=reading)).finding.refuted:
            return unsettled(question, words("audit.namesakes"))
    return outcome


def _however_split(question: Question, failed: Outcome, matrices: list[Question]) -> Outcome:
    """A value of F, V, K or R0 is right if it is so for some valid split that the work's matrices fit too."""
    for split in nearest_splits(question.derived):
        outcome, which = decide(replace(question, split=split)), Statement("audit.split", moved=split.moved)
        if outcome.finding.refuted:
            continue
        others = [decide(replace(other, split=split)).finding for other in matrices]
        if any(other.refuted for other in others):
            remark = words("audit.split_misfit", split=which) if outcome.finding.proved else failed.remark
            failed = replace(failed, remark=remark)
        elif not all(each.proved for each in (outcome.finding, *others)):
            return unsettled(question, words("audit.split_unsettled", split=which))
        elif failed.match == "weak":
            return unsettled(question, words("audit.split_by_chance", split=which))
        else:
            remark = say("It holds for another split than the derived one, with the same threshold.")
            return replace(outcome.assuming(which), remark=remark)
    return failed


def _judgement(name: str, question: Question, outcome: Outcome) -> Judgement:
    claim, style = question.claim, question.model.style
    edits = [render(edit, "en", str, lambda e: f"`{formula(e, style)}`") for edit in outcome.edits]
    corrections = [
        encode(value, style) if part is None else f"{formula(part, style)} = {encode(value, style)}"
        for part, value in outcome.corrected
    ]
    return Judgement(
        id=name,
        place=claim.place,
        kind=claim.kind,
        model=question.model.name,
        finding=outcome.finding,
        correction="; ".join(corrections) or outcome.instead or None,
        edit="; ".join(edits) or None,
        verdict=outcome.verdict,
        remark=outcome.remark or None,
        note=claim.note or None,
        numbers=outcome.numbers,
        outcome=outcome,
        style=style,
    )
