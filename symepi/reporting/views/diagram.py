"""A bifurcation diagram: its special points, its branches and its picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symepi.algebra.text import join, say
from symepi.errors import InputError
from symepi.numeric.continuation.system import FLOOR
from symepi.numeric.functions import vectorize
from symepi.reporting.document import Block, Figure, Paragraph, Section, Table

if TYPE_CHECKING:
    from symepi.analysis.diagram import Branch, DiagramResult, SpecialPoint

KINDS = {
    "disease-free": say("disease-free"),
    "endemic": say("endemic"),
    "boundary": say("boundary"),
    "interior": say("interior"),
}
STABILITY = {True: say("stable"), False: say("unstable")}
_POINTS = {
    "fold": (say("fold"), "o"),
    "transcritical": (say("transcritical"), "s"),
    "hopf": (say("Hopf"), "D"),
    "pitchfork": (say("pitchfork"), "P"),
    "flip": (say("period-doubling"), "^"),
    "neimark-sacker": (say("Neimark-Sacker"), "D"),
    "border": (say("border-collision"), "X"),
}
_R0 = sp.Symbol("R0")


def describe(result: DiagramResult) -> Section:
    p, (low, high) = result.parameter, result.range
    span = say("For {p} from {low} to {high}", p=p, low=low, high=high)
    found = list(dict.fromkeys(_sentence(point, p) for point in result.points))
    if not result.branches:
        headline = say("{span}, no isolated equilibrium was found.", span=span)
    elif found:
        if found[1:]:
            found = [say("{first} and {last}", first=found[:-1], last=found[-1])]
        headline = say("{span}, there is {found}.", span=span, found=found)
    else:
        headline = say("{span}, no bifurcation was found.", span=span)
    blocks: list[Block] = [Paragraph(headline), *map(Paragraph, result.missing)]
    if result.points:
        blocks.append(_point_table(result))
    if result.branches:
        blocks.append(_branch_table(result))
    if result.infeasible_points:
        apart = say(
            "An eigenvalue also crosses at {p} = {values}, but only negative states branch off there.",
            p=p,
            values=[point.value for point in result.infeasible_points],
        )
        blocks.append(Paragraph(apart))
    method = say(
        "These results are numeric: each branch was followed from the non-negative equilibria at {n} values of {p}.",
        n=result.seeds,
        p=p,
    )
    blocks.append(Paragraph(join([*result.notes, method])))
    if result.branches:
        caption = say("Equilibria as {p} varies: solid where stable, dashed where not.", p=p)
        blocks.append(Figure("diagram", lambda lang: plot(result, lang=lang), caption))
    return Section(say("Bifurcation diagram"), blocks)


def _sentence(point: SpecialPoint, p: sp.Symbol) -> str:
    return say(
        "a {kind} bifurcation at {at}",
        kind=_POINTS[point.kind][0],
        at=say("{p} = {value}", p=p, value=point.value),
    )


def _varying(result: DiagramResult) -> list[sp.Symbol]:
    """The compartments worth showing: the infected, or in a model with none, those that are not always 0."""
    infected = [x for x in result.model.infected if x in result.unknowns]
    return (
        infected
        or [x for x in result.unknowns if any(b.states[x].any() for b in result.branches)]
        or [result.unknowns[0]]
    )


def _point_table(result: DiagramResult) -> Table:
    points = result.points
    columns: list[tuple[Any, list[Any]]] = [
        (say("Bifurcation"), [_POINTS[point.kind][0] for point in points]),
        (result.parameter, [point.value for point in points]),
        (_R0, [point.r0 for point in points]),
        (say("Branch"), [point.branch + 1 for point in points]),
        *((x, [point.state[x] for point in points]) for x in _varying(result)[:3]),
        (say("Period"), [point.frequency and 2 * np.pi / point.frequency for point in points]),
    ]
    headers, cells = zip(*(c for c in columns if any(cell is not None for cell in c[1])), strict=True)
    return Table(headers, list(zip(*cells, strict=True)))


def _branch_table(result: DiagramResult) -> Table:
    low, high = result.range

    def end(value: float) -> float:
        return low if low == 0 and value < 1.001 * FLOOR * high else float(f"{value:.7g}")

    rows = [
        [index, KINDS[branch.kind], *map(end, branch.values[part][[0, -1]]), STABILITY[stable]]
        for index, branch in enumerate(result.branches, 1)
        for part, stable in branch.pieces()
    ]
    headers = [
        say("Branch"),
        say("Equilibrium"),
        say("from {p}", p=result.parameter),
        say("to"),
        say("Stability"),
    ]
    return Table(headers, rows)


def plot(
    result: DiagramResult, lang: str = "en", show: Sequence[Any] | str | None = None, log_y: bool = False
) -> Any:
    """Draw each formula in `show` on its own panel; by default, up to three infected compartments."""
    from matplotlib.lines import Line2D

    from symepi.reporting import figures

    model, by_r0 = result.model, result.against == "r0"
    names = [show] if isinstance(show, str | sp.Basic) else show or _varying(result)[:3]
    figure, axes = figures.new_figure(
        len(names), 1, sharex=True, squeeze=False, figsize=(6.4, max(4.0, 2.1 * len(names)))
    )
    for panel, name in zip(axes[:, 0], names, strict=True):
        shown = model.read(name)
        expr = model.autonomous(shown)
        if counters := sorted(map(str, expr.free_symbols & set(model.states) - set(result.unknowns))):
            raise InputError(
                f"{counters[0]} only accumulates, so it has no equilibrium. Show another compartment."
            )
        values = model.require_values(expr)
        expr = model.expand(expr).xreplace({p: v for p, v in values.items() if p != result.parameter})
        height = vectorize(expr, [*result.unknowns, result.parameter])
        for branch in result.branches:
            _draw(
                panel,
                branch,
                branch.r0 if by_r0 else branch.values,
                height(*branch.states.values(), branch.values),
            )
        for point in result.points:
            place = point.r0 if by_r0 else point.value, height(*point.state.values(), point.value)
            if log_y and place[1] <= 0:
                on_axis = {"transform": panel.get_xaxis_transform(), "clip_on": False}
                panel.plot(place[0], 0, **_marker(point.kind), zorder=4, **on_axis)
            else:
                panel.plot(*place, **_marker(point.kind), zorder=4)
        panel.set_ylabel(figures.label(shown, result.style, lang))
        panel.set_xscale("log" if result.log else "linear")
        if log_y:
            panel.set_yscale("log", nonpositive="mask")
        panel.margins(x=0)
        if not by_r0:
            panel.set_xlim(result.range)
    axes[-1, 0].set_xlabel(figures.label(_R0 if by_r0 else result.parameter, result.style, lang))
    keys = [(Line2D([], [], **_line(stable)), text) for stable, text in STABILITY.items()]
    keys += [
        (Line2D([], [], **_marker(k)), _POINTS[k][0]) for k in dict.fromkeys(p.kind for p in result.points)
    ]
    labels = [figures.label(text, result.style, lang) for _, text in keys]
    figure.legend([key for key, _ in keys], labels, loc="outside upper center", ncols=5, frameon=False)
    return figure


def _line(stable: bool) -> dict[str, Any]:
    from symepi.reporting.figures import COLOURS

    return {
        "color": COLOURS[not stable],
        "linestyle": "-" if stable else "--",
        "linewidth": 1.8 if stable else 1.3,
    }


def _marker(kind: str) -> dict[str, Any]:
    return {"marker": _POINTS[kind][1], "color": "black", "markerfacecolor": "white", "linestyle": "none"}


def _draw(panel: Any, branch: Branch, x: Any, y: np.ndarray) -> None:
    for part, stable in branch.pieces():
        panel.plot(x[part], y[part], **_line(stable), zorder=2 + stable)
