"""How a claimed formula compares with R0: by value, then by a known relation, then by its side of 1."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import relation
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Finding
from symepi.algebra.prover import (
    admissible_points,
    certified,
    find_point,
    is_positive,
    negation,
    prove,
    radicands,
)
from symepi.algebra.prover.decide import COUNTEREXAMPLE
from symepi.algebra.rings import Ring
from symepi.algebra.text import join, say
from symepi.analysis.r0.alternatives import matching_splits
from symepi.analysis.r0.number import R0Result
from symepi.analysis.r0.split import Term

Verdict = Literal["equal", "same-threshold", "different", "undecided"]
Point = Mapping[sp.Symbol, sp.Rational]

EQUAL = say("the formula equals R0")
_SAME = say("the formula crosses 1 exactly where R0 does")
_OTHER_THRESHOLD = say("The formula is not R0, but it is below, at and above 1 exactly when R0 is.")


def opposed(derived: R0Result, claimed: sp.Expr) -> list[sp.Basic]:
    """The two ways in which the formula and R0 can lie strictly on opposite sides of 1."""
    sides = derived.threshold
    if sides is None:
        return []
    return [sp.And(relation(claimed, "<", 1), sides.above), sp.And(relation(claimed, ">", 1), *sides.below)]


def _change(term: Term) -> str:
    kind = say("new infection") if term.new else say("a transfer")
    return say("{rate} in {x} counts as {kind}", rate=term.rate, x=term.compartment, kind=kind)


def divisors(expr: sp.Expr) -> set[sp.Expr]:
    """What must not be zero for a formula to have a value."""
    found = {p.base for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.exp < 0}
    return found | {f.args[0] for f in expr.atoms(sp.log)}


class Judge:
    def __init__(self, derived: R0Result, claimed: sp.Expr, budget: Budget) -> None:
        self.derived, self.claimed, self.budget, self.domain = derived, claimed, budget, derived.domain
        self.exact, self.remark = derived.r0_short, ""
        self.points = (
            budget.attempt(lambda: admissible_points(self.domain, claimed.free_symbols, 3), 0.3) or []
        )

    def prove(self, claim: sp.Basic, share: float, domain: Any = None) -> Finding:
        return prove(claim, domain or self.domain, units=min(share * self.budget.left, 20 * share))

    def run(self) -> tuple[Verdict, str, Finding]:
        verdict, reason, finding = self._verdict()
        if finding.proved and (gaps := self._gaps):
            remark = say("This holds where it has a value, which needs {gaps}.", gaps=gaps)
            assuming = (*finding.assuming, *(say("{gap}", gap=gap) for gap in gaps))
            return verdict, join([reason, remark]), replace(finding, assuming=assuming)
        return verdict, join([reason, self.remark]) if finding.refuted and self.remark else reason, finding

    @cached_property
    def _gaps(self) -> list[sp.Rel]:
        """The conditions for the formula to have a value, bar those that hold throughout."""
        own = set() if self.exact is None else divisors(self.domain.expand(self.exact))
        found = sorted(divisors(self.domain.expand(self.claimed)) - own, key=sp.default_sort_key)
        claims = [relation(divisor, "!=") for divisor in found]
        doubtful = [claim for claim in claims if not certified(claim, self.domain, 0.3)]
        return [claim for claim in doubtful if not self.prove(claim, 0.1).proved]

    def _verdict(self) -> tuple[Verdict, str, Finding]:
        real = self._reality()
        equality = self._equality()
        if equality.proved and real.proved:
            reason = say("The formula is R0 for all admissible parameters.")
            if self.derived.conditions:
                needs = say("R0 itself needs {c}.", c=list(self.derived.conditions))
                reason = join([reason, needs])
            return "equal", reason, replace(equality, claim=EQUAL, assuming=self.domain.assuming)
        if equality.refuted and real.proved and (same := self._known_relation()):
            return "same-threshold", *same
        point = None if equality.proved else self._opposite_point()
        if point is not None:
            reason = say(
                "The formula is not R0, and it gives the wrong threshold: at the point below the two lie on"
                " opposite sides of 1."
            )
            return (
                "different",
                reason,
                Finding("refuted", EQUAL, COUNTEREXAMPLE, self.domain.assuming, point),
            )
        if real.refuted:
            reason = say("The formula is not R0: it is not a real number at the point below.")
            return "different", reason, replace(real, claim=EQUAL)
        if not equality.refuted:
            reason = say("No difference was found, but equality could not be proved in the time allowed.")
            return "undecided", reason, replace(real if equality.proved else equality, claim=EQUAL)
        crossing = self._crossing()
        if crossing.proved and real.proved:
            return "same-threshold", _OTHER_THRESHOLD, crossing
        point = crossing.counterexample
        if point is not None and number(self.claimed, point, self.domain.definitions) is None:
            reason = say("The formula is not R0: at the point below R0 is 1, and the formula has no value.")
            return "different", reason, replace(crossing, claim=EQUAL, assuming=self.domain.assuming)
        if crossing.refuted:
            reason = say("The formula is not R0, and at the point below it is not on the same side of 1.")
            return "different", reason, replace(crossing, claim=EQUAL, assuming=self.domain.assuming)
        reason = say(
            "The formula is not R0: the values differ at the point below. Whether it has the same threshold"
            " was not decided."
        )
        return "different", reason, replace(equality, claim=EQUAL)

    def _reality(self) -> Finding:
        """Whether the formula has a real value everywhere, as R0 has."""
        needed = self.budget.attempt(lambda: radicands(self.claimed, self.domain), 0.3)
        if needed is None:
            return Finding("undecided", EQUAL, say("the time allowed ran out"))
        if needed and self.exact is not None:
            own = {p.base for p in self.domain.expand(self.exact).atoms(sp.Pow) if not p.exp.is_Integer}
            needed = [claim for claim in needed if claim.lhs not in own]
        return self.prove(sp.And(*needed), 0.2) if needed else Finding("proved", EQUAL, "")

    def _equality(self) -> Finding:
        claim = self._equal_to(self.claimed)
        if claim is None:
            return Finding(
                "undecided",
                EQUAL,
                say("the matrix is too large to compare exactly"),
            )
        for point in self.points:
            if Evaluator(point, self.domain.definitions).holds(claim) is False:
                nicer = find_point(self.domain, negation(claim), units=min(1.0, self.budget.left / 5))
                return Finding("refuted", EQUAL, COUNTEREXAMPLE, self.domain.assuming, nicer or point)
        if self.points and all(number(self.claimed, p, self.domain.definitions) is None for p in self.points):
            return Finding(
                "undecided",
                EQUAL,
                say("the formula has no value at the points tried"),
            )
        return self.prove(claim, 0.5)

    def _equal_to(self, level: sp.Expr) -> sp.Basic | None:
        """The claim that R0 equals a formula; without a closed form, through the polynomial."""
        if self.exact is not None:
            return relation(level, "==", self.exact)
        sides = [strand.root.versus(level**strand.root.period) for strand in self.derived.strands]
        if None in sides:
            return None
        found: list[Any] = sides
        reached = sp.Or(*[sp.And(*equal) for _, _, equal in found])
        return sp.And(relation(level, ">="), reached, *[negation(above) for _, above, _ in found])

    def _samples(self) -> list[tuple[Point, float, float]]:
        values = [
            (p, number(self.claimed, p, self.domain.definitions), self.derived.value_at(p))
            for p in self.points
        ]
        return [(p, mine, true) for p, mine, true in values if mine and true and mine > 0]

    def _known_relation(self) -> tuple[str, Finding] | None:
        """A power of R0, or the R0 of another split (often it is both), or a rescaling about 1."""
        found = [item for item in (self._as_power(), self.budget.attempt(self._as_split, 0.4)) if item]
        if not found:
            return self.budget.attempt(self._as_multiple, 0.2)
        return join([reason for reason, _ in found]), found[0][1]

    def _as_power(self) -> tuple[str, Finding] | None:
        ratios = [
            math.log(mine) / math.log(true) for _, mine, true in self._samples() if abs(true - 1) > 1e-3
        ]
        k = Fraction(ratios[0]).limit_denominator(12) if ratios else 0
        if self.exact is None or k <= 0 or k == 1 or k > 24 or any(abs(ratio - k) > 1e-6 for ratio in ratios):
            return None
        exponent = sp.Rational(k)
        finding = self.prove(relation(self.claimed, "==", self.exact**exponent), 0.3)
        if not finding.proved:
            return None
        words = {
            2: say("the square of R0"),
            Fraction(1, 2): say("the square root of R0"),
        }
        name = words.get(k) or say("R0 to the power {k}", k=exponent)
        reason = say("The formula is {name}, so it crosses 1 where R0 does.", name=name)
        basis = say("it is {name}, by {basis}", name=name, basis=finding.basis)
        return reason, Finding("proved", _SAME, basis, self.domain.assuming)

    def _as_split(self) -> tuple[str, Finding] | None:
        samples = [(p, mine) for p, mine, _ in self._samples()]
        for moved, radius, needs in matching_splits(self.derived, samples):
            if not self.prove(relation(self.claimed, "==", radius), 0.2, self.domain.given(*needs)).proved:
                continue
            changes = [_change(term) for term in moved]
            if needs:
                self.remark = say(
                    "Where {needs}, though, it is the R0 of another valid split, in which {changes}; there it has"
                    " the same threshold.",
                    needs=list(needs),
                    changes=changes,
                )
                continue
            reason = say("It is the R0 of another valid split, in which {changes}.", changes=changes)
            basis = say(
                "it is the spectral radius for another split with F >= 0 and V a non-singular M-matrix, and"
                " all such splits share the threshold"
            )
            return reason, Finding("proved", _SAME, basis, self.domain.assuming)
        return None

    def _as_multiple(self) -> tuple[str, Finding] | None:
        """The formula less 1 may be a positive multiple of something that has the sign of R0 - 1."""
        below = self.derived.threshold.below if self.derived.threshold else ()
        gauges = [below[0].gts - below[0].lts] if len(below) == 1 else []
        gauges += [] if self.exact is None else [1 - self.exact]
        for gauge in gauges:
            gap, gauge = self.domain.expand(1 - self.claimed), self.domain.expand(gauge)
            ring = Ring.of(gap, gauge)
            if not ring.frac(gauge):
                continue
            ratio = ring.frac(gap) / ring.frac(gauge)
            if is_positive(ring.expr(ratio.num) * ring.expr(ratio.den), self.domain):
                basis = say(
                    "the formula less 1 is a positive multiple of an expression with the sign of R0 - 1"
                )
                return _OTHER_THRESHOLD, Finding("proved", _SAME, basis, self.domain.assuming)
        return None

    def _cases(self) -> list[tuple[sp.Rel, Any]]:
        sides = self.derived.threshold
        facts = {"<": sides.below, ">": [sides.above], "==": [sides.critical]} if sides else {}
        return [(relation(self.claimed, op, 1), self.domain.given(*given)) for op, given in facts.items()]

    def _opposite_point(self) -> Point | None:
        if (cases := self._cases()) and all(certified(claim, domain, 0.3) for claim, domain in cases):
            return None
        ways = opposed(self.derived, self.claimed)
        at = Evaluator(self.derived.free.point, self.domain.definitions)
        for way in sorted(ways, key=lambda way: not at.holds(way)):
            point = find_point(self.domain, way, units=min(4.0, self.budget.left / 3))
            if point is not None:
                return point
        return None

    def _crossing(self) -> Finding:
        """Below, above and at the threshold, in turn. A formula with a pole there does not cross 1."""
        finding, cases = Finding("undecided", _SAME, ""), self._cases()
        if cases and (gaps := self._gaps):
            cases.insert(2, (sp.And(*gaps), cases[-1][1]))
        for claim, domain in cases:
            finding = self.prove(claim, 0.3, domain)
            if not finding.proved:
                return finding
        return replace(finding, claim=_SAME, assuming=self.domain.assuming)
