"""The search for the hints that the checker asks for. Nothing here is trusted: the checker verifies each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from flint import fmpq_mpoly_ctx

from symepi.algebra.budget import spend
from symepi.algebra.rings import factor_list
from symepi.checker.context import Context, Goal
from symepi.checker.formulas import Relation, show
from symepi.checker.polynomials import BITS, FIELD, Poly, exponents, field
from symepi.checker.signs import ANY, MINUS, NONZERO, PLUS, ZERO, Signs, on_box, plus, power, sign, times
from symepi.checker.values import Ring, Value

Step = tuple[Any, ...]
_MAX_STEPS = 60
"""The changes of variable and the cases that one obligation may try."""


class _SumRecorder(Ring):
    """A ring that remembers from which terms each polynomial was first added up, since their signs may be plain."""

    def __init__(self) -> None:
        super().__init__(lambda steps: spend(2 * steps))
        self.sums: dict[Poly, tuple[list[Any], Value]] = {}

    def sum(self, items: Iterable[Any]) -> Value:
        terms = list(map(self.number, items))
        total = super().sum(terms)
        if total and any(len(f) > 1 for term in terms for f in term.factors):
            for poly, k in total.factors.items():
                if k == 1 and len(poly) > 2 and not any(poly in term.factors for term in terms):
                    self.sums.setdefault(poly, (terms, total))
        return total

    def terms_of(self, poly: Poly) -> list[Value]:
        terms, total = self.sums[poly]
        return [(term * self.of(poly) / total).bare() for term in terms if term]


class Oracle:
    """Proposes steps on demand, and keeps in `given` those that the checker took. The checker must use its `ring`."""

    def __init__(self) -> None:
        self.ring = _SumRecorder()
        self.given: list[Any] = []
        self._factors: dict[Poly, list[Poly]] = {}
        self._depth = self._steps = 0

    def __call__(self, ctx: Context, poly: Poly, goal: Goal) -> Iterator[list[Any]]:
        self._steps = self._steps if self._depth else 0
        self._depth += 1
        try:
            # The search works on a copy, so that the checker learns only what the hints will teach it again.
            for step, *arguments in self._proposals(ctx.copy(), poly, goal):
                self._steps += step not in ("factors", "root")
                if max(self._steps, self._depth) > _MAX_STEPS:
                    break
                self.given.append([step, *(show(a, True) if isinstance(a, Value) else a for a in arguments)])
                yield self.given[-1]
            self.given.append(None)
        finally:
            self._depth -= 1

    def _proposals(self, ctx: Context, poly: Poly, goal: Goal) -> Iterator[Step]:
        ring, facts = self.ring, _linked(ctx, poly)
        yield from (("absurdity", i) for i, f in enumerate(ctx.facts) if not ctx.evident(f.value) & f.signs)
        if self._by_terms(ctx, poly, 4) < ctx.evident(ring.of(poly)):
            yield "sum", *ring.terms_of(poly)
        polys = [poly, *(f for fact in facts for f in fact.value.factors)]
        if divisors := [ring.of(f) for each in polys for f in self._divisors(each)]:
            yield "factors", *divisors
            return
        yield from _multiples(ctx, poly, goal, facts)
        atoms = [ring.variables[i] for i in poly.variables()]
        yield from [("root", atom.value) for atom in atoms if atom.kind == "root"][:1]
        folded = [atom.value for atom in atoms if atom.kind in ("name", "Max")]
        equations = [fact for fact in facts if fact.signs == ZERO]
        if folded:
            yield "unfolding", folded[0]
            if not facts:
                return
        elif options := [option for fact in equations for option in _changes(ctx, fact, poly)]:
            # Solving an equation loses nothing, so the best way will do.
            yield min(options, key=lambda option: option[0])[1]
            return
        for fact in equations:
            if found := _division(ctx, poly, fact, fact.value.variables()[0]):
                yield "sum", found
        for fact in equations if goal == (ZERO,) else facts:
            yield from (step for _, step in sorted(_changes(ctx, fact, poly), key=lambda option: option[0]))
        for fact in facts:
            if len(fact.value.factors) > 1:
                yield "cases", ring.of(min(fact.value.factors, key=len))
        hidden = [ring.variables[i] for fact in facts for i in fact.value.variables() if not folded]
        yield from [("unfolding", atom.value) for atom in hidden if atom.kind in ("name", "Max")][:1]

    def _by_terms(self, ctx: Context, poly: Poly, depth: int) -> Signs:
        """The signs that a polynomial shows as the sum that it was written as."""
        if not depth or poly not in self.ring.sums:
            return ANY
        found = ZERO
        for term in self.ring.terms_of(poly):
            signs = sign(term.scale)
            for factor, k in term.factors.items():
                each = ctx.evident(self.ring.of(factor))
                if k < 0 and 0 in each and (self.ring.of(factor), NONZERO) not in ctx.met:
                    return ANY
                signs = times(
                    signs, power(self._by_terms(ctx, factor, depth - 1) if each == ANY else each, k)
                )
            if (found := plus(found, signs)) == ANY or term.needs - term._poles() - ctx.met:
                return ANY
        return found

    def _divisors(self, poly: Poly) -> list[Poly]:
        """Factors that split a polynomial completely; none if it is irreducible."""
        if poly not in self._factors and len(poly) > 1:
            spend(10 * len(poly))
            shifts = [BITS * index for index in poly.variables()]
            terms = {tuple([m >> shift & FIELD for shift in shifts]): c for m, c in poly}
            _, found = factor_list(fmpq_mpoly_ctx.get(("x", len(shifts)), "lex").from_dict(terms))
            found = sorted(found, key=lambda factor: (factor[1] == 1, len(factor[0])))
            self._factors[poly] = [
                Poly.of(
                    {sum(int(k) << s for k, s in zip(m, shifts, strict=True)): int(c) for m, c in f.terms()}
                )
                for f, _ in (found[:-1] if found[-1][1] == 1 else found)
            ]
        return self._factors.get(poly, [])


def _linked(ctx: Context, poly: Poly) -> list[Relation]:
    """The facts that shared variables link to a polynomial: first those that share many, and add few."""
    own, found = set(poly.variables()), []
    reach = _beneath(ctx.ring.of(poly))
    pending = [(fact, _beneath(fact.value)) for fact in ctx.facts]

    def distance(item: tuple[Relation, set[int]]) -> tuple[bool, int]:
        fact, used = item
        new_atom = any(ctx.ring.variables[i].kind in ("root", "Max") for i in {*fact.value.variables()} - own)
        return new_atom, len(used - own) - len(used & own)

    while linked := [item for item in pending if item[1] & reach]:
        pending = [item for item in pending if not item[1] & reach]
        found += linked
        reach = reach.union(*(more for _, more in linked))
    return [fact for fact, _ in sorted(found, key=distance)]


def _beneath(value: Value) -> set[int]:
    return {index for index, _ in exponents(value.reach())}


def _multiples(ctx: Context, poly: Poly, goal: Goal, facts: list[Relation]) -> Iterator[Step]:
    """A multiple of one fact, such that it and the remainder have plain signs that settle the matter."""
    value = ctx.ring.of(poly)
    for fact in facts:
        if fact.signs == ZERO and len(fact.value.factors) == 1 and poly.divided(*fact.value.factors):
            yield "factors", fact.value
    for fact in [fact for fact in facts if len(fact.signs - ZERO) == 1 and goal != (ZERO,)][:6]:
        shared = [i for i in fact.value.variables() if poly.support & field(i)]
        for index in shared[:4] if len(poly) < 100 else ():
            part = _division(ctx, poly, fact, index)
            if part and (signs := ctx.evident(part)) != ANY:
                signs = plus(signs, ctx.evident(value - part))
                if any(signs <= wanted for wanted in goal):
                    yield "sum", part


def _division(ctx: Context, poly: Poly, fact: Relation, index: int) -> Value | None:
    """The multiple of a fact that leaves a remainder of lower degree in one variable."""
    ring = ctx.ring
    lower, x = ring.expand(fact.value.factors.items()).by_power(index), ring.variables[index].value
    lead, rest, parts = ring.of(lower[max(lower)]), ring.of(poly), []
    while rest and 0 not in ctx.evident(lead):
        above = {f: k for f, k in rest.factors.items() if k > 0 and f.support & field(index)}
        upper = ring.expand(above.items()).by_power(index)
        if max(upper) < max(lower):
            break
        top = rest / Value(ring, 1, above) * ring.of(upper[max(upper)])
        parts.append(top / lead * x ** (max(upper) - max(lower)))
        rest -= parts[-1] * fact.value
    return ring.sum(parts) * fact.value


def _by_ranges(ctx: Context, value: Value) -> Signs:
    """The signs that the ranges alone show. Unlike one proved earlier, they outlast a change of variable."""
    found = sign(value.scale)
    for poly, k in value.factors.items():
        found = times(found, power(on_box(poly, {i: ctx.range_of(i) for i in poly.variables()}, spend), k))
    return found


def _changes(ctx: Context, fact: Relation, target: Poly) -> Iterator[tuple[tuple[int, ...], Step]]:
    """Each way to build a fact into a variable in which it is linear, with a key that puts the likeliest first."""
    if list(fact.value.factors.values()) != [1] or fact.signs >= NONZERO:
        return
    (poly,), ring, turn = fact.value.factors, ctx.ring, -1 if -1 in fact.signs else 1
    if fact.signs != ZERO and _by_ranges(ctx, fact.value) != ANY:
        # The fact only keeps some variables from being zero together, which matters only to a strict sign.
        if ctx.evident(ring.of(target)) != ANY:
            doubtful = (ring.variables[i].value for i in poly.variables())
            yield from [((0,), ("cases", x)) for x in doubtful if len(ctx.evident(x)) > 1][:1]
        return
    for index in poly.variables():
        parts, x, span = poly.by_power(index), ring.variables[index].value, ctx.range_of(index)
        if max(parts) != 1 or ring.variables[index].kind == "root":
            continue
        rest, slope = (turn * ring.of(parts.get(k, Poly())) for k in (0, 1))
        rising, start = ctx.evident(slope), ctx.evident(rest)
        # Each sign that is not plain is left behind as a further fact.
        unknown = int(len(rising) > 1)
        if unknown:
            opposed = start == MINUS or (start == PLUS and fact.signs == ZERO)
            if not opposed or -1 in ctx.evident(x):
                continue
            rising = times(start, MINUS)
        unknown += bool(_by_ranges(ctx, rest) & rising) and span.low is not None
        # An equation should not hide the range of one of the target's variables in such a fact.
        wanted = bool(target.support & field(index)) != (fact.signs == ZERO and unknown > 0)
        key = unknown, span.high is not None, not wanted, len(parts[1])
        end, closed = (span.high, span.high_closed) if rising == PLUS else (span.low, span.low_closed)
        quantity = turn * fact.value
        if fact.signs == ZERO or end is None:
            yield key, ("solving", x, quantity)
        elif not closed:
            yield key, ("solving", x, quantity / (x - end))
        elif 0 not in fact.signs:
            yield key, ("solving", x, (x - end) / quantity)
        else:
            yield (unknown + 1, *key[1:]), ("cases", x - end)
