"""Whether a region is positively invariant, one inequality at a time.

For differential equations this is Nagumo's theorem: on each face the flow must not point outwards. For
difference equations, the image of the whole region must keep to each inequality.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation, substitute
from symepi.algebra.eliminate import poles
from symepi.algebra.evaluate import holds
from symepi.algebra.finding import Finding, Step
from symepi.algebra.forms import tidy
from symepi.algebra.prover import certified, prove, signs, slack
from symepi.algebra.prover.decide import CERTIFICATE, NOTHING
from symepi.algebra.text import say
from symepi.analysis.region.results import Face
from symepi.model.core import Model

NAGUMO = say("Nagumo's theorem: on no face does the flow point outwards")
IMAGE = say("the image of the region keeps to each of its inequalities")
_CURVED = say(
    "the flow does not point outwards, but it may be tangent to a curved face that is not shown to be regular"
)
_SINGULAR = say("the equations divide by zero on this face")


def orthant(model: Model) -> list[sp.Rel]:
    return [relation(x, ">=") for x in model.states if model.domain.range_of(x).low is not None]


def change(quantity: sp.Expr, model: Model) -> sp.Expr:
    """The derivative of a function of the state along solutions."""
    return sp.Add(*[diff(quantity, x) * model.drift[x] for x in model.states if x in quantity.free_symbols])


@dataclass(frozen=True)
class Checker:
    """`relations` are those of the region; `domain` is that of the parameters, with the orthant."""

    model: Model
    relations: tuple[sp.Rel, ...]
    domain: Domain

    @cached_property
    def sides(self) -> list[sp.Rel]:
        """The relations that the ranges do not already state."""
        return [fact for fact in self.relations if fact not in orthant(self.model)]

    def rate(self, fact: sp.Rel) -> sp.Expr:
        """What must be non-negative: the inward flow, or the slack one step later."""
        if self.model.discrete:
            return slack(fact).xreplace(self.model.rhs)
        return change(slack(fact), self.model)

    def _solved(self, fact: sp.Rel) -> dict[sp.Symbol, sp.Expr]:
        """The face as one compartment in terms of the others, where that is plain."""
        gap = slack(fact)
        for x in () if self.model.discrete else self.model.states:
            if (slope := diff(gap, x)).is_Rational and slope != 0:
                return {x: -gap.xreplace({x: sp.S.Zero}) / slope}
        return {}

    def place(self, fact: sp.Rel) -> Domain:
        """Where the rate is judged."""
        if self.model.discrete:
            return self.domain.given(*self.sides)
        return self.domain.given(relation(fact.lhs, "==", fact.rhs), *(f for f in self.sides if f != fact))

    def restricted(self, fact: sp.Rel) -> tuple[sp.Expr, Domain]:
        """The rate with the face's equation put in, and a domain that holds the face."""
        known = self._solved(fact)
        if not known:
            return self.rate(fact), self.place(fact)
        others = [substitute(f, known) for f in self.sides if f != fact]
        others += [relation(value, ">=") for x, value in known.items() if self.domain.range_of(x).low == 0]
        states = set(self.model.states)
        return self.rate(fact).xreplace(known), self.domain.given(
            *(f for f in others if f.free_symbols & states)
        )

    def is_plain(self, fact: sp.Rel, units: float = 1.0) -> bool:
        """Whether a sign certificate shows the flow not to leave by this face."""
        rate, place = self.restricted(fact)
        claim = relation(rate, "==" if fact.rel_op == "==" else ">=")
        if rate.has(sp.nan, sp.zoo):
            return False
        return certified(claim, self.domain, units / 2) or certified(claim, place, units)

    def face(self, fact: sp.Rel, units: float, known: str | None = None) -> Face:
        """`known` is the basis of a proof that is already in hand."""
        budget, rate = Budget(units), self.restricted(fact)[0]
        claim = say("no solution leaves the region across {f}", f=relation(fact.lhs, "==", fact.rhs))
        if rate.has(sp.nan, sp.zoo):
            return Face(relation=fact, rate=self.rate(fact), finding=Finding("undecided", claim, _SINGULAR))
        if known or self.is_plain(fact, budget.left * 0.3):
            finding = Finding("proved", claim, known or CERTIFICATE)
        else:
            finding = budget.attempt(lambda: self._decide(fact, claim, budget.left * 0.8)) or Finding(
                "undecided", claim, NOTHING
            )
        curved = not self.model.discrete and not self._is_flat(fact)
        if finding.proved and curved and not budget.attempt(lambda: self._is_regular(fact, budget)):
            finding = Finding("undecided", claim, _CURVED)
        shown = budget.attempt(lambda: tidy(rate, self.domain, 0.2)) or rate
        return Face(relation=fact, rate=shown, finding=replace(finding, assuming=self.domain.assuming))

    def _decide(self, fact: sp.Rel, claim: str, units: float) -> Finding:
        budget = Budget(units)
        defined = [relation(pole, "!=") for pole in self.poles]
        goal = relation(self.rate(fact), "==" if fact.rel_op == "==" else ">=")
        for place in (self.place(fact), self.place(fact).given(*defined)):
            finding = prove(goal, place, units=budget.left, about=claim)
            if finding.counterexample is None:
                return finding
            point = {**dict.fromkeys(self.model.states, sp.S.One), **finding.counterexample}
            if all(holds(c, point, place.definitions) for c in defined):
                return replace(finding, counterexample=point)
        return Finding("undecided", claim, NOTHING)

    @cached_property
    def poles(self) -> list[sp.Expr]:
        """The denominators that some state might make zero."""
        written = [*self.model.rhs.values(), *map(slack, self.sides)]
        found = [p for p in poles(written) if p.free_symbols & set(self.model.states)]
        return [pole for pole in found if 0 in signs(pole, self.domain, 0.2)]

    def _is_flat(self, fact: sp.Rel) -> bool:
        states = set(self.model.states)
        return not any(diff(slack(fact), x).free_symbols & states for x in states)

    def _is_regular(self, fact: sp.Rel, budget: Budget) -> bool:
        """On a curved face a rate of zero proves nothing, unless some direction enters the region.

        The directions tried are those to and from the origin (the condition of Mangasarian and Fromovitz).
        """
        if fact.rel_op == "==":
            return signs(self.rate(fact), self.domain) == {0}
        if prove(relation(self.rate(fact), ">"), self.place(fact), units=budget.left / 3).proved:
            return True

        def enters(side: sp.Rel, sign: int) -> bool:
            radial = sign * sp.Add(*[x * diff(slack(side), x) for x in self.model.states])
            op = "==" if side.rel_op == "==" else ">=" if self._is_flat(side) else ">"
            return (op != "==" or self._is_flat(side)) and certified(
                relation(radial, op), self.place(side), 0.5
            )

        return any(all(enters(side, sign) for side in self.sides) for sign in (-1, 1))

    def verdict(self, faces: Sequence[Face], claim: str, steps: Sequence[Step] = ()) -> Finding:
        """What the faces together show."""
        assuming = self.domain.assuming
        for face in faces:
            if face.finding.refuted:
                return Finding("refuted", claim, self._leak(face), assuming, face.finding.counterexample)
        if open_faces := [face for face in faces if not face.finding.proved]:
            basis = say("for {f}, {why}", f=open_faces[0].relation, why=open_faces[0].finding.basis)
            return Finding("undecided", claim, basis, assuming)
        return Finding(
            "proved",
            claim,
            IMAGE if self.model.discrete else NAGUMO,
            (*assuming, *self.caveats),
            steps=tuple(steps),
        )

    def _leak(self, face: Face) -> str:
        fact = face.relation
        if self.model.discrete:
            return say("one step from this point of the region, {f} fails, in exact arithmetic", f=fact)
        return say(
            "at this point of the face {f} the flow points outwards, in exact arithmetic",
            f=relation(fact.lhs, "==", fact.rhs),
        )

    @cached_property
    def caveats(self) -> list[str]:
        """What Nagumo's theorem needs of the right-hand sides."""
        found: list[str] = [say("{c} along the solution", c=relation(p, "!=")) for p in self.poles]
        rough = (
            part
            for f in self.model.rhs.values()
            for part in f.atoms(sp.Pow, sp.log, sp.Piecewise, sp.sign, sp.floor, sp.ceiling)
            if part.free_symbols & set(self.model.states) and not (part.is_Pow and part.exp.is_Integer)
        )
        if not self.model.discrete and any(rough):
            found.append(say("solutions are unique"))
        return found
