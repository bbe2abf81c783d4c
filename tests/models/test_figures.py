"""The bundled models give their known numbers under plain NumPy and SciPy, without the analyses."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import odeint
from scipy.optimize import brentq

import symepi


@cache
def load(name, scenario=None):
    return load(name).scenario(scenario) if scenario else symepi.load(name)


def field(model):
    rates = sp.lambdify(model.states, [f.xreplace(model.values) for f in model.dynamics.values()], "math")
    return lambda y, t=0: np.array(rates(*y))


def run(model, times):
    start = [float(value) for value in model.initial_values().values()]
    path = odeint(field(model), start, times, rtol=1e-10, atol=1e-12, mxstep=100_000)
    return dict(zip(map(str, model.states), path.T, strict=True))


def linearised(model, healthy):
    """The infected block of the Jacobian where the named compartments have the given sizes."""
    state = {x: model.expand(model.read(healthy.get(x.name, 0))).xreplace(model.values) for x in model.states}
    rates = sp.Matrix([model.expand(model.drift[x]).xreplace(model.values) for x in model.infected])
    return np.array(rates.jacobian(model.infected).xreplace(state), dtype=float)


def cycle_number(model, healthy):
    """R0 of a model in which every passage between infected compartments is a new infection."""
    J = linearised(model, healthy)
    return max(abs(np.linalg.eigvals(np.eye(len(J)) - J / np.diag(J))))


DOGS = {"S_H": "k1/mu1", "S_P": "k2/mu2", "S_G": "k3/mu3"}
MOSQUITOES = {"S": "N", "M_S": "alpha*(1 - epsilon)/beta"}


@pytest.mark.parametrize(
    ("name", "scenario", "healthy", "expected"),
    [
        ("rickettsiosis", None, DOGS, 2.58789),
        ("rickettsiosis", "fig_3_4", DOGS, 0.66819),
        ("dengue", None, MOSQUITOES, 15.316001),
        ("dengue", "fig_4_4", MOSQUITOES, 8.902419),
        ("dengue", "fig_4_8", MOSQUITOES, 2.050917),
        ("dengue", "fig_4_12", MOSQUITOES, 2.315604),
        ("dengue_two_serotypes", None, MOSQUITOES, 15.316001),
        ("chagas_grazing", None, {}, 2.347606),
        ("chagas_grazing", "fig_2_4a", {}, 2.293782),
        ("chagas_grazing", "fig_2_4b", {}, 2.123529),
        ("chagas_grazing", "fig_2_4c", {}, 6.021060),
        ("chagas_grazing", "fig_2_6_wild", {}, 5.146666),
        ("chagas_grazing", "fig_2_6_home", {}, 1.829679),
        ("chagas_cell", "fig_3_2", {}, 0.192213),
        ("chagas_cell", "fig_3_3", {}, 1.922129),
    ],
)
def test_reproduction_numbers(name, scenario, healthy, expected):
    assert cycle_number(load(name, scenario), healthy) == pytest.approx(expected, rel=5e-6)


SEIR = "beta*kappa*epsilon/(mu*(gamma + mu)*(epsilon + mu))"
BY_DOGS, BY_DONKEYS = "beta_P^2*C*D/(gamma_P*mu)", "beta_R^2*B*C/(gamma_R*mu)"
THRESHOLDS = {
    "sir": ({"S": "N"}, "beta*N/gamma"),
    "sir_births": ({"S": "kappa/mu"}, "beta*kappa/(mu*(gamma + mu))"),
    "sis": ({"S": "N"}, "beta*N/(gamma + mu)"),
    "sirs": ({"S": "N"}, "beta*N/(gamma + mu)"),
    "seis": ({"S": "kappa/mu"}, SEIR),
    "seir": ({"S": "kappa/mu"}, SEIR),
    "seir_standard": ({"S": "N"}, "beta*eta/((eta + mu)*(gamma + mu))"),
    "tuberculosis": ({"S": "b/d"}, "beta1*nu/((d + nu + gamma1)*(d + gamma2) - nu*p*gamma2)"),
    "host_vector": ({"S": 1, "M": 1}, "beta_s*beta_m/(c*(b + gamma))"),
    "ross": ({}, "alpha*beta/(delta*gamma)"),
    "rabies": ({"S": "S0"}, "K*S0/mu"),
    "leishmaniasis": ({}, f"{BY_DOGS} + {BY_DONKEYS}"),
    "leishmaniasis_discrete": ({}, f"{BY_DOGS} + {BY_DONKEYS}"),
    "leishmaniasis_dogs": ({}, BY_DOGS),
    "leishmaniasis_donkeys": ({}, BY_DONKEYS),
    "leishmaniasis_humans": ({}, "beta_H^2*A*C/(gamma_H*mu)"),
    "dengue_two_serotypes": (MOSQUITOES, "lambda*sigma/(alpha*(1 - epsilon)*(mu + k))"),
}


@pytest.mark.parametrize("name", THRESHOLDS)
def test_illustrative_values_lie_on_each_side_of_the_known_threshold(name):
    healthy, number = THRESHOLDS[name]
    above, below = load(name), load(name, "below_threshold")
    number = above.read(number)
    assert number.xreplace(below.values) < 1 < number.xreplace(above.values)

    def between(s):
        return {p: (1 - s) * below.values[p] + s * above.values[p] for p in above.values}

    critical = between(brentq(lambda s: float(number.xreplace(between(s))) - 1, 0, 1))
    J = linearised(above.with_values(critical), healthy)
    assert max(np.linalg.eigvals(J).real) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("scenario", "peak", "day"),
    [
        ("fig_4_2", 2224607, 11.55),
        ("fig_4_4", 1225378, 36.25),
        ("fig_4_6", 1929421, 16.68),
        ("fig_4_8", 399307, 111.75),
        ("fig_4_10", 1053082, 29.48),
        ("fig_4_12", 1011376, 31.82),
    ],
)
def test_dengue_peaks(scenario, peak, day):
    times = np.arange(0, 150, 0.01)
    infectious = run(load("dengue", scenario), times)["I"]
    assert infectious.max() == pytest.approx(peak, rel=1e-5)
    assert times[infectious.argmax()] == pytest.approx(day, abs=0.02)


@pytest.mark.parametrize(
    ("name", "scenario", "expected"),
    [
        ("leptospirosis", None, {"X": 0.00365193, "Y": 79.99634808, "L_T": 6999680.45, "L_NT": 9999543.51}),
        ("leptospirosis", "fig_4_3", {"X": 80, "Y": 0}),
        ("rickettsiosis", None, {"I_H": 98.3427, "I_G": 5122438}),
        ("chagas_grazing", "fig_2_6_wild", {"I_h": 0.972882}),
        ("chagas_grazing", "fig_2_6_even", {"I_h": 0.955325}),
        ("chagas_grazing", "fig_2_6_home", {"I_h": 0.942042}),
        ("chagas_cell", "fig_3_3", {"C_i": 0.00948093, "T": 0.03995939, "L": 0.76390911}),
        ("chagas_infestation", "outbreak", {"u": 14.1031}),
        ("chagas_infestation", "bistable", {"u": 0.53445}),
        ("chagas_infestation", "near_fold", {"u": 0.27112}),
        ("chagas_infestation", "fig_4_11", {"u": 12.678}),
        ("chagas_infestation", "fig_4_12", {"u": 8.5136}),
        ("chagas_infestation", "refuge", {"u": 0.22271}),
    ],
)
def test_long_run_states(name, scenario, expected):
    path = run(load(name, scenario), [0, 1, 100, 1e5])
    assert {x: path[x][-1] for x in expected} == pytest.approx(expected, rel=3e-5)


@pytest.mark.parametrize(("scenario", "expected"), [(None, 17525.2), ("fig_4_5", 2.545)])
def test_leptospirosis_reproduction_number(scenario, expected):
    model = load("leptospirosis", scenario)
    J = linearised(model, {"X": "K*(1 - m/b)"})
    F = np.zeros((3, 3))
    F[0] = J[0] + [float(model.values["m"]), 0, 0]
    assert np.trace(F @ np.linalg.inv(F - J)) == pytest.approx(expected)
