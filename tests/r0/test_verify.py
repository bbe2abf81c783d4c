import subprocess
import sys

import pytest
import sympy as sp
from support import command, command_json

import symepi

PRINTED = "sqrt(lambda*sigma*alpha*(1-epsilon)/(mu+k))"
RIGHT = "sqrt(lambda*sigma/(alpha*(1-epsilon)*(mu+k)))"


def test_the_printed_dengue_formula_is_caught(capsys):
    status, out, _ = command(capsys, "verify", "dengue", PRINTED)
    assert status == 1 and "different" in out
    assert "sqrt(lambda*sigma/(alpha*(1 - epsilon)*(k + mu)))" in out
    data = command_json(capsys, "verify", "dengue", PRINTED)
    point = {sp.Symbol(name): sp.Rational(value) for name, value in data["counterexample"].items()}
    assert set(point) == set(symepi.load("dengue").parameters)
    assert symepi.parse(PRINTED).subs(point) < 1 < symepi.parse(RIGHT).subs(point)


@pytest.mark.parametrize(
    "factor", ["(1 + 1e-12)", "(1 - 1e-12)", "(1 + 1e-40)", "(1 + 1e-12*mu)", "2", "(-1)"]
)
def test_a_small_error_is_an_error_on_opposite_sides_of_one(factor):
    result = symepi.verify(symepi.load("dengue"), f"{factor}*{RIGHT}")
    assert result.verdict == "different" and result.opposite_sides
    claimed, true = (symepi.parse(f).subs(result.counterexample) for f in (f"{factor}*{RIGHT}", RIGHT))
    assert (claimed.evalf(80) - 1) * (true.evalf(80) - 1) < 0


@pytest.mark.parametrize(
    ("name", "claimed", "verdict", "words"),
    [
        ("dengue", f"R0 = {RIGHT}", "equal", "all admissible"),
        ("dengue", f"({RIGHT})^2", "same-threshold", "square of R0"),
        ("dengue", f"({RIGHT})^3", "same-threshold", "power 3"),
        ("dengue", f"1/{RIGHT}", "different", "opposite"),
        ("dengue", f"-(-{RIGHT})", "equal", ""),
        ("sis", "(beta*N - gamma)/mu", "same-threshold", "exactly when"),
        ("sis", "beta*S/(gamma + mu)", "equal", ""),
        ("sis", "1", "different", ""),
        ("sis", "Max(beta*N/(gamma + mu), 1e-9)", "same-threshold", ""),
        ("sis", "Min(beta*N/(gamma + mu), 1)", "different", ""),
        ("sis", "beta*N/(gamma + mu)*Abs(gamma - mu/1e9)/(gamma - mu/1e9)", "different", ""),
        ("sis", "beta*N/(gamma + mu)*sqrt(gamma - mu)*sqrt(1/(gamma - mu))", "different", "not a real"),
        (
            "leptospirosis",
            "(v2 + lambda*v3*X*(mu2 + epsilon2)/(mu1*mu2 + mu1*epsilon2 + mu2*epsilon1))/(m*(1 - v1))",
            "same-threshold",
            "counts as a transfer",
        ),
    ],
)
def test_verdicts(name, claimed, verdict, words):
    result = symepi.verify(symepi.load(name), claimed, timeout=120)
    assert result.verdict == verdict and words in result.reason
    assert (result.counterexample is not None) == (verdict == "different")


def test_one_strain_is_not_the_maximum():
    model = symepi.Model({"S": "1 - S - b1*S*X - b2*S*Y", "X": "b1*S*X - X", "Y": "b2*S*Y - 1000*Y"}, "X,Y")
    assert symepi.verify(model, "b1").opposite_sides
    assert symepi.verify(model, "Max(b2/1000, b1)").verdict == "equal"
    assert symepi.verify(model, "(b1 + b2/1000 + Abs(b1 - b2/1000))/2").verdict == "equal"
    assert symepi.verify(model, "Max(b1^2, b2/1000)").verdict == "same-threshold"


def test_a_formula_is_judged_where_r0_has_no_closed_form():
    equations = {f"I{i}": f"(b{i}0*I0 + b{i}1*I1 + b{i}2*I2)*(1 - I{i}) - I{i}" for i in range(3)}
    result = symepi.verify(symepi.Model(equations, list(equations)), "Max(b00, b11, b22)")
    assert result.opposite_sides and result.claimed_value < 1 < result.r0_value


MASKS = symepi.Model({"I": "(1 - p)*b*I*(1 - I) - g*I"}, "I", parameters={"p": {"range": "[0, 1]"}})


def test_a_pole_at_the_threshold_is_not_a_crossing():
    result = symepi.verify(MASKS, "1 + 1/((1 - p)*b/g - 1)", timeout=120)
    assert result.verdict == "different" and "no value" in result.reason
    assert result.r0.subs(result.counterexample) == 1


def test_where_an_equal_formula_has_no_value_is_stated():
    result = symepi.verify(MASKS, "(1 - p^2)*(b*p + b*p^2)/(g*p*(1 + p)^2)", timeout=120)
    assert result.verdict == "equal" and result.finding.assuming == ("p != 0",)


@pytest.mark.parametrize(
    ("claimed", "message"), [("b/g + t", "time t"), ("b/((b + g)^2 - b^2 - 2*b*g - g^2)", "divides by zero")]
)
def test_a_formula_that_means_nothing_is_refused(claimed, message):
    with pytest.raises(symepi.SymepiError, match=message):
        symepi.verify(MASKS, claimed)


def test_a_split_that_needs_a_condition_is_named():
    model = symepi.Model({"S": "1 - S - b*S*I", "I": "b*S*I + r*I - g*I"}, "I")
    result = symepi.verify(model, "b/(g - r)", timeout=120)
    assert result.verdict == "same-threshold" and result.finding.assuming == ("g > r",)
    result = symepi.verify(model.with_values(b=1, r=2, g=1), "b/(g - r)", timeout=120)
    assert result.verdict == "different" and "Where g > r" in result.reason


def test_what_cannot_be_proved_is_undecided(capsys):
    assert (
        command(capsys, "verify", "sis", "beta*N/(gamma + mu)*(sin(mu)^2 + cos(mu)^2)", "--timeout", 3)[0]
        == 3
    )


def test_an_unknown_name_gets_a_suggestion(capsys):
    status, out, err = command(capsys, "verify", "dengue", "sigmma/k")
    assert (status, out) == (2, "") and "Did you mean 'sigma'" in err


@pytest.mark.parametrize("words", [["--help"], ["verify", "--help"], ["analyze", "--help"]])
def test_help_does_not_import_sympy(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "symepi", *words], capture_output=True, text=True
    )
    assert done.returncode == 0 and "usage" in done.stdout and "sympy" not in done.stderr
