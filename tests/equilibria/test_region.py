"""Invariant regions: those of the source works, and those that a user gives."""

import pytest
from support import command, command_json

import symepi
from symepi import Model
from symepi.algebra.rings import vanishes
from symepi.errors import InputError


@pytest.mark.parametrize(
    ("name", "bounds"),
    [
        ("rickettsiosis", ["k1/mu1", "k2/mu2", "k3/mu3"]),
        ("chagas_grazing", ["1"] * 6),
        ("leishmaniasis", ["A", "B", "D", "C"]),
        ("dengue", ["N", "alpha*(1 - epsilon)/beta"]),
    ],
)
def test_derived_bounds(name, bounds):
    model = symepi.load(name).plain
    result = symepi.region(model, timeout=120)
    assert result.finding.proved
    assert result.positivity.proved
    assert all(vanishes(t.bound - model.read(b)) for t, b in zip(result.totals, bounds, strict=True))


def test_the_rickettsiosis_box_is_refuted_on_two_faces():
    model = symepi.load("rickettsiosis").plain
    result = symepi.region(model, dict.fromkeys(("S_H", "I_H", "R_H"), (0, "k1/mu1")), timeout=120)
    leaks = [face for face in result.faces if face.finding.refuted]
    assert [face.relation.lhs.name for face in leaks] == ["I_H", "R_H"]
    for face in leaks:
        point, x = dict(face.finding.counterexample), face.relation.lhs
        assert point[x] == face.relation.rhs.xreplace(point)
        assert model.rhs[x].xreplace(point) > 0


def test_leptospirosis_keeps_its_region_but_not_the_orthant():
    result = symepi.region(symepi.load("leptospirosis"), timeout=120)
    assert (result.positivity.status, result.finding.status) == ("refuted", "proved")
    assert result.totals[0].value == 80


def test_totals_are_written_through_their_names(capsys):
    assert "k1 - mu1*N_H - alpha1*I_H" in command(capsys, "region", "rickettsiosis", "--timeout", 120)[1]


def test_conditions_never_pin_a_parameter():
    births = "r*(1 - (S + I)/K)"
    model = Model({"S": f"{births}*(S + (1 - p)*I) - b*S*I - m*S", "I": f"{births}*p*I + b*S*I - a*I"})
    result = symepi.region(model, timeout=120)
    assert (result.positivity.status, result.finding.status) == ("refuted", "proved")
    assert result.finding.assuming == ("p <= 1",)


def test_an_omitted_class_gives_the_region():
    model = Model({"I": "b*(N - I - (1 - s)*V)*I - g*I", "V": "v*(N - I - V) - s*b*V*I - m*V"}, ["I"]).plain
    result = symepi.region(model, timeout=120)
    assert result.finding.proved
    assert [(t.total, t.bound) for t in result.totals] == [(model.read("I + V"), model.read("N"))]


def test_a_signed_compartment_is_not_taken_as_non_negative():
    model = Model({"u": "1 + x - u", "x": "-x"}, signed=["x"])
    assert symepi.region(model, timeout=120).positivity.counterexample[model.states[1]] < -1
    assert symepi.region(model, "x >= -1", timeout=120).finding.proved


@pytest.mark.parametrize("within", ["1/(x - 1) >= 0", "sqrt(x - 1) <= 2", "log(x - 1) <= 0"])
def test_a_relation_that_hides_a_face_is_refused(within):
    with pytest.raises(InputError, match="hides a further face"):
        symepi.region(Model({"x": "-x"}), within)


def test_attraction_allows_for_a_blow_up():
    result = symepi.region(Model({"x": "1 - x", "y": "y^2"}), timeout=120)
    assert result.attracting.assuming == ("solutions exist for all time",)


def test_a_region_does_not_depend_on_the_threshold():
    result = symepi.region(Model({"I": "b*I*(1 - I) - g*I"}, ["I"]), timeout=120)
    assert (result.totals[0].bound, result.conditions) == (1, ())


def test_a_degenerate_curved_face_is_not_proved():
    assert not symepi.region(Model({"x": "1 + x"}), "(x - 1)^2 <= 0", timeout=10).finding.proved


def test_command_line(capsys):
    data = command_json(capsys, "region", "seir", "--within", "S + E + I + R <= kappa/mu")
    assert data["finding"]["status"] == "proved"
    assert command(capsys, "region", "seir", "--box", "S=1")[0] == 2
