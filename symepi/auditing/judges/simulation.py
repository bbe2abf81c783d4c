"""The claims that only a simulation can judge."""

from __future__ import annotations

import operator
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.forms import MIRROR
from symepi.algebra.text import say
from symepi.auditing import digits
from symepi.auditing.claims import listed
from symepi.auditing.outcome import Comparison, Outcome, combined
from symepi.auditing.runs import MissingFront
from symepi.auditing.scope import Ruling, Scope
from symepi.errors import AnalysisError, InputError
from symepi.model.convert import shown

_NOISE = 1e-9
"""The integrator's error, as a share of a value; beside 0, as an amount."""
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "!=": operator.ne}


def simulation(scope: Scope) -> Ruling:
    scope, reader, claim = scope.at_values(), scope.reader, scope.question.claim
    relative, absolute = _tolerance(claim.options.get("tolerance", 0))
    parts, features = [], list[Any]()
    for text in listed(claim.printed):
        try:
            read = reader.relations(text, "simulation")
        except MissingFront as missing:
            features.append(str(text))
            parts.append(Outcome(Finding("not-reproduced", "", missing.args[0])))
            continue
        scope, measured = scope.using(*read), digits.split_number(text) if len(read) == 1 else None
        for fact in (each.written for each in read):
            if not fact.is_Relational:
                raise InputError("simulation: `or` is not allowed here. Write each feature on its own.")
            if fact.lhs.is_Number:
                fact = relation(fact.rhs, MIRROR.get(fact.rel_op, fact.rel_op), fact.lhs)
            # A count of fronts is exact.
            exact = getattr(reader.show(fact.lhs).func, "__name__", "") == "fronts"
            unit = 0.0 if exact or not measured else float(measured[1].unit)
            if fact.rel_op == "==" and not measured and not relative + absolute:
                raise InputError(
                    'simulation: write each equality apart, with its number last, or give a tolerance such as "1%".'
                )
            printed = measured and fact.rel_op == "==" and [(reader.show(fact.lhs), measured[1].text)]
            features.append(Statement("audit.numbers", pairs=printed).text if printed else reader.show(fact))
            parts.append(_compare(scope, fact, absolute or unit, relative, exact))
    if not parts:
        raise InputError('simulation: it is empty. Write a feature, such as "peak(I) = 250".')
    return Ruling(Statement("audit.relations", relations=features), scope, combined(parts))


def _tolerance(value: Any) -> tuple[float, float]:
    """(relative, absolute)."""
    text = str(value).strip()
    size = digits.printed(text.removesuffix("%"))
    if size is None or size.value < 0:
        raise InputError(f'tolerance: expected a number or a share such as "5%", but found {shown(value)}.')
    return (float(size.value) / 100, 0.0) if text.endswith("%") else (0.0, float(size.value))


def _compare(scope: Scope, fact: sp.Rel, absolute: float, relative: float, exact: bool) -> Outcome:
    sides = [scope.model.autonomous(scope.reader.formula(side, "simulation").value) for side in fact.args]
    scope.evaluator(*sides)
    left, right = map(scope.number, sides)
    if left is None or right is None:
        raise AnalysisError("a side of the relation has no value.")
    name, basis = scope.reader.show(fact.lhs), say("numerical integration")
    noise = 0.0 if exact else _NOISE * (abs(right) or 1)
    allowed = max(absolute, relative * abs(right), noise) if fact.rel_op == "==" else 0.0
    if abs(left - right) < noise and fact.rel_op in ("<", ">", "!="):
        raise AnalysisError(say("the two sides agree to within the error of the integration"))
    agrees = abs(left - right) <= allowed if fact.rel_op == "==" else _ORDERS[fact.rel_op](left, right)
    agrees |= abs(left - right) < noise
    finding = Finding("reproduced" if agrees else "not-reproduced", "", basis)
    corrected = () if agrees else ((name, sp.Float(f"{left:.7g}")),)
    return Outcome(finding, corrected, numbers=(Comparison(name, right, left, allowed, fact.rel_op),))
