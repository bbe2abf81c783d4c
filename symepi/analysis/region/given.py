"""A region that the user gives: reading it, and judging it face by face."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import holds
from symepi.algebra.finding import Finding
from symepi.algebra.printing import formula
from symepi.algebra.prover import is_empty, signs
from symepi.algebra.text import say
from symepi.analysis.region.derive import INVARIANT, invariant_region, judged, positivity
from symepi.analysis.region.faces import Checker, orthant
from symepi.analysis.region.results import RegionResult
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import Kind
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.parts import TIME


@analysis(holds_for=Kind.CASES | Kind.DISCRETE, simplifies=Kind.DIFFUSION)
def region(model: Model, within: Any = None, *, timeout: float = 30.0) -> RegionResult:
    """Prove positivity and find an invariant region; or judge the region `within`.

    `within` is one or more relations, as in "S + I <= K, I <= 1", or a box {"S": (0, "K")}. It is taken
    inside the non-negative orthant, and with its boundary.

    >>> sis = Model({"I": "b*I*(1 - I) - g*I"}, infected=["I"])
    >>> region(sis).region, region(sis, "I <= 1/2").finding.status
    ((I >= 0, I <= 1), 'refuted')
    """
    if within is None:
        return invariant_region(model, timeout)
    return check_region(model, read_region(model, within), timeout)


def read_region(model: Model, within: Any) -> list[sp.Basic]:
    if isinstance(within, Mapping):
        found = []
        for name, ends in within.items():
            if not isinstance(ends, tuple | list) or len(ends) != 2:
                raise InputError(f"region: give {name} a pair (low, high), with None for an open end.")
            x = model.read(name, where="region")
            sides = zip((">=", "<="), ends, strict=True)
            found += [
                relation(x, op, model.read(end, where="region")) for op, end in sides if end is not None
            ]
        return found
    if isinstance(within, list | tuple):
        return [fact for item in within for fact in read_region(model, item)]
    return model.read_relations(within, where="region")


def _closed(fact: sp.Basic, model: Model) -> sp.Rel:
    """The relation with its boundary, in compartments, and with these on the left."""
    if not fact.is_Relational or fact.rel_op == "!=":
        raise InputError(f"region: {formula(fact)} is not an inequality or an equation. Use <=, >= or ==.")
    if model.expand(fact).has(TIME):
        raise InputError(f"region: {formula(fact)} changes with time. Give a region that stays fixed.")
    lhs, rhs, op = model.autonomous(fact.lhs), model.autonomous(fact.rhs), f"{fact.rel_op[0]}="
    if (lhs - rhs).has(sp.Abs, sp.Max, sp.Min) and any(
        part.free_symbols & set(model.states) for part in (lhs - rhs).atoms(sp.Abs, sp.Max, sp.Min)
    ):
        raise InputError(f"region: {formula(fact)} has corners. Write it as several smooth inequalities.")
    # Where a relation stops being defined, the region has an edge that is none of its faces.
    for part in (lhs - rhs).atoms(sp.Pow, sp.log):
        whole = part.is_Pow and part.exp.is_Integer
        if part.args[0].free_symbols & set(model.states) and not (whole and part.exp > 0):
            known = signs(part.args[0], model.domain)
            if -1 in known and (1 in known or not whole):
                raise InputError(
                    f"region: {formula(part.args[0])} can change sign, so {formula(fact)} hides a further"
                    " face. Write it without this denominator, root or logarithm."
                )
    if lhs.free_symbols & set(model.states):
        return relation(lhs, op, rhs)
    return relation(rhs, {"<=": ">=", ">=": "<="}.get(op, op), lhs)


def check_region(model: Model, relations: Sequence[sp.Basic], units: float = 10.0) -> RegionResult:
    """Judge a region for all parameters. Relations that hold no compartment are taken as assumptions."""
    model, budget = model.plain, Budget(units)
    states = set(model.states)
    conditions = tuple(fact for fact in relations if not model.expand(fact).free_symbols & {*states, TIME})
    sides = [_closed(fact, model) for fact in relations if fact not in conditions]
    if not sides:
        raise InputError(f"region: it must restrict a compartment, as in '{model.states[0]} <= 1'.")
    checker = Checker(model, tuple(dict.fromkeys([*orthant(model), *sides])), model.domain.given(*conditions))
    domain = checker.domain.given(*checker.sides)
    if is_empty(domain, min(1.0, budget.left * 0.1)):
        raise InputError("region: no non-negative state meets these relations. Correct or remove one.")
    faces = judged(checker, Budget(budget.left * 0.7))
    finding = checker.verdict(faces, INVARIANT)
    at_values = None if finding.proved else _at_values(checker, finding, Budget(budget.left * 0.6))
    own = at_values and at_values.counterexample
    if at_values and own and all(holds(fact, own, model.shorthands) for fact in checker.domain.facts):
        finding = replace(at_values, claim=INVARIANT, assuming=finding.assuming)
    return RegionResult(
        model=model,
        region=checker.relations,
        finding=finding,
        positivity=positivity(model, budget)[0],
        faces=faces,
        at_values=at_values,
        conditions=conditions,
        given=True,
        domain=domain,
    )


def _at_values(checker: Checker, general: Finding, budget: Budget) -> Finding | None:
    """The same question with the parameters at their values; None if some has none."""
    model, values = checker.model, checker.model.values
    if not values or len(values) < len(model.parameters):
        return None
    claim = say("at the model's values, the region is positively invariant")
    if general.counterexample and all(general.counterexample.get(p) == v for p, v in values.items()):
        return replace(general, claim=claim)
    ranges = {x: checker.domain.range_of(x) for x in model.states}
    fixed = replace(
        checker, domain=Domain(ranges, (), {**model.shorthands, **values}, caveats=checker.domain.caveats)
    )
    finding = fixed.verdict(judged(fixed, budget), claim)
    point = finding.counterexample
    return finding if point is None else replace(finding, counterexample={**point, **values})
