"""The search for the hints that the checker asks for. Nothing here is trusted: the checker verifies each."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from flint import fmpz_mpoly_ctx

from symepi.algebra.budget import spend
from symepi.checker.context import Context, Goal
from symepi.checker.formulas import Relation, show
from symepi.checker.polynomials import BITS, FIELD, Poly, field
from symepi.checker.signs import MINUS, NONZERO, PLUS, ZERO
from symepi.checker.values import Value

_MAX_STEPS = 60
"""The changes of variable and cases that one obligation may try."""
_MAX_FACTORED = 20_000


class Oracle:
    """Proposes steps on demand, and keeps in `given` those that the checker took."""

    def __init__(self) -> None:
        self.given: list[Any] = []
        self._factors: dict[Poly, list[Poly]] = {}
        self._depth = self._steps = 0

    def __call__(self, ctx: Context, poly: Poly, goal: Goal) -> Iterator[list[Any]]:
        self._steps = self._steps if self._depth else 0
        self._depth += 1
        try:
            for step, *arguments in self._proposals(ctx.copy(), poly, goal):
                self._steps += step not in ("factors", "root")
                if self._steps > _MAX_STEPS or self._depth > _MAX_STEPS:
                    break
                self.given.append([step, *(show(a, True) if isinstance(a, Value) else a for a in arguments)])
                yield self.given[-1]
            self.given.append(None)
        finally:
            self._depth -= 1

    def _proposals(self, ctx: Context, poly: Poly, goal: Goal) -> Iterator[tuple[Any, ...]]:
        ring = ctx.ring
        for number, fact in enumerate(ctx.facts):
            if not ctx.evident(fact.value) & fact.signs:
                yield "absurdity", number
        facts = _linked(ctx, poly)
        polys = [poly, *(f for fact in facts for f in fact.value.factors)]
        if divisors := [ring.of(f) for each in polys for f in self._divisors(each)]:
            yield "factors", *divisors
            return
        atoms = [ring.variables[i] for i in poly.variables()]
        roots = [atom.value for atom in atoms if atom.kind == "root"]
        equations = [fact for fact in facts if fact.signs == ZERO]
        for fact in equations:
            if len(fact.value.factors) == 1 and poly.divided(*fact.value.factors):
                yield "factors", fact.value
        if roots:
            yield "root", roots[0]
        folded = [atom.value for atom in atoms if atom.kind in ("name", "Max")]
        if folded and not facts:
            yield "unfolding", folded[0]
            return
        if equations and not folded:
            # Solving an equation loses nothing, so the first way will do.
            options = sorted((o for fact in equations for o in _changes(ctx, fact)), key=lambda o: o[0])
            if options and not options[0][0][0] > 1:
                yield options[0][1]
                return
            yield from _remainders(ctx, poly, equations)
        if folded:
            yield "unfolding", folded[0]
        for fact in facts if goal != (ZERO,) else equations:
            for _, step in sorted(_changes(ctx, fact), key=lambda option: option[0]):
                yield step
        for fact in facts:
            if len(fact.value.factors) > 1:
                yield "cases", ring.of(min(fact.value.factors, key=len))
            for i in fact.value.variables():
                if ring.variables[i].kind in ("name", "Max") and not folded:
                    yield "unfolding", ring.variables[i].value
                    return
        for atom in atoms:
            if atom.kind in ("exp", "log", "root") and goal != (ZERO,):
                inner = ctx.current(atom.args[0] - 1 if atom.kind == "log" else atom.args[0])
                if len(ctx.evident(inner)) > 1:
                    yield "lemma", inner, True

    def _divisors(self, poly: Poly) -> list[Poly]:
        """Factors that split a polynomial completely; none if it is irreducible."""
        if poly not in self._factors and 1 < len(poly) <= _MAX_FACTORED:
            spend(100 + 30 * len(poly))
            shifts = [BITS * index for index in poly.variables()]
            terms = {tuple([m >> shift & FIELD for shift in shifts]): c for m, c in poly}
            _, found = fmpz_mpoly_ctx.get(("x", len(shifts)), "lex").from_dict(terms).factor()
            found = sorted(found, key=lambda factor: (factor[1] == 1, len(factor[0])))
            self._factors[poly] = [
                Poly.of(
                    {sum(int(k) << s for k, s in zip(m, shifts, strict=True)): int(c) for m, c in f.terms()}
                )
                for f, _ in (found[:-1] if found[-1][1] == 1 else found)
            ]
        return self._factors.get(poly, [])


def _linked(ctx: Context, poly: Poly) -> list[Relation]:
    """The facts that shared variables link to a polynomial, the smallest first."""
    reach, found = ctx.ring.of(poly).reach(), []
    pending = [(fact, fact.value.reach()) for fact in ctx.facts]
    while linked := [item for item in pending if item[1] & reach]:
        pending = [item for item in pending if not item[1] & reach]
        for fact, more in linked:
            found.append(fact)
            reach |= more
    return sorted(found, key=lambda fact: sum(map(len, fact.value.factors)))


def _changes(ctx: Context, fact: Relation) -> Iterator[tuple[tuple[int, ...], tuple[Any, ...]]]:
    """Each way to build a fact into a variable in which it is linear, with a key that puts the likeliest first."""
    if list(fact.value.factors.values()) != [1] or fact.signs >= NONZERO:
        return
    (poly,), ring = fact.value.factors, ctx.ring
    turn = -1 if -1 in fact.signs else 1
    for index in poly.variables():
        parts, x, span = poly.by_power(index), ring.variables[index].value, ctx.range_of(index)
        if max(parts) != 1 or ring.variables[index].kind == "root":
            continue
        rest, slope = (turn * ring.of(parts.get(k, Poly())) for k in (0, 1))
        rising, start = ctx.evident(slope), ctx.evident(rest)
        doubt = len(rising) > 1
        if doubt:
            if (
                span.low is None
                or span.low < 0
                or start not in ((MINUS, PLUS) if fact.signs == ZERO else (MINUS,))
            ):
                continue
            rising = PLUS if start == MINUS else MINUS
        doubt += bool(start & rising) and span.low is not None
        key, quantity = (doubt, span.high is not None, len(parts[1])), turn * fact.value
        end, closed = (span.high, span.high_closed) if rising == PLUS else (span.low, span.low_closed)
        if fact.signs == ZERO or end is None:
            yield key, ("solving", x, quantity)
        elif not closed:
            yield key, ("solving", x, quantity / (x - end))
        elif 0 not in fact.signs:
            yield key, ("solving", x, (x - end) / quantity)
        else:
            yield (doubt + 1, *key[1:]), ("cases", x - end)


def _remainders(ctx: Context, poly: Poly, equations: list[Relation]) -> Iterator[tuple[Any, ...]]:
    """Take away a multiple of an equation, to lower the degree in one of its variables."""
    ring = ctx.ring
    for fact in equations:
        divisor = ring.expand(fact.value.factors.items())
        for index in divisor.variables()[:1]:
            lower, x = divisor.by_power(index), ring.variables[index].value
            lead, rest, parts = ring.of(lower[max(lower)]), ring.of(poly), []
            while rest and 0 not in ctx.evident(lead) and poly.support & field(index):
                above = {f: k for f, k in rest.factors.items() if k > 0}
                upper = ring.expand(above.items()).by_power(index)
                if max(upper) < max(lower):
                    break
                top = rest / Value(ring, 1, above) * ring.of(upper[max(upper)])
                parts.append(top / lead * x ** (max(upper) - max(lower)))
                rest -= parts[-1] * fact.value
            if parts:
                yield "sum", ring.sum(parts) * fact.value
