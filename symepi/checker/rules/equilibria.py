"""How many equilibria there are: with given compartments positive, or at given values of the parameters."""

from __future__ import annotations

from fractions import Fraction
from itertools import combinations, pairwise
from typing import Any

from ..context import STRICT, WEAK, Context
from ..polynomials import check
from ..signs import ANY, MINUS, NONZERO, PLUS, POSITIVE, ZERO, Range
from ..theorems import Conclusion, Model, rule
from ..values import Substitution, Value
from .elimination import Solutions

_GIVEN = "[without the counters {counters}, ][for any positive {sizes}, ]"
_AT_ROOTS = "[, at the positive roots {roots} of the polynomial with the coefficients {coefficients}]"


class Steady:
    """What vanishes at an equilibrium: the rates, bar those of the `counters`, on which nothing depends; and
    the hypotheses on compartments, which fix conserved totals. The `sizes` are positive names for such totals.
    """

    def __init__(self, model: Model, ctx: Context, counters: list[str], sizes: list[str]) -> None:
        self.model, unused = model, [model.states[i] for i in model.indices(counters)]
        ctx, self.sizes = ctx.declare_all([name for name in sizes if name not in ctx.names], POSITIVE)
        self.unknowns = {name: x for name, x in model.variables.items() if name not in counters}
        self.ctx, model.local = ctx.define(self.unknowns), model.unread
        self.equations = [f for name, f in zip(model.names, model.drift, strict=True) if name not in counters]
        check(not any(f.involves(*unused) for f in self.equations), "a counter is used")
        for value, signs in map(self.ctx.relation, model.unread):
            if signs == ZERO and value.has(*model.states):
                self.equations.append(value)
            else:
                check(not value.involves(*model.states), "a state is restricted")
                self.ctx = self.ctx.assume((value, signs))

    def at(self, point: list[Any]) -> Substitution:
        return Substitution(self.model.ring, dict(zip(self.unknowns.values(), point, strict=True)))

    def solutions(self, ctx: Context, fixed: Substitution, sums: list[Any], positive: bool) -> Solutions:
        """The equilibria with some symbols fixed. No function of the state changes there, such as the `sums`."""
        totals = self.ctx.read(sums)
        self.ctx.defined(*totals, *(total.diff(x) for total in totals for x in self.model.states))
        equations = fixed([*self.equations, *map(self.model.along, totals)])
        poles = dict.fromkeys(v for e in equations[: len(self.equations)] for v, s in e.needs if s == NONZERO)
        nonzero = sorted(map(Value.numerator, poles), key=lambda v: sorted(map(sorted, v.factors)))
        values = list(filter(None, fixed(self.unknowns.values())))
        nonzero += values if positive else []
        return Solutions(ctx, [e.numerator() for e in equations], nonzero, values, positive)


@rule("equilibria.family", holds_for=("discrete",))
def family(
    model: Model,
    ctx: Context,
    counters: Any,
    sizes: Any,
    state: Any,
    roots: Any,
    conditions: Any,
    claim: Any,
    coefficients: Any = None,
    sums: Any = None,
    script: Any = None,
) -> Conclusion:
    """The equilibria that are positive on a support, and zero elsewhere, are those of a formula.

    The `state` may hold `roots`, each the value of a positive function of the compartments. With `coefficients`
    the one root solves that polynomial. Substitution shows that the formula gives equilibria, a different one for
    each root. The script shows that the root determines the equilibrium. Descartes' rule of signs counts the roots.
    """
    steady = Steady(model, ctx, counters, sizes)
    ctx, meanings = steady.ctx, steady.ctx.read(list(roots.values()))
    stated = [ctx.relation(text) for text in conditions] if claim[0] != "continuum" else []
    terms = ctx.read(coefficients or [])
    ctx, zs = ctx.declare_all(roots, POSITIVE)
    point, ring = ctx.read([state[name] for name in steady.unknowns]), model.ring
    known = [*point, *terms, *(relation.value for relation in stated)]
    check(not any(value.involves(*model.states) for value in known), "a formula holds a state")
    check(claim[0] == "continuum" or len(roots) == bool(terms), "one polynomial in one root was expected")
    support = {name: x for (name, x), v in zip(steady.unknowns.items(), point, strict=True) if v}
    polynomial = ring.sum(c * zs[0] ** k for k, c in enumerate(reversed(terms)))
    at, inside = steady.at(point), ctx.assume(*stated)
    inside.defined(polynomial)
    solved = inside.assume((polynomial, ZERO))
    gaps = [at(meaning) - z for meaning, z in zip(meanings, zs, strict=True)]
    solved.zero(*(value.split(polynomial.factors) for value in (*at(steady.equations), *gaps)))
    state = dict(zip(steady.unknowns, point, strict=True))
    facts: dict[str, Any] = {"counters": counters, "state": state, "scope": ctx}
    facts["besides"] = {"sizes": steady.sizes, "roots": zs}
    if claim[0] == "continuum":
        inside.defined(*point)
        check(roots and not terms, "a continuum has a free root")
        sentence = _GIVEN + "{state} is an equilibrium for all positive {roots}"
        return Conclusion("equilibria.continuum", sentence, **facts)
    inside.positive(*filter(None, point))
    if script is not None:
        within = ctx.within(dict.fromkeys(support.values(), POSITIVE))
        empty = steady.at([x if name in support else 0 for name, x in steady.unknowns.items()])
        found = steady.solutions(within, empty, sums, positive=True)
        for meaning in empty(meanings):
            within.positive(meaning)
            found = found._replace(equations=[(zs[0] - meaning).numerator(), *found.equations])
        ((values, p),) = found.cases(script)
        check(not any(v.has(*model.states) for v in values), "the equilibria are not determined")
        if terms:
            ctx.assume((p, ZERO)).zero(polynomial)
        for value, formula in zip(values, filter(None, point), strict=True) if not terms else ():
            ctx.where_defined(value).zero(value - formula)
    facts["coefficients"] = terms
    if claim[0] == "roots":
        check(script and terms and not stated, "the roots are not shown to give every equilibrium")
        sentence = _GIVEN + "the equilibria with the same positive compartments are {state}" + _AT_ROOTS
        return Conclusion("equilibria.roots", sentence, conditions=[], **facts)
    _, most, otherwise_none, alone = claim
    check(
        most in (1, None) and (script or not alone or (most is None and not otherwise_none)), "no uniqueness"
    )
    if terms:
        between = [inside.signs(c, WEAK) for c in terms[1:-1] if most and len(terms) > 3]
        signs = [inside.signs(terms[0], STRICT), *between, inside.signs(terms[-1], STRICT)]
        check({signs[0], signs[-1]} == {PLUS, MINUS}, "the polynomial is not shown to change sign")
        returns = (signs[-1] & a and signs[0] & b for a, b in combinations(signs, 2))
        check(most is None or not any(returns), "the coefficients may change sign more than once")
    for value, allowed in stated if otherwise_none else ():
        if terms:
            ctx.defined(value)
            signs = [ctx.assume((value, ANY - allowed)).signs(c, WEAK) for c in terms]
            check(signs[0] in (PLUS, MINUS) and all(s <= signs[0] | ZERO for s in signs), "a root may remain")
        else:
            ctx.assume(*((v, PLUS) for v in point if v)).require(value, allowed)
    sentence = _GIVEN + "[if {conditions}, ]there is " + ("just one" if most else "at least one")
    sentence += " equilibrium of the form {state}" + _AT_ROOTS
    sentence += "; otherwise there is none" if otherwise_none and stated else ""
    sentence += "; every equilibrium with just {support} positive has that form" if script else ""
    facts |= {
        "least": 1,
        "most": most,
        "otherwise_none": otherwise_none,
        "alone": alone,
        "conditions": stated,
    }
    facts |= {"support": list(support), "everything": len(support) == len(point), "branch": []}
    return Conclusion("equilibria.count", sentence, **facts)


@rule("equilibria.complete", holds_for=("discrete",))
def complete(
    model: Model, ctx: Context, counters: Any, values: Any, sums: Any, script: Any, points: Any, continua: Any
) -> Conclusion:
    """At some values, each real equilibrium lies in a listed continuum, or is a listed point to 12 digits.

    Each case of the script ends in one polynomial, whose real roots Sturm's theorem counts. As many disjoint
    intervals must each show a change of sign, and keep every coordinate near that of one point.
    """
    steady, ring = Steady(model, ctx, counters, list(values)), model.ring
    ctx, unknowns = steady.ctx, list(steady.unknowns.values())
    numbers, points = dict(zip(values, ctx.read(list(values.values())), strict=True)), ctx.read(points)
    check(not any(v.factors for row in (numbers.values(), *points) for v in row), "a number was expected")
    check(not numbers.keys() & steady.unknowns.keys(), "a compartment is given a value")
    fixed = Substitution(ring, {ctx.names[name]: number for name, number in numbers.items()})
    listed, forms = [[Fraction(v.scale) for v in point] for point in points], ctx.read(continua)
    ctx.defined(*(entry for form in forms for entry in form))
    for found, p in steady.solutions(ctx, fixed, sums, positive=False).cases(script):
        at = steady.at(found)
        if any(not any(a - b for a, b in zip(at(form), found, strict=True)) for form in forms):
            continue
        z = next((x for x in unknowns if any(v.has(x) for v in (p, *found))), None)
        if z is None:
            check(
                not any(v.factors for v in found) and [v.scale for v in found] in listed, "a point is missing"
            )
            continue
        check(p and all(v.variables() in ([], [z.index]) for v in (p, *found)), "the case is not finite")
        ends = []
        for point in listed:
            middle = point[unknowns.index(z)]
            low, high = middle - abs(middle) / 10**35, middle + abs(middle) / 10**35
            near = ctx.within({z: Range(low, high, True, True)}) if _changes_sign(p, z, low, high) else None
            gaps = ((v - c, abs(c) / 10**12) for v, c in zip(found, point, strict=True))
            if near and all(-1 not in near.signs(most - gap) | near.signs(most + gap) for gap, most in gaps):
                ends.append((low, high))
        check(all(a[1] < b[0] for a, b in pairwise(sorted(ends))), "two intervals overlap")
        check(len(ends) == _real_roots(p, z), "a root is missing")
    sentence = "[without the counters {counters}, ]with {values}, each real equilibrium is one of {points}"
    sentence += ", to 12 digits[, or lies in {continua}]"
    terms: dict[str, Any] = {"points": points, "continua": forms, "values": numbers, "counters": counters}
    return Conclusion("equilibria.complete", sentence, scope=ctx, feasible_only=False, jumps=[], **terms)


def _changes_sign(p: Value, z: Value, low: Fraction, high: Fraction) -> bool:
    return bool(p.subs({z: low}).scale * p.subs({z: high}).scale < 0)


def _real_roots(p: Value, z: Value) -> int:
    """Sturm's theorem: the number of distinct real roots, from the signs of a chain at either infinity."""
    rising = [Fraction(c.scale) for c in p.coefficients(z)]
    chain = [rising, [k * c for k, c in enumerate(rising)][1:]]
    while chain[-1]:
        rest, divisor = chain[-2], chain[-1]
        while rest and (len(rest) >= len(divisor) or not rest[-1]):
            p.ring.spend(len(rest) * (3 + (divisor[0].denominator.bit_length() / 500) ** 2))
            shifted = [0] * (len(rest) - len(divisor)) + divisor if rest[-1] else rest
            rest = [a - rest[-1] / divisor[-1] * b for a, b in zip(rest, shifted, strict=True)][:-1]
        chain.append([-c / abs(rest[-1]) for c in rest])
    below, above = ([turn ** len(f) * f[-1] > 0 for f in chain[:-1]] for turn in (-1, 1))
    return sum(a != b for a, b in pairwise(below)) - sum(a != b for a, b in pairwise(above))
