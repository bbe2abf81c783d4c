"""The non-negative equilibria for all parameters, one pattern of empty compartments at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.isolate import Continuum, lies_in
from symepi.algebra.text import say
from symepi.analysis.equilibria import wording
from symepi.analysis.equilibria.brouwer import with_existence
from symepi.analysis.equilibria.naming import setting
from symepi.analysis.equilibria.results import KINDS, Families, Family
from symepi.analysis.equilibria.stratum import Stratum
from symepi.analysis.equilibria.supports import supports
from symepi.analysis.equilibria.system import SteadySystem, steady_system
from symepi.analysis.r0 import R0Result, reproduction_number
from symepi.errors import AnalysisError
from symepi.model.core import Model


def equilibrium_families(model: Model, units: float = 10.0) -> Families:
    """Closed forms, or the equations that stand in for them, with what is proved of their existence."""
    model = model.plain
    # A hard step is given up sooner when time is short, so only a much larger allowance tries again.
    allowed, known = model.cache.get(__name__, (0.0, None))
    if known is not None and units <= 2 * allowed:
        return known
    budget, system = Budget(units), steady_system(model)
    if system.signed:
        why = say("Formulas for general parameters are derived only where no compartment can be negative.")
        return Families((), (why,))
    number = budget.attempt(lambda: _number(system, budget.left * 0.4), 0.5)
    thresholds = budget.attempt(lambda: setting(system, number), 0.5)
    patterns = budget.attempt(lambda: supports(system, thresholds.domain), 0.4) if thresholds else None
    if thresholds is None or patterns is None:
        late = say("The equilibria for general parameters were not reached in the time allowed.")
        return Families((), (late,))
    # The disease-free and the endemic patterns matter most, so they come first and get more time.
    patterns.sort(key=lambda support: system.kind(support, {}) == "boundary")
    weights = [1 if system.kind(support, {}) == "boundary" else 4 for support in patterns]
    found, skipped, hurried = list[Family](), [], False
    for index, support in enumerate(patterns):
        share = min(0.9, 2 * weights[index] / sum(weights[index:]))
        stratum = Stratum(system, support, thresholds)
        inner = Budget(budget.left * share)
        families = budget.attempt(partial(stratum.families, inner), min(1.0, 1.1 * share))
        found += families or []
        skipped += [support] * (families is None)
        hurried |= families is None or not inner.left
    kept = [family for family in found if not any(_within(family, other) for other in found)]
    kept.sort(key=lambda family: KINDS.index(family.kind))
    if (
        number
        and len(patterns) == len(found) == 2
        and [family.kind for family in kept] == [KINDS[0], KINDS[2]]
    ):
        unsettled = not kept[1].finding.proved or kept[1].finding.claim == wording.ROOTS
        better = budget.attempt(lambda: with_existence(kept, system, number), 0.9) if unsettled else None
        kept[1] = better or kept[1]
    needs = [fact for fact in thresholds.exact.facts if fact not in system.domain.facts]
    result = Families(tuple(kept), tuple(_missing(skipped)), tuple(needs))
    settled = not skipped and not hurried and all(family.finding.proved for family in kept)
    model.cache[__name__] = math.inf if settled else units, result
    return result


def _number(system: SteadySystem, units: float) -> R0Result | None:
    if system.free is None or system.free.equations:
        return None
    try:
        number = reproduction_number(system.model, units)
    except AnalysisError:
        return None
    # With no new infection at the disease-free state, its conditions would only hide other equilibria.
    return number if number.complete and number.strands else None


def _within(family: Family, other: Family) -> bool:
    """Whether a family is only an edge of a continuum of its own kind."""
    if not other.continuum or not set(family.support) < set(other.support):
        return False
    if family.kind != other.kind and other.kind != "disease-free":
        return False

    def own(member: Family, expr: Any) -> Any:
        return expr.xreplace(member.roots)

    values = {x: own(other, value) for x, value in other.state.items()}
    whole = Continuum(values, (), tuple(own(other, e.lhs - e.rhs) for e in other.equations))
    return lies_in(whole, family.state)


def _missing(skipped: list[tuple[sp.Symbol, ...]]) -> Iterator[str]:
    for support in skipped[:3]:
        yield say(
            "The equilibria at which just {x} are positive were not reached in the time allowed.",
            x=list(support),
        )
    if len(skipped) > 3:
        yield say("Nor were those of {n} further patterns of empty compartments.", n=len(skipped) - 3)
