"""Systems of rational equations, solved by factoring and by eliminating one linear unknown at a time.

That is how such systems are solved by hand, and it keeps the answers short. Solutions are generic: a
factor that holds parameters alone is taken as non-zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.eliminate import Eliminator
from symepi.algebra.forms import common_factor, orient, present, size, sums_in, tidy
from symepi.algebra.prover import is_positive, signs
from symepi.algebra.rings import Frac, Poly, Ring


@dataclass(frozen=True)
class Branch:
    """Some unknowns in terms of the rest, and the irreducible equations that the rest must satisfy."""

    values: dict[sp.Symbol, sp.Expr]
    equations: tuple[sp.Expr, ...] = ()


def solve_system(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain) -> list[Branch]:
    """Branches that cover the solutions within the unknowns' ranges; some may lie outside them."""
    ring, keep = Ring.of(*equations, first=unknowns), sums_in(equations)

    def never_zero(factor: Poly) -> bool:
        return len({c > 0 for c in factor.coeffs()}) == 1 and 0 not in signs(ring.expr(factor), domain, 0.2)

    found: list[Branch] = []
    for case in Eliminator(ring, unknowns, never_zero).solve(equations):
        written = {x: present(ring, case.values[x], domain, keep) for x in unknowns if x in case.values}
        branch = Branch(written, tuple(map(ring.expr, case.equations)))
        if branch not in found:
            found.append(branch)
    return found


def polynomial_coefficients(expr: sp.Expr, x: sp.Symbol, domain: Domain) -> list[sp.Expr] | None:
    """Readable coefficients of the numerator in x, highest power first; None if it is no polynomial in x."""
    ring = Ring.of(expr, first=[x])
    if any(x in atom.free_symbols for atom in ring.atoms[1:]):
        return None
    keep = sums_in([expr])
    return [present(ring, c, domain, keep) for c in reversed(ring.coefficients(ring.frac(expr).num, x))]


def inverted(expr: sp.Expr, x: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """The one zero of an expression that holds x only alone, or inside one exp, log or power, as `p*exp(-q*x) - m`."""
    ring = Ring.of(expr)
    atom, *others = (a for a in ring.atoms if x in a.free_symbols)
    parts = ring.coefficients(ring.frac(expr).num, atom)
    if others or len(parts) != 2:
        return None
    level = present(ring, Frac(-parts[0], parts[1]), domain)
    if atom == x:
        return level
    if isinstance(atom, sp.log):
        gap = atom.args[0] - sp.exp(level)
    elif not is_positive(level, domain):
        return None
    elif isinstance(atom, sp.exp):
        falling = atom.args[0].could_extract_minus_sign()
        gap = atom.args[0] + sp.log(1 / level) if falling else atom.args[0] - sp.log(level)
    elif atom.is_Pow and x not in atom.exp.free_symbols and 0 not in signs(atom.exp, domain):
        gap = atom.base - level ** (1 / atom.exp)
    else:
        return None
    line = polynomial_coefficients(gap, x, domain)
    return tidy(-line[1] / line[0], domain) if line and len(line) == 2 else None


def quadratic_roots(a: sp.Expr, b: sp.Expr, c: sp.Expr, domain: Domain) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The roots of a*x^2 + b*x + c, that with +sqrt first, and the expression under the root."""
    if is_positive(-a, domain):
        a, b, c = -a, -b, -c
    options = []
    for scale in dict.fromkeys((sp.S.One, common_factor([b, c]))):
        if is_positive(scale, domain):
            lead, middle, last = (tidy(term / scale, domain) for term in (a, -b, -c))
            radicand = orient(middle**2, domain) + 4 * lead * last
            roots = [sp.Mul(1 / (2 * lead), middle + sign * sp.sqrt(radicand)) for sign in (1, -1)]
            options.append((roots[0], roots[1], radicand))
    return min(options, key=lambda option: size(option[0]))
