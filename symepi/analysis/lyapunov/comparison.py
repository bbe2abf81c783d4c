"""Global stability of the disease-free state, by a linear function of the infected classes.

The infected classes obey x' = (F - V)x - g, and the work is to prove g >= 0 on an invariant region that holds
every limit set. That fails wherever a backward bifurcation is possible.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.calculus import along
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Certificate, Finding, Statement
from symepi.algebra.forms import tidy
from symepi.algebra.prover import certified, is_nonnegative, is_positive, negation
from symepi.algebra.prover.search import Search
from symepi.algebra.text import words
from symepi.analysis.lyapunov import linear
from symepi.analysis.lyapunov.cascade import converge
from symepi.analysis.lyapunov.coordinates import at_level
from symepi.analysis.lyapunov.identity import UNVERIFIED, follows
from symepi.analysis.lyapunov.problem import (
    LyapunovFunction,
    Matrix,
    Obstacle,
    Problem,
    Proof,
    equal,
    function_name,
    upstream,
)
from symepi.dynamics.coefficients import Field, affine, coefficients_by_monomial, positive
from symepi.dynamics.invariance import Population, ceilings


@dataclass(frozen=True)
class Trap:
    """Where every solution that starts with `start` ends: under `bounds`, with `populations` at their sizes."""

    start: tuple[sp.Rel, ...]
    populations: tuple[Population, ...]
    certificate: Certificate | None
    bounds: tuple[sp.Rel, ...] = ()
    kept: tuple[sp.Rel, ...] = ()

    @property
    def levels(self) -> list[sp.Rel]:
        return [equal(p.sum, p.size) for p in self.populations if not p.conserved]

    @property
    def region(self) -> list[sp.Rel]:
        return list(dict.fromkeys([*self.start, *self.kept, *self.bounds, *self.levels]))


def linear_function(problem: Problem) -> Proof:
    """Compare the infected classes with their linearisation."""
    matrix = problem.jacobian
    weights = linear.perron(problem) or linear.stable(problem.active, matrix, problem.domain)
    tried = _function(problem, weights, _gaps(problem, matrix))
    try:
        proof = theorem(problem, matrix, weights, problem.domain, problem.hypotheses)
    except Obstacle as obstacle:
        raise Obstacle(obstacle.stage, obstacle.reason, tried) from None
    return replace(proof, function=proof.function and replace(proof.function, derivative=tried.derivative))


def traps(problem: Problem) -> Iterator[Trap]:
    """Ever smaller regions: all starting points, those under the ceilings, the levels of the totals."""
    model, bounded = problem.model, problem.bounded
    trap = Trap(bounded.start, tuple(p for p in bounded.populations if p.conserved), bounded.certificate)
    yield trap
    found = ceilings(model, bounded, problem.rest, problem.domain, upstream(model.rhs, problem.active))
    if found.approached or found.kept:
        yield (trap := Trap(trap.start, trap.populations, found.certificate, found.approached, found.kept))
    if sums := [p.sum for p in bounded.populations if not p.conserved]:
        bounds = tuple(bound for bound in trap.bounds if bound.lhs not in sums)
        yield replace(trap, bounds=bounds, populations=bounded.populations)


def theorem(
    problem: Problem, matrix: Matrix, weights: linear.Weights, domain: Domain, hypotheses: tuple[Any, ...]
) -> Proof:
    """Global stability if the stable `matrix` bounds the infected classes on `domain`; or their extinction."""
    model, bounded, active = problem.model, problem.bounded, problem.active
    trap, gaps = _find_trap(problem, matrix, domain)
    function = replace(_function(problem, weights, gaps, trap.populations), region=trap.region)
    start, basis = (*trap.start, *trap.kept), Statement("lyapunov.by_lasalle", form="linear")
    told = {"trap": trap, "weights": weights, "function": function, "gaps": gaps}
    steps = (*bounded.steps, *words("lyapunov.extinction", symbol=function_name(model), **told))
    rows = None if matrix is problem.jacobian else [[matrix[x, y] for y in active] for x in active]
    terms = {x: sp.Add.make_args(gap) for x, gap in gaps.items()}
    certify = partial(
        problem.certificate, "lyapunov.comparison", bounded=trap.certificate, gaps=terms, matrix=rows
    )
    proved = partial(Finding, "proved", basis=basis, assuming=hypotheses)
    try:
        cascade = converge(model.rhs, active, problem.rest, bounded.populations, problem.domain)
    except Obstacle as obstacle:
        claim = Statement("lyapunov.dies_out", classes=tuple(active), start=start)
        return Proof(proved(claim, steps=steps, certificate=certify(blocks=None)), function, obstacle)
    others, repelled = [x for x in model.states if x not in active], cascade.needs_positive_start
    steps += (
        *words("lyapunov.return_to_rest", others=others, repelled=repelled, totals=bounded.populations),
    )
    start += tuple(relation(x, ">") for x in repelled)
    claim = Statement("lyapunov.globally_stable", at=problem.at, start=start)
    return Proof(proved(claim, steps=steps, certificate=certify(blocks=cascade.blocks)), function)


def _find_trap(problem: Problem, matrix: Matrix, domain: Domain) -> tuple[Trap, Field]:
    """The first region on which every gap is proved non-negative, and the gaps there."""
    failing = problem.active
    for trap in traps(problem):
        bounds = [r for r in trap.region if r.rel_op != ">"]
        gaps = _gaps(problem, matrix, trap.populations)
        failing = [
            x for x in failing if not _proved_from_bounds(gaps[x], domain, bounds, problem.model.states)
        ]
        if not failing:
            return trap, gaps
    raise Obstacle(
        "comparison", Statement("lyapunov.above_linearisation", x=failing[0], gap=gaps[failing[0]])
    )


def _proved_from_bounds(
    gap: sp.Expr, domain: Domain, bounds: Sequence[sp.Rel], states: Sequence[sp.Symbol]
) -> bool:
    """Whether a gap is proved non-negative, term by term or whole. Fewer bounds are tried first."""
    if gap.is_Add and all(_proved_from_bounds(term, domain, bounds, states) for term in gap.args):
        return True
    claim, used = relation(gap, ">="), [x for x in states if gap.has(x)]
    if Search([negation(claim)], domain.given(*bounds)).quick(6) is not None:
        return False
    near = [b for b in bounds if b.lhs.has(*used)]
    above = [relation(b.lhs, "<=", b.rhs) for b in near]
    choices = dict.fromkeys(map(tuple, (boxed(above, used), above, near)))
    return any(certified(claim, domain.given(*facts), 1.0) for facts in choices)


def boxed(bounds: Sequence[sp.Rel], wanted: Collection[sp.Symbol]) -> list[sp.Rel]:
    """For each wanted compartment, the last bound on it alone that follows from one on a plain sum that holds it."""
    plain = [
        b for b in bounds if b.rel_op in ("<=", "==") and all(x.is_Symbol for x in sp.Add.make_args(b.lhs))
    ]
    ordered = sorted(plain, key=lambda b: b.lhs.is_Symbol)
    return list({x: relation(x, "<=", b.rhs) for b in ordered for x in wanted if b.lhs.has(x)}.values())


def _gaps(problem: Problem, matrix: Matrix, populations: Sequence[Population] = ()) -> Field:
    """By how much each right-hand side falls short of its linear bound, with `populations` at their sizes.

    A susceptible class that enters linearly is shown by its shortfall, as in beta*I*(S0 - S).
    """
    model, domain, rest, gaps = problem.model, problem.domain, problem.rest, {}
    rhs = at_level(model.rhs, populations, domain)
    for x in problem.active:
        gap, terms = sp.Add(*[matrix[x, y] * y for y in problem.active]) - rhs[x], []
        for z in (z for z in model.uninfected if rest[z] != 0 and matrix is problem.jacobian):
            line = affine(gap, [z])
            if line and line[1] and is_nonnegative(-line[1][z], domain):
                terms.append(tidy(-line[1][z], domain) * (rest[z] - z))
                gap = gap.xreplace({z: rest[z]})
        left = sp.Add(*[c * part for part, c in coefficients_by_monomial(gap, model.states, domain).items()])
        gaps[x] = sp.Add(*terms, tidy(left, domain))
    return gaps


def _function(
    problem: Problem, weights: linear.Weights, gaps: Field, populations: Sequence[Population] = ()
) -> LyapunovFunction:
    """The function and its derivative, with the identity between them verified."""
    function = sp.Add(*[c * x for x, c in weights.weights.items()])
    derivative = weights.decay - sp.Add(*[c * gaps[x] for x, c in weights.weights.items()])
    excess, number = along(function, problem.model.rhs) - derivative, problem.number
    relations, value = [p.sum - p.size for p in populations], {}
    if weights.threshold is not None:
        relations, value = [*relations, weights.threshold], {number.symbol: number.r0_short}
    swaps, outflows = _outflows(problem)
    domain = positive(problem.domain, [number.symbol, *outflows])
    if not any(follows(excess.xreplace(s), [e.xreplace(s) for e in relations], domain) for s in (swaps, {})):
        raise Obstacle("function", UNVERIFIED)
    return LyapunovFunction(function.xreplace(value), derivative.xreplace(value), function, derivative, value)


def _outflows(problem: Problem) -> tuple[Field, list[sp.Symbol]]:
    """A change of parameters that makes each total outflow one symbol, which keeps a long chain's expansion short."""
    V = problem.entries(problem.number.linear.V)
    sums = dict.fromkeys(V[x, x] for x in problem.active)
    plain = [total for total in sums if total.is_Add and all(term.is_Symbol for term in total.args)]
    swaps, names = {}, []
    for total in plain:
        private = [p for p in total.args if not any(other.has(p) for other in plain if other != total)]
        if private and is_positive(total, problem.domain):
            p = min(private, key=lambda p: sum(f.has(p) for f in problem.model.rhs.values()))
            names.append(sp.Dummy("a"))
            swaps[p] = names[-1] - total + p
    return swaps, names
