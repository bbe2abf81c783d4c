"""The public function: the points at the model's values, each matched with its family."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from flint import arb

from symepi.algebra.algebraic import BITS, precision
from symepi.algebra.budget import Budget
from symepi.algebra.domain import substitute
from symepi.algebra.eliminate import poles
from symepi.algebra.evaluate import Evaluator, Undefined
from symepi.algebra.solve import quadratic_roots
from symepi.algebra.text import say
from symepi.analysis.equilibria.families import equilibrium_families
from symepi.analysis.equilibria.judge import Judge
from symepi.analysis.equilibria.points import equilibrium_points, lacking
from symepi.analysis.equilibria.results import EquilibriaResult, Equilibrium, Family
from symepi.analysis.equilibria.system import SteadySystem, steady_system
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import Kind
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.parts import ByName

_MATCH = arb(10) ** -30
_MATCHING_WORK = 0.5


@analysis(holds_for=Kind.CASES | Kind.DISCRETE, simplifies=Kind.DIFFUSION)
def equilibria(model: Model, *, timeout: float = 30.0) -> EquilibriaResult:
    """Find the equilibria (fixed points, for difference equations): as formulas, and at the model's values.

    >>> sis = Model({"I": "b*I*(1 - I) - g*I"}, infected=["I"], parameters={"b": 2, "g": 1})
    >>> [(e.kind, e.state["I"], e.stable) for e in equilibria(sis).equilibria]
    [('disease-free', 0, False), ('endemic', (b - g)/b, True)]
    """
    budget = Budget(timeout)
    system = budget.attempt(lambda: steady_system(model), 0.9)
    if system is None:
        late = say("No equilibrium was reached in the time allowed.")
        return EquilibriaResult(model=model, equilibria=(), families=(), finding=None, missing=(late,))
    points, missing = None, []
    if names := lacking(system, system.point):
        missing.append(say("There are no numbers, since no value is given for {names}.", names=names))
    else:
        try:
            points = equilibrium_points(model, units=budget.left * 0.6)
        except AnalysisError as error:
            missing.append(say("There are no numbers: {why}", why=str(error)))
    found = equilibrium_families(model, budget.left * 0.9)
    families = found.families
    if points is None:
        listed = [
            _entry(Equilibrium(kind=f.kind, state=f.state), i, f, f.radical) for i, f in enumerate(families)
        ]
    else:
        matching = Budget(max(budget.left, _MATCHING_WORK))
        listed = [matching.attempt(lambda p=p: _matched(p, families, system)) or p for p in points.points]  # type: ignore[misc]
    return EquilibriaResult(
        model=model,
        equilibria=tuple(listed),
        families=families,
        finding=points.finding if points else None,
        conserved=system.laws,
        counters=system.counters,
        notes=tuple(_notes(system, found.needs)),
        missing=(*missing, *found.missing),
    )


def _entry(point: Equilibrium, index: int, family: Family, root: sp.Expr | None) -> Equilibrium:
    """Write the state in the model's own names: with the root in radicals, or with what it stands for."""
    meaning = dict(family.roots) if root is None else dict.fromkeys(family.roots, root)
    return replace(
        point,
        family=index,
        continuum=family.continuum,
        state=ByName({x: value.xreplace(meaning) for x, value in family.state.items()}),
        equations=tuple(substitute(e, meaning) for e in family.equations if root is None),
    )


def _matched(point: Equilibrium, families: tuple[Family, ...], system: SteadySystem) -> Equilibrium:
    """The formulas are proved; closeness only picks which of them to print beside these numbers."""
    if point.point is None:
        return point
    present = {x for x, value in point.point.items() if value != 0}
    for index, family in enumerate(families):
        fits = present <= set(family.support) if point.continuum else present == set(family.support)
        if not fits or family.continuum != point.continuum or family.kind != point.kind:
            continue
        at = Evaluator({**system.point, **point.point}, {**family.domain.definitions, **family.roots})
        if all(_close(at, x, value) for x, value in family.state.items()) and _solves(at, family):
            layout, terms = Judge(system.domain).writing, family.coefficients
            radicals = quadratic_roots(*terms, layout)[:2] if len(terms) == 3 else ()
            root = next((r for r in radicals if _close(at, next(iter(family.roots)), r)), None)
            return _entry(point, index, family, root)
    return point


def _solves(at: Evaluator, family: Family) -> bool:
    if not family.coefficients:
        return True
    (z,), (*higher, constant) = family.roots, family.coefficients
    return _close(at, sp.Add(*[c * z ** (k + 1) for k, c in enumerate(reversed(higher))]), -constant)


def _close(at: Evaluator, a: sp.Expr, b: sp.Expr) -> bool:
    try:
        with precision(BITS):
            x, y = arb(at.value(a, BITS)), arb(at.value(b, BITS))
            return bool(abs(x - y) <= _MATCH * abs(x))
    except Undefined:
        return False


def _notes(system: SteadySystem, needs: tuple[sp.Basic, ...]) -> Iterator[str]:
    if needs:
        yield say(
            "The formulas are for parameters with {c}; others may have further equilibria.", c=list(needs)
        )
    if system.laws:
        yield say(
            "A conserved quantity takes any value, and each value has its own equilibria. It is fixed here: {laws}.",
            laws=list(system.laws),
        )
    for symbol in system.sizes:
        if symbol in system.point and any(symbol in law.rhs.free_symbols for law in system.laws):
            yield say("The initial values give {s} = {v}.", s=symbol, v=float(system.point[symbol]))
    if system.counters:
        yield say("Left out, for only accumulating and affecting nothing: {x}.", x=list(system.counters))
    origin: Mapping[Any, Any] = dict.fromkeys(system.unknowns, sp.S.Zero)
    if empty := [pole for pole in poles(system.equations) if pole.xreplace(origin) == 0]:
        yield say(
            "The equations divide by {x}, so no state at which that is 0 counts as an equilibrium.", x=empty
        )
    for caveat in system.domain.caveats:
        yield say("The analysis is of {c}.", c=caveat)
    if system.model.diffusion:
        yield say(
            "These are the equilibria that are uniform in space, and their stability is without diffusion."
        )
