"""The checker accepts the threshold theorem as derived, and rejects false versions of it."""

from dataclasses import replace

import pytest
import sympy as sp

import symepi
from symepi.algebra.finding import Certificate, Statement
from symepi.algebra.linalg import is_m_matrix
from symepi.dynamics.certificates import objection

b, c, g, h, z = sp.symbols("b c g h z")
MODELS = {
    "stages": ({"S": "1 - S - b*S*I", "E": "b*S*I - c*E", "I": "c*E - g*I"}, "E,I"),
    "closed": ({"S": "c*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - c*R"}, "I"),
    "vector": ({"X": "b*Y*(1 - X) - g*X", "Y": "c*X*(1 - Y) - h*Y"}, "X,Y"),
    "groups": ({"X": "(b*X + c*Y)*(1 - X) - g*X", "Y": "(h*X + z*Y)*(1 - Y) - Y"}, "X,Y"),
    "strains": ({"S": "1 - S - b*S*X - c*S*Y", "X": "b*S*X - g*X", "Y": "c*S*Y - h*Y"}, "X,Y"),
    "implicit": ({"S": "h - S - c*S^3 - b*S*I", "I": "b*S*I - g*I"}, "I"),
    "cubic": ({f"I{i}": f"(b{i}*I0 + c{i}*I1 + h{i}*I2)*(1 - I{i}) - I{i}" for i in range(3)}, "I0,I1,I2"),
}


def forged(finding, terms, **witnesses):
    """The finding with other terms in its claim, and other witnesses in its certificate."""
    claim, proof = finding.statement, finding.certificate
    certificate = Certificate(proof.rule, **proof.witnesses | witnesses)
    return replace(finding, claim=Statement(claim.kind, **claim.terms | terms), certificate=certificate)


@pytest.mark.parametrize("name", MODELS)
def test_the_theorem_and_its_axioms_are_checked(name):
    model = symepi.Model(*MODELS[name])
    result = symepi.r0(model)
    assert all(finding.checked for finding in (result.finding, *result.axioms.values()))
    if result.r0 is not None:
        assert symepi.verify(model, result.r0).finding.checked


@pytest.mark.parametrize("name", list(MODELS)[:-1])
def test_a_wrong_radius_or_split_is_rejected(name):
    model = symepi.Model(*MODELS[name])
    result = symepi.r0(model)
    roots = result.certificate.witnesses["roots"]
    doubled = {x: [k, [2 * part for part in parts], *rest] for x, (k, parts, *rest) in roots.items()}
    for terms, more in [
        ({"formula": 2 * result.r0}, {}),
        ({"formula": 2 * result.r0}, {"roots": doubled}),
        ({"F": 2 * result.F}, {}),
        ({"F": -result.F, "formula": None}, {}),
        ({"F": 0 * result.F, "formula": None}, {"roots": None}),
    ]:
        assert objection(model, forged(result.finding, terms, **terms, **more))


def test_a_lesser_root_or_block_is_not_the_radius():
    model = symepi.Model({"X": "(b*X + c*Y)*(1 - X) - X", "Y": "(c*X + b*Y)*(1 - Y) - Y"}, "X,Y")
    finding = symepi.r0(model).finding
    for root, holds in ((b + c, True), (b - c, False)):
        changed = forged(finding, {"formula": root}, formula=root, roots={"X": [1, [root], 1, 0]})
        assert (objection(model, changed) is None) == holds
    model, roots = symepi.Model(*MODELS["strains"]), {"X": [1, [b / g], 1, 0], "Y": [1, [c / h], 1, None]}
    assert "left out" in objection(
        model, forged(symepi.r0(model).finding, {"formula": b / g}, formula=b / g, roots=roots)
    )


def test_false_axioms_are_rejected():
    model = symepi.Model(*MODELS["closed"])
    axioms, (S, I, R) = symepi.r0(model).axioms, model.states
    for name, new in (("A1", -b * S * I), ("A2", b * S), ("A4", b * S)):
        assert objection(model, forged(axioms[name], {"new": [[new]]}, new=[[new]]))
    assert objection(model, forged(axioms["A5"], {"neutral": 0}, laws={}))
    assert objection(model, forged(axioms["A5"], {"neutral": 2}, laws={S: S, R: R}, empty=[]))


def test_the_m_matrix_test():
    domain = symepi.Model({"I": "b*I - c*I - g*I"}, "I").domain
    assert is_m_matrix([[b + g, -c], [-b, c]], domain)
    assert not is_m_matrix([[b, -c], [-b, c]], domain) and not is_m_matrix([[b, c], [sp.S.Zero, c]], domain)
