"""Making formulas readable at small cost. Only their shape changes, never their value."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.domain import POSITIVE, Domain
from symepi.algebra.forms import orient, size, tidy

_SHORT, _FACTORED = 12, 40


def readable(expr: sp.Expr, domain: Domain) -> sp.Expr:
    if size(expr) <= _SHORT and not expr.free_symbols & domain.definitions.keys():
        return tidy(expr, domain)
    # On this domain the sign of a bracket is guessed at once; proving it can take seconds.
    rough = Domain(dict.fromkeys([*domain.ranges, *domain.definitions], POSITIVE), hints=domain.hints)
    other = (tidy if size(expr) <= _FACTORED else orient)(expr, rough)
    return min(other, expr, key=_backward_brackets)


def _backward_brackets(expr: sp.Expr) -> int:
    """The number of brackets such as (-a - b) and (p - 1)."""
    return sum(
        total.as_coeff_Add()[0].is_negative or all(term.could_extract_minus_sign() for term in total.args)
        for total in expr.atoms(sp.Add) - {expr}
    )
