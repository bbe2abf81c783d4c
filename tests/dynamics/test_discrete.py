"""A difference equation x + f(x) beside the differential equation x' = f(x)."""

import numpy as np
import pytest
import sympy as sp

import symepi
from symepi import AnalysisError
from symepi.analysis.equilibria import equilibrium_points

STEPS, FLOW = symepi.load("leishmaniasis_discrete"), symepi.load("leishmaniasis")


def feasible(model):
    return [point for point in equilibrium_points(model).points if point.feasible]


def test_the_same_reproduction_number():
    assert sp.simplify(symepi.r0(STEPS).r0 ** 2 - symepi.r0(FLOW).r0 ** 2) == 0


def test_r0_needs_shares_of_at_most_one():
    loose = STEPS.replace(parameters=FLOW.parameters)
    assert "mu <= 1" in map(str, symepi.r0(loose).conditions) or "1 >= mu" in map(
        str, symepi.r0(loose).conditions
    )


@pytest.mark.parametrize("scenario", ["above_threshold", "below_threshold"])
def test_the_same_equilibria_and_limit(scenario):
    steps, flow = STEPS.scenario(scenario), FLOW.scenario(scenario)
    for fixed, rest in zip(feasible(steps), feasible(flow), strict=True):
        assert (fixed.values, fixed.stable) == (pytest.approx(rest.values), rest.stable)
        assert np.sort_complex(fixed.eigenvalues) == pytest.approx(np.sort_complex(rest.eigenvalues) + 1)
    (limit,) = (point.values for point in feasible(flow) if point.stable)
    for model in (steps, flow):
        assert symepi.simulate(model, until=2000).final == pytest.approx(limit, abs=1e-6)


def test_iteration_adds_the_rates():
    rates, path = symepi.lambdify(FLOW).f, symepi.simulate(STEPS, until=20).to_numpy()
    assert np.diff(path, axis=0) == pytest.approx(rates(0, path[:-1].T).T)


def test_only_the_steps_overshoot():
    assert not symepi.diagram(FLOW, "beta_P", (0.001, 0.01), seeds=2).points
    (flip,) = symepi.diagram(STEPS, "beta_P", (0.001, 0.01), seeds=2).points
    assert flip.kind == "flip"
    for factor, settles in ((0.99, True), (1.01, False)):
        model = STEPS.with_values({x: 0.999 * v for x, v in flip.state.items()}, beta_P=factor * flip.value)
        assert (np.ptp(symepi.simulate(model, until=2000)["P"][-2:]) < 1e-6) == settles


def test_the_jury_conditions_see_the_overshoot():
    free, endemic = symepi.stability(STEPS, timeout=120).equilibria
    assert free.finding.proved and endemic.finding.refuted
    values = {p: v for p, v in endemic.finding.counterexample.items() if p in STEPS.parameters}
    (point,) = (p for p in feasible(STEPS.with_values(values)) if p.kind == "endemic")
    assert max(map(abs, point.eigenvalues)) >= 1


def test_what_does_not_apply_says_so():
    with pytest.raises(AnalysisError, match="difference equation"):
        symepi.wave(STEPS)
    with pytest.raises(AnalysisError, match="difference equation"):
        symepi.lyapunov(STEPS)
