"""Counterexamples to global stability: a second equilibrium, or none with infection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.prover import counterexample, is_zero, signs
from symepi.algebra.prover.search import Point
from symepi.analysis.disease_free import smooth_branch
from symepi.analysis.equilibria import equilibrium_points
from symepi.analysis.lyapunov.lasalle import filling, unfilled
from symepi.analysis.lyapunov.premises import boundedness
from symepi.analysis.lyapunov.problem import Obstacle, Problem, Proof, equal, search
from symepi.dynamics.coefficients import positive
from symepi.dynamics.kinds import branches


def other_healthy_state(problem: Problem) -> Proof:
    """A second equilibrium without infection, such as one of the continuum of a closed epidemic."""
    model, rest = problem.model, problem.rest
    healthy = dict.fromkeys(model.infected, sp.S.Zero)
    moved = relation(sp.Add(*[(x - rest[x]) ** 2 for x in model.uninfected]), ">")
    domain = positive(_on_side(problem), [x for x in model.uninfected if rest[x] != 0])
    rates = [*model.infected, *(f.xreplace(healthy) for f in model.rhs.values())]
    point = _equilibrium(domain, rates, [moved, *problem.start])
    return _refuted(problem, Statement("lyapunov.second_equilibrium", endemic=False), point)


def endemic_state(problem: Problem) -> Proof:
    """An endemic equilibrium with R0 < 1, on any branch of the model."""
    problem = _in_usual_states(problem)
    domain = positive(_on_side(problem), problem.model.states)
    points = (
        _equilibrium(domain, list(branch.model.rhs.values()), [*branch.conditions, *problem.start])
        for branch in branches(problem.model) or ()
    )
    why = Statement("lyapunov.second_equilibrium", endemic=True)
    return _refuted(problem, why, next(filter(None, points), None))


def rival_at_values(problem: Problem) -> Proof:
    """More positive equilibria than the claim allows, isolated exactly at the model's own values."""
    problem, model = _in_usual_states(problem), problem.model
    point = counterexample(
        {p: v for p, v in model.values.items() if p in model.parameters}, _on_side(problem)
    )
    if point is None or point.keys() < model.parameters.keys() or any(r.rel_op != ">" for r in problem.start):
        raise Obstacle("search")
    found = [p.values for p in equilibrium_points(model).points if p.feasible and p.values]
    rivals = [values for values in found if all(values.get(x, 0) > 0 for x in model.states)]
    why = Statement("lyapunov.rivals", side=problem.side, states=rivals)
    return _refuted(problem, why, point if len(rivals) > (1 if problem.at == "endemic" else 0) else None)


def no_endemic_state(problem: Problem) -> Proof:
    """There is no endemic equilibrium if some compartment moves wherever a class on the cycle is infected."""
    model, above = problem.model, _on_side(problem)
    if problem.cycles != [problem.active] or isinstance(problem.boundedness, Obstacle):
        raise Obstacle("search")
    empty = unfilled(filling(model.rhs, problem.active, problem.domain), model.states)
    domain = positive(problem.domain, [x for x in model.states if x not in empty])
    moving = next((x for x, f in model.rhs.items() if 0 not in signs(f, domain)), None)
    point = None if moving is None else search(above, [], rounds=3)
    return _refuted(problem, Statement("lyapunov.never_at_rest", moving=moving), point)


def _in_usual_states(problem: Problem) -> Problem:
    """The claim about the states that the branch at the disease-free state keeps, such as one population size."""
    if not isinstance(problem.boundedness, Obstacle):
        return problem
    branch = smooth_branch(problem.model).model
    return replace(problem, boundedness=boundedness(branch, problem.number, problem.domain))


def _on_side(problem: Problem) -> Domain:
    if problem.on_side is None:
        raise Obstacle("search")
    return problem.on_side


def _equilibrium(domain: Domain, rates: Sequence[sp.Expr], conditions: Sequence[sp.Basic]) -> Point | None:
    domain = replace(domain, incidental=frozenset())
    wanted = [*(equal(f) for f in rates if not is_zero(f, domain)), *conditions]
    point = search(domain, wanted, rounds=12)
    return point and counterexample(point, domain, *wanted)


def _refuted(problem: Problem, why: Statement, point: Point | None) -> Proof:
    if point is None:
        raise Obstacle("search")
    return Proof(Finding("refuted", problem.claim, why, problem.hypotheses, point))
