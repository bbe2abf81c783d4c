"""Sweeps beside solve_ivp and libroadrunner: python benchmarks/integration.py [--quick]

Each method makes 2,000 runs at rtol = atol = 1e-8 with 200 output points, timed by the clock after a
warm-up. solve_ivp is timed on every 20th run and scaled. The error is the largest over those runs, relative
to each compartment's largest value, against LSODA at rtol = 1e-13.
"""

from __future__ import annotations

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import roadrunner
import sympy as sp
from scipy.integrate import solve_ivp

import symepi
from symepi.numeric.ensemble import cores

RUNS, POINTS, TOLERANCE, EVERY = 2000, 200, 1e-8, 20
CASES = {"seir": ("beta", 300, 3.0), "rickettsiosis": ("beta2", 1000, 1.5)}
"""The varied parameter, the last time, and the target against libroadrunner."""

MILLION = """
import resource, sys, symepi
symepi.sweep(symepi.load("seir"), {"beta": "1e-4:1e-3"}, samples=10**6, until=300, outputs=["peak(I)", "R"])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
"""


def timed(work, repeats=3):
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def verdict(met):
    return "pass" if met else "MISS"


def with_symepi(model, name, values, until, **options):
    options = {"rtol": TOLERANCE, "atol": TOLERANCE, "progress": False} | options
    return symepi.sweep(model, {name: values}, until=until, points=POINTS, **options).states


def with_solve_ivp(model, name, values, until):
    p = model.parameter(name)
    others = {q: float(v) for q, v in model.values.items() if q != p}
    f = sp.lambdify([sp.Symbol("t"), model.states, p], [g.xreplace(others) for g in model.dynamics.values()])
    options = {"t_eval": np.linspace(0, until, POINTS), "rtol": TOLERANCE, "atol": TOLERANCE}
    start = symepi.lambdify(model).y0
    return np.array([solve_ivp(f, (0, until), start, "LSODA", args=(v,), **options).y.T for v in values])


def roadrunner_for(model):
    """The model as SBML rate rules, the form in which libroadrunner has least to do."""
    import libsbml

    document = libsbml.SBMLDocument(3, 2)
    sbml = document.createModel()
    for symbol, value in {**model.values, **model.initial_values()}.items():
        parameter = sbml.createParameter()
        parameter.setId(symbol.name)
        parameter.setValue(float(value))
        parameter.setConstant(False)
    for x, rate in model.dynamics.items():
        rule = sbml.createRateRule()
        rule.setVariable(x.name)
        rule.setMath(libsbml.parseL3Formula(str(rate).replace("**", "^")))
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = TOLERANCE
    runner.timeCourseSelections = [x.name for x in model.states]
    return runner


def with_roadrunner(runner, name, values, until):
    runs = []
    for value in values:
        runner.reset()
        runner[name] = value
        try:
            runs.append(np.array(runner.simulate(0, until, POINTS)))
        except RuntimeError:
            runs.append(np.full((POINTS, len(runner.timeCourseSelections)), np.nan))
    return np.array(runs)


def compare(case, name, until, target):
    model = symepi.load(case)
    values = float(model.values[name]) * np.linspace(0.05, 2, RUNS)
    few, runner = values[::EVERY], roadrunner_for(model)
    exact = with_symepi(model, name, few, until, backend="scipy", rtol=1e-13, atol=1e-16)
    with_symepi(model, name, values, until)
    with ThreadPoolExecutor(1) as one:
        methods = {
            "solve_ivp, lambdify": timed(lambda: with_solve_ivp(model, name, few, until), 1),
            "libroadrunner": timed(lambda: with_roadrunner(runner, name, values, until), 2),
            "symepi, SciPy": timed(lambda: with_symepi(model, name, few, until, backend="scipy"), 1),
            "symepi, 1 core": timed(lambda: with_symepi(model, name, values, until, executor=one)),
            f"symepi, all {cores()} cores": timed(lambda: with_symepi(model, name, values, until)),
        }
    seconds = {label: elapsed * RUNS / len(states) for label, (elapsed, states) in methods.items()}
    slow, peer, *_, ours = seconds.values()
    print(f"\n{case:24}{'seconds':>9}{'error':>9}{'failed':>8}{'x solve_ivp':>13}{'x libroadrunner':>17}")
    for label, (_, states) in methods.items():
        error = np.nanmax(
            abs(states[:: len(states) // len(few)] - exact) / abs(exact).max(axis=1, keepdims=True)
        )
        failed = np.isnan(states).any(axis=(1, 2)).sum()
        mine = seconds[label]
        print(f"{label:24}{mine:9.3f}{error:9.0e}{failed:8}{slow / mine:13.1f}{peer / mine:17.2f}")
    print(f"at least 50 x solve_ivp: {verdict(slow >= 50 * ours)}")
    print(f"at least {target:g} x libroadrunner: {verdict(peer >= target * ours)}")
    growth = timed(lambda: with_symepi(model, name, np.tile(values, 10), until), 2)[0] / ours
    print(f"ten times the runs takes {growth:.1f} times as long: {verdict(growth <= 12)}")


def main():
    # This comes first, because a child's peak memory starts from its parent's.
    if "--quick" not in sys.argv and sys.platform != "win32":
        seconds, memory = timed(lambda: float(subprocess.check_output([sys.executable, "-c", MILLION])), 1)
        print(
            f"a million summaries take {seconds:.0f} s and {memory:.0f} MB, under 1000: {verdict(memory < 1000)}"
        )
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    for case, settings in CASES.items():
        compare(case, *settings)
    fresh = symepi.load("chagas_grazing_full")
    seconds, _ = timed(lambda: with_symepi(fresh, "eta_d", [0.5], 1, backend="compiled"), 1)
    print(f"\ncompiling a new model of 12 classes takes {seconds:.2f} s, under 2: {verdict(seconds < 2)}")


if __name__ == "__main__":
    main()
