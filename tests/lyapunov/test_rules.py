"""The checker accepts the proofs of global stability, and rejects them once they are false."""

from dataclasses import replace

import pytest
import sympy as sp
from lyapunov.referee import TEXTS, example, volterra, written

import symepi
from symepi.algebra.finding import Certificate
from symepi.dynamics.certificates import objection

S, I, R = sp.symbols("S I R")


def proof(name, at):
    result = symepi.lyapunov(example(name), at).plain
    return result.finding if result.finding.proved else result.partial


def altered(finding, key, change):
    """The finding with one witness changed; `key` is a path such as "descent.squares"."""
    witnesses, (first, *inner) = dict(finding.certificate.witnesses), key.split(".")
    old = witnesses[first]
    witnesses[first] = {**old, inner[0]: change(old[inner[0]])} if inner else change(old)
    return replace(finding, certificate=Certificate(finding.certificate.rule, **witnesses))


@pytest.mark.parametrize("at", ["disease-free", "endemic"])
@pytest.mark.parametrize(
    "name",
    ["leptospirosis", "ross", "saturating", "vaccinated", "closed_sirs", "standard_deaths", "proportions"],
)
def test_proofs_are_checked(name, at):
    assert objection(example(name), proof(name, at)) is None


@pytest.mark.parametrize(
    ("name", "at", "key", "change"),
    [
        ("seir", "endemic", "descent.pieces", lambda pieces: [2 * pieces[0], *pieces[1:]]),
        ("seir", "endemic", "descent.means", lambda means: means[1:]),
        ("seir", "endemic", "descent.means", lambda means: [(c, 2 * m) for c, m in means]),
        ("sis", "endemic", "descent.squares", lambda squares: [-term for term in squares]),
        ("seir", "endemic", "descent.chain", lambda chain: chain[:-1]),
        ("seir", "endemic", "descent.chain", lambda chain: [(0, x, value) for _, x, value in chain]),
        ("seir", "endemic", "descent.totals", lambda _: [(S + I, 1)]),
        ("seir", "endemic", "system.rates", lambda rates: [rates[0] + 1, *rates[1:]]),
        ("seir", "endemic", "system.filling", lambda chains: [chain[:1] for chain in chains]),
        ("rickettsiosis", "endemic", "blocks", lambda _: []),
        ("closed_sirs", "endemic", "donor", lambda _: None),
        ("seir", "disease-free", "blocks", lambda blocks: [{x: -x for x in block} for block in blocks]),
        ("seir", "disease-free", "gaps", lambda _: {I: [0]}),
        ("seir", "disease-free", "matrix", lambda _: [[-1, 0], [0, -1]]),
        ("limited_treatment", "disease-free", "matrix", lambda _: None),
        ("sir", "disease-free", "blocks", lambda _: [{S: 0}, {R: 0}]),
    ],
)
def test_a_false_witness_is_rejected(name, at, key, change):
    assert objection(example(name), altered(proof(name, at), key, change)).startswith("lyapunov.")


@pytest.mark.parametrize("name", ["limited_treatment", "cure"])
def test_a_weaker_theorem_needs_its_condition(name):
    finding = proof(name, "disease-free")
    assert objection(example(name), finding) is None
    assert objection(example(name), replace(finding, assuming=("R0 < 1",))) is not None


def test_a_proof_does_not_pass_for_other_equations():
    infected, text = TEXTS["virus"]
    other = written(infected, text.replace("y' = b*x*v", "y' = b*x*v + x*y^2"))
    assert all(objection(other, proof("virus", at)) for at in ("disease-free", "endemic"))


@pytest.mark.parametrize(
    ("at", "candidate"), [("disease-free", "c*I"), ("endemic", f"3*{volterra('S')} + 3*{volterra('I')}")]
)
def test_the_derivative_of_a_candidate_is_checked(at, candidate):
    finding = symepi.lyapunov(example("sir_births"), at, candidate).plain.checks["derivative"]
    assert finding.checked
    assert objection(example("sir_births"), altered(finding, "descent.pieces", lambda pieces: [-pieces[0]]))
