"""The public function: it reads the question, and hands it to a construction or to the checker."""

from __future__ import annotations

from typing import Any

from symepi.algebra.budget import Clock
from symepi.algebra.text import say
from symepi.analysis.equilibria import equilibrium_points
from symepi.analysis.lyapunov import disease_free, endemic
from symepi.analysis.lyapunov.candidate import Checker
from symepi.analysis.lyapunov.question import read
from symepi.analysis.lyapunov.result import LyapunovResult, Point
from symepi.analysis.lyapunov.setting import LATE, Setting, function_name, starred, undecided
from symepi.analysis.r0 import reproduction_number
from symepi.errors import AnalysisError, InputError, suggestion
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import analysis

POINTS = ("disease-free", "endemic")
_VALUES_SECONDS = 8.0


@analysis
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
            f"lyapunov does not apply to {model.name}: it differentiates along the solutions of differential"
            " equations, and these are difference equations. Use `stability` for local stability."
        )
    if candidate is None and region is not None:
        raise InputError(
            "region: it is for checking a candidate. Give a candidate too, or leave the region out."
        )
    clock = Clock(timeout)
    done: dict[str, Any] = {"model": model, "at": at, "symbol": function_name(model)}
    if model.diffusion:
        done["notes"] = (say("Diffusion is left out.", "Se omite la difusión."),)
    setting = None
    if model.infected or candidate is None:
        number = reproduction_number(model, 0.6 * clock.left)
        if not number.complete:
            claim = say(
                "the equilibrium is globally asymptotically stable",
                "el equilibrio es globalmente asintóticamente estable",
            )
            return LyapunovResult(**done, finding=undecided(claim, LATE, ()))
        setting = Setting(model, number)
    if candidate is not None:
        Checker(model, setting, read(model, setting, at, candidate, region), done).run(clock)
    elif setting is not None:
        (disease_free if at == "disease-free" else endemic).build(setting, clock, done)
    if at == "endemic":
        done["values"] = clock.attempt(lambda: _values(model, setting, clock.left), most=_VALUES_SECONDS)
    return LyapunovResult(**done)


def _values(model: Model, setting: Setting | None, seconds: float) -> ByName[float] | None:
    """The starred coordinates at the model's values, with the sizes of closed populations, if there is one point."""
    if setting and setting.number.value is not None and setting.number.value <= 1:
        return None
    try:
        points = equilibrium_points(model, seconds=0.9 * min(seconds, _VALUES_SECONDS)).points
    except InputError:
        return None
    wanted = setting.active if setting else model.states
    found = [p.values for p in points if p.feasible and p.values and all(p.values[x] > 0 for x in wanted)]
    if len(found) != 1:
        return None
    free, star = setting.number.free if setting else None, starred(model)
    sizes = {name: float(free.point[name]) for name in free.sizes if name in free.point} if free else {}
    return ByName({star[x]: found[0][x] for x in model.states if x in found[0]} | sizes)
