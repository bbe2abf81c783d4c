"""Printed equilibria, and how many endemic ones there are."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding, Step
from symepi.algebra.prover import admissible_points, certified, is_zero, negation
from symepi.algebra.text import join, say
from symepi.analysis.equilibria import equilibrium_points, steady_system
from symepi.auditing import digits, points, threshold
from symepi.auditing.context import Context
from symepi.auditing.formulas import Formula
from symepi.auditing.outcome import Comparison, Outcome, undecided
from symepi.errors import InputError, SymepiError
from symepi.model.convert import shown

SUBSTITUTION = say("substitution in the equations")
ISOLATION = say("exact isolation of every equilibrium at these values")
State = Mapping[sp.Symbol, sp.Expr]

# An irrational coordinate is known to 45 digits; this leaves five to spare.
_FINEST = sp.Rational(1, 10**40)


def equilibrium(ctx: Context) -> Outcome:
    name, spec = points.resolve(ctx, ctx.claim.printed)
    entries = ctx.entries(spec, "equilibrium")
    numbers: dict[sp.Symbol, Any] = {x: digits.printed(entry) for x, entry in entries.items()}
    if all(numbers.values()) and digits.are_measured(entries.values()):
        _word(ctx, name, {x: n.text for x, n in numbers.items()})
        return _measured(ctx, numbers)
    printed = points.coordinates(ctx, entries, "equilibrium")
    _word(ctx, name, {x: ctx.reader.show(f.written) for x, f in printed.items()})
    state = {x: f.value for x, f in printed.items()}
    if all(value.is_number for value in state.values()) and not {*state.values()} <= {0, 1, -1}:
        ctx.numeric |= len(ctx.valued.values) == len(ctx.model.parameters)
    finding = at_rest(ctx, state)
    if finding.proved:
        return Outcome(finding)
    return _against_families(ctx, printed, finding)


def _word(ctx: Context, name: Any, entries: Mapping[sp.Symbol, Any]) -> None:
    listed = [say("{x} = {v}", x=x, v=value) for x, value in entries.items()]
    ctx.wording = say("there is an equilibrium with {e}", e=listed)


def at_rest(ctx: Context, given: State) -> Finding:
    """Whether some equilibrium has these coordinates, where the equations force the others."""
    state = _completed(ctx, given)
    residuals = [f.xreplace(state) for f in ctx.model.drift.values()]
    if any(r.has(sp.nan, sp.zoo) for r in residuals):
        return undecided(say("the equations divide by zero there")).finding
    loose = set(ctx.model.states) - state.keys()
    closed = [r for r in residuals if not r.free_symbols & loose or is_zero(r, ctx.domain)]
    finding = ctx.prove(sp.And(*[relation(r, "==") for r in closed]))
    if finding.proved and len(closed) == len(residuals):
        return replace(finding, basis=SUBSTITUTION)
    if finding.refuted:
        basis = say("the right-hand sides do not vanish there")
        return replace(finding, basis=basis)
    tried = say("the other coordinates do not follow one by one; give them too")
    return finding if finding.status == "undecided" else undecided(tried).finding


def _completed(ctx: Context, given: State) -> dict[sp.Symbol, sp.Expr]:
    """Fill in each coordinate in which an equation is linear."""
    state = dict(given)
    for _ in ctx.model.states:
        for f in ctx.model.drift.values():
            rest = f.xreplace(state)
            loose = [x for x in ctx.model.states if x not in state and rest.has(x)]
            slope = diff(rest, loose[0]) if len(loose) == 1 else sp.S.Zero
            if slope != 0 and not slope.has(loose[0]) and certified(relation(slope, "!="), ctx.domain):
                state[loose[0]] = -rest.xreplace({loose[0]: sp.S.Zero}) / slope
    return state


def _against_families(ctx: Context, printed: Mapping[sp.Symbol, Formula], finding: Finding) -> Outcome:
    """Settle a part of a point, and correct a wrong one, by the derived closed forms."""
    try:
        closed = [
            f.state for f in points.families(ctx).families if not f.roots and printed.keys() <= f.state.keys()
        ]
    except SymepiError:
        closed = []
    if not closed:
        return Outcome(finding)

    def wrong(state: State) -> list[sp.Symbol]:
        return [x for x, f in printed.items() if not is_zero(f.value - state[x], ctx.domain)]

    def distance(state: State) -> tuple[int, int, int]:
        zeros = sum((f.value == 0) != (state[x] == 0) for x, f in printed.items())
        names = sum(len(f.value.free_symbols ^ state[x].free_symbols) for x, f in printed.items())
        return zeros, len(wrong(state)), names

    best = min(closed, key=distance)
    if not wrong(best) and not finding.refuted:
        return Outcome(at_rest(ctx, best))
    finding = finding if finding.refuted else _absent(ctx, printed) or finding
    if not finding.refuted:
        return Outcome(finding)
    ctx.state = {x: f.value for x, f in printed.items()} | {x: best[x] for x in wrong(best)}
    edits = [edit for x in wrong(best) for edit in ctx.edits(printed[x], best[x], x)]
    return Outcome(finding, tuple((x, best[x]) for x in wrong(best)), tuple(edits))


def samples(ctx: Context, count: int) -> Iterator[tuple[dict[sp.Symbol, sp.Rational], Any]]:
    """Admissible values, the model's own first, each with all the equilibria that it has."""
    system, domain = steady_system(ctx.model), ctx.domain
    names = [*ctx.model.parameters, *system.sizes]
    own = {**system.point, **ctx.values}
    inside = all(p in own and own[p] in domain.range_of(p) for p in ctx.model.parameters)
    tried = [own] if inside and all(Evaluator(own, domain.definitions).holds(f) for f in domain.facts) else []
    spans = domain.with_ranges(system.domain.ranges)
    tried += (
        [] if ctx.numeric else ctx.budget.attempt(lambda: admissible_points(spans, names, count), 0.2) or []
    )
    for values in tried:
        values = {s: v for s, v in values.items() if s not in ctx.model.states}
        found = equilibrium_points(ctx.model, values, ctx.budget.left / 4) if ctx.budget.left else None
        if found is not None and found.finding.proved and not any(p.continuum for p in found.points):
            yield values, found.points


def _absent(ctx: Context, printed: Mapping[sp.Symbol, Formula]) -> Finding | None:
    for values, found in samples(ctx, 2):
        at = Evaluator(values, ctx.base.definitions)

        def differs(x: sp.Symbol, p: Any, at: Evaluator = at) -> bool:
            margin = 0 if p.rational else abs(p.point[x]) / sp.Integer(10) ** 40
            return bool(
                at.holds(relation(sp.Abs(printed[x].value - p.point[x], evaluate=False), ">", margin))
            )

        real = all(at.sign(f.value) is not None for f in printed.values())
        if real and all(any(x in p.point and differs(x, p) for x in printed) for p in found):
            return ctx.refutation(values, ISOLATION)
    return None


def _measured(ctx: Context, numbers: Mapping[sp.Symbol, digits.Printed]) -> Outcome:
    exact = {x: n.value for x, n in numbers.items()}
    found = points.equilibria_at_values(ctx)
    isolated = [p for p in found.points if not p.continuum and numbers.keys() <= p.point.keys()]

    def distance(p: Any) -> tuple[int, float]:
        gaps = (abs(p.point[x] - v) / (abs(p.point[x]) + abs(v) or 1) for x, v in exact.items())
        return bool(points.misses(p, numbers)), float(sum(gaps))

    best = min(isolated, key=distance, default=None)
    wrong = points.misses(best, numbers) if best else []
    if (best is None or wrong) and (direct := at_rest(ctx, exact)).proved:
        return Outcome(direct)
    if best is None or (wrong and (len(isolated) < len(found.points) or not found.finding.proved)):
        return undecided(say("not every equilibrium could be isolated"))
    if not best.rational and any(n.unit < abs(best.point[x]) * _FINEST for x, n in numbers.items()):
        return undecided(say("more digits are printed than the equilibrium was computed to"))
    compared = tuple(
        Comparison(x, float(n.value), float(best.point[x]), float(n.unit)) for x, n in numbers.items()
    )
    basis = say("{b}, to one unit of the last printed digit", b=ISOLATION)
    if not wrong and found.finding.proved:
        return Outcome(Finding("proved", "", basis), numbers=compared)
    if not wrong:
        return Outcome(Finding("reproduced", "", say("a numeric search")), numbers=compared)
    corrected = tuple((x, digits.rounded(float(best.point[x]), numbers[x])) for x in wrong)
    return Outcome(ctx.refutation(ctx.values, basis), corrected, numbers=compared)


def _counts(printed: Any) -> tuple[Callable[[float], bool], str]:
    """Which numbers a claim allows, and its words."""
    listed = list(printed) if isinstance(printed, list | tuple) else [printed]
    if listed and all(type(n) is int and n >= 0 for n in listed):
        return listed.__contains__, join(listed, " / ")
    match = re.fullmatch(r"at (least|most) (\d{1,3})", str(printed).strip().lower())
    if not match:
        raise InputError(
            f'endemic_points: expected a count, a list such as [1, 3], "at least 1" or "at most 2", but found'
            f" {shown(printed)}."
        )
    n = int(match[2])
    if match[1] == "least":
        return lambda count: count >= n, say("at least {n}", n=n)
    return lambda count: count <= n, say("at most {n}", n=n)


def endemic_points(ctx: Context) -> Outcome:
    allowed, words = _counts(ctx.claim.printed)
    ctx.wording = say("the number of endemic equilibria is {n}", n=words)
    ctx.model.require_infected()
    if ctx.numeric:
        found = points.equilibria_at_values(ctx)
        if not found.finding.proved or any(p.continuum and p.kind == "endemic" for p in found.points):
            return undecided(found.finding.basis)
        return _miscount(ctx, ctx.values, found.points, allowed) or Outcome(Finding("proved", "", ISOLATION))
    known = points.families(ctx)
    endemic = [family for family in known.families if family.kind == "endemic"]
    outcome = undecided(say("the counts were not settled in general"))
    if not known.missing and len(endemic) <= 1 and all(f.finding.proved and not f.continuum for f in endemic):
        outcome = _by_family(ctx, endemic[0], allowed) if endemic else outcome
        if not endemic and allowed(0):
            outcome = Outcome(Finding("proved", "", say("exact elimination")))
    if outcome.finding.proved:
        return outcome
    tried: Any = samples(ctx, 4)
    if (values := outcome.finding.counterexample) is not None:
        values = {s: v for s, v in values.items() if s not in ctx.model.states}
        found = equilibrium_points(ctx.model, values, ctx.budget.left / 3)
        tried = [(values, found.points)] if found.finding.proved else tried
        outcome = undecided(say("the counts were not settled in general"))
    for values, each in tried:
        if wrong := _miscount(ctx, values, each, allowed):
            return wrong
    if allowed(1) and allowed(math.inf) and (lasting := threshold.persistence(ctx)) is not None:
        basis = say(
            "uniform persistence, by {b}; a persistent dissipative flow has an equilibrium with infection",
            b=lasting.basis,
        )
        return Outcome(replace(lasting, basis=basis))
    return outcome


def _miscount(ctx: Context, values: Any, found: Any, allowed: Callable[[float], bool]) -> Outcome | None:
    count = sum(p.kind == "endemic" and bool(p.feasible) for p in found)
    instead = say("at the counterexample there are {n}", n=count)
    return None if allowed(count) else Outcome(ctx.refutation(values, ISOLATION), instead=instead)


def _by_family(ctx: Context, family: Any, allowed: Callable[[float], bool]) -> Outcome:
    """The union of the cases whose counts are all allowed must cover the claim's conditions."""
    cases: list[tuple[sp.Basic, Any]]
    if family.above_threshold:
        cases = [(ctx.r0_versus(">", sp.S.One), (1,)), (ctx.r0_versus("<=", sp.S.One), (0,))]
    elif not family.roots:
        exists = sp.And(*family.conditions)
        cases = [(exists, (1,)), (negation(exists), (0,))]
    else:
        cases = [
            (sp.And(*[_opened(ctx, family, c) for c in case.conditions]),
             range(max(case.count) + 1) if family.conditions else case.count)
            for case in family.cases
        ]  # fmt: skip
    ctx.need(Domain(ctx.base.ranges, (), family.domain.definitions))
    good = [condition for condition, counts in cases if all(map(allowed, counts))]
    whole = len(good) == len(cases) == 2 and (family.above_threshold or not family.roots)
    finding = ctx.prove(sp.true if whole else sp.Or(*good))
    if not finding.proved:
        return Outcome(finding)
    steps = family.finding.steps
    if not family.roots and allowed(1):
        state = [relation(x, "==", value) for x, value in family.state.items()]
        steps = (*steps, Step(say("The equilibrium is"), state))
    return Outcome(replace(family.finding, steps=steps))


def _opened(ctx: Context, family: Any, condition: sp.Rel) -> sp.Basic:
    """A case's condition in the model's own names."""
    symbol = ctx.derived.symbol
    if condition.lhs == symbol and condition.rhs == 1:
        return ctx.r0_versus(condition.rel_op, sp.S.One)
    names = dict(family.definitions)
    if ctx.derived.r0 is not None:
        names[symbol] = ctx.derived.r0
    return Domain(definitions=names).expand(condition)
