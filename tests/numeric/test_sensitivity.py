import random

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from support import command, command_json

import symepi
from symepi import AnalysisError, InputError, Model, sensitivity, sweep
from symepi.analysis.sensitivity.slopes import weights

SIS = Model({"I": "b*I*(1 - I) - (g + m)*I"}, infected=["I"], parameters={"b": 0.5, "g": 0.15, "m": 0.05})


def at(formula, model, **changes):
    return float(model.expand(formula).xreplace(model.with_values(changes).values))


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def groups(n, seed, density=1.0):
    """Groups that infect each other, and an independent function for their next-generation matrix."""
    rng = random.Random(seed)
    links = [(i, j) for i in range(n) for j in range(n) if j == (i + 1) % n or rng.random() < density]
    values = {f"b{i}{j}": rng.randint(1, 20) / 20 for i, j in links}
    values |= {f"g{i}": rng.randint(5, 20) / 10 for i in range(n)} | {"m": 0.1}
    force = [" + ".join(f"b{i}{j}*I{j}" for k, j in links if k == i) for i in range(n)]
    equations = {f"I{i}": f"({force[i]})*(1 - I{i}) - (g{i} + m)*I{i}" for i in range(n)}

    def K(**changes):
        v = values | changes
        return np.array([[v.get(f"b{i}{j}", 0) / (v[f"g{j}"] + v["m"]) for j in range(n)] for i in range(n)])

    return Model(equations, list(equations), values), values, K


@pytest.mark.parametrize(
    ("n", "seed", "density"), [(2, 0, 1), (2, 1, 0.4), (3, 2, 0), (3, 3, 0.4), (5, 4, 1)]
)
def test_random_models_against_the_spectral_radius(n, seed, density):
    model, values, K = groups(n, seed, density)
    result = sensitivity(model, timeout=600)
    assert (result.r0 is None) or n < 5
    for name, value in values.items():
        up, down = (np.log(radius(K(**{name: value * np.exp(h)}))) for h in (1e-5, -1e-5))
        elasticity, critical = result.elasticities[name], result.critical_values[name]
        assert elasticity.value == pytest.approx((up - down) / 2e-5, abs=1e-7)
        assert elasticity.sign == ("positive" if name[0] == "b" else "negative")
        assert elasticity.formula is None or at(elasticity.formula, model) == pytest.approx(elasticity.value)
        crosses = (radius(K(**{name: 1e-12})) - 1) * (radius(K(**{name: 1e12})) - 1) < 0
        assert (critical.value is not None) == crosses
        if crosses:
            assert radius(K(**{name: critical.value})) == pytest.approx(1)
            assert critical.formula is None or at(critical.formula, model) == pytest.approx(critical.value)
    assert sweep(model, {"m": [0.3, 2]})["R0"] == pytest.approx([radius(K(m=0.3)), radius(K(m=2))])


@pytest.mark.parametrize("seed", range(3))
def test_dividing_the_target_by_its_number_brings_r0_to_one(seed):
    model, _, K = groups(3, seed)
    model, matrix = model.with_values(m=0.9), K(m=0.9)
    masks = {
        "I0->I1": [(1, 0)],
        "I0->I1,I1->I0": [(1, 0), (0, 1)],
        "I0,I2": [(i, j) for i in (0, 2) for j in range(3)],
    }
    result = sensitivity(model, targets=masks, timeout=600)
    masks["I1"] = [(1, j) for j in range(3)]
    for name, number in {**result.target_numbers, "I1": result.type_numbers["I1"]}.items():
        mask = np.zeros((3, 3))
        mask[tuple(zip(*masks[name], strict=True))] = 1
        assert number.sufficient == (radius(matrix * (1 - mask)) < 1)
        if number.sufficient:
            assert radius(matrix * (1 - mask + mask / number.value)) == pytest.approx(1)
            assert number.formula is None or at(number.formula, model) == pytest.approx(number.value)


def test_rickettsiosis():
    model = symepi.load("rickettsiosis")
    result = sensitivity(model, timeout=600)
    alpha2, mu2 = sp.symbols("alpha2 mu2")
    assert sp.cancel(result.elasticities["alpha2"].formula + alpha2 / (2 * (alpha2 + mu2))) == 0
    still = {str(p) for p, e in result.elasticities.items() if e.sign == "zero"}
    assert still == {"k1", "beta1", "mu1", "alpha1", "gamma1"}
    assert result.critical_values["beta2"].value == pytest.approx(4.47950336e-13, rel=1e-8, abs=0)
    assert result.type_numbers["I_H"].sufficient is False
    assert result.type_numbers["I_P"].value == pytest.approx(2.58789**2, rel=1e-5)
    assert result.herd_immunity.value == pytest.approx(1 - 1 / 2.58789, rel=1e-5)
    assert result.herd_immunity.one_population.value == pytest.approx(result.type_numbers["I_P"].control)


def test_chagas_reaches_through_definitions_and_is_not_monotone_in_the_infested_share():
    model = symepi.load("chagas_grazing")
    slopes = sensitivity(model, timeout=600).elasticities
    assert slopes["z_h"].sign == "positive" and slopes["r_dv"].sign == "negative"
    assert slopes["omega_i"].sign == "varies" and slopes["omega_i"].finding.refuted
    point, p = dict(slopes["omega_i"].finding.counterexample), sp.Symbol("omega_i")
    r0 = symepi.r0(model)
    assert r0.value_at(point | {p: point[p] * sp.Rational(10001, 10000)}) < r0.value_at(point)


@pytest.mark.parametrize("name", ["leptospirosis", "chagas_grazing_mobile"])
def test_the_displayed_forms_in_weights_have_the_same_values(name):
    model = symepi.load(name)
    result = sensitivity(model, timeout=600)
    origin = result.reproduction
    numbers = {origin.symbol: origin.value} | {sub.symbol: sub.value for sub in origin.sub_numbers}
    shown = {p: e.branches[0] for p, e in result.elasticities.items()}
    named = weights(origin, set().union(*(form.free_symbols for form in shown.values())))
    assert len(named) >= 2
    for p, form in shown.items():
        value = at(origin.domain.expand(form).xreplace(named).xreplace(numbers), model)
        assert value == pytest.approx(result.elasticities[p].value)


def test_a_sign_is_not_taken_from_the_values():
    model = Model({"I": "b*a/(1 + a^2)*I*(1 - I) - I"}, ["I"], {"a": 0.25, "b": 2.5})
    result = sensitivity(model, timeout=600)
    assert result.elasticities["a"].value > 0 and result.elasticities["a"].sign == "varies"
    assert result.elasticities["a"].finding.counterexample[sp.Symbol("a")] > 1
    assert result.critical_values["a"].values == pytest.approx((0.5, 2))
    assert result.herd_immunity.value == 0


def test_with_two_strains_the_formula_follows_the_leader():
    equations = {"S": "1 - S - a*S*X - b*S*Y", "X": "a*S*X - X", "Y": "b*S*Y - g*Y"}
    model = Model(equations, ["X", "Y"], {"a": 3, "b": 1, "g": 2})
    slope = sensitivity(model, timeout=600).elasticities["g"]
    assert (slope.value, slope.sign) == (0, "nonpositive")
    assert at(slope.formula, model, b=100) == -1
    assert sensitivity(model.with_values(b=6), timeout=600).elasticities["g"].value is None


def test_a_disease_free_state_with_no_closed_form():
    model = Model({"S": "L*exp(-S) - m*S - b*S*I", "I": "b*S*I - I"}, ["I"], {"L": 5, "m": 0.5, "b": 2})

    def hosts(L):
        return brentq(lambda s: L * np.exp(-s) - 0.5 * s, 0, 50, xtol=1e-14)

    result = sensitivity(model, timeout=600)
    assert result.elasticities["L"].value == pytest.approx(1 / (1 + hosts(5)))
    assert result.critical_values["L"].value == pytest.approx(0.25 * np.exp(0.5))
    assert sweep(model, {"L": [0.01, 300]})["R0"] == pytest.approx([2 * hosts(0.01), 2 * hosts(300)])


def test_without_values_the_formulas_remain():
    result = sensitivity(Model({"I": "b*I*(1 - I) - (g + m)*I"}, infected=["I"]), timeout=600)
    b, g, m = sp.symbols("b g m")
    assert result.elasticities[g].formula == -g / (g + m) and result.elasticities[g].value is None
    assert result.critical_values[g].formula == b - m and result.herd_immunity.value is None
    assert "b - m" in str(result)


def test_sobol_indices_of_a_product_with_known_shares():
    # For b*g uniform on the unit square, each alone explains 3/7 of the variance, and 4/7 in all.
    result = sensitivity(SIS, sobol=True, vary=dict.fromkeys("bgm", (0, 1)), output="b*g", samples=500).sobol
    for estimates, exact in ((result.first_order, 3 / 7), (result.total_order, 4 / 7)):
        assert estimates["b"].value == pytest.approx(exact, abs=0.02)
        assert estimates["b"].low < exact < estimates["b"].high
        assert estimates["m"].value == 0


def test_prcc_matches_the_inverse_of_the_rank_correlations():
    from scipy.stats import spearmanr

    vary = {"b": (0.4, 0.6), "g": (0.1, 0.2), "m": (0.01, 0.02)}
    found = sensitivity(SIS, prcc=True, vary=vary, samples=200, seed=5).prcc
    sample = sweep(SIS, vary, samples=200, seed=5)
    inverse = np.linalg.inv(spearmanr(np.column_stack([sample[name] for name in (*vary, "R0")]))[0])
    for k, estimate in enumerate(found.coefficients.values()):
        assert estimate.value == pytest.approx(-inverse[k, 3] / np.sqrt(inverse[k, k] * inverse[3, 3]))
        assert estimate.low < estimate.value < estimate.high


def test_a_simulated_output_needs_no_r0():
    model = Model({"x": "a - g*x"}, parameters={"a": 1, "g": 1}, initial={"x": 0})
    result = sensitivity(model, prcc=True, output="x", until=5, samples=30)
    assert result.prcc.coefficients["a"].value > 0.9 > -0.9 > result.prcc.coefficients["g"].value
    assert "R0 is left out" in result.missing[0]


def test_bad_requests_are_named():
    with pytest.raises(InputError, match="new infections enter: I"):
        sensitivity(SIS, targets="J")
    with pytest.raises(InputError, match="--prcc"):
        sensitivity(SIS, until=5)
    with pytest.raises(AnalysisError, match="does not change"):
        sensitivity(SIS, sobol=True, vary={"b": "1:2", "m": "1:2"}, output="g")
    with pytest.raises(AnalysisError, match="need every run"):
        sensitivity(SIS, sobol=True, vary={"b": "1:3", "m": "1:2"}, output="sqrt(b - 2)")
    with pytest.raises(InputError, match="at least two"):
        sensitivity(SIS, sobol=True, vary={"b": "1:3"})


def test_command_line(capsys, tmp_path):
    data = command_json(capsys, "sensitivity", "dengue", "--timeout", 600)
    model, epsilon = symepi.load("dengue"), data["elasticities"]["epsilon"]
    assert at(model.read(epsilon["formula"]), model) == pytest.approx(epsilon["value"]) == 49.5
    assert epsilon["sign"] == "nonnegative" and epsilon["finding"]["status"] == "proved"
    words = ("sensitivity", "sir", "--prcc", "--sobol", "--samples", 32, "--lang", "es")
    status, out, _ = command(capsys, *words, "--plot", tmp_path / "bars.png")
    assert status == 0 and "Índices de Sobol" in out and (tmp_path / "bars.png").exists()


@pytest.mark.parametrize(
    ("rate", "values", "crossings"),
    [
        ("T*(T - 10)*sqrt(35 - T)/300", {"T": 25}, [14.557856, 34.880503]),
        ("2*exp(-(T - 300)^2/4)", {"T": 298}, [298.334891, 301.665109]),
    ],
)
def test_crossings_close_to_an_edge_or_to_each_other_are_found(rate, values, crossings):
    model = Model({"I": "b*I*(1 - I) - I"}, ["I"], values, definitions={"b": rate})
    assert sensitivity(model).critical_values["T"].values == pytest.approx(crossings)


def test_elasticities_through_min_max_and_abs_stay_in_the_grammar():
    values = {"b": 2, "c": 3, "g": 0.3, "h": 0.1, "u": 0.1, "w": 0.3}
    model = Model({"I": "Min(b, c)*I*(1 - I) - Max(g, h)*I - Abs(u - w)*I"}, ["I"], values)
    found = sensitivity(model).elasticities
    assert [at(found[p].formula, model) for p in values] == pytest.approx([1, 0, -0.6, 0, 0.2, -0.6])
    assert [found[p].sign for p in "bgu"] == ["nonnegative", "nonpositive", "varies"]
    assert not any(each.formula.has(sp.Piecewise) for each in found.values())


def test_no_critical_value_ignores_a_parameters_effect_on_the_population():
    model = Model(
        {"S": "-b*S*I/N", "I": "b*S*I/N - I", "R": "I"},
        ["I"],
        {"b": 1, "N": 50},
        initial={"S": "2*N", "I": 1},
    )
    result = sensitivity(model)
    assert "N" not in map(str, result.critical_values) and "this effect of N" in result.missing[0]
