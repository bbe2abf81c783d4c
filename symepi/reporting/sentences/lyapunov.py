"""The claims and proofs of global stability."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.finding import Step
from symepi.algebra.forms import balanced, size
from symepi.algebra.text import say
from symepi.analysis.lyapunov.comparison import Trap
from symepi.analysis.lyapunov.coordinates import Construction, Coordinates
from symepi.analysis.lyapunov.linear import Weights
from symepi.analysis.lyapunov.problem import LyapunovFunction, equal
from symepi.dynamics.coefficients import Field
from symepi.dynamics.invariance import Population
from symepi.reporting.document import rate
from symepi.reporting.wording import point

_LONGEST_QUOTED = 12
_FORMS = {"Volterra": say("the Volterra function"), "quadratic": say("the function")}


def _among(start: Sequence[sp.Rel]) -> str:
    return say("the non-negative states with {c}", c=list(start)) if start else say("the non-negative states")


def globally_stable(at: str, start: Sequence[sp.Rel], further: str = "") -> str:
    claim = say(
        "the disease-free equilibrium is globally asymptotically stable in {where}", where=_among(start)
    )
    if at == "endemic":
        claim = say(
            "there is exactly one endemic equilibrium, and it is globally asymptotically stable, in {where}",
            where=_among(start),
        )
    return _weakened(claim, further)


def _weakened(claim: str, further: str) -> str:
    return {
        "stronger": say("under a stronger condition than R0 < 1, {claim}", claim=claim),
        "parameters": say("under a further condition, {claim}", claim=claim),
        "equilibrium": say("if an endemic equilibrium meets a further condition, {claim}", claim=claim),
    }.get(further, claim)


def dies_out(classes: Sequence[sp.Symbol], start: Sequence[sp.Rel], further: str = "") -> str:
    x, where = sp.Add(*classes), _among(start)
    claim = say("the infection dies out: {x} tends to 0 along every solution in {where}", x=x, where=where)
    return _weakened(claim, further)


def candidate(part: str, at: str, symbol: sp.Symbol, start: Sequence[sp.Rel], **unshown: object) -> str:
    V, where = symbol, _among(start)
    return {
        "definite": say("{V} is greater than at the equilibrium at every other point of the region", V=V),
        "derivative": say("{d} in {where}", d=relation(rate(V), "<="), where=where),
        "region": say("the region holds the equilibrium and is positively invariant, with bounded solutions"),
        "lasalle": say(
            "the equilibrium is the only compact invariant set of the region on which {d}", d=equal(rate(V))
        ),
        "whole": say(
            "{V} is a Lyapunov function that makes the {which} equilibrium globally asymptotically stable in {where}:"
            " that set is invariant, and there {V} is nowhere less than at the equilibrium and never increases",
            V=V,
            which=say("endemic") if at == "endemic" else say("disease-free"),
            where=where,
        ),
    }[part]


def without_counters(classes: Sequence[sp.Symbol]) -> str:
    return say("what only accumulates ({x}) is left out", x=list(classes))


def positive_equilibrium(point: Sequence[sp.Expr]) -> str:
    return say("({x}) is a positive equilibrium", x=list(point))


def by_lasalle(form: str) -> str:
    if form == "linear":
        return say("a linear Lyapunov function and LaSalle's invariance principle")
    return say("{form} below and LaSalle's invariance principle", form=_FORMS[form])


def by_candidate(definite: bool) -> str:
    why = say("LaSalle's invariance principle")
    semi = say(
        "{p}, and for stability the theorem of Iggidr, Kalitine and Outbib on semidefinite functions", p=why
    )
    return why if definite else semi


def second_equilibrium(endemic: bool) -> str:
    if endemic:
        return say(
            "at this point R0 < 1 and the state is an endemic equilibrium, confirmed in exact arithmetic"
        )
    return say(
        "at this point R0 < 1 and the state is another equilibrium without infection, confirmed in exact arithmetic"
    )


def rivals(side: sp.Rel, states: Sequence[Mapping[sp.Symbol, float]]) -> str:
    return say(
        "at these values {side}, and endemic equilibria are enclosed rigorously near {points}",
        side=side,
        points=[say("({x})", x=point(state)) for state in states],
    )


def separate_strains(first: Sequence[sp.Symbol], second: Sequence[sp.Symbol]) -> str:
    return say(
        "some solutions with infection keep {one}, and others keep {other}, so no endemic equilibrium attracts"
        " them all",
        one=equal(sp.Add(*first)),
        other=equal(sp.Add(*second)),
    )


def never_at_rest(moving: sp.Symbol) -> str:
    return say(
        "there is no endemic equilibrium, since {rate} is never zero while there is infection",
        rate=rate(moving),
    )


def above_linearisation(x: sp.Symbol, gap: sp.Expr) -> str:
    return say(
        "the equation of {x} was not shown to stay under its linearisation on an invariant region, which needs {need}",
        x=x,
        need=relation(gap, ">="),
    )


def unsigned(term: sp.Expr) -> str:
    if size(term) > _LONGEST_QUOTED:
        return say(
            "no weights were found that leave every term in the derivative of a Volterra function at most zero"
        )
    return say(
        "with the weights that cancel the others, the term {t} in the derivative of a Volterra"
        " function was not shown to be at most zero",
        t=term,
    )


def other_orbits(none: bool, symbol: sp.Symbol, direct: Sequence[sp.Rel]) -> str:
    c = list(direct) or [equal(rate(symbol))]
    if not none:
        return say("the equations were not shown to rule out other orbits where {c}", c=c)
    return say(
        "the derivative vanishes only where {c}, and there the equations leave no other bounded complete orbit",
        c=c,
    )


def semidefinite(symbol: sp.Symbol) -> str:
    return say(
        "{V} is only positive semidefinite: it is nowhere less than at the equilibrium, but equals that value here",
        V=symbol,
    )


def outside_caps(caps: Sequence[sp.Rel]) -> str:
    return say("the region was not shown to hold the equilibrium and to lie in {where}", where=_among(caps))


def offset(symbol: sp.Symbol, value: sp.Expr) -> str:
    return say(
        "At the equilibrium {V} is {v}, so it is not itself positive definite; its sign is judged after"
        " subtracting that.",
        V=symbol,
        v=value,
    )


def _closed(totals: Sequence[Population]) -> Iterator[Step]:
    if levels := [equal(p.sum, p.size) for p in totals if p.conserved]:
        yield Step(
            say(
                "From here on, restrict the model to the invariant set where {levels}. Equilibria, Jacobians and"
                " stability are meant within it.",
                levels=levels,
            )
        )


def _at_limits(totals: Sequence[Population]) -> Iterator[Step]:
    if levels := [equal(p.sum, p.size) for p in totals if not p.conserved]:
        text = say("The next limit system is taken where")
        yield Step(text, levels)


def extinction(
    symbol: sp.Symbol, trap: Trap, weights: Weights, function: LyapunovFunction, gaps: Field
) -> Iterator[Step]:
    yield from _closed(trap.populations)
    if trap.kept:
        yield Step(say("These bounds are kept, as their left sides never grow:"), list(trap.kept))
    if trap.bounds:
        falls = say(
            "Given the bounds before it, each quantity below falls wherever it exceeds its own (of several that feed"
            " one another, the largest ratio to its bound does). So the bounds define a positively invariant region"
            " that holds every limit set:"
        )
        yield Step(falls, list(trap.bounds))
    if trap.levels:
        yield Step(
            say("Pass to the limit system: every limit set lies in the invariant region where"), trap.levels
        )
    why = say(
        "Its weights are the column sums of the inverse of a non-singular M-matrix, so they are positive."
    )
    if weights.threshold is not None:
        why = say(
            "Its weights are a positive left eigenvector of the next-generation matrix, for its Perron root {R}.",
            R=list(function.definitions),
        )
    elif weights.pivots:
        why = say(
            "Its weights cancel the linear terms in all classes but {x}. They are quotients of cofactors of an"
            " irreducible non-singular M-matrix, so they are positive, and the coefficient that remains is negative.",
            x=list(weights.pivots),
        )
    yield Step(
        say("Take a linear function. {r} The function is", r=why), equal(symbol, function.function_short)
    )
    yield Step(
        say("Along solutions, as plain expansion confirms,"), equal(rate(symbol), function.derivative_short)
    )
    if signed := [relation(g, ">=") for g in dict.fromkeys(gaps.values()) if g != 0]:
        yield Step(say("The linear part is at most zero. So is the rest, since in that region"), signed)
    yield Step(
        say(
            "Where the derivative vanishes, the infected classes ({x}) obey their linear bound, a stable linear system"
            " whose only bounded complete orbit is zero. By LaSalle's principle they tend to zero, uniformly on compact"
            " parts of the region. So they vanish on every limit set, which is compact and invariant.",
            x=list(gaps),
        )
    )


def return_to_rest(
    others: Sequence[sp.Symbol], repelled: Sequence[sp.Symbol], totals: Sequence[Population]
) -> Iterator[Step]:
    if repelled:
        yield Step(
            say(
                "Once the infection is small, {x} can only grow where small and positive, and so cannot tend to 0"
                " without starting there. The limit system is taken among the states with {positive}.",
                positive=[relation(x, ">") for x in repelled],
                x=list(repelled),
            )
        )
    if others:
        yield from _at_limits(totals)
        yield Step(
            say(
                "Then the rest of the model ({x}) obeys an asymptotically autonomous system. Block by block, its limit"
                " system has a globally asymptotically stable equilibrium, so these bounded solutions tend to their"
                " disease-free values (Markus, Thieme).",
                x=list(others),
            )
        )
    yield Step(say("The equilibrium is also stable: its Jacobian is block triangular, with stable blocks."))


def endemic_state(
    system: Coordinates,
    rhs: Field,
    core: Sequence[sp.Symbol],
    fixed: Sequence[Population],
    totals: Sequence[Population],
) -> Iterator[Step]:
    yield from _closed(totals)
    if levels := [equal(p.sum, p.size) for p in fixed if not p.conserved]:
        limit = say("Pass to the limit system, on the invariant set where {levels}:", levels=levels)
        yield Step(limit, [equal(rate(x), f) for x, f in rhs.items()])
    if (p := system.shift) is not None:
        inflow, x = system.rhs[p].xreplace({p: sp.S.Zero}), next(x for x in rhs if x not in system.rhs)
        above = say(
            "Since {A} is positive under the hypotheses, {x} exceeds {c} from some time on, and at any equilibrium:",
            A=inflow,
            x=x,
            c=x - system.meaning[p],
        )
        yield Step(above, equal(rate(x), system.shown(system.rhs[p])))
    exists = say(
        "A uniformly persistent, dissipative flow on a convex set has an equilibrium off the face (Hutson and"
        " Schmitt, Zhao). Along any solution off the face, {x} are positive from some time on; so are their"
        " values at that equilibrium, which satisfy",
        x=[system.shown(x) for x in core],
    )
    still = [balanced(equal(f.xreplace(system.star))) for f in rhs.values()]
    yield Step(exists, [*still, *(equal(p.sum.xreplace(system.star), p.size) for p in fixed)])


def descent(
    symbol: sp.Symbol,
    found: Construction,
    function: LyapunovFunction,
    forced: list[sp.Rel],
    inside: list[sp.Symbol],
) -> Iterator[Step]:
    take = say(
        "Take {form} below. On those states of {x}, it is positive except at the equilibrium, and has compact"
        " sublevel sets:",
        x=inside,
        form=_FORMS[found.form],
    )
    yield Step(
        take, [equal(*pair) for pair in {symbol: function.function_short, **function.definitions}.items()]
    )
    then = say("With those relations substituted, and as plain expansion confirms,")
    yield Step(then, equal(rate(symbol), function.derivative_short))
    why, z = say("Each term is a negative multiple of a square."), sp.Symbol("z")
    if any(term.has(sp.log) for term in found.terms):
        why = say(
            "No term is positive, since {g} for every positive {m}, with equality only at 1; any other term is a"
            " negative multiple of a square.",
            g=relation(1 - z + sp.log(z), "<="),
            m=z,
        )
    elif len(found.means) > 2 * (len(found.terms) - len(found.squares)):
        why = say(
            "No term is positive: the ratios in a bracket multiply to 1, so by the inequality of arithmetic and"
            " geometric means their sum is at least their number; any other term is a negative multiple of a square."
        )
    yield Step(why)
    yield Step(
        say(
            "The derivative vanishes only where {forced}. By the equations, the one solution that stays there is the"
            " equilibrium. By LaSalle's principle it is globally asymptotically stable for {x}, and so it is the only"
            " endemic one.",
            forced=forced,
            x=inside,
        )
    )


def whole_model(
    fixed: Sequence[Population], followers: list[sp.Symbol], totals: Sequence[Population]
) -> Iterator[Step]:
    if levels := [equal(p.sum, p.size) for p in fixed if not p.conserved]:
        yield Step(
            say(
                "The limit set of a solution of the full system lies where {levels}, and by persistence off the face."
                " So it meets the basin of this asymptotically stable equilibrium, and by the theorem of Markus and"
                " Thieme it is that point.",
                levels=levels,
            )
        )
    if followers:
        yield from _at_limits(totals)
        yield Step(
            say(
                "The rest of the model, {x}, does not act back. Its limit system is asymptotically stable block by"
                " block and its solutions are bounded, so the whole cascade is globally asymptotically stable (Markus,"
                " Thieme).",
                x=followers,
            )
        )
