"""Splitting a polynomial system into cases by factoring, and removing the unknowns that occur linearly.

The cases are disjoint and together hold every solution. With parameters that is so wherever the factors in
`assumed` are not zero: they are the ones that had to be divided by, and a proof must name them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp
from flint.utils.flint_exceptions import DomainError

from symepi.algebra.budget import OutOfBudget, spend
from symepi.algebra.rings import Frac, Poly, Ring, atoms_of, compose, factor_list, split_by


class Pivot(NamedTuple):
    """A polynomial as `slope*x + rest`, where x is the variable at `position` and is in neither part."""

    position: int
    slope: Poly
    rest: Poly

    @property
    def value(self) -> Frac:
        """The x at which the polynomial is zero. The caller must see to it that the slope is not."""
        return Frac(-self.rest, self.slope)

    def into(self, poly: Poly) -> Poly:
        """Another polynomial at that x, multiplied by a power of the slope."""
        return compose(poly, self.position, -self.rest, self.slope)


def pivots(poly: Poly, positions: Iterable[int] | None = None) -> Iterator[Pivot]:
    """Each way to solve `poly = 0` for a variable of degree one, among those at `positions` if given."""
    degrees = poly.degrees()
    for position in range(len(degrees)) if positions is None else positions:
        if degrees[position] == 1:
            spend(5 + len(poly) / 4)
            rest, slope = split_by(poly, position)
            yield Pivot(position, slope, rest)


def solve_linear(ring: Ring, poly: Poly, among: Iterable[Any] | None = None) -> Iterator[tuple[Any, Pivot]]:
    """The symbols (of `among`, in its order) that `poly = 0` can be solved for, each with its pivot.

    A symbol that also stands inside an atom of the ring, such as a root or `exp`, is not offered.

    >>> x, y = sp.symbols("x y")
    >>> ring = Ring.of(x, y)
    >>> [(s, ring.expr(p.value)) for s, p in solve_linear(ring, ring.frac(x * y**2 - 1).num)]
    [(x, y**(-2))]
    """
    hidden = {s for atom in ring.atoms if not atom.is_Symbol for s in atom.free_symbols}
    symbols = (s for s in (ring.atoms if among is None else among) if s.is_Symbol and s not in hidden)
    for pivot in pivots(poly, [ring.index[s] for s in symbols if s in ring.index]):
        yield ring.atoms[pivot.position], pivot


class Component(NamedTuple):
    """Some unknowns in terms of the rest, which make `equations` zero and none of `nonzero`.

    `script` is this case's place in the record of the steps, whose form `checker.rules.elimination` gives.
    """

    values: dict[sp.Symbol, Frac]
    equations: list[Poly]
    nonzero: list[Poly]
    script: list[Any]


def poles(exprs: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The denominators, as written."""
    found = {p.base for e in exprs for p in e.atoms(sp.Pow) if p.exp.is_Integer and p.exp < 0}
    return sorted(found, key=sp.default_sort_key)


def by_monomial(poly: Poly, count: int) -> dict[tuple[int, ...], Poly]:
    """The coefficients of a polynomial in its first `count` variables."""
    table: dict[tuple[int, ...], dict[tuple[int, ...], object]] = {}
    for exponents, coefficient in poly.terms():
        terms = table.setdefault(tuple(map(int, exponents[:count])), {})
        terms[(0,) * count + exponents[count:]] = coefficient
    return {powers: poly.context().from_dict(terms) for powers, terms in table.items()}


def divides(factor: Poly, poly: Poly) -> bool:
    """By exact division, which stops at the first term that fails; a remainder can be vast."""
    try:
        poly / factor
    except DomainError:
        return False
    return True


class Eliminator:
    """`unknowns` are removed from the last to the first, so that the first are the ones left.

    `never_zero` may rule out a factor by its sign. An equation in more than `width` unknowns is not solved
    for one whose coefficient holds others, since degrees then swell. Past `most` terms the work is given up.
    If `cautious`, a coefficient whose terms have one sign is preferred, since it needs no assumption.
    """

    cautious = False

    def __init__(
        self,
        ring: Ring,
        unknowns: Sequence[sp.Symbol],
        never_zero: Callable[[Poly], bool] = lambda _: False,
        width: float = math.inf,
        most: int = 5000,
    ) -> None:
        self.ring, self.never_zero, self.width, self.most = ring, never_zero, width, most
        self.unknowns = list(unknowns)
        self.varying = [i for i, atom in enumerate(ring.atoms) if atom.free_symbols & set(unknowns)]
        self.assumed: list[Poly] = []

    def held(self, poly: Poly) -> list[int]:
        """The indices of the unknowns in a polynomial."""
        degrees = poly.degrees()
        return [i for i in self.varying if degrees[i] > 0]

    def factors(self, poly: Poly, nonzero: Sequence[Poly] = ()) -> list[Poly]:
        """The factors that the unknowns can make zero."""
        found = []
        for factor, _ in factor_list(poly)[1]:
            if any(divides(factor, other) for other in nonzero) or self.never_zero(factor):
                continue
            if self.held(factor):
                found.append(factor)
            elif factor not in self.assumed:
                self.assumed.append(factor)
        return found

    def solve(
        self, equations: Sequence[sp.Expr], nonzero: Sequence[sp.Expr] = (), script: list[Any] | None = None
    ) -> Iterator[Component]:
        """The cases in which the expressions are defined and zero, and those in `nonzero` are not zero."""
        ring = self.ring
        known = [e for e in (*nonzero, *poles(equations)) if atoms_of([e]) <= set(ring.atoms)]
        kept = [poly for e in known if self.held(poly := ring.frac(e).num) or poly.is_zero()]
        return self._cases([ring.frac(e).num for e in equations], kept, {}, [] if script is None else script)

    def _cases(
        self, polys: Sequence[Poly], known: list[Poly], values: dict[sp.Symbol, Frac], script: list[Any]
    ) -> Iterator[Component]:
        script[:] = ["split"]
        if any(poly.is_zero() for poly in known):
            return
        if any(len(poly) > self.most for poly in (*polys, *known)):
            raise OutOfBudget
        # The rings count terms alone, but with numbers for parameters it is the coefficients that swell.
        spend(sum(len(poly) * poly.leading_coefficient().height_bits() for poly in polys) / 20)
        factored, assumed = [], len(self.assumed)
        for poly in sorted((p for p in polys if not p.is_zero()), key=len):
            before = len(self.assumed)
            factors = self.factors(poly, known)
            if not factors:
                # This equation alone rules the case out, whatever was assumed of the others.
                del self.assumed[assumed:before]
                return
            if factors not in factored:
                factored.append(factors)
        single = [factors[0] for factors in factored if len(factors) == 1]
        split = [f for f in factored if len(f) > 1 and not any(factor in single for factor in f)]
        if split:
            factors = min(split, key=lambda f: sum(map(len, f)))
            others = [*single, *(math.prod(f) for f in split if f is not factors)]
            for count, factor in enumerate(factors):
                script.append([factor, inner := list[Any]()])
                yield from self._cases([factor, *others], known + factors[:count], values, inner)
            return
        choice = min(self._choices(single), key=lambda c: c[0], default=None)
        if choice is None:
            script[:] = "end", min(single, key=len, default=sp.S.Zero)
            yield Component(values, single, known, script)
            return
        _, poly, x, pivot = choice
        others, vanishing = [p for p in single if p is not poly], self.factors(pivot.slope, known)
        script[:] = "solve", x, poly, ["split"], ["split"]
        later = [pivot.into(p) for p in (*known, *vanishing)]
        if not any(p.is_zero() for p in later):
            value = pivot.value
            solved = {y: self.ring.substitute(body, x, value) for y, body in values.items()} | {x: value}
            later = [p for p in later if not p.is_constant()]
            yield from self._cases([pivot.into(p) for p in others], later, solved, script[3])
        if vanishing:
            yield from self._cases([math.prod(vanishing), pivot.rest, *others], known, values, script[4])

    def _choices(self, polys: list[Poly]) -> Iterator[tuple[tuple[int, ...], Poly, sp.Symbol, Pivot]]:
        for poly in polys:
            count = len(self.held(poly))
            for x, pivot in solve_linear(self.ring, poly, self.unknowns):
                order, varies = self.unknowns.index(x), bool(self.held(pivot.slope))
                if not varies or count <= self.width:
                    mixed = self.cautious and len({c > 0 for c in pivot.slope.coeffs()}) > 1
                    yield (order == 0 and count > 1, mixed, varies, count, len(poly), -order), poly, x, pivot
