"""Derivatives and inequalities in the form in which an author would state them."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.forms import size, tidy
from symepi.algebra.inequalities import readable as readable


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
