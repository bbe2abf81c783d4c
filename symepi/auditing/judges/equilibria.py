"""Printed equilibria, and how many endemic ones there are."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation, substitute
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding, Statement, Step
from symepi.algebra.prover import admissible_points, certified, counterexample, is_zero, negation
from symepi.algebra.prover.search import rounded
from symepi.algebra.surfaces import surfaces
from symepi.algebra.text import say
from symepi.analysis.equilibria import (
    Equilibrium,
    Family,
    equilibrium_families,
    equilibrium_points,
    steady_system,
)
from symepi.analysis.equilibria.points import points_at
from symepi.analysis.theorems import concluded
from symepi.auditing import digits, points
from symepi.auditing.corrections import edits
from symepi.auditing.formulas import Formula
from symepi.auditing.outcome import Comparison, Outcome, combined, convention, proved, refuted, undecided
from symepi.auditing.proving import SIDE_WORK, Values, confirmed, prove
from symepi.auditing.question import Needs
from symepi.auditing.scope import Ruling, Scope
from symepi.auditing.splits import versus
from symepi.auditing.theorems import applied, is_on_side, submitted, with_r0
from symepi.dynamics.kinds import Kind, kind_of
from symepi.errors import InputError
from symepi.model.convert import shown

State = Mapping[sp.Symbol, sp.Expr]
Objection = Callable[[Values, Sequence[Equilibrium]], Any]
"""From some values and their equilibria, to what is true there in place of a claim; false if nothing."""
ISOLATION = say("exact isolation of every equilibrium at these values")
_FINEST = sp.Rational(1, 10**40)
"""An irrational coordinate is known to 45 digits; this leaves five to spare."""
_MOST_FAMILIES = 3


def _without_sliding(scope: Scope) -> Scope:
    return (
        scope.using(Needs((), (convention("no_sliding"),))) if Kind.JUMPS in kind_of(scope.model) else scope
    )


def equilibrium(scope: Scope) -> Ruling:
    question, scope = scope.question, _without_sliding(scope)
    entries = question.entries(points.resolve(question, question.claim.printed)[1], "equilibrium")
    numbers: dict[sp.Symbol, Any] = {x: digits.printed(entry) for x, entry in entries.items()}
    printed = points.coordinates(scope, entries, "equilibrium")
    point = points.printed_point(scope, printed)
    if all(numbers.values()) and digits.are_measured(entries.values()):
        scope, written = scope.at_values().at(point), {x: n.text for x, n in numbers.items()}
        return Ruling(Statement("audit.equilibrium", coordinates=written), scope, _measured(scope, numbers))
    values = {*point.state.values()}
    numeric = all(value.is_number for value in values) and not values <= {0, 1, -1}
    scope = scope.at_values(numeric and len(question.valued.values) == len(scope.model.parameters)).at(point)
    finding = at_rest(scope, point.state)
    written = {x: scope.reader.show(f.written) for x, f in printed.items()}
    outcome = Outcome(finding) if finding.proved else _against_families(scope, printed, finding)
    rates = [relation(scope.reader.stand_in("along", x), "==") for x in scope.model.states]
    outcome = submitted(scope.at(replace(point, state=_completed(scope, point.state))), outcome, rates)
    return Ruling(Statement("audit.equilibrium", coordinates=written), scope, outcome)


def _completed(scope: Scope, given: State) -> State:
    """Some coordinates of an equilibrium, with those that the equations then force one by one."""
    model, state = scope.model, dict(given)
    for _, f in product(model.states, model.drift.values()):
        rest = f.xreplace(state)
        loose = [x for x in model.states if x not in state and rest.has(x)]
        slope = diff(rest, loose[0]) if len(loose) == 1 and not list(surfaces([rest], loose)) else sp.S.Zero
        if slope != 0 and not slope.has(loose[0]) and certified(relation(slope, "!="), scope.domain):
            state[loose[0]] = -rest.xreplace({loose[0]: sp.S.Zero}) / slope
    return state


def at_rest(scope: Scope, given: State) -> Finding:
    """Whether some equilibrium has these coordinates."""
    model, state = scope.model, _completed(scope, given)
    residuals = [f.xreplace(state) for f in model.drift.values()]
    if any(r.has(sp.nan, sp.zoo) for r in residuals):
        return undecided(say("the equations divide by zero there")).finding
    unknown = set(model.states) - state.keys()
    closed = [r for r in residuals if not r.free_symbols & unknown or is_zero(r, scope.domain)]
    finding = prove(scope, sp.And(*[relation(r, "==") for r in closed]))
    if finding.refuted:
        return replace(finding, basis=say("the right-hand sides do not vanish there"))
    if finding.proved and len(closed) < len(residuals):
        return undecided(say("the other coordinates do not follow one by one; give them too")).finding
    return replace(finding, basis=say("substitution in the equations")) if finding.proved else finding


def _against_families(scope: Scope, printed: Mapping[sp.Symbol, Formula], finding: Finding) -> Outcome:
    """Settle a part of a point, and correct a wrong one, by the derived closed forms."""
    families, given = equilibrium_families(scope.model).families, scope.point.state
    closed = [f.state for f in families if not f.roots and printed.keys() <= f.state.keys()]
    if not closed:
        return Outcome(finding)

    def wrong(state: State) -> list[sp.Symbol]:
        return [x for x, value in given.items() if not is_zero(value - state[x], scope.domain)]

    def distance(state: State) -> tuple[int, int, int]:
        zeros = sum((value == 0) != (state[x] == 0) for x, value in given.items())
        return (
            zeros,
            len(wrong(state)),
            sum(len(v.free_symbols ^ state[x].free_symbols) for x, v in given.items()),
        )

    def is_absent(values: Values, found: Sequence[Any]) -> bool:
        at = Evaluator(values, scope.base.definitions)

        def differs(x: sp.Symbol, p: Any) -> bool | None:
            gap = sp.Abs(given[x] - p.point[x], evaluate=False)
            return at.holds(relation(gap, ">", 0 if p.rational else abs(p.point[x]) * _FINEST))

        listed = {0, 1} if steady_system(scope.model).switched else {-1, 0, 1}
        real = all(at.sign(value) in listed for value in given.values())
        return real and all(any(x in p.point and differs(x, p) for x in given) for p in found)

    best = min(closed, key=distance)
    if not wrong(best) and not finding.refuted:
        return Outcome(at_rest(scope, best))
    if not finding.refuted and (absent := sampled(scope, is_absent)):
        finding = absent.finding
    if not finding.refuted:
        return Outcome(finding)
    right = {x: best[x] for x in wrong(best)}
    mended = scope.at(replace(scope.point, state={**given, **right}))
    found = [edit for x, value in right.items() for edit in edits(mended, printed[x].written, value, x)]
    return Outcome(finding, tuple(right.items()), tuple(found))


def _measured(scope: Scope, numbers: Mapping[sp.Symbol, digits.Printed]) -> Outcome:
    exact, found = {x: n.value for x, n in numbers.items()}, points.equilibria_at_values(scope)
    isolated: list[Any] = [
        p for p in found.points if not p.continuum and numbers.keys() <= {*(p.point or ())}
    ]

    def distance(p: Any) -> tuple[int, float]:
        gaps = (abs(p.point[x] - v) / (abs(p.point[x]) + abs(v) or 1) for x, v in exact.items())
        return bool(points.misses(p, numbers)), float(sum(gaps))

    best = min(isolated, key=distance, default=None)
    wrong = points.misses(best, numbers) if best else []
    if (best is None or wrong) and (direct := at_rest(scope, exact)).proved:
        return Outcome(direct)
    unlisted = found.finding.statement["feasible_only"] and min(exact.values()) < 0
    if best is None or (
        wrong and (unlisted or len(isolated) < len(found.points) or not found.finding.proved)
    ):
        return undecided(say("not every equilibrium could be isolated"))
    if not best.rational and any(n.unit < abs(best.point[x]) * _FINEST for x, n in numbers.items()):
        return undecided(say("more digits are printed than the equilibrium was computed to"))
    compared = tuple(
        Comparison(x, float(n.value), float(best.point[x]), float(n.unit)) for x, n in numbers.items()
    )
    basis = say("{b}, to one unit of the last printed digit", b=ISOLATION)
    if wrong:
        corrected = tuple((x, digits.rounded(float(best.point[x]), numbers[x])) for x in wrong)
        return refuted(scope.values, basis, corrected=corrected, numbers=compared)
    if found.finding.proved:
        return proved(basis, numbers=compared)
    return Outcome(Finding("reproduced", "", say("a numeric search")), numbers=compared)


def sampled(scope: Scope, objection: Objection, basis: str = ISOLATION, first: Any = None) -> Outcome | None:
    """A refutation at short admissible values whose equilibria, all isolated, give an objection to the claim."""
    model, system = scope.model, steady_system(scope.model)
    domain = scope.domain.with_ranges({s: system.domain.range_of(s) for s in system.sizes})

    def raised(values: Values, counted: bool = False) -> Any:
        values = {s: v for s, v in values.items() if s not in model.states}
        found = points_at(system, values) if counted else equilibrium_points(model, values)
        isolated = found.finding.proved and not any(p.continuum for p in found.points)
        return isolated and objection(values, found.points)

    def candidates() -> Iterator[Values]:
        yield from filter(None, (first, {**system.point, **scope.values}))
        generic = partial(admissible_points, domain, [*model.parameters, *system.sizes], 4)
        for values in () if scope.numeric else attempt(generic, SIDE_WORK) or ():
            trials = (counterexample({s: rounded(v, n) for s, v in values.items()}, domain) for n in (1, 2))
            yield next(filter(None, trials), values)

    for values in filter(None, (confirmed(scope, each) for each in candidates())):
        if not system.lacking(values) and raised(values):
            shortened: Any = partial(counterexample, values, domain, fails=partial(raised, counted=True))
            values = values if scope.numeric else attempt(shortened, SIDE_WORK) or values
            return refuted(values, basis, instead=raised(values))
    return None


def meets(scope: Scope, values: Values, found: Equilibrium, facts: Sequence[sp.Basic]) -> bool | None:
    """Whether an equilibrium at some values meets conditions on compartments; None if that cannot be told."""
    point = points.enclosed(scope.question, found)
    return Evaluator({**values, **point.state, **point.balls}, scope.base.definitions).holds(sp.And(*facts))


def _counts(printed: Any) -> tuple[Callable[[float], bool], dict[str, Any]]:
    """Which numbers a claim allows, as a test and as the terms of its statement."""
    counts = list(printed) if isinstance(printed, list | tuple) else [printed]
    if counts and all(type(n) is int and n >= 0 for n in counts):
        return counts.__contains__, {"counts": counts}
    if not (match := re.fullmatch(r"at (least|most) (\d{1,3})", str(printed).strip().lower())):
        raise InputError(
            f'endemic_points: expected a count, a list such as [1, 3], "at least 1" or "at most 2", but found'
            f" {shown(printed)}."
        )
    n, least = int(match[2]), match[1] == "least"
    return (lambda count: count >= n if least else count <= n), {match[1]: n}


def endemic_points(scope: Scope) -> Ruling:
    """Only the equilibria that meet the conditions on compartments count."""
    allowed, terms = _counts(scope.question.claim.printed)
    scope.model.require_infected()
    scope, limits = _without_sliding(scope).separated()
    return Ruling(Statement("audit.endemic_points", **terms), scope, _counted(scope, limits, allowed))


def _counted(scope: Scope, limits: list[sp.Basic], allowed: Callable[[float], bool]) -> Outcome:
    model, unsettled = scope.model, undecided(say("the counts were not settled in general"))

    def counts(values: Values, found: Sequence[Equilibrium]) -> list[int]:
        """The endemic points, and all those with infection, which some authors call so; nothing if in doubt."""
        infected = [p for p in found if p.feasible and points.is_called("endemic", model, points.support(p))]
        inside = [meets(scope, values, p, limits) for p in infected]
        kinds = [p.kind for p, kept in zip(infected, inside, strict=True) if kept]
        return [] if None in inside else [kinds.count("endemic"), len(kinds)]

    def miscount(values: Values, found: Sequence[Equilibrium]) -> Any:
        both = counts(values, found)
        return both and not any(map(allowed, both)) and say("at the counterexample there are {n}", n=both[0])

    if scope.numeric:
        result = points.equilibria_at_values(scope)
        curves = [p for p in result.points if p.continuum and p.kind != "disease-free"]
        isolated = [p for p in result.points if not p.continuum]
        if not result.finding.proved or any(p.kind == "endemic" for p in curves):
            return undecided(result.finding.basis)
        if (both := counts(scope.values, isolated)) and any(map(allowed, both)):
            meaning = convention("no_boundary" if allowed(both[0]) else "any_infection")
            return proved(ISOLATION).assuming(*([] if all(map(allowed, both)) else [meaning]))
        if curves or not both:
            return unsettled
        return refuted(scope.values, ISOLATION, instead=miscount(scope.values, isolated))
    outcome = _by_families(scope, limits, allowed) or unsettled
    if outcome.finding.proved:
        others = [f.support for f in equilibrium_families(model).families if f.kind == "boundary"]
        doubt = not allowed(math.inf) and any(points.is_called("endemic", model, each) for each in others)
        return outcome.assuming(convention("no_boundary")) if doubt else outcome
    if wrong := sampled(scope, miscount, first=outcome.finding.counterexample):
        return wrong
    infected = [f for f in equilibrium_families(model).families if f.kind == "endemic"]
    if allowed(1) and allowed(math.inf) and not limits and len(infected) == 1 and is_on_side(scope, ">"):
        terms = {"everything": False, "branch": (), "conditions": (), "otherwise_none": False, "alone": True}
        claim = Statement("equilibria.count", support=infected[0].support, least=1, most=None, **terms)
        outcome = applied(scope, concluded(model, Finding("undecided", claim, ""))) or outcome
    return unsettled if outcome.finding.refuted else outcome


def _by_families(scope: Scope, limits: list[sp.Basic], allowed: Callable[[float], bool]) -> Outcome | None:
    """The union of the cases whose counts are all allowed must cover the claim's conditions."""
    known = equilibrium_families(scope.model)
    endemic = [family for family in known.families if family.kind == "endemic"]
    disjoint = len({(family.branch, family.support) for family in endemic}) == len(endemic) <= _MOST_FAMILIES
    if known.missing or not disjoint or any(f.continuum or not f.finding.proved for f in endemic):
        return None
    if not endemic:
        return proved(say("exact elimination")).assuming(*known.needs) if allowed(0) else None
    scope = scope.using(*(Needs((Domain(definitions=family.domain.definitions),)) for family in endemic))
    scope = with_r0(scope) if any(f.above_threshold or f.roots for f in endemic) else scope
    cases = [[*zip(*choice, strict=True)] for choice in product(*[_cases(scope, f, limits) for f in endemic])]
    good = [sp.And(*facts) for facts, counts in cases if all(allowed(sum(each)) for each in product(*counts))]
    whole = len(good) == len(cases) and all(f.above_threshold or not f.roots for f in endemic)
    if not (finding := prove(scope, sp.true if whole else sp.Or(*good))).proved:
        return Outcome(finding)
    parts = [Outcome(family.finding) for family in endemic]
    steps = [step for family in endemic for step in family.finding.steps]
    if len(endemic) == 1 and not endemic[0].roots and allowed(1):
        state = [relation(x, "==", value) for x, value in endemic[0].state.items()]
        steps.append(Step(say("The equilibrium is"), state))
    return combined(parts).having(steps=tuple(steps), checked=False).assuming(*scope.base.facts)


def _cases(scope: Scope, family: Family, limits: list[sp.Basic]) -> list[tuple[sp.Basic, Sequence[int]]]:
    """Conditions on the parameters, each with the numbers of equilibria that the family may then have."""
    if family.above_threshold and (family.roots or not limits):
        derived = scope.question.derived
        return [(versus(derived, ">"), (0, 1) if limits else (1,)), (versus(derived, "<="), (0,))]
    if not family.roots:
        exists = sp.And(*family.conditions, *[substitute(fact, family.state) for fact in limits])
        return [(exists, (1,)), (negation(exists), (0,))]
    derived = scope.question.derived
    names = Domain(definitions={**family.definitions, **({derived.symbol: derived.r0} if derived.r0 else {})})

    def opened(fact: Any) -> sp.Basic:
        return versus(derived, fact.rel_op) if fact.args == (derived.symbol, 1) else names.expand(fact)

    fewer = family.conditions or limits
    counts = [range(max(case.count) + 1) if fewer else case.count for case in family.cases]
    return [(sp.And(*map(opened, case.conditions)), n) for case, n in zip(family.cases, counts, strict=True)]
