"""The axioms A1-A5 of van den Driessche and Watmough, under which R0 is a threshold."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding
from symepi.algebra.forms import condition
from symepi.algebra.prover import certified, prove, signs
from symepi.algebra.text import say
from symepi.analysis.disease_free import DiseaseFree
from symepi.analysis.r0.linearise import Linearisation
from symepi.analysis.r0.split import Term
from symepi.dynamics.structure import model_rates

A1 = say("every flow is non-negative")
A2 = say("nothing leaves an empty compartment")
A3 = say("no new infection enters an uninfected compartment")
A4 = say("with no one infected, no one becomes infected")
A5 = say("without new infections, the disease-free state is stable")
CLAIMS = {"A1": A1, "A2": A2, "A3": A3, "A4": A4, "A5": A5}
_BY_SIGNS = say("each factor of each term has a known sign")


def axioms(
    free: DiseaseFree, terms: Sequence[Term], linear: Linearisation, budget: Budget
) -> dict[str, Finding]:
    model = free.smooth
    domain = _where_flows_are_positive(free, terms, linear.domain)
    new = [relation(term.rate, ">=") for term in terms if term.new]
    stable = free.stability
    return {
        "A1": _judge(new, domain, A1, budget),
        "A2": _empty_faces(free, terms, domain, budget),
        "A3": Finding("proved", A3, say("the construction of the split")),
        "A4": Finding(
            "proved",
            A4,
            say("the infected equations vanish identically there"),
            model.domain.caveats,
        ),
        "A5": Finding(
            stable.status,
            say("V is a non-singular M-matrix and, {rest}", rest=stable.claim),
            say("the signs of the entries and minors of V; {rest}", rest=stable.basis),
            linear.domain.assuming,
        ),
    }


def _where_flows_are_positive(free: DiseaseFree, terms: Sequence[Term], domain: Domain) -> Domain:
    """A model means something only where brackets such as `1 - I - R` or `1 - p` are non-negative."""
    at = Evaluator(free.point, domain.definitions)
    gains = [rate.expr for x in free.smooth.uninfected for rate in model_rates(free.smooth)[x] if rate.gain]
    for rate in [term.rate for term in terms if term.new] + gains:
        for part in sp.Mul.make_args(rate):
            if part.is_Add and not certified(relation(part, ">="), domain):
                inside = part.xreplace(free.named)
                if signs(inside, domain) != {-1} and at.sign(inside) != -1:
                    needed = condition(relation(part, ">="), domain)
                    domain = domain.given(needed) if needed.is_Relational else domain
    return domain


def _judge(claims: Sequence[sp.Rel], domain: Domain, about: str, budget: Budget) -> Finding:
    """Gains and losses are told apart by their signs, so only new infections can break A1."""
    doubtful = [claim for claim in claims if not certified(claim, domain, budget.left / 2)]
    if not doubtful:
        return Finding("proved", about, _BY_SIGNS, domain.assuming)
    return prove(sp.And(*doubtful), domain, units=min(2, budget.left / 2), about=about)


def _empty_faces(free: DiseaseFree, terms: Sequence[Term], domain: Domain, budget: Budget) -> Finding:
    """On the face x = 0, the terms of x that are not new infections must not add up to a loss."""
    model, undecided = free.smooth, None
    for x in model.states:
        rest = [term.rate for term in terms if term.compartment == x and not term.new]
        if x not in model.infected:
            rest = [rate.expr for rate in model_rates(model)[x]]
        face = sp.Add(*[rate.xreplace({x: sp.S.Zero}) for rate in rest])
        if face.has(sp.nan, sp.zoo):
            basis = say("the equation of {x} is undefined at {x} = 0", x=x)
            undecided = Finding("undecided", A2, basis, domain.assuming)
        elif not certified(relation(face, ">="), domain, budget.left / 2):
            on_face = domain.given(relation(x, "=="))
            finding = prove(relation(face, ">="), on_face, units=min(2, budget.left / 2), about=A2)
            if finding.refuted:
                basis = say("at {x} = 0 its equation is {face}, which can be negative", x=x, face=face)
                return Finding("refuted", A2, basis, domain.assuming, finding.counterexample)
            if not finding.proved:
                undecided = Finding("undecided", A2, finding.basis, domain.assuming)
    basis = say("the sign of each equation where its compartment is 0")
    return undecided or Finding("proved", A2, basis, domain.assuming)
