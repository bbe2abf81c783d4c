"""The bifurcation at R0 = 1, against the source works, the corpus and independent numerics."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import EXPECTED, command, command_json, literature, needs_shared

import symepi
from symepi import AnalysisError, InputError, Model
from symepi.algebra.evaluate import holds
from symepi.algebra.rings import vanishes
from symepi.analysis.bifurcation import threshold

BUDGET = 200


@pytest.fixture
def quick(monkeypatch):
    """`bifurcation` without the Hopf conditions, which have their own test."""
    monkeypatch.setattr(threshold, "hopf_conditions", lambda *_: ())
    return lambda *args, **options: symepi.bifurcation(*args, timeout=BUDGET, **options)


def test_rickettsiosis(quick):
    model = symepi.load("rickettsiosis")
    result = quick(model, "beta2")
    assert (result.kind, result.direction, result.direction_at_values) == (
        "transcritical",
        "forward",
        "forward",
    )
    assert result.critical_value == pytest.approx(4.47950336e-13, rel=1e-9, abs=0)
    names, values = ["S_H", "I_H", "S_P", "I_P", "S_G", "I_G"], result.values
    assert [values.left[x] for x in names] == pytest.approx([0, 0, 0, 1, 0, 8.4328e-7], rel=1e-5)
    right = [-57520.66, 10.37071, -2.187257e-5, 3.4445e-7, -1, 1]
    assert [values.right[x] for x in names] == pytest.approx(right, rel=1e-5)
    q = result.quantities
    assert (q.f_p, q.Df_p, values.quantities.Df_p) == (0, model.read("k2/mu2"), 312500)
    exact = "-2*mu3^3*(alpha2 + mu2)*(beta3*k2 + mu3*(alpha2 + mu2))/(beta3^2*k2*k3^2)"
    assert vanishes(q.D2f - model.read(exact))
    assert values.quantities.D2f == pytest.approx(-4.649444e-14, rel=1e-6, abs=0)


def test_normalisation_changes_the_scale_and_not_the_direction(quick):
    model = symepi.load("seir")
    usual, other = quick(model, "beta"), quick(model, "beta", right="S", left="I")
    assert other.right["S"] == other.left["I"] == 1
    assert other.direction == other.direction_at_values == "forward"
    assert vanishes(other.b - usual.b) and vanishes(other.a * usual.right["S"] - usual.a)
    with pytest.raises(InputError, match="cannot be 1 at S"):
        quick(model, "beta", left="S")


@needs_shared
@pytest.mark.parametrize("name", EXPECTED)
def test_corpus(quick, monkeypatch, name):
    monkeypatch.setattr(threshold, "lower_threshold", lambda *_: None)
    first, model = EXPECTED[name], literature(name)
    if first["bifurcation"] is None:
        assert quick(model).hypothesis.refuted
        return
    second = model.with_values(first["second_point"]["parameters"])
    for each, expected in ((model, first["bifurcation"]), (second, first["second_point"]["bifurcation"])):
        result = quick(each, expected["parameter"])
        assert result.critical_value == pytest.approx(expected["critical_value"], rel=1e-9, abs=0)
        assert result.direction_at_values == expected["direction"]
        assert result.kind == "transcritical" and result.finding.proved
        assert float(each.expand(result.critical).xreplace(each.values)) == pytest.approx(
            result.critical_value
        )
        if result.direction == "depends":
            assert holds(each.expand(result.backward_when), each.values) == (
                expected["direction"] == "backward"
            )
        else:
            assert result.direction == expected["direction"]


@needs_shared
@pytest.mark.parametrize("name", ["kribs_zaleta_siv", "feng_tb_reinfection"])
def test_backward_models_and_their_folds(quick, name):
    model = literature(name)
    result = quick(model, "beta")
    assert result.direction == "depends" and not result.backward_when.has(result.parameter)
    assert [holds(result.backward_when, result.examples[d]) for d in ("backward", "forward")] == [True, False]
    assert result.fold.r0 < 1
    for step, count in ((0.999, 0), (1.001, 2)):
        found = symepi.equilibria(model.with_values(beta=result.fold.value * step), timeout=BUDGET).equilibria
        assert sum(e.kind == "endemic" and e.feasible for e in found) == count
    if name == "kribs_zaleta_siv":
        known = "phi*sigma*(1 - sigma)*(c + mu) - (mu + theta + phi*sigma)^2"
        assert vanishes(result.backward_when.lhs - result.backward_when.rhs - model.read(known))
        assert float(result.fold.critical.xreplace(model.values)) == pytest.approx(result.fold.value)


@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        ("seir", "gamma"),
        ("seir", "kappa"),
        ("sirs", "N"),
        ("dengue", "epsilon"),
        ("leishmaniasis_dogs", "beta_P"),
        ("chagas_grazing_mobile", "z_mda"),
    ],
)
def test_coefficients_predict_the_growth_rate_and_the_branch(quick, name, parameter):
    """Just past the critical value, the eigenvalue is b*step and the branch is at -b*step/a along w."""
    model = symepi.load(name).with_values({"sigma": 0.02} if name == "dengue" else {})
    result = quick(model, parameter)
    values, step = result.values, result.critical_value * 1e-7
    point = {**model.values, result.parameter: sp.Rational(result.critical_value) + sp.Rational(step)}
    f = sp.Matrix([model.dynamics[x].xreplace(point) for x in model.states])
    free = {x: model.expand(result.point[x]).xreplace(point) for x in model.states}
    roots = np.linalg.eigvals(np.array(f.jacobian(model.states).xreplace(free), dtype=float))
    assert min(roots, key=abs).real == pytest.approx(values.b * step, rel=1e-3, abs=0)
    predicted = {x: -values.b * step / values.a * values.right[x] for x in model.states}
    with mpmath.workdps(40):
        branch = sp.nsolve(f, model.states, [free[x] + predicted[x] for x in model.states], prec=40)
    last = model.infected[-1]
    assert float(branch[model.states.index(last)]) == pytest.approx(predicted[last], rel=1e-3, abs=0)
    assert float(model.expand(result.a).xreplace(model.values)) == pytest.approx(values.a, rel=1e-8, abs=0)
    assert result.direction_at_values == "forward"


def test_double_root(quick):
    result = quick(symepi.load("dengue_two_serotypes"), "sigma")
    assert (result.kind, result.direction, result.a) == ("degenerate", "undecided", None)
    assert result.hypothesis.refuted and "double root" in result.hypothesis.basis
    assert symepi.r0(result.model).value_at(result.hypothesis.counterexample) == pytest.approx(1)


def test_always_backward_and_pitchfork(quick):
    assert quick(Model({"I": "b*I*(1 + 2*I)*(1 - I) - g*I"}, infected=["I"])).direction == "backward"
    flat = quick(Model({"I": "b*I*(1 + I)*(1 - I) - g*I"}, infected=["I"]))
    assert (flat.kind, flat.direction, flat.a) == ("pitchfork", "forward", 0)


def test_a_sign_too_small_for_a_tolerance(quick):
    model = Model(
        {"I": "b*I*(1 + k*I)*(1 - I) - I"}, infected=["I"], parameters={"b": 2, "k": "1 + 10^(-40)"}
    )
    result = quick(model, "b")
    assert (result.direction, result.direction_at_values) == ("depends", "backward")
    assert result.backward_when == (sp.Symbol("k") > 1)


def test_of_two_critical_values_the_claim_names_its_own(quick):
    values = {"b": 8, "p": "1/5", "k": 2}
    result = quick(
        Model({"I": "b*p*(1 - p)*I*(1 + k*p*I)*(1 - I) - I"}, infected=["I"], parameters=values), "p"
    )
    assert (result.direction, result.direction_at_values) == ("depends", "forward")
    assert any(text.startswith("p = ") for text in result.finding.assuming)


def test_fold_in_a_parameter_that_moves_the_disease_free_state(quick):
    equations = {"S": "L - b*S*I*(1 + k*I) - S", "I": "b*S*I*(1 + k*I) - g*I"}
    result = quick(Model(equations, infected=["I"], parameters={"L": 1, "b": 1, "k": 9, "g": 1}), "L")
    # The endemic states solve L = I + 1/(1 + 9*I), which is least at I = 2/9.
    assert result.fold.value == pytest.approx(5 / 9)
    assert float(result.fold.critical.xreplace(result.model.values)) == pytest.approx(5 / 9)
    assert "b_c = " in repr(result)


def test_critical_value_without_closed_form(quick):
    model = Model({"I": "b*exp(b)*I*(1 - I) - g*I"}, infected=["I"], parameters={"b": 3, "g": 1})
    result = quick(model, "b")
    assert result.critical is None and result.direction == "forward"
    assert result.critical_value == pytest.approx(float(mpmath.lambertw(1)), rel=1e-12)


def test_no_admissible_value_is_said(quick):
    result = quick(symepi.load("leptospirosis"), "v3")
    assert result.critical_value is None and result.direction == "forward"
    assert "no admissible v3" in result.notes[0] and result.conditions


def test_parameter_is_chosen_and_explained(quick):
    result = quick(symepi.load("rickettsiosis"))
    assert result.parameter.name == "beta2" and "new infections" in result.notes[0]
    assert quick(symepi.load("leptospirosis")).parameter.name == "v2"
    with pytest.raises(AnalysisError, match="does not depend on beta1"):
        quick(result.model, "beta1")


def test_hopf_is_excluded_where_stability_is_proved():
    (hopf,) = symepi.bifurcation(symepi.load("seir"), timeout=BUDGET).hopf
    assert hopf.finding.proved and hopf.condition.lhs == sp.sympify("a1*a2 - a3")


@needs_shared
def test_hopf_condition_vanishes_at_the_known_crossings():
    model = literature("hethcote_siqr")
    (hopf,) = symepi.bifurcation(model, "beta", timeout=BUDGET).hopf
    assert not hopf.finding.proved
    for crossing in EXPECTED["hethcote_siqr"]["hopf"]["crossings"]:
        point = {**model.values, sp.Symbol("epsilon"): crossing["value"]}
        point |= {sp.Symbol(x): value for x, value in crossing["endemic"].items()}
        names = {name: body.xreplace(point) for name, body in hopf.coefficients.items()}
        assert abs(hopf.condition.lhs.xreplace(names)) < 1e-5 * names[sp.Symbol("a3")]
        assert float(hopf.omega_squared.xreplace(names)) == pytest.approx(crossing["omega"] ** 2, rel=1e-5)


def test_out_of_time_is_undecided():
    result = symepi.bifurcation(symepi.load("chagas_grazing"), timeout=1e-4)
    assert result.direction == result.kind == result.finding.status == "undecided"
    assert "time" in repr(result)


def test_command(capsys):
    data = command_json(capsys, "bifurcation", "sis", "--parameter", "gamma", "--set", "gamma=0")
    assert (data["critical"], data["direction"], data["backward_when"]) == ("beta*N - mu", "forward", None)
    assert "transcrítica" in command(capsys, "bifurcation", "sis", "--lang", "es")[1]
    status, _, error = command(capsys, "bifurcation", "sis", "--parameter", "betta")
    assert status == 2 and "beta" in error
