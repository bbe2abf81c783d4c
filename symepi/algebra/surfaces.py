"""The expressions on whose signs `Piecewise`, `Min`, `Max`, `Abs`, `Heaviside` and `sign` turn."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import sympy as sp

from symepi.algebra.evaluate import SIGNS

SWITCHES = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.sign)
STEPS = (sp.Piecewise, sp.Heaviside, sp.sign)
"""The switches that may jump."""
OPERATORS = {frozenset(allowed): op for op, allowed in SIGNS.items()}


def surfaces(exprs: Sequence[sp.Basic], variables: Collection[sp.Symbol]) -> Iterator[sp.Expr]:
    """The expressions in `variables` on whose signs the innermost switches turn, each once."""
    switches = {s for e in exprs for s in e.atoms(*SWITCHES)}
    found = {g for s in switches for g in _turning_on(s) if not g.free_symbols.isdisjoint(variables)}
    inner = {_oriented(g)[0] for g in found if next(surfaces([g], variables), None) is None}
    return iter(sorted(inner, key=sp.default_sort_key))


def on_side(expr: sp.Basic, surface: sp.Expr, sign: int) -> sp.Basic:
    """The expression where `surface` has the given sign, with each switch that turns on it resolved."""
    if not expr.has(*SWITCHES, sp.Rel):
        return expr

    def side(g: sp.Expr) -> int | None:
        oriented, turn = _oriented(g)
        return sign * turn if oriented == surface else None

    args = [on_side(arg, surface, sign) for arg in expr.args]
    if expr.is_Relational and (known := side(expr.lhs - expr.rhs)) is not None:
        return sp.S(known in SIGNS[expr.rel_op])
    if isinstance(expr, sp.Abs | sp.sign | sp.Heaviside) and (known := side(expr.args[0])) is not None:
        if isinstance(expr, sp.Heaviside):
            return args[1] if known == 0 else sp.Integer(known > 0)
        return sp.Integer(known) if isinstance(expr, sp.sign) else args[0] * (known or 1)
    if isinstance(expr, sp.Max | sp.Min):
        if (known := side(expr.args[0] - expr.args[1])) is not None:
            del args[(known > 0) == isinstance(expr, sp.Max)]
        return args[0] if len(args) == 1 else expr.func(*args, evaluate=False)
    return expr if args == list(expr.args) else expr.func(*args)


def _turning_on(switch: sp.Expr) -> list[sp.Expr]:
    if isinstance(switch, sp.Piecewise):
        return [r.lhs - r.rhs for _, condition in switch.args for r in condition.atoms(sp.Rel)]
    return [switch.args[0] - switch.args[1] if isinstance(switch, sp.Max | sp.Min) else switch.args[0]]


def _oriented(g: sp.Expr) -> tuple[sp.Expr, int]:
    return (-g, -1) if g.could_extract_minus_sign() else (g, 1)
