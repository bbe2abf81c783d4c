"""The checker's rules for bifurcations and elasticities accept true certificates, and no false ones."""

from dataclasses import replace

import pytest
import sympy as sp

import symepi
from symepi import Model
from symepi.algebra.finding import Certificate, Statement, findings_in
from symepi.dynamics.certificates import objection

S, I, b, g, k = sp.symbols("S I b g k")


@pytest.fixture(scope="module")
def reinfection():
    """Backward if k is large."""
    return symepi.bifurcation(
        Model({"S": "1 - S - b*S*I*(1 + k*I)", "I": "b*S*I*(1 + k*I) - g*I"}, ["I"]), "b"
    )


def altered(finding, terms=(), **witnesses):
    claim, proof = finding.statement, finding.certificate
    terms = dict(terms)
    own = {key: value for key, value in terms.items() if key in proof.witnesses}
    return replace(
        finding,
        claim=Statement(claim.kind, **claim.terms | terms),
        certificate=Certificate(proof.rule, **proof.witnesses | own | witnesses),
    )


@pytest.mark.parametrize("name", ["sirs", "ross", "leishmaniasis_discrete"])
def test_every_proof_is_checked(name):
    model = symepi.load(name)
    proved = [f for f in findings_in([symepi.bifurcation(model), symepi.sensitivity(model)]) if f.proved]
    assert len(proved) > 7 and [objection(model, f) for f in proved] == [None] * len(proved)


def test_a_false_elasticity_sign_is_rejected():
    equations = {"S": "1 - S - b*S*X - k*S*Y", "X": "b*S*X - X", "Y": "k*S*Y - g*Y"}
    model = Model(equations, ["X", "Y"])
    true = symepi.sensitivity(model).elasticities["g"].finding
    assert true.checked and true.statement["op"] == "<="
    for terms in ({"op": "<"}, {"op": ">="}, {"op": "=="}, {"parameter": k}, {"parameter": "R0", "op": "=="}):
        for by_rates in (False, True):
            assert objection(model, altered(true, terms, by_rates=by_rates))


def test_a_state_with_no_formula_is_not_taken_as_constant():
    model = Model({"S": "k*exp(-S) - S - b*S*I", "I": "b*S*I - I"}, ["I"], {"k": 5, "b": 2})
    true = symepi.sensitivity(model).elasticities["b"].finding
    assert objection(model, altered(true, {"parameter": k, "op": "=="}))


def test_a_false_condition_for_a_backward_bifurcation_is_rejected(reinfection):
    model, true = reinfection.model, reinfection.finding
    assert true.checked and reinfection.direction == "depends"
    for wrong in (k > 2 * g, k < g, k > 1):
        assert objection(model, altered(true, {"backward": wrong}))
    assert objection(model, altered(true, examples=true.certificate.witnesses["examples"][::-1]))


def test_a_false_null_vector_does_not_give_a_false_sign(reinfection):
    (true,) = reinfection.signs
    vectors = true.certificate.witnesses["vectors"]
    assert objection(reinfection.model, altered(true, {"sign": -1}))
    # Were the hosts not depleted, a would be positive for every k.
    claim = {"name": "a", "parameter": None, "sign": 1}
    for w in (vectors["w"], vectors["w"] | {S: 0}):
        assert objection(reinfection.model, altered(true, claim, vectors=vectors | {"w": w}))


def test_the_direction_and_the_hopf_rule_take_only_their_own_premises():
    result = symepi.bifurcation(symepi.load("ross"))
    model, (hopf,) = result.model, result.hopf
    assert objection(model, altered(result.finding, {"side": "backward"}))
    assert objection(model, altered(result.finding, {"side": "backward"}, a=result.signs[1].certificate))
    assert objection(model, altered(result.finding, b=None))
    other = next(c.finding for c in hopf.factor.conditions if c.named.lhs != hopf.factor.crossing)
    assert objection(model, altered(hopf.finding, other.statement.terms, condition=other.certificate))
