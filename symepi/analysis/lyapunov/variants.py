"""Other ways to write the same field, in which a Volterra function may work where it did not.

On the level of a population total, a flow back to the susceptibles becomes a constant input. A bracket such
as `1 - I` is a susceptible class in disguise. And `gamma*I - beta*S*I` is mass action in `S - gamma/beta`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from symepi.algebra.domain import NONNEGATIVE, Domain
from symepi.algebra.finding import Step
from symepi.algebra.forms import tidy
from symepi.algebra.prover import is_nonnegative, is_positive
from symepi.algebra.rings import vanishes
from symepi.algebra.text import say
from symepi.analysis.lyapunov.ground import Ground, Total
from symepi.analysis.lyapunov.system import (
    Field,
    System,
    affine,
    along,
    collected,
    defined,
    denominators,
    dot,
    equal,
    table,
)


def variants(base: System, ground: Ground, rest: Field, above: Domain) -> Iterator[System]:
    """The systems to try, those that hold everywhere first. `above` is the domain with R0 > 1."""
    original, base = base, _lifted(base, ground.caps, rest)
    yield base
    if base is not original:
        yield original
    if shifted := _shifted(base, above):
        yield shifted
    totals = ground.totals
    if totals:
        level = tuple(t.sum - t.size for t in totals)
        plain = replace(base, rhs=at_level(base.rhs, totals, base.domain), level=level)
        rhs = dict(plain.rhs)
        for t in totals:
            rhs |= {x: _rewritten(rhs[x], x, t, rest[x] != 0, list(rhs), base.domain) for x in t.members}
        if rhs != plain.rhs:
            yield replace(plain, rhs=rhs)
        yield plain
        if shifted := _shifted(plain, above):
            yield shifted


def at_level(rhs: Field, totals: Sequence[Total], domain: Domain) -> dict[sp.Symbol, sp.Expr]:
    """The field with each bracket that depends on a total alone replaced by its value."""
    out = dict(rhs)
    for x, f in rhs.items():
        if totals and f.is_Mul and denominators([f], rhs):
            # Over a common denominator, the total is also hidden in the numerator.
            out[x] = collected(f, list(rhs), domain)
    for t in totals:
        out = {x: _brackets(f, t.members, t.size, list(rhs), domain) for x, f in out.items()}
        if t.sum.is_Symbol:
            out = {x: f if x == t.sum else f.xreplace({t.sum: t.size}) for x, f in out.items()}
    return out


def _brackets(
    f: sp.Expr, members: Sequence[sp.Symbol], value: sp.Expr, states: Sequence[sp.Symbol], domain: Domain
) -> sp.Expr:
    swaps = {}
    for bracket in f.atoms(sp.Add):
        if bracket.free_symbols & set(states) == set(members):
            constant, slopes = affine(bracket, members) or (sp.S.Zero, {})
            if len(slopes) == len(members) and len(set(slopes.values())) == 1:
                swaps[bracket] = tidy(constant + slopes[members[0]] * value, domain)
    return f.xreplace(swaps)


def _rewritten(
    f: sp.Expr, x: sp.Symbol, total: Total, susceptible: bool, states: Sequence[sp.Symbol], domain: Domain
) -> sp.Expr:
    """The form of `f`, on the level of a total, with the fewest squares, returning flows and terms."""
    members = total.members

    def cost(expr: sp.Expr) -> tuple[int, int, int]:
        parts = table(expr, members, domain)
        squares = sum(any(k > 1 for k in p.as_powers_dict().values()) for p in parts)
        return squares, sum(p in members and p != x for p in parts) * susceptible, len(parts)

    groups = defaultdict(list)
    for part, c in table(f, states, domain).items():
        outside, inside = part.as_independent(*members, as_Add=False)
        groups[outside].append((c, inside))
    out, changed = [], False
    for outside, terms in groups.items():
        whole = sp.Add(*[c * p for c, p in terms])
        linear = sp.Add(*[c * p for c, p in terms if p in members])
        swaps = [{y: total.size - total.sum + y} for y in members]
        forms = [whole - part + part.xreplace(swap) for part in (linear, whole) for swap in swaps]
        forms += [whole.xreplace({y**2: y * (total.size - total.sum + y)}) for y in members]
        best = min([whole, *forms], key=cost)
        changed |= best is not whole
        out.append(outside * best)
    return collected(sp.Add(*out), states, domain) if changed else f


def _lifted(system: System, caps: Sequence[sp.Rel], rest: Field) -> System:
    """Give the room left under each cap a coordinate of its own."""
    for cap in caps:
        members = tuple(x for x in rest if cap.lhs.has(x))
        if any(rest[x] != 0 for x in members):
            continue
        s, star = sp.Dummy("s"), sp.Dummy("s_star")
        domain = system.domain.with_ranges({s: NONNEGATIVE})
        states, total = [s, *system.rhs], Total((s, *members), cap.rhs, True, False)
        rhs = {x: _brackets(f, members, cap.rhs - s, states, domain) for x, f in system.rhs.items()}
        rhs |= {x: _rewritten(rhs[x], x, total, False, states, domain) for x in members}
        rhs = {s: _rewritten(-along(cap.lhs, rhs), s, total, True, states, domain), **rhs}
        meaning = {**system.meaning, s: cap.rhs - cap.lhs}
        system = replace(system, rhs=rhs, star={**system.star, s: star}, domain=domain, meaning=meaning)
    return system


def _shifted(system: System, above: Domain) -> System | None:
    """Measure a susceptible class from the level at which infection balances a returning flow."""
    states, domain = list(system.rhs), system.domain
    for x in (x for x in states if x not in system.infected and x not in system.meaning):
        terms = table(system.rhs[x], states, domain)
        pairs = [(c, terms[p * x]) for p, c in terms.items() if p in system.infected and p * x in terms]
        offset = tidy(-pairs[0][0] / pairs[0][1], domain) if pairs else sp.S.Zero
        if offset == 0 or not defined(offset, domain):
            continue
        p, star = sp.Dummy("p"), sp.Dummy("p_star")
        inner = domain.with_ranges({p: NONNEGATIVE})
        names = [p if y == x else y for y in states]
        moved = (collected(f.xreplace({x: p + offset}), names, inner) for f in system.rhs.values())
        rhs = dict(zip(names, moved, strict=True))
        inflow = rhs[p].xreplace({p: sp.S.Zero})
        loss = sp.Add(*[-c * part / p for part, c in table(rhs[p] - inflow, names, inner).items()])
        if loss.has(p) or inflow.has(*names) or not vanishes(rhs[p] - inflow + loss * p):
            continue
        if is_nonnegative(loss, domain) and is_positive(inflow, above):
            step = Step(
                say(
                    "Since {A} is positive under the hypotheses, {x} exceeds {c} from some time on, and at any"
                    " equilibrium:",
                    A=inflow,
                    x=x,
                    c=offset,
                ),
                equal(dot(x), inflow - system.shown(loss) * (x - offset)),
            )
            return replace(
                system,
                rhs=rhs,
                star={**system.star, p: star},
                domain=inner.given(sp.Gt(inflow, 0, evaluate=False)),
                meaning={**system.meaning, p: x - offset},
                steps=(*system.steps, step),
            )
    return None
