"""The equilibria of one block of the infection-free system, and the choice among them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from symepi.algebra.calculus import diff, jacobian
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.forms import condition, present, size, tidy
from symepi.algebra.linalg import Minors, charpoly, disc_to_half_plane, is_z_matrix, m_matrix_tests
from symepi.algebra.prover import difference, is_empty, is_nonnegative, is_zero, signs
from symepi.algebra.routh import hurwitz_matrix
from symepi.algebra.solve import Branch, inverted, polynomial_coefficients, quadratic_roots, solve_system

_LONGEST_SOLVED = 60


@dataclass
class Candidate:
    """An equilibrium of a block. `roots` are names with closed forms; `implicit` ones have only equations."""

    values: dict[sp.Symbol, sp.Expr]
    roots: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    implicit: dict[sp.Symbol, sp.Symbol] = field(default_factory=dict)
    equations: list[sp.Rel] = field(default_factory=list)
    conditions: list[sp.Basic] = field(default_factory=list)
    possible: bool = True

    def domain(self, outer: Domain) -> Domain:
        domain, unknowns = outer.with_definitions(self.roots), self.implicit.values()
        return domain.with_ranges(dict.fromkeys(unknowns, POSITIVE)) if unknowns else domain

    def require(self, claim: sp.Rel, outer: Domain) -> None:
        needed = condition(claim, self.domain(outer).given(*self.equations, *self.conditions))
        needed = needed if needed.free_symbols else needed.doit()
        if needed is sp.false:
            self.possible = False
        elif needed is not sp.true:
            self.conditions.append(needed)


def candidates(
    equations: Mapping[sp.Symbol, sp.Expr], domain: Domain, name: Callable[[sp.Symbol], sp.Symbol]
) -> list[Candidate]:
    """The non-negative equilibria, each with the conditions under which it is so."""
    unknowns, found = list(equations), []
    branches = solve_system(list(equations.values()), unknowns, domain)
    if len(unknowns) > 1 and any(size(e) > _LONGEST_SOLVED for branch in branches for e in branch.equations):
        # Neither a reader nor the prover has a use for the roots of so long a polynomial.
        return [unsolved(equations, name)]
    for branch in branches:
        for candidate in _complete(branch, unknowns, domain, name):
            for value in candidate.values.values():
                # A divisor that vanishes at a closed end of a range leaves no state there.
                for divisor in (p.base for p in sp.Mul.make_args(value) if p.is_Pow and p.exp.is_negative):
                    if signs(divisor, candidate.domain(domain)) == {0, 1}:
                        candidate.require(relation(divisor, ">"), domain)
                if value != 0 and candidate.possible and not is_nonnegative(value, candidate.domain(domain)):
                    candidate.require(relation(value, ">"), domain)
            inner = candidate.domain(domain)
            if candidate.possible and all(0 in signs(difference(e), inner) for e in candidate.equations):
                found.append(candidate)
    return found


def unsolved(equations: Mapping[sp.Symbol, sp.Expr], name: Callable[[sp.Symbol], sp.Symbol]) -> Candidate:
    """The positive equilibrium, known only by its equations; or zero, if they are linear with no source."""
    names, zeros = {x: name(x) for x in equations}, dict.fromkeys(equations, sp.S.Zero)
    if all(f.xreplace(zeros) == 0 for f in equations.values()) and is_affine(equations):
        return Candidate(zeros)
    return Candidate(
        dict(names), implicit=names, equations=[relation(f.xreplace(names), "==") for f in equations.values()]
    )


def is_affine(equations: Mapping[sp.Symbol, sp.Expr]) -> bool:
    def degree(e: sp.Expr) -> int:
        if e.is_Add or e.is_Mul:
            return max(map(degree, e.args)) if e.is_Add else sum(map(degree, e.args))
        return int(e in equations) if e.is_Atom else 2 * any(map(degree, e.args))

    return all(degree(f) <= 1 for f in equations.values())


def _complete(
    branch: Branch, unknowns: Sequence[sp.Symbol], domain: Domain, name: Callable[[sp.Symbol], sp.Symbol]
) -> list[Candidate]:
    names, equations = {x: name(x) for x in unknowns if x not in branch.values}, branch.equations
    values = {x: branch.values.get(x, x).xreplace(names) for x in unknowns}
    if len(names) == len(equations) == 1:
        ((x, symbol),) = names.items()
        coefficients = polynomial_coefficients(equations[0], x, domain)
        if coefficients and len(coefficients) == 3:
            *roots, radicand = quadratic_roots(*coefficients, domain)  # type: ignore[call-arg]
            found = [Candidate(values, {symbol: root}) for root in roots]
            for candidate in found:
                candidate.require(relation(radicand, ">"), domain)
            return found
        if coefficients and len(coefficients) == 2:
            root = tidy(-coefficients[1] / coefficients[0], domain)
        else:
            root = None if coefficients else inverted(equations[0], x, domain)
        if root is not None:
            return [Candidate({y: value.xreplace({symbol: root}) for y, value in values.items()})]
        if coefficients:
            equations = (sp.Add(*[c * x**k for k, c in enumerate(reversed(coefficients))]),)
    return [
        Candidate(values, implicit=names, equations=[relation(e.xreplace(names), "==") for e in equations])
    ]


def stability_conditions(matrix: sp.MatrixBase, domain: Domain, *, discrete: bool) -> list[sp.Rel]:
    """When dx = matrix * x decays; for a difference equation, `matrix` gives the change in one step."""
    n = matrix.rows
    if n == 1:
        return [relation(matrix[0], "<"), *([relation(matrix[0], ">", -2)] if discrete else [])]
    if not discrete and is_z_matrix(rows := (-matrix).tolist(), domain):
        return [relation(test, ">") for test in m_matrix_tests(rows, domain)]
    ring, coefficients = charpoly(matrix + sp.eye(n) if discrete else matrix)
    coefficients = disc_to_half_plane(coefficients) if discrete else coefficients
    minors = Minors(hurwitz_matrix(coefficients))
    tests = [coefficients[0], coefficients[-1], *map(minors.leading, range(1, len(coefficients) - 1))]
    return [relation(present(ring, test, domain), ">") for test in tests]


def ranked(
    found: Sequence[Candidate],
    reduced: Mapping[sp.Symbol, sp.Expr],
    domain: Domain,
    *,
    discrete: bool,
    hosts: bool = True,
) -> list[Candidate]:
    """Add each candidate's stability conditions, and put first the populated one that is stable.

    `reduced` is the block's dynamics with conservation laws removed. If several can be stable, the
    model's values decide, then the number of classes present, then the way the equation is written.
    A block that holds no `hosts`, such as a predator, is left empty if the values say so.
    """
    matrix, ranks = jacobian(reduced.values(), list(reduced)), []
    for index, candidate in enumerate(found):
        inner = candidate.domain(domain).given(*candidate.conditions)
        entries = {at: tidy(e.xreplace(candidate.values), inner) for at, e in matrix.todok().items()}
        at = sp.Matrix.from_dok(*matrix.shape, entries)
        if at.has(sp.nan, sp.zoo):
            candidate.possible = False
        elif reduced:
            for claim in stability_conditions(at, inner, discrete=discrete):
                candidate.require(claim, domain)
        inner = candidate.domain(domain)
        if candidate.conditions and len(found) > 1 and is_empty(inner.given(*candidate.conditions), 0.5):
            candidate.possible = False
        point = Evaluator(domain.hints, inner.definitions)
        fits = not any(point.holds(c) is False for c in candidate.conditions)
        present_classes = sum(value != 0 for value in candidate.values.values())
        rank = (candidate.possible, hosts and present_classes > 0, fits, present_classes)
        ranks.append((*rank, len(found) > 1 and _is_capacity(candidate, reduced, inner), -index))
    return [found[-rank[-1]] for rank in sorted(ranks, reverse=True)]


def _is_capacity(candidate: Candidate, reduced: Mapping[sp.Symbol, sp.Expr], domain: Domain) -> bool:
    """Whether it is the root of a falling factor, as K is of `1 - S/K` beside an Allee factor `S/A - 1`."""
    return any(
        signs(diff(part, x), domain) == {-1} and is_zero(part.xreplace(candidate.values), domain)
        for x, f in reduced.items()
        for part in sp.Mul.make_args(f)
    )
