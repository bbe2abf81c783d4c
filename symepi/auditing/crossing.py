"""The quantities of a bifurcation that a formula may name, and the point at which a claim is taken."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.budget import expired
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Statement
from symepi.algebra.prover import is_zero
from symepi.algebra.text import say
from symepi.analysis.bifurcation import centre_manifold, sotomayor
from symepi.auditing import points
from symepi.auditing.formulas import Call, Formula, Name, Reader
from symepi.auditing.outcome import convention
from symepi.auditing.question import Needs
from symepi.auditing.scope import Point, Scope
from symepi.errors import AnalysisError, InputError

_POWERS = {"f_p": 0, "Df_p": 1, "D2f": 2, "D3f": 3}
"""How many times each quantity holds the right null vector; each holds the left one once."""


def situated(scope: Scope) -> Scope:
    """The scope at the point under `at`, if there is one. With `parameter`, that is at its critical value too."""
    settings = scope.question.settings
    if "parameter" in settings:
        return scope.at(_analysis(scope.reader)[1])
    return scope.at(points.locate(scope, settings["at"], "at")) if "at" in settings else scope


def located(scope: Scope, claim: Statement) -> Statement:
    return claim if scope.point.label is None else Statement("audit.at", point=scope.point.label, claim=claim)


def _analysis(reader: Reader) -> tuple[Any, Point]:
    """The bifurcation, and its point with the parameter critical."""
    question, scope = reader.question, replace(Scope.of(reader), numeric=False)
    model, settings = question.model, question.settings
    if "parameter" not in settings:
        raise InputError(f'{question.claim.kind}: name the parameter that varies, as in parameter = "beta".')
    p = model.parameter(settings["parameter"])
    point = points.locate(scope, settings.get("at", "disease-free"), "at")
    given = [reader.expression(settings["critical"], "critical")] if "critical" in settings else []
    key = __name__, p, tuple(point.state.items()), *(f.value for f in given)
    result: Any = model.cache.get(key)
    if point.kind == "disease-free" and not given:
        result = centre_manifold(model, p)
    elif result is None:
        result = sotomayor(model, point.state, p, *(f.value for f in given), timeout=math.inf)
        if not expired():
            model.cache[key] = result
    if result.critical is None:
        raise AnalysisError(result.finding.basis)
    scope, at = scope.using(point.needs), {p: result.critical}
    state = {x: scope.opened(value, at).xreplace(at) for x, value in point.state.items()}
    needs = Needs.of(given) + point.needs + question.needs(Domain(facts=result.conditions))
    label = say("{p} with {q} critical", p=point.label, q=p)
    return result, replace(point, label=label, state=state | at, needs=needs)


def simple(reader: Reader) -> tuple[Any, Point]:
    """The same, if the critical eigenvalue is simple, so that the vectors mean something."""
    result, point = _analysis(reader)
    if result.quantities is None or not result.hypothesis.proved:
        need = {"c": result.hypothesis.claim, "why": result.hypothesis.basis}
        raise AnalysisError(say("Sotomayor's theorem needs that {c}, and that was not shown: {why}", **need))
    return result, replace(point, needs=point.needs + Needs((), result.hypothesis.hypotheses))


def entry(result: Any, side: str, x: sp.Symbol) -> sp.Expr:
    if x not in getattr(result, side):
        raise AnalysisError(f"the {side} null vector leaves out {x}, which a conservation law fixes.")
    return getattr(result, side)[x]


def _scaled(reader: Reader) -> tuple[Any, dict[str, sp.Expr], Needs]:
    """The bifurcation, what to divide its vectors by to get the work's, and the needs of the outcome."""
    (result, point), scale = simple(reader), reader.question.settings.get("scale", {})
    if "right" not in scale:
        raise InputError(
            "scale: the null vectors have no scale of their own. Say at which compartments they are 1, as in"
            ' scale = {right = "I", left = "E"}; without `left`, their product is 1.'
        )
    units, conventions = {}, list[Any]()
    for side, name in scale.items():
        x = reader.question.compartment(name, f"scale: {side}")
        units[side] = entry(result, side, x)
        if is_zero(units[side], Scope.of(reader).using(point.needs).domain):
            raise InputError(f"scale: the {side} null vector is 0 at {x}. Name another compartment.")
        conventions.append(relation(sp.Function(side)(x), "==", 1))
    if "left" not in units:
        units["left"] = result.quantities.product / units["right"]
        conventions.append(convention("unit_product"))
    return result, units, point.needs + Needs((), tuple(conventions))


def _critical(reader: Reader) -> tuple[sp.Expr, Needs]:
    result, point = _analysis(reader)
    return result.critical, point.needs


def _quantity(name: str, reader: Reader) -> tuple[sp.Expr, Needs]:
    result, units, needs = _scaled(reader)
    if (value := getattr(result.quantities, name)) is None:
        raise AnalysisError("D3f is only defined where D2f is zero.")
    return value / (units["left"] * units["right"] ** _POWERS[name]), needs


def _component(side: str, reader: Reader, arguments: list[str], where: str) -> Formula:
    order = reader.question.order
    known = {x.name: x for x in order} | {str(i): x for i, x in enumerate(order, 1)}
    if len(arguments) != 1 or arguments[0] not in known:
        raise InputError(
            f"{where}: write {side}[NAME] with one of {', '.join(map(str, order))}, or its number."
        )
    x, (result, units, needs) = known[arguments[0]], _scaled(reader)
    return Formula(sp.Function(side)(x), entry(result, side, x) / units[side], needs)


NAMES: dict[str, Name] = {"critical": _critical, **{name: partial(_quantity, name) for name in _POWERS}}
CALLS: dict[str, Call] = {f"{side}[": partial(_component, side) for side in ("left", "right")}
