"""The functions that a formula may call."""

from __future__ import annotations

from collections.abc import Callable, Container

import sympy as sp

from symepi.algebra.surfaces import extreme


def by_cases(e: sp.Expr) -> sp.Expr:
    """`Mod` through `floor`, and `sign` or `Heaviside` as a `Piecewise`."""
    x = e.args[0]
    if isinstance(e, sp.Mod):
        return x - e.args[1] * sp.floor(x / e.args[1])
    low, middle = (-1, 0) if isinstance(e, sp.sign) else (0, e.args[1])
    return sp.Piecewise((1, x > 0), (low, x < 0), (middle, True))


_PLAIN = "sqrt exp log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh erf Abs sign floor ceiling"
# Each function with the least and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., sp.Basic], int, float]] = {
    **{name: (getattr(sp, name), 1, 1) for name in _PLAIN.split()},
    "log10": (lambda x: sp.log(x) / sp.log(10), 1, 1),
    "Mod": (lambda a, b: sp.Mod(a, b, evaluate=bool(b.is_Rational and (a.is_Rational or b == 0))), 2, 2),
    "Heaviside": (sp.Heaviside, 1, 2),
    "Min": (lambda *args: extreme(sp.Min, *args), 1, float("inf")),
    "Max": (lambda *args: extreme(sp.Max, *args), 1, float("inf")),
}
_SPELLINGS = {name.lower(): name for name in (*FUNCTIONS, "Piecewise", "Not")} | {
    "ln": "log",
    "sen": "sin",
    "ceil": "ceiling",
    "arctan": "atan",
}


def function_named(word: str, known: Container[str]) -> str | None:
    """The function that a word before a bracket calls. A model's own `max` or `ln` stays a name."""
    if word in FUNCTIONS:
        return word
    return None if word in known else _SPELLINGS.get(word.lower())
