"""The claims of a work, and the conventions under which they are judged."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symepi.algebra.finding import Statement
from symepi.algebra.text import join, say
from symepi.model.convert import shown

Formulas = Sequence[Any]
_POINTS = {
    "disease-free": say("the disease-free state"),
    "endemic": say("the endemic equilibrium"),
    "boundary": say("the boundary equilibrium"),
    "interior": say("the interior equilibrium"),
}
_TYPES = {
    "transcritical": say("transcritical"),
    "saddle-node": say("a saddle-node"),
    "pitchfork": say("a pitchfork"),
    "forward": say("forward"),
    "backward": say("backward"),
}


def printed(key: str, value: Any) -> str:
    """A claim that its judge did not get to read."""
    if key in ("stable", "unstable", "globally_stable") and isinstance(value, str):
        return stability(key, _POINTS.get(value, value))
    if key in ("holds", "number", "simulation") and isinstance(value, str):
        return relations([value])
    return say("{kind} = {printed}", kind=key, printed=shown(value))


def point(word: str, number: int = 0) -> str:
    return say("{p} no. {n}", p=_POINTS[word], n=number) if number else _POINTS[word]


def at(point: Any, claim: Statement) -> str:
    return say("at {p}, {c}", p=point, c=claim.text)


def relations(relations: Formulas, **meaning: Any) -> str:
    """`meaning` tells the checker what their names stand for."""
    return say("{c}", c=relations)


def equivalent(left: Formulas, right: Formulas) -> str:
    return say("{a} exactly when {b}", a=left, b=right)


def numbers(pairs: Sequence[tuple[sp.Expr, str]]) -> str:
    return join([say("{name} = {n}", name=name, n=text) for name, text in pairs], ", ")


def r0(symbol: sp.Symbol, formula: sp.Expr, only_threshold: bool) -> str:
    if only_threshold:
        return say("{f} has the threshold of {R}", R=symbol, f=formula)
    return say("{R} = {f}", R=symbol, f=formula)


def matrix(name: str) -> str:
    return say("{m} is as printed", m=say("the Jacobian") if name == "J" else sp.Symbol(name))


def equilibrium(coordinates: Mapping[sp.Symbol, Any]) -> str:
    return say(
        "there is an equilibrium with {e}", e=[say("{x} = {v}", x=x, v=v) for x, v in coordinates.items()]
    )


def endemic_points(counts: Sequence[int] = (), least: int | None = None, most: int | None = None) -> str:
    bound = say("at most {n}", n=most) if least is None else say("at least {n}", n=least)
    return say("the number of endemic equilibria is {n}", n=join(counts, " / ") if counts else bound)


def characteristic(polynomial: sp.Expr, whole: bool) -> str:
    return say(
        "{p} {what} the characteristic polynomial", p=polynomial, what=say("is") if whole else say("divides")
    )


def coefficient(name: sp.Symbol, formula: sp.Expr, degree: int | None) -> str:
    factor = say("the characteristic polynomial's factor of degree {n}", n=degree)
    return say(
        "{a} = {f} in {where}",
        a=name,
        f=formula,
        where=factor if degree else say("the characteristic polynomial"),
    )


def eigenvalues(values: Formulas, every: bool) -> str:
    return say("the eigenvalues are {v}", v=values) if every else say("the eigenvalues include {v}", v=values)


def _within(claim: str, region: Formulas) -> str:
    return say("{c} where {r}", c=claim, r=region) if region else claim


def stability(key: str, point: Any, region: Formulas = ()) -> str:
    claims = {
        "stable": say("{p} is locally asymptotically stable", p=point),
        "unstable": say("{p} is unstable", p=point),
        "globally_stable": say("{p} is globally asymptotically stable", p=point),
    }
    return _within(claims[key], region)


def persistent() -> str:
    return say("the infection is uniformly persistent")


def lyapunov(function: sp.Expr, region: Formulas) -> str:
    return _within(say("{V} is a Lyapunov function", V=function), region)


def invariant(region: Formulas) -> str:
    return say("the non-negative states with {r} form a positively invariant set", r=region)


def bounded(every: bool) -> str:
    return say("every non-negative solution is bounded") if every else say("the solution grows without bound")


def bifurcation(type: str) -> str:
    return say("the bifurcation is {t}", t=_TYPES[type])


def it_is(type: str) -> str:
    return say("it is {t}", t=_TYPES[type])


def vector(side: str, entries: Formulas) -> str:
    return say(
        "({v}) is a {side} null vector", v=entries, side=say("right") if side == "right" else say("left")
    )


def convention(name: str, of: Any = None) -> str:
    """A hypothesis that is no relation."""
    return {
        "values": say("the model's values"),
        "start": say("solutions start with {s}", s=of),
        "states": say("the states meet {r}", r=of),
        "held_fixed": say("{law} is held fixed", law=of),
        "counters": say("{x} only accumulates, and is left out", x=of),
        "order": say("the compartments are in the order {o}", o=of),
        "other_product": say("K is V^-1 F, which has the same eigenvalues"),
        "unit_product": say("the product of the null vectors is 1"),
        "linear_speed": say("the speed is that of the linearised front"),
        "meant": say("the equilibrium meant is the one that holds {x}", x=of),
        "any_infection": say("any equilibrium with infection is called endemic"),
        "no_boundary": say("equilibria that lack some class are not called endemic"),
        "no_sliding": say("states that slide along a jump are not called equilibria"),
    }[name]


def split(moved: Sequence[Any]) -> str:
    roles = {True: say("new infection"), False: say("a transfer")}
    changes = [
        say("{r} in {x} counts as {role}", r=t.rate, x=t.compartment, role=roles[t.new]) for t in moved
    ]
    return say("the valid split in which {c}", c=changes)


def split_misfit(split: Statement) -> str:
    return say("It would hold for {s}, but the work's other matrices do not fit that split.", s=split.text)


def split_by_chance(split: Statement) -> str:
    return say(
        "it fails for the derived split, and holds for {s}; declare `new_infections` to settle it",
        s=split.text,
    )


def split_unsettled(split: Statement) -> str:
    return say(
        "it fails for the derived split, and was not settled for {s}; declare `new_infections`", s=split.text
    )


def namesakes() -> str:
    return say(
        "it fails at the equilibrium of that kind, but the word could mean another; write the point out"
    )


def vacuous() -> str:
    return say("it was proved only under hypotheses that the claim's conditions rule out")


def fault(error: str) -> str:
    return say("a fault in symepi stopped this claim ({error}); please report it", error=error)


def wrong_threshold(printed: float, true: float) -> str:
    return say(
        "It gives the wrong threshold: at the counterexample it is {a:.7g}, and R0 is {b:.7g}.",
        a=printed,
        b=true,
    )


def no_jacobian() -> str:
    return say("the rates may switch there, and then they have no Jacobian; choose one side under `when`")


def no_derivative(formula: sp.Expr) -> str:
    return say("{f} may have no derivative where it switches", f=formula)
