"""Special cases of a model, in which some parameters are replaced by numbers or formulas."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.evaluate import holds
from symepi.algebra.printing import formula
from symepi.errors import InputError
from symepi.model.declaration import FORMULA_FIELDS, formulas
from symepi.model.limits import Gauge
from symepi.model.notices import notice
from symepi.model.parts import Event
from symepi.model.symbols import rename


def fixed_fields(declared: Mapping[str, Any], fixed: dict[sp.Symbol, sp.Expr]) -> dict[str, Any]:
    """The fields of the declaration that change, with the fixed values put in."""
    check_substitution(fixed, formulas(declared), "the fixed values")
    for symbol in sorted({k for event in declared["events"] for k in event.assign if k in fixed}, key=str):
        notice(f"{symbol} is now fixed, so the events no longer change it.")
    changes = {field: rename(declared[field], fixed, keys=False) for field in FORMULA_FIELDS}
    for field in ("parameters", "definitions", "latex", "descriptions"):
        changes[field] = {k: v for k, v in changes.get(field, declared[field]).items() if k not in fixed}
    changes["scenarios"] = {
        name: {k: v for k, v in table.items() if k not in fixed}
        for name, table in changes["scenarios"].items()
    }
    changes["events"] = [
        Event(event.when, {k: v for k, v in event.assign.items() if k not in fixed})
        for event in changes["events"]
    ]
    facts = list(zip(declared["assume"], changes["assume"], strict=True))
    for original, fact in facts:
        if not fact.free_symbols and not holds(fact, {}):
            raise InputError(f"these values break the assumption {formula(original)}. Choose others.")
    changes["assume"] = [fact for _, fact in facts if fact.free_symbols]
    changes["assume"] += _ranges_kept(declared, fixed)
    return changes


def _ranges_kept(declared: Mapping[str, Any], fixed: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Rel]:
    """What the ranges of fixed parameters demand of the rest: `q = 1 - p` needs `1 - p > 0`."""
    specs, facts = declared["parameters"], []
    positive = {
        p: sp.Dummy(positive=True) if 0 not in spec.range else sp.Dummy(nonnegative=True)
        for p, spec in specs.items()
        if spec.range.low is not None and spec.range.low >= 0
    }
    for p, value in fixed.items():
        body = Domain(definitions=declared["definitions"]).expand(value)
        if p not in specs or not body.free_symbols or not body.free_symbols <= specs.keys():
            continue
        if body.is_Symbol and specs[body].range == specs[p].range:
            continue
        for fact in specs[p].range.relations(value):
            if not (fact.rhs == 0 and ">" in fact.rel_op and body.xreplace(positive).is_nonnegative):
                facts.append(fact)
    return facts


def resolved(fixed: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """The values, where one holds another fixed name, with that written out. They form no circle."""
    while any(value.free_symbols & fixed.keys() for value in fixed.values()):
        check_substitution(fixed, list(fixed.values()), "the fixed values")
        fixed = rename(fixed, fixed, keys=False)
    return fixed


def check_substitution(values: Mapping[sp.Symbol, sp.Expr], exprs: list[sp.Basic], where: str) -> None:
    """Refuse values that would make a power too large to compute."""
    gauge = Gauge({name: value for name, value in values.items() if value.is_Rational})
    for expr in exprs if values else ():
        gauge.check(expr, where)
