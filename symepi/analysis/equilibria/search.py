"""A numeric search for non-negative equilibria, for systems that exact isolation cannot take.

For each pattern of empty compartments, Newton's method runs in logarithms from seeded starts over many
orders of magnitude. Each root is then polished far beyond double precision. Some may be missed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy as sp
from flint import arb, arb_mat, fmpq

from symepi.algebra.algebraic import BITS, precision
from symepi.algebra.calculus import jacobian
from symepi.algebra.evaluate import Evaluator, Undefined
from symepi.analysis.equilibria.system import SteadySystem

_STARTS = 60
_POLISHED = 300


def smooth(expr: sp.Expr, point: Mapping[sp.Symbol, Any]) -> sp.Expr:
    """The expression with each case chosen as at the point."""
    at = Evaluator(point)

    def chosen(*cases: Any) -> sp.Expr:
        return next((value for value, when in cases if at.holds(when) is not False), sp.nan)

    return expr.replace(sp.Piecewise, chosen) if expr.has(sp.Piecewise) else expr


def search(
    system: SteadySystem, equations: Sequence[sp.Expr], support: Sequence[sp.Symbol]
) -> Iterator[dict[sp.Symbol, Any]]:
    """Points, as `fmpq`s and `arb`s, at which just `support` is positive and `equations` vanish."""
    import numpy as np
    from scipy.optimize import least_squares

    zeros = {x: sp.S.Zero for x in system.unknowns if x not in support}
    left = [e for e in (e.xreplace(zeros) for e in equations) if e != 0]
    if any(e.has(sp.nan, sp.zoo) or not e.free_symbols for e in left):
        return
    empty = dict.fromkeys(zeros, fmpq(0))
    if not support:
        yield empty
    if len(left) < len(support) or not support:
        return
    # Each equation is measured against the size of its own terms, so that no scale is favoured.
    terms = [sp.Add.make_args(sp.expand_mul(e, deep=False)) for e in left]
    starts = np.cumsum([0, *map(len, terms[:-1])])
    function = sp.lambdify([list(support)], [t for each in terms for t in each], "numpy", dummify=True)

    def residual(logs: Any) -> Any:
        values = np.array(function(np.exp(logs)), dtype=float)
        balance = np.add.reduceat(values, starts) / np.add.reduceat(abs(values), starts)
        return np.nan_to_num(np.arctanh(balance * (1 - 1e-15)), nan=50.0)

    slopes, rng, seen = jacobian(left, support), np.random.default_rng(0), list[Any]()
    for index in range(_STARTS):
        start = rng.uniform(-6, 16) + rng.normal(0, 1 + index % 4, len(support))
        with np.errstate(all="ignore"):
            fit = least_squares(residual, start, method="lm", max_nfev=60 * len(support), xtol=1e-14)
        if fit.cost > 1e-20 or abs(fit.x).max() > 200 or any(np.allclose(fit.x, x, 0, 1e-5) for x in seen):
            continue
        seen.append(fit.x)
        point = _polish(left, slopes, dict(zip(support, map(arb, np.exp(fit.x)), strict=True)))
        if point is not None:
            yield empty | point


def _polish(
    equations: Sequence[sp.Expr], slopes: sp.MatrixBase, point: dict[sp.Symbol, Any]
) -> dict[sp.Symbol, Any] | None:
    """Gauss-Newton steps until they are negligible; None if the root is not a regular positive one."""
    start = point
    with precision(2 * BITS):
        for _ in range(12):
            at = Evaluator(point)
            try:
                values = arb_mat([[at.value(e, 2 * BITS)] for e in equations])
                matrix = arb_mat([[at.value(smooth(e, point), 2 * BITS) for e in r] for r in slopes.tolist()])
                steps = (matrix.transpose() * matrix).solve(matrix.transpose() * values).entries()
            except (Undefined, ZeroDivisionError):
                return None
            point = {x: (value - step).mid() for (x, value), step in zip(point.items(), steps, strict=True)}
            if not all(abs(value - start[x]) < start[x] / 1000 for x, value in point.items()):
                return None
            radii = [value * arb(2) ** -_POLISHED for value in point.values()]
            if all(abs(step) < radius for step, radius in zip(steps, radii, strict=True)):
                return {x: arb(value, r.upper()) for (x, value), r in zip(point.items(), radii, strict=True)}
    return None
