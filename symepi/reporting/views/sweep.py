"""A sweep: the spread of each output, and curves, heat maps or the surface R0 = 1."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.text import say
from symepi.analysis.sweep.outputs import r0_symbol
from symepi.errors import InputError, suggestion
from symepi.model.parts import TIME
from symepi.reporting.document import Block, Figure, Items, Paragraph, Section, Table

if TYPE_CHECKING:
    from symepi.analysis.sweep import Sweep

Label = Callable[[Any], str]

_LISTED = 12
_PANELS = 9
_SAMPLING = {
    "grid": say("on a grid"),
    "paired": say("at the given values"),
    "lhs": say("in a Latin hypercube"),
    "sobol": say("at Sobol points"),
}


def describe(result: Sweep) -> Section:
    ranges = [
        say("{p} from {low} to {high}", p=_name(result, p), low=v.min(), high=v.max())
        for p, v in result.parameters.items()
    ]
    opening = say("{n} runs {how}: {ranges}.", n=result.runs, how=_SAMPLING[result.sampling], ranges=ranges)
    blocks: list[Block] = [Paragraph(opening), *map(Paragraph, _threshold(result)), _table(result)]
    if result.failures:
        blocks += [
            Paragraph(say("{n} failed; the others are kept.", n=int((~result.ok).sum()))),
            Items(_failures(result)),
        ]
    blocks += map(Paragraph, result.notes)
    caption = say("The results over the varied values.")
    blocks.append(Figure("sweep", lambda lang: plot(result, lang), caption))
    return Section(say("Parameter sweep"), blocks)


def _name(result: Sweep, p: sp.Symbol) -> Any:
    return say("initial {p}", p=p) if p in result.model.states else p


def _level(result: Sweep, op: str = "==") -> sp.Rel:
    return relation(r0_symbol(result.model), op, 1)


def _threshold(result: Sweep) -> Iterator[str]:
    if result.r0 is None or np.isnan(result.r0).all():
        return
    if result.threshold and len(result.threshold) == 1:
        ((p, values),) = result.threshold.items()
        if 0 < len(values) <= _LISTED:
            yield say("{claim} at {p} = {values}.", claim=_level(result), p=p, values=values.tolist())
    above = int((result.r0 > 1).sum())
    yield say("{claim} at {n} of the {total} points.", claim=_level(result, ">"), n=above, total=result.runs)


def _table(result: Sweep) -> Table:
    columns = [(result.labels[name], values) for name, values in result.outputs.items()]
    if not columns and result.states is not None:
        finals = zip(result.model.states, result.states[:, -1].T, strict=True)
        columns = [(say("final {x}", x=x), values) for x, values in finals]
    if result.runs <= _LISTED and len(columns) <= 6:
        columns[:0] = [(_name(result, p), values) for p, values in result.parameters.items()]
        names, arrays = zip(*columns, strict=True)
        return Table(
            names, [[float(v) if np.isfinite(v) else None for v in row] for row in zip(*arrays, strict=True)]
        )
    rows = []
    for label, values in columns:
        known = values[np.isfinite(values)]
        quartiles = np.quantile(known, [0, 0.25, 0.5, 0.75, 1]).tolist() if known.size else [None] * 5
        rows.append([label, *quartiles])
    return Table([say("Output"), say("Least"), "25%", say("Median"), "75%", say("Greatest")], rows)


def _failures(result: Sweep) -> list[str]:
    return [
        say(
            "Run {run} ({values}) stopped at time {time}: {reason}.",
            run=run,
            values=[say("{p} = {v}", p=_name(result, p), v=v[run]) for p, v in result.parameters.items()],
            time=failure.time,
            reason=failure.reason,
        )
        for run, failure in list(result.failures.items())[:3]
    ]


def plot(result: Sweep, lang: str = "en", show: Sequence[Any] | str | None = None) -> Any:
    """Draw outputs, or compartments whose trajectories were kept; `show` chooses which.

    Over one name an output is a curve, over a grid of two a heat map with the curve R0 = 1, and otherwise
    a scatter against each name. Over a grid of three, R0 is drawn as the surface R0 = 1.
    """
    from symepi.reporting import figures

    def label(value: Any) -> str:
        return figures.label(value, result.style, lang)

    kept = [] if result.states is None else result.model.states
    asked = [show] if isinstance(show, str | sp.Basic) else show
    names = list(map(str, asked or (kept and (result.model.infected or kept)) or result.outputs))[:_PANELS]
    for name in names:
        if name not in (known := [*result.outputs, *map(str, kept)]):
            raise InputError(f"the sweep has no '{name}' to draw.{suggestion(name, known)}")

    axes_count, inputs = len(result.design.axes), len(result.parameters)
    only_outputs = all(name in result.outputs for name in names)
    if only_outputs and axes_count == 3 and min(result.shape) > 1 and result.r0 is not None and not asked:
        return _surface(result, label)
    if only_outputs and inputs > 1 and not (axes_count == 2 and min(result.shape) > 1):
        return _scatters(result, names[:4], label)
    width = min(len(names), 2 if len(names) == 4 else 3)
    height = -(-len(names) // width)
    size = (6.4, 4.4) if len(names) == 1 else (4.3 * width, 3.3 * height)
    figure, axes = figures.new_figure(height, width, squeeze=False, figsize=size)
    for panel in axes.flat[len(names) :]:
        panel.remove()
    for panel, name in zip(axes.flat, names, strict=False):
        draw = _trajectories if name not in result.outputs else _curve if inputs == 1 else _heat_map
        draw(panel, result, name, label)
    return figure


def _axis(panel: Any, which: str, result: Sweep, k: int, label: Label) -> None:
    name = label(_name(result, list(result.parameters)[k]))
    panel.set(**{f"{which}label": name, f"{which}scale": "log" if result.design.log[k] else "linear"})
    if not result.design.log[k]:
        panel.ticklabel_format(axis=which, scilimits=(-2, 5), useMathText=True)


def _curve(panel: Any, result: Sweep, name: str, label: Label) -> None:
    x = result.design.values[:, 0]
    order = np.argsort(x)
    panel.plot(x[order], result.outputs[name][order], marker="." if result.runs <= 30 else None)
    crossings: Any = next(iter(result.threshold.values())) if result.threshold else []
    for k, value in enumerate(crossings[:_LISTED]):
        text = None if k else label(_level(result))
        panel.axvline(value, color="0.3", linestyle="--", linewidth=0.9, label=text)
    if len(crossings):
        panel.legend(frameon=False)
    _axis(panel, "x", result, 0, label)
    panel.set_ylabel(label(result.labels[name]))


def _heat_map(panel: Any, result: Sweep, name: str, label: Label) -> None:
    across, up = map(np.argsort, result.design.axes)
    x, y = result.design.axes[0][across], result.design.axes[1][up]

    def arranged(values: np.ndarray) -> np.ndarray:
        return np.ma.masked_invalid(values.reshape(result.shape)[np.ix_(across, up)].T)

    mesh = panel.pcolormesh(x, y, arranged(result.outputs[name]), shading="nearest", rasterized=True)
    panel.figure.colorbar(mesh, ax=panel, label=label(result.labels[name]))
    if result.r0 is not None and (result.r0 < 1).any() and (result.r0 > 1).any():
        line = panel.contour(x, y, arranged(result.r0), levels=[1], colors="white", linewidths=1.6)
        handles, text = line.legend_elements()[0], label(_level(result))
        panel.legend(handles, [text], loc="best", facecolor="0.35", edgecolor="none", labelcolor="white")
    _axis(panel, "x", result, 0, label)
    _axis(panel, "y", result, 1, label)
    panel.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    panel.grid(False)


def _trajectories(panel: Any, result: Sweep, name: str, label: Label) -> None:
    from matplotlib.collections import LineCollection

    curves, t = result[name], np.asarray(result.t)
    if len(result.parameters) == 1:
        values = result.design.values[:, 0]
        rows = np.argsort(values)[np.unique(np.linspace(0, result.runs - 1, 20).round().astype(int))]
        scale = "log" if result.design.log[0] else "linear"
        lines = LineCollection(
            [np.column_stack([t, curves[k]]) for k in rows], array=values[rows], norm=scale
        )
        panel.add_collection(lines)
        panel.autoscale()
        panel.figure.colorbar(lines, ax=panel, label=label(_name(result, next(iter(result.parameters)))))
    elif result.ok.any():
        low, lower, middle, upper, high = np.quantile(
            curves[result.ok], [0.05, 0.25, 0.5, 0.75, 0.95], axis=0
        )
        (line,) = panel.plot(t, middle, label=label(say("median")))
        panel.fill_between(t, lower, upper, color=line.get_color(), alpha=0.3, linewidth=0, label="25-75%")
        panel.fill_between(t, low, high, color=line.get_color(), alpha=0.12, linewidth=0, label="5-95%")
        panel.legend(frameon=False)
    panel.set(xlabel=label(say("time {t}", t=TIME)), ylabel=label(sp.Symbol(name)))


def _scatters(result: Sweep, names: list[str], label: Label) -> Any:
    from symepi.reporting import figures

    inputs = min(len(result.parameters), _PANELS)
    size = (max(6.4, 2.4 * inputs), 1.0 + 2.2 * len(names))
    figure, axes = figures.new_figure(
        len(names), inputs, sharex="col", sharey="row", squeeze=False, figsize=size
    )
    rows = np.random.default_rng(0).permutation(result.runs)[:5000]
    for name, panels in zip(names, axes, strict=True):
        panels[0].set_ylabel(label(result.labels[name]))
        for k, panel in enumerate(panels):
            x, y = result.design.values[rows, k], result.outputs[name][rows]
            panel.scatter(x, y, s=5, alpha=0.5, linewidths=0, rasterized=True)
    for k, panel in enumerate(axes[-1]):
        _axis(panel, "x", result, k, label)
    return figure


def _surface(result: Sweep, label: Label) -> Any:
    """The surface R0 = 1, as one polygon in each cell of the grid that it passes through."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    from symepi.reporting import figures

    grid = [np.log10(a) if log else a for a, log in zip(result.design.axes, result.design.log, strict=True)]
    polygons = _level_polygons(grid, np.reshape(result.r0, result.shape) - 1)  # type: ignore[arg-type]
    figure, panel = figures.new_figure(subplot_kw={"projection": "3d"}, figsize=(6.4, 5.4))
    if polygons:
        heights = [polygon[:, 2].mean() for polygon in polygons]
        panel.add_collection3d(
            Poly3DCollection(polygons, array=heights, edgecolors=(0, 0, 0, 0.2), linewidths=0.2)
        )
    for which, p, values, log in zip("xyz", result.parameters, grid, result.design.log, strict=True):
        name = say("log10 {p}", p=_name(result, p)) if log else _name(result, p)
        panel.set(**{f"{which}label": label(name), f"{which}lim": (values.min(), values.max())})
    level = _level(result)
    panel.set_title(label(level if polygons else say("{claim} nowhere here", claim=level)))
    panel.set_box_aspect(None, zoom=0.88)
    return figure


def _level_polygons(grid: list[np.ndarray], excess: np.ndarray) -> list[np.ndarray]:
    cells: dict[tuple[int, ...], list[np.ndarray]] = {}
    for along, step in enumerate(np.eye(3, dtype=int)):
        here, there = np.delete(excess, -1, along), np.delete(excess, 0, along)
        sideways = [np.insert(shift, along, 0) for shift in np.ndindex(2, 2)]
        for corner in np.argwhere(((here < 0) != (there < 0)) & np.isfinite(here + there)):
            share = here[tuple(corner)] / (here[tuple(corner)] - there[tuple(corner)])
            for shift in sideways:
                cells.setdefault(tuple(corner - shift), []).append(corner + share * step)
    polygons = []
    for cell, found in cells.items():
        if len(found) >= 3 and all(0 <= k < len(axis) - 1 for k, axis in zip(cell, grid, strict=True)):
            points = np.array(found)
            u, v = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0].T[:2]
            ordered = points[np.argsort(np.arctan2(v, u))].T
            polygons.append(
                np.transpose([np.interp(k, range(len(a)), a) for k, a in zip(ordered, grid, strict=True)])
            )
    return polygons
