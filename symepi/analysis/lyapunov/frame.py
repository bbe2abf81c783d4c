"""Where, and under which hypotheses, a candidate is judged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Finding, Statement, Status, worded
from symepi.algebra.printing import formula
from symepi.algebra.prover import certified, counterexample, is_empty, signs
from symepi.algebra.prover.search import Point
from symepi.analysis.lyapunov.comparison import boxed, traps
from symepi.analysis.lyapunov.premises import PREMISE_WORK
from symepi.analysis.lyapunov.problem import Obstacle, Problem, equal, function_name, outcome, search, starred
from symepi.analysis.lyapunov.question import Question, logged
from symepi.analysis.lyapunov.result import At
from symepi.dynamics.coefficients import positive
from symepi.dynamics.invariance import Boundedness, prove_bounded
from symepi.errors import AnalysisError
from symepi.model.core import Model


@dataclass(frozen=True, eq=False)
class Frame:
    """The `region` is the `bounds`, the starting conditions, and what the logarithms need (`logs`).

    `closure` is its closure, bar where a logarithm blows up. `domain` adds the side of R0 = 1, and signs are
    proved on any of its `covers`. `exact` adds the `relations` of the equilibrium, which a counterexample meets.
    """

    model: Model
    at: At
    problem: Problem | None
    question: Question
    boundedness: Boundedness | Obstacle
    bounds: list[sp.Rel]
    logs: list[sp.Rel]
    region: list[sp.Rel]
    relations: list[sp.Expr]
    closure: Domain
    domain: Domain
    covers: list[Domain]
    exact: Domain
    hypotheses: tuple[Any, ...]

    @property
    def levels(self) -> list[sp.Expr]:
        return [r.lhs - r.rhs for r in self.region if r.rel_op == "=="]

    @property
    def away(self) -> sp.Rel:
        return relation(sp.Add(*[(x - value) ** 2 for x, value in self.question.centre.items()]), ">")

    def judged(self, status: Status, name: str, basis: Any, point: Any = None) -> Finding:
        claimed = claim(self.model, self.at, name, self.region, self.question.function)
        return Finding(status, claimed, basis, self.hypotheses, point)

    def find(self, *conditions: sp.Basic, rounds: int = 3) -> Point | None:
        """A counterexample at which the conditions hold."""
        point = attempt(lambda: search(self.exact, conditions, rounds), 1.5)
        return point and counterexample(point, self.exact, *conditions)


def claim(model: Model, at: At, name: str, region: Sequence[sp.Rel] = (), function: Any = None) -> Statement:
    stars = tuple(starred(model).values()) if at == "endemic" else ()
    terms = {"symbol": function_name(model, "V"), "function": function, "start": tuple(region)}
    return Statement("lyapunov.candidate", part=name, at=at, equilibrium=stars, **terms)


def framed(model: Model, problem: Problem | None, question: Question, at: At) -> Frame:
    """The frame, or an error if it is empty: there every claim would hold."""
    bounded = (
        problem.boundedness
        if problem
        else outcome(lambda: prove_bounded(model, {}, model.domain), PREMISE_WORK)
    )
    start = [] if isinstance(bounded, Obstacle) else [r for r in bounded.start if r not in bounded.caps]
    bounds, centre = list(question.region or ()), question.centre
    if question.region is None and problem and not isinstance(bounded, Obstacle):
        bounds = attempt(lambda: _usual_bounds(problem), PREMISE_WORK) or list(bounded.caps)
    logs = logged(question.function, model.states, question.domain)
    region = list(dict.fromkeys([*bounds, *start, *logs]))
    still = [*model.rhs.values(), *(r.lhs - r.rhs for r in start if r.rel_op == "==")]
    relations = [e.xreplace(centre) for e in still] if at == "endemic" else []
    # A limit set may touch the region's edge, so proofs are on its closure.
    facts = [r for r in region if r not in logs or not r.lhs.is_Symbol]
    edges = [r for r in facts if r in bounds and r not in logs and r.rel_op in ("<", ">")]
    closure = positive(
        replace(question.domain, incidental=frozenset()), [r.lhs for r in logs if r.lhs.is_Symbol]
    )
    closure = closure.given(*(relation(r.lhs, r.rel_op + "=", r.rhs) if r in edges else r for r in facts))
    side = problem.on_side if problem else None
    domain = closure.given(*(side.facts if side else ()))
    # The sign certificate does better on a box, which holds the region, than on the region itself.
    sums = [r for r in region if r.lhs.free_symbols <= set(model.states) and not r.rhs.has(*model.states)]
    box = domain.without(*(r for r in sums if r.lhs.is_Add)).given(
        *boxed(sums, [x for x in centre if centre[x] != 0])
    )
    hypotheses = [problem.side] if problem and side else []
    hypotheses += [*question.domain.assuming, *(relation(c, ">") for c in question.constants)]
    if at == "endemic":
        hypotheses.append(Statement("lyapunov.positive_equilibrium", point=tuple(centre.values())))
    exact = domain.given(*edges, *map(equal, relations))
    exact = attempt(lambda: _anchored(exact, question), 1.5) or exact
    if any(0 not in signs(e, question.domain) for e in relations) or attempt(
        lambda: search(exact, []) is None and is_empty(exact, 1.0), 1.5
    ):
        needs = [*map(worded, hypotheses), *(formula(r, model.style) for r in region)]
        raise AnalysisError(
            f"the candidate cannot be judged, since these cannot all hold: {', '.join(needs)}. Check --at, the"
            " region, and what the logarithms need."
        )
    covers = [box, domain] if box.facts != domain.facts else [domain]
    places = (bounds, logs, region, relations, closure, domain, covers, exact)
    return Frame(model, at, problem, question, bounded, *places, tuple(hypotheses))


def _usual_bounds(problem: Problem) -> list[sp.Rel]:
    """The invariant region under the disease-free sizes."""
    tighter = next((trap.bounds for trap in traps(problem) if trap.bounds and not trap.levels), ())
    return [
        *(cap for cap in problem.bounded.caps if not certified(cap, problem.domain.given(*tighter))),
        *tighter,
    ]


def _anchored(exact: Domain, question: Question) -> Domain:
    """The domain with the search for counterexamples centred on parameters that meet the hypotheses."""
    states = list(question.centre)
    point = search(exact.without(*(fact for fact in exact.facts if fact.has(*states))), [], rounds=5) or {}
    hints = {s: value for s, value in point.items() if s not in states}
    values = {x: exact.expand(value).xreplace(hints) for x, value in question.centre.items()}
    sizes = {x: value for x, value in values.items() if value.is_Rational and value > 0}
    small = min(sizes.values(), default=sp.S.One) / (4 * len(values))
    hints |= {x: sizes[x] / 2 if x in sizes else small for x in values}
    return replace(exact, hints={**exact.hints, **hints})
