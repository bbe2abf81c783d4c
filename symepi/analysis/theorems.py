"""The store of a model's theorems, and the implications between them, each written once.

Each analysis proves what it can by its own methods, once for a model. What it leaves undecided comes here,
and the theorems of the others may settle it. They are worked out on demand, so a command that runs alone
gives the same answer as it does in `analyze`. All of this is about `model.rhs`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp
from flint import arb

from symepi.algebra.budget import attempt
from symepi.algebra.domain import relation, substitute
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding, Statement, findings_in
from symepi.algebra.prover import certified, counterexample
from symepi.algebra.rings import vanishes
from symepi.analysis.bifurcation import subthreshold_equilibrium
from symepi.analysis.equilibria import equilibrium_families, equilibrium_points, steady_system
from symepi.analysis.lyapunov import global_stability
from symepi.analysis.r0 import reproduction_number
from symepi.analysis.stability import local_stability
from symepi.dynamics.coefficients import positive
from symepi.errors import AnalysisError
from symepi.model.core import Model

_ERROR = 1e-9
"""A bound on the relative error of the floats that stand for an enclosed equilibrium."""


def concluded(model: Model, finding: Finding) -> Finding:
    """An undecided finding, settled if it follows from the model's other theorems. Any other stays as it is."""
    if finding.status == "undecided" and model.infected:
        for implication in IMPLICATIONS.get(finding.statement.kind, ()):
            with suppress(AnalysisError):
                if found := attempt(lambda: implication(model.plain, finding)):  # noqa: B023
                    return found
    return finding


def _proved(model: Model, at: str, kind: str) -> Iterator[Finding]:
    """The global theorems of one kind, at one equilibrium, bar those that need a further condition."""
    result = global_stability(model, at)
    for finding in findings_in([result.finding, result.persistence]):
        if finding.proved and finding.statement.kind == kind and not finding.statement.terms.get("further"):
            yield finding


def _from(theorem: Finding, claim: Any, basis: Statement, assuming: Sequence[Any]) -> Finding:
    return Finding("proved", claim, basis, tuple(dict.fromkeys(assuming)), steps=theorem.steps)


def global_gives_local(model: Model, finding: Finding) -> Finding | None:
    """An equilibrium among the states that one equilibrium attracts is that one, and so asymptotically stable."""
    claim, number = finding.statement, reproduction_number(model)
    if claim["claims"] == "unstable" or claim["wave"] or claim["neutral"]:
        return None
    free = claim["claims"] == "threshold"
    if free and not number.finding.proved or not free and set(claim["support"]).isdisjoint(model.infected):
        return None
    for theorem in _proved(model, "disease-free" if free else "endemic", "lyapunov.globally_stable"):
        start = theorem.statement["start"]
        empty = {x: sp.S.Zero for x in model.states if x not in claim["support"]}
        domain = positive(number.domain, claim["support"])
        if all(certified(substitute(r, empty), domain) for r in start if r.rel_op == ">"):
            # Above the threshold, the disease-free state is unstable by the threshold theorem.
            hypotheses = [h for h in theorem.assuming if not (free and _is_side(h, number.symbol))]
            if bounds := tuple(r for r in start if r.rel_op != ">" and not _is_law(model, r)):
                hypotheses.append(Statement("theorems.among", bounds=bounds))
            basis = Statement("theorems.global_gives_local", threshold=free)
            return _from(theorem, claim, basis, (*finding.assuming, *hypotheses))
    return None


def persistence_gives_equilibrium(model: Model, finding: Finding) -> Finding | None:
    """A uniformly persistent, dissipative flow on a convex set has an equilibrium with infection."""
    support = finding.statement["support"]
    infected = [
        f for f in equilibrium_families(model).families if not set(f.support).isdisjoint(model.infected)
    ]
    if [family.support for family in infected] != [support]:
        return None
    for theorem in _proved(model, "endemic", "invariance.persistent"):
        claim = Statement("theorems.endemic_exists", classes=theorem.statement["classes"])
        return _from(theorem, claim, Statement("theorems.by_persistence"), theorem.assuming)
    return None


def rival_refutes_global(model: Model, finding: Finding) -> Finding | None:
    """An endemic equilibrium at R0 < 1, as a backward bifurcation gives, does not tend to the disease-free one."""
    if finding.statement["at"] != "disease-free":
        return None
    number = reproduction_number(model)

    def rivals() -> Iterator[tuple[Any, Mapping[sp.Symbol, float], bool]]:
        if found := subthreshold_equilibrium(model):
            yield *found, True
        if number.value is not None and number.value < 1:
            points = [
                p.values for p in equilibrium_points(model).points if p.feasible and p.point and p.values
            ]
            yield from (
                (number.free.point, p, False) for p in points if any(p.get(x) for x in model.infected)
            )

    for point, state, backward in rivals():
        balls = {x: arb(value, _ERROR * abs(value)) for x, value in state.items()}
        basis = Statement("theorems.rival", state=state, backward=backward)
        if found := _refuted(model, finding, point, balls, basis):
            return found
    return None


def unstable_refutes_global(model: Model, finding: Finding) -> Finding | None:
    """An endemic equilibrium that is unstable at R0 > 1 is not globally stable."""
    for entry in local_stability(model).equilibria if finding.statement["at"] == "endemic" else ():
        if entry.finding.refuted and entry.unstable_state:
            basis = Statement("theorems.unstable", state=entry.unstable_state)
            if found := _refuted(model, finding, entry.finding.counterexample, entry.unstable_state, basis):
                return found
    return None


def _refuted(model: Model, finding: Finding, point: Any, state: Any, basis: Statement) -> Finding | None:
    """The refutation, if the point meets the claim's hypotheses and the state is one of those that it speaks of."""
    number = reproduction_number(model)
    if number.threshold is None:
        return None
    side = number.threshold.below if finding.statement["at"] == "disease-free" else [number.threshold.above]
    facts = [h for h in finding.hypotheses if not isinstance(h, Statement) and not h.has(number.symbol)]
    parameters = {s: value for s, value in point.items() if s not in model.states}
    if (confirmed := counterexample(parameters, number.domain.given(*side, *facts))) is None:
        return None
    at = Evaluator({**confirmed, **state}, number.domain.definitions)
    if not all(_is_law(model, r) or at.holds(r) for r in finding.statement["start"]):
        return None
    return replace(finding, status="refuted", basis=basis, counterexample=confirmed)


def _is_side(hypothesis: Any, threshold: sp.Symbol) -> bool:
    return bool(getattr(hypothesis, "meaning", None) == relation(threshold, "<", 1))


def _is_law(model: Model, fact: sp.Rel) -> bool:
    """Whether a relation fixes a conserved total as every listed equilibrium does."""
    gaps = (law.lhs - law.rhs - fact.lhs + fact.rhs for law in steady_system(model).laws)
    return fact.rel_op == "==" and any(map(vanishes, gaps))


IMPLICATIONS: dict[str, tuple[Callable[[Model, Finding], Finding | None], ...]] = {
    "stability.local": (global_gives_local,),
    "equilibria.count": (persistence_gives_equilibrium,),
    "lyapunov.globally_stable": (rival_refutes_global, unstable_refutes_global),
}
"""For each kind of statement, the implications that can settle it."""
