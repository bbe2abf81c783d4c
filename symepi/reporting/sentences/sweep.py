"""The notes of a sweep."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.algebra.text import say


def unused(names: Sequence[sp.Symbol]) -> str:
    return say(
        "No output depends on {idle}. To see the effect on the solution, give a time to simulate until.",
        idle=names,
    )


def initial_regime(r0: sp.Symbol) -> str:
    return say(
        "{r0} is that of the initial regime, with the rates at time 0: later changes are left out of it.",
        r0=r0,
    )


def undefined(r0: sp.Symbol, count: int) -> str:
    return say(
        "{r0} is undefined at {n} of the points: there the model's assumptions fail, or it has no"
        " disease-free state.",
        r0=r0,
        n=count,
    )
