"""Positivity, and the invariant region that the populations' bounds give."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Finding, Step
from symepi.algebra.inequalities import simplified
from symepi.algebra.prover import certified
from symepi.algebra.text import say
from symepi.analysis.equilibria.system import steady_system
from symepi.analysis.region.bounds import COMPARISON, Bounds
from symepi.analysis.region.conditions import sufficient
from symepi.analysis.region.faces import Checker, orthant
from symepi.analysis.region.results import Face, RegionResult, Total
from symepi.model.core import Model
from symepi.model.parts import TIME

INVARIANT = say("the region is positively invariant")
POSITIVE = say("solutions that start non-negative stay non-negative")


def judged(checker: Checker, budget: Budget, known: Mapping[sp.Rel, str] | None = None) -> tuple[Face, ...]:
    """Every face. The easy ones go first, and the hard ones share the time that is left."""
    known, relations = dict(known or {}), checker.relations
    easy = [f for f in relations if f in known or budget.attempt(partial(checker.is_plain, f, 0.3), 0.3)]
    order = [*easy, *(f for f in relations if f not in easy)]
    faces = {
        fact: checker.face(
            fact, budget.left / (1 if fact in easy else min(2, len(order) - i)), known.get(fact)
        )
        for i, fact in enumerate(order)
    }
    return tuple(faces[fact] for fact in relations)


def _with_conditions(
    checker: Checker, totals: Sequence[Total], budget: Budget, skip: Sequence[sp.Rel] = ()
) -> tuple[Checker, dict[sp.Rel, str]]:
    """Add the conditions on parameters that make the doubtful faces hold, if that is so for all of them."""
    model, known, domain, wanted = checker.model, dict[sp.Rel, str](), checker.domain, []
    for fact in checker.relations:
        if fact in skip or budget.attempt(partial(checker.is_plain, fact, 0.3)):
            continue
        rate = checker.restricted(fact)[0]
        usable = (
            fact.rel_op != "==" and not rate.has(sp.nan, sp.zoo) and len(orthant(model)) == len(model.states)
        )
        needs = budget.attempt(partial(sufficient, rate, model.states, totals, domain)) if usable else None
        if needs is None:
            return checker, {}
        wanted += needs
        known[fact] = say("every coefficient of the rate is non-negative")
    # Conditions that leave no room, such as p <= 1 with p >= 1, are no answer.
    tight = (relation(c.lts, ">=", c.gts) for c in wanted if c.is_Relational)
    if any(certified(claim, domain.given(*wanted), min(0.3, budget.left)) for claim in tight):
        return checker, {}
    added = budget.attempt(lambda: simplified(wanted, domain)) or wanted
    return replace(checker, domain=checker.domain.given(*added)), known


def positivity(model: Model, budget: Budget) -> tuple[Finding, Domain]:
    """The finding for the orthant, and the parameters' domain with any conditions that it needs."""
    checker, known = _with_conditions(
        Checker(model, tuple(orthant(model)), model.domain), (), Budget(budget.left / 2)
    )
    faces = judged(checker, budget, known)
    return checker.verdict(faces, POSITIVE, list(_lower_steps(faces, model))), checker.domain


def _lower_steps(faces: Sequence[Face], model: Model) -> Iterator[Step]:
    if model.discrete:
        yield Step(say("Each next value is non-negative."))
        return
    if still := [face.relation.lhs for face in faces if face.rate == 0]:
        yield Step(say("Where it is 0, each of these has a derivative of 0: {x}.", x=still))
    for face in (face for face in faces if face.rate != 0):
        x = face.relation.lhs
        yield Step(
            say(
                "Where {f}, {x} = {r}.",
                f=relation(x, "=="),
                x=sp.Derivative(x, TIME, evaluate=False),
                r=relation(face.rate, ">="),
            )
        )


def _upper_steps(totals: Sequence[Total], faces: Sequence[Face], model: Model) -> Iterator[Step]:
    bounded = [total for total in totals if total.bound is not None]
    for total, face in zip(bounded, faces, strict=True):
        rate = sp.Derivative(total.symbol, TIME, evaluate=False)
        if total.conserved:
            yield Step(say("{w} never changes.", w=total.total))
        elif model.discrete:
            yield Step(
                say("After a step, {f} still holds, since", f=face.relation),
                relation(face.rate, ">="),
            )
        elif total.estimate is not None:
            text = say("{w} cannot pass {b}, since", w=total.symbol, b=total.bound)
            yield Step(text, relation(rate, "<=" if total.limit is None else "==", total.estimate))
        else:
            text = say(
                "Where {f}, {w} = {r}.",
                f=relation(total.symbol, "==", total.bound),
                w=rate,
                r=relation(-face.rate, "<="),
            )
            yield Step(text)


def invariant_region(model: Model, units: float = 10.0) -> RegionResult:
    """The orthant, cut by a bound on each population that has one."""
    model = model.plain
    if __name__ in model.cache:
        return model.cache[__name__]
    budget, lower = Budget(units), tuple(orthant(model))
    positive, domain = positivity(model, Budget(budget.left * 0.3))
    system = budget.attempt(lambda: steady_system(model), 0.5)
    bounds = system and budget.attempt(lambda: Bounds(system, system.domain.given(*domain.facts)), 0.5)
    if not bounds:
        return RegionResult(
            model=model,
            region=lower,
            finding=replace(positive, claim=INVARIANT),
            positivity=positive,
            domain=domain,
        )
    result = _region(bounds, positive, budget)
    if not (result.finding.proved and result.bounded):
        bounds = Bounds(bounds.system, bounds.system.domain.given(*domain.facts))
        if supposed := budget.attempt(bounds.suppose_complements, 0.3):
            other = _region(bounds, positive, budget, supposed)
            if other.finding.proved and (other.bounded or not result.finding.proved):
                result = other
    if budget.left and result.finding.status != "undecided" and (result.bounded or units >= 5):
        model.cache[__name__] = result
    return result


def _region(
    bounds: Bounds, positive: Finding, budget: Budget, supposed: Sequence[sp.Rel] = ()
) -> RegionResult:
    bounds.run(Budget(budget.left * 0.6))
    model, upper = bounds.model, bounds.relations
    lower = tuple(orthant(model))
    # The bounds were proved as they were found; but a step can jump over a bound that a flow cannot pass.
    known = {fact: COMPARISON for fact in upper if not model.discrete and fact not in supposed}
    known |= {fact: positive.basis for fact in lower if positive.proved}
    checker, more = _with_conditions(
        Checker(model, (*lower, *upper), bounds.domain), bounds.totals, Budget(budget.left / 2), list(known)
    )
    faces = judged(checker, budget, known | more)
    steps = [*_upper_steps(bounds.totals, faces[len(lower) :], model)]
    if positive.proved:
        steps.insert(0, Step(say("No compartment turns negative.")))
    else:
        steps += _lower_steps(faces[: len(lower)], model)
    finding = checker.verdict(faces, INVARIANT, steps)
    bounded = set(bounds.system.unknowns) <= bounds.tops.keys()
    return RegionResult(
        model=model,
        region=checker.relations,
        finding=finding,
        positivity=positive,
        totals=tuple(bounds.totals),
        faces=faces,
        bounded=bounded or None,
        attracting=_attracting(finding, bounded=bounded)
        if positive.proved and finding.proved and upper and bounds.attracts and not model.discrete
        else None,
        conditions=tuple(fact for fact in checker.domain.facts if fact not in model.domain.facts),
        domain=checker.domain.given(*upper),
    )


def _attracting(invariance: Finding, *, bounded: bool) -> Finding:
    claim = say("every non-negative solution approaches the region")
    basis = say("the comparison theorem, applied to each total in turn")
    lasting = [] if bounded else [say("solutions exist for all time")]
    return Finding("proved", claim, basis, (*invariance.assuming, *lasting))
