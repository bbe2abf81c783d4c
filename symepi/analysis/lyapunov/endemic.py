"""Global stability of the endemic equilibrium: a function is sought, and then every hypothesis is checked."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget, within_budget
from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Finding, Step
from symepi.algebra.forms import balanced, tidy
from symepi.algebra.prover import signs
from symepi.algebra.rings import vanishes
from symepi.algebra.text import say
from symepi.analysis.lyapunov import persistence, quadratic, volterra
from symepi.analysis.lyapunov import system as terms
from symepi.analysis.lyapunov.cascade import settle
from symepi.analysis.lyapunov.identity import UNVERIFIED, follows
from symepi.analysis.lyapunov.lasalle import centred, invariant_set
from symepi.analysis.lyapunov.layout import regrouped, weighted
from symepi.analysis.lyapunov.setting import (
    LATE,
    Setting,
    among,
    function_name,
    names_in,
    search,
    starred,
    undecided,
)
from symepi.analysis.lyapunov.system import (
    Blocked,
    Certificate,
    System,
    along,
    defined,
    dot,
    equal,
    needed,
    positive,
    split_logarithms,
)
from symepi.analysis.lyapunov.variants import variants
from symepi.model.parts import ByName


def claim(setting: Setting) -> str:
    return say(
        "there is exactly one endemic equilibrium, and it is globally asymptotically stable, in {where}",
        where=among([*setting.start, persistence.infectious(setting)]),
    )


def relations(setting: Setting) -> list[sp.Rel]:
    """What defines the endemic equilibrium, beside being positive."""
    star = starred(setting.model)
    totals = setting.ground.totals if "ground" in vars(setting) else ()
    still = [equal(f.xreplace(star)) for f in setting.model.rhs.values()]
    return [*still, *(equal(t.sum.xreplace(star), t.size) for t in totals)]


def build(setting: Setting, budget: Budget, done: dict[str, Any]) -> None:
    """Fill in the result's fields, so that an interruption keeps the finished ones."""
    done["equilibrium"] = ByName(starred(setting.model))
    reason = budget.attempt(lambda: _prove(setting, done), 0.85)
    if reason and "persistence" not in done:
        budget.attempt(lambda: _refute(setting, done), 0.5)
    if reason and "finding" not in done and (generic := budget.attempt(setting.generic, 0.2)):
        again: dict[str, Any] = {}
        reason = budget.attempt(lambda: _prove(generic, again), 0.8) or reason
        done.update({"partial": None, **again} if "finding" in again else {**again, **done})
        setting = generic if "finding" in again else setting
    done["relations"] = tuple(map(setting.own, relations(setting)))
    done.setdefault("persistence", undecided(persistence.claim(setting), reason or LATE, setting.side(">")))
    done.setdefault("finding", undecided(claim(setting), reason or LATE, setting.side(">")))
    if "function" not in done and not done["finding"].refuted:
        budget.attempt(lambda: _plain_sum(setting, done), 0.5, most=1.0)


@within_budget()
def _prove(setting: Setting, done: dict[str, Any]) -> str:
    """Prove the claim, or return what blocked it."""
    model, domain = setting.model, setting.domain
    try:
        done["persistence"] = lasting = persistence.persist(setting)
    except Blocked as stop:
        return stop.reason
    base = System(dict(model.rhs), starred(model), frozenset(model.infected), domain)
    reasons, above = [], setting.domain_where(">") or domain
    for system in variants(base, setting.ground, setting.rest, above):
        core = needed(system.rhs, setting.active)
        for method in (volterra.build, quadratic.build):
            try:
                found = method(system if method is volterra.build else _given(system, above), core)
                if found is None or (found.conditions and "partial" in done):
                    continue
                finding, fields = _theorem(setting, system, core, found, lasting)
            except Blocked as stop:
                reasons.append(stop.reason)
                continue
            done.update(fields)
            if not found.conditions:
                done.pop("partial", None)
                done["finding"] = finding
                return ""
            done["partial"] = finding
            need = [system.shown(c) for c in found.conditions]
            reasons.insert(0, say("the function found needs {c}", c=need))
    return reasons[0]


def _given(system: System, above: Domain) -> System:
    return replace(system, domain=system.domain.given(*above.facts))


def _theorem(
    setting: Setting, system: System, core: Sequence[sp.Symbol], found: Certificate, lasting: Finding
) -> tuple[Finding, dict[str, Any]]:
    """The theorem that a function gives, with the result's fields; or `Blocked`."""
    model, ground, star = setting.model, setting.ground, starred(setting.model)
    function = system.shown(found.function)
    short = sp.Add(*map(system.shown, found.terms))
    inside = {x for y in core for x in system.shown(y).free_symbols if x in star}
    levels = [level for level in system.level if level.has(*needed(model.rhs, inside))]
    known = [r.lhs - r.rhs for r in relations(setting)]
    exact = along(function, model.rhs)
    interior = positive(setting.domain, [*star, *star.values()])
    if not follows(exact - system.shown(split_logarithms(sp.Add(*found.terms))), [*levels, *known], interior):
        raise Blocked(UNVERIFIED)
    followers = [x for x in model.states if x not in inside]
    if empty := persistence.unfilled(system.rhs, setting.active, core, system.domain):
        raise Blocked(say("{x} was not shown to become positive", x=[system.shown(x) for x in empty]))
    domain = system.interior.given(*found.conditions)
    if not all(
        defined(e, _given(system, setting.domain_where(">") or setting.domain).interior)
        for e in (*found.pieces, *found.terms)
    ):
        raise Blocked(say("a weight may divide by zero"))
    pinned = [t.sum - t.sum.xreplace(star) for t in ground.totals if levels and set(t.members) <= set(core)]
    field = centred({x: system.rhs[x] for x in core}, system.star)
    direct, solved = invariant_set([*found.zeros, *pinned], field, domain)
    if not all(x in solved and vanishes(solved[x] - system.star[x]) for x in core):
        raise Blocked(
            say(
                "the largest invariant set on which the derivative vanishes was not shown to be the equilibrium"
            )
        )
    if settle(
        model.rhs, list(inside), star, ground.totals, positive(setting.domain, [star[x] for x in inside])
    ):
        raise Blocked(say("{x} may die out", x=followers))

    conditions = [relation(system.shown(c.lhs), c.rel_op, system.shown(c.rhs)) for c in found.conditions]
    if conditions and search(positive(interior, star.values()), conditions) is None:
        raise Blocked(say("the function found needs {c}", c=conditions))
    moving = [t for t in ground.totals if not t.conserved and t.sum - t.size in levels]
    surface = [equal(t.sum, t.size) for t in moving]
    pieces, summands = ([system.shown(e) for e in group] for group in (found.pieces, found.terms))
    laid, falling, weights = weighted(pieces, summands, model.states, names_in(model))
    formulas = [equal(function_name(model), laid), *(equal(c, body) for c, body in weights.items())]
    told = _steps(setting, system, found, inside, surface, direct, followers, formulas, falling)
    steps = [*lasting.steps, *told]
    basis = say("{form} below and LaSalle's invariance principle", form=found.form)
    wording = claim(setting)
    if conditions and not any(c.has(*star.values()) for c in conditions):
        wording = say("under a further condition, {claim}", claim=wording)
    elif conditions:
        wording = say("if an endemic equilibrium meets a further condition, {claim}", claim=wording)
    assuming = (*setting.side(">"), *(say("{c}", c=c) for c in conditions))
    # Off the level the model differs from the limit system, and the exact derivative keeps the difference.
    derivative = short + _off_level(setting, system, found, core) if levels else short
    if levels and not follows(exact - derivative, known, interior):
        derivative = exact
    shifted = [relation(body, ">") for x, body in system.meaning.items() if x in core]
    used = function.free_symbols | short.free_symbols
    fields = {
        "function": setting.own(function),
        "derivative": setting.own(derivative),
        "function_short": laid,
        "derivative_short": falling,
        "definitions": ByName(
            {k: v for k, v in setting.number.free.definitions.items() if k in used} | weights
        ),
        "region": tuple(map(setting.own, dict.fromkeys([*ground.start, *surface, *shifted]))),
    }
    return Finding("proved", wording, basis, assuming, steps=tuple(steps)), fields


def _off_level(setting: Setting, system: System, found: Certificate, core: Sequence[sp.Symbol]) -> sp.Expr:
    excess = {x: along(system.shown(x), setting.model.rhs) - system.shown(system.rhs[x]) for x in core}
    parts = {x: tidy(e, setting.domain) for x, e in excess.items() if not vanishes(e)}
    return sp.Add(*[system.shown(diff(found.function, x)) * e for x, e in parts.items()])


def _steps(
    setting: Setting,
    system: System,
    found: Certificate,
    inside: set[sp.Symbol],
    surface: Sequence[sp.Rel],
    direct: Sequence[sp.Rel],
    followers: Sequence[sp.Symbol],
    function: Sequence[sp.Rel],
    derivative: sp.Expr,
) -> Iterator[Step]:
    model, star, V = setting.model, starred(setting.model), function_name(setting.model)
    core = [x for x in model.states if x in inside]
    rhs = {x: system.shown(system.rhs[x]) if x in system.rhs else model.rhs[x] for x in core}
    if surface:
        yield Step(
            say("Pass to the limit system, on the invariant set where {levels}:", levels=list(surface)),
            [equal(dot(x), f) for x, f in rhs.items()],
        )
    yield from system.steps
    yield Step(
        say(
            "A uniformly persistent, dissipative flow on a convex set has an equilibrium off the face (Hutson and"
            " Schmitt, Zhao). Along any solution off the face, {x} are positive from some time on; so are their"
            " values at that equilibrium, which satisfy",
            x=[system.shown(x) for x in needed(system.rhs, setting.active)],
        ),
        [balanced(equal(f.xreplace(star))) for f in rhs.values()],
    )
    yield Step(
        say(
            "Take {form} below, which is positive except at the equilibrium and has compact sublevel sets:",
            form=found.form,
        ),
        list(function),
    )
    yield Step(
        say("With those relations substituted, and as plain expansion confirms,"),
        equal(dot(V), derivative),
    )
    yield Step(found.reason)
    forced = [equal(system.shown(r.lhs), system.shown(r.rhs)) for r in direct]
    yield Step(
        say(
            "The derivative vanishes only where {forced}. By the equations, the one solution that stays there is the"
            " equilibrium. By LaSalle's principle it is globally asymptotically stable for {x}, and so it is the only"
            " endemic one.",
            forced=forced,
            x=core,
        )
    )
    if surface:
        yield Step(
            say(
                "The limit set of a solution of the full system lies where {levels}, and by persistence off the face."
                " So it meets the basin of this asymptotically stable equilibrium, and by the theorem of Markus and"
                " Thieme it is that point.",
                levels=list(surface),
            )
        )
    if followers:
        yield Step(
            say(
                "The rest of the model, {x}, does not act back. Its limit system is asymptotically stable block by"
                " block and its solutions are bounded, so the whole cascade is globally asymptotically stable (Markus,"
                " Thieme).",
                x=list(followers),
            )
        )


def _refute(setting: Setting, done: dict[str, Any]) -> None:
    """Show that there is no endemic equilibrium: some compartment moves wherever a cycle class is infected."""
    model, above = setting.model, setting.domain_where(">")
    if above is None or setting.cycles != [setting.active] or "ground" not in vars(setting):
        return
    empty = persistence.unfilled(model.rhs, setting.active, model.states, setting.domain)
    domain = positive(setting.domain, [x for x in model.states if x not in empty])
    moving = next((x for x, f in model.rhs.items() if 0 not in signs(f, domain)), None)
    if moving is not None and (point := search(above, [], rounds=3)) is not None:
        why = say(
            "there is no endemic equilibrium, since {rate} is never zero while there is infection",
            rate=dot(moving),
        )
        done["finding"] = Finding("refuted", claim(setting), why, setting.side(">"), point)


def _plain_sum(setting: Setting, done: dict[str, Any]) -> None:
    """The unweighted Volterra function and its derivative, as a start for the reader."""
    model, star = setting.model, starred(setting.model)
    function = sp.Add(*[terms.volterra(x, star[x]) for x in needed(model.rhs, setting.active)])
    derivative = along(function, model.rhs)
    done.update(
        function=function,
        function_short=regrouped(function, star),
        derivative=derivative,
        derivative_short=derivative,
    )
