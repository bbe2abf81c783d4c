"""Identities that hold where some relations do, checked by plain expansion."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.prover import signs
from symepi.algebra.rings import Frac, Poly, Ring, compose
from symepi.algebra.text import say


def follows(expr: sp.Expr, relations: Sequence[sp.Expr], domain: Domain) -> bool:
    """Whether `expr` is zero wherever all of `relations` are. True is a proof.

    Each relation is solved for a symbol whose coefficient is never zero, and substituted.
    """
    if not _remainder(expr, relations, domain):
        return True
    full = [domain.expand(e) for e in (expr, *relations)]
    return full != [expr, *relations] and not _remainder(full[0], full[1:], domain)


def _remainder(expr: sp.Expr, relations: Sequence[sp.Expr], domain: Domain) -> bool:
    ring = Ring.of(expr, *relations)
    target = ring.frac(expr).num
    pending = [poly for e in relations if not (poly := ring.frac(e).num).is_zero()]
    while pending and not target.is_zero():
        choice = _choose(ring, pending, domain, ())
        if choice is None:
            break
        position, atom, rest, slope = choice
        del pending[position]
        target, *others = (compose(p, ring.index[atom], -rest, slope) for p in (target, *pending))
        pending = [poly for poly in others if not poly.is_zero()]
    return not target.is_zero()


def reduced(
    expr: sp.Expr, relations: Sequence[sp.Expr], domain: Domain, keep: Collection[sp.Symbol]
) -> sp.Expr:
    """An expression with the same value where the relations hold, in fewer symbols; those in `keep` stay."""
    ring = Ring.of(expr, *relations)
    value = ring.frac(expr)
    pending = [poly for e in relations if not (poly := ring.frac(e).num).is_zero()]
    while pending and (choice := _choose(ring, pending, domain, keep)):
        position, atom, rest, slope = choice
        del pending[position]
        value = ring.substitute(value, atom, Frac(-rest, slope))
        others = (compose(p, ring.index[atom], -rest, slope) for p in pending)
        pending = [poly for poly in others if not poly.is_zero()]
    return ring.expr(value)


def _choose(
    ring: Ring, pending: Sequence[Poly], domain: Domain, keep: Collection[sp.Symbol]
) -> tuple[int, sp.Expr, Poly, Poly] | None:
    """The relation and symbol to solve for: a symbol in few other relations, with a value of plain sign."""
    options: list[tuple[tuple[int, ...], int, sp.Expr, Poly, Poly]] = []
    for position, poly in enumerate(pending):
        for atom in ring.used(poly):
            if atom.is_Symbol and atom not in keep and ring.degree(poly, atom) == 1:
                rest, slope = ring.coefficients(poly, atom)
                elsewhere = sum(ring.degree(other, atom) > 0 for other in pending)
                mixed = len({c > 0 for c in rest.coeffs()})
                options.append(((elsewhere, mixed, len(slope), len(options)), position, atom, rest, slope))
    for _, position, atom, rest, slope in sorted(options, key=lambda option: option[0]):
        if 0 not in signs(ring.expr(slope), domain):
            return position, atom, rest, slope
    return None


UNVERIFIED = say("plain expansion did not confirm the identity for the derivative")
