"""The checker's rules for equilibria accept true claims, and no false one."""

from dataclasses import replace

import pytest
import sympy as sp

from symepi import Model, equilibria
from symepi.algebra.finding import Certificate, Statement
from symepi.dynamics.certificates import objection

VALUES = {"L": 7, "b": 1, "g": 2, "m": 1, "r": 3, "a": 5}
SIR = {"S": "L - b*S*I - m*S", "I": "b*S*I - g*I"}
TREATMENT = {"S": "L - b*S*I - m*S", "I": "b*S*I - g*I - r*I/(1 + a*I)"}
CLOSED = {"S": "-b*S*I + m*R", "I": "b*S*I - g*I", "R": "g*I - m*R"}
EPIDEMIC = {"S": "-b*S*I", "I": "b*S*I - g*I"}


def model_of(rates, **more):
    values = {str(p): VALUES[str(p)] for p in Model(rates).parameters}
    return Model(rates, ["I"], values, initial={"S": 9, "I": 1}, **more)


def forged(finding, terms=None, **witnesses):
    """The finding with some terms of its statement, and some witnesses, replaced."""
    statement, certificate = finding.statement, finding.certificate
    stated = {name: value for name, value in witnesses.items() if name in statement.terms}
    return replace(
        finding,
        claim=Statement(statement.kind, **statement.terms | stated | (terms or {})),
        certificate=Certificate(certificate.rule, **certificate.witnesses | witnesses),
    )


@pytest.mark.parametrize("rates", [SIR, TREATMENT, CLOSED, EPIDEMIC, SIR | {"C": "g*I"}])
def test_every_finding_is_checked(rates):
    result = equilibria(model_of(rates))
    assert [f.checked for f in (result.finding, *(family.finding for family in result.families))] == [
        True
    ] * (1 + len(result.families))


def test_a_backward_bifurcation_cannot_be_denied():
    model = model_of(TREATMENT)
    finding = equilibria(model).families[-1].finding
    assert not finding.statement["otherwise_none"]
    assert objection(model, forged(finding, {"otherwise_none": True}, claim=["count", 1, True, True]))
    assert objection(model, forged(finding, conditions=()))
    assert objection(model, forged(finding, script=None))
    a, b, c = finding.statement["coefficients"]
    assert objection(model, forged(finding, coefficients=[a, 2 * b, c]))


def test_a_wrong_formula_or_threshold_is_rejected():
    model = model_of(SIR)
    finding = equilibria(model).families[-1].finding
    state, R0 = finding.statement["state"], sp.Symbol("R0")
    assert objection(model, forged(finding, state={x: 2 * value for x, value in state.items()}))
    for condition in (R0 > 2, sp.S.Half < R0, R0 >= 1):
        assert objection(model, forged(finding, conditions=(condition,)))
    for script in (["end", 0], ["split"], ["negative", 0]):
        assert objection(model, forged(finding, script=script))


def test_a_second_equilibrium_cannot_be_hidden():
    model, x = Model({"x": "(x - 1)*(x - 2)"}), sp.Symbol("x")
    finding = equilibria(model).families[0].finding
    assert finding.checked and not finding.statement["alone"]
    solved = ["solve", x, x - finding.statement["state"][x], ["end", 0], ["split"]]
    for script in (
        solved,
        ["split", [solved[2], solved]],
        ["split", [solved[2], solved], [3 - x, ["split"]]],
    ):
        lie = forged(finding, {"alone": True}, claim=["count", 1, True, True], script=script, sums=[])
        assert objection(model, lie)


def test_a_list_with_a_point_missing_or_moved_is_rejected():
    model = model_of(TREATMENT)
    finding = equilibria(model).finding
    points = finding.statement["points"]
    assert len(points) == 3
    for i, (S, I) in enumerate(points):
        others = points[:i] + points[i + 1 :]
        for listed in (others, [*others, others[0]], [*others, [S * sp.Rational(10001, 10000), I]]):
            assert objection(model, forged(finding, points=listed))
    assert objection(model, forged(finding, counters=["S"]))
    assert objection(model_of(TREATMENT | {"S": "2*L - b*S*I - m*S"}), finding)
