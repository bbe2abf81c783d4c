"""Away from R0 = 1: the fold that ends a backward branch, and Hopf points on the endemic one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp
from flint import fmpq, fmpq_poly

from symepi.algebra.budget import Clock
from symepi.algebra.domain import relation
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Finding
from symepi.algebra.prover.search import Point
from symepi.algebra.rings import Ring
from symepi.algebra.routh import Criterion, Quantity
from symepi.analysis.bifurcation import sentences
from symepi.analysis.bifurcation.critical import roots_in
from symepi.analysis.bifurcation.crossing import Crossing
from symepi.analysis.bifurcation.results import Fold, Hopf
from symepi.analysis.equilibria import Family, equilibrium_families
from symepi.analysis.stability import Factor, LocalStability, local_stability
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.parts import ByName


def lower_threshold(crossing: Crossing, examples: Mapping[str, Point], clock: Clock) -> Fold | None:
    """Where the endemic quadratic has a double positive root, if there is such a quadratic."""
    r0, p = crossing.r0, crossing.p
    families = equilibrium_families(r0.model, 0.4 * clock.left).families
    family = next((f for f in families if f.kind == "endemic" and len(f.coefficients) == 3), None)
    if family is None:
        return None
    A, B, C = (crossing.local.opened(c) for c in family.coefficients)
    discriminant, definitions = B**2 - 4 * A * C, r0.domain.definitions
    value = _double_root(crossing, family, discriminant, r0.free.point)
    # Of the discriminant's roots, the fold is the one that is a fold at a point where there is one.
    point = r0.free.point if value is not None else examples.get("backward", {})
    guide = value if value is not None else _double_root(crossing, family, discriminant, point)
    critical = None
    for root in roots_in(discriminant, p, r0.domain) if guide is not None else ():
        found = number(root, point, definitions)
        critical = root if found is not None and guide and abs(found / guide - 1) < 1e-9 else critical
    level = None if value is None else r0.value_at({**r0.free.point, p: sp.Rational(value)})
    return Fold(condition=relation(B**2, "==", 4 * A * C), critical=critical, value=value, r0=level)


def _double_root(crossing: Crossing, family: Family, discriminant: sp.Expr, point: Point) -> float | None:
    """The parameter, at a point, for which the double root is a positive equilibrium with R0 < 1."""
    r0, p = crossing.r0, crossing.p
    others = {s: v for s, v in point.items() if s != p}
    expr = r0.domain.expand(discriminant).xreplace(others)
    ring = Ring.of(expr, first=[p])
    if len(ring.atoms) > 1:
        return None
    poly = fmpq_poly([(c.coeffs() or [fmpq(0)])[0] for c in ring.coefficients(ring.frac(expr).num, p)])
    (unknown,), (A, B, _) = family.roots, family.coefficients
    definitions, found = {**r0.domain.definitions, unknown: -B / (2 * A)}, []
    for value in (float(root.real) for root, _ in poly.complex_roots() if root.imag == 0):
        there = {**others, p: sp.Rational(value)}
        at, level = Evaluator(there, definitions), r0.value_at(there)
        positive = all(at.sign(family.state[x]) == 1 for x in family.support)
        if there[p] in r0.domain.range_of(p) and positive and level is not None and level < 1:
            found.append((level, value))
    return max(found)[1] if found else None


def hopf_conditions(model: Model, seconds: float) -> tuple[Hopf, ...]:
    """One for each non-linear factor of an endemic equilibrium's characteristic polynomial."""
    try:
        result = local_stability(model, seconds, reuse=True)
    except AnalysisError:
        return ()
    return tuple(
        _hopf(each, factor, model.discrete)
        for each in result.equilibria
        for factor in each.blocks
        if each.kind == "endemic" and factor.degree > 1
    )


def _hopf(each: LocalStability, factor: Factor, discrete: bool) -> Hopf:
    claim, n = sentences.no_hopf(factor.variables, discrete), factor.degree
    finding = Finding("undecided", claim, sentences.HOPF_OPEN, each.finding.assuming)
    # Orlando's formula: the determinant is a product over pairs of roots, and is zero if a pair is critical.
    decisive = [c for c in factor.conditions if c.named.lhs == factor.crossing]
    if all(c.holds in ("always", "iff R0 > 1") for c in factor.conditions) or (
        decisive and decisive[0].holds == "always"
    ):
        finding = replace(finding, status="proved", basis=sentences.ORLANDO)
    elif decisive and decisive[0].holds == "not always":
        finding = replace(finding, basis=sentences.hopf_possible(decisive[0].finding.counterexample or {}))
    omega = None
    if not discrete and n <= 6:
        criterion = Criterion(factor.names)
        above, below = (criterion[Quantity("Delta", k)] if k > 0 else sp.S.One for k in (n - 3, n - 2))
        omega = factor.names[n] * sp.expand(above) / sp.expand(below) if sp.expand(below) != 0 else None
    names = zip(factor.names, factor.coefficients or (), strict=False)
    return Hopf(
        variables=factor.variables,
        condition=relation(factor.determinants.get(factor.crossing, factor.crossing), "=="),
        omega_squared=omega,
        coefficients=ByName({name: value for name, value in names if name != value and name.is_Symbol}),
        finding=finding,
        factor=factor,
    )
