"""A function as an author sets it out: one bracket for each compartment, and a name for each weight."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import sympy as sp

from symepi.algebra.forms import size
from symepi.analysis.lyapunov.system import Field, volterra
from symepi.model.symbols import fresh


def _bracketed(pieces: Sequence[sp.Expr], loose: Iterable[sp.Expr] = ()) -> sp.Expr:
    """A sum that keeps each of `pieces` together."""
    if len(pieces) == 1 and not loose:
        return pieces[0]
    kept = [sp.Mul(1, piece, evaluate=False) if piece.is_Add else piece for piece in pieces]
    return sp.Add(*kept, *loose, evaluate=False)


def regrouped(function: sp.Expr, centre: Field) -> sp.Expr:
    """A sum with the Volterra terms that SymPy has scattered put back in their brackets."""
    loose, pieces = set(sp.Add.make_args(function)), []
    for x, star in centre.items():
        if star != 0 and (terms := set(sp.Add.make_args(piece := volterra(x, star)))) <= loose:
            loose -= terms
            pieces.append(piece)
    return _bracketed(pieces, sorted(loose, key=sp.default_sort_key)) if pieces else function


def weighted(
    pieces: Sequence[sp.Expr],
    terms: Sequence[sp.Expr],
    states: Collection[sp.Symbol],
    taken: Iterable[sp.Symbol],
) -> tuple[sp.Expr, sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """(the sum of `pieces`, the sum of `terms`, the weights that are named in them)."""
    used = {name.name.replace("_", "") for name in taken}
    letter = next(
        (c for c in "cwa" if c not in used and not any(f"{c}{i + 1}" in used for i in range(len(pieces)))),
        "weight",
    )
    names: dict[sp.Expr, sp.Symbol] = {}
    short = []
    for piece in pieces:
        weight, body = piece.as_independent(*states, as_Add=False)
        if weight.args and weight not in names:
            names[weight] = fresh(used, f"{letter}_{len(names) + 1}")
        short.append(names[weight] * body if weight.args else piece)
    derivative = (
        min([term, *(c * (term / weight) for weight, c in names.items())], key=size) for term in terms
    )
    return _bracketed(short), sp.Add(*derivative), {c: weight for weight, c in names.items()}
