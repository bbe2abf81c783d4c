"""The checker accepts the proofs of local stability, and no false variant of them."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import symepi
from symepi import Model
from symepi.algebra.finding import Certificate, Statement, findings_in
from symepi.algebra.routh import Criterion, Quantity, quantities
from symepi.checker.rules import stability as rules
from symepi.checker.values import Ring
from symepi.dynamics.certificates import objection

S, I, R, b = sp.symbols("S I R b")
SIRS = {"S": "L - b*S*I - m*S + w*R", "I": "b*S*I - (g + m + a)*I", "R": "g*I - (m + w)*R"}
MODELS = {
    "determinants": Model(SIRS, ["I"]),
    "a law and a counter": Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I", "C": "b*S*I"}, ["I"]),
    "a difference equation": Model({"x": "a*x/(1 + x)"}, time="discrete"),
    "siblings": Model({"I": "I*(I - a)*(2*a - I)"}, ["I"]),
    "a feeder": Model(
        {"x": "L - d*x - b*x*v", "y": "b*x*v - a*y - p*y*z", "v": "k*y - u*v", "z": "c*y*z - h*z"}, ["y", "v"]
    ),
}


def endemic(name):
    return symepi.stability(MODELS[name]).equilibria[-1]


def altered(certificate, rule, **changes):
    """The certificate with other witnesses for each use of one rule; what was shared stays so."""
    done = {}

    def visit(item):
        if isinstance(item, list):
            return [visit(each) for each in item]
        if not isinstance(item, Certificate) or not item.rule.startswith("stability"):
            return item
        if item not in done:
            witnesses = {name: visit(each) for name, each in item.witnesses.items()}
            for name, new in changes.items() if item.rule == rule else ():
                if inner := next((key for key in ("of", "claim") if name in witnesses.get(key, ())), None):
                    witnesses[inner] = witnesses[inner] | {name: new}
                elif name in witnesses:
                    witnesses[name] = new
            done[item] = Certificate(item.rule, **witnesses)
        return done[item]

    return visit(certificate)


def restated(finding, rule=None, **changes):
    terms = finding.statement.terms
    claim = Statement(finding.statement.kind, **terms | {k: v for k, v in changes.items() if k in terms})
    return replace(finding, claim=claim, certificate=altered(finding.certificate, rule, **changes))


@pytest.mark.parametrize("name", MODELS)
def test_every_proof_is_checked(name):
    proved = [f for f in findings_in(symepi.stability(MODELS[name])) if f.proved]
    assert proved and [objection(MODELS[name], f) for f in proved] == [None] * len(proved)


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("stability.local", {"claims": "unstable"}),
        ("stability.local", {"neutral": 1}),
        ("stability.local", {"conditions": []}),
        ("stability.local", {"blocks": []}),
        ("stability.jacobian", {"support": (S,)}),
        ("stability.jacobian", {"counters": (R,)}),
        ("stability.jacobian", {"eliminated": {R: 1 - S - I}}),
        ("stability.jacobian", {"order": [[[S]], [[I]], [[R]]]}),
        ("stability.jacobian", {"steps": [((I,), b, b - 1)]}),
        ("stability.jacobian", {"rates": [-S, -I, -R]}),
        ("stability.block", {"factors": [[1, 1], [1, 1], [1, 1]]}),
        ("stability.block", {"compared": ([], [])}),
        ("stability.block", {"compared": ([0], [])}),
    ],
)
def test_a_false_witness_is_rejected(rule, changes):
    finding = endemic("determinants").finding
    assert objection(MODELS["determinants"], restated(finding)) is None
    assert objection(MODELS["determinants"], restated(finding, rule, **changes))


@pytest.mark.parametrize(
    "changes", [{"sign": "<"}, {"quantity": Quantity("Delta", 3)}, {"factor": 1}, {"formula": b}]
)
def test_a_false_condition_is_rejected(changes):
    finding = endemic("determinants").conditions[0].finding
    assert objection(MODELS["determinants"], restated(finding, "stability.condition", **changes))


def test_the_threshold_theorem_gives_no_more_than_it_states():
    model = symepi.load("leptospirosis")
    first, _, last, _ = symepi.stability(model).equilibria[0].blocks[-1].conditions
    assert objection(model, first.finding) is objection(model, last.finding) is None
    assert objection(model, restated(first.finding, "stability.condition", when=None))
    assert objection(model, restated(last.finding, "stability.condition", when="iff R0 > 1"))


def test_a_proof_does_not_carry_over_to_other_equations():
    finding = endemic("a feeder").finding
    other = {**MODELS["a feeder"].equations, sp.Symbol("z"): "c*y*z^2 - h*z"}
    assert objection(Model(other, ["y", "v"]), finding)


@pytest.mark.parametrize("discrete", [False, True])
def test_the_checker_has_the_same_criteria_and_they_locate_the_roots(discrete):
    rng, ring, verdicts = np.random.default_rng(3), Ring(), set()
    for n in [1, 2, 3, 4, 5] * 12:
        matrix = sp.Matrix(rng.integers(-4, 5, (n, n))) / 7 - sp.eye(n) * sp.Rational(1 - discrete, 2)
        c, roots = matrix.charpoly().all_coeffs(), np.linalg.eigvals(np.array(matrix, dtype=float))
        values = [ring.number(x.p) / x.q for x in c]
        found = {Quantity(*q): rules.quantity_of(values, *q).scale for q in rules.quantities(n, discrete)}
        assert found == {q: Criterion(c)[q] for q in quantities(n, discrete)}
        margin = np.abs(roots).max() - 1 if discrete else roots.real.max()
        assert (min(found.values()) > 0) == (margin < -1e-9) and (min(found.values()) >= 0 or margin > 0)
        verdicts.add(margin < 0)
    assert verdicts == {True, False}
