"""The hypotheses that every global theorem needs: solutions stay non-negative, bounded and defined."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

import sympy as sp

from symepi.algebra.budget import within_budget
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Certificate, Step
from symepi.algebra.forms import tidy
from symepi.algebra.prover import certified, is_nonnegative, is_positive
from symepi.algebra.rings import atoms_of, cancel
from symepi.algebra.text import say, words
from symepi.dynamics.coefficients import Field, affine, collected, denominators
from symepi.dynamics.invariance.bounds import Bound, BoundSearch, approach_rate, rate_of_total
from symepi.dynamics.invariance.faces import Region
from symepi.dynamics.invariance.field import VectorField, autonomous_part
from symepi.dynamics.invariance.orthant import invariant_caps, population_bounds, positivity, possible_caps
from symepi.dynamics.structure import populations
from symepi.model.core import Model
from symepi.model.symbols import rename


class Blocked(Exception):
    """A proof cannot go on. `reason` names the hypothesis that was not shown."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass(frozen=True)
class Population:
    """Classes whose sum keeps its `size`, or tends to it by an equation of its own with right side `rate`."""

    members: tuple[sp.Symbol, ...]
    size: sp.Expr
    conserved: bool
    needs_positive_start: bool
    rate: sp.Expr = sp.S.Zero

    @property
    def sum(self) -> sp.Expr:
        return sp.Add(*self.members)


@dataclass(frozen=True)
class Boundedness:
    """The non-negative states that meet `start` are positively invariant, and their solutions are bounded.

    The `caps` and `populations` bound some compartments, and `bounds` the rest, in turn. `dissipative` says
    that one bounded set attracts them all.
    """

    caps: tuple[sp.Rel, ...]
    populations: tuple[Population, ...]
    bounds: tuple[Bound, ...]
    start: tuple[sp.Rel, ...]
    dissipative: bool
    steps: tuple[Step, ...]
    certificate: Certificate


def prove_bounded(model: Model, rest: Field, domain: Domain, names: Certificate | None = None) -> Boundedness:
    """Prove the hypotheses for `model.rhs`, or raise `Blocked`.

    `rest` is the disease-free state, or empty. `names` is the certificate that brings in any new names in it.
    """
    key = (__name__, tuple(rest.items()), domain.facts, tuple(domain.ranges.items()), names)
    if key not in model.cache:
        model.cache[key] = _prove_bounded(autonomous_part(model), rest, domain, names)
    return model.cache[key]


@within_budget()
def _prove_bounded(model: Model, rest: Field, domain: Domain, names: Certificate | None) -> Boundedness:
    field, states = VectorField(model.rhs, domain), model.states
    for atom in sorted(atoms_of(model.rhs.values()), key=sp.default_sort_key):
        if atom.args and atom.has(*states) and not isinstance(atom, sp.exp):
            raise Blocked(say("the rate {a} is not rational", a=atom))
    if signed := [x for x in states if not is_nonnegative(x, domain)]:
        raise Blocked(say("{x} may be negative", x=signed))
    totals = tuple(p for group in populations(model) if rest and (p := _population(group, field, rest)))
    caps = invariant_caps([c for c in possible_caps(field, model.infected) if c.has(*model.infected)], field)
    if _leaking(field, caps):
        # Births that fall as the infected grow stay non-negative only in a population under its final size.
        caps += tuple(relation(p.sum, "<=", p.size) for p in totals)
        if leaking := _leaking(field, caps):
            raise Blocked(say("{x} was not shown to stay non-negative", x=leaking[0]))
    closed = {p.sum: p.size for p in totals if p.conserved}
    divisors = dict(_guards(field.given(*caps), totals))
    guards = [*(p.sum for p in totals if p.needs_positive_start), *divisors]
    start = (
        *caps,
        *(relation(total, "==", size) for total, size in closed.items()),
        *(relation(guard, ">") for guard in dict.fromkeys(guards) if guard not in closed),
    )
    given = [Bound(cap.lhs, cap.rhs, "face") for cap in caps] + [Bound(p.sum, p.size, "face") for p in totals]
    bounds = _bounds(model, field, given)
    moving = [p for p in totals if not p.conserved]
    fed = [*(p.sum for p in moving if not p.needs_positive_start), *filter(None, divisors.values())]
    proof = certificate(
        "invariance.bounded",
        domain,
        [names] if names else [],
        start=start,
        sizes=[(p.sum, p.size) for p in moving],
        fed=list(dict.fromkeys(fed)),
        bounds=[bound.witness for bound in bounds],
    )
    steps = words("invariance.boundedness_steps", caps=caps, populations=totals, bounds=bounds)
    return Boundedness(caps, totals, bounds, start, all(bound.attracts for bound in bounds), steps, proof)


def certificate(rule: str, domain: Domain, given: Sequence[Certificate], **witnesses: object) -> Certificate:
    """A premise that is checked once, under the facts of a domain, and with its names written out."""
    written = rename(
        {"assuming": domain.facts, **witnesses}, {s: domain.expand(s) for s in domain.definitions}
    )
    return Certificate(rule, given=given, **written)


def _leaking(field: VectorField, caps: tuple[sp.Rel, ...]) -> list[sp.Symbol]:
    return [fact.lhs for fact in field.orthant if not Region(field, caps).is_plain(fact)]


def _population(members: tuple[sp.Symbol, ...], field: VectorField, rest: Field) -> Population | None:
    domain, total, x = field.domain, sp.Add(*members), members[0]
    size = tidy(total.xreplace(rest), domain)
    alone = rate_of_total(members, field.change(total), field) if is_positive(size, domain) else None
    if alone is None or certified(relation(alone, "=="), domain):
        return None if alone is None else Population(members, size, True, False)
    if approach_rate(alone, x, size, domain) is None:
        return None
    fed = not (empty := alone.xreplace({x: sp.S.Zero})).has(sp.nan, sp.zoo) and is_positive(empty, domain)
    return Population(members, size, False, not fed, collected(alone, [x], domain).xreplace({x: total}))


def _guards(field: VectorField, totals: Sequence[Population]) -> Iterator[tuple[sp.Expr, sp.Expr | None]]:
    """Show that no divisor tends to zero, and yield each that must not start there, with any sum that refills it."""
    domain, states = field.domain, field.states
    for divisor in (d for d in denominators(field.rates.values(), states) if not is_positive(d, domain)):
        constant, slopes = affine(divisor, states) or (sp.S.One, {})
        if (
            slopes
            and is_nonnegative(constant, domain)
            and all(is_positive(s, domain) for s in slopes.values())
        ):
            refill = cancel(domain.expand(sp.Add(*[field.rates[x] for x in slopes])))
            smooth = all(is_positive(d, domain) for d in denominators([refill], states))
            refilled = smooth and is_positive(refill.xreplace(dict.fromkeys(slopes, sp.S.Zero)), domain)
            if refilled or any(set(p.members) <= slopes.keys() for p in totals):
                yield divisor, sp.Add(*slopes) if refilled else None
                continue
        raise Blocked(say("{d} was not shown to stay away from 0", d=divisor))


def _bounds(model: Model, field: VectorField, given: Sequence[Bound]) -> tuple[Bound, ...]:
    """Bounds for the compartments that those given leave: the model's shared ones, and more if need be."""
    found = list(given)

    def unbounded(expr: sp.Expr) -> list[sp.Symbol]:
        return [x for x in model.states if expr.has(x) and not any(bound.total.has(x) for bound in found)]

    everything = sp.Add(*model.states)
    if unbounded(everything) and all(
        certified(c, field.domain) for c in positivity(model).field.domain.facts
    ):
        for bound in takewhile(lambda b: b.attracts and not b.needs, population_bounds(model, ())):
            found += [bound] if unbounded(bound.total) else []
    found = BoundSearch(field, model.infected, found).run(populations(model), everywhere=True)
    if left := unbounded(everything):
        raise Blocked(say("no bound was found for {x}", x=left))
    return tuple(found[len(given) :])
