"""Signs on a domain, with a record of what had to be assumed to make them strict."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.forms import balanced, size
from symepi.algebra.prover import signs
from symepi.algebra.prover.certificate import Signs, definite
from symepi.algebra.prover.sampling import ring_signs, screened_signs
from symepi.algebra.prover.widening import widened
from symepi.algebra.rings import Frac, Poly, Ring

_WORK = 1.0
_MAX_FACT = 6


class Judge:
    """A share such as `p` in [0, 1] may empty a class at an end of its range; that end is then left out.

    `assumed` collects those exclusions, and is shared with the judges made by `given` and `positive`.
    """

    def __init__(self, domain: Domain, assumed: list[sp.Basic] | None = None) -> None:
        self.domain = domain
        self.assumed = [] if assumed is None else assumed

    def given(self, *facts: sp.Basic) -> Judge:
        return Judge(self.domain.given(*facts), self.assumed)

    def positive(self, symbols: Iterable[sp.Symbol]) -> Judge:
        return Judge(self.domain.with_ranges(dict.fromkeys(symbols, POSITIVE)), self.assumed)

    def apart(self) -> Judge:
        """A judge for an argument that may be given up, with a record of its own."""
        return Judge(self.domain, list(self.assumed))

    def assume(self, *facts: sp.Basic) -> None:
        self.assumed[:] = dict.fromkeys([*self.assumed, *facts])

    @property
    def writing(self) -> Domain:
        """For laying formulas out: no definition is looked into, which would be slow and rarely help."""
        domain = self.domain
        if "writing" not in domain.memo:
            long = (fact for fact in domain.facts if size(fact) > _MAX_FACT)
            domain.memo["writing"] = widened(domain, domain.definitions).without(*long)
        return domain.memo["writing"]

    def signs(self, expr: sp.Expr) -> Signs:
        """The signs on the whole domain; nothing is assumed."""
        return screened_signs(expr, self.domain, _WORK)

    def sign(self, expr: sp.Expr) -> int:
        """1 or -1 where the sign is strict, if need be away from the ends of ranges; otherwise 0."""
        known = self.signs(expr)
        if len(known) == 1 or not definite(known):
            return definite(known)
        used = sorted(self.domain.expand(expr).free_symbols - self.domain.incidental, key=str)
        bounds = (bound for p in used for bound in self.domain.range_of(p).relations(p))
        ends = [relation(b.lhs, b.rel_op[0], b.rhs) for b in bounds if b.rel_op in ("<=", ">=")]
        if not ends or 0 in signs(expr, self._inside(ends), _WORK):
            return 0
        for end in [end for end in ends if end not in self.assumed]:
            fewer = [other for other in ends if other != end]
            ends = ends if 0 in signs(expr, self._inside(fewer), _WORK) else fewer
        self.assume(*ends)
        return definite(known)

    def _inside(self, ends: list[sp.Rel]) -> Domain:
        """The domain with these ends of its ranges made strict."""
        key, ranges = ("inside", frozenset(ends)), dict(self.domain.ranges)
        for end in ends:
            opened = {"low_closed": False} if end.rel_op == ">" else {"high_closed": False}
            ranges[end.lhs] = replace(ranges[end.lhs], **opened)
        return self.domain.memo.setdefault(key, self.domain.with_ranges(ranges))

    def nonzero(self, expr: sp.Expr) -> None:
        """Take an expression in the parameters as non-zero."""
        if 0 in self.signs(expr) and not self.sign(expr):
            self.assume(balanced(relation(expr, "!=")))

    def of(self, ring: Ring, value: Poly | Frac) -> Signs:
        """`signs` of a ring element."""
        return ring_signs(ring, value, self.domain, _WORK)

    def sign_of(self, ring: Ring, value: Poly | Frac) -> int:
        """`sign` of a ring element."""
        if isinstance(value, Frac):
            return self.sign_of(ring, value.num) * self.sign_of(ring, value.den)
        known = self.of(ring, value)
        return self.sign(ring.expr(value)) if len(known) == 2 and definite(known) else definite(known)
