"""Features of simulations that a formula may name, and the claims that only a simulation can judge."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.evaluate import number
from symepi.algebra.finding import Finding
from symepi.algebra.forms import MIRROR
from symepi.algebra.text import join, say
from symepi.auditing import digits
from symepi.auditing.context import Context
from symepi.auditing.formulas import Call, assignments
from symepi.auditing.outcome import Comparison, Outcome, combined
from symepi.errors import AnalysisError, InputError
from symepi.model.convert import Converter, rational, shown
from symepi.model.core import Model
from symepi.model.symbols import fresh

_FEATURES = ("peak", "peak_time", "final", "total")
_FRONTS = ("fronts", "front_speed", "front_level")
_FINE = 4001
_NOISE = 1e-9
"""The integrator's error, as a share of a value; beside 0, as an amount."""
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "!=": operator.ne}


def derived(ctx: Context) -> dict[str, Callable[[], sp.Expr]]:
    return {"minimum_speed": partial(_minimum_speed, ctx)} if ctx.model.diffusion else {}


def calls(ctx: Context) -> dict[str, Call]:
    return {f"{name}(": partial(_feature, ctx, name) for name in (*_FEATURES, *_FRONTS)}


def _minimum_speed(ctx: Context) -> sp.Expr:
    from symepi.analysis.wave.linear import leading_edge

    edge = ctx.within(lambda: leading_edge(ctx.model))
    if edge.speed is None:
        raise AnalysisError("the minimum speed has no closed form.")
    ctx.need(edge.domain)
    ctx.conventions.append(say("the speed is that of the linearised front"))
    return edge.speed


def until(settings: Mapping[str, Any], where: str) -> float:
    if "until" not in settings:
        raise InputError(f"{where}: say how long to simulate, as in until = 200.")
    end = float(Converter().number(settings["until"], "until"))
    if end <= 0:
        raise InputError("until: it must be a positive time.")
    return end


def changed(ctx: Context, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with other numbers. `t` is the end time, and `share` the ground that has hosts."""
    settings = {**ctx.settings, "set": {**ctx.settings.get("set", {})}}
    for key, value in changes.items():
        if key == "t":
            settings["until"] = value
        elif key in ("share", "spacing") and ctx.model.diffusion and not ctx.reader.has(key):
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


def spread(model: Model, settings: Mapping[str, Any], units: float, points: int = 81) -> Any:
    """The simulation along a line that a claim's or a figure's settings describe."""
    from symepi.analysis.wave import wave

    options = space(settings)
    key = (__name__, repr(options), points)
    if key not in model.cache:
        result: Any = wave(model, points=points, timeout=units, **options)
        if not result.simulation.complete:
            raise AnalysisError(result.simulation.warnings[0])
        model.cache[key] = result
    return model.cache[key]


def _feature(ctx: Context, name: str, arguments: list[str], where: str) -> tuple[sp.Expr, sp.Expr]:
    if ctx.claim.kind != "simulation":
        raise InputError(f"{where}: {name}(...) comes from a simulation. Write the claim under `simulation`.")
    first, *rest = ["", *filter(None, arguments)] if name == "fronts" else arguments
    changes = assignments(rest, where)
    settings = changed(ctx, changes)
    model = ctx.models.valued(settings)
    if name in _FRONTS:
        inner = [sp.Integer(first)] if first.isdigit() else []
        value = _front(ctx, name, first, spread(model, settings, 0.9 * ctx.budget.left).simulation, where)
    else:
        read = ctx.reader.expression(first, where)
        inner = [ctx.reader.show(read.written)]
        value = _summary(ctx, name, model, read.value, until(settings, where))
    given = [
        relation(sp.Symbol(key), "==", ctx.reader.expression(text, where).value)
        for key, text in changes.items()
    ]
    return sp.Function(name)(*inner, *given), rational(sp.Float(value), where)


def _front(ctx: Context, name: str, which: str, run: Any, where: str) -> float:
    """Fronts are counted on the right of the start, the foremost first."""
    ctx.memo["doubts"] = (*ctx.memo.get("doubts", ()), *run.warnings)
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


class MissingFront(Exception):
    """A claim speaks of a front that does not form."""


def _summary(ctx: Context, name: str, model: Model, quantity: sp.Expr, end: float) -> float:
    from symepi.numeric.simulation import simulate

    if name == "total":
        counter = fresh([*model.states, *model.parameters, *model.definitions], "accumulated")
        equations = {**model.equations, counter: quantity + (counter if model.discrete else 0)}
        name, model, quantity = "final", model.replace(equations=equations), counter
    points = None if model.discrete or name == "final" or quantity in model.states else _FINE
    if (__name__, end, points) not in model.cache:
        run = simulate(model, end, points, timeout=0.9 * ctx.budget.left)
        if run.failure:
            raise AnalysisError(
                say("the run stopped at time {t}: {why}", t=run.failure.time, why=run.failure.reason)
            )
        model.cache[__name__, end, points] = run
    run = model.cache[__name__, end, points]
    if name != "final" and quantity in model.states:
        return run.peaks[quantity].value if name == "peak" else run.peaks[quantity].time
    values = run[quantity]
    return {"final": values[-1], "peak": values.max(), "peak_time": run.t[values.argmax()]}[name]


def _tolerance(value: Any) -> tuple[float, float]:
    """(relative, absolute)."""
    text = str(value).strip()
    size = digits.printed(text.removesuffix("%"))
    if size is None or size.value < 0:
        raise InputError(f'tolerance: expected a number or a share such as "5%", but found {shown(value)}.')
    return (float(size.value) / 100, 0.0) if text.endswith("%") else (0.0, float(size.value))


def simulation(ctx: Context) -> Outcome:
    from symepi.auditing.judges.relations import split_number

    ctx.numeric, printed = True, ctx.claim.printed
    relative, absolute = _tolerance(ctx.claim.options.get("tolerance", 0))
    parts, words = [], []
    for text in printed if isinstance(printed, list | tuple) else [printed]:
        try:
            written = ctx.reader.relations(text, "simulation")
        except MissingFront as missing:
            words.append(str(text))
            parts.append(Outcome(Finding("not-reproduced", "", missing.args[0])))
            continue
        measured = split_number(text) if len(written) == 1 else None
        for fact in written:
            if not fact.is_Relational:
                raise InputError("simulation: `or` is not allowed here. Write each feature on its own.")
            fact = (
                relation(fact.rhs, MIRROR.get(fact.rel_op, fact.rel_op), fact.lhs)
                if fact.lhs.is_Number
                else fact
            )
            # A count of fronts is exact.
            exact = getattr(ctx.reader.show(fact.lhs).func, "__name__", "") == "fronts"
            unit = 0.0 if exact or not measured else float(measured[1].unit)
            if fact.rel_op == "==" and not measured and not relative + absolute:
                raise InputError(
                    'simulation: write each equality apart, with its number last, or give a tolerance such as "1%".'
                )
            words.append(say("{c}", c=ctx.reader.show(fact)))
            parts.append(_compare(ctx, fact, absolute or unit, relative, exact))
    if not parts:
        raise InputError('simulation: it is empty. Write a feature, such as "peak(I) = 250".')
    ctx.wording = join(words, ", ")
    outcome = combined(parts, ctx.wording)
    doubts = join(dict.fromkeys(ctx.memo.get("doubts", ())))
    return Outcome(outcome.finding, outcome.corrected, remark=doubts, numbers=outcome.numbers)


def _compare(ctx: Context, fact: sp.Rel, absolute: float, relative: float, exact: bool) -> Outcome:
    sides = [ctx.reader.value(side, "simulation") for side in fact.args]
    ctx.evaluator(*sides)
    left, right = (number(side, ctx.values, ctx.base.definitions) for side in sides)
    if left is None or right is None:
        raise AnalysisError("a side of the relation has no value.")
    name, basis = ctx.reader.show(fact.lhs), say("numerical integration")
    noise = 0.0 if exact else _NOISE * (abs(right) or 1)
    allowed = max(absolute, relative * abs(right), noise) if fact.rel_op == "==" else 0.0
    if abs(left - right) < noise and fact.rel_op in ("<", ">", "!="):
        raise AnalysisError(say("the two sides agree to within the error of the integration"))
    agrees = abs(left - right) <= allowed if fact.rel_op == "==" else _ORDERS[fact.rel_op](left, right)
    agrees |= abs(left - right) < noise
    finding = Finding("reproduced" if agrees else "not-reproduced", "", basis)
    corrected = () if agrees else ((name, sp.Float(f"{left:.7g}")),)
    return Outcome(finding, corrected, numbers=(Comparison(name, right, left, allowed, fact.rel_op),))
