"""What becomes of one claim."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from symepi.algebra.finding import Finding, Statement, worded
from symepi.algebra.text import join


@dataclass(frozen=True)
class Comparison:
    """A printed number beside the computed one, and how far apart they may be.

    For an inequality between simulated values, these are its right and its left side.
    """

    name: Any
    printed: float | complex
    computed: float | complex | None
    tolerance: float
    relation: str = "=="


@dataclass(frozen=True)
class Outcome:
    """A finding, with what is true in place of a wrong claim.

    `corrected` holds (name, right value) for each wrong part; the name is None if the claim has one part.
    `instead` says in words what is true where no formula does, and `remark` what else its reader should know.
    `match` is set where the claim gives values of an F/V split: "weak" if another could fit them by chance.
    `readings` counts the equilibria that the claim's word for its point could mean.
    """

    finding: Finding
    corrected: tuple[tuple[Any, Any], ...] = ()
    edits: tuple[str, ...] = ()
    instead: str = ""
    remark: str = ""
    numbers: tuple[Comparison, ...] = ()
    verdict: str | None = None
    match: Literal["exact", "weak"] | None = None
    readings: int = 1

    def assuming(self, *hypotheses: Any) -> Outcome:
        return self.having(assuming=tuple(dict.fromkeys(map(worded, (*self.finding.assuming, *hypotheses)))))

    def having(self, **fields: Any) -> Outcome:
        """The outcome with some fields of its finding changed."""
        return replace(self, finding=replace(self.finding, **fields))


def convention(name: str, of: Any = None) -> Statement:
    """A hypothesis that is no relation."""
    return Statement("audit.convention", name=name, of=of)


def proved(basis: Any, **details: Any) -> Outcome:
    return Outcome(Finding("proved", "", basis), **details)


def refuted(point: Any, basis: Any, **details: Any) -> Outcome:
    return Outcome(Finding("refuted", "", basis, (), dict(point)), **details)


def undecided(tried: Any) -> Outcome:
    return Outcome(Finding("undecided", "", tried))


def combined(parts: Iterable[Outcome]) -> Outcome:
    """The outcome of a claim that all of its parts hold."""
    parts = list(parts)
    order = ("refuted", "not-reproduced", "undecided", "reproduced", "proved")
    findings = [part.finding for part in parts]
    worst = min(findings, key=lambda finding: order.index(finding.status))
    if worst.proved:
        worst = replace(
            worst,
            basis=join(dict.fromkeys(each.basis for each in findings), "; "),
            assuming=tuple(dict.fromkeys(fact for each in findings for fact in each.assuming)),
            checked=all(each.checked for each in findings),
        )
    return Outcome(
        worst,
        tuple(item for part in parts for item in part.corrected),
        tuple(dict.fromkeys(edit for part in parts for edit in part.edits)),
        next((part.instead for part in parts if part.instead), ""),
        next((part.remark for part in parts if part.remark), ""),
        tuple(item for part in parts for item in part.numbers),
    )
