"""Users' own functions."""

import pytest
import sympy as sp
from lyapunov.referee import Referee, example, volterra, written

import symepi
from symepi.algebra.evaluate import holds

SEIR = f"{volterra('S')} + {volterra('E')} + (epsilon + mu)/epsilon*{volterra('I')}"


def checked(name, candidate, at="disease-free", region=None):
    return symepi.lyapunov(example(name), at, candidate, region, timeout=300).plain


def statuses(result):
    return {name: finding.status for name, finding in result.checks.items()}


def test_the_leptospirosis_candidate_is_refuted_inside_its_region():
    model = example("leptospirosis").plain
    result = checked("leptospirosis", "c1*(X + Y)", region="X + Y <= K*(1 - m/b)")
    point = result.finding.counterexample
    assert result.finding.refuted
    assert result.checks["derivative"].refuted
    assert result.constants == (sp.Symbol("c1"),)
    assert all(holds(bound, point) for bound in result.region)
    assert (model.rhs["X"] + model.rhs["Y"]).xreplace(point) > 0
    assert symepi.r0(model).value_at(point) < 1
    thesis = result.derivative.xreplace({**model.values, sp.Symbol("X"): 30, sp.Symbol("Y"): 10})
    assert thesis == symepi.parse("1.6*c1")


def test_the_chagas_function_has_the_printed_derivative():
    home = "((1 - alpha_h*beta_h/(mu_h*(mu_dv + r_dv)))*(mu_dv + r_dv))"
    wild = "((1 - alpha_wa*beta_aw/(mu_wa*(mu_wv + r_wv)))*(mu_wv + r_wv))"
    dv, wv = f"(eta_d*alpha_da/{home})", f"(alpha_mw/{wild})"
    function = f"{dv}*beta_h/mu_h*I_h + I_mda + {dv}*I_dv + {wv}*beta_aw/mu_wa*I_wa + {wv}*I_wv"
    printed = (
        f"(({dv}*beta_md + {wv}*beta_mw)/mu_mda - 1)*mu_mda*I_mda - {dv}*beta_h*(alpha_h + mu_h)/mu_h*I_h*I_dv"
        f" - {dv}*beta_md*I_dv*I_mda - {wv}*beta_mw*I_mda*I_wv - {wv}*beta_aw*(mu_wa + alpha_wa)/mu_wa*I_wv*I_wa"
        " - eta_d*alpha_da*I_dv*I_mda - alpha_mw*I_mda*I_wv"
    )
    # The derivative is there whatever the time allowed for the findings.
    result = symepi.lyapunov(example("chagas_grazing_mobile"), candidate=function, timeout=3).plain
    gap = result.derivative - symepi.parse(printed)
    point = {s: sp.Rational(k + 2, k + 7) for k, s in enumerate(sorted(gap.free_symbols, key=str))}
    assert gap.xreplace(point) == 0


@pytest.mark.parametrize(
    ("name", "at", "candidate", "definiteness"),
    [
        ("seir", "endemic", SEIR, "positive semidefinite"),
        ("seir", "disease-free", "epsilon*E + (epsilon + mu)*I", "positive semidefinite"),
        ("virus", "disease-free", f"{volterra('x')} + y + d/k*v", "positive definite"),
        (
            "sis",
            "endemic",
            f"V = (S + I - S_star - I_star)^2 + 4*mu/beta*{volterra('I')}",
            "positive definite",
        ),
        ("ross", "disease-free", "gamma*v + alpha*i", "positive definite"),
    ],
)
def test_a_right_candidate_is_proved(name, at, candidate, definiteness):
    result = checked(name, candidate, at)
    assert result.finding.proved, result.finding.basis
    assert result.definiteness == definiteness
    assert result.checks["definite"].proved == (definiteness == "positive definite")
    Referee(example(name), result).check(rounds=1)


def test_a_wrong_weight_is_refuted_at_a_true_equilibrium():
    model, candidate = example("sir_births").plain, f"{volterra('S')} + c*{volterra('I')}"
    result = checked("sir_births", candidate, "endemic")
    point = result.finding.counterexample
    star = {x: point[sp.Symbol(f"{x}_star")] for x in model.states}
    assert all(f.xreplace(star).xreplace(point) == 0 for f in model.rhs.values())
    assert sum(result.function.diff(x) * f for x, f in model.rhs.items()).xreplace(point) > 0
    fixed = checked("sir_births", candidate, "endemic", "c = 1")
    assert fixed.derivative == symepi.parse("-kappa*(S - S_star)^2/(S*S_star)")


def test_the_region_matters():
    assert checked("sir_births", "I", region="S <= kappa/mu").finding.proved
    assert checked("sir_births", "I", region="I >= 0").checks["derivative"].refuted
    leaky = checked("sir_births", "I", region="S <= kappa/(2*mu)")
    assert (statuses(leaky)["derivative"], statuses(leaky)["region"]) == ("proved", "refuted")


def test_a_continuum_of_equilibria_refutes_lasalle():
    found = statuses(checked("sir", "I"))
    assert (found["derivative"], found["lasalle"]) == ("proved", "refuted")


def test_an_open_region_does_not_hide_an_equilibrium_on_its_edge():
    model = symepi.Model({"I": "b*I*(1 - I) - g*I"}, ["I"])
    result = symepi.lyapunov(model, "endemic", "(I - I_star)^2", "I > 0", timeout=300)
    assert result.checks["derivative"].proved
    assert not result.checks["lasalle"].proved


@pytest.mark.parametrize(
    ("name", "at", "candidate", "region"),
    [
        ("sir", "endemic", f"{volterra('S')} + {volterra('I')}", None),
        ("sir_births", "endemic", f"{volterra('S')} + {volterra('I')}", "R0 < 1"),
        ("proportions", "disease-free", "I - log(I - 1)", None),
    ],
)
def test_nothing_is_proved_on_an_empty_set(name, at, candidate, region):
    with pytest.raises(symepi.AnalysisError, match="cannot all hold"):
        checked(name, candidate, at, region)


@pytest.mark.parametrize(("at", "candidate"), [("disease-free", "I/N"), ("endemic", volterra("I"))])
def test_a_closed_population_is_used(at, candidate):
    model = written("I", "N = S + I; S' = g*I - b*S*I/N; I' = b*S*I/N - g*I")
    assert symepi.lyapunov(model, at, candidate, timeout=300).finding.proved


def test_variables_of_either_sign_are_refused():
    with pytest.raises(symepi.AnalysisError, match="may be negative"):
        symepi.lyapunov(symepi.Model({"x": "y", "y": "-x - y"}, signed=["x", "y"]), candidate="x + y")


def test_a_system_without_infection_is_checked_at_the_origin():
    model = symepi.Model({"x": "y - 2*x", "y": "x - 2*y"})
    assert symepi.lyapunov(model, candidate="x^2 + y^2", timeout=300).finding.proved


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "endemc"}, "endemic"),
        ({"region": "S <= 1"}, "candidate"),
        ({"candidate": "Q_star + I"}, "Q_star"),
        ({"candidate": "beta"}, "no compartment"),
        ({"candidate": "I*t"}, "time"),
        ({"candidate": "I/I_star"}, "undefined"),
        ({"candidate": "I", "region": "S < 0"}, "no state"),
    ],
)
def test_bad_questions_are_explained(options, message):
    with pytest.raises(symepi.InputError, match=message):
        symepi.lyapunov(example("sir_births"), **options)
