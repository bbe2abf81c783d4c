"""Squares of a population total and of the removed classes, with a Volterra term for the one infectious class.

Where I' = I*L/D with L linear, and the total and the other classes obey linear equations, the derivative is a
quadratic form in the deviations from the equilibrium. The weights cancel its mixed terms in I, and the rest is
completed to squares. This covers waning immunity and recovery without immunity, with deaths from the disease.
Under standard incidence, D is the total, and the whole form is divided by it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation
from symepi.algebra.forms import condition, factor, tidy
from symepi.algebra.prover import is_positive, signs
from symepi.algebra.rings import cancel
from symepi.algebra.text import say
from symepi.analysis.lyapunov.system import Certificate, System, affine, denominators, volterra
from symepi.analysis.lyapunov.volterra import SQUARES


def build(system: System, core: Sequence[sp.Symbol]) -> Certificate | None:
    """The function, if the equations of `core` have this shape and the weights are positive."""
    rhs, star, domain = system.rhs, system.star, system.interior
    linear = {x: line[1] for x in core if (line := affine(rhs[x], core))}
    curved = sorted((x for x in core if x not in linear), key=lambda x: x in system.infected)
    total, divisors = sp.Add(*core), denominators([rhs[x] for x in core], core)
    if [x in system.infected for x in curved] != [False, True] or len(divisors) > 1 or system.meaning:
        return None
    (S, I), D = curved, divisors[0] if divisors else sp.S.One
    growth, size = affine(cancel(rhs[I] * D / I), core), affine(sp.Add(*[rhs[x] for x in core]), core)
    shared = total == D
    line = (sp.S.One, {}) if shared else affine(D, core)
    if growth is None or size is None or line is None or not line[1].keys() <= {I}:
        return None
    d = {x: sp.Dummy("d") for x in core}
    moved: dict[sp.Symbol, sp.Expr] = dict(d)
    closed = any(level.free_symbols & rhs.keys() == set(core) for level in system.level)
    if closed:
        # On the level of the total, the deviations add up to zero.
        moved[S] = d[S] - sp.Add(*d.values())

    def change(slopes: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        return sp.Add(*[slope * moved[x] for x, slope in slopes.items()])

    pieces = [(S, d[I] * change(growth[1]), _infectious(I, star[I], line))]
    if shared and (closed or not is_positive(size[0], domain)):
        return None
    for x, slopes in linear.items():
        # Over the total, a square's own decay is kept apart, with what the change in the total adds to it.
        inflow = change({y: slope for y, slope in slopes.items() if y != x or not shared})
        pieces.append((x, d[x] * inflow, (x - star[x]) ** 2 / (2 * D if shared else 2)))
    apart, needs = [], []
    centre = total.xreplace(star)
    form = sp.Add(*d.values()) * change(size[1])
    function = [volterra(total, centre) if shared else (total - centre) ** 2 / 2]
    if closed:
        _, form, function[0] = pieces.pop(0)
    for x, part, term in pieces:
        mixed = diff(diff(part, d[I]), d[x])
        if 0 in signs(mixed, domain):
            return None
        weight = tidy(cancel(-diff(diff(form, d[I]), d[x]) / mixed), domain)
        if not is_positive(weight, domain):
            return None
        form += weight * part
        function.append(weight * term)
        if shared and x in linear:
            rates = {y: tidy(size[1].get(y, 0) - 2 * linear[x].get(x, sp.S.Zero), domain) for y in core}
            needs += [condition(relation(rate, ">="), domain) for rate in rates.values()]
            apart.append(
                (weight * term * (size[0] + sp.Add(*[c * y for y, c in rates.items()])) / D, x - star[x])
            )
    found = _finish(system, function, form, d, line, D if shared else sp.S.One)
    if found is None or sp.false in needs:
        return None
    return replace(
        found,
        terms=(*found.terms, *(-term for term, _ in apart)),
        zeros=(*found.zeros, *(zero for _, zero in apart)),
        conditions=(*found.conditions, *dict.fromkeys(need for need in needs if need is not sp.true)),
    )


def _infectious(I: sp.Symbol, star: sp.Expr, line: tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]) -> sp.Expr:
    """The integral of D*(I - I*)/I, for D linear in I."""
    return line[0] * volterra(I, star) + line[1].get(I, 0) * (I - star) ** 2 / 2


def _finish(
    system: System,
    function: Sequence[sp.Expr],
    form: sp.Expr,
    d: dict[sp.Symbol, sp.Symbol],
    line: tuple[sp.Expr, dict[sp.Symbol, sp.Expr]],
    divisor: sp.Expr,
) -> Certificate | None:
    domain = system.interior
    squares = complete(form, list(d.values()), domain)
    if squares is None or not all(is_positive(c, domain) for c in (line[0], *line[1].values())):
        return None
    needs = [condition(relation(c, ">"), domain) for c, _ in squares if not is_positive(c, domain)]
    if not all(need.is_Relational for need in needs):
        return None
    back = {delta: x - system.star[x] for x, delta in d.items()}
    bases = [base.xreplace(back) for _, base in squares]
    return Certificate(
        tuple(function),
        tuple(-c * base**2 / divisor for (c, _), base in zip(squares, bases, strict=True)),
        tuple(bases),
        say("the function", "la función"),
        SQUARES,
        tuple(needs),
    )


def complete(
    form: sp.Expr, variables: Sequence[sp.Symbol], domain: Domain
) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """Pairs (c, b) with the quadratic form equal to minus the sum of c*b**2, by Lagrange's method."""
    squares = []
    for v in variables:
        slope = cancel(diff(form, v))
        c = cancel(-diff(slope, v) / 2)
        if c == 0:
            if slope != 0:
                return None
            continue
        base = sp.Add(*[factor(-diff(slope, y) / (2 * c), domain) * y for y in variables])
        squares.append((factor(c, domain), base))
        form = cancel(form + c * base**2)
    return squares
