"""The equilibria of a family, parametrised by their own coordinates.

Closed forms hide signs, and often do not exist. So the positive coordinates are taken as free, and each
equilibrium equation is solved for one symbol in which it is linear, as in beta = (gamma + mu)/S. Every
equilibrium of the family, for all parameters, is then a point of the chart, and a polynomial that is
positive on the chart is positive at all of them.
"""

from __future__ import annotations

import random
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import sympy as sp
from flint import fmpq

from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.evaluate import SIGNS, drawn
from symepi.algebra.forms import present, sums_in
from symepi.algebra.prover import difference, signs
from symepi.algebra.prover.certificate import ANY, MINUS, PLUS, ZERO, Certifier, Signs, times
from symepi.algebra.prover.widening import proved_range, widened
from symepi.algebra.rings import Frac, Poly, Ring, atom_key, atoms_of, factor_list

_SAMPLES = 12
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
        self._coarse = coarse(domain)
        self.opened = Domain(definitions=domain.definitions if exact else self._coarse.definitions).expand
        given = [(self.opened(difference(f)), f.rel_op) for f in domain.facts if f.is_Relational]
        equations, others = [self.opened(e) for e in equations], [self.opened(e) for e in others]
        self.z = sp.Dummy("z")
        atoms = sorted(atoms_of([*equations, *others, *(gap for gap, _ in given)]), key=atom_key)
        self.spans = [*(proved_range(atom, domain) for atom in atoms), POSITIVE]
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

    def signs(self, value: Frac, *, thorough: bool = False) -> Signs:
        """A set that holds the sign at every point of the chart where the value is defined.

        If `thorough`, roots and long defined names are looked into as well.
        """
        above = self._signs(value.num)
        found = above if above in (ANY, ZERO) else times(above, self._signs(value.den) - ZERO) or ANY
        if (
            thorough
            and len(found) > 1
            and (self.relaxed or self.hidden)
            and len(value) <= _LONGEST_FOR_PROVER
        ):
            found &= signs(self.ring.expr(value), self.source, 0.3)
        return found or ANY

    def written(self, value: Frac) -> sp.Expr:
        return present(self.ring, value, self._coarse, self.keep)

    @cached_property
    def domain(self) -> Domain:
        """The free symbols with their ranges and facts; the others are defined in terms of them."""
        ranges = {
            atom: span
            for atom, span in zip(self.ring.atoms[:-1], self.spans, strict=False)
            if atom.is_Symbol and atom not in self.values
        }
        ranges = {
            s: self.source.range_of(s) for s in self.hidden if s not in self.source.definitions
        } | ranges
        facts = tuple(relation(self.ring.expr(gap), _OPERATORS[allowed]) for gap, allowed in self.facts)
        solved = {symbol: self.ring.expr(body) for symbol, body in self.values.items()}
        return Domain(ranges, facts, solved, self.source.hints)

    def _set_facts(self, facts: Sequence[tuple[Frac, Signs]]) -> None:
        self._plain = Certifier(self.ring.ctx, self.spans, [])
        self.facts = [(gap, allowed) for gap, allowed in facts if not self._absorbed(gap, allowed)]
        self._certifier = Certifier(self.ring.ctx, self.spans, self.facts)
        self._bound = {self.ring.index[atom] for gap, _ in self.facts for atom in self.ring.used(gap)}
        self._samples: list[list[fmpq]] | None = None

    def _absorbed(self, gap: Frac, allowed: Signs) -> bool:
        """Whether the ranges imply a fact, once a bound such as `1 - I > 0` has narrowed one of them."""
        (top, above), (bottom, below) = factor_list(gap.num), factor_list(gap.den)
        known, doubtful = ZERO if top == 0 else PLUS if top / bottom > 0 else MINUS, []
        for factor, power in (*above, *below):
            each = self._plain.signs(factor)
            if each in (PLUS, MINUS):
                known = times(known, each if power % 2 else PLUS)
            else:
                doubtful.append((factor, power, each))
        if len(doubtful) != 1 or doubtful[0][1] != 1 or top == 0:
            return not doubtful and known <= allowed
        factor, _, each = doubtful[0]
        allowed = times(allowed, known)
        if each <= allowed:
            return True
        atoms = self.ring.used(factor)
        if (
            len(atoms) > 1
            or factor.total_degree() > 1
            or allowed not in (PLUS, MINUS)
            or not atoms[0].is_Symbol
        ):
            return False
        rest, slope = (self.ring.expr(c) for c in self.ring.coefficients(factor, atoms[0]))
        index, end = self.ring.index[atoms[0]], -rest / slope
        span, lower = self.spans[index], bool(slope > 0) == (allowed == PLUS)
        if end not in span or end == (span.high if lower else span.low):
            return False
        self.spans[index] = (
            replace(span, low=end, low_closed=False) if lower else replace(span, high=end, high_closed=False)
        )
        self._plain = Certifier(self.ring.ctx, self.spans, [])
        return True

    def _signs(self, poly: Poly) -> Signs:
        used = [i for i, degree in enumerate(poly.degrees()) if degree > 0]
        seen = frozenset(1 if c > 0 else -1 for c in poly.coeffs()) or ZERO
        if len(seen) == 1 and all(self.spans[i] == POSITIVE for i in used):
            return seen
        if self._changes_sign(poly):
            return ANY
        found = self._plain.signs(poly)
        return (
            found if len(found) == 1 or self._bound.isdisjoint(used) else found & self._certifier.signs(poly)
        )

    def _changes_sign(self, poly: Poly) -> bool:
        """Sample points prove nothing, but they save the search for a certificate that cannot exist."""
        if self._samples is None:
            self._samples = list(islice(filter(self._inside, self._draws()), _SAMPLES))
        seen = set()
        for point in self._samples:
            if value := poly(*point):
                seen.add(value > 0)
                if len(seen) == 2:
                    return True
        return False

    def _draws(self) -> Iterator[list[fmpq]]:
        rng, spare = random.Random(0), [fmpq(1)] * (self.ring.ctx.nvars() - len(self.spans))
        for _ in range(6 * _SAMPLES):
            point = []
            for span in self.spans:
                x = fmpq(rng.randint(1, 9)) * fmpq(7) ** rng.randint(-3, 2)
                point.append(drawn(span, x, rng))
            yield point + spare

    def _inside(self, point: Sequence[fmpq]) -> bool:
        values = ((gap.num(*point) * gap.den(*point), allowed) for gap, allowed in self.facts)
        return all((value > 0) - (value < 0) in allowed for value, allowed in values)

    def _solve(self, pending: list[Poly], spared: Collection[sp.Symbol]) -> None:
        ring = self.ring
        # Solving for a rate that many equations share, such as mortality, would swell all of them.
        common = {
            s for s in ring.atoms if s not in spared and sum(ring.degree(p, s) > 0 for p in pending) > 2
        }
        while pending := [self._stripped(poly) for poly in pending if not poly.is_zero()]:
            options = [
                (
                    *rank,
                    symbol in common,
                    symbol in spared,
                    length,
                    i,
                    ring.index[symbol],
                    symbol,
                    value,
                    facts,
                )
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


coarse = widened
