"""`stability`: every family of equilibria in turn, the cheap steps first."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy as sp

from symepi.algebra.budget import Budget, apart, expired
from symepi.algebra.domain import Domain, substitute
from symepi.algebra.finding import Finding
from symepi.algebra.forms import size
from symepi.algebra.prover import is_zero
from symepi.algebra.prover.implied import independent
from symepi.algebra.text import say
from symepi.analysis.equilibria import SteadySystem, equilibria, steady_system
from symepi.analysis.equilibria.results import EquilibriaResult, Equilibrium, Family, Kind
from symepi.analysis.r0 import R0Result, reproduction_number
from symepi.analysis.stability import sentences
from symepi.analysis.stability.cases import Case, FamilyCase, FreeCase, Setting
from symepi.analysis.stability.chart import coarse
from symepi.analysis.stability.readable import derivative, readable
from symepi.analysis.stability.results import Condition, LocalStability, Spectrum, StabilityResult
from symepi.analysis.stability.writing import Writer
from symepi.dynamics import kinds
from symepi.dynamics.gate import analysis
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.symbols import fresh

DEFAULT_SECONDS = 30.0
_FAMILIES_WORK = 5.0
_EFFORT = 0.2
"""The share of the budget for proofs that the cheap methods missed, and which seldom succeed."""


@analysis(holds_for=kinds.Kind.CASES | kinds.Kind.DISCRETE, simplifies=kinds.Kind.DIFFUSION)
def stability(model: Model, *, timeout: float = DEFAULT_SECONDS) -> StabilityResult:
    """Decide the local stability of each equilibrium, for all parameters and at the model's values.

    >>> sis = Model({"I": "b*I*(1 - I) - g*I"}, infected=["I"])
    >>> [(each.kind, each.finding.status) for each in stability(sis).equilibria]
    [('disease-free', 'proved'), ('endemic', 'proved')]
    """
    return local_stability(model)


def local_stability(model: Model, *_: float, reuse: bool = True) -> StabilityResult:
    """`stability` for other analyses: computed once for a model."""
    if "stability" in model.cache:
        return model.cache["stability"]
    with apart():
        result = _run(model, Budget(30))
    if not expired():
        model.cache["stability"] = result
    return result


def _run(model: Model, budget: Budget) -> StabilityResult:
    effort, r0, missing = _EFFORT * budget.left, None, list[str]()
    taken = {str(s) for s in (*model.states, *model.parameters, *model.definitions, *model.fixed)}
    z = fresh(taken, *(("z", "zeta") if model.discrete else ("lambda", "z", "zeta")))
    if model.infected:
        try:
            r0 = reproduction_number(model, budget.left * 0.5)
        except AnalysisError as error:
            missing.append(say("R0 is not used: {why}", why=str(error)))
    steady = budget.attempt(lambda: steady_system(model), 0.5)
    if steady is None:
        late = say("No equilibrium was reached: {why}.", why=sentences.LATE)
        unknown = [_unreached(kind) for kind in ("disease-free", "endemic") if model.infected]
        return StabilityResult(model=model, equilibria=tuple(unknown), variable=z, missing=(late,))
    if r0 is not None and not (r0.complete and set(model.infected) <= steady.reduced.keys()):
        r0 = None
    setting = Setting(model, steady, r0)
    taken |= {
        str(s) for d in (steady.domain, r0.domain if r0 else Domain()) for s in (*d.ranges, *d.definitions)
    }
    cases: dict[Case, list[Equilibrium]] = {}
    if r0 is not None:
        free = FreeCase(setting, r0)
        cases[free] = []
        _cheap_steps(free, Budget(budget.left * 0.3))
    found = (
        equilibria(model, timeout=min(budget.left * 0.45, _FAMILIES_WORK + effort / 2))
        if budget.left
        else None
    )
    if found is not None:
        missing += found.missing
        _add_families(cases, setting, found)
    # One of the messages says why there are no numbers; any other is of a family that was not reached.
    incomplete = found is None or len(found.missing) > (found.finding is None)
    if incomplete and model.infected and all(case.kind != "endemic" for case in cases):
        cases[FamilyCase(setting, _pattern("endemic", steady.unknowns, steady), [], {})] = []
    pending = [case for case in cases if isinstance(case, FamilyCase)]
    for index, case in enumerate(pending):
        _cheap_steps(case, Budget(budget.left * 0.6 / min(2, len(pending) - index)))
    hard, further = [case for case in cases if case.doubtful], Budget(min(effort, budget.left * 0.6))
    for index, each in enumerate(hard):
        if each.pieces and (isinstance(each, FreeCase) or not each.unstable):
            share = Budget(further.left / min(3, len(hard) - index))
            share.attempt(partial(each.refute, share))
    for index, each in enumerate(hard):
        settled = each.unstable or each.witness is not None
        each.insist(Budget(min(further.left / (len(hard) - index), effort / 10 if settled else effort)))
    entries = [
        _entry(case, points, z, {*taken, z.name}, Budget(0.85 * budget.left / min(2, len(cases) - index)))
        for index, (case, points) in enumerate(cases.items())
    ]
    if incomplete and model.infected and all(each.kind != "disease-free" for each in entries):
        entries.insert(0, _unreached("disease-free"))
    return StabilityResult(
        model=model,
        equilibria=tuple(entries),
        variable=z,
        variables=tuple(setting.variables),
        jacobian=budget.attempt(lambda: _tidied(steady.jacobian, coarse(steady.domain))) or steady.jacobian,
        conserved=tuple(steady.laws),
        counters=steady.counters,
        missing=tuple(missing),
        threshold=r0.symbol if r0 else None,
    )


def _cheap_steps(case: Case, budget: Budget) -> None:
    if case.smooth:
        # A denominator that vanishes on the whole family leaves it undecided.
        with suppress(ZeroDivisionError):
            budget.attempt(case.split, 0.8)
        case.certify(budget)


def _add_families(cases: dict[Case, list[Equilibrium]], setting: Setting, found: EquilibriaResult) -> None:
    free = next(iter(cases), None)
    for index, family in enumerate(found.families):
        points = [e for e in found.equilibria if e.family == index and e.values is not None]
        siblings = [f for f in found.families if f.support == family.support and f is not family]
        if free is not None and setting.r0 and _is_free(family, free, setting.r0, not siblings):
            cases[free] += points
        else:
            hints = next((dict(e.point) for e in points if e.feasible and e.point), {})
            cases[FamilyCase(setting, family, siblings, hints)] = points
    for point in found.equilibria:
        if point.family is None and point.feasible and point.values:
            support = tuple(x for x in setting.steady.unknowns if point.values[x])
            case = next((c for c in cases if c.support == support and _covers(c, point)), None)
            family = _pattern(point.kind, support, setting.steady)
            case = case or FamilyCase(setting, family, [], dict(point.point or {}))
            cases.setdefault(case, []).append(point)


def _covers(case: Case, point: Equilibrium) -> bool:
    """Whether a point with the case's support, and in no known family, is to be listed under it."""
    if isinstance(case, FamilyCase):
        return not case.own
    free = case.setting.r0.free.values if case.setting.r0 else None
    return bool(free and point.values and all(math.isclose(v, free[x]) for x, v in point.values.items()))


def _pattern(kind: Kind, support: tuple[sp.Symbol, ...], steady: SteadySystem) -> Family:
    """All the equilibria with one support: stability needs no formula for them."""
    return Family(
        kind=kind,
        support=support,
        state=ByName({x: x if x in support else sp.S.Zero for x in steady.unknowns}),
        roots=ByName({x: x for x in support}),
        finding=Finding("undecided", "", ""),
        domain=steady.domain,
    )


def _is_free(family: Family, free: Case, r0: R0Result, alone: bool) -> bool:
    """Whether the family is the disease-free state at which R0 is defined."""
    if set(family.support) != set(free.support) or family.continuum:
        return False
    if not family.roots:
        return all(is_zero(family.state[x] - free.state[x], r0.domain) for x in family.support) or alone
    return alone and (family.radical is not None or bool(r0.free.equations))


def _spectrum(point: Equilibrium) -> Spectrum:
    return Spectrum(
        values=point.values,
        eigenvalues=point.eigenvalues,
        stable=point.stable,
        type=point.type,
        feasible=point.feasible,
    )


def _unreached(kind: str) -> LocalStability:
    who = say("the disease-free equilibrium")
    who = say("the endemic equilibrium") if kind == "endemic" else who
    finding = Finding("undecided", sentences.family_claim(who, False, 0, None, False), sentences.LATE)
    return LocalStability(kind=kind, support=(), state=ByName(), finding=finding)


def _entry(
    case: Case, points: list[Equilibrium], z: sp.Symbol, taken: set[str], budget: Budget
) -> LocalStability:
    r0, finding, pieces = case.setting.r0, case.finding(), case.pieces or []
    family = case.family if isinstance(case, FamilyCase) else None
    closed = family.state if family and not family.roots else None
    own = Domain(definitions=r0.free.definitions if r0 and not family else {})
    scope = sentences.EXISTING if family else sentences.ADMISSIBLE
    writer = Writer(z, taken, coarse(case.domain), case.assuming, scope, own, closed, r0)
    blocks = tuple(writer.factor(piece, budget) for piece in pieces)
    conditions = tuple(each for block in blocks for each in block.conditions)
    tidied = None if family else budget.attempt(lambda: _tidied(case.jacobian, coarse(case.domain)), 0.5)
    jacobian = tidied or case.jacobian
    relations = budget.attempt(lambda: _relations(case), 0.5) if pieces else None
    entry = LocalStability(
        kind=case.kind,
        support=case.support,
        state=ByName({x: own.expand(value) for x, value in (closed or case.state).items()}),
        finding=finding,
        factors=tuple(block.polynomial for block in blocks),
        conditions=conditions,
        jacobian=own.expand(jacobian) if case.smooth and not jacobian.has(sp.nan, sp.zoo) else None,
        blocks=blocks,
        relations=relations or ByName(),
        definitions=ByName(own.definitions),
        unstable_state=case.unstable_state if isinstance(case, FamilyCase) else None,
        at_values=tuple(map(_spectrum, points)),
        always_stable=bool(family and pieces and not any(piece.open for piece in pieces)),
    )
    return replace(entry, stable_when=_remaining(case, conditions, own, closed, budget)) if pieces else entry


def _tidied(matrix: sp.ImmutableMatrix, domain: Domain) -> sp.ImmutableMatrix:
    return matrix.applyfunc(lambda e: derivative(e, domain))


def _relations(case: Case) -> ByName[sp.Expr] | None:
    values = case.chart.values
    if any(len(value) > 24 for value in values.values()) or (case.unstable and len(values) > 5):
        return None
    return ByName({symbol: case.chart.written(value) for symbol, value in values.items()})


def _remaining(
    case: Case, conditions: tuple[Condition, ...], own: Domain, closed: ByName[sp.Expr] | None, budget: Budget
) -> tuple[sp.Basic, ...] | None:
    """The conditions that do not always hold, in their simplest form; None if one is too long to write."""
    if any(each.holds == "never" for each in conditions):
        return (sp.false,)
    kept: list[sp.Basic] = []
    where = case.family.domain if closed and isinstance(case, FamilyCase) else coarse(case.domain)
    if any(piece.threshold for piece in case.pieces or ()):
        threshold = case.setting.r0 and case.setting.r0.threshold
        if not threshold:
            return None
        kept += [own.expand(claim) for claim in threshold.below]
    for each in conditions:
        if each.holds in ("not always", "undecided"):
            if each.condition is None:
                return None
            claim = substitute(each.condition, closed or {})
            simpler = budget.attempt(partial(readable, claim, where), 0.2, 0.3) if size(claim) < 80 else None
            kept.append(claim if simpler is None else simpler)
    return (
        independent(kept, where)
        if sum(map(size, kept)) <= 60
        else tuple(dict.fromkeys(c for c in kept if c is not sp.true))
    )
