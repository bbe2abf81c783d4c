"""Existence and uniqueness of a positive equilibrium, by the theorem of Hethcote and Thieme.

A continuous map Phi of the non-negative orthant that is monotone, strictly sublinear and bounded, with
Phi(0) = 0 and an irreducible Phi'(0), has a positive fixed point exactly when the spectral radius of
Phi'(0) exceeds 1, and then only one. Each hypothesis is checked term by term, in exact arithmetic.

That radius is tied to R0 as follows. Let v > 0 be its eigenvector, w the infected part of the derivative
of the state along v, and B the `inflow` at 0. Then (F - V)w = (radius - 1)Bv. If w and V^-1 Bv are
positive, V^-1 Fw is above, equal to or below w as the radius is to 1, and so is R0 (Collatz-Wielandt).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import relation
from symepi.algebra.eliminate import by_monomial
from symepi.algebra.finding import Step
from symepi.algebra.forms import tidy
from symepi.algebra.linalg import components
from symepi.algebra.prover import is_zero
from symepi.algebra.rings import Frac, Ring
from symepi.algebra.text import say, words
from symepi.analysis.equilibria.judge import Judge
from symepi.analysis.equilibria.reduction import Reduction
from symepi.analysis.equilibria.threshold import Thresholds
from symepi.analysis.r0 import R0Result

BASIS = say("the theorem of Hethcote and Thieme on monotone, strictly sublinear maps")


class Monotone(NamedTuple):
    """The map, the steps of the proof, and whether its threshold is R0 = 1."""

    reduction: Reduction
    steps: tuple[Step, ...]
    tied: bool


def monotone(found: Reduction, thresholds: Thresholds) -> Monotone | None:
    """None unless every hypothesis is proved."""
    judge, names, number = found.judge, list(found.roots), thresholds.number
    origin = dict.fromkeys(names, sp.S.Zero)
    for z in names:
        verdicts = [_term(term, names, judge) for term in sp.Add.make_args(found.image[z])]
        if None in verdicts or not any(verdicts):
            return None
    slopes = [[_slope(found.image[z], y, origin, judge) for y in names] for z in names]
    if len(components(len(names), lambda i, j: slopes[i][j] != 0 and judge.sign(slopes[i][j]) == 1)) > 1:
        return None
    if any(judge.sign(e) != 1 for e in {**found.state, **found.at_rest}.values()):
        return None
    tied = number is not None and _is_tied(found, number, thresholds)
    above = relation(number.symbol, ">", 1) if number and tied else None
    steps = words("equilibria.monotone_proof", names=names, slopes=slopes, above=above)
    return Monotone(found, tuple(steps), tied)


def _slope(expr: sp.Expr, z: sp.Symbol, origin: dict[sp.Symbol, sp.Expr], judge: Judge) -> sp.Expr:
    return tidy(diff(expr, z).xreplace(origin), judge.writing)


def _term(term: sp.Expr, names: Sequence[sp.Symbol], judge: Judge) -> bool | None:
    """None unless the term is monotone, sublinear, bounded and zero at 0; then whether strictly so."""
    ring = Ring.of(term, first=names)
    if any(atom.free_symbols & set(names) for atom in ring.atoms[len(names) :]):
        return None
    value = ring.frac(term)
    top, bottom = (by_monomial(poly, len(names)) for poly in (value.num, value.den))
    constant = (0,) * len(names)
    # With one sign below, and no power above that is not also below, the quotient is continuous and bounded.
    if constant in top or constant not in bottom or not top.keys() <= bottom.keys():
        return None
    if {judge.sign_of(ring, c) for c in bottom.values()} not in ({1}, {-1}):
        return None
    gap = value.num * value.den
    for index in range(len(names)):
        slope = value.num.derivative(index) * value.den - value.num * value.den.derivative(index)
        if -1 in judge.of(ring, slope):
            return None
        gap -= slope * ring.ctx.gen(index)
    return None if -1 in judge.of(ring, gap) else judge.sign_of(ring, Frac(gap)) == 1


def _is_tied(found: Reduction, number: R0Result, thresholds: Thresholds) -> bool:
    judge, infected = found.judge, number.infected
    origin = dict.fromkeys(found.roots, sp.S.Zero)
    if not set(infected) <= found.state.keys() or not all(z.has(*infected) for z in found.roots.values()):
        return False
    for x, level in number.free.state.items():
        start = found.state.get(x, sp.S.Zero).xreplace(origin)
        if start.has(sp.nan, sp.zoo) or not is_zero(start - level, thresholds.exact):
            return False
    reached = set()
    for i, x in enumerate(infected):
        along = [_slope(found.state[x], z, origin, judge) for z in origin]
        gains = [e.xreplace(origin) for e in found.inflow.get(x, {}).values()]
        if any(e.has(sp.nan, sp.zoo) or -1 in judge.signs(e) for e in (*along, *gains)):
            return False
        if judge.sign(sp.Add(*along)) != 1:
            return False
        reached |= {i} if judge.sign(sp.Add(*gains)) == 1 else set()
    V = number.linear.V
    for _ in infected:
        rest = set(range(len(infected))) - reached
        reached |= {i for i in rest if any(V[i][j] != 0 and judge.sign(V[i][j]) == -1 for j in reached)}
    return len(reached) == len(infected)
