"""The hypotheses that every global theorem needs: solutions stay non-negative, bounded and defined."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from symepi.algebra.budget import within_budget
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Step
from symepi.algebra.forms import tidy
from symepi.algebra.prover import certified, is_nonnegative, is_positive, is_zero, slack
from symepi.algebra.rings import atoms_of, cancel
from symepi.algebra.text import say
from symepi.analysis.lyapunov.system import (
    Blocked,
    Field,
    affine,
    along,
    collected,
    denominators,
    dot,
    equal,
    peoples,
    positive,
    table,
)
from symepi.model.core import Model


@dataclass(frozen=True)
class Total:
    """A population whose size tends to `size` by itself, or keeps it. A `fragile` one must not start at 0."""

    members: tuple[sp.Symbol, ...]
    size: sp.Expr
    conserved: bool
    fragile: bool
    speed: sp.Expr = sp.S.Zero

    @property
    def sum(self) -> sp.Expr:
        return sp.Add(*self.members)


@dataclass(frozen=True)
class Ground:
    """A positively invariant set, the non-negative states that meet `start`, with bounded solutions.

    `dissipative` says that one bounded set attracts them all. `groups` are sums that are bounded.
    """

    caps: tuple[sp.Rel, ...]
    totals: tuple[Total, ...]
    groups: tuple[sp.Expr, ...]
    start: tuple[sp.Rel, ...]
    dissipative: bool
    steps: tuple[Step, ...]


@within_budget()
def establish(model: Model, rest: Field, domain: Domain) -> Ground:
    """Prove the hypotheses, or raise `Blocked`. `rest` is the disease-free state, if there is one."""
    rhs, states = model.rhs, model.states
    for atom in sorted(atoms_of(rhs.values()), key=sp.default_sort_key):
        if atom.args and atom.has(*states) and not isinstance(atom, sp.exp):
            raise Blocked(say("the rate {a} is not rational", a=atom))
    if signed := [x for x in states if not is_nonnegative(x, domain)]:
        raise Blocked(say("{x} may be negative", x=signed))
    totals = tuple(t for group in peoples(model) if rest and (t := _total(group, rhs, rest, domain)))
    caps = _caps(model, domain)
    if not all(_inward(x, f, caps, domain) for x, f in rhs.items()):
        # Births that fall as the infected grow stay non-negative only in a population under its final size.
        caps += tuple(relation(t.sum, "<=", t.size) for t in totals)
    inside = domain.given(*caps)
    for x, f in rhs.items():
        if not _inward(x, f, caps, domain):
            raise Blocked(say("{x} was not shown to stay non-negative", x=x))
    guards = _regular(rhs, totals, inside)
    known = {x for t in totals for x in t.members} | {x for cap in caps for x in cap.lhs.free_symbols}
    groups, dissipative = _bounded(rhs, known & set(states), inside)
    closed = {t.sum: t.size for t in totals if t.conserved}
    guards = [guard for guard in guards if guard.lhs not in closed]
    start = (
        *caps,
        *(equal(total, size) for total, size in closed.items()),
        *dict.fromkeys([*(relation(t.sum, ">") for t in totals if t.fragile), *guards]),
    )
    return Ground(caps, totals, groups, start, dissipative, tuple(_steps(rhs, caps, totals, groups, domain)))


def _inward(x: sp.Symbol, f: sp.Expr, caps: Sequence[sp.Rel], domain: Domain) -> bool:
    face = {x: sp.S.Zero}
    value = f.xreplace(face)
    facts = [relation(cap.lhs.xreplace(face), "<=", cap.rhs) for cap in caps if cap.lhs != x]
    return not value.has(sp.nan, sp.zoo) and is_nonnegative(value, domain.given(*facts))


def _caps(model: Model, domain: Domain) -> tuple[sp.Rel, ...]:
    """The invariant bounds, such as I <= 1, under which a bracket of the equations is non-negative."""
    states, found = model.states, {}
    brackets = {total for f in model.rhs.values() for total in f.atoms(sp.Add) if total.has(*states)}
    for x in model.infected:
        terms = table(model.rhs[x], states, domain)
        brackets |= {c + terms[p * x] * x for p, c in terms.items() if p != 1 and p * x in terms and p != x}
    for x in model.uninfected:
        # A flow back from a class that was eliminated, such as w*(N - S - I), may have been multiplied out.
        inflow, slopes = affine(model.rhs[x].xreplace({x: sp.S.Zero}), states) or (sp.S.Zero, {})
        if slopes and not inflow.has(sp.nan, sp.zoo):
            brackets.add(
                inflow + next(iter(slopes.values())) * x + sp.Add(*[c * y for y, c in slopes.items()])
            )
    for bracket in sorted(brackets, key=sp.default_sort_key):
        constant, slopes = affine(bracket, states) or (sp.S.Zero, {})
        if constant == 0 or len(set(slopes.values())) != 1 or not slopes.keys() & set(model.infected):
            continue
        total, size = sp.Add(*slopes), tidy(-constant / next(iter(slopes.values())), domain)
        if total not in found and is_positive(size, domain):
            found[total] = relation(total, "<=", size)
    caps = list(found.values())
    while leaky := [cap for cap in caps if not holds_on_face(cap, caps, model.rhs, domain)]:
        caps = [cap for cap in caps if cap not in leaky]
    caps = [
        cap
        for cap in caps
        if not any(cap.rhs == other.rhs and cap.lhs.free_symbols < other.lhs.free_symbols for other in caps)
    ]
    return tuple(sorted(caps, key=lambda cap: min(map(states.index, cap.lhs.free_symbols))))


def holds_on_face(bound: sp.Rel, region: Sequence[sp.Rel], rhs: Field, domain: Domain) -> bool:
    """Whether the field does not point out of a region across one of its flat faces."""
    gap = slack(bound)
    _, slopes = affine(gap, list(rhs)) or (None, {})
    x = next((x for x, s in slopes.items() if is_positive(s, domain) or is_positive(-s, domain)), None)
    if x is None:
        return False
    face = {x: cancel(x - gap / slopes[x])}
    facts = [relation(r.lhs.xreplace(face), r.rel_op, r.rhs.xreplace(face)) for r in region if r != bound]
    facts = [relation(f.lhs, {"<": "<=", ">": ">="}.get(f.rel_op, f.rel_op), f.rhs) for f in facts]
    speed = cancel(along(gap, rhs)).xreplace(face)
    claim = relation(speed, "==" if bound.rel_op == "==" else ">=")
    return not speed.has(sp.nan, sp.zoo) and certified(claim, domain.given(relation(face[x], ">="), *facts))


def _total(members: tuple[sp.Symbol, ...], rhs: Field, rest: Field, domain: Domain) -> Total | None:
    size, n = tidy(sp.Add(*[rest[x] for x in members]), domain), sp.Dummy("N")
    speed = collected(sp.Add(*[rhs[x] for x in members]), list(rhs), domain)
    if size == 0 or speed.has(*(rhs.keys() - set(members))):
        return None
    alone = speed.xreplace(dict.fromkeys(members[1:], sp.S.Zero) | {members[0]: n})
    if alone.has(sp.nan, sp.zoo) or not is_zero(speed - alone.xreplace({n: sp.Add(*members)}), domain):
        return None
    if speed == 0:
        return Total(members, size, True, False) if is_positive(size, domain) else None
    pull = cancel(domain.expand(alone / (size - n)))
    if not is_positive(size, domain) or not is_positive(pull, positive(domain, [n])):
        return None
    if not is_zero(alone.xreplace({n: size}), domain) or is_zero(pull.xreplace({n: size}), domain):
        return None
    fragile = not is_positive(alone.xreplace({n: sp.S.Zero}), domain)
    return Total(members, size, False, fragile, alone.xreplace({n: sp.Add(*members)}))


def _regular(rhs: Field, totals: Sequence[Total], domain: Domain) -> list[sp.Rel]:
    """Show that no divisor tends to zero, and return those that must not start there."""
    guards = []
    for divisor in denominators(rhs.values(), list(rhs)):
        if is_positive(divisor, domain):
            continue
        constant, slopes = affine(divisor, list(rhs)) or (sp.S.One, {})
        if (
            is_nonnegative(constant, domain)
            and slopes
            and all(is_positive(s, domain) for s in slopes.values())
        ):
            refill = cancel(domain.expand(sp.Add(*[rhs[x] for x in slopes])))
            smooth = all(is_positive(d, domain) for d in denominators([refill], list(rhs)))
            refilled = smooth and is_positive(refill.xreplace(dict.fromkeys(slopes, sp.S.Zero)), domain)
            if refilled or any(set(t.members) <= slopes.keys() for t in totals):
                guards.append(relation(divisor, ">"))
                continue
        raise Blocked(say("{d} was not shown to stay away from 0", d=divisor))
    return guards


def _bounded(rhs: Field, known: set[sp.Symbol], domain: Domain) -> tuple[tuple[sp.Expr, ...], bool]:
    terms = {x: table(f, list(rhs), domain) for x, f in rhs.items()}
    groups, dissipative = [], True
    while pending := [x for x in rhs if x not in known]:
        found = [group for x in pending if (group := _group(x, terms, known, domain))]
        if not found:
            raise Blocked(say("no bound was found for {x}", x=pending))
        weights, decays = max(found, key=lambda group: (group[1], len(group[0].keys() - known)))
        groups.append(sp.Add(*[w * x for x, w in weights.items()]))
        known, dissipative = known | weights.keys(), dissipative and decays
    return tuple(groups), dissipative


def _group(
    seed: sp.Symbol, terms: dict[sp.Symbol, dict[sp.Expr, sp.Expr]], known: set[sp.Symbol], domain: Domain
) -> tuple[dict[sp.Symbol, sp.Expr], bool] | None:
    """A positive combination W with W' <= A - c*W, or else with W' <= 0; the flag tells which.

    Each gain that might be unbounded is cancelled by taking in the compartment that loses it.
    """
    weights = {seed: sp.S.One}
    while True:
        parts = dict.fromkeys(part for x in weights for part in terms[x])
        net = {p: sp.Add(*[w * terms[x].get(p, 0) for x, w in weights.items()]) for p in parts}
        crowded = {x for x in weights if is_positive(-net.get(x**2, sp.S.Zero), domain)}
        gains = [p for p, c in net.items() if not is_nonnegative(-c, domain)]
        wild = next(
            (p for p in gains if p not in crowded and not _tame(p, terms.keys() - known, domain)), None
        )
        if wild is None:
            fading = (
                x in crowded or is_positive(-net.get(x, sp.S.Zero), domain) for x in weights.keys() - known
            )
            decays = all(fading)
            return (weights, decays) if decays or not gains else None
        losers = [
            x
            for x in terms
            if x not in weights and wild in terms[x] and is_nonnegative(-terms[x][wild], domain)
        ]
        if not losers:
            return None
        loss = -terms[losers[0]][wild]
        enough = is_nonnegative(loss - net[wild], domain)
        if not enough and not (is_nonnegative(net[wild], domain) and is_positive(loss, domain)):
            return None
        weights[losers[0]] = sp.S.One if enough else tidy(1 + net[wild] / loss, domain)


def _tame(part: sp.Expr, unknown: set[sp.Symbol], domain: Domain) -> bool:
    """Whether a product is bounded: each unbounded factor is matched by a divisor that grows with it."""
    powers = part.as_powers_dict() if not part.has(sp.exp) else {part: sp.S.One}
    spare = {base: -k for base, k in powers.items() if k.is_negative}
    for base, k in powers.items():
        if k.is_negative or not base.free_symbols & unknown:
            continue
        for divisor, left in spare.items():
            slope = divisor.coeff(base) if base.is_Symbol else sp.S.Zero
            steady = is_positive(slope, domain) and not slope.has(*unknown)
            if left >= k and steady and is_nonnegative(divisor - slope * base, domain):
                spare[divisor] -= k
                break
        else:
            return False
    return True


def _steps(
    rhs: Field, caps: Sequence[sp.Rel], totals: Sequence[Total], groups: Sequence[sp.Expr], domain: Domain
) -> Iterator[Step]:
    if caps:
        yield Step(
            say(
                "The non-negative states with {caps} form a positively invariant set: on none of its faces does"
                " the field point outwards.",
                caps=list(caps),
            )
        )
    else:
        yield Step(say("Solutions stay non-negative, since no compartment decreases where it is empty."))
    for t in totals:
        if t.conserved:
            yield Step(say("The total {n} is constant.", n=t.sum))
        else:
            yield Step(
                say("The total {n} obeys an equation of its own, and tends to {size}:", n=t.sum, size=t.size),
                equal(dot(t.sum), t.speed),
            )
    if groups:
        yield Step(
            say(
                "Solutions are bounded: in each of these in turn, any gain is bounded or outgrown by the losses."
            ),
            [equal(dot(w), collected(along(w, rhs), list(rhs), domain)) for w in groups],
        )
