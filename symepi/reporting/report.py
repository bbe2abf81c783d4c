"""A thesis chapter: the model, every analysis that applies to it, and a simulation."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import sympy as sp

import symepi
from symepi.algebra.budget import Budget
from symepi.algebra.text import Text, say
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import EVERY_KIND
from symepi.errors import AnalysisError, InputError, SymepiError
from symepi.model.core import Model
from symepi.model.result import Result
from symepi.reporting import display, output
from symepi.reporting.document import Block, Equation, Equations, Items, Paragraph, Section
from symepi.reporting.tex.names import Names
from symepi.reporting.wording import sentence

DEFAULT = 120.0
_TOPICS = {
    "analyze": say("The symbolic analysis"),
    "region": say("Invariant region"),
    "r0": say("Basic reproduction number"),
    "equilibria": say("Equilibria"),
    "stability": say("Local stability"),
    "bifurcation": say("Bifurcation"),
    "lyapunov": say("Global stability of the disease-free state"),
    "lyapunov_endemic": say("Global stability of the endemic state"),
    "sensitivity": say("Sensitivity"),
    "wave": say("Travelling waves"),
    "simulate": say("Simulation"),
}
_METHOD = say("The next-generation method, whose steps are set out below, gives")
_SETTLED = 0.02
_DEFINING = ("where", "Here")
_ADVICE = re.compile(r"\. [A-Z].*", re.DOTALL)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report(Result):
    """The `files` written, the document first; the analyses in it; and those `skipped`, with the reason."""

    view: ClassVar[str] = "report"
    files: tuple[str, ...]
    parts: tuple[str, ...]
    skipped: Mapping[str, str]


@dataclass(frozen=True)
class Chapter:
    """A model's results, which can be written out in either language."""

    model: Model
    parts: Mapping[str, Result]
    skipped: Mapping[str, str]

    def section(self) -> Section:
        model = replace(display.describe(self.model), title=say("The model"))
        blocks: list[Block] = [model]
        known = set(self.model.definitions)
        for name, part in self.parts.items():
            section = _without_definitions(display.describe(part), known)
            if name == "r0" and isinstance(first := section.blocks[0], Equation):
                known.add(first.lhs)
                section = replace(section, blocks=[Paragraph(_METHOD), *section.blocks])
            blocks.append(section)
        if self.skipped:
            lead = say("These analyses gave no result:")
            reasons = omissions({name: self._reason(name) for name in self.skipped})
            blocks.append(Section(say("What is left out"), [Paragraph(lead), reasons]))
        title = say("Analysis of the model {name}", name=self.model.name)
        return Section(title, blocks)

    def _reason(self, name: str) -> str:
        """Why an analysis is absent, without the advice on what to type that follows in an error message."""
        if self.model.discrete and name.startswith(("lyapunov", "wave")):
            return say("the method is for differential equations, and the model is in discrete time")
        if name == "simulate" and (unset := [p for p in self.model.parameters if p not in self.model.values]):
            return say("no value is given for {p}", p=unset)
        why = self.skipped[name]
        if isinstance(why, Text):
            return why.edited(partial(_ADVICE.sub, ""))
        return say("{why}", why=_ADVICE.sub("", why))


def _without_definitions(section: Section, known: Set[Any]) -> Section:
    """A section that does not define again, after "where", the names that the chapter has defined."""
    blocks: list[Block] = []
    for block in section.blocks:
        lead = blocks[-1] if blocks else None
        if isinstance(block, Section):
            blocks.append(_without_definitions(block, known))
        elif isinstance(block, Equations) and isinstance(lead, Paragraph) and str(lead.text) in _DEFINING:
            rows = [row for row in block.rows if not (isinstance(row.lhs, sp.Symbol) and row.lhs in known)]
            blocks[-1:] = [lead, Equations(rows)] if rows else []
        else:
            blocks.append(block)
    return replace(section, blocks=blocks)


def omissions(skipped: Mapping[str, str]) -> Items:
    return Items(
        [
            sentence(say("{topic}: {why}", topic=_TOPICS.get(key, key), why=why))
            for key, why in skipped.items()
        ]
    )


@analysis(holds_for=EVERY_KIND)
def report(
    model: Model,
    path: str | os.PathLike[str],
    *,
    lang: str = "en",
    fragment: bool = False,
    until: float | None = None,
    timeout: float = DEFAULT,
) -> Report:
    """Analyse a model and write the chapter to a .tex, .pdf or .md file, in English or Spanish.

    A `fragment` is LaTeX to `\\input` in a thesis. The simulation runs to `until`, by default until the
    infected compartments settle. `timeout` is for the mathematics; what it cuts short is said so.
    """
    output.check_target(path, lang=lang, fragment=fragment)
    Names(model.style)  # refuses a bad LaTeX name before the long work
    made = chapter(model, until=until, timeout=timeout)
    files = output.write(made.section(), path, style=model.style, lang=lang, fragment=fragment)
    return Report(model=model, files=tuple(map(str, files)), parts=tuple(made.parts), skipped=made.skipped)


def chapter(model: Model, *, until: float | None = None, timeout: float = DEFAULT) -> Chapter:
    """Run the analyses of a chapter."""
    for name, value in {"timeout": timeout, "until": 1 if until is None else until}.items():
        if not (isinstance(value, int | float) and 0 < value < math.inf):
            raise InputError(f"{name}: {value!r:.60} is not a positive number. Give one, such as 100.")
    budget = Budget(timeout)
    parts: dict[str, Result] = {}
    skipped: dict[str, str] = {}
    if model.initial or until is not None:
        try:
            parts["simulate"] = _simulation(model, until, Budget(timeout / 4))
        except SymepiError as error:
            if until is not None:
                raise
            skipped["simulate"] = str(error)
    try:
        analysed = symepi.analyze(model, timeout=max(budget.left, timeout / 2))
    except AnalysisError as error:
        return Chapter(model, parts, {"analyze": str(error), **skipped})
    return Chapter(model, {**analysed.parts, **parts}, {**analysed.skipped, **skipped})


def _simulation(model: Model, until: float | None, budget: Budget) -> Any:
    def run(end: float) -> Any:
        return symepi.simulate(model, end, timeout=max(budget.left / 2, 1.0))

    if until is not None:
        return run(until)
    for end in (10, 100, 1000, 10_000, 100_000):
        trial = run(end)
        curves = np.array([trial.states[x] for x in model.infected or model.states])
        if trial.failure or not budget.left or not np.isfinite(curves).all():
            break
        scale = _SETTLED * np.ptp(curves, axis=1)[:, None]
        moving = np.flatnonzero((abs(curves - curves[:, -1:]) > scale).any(axis=0))
        if moving.size and trial.t[moving[-1]] < end / 2:
            wanted = 1.3 * max(trial.t[moving[-1] + 1], 5 * model.discrete)
            unit = 10.0 ** math.floor(math.log10(wanted))
            return run(unit * math.ceil(wanted / unit))
        slopes = [
            np.sign(row[abs(row) > 0.01 * least]) for row, least in zip(np.diff(curves), scale, strict=True)
        ]
        if max(np.count_nonzero(np.diff(signs)) for signs in slopes) >= 8:
            return trial
    return run(100)
