"""A phase portrait: its equilibria, and its picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symepi.algebra.text import join, say
from symepi.analysis.phase import PhaseResult, Rest
from symepi.errors import AnalysisError, InputError
from symepi.reporting.document import Block, Equation, Equations, Figure, Paragraph, Section, Table, rate
from symepi.reporting.views.diagram import STABILITY, about
from symepi.reporting.views.equilibria import KINDS, stability
from symepi.reporting.wording import all_of

LAYERS = ("basins", "field", "nullclines", "orbits", "separatrices")
_SHADES = ("#DCEBF5", "#FBE9CF", "#D9F0E8", "#F3E0EB", "#ECECEC")


def _type(rest: Rest) -> str:
    if rest.continuum:
        return say("one of a continuum")
    if rest.stable is None and len(rest.eigenvalues) == 2 and rest.eigenvalues[0].imag:
        return say("linear centre")
    return stability(rest)


def describe(result: PhaseResult) -> Section:
    if not result.axes:
        return Section(say("Phase portrait"), list(map(Paragraph, result.missing)))
    (x, y), rests, pair = result.axes, result.equilibria, all_of(result.axes)
    stable = sum(bool(rest.stable) and not rest.continuum for rest in rests)
    counts = say("The number of equilibria is {n}, and of stable ones {stable}.", n=len(rests), stable=stable)
    if not result.complete:
        counts = say("The number of equilibria is undecided.")
    if any(rest.continuum for rest in rests):
        counts = say("There is a continuum of equilibria.")
    if result.planar:
        plane = say("{pair} form a planar system.", pair=pair)
    else:
        plane = say(
            "The orbits are projected on {pair}, which do not form a system of their own: projections may"
            " cross, and have no nullclines or basins.",
            pair=pair,
        )
    headline = [about(result), plane, counts] if result.about else [plane, counts]
    blocks: list[Block] = [Paragraph(join(headline)), *map(Paragraph, result.missing)]
    if result.planar and not result.model.discrete:
        blocks.append(Equations([Equation(rate(name), f) for name, f in result.equations.items()]))
    if rests:
        headers = [say("Equilibrium"), x, y, say("Type")]
        rows: list[list[Any]] = [[KINDS[r.kind], r.values[x], r.values[y], _type(r)] for r in rests]
        if result.basins is not None:
            headers.append(say("Basin, % of window"))
            for row, rest in zip(rows, rests, strict=True):
                row.append(None if rest.basin is None else round(100 * rest.basin))
        blocks.append(Table(headers, rows))
    blocks += map(Paragraph, _remarks(result))
    caption = say("Orbits over {pair}.", pair=pair)
    blocks.append(Figure("phase", lambda lang: plot(result, lang=lang), caption))
    return Section(say("Phase portrait"), blocks)


def _remarks(result: PhaseResult) -> list[str]:
    spans = [
        say("{x} from {low} to {high}", x=x, low=low, high=high) for x, (low, high) in result.window.items()
    ]
    remarks = [say("The window has {spans}.", spans=spans)]
    if any(rest.stable and not rest.continuum for rest in result.equilibria):
        settled = say(
            "Of {n} orbits, {settled} reach a stable equilibrium by time {until}.",
            n=len(result.orbits),
            settled=sum(orbit.limit is not None for orbit in result.orbits),
            until=result.until,
        )
        remarks.append(settled)
    if result.basins is not None and (result.basins.labels == -1).mean() > 0.005:
        unshaded = say(
            "From the unshaded part of the window orbits reach no equilibrium: they cycle, escape or are slow."
        )
        remarks.append(unshaded)
    return [join(remarks), *result.notes]


def plot(result: PhaseResult, lang: str = "en", layers: Sequence[str] | str = LAYERS) -> Any:
    """Draw the equilibria over any of the `layers` basins, field, nullclines, orbits and separatrices."""
    from symepi.reporting import figures

    if not result.axes:
        raise AnalysisError(result.missing[0])
    layers = [name.strip() for name in layers.split(",")] if isinstance(layers, str) else layers
    if unknown := [name for name in layers if name not in LAYERS]:
        raise InputError(f"'{unknown[0]}' is not a layer. Choose from: {', '.join(LAYERS)}.")
    figure, panel = figures.new_figure(figsize=(6.4, 5.0))
    window, keys = np.array(list(result.window.values())).T, dict[Any, Any]()
    size = window[1] - window[0]
    panel.grid(not result.planar)
    if "basins" in layers and result.basins is not None:
        attracting = [i for i, rest in enumerate(result.equilibria) if rest.basin]
        x, y = np.linspace(window[0], window[1], len(result.basins.x)).T
        for turn, i in enumerate(attracting):
            panel.contourf(x, y, result.basins.labels == i, [0.5, 1.5], colors=[_SHADES[turn % len(_SHADES)]])
    if "field" in layers and result.arrows is not None:
        with np.errstate(all="ignore"):
            arrows = result.arrows[2:] / np.hypot(*(result.arrows[2:] / size[:, None])) * 0.028
        in_data = {"angles": "xy", "scale_units": "xy", "scale": 1}
        panel.quiver(*result.arrows[:2], *arrows, **in_data, pivot="middle", color="0.68", width=0.002)
    for colour, (x, lines) in zip((2, 3), result.nullclines.items(), strict=False):
        for line in lines if "nullclines" in layers else ():
            text = say("{x} nullcline", x=x)
            (keys[text],) = panel.plot(*line.T, color=figures.COLOURS[colour], linestyle="--", linewidth=1.6)
    dots = (
        {"marker": ".", "markersize": 2.5, "linewidth": 0.3} if result.model.discrete else {"linewidth": 0.8}
    )
    for orbit in result.orbits if "orbits" in layers else ():
        (keys[say("orbit")],) = panel.plot(*orbit.points.T, color=figures.COLOURS[0], linestyle="-", **dots)
        _arrowhead(panel, orbit.points, window, figures.COLOURS[0])
    for orbit in result.separatrices if "separatrices" in layers else ():
        stable = orbit.manifold == "stable"
        shade = "black" if stable else figures.COLOURS[1]
        text = say("{s} manifold", s=STABILITY[stable])
        (keys[text],) = panel.plot(*orbit.points.T, color=shade, linestyle="-", linewidth=1.3)
        _arrowhead(panel, orbit.points, window, shade)
    dot = {"color": "black", "markerfacecoloralt": "white", "linestyle": "none", "markersize": 7, "zorder": 5}
    for rest in (rest for rest in result.equilibria if not rest.continuum):
        fill = "full" if rest.stable else "left" if rest.type == "saddle" else "none"
        place, marker = [rest.values[x] for x in result.axes], "D" if rest.type == "focus" else "o"
        (keys[_type(rest)],) = panel.plot(*place, marker=marker, fillstyle=fill, **dot)
    low, high = window + 0.015 * np.outer([-1, 1], size)
    panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    panel.set_xlabel(figures.label(result.axes[0], result.style, lang))
    panel.set_ylabel(figures.label(result.axes[1], result.style, lang))
    labels = [figures.label(text, result.style, lang) for text in keys]
    if keys:
        figure.legend(
            keys.values(), labels, loc="outside lower center", ncols=4, frameon=False, fontsize="small"
        )
    return figure


def _arrowhead(panel: Any, points: np.ndarray, window: np.ndarray, colour: str) -> None:
    """One arrow, part of the way along what shows of a curve."""
    scaled = (points - window[0]) / (window[1] - window[0])
    inside = ((scaled >= -0.01) & (scaled <= 1.01)).all(axis=1)
    lengths = np.cumsum(np.hypot(*np.diff(scaled, axis=0).T) * inside[1:] * inside[:-1])
    if lengths.size and lengths[-1] > 0.05:
        at = int(np.searchsorted(lengths, min(lengths[-1] * 0.4, 0.5)))
        style = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        panel.annotate("", points[at + 1], points[at], arrowprops=style)
