"""A region that the user gives: reading it, and judging it face by face."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.printing import formula
from symepi.algebra.prover import counterexample, is_empty, signs
from symepi.algebra.surfaces import SWITCHES
from symepi.analysis.region.derive import invariant_region, with_frozen
from symepi.analysis.region.results import RegionResult
from symepi.dynamics.gate import analysis
from symepi.dynamics.invariance.faces import Region
from symepi.dynamics.invariance.field import vector_field
from symepi.dynamics.invariance.orthant import positivity
from symepi.dynamics.kinds import EVERY_KIND, Kind
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.parts import TIME
from symepi.model.switches import STAIRS


@analysis(holds_for=EVERY_KIND & ~Kind.DIFFUSION, simplifies=Kind.DIFFUSION)
def region(model: Model, within: Any = None, *, timeout: float = 30.0) -> RegionResult:
    """Prove positivity and find an invariant region; or judge a region of your own.

    What is proved holds on every branch of a switch, at every time, and across every event.

    Parameters
    ----------
    model : Model
        The model. With diffusion, the findings are about its kinetics alone.
    within : str, relation, list or dict, optional
        One or more relations, as in "S + I <= K, I <= 1", or a box {"S": (0, "K")}. It is taken inside the
        non-negative orthant, and with its boundary. Relations without a compartment are assumptions.
    timeout : float
        The most seconds to take.

    Returns
    -------
    RegionResult
        The region, with findings on positivity, invariance, attraction and boundedness.

    Examples
    --------
    >>> sis = Model({"I": "b*I*(1 - I) - g*I"}, infected=["I"])
    >>> region(sis).region, region(sis, "I <= 1/2").finding.status
    ((I >= 0, I <= 1), 'refuted')
    """
    if within is None:
        return invariant_region(model)
    return check_region(model, read_region(model, within))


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
    written = model.expand if vector_field(model).varying else model.autonomous
    lhs, rhs, op = written(fact.lhs), written(fact.rhs), f"{fact.rel_op[0]}="
    if any(part.has(*model.states) for part in (lhs - rhs).atoms(*SWITCHES, *STAIRS)):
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


def check_region(model: Model, relations: Sequence[sp.Basic]) -> RegionResult:
    """Judge a region for all parameters. Relations that hold no compartment are taken as assumptions."""
    model = model.plain
    for fact in relations:
        if model.expand(fact).has(TIME, *vector_field(model).varying):
            raise InputError(f"region: {formula(fact)} changes with time. Give a region that stays fixed.")
    conditions = tuple(fact for fact in relations if not model.expand(fact).has(*model.states))
    sides = [_closed(fact, model) for fact in relations if fact not in conditions]
    if not sides:
        raise InputError(f"region: it must restrict a compartment, as in '{model.states[0]} <= 1'.")
    return with_frozen(model, lambda system: _judged(system, sides, conditions))


def _judged(model: Model, sides: Sequence[sp.Rel], conditions: tuple[sp.Basic, ...]) -> RegionResult:
    field = vector_field(model).given(*conditions)
    given = Region(field, tuple(side for side in dict.fromkeys(sides) if side not in field.orthant))
    domain = field.domain.given(*given.sides)
    if is_empty(domain, 1.0):
        raise InputError("region: no non-negative state meets these relations. Correct or remove one.")
    faces = given.faces({})
    finding = given.verdict(faces, "invariance.invariant")
    at_values = None if finding.proved else _at_values(model, given, finding)
    if at_values and at_values.counterexample and counterexample(at_values.counterexample, domain):
        finding = replace(at_values, claim=finding.claim, assuming=finding.assuming)
    return RegionResult(
        model=model,
        region=given.relations,
        finding=finding,
        positivity=positivity(model).finding,
        faces=faces,
        at_values=at_values,
        conditions=conditions,
        given=True,
        domain=domain,
    )


def _at_values(model: Model, given: Region, general: Finding) -> Finding | None:
    """The same question with the parameters at their values; None if some has none."""
    field, values = given.field, model.values
    if not values or len(values) < len(model.parameters):
        return None
    kind = "invariance.invariant_at_values"
    if general.counterexample and all(general.counterexample.get(p) == v for p, v in values.items()):
        return replace(general, claim=Statement(kind, **general.statement.terms))
    ranges = {s: span for s, span in field.domain.ranges.items() if not field.is_constant(s)}
    numbers = {**field.domain.definitions, **{p: v for p, v in values.items() if p not in ranges}}
    fixed = Region(
        replace(field, domain=Domain(ranges, (), numbers, caveats=field.domain.caveats)), given.sides
    )
    finding = fixed.verdict(fixed.faces({}), kind)
    point = finding.counterexample
    return finding if point is None else replace(finding, counterexample={**point, **values})
