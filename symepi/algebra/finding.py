"""The answer to a mathematical question: a proof, a counterexample or "undecided"."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import sympy as sp

Status = Literal["proved", "refuted", "undecided", "reproduced", "not-reproduced"]


@dataclass(frozen=True)
class Step:
    """One step of a proof: a sentence, and the formula (often a relation) to display after it."""

    text: str
    formula: Any = None


@dataclass(frozen=True)
class Finding:
    """A claim and what became of it.

    `proved` rests on the exact argument that `basis` names, under `assuming`. `refuted` carries an
    exact rational `counterexample` inside the declared ranges. `undecided` says what was tried.
    `reproduced` and `not-reproduced` are for claims that only a simulation can judge.
    """

    status: Status
    claim: str
    basis: str
    assuming: tuple[str, ...] = ()
    counterexample: Mapping[sp.Symbol, sp.Rational] | None = None
    steps: tuple[Step, ...] = ()

    @property
    def proved(self) -> bool:
        return self.status == "proved"

    @property
    def refuted(self) -> bool:
        return self.status == "refuted"
