"""Solving one equation for one parameter, without multiplying out what does not hold it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.domain import Domain, Range
from symepi.algebra.forms import factor, gather, size, tidy
from symepi.algebra.rings import Ring, factor_list

_LONG = 150


def _factors(equation: sp.Expr, p: sp.Symbol) -> list[list[sp.Expr]] | None:
    """The coefficients, lowest first, of each factor that holds p; None if it is not rational in p."""
    slots: dict[sp.Expr, sp.Symbol] = {}

    def slot(e: sp.Expr) -> sp.Expr:
        return e if e.is_Atom else slots.setdefault(e, sp.Dummy())

    def masked(e: sp.Expr) -> sp.Expr:
        if not e.has(p):
            return slot(e)
        if e.is_Add or e.is_Mul:
            fixed = e.func(*[arg for arg in e.args if not arg.has(p)])
            return e.func(slot(fixed), *[masked(arg) for arg in e.args if arg.has(p)])
        return masked(e.base) ** e.exp if e.is_Pow and e.exp.is_Integer else e

    hidden = masked(equation)
    ring, back = Ring.of(hidden, first=[p]), {name: e for e, name in slots.items()}
    if any(atom.has(p) for atom in ring.atoms[1:]):
        return None
    factors = [f for f, _ in factor_list(ring.frac(hidden).num)[1] if ring.degree(f, p)]
    return [[ring.expr(c).xreplace(back) for c in ring.coefficients(f, p)] for f in factors]


def solved_fully(equation: sp.Expr, p: sp.Symbol) -> bool:
    """Whether `roots_in` gives every real root."""
    factors = _factors(equation, p)
    return factors is not None and all(len(c) <= 3 or not any(c[1:-1]) for c in factors)


def roots_in(equation: sp.Expr, p: sp.Symbol, domain: Domain) -> list[sp.Expr]:
    """The closed-form roots of the factors that are linear, quadratic or a pure power in p."""

    def short(e: sp.Expr) -> sp.Expr:
        e = tidy(e, domain, 0.5) if size(e) <= _LONG else e
        stacked = size(e) <= 30 and any(power.exp.is_negative for power in sp.denom(e).atoms(sp.Pow))
        return factor(e, domain) if stacked else e

    found = []
    for last, *middle, lead in _factors(equation, p) or ():
        if not any(middle):
            root = sp.Pow(short(-last / lead), sp.Rational(1, len(middle) + 1))
            found += [root, -root] if len(middle) % 2 else [root]
        elif len(middle) == 1:
            centre, product = short(-middle[0] / (2 * lead)), short(last / lead)
            radicand = centre**2 - product
            factored = attempt(partial(factor, radicand, domain), 0.5) if size(radicand) <= _LONG else None
            radicand = radicand if factored is None or size(factored) > size(radicand) else factored
            # Both signs are taken, so a square leaves the root whatever its own sign.
            powers = [part.as_base_exp() for part in sp.Mul.make_args(radicand)]
            outside = sp.Mul(*[base ** (k / 2) for base, k in powers if k.is_even])
            spread = outside * sp.Pow(radicand / outside**2, sp.S.Half)
            found += [gather([centre, spread]), gather([centre, -spread])]
    return found


def nearest_crossing(
    growth: Callable[[float], float | None], span: Range, start: float | None
) -> float | None:
    """The zero of a function that a scan over 40 orders of magnitude finds nearest to `start`."""
    from scipy.optimize import brentq

    from symepi.algebra.prover.swarm import placed, position

    centre = 0.0 if start is None else position(span, start)
    seen: dict[int, tuple[float, float | None]] = {}
    for step in sorted(range(-90, 91), key=abs):
        x = float(placed(span, centre + step / 2))
        seen[step] = x, (value := growth(x))
        before, other = seen[step - int(math.copysign(1, step)) if step else 0]
        if value is not None and other is not None and value * other <= 0 and step:
            return float(brentq(lambda y: growth(y) or 0.0, before, x, xtol=1e-300, rtol=1e-15))
    return None
