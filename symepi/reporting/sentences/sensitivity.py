"""The wording of claims about elasticities."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symepi.algebra.domain import relation
from symepi.algebra.text import say


class Upsilon(AppliedUndef):
    """The elasticity with respect to a parameter. SymPy 1.13 cannot pickle `Function("Upsilon")`."""

    name = "Upsilon"


def sign(parameter: sp.Symbol, op: str | None) -> str:
    if op is None:
        return say("{e} has one sign", e=Upsilon(parameter))
    return say("{claim}", claim=relation(Upsilon(parameter), op))


def monotone() -> str:
    return say(
        "every entry of the next-generation matrix moves the same way, by a sign certificate, and the spectral"
        " radius of a non-negative matrix grows with its entries"
    )


def tied(size: sp.Symbol, amount: sp.Expr, tied: Sequence[sp.Symbol]) -> str:
    return say(
        "The initial values give {size} = {amount}. Elasticities hold {size} fixed, so they leave out"
        " this effect of {tied}, and no critical value is given there; a sweep includes it.",
        size=size,
        amount=amount,
        tied=tied,
    )
