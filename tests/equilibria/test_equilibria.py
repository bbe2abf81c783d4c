"""The equilibria of the source works, and of small models of each kind."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import EXPECTED, command_json, literature, needs_shared

import symepi
from symepi import Model
from symepi.algebra.eliminate import poles
from symepi.algebra.evaluate import holds
from symepi.algebra.rings import vanishes
from symepi.analysis.equilibria import equilibrium_points


def endemic(model):
    return [e for e in symepi.equilibria(model, timeout=120).equilibria if e.kind == "endemic" and e.feasible]


def numbers(point):
    return list(point.values.values())


def assert_states_give_values(result):
    """An outsider can evaluate each state from the model's own names, and gets the numbers beside it."""
    model = result.model.plain
    for point in result.equilibria:
        if point.values is not None:
            at = {**model.values, **{x: sp.Float(v, 30) for x, v in point.values.items()}}
            got = [float(model.expand(e).xreplace(at)) for e in point.state.values()]
            assert got == pytest.approx(numbers(point), rel=1e-7, abs=1e-9)


def test_leptospirosis_has_the_corrected_closed_form():
    model = symepi.load("leptospirosis").plain
    (point,) = endemic(model)
    D = "(mu1*mu2 + mu1*epsilon2 + mu2*epsilon1)"
    X = f"K*m*(1 - v1)*(b - m)*{D}/(K*lambda*v3*(b - m)*(mu2 + epsilon2) + b*v2*{D})"
    assert vanishes(point.state["X"] - model.read(X))
    A3 = "(mu2 + epsilon2)"
    flow = f"K*lambda*v3*(b - m)*{A3}"
    Y = f"(K*(b - m)*({flow} + b*(m*(v1 - 1) + v2)*{D})/(b*({flow} + b*v2*{D})))"
    assert vanishes(point.state["Y"] - model.read(Y))
    assert vanishes(point.state["L_T"] - model.read(f"lambda*{A3}*{Y}/{D}"))
    assert vanishes(point.state["L_NT"] - model.read(f"epsilon1*lambda*{Y}/{D}"))
    assert numbers(point) == pytest.approx([0.00365193, 79.99634808, 6999680.45, 9999543.51], rel=2e-6)


TICKS = "(beta2*beta3*k2*k3 - mu2*mu3^2*(alpha2 + mu2))/(beta2*mu3*(beta3*k2 + mu3*(alpha2 + mu2)))"
BIRTHS = "alpha*(1 - epsilon)"


@pytest.mark.parametrize(
    ("name", "x", "formula"),
    [
        ("rickettsiosis", "I_H", f"k1*beta1*{TICKS}/((mu1 + alpha1 + gamma1)*(mu1 + beta1*{TICKS}))"),
        ("dengue", "I", f"mu*N*(lambda*sigma - {BIRTHS}*(mu + k))/(lambda*(mu + k)*(mu + sigma))"),
        ("leishmaniasis_dogs", "V", "(beta_P^2*C*D - gamma_P*mu)/(beta_P*(beta_P*D + mu))"),
        ("leishmaniasis_donkeys", "V", "(beta_R^2*C*B - gamma_R*mu)/(beta_R*(beta_R*B + mu))"),
        ("leishmaniasis_humans", "V", "(beta_H^2*C*A - gamma_H*mu)/(beta_H*(beta_H*A + mu))"),
        ("seir", "S", "(epsilon + mu)*(gamma + mu)/(beta*epsilon)"),
    ],
)
def test_closed_forms_solve_the_equations_and_need_r0_above_one(name, x, formula):
    model = symepi.load(name).plain
    family = symepi.equilibria(model, timeout=120).families[-1]
    assert family.above_threshold
    assert vanishes(model.expand(family.state[x]) - model.expand(model.read(formula)))
    assert all(vanishes(f.xreplace(dict(family.state))) for f in model.drift.values())
    assert not poles(poles(list(family.short.values())))


@pytest.mark.parametrize("name", ["leishmaniasis", "leishmaniasis_discrete", "chagas_grazing"])
def test_uniqueness_without_a_rational_form(name):
    result = symepi.equilibria(symepi.load(name), timeout=120)
    assert result.families[-1].above_threshold
    assert [e.stable for e in result.equilibria if e.feasible] == [False, True]
    assert_states_give_values(result)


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
    printed = [-0.00641814, -0.166, -0.320811, -1.19465, -6.1011, -594.204]
    assert [z for z in point.eigenvalues if abs(z + 0.0011) > 1e-9] == pytest.approx(printed, rel=5e-6)
    assert equilibrium_points(model).points[0].eigenvalues[0] == pytest.approx(0.396629, rel=5e-6)


def test_an_infeasible_point_is_listed_and_marked(capsys):
    free, other = command_json(capsys, "equilibria", "rickettsiosis", "--set", "beta2=2e-13")["equilibria"]
    assert (free["stable"], other["feasible"]) == (True, False)
    printed = [-0.692868, 98.343, 312573, -1.14834, 1.34893e7, -7.46524e6]
    assert [v for x, v in other["values"].items() if x != "R_H"] == pytest.approx(printed, rel=5e-6)


def test_infestation_without_predation():
    model = symepi.load("chagas_infestation").plain.with_values(rho=0)
    R = "alpha_u/(mu_u*(1 + epsilon_h))"
    u, slope = (
        float(model.read(text).xreplace(model.values))
        for text in (f"k_u*mu_u*(1 + epsilon_h)*({R} - 1)/alpha_u", f"mu_u*(1 - {R})")
    )
    (point,) = [p for p in equilibrium_points(model).points if p.kind == "endemic"]
    assert numbers(point) == pytest.approx([u, 1], rel=1e-12)
    assert pytest.approx(slope, rel=1e-12) in point.eigenvalues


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
@pytest.mark.parametrize("second", [False, True])
@pytest.mark.parametrize("name", EXPECTED)
def test_the_corpus_against_floating_point(name, second):
    model, expected = literature(name).plain, EXPECTED[name]
    if second:
        expected = expected["second_point"]
        model = model.with_values(**expected["parameters"])
    found = equilibrium_points(model)
    assert found.finding.proved
    points = [p for p in found.points if p.feasible and not p.continuum]
    rates = sp.Matrix([model.expand(f).xreplace(model.values) for f in model.drift.values()])
    both = (
        sp.lambdify([model.states], [rates, rates.jacobian(model.states)], dummify=True) if points else None
    )
    for point in points:
        state = [point.values.get(x, 0) for x in model.states]
        flow, slopes = both(state)
        assert abs(flow).max() <= 1e-12 * (abs(slopes) @ state).max()
        spectrum = np.linalg.eigvals(slopes)
        assert all(abs(spectrum - z).min() < 1e-6 * abs(z) for z in point.eigenvalues)
        assert point.stable == (max(z.real for z in point.eigenvalues) < 0)
        if point.kind == "disease-free":
            assert point.stable == (expected["R0_value"] < 1)
    if not any(p.continuum for p in found.points):
        assert any(p.kind != "disease-free" for p in points) or expected["R0_value"] < 1


@needs_shared
@pytest.mark.parametrize("name", ["kribs_zaleta_siv", "feng_tb_reinfection"])
def test_both_points_of_a_backward_bifurcation(name):
    points = equilibrium_points(literature(name)).points
    assert [p.stable for p in points if p.feasible and p.kind == "endemic"].count(True) == 1
    assert [p.stable for p in points if p.feasible and p.kind == "endemic"].count(False) == 1


@needs_shared
def test_a_point_that_solutions_spiral_away_from_is_a_focus():
    point = equilibrium_points(literature("hethcote_siqr")).points[1]
    expected = EXPECTED["hethcote_siqr"]["hopf"]["endemic_at_file_values"]
    assert numbers(point) == pytest.approx(list(expected.values()), rel=1e-8)
    assert (point.type, point.stable) == ("focus", False)


@pytest.mark.parametrize(("b", "types"), [("3", []), ("4", ["non-hyperbolic"]), ("5", ["node", "node"])])
def test_a_double_root_is_listed_once(b, types):
    model = Model({"I": "b*I^2*(1 - I) - I"}, ["I"], parameters={"b": b})
    assert [p.type for p in equilibrium_points(model).points[1:]] == types


def test_at_the_threshold_the_two_equilibria_are_one():
    (point,) = equilibrium_points(Model({"I": "I*(1 - I) - I"}, ["I"])).points
    assert (point.kind, point.type, point.stable) == ("disease-free", "non-hyperbolic", None)


def test_a_continuum_of_coexistence_is_shown_by_an_inner_point():
    model = Model({"S": "1 - 2*S*(I + J) - S", "I": "2*S*I - I", "J": "2*S*J - J"}, ["I", "J"])
    points = equilibrium_points(model).points
    assert [p.kind for p in points] == ["disease-free", "boundary", "boundary", "endemic"]
    assert points[-1].continuum
    assert min(numbers(points[-1])) > 0


AWARENESS = {"S": "L - b*(1 - e*M)*S*I - m*S", "I": "b*(1 - e*M)*S*I - g*I", "M": "k*I - d*M"}
TREATMENT = {"S": "L - b*S*I - m*S", "I": "b*S*I - g*I - r*I/(1 + a*I)"}


@pytest.mark.parametrize(
    ("equations", "ending"), [(AWARENESS, "if R0 > 1, and none otherwise"), (TREATMENT, "if R0 > 1")]
)
def test_claims_and_tables_against_counts_at_random_values(equations, ending):
    model, rng = Model(equations, ["I"]).plain, random.Random(0)
    family = symepi.equilibria(model, timeout=120).families[-1]
    assert family.finding.proved
    assert (
        family.finding.claim == f"there is exactly one equilibrium with every compartment positive {ending}"
    )
    names = dict(family.definitions)
    for _ in range(25):
        at = {p: sp.Integer(2) ** rng.randint(-2, 3) for p in model.parameters}
        points = [p for p in equilibrium_points(model, at).points if p.values["I"] > 0]
        count, above = sum(p.feasible for p in points), holds(sp.Symbol("R0") > 1, at, names)
        assert count == above or (not above and "none" not in ending)
        for case in family.cases:
            assert len(points) in case.count or not all(holds(c, at, names) for c in case.conditions)


def test_conditions_of_the_disease_free_state_hide_no_family():
    growing = Model({"S": "b*(S + I) - k*S*I - d*S", "I": "k*S*I - (d + a)*I"}, ["I"])
    assert [f.kind for f in symepi.equilibria(growing, timeout=120).families] == ["disease-free", "endemic"]
    logistic = Model({"S": "r*S*(1 - S) - m*S - k*S*I", "I": "k*S*I - a*I"}, ["I"])
    assert "r > m" in symepi.equilibria(logistic, timeout=120).notes[0]


@pytest.mark.parametrize("rate", ["x + 2", "exp(x + 2) - 1"])
def test_a_signed_compartment_may_be_negative(rate):
    model = Model({"u": "u*(1 - u)", "x": f"-({rate})"}, signed=["x"])
    points = equilibrium_points(model).points
    assert [(*numbers(p), p.feasible, p.stable) for p in points] == [
        (0, -2, True, False),
        (1, -2, True, True),
    ]


def test_closed_populations_and_counters():
    (line,) = symepi.equilibria(symepi.load("sir"), timeout=120).equilibria
    assert (line.continuum, line.neutral) == (True, 1)
    result = symepi.equilibria(Model({"I": "b*I*(1 - I) - g*I", "C": "g*I"}, ["I"]), timeout=120)
    assert [x.name for x in result.counters] == ["C"]
    assert [(e.kind, e.values) for e in result.equilibria] == [("disease-free", None), ("endemic", None)]


def test_a_centre_at_an_irrational_point_is_decided_exactly():
    points = equilibrium_points(Model({"x": "y - 1", "y": "2 - x^2"})).points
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
    points = equilibrium_points(Model({x: f, y: g})).points
    expected = [float(root) for root in sp.real_roots(sp.resultant(f, g, y))]
    assert sorted(p.values["x"] for p in points) == pytest.approx(expected, rel=1e-10)
    for p in points:
        matrix = np.array(sp.Matrix([f, g]).jacobian([x, y]).subs(dict(p.values)), dtype=float)
        assert p.stable == (np.linalg.eigvals(matrix).real.max() < 0)
