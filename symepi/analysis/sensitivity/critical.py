"""The value of each parameter that brings R0 to 1, the others staying as they are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import Domain, Range
from symepi.algebra.evaluate import number
from symepi.algebra.forms import present, size, sums_in
from symepi.algebra.prover import is_positive
from symepi.algebra.rings import Frac, Ring
from symepi.analysis.r0 import R0Result
from symepi.analysis.sensitivity.shapes import at_a_glance, readable
from symepi.analysis.sweep.reproduction import NumericR0, bisect
from symepi.model.parts import ByName

_LONGEST = 400
_REFINEMENTS = 6


@dataclass(frozen=True)
class CriticalValue:
    """`values` are the admissible crossings that a scan found, and `value` the nearest of them.

    `formula` solves R0 = 1 for the parameter, and is the answer wherever it is admissible. `change` is
    the relative change from the present value.
    """

    formula: sp.Expr | None
    value: float | None
    values: tuple[float, ...] | None
    change: float | None


def critical_values(
    result: R0Result, numeric: NumericR0, parameters: Sequence[sp.Symbol], budget: Budget
) -> ByName[CriticalValue]:
    out = ByName[CriticalValue]()
    present_values = dict(zip(numeric.symbols, numeric.point.tolist(), strict=True))
    lacking = {p for p in numeric.needed if np.isnan(present_values[p])}
    scanned = [p for p in parameters if not lacking - {p}]
    found = budget.attempt(lambda: _scan(numeric, scanned, result.domain), 0.5) or {}
    for p in parameters:
        now, values = present_values[p], found.get(p)
        value = (
            min(values, key=lambda v: abs(np.log(v / now)) if v * now > 0 else 1e3 + abs(v))
            if values
            else None
        )
        formula = budget.attempt(lambda: _formula(result, numeric, p, value), 0.3, 0.5)  # noqa: B023
        change = value / now - 1 if value is not None and abs(now) > 0 else None
        out[p] = CriticalValue(formula, value, values, change)
    return out


def _scan(
    numeric: NumericR0, parameters: Sequence[sp.Symbol], domain: Domain
) -> dict[sp.Symbol, tuple[float, ...]]:
    brackets, owners, exact = [], [], {}
    for p in parameters:
        k = numeric.symbols.index(p)
        trials = _trials(numeric.point[k], domain.range_of(p), coarse=len(numeric.symbols) > 40)
        trials, excess = _refined(numeric, k, trials)
        points = _along(numeric, k, trials)
        # Where R0 tends to 1 without crossing it, its sign is lost in rounding.
        clear = np.flatnonzero(~(np.abs(excess) < 1e-12))
        exact[p] = [trials[i] for i in (0, -1) if excess[i] == 0 and abs(excess[i + 1 if i == 0 else -2]) > 0]
        sides = np.sign(excess[clear])
        for at in np.flatnonzero(sides[:-1] * sides[1:] < 0):
            i, j = clear[at : at + 2]
            brackets.append(points[[i, j] if excess[i] < 0 else [j, i]])
            owners.append((p, k))
    pairs = np.reshape(brackets, (len(brackets), 2, len(numeric.symbols)))
    for (p, k), point in zip(
        owners, bisect(lambda rows: numeric(rows.T), pairs[:, 0], pairs[:, 1]), strict=True
    ):
        exact[p] += [point[k]] * bool(np.isfinite(point[k]))
    return {p: tuple(sorted(map(float, values))) for p, values in exact.items()}


def _along(numeric: NumericR0, k: int, values: np.ndarray) -> np.ndarray:
    points = np.tile(numeric.point, (len(values), 1))
    points[:, k] = values
    return points


def _refined(numeric: NumericR0, k: int, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The trials and R0 - 1 at each, with more wherever a crossing could hide between them.

    That is at an edge of the set on which R0 is defined, and where R0 turns back short of 1.
    """
    excess = numeric(_along(numeric, k, trials).T) - 1
    for _ in range(_REFINEMENTS):
        gap, known = np.abs(excess), np.isfinite(excess)
        left, middle, right = gap[:-2], gap[1:-1], gap[2:]
        one_side = np.abs(np.sign(excess[:-2]) + np.sign(excess[1:-1]) + np.sign(excess[2:])) == 3
        turning = (
            one_side & (middle <= np.minimum(left, right)) & (middle * (1 + 1e-9) < np.maximum(left, right))
        )
        turns = np.flatnonzero(turning & (middle > 1e-9))
        turns = turns[np.argsort(middle[turns])[:4]]
        starts = np.concatenate([np.flatnonzero(known[:-1] != known[1:])[:8], turns, turns + 1])
        more = np.setdiff1d(np.linspace(trials[starts], trials[starts + 1], 33)[1:-1], trials)
        if not more.size:
            break
        order = np.argsort(trials := np.concatenate([trials, more]))
        trials, excess = trials[order], np.append(excess, numeric(_along(numeric, k, more).T) - 1)[order]
    return trials, excess


def _trials(now: float, allowed: Range, *, coarse: bool) -> np.ndarray:
    """Values that fill the range: densely near the present one, and ever closer to each end."""
    scale = abs(now) if abs(now) > 0 else 1.0
    near = 21 if coarse else 161
    factors = np.concatenate([np.logspace(-30, 30, 31 if coarse else 241), np.logspace(-2, 2, near)])
    low = -np.inf if allowed.low is None else float(allowed.low)
    high = np.inf if allowed.high is None else float(allowed.high)
    steps = scale * factors
    trials = [steps, -steps, low + steps, high - steps, np.array([0.0, low, high])]
    trials += [scale * (np.sign(now) + side * np.logspace(-5, -1, 5 if coarse else 17)) for side in (-1, 1)]
    if np.isfinite(high - low):
        trials.append(np.linspace(low, high, near))
    values = np.unique(np.concatenate(trials))
    above = values >= low if allowed.low_closed else values > low
    return values[above & (values <= high if allowed.high_closed else values < high)]


def _formula(result: R0Result, numeric: NumericR0, p: sp.Symbol, value: float | None) -> sp.Expr | None:
    """Where R0 is one root of several, a formula is kept only if it gives the crossing that was found."""
    domain = result.domain
    if any(e.has(p) for e in numeric.equations) or (value is None and not result.power):
        return None
    holding = Domain(
        definitions={k: body for k, body in domain.definitions.items() if domain.expand(k).has(p)}
    )
    for root in (strand.root for strand in result.strands if strand.root.parts):
        a, d, b = (holding.expand(part) for part in (*root.parts, sp.S.Zero, sp.S.Zero)[:3])
        total = a + b if d == 0 else b / ((1 - a) * (1 - d))
        formula = _solve(total, p, domain) if total.has(p) and size(total) <= _LONGEST else None
        if formula is None:
            continue
        at = number(formula, result.free.point, domain.definitions)
        if result.power or (value is not None and at is not None and abs(at - value) <= 1e-7 * abs(value)):
            return Domain(definitions=result.free.definitions).expand(formula)
    return None


def _solve(total: sp.Expr, p: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """Solve total = 1 by undoing operations for as long as p is in one operand, and then if it is linear."""
    left, right = total, sp.S.One
    while left != p:
        inside = [arg for arg in left.args if arg.has(p)]
        rest = [arg for arg in left.args if not arg.has(p)]
        if left.is_Add and len(inside) == 1:
            left, right = inside[0], right - sp.Add(*rest)
        elif left.is_Mul and len(inside) == 1:
            left, right = inside[0], right / sp.Mul(*rest)
        elif (
            left.is_Pow
            and left.exp.is_Rational
            and (left.exp == -1 or (left.exp.is_Integer and is_positive(left.base, domain)))
        ):
            left, right = left.base, right ** (1 / left.exp)
        elif isinstance(left, sp.exp):
            left, right = inside[0], sp.log(right)
        else:
            return _solve_linear(left - right, p, domain)
    return readable(right, domain)


def _solve_linear(gap: sp.Expr, p: sp.Symbol, domain: Domain) -> sp.Expr | None:
    ring = Ring.of(gap, first=[p])
    if any(atom != p and atom.has(p) for atom in ring.atoms) or size(gap) > 80:
        return None
    coefficients = ring.coefficients(ring.frac(gap).num, p)
    if len(coefficients) != 2 or sum(map(len, coefficients)) > 60:
        return None
    return present(ring, Frac(-coefficients[0], coefficients[1]), at_a_glance(domain), sums_in([gap]))
