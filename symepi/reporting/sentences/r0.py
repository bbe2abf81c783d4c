"""The wording of claims about R0 and the disease-free state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.text import say


def jumps(surface: sp.Expr) -> str:
    return say(
        "a rate jumps where {g} = 0, as at the disease-free state, so the model has no linearisation there",
        g=surface,
    )


def depends_on_direction(surface: sp.Expr) -> str:
    return say(
        "a rate switches with the sign of {g}, which near the disease-free state was not shown to be the same in"
        " every direction, so no one linearisation holds there",
        g=surface,
    )


def too_many_switches() -> str:
    return say("the rates have too many switches to tell which branch holds near the disease-free state")


def periodic() -> str:
    return say(
        "the rates are periodic, and the next-generation matrix of any one moment is no threshold for them"
    )


def too_large() -> str:
    return say("the matrices are too large for exact algebra")


def unreached(reason: str, numbered: bool) -> str:
    if numbered:
        return say("No formula is given: {why}.", why=reason)
    return say("R0 was not reached: {late}.", late=reason)


def long_formula() -> str:
    return say("The closed form is too long to write out.")


def long_matrix() -> str:
    return say("K is too long to write out.")


def need_fails(need: sp.Rel, defined: bool, formula_gives: float | None) -> str:
    reason = say("it needs {need}, which fails", need=need)
    if not defined:
        reason = say("{e} has no value, so there is no disease-free state", e=need.lhs)
    text = say("R0 is undefined at these values: {why}.", why=reason)
    return (
        text
        if formula_gives is None
        else say("{text} The formula alone gives {v}.", text=text, v=formula_gives)
    )


def no_value(lacking: Sequence[sp.Symbol], unsolved: bool) -> str:
    if unsolved:
        return say("R0 is undefined at these values: no populated disease-free state was found.")
    if lacking:
        return say("R0 has no value, since none is given for {names}.", names=lacking)
    return say("R0 is undefined at these values.")


def special_case(zeros: Sequence[sp.Rel]) -> str:
    return say("the special case {zeros}", zeros=zeros)


def rates_off(case: str) -> str:
    return say("This is {case}, in which the formula for positive parameters does not hold.", case=case)


def threshold(**_: object) -> str:
    return say(
        "R0 is the spectral radius of the next-generation matrix; linearised at the disease-free state, the"
        " infection decays if R0 < 1 and grows if R0 > 1"
    )


def threshold_basis() -> str:
    return say("the threshold theorem, since F is non-negative and V is a non-singular M-matrix")


def local_branch() -> str:
    return say("the branch that holds near the disease-free state")


def axiom(name: str, neutral: int | None = None, **_: object) -> str:
    if neutral is not None:
        return say("V is a non-singular M-matrix and, {rest}", rest=stable_without_infection(neutral))
    return {
        "A1": say("every flow is non-negative"),
        "A2": say("nothing leaves an empty compartment"),
        "A3": say("no new infection enters an uninfected compartment"),
        "A4": say("with no one infected, no one becomes infected"),
        "A5": say("without new infections, the disease-free state is stable"),
    }[name]


def axiom_basis(name: str, rest: str = "") -> str:
    return {
        "A1": say("each factor of each term has a known sign"),
        "A2": say("the sign of each equation where its compartment is 0"),
        "A3": say("the construction of the split"),
        "A4": say("the infected equations vanish identically there"),
        "A5": say("the signs of the entries and minors of V; {rest}", rest=rest),
    }[name]


def undefined_face(x: sp.Symbol) -> str:
    return say("the equation of {x} is undefined at {x} = 0", x=x)


def negative_face(x: sp.Symbol, face: sp.Expr) -> str:
    return say("at {x} = 0 its equation is {face}, which can be negative", x=x, face=face)


def stable_without_infection(neutral: int) -> str:
    claim = say("without infection, the state is stable")
    if not neutral:
        return claim
    return say(
        "{claim}, except along the family of disease-free states, which has dimension {n}",
        claim=claim,
        n=neutral,
    )


def stability_basis(doubtful: Sequence[sp.Symbol], uninfected: bool) -> str:
    if doubtful:
        return say("the eigenvalues that belong to {x} could not be shown to decay", x=doubtful)
    if not uninfected:
        return say("there is no uninfected compartment")
    return say("the stability conditions of each diagonal block of the Jacobian")


def counter(x: sp.Symbol) -> str:
    return say("{x} only counts: it grows without infection and affects nothing, so it is left out.", x=x)


def other_equilibria(others: Sequence[Mapping[sp.Symbol, sp.Expr]]) -> str:
    points = [
        say("({entries})", entries=[relation(x, "==", e) for x, e in other.items()]) for other in others
    ]
    return say(
        "Without infection there is also the equilibrium {others}. The one taken is stable without infection.",
        others=points,
    )


def closed_population(sizes: Sequence[tuple[sp.Symbol, sp.Expr, sp.Rational | None]]) -> list[str]:
    notes = [
        say(
            "The population is closed, so the equations leave the disease-free state open: everyone is"
            " taken as susceptible. Use disease_free in the model to choose otherwise."
        )
    ]
    for symbol, law, value in sizes:
        text = say("{s} is the size of {law} before the infection", s=symbol, law=law)
        text = (
            text if value is None else say("{text}; the initial values give {v}", text=text, v=float(value))
        )
        notes.append(say("{text}.", text=text))
    return list(notes) if sizes else []


def nobody_left(exposed: Sequence[sp.Symbol] = ()) -> str:
    if not exposed:
        return say(
            "Without infection the population dies out, so nobody is left to infect. For the start of"
            " an outbreak, set the demographic rates to 0."
        )
    return say(
        "Without infection {x} empties, so nobody is left to infect. For the start of an outbreak,"
        " set the rates that empty it to 0.",
        x=exposed,
    )
