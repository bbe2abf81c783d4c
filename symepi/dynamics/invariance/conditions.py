"""Conditions on the parameters that suffice for the flow to keep to a region.

On a product of simplices, a polynomial written in barycentric coordinates is non-negative if its
coefficients are. This gives `p <= 1` for a share with no range, and the bounds on a discrete model's step.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import relation
from symepi.algebra.eliminate import by_monomial
from symepi.algebra.evaluate import holds
from symepi.algebra.forms import condition, present
from symepi.algebra.inequalities import simplified
from symepi.algebra.prover import certified, signs
from symepi.algebra.rings import Frac, Ring
from symepi.algebra.text import say
from symepi.dynamics.invariance.faces import Region

_MAX_TERMS = 400
_WORK = 3.0
"""For all the faces of a region; the largest bundled model needs a tenth of it."""


def with_conditions(region: Region, skip: Collection[sp.Rel] = ()) -> tuple[Region, dict[sp.Rel, object]]:
    """The region under conditions that make its doubtful faces hold, if there are such for all; and those faces."""
    budget, domain, wanted = Budget(_WORK), region.field.domain, list[sp.Basic]()
    doubtful = [fact for fact in region.relations if fact not in skip and not region.is_plain(fact)]
    for fact in doubtful:
        needs = budget.attempt(partial(_sufficient, region, fact))
        if needs is None:
            return region, {}
        wanted += needs
    # Conditions that leave no room, such as p <= 1 with p >= 1, are no answer.
    tight = (relation(c.lts, ">=", c.gts) for c in wanted if c.is_Relational)
    if any(certified(claim, domain.given(*wanted), 0.3) for claim in tight):
        return region, {}
    added = budget.attempt(lambda: simplified(wanted, domain)) or wanted
    known = dict.fromkeys(doubtful, say("every coefficient of the rate is non-negative"))
    return replace(region, field=region.field.given(*added)), dict(known)


def _sufficient(region: Region, fact: sp.Rel) -> list[sp.Basic] | None:
    """None if this gives no conditions that can hold, or if they fail at the model's values."""
    field, domain = region.field, region.field.domain
    if fact.rel_op == "==" or len(field.orthant) < len(field.states) or region.may_jump(region.rate(fact)):
        return None
    coefficients = _barycentric(region.restricted(fact, region.rate(fact))[0], region)
    found: list[sp.Basic] = []
    for coefficient in coefficients or ():
        for end in field.extremes(coefficient):
            if not certified(claim := relation(end, ">="), domain.given(*found), 0.3):
                if 1 not in signs(end, domain) or holds(claim, domain.hints, domain.definitions) is False:
                    return None
                found.append(condition(claim, domain))
        if not field.is_constant(coefficient) and not certified(
            relation(coefficient, ">="), domain.given(*found)
        ):
            return None
    return None if coefficients is None else found


def _barycentric(rate: sp.Expr, region: Region) -> Sequence[sp.Expr] | None:
    """The coefficients of a rate's numerator, made homogeneous on each simplex that a side cuts off."""
    states, domain = region.field.states, region.field.domain
    simplices, covered = {}, set[sp.Symbol]()
    for side in region.sides:
        members = side.lhs.free_symbols & set(states)
        if members & rate.free_symbols and not members & covered:
            simplices[sp.Dummy("slack")] = side
            covered |= members
    variables = [*states, *simplices]
    if rate.has(sp.nan, sp.zoo):
        return None
    ring = Ring.of(rate, *(part for side in simplices.values() for part in side.args), first=variables)
    value = ring.frac(rate)
    below = signs(ring.expr(value.den), domain) - {0}
    if len(below) != 1 or any(atom.has(*states) for atom in ring.atoms[len(variables) :]):
        return None
    poly = value.num * min(below)
    for slack, side in simplices.items():
        indices = [ring.index[x] for x in states if side.lhs.has(x)]
        one = ring.frac((side.lhs + slack) / side.rhs)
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
    return [present(ring, c, domain) for c in sorted(by_monomial(poly, len(variables)).values(), key=len)]
