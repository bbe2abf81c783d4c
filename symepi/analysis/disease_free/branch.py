"""The disease-free state of a model with switches, and the smooth branch that holds around it.

Each branch is solved as if it held everywhere. Its state counts if the branch holds at every nearby point
inside the orthant. Slopes are thus one-sided: `Max(I, 0)` has the slope 1 at I = 0.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from symepi.algebra.budget import within_budget
from symepi.algebra.domain import POSITIVE, relation, substitute
from symepi.algebra.evaluate import SIGNS, Evaluator
from symepi.algebra.finding import Statement
from symepi.algebra.forms import condition
from symepi.algebra.prover import difference, find_point, is_zero, signs
from symepi.algebra.rings import Ring
from symepi.algebra.surfaces import on_side, surfaces
from symepi.algebra.text import say
from symepi.analysis.disease_free.invariance import without_infection
from symepi.analysis.disease_free.state import DiseaseFree, smooth_states
from symepi.dynamics.gate import CHANGING, analysis
from symepi.dynamics.kinds import SWITCHED, Branch, Kind, branches, kind_of
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.parts import TIME
from symepi.model.result import shared

near_disease_free = analysis(
    holds_for=SWITCHED | Kind.CASES | Kind.DISCRETE | Kind.PERIODIC, simplifies=Kind.DIFFUSION | CHANGING
)
"""The gate of the analyses that rest on this state alone. `NoLinearisation` tells them of seasons and jumps."""


class NoLinearisation(AnalysisError):
    """No one smooth system equals the model near its disease-free state."""

    def __init__(self, reason: Statement) -> None:
        super().__init__(say("{text}.", text=reason.text))
        self.reason = reason


@near_disease_free
def disease_free(model: Model) -> DiseaseFree:
    """Find the equilibrium without infection. Of several, take the one that is stable without it.

    Parameters
    ----------
    model : Model
        A model that names its infected compartments.

    Returns
    -------
    DiseaseFree
        The state, its values, and the conditions under which it exists and is stable without infection.

    Examples
    --------
    >>> disease_free(Model({"S": "A - d*S - b*S*I", "I": "b*S*I - g*I"}, infected=["I"])).state
    {S: A/d, I: 0}
    """
    return disease_free_state(model)


def disease_free_state(model: Model) -> DiseaseFree:
    """`disease_free` for other analyses. Raises `NoLinearisation`."""
    return disease_free_states(model)[0]


def other_states(model: Model) -> list[DiseaseFree]:
    """The further populated states that are stable at the model's values or, lacking those, beside the first."""
    first, *rest = disease_free_states(model)

    def coexists(other: DiseaseFree) -> bool:
        if first.values is not None or other.equations:
            return other.values is not None
        return find_point(first.domain, *map(other.domain.expand, other.needs), units=0.3) is not None

    return [other for other in rest if all(_rank(other)) and coexists(other)]


def smooth_branch(model: Model) -> Branch:
    """The smooth model that holds near the disease-free state, and the conditions on parameters for that."""
    if not _is_switched(model):
        return Branch((), model)
    free = disease_free_state(model)
    return Branch(free.inside, free.smooth)


@shared
@within_budget()
def disease_free_states(model: Model) -> list[DiseaseFree]:
    """The states of all branches: the populated first, then the stable, then by the model's values."""
    if Kind.PERIODIC in kind_of(model) and any(
        without_infection(f, model).has(TIME) for f in model.dynamics.values()
    ):
        raise NoLinearisation(Statement("r0.periodic"))
    if not _is_switched(model):
        return smooth_states(model)
    near, decided = _decided_without_infection(model)
    if (parts := branches(near)) is None:
        raise NoLinearisation(Statement("r0.too_many_switches"))
    found: list[DiseaseFree] = []
    errors: list[AnalysisError] = []
    for branch in parts:
        try:
            for free in smooth_states(branch.model):
                if (inside := _holds_near(branch, free)) is not None:
                    inside += [substitute(side, free.named) for side in decided]
                    found.append(_restricted(free, model, inside))
        except AnalysisError as error:
            errors.append(error)
    found.sort(key=_rank, reverse=True)
    obstacles = [error for error in errors if isinstance(error, NoLinearisation)]
    if found and (all(_rank(found[0])) or not obstacles):
        return found
    if obstacles or len(errors) == len(parts):
        raise (obstacles or errors)[0]
    raise AnalysisError(
        "no disease-free state was found: that of each branch of the switched rates lies outside the branch."
        " Check the switches, or give the state under `disease_free`."
    )


def _is_switched(model: Model) -> bool:
    return bool(kind_of(model) & (SWITCHED | Kind.PERIODIC)) and len(branches(model) or ()) != 1


def _decided_without_infection(model: Model) -> tuple[Model, list[sp.Rel]]:
    """Resolve each switch, such as `I < Ic`, that has one side wherever no one is infected; and list those sides."""
    sides: dict[sp.Rel, None] = {}

    def resolved(f: sp.Expr) -> sp.Expr:
        for g in surfaces([f], model.states):
            level = without_infection(g, model)
            if not level.has(sp.nan, sp.zoo) and (side := signs(level, model.domain)) in ({1}, {-1}):
                sides[relation(min(side) * level, ">")] = None
                if (inner := on_side(f, g, min(side))) != f:
                    return resolved(inner)
        return f

    rates = {x: resolved(f) for x, f in model.rhs.items()}
    new = {x: resolved(model.autonomous(rate)) for x, rate in model.new_infections.items()}
    return model.with_rates(rates, new), list(sides)


def _holds_near(branch: Branch, free: DiseaseFree) -> list[sp.Basic] | None:
    """The strict inequalities under which the branch holds around its state; None if it never does."""
    needed: list[sp.Basic] = []
    obstacle = None
    for claim in branch.conditions:
        g, allowed = difference(claim), SIGNS[claim.rel_op] - {0}
        level = g.xreplace(free.named)
        if level.has(sp.nan, sp.zoo):
            obstacle = obstacle or Statement("r0.depends_on_direction", surface=g)
        elif not is_zero(level, free.domain):
            op = {(1,): ">", (-1,): "<", (-1, 1): "!="}.get(tuple(sorted(allowed)))
            if not op or condition(relation(level, op), free.domain) is sp.false:
                return None
            needed.append(relation(level, op))
        elif g in branch.jumps:
            obstacle = Statement("r0.jumps", surface=g)
        elif (side := _sign_inside(g, free)) is None:
            obstacle = obstacle or Statement("r0.depends_on_direction", surface=g)
        elif side not in allowed:
            return None
    if obstacle:
        raise NoLinearisation(obstacle)
    return needed


def _sign_inside(g: sp.Expr, free: DiseaseFree) -> int | None:
    """The one sign, just inside the orthant, of an expression that is zero at the state.

    As a polynomial in the empty compartments, it has the sign that its lowest monomials share.
    """
    states = [x for x in free.named if x not in free.model.signed]
    interior = free.domain.with_ranges(dict.fromkeys(states, POSITIVE))
    if (side := signs(g, interior)) in ({1}, {-1}):
        return min(side)
    empty = [x for x in states if free.named[x] == 0 and g.has(x)]
    ring = Ring.of(g, first=empty)
    if not empty or any(atom.has(*empty) for atom in ring.atoms[len(empty) :]):
        return None
    value = ring.frac(g)
    terms = sp.Poly(ring.expr(value.num), *empty).as_dict()
    lowest = [m for m in terms if not any(k != m and all(map(int.__le__, k, m)) for k in terms)]
    sides = {signs((terms[m] * ring.expr(value.den)).xreplace(free.named), free.domain) for m in lowest}
    return min(min(sides)) if sides in ({frozenset({1})}, {frozenset({-1})}) else None


def _restricted(free: DiseaseFree, model: Model, sides: list[sp.Basic]) -> DiseaseFree:
    """A branch's state as the model's own, for the parameters that keep it on these sides of the switches.

    A side that always holds is still needed at given values, where a positive parameter may be set to 0.
    """
    inside = [fact for side in sides if (fact := condition(side, free.domain)) is not sp.true]
    domain, at = free.domain.given(*inside), Evaluator(free.point, free.domain.definitions)
    return replace(
        free,
        model=model,
        values=free.values if all(map(at.holds, inside)) else None,
        conditions=(*free.conditions, *inside),
        stability=replace(free.stability, assuming=domain.assuming),
        inside=tuple(map(free.written, inside)),
        needs=(*free.needs, *inside, *(side for side in sides if side.free_symbols)),
        domain=domain,
    )


def _rank(free: DiseaseFree) -> tuple[bool, bool, bool]:
    at = Evaluator(free.point, free.domain.definitions)
    fits = not any(at.holds(need) is False for need in free.needs)
    populated = not free.model.uninfected or any(value != 0 for value in free.named.values())
    return populated, fits, free.stability.proved
