"""An endemic equilibrium at R0 < 1, on the branch that a backward bifurcation sends below the threshold."""

from __future__ import annotations

from functools import partial

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.newton import enclosed_zero, newton
from symepi.algebra.prover import counterexample
from symepi.algebra.prover.search import Point, rounded
from symepi.analysis.bifurcation.results import BifurcationResult
from symepi.analysis.bifurcation.threshold import centre_manifold
from symepi.analysis.equilibria import steady_system
from symepi.analysis.r0 import reproduction_number
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import shared

_WORK = 1.0
"""For each point that is tried: some fifty steps of Newton's method on a dozen classes."""


@shared
def subthreshold_equilibrium(model: Model) -> tuple[Point, ByName[float]] | None:
    """Rational parameters with R0 < 1, and an equilibrium with infection that is proved to exist there."""
    try:
        result = centre_manifold(model)
    except AnalysisError:
        return None
    example = result.backward_example
    points = [{s: rounded(value, 3) for s, value in example.items()}, example] if example else []
    if result.direction_at_values == "backward":
        values = reproduction_number(model).free.point
        points.insert(0, values | {result.parameter: sp.Rational(result.critical_value)})
    trials = (attempt(partial(_below, result, point), _WORK) for point in points)
    return next(filter(None, trials), None)


def _below(result: BifurcationResult, critical: Point) -> tuple[Point, ByName[float]] | None:
    """Step along the null vector, ever less far, and solve for the parameter that makes that an equilibrium."""
    model, p = result.model, result.parameter
    r0, steady = reproduction_number(model), steady_system(model)
    if r0.threshold is None or r0.free.equations or result.right is None:
        return None
    drift = {x: model.expand(model.drift[x].xreplace(steady.eliminated)) for x in steady.reduced}
    free, w = (
        {x: number(vector.get(x, sp.S.Zero), critical, r0.domain.definitions) or 0.0 for x in drift}
        for vector in (result.point, result.right)
    )
    pivot = max((x for x in drift if x in model.infected), key=w.__getitem__)
    reach = min((free[x] / -w[x] for x in drift if w[x] < 0 < free[x]), default=1.0)
    for step in (reach / 10**k for k in range(1, 13)):
        guess = {x: free[x] + step * w[x] for x in drift} | {p: float(critical[p])}
        state = newton(list(drift.values()), guess, critical | {pivot: sp.Rational(guess.pop(pivot))})
        if state is None:
            continue
        value, state[pivot] = state.pop(p), step * w[pivot]
        near = (
            v for k in range(1, 18) if 20 * abs((v := rounded(value, k)) - value) <= abs(critical[p] - value)
        )
        point = critical | {p: next(near, critical[p])}
        if counterexample(point, r0.domain.given(*r0.threshold.below)) is None:
            continue
        # Other strains stay exactly absent, and so must their rates.
        absent = {x: sp.S.Zero for x in drift if abs(state[x]) < 1e-30 * state[pivot]}
        if any(drift[x].xreplace(absent) != 0 for x in absent):
            continue
        present = {x: state[x] for x in drift if x not in absent}
        box = enclosed_zero([drift[x].xreplace(absent) for x in present], present, point)
        at = Evaluator(point | absent | (box or {}), r0.domain.definitions)
        found = {x: steady.eliminated.get(x, x) for x in steady.unknowns}
        if box and all(at.sign(found[x]) == 1 for x in found if x not in absent and x not in model.signed):
            return point, ByName({x: float(at.value(e)) for x, e in found.items()})
    return None
