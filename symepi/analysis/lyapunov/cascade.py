"""Compartments that follow others: once those converge, these do, block by block.

A bounded solution of an asymptotically autonomous system converges if the limit system has a globally
asymptotically stable equilibrium (Markus, Thieme). Each block is shown to have one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.linalg import components, is_m_matrix
from symepi.algebra.prover import is_positive
from symepi.algebra.rings import cancel
from symepi.algebra.text import say
from symepi.analysis.lyapunov.coordinates import at_level
from symepi.analysis.lyapunov.problem import Obstacle
from symepi.dynamics.coefficients import Field, affine, denominators, is_logistic
from symepi.dynamics.invariance import Population


@dataclass(frozen=True)
class Cascade:
    """The limit system of each block in turn; a class in none follows from its population's total."""

    blocks: tuple[Field, ...]
    needs_positive_start: tuple[sp.Symbol, ...]


def converge(
    rhs: Field, known: Sequence[sp.Symbol], limit: Field, populations: Sequence[Population], domain: Domain
) -> Cascade:
    """Show that if `known` tend to their values in the equilibrium `limit`, so do the rest."""
    level = at_level(rhs, populations, domain)
    known = [*known, *(p.sum for p in populations if p.sum.is_Symbol)]
    try:
        return _blocks(level, known, limit, domain)
    except Obstacle:
        firsts = ((next((y for y in p.members if y not in known), None), p) for p in populations)
        swap = {x: p.size - p.sum + x for x, p in firsts if x is not None}
        if not swap:
            raise
    return _blocks({x: f.xreplace(swap) for x, f in level.items() if x not in swap}, known, limit, domain)


def _blocks(rhs: Field, known: Sequence[sp.Symbol], limit: Field, domain: Domain) -> Cascade:
    values, blocks, repelled = {x: limit[x] for x in known}, [], []
    while pending := [x for x in rhs if x not in values]:
        now = {x: rhs[x].xreplace(values) for x in pending}
        if any(f.has(sp.nan, sp.zoo) for f in now.values()):
            raise _stuck(pending)
        now = {x: cancel(f) for x, f in now.items()}
        uses = [[now[x].has(y) for y in pending] for x in pending]
        block = [pending[i] for i in components(len(pending), lambda i, j: uses[i][j])[0]]  # noqa: B023
        rows = [affine(now[x], block) for x in block]
        matrix = [[row[1].get(y, sp.S.Zero) for y in block] for row in rows if row]
        if len(matrix) == len(block):
            if not _is_hurwitz(matrix, domain):
                raise _stuck(block)
        elif len(block) > 1 or not is_logistic(now[x := block[0]], x, limit[x], domain):
            raise _stuck(block)
        elif not is_positive(now[x].xreplace({x: sp.S.Zero}), domain):
            # Zero repels in the limit, which carries over only if the field is smooth there.
            if not all(is_positive(d, domain) for d in denominators([rhs[x]], list(rhs))):
                raise _stuck(block)
            repelled.append(x)
        blocks.append({x: now[x] for x in block})
        values |= {x: limit[x] for x in block}
    return Cascade(tuple(blocks), tuple(repelled))


def _stuck(block: list[sp.Symbol]) -> Obstacle:
    return Obstacle(
        "cascade", say("{x} was not shown to approach the equilibrium once the infection does", x=block)
    )


def _is_hurwitz(A: list[list[sp.Expr]], domain: Domain) -> bool:
    if len(A) == 2:
        determinant = A[0][0] * A[1][1] - A[0][1] * A[1][0]
        return is_positive(-A[0][0] - A[1][1], domain) and is_positive(determinant, domain)
    return is_m_matrix([[-entry for entry in row] for row in A], domain)
