"""The wording of claims about bifurcations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.forms import size
from symepi.algebra.text import say
from symepi.analysis.stability.sentences import LATE, block, decay
from symepi.model.core import Model
from symepi.model.symbols import fresh

__all__ = ["LATE"]

LONGEST_IN_CLAIM = 40
POSITIVE_LEADING = say("its leading coefficient is positive")
KINDS = {
    "saddle-node": say("saddle-node"),
    "transcritical": say("transcritical"),
    "pitchfork": say("pitchfork"),
}
DIRECTIONS = {"forward": say("forward"), "backward": say("backward")}
SOME_TYPE = say("the point is a saddle-node, transcritical or pitchfork bifurcation")
APPLIES = say("the hypotheses of Sotomayor's theorem hold")
DEGENERATE = say("Sotomayor's theorem, but a quantity that it needs to be non-zero is exactly zero")
UNSETTLED = say("sign certificates, z3 and a search for examples did not settle the sign in the time allowed")
REDUCTION = say("Sotomayor's conditions on the reduced equation, each decided exactly")
MULTIPLE = say("it is at least a double root of the characteristic polynomial")
ISOLATED = say("the equilibrium is isolated: no other lies near it, at any nearby value of the parameter")
TRANSVERSAL = say("that the parameter moves the critical eigenvalue at a non-zero speed")
NONZERO = say("that the leading coefficient is not zero")
OTHER_STRAIN = say(
    "At the model's values another strain is not below its own threshold, so the disease-free state does not"
    " gain stability here; the numbers describe this strain's branch alone."
)
OTHERS_NEUTRAL = say(
    "Other eigenvalues lie on the boundary of stability too. The type still describes the equilibria, but not"
    " all of the dynamics near them."
)
ORLANDO = say(
    "by Orlando's formula such a pair makes this determinant zero, and it is positive wherever the equilibrium"
    " exists"
)
ACCUMULATES = say("an infected compartment only accumulates. Remove it from the infected ones.")
NO_PARAMETER = say(
    "R0 depends on no parameter, so nothing takes it through 1. Write a transmission rate as a symbol."
)
NO_SPREAD = say("a rare infection does not spread (R0 = 0), so there is no threshold to cross.")
HOPF_OPEN = say("the sign of this determinant was not settled")


def letters(model: Model) -> tuple[sp.Symbol, sp.Symbol]:
    """The names of the centre-manifold coefficients: a and b, unless the model uses those."""
    taken = [*model.states, *model.parameters, *model.definitions]
    clash = any(s.name in ("a", "b") for s in taken)
    return fresh(taken, "a_c" if clash else "a"), fresh(taken, "b_c" if clash else "b")


def simple(discrete: bool, *, others: bool = True) -> str:
    claim = say("at the critical value, {z} is a simple eigenvalue of the Jacobian", z=int(discrete))
    if not others or discrete:
        return claim
    return say("{c}, and the others have {d}", c=claim, d=decay(discrete))


def perron(variables: Sequence[sp.Symbol]) -> str:
    return say(
        "the Perron-Frobenius theorem for the irreducible block {b}, the other blocks being stable",
        b=block(variables),
    )


def double_root(own: Sequence[sp.Symbol], other: Sequence[sp.Symbol], spreading: bool) -> str:
    if spreading:
        return say(
            "it is a double root, since the blocks {a} and {b} reach their threshold together",
            a=block(own),
            b=block(other),
        )
    return say(
        "it is a multiple root, since the block {b} is always singular, as when a population has no renewal and"
        " its disease-free states form a family",
        b=block(other),
    )


def not_simple(why: str) -> str:
    return say("the critical eigenvalue is not simple: {why}", why=why)


def regular(determinant: sp.Expr) -> str:
    return say("it is not an eigenvalue, since the determinant that would vanish is {d}", d=determinant)


def simple_root(slope: sp.Expr) -> str:
    return say("the characteristic polynomial vanishes there, and its derivative is {d}", d=slope)


def no_value(p: sp.Symbol, implicit: bool) -> str:
    if implicit:
        return say(
            "The disease-free state moves with {p} and has no closed form, so no critical value is given; a"
            " bifurcation diagram locates it.",
            p=p,
        )
    return say(
        "With the other parameters at their values, no admissible {p} was found that brings R0 to 1.", p=p
    )


def direction(R: sp.Symbol, side: str, kind: str | None = None) -> str:
    if kind is None:
        return say("the bifurcation at {one} is {side}", one=relation(R, "==", 1), side=DIRECTIONS[side])
    return say(
        "for all admissible parameters, the bifurcation at {one} is {kind} and {side}: the branch of equilibria"
        " with infection leaves the disease-free state on the side {where}",
        one=relation(R, "==", 1),
        kind=KINDS[kind],
        side=DIRECTIONS[side],
        where=relation(R, ">" if side == "forward" else "<", 1),
    )


def depends(R: sp.Symbol, kind: str, backward: sp.Basic) -> str:
    return say(
        "the bifurcation at {one} is {kind} and backward when {c}, and {kind} and forward when this inequality is"
        " strictly reversed; both cases occur",
        one=relation(R, "==", 1),
        kind=KINDS[kind],
        c=backward if size(backward) <= LONGEST_IN_CLAIM else POSITIVE_LEADING,
    )


def sign_of(name: sp.Symbol | None, sign: int, R: sp.Symbol) -> str:
    which = say("the coefficient {n}", n=name)
    which = say("the cubic coefficient") if name is None else which
    return say(
        "at {one}, for null vectors that are positive on the infected classes, {which} is {sign}",
        one=relation(R, "==", 1),
        which=which,
        sign=say("positive") if sign > 0 else say("negative"),
    )


def theorem(cubic: bool) -> str:
    if cubic:
        return REDUCTION
    return say(
        "the centre manifold theorem in the form of van den Driessche and Watmough, and of Castillo-Chavez and"
        " Song, with the sign of the quadratic coefficient decided exactly"
    )


def typed(kind: str, at: sp.Rel, branch: sp.Rel | None) -> str:
    claim = say("there is a {k} bifurcation at {at}", k=KINDS[kind], at=at)
    if branch is None:
        return claim
    return say("{claim}, and its two new equilibria lie on the side {side}", claim=claim, side=branch)


def endemic(absent: Sequence[sp.Symbol]) -> str:
    who = say("an endemic equilibrium")
    return say("{who} without {x}", who=who, x=list(absent)) if absent else who


def no_hopf(variables: Sequence[sp.Expr], absent: Sequence[sp.Symbol], discrete: bool) -> str:
    where = say("on the unit circle") if discrete else say("on the imaginary axis")
    return say(
        "at {who}, this factor of the block {b} never has a complex pair of roots {where}",
        who=endemic(absent),
        b=block(variables),
        where=where,
    )


def hopf_possible(point: Mapping[sp.Symbol, sp.Rational]) -> str:
    return say(
        "a proof that the determinant is positive, which it is not at {at}; a Hopf point is possible where it"
        " changes sign",
        at=[relation(s, "==", value) for s, value in point.items()],
    )
