"""Claims about a bifurcation: its type and direction, its null vectors, and Sotomayor's quantities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.evaluate import number
from symepi.algebra.finding import Finding
from symepi.algebra.prover import find_point, is_zero
from symepi.algebra.text import say
from symepi.auditing import digits, points
from symepi.auditing.context import Context
from symepi.auditing.formulas import Call, Formula
from symepi.auditing.judges.relations import to_digits
from symepi.auditing.outcome import Outcome, combined, undecided
from symepi.errors import AnalysisError, InputError, suggestion

_POWERS = {"f_p": 0, "Df_p": 1, "D2f": 2, "D3f": 3}
"""How many times each quantity holds the right null vector; each holds the left one once."""

_TYPES = {
    "transcritical": say("transcritical"),
    "saddle-node": say("a saddle-node"),
    "pitchfork": say("a pitchfork"),
    "forward": say("forward"),
    "backward": say("backward"),
}


def derived(ctx: Context) -> dict[str, Callable[[], sp.Expr]]:
    if "parameter" not in ctx.settings:
        return {}
    return {"critical": lambda: _analysis(ctx).critical} | {n: partial(_quantity, ctx, n) for n in _POWERS}


def calls(ctx: Context) -> dict[str, Call]:
    sides = ("left", "right") if "parameter" in ctx.settings else ()
    return {f"{side}[": partial(_component, ctx, side) for side in sides}


def _analysis(ctx: Context) -> Any:
    from symepi.analysis.bifurcation import bifurcation, sotomayor

    if "crossing" in ctx.memo:
        return ctx.memo["crossing"]
    if "parameter" not in ctx.settings:
        raise InputError(f'{ctx.claim.kind}: name the parameter that varies, as in parameter = "beta".')
    model, p = ctx.model, ctx.model.parameter(ctx.settings["parameter"])
    numeric, ctx.numeric = ctx.numeric, False
    point = points.locate(ctx, ctx.settings.get("at", "disease-free"), "at")
    ctx.numeric, given = numeric, ctx.settings.get("critical")
    critical = None if given is None else ctx.reader.expression(given, "critical").value
    key, units = (__name__, p, tuple(point.state.items()), critical), 0.7 * ctx.budget.left
    if (result := model.cache.get(key)) is None:
        if point.kind == "disease-free" and critical is None:
            result = bifurcation(model, p, timeout=units)
        else:
            result = sotomayor(model, point.state, p, critical, timeout=units)
    if result.critical is None:
        raise AnalysisError(result.finding.basis)
    if result.quantities is not None:
        model.cache[key] = result
    ctx.need(ctx.base.given(*result.conditions))
    ctx.memo["crossing"], ctx.memo["where"] = result, point
    return result


def critical_point(ctx: Context) -> points.Point:
    result = _analysis(ctx)
    point, at = ctx.memo["where"], {result.parameter: result.critical}
    state = {x: ctx.opened(value, at).xreplace(at) for x, value in point.state.items()}
    label = say("{p} with {q} critical", p=point.label, q=result.parameter)
    return replace(point, label=label, state={**state, **at})


def _simple(ctx: Context) -> Any:
    """The analysis, if the critical eigenvalue is simple, so that the vectors mean something."""
    result = _analysis(ctx)
    if result.quantities is None or not result.hypothesis.proved:
        raise AnalysisError(
            say(
                "Sotomayor's theorem needs that {c}, and that was not shown: {why}",
                c=result.hypothesis.claim,
                why=result.hypothesis.basis,
            )
        )
    ctx.conventions += result.hypothesis.assuming
    return result


def _entry(result: Any, side: str, x: sp.Symbol) -> sp.Expr:
    if x not in getattr(result, side):
        raise AnalysisError(
            f"the {side} null vector leaves out {x}, which a conservation law or a count fixes."
        )
    return getattr(result, side)[x]


def _scales(ctx: Context) -> dict[str, sp.Expr]:
    """What to divide the derived vectors by, to get the work's."""
    result, scale = _simple(ctx), ctx.settings.get("scale", {})
    if "right" not in scale:
        raise InputError(
            "scale: the null vectors have no scale of their own. Say at which compartments they are 1, as in"
            ' scale = {right = "I", left = "E"}; without `left`, their product is 1.'
        )
    units = {}
    for side, name in scale.items():
        x = ctx.compartment(name, f"scale: {side}")
        units[side] = _entry(result, side, x)
        if is_zero(units[side], ctx.domain):
            raise InputError(f"scale: the {side} null vector is 0 at {x}. Name another compartment.")
        ctx.conventions.append(say("{v}", v=relation(sp.Function(side)(x), "==", 1)))
    if "left" not in units:
        units["left"] = result.quantities.product / units["right"]
        ctx.conventions.append(say("the product of the null vectors is 1"))
    return units


def _quantity(ctx: Context, name: str) -> sp.Expr:
    units, value = _scales(ctx), getattr(_simple(ctx).quantities, name)
    if value is None:
        raise AnalysisError("D3f is only defined where D2f is zero.")
    return value / (units["left"] * units["right"] ** _POWERS[name])


def _component(ctx: Context, side: str, arguments: list[str], where: str) -> tuple[sp.Expr, sp.Expr]:
    known = {x.name: x for x in ctx.order} | {str(i): x for i, x in enumerate(ctx.order, 1)}
    if len(arguments) != 1 or arguments[0] not in known:
        raise InputError(
            f"{where}: write {side}[NAME] with one of {', '.join(map(str, ctx.order))}, or its number."
        )
    x = known[arguments[0]]
    return sp.Function(side)(x), _entry(_simple(ctx), side, x) / _scales(ctx)[side]


def bifurcation(ctx: Context) -> Outcome:
    printed = str(ctx.claim.printed).strip().lower().replace(" ", "-")
    if printed not in _TYPES:
        raise InputError(
            f"bifurcation: '{printed:.40}' is no type.{suggestion(printed, _TYPES)} Write one of {', '.join(_TYPES)}."
        )
    ctx.wording = say("the bifurcation is {t}", t=_TYPES[printed])
    result = _simple(ctx)
    ctx.wording = points.at_words(ctx, ctx.wording)
    if printed in ("forward", "backward"):
        return _direction(ctx, result, printed)
    if result.kind not in _TYPES:
        return undecided(result.finding.basis)
    q = result.quantities
    needed = {"saddle-node": (q.f_p, q.D2f), "transcritical": (q.Df_p, q.D2f), "pitchfork": (q.Df_p, q.D3f)}
    regular = sp.And(*[relation(value, "!=") for value in needed[result.kind]])
    if result.kind == printed:
        finding = ctx.prove(regular)
        basis = say("Sotomayor's theorem, with {b}", b=finding.basis)
        if finding.proved and (result.finding.proved or result.direction != "undecided"):
            extra = result.finding.assuming if result.direction == "undecided" else ()
            return Outcome(replace(finding, basis=basis, assuming=extra))
        if finding.refuted:
            return undecided(
                say("one of Sotomayor's quantities vanishes for some values; exclude them with `when`")
            )
        return undecided(result.finding.basis if finding.proved else finding.basis)
    values = ctx.values if ctx.numeric else find_point(ctx.domain, regular, units=ctx.budget.left / 2)
    if values is None or (ctx.numeric and not ctx.prove(regular).proved):
        return undecided(result.finding.basis)
    basis = say("Sotomayor's theorem")
    return Outcome(ctx.refutation(values, basis), instead=say("it is {t}", t=_TYPES[result.kind]))


def _direction(ctx: Context, result: Any, printed: str) -> Outcome:
    if ctx.memo["where"].kind != "disease-free" or "critical" in ctx.settings:
        raise InputError(f"bifurcation: {printed} speaks of R0 = 1. Remove `at` and `critical`.")
    if result.direction == printed and result.finding.proved:
        return Outcome(result.finding)
    if result.a is None or result.kind != "transcritical":
        return undecided(result.finding.basis)
    sign = "<" if printed == "forward" else ">"
    finding = ctx.prove(relation(result.a, sign), 0.4)
    basis = say("the sign of the centre-manifold coefficient a")
    if finding.proved:
        return Outcome(replace(finding, basis=basis))
    if not (against := ctx.prove(relation(result.a, sign + "="))).refuted:
        return undecided(basis if finding.refuted else finding.basis)
    instead = say("it is {t}", t=_TYPES.get(result.direction, ""))
    if result.direction not in _TYPES:
        instead = say("it is backward exactly when {c}",
                      c=relation(result.a, ">") if result.backward_when is None else result.backward_when)  # fmt: skip
    return Outcome(replace(against, basis=basis), instead=instead)


def vector(ctx: Context) -> Outcome:
    """A null vector is right if any multiple of the derived one is."""
    kind = ctx.claim.kind
    side, entries = kind.partition("_")[0], ctx.entries(ctx.claim.printed, kind)
    numbers: dict[sp.Symbol, Any] = {x: digits.printed(entry) for x, entry in entries.items()}
    measured = all(numbers.values()) and any(not n.text.lstrip("+-").isdigit() for n in numbers.values())
    ctx.numeric |= measured
    read = {x: ctx.reader.expression(entry, f"{kind}, {x}") for x, entry in entries.items()}
    shown = [numbers[x].text if measured else ctx.reader.show(f.written) for x, f in read.items()]
    name = say("right") if side == "right" else say("left")
    ctx.wording = say("({v}) is a {side} null vector", v=shown, side=name)
    result = _simple(ctx)
    ctx.wording = points.at_words(ctx, ctx.wording)
    truth = {x: _entry(result, side, x) for x in entries}
    printed = {x: Formula(f.written, points.placed(ctx, f.value)) for x, f in read.items()}
    pivots = [
        x for x in truth if not is_zero(printed[x].value, ctx.domain) and not is_zero(truth[x], ctx.domain)
    ]
    if not pivots and all(is_zero(e, ctx.domain) for e in truth.values()):
        return undecided(say("give an entry that is not 0"))
    factors = [printed[x].value / truth[x] for x in sorted(pivots, key=lambda x: printed[x].value != 1)]
    if measured and pivots:
        scale = _common_scale(ctx, truth, numbers) or next(iter(factors), sp.S.One)
        return combined([to_digits(ctx, scale * truth[x], numbers[x], x) for x in truth], ctx.wording)

    def agreements(scale: sp.Expr) -> int:
        return sum(is_zero(printed[x].value - scale * truth[x], ctx.domain) for x in truth)

    scale = max(factors, key=agreements, default=sp.S.One)
    return combined([ctx.compare(printed[x], scale * truth[x], x, 0.3) for x in truth], ctx.wording)


def _common_scale(ctx: Context, truth: dict[sp.Symbol, sp.Expr], numbers: dict[sp.Symbol, Any]) -> Any:
    """A multiple that puts every entry within its digits, if there is one. An entry 1 is exact."""
    ctx.evaluator(*truth.values())
    ranges = []
    for x, n in numbers.items():
        value = number(truth[x], ctx.values, ctx.base.definitions)
        if value and n.text in ("1", "-1"):
            return n.value / truth[x]
        ranges += [sorted((float(n.low) / value, float(n.high) / value))] if value else []
    low, high = max((r[0] for r in ranges), default=1.0), min((r[1] for r in ranges), default=0.0)
    return sp.Rational((low + high) / 2) if low <= high else None


def with_critical(ctx: Context, finding: Finding) -> Finding:
    """A counterexample gives the parameter its critical value, where that is rational."""
    result, point = ctx.memo.get("crossing"), finding.counterexample
    value = None if result is None or point is None else ctx.base.expand(result.critical).xreplace(point)
    if result is None or point is None or value is None or not value.is_Rational:
        return finding
    return replace(finding, counterexample={**point, result.parameter: value})
