"""Existence of an endemic equilibrium for R0 > 1, where the system has a bounded invariant region.

Add e*(c - x) to the flow, with c in the region and infected. The region stays invariant, so by Brouwer's
theorem the new flow has an equilibrium in it. Near the disease-free state, the positive left eigenvector of
the irreducible F - V gives a sum of the infected that strictly grows, for every e small enough. So as e
falls to 0, those equilibria gather at an equilibrium of the model that is not the disease-free one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.finding import Finding
from symepi.algebra.linalg import components
from symepi.algebra.prover.certificate import definite
from symepi.algebra.rings import atoms_of
from symepi.algebra.text import say, words
from symepi.analysis.equilibria.existence import counted
from symepi.analysis.equilibria.judge import Judge
from symepi.analysis.equilibria.results import Family
from symepi.analysis.equilibria.system import SteadySystem
from symepi.analysis.r0 import R0Result
from symepi.analysis.region import invariant_region
from symepi.dynamics.structure import model_rates

_BASIS = say(
    "Brouwer's fixed-point theorem on a bounded invariant region, with the disease-free state repelling"
)


def with_existence(families: Sequence[Family], system: SteadySystem, number: R0Result) -> Family | None:
    """The second of two families, proved not to be empty. They must come from the only two patterns."""
    model, (free, endemic) = system.model, families
    if endemic.finding.proved and endemic.finding.statement.kind != "equilibria.roots":
        return None
    if model.discrete or system.laws or free.roots or free.conditions or not free.finding.proved:
        return None
    if any(
        not isinstance(a, sp.Symbol | sp.exp) and a.has(*model.states) for a in atoms_of(system.equations)
    ):
        return None
    region = invariant_region(model)
    if not (region.bounded and region.finding.proved) or region.poles:
        return None
    judge = Judge(number.domain.given(*region.conditions))
    sizes = [total.bound for total in region.totals]
    if any(total.estimate == 0 for total in region.totals) or any(judge.sign(b) != 1 for b in sizes):
        return None
    # The two patterns are the only ones while no rate is switched off.
    for rate in (rate for x in system.unknowns for rate in model_rates(model)[x]):
        if definite(judge.signs(rate.coefficient)) and not judge.sign(rate.coefficient):
            return None
    F, V = number.linear.F, number.linear.V
    if len(components(len(F), lambda i, j: judge.sign(F[i][j] - V[i][j]) == 1)) > 1:
        return None
    above = relation(number.symbol, ">", 1)
    bounds = [fact for fact in region.region if fact.rhs != sp.S.Zero]
    steps = words("equilibria.brouwer_proof", region=bounds, above=above)
    assuming = dict.fromkeys([*free.finding.assuming, *judge.given(*judge.assumed).domain.assuming])
    claim = counted(system, endemic.support, (), [above], most=None)
    return replace(endemic, finding=Finding("proved", claim, _BASIS, (*assuming,), steps=steps))
