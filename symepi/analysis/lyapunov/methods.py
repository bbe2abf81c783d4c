"""The registry of proof methods, and the order in which they are tried."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from symepi.algebra.budget import attempt
from symepi.algebra.finding import Statement
from symepi.analysis.lyapunov import comparison, coordinates, endemic, quadratic, refutation, volterra, weaker
from symepi.analysis.lyapunov.premises import without_ends
from symepi.analysis.lyapunov.problem import Obstacle, Problem, Proof, Stage, outcome
from symepi.analysis.lyapunov.result import At
from symepi.dynamics.kinds import SWITCHED, Kind


@dataclass(frozen=True)
class Method:
    """`run` gives a proof about the equilibrium `at`, or raises an obstacle, on the kinds in `holds_for`.

    With `after`, it is worth trying only once another method has stopped at one of those stages. `work` is
    its allowance: a few times what the largest model that it settles takes.
    """

    run: Callable[[Problem], Proof]
    at: At
    holds_for: Kind = Kind.SMOOTH
    after: tuple[Stage, ...] = ()
    work: float = 3.0


METHODS = (
    Method(comparison.linear_function, "disease-free", Kind.CASES, work=6),
    Method(weaker.stronger_condition, "disease-free", Kind.CASES, ("comparison",)),
    Method(refutation.other_healthy_state, "disease-free", Kind.CASES, ("cascade",), work=2),
    Method(refutation.rivals_at_values, "disease-free", Kind.CASES | SWITCHED, ("kind",)),
    Method(refutation.endemic_state, "disease-free", Kind.CASES | SWITCHED, ("comparison", "kind", "work")),
    Method(partial(endemic.lasalle, volterra.build, coordinates.own), "endemic", Kind.CASES),
    Method(partial(endemic.lasalle, quadratic.build, coordinates.own), "endemic", Kind.CASES),
    Method(partial(endemic.lasalle, volterra.build, coordinates.changed), "endemic", Kind.CASES, work=6),
    Method(partial(endemic.lasalle, quadratic.build, coordinates.changed), "endemic", Kind.CASES),
    Method(refutation.no_endemic_state, "endemic", Kind.CASES, ("premise", "cascade"), work=1),
    Method(refutation.separate_strains, "endemic", Kind.CASES, ("premise",), work=2),
)
_ENDS_WORK = 7.0
Attempt = tuple[Problem, Proof | Obstacle]


def attempts(problem: Problem, kind: Kind) -> list[Attempt]:
    """What each method gives in turn, and on which problem, up to the first that settles it."""
    made: list[Attempt] = []
    for method, case in _plan(problem, made):
        unmet = kind & ~method.holds_for
        found = declined(unmet) if unmet else outcome(partial(method.run, case), method.work)
        made.append((case, found))
        if isinstance(found, Proof) and found.obstacle is None:
            break
    return made


def _plan(problem: Problem, made: Sequence[Attempt]) -> Iterator[tuple[Method, Problem]]:
    """The first methods; the same without the ends of ranges at which a flow vanishes; then the others."""
    methods = [method for method in METHODS if method.at == problem.at]
    yield from ((method, problem) for method in methods if not method.after)
    obstacles = (found if isinstance(found, Obstacle) else found.obstacle for _, found in made)
    stages = {obstacle.stage for obstacle in obstacles if obstacle}
    if not stages & {"comparison", "kind", "work"} and (
        inner := attempt(lambda: without_ends(problem), _ENDS_WORK)
    ):
        yield from ((method, inner) for method in methods if not method.after)
    yield from ((method, problem) for method in methods if stages & set(method.after))


def declined(features: Kind) -> Obstacle:
    return Obstacle("kind", Statement("general.declined", features=[each.name for each in features]))
