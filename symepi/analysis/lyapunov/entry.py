"""The public function: it reads the question, and hands it to a construction or to the checker."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.text import say
from symepi.analysis.equilibria import equilibrium_points, steady_system
from symepi.analysis.lyapunov import disease_free, endemic
from symepi.analysis.lyapunov.candidate import Checker
from symepi.analysis.lyapunov.question import read
from symepi.analysis.lyapunov.result import LyapunovResult, Point
from symepi.analysis.lyapunov.setting import LATE, Setting, function_name, starred, undecided
from symepi.analysis.r0 import reproduction_number
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import Kind
from symepi.errors import AnalysisError, InputError, suggestion
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import shared

POINTS = ("disease-free", "endemic")
_VALUES_WORK = 8.0


@analysis(holds_for=Kind.CASES | Kind.DISCRETE, simplifies=Kind.DIFFUSION)
def lyapunov(
    model: Model,
    at: Point = "disease-free",
    candidate: Any = None,
    region: Any = None,
    *,
    timeout: float = 25.0,
) -> LyapunovResult:
    """Prove global stability with a Lyapunov function, or check `candidate`, on `region` if one is given.

    The disease-free state is judged for R0 < 1 and the endemic one for R0 > 1. In a candidate, `S_star` is the
    value of S at the equilibrium, and any unknown name is a positive constant.

    >>> sis = Model({"I": "b*I*(1 - I) - g*I"}, infected=["I"])
    >>> lyapunov(sis).finding.status
    'proved'
    """
    if at not in POINTS:
        raise InputError(
            f"at: '{at}' is not an equilibrium.{suggestion(str(at), POINTS)} Use {' or '.join(POINTS)}."
        )
    if model.discrete:
        raise AnalysisError(
            say(
                "lyapunov does not apply to {name}: it differentiates along the solutions of differential"
                " equations, and these are difference equations. Use `stability` for local stability.",
                name=model.name,
            )
        )
    if model.signed:
        raise AnalysisError(
            f"lyapunov does not apply to {model.name}: its theorems are about non-negative compartments, and"
            f" {', '.join(map(str, model.signed))} may be negative. Use `stability` for local stability."
        )
    if candidate is None and region is not None:
        raise InputError(
            "region: it is for checking a candidate. Give a candidate too, or leave the region out."
        )
    budget = Budget(timeout)
    done: dict[str, Any] = {
        "model": model,
        "at": at,
        "symbol": function_name(model, "L" if candidate is None else "V"),
    }
    if model.diffusion:
        done["notes"] = (say("Diffusion is left out."),)
    setting, model = None, budget.attempt(partial(_without_counters, model, candidate, region), 0.3) or model
    if model.infected or candidate is None:
        number = reproduction_number(model, 0.6 * budget.left)
        if not number.complete:
            claim = say("the equilibrium is globally asymptotically stable")
            return LyapunovResult(**done, finding=undecided(claim, LATE, ()))
        setting = Setting(model, number)
    if candidate is not None:
        Checker(model, setting, read(model, setting, at, candidate, region), done).run(budget)
    elif setting is not None:
        (disease_free if at == "disease-free" else endemic).build(setting, budget, done)
    if at == "endemic":
        done["values"] = budget.attempt(lambda: _values(model, setting, budget.left), most=_VALUES_WORK)
    return LyapunovResult(**done)


def _without_counters(model: Model, *formulas: Any) -> Model:
    """The model less the classes that only accumulate, unless the question names them. Every finding says so."""
    named = set(re.findall(r"\w+", " ".join(map(str, formulas))))
    idle = [
        x for x in model.uninfected if x.name not in named and not any(f.has(x) for f in model.rhs.values())
    ]
    idle = [x for x in idle if model.infected and x in steady_system(model).counters]
    return _less(model, tuple(idle)) if idle else model


@shared
def _less(model: Model, idle: tuple[sp.Symbol, ...]) -> Model:
    gone = {*idle, *(name for name in model.definitions if model.expand(name).has(*idle))}
    kept = {
        field: {name: body for name, body in getattr(model, field).items() if name not in gone}
        for field in ("definitions", "disease_free", "latex")
    }
    start = model.initial_expressions if model.initial else {}
    smaller = model.replace(
        **kept,
        equations={x: f for x, f in model.rhs.items() if x not in gone},
        initial={x: value for x, value in start.items() if x not in gone},
        **dict.fromkeys(("scenarios", "descriptions", "diffusion")),
        events=(),
    )
    left = say("what only accumulates ({x}) is left out", x=list(idle))
    vars(smaller)["domain"] = replace(smaller.domain, caveats=(*model.domain.caveats, left))
    return smaller


def _values(model: Model, setting: Setting | None, units: float) -> ByName[float] | None:
    """The starred coordinates at the model's values, with the sizes of closed populations, if there is one point."""
    if setting and setting.number.value is not None and setting.number.value <= 1:
        return None
    try:
        points = equilibrium_points(model, units=0.9 * min(units, _VALUES_WORK)).points
    except InputError:
        return None
    wanted = setting.active if setting else model.states
    found = [
        p.values for p in points if p.feasible and p.values and all(p.values.get(x, 0) > 0 for x in wanted)
    ]
    if len(found) != 1:
        return None
    free, star = setting.number.free if setting else None, starred(model)
    sizes = {name: float(free.point[name]) for name in free.sizes if name in free.point} if free else {}
    return ByName({star[x]: found[0][x] for x in model.states if x in found[0]} | sizes)
