"""Names and numbers for the totals of the populations and for their bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.budget import attempt
from symepi.algebra.calculus import along
from symepi.algebra.evaluate import number
from symepi.algebra.forms import factor, gather, tidy
from symepi.algebra.prover import is_positive
from symepi.analysis.disease_free import DiseaseFree, disease_free_state
from symepi.analysis.region.results import Total
from symepi.dynamics.coefficients import positive
from symepi.dynamics.invariance.bounds import Bound
from symepi.dynamics.invariance.field import VectorField
from symepi.dynamics.invariance.orthant import groups_to_bound
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.symbols import rename


def with_levels(model: Model, bounds: Sequence[Bound], field: VectorField) -> tuple[list[Bound], VectorField]:
    """The bounds with each arbitrary level named, by its disease-free value if that is a name; and their field."""
    field = field.given(*(need for bound in bounds for need in bound.needs))
    arbitrary = [bound for bound in bounds if bound.level.is_Dummy]
    free = _disease_free(model) if arbitrary else None
    domain, levels = field.domain, dict[sp.Symbol, sp.Expr]()
    for bound, name in zip(bounds, _symbols(model, [bound.total for bound in bounds]), strict=True):
        if bound not in arbitrary:
            continue
        level = tidy(bound.total.xreplace(free.state), free.domain) if free else sp.S.Zero
        new = level.free_symbols - domain.ranges.keys() - domain.definitions.keys()
        usable = (level.is_Symbol or bound.reason == "conserved") and field.is_constant(level)
        if not (usable and is_positive(level, positive(domain, new))):
            taken = [*domain.ranges, *model.definitions, *model.fixed]
            level = fresh(taken, *(["N0"] if bound.reason == "conserved" else []), f"{name}_0")
            new = {level}
        start = bound.total.xreplace(model.initial_expressions).xreplace(model.values)
        hints = dict.fromkeys(new & {level}, start) if start.is_Rational and start > 0 else {}
        hints |= {size: free.point[size] for size in new if free and size in free.point}
        domain = replace(positive(domain, sorted(new, key=str)), hints={**domain.hints, **hints})
        levels[bound.level] = level
    return rename(list(bounds), levels), replace(field, domain=domain) if levels else field


def _disease_free(model: Model) -> DiseaseFree | None:
    try:
        free = attempt(lambda: disease_free_state(model)) if model.infected else None
    except (AnalysisError, InputError):
        return None
    return free if free and not free.equations else None


def described(model: Model, bounds: Sequence[Bound], field: VectorField) -> tuple[Total, ...]:
    """The bounded totals, and then the populations that have no bound."""
    groups, domain = groups_to_bound(model), field.domain
    loose = [g for g in groups if not all(any(bound.total.has(x) for bound in bounds) for x in g)]
    sums = [*(bound.total for bound in bounds), *(sp.Add(*group) for group in loose)]

    def total(i: int, symbol: sp.Symbol) -> Total:
        rate = attempt(lambda: field.change(sums[i])) if sums[i].is_Add else None
        rate = along(sums[i], field.drift) if rate is None else rate
        plain = Total(symbol=symbol, total=sums[i], derivative=rate)
        if i >= len(bounds):
            return plain
        level, decay, reason = bounds[i].level, bounds[i].decay, bounds[i].reason
        plain = replace(plain, bound=level, value=number(level, domain.hints, domain.definitions))
        if reason == "conserved":
            return replace(plain, derivative=sp.S.Zero, limit=level, conserved=True)
        if reason == "own":
            own = (level - symbol) * decay.xreplace({sums[i]: symbol})
            linear = field.is_constant(decay)
            own = attempt(lambda: gather([sp.expand(own)]) if linear else factor(own, domain)) or own
            moved = any(sums[i].has(*event.assign) for event in field.events)
            limit = None if model.discrete or moved else level
            return replace(plain, limit=limit, derivative=own.xreplace({symbol: sums[i]}), estimate=own)
        if reason == "comparison":
            estimate = sp.S.Zero if bounds[i].inflow == 0 else decay * level - decay * symbol
            return replace(plain, estimate=estimate)
        return plain

    return tuple(total(i, symbol) for i, symbol in enumerate(_symbols(model, sums, *domain.ranges)))


def _symbols(model: Model, totals: Sequence[sp.Expr], *taken: sp.Symbol) -> list[sp.Symbol]:
    """For each total, the model's own name, or else N with the suffix that its classes share."""
    own = {model.expand(name): name for name in reversed(model.definitions)}
    names, groups = [*taken, *model.domain.ranges, *model.definitions, *model.fixed], groups_to_bound(model)
    for total in totals:
        suffixes = {x.name.partition("_")[2] for x in total.free_symbols}
        place = next(i for i, group in enumerate(groups, 1) if total.has(*group))
        wishes = [f"N_{suffix}" for suffix in suffixes if suffix and len(suffixes) == 1]
        wishes += ["N" if len(groups) == 1 else f"N_{place}", "N_total"]
        plain = all(term.is_Symbol for term in total.args)
        names.append(
            total if total.is_Symbol else own.get(total) or fresh(names, *(wishes if plain else ["W"]))
        )
    return names[len(names) - len(totals) :]
