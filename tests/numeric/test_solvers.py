"""Both solvers, against exact solutions, mpmath and each other."""

import importlib.util
import math
import random

import mpmath
import numpy as np
import pytest
import sympy as sp

import symepi
from symepi import Model, sweep

t, x, a = sp.symbols("t x a")
needs_numba = pytest.mark.skipif(not importlib.util.find_spec("numba"), reason="the extra fast is absent")


@pytest.fixture(params=["scipy", pytest.param("compiled", marks=needs_numba)])
def run(request):
    def one(model, **options):
        name = next(iter(model.parameters))
        return sweep(model, {name: [float(model.values[name])]}, backend=request.param, **options)

    return one


def scalar(rate, start=0, **more):
    return Model({x: rate}, parameters={a: 1}, initial={x: start}, **more)


def taylor(model, times):
    rates = sp.lambdify([model.states], [f.xreplace(model.values) for f in model.dynamics.values()], "mpmath")
    with mpmath.workdps(20):
        solution = mpmath.odefun(
            lambda _, y: rates(y), 0, list(map(mpmath.mpf, model.initial_values().values()))
        )
        return np.array([solution(time) for time in times], dtype=float)


@pytest.fixture(scope="module")
def references():
    cases = {"seir": 60, "rickettsiosis": 0.05}
    return {name: (end, taylor(symepi.load(name), np.linspace(0, end, 4))) for name, end in cases.items()}


@pytest.mark.parametrize("name", ["seir", "rickettsiosis"])
def test_agrees_with_mpmath(run, references, name):
    end, exact = references[name]
    assert run(symepi.load(name), until=end, points=4, rtol=1e-11).states[0] == pytest.approx(exact, rel=1e-8)


def test_a_stiff_linear_system_agrees_with_mpmaths_exponential(run):
    model = Model(
        {"u": "-a*u + v", "v": "a*u - 2*v", "w": "v - w/10"}, parameters={"a": 10**7}, initial={"u": 1}
    )
    with mpmath.workdps(40):
        A = mpmath.matrix([[-(10**7), 1, 0], [10**7, -2, 0], [0, 1, mpmath.mpf(-1) / 10]])
        exact = np.array([list(mpmath.expm(A * time)[:, 0]) for time in (2, 4, 6)], dtype=float)
    errors = [
        np.abs(run(model, until=6, points=4, rtol=rtol, max_steps=5000).states[0, 1:] / exact - 1).max()
        for rtol in (1e-5, 1e-10)
    ]
    assert errors[0] < 1e-3 and errors[1] < 3e-8


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        (sp.Piecewise((a, (t > 50) & (t < 50.001)), (0, True)), 0.001),
        (sp.Piecewise((a, sp.Mod(t, 10) < sp.Rational(1, 1000)), (0, True)), 0.01),
        (a * sp.floor(t / 10), 450),
        (a * sp.ceiling(10 - t / 10), 550),
        (a * sp.Heaviside(t - 99), 1),
        (a * sp.exp(-((t - 70) ** 2) * 25), math.sqrt(math.pi) / 5),
        (sp.Piecewise((a, x < 30), (a / 2, True)), 65),
    ],
)
def test_switches_and_pulses_are_not_missed(run, rate, total):
    assert run(scalar(rate), until=100, outputs="x")["x"] == pytest.approx(total, rel=1e-6)


def test_a_trigger_fires_each_time_it_comes_true(run):
    result = run(scalar(-a * x, 1, events=[("x < 0.5", {x: 1})]), until=10, outputs="x", rtol=1e-10)
    assert result["x"] == pytest.approx(math.exp(-(10 % math.log(2))), rel=1e-7)


def test_a_trigger_that_is_true_at_the_start_waits_but_time_zero_fires(run):
    assert run(scalar(a, 1, events=[("x > 0", {x: 50})]), until=1, outputs="x")["x"] == pytest.approx(2)
    assert run(scalar(a, 1, events=[(0, {x: 50})]), until=1, outputs="x")["x"] == pytest.approx(51)


def test_assignments_are_simultaneous_and_can_cascade(run):
    model = scalar(a, 3, events=[(2, {x: a, a: x}), ("a > 4", {x: "x + 100"})])
    assert run(model, until=4, points=3)["x"][0] == pytest.approx([3, 101, 111])


def test_a_peak_between_output_times(run):
    result = run(scalar(a * sp.cos(t)), until=4, outputs=["peak(x)", "peak_time(x)", "peak(t*x)", "total(x)"])
    assert [v[0] for v in result.outputs.values()] == pytest.approx(
        [1, math.pi / 2, 1.8197057411, 1 - math.cos(4)], rel=1e-6
    )


@pytest.mark.parametrize(
    ("model", "statuses", "time"),
    [
        (scalar(a * x**2, 1), {"diverged"}, 1),
        (scalar(a * sp.sqrt(1 - t)), {"undefined", "stalled"}, 1),
        (scalar(a / x), {"undefined"}, 0),
        (scalar(sp.Piecewise((-a, x > 0), (a, True)), 1), {"stalled", "too-many-steps"}, 1),
        (scalar(a, events=[("x > 1", {x: -5}), ("x < -1", {x: 5})]), {"event-loop"}, 1),
    ],
)
def test_a_failure_says_when_and_why(run, model, statuses, time):
    result = run(model, until=3, points=3, max_steps=3000)
    assert result.failures[0].status in statuses
    assert result.failures[0].time == pytest.approx(time, abs=1e-3)
    assert np.isnan(result.states[0, 1:]).all()


def test_an_infection_may_reach_zero(run):
    result = run(scalar(-a * sp.sqrt(x), 1, infected=[x]), until=3, points=4, max_steps=20000)
    assert result["x"][0] == pytest.approx([1, 0.25, 0, 0], abs=1e-7)


@needs_numba
@pytest.mark.parametrize("seed", range(6))
def test_the_solvers_agree_on_random_models(seed):
    rng, names = random.Random(seed), [f"I{k}" for k in range(4)]
    flows = [(None, "S", "100"), ("S", "I0", f"b*S*({' + '.join(names)})")]
    flows += [(name, None, f"{name}/20") for name in ["S", *names]]
    flows += [
        (u, v, f"{10 ** rng.uniform(-2, 4):.3f}*{u}")
        for u in names
        for v in names
        if u != v and rng.random() < 0.5
    ]
    model = Model(flows=flows, infected=names, initial={"S": 2000, "I0": 1})
    options = {"until": 200, "points": 9, "outputs": ["peak(I0 + I1)"], "rtol": 1e-9}
    one, other = (sweep(model, {"b": [1e-5, 1e-3]}, backend=b, **options) for b in ("scipy", "compiled"))
    assert one.states == pytest.approx(other.states, rel=1e-5, abs=1e-10)
    assert one["peak(I0 + I1)"] == pytest.approx(other["peak(I0 + I1)"], rel=1e-6)


@pytest.mark.parametrize("atol", [None, 1e-8])
@pytest.mark.parametrize("seed", [0, 0.001])
def test_an_absent_strain_never_appears_by_rounding(run, atol, seed):
    model = Model(
        {
            "S": "m - a*S*I - 0.6*S*J - m*S",
            "I": "a*S*I - (0.1 + m)*I",
            "J": "0.6*S*J - (0.1 + m)*J",
            "R": "0.1*(I + J) - m*R - 1000*R",
            "Q": "1000*R - m*Q",
        },
        infected=["I", "J"],
        parameters={"a": 0.3, "m": 0.01},
        initial={"S": 0.5, "R": 0.5, "I": seed},
    )
    result = run(model, until=1e5, atol=atol)
    assert not result["J"].any() and result["S"][0, -1] == pytest.approx(0.11 / 0.3 if seed else 1)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("a*exp(-((t - 503.3)/0.05)^2)", 0.05 * math.sqrt(math.pi)),
        ("a*Max(0, 1 - Abs(t - 503.3)/0.1)", 0.1),
        ("a*Max(0, Min(t - 503.2, 503.4 - t))", 0.01),
        ("a*Max(0, sin(t/100) - 0.99999)", 400 * (math.sqrt(1 - 0.99999**2) - 0.99999 * math.acos(0.99999))),
    ],
)
def test_a_narrow_pulse_is_not_stepped_over(run, rate, area):
    assert run(scalar(rate), until=1000, points=2).states[0, -1, 0] == pytest.approx(area, rel=1e-4)


def test_a_seed_below_the_tolerance_grows_on_time(run):
    model = Model({"I": "a*I"}, infected=["I"], parameters={"a": 1}, initial={"I": 0})
    assert run(model, until=60, changes={10: {"I": 1e-25}})["I"][0, -1] == pytest.approx(
        1e-25 * math.exp(50), rel=1e-5
    )
    fed = Model({"I": "a*I + 1e-25"}, infected=["I"], parameters={"a": 1}, initial={"I": 0})
    assert run(fed, until=50, atol=0)["I"][0, -1] == pytest.approx(1e-25 * math.exp(50), rel=1e-4)


def test_a_trough_is_followed_where_nothing_is_declared_infected(run):
    assert run(scalar("a*(t - 20)*x", 1), until=40).states[0, -1, 0] == pytest.approx(1, rel=1e-3)
