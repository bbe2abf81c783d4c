"""Local stability and instability."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.domain import relation
from symepi.algebra.finding import Statement
from symepi.algebra.forms import condition, size
from symepi.algebra.prover import is_zero
from symepi.algebra.routh import Criterion, quantities
from symepi.algebra.text import say
from symepi.analysis.equilibria import steady_system
from symepi.analysis.r0 import reproduction_number
from symepi.analysis.stability import local_stability
from symepi.analysis.theorems import concluded
from symepi.auditing import points
from symepi.auditing.judges.equilibria import at_rest
from symepi.auditing.judges.spectra import factors
from symepi.auditing.outcome import Outcome, combined, convention, proved, refuted, undecided
from symepi.auditing.proving import SIDE_WORK, example, prove
from symepi.auditing.scope import Ruling, Scope
from symepi.auditing.splits import versus
from symepi.auditing.theorems import applied, borrowed, with_r0

_LONGEST = 120
_THEOREM = say("the threshold theorem of van den Driessche and Watmough, whose hypotheses are proved")
_INVADES = say("above the threshold, F - V has a growing eigenvalue")
_NEUTRAL = say("the linearisation, which does not decide it")
_GROWS = say("an eigenvalue grows there")
_DECAYS = say("every eigenvalue decays there")


def stable(scope: Scope) -> Ruling:
    claim = scope.question.claim
    try:
        point, decide = points.locate(scope, claim.printed, claim.kind, exists=True), judge
    except points.Absent:
        # A point with negative coordinates may be called unstable, but it is no stable state.
        if claim.kind == "stable" or (point := points.locate(scope, claim.printed, claim.kind)).family.roots:
            raise
        if not at_rest(scope.at(point), point.state).proved:
            raise  # Outside its branch, the formula is no equilibrium.
        scope, decide = scope.using(points.NEGATIVE), _by_criterion
    scope, statement = scope.at(point), Statement("audit.stability", key=claim.kind, point=point.label)
    return Ruling(statement, scope, decide(scope, claim.kind == "stable"))


def judge(scope: Scope, stays: bool) -> Outcome:
    """Judge that the scope's point is locally asymptotically stable or, without `stays`, unstable."""
    point = scope.point
    if point.kind == "printed":
        if not point.state.keys() >= steady_system(scope.model).reduced.keys():
            return undecided(say("give every coordinate of the point"))
        if not (rest := at_rest(scope, point.state)).proved:
            return Outcome(rest, instead=say("the point is not an equilibrium") if rest.refuted else "")
    if point.found is not None:
        scope.evaluator()
        if point.found.stable is None:
            return undecided(_NEUTRAL)
        if point.found.stable == stays:
            return proved(say("the eigenvalues, located exactly")).assuming(*_reductions(scope))
        instead = say("it is unstable") if stays else say("it is stable")
        return refuted(scope.values, _GROWS if stays else _DECAYS, instead=instead)
    outcome = None
    if point.kind == "disease-free":
        outcome = _by_threshold(scope, stays)
    elif point.family is not None:
        outcome = _by_analysis(scope, stays)
    return outcome or _by_criterion(scope, stays)


def _reductions(scope: Scope) -> list[Statement]:
    """The hypotheses under which conserved totals and counters add no neutral direction."""
    system = steady_system(scope.model)
    laws = [convention("held_fixed", law.lhs) for law in system.laws]
    return laws + ([convention("counters", list(system.counters))] if system.counters else [])


def _by_threshold(scope: Scope, stays: bool) -> Outcome | None:
    derived = reproduction_number(scope.model)
    # Conditions that only R0 needs must not narrow a claim that does not speak of it.
    if not derived.complete or not set(derived.domain.facts) <= set(scope.domain.facts):
        return None
    # R0 > 1 gives a growing eigenvalue whatever the uninfected classes do; R0 < 1 needs them to be stable.
    if not all(axiom.proved for name, axiom in derived.axioms.items() if name != "A5"):
        return None
    whole = derived.axioms["A5"].proved and derived.free.stability.proved and not _reductions(scope)
    scope, (below, above) = with_r0(scope), (relation(derived.symbol, op, 1) for op in "<>")
    if (whole or not stays) and (outcome := applied(scope, derived.finding, [below if stays else above])):
        rest = applied(scope, derived.axioms["A5"]) if stays else None
        return combined(filter(None, (outcome, rest))).having(basis=_THEOREM if whole else _INVADES)
    if not (whole or stays):
        return None
    if not (against := prove(scope, versus(derived, "<=" if stays else ">="))).refuted:
        return None
    instead = say("it is locally stable when {below}, and unstable when {above}", below=below, above=above)
    instead = instead if whole else say("it is unstable when {c}", c=above)
    return refuted(against.counterexample, say("{c} there", c=above if stays else below), instead=instead)


def _by_analysis(scope: Scope, stays: bool) -> Outcome | None:
    """Use what `stability` proves of the family for all parameters, or its counterexample."""
    family, entries = scope.point.family, local_stability(scope.model).equilibria
    found = [e for e in entries if (e.kind, e.support) == (family.kind, family.support)]
    if len(found) != 1:
        return None
    if stays:
        finding = concluded(scope.model, found[0].finding)
        follows = found[0].always_stable or (finding.proved and not found[0].finding.proved)
        return applied(scope, finding) if follows else borrowed(scope, finding)
    if not found[0].always_stable or (values := example(scope)) is None:
        return None
    return refuted(values, found[0].finding.basis, instead=say("it is stable wherever it exists"))


def _by_criterion(scope: Scope, stays: bool) -> Outcome:
    """The Routh-Hurwitz or Jury conditions of each factor, under the claim's conditions."""
    system, state = steady_system(scope.model).on(points.branch_at(scope)), scope.point.state
    sizes = {law.rhs: law.lhs.xreplace(state) for law in system.laws if law.rhs in system.sizes}
    gaps = [law.lhs.xreplace(state) - law.rhs.xreplace(sizes) for law in system.laws]
    if not all(is_zero(gap, scope.domain) for gap in gaps):
        return undecided(say("the point has other conserved totals"))
    matrix, discrete = system.jacobian.xreplace({**state, **sizes}), scope.model.discrete
    if matrix.has(sp.nan, sp.zoo):
        return undecided(say("the Jacobian is not defined there"))
    parts = factors(matrix, scope.base)
    needed = [Criterion(part)[q] for part in parts for q in quantities(len(part) - 1, discrete)]

    def claim(weak: str) -> sp.Basic:
        return (sp.And if stays else sp.Or)(*[relation(q, (">" if stays else "<") + weak) for q in needed])

    name = say("the Jury criterion") if discrete else say("the Routh-Hurwitz criterion")
    if (finding := prove(scope, claim(""))).proved:
        outcome = Outcome(replace(finding, basis=say("{n}, with {b}", n=name, b=finding.basis)))
    elif (against := prove(scope, claim("="))).refuted:
        instead = attempt(lambda: _where_stable(scope, needed), SIDE_WORK) or ""
        outcome = refuted(against.counterexample, _GROWS if stays else _DECAYS, instead=instead)
    else:
        outcome = undecided(_NEUTRAL if finding.refuted else finding.basis)
    return outcome.assuming(*_reductions(scope))


def _where_stable(scope: Scope, needed: list[sp.Expr]) -> str:
    """The criterion's conditions, if they are short."""
    if scope.numeric or sum(map(size, needed)) > _LONGEST:
        return ""
    conditions = dict.fromkeys(condition(relation(q, ">"), scope.base) for q in needed)
    left = [each for each in conditions if each is not sp.true]
    if sp.false in left:
        return ""
    return say("it is stable when {c}", c=left) if left else say("it is stable")
