"""Compartments that follow others: once those converge, these do, block by block.

A bounded solution of an asymptotically autonomous system converges if the limit system has a globally
asymptotically stable equilibrium (Markus, Thieme). Each block is shown to have one.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.linalg import Minors, components
from symepi.algebra.prover import is_nonnegative, is_positive, is_zero
from symepi.algebra.rings import cancel
from symepi.algebra.text import say
from symepi.analysis.lyapunov.ground import Total
from symepi.analysis.lyapunov.system import Blocked, Field, affine, denominators, positive, table
from symepi.analysis.lyapunov.variants import at_level


def settle(
    rhs: Field, known: Sequence[sp.Symbol], limit: Field, totals: Sequence[Total], domain: Domain
) -> list[sp.Symbol]:
    """Show that if `known` tend to their values in the equilibrium `limit`, so do the rest.

    Returns the compartments that must not start at zero for that; raises `Blocked` otherwise.
    """
    level = at_level(rhs, totals, domain)
    known = [*known, *(t.sum for t in totals if t.sum.is_Symbol)]
    try:
        return _blocks(level, known, limit, domain)
    except Blocked:
        spent = {x: t for t in totals if (x := next((y for y in t.members if y not in known), None))}
        if not spent:
            raise
    swap = {x: t.size - t.sum + x for x, t in spent.items()}
    return _blocks({x: f.xreplace(swap) for x, f in level.items() if x not in swap}, known, limit, domain)


def _blocks(rhs: Field, known: Sequence[sp.Symbol], limit: Field, domain: Domain) -> list[sp.Symbol]:
    values, fragile = {x: limit[x] for x in known}, []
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
            if not _hurwitz(matrix, domain):
                raise _stuck(block)
        elif len(block) > 1 or not pulled(now[x := block[0]], x, limit[x], domain):
            raise _stuck(block)
        elif not is_positive(now[x].xreplace({x: sp.S.Zero}), domain):
            # Zero repels in the limit, which carries over only if the field is smooth there.
            if not all(is_positive(d, domain) for d in denominators([rhs[x]], list(rhs))):
                raise _stuck(block)
            fragile.append(x)
        values |= {x: limit[x] for x in block}
    return fragile


def _stuck(block: Sequence[sp.Symbol]) -> Blocked:
    return Blocked(
        say("{x} was not shown to approach the equilibrium once the infection does", x=list(block))
    )


def _hurwitz(A: list[list[sp.Expr]], domain: Domain) -> bool:
    n = len(A)
    if n == 2:
        determinant = A[0][0] * A[1][1] - A[0][1] * A[1][0]
        return is_positive(-A[0][0] - A[1][1], domain) and is_positive(determinant, domain)
    if not all(is_nonnegative(A[i][j], domain) for i in range(n) for j in range(n) if i != j):
        return False
    if all(is_positive(-sp.Add(*[row[j] for row in A]), domain) for j in range(n)):
        return True
    minors = Minors([[-entry for entry in row] for row in A])
    return all(is_positive(minors.leading(k), domain) for k in range(1, n + 1))


def pulled(f: sp.Expr, x: sp.Symbol, limit: sp.Expr, domain: Domain) -> bool:
    """Whether x' = f is a concave parabola with one positive root, which is then `limit`."""
    terms = table(f, [x], domain)
    if not terms.keys() <= {sp.S.One, x, x**2} or not is_positive(-terms.get(x**2, sp.S.Zero), domain):
        return False
    if sp.S.One in terms:
        return is_positive(terms[sp.S.One], domain)
    return is_positive(limit, domain) and is_zero(f.xreplace({x: limit}), positive(domain, [x]))
