"""`Model` from Python, and the options that all commands share."""

import json
import pickle

import pytest
import sympy as sp
from support import command

import symepi
from symepi import InputWarning, Model, parse
from symepi.errors import InputError

t, x = sp.symbols("t x")
b, g = sp.symbols("b g", positive=True)
S, I = sp.Function("S")(t), sp.Function("I")(t)
SOURCE = """from symepi import Model  # tamaño
model = Model({"S": "1 - b*S*I - S", "I": "b*S*I - g*I"}, "I", {"b": 3, "g": 1}, assume="b > g")
"""


def test_equations_written_with_derivatives_survive_analysis_and_pickling():
    model = Model([sp.Eq(S.diff(t), 1 - b * S * I - S), sp.Eq(I.diff(t), b * S * I - g * I)], infected=[I])
    assert symepi.r0(model).r0 == b / g
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.states, symepi.r0(copy).r0) == ((S, I), b / g)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"equations": {S: sp.Derivative(S, x, 2)}}, "diffusion"),
        ({"equations": {S: sp.IndexedBase("b")[0] * S}}, "no index"),
        ({"equations": {sp.E: b}}, r"symbols\('E'\)"),
        ({"equations": {"dS": "-b*S*I", "dI": "b*S*I"}}, "Name the equation S"),
        ({"equations": {"S": "a*S"}, "assume": "a < 0"}, "cannot hold"),
        ({"equations": {S: b}, "parameters": {b: "0.1/day"}}, "looks like a unit"),
        ({"equations": {S: b}, "parameters": {b: {"range": "[0, -inf)"}}}, "lower end first"),
        ({"equations": {S: b}, "assume": b < 0}, "judged a comparison false"),
    ],
)
def test_refusals(fields, message):
    with pytest.raises(InputError, match=message):
        Model(**fields)


@pytest.mark.parametrize(
    ("rate", "remark"),
    [
        (sp.Function("beta")(t), "as the constant beta"),
        (sp.Symbol("a", negative=True), "Declare its range"),
        (b * sp.E, "the number e"),
    ],
)
def test_remarks_on_sympy_objects(rate, remark):
    with pytest.warns(InputWarning, match=remark):
        Model({"E": rate})


def test_fixed_values_may_use_each_other_and_keep_their_ranges():
    model = Model({"X": "a - c*q*X + p"}).specialize(a="2*c", c="3*p", q="1 - p")
    assert [p.name for p in model.parameters] == ["p"]
    assert model.read("a") == parse("6*p")
    assert model.assume == tuple(model.read_relations("1 - p > 0"))
    ranged = Model({"X": "q*X"}, parameters={"q": {"value": "1 - p", "range": "[0, inf)"}})
    assert ranged.assume == tuple(ranged.read_relations("q >= 0"))


def test_other_ways_to_say_it():
    model = Model(
        flows=[("X", "None", "Heaviside(t)*X")],
        events=[("t = 5", {"X": 1}), (r"t \ge 5", {"X": 1})],
        scenarios={"small": {"X(0)": 2}},
    )
    assert model.rhs == {sp.Symbol("X"): parse("-X")}
    assert model.events[0] == model.events[1]
    assert model.scenario("small").initial["X"] == 2


def test_a_huge_power_behind_a_definition_is_not_computed():
    model = Model(
        {"X": "-X"}, parameters={"a": "1/2", "n": 1e12}, definitions={"k": "a^n"}, initial={"X": "k"}
    )
    with pytest.raises(InputError, match="too large"):
        model.initial_values()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_python_model_in_any_encoding(tmp_path, encoding):
    (tmp_path / "m.py").write_text(SOURCE, encoding=encoding)
    assert symepi.load(tmp_path / "m.py").values["b"] == 3


def test_a_python_model_that_exits_is_an_error(tmp_path):
    (tmp_path / "m.py").write_text("raise SystemExit(0)")
    with pytest.raises(InputError, match="line 1: SystemExit"):
        symepi.load(tmp_path / "m.py")


def test_an_ending_that_notepad_added(tmp_path):
    (tmp_path / "m.toml.txt").write_text('[equations]\nX = "-X"')
    assert len(symepi.load(tmp_path / "m.toml.txt").states) == 1
    with pytest.raises(InputError, match=r"Did you mean '.*m\.toml\.txt'"):
        symepi.load(tmp_path / "m.toml")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "m.py").write_text(SOURCE, encoding="utf-8")
    return tmp_path / "m.py"


def test_a_formula_may_start_with_a_minus(path, capsys):
    status, out, _ = command(capsys, "verify", path, "-b/(-g)", "--json")
    assert (status, json.loads(out)["verdict"]) == (0, "equal")


def test_values_that_break_an_assumption_are_remarked(path, capsys):
    status, out, err = command(capsys, "r0", path, "--set", "b=1,g=2", "--json")
    assert (status, json.loads(out)["value"]) == (0, 0.5)
    assert "the values break the assumption b > g" in err


def test_a_repeated_infected_option_adds_up(path, capsys):
    command(capsys, "export", path, "--infected", "S", "--infected", "I", f"-o{path}.toml")
    assert len(symepi.load(f"{path}.toml").infected) == 2
