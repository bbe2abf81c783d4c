"""Numbers where algebra is out of reach: slopes at a point, and states that have no closed form."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product

import numpy as np
import sympy as sp
from flint import fmpq

from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain
from symepi.algebra.evaluate import Evaluator, Point
from symepi.algebra.prover import difference
from symepi.algebra.rings import Ring, atoms_of
from symepi.analysis.disease_free.candidates import Candidate, is_affine

_DIGITS, _NEWTON_STEPS = 40, 60
_SCALES = [10.0**k for k in range(-2, 8)]
_MOST_FOR_ALL_ROOTS = 4


def slopes(exprs: Sequence[sp.Expr], variables: Sequence[sp.Symbol], at: Evaluator) -> np.ndarray:
    """The Jacobian at a point, by the chain rule on numbers: a shared part is visited once. Raises `Undefined`."""
    index = {x: j for j, x in enumerate(variables)}

    @functools.cache
    def gradient(e: sp.Expr) -> np.ndarray | float:
        if e in index:
            return np.eye(1, len(index), index[e])[0]
        if e.is_Add:
            return sum(map(gradient, e.args))
        if e.is_Mul:
            values = [float(at.value(arg)) for arg in e.args]
            weights = (math.prod(values[:k] + values[k + 1 :]) for k in range(len(values)))
            return sum(w * gradient(arg) for w, arg in zip(weights, e.args, strict=True) if w)
        if e.is_Pow and e.exp.is_Integer:
            return int(e.exp) * float(at.value(e.base)) ** (int(e.exp) - 1) * gradient(e.base)
        used = sorted(e.free_symbols & index.keys(), key=index.__getitem__)
        return sum(float(at.value(diff(e, x))) * gradient(x) for x in used)

    matrix = np.zeros((len(exprs), len(index)))
    for i, e in enumerate(exprs):
        matrix[i] = gradient(e)
    return matrix


def implicit_values(candidate: Candidate, domain: Domain, point: Point) -> list[dict[sp.Symbol, sp.Rational]]:
    """The positive roots found that meet the candidate's conditions, the largest first, to 25 digits or more."""
    names = list(candidate.implicit.values())
    equations = [domain.expand(difference(e)) for e in candidate.equations]
    used = set().union(*(e.free_symbols for e in equations)) - set(names)
    if len(names) != len(equations) or not used <= point.keys():
        return []

    def admissible(root: list[sp.Rational]) -> bool:
        at = Evaluator({**point, **dict(zip(names, root, strict=True))}, domain.definitions)
        return all(map(at.holds, candidate.conditions))

    roots = filter(admissible, _roots(equations, names, {s: point[s] for s in used}))
    found = islice(roots, 1 if len(names) > _MOST_FOR_ALL_ROOTS else None)
    distinct = {tuple(float(f"{float(x):.9g}") for x in root): root for root in found}
    return [dict(zip(names, distinct[key], strict=True)) for key in sorted(distinct, reverse=True)]


def _roots(equations: list[sp.Expr], names: list[sp.Symbol], point: Point) -> Iterator[list[sp.Rational]]:
    """From the most populated start down, since a small root is often unstable, as an Allee threshold is."""
    starts: Iterable[Sequence[float]] = ([scale] * len(names) for scale in _SCALES[::-1])
    if is_affine(dict(zip(names, equations, strict=True))):
        starts = [[1.0] * len(names)]
    elif len(names) == 2:
        starts = product(_SCALES[::2], repeat=2)
    elif len(names) == 1 and atoms_of([single := equations[0].xreplace(point)]) == set(names):
        ring = Ring.of(single)
        exact = sp.Poly(ring.expr(ring.frac(single).num), *names).real_roots()
        return ([x if x.is_Rational else sp.Rational(str(x.evalf(_DIGITS)))] for x in exact if x > 0)
    return filter(None, (_newton(equations, names, point, start) for start in starts))


def _newton(
    equations: list[sp.Expr], names: list[sp.Symbol], point: Point, start: Sequence[float]
) -> list[sp.Rational] | None:
    """Steps in floats from exact residuals, which gives more digits than floats have. It stays positive."""
    x = [_exactly(value) for value in start]
    for _ in range(_NEWTON_STEPS):
        at, now = Evaluator({**point, **dict(zip(names, x, strict=True))}), np.array(x, float)
        try:
            step = np.linalg.solve(slopes(equations, names, at), [float(at.value(e)) for e in equations])
        except (ArithmeticError, np.linalg.LinAlgError):
            return None
        if not np.isfinite(step).all() or now.min() < 1e-20:
            return None
        x = [a - _exactly(change) for a, change in zip(x, np.minimum(step, 0.9 * now), strict=True)]
        if (np.abs(step) < 1e-14 * now).all():
            return [sp.Rational(int(a.p), int(a.q)) for a in x]
    return None


def _exactly(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())
