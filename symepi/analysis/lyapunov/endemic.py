"""Global stability of the endemic equilibrium: a function is sought, and then every hypothesis is checked."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import sympy as sp

from symepi.algebra.abbreviations import Abbreviations, series
from symepi.algebra.calculus import along, diff
from symepi.algebra.domain import relation
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.forms import bracketed, size, tidy
from symepi.algebra.rings import vanishes
from symepi.algebra.text import say, words
from symepi.analysis.lyapunov.cascade import converge
from symepi.analysis.lyapunov.coordinates import Construction, Coordinates
from symepi.analysis.lyapunov.identity import UNVERIFIED, follows, is_defined, solving_order, split_logarithms
from symepi.analysis.lyapunov.lasalle import centred, filling, invariant_set, unfilled
from symepi.analysis.lyapunov.problem import (
    LyapunovFunction,
    Obstacle,
    Problem,
    Proof,
    equal,
    function_name,
    names_in,
    search,
    starred,
    upstream,
)
from symepi.analysis.lyapunov.volterra import volterra_term
from symepi.dynamics.coefficients import Field, positive
from symepi.model.symbols import rename

Builder = Callable[[Coordinates, Sequence[sp.Symbol]], Construction]


def lasalle(build: Builder, systems: Callable[[Problem], Iterable[Coordinates]], problem: Problem) -> Proof:
    """LaSalle's principle, with the function that `build` finds in the first of `systems` where it works."""
    if not isinstance(problem.persistence, Finding):
        raise problem.persistence or Obstacle("premise")
    obstacles, conditional = [], None
    for system in systems(problem):
        core = upstream(system.rhs, problem.active)
        try:
            found = build(system, core)
            if not found.conditions:
                return _theorem(problem, problem.persistence, system, core, found)
            conditional = conditional or _theorem(problem, problem.persistence, system, core, found)
        except Obstacle as obstacle:
            obstacles.append(obstacle)
    if conditional is None:
        raise obstacles[0] if obstacles else Obstacle("function")
    return conditional


def relations(problem: Problem) -> list[sp.Rel]:
    """What defines the endemic equilibrium, beside being positive."""
    star = starred(problem.model)
    populations = () if isinstance(problem.boundedness, Obstacle) else problem.boundedness.populations
    still = [equal(f.xreplace(star)) for f in problem.model.rhs.values()]
    return [*still, *(equal(p.sum.xreplace(star), p.size) for p in populations)]


def plain_sum(problem: Problem) -> LyapunovFunction:
    """The unweighted Volterra function and its derivative, as a start for the reader."""
    rhs, star = problem.model.rhs, starred(problem.model)
    pieces = [volterra_term(x, star[x]) for x in upstream(rhs, problem.active)]
    derivative = along(sp.Add(*pieces), rhs)
    return LyapunovFunction(sp.Add(*pieces), derivative, bracketed(pieces), derivative)


def _theorem(
    problem: Problem, persistent: Finding, system: Coordinates, core: Sequence[sp.Symbol], found: Construction
) -> Proof:
    model, populations, star = problem.model, problem.bounded.populations, starred(problem.model)
    inside = [x for x in model.states if any(system.shown(y).has(x) for y in core)]
    followers = [x for x in model.states if x not in inside]
    fixed = [p for p in system.populations if p.sum.has(*upstream(model.rhs, inside))]
    field = {x: system.rhs[x] for x in core}
    totals = [p for p in fixed if set(p.members) <= set(core)]
    still = [
        system.shown(e.xreplace(system.star)) for e in (*field.values(), *(p.sum - p.size for p in totals))
    ]
    function = _function(problem, system, field, found, still, [p.sum - p.size for p in fixed])
    chains = filling(field, problem.active, system.domain)
    if empty := unfilled(chains, core):
        raise Obstacle(
            "function", say("{x} was not shown to become positive", x=list(map(system.shown, empty)))
        )
    if not all(is_defined(e, system.above) for e in (*found.pieces, *found.terms)):
        raise Obstacle("function", say("a weight may divide by zero"))
    domain = system.interior.given(*found.conditions)
    zeros = [*found.zeros(domain), *(p.sum - p.sum.xreplace(star) for p in totals)]
    largest = invariant_set(zeros, centred(field, system.star), domain)
    if not all(x in largest.solved and vanishes(largest.solved[x] - system.star[x]) for x in core):
        why = say(
            "the largest invariant set on which the derivative vanishes was not shown to be the equilibrium"
        )
        raise Obstacle("function", why)
    cascade = converge(model.rhs, inside, star, populations, positive(problem.domain, map(star.get, inside)))
    if cascade.needs_positive_start:
        raise Obstacle("cascade", say("{x} may die out", x=followers))
    claim, obstacle, conditions = problem.claim, None, list(map(system.shown, found.conditions))
    if conditions:
        obstacle = Obstacle("function", say("the function found needs {c}", c=conditions))
        if search(positive(problem.domain, [*star, *star.values()]), conditions) is None:
            raise obstacle
        further = "equilibrium" if any(c.has(*star.values()) for c in conditions) else "parameters"
        claim = Statement(claim.kind, **claim.terms, further=further)
    rhs = {x: system.shown(system.rhs[x]) if x in system.rhs else model.rhs[x] for x in inside}
    told = {"found": found, "function": function, "forced": list(map(system.shown, largest.direct))}
    steps = (
        *persistent.steps,
        *words("lyapunov.endemic_state", system=system, rhs=rhs, core=core, fixed=fixed, totals=populations),
        *words("lyapunov.descent", symbol=function_name(model), inside=inside, **told),
        *words("lyapunov.whole_model", fixed=fixed, followers=followers, totals=populations),
    )
    descent = {
        "pieces": found.pieces,
        "squares": found.squares,
        "means": found.means,
        "totals": [(p.sum, p.size) for p in totals],
        "on_levels": found.on_levels,
        "chain": largest.chain,
        "pivots": solving_order(still, system.interior),
    }
    kin = (x for p in populations if problem.active[0] in p.members for x in p.members)
    certificate = problem.certificate(
        "lyapunov.lasalle",
        persistent=persistent.certificate,
        donor=next((x for x in kin if problem.rest[x] != 0), None),
        stars=list(star.values()),
        system={
            "meaning": {y: system.shown(y) for y in core},
            "rates": list(field.values()),
            "filling": chains,
        },
        descent=rename(descent, system.stars),
        blocks=cascade.blocks,
    )
    basis = Statement("lyapunov.by_lasalle", form=found.form)
    finding = Finding(
        "proved", claim, basis, (*problem.hypotheses, *conditions), steps=steps, certificate=certificate
    )
    levels = [equal(p.sum, p.size) for p in fixed if not p.conserved]
    shifted = [relation(body, ">") for x, body in system.meaning.items() if x in core]
    region = list(dict.fromkeys([*problem.bounded.start, *levels, *shifted]))
    return Proof(finding, replace(function, region=region), obstacle)


def _function(
    problem: Problem,
    system: Coordinates,
    field: Field,
    found: Construction,
    still: list[sp.Expr],
    levels: list[sp.Expr],
) -> LyapunovFunction:
    """The function with one bracket a compartment and a name for each weight.

    Its derivative is verified where the `levels` vanish: that of each coordinate, and then, where the equations
    `still` of the equilibrium hold, the sum of terms.
    """
    model, function = problem.model, sp.Add(*found.pieces)
    excess = {y: along(system.shown(y), model.rhs) - system.shown(rate) for y, rate in field.items()}
    identity = (along(function, field) - split_logarithms(sp.Add(*found.terms))).xreplace(system.stars)
    known = [*still, *levels] if found.on_levels else still
    if not all(follows(e, levels, problem.domain) for e in excess.values()) or not follows(
        identity, known, system.interior
    ):
        raise Obstacle("function", UNVERIFIED)
    pieces, terms = ([system.shown(e) for e in group] for group in (found.pieces, found.terms))
    # Off the levels the model differs from the limit system, and the derivative keeps the difference.
    off = [
        system.shown(diff(function, y)) * tidy(e, problem.domain)
        for y, e in excess.items()
        if not vanishes(e)
    ]
    derivative = along(sp.Add(*pieces), model.rhs) if found.on_levels else sp.Add(*terms, *off)
    names, short = Abbreviations(), []
    letters = series(names_in(model), "cwa", [f"_{k + 1}" for k in range(len(pieces))])
    for piece in pieces:
        weight, body = piece.as_independent(*model.states, as_Add=False)
        short.append(names.name(weight, letters[len(names.names)].name) * body)
    falling = (min([t, *(c * (t / weight) for weight, c in names.names.items())], key=size) for t in terms)
    return LyapunovFunction(
        sp.Add(*pieces), derivative, bracketed(short), sp.Add(*falling), names.definitions
    )
