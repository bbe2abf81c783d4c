"""The wording of claims and proofs about local stability."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.forms import size
from symepi.algebra.routh import RootCount
from symepi.algebra.text import say, say_as
from symepi.analysis.equilibria.results import Family

ADMISSIBLE = say("for all admissible parameters")
EXISTING = say("wherever the equilibrium exists")
LATE = say("the time allowed ran out first")
NOT_SMOOTH = say("linearisation, but the equations are not known to be differentiable there")
THRESHOLD_THEOREM = say("the threshold theorem of van den Driessche and Watmough, with its hypotheses proved")
TRIANGULAR = say(
    "infection cannot appear from nothing, so the Jacobian is block triangular, and its eigenvalues are those"
    " of the infected block and those of the system without infection"
)
TRANSFERS_ONLY = say(
    "no cycle of new infections passes through these compartments, and their transfers form a non-singular"
    " M-matrix"
)
CHART = say(
    "take the positive coordinates of the equilibrium as free, and solve each equilibrium equation for one"
    " symbol; this covers every such equilibrium, whatever the parameters"
)
BLOCKS = say("the eigenvalues of the Jacobian are those of its diagonal blocks")
LINEAR_FACTORS = say(
    "the remaining factors are linear, and the sign of each term shows that their roots decay"
)
_STABLE = say("locally asymptotically stable")


def criterion(discrete: bool) -> str:
    if discrete:
        return say("the Jury conditions")
    return say("the Routh-Hurwitz conditions")


def decay(discrete: bool) -> str:
    if discrete:
        return say("modulus less than 1")
    return say("negative real part")


def block(variables: Sequence[sp.Expr]) -> str:
    return say("({x})", x=list(variables))


def hosts_stable(discrete: bool) -> str:
    return say(
        "the other factors of the characteristic polynomial meet {c} {always}",
        c=criterion(discrete),
        always=ADMISSIBLE,
    )


def unsettled(blocks: Sequence[str]) -> str:
    return say(
        "comparison with an M-matrix, sign certificates and a search for an unstable equilibrium, none of which"
        " settled the block {blocks} in the time allowed",
        blocks=list(blocks),
    )


def never_strict(discrete: bool) -> str:
    return say(
        "linearisation, but one of {c} never holds strictly, so some eigenvalue never has {decay}; unless it"
        " grows, the non-linear terms decide",
        c=criterion(discrete),
        decay=decay(discrete),
    )


def _apart(neutral: int, discrete: bool) -> str:
    return say(
        "has eigenvalues of {decay} only, apart from {n} always equal to {root},",
        decay=decay(discrete),
        n=neutral,
        root=int(discrete),
    )


def threshold_claim(R: sp.Symbol, neutral: int, transmits: bool, discrete: bool) -> str:
    verdict = _apart(neutral, discrete) if neutral else say("is {s}", s=_STABLE)
    if not transmits:
        return say(
            "the disease-free equilibrium {verdict} {always}, since {zero}",
            verdict=verdict,
            always=ADMISSIBLE,
            zero=relation(R, "=="),
        )
    return say(
        "the disease-free equilibrium {verdict} whenever {below}, and is unstable whenever {above}",
        verdict=verdict,
        below=relation(R, "<", 1),
        above=relation(R, ">", 1),
    )


def subject(family: Family, siblings: Sequence[Family], signed: bool) -> str:
    """The family's name, with whatever tells it from the others."""
    several = bool(family.roots) and not family.above_threshold
    article, state = say("each") if several else say("the"), family.state
    if not family.support:
        return say("the origin")
    if family.kind == "endemic":
        who = say("{a} endemic equilibrium", a=article)
        marks = [relation(x, "==") for x, value in state.items() if value == 0]
    elif not family.roots and sum(map(size, state.values())) <= 6:
        at = [relation(x, "==", value) for x, value in state.items()]
        return say("the equilibrium with {at}", at=at)
    else:
        which = say("non-zero") if signed else say_as("several coordinates", "positive")
        who, marks = (
            say("{a} equilibrium with exactly {x} {which}", a=article, x=list(family.support), which=which),
            [],
        )
    if siblings and family.roots:
        marks += [e.xreplace(family.roots) for e in family.equations]
    elif siblings:
        own = [x for x in family.support if all(state[x] != other.state[x] for other in siblings)]
        chosen = [min(own, key=lambda x: size(state[x]))] if own else family.support
        marks += [relation(x, "==", state[x]) for x in chosen]
    return say("{who} at which {marks}", who=who, marks=marks) if marks else who


def family_claim(
    who: str, unstable: bool, neutral: int, R: sp.Symbol | None, discrete: bool, may_vanish: bool = True
) -> str:
    verdict = _apart(neutral, discrete) if neutral else say("is {s}", s=_STABLE)
    verdict = say("is unstable") if unstable else verdict
    scope = say("wherever it exists") if may_vanish else ADMISSIBLE
    claim = say("{who} {verdict} {scope}", who=who, verdict=verdict, scope=scope)
    if R is None:
        return claim
    return say("{c}, that is, whenever {above}", c=claim, above=relation(R, ">", 1))


def without(claim: str, counters: Sequence[sp.Symbol]) -> str:
    if not counters:
        return claim
    return say("in the system without {x}, on which nothing depends, {claim}", x=list(counters), claim=claim)


def comparison(hosts: Sequence[sp.Expr]) -> str:
    if not hosts:
        return say(
            "the system is cooperative and strictly sublinear: the entries off the diagonal are non-negative, and"
            " the block shrinks the positive vector of the equilibrium's own coordinates (the M-matrix criterion)"
        )
    return say(
        "for an eigenvalue with non-negative real part, eliminating {s} leaves a system dominated by a cooperative"
        " one that does not increase the equilibrium's own coordinates; the row in which the eigenvector is"
        " largest relative to them then gives a contradiction (Krasnoselskii's sublinearity argument)",
        s=list(hosts),
    )


def certified(discrete: bool, solver: bool) -> str:
    if solver:
        return say("{c} hold, by sign certificates and z3", c=criterion(discrete))
    return say(
        "{c} given below hold: in those symbols, with each range and assumption written through a positive"
        " variable, each is a quotient of sums of positive terms",
        c=criterion(discrete),
    )


def block_stable(variables: Sequence[sp.Expr], reason: str | None) -> str:
    return say("in the block {b}, {why}", b=block(variables), why=reason)


def method(discrete: bool, compared: bool) -> str:
    how = say("comparison with an M-matrix") if compared else criterion(discrete)
    return say("{how}, after the equilibrium equations are used to simplify the Jacobian", how=how)


def negative_condition(discrete: bool) -> str:
    return say(
        "a sign certificate shows that one of {c} is always strictly reversed, so an eigenvalue grows",
        c=criterion(discrete),
    )


def grows_at(state: str) -> str:
    return say(
        "at the counterexample, {state} is such an equilibrium, and an exact count of roots shows a growing"
        " eigenvalue",
        state=state,
    )


def counted(count: RootCount, discrete: bool) -> str:
    numbers = {"a": count.decaying, "b": count.neutral, "c": count.growing}
    if discrete:
        return say(
            "counted exactly, the roots inside, on and outside the unit circle number {a}, {b} and {c}",
            **numbers,
        )
    return say(
        "counted exactly, the roots left of, on and right of the imaginary axis number {a}, {b} and {c}",
        **numbers,
    )
