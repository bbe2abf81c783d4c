"""Bounds at the disease-free values, such as S <= S0, that every solution keeps or approaches."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice, product

import sympy as sp

from symepi.algebra.budget import within_budget
from symepi.algebra.calculus import along, diff
from symepi.algebra.domain import Domain, Range, relation
from symepi.algebra.finding import Certificate
from symepi.algebra.forms import tidy
from symepi.algebra.prover import certified, is_nonnegative, is_positive
from symepi.dynamics.coefficients import Field, coefficients_by_monomial, collected, positive
from symepi.dynamics.invariance.boundedness import Boundedness, certificate
from symepi.dynamics.structure import populations
from symepi.model.core import Model

_WORK = 1.0
_MOST_CHOICES = 8
Majorant = tuple[sp.Symbol, sp.Expr, list[tuple[sp.Expr, sp.Expr]]]
"""A member of the sum; what its rate does not exceed; and the multiples of earlier bounds that show this."""


@dataclass(frozen=True)
class Ceilings:
    """Invariant bounds. Those `approached` hold on every limit set; those `kept`, if they do at the start."""

    approached: tuple[sp.Rel, ...]
    kept: tuple[sp.Rel, ...]
    certificate: Certificate


def ceilings(
    model: Model, bounded: Boundedness, rest: Field, domain: Domain, relevant: Collection[sp.Symbol]
) -> Ceilings:
    """The bounds at the state `rest` on the sums that hold a `relevant` compartment.

    A quantity that falls wherever it is over its bound, given the earlier bounds, cannot cross it upwards, and
    cannot exceed it on a compact invariant set, where it has a maximum. Classes that feed one another are
    bounded together, by the largest of their ratios to the bounds.
    """
    key = (__name__, bounded.start, *rest.items(), domain.facts, *domain.ranges.items(), *relevant)
    if key not in model.cache:
        model.cache[key] = _ceilings(model, bounded, rest, domain, relevant)
    return model.cache[key]


@within_budget()
def _ceilings(
    model: Model, bounded: Boundedness, rest: Field, domain: Domain, relevant: Collection[sp.Symbol]
) -> Ceilings:
    states, known = model.states, [r for r in bounded.start if r.rel_op != ">"]
    sums = [*(sp.Add(*group) for group in populations(model)), *(bound.total for bound in bounded.bounds)]
    sizes = {
        q: size
        for q in dict.fromkeys([*sums, *model.uninfected])
        if q.has(*relevant) and (size := tidy(q.xreplace(rest), domain)) != 0 and is_nonnegative(size, domain)
    }
    speed = {q: collected(along(q, model.rhs), states, domain) for q in sizes}
    found: list[sp.Rel] = []
    pending, proofs, progress = list(sizes), [], True
    while progress:
        progress = False
        for q in list(pending):
            bound = relation(q, "<=", sizes[q])
            if any(b.rhs == bound.rhs and _within(q, b.lhs) for b in (*known, *found)):
                pending.remove(q)
            elif majorant := _majorant(bound, speed[q], [*known, *found], rest, domain):
                pending.remove(q)
                found.append(bound)
                proofs.append((q, sizes[q], *majorant))
                progress = True
    single = [q for q in pending if q.is_Symbol and is_positive(sizes[q], domain)]
    while len(falling := _falling(single, speed, sizes, domain)) < len(single):
        single = [x for x in single if x in falling]
    found += [relation(x, "<=", sizes[x]) for x in single]
    loose = [] if bounded.dissipative else [q for q in pending if q not in single]
    kept = [relation(q, "<=", sizes[q]) for q in loose if is_nonnegative(-speed[q], domain)]
    given = bounded.certificate.witnesses["given"]
    proof = certificate(
        "invariance.ceilings",
        domain,
        given,
        bounded=bounded.certificate,
        kept=kept,
        singles=proofs,
        group=[(x, sizes[x]) for x in falling],
    )
    return Ceilings(tuple(found), tuple(kept), proof)


def _within(part: sp.Expr, whole: sp.Expr) -> bool:
    return set(sp.Add.make_args(part)) <= set(sp.Add.make_args(whole))


def _majorant(
    ceiling: sp.Rel, speed: sp.Expr, bounds: Sequence[sp.Rel], rest: Field, domain: Domain
) -> Majorant | None:
    """For a quantity that falls wherever it exceeds its bound.

    Each other class that feeds it is raised to the most that one of the bounds allows; then the signs decide.
    """
    q, size, states = ceiling.lhs, ceiling.rhs, list(rest)
    members = [x for x in states if q.has(x)]
    lead, excess = next(x for x in members if rest[x] != 0), sp.Dummy("e")
    over = {lead: (size + excess - q.xreplace({lead: sp.S.Zero})) / diff(q, lead)}
    feeding = [
        y for y in states if y not in members and speed.has(y) and not is_nonnegative(-diff(speed, y), domain)
    ]
    choices = [
        [b for b in reversed(bounds) if y in sp.Add.make_args(b.lhs)]
        if is_nonnegative(slope := diff(speed, y), domain) and not slope.has(*states)
        else []
        for y in feeding
    ]
    for chosen in islice(product(*(options or [None] for options in choices)), _MOST_CHOICES):
        top, multiples = speed, []
        for y, bound in zip(feeding, chosen, strict=True):
            if bound is not None and is_nonnegative(slope := diff(top, y), domain):
                multiples.append((slope, bound.rhs - bound.lhs))
                top = top.xreplace({y: bound.rhs - bound.lhs + y})
        # The terms that are plainly losses to other classes go first, while the lead is known to be non-negative.
        terms = coefficients_by_monomial(top, states, domain).items()
        top = sp.Add(
            *[c * p for p, c in terms if p == 1 or p in members or not _loss(c * p, members, states, domain)]
        )
        if is_positive(-top.xreplace(over), positive(domain, [excess])):
            return lead, top, multiples
    return None


def _loss(term: sp.Expr, members: Sequence[sp.Symbol], states: Sequence[sp.Symbol], domain: Domain) -> bool:
    return term.has(*(x for x in states if x not in members)) and is_nonnegative(-term, domain)


def _falling(
    group: Sequence[sp.Symbol], speed: dict[sp.Expr, sp.Expr], sizes: dict[sp.Expr, sp.Expr], domain: Domain
) -> list[sp.Symbol]:
    """The classes whose ratio to their bound cannot be over 1 and the largest in the group, on a limit set.

    Such a class would be at a maximum, yet it falls there, given that those found before it have smaller ratios.
    """
    ratio, found = sp.Dummy("r"), list[sp.Symbol]()

    def falls(x: sp.Symbol) -> bool:
        shares = {y: sp.Dummy("s") for y in group if y != x}
        spans = {s: Range(sp.S.Zero, sp.S.One, True, y not in found) for y, s in shares.items()}
        point = {y: ratio * sizes[y] * shares.get(y, 1) for y in group}
        inner = domain.with_ranges({ratio: Range(sp.S.One), **spans})
        return certified(relation(speed[x].xreplace(point), "<"), inner, _WORK)

    while len(group) > 1 and (new := [x for x in group if x not in found and falls(x)]):
        found += new
    return found
