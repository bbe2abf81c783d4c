"""Invariant regions, and whether solutions are bounded."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.domain import substitute
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding
from symepi.algebra.text import say
from symepi.analysis.equilibria import steady_system
from symepi.analysis.region import check_region, invariant_region
from symepi.auditing.context import Context
from symepi.auditing.outcome import Outcome, undecided
from symepi.errors import InputError


def _derived(ctx: Context) -> Any:
    """The region that the model itself gives, if it is proved invariant under the claim's conditions."""
    found = invariant_region(ctx.model, 0.4 * ctx.budget.left)
    return (
        found
        if found.finding.proved and found.bounded and ctx.prove(sp.And(*found.conditions)).proved
        else None
    )


def invariant(ctx: Context) -> Outcome:
    written = ctx.reader.relations(ctx.claim.printed, "invariant")
    region = [ctx.reader.value(fact, "invariant") for fact in written]
    ctx.wording = say(
        "the non-negative states with {r} form a positively invariant set",
        r=[ctx.reader.show(fact) for fact in written],
    )
    model = ctx.conditioned("invariant", *region)
    region = [substitute(ctx.base.expand(fact) if ctx.numeric else fact, model.fixed) for fact in region]
    checked = check_region(model, region, 0.6 * ctx.budget.left)
    finding = checked.finding
    if finding.proved and not ctx.prove(sp.And(*checked.conditions)).proved:
        needed = say("it was only proved where {c}", c=list(checked.conditions))
        return undecided(needed)
    if not finding.refuted:
        return Outcome(replace(finding, assuming=()))
    point = {**(ctx.values if ctx.numeric else {}), **(finding.counterexample or {})}
    leaks = [face.relation for face in checked.faces if face.finding.refuted]
    instead = say("the flow leaves across {f}", f=leaks) if leaks else ""
    if leaks and (own := _derived(ctx)) is not None:
        bounds = [fact for fact in own.region if fact.rhs != 0]
        instead = say("{leaves}; {r} is invariant", leaves=instead, r=bounds)
    return Outcome(replace(finding, assuming=(), counterexample=point), instead=instead)


def bounded(ctx: Context) -> Outcome:
    """`true` is said of every non-negative solution; `false`, of the one from the model's starting point."""
    if not isinstance(ctx.claim.printed, bool):
        raise InputError("bounded: write true or false, without quotes.")
    ctx.wording = say("the solution grows without bound")
    if ctx.claim.printed:
        ctx.wording = say("every non-negative solution is bounded")
    own = _derived(ctx)
    none = undecided(say("no bounded region was shown to hold them"))
    if own is None or steady_system(ctx.model).counters:
        return none
    bounds = [fact for fact in own.region if fact.rhs != 0]
    attracts = own.attracting is not None and own.attracting.proved
    if ctx.claim.printed:
        basis = say("they approach the bounded region {r}", r=bounds)
        if not attracts and own.totals and all(total.conserved for total in own.totals):
            attracts, basis = True, say("each population keeps its total")
        return Outcome(Finding("proved", "", basis)) if attracts else none
    start = ctx.valued.initial_values()
    ctx.evaluator()
    at = Evaluator({**ctx.values, **start}, own.domain.definitions)
    if not all(at.holds(fact) for fact in own.region) and not (attracts and min(start.values()) >= 0):
        return none
    basis = say("a bounded invariant region")
    instead = say("solutions stay in, or approach, {r}", r=bounds)
    return Outcome(ctx.refutation({**ctx.values, **start}, basis), instead=instead)
