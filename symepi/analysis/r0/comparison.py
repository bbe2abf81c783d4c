"""How a claimed formula compares with R0: by value, then by a known relation, then by its side of 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import Evaluator, Point, Undefined, number
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.prover import (
    admissible_points,
    certified,
    counterexample,
    find_point,
    is_positive,
    negation,
    prove,
    radicands,
)
from symepi.algebra.prover.decide import COUNTEREXAMPLE, IDENTITY
from symepi.algebra.rings import Ring, vanishes
from symepi.algebra.text import join, words
from symepi.analysis.r0.alternatives import OtherSplit, other_splits
from symepi.analysis.r0.result import R0Result
from symepi.dynamics.gate import stopped

Verdict = Literal["equal", "same-threshold", "different", "undecided"]

_WORK = 5.0
"""For each question put to the prover. A verdict takes at most half a dozen that can fail."""
_SIDE_WORK = 1.5
_ROOT = sp.Dummy("root")


class Judgement(NamedTuple):
    verdict: Verdict
    reason: str
    finding: Finding


def opposed(derived: R0Result, claimed: sp.Expr) -> list[sp.Basic]:
    """The two ways in which the formula and R0 can lie strictly on opposite sides of 1."""
    sides = derived.threshold
    if sides is None:
        return []
    return [sp.And(relation(claimed, "<", 1), sides.above), sp.And(relation(claimed, ">", 1), *sides.below)]


def divisors(expr: sp.Expr) -> set[sp.Expr]:
    """What must not be zero for a formula to have a value."""
    found = {p.base for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.exp < 0}
    return found | {f.args[0] for f in expr.atoms(sp.log)}


class Comparison:
    def __init__(self, derived: R0Result, claimed: sp.Expr) -> None:
        self.derived, self.claimed, self.domain = derived, claimed, derived.domain
        self.exact = derived.r0_short
        self.equal = Statement("verify.equal", formula=claimed)
        self.same = Statement("verify.same_threshold", formula=claimed)

    def judge(self) -> Judgement:
        if not (self.derived.complete and self.derived.writable):
            reason = self.derived.missing[0]
            return Judgement("undecided", reason, Finding("undecided", self.equal, reason))
        verdict, reason, finding = self._judgement()
        if not finding.proved:
            return Judgement(verdict, reason, finding)
        where = self.domain.given(*(h for h in finding.hypotheses if isinstance(h, sp.Basic)))
        if gaps := [g for g in self._gaps if not certified(g, where, 0.3)]:
            reason = join([reason, words("verify.gaps", gaps=gaps)])
        premise, equal = self.derived.certificate, verdict == "equal"
        proof = self.derived.proof("r0.verify", number=premise, formula=self.claimed, equal=equal)
        return Judgement(
            verdict, reason, replace(finding, assuming=(*finding.assuming, *gaps), certificate=proof)
        )

    def _judgement(self) -> Judgement:
        if attempt(self._is_dominant_root, _WORK):
            real = equality = Finding("proved", self.equal, IDENTITY)
        else:
            real, equality = self._reality(), self._equality()
        if equality.proved and real.proved:
            reason = words(
                "verify.is_r0", conditions=list(self.derived.conditions), branch=self.derived.free.inside
            )
            finding = Finding("proved", self.equal, equality.basis, self.domain.assuming)
            return Judgement("equal", reason, finding)
        if equality.refuted and real.proved and (same := self._known_relation()):
            return same
        if not equality.proved and (point := self._opposite_point()) is not None:
            return self._different("opposite", point)
        if real.counterexample is not None:
            return self._different("not_real", real.counterexample)
        if not equality.refuted:
            basis = (real if equality.proved else equality).basis
            return Judgement("undecided", words("verify.unsettled"), Finding("undecided", self.equal, basis))
        crossing = self._crossing()
        if crossing.proved and real.proved:
            return self._same(words("verify.other_threshold"), crossing.basis)
        if (point := crossing.counterexample) is not None:
            valued = number(self.claimed, point, self.domain.definitions) is not None
            return self._different("other_side" if valued else "pole", point)
        reason = words("verify.values_differ", point=equality.counterexample)
        return Judgement("undecided", reason, Finding("undecided", self.same, crossing.basis))

    def _same(self, reason: str, basis: Any, *needs: sp.Basic) -> Judgement:
        finding = Finding("proved", self.same, basis, self.domain.given(*needs).assuming)
        return Judgement("same-threshold", reason, finding)

    def _different(self, how: str, point: Point) -> Judgement:
        reason = words("verify.different", how=how)
        if self._split:
            reason = join([reason, words("verify.other_split", split=self._split)])
        finding = Finding("refuted", self.equal, COUNTEREXAMPLE, self.domain.assuming, point)
        return Judgement("different", reason, finding)

    @cached_property
    def _samples(self) -> list[tuple[Point, float | None]]:
        """Generic points, with the formula's value at each."""
        points = attempt(lambda: admissible_points(self.domain, self.claimed.free_symbols, 8), _SIDE_WORK)
        return [(point, number(self.claimed, point, self.domain.definitions)) for point in points or ()]

    @cached_property
    def _gaps(self) -> list[sp.Rel]:
        """The conditions for the formula to have a value, bar those that hold throughout."""
        own = set() if self.exact is None else divisors(self.domain.expand(self.exact))
        found = sorted(divisors(self.domain.expand(self.claimed)) - own, key=sp.default_sort_key)
        claims = [relation(divisor, "!=") for divisor in found]
        doubtful = [claim for claim in claims if not certified(claim, self.domain, 0.3)]
        return [claim for claim in doubtful if not prove(claim, self.domain, units=_SIDE_WORK).proved]

    def _is_dominant_root(self) -> bool:
        """Test a formula u + v*sqrt(w) against the characteristic polynomial, with no root left to the prover."""
        roots, level = [strand.root for strand in self.derived.strands], self.domain.expand(self.claimed)
        if len(roots) != 1 or len(roots[0].parts) != 3:
            return False
        level, exponent = level.as_base_exp() if roots[0].period > 1 else (level, 1)
        if exponent * roots[0].period != 1:
            return False
        a, d, b = map(self.domain.expand, roots[0].parts)
        for root in sorted({p for p in level.atoms(sp.Pow) if p.exp == sp.S.Half}, key=sp.default_sort_key):
            line = level.xreplace({root: _ROOT})
            u, v = line.xreplace({_ROOT: sp.S.Zero}), diff(line, _ROOT)
            gaps = (line - u - v * _ROOT, 2 * u - a - d, 4 * v**2 * root.base - (a - d) ** 2 - 4 * b)
            if not v.has(_ROOT) and not u.has(sp.nan, sp.zoo) and all(map(vanishes, gaps)):
                return is_positive(v, self.domain)
        return False

    def _reality(self) -> Finding:
        """Whether the formula has a real value everywhere, as R0 has."""
        needed = attempt(lambda: radicands(self.claimed, self.domain), _WORK)
        if needed is None:
            return Finding("undecided", self.equal, stopped())
        if needed and self.exact is not None:
            own = {p.base for p in self.domain.expand(self.exact).atoms(sp.Pow) if not p.exp.is_Integer}
            needed = [claim for claim in needed if claim.lhs not in own]
        if not needed:
            return Finding("proved", self.equal, "")
        return prove(sp.And(*needed), self.domain, units=_WORK)

    def _equality(self) -> Finding:
        claim = equal_to(self.derived, self.claimed)
        if claim is None:
            return Finding("undecided", self.equal, Statement("r0.too_large"))
        for point, _ in self._samples[:3]:
            if Evaluator(point, self.domain.definitions).holds(claim) is False:
                short = attempt(partial(counterexample, point, self.domain, negation(claim)), 0.3)
                return Finding("refuted", self.equal, COUNTEREXAMPLE, (), short or point)
        if self._samples and all(value is None for _, value in self._samples):
            return Finding("undecided", self.equal, Statement("verify.no_value"))
        return prove(claim, self.domain, units=2 * _WORK)

    def _known_relation(self) -> Judgement | None:
        """A power of R0, or the R0 of another split (often it is both), or a rescaling about 1."""
        power, split = self._as_power(), self._split
        needs = split.linear.conditions if split else ()
        reason = split and words("verify.other_split", split=split)
        if power:
            return power._replace(reason=join([power.reason, reason])) if reason and not needs else power
        multiple = attempt(self._is_multiple, _WORK) if needs or not split else None
        if multiple:
            return self._same(words("verify.other_threshold"), Statement("verify.multiple_basis"))
        if reason and (not needs or self._takes_for_granted(needs)):
            return self._same(reason, Statement("verify.split_basis"), *needs)
        return None

    def _takes_for_granted(self, needs: Sequence[sp.Basic]) -> bool:
        """Whether the formula is positive only under these conditions, and the model's values do not break them."""
        at = Evaluator(self.derived.free.point, self.domain.definitions)
        positive = self.domain.given(relation(self.claimed, ">"))
        return False not in map(at.holds, needs) and prove(sp.And(*needs), positive, units=_SIDE_WORK).proved

    def _as_power(self) -> Judgement | None:
        values = [(mine, self.derived.value_at(point)) for point, mine in self._samples[:3]]
        ratios = [math.log(x, r) for x, r in values if x and r and x > 0 and abs(r - 1) > 1e-3]
        k = sp.Rational(Fraction(ratios[0]).limit_denominator(12) if ratios else 0)
        if self.exact is None or k == 1 or not 0 < k <= 24 or any(abs(ratio - k) > 1e-6 for ratio in ratios):
            return None
        finding = prove(relation(self.claimed, "==", self.exact**k), self.domain, units=_WORK)
        basis = Statement("verify.power_basis", exponent=k, basis=finding.basis)
        return self._same(words("verify.power", exponent=k), basis) if finding.proved else None

    @cached_property
    def _split(self) -> OtherSplit | None:
        """A split whose R0 is the formula. One that is valid throughout is preferred."""

        def matches(split: OtherSplit) -> bool:
            where = split.linear.domain
            return split.r0 is not None and prove(relation(self.claimed, "==", split.r0), where).proved

        def search() -> None:
            samples = [(point, value) for point, value in self._samples if value and value > 0][:3]
            for split in other_splits(self.derived, samples):
                if not (found and split.linear.conditions) and matches(split):
                    found.append(split)
                    if not split.linear.conditions:
                        return

        found: list[OtherSplit] = []
        with suppress(Undefined):
            attempt(search, _WORK)
        return found[-1] if found else None

    def _is_multiple(self) -> bool:
        """The formula less 1 may be a positive multiple of something that has the sign of R0 - 1."""
        below = self.derived.threshold.below if self.derived.threshold else ()
        gauges = [below[0].gts - below[0].lts] if len(below) == 1 else []
        gauges += [] if self.exact is None else [1 - self.exact]
        for gauge in gauges:
            gap, gauge = self.domain.expand(1 - self.claimed), self.domain.expand(gauge)
            ring = Ring.of(gap, gauge)
            if ring.frac(gauge):
                ratio = ring.frac(gap) / ring.frac(gauge)
                if is_positive(ring.expr(ratio.num) * ring.expr(ratio.den), self.domain):
                    return True
        return False

    def _cases(self) -> list[tuple[sp.Rel, Domain]]:
        sides = self.derived.threshold
        facts = {"<": sides.below, ">": [sides.above], "==": [sides.critical]} if sides else {}
        return [(relation(self.claimed, op, 1), self.domain.given(*given)) for op, given in facts.items()]

    def _opposite_point(self) -> Point | None:
        """The model's own values if they will do, and otherwise short numbers."""
        if (cases := self._cases()) and all(certified(claim, domain, 0.3) for claim, domain in cases):
            return None
        own = self.derived.free.point
        at = Evaluator(own, self.domain.definitions)
        for way in sorted(opposed(self.derived, self.claimed), key=lambda way: not at.holds(way)):
            if (point := find_point(self.domain, way, units=_WORK)) is not None:
                stays = all(own.get(name) == value for name, value in point.items())
                return (not stays and attempt(partial(counterexample, point, self.domain, way), 1)) or point
        return None

    def _crossing(self) -> Finding:
        """Below, above and at the threshold, in turn. A formula with a pole there does not cross 1."""
        finding, cases = Finding("undecided", self.same, Statement("r0.too_large")), self._cases()
        if cases and (gaps := self._gaps):
            cases.insert(2, (sp.And(*gaps), cases[-1][1]))
        for claim, domain in cases:
            if not (finding := prove(claim, domain, units=_WORK)).proved:
                break
        return finding


def equal_to(derived: R0Result, level: sp.Expr) -> sp.Basic | None:
    """The claim that R0 equals a formula; without a closed form, through the polynomial."""
    if derived.r0_short is not None:
        return relation(level, "==", derived.r0_short)
    sides: list[Any] = [strand.root.versus(level**strand.root.period) for strand in derived.strands]
    if None in sides:
        return None
    reached = sp.Or(*[sp.And(*equal) for _, _, equal in sides])
    return sp.And(relation(level, ">="), reached, *[negation(above) for _, above, _ in sides])
