"""Away from R0 = 1: the fold that ends a backward branch, and Hopf points on the endemic one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp
from flint import fmpq, fmpq_poly

from symepi.algebra.algebraic import real_roots
from symepi.algebra.budget import attempt
from symepi.algebra.domain import relation
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Certificate, Finding, Statement
from symepi.algebra.forms import common_factor, factor, orient
from symepi.algebra.prover.search import Point
from symepi.algebra.prover.widening import widened
from symepi.algebra.rings import Poly, Ring
from symepi.algebra.routh import Criterion, Quantity
from symepi.analysis.bifurcation.results import BifurcationResult, Fold, Hopf
from symepi.analysis.critical import opening, shortened, solve_for
from symepi.analysis.equilibria import Family, equilibrium_families
from symepi.analysis.r0 import R0Result, reproduction_number
from symepi.analysis.stability import Factor, LocalStability, local_stability
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.parts import ByName

_INHERITED = ("given", "definitions", "assuming")
_WORK = 2.0
"""For a fold: a discriminant that takes longer is too long to be of use."""


def lower_threshold(result: BifurcationResult) -> Fold | None:
    """Where the endemic polynomial has a double positive root: as a formula, if it is a quadratic."""
    families = equilibrium_families(result.model).families
    family = next((f for f in families if f.kind == "endemic" and len(f.coefficients) > 2), None)
    return None if family is None else attempt(lambda: _fold(family, result), _WORK)


def _fold(family: Family, result: BifurcationResult) -> Fold | None:
    r0, p = reproduction_number(result.model), result.parameter
    domain, value = widened(r0.domain), _double_root(r0, p, family, r0.free.point)
    level = None if value is None else r0.value_at({**r0.free.point, p: sp.Rational(value)})
    if len(family.coefficients) > 3:
        return None if value is None else Fold(condition=None, critical=None, value=value, r0=level)
    A, B, C = map(opening(r0.domain, p).expand, family.coefficients)
    common = common_factor([B**2, A * C])
    left, right = (orient(side / common, domain) for side in (B**2, 4 * A * C))
    # Of the discriminant's roots, the fold is the one that is a fold at a point where there is one.
    point = r0.free.point if value is not None else result.backward_example or {}
    guide = value if value is not None else _double_root(r0, p, family, point)
    critical, gap, zero = None, left - right, sp.S.Zero
    roots = solve_for(gap, zero, p, domain)[0] or solve_for(factor(gap, domain, 60), zero, p, domain)[0]
    for root in (shortened(each.value, domain) for each in roots if guide and not each.conditions):
        found = number(root, point, r0.domain.definitions)
        critical = root if found and guide and abs(found / guide - 1) < 1e-9 else critical
    return Fold(condition=relation(left, "==", right), critical=critical, value=value, r0=level)


def _double_root(r0: R0Result, p: sp.Symbol, family: Family, point: Point) -> float | None:
    """The parameter, at a point, for which a double root is a positive equilibrium with R0 < 1."""
    (unknown,), others = family.roots, {s: v for s, v in point.items() if s != p}
    polynomial = sp.Add(*[c * unknown**k for k, c in enumerate(family.coefficients[::-1])])
    polynomial = family.domain.expand(polynomial).xreplace(others)
    ring = Ring.of(polynomial, first=[unknown, p])
    if len(ring.atoms) > 2:
        return None
    poly, found = ring.frac(polynomial).num, []
    for value in _real_roots(ring.coefficients(poly.discriminant(0), p)):
        there = {**others, p: value}
        at_value = poly.subs({1: fmpq(value.p, value.q)})
        turns = _real_roots(ring.coefficients(at_value.derivative(0), unknown))
        level = r0.value_at(there) if value in r0.domain.range_of(p) else None
        for turn in turns if level is not None and level < 1 else ():
            terms = [c * fmpq(turn.p, turn.q) ** k[0] for k, c in at_value.terms()]
            at = Evaluator({**there, unknown: turn}, family.domain.definitions)
            double = abs(sum(terms)) * 10**9 < sum(map(abs, terms))
            if double and all(at.sign(family.state[x]) == 1 for x in family.support):
                found.append((level, float(value)))
    return max(found)[1] if found else None


def _real_roots(constants: Sequence[Poly]) -> list[sp.Rational]:
    """The real roots, to double precision, of a polynomial given by constant coefficients, lowest first."""
    poly = fmpq_poly([(c.coeffs() or [fmpq(0)])[0] for c in constants])
    return [sp.Rational(float(root)) for root in real_roots(poly)]


def hopf_conditions(model: Model) -> tuple[Hopf, ...]:
    """One for each non-linear factor of an endemic equilibrium's characteristic polynomial."""
    try:
        result = local_stability(model)
    except AnalysisError:
        return ()
    return tuple(
        _hopf(each, block, model.discrete)
        for each in result.equilibria
        for block in each.blocks
        if each.kind == "endemic" and block.degree > 1
    )


def _orlando(premise: Certificate | None) -> Certificate | None:
    if premise is None:
        return None
    names = {key: value for key, value in premise.witnesses.items() if key in _INHERITED}
    return Certificate("bifurcation.no_hopf", condition=premise, **names)


def _hopf(each: LocalStability, factor: Factor, discrete: bool) -> Hopf:
    n, absent = factor.degree, [x for x, value in each.state.items() if value == 0]
    terms = {"block": factor.variables, "absent": absent, "discrete": discrete}
    claim, unsettled = Statement("bifurcation.no_hopf", **terms), Statement("bifurcation.hopf_open")
    finding = Finding("undecided", claim, unsettled, each.finding.assuming)
    for decisive in (c for c in factor.conditions if c.named.lhs == factor.crossing):
        known = decisive.finding
        if decisive.holds == "always":
            claim = Statement(claim.kind, **known.statement.terms | terms)
            basis = Statement("bifurcation.orlando")
            finding = replace(known, claim=claim, basis=basis, certificate=_orlando(known.certificate))
        elif known.refuted:
            finding = replace(finding, basis=Statement("bifurcation.hopf_open", at=known.counterexample))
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
