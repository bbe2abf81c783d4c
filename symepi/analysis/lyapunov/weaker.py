"""Global stability of the disease-free state under a stronger condition than R0 < 1."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Statement
from symepi.algebra.forms import condition
from symepi.algebra.linalg import Minors
from symepi.algebra.prover import is_nonnegative, is_zero
from symepi.analysis.lyapunov import linear
from symepi.analysis.lyapunov.comparison import linear_function, theorem, traps
from symepi.analysis.lyapunov.problem import Matrix, Obstacle, Problem, Proof, equal, search
from symepi.dynamics.coefficients import affine, coefficients_by_monomial
from symepi.dynamics.structure import populations

_MOST_MINORS = 4


def stronger_condition(problem: Problem) -> Proof:
    try:
        proof = _with_mortality(problem)
    except Obstacle:
        proof = _by_cruder_bound(problem)
    claim = Statement(proof.finding.statement.kind, **proof.finding.statement.terms, further="stronger")
    return Proof(replace(proof.finding, claim=claim), obstacle=Obstacle("comparison"))


def _with_mortality(problem: Problem) -> Proof:
    """The theorem when no class outlives the susceptibles, so that a population stays under its healthy size."""
    model, domain, needs = problem.model, problem.domain, []
    for group in populations(model):
        line = affine(sp.Add(*[model.rhs[x] for x in group]), model.states)
        lead = next((x for x in group if problem.rest[x] != 0), None)
        if line and lead in line[1]:
            needs += [condition(relation(line[1][lead] - slope, ">="), domain) for slope in line[1].values()]
    proof = linear_function(replace(problem, domain=domain.given(*_possible(needs, domain))))
    if proof.obstacle:
        raise proof.obstacle
    return proof


def _by_cruder_bound(problem: Problem) -> Proof:
    """The theorem where a linear bound that holds everywhere is stable."""
    active, domain = problem.active, problem.domain
    if len(active) > _MOST_MINORS:
        raise Obstacle("search")
    matrix, needs = _majorant(problem)
    minors = Minors([[-matrix[x, y] for y in active] for x in active])
    for order in range(1, len(active) + 1):
        needs.append(condition(relation(minors.leading(order), ">"), domain.given(*needs)))
    needs = _possible(needs, domain)
    written = map(problem.number.free.written, needs)
    bounding = domain.given(*(need for need in needs if need.rel_op != ">"))
    weights = linear.stable(active, matrix, domain)
    return theorem(problem, matrix, weights, bounding, (*written, *problem.hypotheses))


def _possible(needs: list[sp.Basic], domain: Domain) -> list[sp.Basic]:
    needs = [need for need in needs if need is not sp.true]
    if not needs or sp.false in needs or search(domain, needs, rounds=3) is None:
        raise Obstacle("search")
    return needs


def _majorant(problem: Problem) -> tuple[Matrix, list[sp.Basic]]:
    """A guess at a linear bound, with conditions: losses dropped, and each gain with everyone exposed to it."""
    model, domain, active = problem.model, problem.domain, problem.active
    bounds = [*problem.bounded.caps, *(bound for trap in traps(problem) for bound in trap.bounds)]
    bounds += [equal(p.sum, p.size) for p in problem.bounded.populations]
    matrix, needs = dict.fromkeys(problem.jacobian, sp.S.Zero), []
    for x in active:
        tops: dict[sp.Symbol, list[sp.Expr]] = {}
        for part, c in coefficients_by_monomial(model.rhs[x], model.states, domain).items():
            if part in active:
                matrix[x, part] += c
                continue
            if is_nonnegative(-c, domain):
                continue
            factors = sp.Mul.make_args(part)
            y = next((y for y in reversed(active) if y in factors), None)
            exposed = [z for z in model.states if z in factors and z != y]
            if y is None or len(exposed) > 1:
                raise Obstacle("search")
            top = (c * part / y).xreplace({z: sp.S.Zero for z in model.states if z not in exposed})
            top = top.xreplace({z: next((b.rhs for b in bounds if b.lhs.has(z)), z) for z in exposed})
            if top.has(sp.nan, sp.zoo, *model.states):
                raise Obstacle("search")
            tops.setdefault(y, []).append(top)
        for y, options in tops.items():
            own = (top for top in options if is_zero(top + matrix[x, y] - problem.jacobian[x, y], domain))
            largest = (top for top in options if all(is_nonnegative(top - o, domain) for o in options))
            best = next(largest, None) or next(own, options[0])
            needs += [condition(relation(best - other, ">="), domain) for other in options]
            matrix[x, y] += best
    if not all(is_nonnegative(matrix[x, y], domain) for x in active for y in active if x != y):
        raise Obstacle("search")
    return matrix, list(dict.fromkeys(needs))
