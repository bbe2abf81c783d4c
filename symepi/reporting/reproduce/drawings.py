"""The figures of a claims file, each drawn from the model and the settings beside it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

import symepi
from symepi.algebra.budget import time_limit
from symepi.algebra.text import say
from symepi.auditing import runs
from symepi.auditing.claims import listed
from symepi.auditing.quantities import reader_for
from symepi.auditing.question import Question
from symepi.errors import AnalysisError, InputError
from symepi.model.convert import Converter, shown
from symepi.model.core import Model
from symepi.model.parts import SPACE, TIME
from symepi.numeric.functions import vectorize
from symepi.numeric.intervals import interval
from symepi.numeric.simulation import simulate
from symepi.reporting import figures

_POINTS = 801
_DECADES = 6
_SECONDS = 600.0


def draw(item: Question, lang: str) -> Any:
    """The Matplotlib figure that a figure's settings describe."""
    painters = (_simulate, _sweep, _curve, _phase, _wave, _profile, _regimes)
    with time_limit(_SECONDS):
        return {painter.__name__[1:]: painter for painter in painters}[item.claim.kind](item, lang)


def _table(item: Question, key: str, count: int | None = None) -> dict[str, Any]:
    table = item.claim.options.get(key)
    if not isinstance(table, Mapping) or not table or (count and len(table) != count):
        raise InputError(f"{key}: expected a table of {count or 'some'} names, but found {shown(table)}.")
    return dict(table)


def _variants(item: Question) -> Iterator[tuple[Any, dict[str, Any]]]:
    """(label, settings) for each value under `compare`; without it, the figure's own settings."""
    if "compare" not in item.claim.options:
        yield None, dict(item.settings)
        return
    ((name, values),) = _table(item, "compare", 1).items()
    for value in listed(values):
        number = float(Converter().number(value, "compare"))
        yield say("{p} = {v:g}", p=sp.Symbol(name), v=number), runs.changed(item, {name: value})


def _panels(count: int) -> tuple[Any, list[Any]]:
    width = 2 if count in (2, 4, 6) else min(count, 3)
    height = -(-count // width)
    size = (6.4, 4.0) if count == 1 else (min(4.2 * width, 10.2), 0.5 + 2.6 * height)
    figure, axes = figures.new_figure(height, width, squeeze=False, figsize=size)
    for panel in axes.flat[count:]:
        panel.remove()
    return figure, list(axes.flat[:count])


def _solution(item: Question, model: Model, end: float) -> list[Any]:
    """One run; on a logarithmic time axis, one for each decade, so that every one is as fine."""
    ends = [end / 10**k for k in range(_DECADES - 1, -1, -1)] if item.claim.options.get("log_time") else [end]
    found = [simulate(model, until, None if model.discrete else _POINTS) for until in ends]
    if found[-1].failure:
        raise AnalysisError(
            f"the run stopped at time {found[-1].failure.time:g}: {found[-1].failure.reason}."
        )
    return found


def _simulate(item: Question, lang: str) -> Any:
    reader = reader_for(item)
    groups = [
        [reader.expression(text, "simulate") for text in str(group).split(",")]
        for group in listed(item.claim.printed)
    ]
    figure, panels = _panels(len(groups))
    style, logarithmic = item.model.style, bool(item.claim.options.get("log_time"))
    for variant, settings in _variants(item):
        parts = _solution(item, item.models.valued(settings), runs.until(settings, "simulate"))
        keep = [run.t > run.t[-1] / 10 if logarithmic else run.t >= 0 for run in parts]
        t = np.concatenate([run.t[kept] for run, kept in zip(parts, keep, strict=True)])
        for panel, group in zip(panels, groups, strict=True):
            for curve in group:
                values = np.concatenate(
                    [run[curve.value][kept] for run, kept in zip(parts, keep, strict=True)]
                )
                name = [x for x in (curve.written if len(group) > 1 else None, variant) if x is not None]
                panel.plot(t, values, label=figures.label(say("{n}", n=name), style, lang))
    for panel, group in zip(panels, groups, strict=True):
        panel.set(xlabel=figures.label(say("time {t}", t=TIME), style, lang))
        panel.set(xscale="log" if logarithmic else "linear")
        if len(group) == 1:
            panel.set_ylabel(figures.label(group[0].written, style, lang))
        if len(group) > 1 or (len(panel.lines) > 1 and panel is panels[0]):
            panel.legend(frameon=False)
        panel.ticklabel_format(axis="y", scilimits=(-3, 5), useMathText=True, useOffset=False)
    return figure


def _sweep(item: Question, lang: str) -> Any:
    outputs, named = listed(item.claim.printed), {}
    for text in outputs:
        name = sp.Symbol(str(text))
        if name.name in item.settings.get("definitions", {}):
            named[name] = reader_for(item).formula(name, "sweep").value
    model = item.valued.replace(definitions={**item.valued.definitions, **named}) if named else item.valued
    end = runs.until(item.settings, "sweep") if "until" in item.settings else None
    return symepi.sweep(model, _table(item, "vary"), outputs=outputs, until=end, progress=False).plot(
        lang=lang
    )


def _curve(item: Question, lang: str) -> Any:
    ((name, span),) = _table(item, "vary", 1).items()
    reader = reader_for(item)
    x, read = reader.expression(name, "vary").written, reader.expression(item.claim.printed, "curve")
    grid, style = np.linspace(*interval(span, "vary")[:2], _POINTS), item.model.style
    figure, (panel,) = _panels(1)
    for variant, settings in _variants(item):
        model = item.models.valued(settings)
        values = {p: value for p, value in model.values.items() if p != x}
        formula = model.expand(read.value).xreplace(values)
        if loose := sorted(formula.free_symbols - {x}, key=str):
            raise InputError(f"curve: {loose[0]} has no value. Give one with subs(...) or under `set`.")
        panel.plot(
            grid,
            vectorize(formula, [x])(grid),
            label=variant is not None and figures.label(variant, style, lang),
        )
    panel.axhline(0, color="0.3", linewidth=0.8, linestyle="-")
    panel.set(
        xlabel=figures.label(x, style, lang), ylabel=figures.label(reader.show(read.written), style, lang)
    )
    if "compare" in item.claim.options:
        panel.legend(frameon=False)
    return figure


def _phase(item: Question, lang: str) -> Any:
    window = _table(item, "window") if "window" in item.claim.options else None
    basins = bool(item.claim.options.get("basins"))
    return symepi.phase(item.valued, item.claim.printed, window=window, basins=basins, timeout=_SECONDS).plot(
        lang=lang
    )


def _wave(item: Question, lang: str) -> Any:
    x, style = item.compartment(item.claim.printed, "wave"), item.model.style
    times = [float(Converter().number(time, "times")) for time in listed(item.claim.options.get("times", []))]
    if "compare" not in item.claim.options:
        return runs.spread(item.valued, item.settings).plot(lang=lang, times=times or None, show=[x])
    figure, (panel,) = _panels(1)
    for variant, settings in _variants(item):
        run = runs.spread(item.models.valued(settings), settings).simulation
        panel.plot(run.x, run.states[x][-1], linewidth=1, label=figures.label(variant, style, lang))
    panel.set(xlabel=figures.label(SPACE, style, lang), ylabel=figures.label(x, style, lang), xlim=run.domain)
    panel.legend(frameon=False)
    return figure


def _profile(item: Question, lang: str) -> Any:
    speed = float(Converter().number(item.claim.printed, "profile"))
    return symepi.wave(item.valued, speed=speed, timeout=_SECONDS).plot(lang=lang)


def _regimes(item: Question, lang: str) -> Any:
    name, vary, options = str(item.claim.printed), _table(item, "vary", 2), runs.space(item.settings)
    if vary.keys() != {name, "share"} or "spacing" not in options:
        raise InputError(
            f"regimes: give the values of {name} and of share under `vary`, and a spacing under `space`."
        )
    options.pop("share", None)
    return symepi.wave_regimes(
        item.valued, name, vary[name], vary["share"], timeout=_SECONDS, **options
    ).plot(lang=lang)
