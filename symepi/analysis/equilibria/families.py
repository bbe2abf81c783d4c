"""The non-negative equilibria for all parameters, one pattern of empty compartments at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.budget import Clock
from symepi.algebra.domain import Domain, Range
from symepi.algebra.forms import size
from symepi.algebra.isolate import Continuum, lies_in
from symepi.algebra.prover import signs
from symepi.algebra.text import say
from symepi.analysis.equilibria import wording
from symepi.analysis.equilibria.brouwer import with_existence
from symepi.analysis.equilibria.results import KINDS, Families, Family
from symepi.analysis.equilibria.stratum import Stratum
from symepi.analysis.equilibria.supports import supports
from symepi.analysis.equilibria.system import SteadySystem, steady_system
from symepi.analysis.equilibria.threshold import Thresholds
from symepi.analysis.r0 import R0Result, reproduction_number
from symepi.errors import AnalysisError
from symepi.model.core import Model

_SHORT = 2
_LONG = 6


def equilibrium_families(model: Model, seconds: float = 10.0) -> Families:
    """Closed forms, or the equations that stand in for them, with what is proved of their existence."""
    model = model.plain
    # A hard step is given up sooner when time is short, so only a much larger allowance tries again.
    allowed, known = model.cache.get(__name__, (0.0, None))
    if known is not None and seconds <= 2 * allowed:
        return known
    clock, system = Clock(seconds), steady_system(model)
    if system.signed:
        why = say(
            "Formulas for general parameters are derived only where no compartment can be negative.",
            "Solo se obtienen fórmulas con parámetros generales si ningún compartimento puede ser negativo.",
        )
        return Families((), (why,))
    thresholds = _thresholds(system, clock.attempt(lambda: _number(system, clock.left * 0.4), 0.5))
    patterns = clock.attempt(lambda: supports(system, thresholds.domain), 0.4)
    if patterns is None:
        late = say(
            "The equilibria for general parameters were not reached in the time allowed.",
            "No se llegó a los equilibrios con parámetros generales en el tiempo disponible.",
        )
        return Families((), (late,))
    # The disease-free and the endemic patterns matter most, so they come first and get more time.
    patterns.sort(key=lambda support: system.kind(support, {}) == "boundary")
    weights = [1 if system.kind(support, {}) == "boundary" else 4 for support in patterns]
    found, skipped, hurried = list[Family](), [], False
    for index, support in enumerate(patterns):
        share = min(0.9, 2 * weights[index] / sum(weights[index:]))
        stratum = Stratum(system, support, thresholds)
        inner = Clock(clock.left * share)
        families = clock.attempt(partial(stratum.families, inner), min(1.0, 1.1 * share))
        found += families or []
        skipped += [support] * (families is None)
        hurried |= families is None or not inner.left
    kept = [family for family in found if not any(_within(family, other) for other in found)]
    kept.sort(key=lambda family: KINDS.index(family.kind))
    number = thresholds.number
    if (
        number
        and len(patterns) == len(found) == 2
        and [family.kind for family in kept] == [KINDS[0], KINDS[2]]
    ):
        unsettled = not kept[1].finding.proved or kept[1].finding.claim == wording.ROOTS
        better = clock.attempt(lambda: with_existence(kept, system, number), 0.9) if unsettled else None
        kept[1] = better or kept[1]
    result = Families(tuple(kept), tuple(_missing(skipped)))
    settled = not skipped and not hurried and all(family.finding.proved for family in kept)
    model.cache[__name__] = math.inf if settled else seconds, result
    return result


def _number(system: SteadySystem, seconds: float) -> R0Result | None:
    if system.free is None or system.free.equations:
        return None
    try:
        number = reproduction_number(system.model, seconds)
    except AnalysisError:
        return None
    return number if number.complete else None


def _thresholds(system: SteadySystem, number: R0Result | None) -> Thresholds:
    """Short definitions are written out, since terms may cancel against them; long ones keep their names."""
    model = system.model
    own = dict(system.free.definitions) if system.free else {}
    for name, body in model.shorthands.items():
        linear = all(term.as_coeff_Mul()[1].is_Atom for term in sp.Add.make_args(body))
        own |= {name: body} if linear or size(body) < _SHORT else {}
    written = Domain(definitions=own).expand
    domain = system.domain
    if number is not None:
        facts = (written(fact) for fact in number.domain.facts if fact not in domain.facts)
        domain = domain.with_definitions(number.domain.definitions).given(*facts)
    long = {s: _range(s, domain) for s in model.shorthands if s not in own and size(domain.expand(s)) > _LONG}
    named = {s: body for s, body in domain.definitions.items() if s not in long}
    return Thresholds(number, domain, replace(domain.with_ranges(long), definitions=named), written)


def _range(name: sp.Symbol, domain: Domain) -> Range:
    """What the definition shows of its place beside 0 and 1."""
    low, high = signs(name, domain), signs(1 - name, domain, 0.1)
    if -1 in low:
        return Range()
    return Range(sp.S.Zero, None if -1 in high else sp.S.One, 0 in low, high == {0, 1})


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
            "No se llegó en el tiempo disponible a los equilibrios en los que solo {x} son positivos.",
            x=list(support),
        )
    if len(skipped) > 3:
        yield say(
            "Nor were those of {n} further patterns of empty compartments.",
            "Tampoco a los de otras {n} combinaciones de compartimentos vacíos.",
            n=len(skipped) - 3,
        )
