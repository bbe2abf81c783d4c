"""Systems of rational equations, solved by factoring and by eliminating one linear unknown at a time.

That is how such systems are solved by hand, and it keeps the answers short. Solutions are generic: a
factor that holds parameters alone is taken as non-zero.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.forms import common_factor, orient, present, size, sums_in, tidy
from symepi.algebra.prover import is_positive, signs
from symepi.algebra.rings import Frac, Poly, Ring, compose, factor_list


@dataclass(frozen=True)
class Branch:
    """Some unknowns in terms of the rest, and the irreducible equations that the rest must satisfy."""

    values: dict[sp.Symbol, sp.Expr]
    equations: tuple[sp.Expr, ...] = ()


def solve_system(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], domain: Domain) -> list[Branch]:
    """Branches that cover the solutions within the unknowns' ranges; some may lie outside them."""
    ring, keep = Ring.of(*equations, first=unknowns), sums_in(equations)
    hidden = {s for atom in ring.atoms if not atom.is_Symbol for s in atom.free_symbols}
    solver = _Solver(ring, set(unknowns), [x for x in unknowns if x not in hidden], domain)
    poles = {p.base for e in equations for p in e.atoms(sp.Pow) if p.exp.is_Integer and p.exp < 0}
    nonzero = [ring.frac(p).num for p in poles if p.free_symbols & solver.unknowns and _inside(p, ring)]
    found: list[Branch] = []
    for values, rest in solver.branches([ring.frac(e).num for e in equations], {}, nonzero):
        written = {x: present(ring, values[x], domain, keep) for x in unknowns if x in values}
        branch = Branch(written, tuple(ring.expr(poly) for poly in rest))
        found += [branch] * (branch not in found)
    return found


def _inside(expr: sp.Expr, ring: Ring) -> bool:
    return set(Ring.of(expr).atoms) <= set(ring.atoms)


@dataclass
class _Solver:
    ring: Ring
    unknowns: set[sp.Symbol]
    open: list[sp.Symbol]
    domain: Domain

    def factors(self, poly: Poly, nonzero: list[Poly]) -> list[Poly]:
        """The factors that can vanish."""
        return [
            f
            for f, _ in factor_list(poly)[1]
            if any(atom.free_symbols & self.unknowns for atom in self.ring.used(f))
            and not any((other % f).is_zero() for other in nonzero)
            and (len({c > 0 for c in f.coeffs()}) > 1 or 0 in signs(self.ring.expr(f), self.domain, 0.2))
        ]

    def branches(
        self, polys: list[Poly], values: dict[sp.Symbol, Frac], nonzero: list[Poly]
    ) -> Iterator[tuple[dict[sp.Symbol, Frac], list[Poly]]]:
        if any(poly.is_zero() for poly in nonzero):
            return
        factored = [self.factors(poly, nonzero) for poly in polys if not poly.is_zero()]
        if not all(factored):
            return
        factored.sort(key=lambda factors: sum(map(len, factors)))
        for position, factors in enumerate(factored):
            if len(factors) > 1:
                others = [_product(f) for i, f in enumerate(factored) if i != position]
                for count, factor in enumerate(factors):
                    yield from self.branches([factor, *others], values, nonzero + factors[:count])
                return
        polys = [factors[0] for factors in factored]
        choices = [
            (
                any(a.free_symbols & self.unknowns for a in self.ring.used(slope)),
                len(poly),
                i,
                -order,
                rest,
                slope,
            )
            for i, poly in enumerate(polys)
            for order, x in enumerate(self.open)
            if self.ring.degree(poly, x) == 1
            for rest, slope in [self.ring.coefficients(poly, x)]
        ]
        if not choices:
            yield values, polys
            return
        varying, _, position, order, rest, slope = min(choices, key=lambda choice: choice[:4])
        x, others = self.open[-order], polys[:position] + polys[position + 1 :]
        value, index = Frac(-rest, slope), self.ring.index[x]
        known = [*nonzero, slope] if varying else nonzero
        known = [compose(poly, index, value.num, value.den) for poly in known]
        if not any(poly.is_zero() for poly in known):
            solved = {y: self.ring.substitute(body, x, value) for y, body in values.items()} | {x: value}
            yield from self.branches([compose(p, index, value.num, value.den) for p in others], solved, known)
        if varying:
            yield from self.branches([slope, rest, *others], values, nonzero)


def _product(factors: list[Poly]) -> Poly:
    return factors[0] if len(factors) == 1 else factors[0] * _product(factors[1:])


def polynomial_coefficients(expr: sp.Expr, x: sp.Symbol, domain: Domain) -> list[sp.Expr] | None:
    """Readable coefficients of the numerator in x, highest power first; None if it is no polynomial in x."""
    ring = Ring.of(expr, first=[x])
    if any(x in atom.free_symbols for atom in ring.atoms[1:]):
        return None
    keep = sums_in([expr])
    return [present(ring, c, domain, keep) for c in reversed(ring.coefficients(ring.frac(expr).num, x))]


def inverted(expr: sp.Expr, x: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """The one zero of an expression that holds x only inside one exp, log or power, as `p*exp(-q*x) - m`."""
    ring = Ring.of(expr)
    atom, *others = (a for a in ring.atoms if x in a.free_symbols)
    parts = ring.coefficients(ring.frac(expr).num, atom)
    if others or len(parts) != 2:
        return None
    level = present(ring, Frac(-parts[0], parts[1]), domain)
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
