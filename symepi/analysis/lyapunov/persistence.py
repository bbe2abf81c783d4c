"""Uniform persistence for R0 > 1, which also gives the endemic equilibrium its existence."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Finding, Step
from symepi.algebra.prover import is_positive, is_zero
from symepi.algebra.text import say
from symepi.analysis.lyapunov.cascade import settle
from symepi.analysis.lyapunov.setting import Setting, among
from symepi.analysis.lyapunov.system import Blocked, Field, positive


def infectious(setting: Setting) -> sp.Rel:
    """The condition that keeps a solution off the invariant face without infection."""
    return relation(sp.Add(*setting.active), ">")


def claim(setting: Setting) -> str:
    return say(
        "the infection is uniformly persistent: for some positive bound, {x} stays above it from some time on, along"
        " every solution in {where}",
        x=sp.Add(*setting.active),
        where=among([*setting.start, infectious(setting)]),
    )


def persist(setting: Setting) -> Finding:
    """Prove the hypotheses of the acyclicity theorem, or raise `Blocked`."""
    model, ground, block, domain = setting.model, setting.ground, setting.active, setting.domain
    if setting.cycles != [block] or not setting.irreducible(block):
        raise Blocked(say("the infected classes were not shown to form a single cycle of transmission"))
    if not ground.dissipative:
        raise Blocked(say("no bounded set was shown to attract every solution"))
    healthy = dict.fromkeys(block, sp.S.Zero)
    faces = [model.rhs[x].xreplace(healthy) for x in block]
    if any(f.has(sp.nan, sp.zoo) or not is_zero(f, domain) for f in faces) or settle(
        model.rhs, block, setting.rest, ground.totals, domain
    ):
        raise Blocked(say("the disease-free state was not shown to attract every solution without infection"))
    steps = (
        Step(
            say(
                "The face {face} is invariant, and on it every solution tends to the disease-free state, which is"
                " asymptotically stable there.",
                face=relation(sp.Add(*block), "=="),
            )
        ),
        Step(
            say(
                "For {r} the irreducible matrix F - V has a positive eigenvalue with a positive left eigenvector. The"
                " infected classes, so weighted, grow near the disease-free state, and no solution off the face tends"
                " to it. As a compact set attracts all solutions, the acyclicity theorem (Hale and Waltman, Thieme)"
                " gives uniform persistence.",
                r=relation(setting.number.symbol, ">", 1),
            )
        ),
    )
    basis = say("the acyclicity theorem of persistence theory")
    return Finding("proved", claim(setting), basis, setting.side(">"), steps=(*ground.steps, *steps))


def unfilled(
    rhs: Field, seeds: Sequence[sp.Symbol], wanted: Sequence[sp.Symbol], domain: Domain
) -> list[sp.Symbol]:
    """Those of `wanted` that were not shown to be positive at once, whichever one of `seeds` starts so.

    A positive compartment stays positive, and an empty one fills if its rate is positive there.
    """
    missing, sources = set[sp.Symbol](), set[sp.Symbol]()
    empty = {x: f for x in rhs if not (f := rhs[x].xreplace({x: sp.S.Zero})).has(sp.nan, sp.zoo)}
    for seed in seeds:
        filled = {seed}
        while not filled & sources:
            known = positive(domain, filled)
            new = {x for x in empty.keys() - filled if is_positive(empty[x], known)}
            if not new:
                missing |= set(wanted) - filled
                break
            filled |= new
        sources.add(seed)
    return [x for x in wanted if x in missing]
