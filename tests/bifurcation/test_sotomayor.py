"""Sotomayor's theorem at any equilibrium."""

import pytest
import sympy as sp
from support import command, command_json

import symepi
from symepi import InputError, Model, sotomayor
from symepi.algebra.rings import vanishes


@pytest.mark.parametrize(
    ("rate", "kind", "side"),
    [
        ("m - x^2", "saddle-node", "m > 0"),
        ("m + x^2", "saddle-node", "m < 0"),
        ("m*x - x^2", "transcritical", ""),
        ("m*x - x^3", "pitchfork", "m > 0"),
        ("m*x + x^3", "pitchfork", "m < 0"),
        ("m*x - sin(x) + x", "pitchfork", "m < 0"),
        ("m^2 - x^2", "transcritical", ""),
        ("m*x - x^2 - m^2", "none", "isolated"),
    ],
)
def test_normal_forms(rate, kind, side):
    result = sotomayor({"x": rate, "y": "-y"}, "x=0, y=0", "m", 0)
    assert result.kind == kind and result.finding.proved and side in result.finding.claim


@pytest.mark.parametrize("rate", ["m - x^3", "m*x - x^4", "m^2*x - x^2 + m^4 - m^4*x"])
def test_degenerate_cases_are_not_named(rate):
    result = sotomayor({"x": rate}, [0], "m", 0)
    assert result.kind == "degenerate" and not result.finding.proved


def test_cubic_term_that_comes_from_the_centre_manifold():
    lorenz = {"x": "s*(y - x)", "y": "r*x - y - x*z", "z": "x*y - b*z"}
    result = sotomayor(lorenz, (0, 0, 0), "r")
    assert (result.kind, result.critical) == ("pitchfork", 1) and "r > 1" in result.finding.claim


def test_quadratic_coupling_can_reverse_a_pitchfork():
    assert "m < 0" in sotomayor({"x": "m*x - x^3 + 2*x*y", "y": "x^2 - y"}, (0, 0), "m", 0).finding.claim


def test_equilibrium_that_moves_with_the_parameter():
    system = {"x": "x*y - x^2", "y": "m - y"}
    for point in ("x=0, y=m", "x=0, y=0"):
        result = sotomayor(system, point, "m", 0)
        assert (result.kind, result.b, result.a) == ("transcritical", 1, -1)


def test_negative_and_irrational_points():
    result = sotomayor({"x": "m + x - x^3"}, {"x": "1/sqrt(3)"}, "m")
    assert result.kind == "saddle-node" and result.critical_value == pytest.approx(-2 / 27**0.5)
    assert sotomayor({"x": "m - x - x^2"}, ["-1/2"], "m", "-1/4").kind == "saddle-node"


def test_failed_hypotheses_are_findings():
    double = sotomayor({"x": "y", "y": "m + x^2"}, (0, 0), "m", 0)
    assert double.kind == "degenerate" and double.hypothesis.refuted
    regular = sotomayor({"x": "m*x - x^2"}, [0], "m", 1)
    assert regular.kind == "none" and regular.hypothesis.refuted


def test_a_coefficient_that_may_vanish_is_assumed_not_to():
    result = sotomayor({"x": "m*x + (k - 1)*x^2"}, [0], "m", 0)
    assert result.kind == "transcritical" and any("!= 0" in fact for fact in result.finding.assuming)


def test_travelling_wave_system_of_the_chagas_thesis():
    model = Model({"U": "W", "W": "-c*W - mu_u*R*U*(1 - U/k_u) + rho*U^2/(U^2 + 1) + mu_u*U"})
    result = sotomayor(model, (0, 0), "R", 1, left="W")
    assert result.kind == "transcritical" and result.finding.proved and not result.finding.assuming
    assert list(result.right.values()) == [1, 0] and list(result.left.values()) == [sp.Symbol("c"), 1]
    assert (result.quantities.f_p, result.quantities.Df_p) == (0, -sp.Symbol("mu_u"))
    assert vanishes(result.quantities.D2f - model.read("2*mu_u/k_u + 2*rho"))


def test_it_agrees_with_the_threshold_analysis():
    model = symepi.load("seir")
    general, special = sotomayor(model, "S=kappa/mu", "kappa", right="I"), symepi.bifurcation(model, "kappa")
    assert all(vanishes(getattr(general, key) - getattr(special, key)) for key in ("critical", "a", "b"))


def test_difference_equation():
    result = sotomayor(Model({"x": "r*x*(1 - x)"}, time="discrete"), [0], "r")
    assert (result.kind, result.critical) == ("transcritical", 1)


@pytest.mark.parametrize(
    ("point", "message"),
    [("x=1", "not an equilibrium"), ("z=0", "'z'"), ((0, 0), "one value"), ("x=x", "variable")],
)
def test_bad_points(point, message):
    with pytest.raises(InputError, match=message):
        sotomayor({"x": "m - x^2"}, point, "m", 0)


def test_a_corner_is_undecided():
    result = sotomayor({"x": "m - Abs(x)"}, [0], "m", 0)
    assert result.kind == result.finding.status == "undecided" and "corner" in repr(result)


def test_command(capsys, tmp_path):
    path = tmp_path / "fold.txt"
    path.write_text("x' = m - x - x^2\ny' = x - y\n")
    words = ("bifurcation", path, "--parameter", "m", "--at", "x=-1/2,y=-1/2")
    data = command_json(capsys, *words, "--critical", "-0.25")
    assert (data["kind"], data["critical_value"]) == ("saddle-node", -0.25)
    assert command_json(capsys, *words, "--critical", "-1/4")["kind"] == "saddle-node"
    assert "saddle-node" in command(capsys, *words)[1]
    status, _, error = command(capsys, "bifurcation", path, "--parameter", "m")
    assert status == 2 and "--at" in error


def test_other_neutral_eigenvalues_are_noted():
    result = sotomayor({"x": "m - x^2", "y": "z", "z": "-y"}, "x=0", "m", 0)
    assert result.kind == "saddle-node" and "Other eigenvalues" in result.notes[0]
