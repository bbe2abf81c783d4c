"""Proofs and counterexamples on a scope."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from symepi.algebra import prover
from symepi.algebra.budget import attempt
from symepi.algebra.domain import Domain, substitute
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding
from symepi.algebra.forms import size
from symepi.algebra.prover import admissible_points, counterexample, find_point, is_positive, negation
from symepi.algebra.prover.decide import COUNTEREXAMPLE
from symepi.algebra.prover.search import Search
from symepi.algebra.prover.widening import widened
from symepi.algebra.text import say
from symepi.auditing.scope import Scope
from symepi.model.parts import TIME

Values = Mapping[sp.Symbol, sp.Rational]
WORK = 6.0
"""For a relation on which the verdict rests. The hardest in the bundled works needs under half of it."""
SIDE_WORK = 1.5
"""For a question that only leads to a shortcut, a remark or a correction."""
_LONG = 60
_EXACT = say("exact arithmetic at the model's values")
_NOWHERE = say("no admissible point was found at which the claim has a meaning; look for a division by zero")


def prove(scope: Scope, claim: sp.Basic, given: Sequence[sp.Basic] = (), units: float = WORK) -> Finding:
    """Judge a relation throughout a scope. The finding assumes only what the scope does not."""
    domain = scope.domain.given(*given)
    if scope.numeric:
        return _at_values(scope, claim, domain, units)
    if size(claim) > _LONG and not claim.has(sp.Eq):
        # On a long inequality a certificate fails slowly, so the search goes first.
        point = attempt(lambda: Search([negation(claim)], domain).thorough(), units / 2)
        if point and (point := counterexample(point, domain, negation(claim))):
            return Finding("refuted", "", COUNTEREXAMPLE, (), point)
    # To take each positive shorthand as any positive number keeps polynomials small.
    named = [name for name in scope.model.shorthands if is_positive(name, scope.model.domain)]
    if any(each.has(*named) for each in (claim, *domain.facts)):
        wide = prover.prove(claim, widened(domain, named), units=units / 2)
        if wide.proved:
            return _meaningful(wide, claim, domain)
    return _meaningful(prover.prove(claim, domain, units=units), claim, domain)


def _meaningful(finding: Finding, claim: sp.Basic, domain: Domain) -> Finding:
    """A claim that is defined at none of some admissible points is undecided; the prover would call it true."""
    poles = [p.base for p in claim.atoms(sp.Pow) if p.exp.is_negative or not p.exp.is_Integer]
    if finding.proved and (claim.has(sp.log) or not all(base.is_Symbol for base in poles)):
        points = attempt(lambda: admissible_points(domain, claim.free_symbols, 3), SIDE_WORK)
        sides = [side for part in claim.atoms(sp.Rel) for side in part.args]
        if points and not any(_are_defined(sides, Evaluator(p, domain.definitions)) for p in points):
            return Finding("undecided", "", _NOWHERE)
    return replace(finding, assuming=finding.assuming[len(domain.assuming) :])


def _are_defined(exprs: Sequence[sp.Expr], at: Evaluator) -> bool:
    try:
        for expr in exprs:
            at.value(expr)
    except ArithmeticError:
        return False
    return True


def _at_values(scope: Scope, claim: sp.Basic, domain: Domain, units: float) -> Finding:
    values, varying = scope.values, {*scope.model.states, *scope.question.constants, TIME}
    used = domain.expand(claim).free_symbols
    if scope.point.balls or not used & varying:
        verdict = scope.evaluator(claim).holds(claim)
        if verdict is not None:
            return Finding("proved" if verdict else "refuted", "", _EXACT, (), None if verdict else values)
        if scope.point.balls:
            return Finding("undecided", "", say("interval arithmetic"))
    scope.evaluator(*(used - varying))
    claim, *facts = (substitute(domain.expand(e), values) for e in (claim, *domain.facts))
    if any(e.has(sp.nan, sp.zoo) for e in (claim, *facts)):
        return Finding("undecided", "", _NOWHERE)
    rest = _remaining(domain, values, facts)
    finding = _meaningful(prover.prove(claim, rest, units=units), claim, rest)
    point = finding.counterexample
    return finding if point is None else replace(finding, counterexample={**values, **point})


def _remaining(domain: Domain, values: Values, facts: Sequence[sp.Basic]) -> Domain:
    spans = {s: span for s, span in domain.ranges.items() if s not in values}
    return Domain(spans, incidental=domain.incidental).given(*(f for f in facts if f.free_symbols))


def is_empty(scope: Scope, *facts: sp.Basic) -> bool:
    """True is a proof that the facts hold nowhere in the scope, whatever the model's values."""
    domain = scope.domain.given(*facts)
    return bool(attempt(lambda: Search([], domain).quick() is None and prover.is_empty(domain, 1), SIDE_WORK))


def example(scope: Scope, claim: sp.Basic = sp.true) -> Values | None:
    """A point of the scope, in short numbers, at which a relation holds."""
    if scope.numeric:
        return prove(scope, negation(claim)).counterexample
    point = find_point(scope.domain, claim, units=WORK)
    return None if point is None else counterexample(point, scope.domain, claim)


def confirmed(scope: Scope, point: Values | None) -> Values | None:
    """A counterexample, if it meets every range, assumption and condition of the scope.

    It gains values for the names that a condition holds and the failure does not depend on.
    """
    domain, balls = scope.domain, scope.point.balls
    if point is None or (scope.numeric and any(point.get(s, v) != v for s, v in scope.values.items())):
        return None
    point = {s: v for s, v in point.items() if s not in domain.definitions}
    at, required = Evaluator({**point, **balls}, domain.definitions), [*scope.model.assume, *scope.facts]
    enclosed = [fact for fact in required if domain.expand(fact).has(*balls)]
    if False in map(at.holds, domain.facts) or not all(map(at.holds, enclosed)):
        return None
    if not all(map(at.holds, required)):
        facts = [substitute(domain.expand(f), point) for f in domain.facts if not at.holds(f)]
        if not any(fact.has(sp.nan, sp.zoo) for fact in facts):
            point |= find_point(_remaining(domain, point, facts), units=SIDE_WORK) or {}
    if scope.model.discrete and not point.get(TIME, sp.S.Zero).is_Integer:
        return None
    # A model's own value may be an open end of its range, such as a rate that is switched off.
    own = {s: domain.range_of(s).closure() for s in scope.values if scope.numeric}
    exact = tuple(fact for fact in required if fact not in enclosed)
    return counterexample(point, Domain({**domain.ranges, **own}, exact, domain.definitions))
