import json
import math

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from support import command, command_json

import symepi
from symepi import InputError, Model, simulate

SIR = Model(
    {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"},
    infected=["I"],
    parameters={"b": 0.0003, "g": 0.1},
    initial={"S": 999, "I": 1},
)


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
    found = simulate(symepi.load("dengue").scenario(scenario), until=200, points=3).peak("I")
    assert found.value == pytest.approx(peak, rel=2e-6)
    assert found.time == pytest.approx(day, abs=0.011)


@pytest.mark.parametrize(("eta", "level"), [(0.01, 0.972882), (0.5, 0.955325), (0.99, 0.942042)])
def test_chagas_endemic_levels(eta, level):
    model = symepi.load("chagas_grazing").with_values(eta_d=eta, I_wa=0.25, I_wv=0.25)
    assert simulate(model, until=1e6).final["I_h"] == pytest.approx(level, abs=1e-6)


def test_rickettsiosis_limits():
    model = symepi.load("rickettsiosis")
    endemic = simulate(model, until=20000).final
    assert (endemic["I_H"], endemic["I_G"]) == pytest.approx((98.3427, 5122438), rel=1e-6)
    free = simulate(model.scenario("fig_3_4"), until=20000).final
    assert (free["S_H"], free["S_P"], free["S_G"]) == pytest.approx(
        (600 / 0.0011, 312500, 1e6 / 0.166), rel=1e-6
    )
    assert abs(free["I_G"]) < 1e-20


def test_sir_peak_and_final_size_match_their_formulas():
    result, rho = simulate(SIR, until=600, points=2), 0.1 / 0.0003
    assert result.peak("I").value == pytest.approx(1000 - rho + rho * math.log(rho / 999), rel=1e-8)
    left = brentq(lambda s: math.log(s / 999) + (1000 - s) / rho, 1, rho)
    assert result.final_size == pytest.approx(999 - left, rel=1e-8)
    assert result.peak("R").time == 600 and result.peak("S").time == 0
    assert simulate(symepi.load("seir")).final_size is None


def test_a_deep_trough_times_the_next_outbreak():
    # The infection falls to exp(-200), and is back at its start at time 40.
    model = Model({"I": "(t - 20)*I", "N": "0"}, infected=["I"], initial={"I": 1, "N": 1e9})
    assert simulate(model, until=40).final["I"] == pytest.approx(1, rel=1e-5)


def test_changes_at_given_times_and_formulas_of_a_trajectory():
    result = simulate(SIR, until=40, points=5, changes={10: {"b": 0}, 20: {"I": "2*I"}})
    assert result["S"][1] == pytest.approx(result["S"][-1], rel=1e-12)
    assert result["I"][-1] == pytest.approx(2 * result["I"][1] * math.exp(-3), rel=1e-8)
    assert result["b*S*I"][0] > 0 and not result["b*S*I"][1:].any()
    assert [event.time for event in result.events] == [10, 20]


def test_difference_equations():
    model = Model({"x": "r*x + t"}, parameters={"r": 2}, initial={"x": 1}, time="discrete")
    assert simulate(model, until=4)["x"].tolist() == [1, 2, 5, 12, 27]
    assert simulate(model, until=4, changes={2: {"r": 0}})["x"].tolist() == [1, 2, 5, 2, 3]
    between = simulate(model, until=3, points=3)
    assert between["x"].tolist() == [1, 2, 12] and "between steps" in between.notes[0]
    with pytest.raises(InputError, match="whole"):
        simulate(model, until=2.5)


def test_long_iterations_agree_with_stepping_past_an_idle_event():
    model = Model({"x": "r*x*(1 - x)"}, parameters={"r": 3.9}, initial={"x": 0.1}, time="discrete")
    quick, careful = (simulate(model, 1100, 47, changes=changes) for changes in (None, {2000: {"r": 1}}))
    assert np.array_equal(quick["x"], careful["x"]) and quick.peaks == careful.peaks


def test_diffusion_is_left_out_and_said_so():
    result = simulate(Model({"u": "-u"}, diffusion={"u": 1}, initial={"u": "3*exp(-x^2)"}), until=1)
    assert "spatially uniform" in result.notes[0] and "x = 0" in result.notes[1]
    assert result.final["u"] == pytest.approx(3 / math.e)


def test_a_negative_compartment_is_pointed_out():
    assert "negative by time 2" in simulate(Model({"x": "-1"}, initial={"x": 1.5}), 4, 5).notes[0]


def test_running_out_of_time_keeps_what_was_done():
    result = simulate(
        Model({"x": "y", "y": "-x"}, initial={"x": 1}), until=1e9, timeout=0.05, max_steps=10**9
    )
    assert result.status == "out-of-time" and result["x"][0] == 1 and np.isnan(result["x"][-1])


def test_results_come_back_in_the_users_symbols():
    I, g = sp.symbols("I g", positive=True)
    result = simulate(Model({I: -g * I}, parameters={g: 1}, initial={I: 1}), until=1, points=2)
    assert list(result.states) == [I]
    assert result[I][-1] == result.final[I] == pytest.approx(1 / math.e)
    assert result[g * I][-1] == pytest.approx(1 / math.e)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": -1}, "until"),
        ({"until": math.inf}, "until"),
        ({"points": 1}, "points"),
        ({"points": 10**9}, "points"),
        ({"rtol": 5}, "rtol"),
        ({"changes": {5: {"beta": 1}}}, "not a parameter"),
        ({"changes": {5: {"b": -1}}}, "range"),
        ({"changes": {-5: {"b": 1}}}, "cannot happen"),
        ({"changes": [5]}, "changes"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(SIR, **options)


def test_missing_numbers_are_named():
    with pytest.raises(InputError, match="no value for g"):
        simulate(Model({"I": "-g*I"}, initial={"I": 1}))
    with pytest.raises(InputError, match="no initial values"):
        simulate(Model({"I": "-I"}))


def test_command_line(capsys, tmp_path):
    data = command_json(capsys, "simulate", "sir", "--until", 10, "--points", 3, "--at", "5:beta=0")
    assert data["t"] == [0, 5, 10] and data["states"]["S"][1] == pytest.approx(data["states"]["S"][2])
    table, picture = tmp_path / "run.csv", tmp_path / "run.png"
    status, out, _ = command(capsys, "simulate", "sir", "-o", table, "--plot", picture, "--lang", "es")
    assert status == 0 and "alcanza su máximo" in out and picture.stat().st_size > 1000
    expected = simulate(symepi.load("sir"))
    assert np.array_equal(np.loadtxt(table, delimiter=",", skiprows=1)[:, 1:], np.asarray(expected))
    assert command(capsys, "simulate", "sir", "-o", tmp_path / "run.toml")[0] == 2
    assert command(capsys, "simulate", "sir", "--at", "beta=1")[0] == 2


def test_a_failure_is_valid_json_and_is_said_aloud(capsys, tmp_path):
    (path := tmp_path / "m.toml").write_text('infected = ["I"]\n[equations]\nI = "I^2"\n[initial]\nI = 1\n')
    _, out, err = command(capsys, "simulate", path, "--until", 2, "--points", 2, "--json")
    assert json.loads(out)["states"]["I"] == [1, None] and "I grows without bound" in err


@pytest.mark.parametrize(
    ("equations", "final"),
    [
        ({"S": "-0.6*S*I", "Q": "0.3*S*I", "I": "0.3*S*I - 0.1*I"}, True),
        ({"S": "-0.3*S*I - 0.01*S", "V": "0.01*S - 0.1*V*I", "I": "I*(0.3*S + 0.1*V - 0.1)"}, True),
        ({"S": "-0.3*S*I/(S + I + R)", "I": "0.3*S*I/(S + I + R) - 0.1*I"}, True),
        ({"S": "0.01 - 0.3*S*I - 0.01*S", "I": "0.3*S*I - 0.1*I"}, False),
        ({"S": "S*(1 - S) - 0.3*S*I", "I": "0.3*S*I - 0.1*I"}, False),
    ],
)
def test_infections_are_those_that_reach_the_infected(equations, final):
    result = simulate(Model(equations | {"R": "0.1*I"}, infected=["I"], initial={"S": 1, "I": 0.001}), 300)
    ever = result.final["R"] + result.final["I"] - 0.001
    assert sum(result.infections.values()) == pytest.approx(ever, rel=1e-8)
    assert result.final_size == (pytest.approx(ever, rel=1e-8) if final else None)


def test_the_final_size_of_the_hosts_leaves_out_the_vectors():
    equations = {"S": "-S*V", "I": "S*V - I", "U": "2 - U*I - U", "V": "U*I - V"}
    result = simulate(Model(equations, infected=["I", "V"], initial={"S": 1, "I": 0.01, "U": 2}))
    assert result.final_size == pytest.approx(1 - result.final["S"]) and result.infections["U"] > 1
    assert "from U" in str(result)


def test_a_loose_tolerance_does_not_move_a_peak_to_the_end():
    exact = simulate(SIR).peak("I")
    assert simulate(SIR, exact.time + 3, rtol=1e-3).peak("I").time == pytest.approx(exact.time, abs=0.5)


def test_a_trough_below_the_tolerance_is_pointed_out():
    model = Model({"I": "(t - 8)*I"}, infected=["I"], initial={"I": 1})
    assert not simulate(model, 20).notes
    assert "absolute tolerance" in simulate(model, 20, atol=1e-9).notes[0]


def test_the_plot_of_a_failed_run_shows_where_it_stopped():
    line = simulate(Model({"x": "x^2"}, initial={"x": 1})).plot().axes[0].lines[-1]
    assert line.get_label() == "run stopped" and line.get_xdata()[0] == pytest.approx(1)


def test_functions_name_an_argument_of_the_wrong_shape():
    code = symepi.lambdify(SIR)
    for call, arguments in [(code.f, ([1, 2],)), (code.jac, (5,)), (code.f, (code.y0, 3))]:
        with pytest.raises(InputError, match="in the order"):
            call(0, *arguments)
