"""The map of wave regimes over a parameter and the share of the ground that has hosts."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from symepi.algebra.text import join, say
from symepi.reporting.document import Figure, Paragraph, Section, Table

if TYPE_CHECKING:
    from symepi.analysis.wave import RegimeMap

_REGIMES = {
    "high": (say("one high front"), "#D55E00"),
    "two": (say("two fronts"), "#E69F00"),
    "opposed": (say("opposed fronts"), "#009E73"),
    "low": (say("one low front"), "#56B4E9"),
    "none": (say("no front"), "#DDDDDD"),
    None: (say("not finished"), "#FFFFFF"),
}
_SHARE = say("share of the ground with hosts")


def describe(result: RegimeMap) -> Section:
    lead = say(
        "The fronts that form in simulations, for hosts in patches that repeat every {spacing}. A single front"
        " is high if it rises above {level}.",
        spacing=result.spacing,
        level=float(f"{result.level:.3g}"),
    )
    rows = [
        [float(share), _stretches(result, row)]
        for share, row in zip(result.shares, result.regimes, strict=True)
    ]
    table = Table(
        [say("Share"), say("Regimes over {p}", p=result.parameter)],
        rows[::-1],
    )
    figure = Figure("regimes", lambda lang: plot(result, lang=lang), say("The regimes."))
    return Section(say("Wave regimes"), [*map(Paragraph, (lead, *result.notes)), table, figure])


def _stretches(result: RegimeMap, row: tuple[str | None, ...]) -> str:
    parts = []
    for regime, group in groupby(zip(row, result.values.tolist(), strict=True), key=lambda pair: pair[0]):
        values = [float(f"{value:.4g}") for _, value in group]
        where = say("{a} to {b}", a=values[0], b=values[-1]) if values[1:] else values[0]
        parts.append(say("{regime} ({where})", regime=_REGIMES[regime][0], where=where))
    return join(parts, "; ")


def plot(result: RegimeMap, lang: str = "en") -> Any:
    """Colour each run by its regime."""
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    from symepi.reporting import figures

    figure, panel = figures.new_figure(figsize=(6.4, 4.4))
    colours = np.array([[to_rgb(_REGIMES[regime][1]) for regime in row] for row in result.regimes])
    panel.pcolormesh(_edges(result.values), _edges(result.shares), colours)
    panel.set_xlabel(figures.label(result.parameter, result.style, lang))
    panel.set_ylabel(figures.label(_SHARE, result.style, lang))
    keys = [
        Patch(facecolor=colour, edgecolor="0.5", label=figures.label(text, result.style, lang))
        for regime, (text, colour) in _REGIMES.items()
        if any(regime in row for row in result.regimes)
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _edges(centres: np.ndarray) -> np.ndarray:
    gaps = np.diff(centres) if len(centres) > 1 else np.array([abs(centres[0]) / 10 or 1])
    return np.concatenate([centres[:1] - gaps[0] / 2, centres[:-1] + gaps / 2, centres[-1:] + gaps[-1] / 2])
