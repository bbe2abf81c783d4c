"""The wording of claims about R0 and the disease-free state."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.text import say


def jumps(surface: sp.Expr) -> str:
    return say(
        "a rate jumps where {g} = 0, as at the disease-free state, so the model has no linearisation there",
        "una tasa salta donde {g} = 0, como en el estado libre de enfermedad, así que el modelo no tiene"
        " linealización allí",
        g=surface,
    )


def depends_on_direction(surface: sp.Expr) -> str:
    return say(
        "a rate switches with the sign of {g}, which near the disease-free state was not shown to be the same in"
        " every direction, so no one linearisation holds there",
        "una tasa cambia con el signo de {g}, y no se demostró que cerca del estado libre de enfermedad sea el"
        " mismo en todas las direcciones, así que no hay una única linealización",
        g=surface,
    )


def too_many_switches() -> str:
    return say(
        "the rates have too many switches to tell which branch holds near the disease-free state",
        "las tasas tienen demasiados cambios de rama para saber cuál vale cerca del estado libre de enfermedad",
    )


def periodic() -> str:
    return say(
        "the rates are periodic, and the next-generation matrix of any one moment is no threshold for them",
        "las tasas son periódicas, y la matriz de la próxima generación de un instante no es un umbral para ellas",
    )
