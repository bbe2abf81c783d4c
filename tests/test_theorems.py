"""What one analysis proves settles what another leaves open, whichever command is asked."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import fsolve

import symepi
from symepi import Finding, Model
from symepi.algebra.finding import Statement, findings_in
from symepi.analysis.theorems import concluded


def three_susceptible():
    return Model(
        {
            "S1": "L - b1*S1*I - (a1 + m)*S1",
            "S2": "a1*S1 - b2*S2*I - (a2 + m)*S2",
            "S3": "a2*S2 - b3*S3*I - m*S3",
            "E": "(b1*S1 + b2*S2 + b3*S3)*I - (k + m)*E",
            "I": "k*E - (g + m)*I",
        },
        infected=["E", "I"],
    )


def opened(finding):
    return Finding("undecided", finding.claim, "", finding.assuming)


def test_a_globally_stable_equilibrium_is_locally_stable():
    endemic = symepi.stability(three_susceptible()).equilibria[-1]
    assert (endemic.kind, endemic.finding.status) == ("endemic", "proved")


def test_a_global_theorem_on_the_kinetics_says_nothing_of_waves():
    model = symepi.load("seir")
    endemic = symepi.stability(model).equilibria[-1].finding.statement
    waves = Statement(endemic.kind, **endemic.terms | {"wave": sp.Symbol("k") >= 0})
    assert concluded(model, Finding("undecided", waves, "")).status == "undecided"


@pytest.mark.parametrize("place", [0, 1])
def test_the_implication_keeps_the_hypotheses_of_the_global_theorem(place):
    model = symepi.load("seir")
    found = concluded(model, opened(symepi.stability(model).equilibria[place].finding))
    assert found.proved
    assert list(found.assuming) == [[], ["R0 > 1"]][place]


def test_persistence_gives_an_endemic_equilibrium():
    model = symepi.load("seir")
    found = concluded(model, opened(symepi.equilibria(model).families[-1].finding))
    assert found.proved
    assert "R0 > 1" in found.assuming


def leaky_vaccine(**values):
    equations = {
        "S": "L - b*S*I/N - (p + m)*S + w*V + g*I",
        "V": "p*S - s*b*V*I/N - (w + m)*V",
        "I": "b*(S + s*V)*I/N - (g + m + d)*I",
    }
    return Model(equations, ["I"], values, definitions={"N": "S + V + I"})


def test_a_backward_bifurcation_refutes_global_stability():
    model = leaky_vaccine()
    found = concluded(model, opened(symepi.lyapunov(model).finding))
    assert found.refuted
    at = model.with_values(found.counterexample)
    assert symepi.r0(at).value < 1
    field = sp.lambdify([at.states], [f.xreplace(dict(at.values)) for f in at.dynamics.values()])
    state = list(found.basis.meaning["state"].values())
    root = fsolve(field, state, xtol=1e-13)
    assert np.allclose(root, state, rtol=1e-5)
    assert root.min() > 0


def test_an_unstable_endemic_point_above_the_threshold_refutes_global_stability():
    model = Model({"S": "r*S*(1 - S/K) - b*S*I/(1 + a*S)", "I": "b*S*I/(1 + a*S) - d*I"}, ["I"])
    found = symepi.lyapunov(model, "endemic").finding
    assert found.refuted
    at = model.with_values({p: v for p, v in found.counterexample.items() if p in model.parameters})
    assert symepi.r0(at).value > 1
    assert [e.stable for e in symepi.equilibria(at).equilibria if e.kind == "endemic"] == [False]


def test_several_endemic_points_at_the_values_refute_global_stability():
    equations = {"S": "A - m*S - b*S*I", "I": "b*S*I - (m + g)*I - r*Min(Max(I - 1, 0), c)"}
    model = Model(equations, ["I"], {"A": 10, "m": 0.1, "g": 0.2, "b": 0.01, "r": 1.5, "c": 1})
    found = symepi.lyapunov(model, "endemic").finding
    states = [list(state.values()) for state in found.basis.meaning["states"]]
    assert found.refuted and len(states) == 3
    field = sp.lambdify([model.states], [f.xreplace(found.counterexample) for f in model.dynamics.values()])
    assert all(np.allclose(field(state), 0, atol=1e-9) and min(state) > 0 for state in states)


def test_nothing_true_is_refuted():
    model = symepi.load("seir")
    for at in ("disease-free", "endemic"):
        assert concluded(model, opened(symepi.lyapunov(model, at).finding)).status == "undecided"


def test_a_command_alone_agrees_with_analyze():
    whole = symepi.analyze(leaky_vaccine(), timeout=600)
    for name in ("equilibria", "stability", "bifurcation", "lyapunov", "region"):
        alone = getattr(symepi, name)(leaky_vaccine(), timeout=600)
        assert list(findings_in(alone))
        assert alone.to_dict() == whole.parts[name].to_dict()
