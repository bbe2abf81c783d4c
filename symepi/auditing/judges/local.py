"""Local stability and instability."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding
from symepi.algebra.forms import condition, size
from symepi.algebra.prover import find_point, is_zero
from symepi.algebra.routh import Criterion, quantities
from symepi.algebra.text import say, template
from symepi.analysis.equilibria import steady_system
from symepi.analysis.r0 import reproduction_number
from symepi.analysis.stability import local_stability
from symepi.auditing import points, threshold
from symepi.auditing.context import Context
from symepi.auditing.judges.equilibria import at_rest
from symepi.auditing.judges.spectra import factors
from symepi.auditing.outcome import Outcome, undecided
from symepi.auditing.points import Point

_LONGEST = 120
_THEOREM = say("the threshold theorem of van den Driessche and Watmough, whose hypotheses are proved")
_INVADES = say("above the threshold, F - V has a growing eigenvalue")
_SPECTRUM = say("the eigenvalues, located exactly")
_NEUTRAL = say("the linearisation, which does not decide it")
_GROWS = say("an eigenvalue grows there")
_DECAYS = say("every eigenvalue decays there")


def stable(ctx: Context) -> Outcome:
    stays = ctx.claim.kind == "stable"
    words = template("{p} is locally asymptotically stable")
    point = points.subject(ctx, words if stays else template("{p} is unstable"))
    return judge(ctx, point, stays)


def judge(ctx: Context, point: Point, stays: bool) -> Outcome:
    """Judge that a point is locally asymptotically stable or, without `stays`, unstable."""
    if point.kind == "printed":
        if not point.state.keys() >= steady_system(ctx.model).reduced.keys():
            return undecided(say("give every coordinate of the point"))
        if not (rest := at_rest(ctx, point.state)).proved:
            instead = say("the point is not an equilibrium")
            return Outcome(rest, instead=instead if rest.refuted else "")
    if point.found is not None:
        return _at_values(ctx, point.found, stays)
    outcome = None
    if point.kind == "disease-free":
        outcome = _by_threshold(ctx, stays)
    elif point.family is not None:
        outcome = _by_analysis(ctx, point, stays)
    return outcome or ctx.within(lambda: _by_criterion(ctx, point, stays), 0.95)


def _at_values(ctx: Context, found: Any, stays: bool) -> Outcome:
    if found.stable is None:
        return undecided(_NEUTRAL)
    if found.stable == stays:
        return Outcome(Finding("proved", "", _SPECTRUM))
    instead = say("it is stable") if found.stable else say("it is unstable")
    return Outcome(ctx.refutation(ctx.values, _DECAYS if found.stable else _GROWS), instead=instead)


def _by_threshold(ctx: Context, stays: bool) -> Outcome | None:
    # Conditions that only R0 needs must not narrow a claim that does not speak of it.
    own = reproduction_number(ctx.model, 0.8 * ctx.budget.left)
    if own.complete and not set(own.domain.facts) <= set(ctx.domain.facts):
        return None
    derived = ctx.derived
    system = steady_system(ctx.model)
    # R0 > 1 gives a growing eigenvalue whatever the uninfected classes do; R0 < 1 needs them to be stable.
    if not all(axiom.proved for name, axiom in derived.axioms.items() if name != "A5"):
        return None
    whole = (
        derived.axioms["A5"].proved and derived.free.stability.proved and not (system.laws or system.counters)
    )
    if (whole or not stays) and threshold.side(ctx, "<" if stays else ">").proved:
        return Outcome(Finding("proved", "", _THEOREM if whole else _INVADES))
    if not (whole or stays):
        return None
    against = ctx.prove(ctx.r0_versus("<=" if stays else ">=", sp.S.One), 0.4)
    if not against.refuted:
        return None
    below, above = (relation(derived.symbol, op, 1) for op in "<>")
    instead = say("it is locally stable when {below}, and unstable when {above}", below=below, above=above)
    instead = instead if whole else say("it is unstable when {c}", c=above)
    basis = say("{c} there", c=above if stays else below)
    return Outcome(replace(against, basis=basis), instead=instead)


def _by_analysis(ctx: Context, point: Point, stays: bool) -> Outcome | None:
    """Use what `stability` proves of the family for all parameters, or its counterexample."""
    found = local_stability(ctx.model, 0.6 * ctx.budget.left).equilibria
    entry = next((e for e in found if e.kind == point.kind and e.support == point.family.support), None)
    if entry is None:
        return None
    if entry.always_stable and entry.finding.proved:
        if stays:
            return Outcome(entry.finding)
        values = find_point(ctx.domain, units=ctx.budget.left / 2)
        instead = say("it is stable wherever it exists")
        return (
            None if values is None else Outcome(ctx.refutation(values, entry.finding.basis), instead=instead)
        )
    if stays and (example := entry.finding.counterexample) is not None:
        at = Evaluator(example, ctx.base.definitions)
        if all(at.holds(fact) for fact in ctx.facts):
            return Outcome(replace(entry.finding, assuming=()))
    return None


def _by_criterion(ctx: Context, point: Point, stays: bool) -> Outcome:
    """The Routh-Hurwitz or Jury conditions of each factor, under the claim's conditions."""
    system, discrete = steady_system(ctx.model), ctx.model.discrete
    sizes = {law.rhs: law.lhs.xreplace(point.state) for law in system.laws if law.rhs in system.sizes}
    if any(
        not is_zero(law.lhs.xreplace(point.state) - law.rhs.xreplace(sizes), ctx.domain)
        for law in system.laws
    ):
        return undecided(say("the point has other conserved totals"))
    matrix = system.jacobian.xreplace({**point.state, **sizes})
    if matrix.has(sp.nan, sp.zoo, sp.Piecewise):
        return undecided(say("the Jacobian is not defined there"))
    ctx.conventions += [say("{law} is held fixed", law=law.lhs) for law in system.laws]
    if system.counters:
        left = say("{x} only accumulates, and is left out", x=list(system.counters))
        ctx.conventions.append(left)
    needed = [
        Criterion(part)[quantity]
        for part in factors(matrix, ctx.base)
        for quantity in quantities(len(part) - 1, discrete)
    ]
    decays, grows = sp.And(*[relation(q, ">") for q in needed]), sp.Or(*[relation(q, "<") for q in needed])
    name = say("the Jury criterion")
    name = name if discrete else say("the Routh-Hurwitz criterion")
    finding = ctx.prove(decays if stays else grows, 0.5)
    if finding.proved:
        return Outcome(replace(finding, basis=say("{n}, with {b}", n=name, b=finding.basis)))
    never = (
        sp.And(*[relation(q, ">=") for q in needed]) if stays else sp.Or(*[relation(q, "<=") for q in needed])
    )
    against = ctx.prove(never, 0.7)
    if against.refuted:
        instead = ctx.budget.attempt(lambda: _where_stable(ctx, needed), 0.3, 2) or ""
        return Outcome(replace(against, basis=_GROWS if stays else _DECAYS), instead=instead)
    return undecided(_NEUTRAL if finding.refuted else finding.basis)


def _where_stable(ctx: Context, needed: list[sp.Expr]) -> str:
    """The criterion's conditions, if they are short."""
    if ctx.numeric or sum(map(size, needed)) > _LONGEST:
        return ""
    left = [
        c for c in dict.fromkeys(condition(relation(q, ">"), ctx.base) for q in needed) if c is not sp.true
    ]
    if sp.false in left:
        return ""
    return say("it is stable when {c}", c=left) if left else say("it is stable")
