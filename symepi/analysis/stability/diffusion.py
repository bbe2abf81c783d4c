"""Turing instability: a perturbation of wave number k has the Jacobian J - k^2 D."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_poly

from symepi.algebra.algebraic import real_roots, to_rational
from symepi.algebra.budget import attempt, spend
from symepi.algebra.calculus import jacobian
from symepi.algebra.domain import NONNEGATIVE, POSITIVE, relation
from symepi.algebra.evaluate import Evaluator, Undefined
from symepi.algebra.finding import Finding, map_findings
from symepi.algebra.linalg import charpoly
from symepi.algebra.prover import is_nonnegative
from symepi.algebra.prover.search import rounded
from symepi.algebra.routh import Criterion, Quantity, crossing
from symepi.analysis.equilibria.results import Equilibrium
from symepi.analysis.stability.counterexamples import grows
from symepi.analysis.stability.results import LocalStability, Spectrum
from symepi.analysis.stability.sets import EquilibriumSet
from symepi.dynamics.gate import KINETICS
from symepi.model.core import Model

_WORK = 2.0
"""For the wave numbers at one point. The determinant that it needs doubles in cost with each class."""


def with_waves(model: Model, subject: EquilibriumSet, k: sp.Symbol, entry: LocalStability) -> EquilibriumSet:
    """The same equilibria, perturbed in space. k = 0 is left out where it has a neutral eigenvalue."""
    D = {
        x: model.autonomous(d).xreplace(subject.state)
        for x, d in model.diffusion.items()
        if x in subject.state
    }
    domain = subject.domain.given(
        *(relation(d, ">=") for d in D.values() if not is_nonnegative(d, subject.domain))
    )
    span = POSITIVE if subject.system.laws or entry.finding.statement["neutral"] else NONNEGATIVE
    return replace(
        subject,
        wave=k,
        damping=tuple((x, k**2 * d) for x, d in D.items()),
        domain=domain.with_ranges({k: span}),
    )


def combined(kinetics: LocalStability, turing: LocalStability | None) -> LocalStability:
    """The entry whose finding is about every wave number if it can be, and otherwise says that it is not."""

    def named(finding: Finding) -> Finding:
        return replace(finding, claim=finding.statement.about(KINETICS))

    entry: LocalStability = replace(map_findings(kinetics, named), turing=turing, always_stable=False)
    uniform = entry.finding
    if turing is None or uniform.refuted:
        return entry
    if not turing.finding.refuted and not (
        uniform.proved and turing.finding.statement["wave"].rel_op == ">="
    ):
        return entry
    weaker = (uniform,) if uniform.proved and not turing.finding.proved else ()
    return replace(
        entry, finding=replace(turing.finding, weaker=weaker), unstable_state=turing.unstable_state
    )


def at_values(model: Model, subject: EquilibriumSet, point: Equilibrium, kinetics: Spectrum) -> Spectrum:
    """The verdict at one point, for every wave number."""
    if kinetics.stable and not (model.discrete or subject.switch):
        with suppress(Undefined):
            if found := attempt(lambda: _over_waves(model, subject, point, kinetics), _WORK):
                return found
    return replace(kinetics, stable=None) if kinetics.stable else kinetics


def _over_waves(model: Model, subject: EquilibriumSet, point: Equilibrium, kinetics: Spectrum) -> Spectrum:
    """An eigenvalue crosses the axis only where the last coefficient or Hurwitz determinant vanishes.

    Both are polynomials in k^2: with no positive root nothing grows, and otherwise the roots show where to look.
    """
    system, q = subject.system, sp.Dummy("q")
    at = Evaluator({**system.point, **(point.point or {})}, system.domain.definitions)
    rates = jacobian([system.model.rhs[x] for x in system.unknowns], system.unknowns)
    spreads = sp.diag(*[model.autonomous(model.diffusion.get(x, sp.S.Zero)) for x in system.unknowns])
    J, D = (matrix.applyfunc(lambda e: to_rational(at.value(e))) for matrix in (rates, spreads))
    (ring, coefficients), n, edges = charpoly(J - q * D), J.rows, []
    criterion = Criterion(coefficients)
    for quantity in (Quantity("a", n), crossing(n))[:n]:
        terms = [(c.coeffs() or [fmpq(0)])[0] for c in ring.coefficients(criterion[quantity].num, q)]
        if not any(terms):
            return replace(kinetics, stable=None)
        edges += [float(root) for root in real_roots(fmpq_poly(terms)) if root > 0]
    if not edges:
        return replace(kinetics, stable=not grows((J - D).tolist(), at, False))
    edges = sorted([min(edges) / 100, *edges, max(edges) * 100])
    trials = np.geomspace(edges[:-1], edges[1:], 400).ravel()
    spend(len(trials) * n**2)
    growth = np.linalg.eigvals(
        np.array(J, dtype=float) - trials[:, None, None] * np.array(D, dtype=float)
    ).real.max(1)
    k = rounded(trials[growth.argmax()] ** 0.5, 8)
    if growth.max() < 1e-12 * float(max(map(abs, J))) or not grows((J - k**2 * D).tolist(), at, False):
        return replace(kinetics, stable=None)
    return replace(kinetics, stable=False, wave_number=float(k), growth_rate=float(growth.max()))
