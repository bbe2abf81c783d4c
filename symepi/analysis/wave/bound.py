"""Whether the linear speed bounds the true one.

If the invaders never grow faster than their linearisation says, and that is cooperative, the comparison
principle keeps them below an exponential tail that moves at the linear speed. Otherwise the bulk of the
front may push it faster.
"""

from __future__ import annotations

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.domain import relation
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.prover import certified, is_nonnegative, prove
from symepi.algebra.text import say, words
from symepi.analysis.wave.linear import Edge
from symepi.dynamics.gate import stopped
from symepi.dynamics.invariance.field import VectorField
from symepi.dynamics.invariance.orthant import invariant_caps

_WORK = 6.0
"""One inequality for each invader, which z3 may have to decide."""


def upper_bound(edge: Edge) -> Finding:
    rows = [i for block in edge.live for i in block]
    claim = Statement("wave.no_faster", invaders=[edge.invaders[i] for i in rows] or list(edge.invaders))
    if edge.periodic:
        return Finding("undecided", claim, Statement("general.declined", features=["PERIODIC"]))
    return attempt(lambda: _compared(edge, rows, claim), _WORK) or Finding("undecided", claim, stopped())


def _compared(edge: Edge, rows: list[int], claim: Statement) -> Finding:
    model, domain, caps = edge.model, edge.domain, tuple[sp.Rel, ...]()
    if not rows or not _is_cooperative(edge):
        return Finding("undecided", claim, Statement("wave.may_be_pushed", bound=None))
    linear = edge.J * sp.Matrix(edge.invaders)
    bounds = {edge.invaders[i]: relation(model.rhs[edge.invaders[i]], "<=", linear[i]) for i in rows}
    if not all(certified(bound, domain, 0.5) for bound in bounds.values()):
        hosts = [
            relation(x, "<=", top) for x, top in edge.ahead.items() if x not in edge.invaders and top != 0
        ]
        caps = invariant_caps(hosts, VectorField(model.rhs, domain))
    for bound in bounds.values():
        if not prove(bound, domain.given(*caps), units=_WORK / 2).proved:
            return Finding("undecided", claim, Statement("wave.may_be_pushed", bound=bound))
    assuming = [*domain.assuming, Statement("wave.nonnegative")]
    if caps:
        assuming.append(Statement("wave.at_the_start", caps=caps))
    if edge.invades is not sp.true:
        assuming.append(Statement("wave.growing") if edge.invades is None else edge.invades)
    basis = say("the comparison principle, since the invaders grow no faster than their linearisation")
    steps = words("wave.steps", bounds=bounds, caps=caps)
    return Finding("proved", claim, basis, tuple(assuming), steps=steps)


def _is_cooperative(edge: Edge) -> bool:
    """Whether each live group is a cooperative linear system on its own, with constant diffusion."""
    model, domain, n = edge.model, edge.domain, len(edge.invaders)
    coefficients = [model.autonomous(D) for D in model.diffusion.values()]
    if any(D.has(*model.states) or not is_nonnegative(D, domain) for D in coefficients):
        return False
    groups = {i: block for block in edge.live for i in block}
    return all(
        edge.J[i, j] == 0 or (j in groups.get(i, range(n)) and is_nonnegative(edge.J[i, j], domain))
        for i in range(n)
        for j in range(n)
        if i != j
    )
