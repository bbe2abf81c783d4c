"""The equilibria of the source works, and of small models of each kind."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import command_json, literature, needs_shared

import symepi
from symepi import Model
from symepi.algebra.rings import vanishes
from symepi.analysis.equilibria import equilibrium_points


def endemic(model):
    return [e for e in symepi.equilibria(model, timeout=120).equilibria if e.kind == "endemic" and e.feasible]


def numbers(point):
    return list(point.values.values())


def test_leptospirosis_has_the_corrected_closed_form():
    model = symepi.load("leptospirosis").plain
    (point,) = endemic(model)
    D = "(mu1*mu2 + mu1*epsilon2 + mu2*epsilon1)"
    X = f"K*m*(1 - v1)*(b - m)*{D}/(K*lambda*v3*(b - m)*(mu2 + epsilon2) + b*v2*{D})"
    assert vanishes(point.state["X"] - model.read(X))
    assert numbers(point) == pytest.approx([0.00365193, 79.99634808, 6999680.45, 9999543.51], rel=2e-6)


@pytest.mark.parametrize(
    "name",
    [
        "rickettsiosis",
        "dengue",
        "leptospirosis",
        "leishmaniasis_dogs",
        "leishmaniasis_donkeys",
        "leishmaniasis_humans",
        "seir",
    ],
)
def test_closed_forms_solve_the_equations_and_need_r0_above_one(name):
    model = symepi.load(name).plain
    family = symepi.equilibria(model, timeout=120).families[-1]
    assert family.above_threshold
    assert not family.roots
    assert all(vanishes(f.xreplace(dict(family.state))) for f in model.drift.values())


@pytest.mark.parametrize("name", ["leishmaniasis", "leishmaniasis_discrete", "chagas_grazing"])
def test_uniqueness_without_a_rational_form(name):
    result = symepi.equilibria(symepi.load(name), timeout=120)
    assert result.families[-1].above_threshold
    assert [e.stable for e in result.equilibria if e.feasible] == [False, True]


def test_rickettsiosis_to_ten_digits():
    model = symepi.load("rickettsiosis").plain
    (point,) = endemic(model)
    at = {**model.values, **{x: e.xreplace(model.values) for x, e in point.state.items()}}
    jacobian = sp.Matrix(list(model.rhs.values())).jacobian(model.states).xreplace(at)
    with mpmath.workdps(60):
        expected = mpmath.eig(mpmath.matrix(jacobian.evalf(60).tolist()), right=False)
    assert sorted(z.real for z in point.eigenvalues) == pytest.approx(
        sorted(float(z.real) for z in expected), rel=1e-11
    )
    assert point.values["I_H"] == pytest.approx(98.3427, rel=1e-6)


def test_an_infeasible_point_is_listed_and_marked(capsys):
    free, other = command_json(capsys, "equilibria", "rickettsiosis", "--set", "beta2=2e-13")["equilibria"]
    assert (free["stable"], other["feasible"]) == (True, False)
    assert other["values"]["I_G"] == pytest.approx(-7.46524e6, rel=1e-5)


@pytest.mark.parametrize(
    ("rho", "expected"),
    [
        ("0.11", [14.1031]),
        ("0.2", [0.53445, 2.287557, 12.678]),
        ("0.335", [0.27112, 6.715266, 8.5136]),
        ("0.4", [0.22271]),
    ],
)
def test_infestation_coexistence(rho, expected):
    found = endemic(symepi.load("chagas_infestation").with_values(rho=rho))
    assert [e.values["u"] for e in found] == pytest.approx(expected, rel=5e-5)
    assert [e.stable for e in found] == [True, False, True][: len(found)]


def test_chagas_cell():
    model = symepi.load("chagas_cell").with_values(rho=100)
    assert numbers(endemic(model)[0]) == pytest.approx([0.00948093, 0.03995939, 0.76390911], rel=1e-6)
    assert symepi.equilibria(model, timeout=120).families[-1].finding.proved


@needs_shared
def test_both_points_of_a_backward_bifurcation():
    assert [e.stable for e in endemic(literature("kribs_zaleta_siv"))] == [False, True]


def test_closed_populations_and_counters():
    (line,) = symepi.equilibria(symepi.load("sir"), timeout=120).equilibria
    assert (line.continuum, line.neutral) == (True, 1)
    result = symepi.equilibria(Model({"I": "b*I*(1 - I) - g*I", "C": "g*I"}, ["I"]), timeout=120)
    assert [x.name for x in result.counters] == ["C"]
    assert [(e.kind, e.values) for e in result.equilibria] == [("disease-free", None), ("endemic", None)]


def test_a_centre_at_an_irrational_point_is_decided_exactly():
    points = equilibrium_points(Model({"x": "y - 1", "y": "2 - x^2"}), seconds=120).points
    assert [p.type for p in points] == ["non-hyperbolic", "saddle"]


def test_other_rates_are_searched_numerically():
    model = Model({"I": "3*I*exp(-I) - I"}, ["I"])
    assert symepi.equilibria(model, timeout=120).finding.status == "undecided"
    assert numbers(endemic(model)[0]) == pytest.approx([np.log(3)], rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_random_quadratic_systems_against_a_resultant(seed):
    rng, (x, y) = random.Random(seed), sp.symbols("x y")
    f, g = (
        sum(rng.randint(1, 40) * rng.choice((1, -1)) * m for m in (1, x, y, x * x, x * y, y * y))
        for _ in "fg"
    )
    points = equilibrium_points(Model({x: f, y: g}), seconds=120).points
    expected = [float(root) for root in sp.real_roots(sp.resultant(f, g, y))]
    assert sorted(p.values["x"] for p in points) == pytest.approx(expected, rel=1e-10)
    for p in points:
        matrix = np.array(sp.Matrix([f, g]).jacobian([x, y]).subs(dict(p.values)), dtype=float)
        assert p.stable == (np.linalg.eigvals(matrix).real.max() < 0)
