"""The value of each parameter that brings R0 to 1, the others staying as they are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.forms import size
from symepi.analysis.critical import Solution, crossings, nearest, opening, solve_for
from symepi.analysis.r0 import R0Result
from symepi.analysis.r0.number import at_other_states
from symepi.analysis.sensitivity.shapes import readable
from symepi.analysis.sweep.reproduction import NumericR0
from symepi.model.parts import ByName

_LONGEST = 400
_SCANNING_WORK, _SOLVING_WORK = 5.0, 0.25
"""For the scan of all the parameters, and for each formula: one that takes longer is too long to read."""


@dataclass(frozen=True)
class CriticalValue:
    """`values` are the admissible crossings that a scan found, and `value` the nearest of them.

    `formula` solves R0 = 1 for the parameter, and is the answer wherever it is admissible and meets the
    `conditions` of its case. `change` is the relative change from the present value.
    """

    formula: sp.Expr | None
    value: float | None
    values: tuple[float, ...] | None
    change: float | None
    conditions: tuple[sp.Basic, ...] = ()


def critical_values(
    result: R0Result, numeric: NumericR0, parameters: Sequence[sp.Symbol]
) -> ByName[CriticalValue]:
    out, places = ByName[CriticalValue](), {p: k for k, p in enumerate(numeric.symbols)}
    lacking = {p for p in numeric.needed if np.isnan(numeric.point[places[p]])}
    spans = {places[p]: result.domain.range_of(p) for p in parameters if not lacking - {p}}

    def scan() -> dict[int, tuple[float, ...]]:
        others = [each for each in map(NumericR0, at_other_states(result)) if each.symbols == numeric.symbols]
        return crossings(partial(_first_defined, [numeric, *others]), numeric.point, spans)

    found = attempt(scan, _SCANNING_WORK) or {}
    for p in parameters:
        now, values = float(numeric.point[places[p]]), found.get(places[p])
        value = nearest(values or (), now)
        implicit = any(e.has(p) for e in numeric.equations)
        solution = None if implicit else attempt(partial(_solution, result, p, value), _SOLVING_WORK)
        formula, conditions = solution or (None, ())
        change = value / now - 1 if value is not None and abs(now) > 0 else None
        out[p] = CriticalValue(formula, value, values, change, conditions)
    return out


def _first_defined(states: Sequence[NumericR0], rows: np.ndarray) -> np.ndarray:
    """As in a sweep, a parameter may move the model to another branch or disease-free state."""
    return reduce(lambda a, b: np.where(np.isnan(a), b, a), (each(rows.T) for each in states))


def _solution(result: R0Result, p: sp.Symbol, value: float | None) -> Solution | None:
    """Of several strains or several roots, a formula is kept only if it gives the crossing that was found."""
    domain, point, own = result.domain, result.free.point, result.free.written
    if value is None and not result.power:
        return None
    for root in (strand.root for strand in result.strands if strand.root.parts):
        a, d, b = map(opening(domain, p).expand, (*root.parts, sp.S.Zero, sp.S.Zero)[:3])
        total = a + b if d == 0 else b / ((1 - a) * (1 - d))
        if not total.has(p) or size(total) > _LONGEST:
            continue
        solutions = solve_for(total, sp.S.One, p, domain)[0]
        if len(solutions) == 2 and solutions[0].value == -solutions[1].value and domain.range_of(p).low == 0:
            del solutions[1]
        for formula, conditions in solutions:
            at = number(formula, point, domain.definitions)
            fits = value is not None and at is not None and abs(at - value) <= 1e-7 * abs(value)
            applies = all(map(Evaluator(point, domain.definitions).holds, conditions))
            if (fits and applies) or (value is None and len(solutions) == 1):
                return Solution(own(readable(formula, domain)), tuple(map(own, conditions)))
    return None
