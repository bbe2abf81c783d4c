"""Each system is classified once, and a method sees only the kinds that it names."""

import random
from dataclasses import dataclass

import pytest
import sympy as sp

import symepi
from symepi import Finding, Model, Result
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import findings_in
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import Kind, branches, kind_of


def treated(rate, **more):
    return Model({"S": "L - b*S*I - m*S", "I": f"b*S*I - m*I - {rate}"}, ["I"], **more)


@pytest.mark.parametrize(
    ("rate", "kind"),
    [
        ("r*I", Kind.SMOOTH),
        ("r*Max(I, 0) + r*I*Heaviside(I) + Abs(I)", Kind.SMOOTH),
        ("Min(r*I, K)", Kind.CORNERS),
        ("Min(a, c, r*I)", Kind.CORNERS),
        ("Max(I, 2*I^2)", Kind.CORNERS),
        ("Piecewise((r*I, I <= c), (r*c, True))", Kind.CORNERS),
        ("r*sign(I)", Kind.JUMPS),
        ("r*I*Heaviside(I - c)", Kind.JUMPS),
        ("floor(I)", Kind.JUMPS),
        ("I*Piecewise((r, u > 2), (q, True))", Kind.CASES),
        ("I*Heaviside(I - Piecewise((c, u > 2), (q, True)))", Kind.JUMPS | Kind.CASES),
        ("r*I*(1 + cos(t))", Kind.PERIODIC),
        ("I*Piecewise((r, Mod(t, 7) < 5), (q, True))", Kind.PERIODIC),
        ("r*I*exp(-t)", Kind.TIME),
        ("I*Piecewise((r, t < T), (q, True))", Kind.TIME),
    ],
)
def test_the_kind(rate, kind):
    assert kind_of(treated(rate)) == kind


@pytest.mark.parametrize(
    ("rate", "first"),
    [
        ("I*Piecewise((r, t < T), (q, True))", "r"),
        ("I*Piecewise((r, t <= 0), (q, True))", "q"),
        ("I*(r + q*Heaviside(t))", "r + q"),
        ("I*(r + Min(t, q))", "r"),
    ],
)
def test_the_initial_regime_is_that_just_after_time_0(rate, first):
    model = treated(rate)
    assert sp.expand(model.rhs["I"] - treated(f"I*({first})").rhs["I"]) == 0


@pytest.mark.parametrize("seed", range(25))
def test_each_state_lies_on_one_branch_which_has_its_rates(seed):
    rng = random.Random(seed)

    def rate(depth):
        if not depth:
            return rng.choice(["I", "S", "2*I", "1", "2", "S*I", "S - I"])
        shape = rng.choice(
            [
                "Min({}, {})",
                "Max({}, {}, 1)",
                "Abs({} - 1) + {}",
                "({})*Heaviside({} - 1)",
                "({})*sign({} - 2)",
                "Piecewise(({}, I <= 1), ({}, True))",
            ]
        )
        return shape.format(rate(depth - 1), rate(rng.randrange(depth)))

    model = treated(f"({rate(2)})")
    if branches(model) is None:
        assert Kind.JUMPS in kind_of(model)
        return
    for s in range(6):
        for i in range(6):
            point = dict.fromkeys(model.parameters, sp.S.One) | dict(
                zip(model.states, (sp.Rational(s, 2), sp.Rational(i, 2)), strict=True)
            )
            (branch,) = [b for b in branches(model) if all(map(Evaluator(point).holds, b.conditions))]
            assert branch.model.rhs["I"].subs(point) == model.dynamics["I"].subs(point)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Answer(Result):
    finding: Finding


@analysis()
def careless(model):
    return Answer(model=model, finding=Finding("proved", "all is well", "a smooth theorem"))


def test_a_method_that_names_no_kind_is_safe():
    assert careless(treated("r*I")).finding.proved
    for rate in ("Min(r*I, K)", "r*sign(I)", "r*I*cos(t)", "I*Piecewise((r, u > 2), (q, True))"):
        finding = careless(treated(rate)).finding
        assert (finding.status, finding.weaker) == ("undecided", ())
    simpler = {"initial regime": treated("r*I*exp(-t)"), "kinetics": treated("r*I", diffusion={"I": "D"})}
    for system, model in simpler.items():
        data = careless(model).to_dict()
        assert data["finding"]["status"] == "undecided"
        assert [(system in each["claim"], each["status"]) for each in data["weaker"]] == [(True, "proved")]


def test_a_counterexample_outside_the_hypotheses_is_withdrawn():
    @analysis()
    def hasty(model, value):
        r = sp.Symbol("r")
        return Answer(model=model, finding=Finding("refuted", "r is small", "", (r < 2,), {r: value}))

    statuses = [hasty(treated("r*I"), sp.Integer(value)).finding.status for value in (-1, 1, 3)]
    assert statuses == ["undecided", "refuted", "undecided"]


@pytest.mark.parametrize(
    "name", ["r0", "region", "equilibria", "stability", "bifurcation", "lyapunov", "wave"]
)
def test_lack_of_time_gives_only_undecided(name):
    result = getattr(symepi, name)(symepi.load("rabies"), timeout=1e-6)
    assert {finding.status for finding in findings_in(result)} == {"undecided"}


def test_a_rounded_parameter_has_a_value():
    model = Model({"I": "b*floor(c)*I*(1 - I) - g*I"}, ["I"], {"b": 1, "c": 2.5, "g": 4})
    assert symepi.r0(model).value == 0.5
