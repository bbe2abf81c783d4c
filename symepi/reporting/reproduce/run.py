"""`reproduce`: the audit of each work, and the files that report it."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from symepi.algebra.text import join, say
from symepi.auditing.audit import AuditResult, audit_with
from symepi.auditing.claims import Claims, Drawing
from symepi.auditing.models import Models
from symepi.auditing.question import Question
from symepi.errors import InputError, SymepiError, suggestion
from symepi.files import bundled, protecting, replacing
from symepi.model.result import Result
from symepi.numeric.batch import positive
from symepi.reporting import output as files
from symepi.reporting.document import Block, Figure, Paragraph, Section
from symepi.reporting.views import audit as view
from symepi.reporting.wording import language

DEFAULT_SECONDS = 60.0
_MARK = "symepi reproduce"
_ORIGIN = say(
    "Written by {mark}. Each claim is entered as the work prints it, and judged against the work's own"
    " equations. A slip in a printed step need not affect the conclusion drawn from it.",
    mark=_MARK,
)
Progress = Callable[[str, str], Any]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reproduction(Result):
    """The audit of each work by name, and the `files` written. `missing` names figures that were not drawn."""

    view: ClassVar[str] = "reproduce"
    works: dict[str, AuditResult]
    files: tuple[Path, ...] = ()
    missing: tuple[str, ...] = ()

    def __getitem__(self, work: str) -> AuditResult:
        return self.works[work]


@protecting()
def reproduce(
    work: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    format: str = "md",
    figures: bool = True,
    lang: str = "en",
    timeout: float = DEFAULT_SECONDS,
    progress: Progress | None = None,
) -> Reproduction:
    """Judge the claims of one bundled work, of all five, or of a claims file.

    Parameters
    ----------
    work : str or path, optional
    output : str or path, optional
        A folder for WORK-report.md of each work, its redrawn figures, and errata.md.
    format : {"md", "tex", "pdf"}
    figures : bool
        Whether to redraw the figures.
    lang : {"en", "es"}
    timeout : float
        Seconds for one claim.
    progress : callable, optional
        Called with the work's name and the step that begins.

    Returns
    -------
    Reproduction

    Examples
    --------
    >>> reproduce("leishmaniasis")["leishmaniasis"]["a1"].edit
    'the term `gamma_H*gamma_R` should be removed'
    """
    seconds, tell = positive(timeout, "timeout"), progress or (lambda work, step: None)
    works = {name: Claims.load(path) for name, path in _chosen(work).items()}
    names = [*(f"{name}-report" for name in works), "errata"]
    targets = [] if output is None else _targets(Path(output), names, format, language(lang))
    audits, written, missing = {}, list[Path](), list[str]()
    for index, (name, claims) in enumerate(works.items()):
        models = Models(claims.path.parent if claims.path else None)
        tell(name, f"judging {len(claims.claims)} claims")
        audits[name] = audit_with(claims, models, seconds, partial(_claim_begins, tell, name))
        if targets:
            drawn = _figures(claims, models, partial(tell, name), missing) if figures else []
            written += _write(_report(audits[name], drawn), targets[index], lang)
    if targets:
        written += _write(errata(audits), targets[-1], lang)
    return Reproduction(works=audits, files=tuple(written), missing=tuple(missing))


def _write(report: Section, target: Path, lang: str) -> tuple[Path, ...]:
    written = files.write(report, target, lang=lang)
    if target.suffix == ".pdf":
        # A PDF's text is compressed, so its mark is a comment, placed where it shifts no offset.
        body, keyword, end = target.read_bytes().rpartition(b"startxref")
        with replacing(target) as new:
            new.write_bytes(body + f"% {_MARK}\n".encode() + keyword + end)
    return written


def _claim_begins(tell: Progress, work: str, claim: str) -> None:
    tell(work, f"claim {claim}")


def _chosen(work: Any) -> dict[str, Path]:
    known = {path.stem: path for path in sorted(bundled("derivations").glob("*.toml"))}
    if work is None:
        return known
    if not isinstance(work, str | os.PathLike):
        raise InputError(f"reproduce takes the name of a work or a claims file, not {work!r:.60}.")
    if str(work) in known:
        return {str(work): known[str(work)]}
    if os.path.isfile(work):
        return {Path(work).stem: Path(work)}
    raise InputError(
        f"{work} is neither a bundled work nor a file.{suggestion(str(work), known)} The works are:"
        f" {', '.join(known)}."
    )


def _targets(folder: Path, names: list[str], format: str, lang: str) -> list[Path]:
    """The documents to write, checked before any work is done. Only earlier reports are replaced."""
    if format not in ("md", "tex", "pdf"):
        raise InputError(
            f"format: {format!r:.40} is not a format of the reports. Write 'md', 'tex' or 'pdf'."
        )
    targets = [folder / f"{name}.{format}" for name in names]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for target in targets:
            files.check_target(target, lang=lang)
            if target.exists() and _MARK.encode() not in target.read_bytes():
                raise InputError(
                    f"{target} exists, and is not an earlier report. Move it, or choose another folder."
                )
    except OSError as error:
        raise InputError(
            f"cannot write in {folder}: {error.strerror or error}. Choose another folder."
        ) from None
    return targets


def _figures(claims: Claims, models: Models, tell: Callable[[str], Any], missing: list[str]) -> list[Block]:
    from symepi.reporting.reproduce import drawings

    def draw(number: int, name: str, item: Drawing, lang: str) -> Any:
        tell(f"figure {name} ({number} of {len(claims.figures)})")
        try:
            with claims.locating(f"figure {number}"):
                return drawings.draw(Question(item, claims.settings_of(item, ""), models), lang)
        except SymepiError as error:
            missing.append(f"Figure {name} was not drawn: {error}")
            raise

    return [
        Figure(name, partial(draw, number, name, item), _caption(name, item))
        for number, (name, item) in enumerate(zip(claims.figure_ids, claims.figures, strict=True), 1)
    ]


def _caption(name: str, item: Drawing) -> str:
    title = say("Figure {n} of the work, redrawn.", n=name)
    return join(filter(None, (title, item.note)))


def _report(result: AuditResult, figures: list[Block]) -> Section:
    blocks: list[Block] = [Paragraph(_ORIGIN), *view.overview(result)]
    if result.failed:
        blocks.append(Section(say("Errata"), list(map(view.entry, result.failed))))
    blocks += view.remainder(result, notes=True)
    if figures:
        blocks.append(Section(say("Figures"), figures))
    return Section(result.title, blocks)


def errata(audits: dict[str, AuditResult]) -> Section:
    """The claims that fail, work by work."""
    sections = [
        Section(
            result.title,
            [Paragraph(result.source), Paragraph(view.tally(result)), *map(view.entry, result.failed)],
        )
        for result in audits.values()
    ]
    return Section(say("Errata"), [Paragraph(_ORIGIN), *sections])
