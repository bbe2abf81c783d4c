"""Conditions on the parameters that suffice for a rate to be non-negative on a region.

On a product of simplices, a polynomial written in barycentric coordinates is non-negative if its
coefficients are. This gives `p <= 1` for a share with no range, and the bounds on a discrete model's step.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.eliminate import by_monomial
from symepi.algebra.evaluate import holds
from symepi.algebra.forms import condition, present
from symepi.algebra.prover import certified, signs
from symepi.algebra.rings import Frac, Ring
from symepi.analysis.region.results import Total

_MAX_TERMS = 400


def sufficient(
    rate: sp.Expr, states: Sequence[sp.Symbol], totals: Sequence[Total], domain: Domain
) -> list[sp.Basic] | None:
    """None if this gives no conditions that can hold, or if they fail at the model's values."""
    simplices, covered = [], set[sp.Symbol]()
    for total in totals:
        members = total.total.free_symbols
        if total.bound is not None and members & rate.free_symbols and not members & covered:
            simplices.append((total, sp.Dummy("slack")))
            covered |= members
    variables = [*states, *(slack for _, slack in simplices)]
    ring = Ring.of(rate, *(total.bound for total, _ in simplices), first=variables)
    if any(atom.free_symbols & set(states) for atom in ring.atoms[len(variables) :]):
        return None
    value = ring.frac(rate)
    below = signs(ring.expr(value.den), domain) - {0}
    if len(below) != 1:
        return None
    poly = value.num * min(below)
    for total, slack in simplices:
        indices = [ring.index[x] for x in total.total.free_symbols]
        one = ring.frac((total.total + slack) / total.bound)
        degrees = {m: sum(int(m[i]) for i in indices) for m in poly.monoms()}
        top = max(degrees.values(), default=0)
        whole = Frac(poly * 0)
        for degree in set(degrees.values()):
            part = ring.ctx.from_dict({m: c for m, c in poly.terms() if degrees[m] == degree})
            whole += Frac(part) * one ** (top - degree)
        turn = signs(ring.expr(whole.den), domain) - {0}
        if len(turn) != 1 or len(whole.num) > _MAX_TERMS:
            return None
        poly = whole.num * min(turn)
    found: list[sp.Basic] = []
    for coefficient in sorted(by_monomial(poly, len(variables)).values(), key=len):
        claim = relation(present(ring, coefficient, domain), ">=")
        if not certified(claim, domain.given(*found), 0.3):
            if 1 not in signs(claim.lhs, domain) or holds(claim, domain.hints, domain.definitions) is False:
                return None
            found.append(condition(claim, domain))
    return found
