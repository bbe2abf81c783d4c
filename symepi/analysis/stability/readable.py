"""Derivatives and inequalities in the form in which an author would state them."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import Domain, relation
from symepi.algebra.forms import condition, present, size, sums_in, tidy
from symepi.algebra.prover import certified, difference, negation, signs
from symepi.algebra.rings import Frac, Ring


def derivative(entry: sp.Expr, domain: Domain) -> sp.Expr:
    """An entry of a Jacobian. Terms with different divisors stay apart, unless much cancels between them."""
    if size(entry) >= 40 or entry.has(sp.nan, sp.zoo):
        return entry
    groups: dict[frozenset[sp.Expr], sp.Expr] = {}
    for term in sp.Add.make_args(entry):
        divisors = frozenset(power.base for power in term.atoms(sp.Pow) if power.exp.is_negative)
        groups[divisors] = groups.get(divisors, 0) + term
    apart, whole = sp.Add(*[tidy(part, domain, 0.1) for part in groups.values()]), tidy(entry, domain, 0.1)
    return whole if size(whole) < 0.75 * size(apart) else apart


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


def independent(claims: Iterable[sp.Basic], domain: Domain, budget: Budget) -> tuple[sp.Basic, ...]:
    """The claims without those short ones that plainly follow from the rest; false if they plainly clash."""
    kept = list(dict.fromkeys(claim for claim in claims if claim is not sp.true))
    if sp.false in kept:
        return (sp.false,)
    for claim in list(kept) if len(kept) > 1 and sum(map(size, kept)) <= 60 else ():
        others = [other for other in kept if other != claim]
        if certified(negation(claim), domain.given(*others), min(budget.left, 0.2)):
            return (sp.false,)
        if certified(claim, domain.given(*others), min(budget.left, 0.2)):
            kept = others
    return tuple(kept)
