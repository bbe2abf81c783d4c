"""R0 against the five source works and the literature corpus."""

import pytest
import sympy as sp
from support import EXPECTED, literature

import symepi
from symepi.algebra.printing import formula

CHAGAS = """sqrt((RD + RW)/2 + sqrt(((RD - RW)/2)^2 + DM*MW))"""
CYCLES = {
    "RD": "(alpha_h*beta_h/mu_h + alpha_da*beta_nd/mu_nda)/(mu_dv + r_dv) + DM",
    "RW": "alpha_wa*beta_aw/(mu_wa*(mu_wv + r_wv)) + MW",
    "DM": "eta_d*alpha_da*beta_md/(mu_mda*(mu_dv + r_dv))",
    "MW": "alpha_mw*beta_mw/(mu_mda*(mu_wv + r_wv))",
}
for short, body in CYCLES.items():
    CHAGAS = CHAGAS.replace(short, f"({body})")
LEISHMANIASIS = "sqrt(beta_P^2*C*D/(gamma_P*mu) + beta_R^2*B*C/(gamma_R*mu))"
THESES = {
    "chagas_grazing": CHAGAS,
    "chagas_cell": "sqrt(Lambda_c/mu_c*beta_i*rho/(beta_p*Lambda_c/mu_c + mu_p))",
    "chagas_infestation": "alpha_u/(mu_u*(1 + epsilon_h))",
    "dengue": "sqrt(lambda*sigma/(alpha*(1 - epsilon)*(mu + k)))",
    "dengue_two_serotypes": "sqrt(lambda*sigma/(alpha*(1 - epsilon)*(mu + k)))",
    "leishmaniasis": LEISHMANIASIS,
    "leishmaniasis_discrete": LEISHMANIASIS,
    "leishmaniasis_dogs": "beta_P*sqrt(C*D/(gamma_P*mu))",
    "leishmaniasis_donkeys": "beta_R*sqrt(B*C/(gamma_R*mu))",
    "leishmaniasis_humans": "beta_H*sqrt(A)*sqrt(C)/sqrt(gamma_H*mu)",
    "leptospirosis": "(m*v1 + v2)/m + lambda*v3*X0*(mu2 + epsilon2)/(m*(mu1*mu2 + mu1*epsilon2 + mu2*epsilon1))",
    "rickettsiosis": "sqrt(beta2*beta3*k2*k3/(mu2*(alpha2 + mu2)*mu3^2))",
    "sir": "beta*N/gamma",
    "sis": "beta*N/(gamma + mu)",
    "sirs": "beta*N/(gamma + mu)",
    "seis": "beta*kappa*epsilon/(mu*(gamma + mu)*(epsilon + mu))",
    "seir": "beta*kappa*epsilon/(mu*(gamma + mu)*(epsilon + mu))",
    "tuberculosis": "beta1*nu/((d + nu + gamma1)*(d + gamma2) - nu*p*gamma2)",
    "host_vector": "sqrt(beta_s*beta_m/(c*(b + gamma)))",
}


@pytest.mark.parametrize("name", THESES)
def test_the_r0_of_each_source_work(name):
    assert symepi.verify(symepi.load(name), THESES[name]).verdict == "equal"


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("leptospirosis", {}, 17525.2),
        ("leptospirosis", {"v1": 0.01, "v2": 0.05, "v3": 1e-10}, 2.545),
        ("rickettsiosis", {}, 2.58789),
        ("rickettsiosis", {"beta2": 2e-13}, 0.66819),
        ("dengue", {}, 15.316001),
        ("chagas_cell", {"rho": 100}, 1.922129),
        ("chagas_grazing", {"eta_d": 0.01}, 5.146666),
        ("chagas_grazing", {"omega_m": 0.95, "eta_d": 0.01, "omega_i": 0.5}, 2.123529),
    ],
)
def test_the_printed_values(name, values, expected):
    assert symepi.r0(symepi.load(name).with_values(values)).value == pytest.approx(expected, rel=1e-5)


def test_chagas_has_five_named_cycles():
    result = symepi.r0(symepi.load("chagas_grazing"))
    assert len(result.sub_numbers) == 5
    numbers = {sub.symbol: sub.value for sub in result.sub_numbers}
    assert float(result.r0_named.subs(numbers)) == pytest.approx(result.value)
    assert sp.Symbol("alpha_h") in result.r0.free_symbols


@pytest.mark.parametrize("scenario", ["fig_4_6", "fig_4_10"])
def test_a_scenario_without_a_disease_free_state_says_so(scenario):
    result = symepi.r0(symepi.load("dengue").scenario(scenario))
    assert result.value is None and result.r0 is not None
    assert "no disease-free state" in result.missing[0]


def test_two_serotypes_give_a_double_root():
    assert symepi.r0(symepi.load("dengue_two_serotypes")).multiplicity == 2


def test_no_transmission_gives_zero():
    assert symepi.r0(symepi.load("leptospirosis").specialize(v1=0, v2=0, v3=0)).r0 == 0


@pytest.mark.parametrize("name", EXPECTED)
def test_the_literature_corpus(name):
    model, expected = literature(name), EXPECTED[name]
    result = symepi.r0(model)
    assert result.value == pytest.approx(expected["R0_value"], rel=1e-12)
    second = expected["second_point"]
    assert symepi.r0(model.with_values(second["parameters"])).value == pytest.approx(second["R0_value"])
    assert all(finding.proved for finding in result.axioms.values())
    for x, term in expected["new_infections"].items():
        assert sp.cancel(model.expand(result.new_infections[x] - model.read(term))) == 0
    if expected["R0"] is None:
        assert result.r0 is None and result.polynomial is not None
        return
    assert symepi.verify(model, expected["R0"]).verdict == "equal"
    assert sp.count_ops(result.r0) <= 1.5 * sp.count_ops(model.read(expected["R0"]))
    assert not formula(result.r0).startswith("-")
    assert symepi.verify(model, result.to_dict()["r0"]).verdict == "equal"
    for other in expected.get("alternatives", ()):
        verdict = symepi.verify(model, other["R0"])
        assert verdict.verdict == "same-threshold" and "another valid split" in verdict.reason
