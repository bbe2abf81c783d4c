"""Switches in a rate (`Piecewise`, `Min`, `Max`, `Abs`, `Heaviside`, `sign`), and the smooth pieces between them.

Each switch turns on the sign of one expression, its *surface*. A system is cut along each surface into the
parts where that is negative, zero and positive. The surface joins a side whose rates it shares, and a part
that misses the domain is dropped. So `Max(I, 0)` and `I*Heaviside(I)` are simply `I` where `I >= 0`.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.budget import OutOfBudget
from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation
from symepi.algebra.prover import is_zero, signs
from symepi.algebra.rings import Ring
from symepi.algebra.surfaces import OPERATORS, STEPS, on_side, surfaces
from symepi.errors import AnalysisError
from symepi.model.parts import TIME

STAIRS = (sp.floor, sp.ceiling, sp.Mod)
JUST_AFTER = sp.Rational(1, 10**30)
_MOST_SURFACES = 6
_MOST_PIECES = 2**_MOST_SURFACES


@dataclass(frozen=True)
class Piece:
    """Where all the `conditions` hold, the expressions equal `values`. `jumps` are its discontinuous borders."""

    conditions: tuple[sp.Rel, ...]
    values: tuple[sp.Expr, ...]
    jumps: tuple[sp.Expr, ...] = ()


def pieces(exprs: Sequence[sp.Expr], variables: Collection[sp.Symbol], domain: Domain) -> list[Piece]:
    """Cut the domain into disjoint pieces with no switch on `variables`. `OutOfBudget` if there are too many."""
    cuts = list(surfaces(exprs, variables))
    if not cuts:
        return [Piece((), tuple(exprs))]
    if len(cuts) > _MOST_SURFACES:
        raise OutOfBudget
    # A plain surface goes first: it may be the guard of one, such as I/N - a, that is not defined everywhere.
    surface = next((cut for cut in cuts if cut.is_polynomial(*variables)), cuts[0])
    possible = signs(surface, domain)
    sides = {sign: tuple(on_side(e, surface, sign) for e in exprs) for sign in sorted(possible)}
    groups = {sign: {sign} for sign in sides}
    continuous = [
        sign for sign in sides if sign and 0 in sides and _joins(exprs, variables, surface, sign, domain)
    ]
    if continuous:
        groups[continuous[0]] |= groups.pop(0)
    jumps = (surface,) if len(continuous) < len(sides) - 1 else ()
    found = []
    for sign, group in groups.items():
        here = () if group == possible else (relation(surface, OPERATORS[frozenset(group)]),)
        for piece in pieces(sides[sign], variables, domain.given(*here)):
            found.append(Piece((*here, *piece.conditions), piece.values, (*jumps, *piece.jumps)))
        if len(found) > _MOST_PIECES:
            raise OutOfBudget
    return found


def without_guards(expr: sp.Expr, states: Collection[sp.Symbol], domain: Domain) -> sp.Expr:
    """The expression without those switches on the state that make no difference anywhere in the domain."""
    for surface in list(surfaces([expr], states)):
        possible = signs(surface, domain)
        if len(possible - {0}) == 1:
            (sign,) = possible - {0}
            inside = on_side(expr, surface, sign)
            if inside != expr and (0 not in possible or _joins([expr], states, surface, sign, domain)):
                return without_guards(inside, states, domain)
    return expr


def initial_regime(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """The expression just after time 0. A switch whose moment depends on other names stays, as cases."""
    if not expr.has(TIME):
        return expr
    surface = next(surfaces([expr], [TIME]), None)
    if surface is None:
        frozen = expr.xreplace({TIME: sp.S.Zero})
        if frozen.has(sp.zoo, sp.nan):
            raise AnalysisError(
                "a rate is undefined at time 0, so there is no initial regime. Shift the time."
            )
        return frozen
    start, slope = surface.xreplace({TIME: sp.S.Zero}), signs(diff(surface, TIME), domain)
    if start == 0 and len(slope) > 1:
        start = surface.xreplace({TIME: JUST_AFTER})
    # A surface that is zero at time 0 has the sign of its slope just afterwards.
    after = {sign: sign or (min(slope) if len(slope) == 1 else 0) for sign in signs(start, domain)}
    cases = [
        (initial_regime(on_side(expr, surface, side), domain), {s for s in after if after[s] == side})
        for side in sorted(set(after.values()))
    ]
    *first, (last, _) = cases
    return sp.Piecewise(
        *[(e, sp.Rel(start, 0, OPERATORS[frozenset(group)])) for e, group in first], (last, True)
    )


def _joins(
    exprs: Sequence[sp.Expr], variables: Collection[sp.Symbol], surface: sp.Expr, side: int, domain: Domain
) -> bool:
    """Whether the formulas of one side also give the values on the surface."""
    steps = [step for e in exprs for step in e.atoms(*STEPS)]
    if surface not in surfaces(steps, variables):
        return True
    on = domain.given(relation(surface, "=="))
    for gap in filter(None, (on_side(e, surface, side) - on_side(e, surface, 0) for e in exprs)):
        # `is_zero` speaks only of the points where a formula is defined.
        if gap.has(sp.nan, sp.zoo) or any(
            is_zero(p.base, on) for p in gap.atoms(sp.Pow) if p.exp.is_negative
        ):
            return False
        ring = Ring.of(gap, surface)
        if not (ring.frac(gap).num % ring.frac(surface).num).is_zero() and not is_zero(gap, on):
            return False
    return True
