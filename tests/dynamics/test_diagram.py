import csv
import io

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize_scalar
from support import EXPECTED, command, command_json, literature, needs_shared

import symepi
from symepi import InputError, Model, Parameter, diagram
from symepi.analysis.equilibria import equilibrium_points


def found(result):
    return [(point.kind, pytest.approx(point.value, rel=1e-8, abs=1e-18)) for point in result.points]


def stabilities(result, kind):
    return [[stable for _, stable in branch.pieces()] for branch in result.branches if branch.kind == kind]


def test_infestation_folds(capsys):
    data = command_json(
        capsys, "diagram", "chagas_infestation", "--parameter", "rho", "--range", "0:1", "--seeds", 3
    )
    assert [point["kind"] for point in data["points"]] == ["fold", "fold"]
    assert [point["value"] for point in data["points"]] == pytest.approx([0.160697, 0.339332], abs=5e-7)

    def rho(u):
        return ((1 - u / 20) / 9 - 0.025) * (u * u + 1) / u

    lowest = minimize_scalar(rho, bounds=(0.5, 3), method="bounded", options={"xatol": 1e-10})
    assert data["points"][0]["value"] == pytest.approx(lowest.fun, rel=1e-10)


@needs_shared
def test_hopf_points_near_the_end_of_a_linear_range():
    result = diagram(literature("hethcote_siqr"), "epsilon", "0.0001:2", seeds=3)
    expected = EXPECTED["hethcote_siqr"]["hopf"]["crossings"]
    assert found(result) == [("hopf", crossing["value"]) for crossing in expected]
    assert [point.frequency for point in result.points] == pytest.approx([c["omega"] for c in expected])
    assert stabilities(result, "endemic") == [[True, False, True]]


@needs_shared
@pytest.mark.parametrize(("name", "span"), [("feng_tb_reinfection", (0, 1)), ("kribs_zaleta_siv", (1, 10))])
def test_backward_folds(name, span):
    model = literature(name)
    result = diagram(model, "beta", span, against="r0", seeds=3)
    fold, crossing = result.points
    assert (fold.kind, crossing.kind) == ("fold", "transcritical")
    assert crossing.value == pytest.approx(EXPECTED[name]["bifurcation"]["critical_value"], rel=1e-10)
    assert fold.r0 < crossing.r0 == pytest.approx(1)
    for factor, count in ((1 - 1e-9, 0), (1 + 1e-9, 2)):
        exact = equilibrium_points(model, {result.parameter: sp.Rational(f"{factor * fold.value:.13g}")})
        assert sum(point.feasible and point.kind == "endemic" for point in exact.points) == count


@pytest.mark.parametrize("span", ["1e-20:0.1:log", "0:1"])
def test_nineteen_orders_of_magnitude(span):
    model = symepi.load("rickettsiosis")
    result = diagram(model, "beta2", span, seeds=4)
    assert found(result) == [("transcritical", 3e-12 / symepi.r0(model).value ** 2)]
    assert (stabilities(result, "disease-free"), stabilities(result, "endemic")) == (
        [[True, False]],
        [[True]],
    )
    assert not result.missing


def test_closed_population():
    model = Model(
        {"S": "-b*S*I + w*R", "I": "b*S*I - g*I", "R": "g*I - w*R"},
        infected="I",
        parameters={"g": 0.3, "w": 0.1},
        initial={"S": 99, "I": 1},
    )
    result = diagram(model, "b", (0, 1), seeds=3)
    assert found(result) == [("transcritical", 0.003)]
    assert stabilities(result, "endemic") == [[True]]
    for branch in result.branches:
        assert sum(branch.states.values()) == pytest.approx(100)


def test_a_continuum_shows_its_threshold_but_no_bifurcation():
    model = Model({"S": "-b*S*I", "I": "b*S*I - I"}, infected="I", disease_free={"S": 4})
    result = diagram(model, "b", (0, 1), seeds=2)
    (branch,) = result.branches
    assert not result.points and "continuum" in result.notes[-1]
    assert branch.values[branch.pieces()[0][0]][-1] == pytest.approx(0.25)


def test_isola():
    result = diagram(Model({"x": "1 - (x - 2)^2 - (p - 3)^2"}), "p", (0, 10), seeds=10)
    assert found(result) == [("fold", 2), ("fold", 4)]
    assert [branch.closed for branch in result.branches] == [True]


@pytest.mark.parametrize(
    ("equations", "time", "expected"),
    [
        ({"x": "(x - 1)*(p - x)"}, "continuous", [("transcritical", 1)]),
        ({"x": "(x - 2)*(p - 1 - (x - 2)^2)"}, "continuous", [("pitchfork", 1)]),
        ({"x": "1 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}, "continuous", [("hopf", 2)]),
        (
            {"x": "10^4*x*(1 - x/p - y/(1 + x))", "y": "y*(2*x/(1 + x) - 1)/10^4"},
            "continuous",
            [("transcritical", 1), ("hopf", 3)],
        ),
        ({"x": "p*x^2*(1 - x) - 0.999*x"}, "continuous", [("fold", 3.996)]),  # seen only from the end
        ({"x": "p*x^2*(1 - x) - x"}, "continuous", [("fold", 4)]),
        ({"x": "x*(10*p - 1 - x)"}, "continuous", [("transcritical", 0.1)]),
        ({"x": "(1000 - x)*(1 - exp(-p*x/1000)) + x/2"}, "discrete", [("transcritical", 0.5)]),
        ({"x": "p*(x - 1)", "y": "2*(1 - y)"}, "continuous", []),  # a neutral saddle at p = 2
        ({"x": "x*(p - y)", "y": "y*(x - 1)"}, "continuous", []),  # a centre throughout
        ({"x": "p*x*(1 - x)"}, "discrete", [("transcritical", 1), ("flip", 3)]),
        ({"x": "p*x*(1 - y)", "y": "x"}, "discrete", [("transcritical", 1), ("neimark-sacker", 2)]),
    ],
)
def test_normal_forms(equations, time, expected):
    assert found(diagram(Model(equations, time=time), "p", (0.1, 4), seeds=4)) == expected


def test_an_exponent_as_the_parameter():
    result = diagram(Model({"I": "4*I^q*(1 - I) - I"}, infected="I"), "q", (1.5, 3), seeds=3)
    assert found(result) == [("fold", 2)] and not result.missing
    assert stabilities(result, "disease-free") == [[True]]


def test_crossings_keep_their_digits_and_zero_is_zero():
    model = Model({"u": "u*(1 - u)*(u - a)"}, parameters={"a": Parameter(0.3, "(-inf, inf)")})
    assert [point.value for point in diagram(model, "a", (-1, 2), seeds=1).points] == [
        0,
        pytest.approx(1, rel=1e-11),
    ]


def test_two_hopf_points_within_one_step():
    growth = "(1/10^6 - (p - 1)^2)"
    model = Model({"x": f"{growth}*(x - 1) - (y - 1)", "y": f"{growth}*(y - 1) + (x - 1)"})
    assert found(diagram(model, "p", (0.1, 10), seeds=2)) == [("hopf", 0.999), ("hopf", 1.001)]


def test_signed_variable_and_parameter():
    model = Model({"x": "p + 1/2 - x^2"}, signed="x", parameters={"p": Parameter(0, "(-inf, inf)")})
    result = diagram(model, "p", (-1, 1), seeds=3)
    assert found(result) == [("fold", -0.5)]
    assert result.branches[0].states["x"].min() == pytest.approx(-(1.5**0.5))


def test_a_crossing_with_only_negative_branches_is_kept_apart():
    model = Model({"u": "b*(2*u + v)*(1 - u) - u", "v": "b*(u + 2*v)*(1 - v) - v"}, infected="u,v")
    result = diagram(model, "b", (0.1, 2), seeds=3)
    assert found(result) == [("transcritical", 1 / 3)]
    assert [point.value for point in result.infeasible_points] == pytest.approx([1])


def test_a_kink_is_passed():
    model = Model({"x": "p - Min(x, 1 + x/3)"})
    result = diagram(model, "p", (0.5, 3), seeds=1)
    (branch,) = result.branches
    assert not result.points and not result.missing
    assert branch.states["x"] == pytest.approx(np.maximum(branch.values, 3 * (branch.values - 1)))
    assert np.ptp(branch.values) == pytest.approx(2.5)


@pytest.mark.parametrize("seed", range(3))
def test_random_treatment_models(seed):
    """Along the endemic branch, b is an explicit function of I whose turning points are the folds."""
    cure, half, death = (sp.Rational(int(n), 20) for n in np.random.default_rng(seed).integers(1, 20, 3))
    I = sp.Symbol("I")
    loss = death + cure / (half / 5 + I)
    result = diagram(
        Model({I: sp.Symbol("b") * I * (1 - I) - loss * I}, infected=[I]), "b", (0, 200), seeds=3
    )
    b = loss / (1 - I)
    turns = [root for root in sp.real_roots(sp.numer(sp.together(b.diff(I)))) if 0 < root < 1]
    assert found(result) == [
        *(("fold", float(b.subs(I, r))) for r in turns),
        ("transcritical", float(b.subs(I, 0))),
    ]


def test_files_and_text(capsys, tmp_path):
    words = "diagram", "sis", "--parameter", "beta", "--range", "1e-5:1e-2", "--log", "--seeds", 2
    status, out, _ = command(capsys, *words, "--csv", "--against", "R0", "--plot", tmp_path / "d.png")
    rows = list(csv.DictReader(io.StringIO(out)))
    assert status == 0 and (tmp_path / "d.png").stat().st_size > 5000
    free = [row for row in rows if row["kind"] == "disease-free" and abs(float(row["r0"]) - 1) > 1e-6]
    assert free and all((row["stable"] == "1") == (float(row["r0"]) < 1) for row in free)
    assert "bifurcación transcrítica" in command(capsys, *words, "--lang", "es")[1]


@pytest.mark.parametrize(
    ("parameter", "span", "options", "message"),
    [
        ("rh", "0:1", {}, "Did you mean 'rho'"),
        ("rho", "1:0", {}, "the lower first"),
        ("rho", "0.5", {}, "LOW:HIGH"),
        ("rho", "2:3", {}, "outside the range"),
        ("rho", "0:1", {"log": True}, "above 0"),
        ("rho", "0:1", {"against": "r0"}, "does not change"),
    ],
)
def test_bad_input(parameter, span, options, message):
    with pytest.raises(InputError, match=message):
        diagram(symepi.load("chagas_infestation"), parameter, span, **options)
