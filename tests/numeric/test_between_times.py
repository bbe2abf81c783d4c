"""What a grid of output times would miss, seasonal rates, and the solver's use of locks and memory."""

import csv
import gc
import math
import os
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
import sympy as sp
from support import ROOT, command

import symepi
from symepi import Model
from symepi.numeric import lsoda

SIR = Model({"S": "-b*S*I", "I": "b*S*I - g*I"}, ["I"], {"b": 0.003, "g": 1}, initial={"S": 999, "I": 1})


def test_shown_formulas_and_new_cases_are_columns(tmp_path, capsys):
    path = tmp_path / "si.txt"
    path.write_text(
        "S' = -b*S*I/(S + I)\nI' = b*S*I/(S + I)\nb = 0.68\nS(0) = 28650\nI(0) = 100\ninfected: I\n"
    )
    shown = ["--show", "I/(S + I)", "--show", "new(I')", "--plot", tmp_path / "a.png"]
    out = command(capsys, "simulate", path, "--until", 2, "--points", 3, "--csv", *shown)[1]
    header, *rows = csv.reader(out.splitlines())
    columns = dict(zip(header, np.array(rows, float).T, strict=True))
    logistic = 28750 / (1 + 286.5 * np.exp(-0.68 * np.arange(3)))
    assert columns["I/(S + I)"] == pytest.approx(logistic / 28750)
    for name in ("new_cases(S)", "new(I')"):
        assert columns[name] == pytest.approx([0, 96.7214, logistic[2] - logistic[1]], rel=1e-6)


def test_new_cases_of_a_difference_equation():
    model = Model({"S": "S - S*I/10", "I": "I + S*I/10"}, ["I"], initial={"S": 1, "I": 1}, time="discrete")
    run = symepi.simulate(model, 4)
    assert run.new_cases["S"][1:] == pytest.approx(-np.diff(run["S"]))


def test_the_peak_of_a_formula_is_not_read_off_the_grid():
    run, exact = symepi.simulate(SIR, 3650), 1000 - 1000 / 3 * (1 + math.log(2.997))
    assert max(run["I"]) < 100
    assert run.peak("I/1000").value == pytest.approx(exact / 1000, rel=1e-8)
    assert run.peak("I/1000").time == pytest.approx(run.peak("I").time, rel=1e-5)
    with pytest.raises(symepi.AnalysisError, match="could not be followed"):
        run.peak("sqrt(S - 500)")


def test_waiting_for_the_solver_does_not_count(monkeypatch):
    clock, waited = time.monotonic, []

    class Lock:
        def __enter__(self):
            waited.append(1000)

        def __exit__(self, *error):
            pass

    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(waited))
    monkeypatch.setattr(lsoda, "_ONE_AT_A_TIME", Lock())
    assert symepi.simulate(SIR, 10, timeout=500).status == "ok" and waited


def test_runs_leave_no_memory_behind():
    def held():
        symepi.sweep(SIR, {"g": "1:2:30"}, until=0.01, outputs=["peak(I)"], backend="scipy")
        gc.collect()
        arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
        return len(tracemalloc.take_snapshot().filter_traces([arrays]).traces)

    tracemalloc.start()
    try:
        before = held()
        assert held() - before < 10
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_the_first_build_is_announced_and_can_be_interrupted(tmp_path):
    pytest.importorskip("numba")
    words = "sweep sir --vary gamma=0.1:0.2 --until 10 --backend compiled"
    with subprocess.Popen(
        [sys.executable, "-m", "symepi", *words.split()],
        env={**os.environ, "PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        assert "building the explicit solver" in run.stderr.readline()
        time.sleep(0.5)
        run.send_signal(signal.SIGINT)
        assert (run.stderr.read(), run.wait()) == ("symepi: interrupted\n", 130)


@pytest.mark.parametrize("definitions", [{"wave": "cos(2*pi*t)"}, {"wave": "cos(w*t)", "w": "2*pi"}])
def test_pi_without_a_value_is_the_constant_in_a_wave(definitions):
    model = Model({"x": "wave"}, definitions=definitions, initial={"x": 0})
    assert not model.parameters
    assert symepi.simulate(model, 0.25, 2)["x"][-1] == pytest.approx(1 / (2 * math.pi))


def test_pi_as_a_rate_or_with_a_value_stays_a_parameter():
    pi, t, x = sp.symbols("pi t x")
    assert Model({"x": "pi - x*cos(t)"}).equations[x] == pi - x * sp.cos(t)
    assert Model({"x": "cos(pi*t)"}, parameters={"pi": 3}).equations[x] == sp.cos(pi * t)
    with pytest.warns(symepi.InputWarning, match="parameter elsewhere"):
        assert Model({"x": "pi + cos(pi*t)"}).equations[x] == pi + sp.cos(sp.pi * t)


@pytest.mark.parametrize(
    ("formula", "largest"),
    [
        ("Piecewise((x, x > 1/2), (0, True))", 1),
        ("Piecewise((x, x < 1/2), (0, True))", 0.5),
        ("x + Heaviside(x - 1/2)", 2),
        ("Piecewise((x + 1, cos(t) < 1/2), (0, True))", 2),
    ],
)
def test_the_peak_of_a_formula_that_jumps(formula, largest):
    model = symepi.Model({"x": "a*cos(t)"}, parameters={"a": 1}, initial={"x": 0})
    assert symepi.simulate(model, 3, points=2).peak(formula).value == pytest.approx(largest)
    swept = symepi.sweep(model, {"a": [1]}, outputs=[f"peak({formula})"], until=3)
    assert swept[f"peak({formula})"] == pytest.approx([largest])
    with pytest.raises(symepi.InputError, match="floor"):
        symepi.simulate(model, 3).peak("floor(3*x)")
