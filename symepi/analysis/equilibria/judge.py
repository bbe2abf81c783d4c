"""Signs on a domain, with a record of what had to be assumed to make them strict."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import sympy as sp
from flint import fmpq

from symepi.algebra.algebraic import to_rational
from symepi.algebra.budget import within_budget
from symepi.algebra.domain import POSITIVE, REAL, Domain, Range, relation
from symepi.algebra.evaluate import Evaluator, Undefined, drawn
from symepi.algebra.forms import balanced, size
from symepi.algebra.prover import signs
from symepi.algebra.prover.certificate import ANY, MINUS, PLUS, ZERO, Signs, definite
from symepi.algebra.rings import Frac, Poly, Ring

_MAX_TERMS = 1500
_WORK = 1.0
_SAMPLES = 30
_MAX_FACT = 6


def _draw(span: Range, rng: random.Random) -> fmpq:
    return drawn(span, fmpq(rng.randint(2, 9)) * fmpq(10) ** rng.randint(-3, 2), rng)


def _takes_both(found: Iterable[int | None]) -> bool:
    seen = set()
    for sign in found:
        seen.add(sign)
        if seen >= {1, -1}:
            return True
    return False


class Judge:
    """A share such as `p` in [0, 1] may empty a class at an end of its range; that end is then left out.

    `assumed` collects those exclusions, and is shared with the judges made by `given`.
    """

    def __init__(self, domain: Domain, assumed: list[sp.Basic] | None = None) -> None:
        self.domain = domain
        self.assumed = [] if assumed is None else assumed
        self._opened: dict[frozenset[tuple[sp.Symbol, str]], Domain] = {}

    def given(self, *facts: sp.Basic) -> Judge:
        return Judge(self.domain.given(*facts), self.assumed)

    def apart(self) -> Judge:
        """A judge for an argument that may be given up, with a record of its own."""
        return Judge(self.domain, list(self.assumed))

    @property
    def writing(self) -> Domain:
        """For laying formulas out: no definition is looked into, which would be slow and rarely help."""
        domain = self.domain
        if "writing" not in domain.memo:
            names = domain.definitions
            ranges = {s: POSITIVE if self.signs(s) == PLUS else REAL for s in names}
            at = Evaluator(domain.hints, names)
            hints = {s: to_rational(at.value(s)) for s in names if at.sign(s) is not None}
            facts = tuple(fact for fact in domain.facts if size(fact) <= _MAX_FACT)
            domain.memo["writing"] = Domain({**domain.ranges, **ranges}, facts, {}, {**domain.hints, **hints})
        return domain.memo["writing"]

    def signs(self, expr: sp.Expr) -> Signs:
        """The signs on the whole domain; nothing is assumed."""
        memo = self.domain.memo
        if (__name__, expr) not in memo:
            both = expr not in memo and expr.args and _takes_both(at.sign(expr) for at in self._samples)
            # A search that used up its time is remembered too, since it would only do so again.
            with within_budget():
                found = ANY if both else signs(expr, self.domain, _WORK)
            memo[__name__, expr] = found
        return memo[__name__, expr]

    @property
    def _samples(self) -> list[Evaluator]:
        """Points of the domain. Two signs among them save a proof that must fail; they prove nothing."""
        domain = self.domain
        if __name__ not in domain.memo:
            rng = random.Random(0)
            spans = {
                s: domain.ranges[s] for s in sorted(domain.ranges, key=str) if s not in domain.definitions
            }
            points = ({s: _draw(span, rng) for s, span in spans.items()} for _ in range(3 * _SAMPLES))
            trials = (Evaluator(point, domain.definitions) for point in points)
            domain.memo[__name__] = list(
                islice((at for at in trials if all(map(at.holds, domain.facts))), _SAMPLES)
            )
        return domain.memo[__name__]

    def _sampled(self, ring: Ring, poly: Poly) -> Iterator[int]:
        for at in self._samples:
            try:
                values = [at.value(atom) for atom in ring.atoms]
            except Undefined:
                continue
            if values and all(isinstance(value, fmpq) for value in values):
                value = poly(*values)
                yield (value > 0) - (value < 0)

    def sign(self, expr: sp.Expr) -> int:
        """1 or -1 where the sign is strict, if need be away from the ends of ranges; otherwise 0."""
        known = self.signs(expr)
        if len(known) == 1 or not definite(known):
            return definite(known)
        used = self.domain.expand(expr).free_symbols - self.domain.incidental
        ends = [
            (p, end)
            for p in sorted(used, key=str)
            for end in ("low", "high")
            if getattr(self.domain.range_of(p), f"{end}_closed")
        ]
        if not ends or 0 in signs(expr, self._without(ends), _WORK):
            return 0
        for end in [e for e in ends if self._exclusion(*e) not in self.assumed]:
            fewer = [other for other in ends if other != end]
            ends = ends if 0 in signs(expr, self._without(fewer), _WORK) else fewer
        self.assumed += [fact for e in ends if (fact := self._exclusion(*e)) not in self.assumed]
        return definite(known)

    def _exclusion(self, p: sp.Symbol, end: str) -> sp.Rel:
        return relation(p, ">" if end == "low" else "<", getattr(self.domain.range_of(p), end))

    def _without(self, ends: list[tuple[sp.Symbol, str]]) -> Domain:
        key = frozenset(ends)
        if key not in self._opened:
            ranges = dict(self.domain.ranges)
            for p, end in ends:
                span = ranges[p]
                ranges[p] = (
                    replace(span, low_closed=False) if end == "low" else replace(span, high_closed=False)
                )
            self._opened[key] = self.domain.with_ranges(ranges)
        return self._opened[key]

    def nonzero(self, expr: sp.Expr) -> None:
        """Take an expression in the parameters as non-zero."""
        if 0 in self.signs(expr) and not self.sign(expr):
            fact = balanced(relation(expr, "!="))
            self.assumed += [fact] * (fact not in self.assumed)

    def of(self, ring: Ring, value: Poly | Frac) -> Signs:
        """`signs` of a ring element, without leaving the ring where its coefficients show them."""
        if isinstance(value, Frac):
            return frozenset(a * b for a in self.of(ring, value.num) for b in self.of(ring, value.den) - ZERO)
        positive = {c > 0 for c in value.coeffs()}
        if not positive:
            return ZERO
        if len(positive) == 1 and all(self.signs(atom) == PLUS for atom in ring.used(value)):
            return PLUS if True in positive else MINUS
        if len(value) > _MAX_TERMS or _takes_both(self._sampled(ring, value)):
            return ANY
        return self.signs(ring.expr(value))

    def sign_of(self, ring: Ring, value: Poly | Frac) -> int:
        """`sign` of a ring element."""
        if isinstance(value, Frac):
            return self.sign_of(ring, value.num) * self.sign_of(ring, value.den)
        known = self.of(ring, value)
        return self.sign(ring.expr(value)) if len(known) == 2 and definite(known) else definite(known)
