"""What a judge returns for one claim."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from symepi.algebra.finding import Finding
from symepi.algebra.text import join, say

LATE = say("the time allowed ran out")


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
    `instead` says in words what is true where no formula does. `remark` names a convention that the claim
    holds under, or anything else that its reader should know.
    """

    finding: Finding
    corrected: tuple[tuple[Any, Any], ...] = ()
    edits: tuple[str, ...] = ()
    instead: str = ""
    remark: str = ""
    numbers: tuple[Comparison, ...] = ()
    verdict: str | None = None

    def about(self, claim: str) -> Outcome:
        return replace(self, finding=replace(self.finding, claim=claim))

    def assuming(self, *facts: str) -> Outcome:
        both = tuple(dict.fromkeys((*self.finding.assuming, *facts)))
        return replace(self, finding=replace(self.finding, assuming=both))


def undecided(tried: Any, claim: str = "") -> Outcome:
    return Outcome(Finding("undecided", claim, tried))


def combined(parts: Iterable[Outcome], claim: str) -> Outcome:
    """The outcome of a claim that all of its parts hold."""
    parts = list(parts)
    order = ("refuted", "not-reproduced", "undecided", "reproduced", "proved")
    worst = min((part.finding for part in parts), key=lambda finding: order.index(finding.status))
    if worst.proved:
        bases = dict.fromkeys(part.finding.basis for part in parts)
        needed = dict.fromkeys(fact for part in parts for fact in part.finding.assuming)
        worst = replace(worst, basis=join(bases, "; "), assuming=tuple(needed))
    return Outcome(
        replace(worst, claim=claim),
        tuple(item for part in parts for item in part.corrected),
        tuple(dict.fromkeys(edit for part in parts for edit in part.edits)),
        next((part.instead for part in parts if part.instead), ""),
        next((part.remark for part in parts if part.remark), ""),
        tuple(item for part in parts for item in part.numbers),
    )
