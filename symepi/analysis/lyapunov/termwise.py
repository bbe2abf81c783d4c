"""An expression that vanishes at an equilibrium, as a sum of terms that are plainly non-negative."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation
from symepi.algebra.forms import factor, tidy
from symepi.algebra.prover import certified, is_nonnegative, is_positive
from symepi.algebra.rings import cancel, vanishes
from symepi.analysis.lyapunov.identity import follows, reduced
from symepi.analysis.lyapunov.quadratic import complete
from symepi.dynamics.coefficients import Field, affine, coefficients_by_monomial


@dataclass(frozen=True)
class Sum:
    """Non-negative `terms`. Where their sum is zero, so are all of `zeros`."""

    terms: tuple[sp.Expr, ...] = ()
    zeros: tuple[sp.Expr, ...] = ()

    def __add__(self, other: Sum) -> Sum:
        return Sum((*self.terms, *other.terms), (*self.zeros, *other.zeros))


@dataclass(frozen=True)
class Splitter:
    """Works on `domain`, around the equilibrium `centre`, whose coordinates make `relations` vanish."""

    centre: Field
    relations: Sequence[sp.Expr]
    domain: Domain

    def split(self, expr: sp.Expr) -> Sum | None:
        """The whole at once, or else one product of the classes that are empty at the equilibrium at a time."""
        if follows(expr, self.relations, self.domain):
            return Sum()
        empty = [x for x, value in self.centre.items() if value == 0]
        if empty and len(parts := coefficients_by_monomial(expr, empty, self.domain)) > 1:
            found = [self._single(c * part) for part, c in parts.items()]
            if all(found):
                return sum(filter(None, found), Sum())
        return self._single(expr)

    def _single(self, expr: sp.Expr) -> Sum | None:
        for form in self._forms(expr):
            if certified(relation(form, ">="), self.domain, 1.0):
                return Sum((form,), (form,))
        return self._squares(expr) or self._means(expr)

    def _forms(self, expr: sp.Expr) -> list[sp.Expr]:
        forms = [tidy(expr, self.domain)]
        if self.relations:
            forms.append(factor(reduced(expr, self.relations, self.domain, self.centre), self.domain, 60))
        return forms

    def _signed(self, c: sp.Expr) -> sp.Expr | None:
        """A form of a coefficient that is proved non-negative."""
        if follows(c, self.relations, self.domain):
            return sp.S.Zero
        return next((form for form in self._forms(c) if is_nonnegative(form, self.domain)), None)

    def _squares(self, expr: sp.Expr) -> Sum | None:
        """A polynomial of degree two, as its linear part plus completed squares."""
        states, expr = list(self.centre), cancel(expr)
        d = {x: sp.Dummy("d") for x in states}
        slopes = {x: affine(diff(expr, x), states) for x in states}
        if not all(slopes.values()) or not follows(expr.xreplace(self.centre), self.relations, self.domain):
            return None
        out, form = Sum(), sp.S.Zero
        for x, line in slopes.items():
            slope = self._signed(diff(expr, x).xreplace(self.centre))
            if line is None or slope is None or (slope != 0 and self.centre[x] != 0):
                return None
            out += Sum((slope * x,), (slope * x,)) if slope != 0 else Sum()
            kept = {y: c for y, c in line[1].items() if not follows(c, self.relations, self.domain)}
            form -= d[x] * sp.Add(*[c * d[y] for y, c in kept.items()]) / 2
        squares = complete(form, list(d.values()), self.domain)
        if squares is None or not all(is_positive(c, self.domain) for c, _ in squares):
            return None
        back = {d[x]: x - self.centre[x] for x in states}
        bases = tuple(base.xreplace(back) for _, base in squares)
        return out + Sum(tuple(c * base**2 for (c, _), base in zip(squares, bases, strict=True)), bases)

    def _means(self, expr: sp.Expr) -> Sum | None:
        """A combination of monomials that is stationary at the equilibrium, with non-negative coefficients."""
        states, out = list(self.centre), Sum()
        used = [x for x in states if expr.has(x)]
        if not all(is_positive(e, self.domain) for x in used for e in (x, self.centre[x])):
            return None
        flat = (e.xreplace(self.centre) for e in (expr, *(diff(expr, x) for x in used)))
        if not all(follows(e, self.relations, self.domain) for e in flat):
            return None
        for part, coefficient in coefficients_by_monomial(expr, states, self.domain).items():
            if part == 1:
                continue
            there = part.xreplace(self.centre)
            c = self._signed(coefficient * there)
            if c is None or not part.as_powers_dict().keys() <= set(states):
                return None
            ratio = part / there
            out += Sum(
                (c * (ratio - 1 - sp.log(ratio)),), (ratio - 1,) if is_positive(c, self.domain) else ()
            )
        return out

    def with_logarithms(self, function: sp.Expr) -> Sum | None:
        """A function less its value at the equilibrium: Volterra terms for its logarithms, and the rest."""
        states, out = list(self.centre), Sum()
        rest = function.replace(sp.log, lambda argument: self._logarithm(factor(argument, self.domain)))
        for atom in sorted(rest.atoms(sp.log), key=sp.default_sort_key):
            if not atom.has(*states):
                continue
            slot = sp.Dummy()
            rest = rest.xreplace({atom: slot})
            c = tidy(cancel(-diff(rest, slot)), self.domain)
            ratio = atom.args[0] / atom.args[0].xreplace(self.centre)
            if c.has(slot, *states) or not is_positive(c, self.domain) or not is_positive(ratio, self.domain):
                return None
            rest = rest.xreplace({slot: sp.S.Zero}) - c * ratio
            out += Sum((c * (ratio - 1 - sp.log(ratio)),), (ratio - 1,))
        rest -= rest.xreplace(self.centre)
        found = Sum() if vanishes(rest) else self.split(rest if not rest.has(sp.log) else cancel(rest))
        return found and out + found

    def _logarithm(self, argument: sp.Expr) -> sp.Expr:
        """The logarithm of a product, as a sum, where each factor is positive."""
        powers = argument.as_powers_dict()
        if not all(is_positive(base, self.domain) for base in powers):
            return sp.log(argument)
        return sp.Add(*[k * sp.log(base) for base, k in powers.items()])
