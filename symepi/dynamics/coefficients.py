"""A rate as a combination of products of compartments, and the shapes that proofs look for in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import POSITIVE, Domain
from symepi.algebra.forms import product, tidy
from symepi.algebra.prover import is_positive, is_zero
from symepi.algebra.rings import cancel
from symepi.dynamics.terms import monomials, written

Field = Mapping[sp.Symbol, sp.Expr]


def positive(domain: Domain, symbols: Iterable[sp.Symbol]) -> Domain:
    return domain.with_ranges(dict.fromkeys(symbols, POSITIVE))


def coefficients_by_monomial(
    expr: sp.Expr, states: Collection[sp.Symbol], domain: Domain
) -> dict[sp.Expr, sp.Expr]:
    """Each product of compartments in an expression, with its coefficient."""
    parts = defaultdict(list)
    for term in monomials(expr, states, domain):
        parts[written(term.part)].append(term.coefficient)
    sums = {part: sp.Add(*terms) for part, terms in parts.items()}
    return {part: c for part, c in sums.items() if c != 0 and not (c.is_Add and is_zero(c, domain))}


def collected(expr: sp.Expr, states: Collection[sp.Symbol], domain: Domain) -> sp.Expr:
    """One term for each product of compartments, with its coefficient factored."""
    terms = coefficients_by_monomial(expr, states, domain).items()
    return sp.Add(*[product([tidy(c, domain), part], domain) for part, c in terms])


def affine(expr: sp.Expr, states: Sequence[sp.Symbol]) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]] | None:
    """(the constant, the non-zero slopes), if the expression has degree at most one in `states`."""
    slopes = {x: cancel(diff(expr, x)) for x in states if expr.has(x)}
    if any(slope.has(*states) for slope in slopes.values()):
        return None
    constant = cancel(expr).xreplace(dict.fromkeys(states, sp.S.Zero))
    return constant, {x: slope for x, slope in slopes.items() if slope != 0}


def denominators(exprs: Iterable[sp.Expr], states: Collection[sp.Symbol]) -> list[sp.Expr]:
    """The divisors that hold a compartment."""
    powers = (p for e in exprs for p in e.atoms(sp.Pow) if p.exp.is_negative and p.base.has(*states))
    return sorted({p.base for p in powers}, key=sp.default_sort_key)


def is_logistic(f: sp.Expr, x: sp.Symbol, limit: sp.Expr, domain: Domain) -> bool:
    """Whether x' = f is a concave parabola with one positive root, which is then `limit`."""
    terms = coefficients_by_monomial(f, [x], domain)
    if not terms.keys() <= {sp.S.One, x, x**2} or not is_positive(-terms.get(x**2, sp.S.Zero), domain):
        return False
    if sp.S.One in terms:
        return is_positive(terms[sp.S.One], domain)
    return is_positive(limit, domain) and is_zero(f.xreplace({x: limit}), positive(domain, [x]))
