"""Floating-point guesses at a point where conditions hold. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.budget import spend
from symepi.algebra.domain import Range

_SIZE = 1500
_FUNCTIONS: dict[Any, Any] = {
    sp.exp: np.exp,
    sp.log: np.log,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.tanh: np.tanh,
    sp.Abs: np.abs,
    sp.sign: np.sign,
    sp.Heaviside: lambda x: np.heaviside(x, 0.5),
}
_FOLDS = {sp.Add: np.add, sp.Mul: np.multiply, sp.Pow: np.power, sp.Max: np.maximum, sp.Min: np.minimum}


def proposals(
    goals: Sequence[sp.Basic],
    symbols: Sequence[sp.Symbol],
    spans: Sequence[Range],
    centre: Sequence[sp.Rational],
    definitions: Mapping[sp.Symbol, sp.Expr],
    rounds: int,
) -> Iterator[list[float]]:
    """Yield promising points, by an evolution strategy on a logarithmic scale."""
    rng = np.random.default_rng(0)
    origin = np.array([position(span, float(value)) for span, value in zip(spans, centre, strict=True)])
    spread = rng.choice([0.5, 1.5, 3.0, 7.0], size=(_SIZE, 1))
    swarm = origin * (rng.random((_SIZE, 1)) < 0.5) + spread * rng.standard_normal((_SIZE, len(symbols)))
    for generation in range(rounds):
        swarm = np.clip(swarm, -30, 30)
        with np.errstate(all="ignore"):
            columns = [placed(span, swarm[:, i]) for i, span in enumerate(spans)]
            seen = dict(zip(symbols, columns, strict=True))
            margins = np.array([np.broadcast_to(margin(g, seen, definitions), _SIZE) for g in goals])
        spend(1500 + 30 * len(seen))
        margins = np.nan_to_num(margins, nan=-2.0)
        score = margins.min(axis=0)
        order = np.argsort(-score)
        picks = sorted(np.flatnonzero(score > 1e-9), key=lambda i: np.abs(swarm[i]).sum())[:3]
        if generation in (0, rounds - 1):
            lone = (margins <= 0).sum(axis=0) == 1
            picks += [i for row in margins for i in np.flatnonzero(lone & (row < -1e-6) & (row > -2))[:1]]
            picks.append(order[0])
        for i in picks:
            yield [float(column[i]) for column in columns]
        # Half of the parents are drawn by the sum of their shortfalls, which keeps the swarm varied.
        by_total = np.argsort(-np.minimum(margins, 0).sum(axis=0))
        parents = swarm[rng.choice(np.concatenate([order[:60], by_total[:60]]), _SIZE)]
        steps = rng.choice([0.05, 0.3, 1.0, 3.0], size=(_SIZE, 1)) * rng.standard_normal(parents.shape)
        swarm = parents + steps * (rng.random(parents.shape) < 0.6)


def placed(span: Range, u: Any) -> Any:
    """The point of a range at position `u` of a logarithmic scale; `position` is the inverse."""
    if span.low is None:
        return np.sinh(u) if span.high is None else float(span.high) - np.exp(u)
    if span.high is None:
        return float(span.low) + np.exp(u)
    return float(span.low) + float(span.high - span.low) / (1 + np.exp(-u))


def position(span: Range, value: float) -> float:
    if span.low is None and span.high is None:
        return float(np.arcsinh(value))
    above = 1.0 if span.low is None else value - float(span.low)
    below = 1.0 if span.high is None else float(span.high) - value
    return float(np.log(max(above, 1e-13) / max(below, 1e-13)) * (-1 if span.low is None else 1))


def margin(goal: sp.Basic, seen: dict[sp.Basic, Any], definitions: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """Positive where the goal holds, and scaled to lie between -1 and 1."""
    if isinstance(goal, sp.And | sp.Or):
        fold = np.minimum if isinstance(goal, sp.And) else np.fmax
        return reduce(fold, (margin(part, seen, definitions) for part in goal.args))
    if not goal.is_Relational:
        return 1.0 if goal is sp.true else -1.0
    gap = _balance(goal.lhs - goal.rhs, seen, definitions)
    return {"<": -gap, "<=": -gap, "!=": np.abs(gap), "==": -np.abs(gap)}.get(goal.rel_op, gap)


def _balance(e: sp.Expr, seen: dict[sp.Basic, Any], definitions: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """The value as a share of the size of its terms, which does not depend on units."""
    if e in definitions:
        return _balance(definitions[e], seen, definitions)
    if e.is_Mul:
        parts = np.array(np.broadcast_arrays(*(_balance(arg, seen, definitions) for arg in e.args)))
        return np.sign(parts).prod(axis=0) * np.abs(parts).min(axis=0)
    terms = [floats(term, seen, definitions) for term in sp.Add.make_args(e)]
    return sum(terms) / (sum(np.abs(term) for term in terms) + 1e-300)


def floats(e: sp.Expr, seen: dict[sp.Basic, Any], definitions: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """The values over a swarm. `seen` starts with the symbols' columns, and keeps each part's."""
    if e not in seen:
        if e in definitions:
            seen[e] = floats(definitions[e], seen, definitions)
        elif e.is_Number or e.is_NumberSymbol:
            seen[e] = np.float64(e.evalf())
        elif e.func in _FOLDS:
            seen[e] = reduce(_FOLDS[e.func], (floats(arg, seen, definitions) for arg in e.args))
        elif e.func in _FUNCTIONS:
            seen[e] = _FUNCTIONS[e.func](floats(e.args[0], seen, definitions))
        elif isinstance(e, sp.Piecewise):
            seen[e] = np.nan
            for value, condition in reversed(e.args):
                applies = margin(condition, seen, definitions) > 0
                seen[e] = np.where(applies, floats(value, seen, definitions), seen[e])
        else:
            seen[e] = np.nan
    return seen[e]
