"""A thesis chapter: the model, every analysis that applies to it, and a simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

import symepi
from symepi import registry
from symepi.algebra.text import join, say
from symepi.analysis.analyze import classified_first
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import EVERY_KIND
from symepi.errors import AnalysisError, SymepiError
from symepi.files import FilePath, protecting
from symepi.model.core import Model
from symepi.model.result import Result
from symepi.numeric.batch import positive
from symepi.reporting import display, output
from symepi.reporting.document import Block, Definitions, Equation, Items, Paragraph, Section
from symepi.reporting.tex.names import Names
from symepi.reporting.wording import sentence

DEFAULT = 120.0
_OTHER_TITLES = {"analyze": say("The symbolic analysis"), "simulate": say("Simulation")}
_METHOD = say("The next-generation method, whose steps are set out below, gives")
_SETTLED = 0.02
_TRIAL_STEPS = 50_000
"""The steps of a run that only looks for a good last time: a few seconds' work."""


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
    obstacles: Mapping[str, SymepiError]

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
        if self.obstacles:
            lead = say("These analyses gave no result:")
            reasons = omissions({name: error.cause for name, error in self.obstacles.items()})
            blocks.append(Section(say("What is left out"), [Paragraph(lead), reasons]))
        title = say("Analysis of the model {name}", name=self.model.name)
        return Section(title, blocks)


def _without_definitions(section: Section, known: Set[Any]) -> Section:
    """A section that does not define again the names that the chapter has defined."""

    def pruned(block: Block) -> Block:
        if isinstance(block, Definitions):
            return replace(
                block, names={name: body for name, body in block.names.items() if name not in known}
            )
        return _without_definitions(block, known) if isinstance(block, Section) else block

    return replace(section, blocks=list(map(pruned, section.blocks)))


def omissions(reasons: Mapping[str, str]) -> Items:
    titles = {name: say(part.title) for name, (_, part) in registry.parts().items()} | _OTHER_TITLES
    return Items(
        [sentence(say("{topic}: {why}", topic=titles[key], why=why)) for key, why in reasons.items()]
    )


@classified_first
@analysis(holds_for=EVERY_KIND)
def report(
    model: Model,
    path: FilePath,
    *,
    lang: str = "en",
    fragment: bool = False,
    until: float | None = None,
    timeout: float = DEFAULT,
) -> Report:
    """Analyse and simulate a model, and write the chapter.

    Parameters
    ----------
    model : Model
    path : str or path
        A .tex, .pdf or .md file. Plots go beside it.
    lang : {"en", "es"}
    fragment : bool
        Whether to write LaTeX to `\\input` in a thesis, with no preamble.
    until : float, optional
        The end of the simulation; by default, when the infected compartments settle.
    timeout : float
        Seconds for the mathematics. The chapter names what they cut short.

    Returns
    -------
    Report

    Examples
    --------
    >>> decay = symepi.Model({"x": "-k*x"})
    >>> symepi.report(decay, "decay.md").parts
    ('region', 'equilibria', 'stability')
    """
    with protecting(model.sources):
        output.check_target(path, lang=lang, fragment=fragment)
        Names(model.style)  # refuses a bad LaTeX name before the long work
        made = chapter(model, until=until, timeout=timeout)
        files = output.write(made.section(), path, style=model.style, lang=lang, fragment=fragment)
    skipped = {name: join(error.sentences) for name, error in made.obstacles.items()}
    return Report(model=model, files=tuple(map(str, files)), parts=tuple(made.parts), skipped=skipped)


def chapter(model: Model, *, until: float | None = None, timeout: float = DEFAULT) -> Chapter:
    """Run the analyses of a chapter."""
    timeout = positive(timeout, "timeout")
    parts: dict[str, Result] = {}
    obstacles: dict[str, SymepiError] = {}
    if until is not None:
        parts["simulate"] = symepi.simulate(model, until, timeout=timeout)
    elif model.initial:
        try:
            parts["simulate"] = _until_settled(model, timeout)
        except SymepiError as error:
            obstacles["simulate"] = error
    try:
        analysed = symepi.analyze(model, timeout=timeout)
    except AnalysisError as error:
        return Chapter(model, parts, {"analyze": error, **obstacles})
    return Chapter(model, analysed.parts | parts, analysed.obstacles | obstacles)


def _until_settled(model: Model, timeout: float) -> Result:
    """A run that ends soon after the infected compartments settle, or that shows a few of their cycles."""
    run = partial(symepi.simulate, model, timeout=timeout)
    for end in (10, 100, 1000, 10_000, 100_000):
        trial = run(end, max_steps=_TRIAL_STEPS)
        curves = np.array([trial.states[x] for x in model.infected or model.states])
        if trial.failure or not np.isfinite(curves).all():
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
