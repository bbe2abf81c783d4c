"""The features of simulations and waves that a formula may name."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.domain import relation
from symepi.algebra.text import say
from symepi.auditing.formulas import Call, Formula, Reader, assignments
from symepi.auditing.outcome import convention
from symepi.auditing.question import Needs, Question, finished
from symepi.dynamics.kinds import Kind
from symepi.errors import AnalysisError, InputError
from symepi.model.convert import Converter, rational
from symepi.model.core import Model

_FEATURES = ("peak", "peak_time", "final", "total")
_FRONTS = ("fronts", "front_speed", "front_level")
_UNTIMED = 1e9
"""A run needs no clock beside that of its claim or figure."""


class MissingFront(Exception):
    """A claim speaks of a front that does not form."""


def minimum_speed(reader: Reader) -> tuple[sp.Expr, Needs]:
    from symepi.analysis.wave.linear import leading_edge

    edge = finished(lambda: leading_edge(reader.question.model))
    if edge.speed is None:
        raise AnalysisError("the minimum speed has no closed form.")
    frozen = reader.question.simplifications(~Kind.DIFFUSION)
    return edge.speed, Needs((edge.domain,), (*frozen, convention("linear_speed")))


def until(settings: Mapping[str, Any], where: str) -> float:
    if "until" not in settings:
        raise InputError(f"{where}: say how long to simulate, as in until = 200.")
    end = float(Converter().number(settings["until"], "until"))
    if end <= 0:
        raise InputError("until: it must be a positive time.")
    return end


def changed(question: Question, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with other numbers. `t` is the end time, and `share` the part of the line that has hosts."""
    model, settings = question.model, {**question.settings, "set": {**question.settings.get("set", {})}}
    for key, value in changes.items():
        if key == "t":
            settings["until"] = value
        elif key in ("share", "spacing") and model.diffusion and sp.Symbol(key) not in model.parameters:
            settings["space"] = {**settings.get("space", {}), key: value}
        else:
            settings["set"][key] = value
    return settings


def space(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `wave` that `until` and `space` give."""

    def read(value: Any, key: str) -> Any:
        if isinstance(value, list | tuple):
            return tuple(read(end, key) for end in value)
        return value if isinstance(value, int) else float(Converter().number(value, f"space: {key}"))

    return {"until": until(settings, "space")} | {k: read(v, k) for k, v in settings.get("space", {}).items()}


def spread(model: Model, settings: Mapping[str, Any]) -> Any:
    """The simulation along a line that a claim's or a figure's settings describe."""
    from symepi.analysis.wave import wave

    options = space(settings)
    if (key := (__name__, repr(options))) not in model.cache:
        result: Any = wave(model, points=81, timeout=_UNTIMED, **options)
        if not result.simulation.complete:
            raise AnalysisError(result.simulation.warnings[0])
        model.cache[key] = result
    return model.cache[key]


def _feature(name: str, reader: Reader, arguments: list[str], where: str) -> Formula:
    if reader.question.claim.kind != "simulation":
        raise InputError(f"{where}: {name}(...) comes from a simulation. Write the claim under `simulation`.")
    first, *rest = ["", *filter(None, arguments)] if name == "fronts" else arguments
    changes = assignments(rest, where)
    settings = changed(reader.question, changes)
    model = reader.question.models.valued(settings)
    if name in _FRONTS:
        run, inner = spread(model, settings).simulation, [sp.Integer(first)] if first.isdigit() else []
        value, needs = _front(name, first, run, where), Needs(remarks=tuple(run.warnings))
    else:
        read = reader.expression(first, where)
        inner, needs = [reader.show(read.written)], read.needs
        value = _summary(name, model, read.value, until(settings, where))
    given = [relation(sp.Symbol(k), "==", reader.expression(v, where).value) for k, v in changes.items()]
    return Formula(sp.Function(name)(*inner, *given), rational(sp.Float(value), where), needs)


def _front(name: str, which: str, run: Any, where: str) -> float:
    """Fronts are counted on the right of the start, the foremost first."""
    fronts = [front for front in reversed(run.fronts) if front.left > front.right] or list(run.fronts)
    if name == "fronts":
        return len(fronts)
    if not which.isdigit() or int(which) < 1:
        raise InputError(
            f"{where}: write {name}(1) for the foremost front, {name}(2) for the next, and so on."
        )
    if int(which) > len(fronts):
        raise MissingFront(say("the simulation has {n} fronts", n=len(fronts)))
    front = fronts[int(which) - 1]
    return front.speed if name == "front_speed" else max(front.left, front.right)


def _summary(name: str, model: Model, quantity: sp.Expr, end: float) -> float:
    from symepi.numeric.simulation import simulate

    if name == "total":
        counter = fresh([*model.states, *model.parameters, *model.definitions], "accumulated")
        equations = {**model.equations, counter: quantity + (counter if model.discrete else 0)}
        name, model, quantity = "final", model.replace(equations=equations), counter
    run = model.cache.get((__name__, end)) or simulate(model, end, timeout=_UNTIMED)
    if stop := run.failure:
        raise AnalysisError(say("the run stopped at time {t}: {why}", t=stop.time, why=stop.reason))
    model.cache[__name__, end] = run
    if name == "final":
        return run[quantity][-1]
    return run.peak(quantity).value if name == "peak" else run.peak(quantity).time


CALLS: dict[str, Call] = {f"{name}(": partial(_feature, name) for name in (*_FEATURES, *_FRONTS)}
