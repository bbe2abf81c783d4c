"""Global stability, persistence and Lyapunov functions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.domain import POSITIVE, Domain, relation, substitute
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding
from symepi.algebra.prover import find_point, is_zero
from symepi.algebra.text import pieces, say, template
from symepi.auditing import points, threshold
from symepi.auditing.context import Context
from symepi.auditing.judges import local
from symepi.auditing.judges.equilibria import samples
from symepi.auditing.outcome import Outcome, undecided
from symepi.auditing.points import Point
from symepi.auditing.quantities import along
from symepi.errors import InputError

_OTHER = say("another equilibrium, found by exact isolation")


def _region(ctx: Context) -> list[sp.Basic] | None:
    """The claim's own region, which is added to its wording."""
    if "region" not in ctx.claim.options:
        return None
    written = ctx.reader.relations(ctx.claim.options["region"], "region")
    shown = [ctx.reader.show(fact) for fact in written]
    ctx.wording = say("{c} where {r}", c=ctx.wording, r=shown)
    region = [ctx.meaning(fact, "region") for fact in written]
    if ctx.is_empty(*region):
        raise InputError("region: no non-negative state meets these conditions. Correct or remove one.")
    return region


def _side_of(ctx: Context, point: Point) -> str | None:
    """Which of the two equilibria of the theorems a point is."""
    if point.kind != "printed":
        return point.kind if point.kind in ("disease-free", "endemic") else None
    if not ctx.model.infected:
        return None

    def same(state: Any) -> bool:
        return all(x in state and is_zero(value - state[x], ctx.domain) for x, value in point.state.items())

    if same(ctx.free.state):
        return "disease-free"
    endemic = [f for f in points.families(ctx).families if f.kind == "endemic" and not f.roots]
    return "endemic" if any(same(family.state) for family in endemic) else None


def _starts(theorem: Finding) -> list[sp.Rel]:
    """The conditions on the starting point that a theorem's wording holds."""
    return [piece for piece in pieces(theorem.claim) if getattr(piece, "is_Relational", False)]


def _applied(ctx: Context, theorem: Finding, region: Sequence[sp.Basic] | None) -> Outcome:
    """A theorem proves a claim on a region that it covers. Without a region, its own is assumed."""
    starts = _starts(theorem)
    if region is None:
        begin = say("solutions start with {s}", s=starts)
        return Outcome(theorem).assuming(*[begin] * bool(starts))
    if ctx.prove(sp.And(*starts), given=region).proved:
        return Outcome(theorem)
    return undecided(say("it was only proved that {c}", c=theorem.claim))


def globally_stable(ctx: Context) -> Outcome:
    point = points.subject(ctx, template("{p} is globally asymptotically stable"))
    region = _region(ctx)
    near = local.judge(ctx, point, True)
    if near.finding.refuted and _has_inside(ctx, region, near.finding):
        return near
    side, outcome, theorem = _side_of(ctx, point), None, None
    if side is not None and threshold.side(ctx, "<" if side == "disease-free" else ">").proved:
        theorem = threshold.global_result(ctx, side).finding
        outcome = _applied(ctx, theorem, region) if theorem.proved else None
    if outcome is not None and outcome.finding.proved:
        return outcome
    if theorem is not None and theorem.counterexample is not None and region is None and not ctx.numeric:
        at = Evaluator(theorem.counterexample, ctx.base.definitions)
        if all(at.holds(fact) for fact in ctx.facts):
            return Outcome(replace(theorem, assuming=()))
    tried = say("the theorems used need R0 < 1 at the disease-free state, or R0 > 1 at the endemic one")
    return _rival(ctx, point, region) or outcome or undecided(theorem.basis if theorem else tried)


def _has_inside(ctx: Context, region: Sequence[sp.Basic] | None, finding: Finding) -> bool:
    """Whether a region has positive states at a counterexample. An unstable point may attract a face."""
    if region is None:
        return True
    values = {s: v for s, v in (finding.counterexample or {}).items() if s not in ctx.model.states}
    facts = [substitute(ctx.base.expand(fact), values) for fact in region]
    inside = Domain(dict.fromkeys(ctx.model.states, POSITIVE))
    return find_point(inside, *facts, units=ctx.budget.left / 4) is not None


def _rival(ctx: Context, point: Point, region: Sequence[sp.Basic] | None) -> Outcome | None:
    """A second equilibrium in the region or, without one, a second with infection."""
    for values, found in samples(ctx, 3):
        inside = []
        for each in (p for p in found if p.feasible):
            if region is None:
                counted = each.kind == "endemic" or (each.kind == "disease-free" and point.kind == each.kind)
            else:
                ctx.balls.clear()
                exact = points.enclosed(ctx, each, "").state
                at = Evaluator({**values, **exact, **ctx.balls}, ctx.base.definitions)
                counted = all(at.holds(fact) for fact in region)
            inside += [each] * counted
        if len(inside) > 1:
            a, b = [sp.Tuple(*[sp.Float(f"{v:.7g}") for v in each.values.values()]) for each in inside[:2]]
            instead = say("both {a} and {b} are equilibria", a=a, b=b)
            return Outcome(ctx.refutation(values, _OTHER), instead=instead)
    return None


def persistent(ctx: Context) -> Outcome:
    if ctx.claim.printed is not True:
        raise InputError(
            'persistent: write persistent = true. For extinction, use globally_stable = "disease-free".'
        )
    ctx.wording = say("the infection is uniformly persistent")
    if (theorem := threshold.persistence(ctx)) is not None:
        return _applied(ctx, theorem, None)
    unstable = local.judge(ctx, points.locate(ctx, "disease-free", "persistent"), False)
    if unstable.finding.refuted:
        basis = say("the disease-free state attracts nearby solutions there")
        return replace(unstable, finding=replace(unstable.finding, basis=basis))
    if not threshold.side(ctx, ">").proved:
        return undecided(say("R0 > 1 was not shown to follow"))
    return undecided(threshold.global_result(ctx, "endemic").persistence.basis)


def lyapunov(ctx: Context) -> Outcome:
    """A function never grows on a region, and is definite there, or is semidefinite and LaSalle applies."""
    from symepi.analysis import lyapunov as analysis

    at = ctx.settings.get("at", "disease-free")
    stars = {sp.Symbol(f"{x}_star"): x for x in ctx.model.states if not ctx.reader.has(f"{x}_star")}
    ctx.reader.free += stars
    read = ctx.reader.expression(ctx.claim.printed, "lyapunov")
    ctx.wording = say("{V} is a Lyapunov function", V=ctx.reader.show(read.written))
    region = _region(ctx)
    if at in ("disease-free", "endemic") and not ctx.model.discrete and not ctx.numeric:
        positive = all(
            0 not in span and span.low is not None and span.low >= 0 for span in ctx.constants.values()
        )
        if positive and threshold.side(ctx, "<" if at == "disease-free" else ">").proved:
            result = analysis.lyapunov(ctx.model, at, read.value, region, timeout=0.6 * ctx.budget.left)
            if (outcome := _checked(ctx, result)) is not None:
                return outcome
    point = points.locate(ctx, at, "at", exists=True)
    centre = {x: point.state.get(x, x) for x in ctx.model.states}
    function = read.value.xreplace({star: centre[x] for star, x in stars.items()})
    if (
        (point.family is not None and point.family.roots)
        or point.found is not None
        or point.state.keys() < centre.keys()
    ):
        return undecided(say("the equilibrium has no closed form"))
    return _direct(ctx, function, centre, region)


def _checked(ctx: Context, result: Any) -> Outcome | None:
    """What the checker of candidates settles, where it is for the claim's own conditions."""
    falling, definite = result.checks["derivative"], result.checks["definite"]
    if falling.proved and (definite.proved or result.finding.proved):
        where = say("the states meet {r}", r=list(result.region))
        semi = say("It is only semidefinite; with LaSalle's principle that is enough for global stability.")
        return Outcome(falling, remark="" if definite.proved else semi).assuming(
            *[where] * bool(result.region)
        )
    for check in (falling, *[definite] * (result.definiteness == "not semidefinite")):
        if check.refuted and check.counterexample is not None:
            at = Evaluator(check.counterexample, ctx.base.definitions)
            inside = all(check.counterexample.get(c, span.low) in span for c, span in ctx.constants.items())
            if inside and all(at.holds(fact) for fact in ctx.facts):
                basis = say("it is false that {c}", c=check.claim)
                return Outcome(replace(check, assuming=()), instead=basis)
    return None


def _direct(ctx: Context, function: sp.Expr, centre: Any, region: Sequence[sp.Basic] | None) -> Outcome:
    least = function.xreplace(centre)
    if least.has(sp.nan, sp.zoo):
        return undecided(say("it is undefined at the equilibrium"))
    parts = (
        (
            relation(along(ctx, function), "<="),
            say("it grows at the counterexample"),
        ),
        (
            relation(function, ">=", least),
            say("it is not least at the equilibrium"),
        ),
    )
    for claim, why in parts:
        finding = ctx.prove(claim, 0.5, given=region or ())
        if finding.refuted and region is None:
            return undecided(
                say("it fails at some non-negative state; say under `region` and `when` where it should hold")
            )
        if finding.refuted:
            return Outcome(finding, instead=why)
        if not finding.proved:
            return Outcome(finding)
    away = relation(sp.Add(*[(x - value) ** 2 for x, value in centre.items()]), ">")
    if ctx.prove(relation(function, ">", least), given=[*(region or ()), away]).proved:
        return Outcome(finding)
    return undecided(say("it never grows, but it was only shown to be semidefinite"))
