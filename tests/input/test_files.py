"""TOML files, what all files share, and the TOML export."""

import inspect
import re

import pytest
import sympy as sp
from support import ROOT, command

import symepi
from symepi.errors import InputError
from symepi.model.loading import bundled_models
from symepi.model.notices import InputWarning

TOML = """infected = ["I"]
description = "año"
[equations]
S = "Lambda - beta*S*I - µ*S"
I = "beta*S*I - mu*I"
[parameters]
beta = { value = 0.1, range = "(0, 1)" }
"""
TEXT = "infected: I\ndescription: año\nS' = Lambda - beta·S·I - µ S\nI' = beta*S*I - mu*I\nbeta = 0.1\n0 < beta < 1\n"
FIELDS = list(inspect.signature(symepi.Model).parameters)


def load(tmp_path, content, suffix=".toml"):
    path = tmp_path / f"m{suffix}"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return symepi.load(path)


def fields(model):
    return {field: getattr(model.plain, field) for field in FIELDS}


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", " \u00a0\t\n \n  "])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("suffix", "text"), [(".TOML", TOML), (".txt", TEXT)], ids=["toml", "text"])
def test_however_a_file_is_saved(tmp_path, suffix, text, encoding, newline):
    saved = load(tmp_path, text.replace("\n", newline).encode(encoding), suffix)
    assert fields(saved) == fields(load(tmp_path, TOML))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("infected", "INFECTED"),
        ("[equations]", "[ Equations ]"),
        ("value", "Value"),
        ('["I"]', '[" I "]'),
        ('["I"]', '"I"'),
        ("S =", '"dS/dt" ='),
        ("beta =", "β ="),
        ('"beta*S*I - mu*I"', "“beta*S*I - mu*I”"),
        ("beta*S*I - mu*I", r"\beta S I - \frac{\mu}{1} I"),
        ("infected", "format = 1\ninfected"),
    ],
)
def test_untidy_toml(tmp_path, old, new):
    assert fields(load(tmp_path, TOML.replace(old, new))) == fields(load(tmp_path, TOML))


def test_another_code_page_is_remarked(tmp_path):
    with pytest.warns(InputWarning, match="line 1: read as Windows-1252"):
        load(tmp_path, "description: модель\nS' = -S".encode("cp1251"), ".txt")


def test_a_latex_command_is_not_an_escape(tmp_path):
    model = load(tmp_path, '[equations]\nS = "\\tau + \\nu - \\rho S"')
    assert model.equations["S"] == symepi.parse("tau + nu - rho*S")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[parameters]", "[paramters]", "line 6, unknown key 'paramters'. Did you mean 'parameters'"),
        ("range", "rnage", "line 7, parameters.beta: unknown key 'rnage'. Did you mean 'range'"),
        ("- mu*I", "- mu*(I", "line 5, equations.I, column 15 .* not closed"),
        ("0.1", "1/5", "line 7.* not valid TOML.* quotes"),
        ("0.1", "2", "line 7.* outside the range"),
        ("0.1", "nan", "line 7.* not a finite number"),
        ("0.1", "true", "line 7.* expected a number"),
        ("0.1", "1e-999999999", "line 7.* limit"),
        ("0.1", "9" * 5000, "limit"),
        ("0.1", "[" * 10_000, "limit"),
        ("beta =", "a." * 10_000 + "a =", "limit"),
        ("(0, 1)", "(1, 0)", "line 7.* empty"),
        ('["I"]', '["i"]', "line 1, infected: .* Did you mean 'I'"),
        ("I =", "S =", "line 5.* given twice"),
        ("beta =", "S =", "line 7.* both a compartment and a parameter"),
        ("infected", "format = 2\nfuture = 1\ninfected", "line 1, format: .* Upgrade"),
        ("infected", "events = 3\ninfected", "line 1, events: expected a list"),
        ("infected", "#" * 2_000_001 + "\ninfected", "limit of 2 MB"),
        ("[parameters]", '[[flows]]\nsource = "S"\nrate = "2*"\n[parameters]', "line 6, flow 1, column 3"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_file_and_the_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"m.toml: .*{message}"):
        load(tmp_path, TOML.replace(old, new))


@pytest.mark.parametrize(
    "value", ["3", "true", '"x y"', "[1]", "[[1, 2, 3]]", "{a = []}", "[{a = 1}]", "2020-01-01"]
)
@pytest.mark.filterwarnings("ignore")
def test_a_field_of_any_type_gives_a_model_or_an_error(tmp_path, value):
    refused = 0
    for field in FIELDS:
        try:
            load(
                tmp_path, f"{field} = {value}\n" + ('equations = {S = "-S"}' if field != "equations" else "")
            )
        except InputError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("suffix", [".toml", ".txt", ".xml"])
@pytest.mark.parametrize("content", [b"", bytes(range(256)), b"PK\x03\x04"], ids=["empty", "binary", "zip"])
def test_a_file_that_is_no_model(tmp_path, capsys, suffix, content):
    (tmp_path / f"m{suffix}").write_bytes(content)
    status, out, err = command(capsys, "export", tmp_path / f"m{suffix}", "-o", tmp_path / "out.toml")
    assert (status, out, (tmp_path / "out.toml").exists()) == (2, "", False)
    assert f"m{suffix}: " in err


def test_a_formula_cannot_run_code(tmp_path):
    mark = tmp_path / "ran"
    for suffix, form in ((".toml", '[equations]\nS = "{}"'), (".txt", "S' = {}")):
        with pytest.raises(InputError):
            load(tmp_path, form.format(f"open('{mark.as_posix()}', 'w')"), suffix)
    assert not mark.exists()


@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_survive_a_round_trip(tmp_path, name):
    model = symepi.load(name)
    symepi.export(model, tmp_path / "out.toml")
    assert fields(symepi.load(tmp_path / "out.toml")) == fields(model)


def test_flows_events_and_awkward_text_survive_a_round_trip(tmp_path):
    model = symepi.Model(
        flows=[(None, "S", "L"), ("S", "I", "Piecewise((b, t < 3), (b/2, True))*S*I"), ("I", None, "g*I")],
        infected="I",
        parameters={"g": symepi.Parameter("1/3", "[0, 1]", 'a "rate"\nu\\tau', r"\tau_1"), "L": 1e-30},
        events=[(5, {"g": "g/2"}), ("I > 2 and t > 1", {"S": 0})],
        scenarios={"two words": {"g": 1}},
        assume="b > g",
        signed="S",
    )
    symepi.export(model, tmp_path / "out.toml")
    assert fields(symepi.load(tmp_path / "out.toml")) == fields(model)


def test_symbols_that_are_not_names_are_respelt(tmp_path):
    X, rate = sp.Symbol("X"), sp.Symbol(r"\beta_{1}", positive=True)
    model = symepi.Model({X: -rate * sp.cos(sp.pi * X)})
    with pytest.warns(InputWarning, match="beta_1"):
        symepi.export(model, tmp_path / "out.toml")
    again = symepi.load(tmp_path / "out.toml")
    assert again.equations[X] == -sp.Symbol("beta_1") * sp.cos(sp.pi * X)
    symepi.export(symepi.Model({X: -sp.pi * X}), tmp_path / "out.toml")
    assert float(symepi.load(tmp_path / "out.toml").values["pi"]) == pytest.approx(3.141592653589793)


def test_export_keeps_the_users_files(tmp_path, capsys):
    path = tmp_path / "m.toml"
    path.write_text(TOML, encoding="utf-8")
    assert command(capsys, "export", path, "-o", path)[0] == 2
    with pytest.raises(InputError, match="besselj"):
        symepi.export(symepi.Model({"X": sp.besselj(0, sp.Symbol("X"))}), path)
    assert path.read_text(encoding="utf-8") == TOML


def test_a_signed_compartment_may_be_negative(tmp_path):
    domain = load(tmp_path, "u' = v; v' = -u\nsigned: v", ".txt").with_values(u=1).domain
    assert [-1 in domain.range_of(x) for x in sp.symbols("u v")] == [False, True]


def test_a_profile_starts_at_the_origin():
    model = symepi.Model({"u": "-u"}, diffusion={"u": 1}).with_values(u="2*exp(-x^2)")
    assert model.initial_values()["u"] == 2


def test_fixing_a_parameter_that_an_event_changes():
    with pytest.warns(symepi.InputWarning, match="events no longer change it"):
        model = symepi.Model({"X": "a - b*X"}, events=[(1, {"a": 2, "b": "a"})]).specialize(a=0)
    assert model.events[0].assign == {sp.Symbol("b"): 0}


@pytest.mark.filterwarnings("ignore:.*read `βS`")
def test_the_examples_in_the_manual(tmp_path):
    page = (ROOT / "docs" / "models.md").read_text(encoding="utf-8")
    text, toml, python, table = re.findall(r"(?s)```(?:text|toml|python)\n(.*?)```", page)
    typed, kept = load(tmp_path, text, ".txt"), load(tmp_path, toml)
    assert (typed.dynamics, typed.values, typed.domain.ranges) == (
        kept.dynamics,
        kept.values,
        kept.domain.ranges,
    )
    (tmp_path / "v.csv").write_text(table, encoding="utf-8")
    assert load(tmp_path, python, ".py").with_values(tmp_path / "v.csv").initial["S"] == 1000
