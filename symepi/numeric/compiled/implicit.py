"""Backward differentiation formulas of orders 1 to 5, in Nordsieck's form, with the exact Jacobian.

Row k of `curve` is h^k y^(k)/k!, so a change of step rescales it, and it is the step's polynomial too.
The corrector adds `_CORRECTOR[order]` times e, the change in y; the local error is e/(order + 1).
"""

from __future__ import annotations

import math

import numpy as np

from symepi.numeric.batch import Batch
from symepi.numeric.compiled.machine import call
from symepi.numeric.compiled.stretch import Problem, Work, accept, entry, inlined, may_step, separate, spliced

_TOP = 5
_FACTORIAL = np.array([float(math.factorial(q)) for q in range(_TOP + 1)])
_CORRECTOR = np.array(
    [
        np.pad(np.atleast_1d(np.poly(-np.arange(1.0, q + 1)))[::-1], (0, _TOP - q)) / _FACTORIAL[q]
        for q in range(_TOP + 1)
    ]
)
"""Row q holds the coefficients of (1 + x)(1 + x/2)...(1 + x/q)."""
_RATES, _CORRECTION, _PREVIOUS, _UPDATE = range(4)
"""The uses of the rows of `stages`."""
_JACOBIAN_LIFE = 20


@entry
def implicit(p: Problem, b: Batch, w: Work, rows: np.ndarray, first_steps: np.ndarray) -> None:
    """Advance each of the rows to its stop or a trigger, starting at order 1."""
    for at in range(len(rows)):
        _advance(p, b, w, rows[at], first_steps[at])


@spliced
def _advance(p: Problem, b: Batch, w: Work, row: int, h: float) -> None:
    z, e, previous, stop = w.curve, w.stages[_CORRECTION], w.stages[_PREVIOUS], b.stop[row]
    n = len(e)
    _restart(p, b, w, row, h)
    order, wait, failures, age = int(np.int64(1)), 2, 0, 0
    error, factored, contraction = 0.0, 0.0, 0.7
    while may_step(p, b, row, h, error):
        t = b.t[row]
        end = t + h
        if t + 1.001 * h >= stop:
            end, h = stop, _rescale(z, order, h, (stop - t) / h)
        for i in range(n):
            w.weight[i] = 1 / (b.atol[row, i] + p.rtol * abs(z[0, i]))
        _shift(z, order, 1.0)

        gamma = h / _CORRECTOR[order, 1]
        if gamma != factored or age >= _JACOBIAN_LIFE:
            _factorise(p, w, b.constants[row], end, gamma)
            factored, age, contraction = gamma, 0, 0.7
        converged, contraction = _correct(p, w, b.constants[row], end, gamma, order, contraction)
        error = _norm(e, w.weight) / (order + 1)

        if not (converged and error <= 1):
            _unshift(z, order, b.y[row])
            if not converged and age > 0:
                age = _JACOBIAN_LIFE
                continue
            failures += 1
            if failures >= 4:
                order, h = 1, h / 10
                _restart(p, b, w, row, h)
            else:
                ratio = min(_ratio(error, order, 1.2), 0.9 if failures == 1 else 0.25) if converged else 0.25
                h = _rescale(z, order, h, max(ratio, 0.1))
            wait = order + 1
            continue

        for k in range(order + 1):
            for i in range(n):
                z[k, i] += _CORRECTOR[order, k] * e[i]
        for i in range(n):
            w.point[i] = z[0, i]
        if not accept(p, b, w, row, end, end, h, order):
            return
        failures, age, wait = 0, age + 1, wait - 1
        if wait == 0:
            better, ratio = _best_order(w, order, error)
            ratio, wait = min(ratio, 10.0, p.longest / h), 3
            if ratio >= 1.1 or (ratio < 1 and error > 0.6):
                for i in range(n):
                    z[order + 1, i] = e[i] / (_FACTORIAL[order] * (order + 1))
                order, wait, h = better, better + 1, _rescale(z, better, h, ratio)
        for i in range(n):
            previous[i] = e[i]


@inlined
def _correct(
    p: Problem, w: Work, c: np.ndarray, t: float, gamma: float, order: int, contraction: float
) -> tuple[bool, float]:
    """Newton's iteration for e. Its rate of contraction is remembered, so one pass is usually enough."""
    z, f, e, update = w.curve, w.stages[_RATES], w.stages[_CORRECTION], w.stages[_UPDATE]
    scale, last = 1 / _CORRECTOR[order, 1], 0.0
    for i in range(len(e)):
        e[i] = 0.0
        w.point[i] = z[0, i]
    for attempt in range(3):
        call(p.rates, t, w.point, c, f)
        for i in range(len(e)):
            update[i] = gamma * f[i] - scale * z[1, i] - e[i]
        _solve(w.matrix, w.pivots, update)
        for i in range(len(e)):
            e[i] += update[i]
            w.point[i] = z[0, i] + e[i]
        size = _norm(update, w.weight)
        if attempt:
            contraction = max(0.2 * contraction, size / last)
        if size * min(1.0, 1.5 * contraction) <= 0.3:
            return True, contraction
        if attempt and not size <= 2 * last:
            break
        last = size
    return False, contraction


@inlined
def _best_order(w: Work, order: int, error: float) -> tuple[int, float]:
    """The neighbouring order that allows the longest step, and that step over the present one."""
    best, ratio = order, _ratio(error, order, 1.2)
    if order > 1:
        lower = _ratio(_norm(w.curve[order], w.weight) * _FACTORIAL[order - 1], order - 1, 1.3)
        if lower > ratio:
            best, ratio = order - 1, lower
    if order < _TOP:
        for i in range(len(w.probe)):
            w.probe[i] = w.stages[_CORRECTION, i] - w.stages[_PREVIOUS, i]
        higher = _ratio(_norm(w.probe, w.weight) / (order + 2), order + 1, 1.4)
        if higher > ratio:
            best, ratio = order + 1, higher
    return best, ratio


@inlined
def _ratio(error: float, order: int, caution: float) -> float:
    return 1 / (caution * error ** (1 / (order + 1)) + 1e-6)


@inlined
def _norm(v: np.ndarray, weight: np.ndarray) -> float:
    total = 0.0
    for i in range(len(v)):
        total += (v[i] * weight[i]) ** 2
    return math.sqrt(total / len(v))


@inlined
def _restart(p: Problem, b: Batch, w: Work, row: int, h: float) -> None:
    call(p.rates, b.t[row], b.y[row], b.constants[row], w.probe)
    for i in range(len(w.probe)):
        w.slope[i] = 1.0
        w.curve[0, i] = b.y[row, i]
        w.curve[1, i] = h * w.probe[i]


@inlined
def _shift(z: np.ndarray, order: int, direction: float) -> None:
    """Re-expand the polynomial one step ahead or behind."""
    for low in range(order):
        for k in range(order, low, -1):
            for i in range(z.shape[1]):
                z[k - 1, i] += direction * z[k, i]


@inlined
def _unshift(z: np.ndarray, order: int, y: np.ndarray) -> None:
    _shift(z, order, -1.0)
    for i in range(len(y)):
        z[0, i] = y[i]


@inlined
def _rescale(z: np.ndarray, order: int, h: float, ratio: float) -> float:
    power = 1.0
    for k in range(1, order + 1):
        power *= ratio
        for i in range(z.shape[1]):
            z[k, i] *= power
    return h * ratio


@separate
def _factorise(p: Problem, w: Work, c: np.ndarray, t: float, gamma: float) -> None:
    """Factor I - gamma*J in place, keeping the reciprocals of the pivots.

    Pivots are chosen by weighted size, so that the rounding of a large variable never swamps a small one.
    The effects of an empty compartment on the others are left out, so that it stays exactly empty.
    """
    a, scale, n = w.matrix, w.probe, len(w.probe)
    call(p.jacobian, t, w.curve[0], c, w.values)
    for i in range(n):
        scale[i] = w.weight[i]
        for j in range(n):
            a[i, j] = 0.0
        a[i, i] = 1.0
    for k in range(len(p.rows)):
        if math.isfinite(w.values[k]) and (w.curve[0, p.columns[k]] != 0 or p.rows[k] == p.columns[k]):
            a[p.rows[k], p.columns[k]] -= gamma * w.values[k]
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(a[i, k]) * scale[i] > abs(a[pivot, k]) * scale[pivot]:
                pivot = i
        w.pivots[k] = pivot
        if pivot != k:
            scale[pivot] = scale[k]
            for j in range(n):
                a[k, j], a[pivot, j] = a[pivot, j], a[k, j]
        a[k, k] = 1 / a[k, k]
        for i in range(k + 1, n):
            if a[i, k] != 0:
                a[i, k] *= a[k, k]
                for j in range(k + 1, n):
                    a[i, j] -= a[i, k] * a[k, j]


@inlined
def _solve(a: np.ndarray, pivots: np.ndarray, x: np.ndarray) -> None:
    n = len(x)
    for i in range(n):
        total = x[pivots[i]]
        x[pivots[i]] = x[i]
        for j in range(i):
            total -= a[i, j] * x[j]
        x[i] = total
    for i in range(n - 1, -1, -1):
        total = x[i]
        for j in range(n - 1, i, -1):
            total -= a[i, j] * x[j]
        x[i] = total * a[i, i]
