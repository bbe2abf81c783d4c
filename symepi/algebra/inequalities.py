"""Inequalities in the form in which an author would state them."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.forms import condition, present, size, sums_in
from symepi.algebra.prover import difference, signs
from symepi.algebra.prover.implied import independent
from symepi.algebra.rings import Frac, Ring


def simplified(claims: Sequence[sp.Rel], domain: Domain) -> list[sp.Basic]:
    """The same conditions, each stripped of what the shorter ones settle, without those that are implied."""
    kept: list[sp.Basic] = []
    for claim in sorted(claims, key=size):
        kept.append(condition(claim, domain.given(*kept)))
    return list(independent(kept, domain))


def readable(claim: sp.Rel, domain: Domain) -> sp.Basic:
    """An equivalent of `e > 0` without factors of known sign: two positive sides, or a bound on one symbol."""
    simpler = condition(claim, domain)
    if not simpler.is_Relational or simpler.rhs != 0 or not simpler.lhs.is_Add:
        return simpler
    gap = difference(simpler) * (1 if simpler.rel_op == ">" else -1)
    ring, bounds = Ring.of(gap), []
    value = ring.frac(gap)
    for symbol in ring.atoms if value.den.is_one() and all(atom.is_Symbol for atom in ring.atoms) else ():
        if ring.degree(value.num, symbol) == 1:
            rest, slope = ring.coefficients(value.num, symbol)
            if (side := signs(ring.expr(slope), domain, 0.1)) in ({1}, {-1}):
                bound = present(ring, Frac(-rest, slope), domain, sums_in([gap]))
                bounds.append(relation(symbol, ">" if side == {1} else "<", bound))
    return min(bounds, key=size, default=simpler)
