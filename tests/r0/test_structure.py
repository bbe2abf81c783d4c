"""The disease-free state, the split and the dominant root on small models that each isolate one thing."""

import pytest
import sympy as sp

import symepi
from symepi import Model
from symepi.algebra.printing import formula


def build(text, infected="I", **fields):
    equations = dict(line.strip().split("' = ") for line in text.split(";"))
    return Model(equations, infected=infected, **fields)


def same(result, text):
    return sp.cancel(result.r0 - symepi.parse(text)) == 0


SEIR = "S' = L - b*S*I/(S + E + I) - m*S; I' = s*E - (g + m)*I; E' = "


@pytest.mark.parametrize(
    "equation",
    [
        "b*S*I/(S + E + I) - (s + m)*E",
        "-(s*E + m*E - I*(b*S)/(S + E + I))",
        "(b*S*I - (s + m)*E*(S + E + I))/(S + E + I)",
        "(b*S*I - s*E*S - s*E^2 - s*E*I)/(S + E + I) - m*E",
    ],
)
def test_brackets_do_not_matter(equation):
    assert same(symepi.r0(build(SEIR + equation, "E,I")), "b*s/((s + m)*(g + m))")


@pytest.mark.parametrize(
    ("text", "infected", "expected"),
    [
        ("I' = b*(1 - I - R)*I - g*I - m*I; R' = g*I - m*R", "I", "b/(g + m)"),
        ("I' = (b - g)*I - b*I^2", "I", "b/g"),
        ("I' = I*(b*(N - I)/N - g)", "I", "b/g"),
        ("I' = (1 - p)*b*I*(1 - I) - g*I", "I", "(1 - p)*b/g"),
        ("I' = 3*I*(1 - I) - I", "I", "3"),
        ("I' = b*I - g*I", "I", "b/g"),
        ("I' = b*(1 + e)*I*(1 - I) - g*I", "I", "b*(1 + e)/g"),
        ("E' = b*I*(1 - E - I) - s*E; I' = s*E - g*I", "E,I", "b/g"),
        ("S' = 1 - S - I; R' = I - R; I' = (3*S*I - 2*I*(S + I + R))/(S + I + R)", "I", "3/2"),
        # Infected births, written three ways.
        ("S' = L - b*S*I - p*n*I - m*S; I' = b*S*I + p*n*I - g*I", "I", "(b*L/m + p*n)/g"),
        ("S' = m*(1 - p*I) - b*S*I - m*S; I' = b*S*I + p*m*I - (g + m)*I", "I", "(b + p*m)/(g + m)"),
        (
            "S' = m - m*q*I - b*S*I - m*S; E' = b*S*I + m*q*I - (s + m)*E; I' = s*E - (g + m)*I",
            "E,I",
            "s*(b + m*q)/((s + m)*(g + m))",
        ),
        # Relapse and partial recovery are transfers.
        ("S' = 1 - S - b*S*I; I' = b*S*I - g*I + r*R; R' = g*I - (r + m)*R", "I,R", "b*(r + m)/(g*m)"),
        ("S' = 1 - S - b*S*I; I' = b*S*I - (1 - p)*g*I; R' = (1 - p)*g*I - R", "I", "b/((1 - p)*g)"),
        (
            "S' = L - b*S*I/(1 + a*I) - m*S; I' = b*S*I/(1 + a*I) - g*I - r*I/(1 + c*I)",
            "I",
            "b*L/(m*(g + r))",
        ),
        ("S' = 1 - S - S*(1 - exp(-b*I)); I' = S*(1 - exp(-b*I)) - g*I", "I", "b/g"),
        ("S' = 1 - S - b*S*I; I' = b*S*I - g*I - Min(r*I, K)", "I", "b/(g + r)"),
        ("S' = 1 - S - b*S*I; I' = b*S*I - g*I; C' = b*S*I; B' = S", "I", "b/g"),
    ],
)
def test_the_split(text, infected, expected):
    assert same(symepi.r0(build(text, infected)), expected)


def test_survival_stays_with_the_incidence_of_a_difference_equation():
    text = "S' = L + (1 - m)*S*exp(-b*I) + (1 - m)*g*I; I' = (1 - m)*S*(1 - exp(-b*I)) + (1 - m)*(1 - g)*I"
    result = symepi.r0(build(text, time="discrete", parameters={p: {"range": "(0, 1)"} for p in "mg"}))
    assert same(result, "(1 - m)*b*L/(m*(1 - (1 - m)*(1 - g)))") and not result.conditions


def test_a_state_that_divides_by_a_parameter_needs_it_positive():
    text = "S' = S*(1 - k*S) - b*S*I; I' = b*S*I - g*I"
    result = symepi.r0(build(text, parameters={"k": {"range": "[0, inf)"}}))
    assert same(result, "b/(g*k)") and [formula(c) for c in result.conditions] == ["k > 0"]


def test_a_pool_keeps_its_bracket():
    result = symepi.r0(build("I' = b*(1 + e)*I*(1 - I) - g*I"))
    assert result.axioms["A1"].assuming == ("I <= 1",)


def test_the_split_can_be_declared():
    text = "x' = 1 - x - b*x*v; y' = b*x*v - a*y; v' = k*y - u*v"
    result = symepi.r0(build(text, "y,v", new_infections={"y": "b*x*v", "v": "k*y"}))
    assert formula(result.r0) == "sqrt(b*k/(a*u))"


def test_a_share_without_a_range_becomes_a_stated_condition():
    text = "S' = 1 - S - b*S*(I + A); E' = b*S*(I + A) - s*E; I' = p*s*E - g*I; A' = (1 - p)*s*E - h*A"
    result = symepi.r0(build(text, "E,I,A"))
    assert [formula(c) for c in result.conditions] == ["p <= 1"]
    assert "(1 - p)" in formula(result.r0)


def test_logistic_hosts_need_growth():
    result = symepi.r0(build("S' = b*S*(1 - (S + I)/K) - m*S - c*S*I; I' = c*S*I - g*I"))
    assert same(result, "c*K*(b - m)/(b*g)")
    assert [formula(c) for c in result.conditions] == ["b > m"]
    assert "stable without infection" in result.notes[0]


@pytest.mark.parametrize("values", [{}, {"A": 10, "K": 100}])
def test_an_allee_effect_gives_the_carrying_capacity(values):
    result = symepi.r0(build("S' = r*S*(S/A - 1)*(1 - S/K) - b*S*I; I' = b*S*I - g*I", parameters=values))
    assert same(result, "b*K/g")
    assert [formula(c) for c in result.conditions] == ["K > A"]


def test_a_closed_population_with_vaccination():
    text = "S' = w*V - v*S - b*S*I; V' = v*S - w*V; I' = b*S*I - g*I; R' = g*I"
    result = symepi.r0(build(text, parameters=dict.fromkeys("wvbg", 1), initial={"S": 90, "I": 10}))
    assert same(result, "b*N0*w/(g*(v + w))")
    assert result.value == 50


STANDARD = "S' = -b*S*I/N; I' = b*S*I/N - g*I; R' = g*I"


@pytest.mark.parametrize(
    ("initial", "expected"),
    [({"S": 999, "I": 1}, "b/g"), ({"S": "N - 5", "I": 5}, "b/g"), ({"S": 499, "I": 1}, "b*S0/(g*N)")],
)
def test_a_parameter_is_the_population_size_only_if_the_initial_values_agree(initial, expected):
    assert same(symepi.r0(build(STANDARD, parameters={"N": 1000}, initial=initial)), expected)


def test_a_period_is_not_taken_for_the_population_size():
    assert same(symepi.r0(build("S' = -S*I/T; I' = S*I/T - g*I")), "S0/(g*T)")


def test_births_that_balance_deaths():
    text = "S' = a*(S + I) - b*S*I/(S + I) - d*S; I' = b*S*I/(S + I) - (g + d)*I"
    assert same(symepi.r0(build(text, assume=["a == d"])), "b/(g + d)")
    with pytest.raises(symepi.SymepiError, match="--fix a=d"):
        symepi.r0(build(text))


def test_a_zero_is_explained_where_the_susceptibles_drain_away():
    result = symepi.r0(build("S' = -b*S*I - a*S; P' = a*S; I' = b*S*I - g*I"))
    assert result.r0 == 0 and any("S empties" in note for note in result.notes)


def test_a_misplaced_outflow_is_not_absorbed_into_transmission():
    with pytest.raises(symepi.SymepiError, match="E loses in proportion to I"):
        symepi.r0(build("S' = 1 - S - b*S*I; E' = b*S*I - s*E - m*I; I' = s*E - g*I", "E,I"))


def test_conditions_are_plain_and_not_repeated():
    text = "S' = L + (1 - m)*(S - b*S*I); I' = (1 - m)*(b*S*I + (1 - g)*I)"
    assert [formula(c) for c in symepi.r0(build(text, time="discrete")).conditions] == ["m <= 1", "g <= 1"]


def test_two_patches_share_one_denominator():
    text = "X' = a*X*(1 - X) - g*X - c*X + d*Y; Y' = b*Y*(1 - Y) - h*Y + c*X - d*Y"
    assert "/" not in formula(sp.numer(symepi.r0(build(text, "X,Y")).r0))


@pytest.mark.parametrize(
    ("growth", "level", "conditions"),
    [
        ("p*S*exp(-q*S) - m*S", "log(p/m)/q", ["p > m"]),
        ("r*S*(1 - (S/K)^q)", "K", []),
        ("r*S*log(K/S)", "K", []),
    ],
)
def test_growth_laws_that_can_be_inverted(growth, level, conditions):
    result = symepi.r0(build(f"S' = {growth} - b*S*I; I' = b*S*I - g*I"))
    assert same(result, f"b*({level})/g")
    assert [formula(c) for c in result.conditions] == conditions


@pytest.mark.parametrize(("r", "expected"), [(1, "b/g"), (3, "b/(g + c*(r - h)/r)")])
def test_a_predator_is_absent_if_the_values_say_so(r, expected):
    text = "S' = 1 - S - b*S*I; I' = b*S*I - g*I - c*I*P; P' = r*P*(1 - P) - h*P"
    assert same(symepi.r0(build(text, parameters={"r": r, "h": 2})), expected)


def test_conditions_that_nothing_meets_are_an_error():
    text = "E' = b*I*(1 - E - I) - a*E + c*I; I' = c*E - a*I"
    with pytest.raises(symepi.SymepiError, match="no admissible parameters|not an M-matrix"):
        symepi.r0(build(text, "E,I", assume=["a^2 + a^5 < c^2 + c^3*a^2"]), timeout=300)


def test_a_given_state_may_use_another_compartment():
    text = "S' = -b*S*I; I' = b*S*I - g*I; R' = g*I"
    assert same(symepi.r0(build(text, disease_free={"S": "N - R", "R": "p*N"})), "b*N*(1 - p)/g")


def test_sizes_named_only_by_the_initial_values():
    text = "S' = -b*S*I; I' = b*S*I - g*I"
    assert same(symepi.r0(build(text, initial={"S": "N - 1", "I": 1})), "b*N/g")
    assert symepi.verify(build(text, initial={"S": "S0", "I": 1}), "b*S0/g").verdict == "equal"


def test_a_matrix_too_long_to_write_is_left_out():
    stages = range(9)
    flows = [(f"I{i}", f"I{j}", f"k{i}_{j}*I{i}") for i in stages for j in stages if i != j]
    flows += [(None, "I0", "b*I0*(1 - I0)"), *((f"I{i}", None, f"m*I{i}") for i in stages)]
    result = symepi.r0(Model(flows=flows, infected=[f"I{i}" for i in stages]), timeout=300)
    assert result.complete and result.to_dict()["K"] is None
    assert "too long" in repr(result) and len(repr(result)) < 50_000


def test_a_state_with_no_closed_form_keeps_its_name():
    model = build(
        "S' = L - m*S - c*S^3 - b*S*I; I' = b*S*I - g*I", parameters={"L": 10, "m": 1, "c": 1, "b": 3, "g": 1}
    )
    result = symepi.r0(model)
    assert same(result, "b*S0/g")
    assert result.value == pytest.approx(6)
    assert symepi.verify(model, "b*(L - c*S0^3)/(m*g)").verdict == "equal"
    assert symepi.verify(model, "b*L/(m*g)").verdict == "different"


def test_a_cycle_of_three_hosts_gives_a_cube_root():
    result = symepi.r0(build("X' = a*Z*(1 - X) - X; Y' = b*X*(1 - Y) - Y; Z' = c*Y*(1 - Z) - Z", "X,Y,Z"))
    assert formula(result.r0) == "(a*b*c)^(1/3)"


def groups(n, contact):
    force = {i: " + ".join(f"{contact(i, j)}*I{j}" for j in range(n)) for i in range(n)}
    return Model(
        {f"I{i}": f"({force[i]})*(1 - I{i}) - g{i}*I{i}" for i in range(n)}, [f"I{i}" for i in range(n)]
    )


def test_separable_mixing_has_rank_one():
    assert same(
        symepi.r0(groups(4, lambda i, j: f"s{i}*c{j}")), " + ".join(f"s{i}*c{i}/g{i}" for i in range(4))
    )


def test_symmetric_patches_have_a_closed_form():
    model = groups(3, lambda i, j: "a" if i == j else "b").specialize(g1="g0", g2="g0")
    assert same(symepi.r0(model), "(a + 2*b)/g0")


def test_results_use_the_users_symbols():
    t = sp.Symbol("t")
    I, (b, g) = sp.Function("I")(t), sp.symbols("b g", positive=True)
    result = symepi.r0(Model({I: b * I * (1 - I) - g * I}, [I]))
    assert result.r0 == b / g
    assert result.disease_free["I(t)"] == 0
    assert result.to_dict()["r0"] == "b/g"


@pytest.mark.parametrize(
    ("text", "infected", "fields", "message"),
    [
        ("S' = L - b*S*I; I' = b*S*I - g*I", "I", {}, "no disease-free state"),
        ("S' = 1 - S - b*S*I; I' = b*S*I - g*I + e", "I", {}, "I = 0 is not invariant: the term e"),
        ("S' = 1 - S - b*S*I; I' = b*S*I - g*I; D' = g*I", "I,D", {}, "V is singular: nothing ever leaves D"),
        ("S' = 1 - S - b*S*sqrt(I); I' = b*S*sqrt(I) - g*I", "I", {}, "no derivative"),
        ("S' = -m*S - b*S*I/(S + I); I' = b*S*I/(S + I) - g*I", "I", {}, "does not settle"),
        ("S' = 1 - S - b*S*I; I' = b*S*I - g*I", "I", {"disease_free": {"S": 2}}, "not an equilibrium"),
        ("I' = b*I*(1 - I) - g*I", "I", {"assume": ["b > g", "g > b"]}, "no parameter values meet"),
    ],
)
def test_errors_name_the_cause(text, infected, fields, message):
    with pytest.raises(symepi.SymepiError, match=message):
        symepi.r0(build(text, infected, **fields))


def test_an_outflow_from_an_empty_class_refutes_a2():
    finding = symepi.r0(build("S' = L - m*S - b*S*I - c*I; I' = b*S*I - g*I")).axioms["A2"]
    point = finding.counterexample
    assert finding.refuted and point[sp.Symbol("S")] == 0
    assert symepi.parse("L - c*I").subs(point) < 0


def test_a_step_cut_short_is_neither_an_error_nor_remembered():
    model = build("S' = 1 - S - S*(1 - exp(-b*I)); I' = S*(1 - exp(-b*I)) - g*I")
    for seconds in (1e-5, 1e-4, 1e-3, 3e-3, 1e-2):
        symepi.r0(model, timeout=seconds)
    assert same(symepi.r0(model), "b/g")


def test_running_out_of_time_is_said():
    result = symepi.r0(symepi.load("chagas_grazing_full"), timeout=1e-4)
    assert result.r0 is None and "ran out" in result.missing[0]
    assert "ran out" in repr(result) and result.to_dict()["axioms"]["A1"]["status"] == "undecided"
