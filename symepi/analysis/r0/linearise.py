"""The matrices F and V at the disease-free state, and what they need in order to define R0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.forms import condition, tidy
from symepi.algebra.linalg import components, m_matrix_tests
from symepi.algebra.printing import formula
from symepi.algebra.prover import certified, is_zero, negation, signs
from symepi.algebra.surfaces import surfaces
from symepi.analysis.disease_free import DiseaseFree
from symepi.analysis.disease_free.invariance import balance_advice, without_infection
from symepi.analysis.r0.split import Term
from symepi.dynamics.coefficients import denominators
from symepi.errors import AnalysisError
from symepi.model.parts import TIME

Rows = list[list[sp.Expr]]


@dataclass(frozen=True)
class Linearisation:
    """F >= 0 and a non-singular M-matrix V, on `domain`.

    `conditions` are the facts that had to be added for that, such as `p <= 1` where a rate holds `1 - p`.
    `needs` are all the inequalities used, for checking at given values.
    """

    F: Rows
    V: Rows
    domain: Domain
    conditions: tuple[sp.Basic, ...]
    needs: tuple[sp.Basic, ...]


def linearise(free: DiseaseFree, terms: Sequence[Term], domain: Domain | None = None) -> Linearisation:
    return _Lineariser(free, domain or free.domain).run(terms)


class _Lineariser:
    def __init__(self, free: DiseaseFree, domain: Domain) -> None:
        self.free, self.model, self.domain = free, free.smooth, domain
        self.conditions: list[sp.Basic] = []
        self.needs: list[sp.Basic] = []

    def run(self, terms: Sequence[Term]) -> Linearisation:
        infected = self.model.infected
        index, n = {x: i for i, x in enumerate(infected)}, len(infected)
        F: Rows = [[sp.S.Zero] * n for _ in infected]
        V: Rows = [[sp.S.Zero] * n for _ in infected]
        for term in terms:
            rate, i = term.rate, index[term.compartment]
            for x in sorted(rate.free_symbols & index.keys(), key=index.__getitem__):
                slope = self._slope(rate, x, term)
                if term.new:
                    F[i][index[x]] += slope
                else:
                    V[i][index[x]] -= slope
                if x != term.compartment or term.new:
                    self._prefer(relation(slope, ">="))
        self._require_regular(terms)
        F, V = ([[self._entry(e) for e in row] for row in matrix] for matrix in (F, V))
        for (i, x), (j, y) in product(enumerate(infected), repeat=2):
            if F[i][j] != 0:
                self._require(relation(F[i][j], ">="), f"new infections of {x} fall as {y} grows")
            if i != j and V[i][j] != 0:
                self._require(
                    relation(-V[i][j], ">="), f"{x} loses in proportion to {y}, even when it is empty"
                )
            if i == j and self.model.discrete:
                self._prefer(relation(tidy(1 - V[i][i], self.domain), ">="))
                self._require(relation(V[i][i], "<=", 1), f"{x} loses more than it holds in one step")
        for block in components(n, lambda i, j: V[i][j] != 0):
            self._require_decay(V, block)
        return Linearisation(F, V, self.domain, tuple(self.conditions), tuple(self.needs))

    def _entry(self, entry: sp.Expr) -> sp.Expr:
        if entry.is_Add and all(term.is_Symbol for term in entry.args):
            return entry
        entry = tidy(entry, self.domain)
        return sp.S.Zero if entry.args and is_zero(entry, self.domain) else entry

    def _slope(self, rate: sp.Expr, x: sp.Symbol, term: Term) -> sp.Expr:
        slope = without_infection(diff(rate, x).xreplace(self.free.named), self.model)
        if slope.has(sp.nan, sp.zoo) or any(p.base == 0 for p in slope.atoms(sp.Pow)):
            empty = [y.name for y in self.model.uninfected if self.free.named[y] == 0 and rate.has(y)]
            cause = "Use a rate that has a finite slope there."
            if empty:
                cause = (
                    f"There {', '.join(empty)} = 0: without infection the population does not settle at a positive"
                    f" size. {balance_advice(self.model)}"
                )
            raise AnalysisError(
                f"the term {formula(term.rate, self.model.style)} in the equation of {term.compartment} has no"
                f" derivative at the disease-free state, so R0 is not defined. {cause}"
            )
        return slope

    def _assume(self, fact: sp.Basic) -> None:
        self.conditions.append(fact)
        self.domain = self.domain.given(fact)

    def _prefer(self, claim: sp.Rel) -> None:
        """Take each bracket such as `1 - p` in a rate as non-negative, unless the values say otherwise."""
        if not certified(claim, self.domain):
            parts = [p.base if p.is_Pow and p.exp == -1 else p for p in sp.Mul.make_args(claim.lhs)]
            at = Evaluator(self.free.point, self.domain.definitions)
            if all(at.sign(p) != -1 and signs(p, self.domain) != {-1} for p in parts):
                for part in parts:
                    if (needed := condition(relation(part, ">="), self.domain)).is_Relational:
                        self._assume(needed)

    def _require(self, claim: sp.Rel, otherwise: str) -> None:
        self.needs.append(claim)
        if certified(claim, self.domain):
            return
        needed = condition(claim, self.domain)
        if needed is sp.false or certified(negation(claim), self.domain):
            raise AnalysisError(
                f"the next-generation method does not apply: {otherwise}. Check the signs in the equations,"
                " the list of infected compartments, and `new_infections` if you gave it."
            )
        if needed is not sp.true:
            self._assume(needed)

    def _require_regular(self, terms: Sequence[Term]) -> None:
        """What must not be 0 though F and V no longer show it: the c of `c*I/(c + I)`, `I^c` and `t < c`.

        It is listed even where the ranges rule that out, since a positive parameter may be set to 0.
        """
        rates, infected = sp.Tuple(*self.free.model.dynamics.values()), self.model.infected
        divisors = denominators((term.rate for term in terms), infected)
        powers = (p.exp for p in sp.ordered(rates.atoms(sp.Pow)) if not p.exp.is_Number and p.has(*infected))
        for e in (*divisors, *powers, *surfaces([rates], [TIME])):
            level = without_infection(e.xreplace({**self.free.named, TIME: sp.S.Zero}), self.model)
            possible = signs(level, self.domain) if level.free_symbols else {0}
            if possible == {0, 1} and e in divisors:
                self._require(relation(level, ">"), "a rate divides by zero")
            elif 0 not in possible:
                self.needs.append(relation(level, "!="))

    def _require_decay(self, V: Rows, block: list[int]) -> None:
        names = ", ".join(self.model.infected[i].name for i in block)
        tests = m_matrix_tests([[V[i][j] for j in block] for i in block], self.domain)
        if is_zero(tests[-1], self.domain):
            raise AnalysisError(
                f"V is singular: nothing ever leaves {names}, so the time spent there is infinite. If it is a"
                " counter or an absorbing class, remove it from the infected compartments; otherwise give it"
                " an outflow, such as recovery or death, as a term of its own."
            )
        grows = f"{names} would grow even with no new infections, so V is not an M-matrix"
        for test in tests:
            self._require(relation(test, ">"), grows)
