"""Stability of models' equilibria: the source works' rows, proofs, and counterexamples checked numerically."""

import functools
import random

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import fsolve
from support import command, command_json, literature, needs_shared

import symepi
from symepi import Model
from symepi.algebra.finding import findings_in
from symepi.algebra.rings import vanishes

BUDGET = 200


@functools.cache
def bundled(name):
    return symepi.stability(symepi.load(name), timeout=BUDGET)


def entry(result, kind):
    return next(each for each in result.equilibria if each.kind == kind)


def largest(each):
    return max(each.blocks, key=lambda block: block.degree)


def same(model, expr, text):
    return vanishes(model.expand(expr - model.read(text)))


def eigenvalues(model, values, state):
    """From SymPy's own Jacobian of the full system."""
    f = sp.Matrix([model.dynamics[x] for x in model.states])
    return np.linalg.eigvals(np.array(f.jacobian(model.states).xreplace({**values, **state}), dtype=float))


def assert_counterexample(model, each):
    values, state = each.finding.counterexample, each.unstable_state
    assert each.finding.refuted and set(values) >= set(model.parameters)
    assert all(value.is_Rational and value in model.domain.range_of(p) for p, value in values.items())
    assert all(model.expand(f).xreplace({**values, **state}) == 0 for f in model.drift.values())
    assert all(state[x] > 0 for x in each.support)
    roots = eigenvalues(model, values, state)
    assert np.abs(roots).max() > 1 if model.discrete else roots.real.max() > 0


@pytest.mark.parametrize(
    "name",
    [
        *(
            "sir_births",
            "sirs",
            "seir",
            "host_vector",
            "rickettsiosis",
            "dengue",
            "leptospirosis",
            "chagas_grazing",
        ),
        *(f"leishmaniasis{host}" for host in ("", "_dogs", "_donkeys", "_humans")),
    ],
)
def test_both_equilibria_are_proved_and_the_factors_give_the_spectrum(name):
    result = bundled(name)
    model, z = result.model, result.variable
    assert [(e.kind, e.finding.status) for e in result.equilibria] == [
        ("disease-free", "proved"),
        ("endemic", "proved"),
    ]
    assert "stable whenever R0 < 1, and is unstable whenever R0 > 1" in result.equilibria[0].finding.claim
    assert "is locally asymptotically stable wherever it exists" in result.equilibria[1].finding.claim
    assert all(finding.checked for finding in findings_in(result) if finding.proved)
    for each in result.equilibria:
        for point in (point for point in each.at_values if point.feasible):
            state = {x: sp.Float(value, 30) for x, value in point.values.items()}
            factors = [model.expand(f).xreplace({**model.values, **state}) for f in each.factors]
            found = np.concatenate(
                [np.roots([float(c) for c in sp.Poly(f, z).all_coeffs()]) for f in factors]
            )
            expected = eigenvalues(model, model.values, state)
            assert np.sort(np.abs(found)) == pytest.approx(np.sort(np.abs(expected)), rel=1e-5)


SEIRS = {
    "S": "L - b*S*I - m*S + w*R",
    "E": "b*S*I - (s + m)*E",
    "I": "s*E - (g + m + a)*I",
    "R": "g*I - (m + w)*R",
}


@pytest.mark.parametrize("special", [{"a": 0}, {}])
def test_seirs_with_and_without_disease_deaths(special):
    model = Model(SEIRS, infected=["E", "I"]).specialize(special)
    assert entry(symepi.stability(model, timeout=BUDGET), "endemic").finding.proved


def test_many_stages_need_no_determinant():
    n = 8
    force = " + ".join(f"b{i}*I{i}" for i in range(n))
    equations = {"S": f"L - S*({force}) - m*S", "I0": f"S*({force}) - (g0 + m)*I0"}
    equations |= {f"I{i}": f"g{i - 1}*I{i - 1} - (g{i} + m)*I{i}" for i in range(1, n)}
    result = symepi.stability(Model(equations, infected=list(equations)[1:]), timeout=BUDGET)
    assert all(each.finding.proved for each in result.equilibria)
    assert "M-matrix" in entry(result, "endemic").finding.basis
    assert len(repr(result)) < 20_000


def test_leptospirosis_coefficients():
    result = bundled("leptospirosis")
    model, free = result.model, entry(result, "disease-free")
    A1, A2, A3, A4 = "(m*(v1 - 1) + v2)", "(mu1 + epsilon1)", "(mu2 + epsilon2)", "epsilon1*epsilon2"
    A5 = "lambda*v3*K*(1 - m/b)"
    _, a1, a2, a3 = largest(free).coefficients
    assert same(model, free.factors[0] - result.variable, "b - m")
    assert same(model, a1, f"{A3} - {A1} + {A2}")
    assert same(model, a2, f"({A2} - {A1})*{A3} - {A1}*{A2} - {A4} - {A5}")
    assert same(model, a3, f"{A1}*{A4} - {A3}*{A5} - {A1}*{A2}*{A3}")
    D = model.read("mu1*mu2 + mu1*epsilon2 + mu2*epsilon1")
    assert vanishes(largest(free).short["a3"] - sp.Symbol("m") * D * (1 - sp.Symbol("R0")))
    conditions = largest(free).conditions
    assert [c.holds for c in conditions] == ["if R0 < 1", "if R0 < 1", "iff R0 < 1", "if R0 < 1"]
    assert a1.xreplace(conditions[0].fails_at) < 0


def test_leptospirosis_special_cases_stay_symbolic(capsys):
    model, D = symepi.load("leptospirosis"), "(mu1*mu2 + mu1*epsilon2 + mu2*epsilon1)"
    A2, A3, A5 = "(mu1 + epsilon1)", "(mu2 + epsilon2)", "lambda*v3*K*(1 - m/b)"

    def case(*names):
        settings = [word for name in names for word in ("--set", f"{name}=0")]
        return command_json(capsys, "stability", "leptospirosis", *settings, "--timeout", BUDGET)[
            "equilibria"
        ][0]

    a3 = model.read(case("v1")["blocks"][-1]["coefficients"][3])
    assert same(model, a3, f"(m - v2)*{D} - {A5}*{A3}")
    _, _, a2, a3 = map(model.read, case("v1", "v2")["blocks"][-1]["coefficients"])
    assert same(model, a2, f"{A3}*(m + {A2}) + m*{A2} - epsilon1*epsilon2 - {A5}")
    assert same(model, a3, f"m*{D} - {A5}*{A3}")
    third = case("v1", "v2", "v3")
    assert third["finding"]["status"] == "proved" and "for all admissible" in third["finding"]["claim"]
    assert {each["holds"] for each in third["conditions"]} == {"always"}


def test_leishmaniasis_origin():
    result = bundled("leishmaniasis")
    model, origin = result.model, entry(result, "disease-free")
    _, a1, _, _, a4 = sp.Poly(sp.Mul(*origin.factors), result.variable).all_coeffs()
    squared = "beta_P^2*C*D/(gamma_P*mu) + beta_R^2*B*C/(gamma_R*mu)"
    assert same(model, a1, "gamma_H + gamma_R + gamma_P + mu")
    assert same(model, a4, f"gamma_H*gamma_R*gamma_P*mu*(1 - ({squared}))")


def test_dengue_quadratic():
    result = bundled("dengue")
    _, a1, a2 = largest(entry(result, "disease-free")).coefficients
    assert same(result.model, a1, "k + mu + alpha*(1 - epsilon)")
    assert same(result.model, a2, "alpha*(1 - epsilon)*(k + mu) - lambda*sigma")


def test_rickettsiosis_eigenvalues():
    free, endemic = (each.at_values[0] for each in bundled("rickettsiosis").equilibria)
    assert (free.type, endemic.type, endemic.stable) == ("saddle", "node", True)
    assert free.eigenvalues[0] == pytest.approx(0.396629, rel=1e-5)
    printed = [-594.204, -6.1011, -1.19465, -0.320811, -0.166, -0.00641814, -0.0011]
    assert sorted(z.real for z in endemic.eigenvalues) == pytest.approx(printed, rel=1e-5)


def test_endemic_coefficients_are_shown_in_the_coordinates():
    result = bundled("rickettsiosis")
    model, endemic = result.model, entry(result, "endemic")
    assert endemic.blocks[0].names[1] == model.read("mu1 + beta1*I_G")
    short, full = largest(endemic).short, largest(endemic).coefficients
    assert short["a1"] == model.read("alpha2 + 2*mu2 + mu3 + beta2*I_G + beta3*I_P")
    assert "-" not in str(short["a2"]) and vanishes(short["a2"].xreplace(endemic.state) - full[2])
    assert "wherever the equilibrium exists" in repr(result)


def test_an_immune_response_is_eliminated_and_each_endemic_state_is_named():
    equations = {"x": "L - d*x - b*x*v", "y": "b*x*v - a*y - p*y*z", "v": "k*y - u*v", "z": "c*y*z - h*z"}
    model = Model(equations, infected=["y", "v"])
    _, without, active = symepi.stability(model, timeout=BUDGET).equilibria
    assert "at which z = 0" in without.finding.claim
    assert_counterexample(model, without)
    assert active.finding.proved


def test_a_response_that_feeds_itself_is_not_eliminated():
    equations = {"x": "1 - x - b*x*y", "y": "b*x*y - y - y*z", "z": "c*y*z^2 - h*z"}
    model = Model(equations, infected=["y"])
    active = symepi.stability(model, timeout=BUDGET).equilibria[-1]
    assert len(active.support) == 3
    assert_counterexample(model, active)


def test_equilibria_with_one_support_are_told_apart():
    _, *endemic = symepi.stability(Model({"I": "I*(I - a)*(2*a - I)"}, infected=["I"])).equilibria
    assert {each.finding.claim for each in endemic if each.finding.proved} == {
        "the endemic equilibrium at which I = a is unstable wherever it exists",
        "the endemic equilibrium at which I = 2*a is locally asymptotically stable wherever it exists",
    }


def test_chagas_determinant():
    result = bundled("chagas_grazing")
    model, last = result.model, largest(entry(result, "disease-free")).coefficients[-1]
    dv, wv = "(mu_dv + r_dv)", "(mu_wv + r_wv)"
    stay, shared = "alpha_h*beta_h/mu_h + alpha_da*beta_nd/mu_nda", "eta_d*alpha_da*beta_md/mu_mda"
    RD, RW = f"(({stay} + {shared})/{dv})", f"((alpha_wa*beta_aw/mu_wa + alpha_mw*beta_mw/mu_mda)/{wv})"
    link = f"{shared}*alpha_mw*beta_mw/(mu_mda*{dv}*{wv})"
    # (1 - R0^2)*(1 + R0^2 - RD^2 - RW^2), by the quadratic that R0^2 satisfies.
    expected = model.read(f"mu_h*mu_nda*mu_mda*mu_wa*{dv}*{wv}*((1 - {RD})*(1 - {RW}) - {link})")
    assert vanishes(last - expected)


def test_infestation():
    result = bundled("chagas_infestation")
    model, z = result.model, result.variable
    rate = "mu_u*(alpha_u/(mu_u*(1 + epsilon_h)) - 1)"
    assert any(same(model, z - f, rate) for f in entry(result, "disease-free").factors)
    assert "is unstable" in entry(result, "boundary").finding.claim
    coexistence = entry(result, "endemic")
    assert [point.type for point in coexistence.at_values] == ["node", "saddle", "node"]
    assert_counterexample(model, coexistence)


def test_a_condition_equivalent_to_r0_above_one():
    conditions = largest(entry(bundled("seir"), "endemic")).conditions
    assert [c.holds for c in conditions] == ["always", "always", "iff R0 > 1", "always"]


@needs_shared
@pytest.mark.parametrize("name", ["hethcote_siqr", "kribs_zaleta_siv"])
def test_unstable_endemic_states_are_refuted(name):
    model = literature(name)
    each = entry(symepi.stability(model, timeout=BUDGET), "endemic")
    assert_counterexample(model, each)
    failing = [c for c in each.conditions if c.holds == "not always"]
    at = {**each.finding.counterexample, **each.unstable_state}
    assert any(c.condition.lhs.xreplace(at) < 0 for c in failing)


def test_invasion_condition_of_a_boundary_equilibrium():
    equations = {"S": "1 - S - b1*S*X - b2*S*Y", "X": "b1*S*X - g1*X", "Y": "b2*S*Y - g2*Y"}
    model = Model(equations, infected=["X", "Y"])
    first = next(
        e for e in symepi.stability(model, timeout=BUDGET).equilibria if e.state["Y"] == 0 != e.state["X"]
    )
    assert_counterexample(model, first)
    assert first.stable_when == tuple(model.read_relations("b1*g2 > b2*g1"))


def test_conservation_law_is_removed():
    model = Model({"S": "w*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - w*R"}, infected=["I"])
    result = symepi.stability(model, timeout=BUDGET)
    assert result.jacobian.shape == (2, 2)
    assert all(e.finding.proved and "asymptotically stable" in e.finding.claim for e in result.equilibria)
    assert all(
        "S + I + R" in " ".join(e.finding.assuming).replace("I + R + S", "S + I + R")
        for e in result.equilibria
    )


def test_a_line_of_equilibria_is_not_called_asymptotically_stable():
    claim = bundled("sir").equilibria[0].finding.claim
    assert "apart from 1 always equal to 0" in claim and "asymptotically" not in claim


def test_a_centre_is_left_to_the_non_linear_terms():
    _, centre = symepi.stability(Model({"x": "a*x - b*x*y", "y": "c*x*y - d*y"})).equilibria
    assert centre.finding.status == "undecided" and "non-linear terms decide" in centre.finding.basis


def test_difference_equations():
    result = bundled("leishmaniasis_discrete")
    assert entry(result, "disease-free").finding.proved and "Jury" in repr(result)
    assert_counterexample(result.model, entry(result, "endemic"))
    logistic = symepi.stability(Model({"x": "r*x*(1 - x)"}, time="discrete"), timeout=BUDGET)
    r = sp.Symbol("r")
    assert [each.stable_when for each in logistic.equilibria] == [(r < 1,), (r < 3,)]


def random_model(rng):
    incidence = rng.choice(["b*S*I", "b*S*I/(S + E + I + R)", "b*S*I/(1 + h*I)", "b*S*I*(1 + h*I)"])
    equations = {"S": f"L - {incidence} - m*S", "E": f"{incidence} - (s + m)*E", "I": "s*E - (g + m)*I"}
    equations["R"] = "g*I - m*R"
    for source, target in rng.sample(["RS", "IS", "RI", "SR", "ES"], 2):
        equations[source] += f" - k_{source}{target}*{source}"
        equations[target] += f" + k_{source}{target}*{source}"
    return Model(equations, infected=["E", "I", "R"] if "k_RI" in equations["I"] else ["E", "I"])


@pytest.mark.parametrize("seed", [2, 3, 6])
def test_verdicts_agree_with_eigenvalues_on_random_models(seed):
    rng = random.Random(seed)
    while "k_SR" in str((model := random_model(rng)).rhs) and len(model.infected) == 3:
        pass
    free, *others = symepi.stability(model, timeout=15).equilibria
    each, r0 = next(e for e in others if e.kind == "endemic"), symepi.r0(model)
    if each.finding.refuted:
        assert_counterexample(model, each)
    assert free.finding.proved
    f, parameters = sp.Matrix(list(model.dynamics.values())), list(model.parameters)
    rates, slopes = (sp.lambdify([model.states, parameters], e) for e in (list(f), f.jacobian(model.states)))
    checked = 0
    for _ in range(25):
        values = {p: sp.Rational(rng.randint(1, 60), 10) for p in parameters}
        values[sp.Symbol("b")] *= rng.choice([1, 30])
        numbers = [float(v) for v in values.values()]
        state = [float(free.state[x].xreplace(values)) for x in model.states]
        assert (np.linalg.eigvals(slopes(state, numbers)).real.max() < 0) == (r0.value_at(values) < 1)
        root, _, converged, _ = fsolve(rates, [0.3] * 4, args=(numbers,), full_output=True)
        if converged == 1 and root.min() > 1e-6:
            checked += 1
            assert not each.finding.proved or np.linalg.eigvals(slopes(root, numbers)).real.max() < 0
    assert checked


def test_out_of_time_is_undecided():
    result = symepi.stability(symepi.load("chagas_grazing"), timeout=1e-4)
    assert [each.finding.status for each in result.equilibria] == ["undecided"] * 2
    assert "time" in repr(result)


def test_command(capsys):
    data = command_json(capsys, "stability", "sir_births")
    assert all({"kind", "factors", "conditions", "finding"} <= each.keys() for each in data["equilibria"])
    status, out, _ = command(capsys, "stability", "sir_births", "--lang", "es")
    assert status == 0 and "Condiciones de Routh-Hurwitz" in out
