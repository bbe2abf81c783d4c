"""The disease-free side: the theorem, or else a second equilibrium and what holds under a stronger condition."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import relation
from symepi.algebra.finding import Finding
from symepi.algebra.forms import condition
from symepi.algebra.linalg import Minors
from symepi.algebra.prover import is_nonnegative, is_zero
from symepi.algebra.text import say
from symepi.analysis.lyapunov import linear
from symepi.analysis.lyapunov.comparison import claim, find_trap, prove_claim, theorem, traps
from symepi.analysis.lyapunov.linear import Matrix
from symepi.analysis.lyapunov.setting import LATE, Setting, search, undecided
from symepi.analysis.lyapunov.system import Blocked, affine, equal, peoples, positive, table

_MOST_MINORS = 4


def build(setting: Setting, budget: Budget, done: dict[str, Any]) -> None:
    """Fill in the result's fields, so that an interruption keeps the finished ones."""
    done["equilibrium"] = setting.number.disease_free
    reason = budget.attempt(lambda: prove_claim(setting, done), 0.8)
    # An outflow that may be zero stops the bounds, or the convergence of the uninfected classes.
    leaky = reason and ("partial" in done or "ground" not in vars(setting))
    if leaky and (generic := budget.attempt(setting.generic, 0.2)):
        again: dict[str, Any] = {}
        budget.attempt(lambda: prove_claim(generic, again), 0.5)
        done.update({"partial": None, **again} if "finding" in again else {})
    if "finding" in done:
        return
    done["finding"] = undecided(claim(setting.start), reason or LATE, setting.side("<"))
    if "ground" in vars(setting):
        budget.attempt(lambda: _refute(setting, done), 0.5, most=2.0)
        for weaker in (_with_mortality, _weaker):
            if "partial" not in done:
                budget.attempt(partial(weaker, setting, done), 0.6, most=2.0)


def _refute(setting: Setting, done: dict[str, Any]) -> None:
    """Look for a second equilibrium while R0 < 1: one of a continuum, or an endemic one."""
    model, below = setting.model, setting.domain_where("<")
    if below is None:
        return
    healthy = dict.fromkeys(model.infected, sp.S.Zero)
    if "partial" in done:
        moved = sp.Add(*[(x - setting.rest[x]) ** 2 for x in model.uninfected])
        still = [f.xreplace(healthy) for f in model.rhs.values()]
        conditions = [*(equal(x) for x in model.infected), relation(moved, ">")]
        domain = positive(below, [x for x in model.uninfected if setting.rest[x] != 0])
        why = say(
            "at this point R0 < 1 and the state is another equilibrium without infection, confirmed"
            " in exact arithmetic"
        )
    else:
        still, conditions, domain = list(model.rhs.values()), [], positive(below, model.states)
        why = say(
            "at this point R0 < 1 and the state is an endemic equilibrium, confirmed in exact arithmetic"
        )
    conditions += [equal(f) for f in still if not is_zero(f, setting.domain)]
    point = search(replace(domain, incidental=frozenset()), [*conditions, *setting.start], rounds=12)
    if point is not None:
        done["finding"] = replace(done["finding"], status="refuted", basis=why, counterexample=point)


def _weaker(setting: Setting, done: dict[str, Any]) -> None:
    """Global stability under a stronger condition than R0 < 1, from a cruder linear bound."""
    active, domain = setting.active, setting.domain
    found = _majorant(setting) if len(active) <= _MOST_MINORS else None
    if found is None:
        return
    matrix, needs = found
    minors = Minors([[-matrix[x, y] for y in active] for x in active])
    for order in range(1, len(active) + 1):
        needs.append(condition(relation(minors.leading(order), ">"), domain.given(*needs)))
    needs = [need for need in needs if need is not sp.true]
    if sp.false in needs or search(domain, needs, rounds=3) is None:
        return
    try:
        trap, gaps = find_trap(setting, matrix, domain.given(*(need for need in needs if need.rel_op != ">")))
        assuming = (*(say("{c}", c=setting.own(need)) for need in needs), *setting.side("<"))
        finding, _ = theorem(setting, linear.stable(setting, matrix, domain), gaps, trap, assuming)
    except Blocked:
        return
    done["partial"] = _marked(finding)


def _marked(finding: Finding) -> Finding:
    stronger = say("under a stronger condition than R0 < 1, {claim}", claim=finding.claim)
    return replace(finding, claim=stronger)


def _with_mortality(setting: Setting, done: dict[str, Any]) -> None:
    """The theorem when no class outlives the susceptibles, so that a population stays under its healthy size."""
    model, domain, needs = setting.model, setting.domain, []
    for group in peoples(model):
        line = affine(sp.Add(*[model.rhs[x] for x in group]), model.states)
        lead = next((x for x in group if setting.rest[x] != 0), None)
        if line and lead in line[1]:
            needs += [condition(relation(line[1][lead] - slope, ">="), domain) for slope in line[1].values()]
    needs = [need for need in needs if need is not sp.true]
    if needs and sp.false not in needs and search(domain, needs, rounds=3) is not None:
        again: dict[str, Any] = {}
        prove_claim(setting.on(domain.given(*needs)), again)
        if "finding" in again:
            done["partial"] = _marked(again["finding"])


def _majorant(setting: Setting) -> tuple[Matrix, list[sp.Basic]] | None:
    """A guess at a linear bound, with conditions: losses dropped, and each gain with everyone exposed to it."""
    model, domain, active = setting.model, setting.domain, setting.active
    bounds = [
        *setting.ground.caps,
        *(bound for trap in traps(setting) for bound in (*trap.bounds, *trap.levels)),
    ]
    bounds += [equal(t.sum, t.size) for t in setting.ground.totals]
    matrix, needs = dict.fromkeys(setting.jacobian, sp.S.Zero), []
    for x in active:
        tops: dict[sp.Symbol, list[sp.Expr]] = {}
        for part, c in table(model.rhs[x], model.states, domain).items():
            if part in active:
                matrix[x, part] += c
                continue
            if is_nonnegative(-c, domain):
                continue
            factors = sp.Mul.make_args(part)
            y = next((y for y in reversed(active) if y in factors), None)
            exposed = [z for z in model.states if z in factors and z != y]
            if y is None or len(exposed) > 1:
                return None
            top = (c * part / y).xreplace({z: sp.S.Zero for z in model.states if z not in exposed})
            for z in exposed:
                top = top.xreplace({z: next((b.rhs for b in bounds if b.lhs.has(z)), z)})
            if top.has(sp.nan, sp.zoo, *model.states):
                return None
            tops.setdefault(y, []).append(top)
        for y, options in tops.items():
            own = (top for top in options if is_zero(top + matrix[x, y] - setting.jacobian[x, y], domain))
            largest = (top for top in options if all(is_nonnegative(top - o, domain) for o in options))
            best = next(largest, None) or next(own, options[0])
            needs += [condition(relation(best - other, ">="), domain) for other in options]
            matrix[x, y] += best
    if not all(is_nonnegative(matrix[x, y], domain) for x in active for y in active if x != y):
        return None
    return matrix, list(dict.fromkeys(needs))
