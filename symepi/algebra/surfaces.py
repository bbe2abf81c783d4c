"""The expressions on whose signs `Piecewise`, `Min`, `Max`, `Abs`, `Heaviside` and `sign` turn."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations

import sympy as sp

from symepi.algebra.evaluate import SIGNS

SWITCHES = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.sign)
STEPS = (sp.Piecewise, sp.Heaviside, sp.sign)
"""The switches that may jump."""
OPERATORS = {frozenset(allowed): op for op, allowed in SIGNS.items()}


def surfaces(exprs: Sequence[sp.Basic], variables: Collection[sp.Symbol]) -> Iterator[sp.Expr]:
    """The expressions in `variables` on whose signs the innermost switches turn, each once."""
    switches = {s for e in exprs for s in e.atoms(*SWITCHES)}
    found = {g for s in switches for g in turning_on(s) if not g.free_symbols.isdisjoint(variables)}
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
        for (i, a), (j, b) in combinations(enumerate(expr.args), 2):
            if (known := side(a - b)) is not None:
                del args[j if (known > 0) == isinstance(expr, sp.Max) else i]
                return on_side(extreme(expr.func, *args), surface, sign)
        return extreme(expr.func, *args)
    return expr if args == list(expr.args) else expr.func(*args)


def value_at(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
    """The expression with some symbols replaced; None if it, or a surface that it turns on, has no value there."""
    try:
        value = expr.xreplace(values)
    except (TypeError, ValueError):  # SymPy refuses to compare what is not a real number.
        return None
    return None if value.has(sp.nan, sp.zoo) else value


def extreme(kind: type[sp.Expr], *args: sp.Expr) -> sp.Expr:
    """Max or Min, without SymPy's slow attempt to compare each pair of arguments."""
    distinct = list(dict.fromkeys(args))
    if all(arg.is_Rational for arg in distinct):
        return (max if kind is sp.Max else min)(distinct)
    return distinct[0] if len(distinct) == 1 else kind(*distinct, evaluate=False)


def turning_on(switch: sp.Expr) -> list[sp.Expr]:
    """The expressions on whose signs one switch turns."""
    if isinstance(switch, sp.Piecewise):
        return [r.lhs - r.rhs for _, condition in switch.args for r in condition.atoms(sp.Rel)]
    if isinstance(switch, sp.Max | sp.Min):
        return [a - b for a, b in combinations(switch.args, 2)]
    return [switch.args[0]]


def _oriented(g: sp.Expr) -> tuple[sp.Expr, int]:
    return (-g, -1) if g.could_extract_minus_sign() else (g, 1)
