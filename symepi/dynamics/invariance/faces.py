"""Whether a region is positively invariant, one inequality at a time.

For differential equations this is Nagumo's theorem: on each face the flow must not point outwards. Where a
rate jumps, so must each branch that reaches the face from outside: then no solution in the sense of Filippov
leaves, unique or not. For difference equations, and for events, the image of the region must lie in it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import sympy as sp

from symepi.algebra.budget import Budget, attempt
from symepi.algebra.calculus import along, diff
from symepi.algebra.domain import REAL, Domain, relation, substitute
from symepi.algebra.eliminate import poles
from symepi.algebra.finding import Certificate, Finding, Statement
from symepi.algebra.forms import tidy
from symepi.algebra.prover import (
    certified,
    counterexample,
    find_point,
    is_empty,
    is_positive,
    negation,
    prove,
    signs,
    slack,
)
from symepi.algebra.prover.decide import CERTIFICATE, COUNTEREXAMPLE
from symepi.algebra.surfaces import STEPS, turning_on, value_at
from symepi.algebra.text import say
from symepi.dynamics.coefficients import Field
from symepi.dynamics.gate import stopped
from symepi.dynamics.invariance.field import VectorField
from symepi.model.parts import TIME
from symepi.model.switches import STAIRS, pieces, without_guards

_SINGULAR = say("the equations divide by zero on this face")
_JUMPS = say("a rate jumps, and not every branch was shown to point inwards")
_UNCONFIRMED = say("the flow may point outwards, but no solution was shown to leave")
_TANGENT = say(
    "the flow does not point outwards, but it may be tangent to a curved face that is not shown to be regular"
)
_STEEP = (sp.Pow, sp.log, sp.asin, sp.acos, sp.acosh)
"""The functions that may not be Lipschitz."""
_PLAIN_WORK = 0.5
"""For one sign certificate, which succeeds in milliseconds if at all."""
_FACE_WORK = 2.0
_REGION_WORK = 6.0
"""For z3 and the search for counterexamples: on one face, and on all those of a region."""


@dataclass(frozen=True, kw_only=True)
class Face:
    """One inequality of a region, and whether the flow keeps to it. `rate` must be non-negative there."""

    relation: sp.Rel
    rate: sp.Expr
    finding: Finding


@dataclass(frozen=True)
class Region:
    """The states of the orthant that meet the relations in `sides`."""

    field: VectorField
    sides: tuple[sp.Rel, ...] = ()

    @property
    def relations(self) -> tuple[sp.Rel, ...]:
        return (*self.field.orthant, *self.sides)

    def rate(self, fact: sp.Rel) -> sp.Expr:
        """What must be non-negative: the inward flow, or the slack one step later."""
        rates = self.field.rates
        return slack(fact).xreplace(rates) if self.field.discrete else along(slack(fact), rates)

    def place(self, fact: sp.Rel) -> Domain:
        """Where the rate is judged."""
        if self.field.discrete:
            return self.field.domain.given(*self.sides)
        others = (closure(side) for side in self.sides if side != fact)
        return self.field.domain.given(relation(fact.lhs, "==", fact.rhs), *others)

    def restricted(self, fact: sp.Rel, rate: sp.Expr, *facts: sp.Rel) -> tuple[sp.Expr, Domain]:
        """A rate with the face solved for one compartment, and a domain that holds the face and the facts."""
        field, domain, gap = self.field, self.field.domain, slack(fact)
        slopes = {} if field.discrete else {x: diff(gap, x) for x in field.states if gap.has(x)}
        for x, slope in slopes.items():
            if field.is_constant(slope) and signs(slope, domain) in ({1}, {-1}):
                value = -gap.xreplace({x: sp.S.Zero}) / slope
                others = [closure(substitute(f, {x: value})) for f in (*self.sides, *facts) if f != fact]
                others += domain.range_of(x).relations(value)
                if (rate := value_at(rate, {x: value})) is None:
                    return sp.nan, domain
                powers = {
                    p: sp.S.Zero for p in rate.atoms(sp.Pow) if p.base == 0 and is_positive(p.exp, domain)
                }
                return rate.xreplace(powers), domain.given(*(f for f in others if not field.is_constant(f)))
        return rate, self.place(fact).given(*facts)

    def _branches(self, fact: sp.Rel) -> Iterator[tuple[sp.Expr, list[sp.Rel]]]:
        """Each smooth form of the rate that may reach the face from outside, and where it may."""
        rate, states = self.rate(fact), self.field.states
        if not self.may_jump(rate):
            yield rate, []
            return
        anywhere = self.field.domain.with_ranges(dict.fromkeys(states, REAL))
        for piece in pieces([rate], states, anywhere):
            if fact.rel_op != "==" and is_positive(slack(fact), anywhere.given(*piece.conditions)):
                continue
            # Only for fixed planes is a branch that comes near the face as near to where it meets it.
            planes = [
                closure(c) for c in piece.conditions if self.is_flat(c) and not c.has(*self.field.varying)
            ]
            if not is_empty(self.place(fact).given(*planes), _PLAIN_WORK):
                yield piece.values[0], planes

    def may_jump(self, rate: sp.Expr, kinds: tuple[type, ...] = STEPS) -> bool:
        return not self.field.discrete and any(s.has(*self.field.states) for s in rate.atoms(*kinds))

    def is_plain(self, fact: sp.Rel) -> bool:
        """Whether sign certificates show the flow not to leave by this face."""

        def inward(rate: sp.Expr, facts: list[sp.Rel]) -> bool:
            value, place = self.restricted(fact, rate, *facts)
            if value.has(sp.nan, sp.zoo):
                return False
            return any(certified(_kept(fact, value), d, _PLAIN_WORK) for d in (self.field.domain, place))

        rate = self.rate(fact)
        if self.may_jump(rate, STAIRS) or (self.may_jump(rate) and not all(map(self.is_flat, self.sides))):
            return False
        return bool(attempt(lambda: all(inward(*branch) for branch in self._branches(fact)), _FACE_WORK))

    def faces(self, known: Mapping[sp.Rel, object], bounds: Sequence[object] = ()) -> tuple[Face, ...]:
        """Every face. `known` has the basis for those by which the flow is already shown not to leave.

        `bounds` are the checker's witnesses for the first sides.
        """
        budget, faces, domain = Budget(_REGION_WORK), [], self.field.domain
        for fact in self.relations:
            claim = Statement("invariance.face", relation=fact, region=self.relations)
            rate = attempt(partial(self.restricted, fact, self.rate(fact)))
            shown = rate[0] if rate else self.rate(fact)
            if shown.has(sp.nan, sp.zoo):
                shown, finding = self.rate(fact), Finding("undecided", claim, _SINGULAR)
            elif fact in known or self.is_plain(fact):
                finding = Finding("proved", claim, known.get(fact, CERTIFICATE))
            else:
                decided = budget.attempt(partial(self._decide, fact, claim), most=2 * _FACE_WORK)
                finding = decided or Finding("undecided", claim, stopped())
            if finding.proved and (doubt := self._doubt(fact)):
                finding = Finding("undecided", claim, doubt)
            shown = attempt(partial(_readable, shown, domain)) or shown
            faces.append(Face(relation=fact, rate=shown, finding=replace(finding, assuming=domain.assuming)))
        proved = [i for i, face in enumerate(faces) if face.finding.proved]
        proof = self.certificate("invariance.nagumo", sides=self.sides, faces=proved, bounds=bounds)
        return tuple(replace(face, finding=replace(face.finding, certificate=proof)) for face in faces)

    def certificate(self, rule: str, **witnesses: object) -> Certificate:
        """Any name in the sides that the checker does not know stands for an arbitrary positive number."""
        names = [s for s in self.field.domain.ranges if self.field.is_constant(s)]
        constants = [s for s in names if any(side.has(s) for side in self.sides)]
        return Certificate(rule, constants=constants, divisors=self.poles, **witnesses)

    def _decide(self, fact: sp.Rel, claim: Statement) -> Finding:
        field, rate, place = self.field, self.rate(fact), self.place(fact)
        if self.may_jump(rate, STAIRS + STEPS):
            finding = Finding("undecided", claim, _JUMPS)
        else:
            finding = prove(_kept(fact, rate), place, units=_FACE_WORK, about=claim)
        if finding.proved or self.may_jump(rate, STAIRS):
            return finding
        if field.varying - {TIME}:
            return Finding("undecided", claim, _UNCONFIRMED)
        # A solution leaves for certain where the field is continuous and no event is due.
        steps = list(rate.atoms(*STEPS)) if not field.discrete else []
        turns = {g for s in steps for g in turning_on(s) if not field.is_constant(g)}
        leaves = [
            negation(_kept(fact, rate)),
            *(relation(g, "!=") for g in (*self.poles, *sorted(turns, key=sp.default_sort_key))),
            *(negation(closure(event.when)) for event in field.events),
            *([relation(TIME, "==")] if field.varying and (field.discrete or field.events) else []),
        ]
        usual = dict.fromkeys(field.states, sp.S.One)
        point = finding.counterexample and counterexample({**usual, **finding.counterexample}, place, *leaves)
        if not point and (len(leaves) > 1 or self.may_jump(rate)):
            point = find_point(place, *leaves, units=_FACE_WORK / 2)
            point = point and counterexample({**usual, **point}, place, *leaves)
        if point:
            return Finding("refuted", claim, COUNTEREXAMPLE, counterexample=point)
        return Finding("undecided", claim, _UNCONFIRMED) if finding.refuted else finding

    def _doubt(self, fact: sp.Rel) -> str | None:
        """What may yet take a solution across a face on which the flow does not point outwards."""
        for event in self.field.events:
            after = _kept(fact, slack(fact).xreplace(event.assign))
            due = self.field.domain.given(*self.sides, closure(event.when))
            if fact.has(*event.assign) and not certified(after, due, _PLAIN_WORK):
                return say("the event at {w} may take a state across it", w=event.when)
        if self.field.discrete or self.is_flat(fact) or attempt(lambda: self._is_regular(fact), _FACE_WORK):
            return None
        return _TANGENT

    def is_flat(self, fact: sp.Rel) -> bool:
        states = self.field.states
        return not any(diff(slack(fact), x).has(*states) for x in states)

    def _is_regular(self, fact: sp.Rel) -> bool:
        """On a curved face a rate of zero proves nothing, unless some direction enters the region.

        The directions tried are those to and from the origin (the condition of Mangasarian and Fromovitz).
        """
        if fact.rel_op == "==":
            return signs(self.rate(fact), self.field.domain) == {0}
        if prove(relation(self.rate(fact), ">"), self.place(fact), units=_FACE_WORK / 2).proved:
            return True

        def enters(side: sp.Rel, sign: int) -> bool:
            radial = sign * along(slack(side), {x: x for x in self.field.states})
            op = "==" if side.rel_op == "==" else ">=" if self.is_flat(side) else ">"
            return (op != "==" or self.is_flat(side)) and certified(
                relation(radial, op), self.place(side), _PLAIN_WORK
            )

        return any(all(enters(side, sign) for side in self.sides) for sign in (-1, 1))

    @cached_property
    def poles(self) -> list[sp.Expr]:
        """The divisors that some state or time might make zero."""
        found = poles([*self.field.rates.values(), *map(slack, self.sides)])
        return [p for p in found if not self.field.is_constant(p) and 0 in signs(p, self.field.domain, 0.2)]

    def verdict(self, faces: Sequence[Face], kind: str, **terms: object) -> Finding:
        """What the faces together show."""
        field, assuming = self.field, self.field.domain.assuming
        claim = Statement(kind, region=self.relations, divisors=self.poles, **terms)
        for face in faces:
            if face.finding.refuted:
                basis = Statement("invariance.leak", relation=face.relation, discrete=field.discrete)
                return Finding("refuted", claim, basis, assuming, face.finding.counterexample)
        for face in faces:
            if not face.finding.proved:
                why = say("for {f}, {why}", f=face.relation, why=face.finding.basis)
                return Finding("undecided", claim, why, assuming)
        needs = [Statement("invariance.defined", divisor=pole) for pole in self.poles]
        rates = sp.Tuple(*field.rates.values())
        rough = (part for part in rates.atoms(*_STEEP) if not (part.is_Pow and part.exp.is_Integer))
        if not field.discrete and any(part.has(*field.states) for part in rough):
            needs.append(Statement("invariance.unique"))
        basis = Statement(
            "invariance.nagumo",
            discrete=field.discrete,
            jumps=self.may_jump(rates),
            events=bool(field.events),
        )
        proof = faces[0].finding.certificate if faces else None
        return Finding("proved", claim, basis, (*assuming, *needs), certificate=proof)


def holds_on_face(bound: sp.Rel, region: Sequence[sp.Rel], rhs: Field, domain: Domain) -> bool:
    """Whether a field does not point out of a region across one of its flat faces."""
    whole = Region(VectorField(rhs, domain), tuple(region))
    return whole.is_flat(bound) and whole.is_plain(bound)


def closure(condition: sp.Basic) -> sp.Basic:
    """A condition that holds wherever the given one does, and on its boundary."""
    if isinstance(condition, sp.And | sp.Or):
        return condition.func(*map(closure, condition.args))
    if not condition.is_Relational or condition.rel_op == "!=":
        return sp.true
    return relation(condition.lhs, f"{condition.rel_op[0]}=", condition.rhs)


def _readable(rate: sp.Expr, domain: Domain) -> sp.Expr:
    """On a face, many switches are settled: `Min(I, c)` is 0 where I is."""
    return tidy(without_guards(rate, rate.free_symbols, domain), domain, 0.2)


def _kept(fact: sp.Rel, rate: sp.Expr) -> sp.Rel:
    return relation(rate, "==" if fact.rel_op == "==" else ">=")
