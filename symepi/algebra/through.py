"""A formula rewritten through a named quantity, such as R0. Every rewriting is an exact identity."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import sympy as sp

from symepi.algebra.domain import POSITIVE, Domain
from symepi.algebra.eliminate import divides, solve_linear
from symepi.algebra.forms import clumsiness, present, size, sums_in
from symepi.algebra.rings import Frac, Ring, factor_list

_BRIEF = 4
_MAX_TERMS = 400
_R = sp.Dummy("R")


def write_through(
    expr: sp.Expr, numbers: Mapping[sp.Expr, sp.Expr], domain: Domain, *, powers: bool = True
) -> sp.Expr:
    """The formula with a factor R - 1 brought out; or else, if `powers`, with R where that is clearly shorter.

    `numbers` gives the formula of each positive R, which may be a power such as `R0**2`.

    >>> b, g, R = sp.symbols("b g R0")
    >>> write_through(b - g, {R: b / g}, Domain({b: POSITIVE, g: POSITIVE}))
    g*(R0 - 1)
    """
    options = [(True, 0.8 * clumsiness(expr) if size(expr) > _BRIEF else size(expr) + 0.5, expr)]
    for name, body in numbers.items():
        if not expr.args or not body.free_symbols:
            continue
        ring, keep = Ring.of(expr, body, _R), sums_in([expr, body])
        for trial in _trials(ring, ring.frac(expr), ring.frac(body)):
            crosses = int(divides(ring.gen(_R) - 1, trial.num))
            if crosses or powers:
                rest = trial / (ring.frac(_R) - 1) ** crosses
                form = present(ring, rest, domain.with_ranges({_R: POSITIVE}), keep)
                sign = -1 if crosses and form.could_extract_minus_sign() else 1
                form = sp.Mul(*sp.Mul.make_args(sign * form), (sign * (_R - 1)) ** crosses)
                charge = 2 * crosses * bool(set(ring.used(rest)) & {_R})
                options.append((not crosses, clumsiness(form) + charge, form.xreplace({_R: name})))
    return min(options, key=lambda option: option[:2])[2]


def _trials(ring: Ring, value: Frac, body: Frac) -> Iterator[Frac]:
    """Short forms in R: with factors of its formula divided out, or with one symbol solved for."""
    R = ring.frac(_R)
    if len(body) > _MAX_TERMS or not body - 1:
        return
    mixed = [f for f, _ in factor_list((body - 1).num)[1] if len(f) > 1]
    crosses = bool(mixed) and divides(max(mixed, key=len), value.num)
    for k in (0, -1, 1) if crosses else (-1, 1):
        rest = value / (body - 1) ** crosses / body**k
        if len(rest) <= (2 * len(value) + 4 if crosses else _BRIEF):
            yield rest * (R - 1) ** crosses * R**k
    options = solve_linear(ring, (body - R).num, ring.used(value))
    solved = [t for x, p in options if len(t := ring.substitute(value, x, p.value)) <= 2 * len(value) + 2]
    yield from sorted([t for t in solved if not ring.degree(t.den, _R)] or solved, key=len)[:2]
