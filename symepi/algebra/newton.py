"""Zeros of a square system of equations: proposed by Newton's method, and proved by Krawczyk's test."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp
from flint import arb, arb_mat, ctx

from symepi.algebra.calculus import jacobian
from symepi.algebra.evaluate import Evaluator, Point, Undefined

_BITS, _STEPS = 256, 16


def _values(matrix: sp.MatrixBase, point: Point, unknowns: Sequence[sp.Symbol], x: arb_mat) -> arb_mat:
    at = Evaluator({**point, **dict(zip(unknowns, x.entries(), strict=True))})
    return arb_mat(*matrix.shape, [at.value(entry, _BITS) for entry in matrix])


def _iterated(f: sp.Matrix, J: sp.MatrixBase, guess: Mapping[sp.Symbol, float], point: Point) -> arb_mat:
    unknowns, x = list(guess), arb_mat(len(guess), 1, list(guess.values()))
    for _ in range(_STEPS):
        step = _values(J, point, unknowns, x).solve(_values(f, point, unknowns, x), algorithm="approx").mid()
        x = (x - step).mid()
        if max(map(abs, step.entries())) * 10**50 <= max(map(abs, x.entries())):
            return x
    raise Undefined


def newton(
    equations: Sequence[sp.Expr], guess: Mapping[sp.Symbol, float], point: Point
) -> dict[sp.Symbol, float] | None:
    """An approximate zero in the symbols of `guess`, the others being at `point`."""
    try:
        with ctx.workprec(_BITS):
            x = _iterated(sp.Matrix(equations), jacobian(equations, list(guess)), guess, point)
    except (Undefined, ZeroDivisionError):
        return None
    return dict(zip(guess, map(float, x.entries()), strict=True))


def enclosed_zero(
    equations: Sequence[sp.Expr], guess: Mapping[sp.Symbol, float], point: Point
) -> dict[sp.Symbol, arb] | None:
    """Small balls that certainly hold a zero.

    If x - Y f(x) + (I - Y f'(X))(X - x) lies inside the box X, for any matrix Y, then f has one zero in X.
    A switch that is not decided on the whole of X leaves f or f' undefined there, and the test fails.

    >>> x = sp.Symbol("x")
    >>> round(float(enclosed_zero([x**2 - 2], {x: 1.0}, {})[x]), 6)
    1.414214
    """
    unknowns, f, J = list(guess), sp.Matrix(equations), jacobian(equations, list(guess))
    try:
        with ctx.workprec(_BITS):
            x = _iterated(f, J, guess, point)
            box = arb_mat([[arb(value, abs(value) / 10**40)] for value in x.entries()])
            _values(f, point, unknowns, box)
            Y = _values(J, point, unknowns, x).inv().mid()
            contraction = Y**0 - Y * _values(J, point, unknowns, box)
            image = x - Y * _values(f, point, unknowns, x) + contraction * (box - x)
            inside = all(map(arb.contains_interior, box.entries(), image.entries()))
    except (Undefined, ZeroDivisionError):
        return None
    return dict(zip(unknowns, box.entries(), strict=True)) if inside else None
