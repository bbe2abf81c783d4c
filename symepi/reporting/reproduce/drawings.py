"""The figures of a claims file, each drawn from the model and the settings beside it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

import symepi
from symepi.algebra.text import say
from symepi.auditing import runs
from symepi.auditing.context import Context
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


def draw(ctx: Context, lang: str) -> Any:
    """The Matplotlib figure that a figure's context describes."""
    painters = (_simulate, _sweep, _curve, _phase, _wave, _profile, _regimes)
    return {painter.__name__[1:]: painter for painter in painters}[ctx.claim.kind](ctx, lang)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _table(ctx: Context, key: str, count: int | None = None) -> dict[str, Any]:
    table = ctx.claim.options.get(key)
    if not isinstance(table, Mapping) or not table or (count and len(table) != count):
        raise InputError(f"{key}: expected a table of {count or 'some'} names, but found {shown(table)}.")
    return dict(table)


def _variants(ctx: Context) -> Iterator[tuple[Any, dict[str, Any]]]:
    """(label, settings) for each value under `compare`; without it, the figure's own settings."""
    if "compare" not in ctx.claim.options:
        yield None, dict(ctx.settings)
        return
    ((name, values),) = _table(ctx, "compare", 1).items()
    for value in _listed(values):
        number = float(Converter().number(value, "compare"))
        yield say("{p} = {v:g}", p=sp.Symbol(name), v=number), runs.changed(ctx, {name: value})


def _panels(count: int) -> tuple[Any, list[Any]]:
    width = 2 if count in (2, 4, 6) else min(count, 3)
    height = -(-count // width)
    size = (6.4, 4.0) if count == 1 else (min(4.2 * width, 10.2), 0.5 + 2.6 * height)
    figure, axes = figures.new_figure(height, width, squeeze=False, figsize=size)
    for panel in axes.flat[count:]:
        panel.remove()
    return figure, list(axes.flat[:count])


def _solution(ctx: Context, model: Model, end: float) -> list[Any]:
    """One run; on a logarithmic time axis, one for each decade, so that every one is as fine."""
    ends = [end / 10**k for k in range(_DECADES - 1, -1, -1)] if ctx.claim.options.get("log_time") else [end]
    found = [simulate(model, until, None if model.discrete else _POINTS) for until in ends]
    if found[-1].failure:
        raise AnalysisError(
            f"the run stopped at time {found[-1].failure.time:g}: {found[-1].failure.reason}."
        )
    return found


def _simulate(ctx: Context, lang: str) -> Any:
    groups = [
        [ctx.reader.expression(text, "simulate") for text in str(group).split(",")]
        for group in _listed(ctx.claim.printed)
    ]
    figure, panels = _panels(len(groups))
    style, logarithmic = ctx.model.style, bool(ctx.claim.options.get("log_time"))
    for variant, settings in _variants(ctx):
        parts = _solution(ctx, ctx.models.valued(settings), runs.until(settings, "simulate"))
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


def _sweep(ctx: Context, lang: str) -> Any:
    outputs, named = _listed(ctx.claim.printed), {}
    for text in outputs:
        name = sp.Symbol(str(text))
        if name.name in ctx.settings.get("definitions", {}):
            named[name] = ctx.reader.value(name, "sweep")
    model = ctx.valued.replace(definitions={**ctx.valued.definitions, **named}) if named else ctx.valued
    end = runs.until(ctx.settings, "sweep") if "until" in ctx.settings else None
    return symepi.sweep(model, _table(ctx, "vary"), outputs=outputs, until=end, progress=False).plot(
        lang=lang
    )


def _curve(ctx: Context, lang: str) -> Any:
    ((name, span),) = _table(ctx, "vary", 1).items()
    x, read = ctx.reader.expression(name, "vary").written, ctx.reader.expression(ctx.claim.printed, "curve")
    grid, style = np.linspace(*interval(span, "vary")[:2], _POINTS), ctx.model.style
    figure, (panel,) = _panels(1)
    for variant, settings in _variants(ctx):
        model = ctx.models.valued(settings)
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
        xlabel=figures.label(x, style, lang), ylabel=figures.label(ctx.reader.show(read.written), style, lang)
    )
    if "compare" in ctx.claim.options:
        panel.legend(frameon=False)
    return figure


def _phase(ctx: Context, lang: str) -> Any:
    window = _table(ctx, "window") if "window" in ctx.claim.options else None
    basins = bool(ctx.claim.options.get("basins"))
    return symepi.phase(ctx.valued, ctx.claim.printed, window=window, basins=basins, timeout=_SECONDS).plot(
        lang=lang
    )


def _wave(ctx: Context, lang: str) -> Any:
    x, style = ctx.compartment(ctx.claim.printed, "wave"), ctx.model.style
    times = [float(Converter().number(time, "times")) for time in _listed(ctx.claim.options.get("times", []))]
    if "compare" not in ctx.claim.options:
        return runs.spread(ctx.valued, ctx.settings, _SECONDS).plot(lang=lang, times=times or None, show=[x])
    figure, (panel,) = _panels(1)
    for variant, settings in _variants(ctx):
        run = runs.spread(ctx.models.valued(settings), settings, _SECONDS).simulation
        panel.plot(run.x, run.states[x][-1], linewidth=1, label=figures.label(variant, style, lang))
    panel.set(xlabel=figures.label(SPACE, style, lang), ylabel=figures.label(x, style, lang), xlim=run.domain)
    panel.legend(frameon=False)
    return figure


def _profile(ctx: Context, lang: str) -> Any:
    speed = float(Converter().number(ctx.claim.printed, "profile"))
    return symepi.wave(ctx.valued, speed=speed, timeout=_SECONDS).plot(lang=lang)


def _regimes(ctx: Context, lang: str) -> Any:
    name, vary, options = str(ctx.claim.printed), _table(ctx, "vary", 2), runs.space(ctx.settings)
    if vary.keys() != {name, "share"} or "spacing" not in options:
        raise InputError(
            f"regimes: give the values of {name} and of share under `vary`, and a spacing under `space`."
        )
    options.pop("share", None)
    return symepi.wave_regimes(ctx.valued, name, vary[name], vary["share"], timeout=_SECONDS, **options).plot(
        lang=lang
    )
