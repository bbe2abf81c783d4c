"""The equilibria of a family, parametrised by their own coordinates.

Closed forms hide signs, and often do not exist. So the positive coordinates are taken as free, and each
equilibrium equation is solved for one symbol in which it is linear, as in beta = (gamma + mu)/S. Every
equilibrium of the family, for all parameters, is then a point of the chart, and a polynomial that is
positive on the chart is positive at all of them.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import sympy as sp

from symepi.algebra.domain import POSITIVE, Domain, Range, relation
from symepi.algebra.evaluate import SIGNS
from symepi.algebra.forms import present, size, sums_in
from symepi.algebra.prover import difference, signs
from symepi.algebra.prover.certificate import ANY, MINUS, PLUS, ZERO, Certifier, Signs, times
from symepi.algebra.rings import Frac, Poly, Ring, atom_key, atoms_of, factor_list

_SHORT_DEFINITION = 4
_LONGEST_FOR_PROVER = 80
_OPERATORS = {frozenset(allowed): op for op, allowed in SIGNS.items()}


class Chart:
    """Signs of rational functions on the solutions of `equations` within `domain`.

    `others` are the expressions that will be asked about. Unless `exact`, a long defined name of known
    sign is treated as one more parameter: that enlarges the chart, so it serves proofs only. Symbols in
    `spared` are solved for last.
    """

    def __init__(
        self,
        equations: Sequence[sp.Expr],
        others: Sequence[sp.Expr],
        domain: Domain,
        *,
        exact: bool = False,
        spared: Collection[sp.Symbol] = (),
    ) -> None:
        self.source = domain
        opened = {
            name: body
            for name, body in domain.definitions.items()
            if exact or size(domain.expand(body)) <= _SHORT_DEFINITION or not _one_sided(name, domain)
        }
        self.opened = Domain(definitions=opened).expand
        given = [(self.opened(difference(f)), f.rel_op) for f in domain.facts if f.is_Relational]
        equations, others = [self.opened(e) for e in equations], [self.opened(e) for e in others]
        self.z = sp.Dummy("z")
        atoms = sorted(atoms_of([*equations, *others, *(gap for gap, _ in given)]), key=atom_key)
        self.spans = [*(_span(atom, domain) for atom in atoms), POSITIVE]
        spare = Certifier.spares(self.spans, len(given) + 3 * len(equations))
        self.ring = Ring([*atoms, self.z], spare)
        self.relaxed = any(s in domain.definitions for atom in atoms for s in atom.free_symbols)
        self.hidden = {
            s for atom in atoms if not atom.is_Symbol for s in self.source.expand(atom).free_symbols
        }
        self.hidden |= {s for atom in atoms if not atom.is_Symbol for s in atom.free_symbols}
        self.keep = sums_in(others)
        self.values: dict[sp.Symbol, Frac] = {}
        self._set_facts([(self.ring.frac(gap), frozenset(SIGNS[op])) for gap, op in given])
        self._solve([self.ring.frac(e).num for e in equations], spared)

    def frac(self, expr: sp.Expr) -> Frac:
        """An expression in the chart's free symbols."""
        value = self.ring.frac(self.opened(expr))
        for symbol, body in self.values.items():
            value = self.ring.substitute(value, symbol, body)
        return value

    def signs(self, value: Frac) -> Signs:
        """A set that holds the sign at every point of the chart where the value is defined."""
        above = self._signs(value.num)
        found = above if above in (ANY, ZERO) else times(above, self._signs(value.den) - ZERO) or ANY
        if len(found) > 1 and (self.relaxed or self.hidden) and len(value) <= _LONGEST_FOR_PROVER:
            found &= signs(self.ring.expr(value), self.source, 0.3)
        return found or ANY

    def written(self, value: Frac) -> sp.Expr:
        return present(self.ring, value, self.source, self.keep)

    @cached_property
    def domain(self) -> Domain:
        """The free symbols with their ranges and facts; the others are defined in terms of them."""
        ranges = {
            atom: span
            for atom, span in zip(self.ring.atoms[:-1], self.spans, strict=False)
            if atom.is_Symbol and atom not in self.values
        }
        ranges |= {s: self.source.range_of(s) for s in self.hidden}
        facts = tuple(relation(self.ring.expr(gap), _OPERATORS[allowed]) for gap, allowed in self.facts)
        solved = {symbol: self.ring.expr(body) for symbol, body in self.values.items()}
        return Domain(ranges, facts, solved, self.source.hints)

    def _set_facts(self, facts: Sequence[tuple[Frac, Signs]]) -> None:
        self._certifier = Certifier(self.ring.ctx, self.spans, [])
        self.facts = [(gap, allowed) for gap, allowed in facts if not self._plainly(gap) <= allowed]
        self._certifier = Certifier(self.ring.ctx, self.spans, self.facts)
        bound = {atom for gap, _ in self.facts for atom in self.ring.used(gap)}
        self._special = [
            i for i, atom in enumerate(self.ring.atoms) if atom in bound or self.spans[i] != POSITIVE
        ]

    def _plainly(self, value: Frac) -> Signs:
        return times(self._certifier.signs(value.num), self._certifier.signs(value.den) - ZERO) or ANY

    def _signs(self, poly: Poly) -> Signs:
        seen = frozenset(1 if c > 0 else -1 for c in poly.coeffs()) or ZERO
        degrees = poly.degrees()
        if any(degrees[i] > 0 for i in self._special) or (len(seen) > 1 and len(poly) > 12):
            return self._certifier.signs(poly)
        return seen if len(seen) == 1 else ANY

    def _solve(self, pending: list[Poly], spared: Collection[sp.Symbol]) -> None:
        ring = self.ring
        while pending := [self._stripped(poly) for poly in pending if not poly.is_zero()]:
            options = [
                (*rank, symbol in spared, length, i, ring.index[symbol], symbol, value, facts)
                for i, poly in enumerate(pending)
                for *rank, length, symbol, value, facts in self._options(poly)
            ]
            if not options:
                self._set_facts([*self.facts, *((Frac(poly), ZERO) for poly in pending)])
                return
            *_, position, _, symbol, value, facts = min(options, key=lambda option: option[:-3])
            del pending[position]
            pending = [ring.substitute(Frac(poly), symbol, value).num for poly in pending]
            self.values = {s: ring.substitute(body, symbol, value) for s, body in self.values.items()}
            self.values[symbol] = value
            self._set_facts([(ring.substitute(g, symbol, value), kept) for g, kept in self.facts] + facts)

    def _stripped(self, poly: Poly) -> Poly:
        """The equation without the factors that cannot vanish."""
        out = self.ring.ctx.constant(1)
        for factor, _ in factor_list(poly)[1]:
            out *= factor if 0 in self._signs(factor) else 1
        return out

    def _options(
        self, poly: Poly
    ) -> Iterator[tuple[int, bool, int, sp.Symbol, Frac, list[tuple[Frac, Signs]]]]:
        """The symbols that an equation fixes, each with what its range then demands of the others."""
        degrees = poly.degrees()
        for index, symbol in enumerate(self.ring.atoms):
            if degrees[index] != 1 or not symbol.is_Symbol or symbol in self.hidden:
                continue
            rest, slope = self.ring.coefficients(poly, symbol)
            below, above = self._signs(slope), self._signs(-rest)
            if 0 in below and 0 in above:
                continue
            value, span, facts = Frac(-rest, slope), self.spans[index], []
            for bound in span.relations(symbol):
                gap, allowed = value - self.ring.frac(bound.rhs), frozenset(SIGNS[bound.rel_op])
                top = above if bound.rhs == 0 else self._signs((gap * Frac(slope)).num)
                known = times(top, below - ZERO)
                facts += [] if known <= allowed else [(gap, allowed)]
            yield len(facts), len(value.den) > 1, len(value), symbol, value, facts


def _one_sided(name: sp.Symbol, domain: Domain) -> bool:
    return -1 not in signs(name, domain, 0.3)


def _span(atom: sp.Expr, domain: Domain) -> Range:
    if atom.is_Symbol and atom not in domain.definitions:
        return domain.range_of(atom)
    known = signs(atom, domain, 0.3)
    if known <= PLUS | ZERO:
        return Range(sp.S.Zero, low_closed=0 in known)
    return Range(high=sp.S.Zero, high_closed=0 in known) if known <= MINUS | ZERO else Range()
