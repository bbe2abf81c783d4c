"""`audit`: each claim of a work, judged on its own budget."""

from __future__ import annotations

import importlib
import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from symepi.algebra.budget import Budget, attempt
from symepi.algebra.finding import Finding
from symepi.algebra.printing import Style, formula
from symepi.algebra.text import Text, join, render, say
from symepi.auditing import digits
from symepi.auditing.claims import Claims
from symepi.auditing.context import Context
from symepi.auditing.crossing import with_critical
from symepi.auditing.judges.relations import split_number
from symepi.auditing.models import Models
from symepi.auditing.outcome import LATE, Comparison, Outcome, undecided
from symepi.auditing.points import Absent
from symepi.auditing.splits import Split, other_splits
from symepi.errors import AnalysisError, InputError
from symepi.model.convert import leaves, shown
from symepi.model.result import Result, encode, internal
from symepi.numeric.batch import positive

DEFAULT_SECONDS = 20.0
FAILED = ("refuted", "not-reproduced")
STATUSES = ("proved", "reproduced", *FAILED, "undecided")

_LISTS = ("F", "V", "K", "jacobian", "equilibrium", "eigenvalues", "right_vector", "left_vector")
_JUDGES = {
    "judges.matrices": {"r0": "r0", **dict.fromkeys(("F", "V", "K", "jacobian"), "matrix")},
    "judges.equilibria": {"equilibrium": "equilibrium", "endemic_points": "endemic_points"},
    "judges.spectra": {kind: kind for kind in ("characteristic", "coefficient", "eigenvalues")},
    "judges.local": {"stable": "stable", "unstable": "stable"},
    "judges.regions": {"invariant": "invariant", "bounded": "bounded"},
    "judges.lasting": {kind: kind for kind in ("globally_stable", "persistent", "lyapunov")},
    "judges.relations": {kind: kind for kind in ("holds", "equivalent", "number")},
    "crossing": {"bifurcation": "bifurcation", "right_vector": "vector", "left_vector": "vector"},
    "runs": {"simulation": "simulation"},
}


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
    """Judge each claim of a claims file. `timeout` is for one claim; `progress` is called with each id.

    >>> from symepi import Claim
    >>> paper = Claims([Claim(r0="beta*N/gamma"), Claim(r0="beta*N*gamma")], model="sir")
    >>> [(claim.finding.status, claim.edit) for claim in audit(paper).claims]
    [('proved', None), ('refuted', '`gamma` should be in the denominator')]
    """
    units = positive(timeout, "timeout")
    if isinstance(claims, str | os.PathLike):
        claims = Claims.load(claims)
    if not isinstance(claims, Claims):
        raise InputError(f"audit takes a claims file or a Claims, not {claims!r:.60}.")
    return audit_with(claims, Models(claims.path.parent if claims.path else None), units, progress)


def audit_with(
    claims: Claims, models: Models, units: float, progress: Callable[[str], Any] | None = None
) -> AuditResult:
    """`audit`, with models that the caller may go on using."""
    done: list[tuple[Context, Outcome]] = []
    for number, (name, claim) in enumerate(zip(claims.ids, claims.claims, strict=True), 1):
        if progress:
            progress(name)
        with claims.locating(f"claim {number}"):
            ctx = Context(claim, claims.settings_of(claim, ""), models, Budget(units))
            done.append((ctx, _run(ctx)))
    anchors = [ctx for ctx, outcome in done if ctx.claim.kind in ("F", "V", "K") and outcome.finding.proved]
    judged = []
    for name, (ctx, outcome) in zip(claims.ids, done, strict=True):
        if outcome.finding.refuted and ctx.used_split and ctx.exact_match and not ctx.model.new_infections:
            own = [anchor for anchor in anchors if anchor.model is ctx.model]
            outcome = (
                attempt(partial(_under_another_split, ctx, outcome, own, Budget(units)), units) or outcome
            )
        judged.append(_judgement(name, ctx, outcome))
    tally = Counter[str](claim.finding.status for claim in judged)
    return AuditResult(
        title=claims.title or (claims.path.stem if claims.path else ""),
        source=claims.source,
        note=claims.note,
        counts={status: tally[status] for status in STATUSES},
        claims=tuple(judged),
    )


def _judgement(name: str, ctx: Context, outcome: Outcome) -> Judgement:
    claim, style = ctx.claim, ctx.model.style
    edits = [render(edit, "en", str, lambda e: f"`{formula(e, style)}`") for edit in outcome.edits]
    return Judgement(
        id=name,
        place=claim.place,
        kind=claim.kind,
        model=ctx.model.name,
        finding=outcome.finding,
        correction=_correction(outcome, style),
        edit="; ".join(edits) or None,
        verdict=outcome.verdict,
        remark=outcome.remark or None,
        note=claim.note or None,
        numbers=outcome.numbers,
        outcome=outcome,
        style=style,
    )


def _run(ctx: Context) -> Outcome:
    """A claim's outcome, worded, and with all that it assumes."""
    kind = ctx.claim.kind
    module = next(module for module, judges in _JUDGES.items() if kind in judges)
    judge = getattr(importlib.import_module(f"symepi.auditing.{module}"), _JUDGES[module][kind])
    # Judges share out the clock themselves; the outer limit only stops a step that overruns it.
    outcome = attempt(partial(_guarded, judge, ctx), 1.2 * ctx.budget.left + 0.5) or undecided(LATE)
    if outcome.finding.refuted and not outcome.numbers:
        _refuse_rounded(ctx)
    if outcome.finding.proved and not outcome.remark:
        outcome = replace(outcome, remark=join(filter(None, (*ctx.remarks, _not_nearest(outcome)))))
    finding = with_critical(ctx, outcome.finding)
    words = finding.claim if outcome.verdict == "same-threshold" else ctx.wording
    words = words or say("{kind} = {printed}", kind=kind, printed=shown(ctx.claim.printed))
    assuming = tuple(dict.fromkeys((*ctx.hypotheses, *finding.assuming)))
    return replace(outcome, finding=replace(finding, claim=words, assuming=assuming))


def _refuse_rounded(ctx: Context) -> None:
    """A rounded number that was taken as an exact formula must not refute a claim."""
    kind = ctx.claim.kind
    fix = "Write it as a fraction if it is exact, and otherwise "
    for text in map(str, leaves(ctx.claim.printed)):
        if kind == "holds":
            number, other = (split_number(text) or ("", None))[1], "write the claim under `number`."
            found = number.text if number else ""
        elif kind == "characteristic":
            found, other = "".join(re.findall(r"\d*\.\d+", text)[:1]), "give each number under `coefficient`."
        else:
            number, other = digits.printed(text), "give the numbers and the formulas in separate claims."
            found = number.text if number and number.value and kind in _LISTS else ""
        if "." in found:
            raise InputError(f"{kind}: it is judged exactly, and {found} looks rounded. {fix}{other}")


def _not_nearest(outcome: Outcome) -> str:
    """Name the numbers of one or two digits that pass only by their allowance, which is wide."""
    off = [
        say("{name} is {v:.7g}", name=n.name, v=n.computed)
        for n in outcome.numbers
        if isinstance(n.computed, float)
        and abs(n.printed) / 100 < n.tolerance < 1.999 * abs(n.computed - n.printed)
    ]
    return say("Within one unit, but not the nearest: {o}.", o=off) if off else ""


def _guarded(judge: Callable[[Context], Outcome], ctx: Context) -> Outcome:
    try:
        ctx.check_conditions()
        return judge(ctx)
    except AnalysisError as error:
        reason = error.args[0]
        return undecided(reason if isinstance(reason, Text) else str(reason).rstrip("."))
    except Absent as absent:
        why = say("no such equilibrium exists under these conditions")
        return Outcome(ctx.refutation(absent.args[0]), instead=why)
    except TimeoutError:
        return undecided(LATE)
    except ZeroDivisionError:
        return undecided(say("a formula divides by zero"))


def _under_another_split(ctx: Context, failed: Outcome, anchors: list[Context], budget: Budget) -> Outcome:
    """A value of F, V, K or R0 is right if it is so for some valid split that the work's matrices fit too."""

    def under(other: Context, split: Split) -> Outcome:
        return _run(Context(other.claim, other.settings, other.models, budget, split))

    for split in other_splits(ctx.derived):
        outcome = under(ctx, split)
        if not outcome.finding.proved:
            continue
        if not all(under(anchor, split).finding.proved for anchor in anchors):
            remark = say(
                "It would hold for {s}, but the work's other matrices do not fit that split.", s=split.words
            )
            failed = replace(failed, remark=remark)
            continue
        if ctx.weak_match:
            tried = say(
                "it fails for the derived split, and holds for {s}; declare `new_infections` to settle it",
                s=split.words,
            )
            return Outcome(replace(outcome.finding, status="undecided", basis=tried))
        remark = say("It holds for another split than the derived one, with the same threshold.")
        return replace(outcome.assuming(split.words), remark=remark)
    return failed


def _correction(outcome: Outcome, style: Style) -> str | None:
    parts = [
        encode(value, style) if name is None else f"{formula(name, style)} = {encode(value, style)}"
        for name, value in outcome.corrected
    ]
    return "; ".join(parts) or outcome.instead or None
