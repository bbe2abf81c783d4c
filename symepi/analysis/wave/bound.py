"""Whether the linear speed bounds the true one.

If the invaders never grow faster than their linearisation says, and that is cooperative, the comparison
principle keeps them below an exponential tail that moves at the linear speed. Otherwise the bulk of the
front may push it faster.
"""

from __future__ import annotations

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Finding, Step
from symepi.algebra.prover import certified, is_nonnegative, prove
from symepi.algebra.text import say
from symepi.analysis.wave.linear import Edge
from symepi.model.parts import TIME

CLAIM = say("an invasion that starts in a bounded patch spreads no faster than the linear speed")
LATE = Finding("undecided", CLAIM, say("the time allowed ran out"))


def upper_bound(edge: Edge, budget: Budget) -> Finding:
    model, domain = edge.model, edge.domain
    rows = [i for block in edge.live for i in block]
    if not rows or not _comparable(edge):
        return _open(
            say(
                "the comparison principle needs constant rates and invaders that help each other, in groups"
                " that no other feeds"
            )
        )
    linear = edge.J * sp.Matrix(edge.invaders)
    bounds = [relation(model.rhs[edge.invaders[i]], "<=", linear[i]) for i in rows]
    caps = [] if all(certified(bound, domain, 0.5) for bound in bounds) else _caps(edge)
    domain = domain.given(*caps)
    for bound in bounds:
        if not prove(bound, domain, units=min(budget.left / 2, 3)).proved:
            return _open(
                say("growth was not shown to be fastest at low density, that is, {bound}", bound=bound)
            )
    assuming = [*edge.domain.assuming, say("a non-negative solution")]
    steps = [
        Step(say("The growth of {x} is at most linear:", x=edge.invaders[i]), b)
        for i, b in zip(rows, bounds, strict=True)
    ]
    if caps:
        assuming.append(say("{caps} at the start", caps=caps))
        kept = say("No compartment can cross its bound in {caps}, so these hold at all times.", caps=caps)
        steps.insert(0, Step(kept))
    steps.append(
        Step(
            say(
                "The linear system is cooperative, so the invaders stay below its exponential solution, which"
                " moves at the linear speed."
            )
        )
    )
    basis = say("the comparison principle, since the invaders grow no faster than their linearisation")
    if edge.invades is None:
        assuming.append(say("the invaders grow when rare"))
    elif edge.invades is not sp.true:
        assuming.append(say("{condition}", condition=edge.invades))
    claim = say(
        "from a bounded patch, the spread of {x} is no faster than the linear speed",
        x=[edge.invaders[i] for i in rows],
    )
    return Finding("proved", claim, basis, tuple(assuming), steps=tuple(steps))


def _open(reason: str) -> Finding:
    basis = say("{reason}; the true front may be faster", reason=reason)
    return Finding("undecided", CLAIM, basis)


def _comparable(edge: Edge) -> bool:
    """Whether each live group is a cooperative linear system on its own."""
    model, domain, n = edge.model, edge.domain, len(edge.invaders)
    coefficients = [model.expand(D) for D in model.diffusion.values()]
    varying = (*model.states, TIME, sp.Piecewise)
    if domain.caveats or any(D.has(*varying) or not is_nonnegative(D, domain) for D in coefficients):
        return False
    groups = {i: block for block in edge.live for i in block}
    return all(
        edge.J[i, j] == 0 or (j in groups.get(i, range(n)) and is_nonnegative(edge.J[i, j], domain))
        for i in range(n)
        for j in range(n)
        if i != j
    )


def _caps(edge: Edge) -> list[sp.Rel]:
    """The largest set of bounds "host <= its value ahead" that the equations keep, taken together."""
    hosts = [x for x, value in edge.ahead.items() if x not in edge.invaders and value != 0]

    def caps(skip: sp.Symbol | None = None) -> list[sp.Rel]:
        return [relation(x, "<=", edge.ahead[x]) for x in hosts if x != skip]

    def kept(x: sp.Symbol, domain: Domain) -> bool:
        rate = edge.model.rhs[x].xreplace({x: edge.ahead[x]})
        return not rate.has(sp.nan, sp.zoo) and certified(relation(rate, "<="), domain, 0.5)

    while leaky := [x for x in hosts if not kept(x, edge.domain.given(*caps(x)))]:
        hosts = [x for x in hosts if x not in leaky]
    return caps()
