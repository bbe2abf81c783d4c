"""Each kind of claim on a small model: true ones hold, false ones fail, and conventions decide nothing."""

import random

import pytest
import sympy as sp

from symepi import Claim, Claims, Model, audit

SEIR = Model(
    {
        "S": "Lambda - beta*S*I - mu*S",
        "E": "beta*S*I - (sigma + mu)*E",
        "I": "sigma*E - (gamma + mu)*I",
    },
    infected=["E", "I"],
    parameters={"Lambda": 1, "beta": 0.005, "sigma": 0.2, "gamma": 0.1, "mu": 0.01},
    initial={"S": 99, "I": 1},
)
R0 = "beta*Lambda*sigma/(mu*(sigma + mu)*(gamma + mu))"
FREE = {"at": "disease-free"}
CRITICAL = {"parameter": "beta", "scale": {"right": "I", "left": "E"}}


def judge(model=SEIR, **keys):
    return audit(Claims([Claim(**keys)], model=model), timeout=120).claims[0]


@pytest.mark.parametrize(
    ("status", "keys"),
    [
        ("proved", {"r0": R0}),
        ("proved", {"r0": "beta*S0*sigma/((sigma + mu)*(gamma + mu))"}),
        ("refuted", {"r0": f"{R0}*(1 + 1e-12)"}),
        ("proved", {"r0": "beta*Lambda/(mu*(gamma + mu))/2", "when": "sigma = mu"}),
        ("proved", {"r0": "4.33"}),
        ("proved", {"holds": "K[E, I] = beta*S0/(gamma + mu)"}),
        ("refuted", {"holds": "J[1, 3] = beta*S"}),
        ("proved", {"equilibrium": {"S": "S0/R0"}}),
        ("refuted", {"equilibrium": {"S": "S0*R0"}}),
        ("proved", {"equilibrium": [100, 0, 0]}),
        ("refuted", {"equilibrium": [1, 0, 0]}),
        ("proved", {"equilibrium": ["23.1", "3.662", "6.658"]}),
        ("refuted", {"equilibrium": ["23.1", "3.662", "6.660"]}),
        ("proved", {"endemic_points": 1, "when": "R0 > 1"}),
        ("refuted", {"endemic_points": "at least 1"}),
        ("proved", {"endemic_points": "at most 1"}),
        ("proved", {"characteristic": "-2*(lambda + mu)", **FREE}),
        ("refuted", {"characteristic": "(lambda + mu)^2", **FREE}),
        ("proved", {"coefficient": "sigma + gamma + 3*mu", "index": 1, **FREE}),
        ("proved", {"coefficient": "-sigma - gamma - 3*mu", "index": 1, "leading": -1, **FREE}),
        ("refuted", {"coefficient": "-sigma - gamma - 3*mu", "index": 1, **FREE}),
        ("proved", {"eigenvalues": ["-mu"], **FREE}),
        ("refuted", {"eigenvalues": ["-mu", "-mu"], **FREE}),
        ("proved", {"eigenvalues": ["-0.01753 ± 0.04512i"], "at": "endemic"}),
        ("refuted", {"eigenvalues": ["-0.01753"], "at": "endemic"}),
        ("proved", {"stable": "disease-free", "when": "R0 < 1/2"}),
        ("refuted", {"stable": "disease-free", "when": "R0 < 2"}),
        ("undecided", {"stable": "disease-free", "when": "R0 <= 1"}),
        ("proved", {"stable": ["Lambda/mu", 0, 0], "when": f"{R0} < 1"}),
        ("refuted", {"stable": ["Lambda", 0, 0], "when": "R0 < 1"}),
        ("proved", {"stable": "endemic"}),
        ("refuted", {"stable": "endemic", "when": "R0 < 1"}),
        ("refuted", {"unstable": "endemic"}),
        ("proved", {"stable": "disease-free", "set": {"beta": 0.001}}),
        ("refuted", {"stable": "disease-free", "numeric": True}),
        ("proved", {"globally_stable": "endemic", "when": "R0 > 1"}),
        ("refuted", {"globally_stable": "endemic", "when": "R0 > 1", "region": "S <= S0"}),
        ("refuted", {"persistent": True}),
        ("proved", {"invariant": "S + E + I <= Lambda/mu"}),
        ("refuted", {"invariant": "S + E + I <= Lambda/(2*mu)"}),
        ("proved", {"bounded": True}),
        ("proved", {"bifurcation": "forward", "parameter": "beta"}),
        ("refuted", {"bifurcation": "backward", "parameter": "beta"}),
        ("refuted", {"bifurcation": "pitchfork", "parameter": "beta"}),
        ("proved", {"left_vector": [0, "-3*sigma", "-3*(sigma + mu)"], "parameter": "beta"}),
        ("refuted", {"left_vector": [0, "sigma + mu", "sigma"], "parameter": "beta"}),
        ("refuted", {"left_vector": [0, 0, 0], "parameter": "beta"}),
        ("proved", {"right_vector": {"E": "0.4819", "I": "0.8762"}, "parameter": "beta"}),
        ("proved", {"holds": ["Df_p = S0", "D2f = -2*beta^2*S0/mu"], **CRITICAL}),
        ("proved", {"lyapunov": "sigma*E + (sigma + mu)*I", "when": "R0 < 1"}),
        ("refuted", {"lyapunov": "E + I", "when": "R0 < 1"}),
        ("proved", {"holds": "diff(sigma*E + (sigma + mu)*I, t) <= 0", "when": "R0 < 1, S <= S0"}),
        ("refuted", {"holds": "diff(sigma*E + (sigma + mu)*I, t) <= 0", "when": "R0 < 1"}),
        ("proved", {"holds": "R0 > 1", "at": "endemic", "when": "I > 0"}),
        ("undecided", {"holds": "1/((mu + 1)^2 - mu^2 - 2*mu - 1) = 1"}),
        ("proved", {"equivalent": ["det(J) < 0", "R0 < 1"], **FREE}),
        ("refuted", {"equivalent": ["trace(J) < 0", "R0 < 1"], **FREE}),
        ("refuted", {"holds": "mu <= 0.5"}),
        ("proved", {"holds": ["diff(I, beta) > 0", "diff(S, beta) < 0"], "at": "endemic"}),
        ("refuted", {"holds": "diff(S, beta) = 0", "at": "endemic"}),
        ("proved", {"holds": "diff(diff(E, t), beta) = S*I", "at": "endemic"}),
        ("proved", {"holds": "subs(S, mu = 1) = Lambda", **FREE}),
        ("refuted", {"number": "diff(I, beta) = 0", "at": "endemic"}),
        ("proved", {"number": "diff(I, beta) = 400.0", "at": "endemic"}),
        ("undecided", {"number": "diff(I, beta) = 0", "at": "endemic 1"}),
        ("proved", {"number": "R0 = 1.000", **CRITICAL}),
        ("refuted", {"number": "R0 = 4.329", **CRITICAL}),
        ("refuted", {"number": "S0 = 101"}),
        ("proved", {"stable": ["23.1", "3.662", "6.658"]}),
        ("refuted", {"stable": "endemic 2"}),
        ("undecided", {"globally_stable": "disease-free", "when": "R0 > 1", "region": "E + I = 0"}),
        ("refuted", {"globally_stable": "disease-free", "region": "S + E + I <= S0"}),
        ("reproduced", {"simulation": "final(I) = 0", "until": 3000, "set": {"beta": 0.0001}}),
        ("undecided", {"simulation": "final(S) < 231/10", "until": 3000}),
        ("not-reproduced", {"simulation": "final(S) = 24", "until": 3000, "tolerance": 0.5}),
        ("reproduced", {"simulation": "final(S) = 23.1", "until": 3000}),
        ("not-reproduced", {"simulation": "final(S) = 24.1", "until": 3000}),
        ("reproduced", {"simulation": "final(S) = 24", "until": 3000, "tolerance": "5%"}),
        ("reproduced", {"simulation": "peak(I) > peak(I, beta = 0.004)", "until": 300}),
    ],
)
def test_status(status, keys):
    assert judge(**keys).finding.status == status


@pytest.mark.parametrize(
    ("printed", "holds"),
    [("4.329", True), ("4.330", True), ("4.328", False), ("4.3", True), ("4.2", False), ("4.3290040", False),
     ("0.433e1", True), ("43.3*10^-1", True), ("0", False)],
)  # fmt: skip
def test_one_unit_of_the_last_digit(printed, holds):
    """R0 is 4.32900433."""
    assert judge(number=f"R0 = {printed}").finding.proved == holds


@pytest.mark.parametrize(("when", "holds"), [([], True), ("R0 > 1", True), ("R0 > 1/2", False)])
def test_conditions_replace_the_positivity_of_a_point(when, holds):
    sis = Model({"I": "b*I*(1 - I) - g*I"}, infected=["I"])
    assert judge(sis, holds="I > 0", at="endemic", when=when).failed != holds


def test_bounds_agree_with_global_stability():
    logistic = Model({"S": "r*S*(1 - S/K) - b*S*I", "I": "b*S*I - d*I"}, infected=["I"])
    assert judge(logistic, bounded=True).finding.proved
    assert "S > 0" in judge(logistic, globally_stable="disease-free", when="R0 < 1").finding.assuming[-1]
    assert not judge(logistic, globally_stable="disease-free", when="R0 < 1", region="S >= 0").finding.proved


def test_what_holds_narrowly_has_a_remark():
    assert "R0 is 4.329" in judge(number="R0 = 5").remark
    assert judge(number="R0 = 4.3").remark is None
    assert "do not ensure" in judge(stable="endemic", when="R0 > 1/2").remark
    assert judge(stable="endemic", when="R0 > 1").remark is None


def test_a_negative_point_is_no_stable_endemic_state():
    model = Model({"I": "I*(I + a)"}, infected=["I"], parameters={"a": 1})
    assert judge(model, stable="endemic", numeric=True).finding.refuted
    below = judge(unstable="endemic", set={"beta": 0.001})
    assert (below.finding.status, below.remark) == ("proved", "The point has a negative coordinate.")


def test_what_r0_needs_does_not_narrow_other_claims():
    steps = Model({"I": "I + b*I*(1 - I) - g*I"}, infected=["I"], time="discrete")
    point = judge(steps, stable="disease-free", when="b < g").finding.counterexample
    assert steps.read("1 + b - g").subs(point) < -1
    assert judge(steps, stable="disease-free", when="R0 < 1").finding.assuming == ("g <= 1", "R0 < 1")


def test_corrections_say_where():
    assert judge(stable=["S0", 0, 0]).correction.startswith("it is stable when")
    claim = judge(holds="(mu + beta)*(sigma + gamma) = (mu + beta)*(mu + sigma + gamma)")
    assert claim.edit == "the term `mu` should be removed in `gamma + mu + sigma`"


def test_same_threshold_is_called_so():
    claim = judge(r0=f"({R0})^2")
    assert (claim.verdict, claim.failed, claim.correction) == ("same-threshold", False, None)
    assert "threshold" in claim.finding.claim
    assert "square" in claim.remark


def test_another_split_or_order_is_named_unless_the_work_fixes_its_own():
    other = [[0, "beta*S0"], ["sigma", 0]]
    assert "sigma*E in I counts as new infection" in judge(F=other).finding.assuming[0]
    assert judge(number="R0 = 2.081").finding.proved
    assert judge(F=other, new_infections={"E": "beta*S*I"}).finding.refuted
    swapped = [["gamma + mu", "-sigma"], [0, "sigma + mu"]]
    assert judge(V=swapped).finding.assuming == ("the compartments are in the order I, E",)
    assert judge(V=swapped, order="E, I").finding.refuted


def test_matrices_of_two_different_splits_do_not_both_pass():
    F, V = [[0, "beta*S0"], ["sigma", 0]], [["sigma + mu", 0], ["-sigma", "gamma + mu"]]
    first, second = audit(Claims([Claim(F=F), Claim(V=V)], model=SEIR), timeout=120).claims
    assert (first.finding.status, second.finding.status) == ("refuted", "proved")


def test_a_closed_population():
    sir = Model({"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}, infected=["I"])
    assert judge(sir, r0=judge(sir, r0="b/g").correction).verdict == "equal"
    assert judge(sir, unstable="disease-free", when="R0 > 1").finding.proved
    assert not judge(sir, stable="disease-free", when="R0 < 1").finding.proved
    assert judge(sir, bounded=True).finding.proved
    counted = SEIR.replace(equations={**SEIR.equations, "C": "sigma*E"})
    assert not judge(counted, bounded=True).finding.proved
    assert not judge(counted, bounded=False).finding.refuted


def test_a_double_root_is_reported():
    twins = Model({x: f"b*{x}*(1 - I - J) - g*{x}" for x in "IJ"}, infected=["I", "J"])
    claim = judge(twins, bifurcation="transcritical", parameter="b")
    assert claim.finding.status == "undecided"
    assert "simple" in claim.finding.basis


def test_out_of_time_is_undecided():
    claims = Claims([Claim(globally_stable="endemic", when="R0 > 1")], model="chagas_grazing_full")
    assert audit(claims, timeout=1e-6).claims[0].finding.status == "undecided"


def test_sympy_objects_are_accepted():
    b, g, I = sp.symbols("b g I", positive=True)
    sis = Model({I: b * I * (1 - I) - g * I}, infected=[I])
    claims = Claims(
        [Claim(r0=b / g), Claim(equilibrium={I: 1 - g / b}), Claim(stable="endemic", when=b > g)], model=sis
    )
    assert [claim.finding.status for claim in audit(claims).claims] == ["proved"] * 3


@pytest.mark.parametrize("seed", range(12))
def test_random_slips_are_refuted_and_mended(seed):
    rng, names = random.Random(seed), list(SEIR.parameters)
    a, b, c, d, e = rng.sample(names, 5)
    right = a * (b + c) / (d * (a + e)) + b * e
    wrong = rng.choice(
        [
            a * (b - c) / (d * (a + e)) + b * e,
            a * (b + c) * d / (a + e) + b * e,
            a * (b + c) / (d * (a + c)) + b * e,
            a * (b + c) / (d * (a + e)) - b * e,
            (b + c) / (d * (a + e)) + b * e,
            a * (b + c) / (d * (a + e)) + b**2 * e,
        ]
    )
    claim = judge(holds=f"q = {wrong}", definitions={"q": right})
    assert claim.finding.refuted
    assert (wrong - right).subs(claim.finding.counterexample) != 0
    assert sp.cancel(SEIR.read(claim.correction) - right) == 0
    assert claim.edit


@pytest.mark.parametrize(("places", "status"), [(20, "proved"), (58, "undecided")])
def test_digits_beyond_the_computed_equilibrium_are_not_judged(places, status):
    model = Model({"I": "b*I - I^3"}, infected=["I"], parameters={"b": 2})
    assert judge(model, equilibrium=[str(sp.sqrt(2).evalf(places))]).finding.status == status
