"""A trajectory: its peaks and final state, and its curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.text import join, say
from symepi.model.parts import TIME
from symepi.numeric.simulation import Trajectory
from symepi.reporting.document import Block, Figure, Items, Paragraph, Section, Table

_LISTED = 8
_PANELS = 6


def describe(result: Trajectory) -> Section:
    blocks: list[Block] = [Paragraph(join(_headlines(result)))]
    end = result.failure.time if result.failure else float(result.t[-1])
    headers = [
        say("Compartment"),
        say("Start"),
        say("Largest"),
        say("at time"),
        say("At time {end}", end=end),
    ]
    rows = [
        [x, *map(_finite, (result.states[x][0], peak.value, peak.time, result.final[x]))]
        for x, peak in result.peaks.items()
    ]
    blocks.append(Table(headers, rows, say("Initial, largest and final values.")))
    if result.events:
        blocks.append(Items(_events(result)))
    blocks += [Paragraph(note) for note in result.notes]
    caption = say("The solution from the initial values.")
    blocks.append(Figure("trajectory", lambda lang: plot(result, lang=lang), caption))
    return Section(say("Simulation"), blocks)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _headlines(result: Trajectory) -> list[str]:
    if result.failure:
        return [
            say(
                "The run stopped at time {time}: {reason}.",
                time=result.failure.time,
                reason=result.failure.reason,
            )
        ]
    sentences: list[str] = []
    for x in result.model.infected if len(result.model.infected) <= 3 else ():
        peak = result.peaks[x]
        if 0 < peak.time < result.t[-1]:
            sentences.append(
                say("{x} peaks at {value}, at time {time}.", x=x, value=peak.value, time=peak.time)
            )
    return sentences + _counts(result)


def _counts(result: Trajectory) -> list[str]:
    end, size = float(result.t[-1]), result.final_size
    if size is not None and len(result.infections) == 1:
        return [
            say(
                "Final size: {size} are infected between times 0 and {end}, besides those infected at the start.",
                size=size,
                end=end,
            )
        ]
    counts = [say("{n} from {x}", n=n, x=x) for x, n in result.infections.items()]
    sentences: list[str] = []
    if 0 < len(counts) <= _LISTED:
        sentences.append(say("New infections between times 0 and {end}: {counts}.", end=end, counts=counts))
    if size is not None:
        sentences.append(
            say("Final size, over the susceptible compartments that nothing refills: {size}.", size=size)
        )
    return sentences


def _events(result: Trajectory) -> list[str]:
    items: list[str] = [
        say(
            "At time {time}: {changes}.",
            time=event.time,
            changes=[say("{x} becomes {value}", x=x, value=v) for x, v in event.assign.items()],
        )
        for event in result.events[:_LISTED]
    ]
    more = len(result.events) - _LISTED
    return [*items, say("{n} more events follow.", n=more)] if more > 0 else items


def plot(
    result: Trajectory, lang: str = "en", show: Sequence[Any] | str | None = None, log: bool = False
) -> Any:
    """Draw the compartments, or the formulas in `show`. Curves of unlike size get separate panels."""
    from symepi.reporting import figures

    model = result.model
    names = [show] if isinstance(show, str | sp.Basic) else show or result.shown or model.states
    curves = {name if result.summed_rate(name) else model.read(name): result[name] for name in names}
    groups = (
        [list(curves)] if log else by_size({x: _through_peak(result, x, y)[1] for x, y in curves.items()})
    )
    figure, axes = figures.new_figure(
        len(groups), 1, sharex=True, squeeze=False, figsize=(6.4, max(4.0, 1.7 * len(groups)))
    )
    order = list(curves)
    for panel, group in zip(axes[:, 0], groups, strict=True):
        for x in group:
            turn, colour = divmod(order.index(x), len(figures.COLOURS))
            panel.plot(
                *_through_peak(result, x, curves[x]),
                color=figures.COLOURS[colour],
                linestyle=("-", "--", "-.", ":")[turn % 4],
                marker="." if model.discrete and len(result.t) <= 120 else None,
                label=figures.label(x, result.style, lang),
            )
        for event in result.events[:50]:
            panel.axvline(event.time, color="0.6", linewidth=0.7, linestyle=":")
        if result.failure:
            text = figures.label(say("run stopped"), result.style, lang)
            panel.axvline(result.failure.time, color="0.2", linewidth=1, linestyle="--", label=text)
        if log:
            panel.set_yscale("log", nonpositive="mask")
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=1 + len(group) // 16)
    axes[-1, 0].set_xlabel(figures.label(say("time {t}", t=TIME), result.style, lang))
    return figure


def _through_peak(result: Trajectory, x: Any, curve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times and values, with the peak among them: a sharp one can fall between two output times."""
    peak = result.peaks.get(x)
    if peak is None or peak.time in result.t or not np.isfinite(peak.value):
        return result.t, curve
    place = np.searchsorted(result.t, peak.time)
    return np.insert(result.t, place, peak.time), np.insert(curve, place, peak.value)


def by_size(curves: dict[Any, np.ndarray]) -> list[list[Any]]:
    """Group curves so that none is flattened by a much larger one on the same axes."""
    size = {x: np.nan_to_num(np.abs(values)).max() for x, values in curves.items()}
    groups: list[list[Any]] = []
    for x in sorted(size, key=lambda x: -size[x]):
        if not groups or (0 < 25 * size[x] < size[groups[-1][0]] and len(groups) < _PANELS):
            groups.append([])
        groups[-1].append(x)
    return [[x for x in curves if x in group] for group in groups]
