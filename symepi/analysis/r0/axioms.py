"""The axioms A1-A5 of van den Driessche and Watmough, under which R0 is a threshold."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.forms import condition
from symepi.algebra.prover import certified, prove, signs
from symepi.analysis.r0.result import R0Result
from symepi.dynamics.structure import model_rates

AXIOMS = {name: Statement("r0.axiom", name=name) for name in ("A1", "A2", "A3", "A4", "A5")}
_WORK = 2.0
"""For each sign that the certificate does not give at once."""


def axioms(result: R0Result) -> dict[str, Finding]:
    """For a switched model, these speak of the branch that holds near the disease-free state."""
    stable, domain = result.free.stability, _where_flows_are_positive(result)
    found = {
        "A1": _flows(result, domain),
        "A2": _empty_faces(result, domain),
        "A3": _proved("A3", ()),
        "A4": _proved("A4", result.free.inside + result.model.domain.assuming),
        "A5": Finding(
            stable.status,
            Statement("r0.axiom", name="A5", rest=stable.claim),
            Statement("r0.axiom_basis", name="A5", rest=stable.basis),
            result.domain.assuming,
        ),
    }
    if result.free.smooth is result.model:
        return found
    return {k: replace(f, claim=f.statement.about(Statement("r0.local_branch"))) for k, f in found.items()}


def _proved(name: str, assuming: tuple[object, ...]) -> Finding:
    return Finding("proved", AXIOMS[name], Statement("r0.axiom_basis", name=name), assuming)


def _where_flows_are_positive(result: R0Result) -> Domain:
    """A model means something only where brackets such as `1 - I - R` or `1 - p` are non-negative."""
    free, domain = result.free, result.domain
    at = Evaluator(free.point, domain.definitions)
    gains = [rate.expr for x in free.smooth.uninfected for rate in model_rates(free.smooth)[x] if rate.gain]
    for rate in [term.rate for term in result.terms if term.new] + gains:
        for part in sp.Mul.make_args(rate):
            if part.is_Add and not certified(relation(part, ">="), domain):
                inside = part.xreplace(free.named)
                if signs(inside, domain) != {-1} and at.sign(inside) != -1:
                    needed = condition(relation(part, ">="), domain)
                    domain = domain.given(needed) if needed.is_Relational else domain
    return domain


def _flows(result: R0Result, domain: Domain) -> Finding:
    """Gains and losses are told apart by their signs, so only new infections can break A1."""
    claims = [relation(term.rate, ">=") for term in result.terms if term.new]
    if doubtful := [claim for claim in claims if not certified(claim, domain, _WORK)]:
        return prove(sp.And(*doubtful), domain, units=_WORK, about=AXIOMS["A1"])
    return _proved("A1", domain.assuming)


def _empty_faces(result: R0Result, domain: Domain) -> Finding:
    """On the face x = 0, the terms of x that are not new infections must not add up to a loss."""
    model, verdict = result.free.smooth, _proved("A2", domain.assuming)
    for x in model.states:
        rest = [term.rate for term in result.terms if term.compartment == x and not term.new]
        rest = rest if x in model.infected else [rate.expr for rate in model_rates(model)[x]]
        face = sp.Add(*[rate.xreplace({x: sp.S.Zero}) for rate in rest])
        if face.has(sp.nan, sp.zoo):
            verdict = Finding("undecided", AXIOMS["A2"], Statement("r0.undefined_face", x=x), domain.assuming)
        elif not certified(relation(face, ">="), domain, _WORK):
            finding = prove(relation(face, ">="), domain.given(relation(x, "==")), units=_WORK)
            if finding.refuted:
                basis = Statement("r0.negative_face", x=x, face=face)
                return Finding("refuted", AXIOMS["A2"], basis, domain.assuming, finding.counterexample)
            if not finding.proved:
                verdict = Finding("undecided", AXIOMS["A2"], finding.basis, domain.assuming)
    return verdict
