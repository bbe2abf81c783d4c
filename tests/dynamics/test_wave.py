import itertools
import time

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import command, command_json

import symepi
from symepi import AnalysisError, InputError, Model, wave
from symepi.analysis.wave import wave_regimes
from symepi.numeric.diffusion.line import Line

INFESTATION, RABIES = symepi.load("chagas_infestation"), symepi.load("rabies")
FISHER = Model({"u": "u*(1 - u)"}, infected="u", diffusion={"u": 1})


def seir(diffusion, **values):
    equations = {"S": "-b*S*I", "E": "b*S*I - s*E", "I": "s*E - g*I"}
    return Model(
        equations, "E,I", {"b": 2, "s": 0.5, "g": 0.5} | values, disease_free={"S": 1}, diffusion=diffusion
    )


@pytest.mark.parametrize(
    ("name", "formula", "value"),
    [
        ("chagas_infestation", "2*sqrt(alpha_u/(1 + epsilon_h) - mu_u)", 0.586894),
        ("rabies", "2*sqrt(D*(K*S0 - mu))", 2 * 600**0.5),
    ],
)
def test_minimum_speed(capsys, name, formula, value):
    data, model = command_json(capsys, "wave", name), symepi.load(name)
    assert sp.simplify(model.read(data["minimum_speed"]) - model.read(formula)) == 0
    assert data["minimum_speed_value"] == pytest.approx(value, rel=1e-6)
    assert data["finding"]["status"] == "proved"


def test_without_values_or_below_the_threshold():
    bare = wave(RABIES.replace(parameters={}))
    assert bare.minimum_speed is not None and bare.minimum_speed_value is None
    below = wave(RABIES.scenario("below_threshold"), simulate=True, speed=10)
    assert below.minimum_speed_value is None and below.growth_rate == -5
    assert below.profile is None and not below.simulation.fronts


@pytest.mark.parametrize("seed", range(3))
def test_several_classes_against_a_scan(seed):
    b, s, g, D = np.random.default_rng(seed).uniform([2, 0.1, 0.1, 0.1], [5, 2, 1, 3]).round(2).tolist()
    k = np.geomspace(0.01, 100, 200_001)
    for first in (0, 1, D):
        a, d = first * k**2 - s, D * k**2 - g
        scan = ((a + d + np.sqrt((a - d) ** 2 + 4 * b * s)) / (2 * k)).min()
        model = seir({"E": first, "I": D}, b=b, s=s, g=g)
        result = wave(model)
        assert result.minimum_speed_value == pytest.approx(scan, rel=1e-7)
        assert (result.minimum_speed is not None) == (first == D)
    assert float(result.minimum_speed.xreplace(model.values)) == pytest.approx(scan, rel=1e-7)


def test_a_pushed_front_is_not_said_to_have_the_linear_speed():
    pushed = FISHER.replace(equations={"u": "u*(1 - u)*(1 + 8*u)"})
    result = wave(pushed, until=30, domain=(0, 100), speed=2.2)
    assert result.minimum_speed_value == 2 and result.profile is None
    assert result.finding.status == "undecided" and "may be faster" in result.finding.basis
    assert result.simulation.fronts[0].speed == pytest.approx(2.5, rel=2e-3)


def test_hosts_that_can_overshoot_leave_the_bound_open():
    model = Model({"S": "1 - S - 3*S*I + 9*I", "I": "3*S*I - I - I^2"}, "I", diffusion={"I": 1})
    assert wave(model).finding.status == "undecided"


def test_a_bistable_front():
    result = wave(FISHER.replace(equations={"u": "u*(1 - u)*(u - 1/4)"}), simulate=True)
    assert result.minimum_speed is None
    assert [front.speed for front in result.simulation.fronts] == pytest.approx([2**0.5 / 4], rel=2e-3)


def test_the_wave_system_is_transcritical_as_in_the_thesis():
    model = INFESTATION.replace(
        parameters={**INFESTATION.parameters, sp.Symbol("alpha_u"): "R*mu_u*(1 + epsilon_h)", "R": 4},
        scenarios={},
    )
    system = wave(model).system
    assert [x.name for x in system.states] == ["u", "u_z"]
    result = symepi.sotomayor(system, (0, 0), "R", 1, left="u_z", right="u")
    assert result.kind == "transcritical"
    # The two null vectors have the product c, by which a and b are divided.
    assert sp.simplify(system.expand(result.b) - system.read("-mu_u/c")) == 0
    assert sp.simplify(system.expand(result.a) - system.read("(2*mu_u/k_u + 2*rho)/(2*c)")) == 0


def test_the_exact_fisher_profile():
    profile = wave(FISHER, speed=5 / 6**0.5).profile
    exact = (1 + (2**0.5 - 1) * np.exp(profile.z / 6**0.5)) ** -2
    assert np.abs(profile.states["u"] - exact).max() < 1e-5


def test_the_infestation_orbit_is_heteroclinic():
    result = wave(INFESTATION.scenario("fig_4_8"), speed=0.6)
    profile, rates = result.profile, symepi.lambdify(result.system).f
    orbit, start = np.array(list(profile.states.values())), np.searchsorted(profile.z, -10)
    shot = solve_ivp(
        rates, profile.z[[start, -1]], orbit[:, start], t_eval=profile.z[start:], rtol=1e-9, atol=1e-12
    )
    assert np.abs(shot.y - orbit[:, start:]).max() < 1e-3
    assert np.abs(rates(0, [profile.behind["u"], 0])).max() < 1e-6 and profile.behind["u"] > 13
    assert (np.diff(profile.states["u"]) < 0).all() and profile.states["u"][-1] < 1e-3
    slow = wave(INFESTATION, speed=0.5)
    assert slow.profile is None and "oscillates" in slow.notes[0]


def test_rabies_pulse():
    result = wave(RABIES, speed=49, simulate=True)
    survivors = brentq(lambda S: S - 2 - np.log(S / 2), 0.01, 1)
    assert result.profile.behind["S"] == pytest.approx(survivors, rel=1e-5)
    (front,) = result.simulation.fronts
    lag = 1.5 / (result.decay_rate * 0.875 * result.simulation.measured)
    assert front.speed == pytest.approx(result.minimum_speed_value - lag, rel=3e-3)
    assert front.peak == pytest.approx(result.profile.states["I"].max(), rel=0.01)
    assert not result.simulation.warnings


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("fig_4_9", [(0.58, 14.1031)]),
        ("fig_4_10", [(0.58, 0.53445)]),
        ("fig_4_11", [(0.166, 12.678), (0.58, 0.53445)]),
        ("fig_4_12", [(-0.137, 8.5136), (0.58, 0.27112)]),
        ("fig_4_13", [(0.58, 0.22271)]),
    ],
)
def test_the_five_front_scenarios(scenario, expected):
    run = wave(INFESTATION.scenario(scenario), simulate=True).simulation
    assert [front.speed for front in run.fronts] == pytest.approx([speed for speed, _ in expected], rel=0.01)
    assert [front.left for front in run.fronts] == pytest.approx([level for _, level in expected], rel=1e-3)
    assert not run.warnings


def test_second_order_in_space():
    errors = []
    for cells in (150, 300, 600):
        start = {"u": "(1 + exp(x/sqrt(6)))^-2"}
        run = wave(FISHER, initial=start, domain=(-60, 60), cells=cells, until=5, rtol=1e-10).simulation
        errors.append(np.abs(run.final["u"] - (1 + np.exp(run.x / 6**0.5 - 25 / 6)) ** -2).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.05)


def test_no_flux_keeps_the_total():
    model = Model(
        {"S": "I - 2*S*I", "I": "2*S*I - I"}, "I", diffusion={"S": 3, "I": 1}, disease_free={"S": 1}
    )
    run = wave(model, initial={"I": "exp(-x^2)"}, domain="0:5", until=10).simulation
    totals = (run.states["S"] + run.states["I"]).sum(axis=1)
    assert totals == pytest.approx(totals[0], rel=1e-9)


def test_the_band_is_the_jacobian():
    line = Line(seir({"S": 2, "I": "1 + S*E"}), np.ones((3, 5)), 0.5)
    y = np.random.default_rng(0).uniform(0.5, 1, 15)
    band = line.band(0, y)
    for j, shift in enumerate(1e-6 * np.eye(15)):
        column = [band[3 + i - j, j] if abs(i - j) <= 3 else 0 for i in range(15)]
        assert column == pytest.approx((line.rates(0, y + shift) - line.rates(0, y - shift)) / 2e-6, abs=1e-6)


def test_fine_patches_act_like_their_mean():
    run = wave(INFESTATION.with_values(rho=0, u=1), share=0.5, spacing=2, until=1200).simulation
    assert set(run.final["h"].round(9)) == {0, 1} and run.share == 0.5
    (front,) = run.fronts
    assert front.speed == pytest.approx(2 * (0.5 / 9 - 0.025) ** 0.5, rel=0.03)
    assert front.left == pytest.approx(20 * (1 - 0.025 * 18), rel=0.01)


def test_the_five_regimes(tmp_path):
    result = wave_regimes(
        INFESTATION.scenario("fig_4_11"), "rho", [0.11, 0.2, 0.335, 0.4], [0.2, 1], spacing=10
    )
    assert result.regimes[0] == ("none",) * 4
    assert result.regimes[1] == ("high", "two", "opposed", "low")
    assert result.speeds[1, 1:] == pytest.approx(0.5869, rel=0.03)
    assert "opposed fronts (0.335)" in " ".join(str(result).split())
    assert result.to_csv().startswith("rho,share,regime,speed,height\n0.11,0.2,none,")
    result.plot(tmp_path / "map.png")


def test_a_collapsing_patch_does_not_hide_the_front_at_its_foot():
    start = {"u": "10.6/(1 + exp((x - 120)/4))^2"}
    result = wave_regimes(
        INFESTATION, "rho", [0.06], [0.3], spacing=5, until=720, domain=(0, 350), cells=700, initial=start
    )
    assert result.regimes == (("opposed",),) and 0.1 < result.speeds[0, 0] < 2 * (0.3 / 9 - 0.025) ** 0.5


def test_the_fastest_strain_is_tracked():
    equations = {"S": "1 - S - 2*S*I - 5*S*J", "I": "2*S*I - I", "J": "5*S*J - J"}
    result = wave(Model(equations, "I,J", diffusion={"I": 1, "J": 1}), until=10)
    assert (result.minimum_speed, result.condition) == (4, None)
    assert [front.speed for front in result.simulation.fronts] == pytest.approx([4], rel=0.05)


def test_warnings():
    coarse, small = wave(INFESTATION, until=800, domain=(0, 200), cells=50).simulation.warnings
    assert "too coarse" in coarse and "too small" in small
    exploding = wave(FISHER.replace(equations={"u": "u + u^2"}), simulate=True).simulation
    assert not exploding.complete and "without bound" in exploding.warnings[0]


def test_a_class_that_starts_empty_has_not_touched_a_wall():
    run = wave(seir({"E": 1, "I": 1}).replace(initial={"I": 0.01}), simulate=True).simulation
    assert not run.warnings and [front.speed for front in run.fronts] == pytest.approx([2**0.5], rel=0.03)


def test_files(capsys, tmp_path):
    files = "--plot", tmp_path / "w.png", "-o", tmp_path / "w.npz", "--system", tmp_path / "w.toml"
    status, out, _ = command(capsys, "wave", "rabies", "--speed", 60, "--until", 2, "--lang", "es", *files)
    assert status == 0 and "Velocidad" in out
    assert np.load(tmp_path / "w.npz")["states"].shape[::2] == (81, 2)
    assert symepi.load(tmp_path / "w.toml").values["c"] == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": -1}, "positive"),
        ({"cells": 2}, "cells"),
        ({"domain": "5:1"}, "lower first"),
        ({"initial": {"U": 1}}, "Did you mean 'u'"),
        ({"initial": {"u": "sin(x)"}}, "negative or undefined"),
        ({"share": 0.5}, "spacing"),
        ({"share": 2, "spacing": 1}, "at most 1"),
        ({"until": 1e12}, "cells"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        wave(INFESTATION, **options)


def test_a_model_without_diffusion():
    with pytest.raises(AnalysisError, match="nothing diffuses"):
        wave(symepi.load("sir"))


def test_a_switched_rate_uses_the_branch_ahead_of_the_front():
    slower = wave(FISHER.replace(equations={"u": "Piecewise((4, u < 1/2), (1, True))*u*(1 - u)"}))
    assert slower.minimum_speed == 4 and slower.finding.proved
    faster = wave(FISHER.replace(equations={"u": "Piecewise((1, u < 1/10), (9, True))*u*(1 - u)"}))
    assert faster.minimum_speed == 2 and faster.finding.status == "undecided"


def test_the_speed_of_the_initial_regime_is_named_so():
    result = wave(
        FISHER.replace(equations={"u": "Piecewise((1, t < 1), (4, True))*u*(1 - u)"}), until=15, domain="0:90"
    )
    assert result.minimum_speed == 2 and "initial regime" in str(result).splitlines()[0]
    assert result.finding.status == "undecided" and "initial regime" in result.finding.weaker[0].claim
    assert result.simulation.fronts[0].speed == pytest.approx(4, rel=0.05)


def test_a_periodic_model_has_no_speed_but_is_simulated():
    result = wave(FISHER.replace(equations={"u": "(1 + cos(8*t))*u*(1 - u)"}), until=25)
    assert result.minimum_speed is result.minimum_speed_value is None and "periodic" in str(result)
    assert result.finding.status == "undecided" and not result.finding.weaker
    assert result.simulation.fronts[0].speed == pytest.approx(2, rel=0.05)


def test_patches_give_the_same_fronts_on_a_slow_machine(monkeypatch):
    def speeds():
        start = {"u": "10.6/(1 + exp((x - 120)/4))^2"}
        options = {"share": 0.3, "spacing": 5, "until": 720, "domain": (0, 350), "cells": 700, "rtol": 1e-4}
        run = wave(INFESTATION.with_values(rho=0.06), initial=start, timeout=1e9, **options).simulation
        return [front.speed for front in run.fronts]

    usual, ticks = speeds(), itertools.count(time.monotonic(), 2)
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    assert speeds() == usual and len(usual) == 2
