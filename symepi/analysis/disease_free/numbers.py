"""Numbers for a disease-free state that has no closed form."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from itertools import product

import mpmath
import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.prover import difference
from symepi.algebra.rings import Ring
from symepi.analysis.disease_free.candidates import Candidate

Point = dict[sp.Symbol, sp.Rational]
_DIGITS = 40


def implicit_values(candidate: Candidate, domain: Domain, point: Mapping[sp.Symbol, sp.Rational]) -> Point:
    """The largest root found that meets the candidate's conditions, to 40 digits; empty if there is none."""
    names = list(candidate.implicit.values())
    equations = [domain.expand(difference(e)).xreplace(point) for e in candidate.equations]
    if len(names) != len(equations) or any(
        e.free_symbols - set(names) or e.has(sp.nan, sp.zoo) for e in equations
    ):
        return {}
    for root in sorted(_roots(equations, names), reverse=True):
        values = {name: sp.Rational(Fraction(str(x))) for name, x in zip(names, root, strict=True)}
        at = Evaluator({**point, **values}, domain.definitions)
        if all(x > 0 for x in values.values()) and all(at.holds(c) for c in candidate.conditions):
            return values
    return {}


def _roots(equations: list[sp.Expr], names: list[sp.Symbol]) -> list[tuple[sp.Float, ...]]:
    ring = Ring.of(*equations)
    if len(names) == 1 and ring.atoms == tuple(names):
        polynomial = sp.Poly(ring.expr(ring.frac(equations[0]).num), *names)
        return [(root.evalf(_DIGITS),) for root in polynomial.real_roots()]
    function, found = sp.lambdify(names, equations, "mpmath", dummify=True), []
    scales = [10.0**k for k in range(-2, 8)]
    starts = product(scales[::2], repeat=2) if len(names) == 2 else ((s,) * len(names) for s in scales)
    with mpmath.workdps(_DIGITS):
        for start in starts:
            try:
                root = mpmath.findroot(function, start, solver="mdnewton", maxsteps=60)
            except (ArithmeticError, ValueError, TypeError):
                continue
            if all(isinstance(x, mpmath.mpf) and x > 1e-25 for x in root):
                found.append(tuple(sp.Float(x, _DIGITS) for x in root))
    return found
