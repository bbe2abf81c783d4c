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
from symepi.algebra.surfaces import OPERATORS, on_side, surfaces
from symepi.algebra.surfaces import SWITCHES as SWITCHES
from symepi.errors import AnalysisError
from symepi.model.parts import TIME

STAIRS = (sp.floor, sp.ceiling, sp.Mod)
JUST_AFTER = sp.Rational(1, 10**30)
_MOST_PIECES = 64


@dataclass(frozen=True)
class Piece:
    """Where all the `conditions` hold, the expressions equal `values`. `jumps` are its discontinuous borders."""

    conditions: tuple[sp.Rel, ...]
    values: tuple[sp.Expr, ...]
    jumps: tuple[sp.Expr, ...] = ()


def pieces(exprs: Sequence[sp.Expr], variables: Collection[sp.Symbol], domain: Domain) -> list[Piece]:
    """Cut the domain into disjoint pieces with no switch on `variables`. `OutOfBudget` if there are too many."""
    surface = next(surfaces(exprs, variables), None)
    if surface is None:
        return [Piece((), tuple(exprs))]
    possible = signs(surface, domain)
    sides = {sign: tuple(on_side(e, surface, sign) for e in exprs) for sign in sorted(possible)}
    on = domain.given(relation(surface, "=="))

    def agrees(side: int) -> bool:
        gaps = (a - b for a, b in zip(sides[side], sides[0], strict=True) if a != b)
        return all(_is_finite(gap, on) and is_zero(gap, on) for gap in gaps)

    groups = {sign: {sign} for sign in sides}
    continuous = [sign for sign in sides if sign and 0 in sides and agrees(sign)]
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
            inside, on = on_side(expr, surface, sign), domain.given(relation(surface, "=="))
            gap = inside - on_side(expr, surface, 0)
            if inside != expr and (0 not in possible or (_is_finite(gap, on) and is_zero(gap, on))):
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


def _is_finite(expr: sp.Expr, domain: Domain) -> bool:
    """Whether no divisor is plainly zero. `is_zero` speaks only of the points where a formula is defined."""
    return not any(is_zero(p.base, domain) for p in expr.atoms(sp.Pow) if p.exp.is_negative)
