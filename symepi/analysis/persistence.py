"""Uniform persistence for R0 > 1, which also gives the endemic equilibrium its existence."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Certificate, Finding, Statement
from symepi.algebra.linalg import components
from symepi.algebra.prover import is_positive, is_zero
from symepi.algebra.text import say, words
from symepi.analysis.r0 import R0Result
from symepi.dynamics.invariance import Blocked, Boundedness


def statement(block: Sequence[sp.Symbol], start: Sequence[sp.Rel]) -> Statement:
    """The claim, for the solutions that meet `start` and begin with some infection."""
    return Statement(
        "invariance.persistent", classes=tuple(block), start=(*start, relation(sp.Add(*block), ">"))
    )


def persist(
    number: R0Result,
    bounded: Boundedness,
    block: Sequence[sp.Symbol],
    domain: Domain,
    converges: Certificate | None,
) -> Finding:
    """Prove the remaining hypotheses of the acyclicity theorem, or raise `Blocked`.

    The caller has shown that `block` holds every cycle of transmission, and that where it is empty each
    solution tends to the disease-free state; `converges` certifies the latter.
    """
    model, F, V = number.model, number.linear.F, number.linear.V
    places = [model.infected.index(x) for x in block]
    linked = [[i != j and is_positive(F[i][j] - V[i][j], domain) for j in places] for i in places]
    if len(components(len(block), lambda i, j: linked[i][j])) > 1:
        raise Blocked(say("the infected classes were not shown to form a single cycle of transmission"))
    if not bounded.dissipative:
        raise Blocked(say("no bounded set was shown to attract every solution"))
    faces = [model.rhs[x].xreplace(dict.fromkeys(block, sp.S.Zero)) for x in block]
    if any(f.has(sp.nan, sp.zoo) or not is_zero(f, domain) for f in faces):
        raise Blocked(say("the disease-free state was not shown to attract every solution without infection"))
    above = relation(number.symbol, ">", 1)
    premises = {"threshold": number.certificate, "bounded": bounded.certificate, "face": converges}
    return Finding(
        "proved",
        statement(block, bounded.start),
        say("the acyclicity theorem of persistence theory"),
        (above, *domain.assuming),
        steps=(*bounded.steps, *words("invariance.persistence_steps", classes=block, above=above)),
        certificate=converges
        and Certificate("invariance.persistent", given=[number.certificate], **premises),
    )
