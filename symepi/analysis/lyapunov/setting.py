"""What the proofs at both equilibria start from: R0, the infected classes that drive it, and the hypotheses."""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Finding
from symepi.algebra.linalg import components
from symepi.algebra.prover import certified, is_positive, is_zero, negation
from symepi.algebra.prover.search import Point, Search
from symepi.algebra.rings import vanishes
from symepi.algebra.text import say
from symepi.analysis.lyapunov.ground import Ground, establish
from symepi.analysis.lyapunov.system import Blocked, Field, table
from symepi.analysis.r0 import R0Result
from symepi.model.core import Model
from symepi.model.symbols import fresh

LATE = say("the time allowed ran out")


def names_in(model: Model) -> list[sp.Symbol]:
    return [*model.states, *model.parameters, *model.definitions, *model.fixed]


def function_name(model: Model, first: str = "L") -> sp.Symbol:
    """Proofs also speak of the matrix F - V, so only a user's candidate is called V."""
    return fresh(names_in(model), first, "L", "W", "U")


def starred(model: Model) -> dict[sp.Symbol, sp.Symbol]:
    return {x: fresh(names_in(model), f"{x}_star", f"{x}_e_star") for x in model.states}


class Setting:
    """A model with its R0. `jacobian` is F - V; `active` are the classes on a cycle of infection or before one."""

    def __init__(self, model: Model, number: R0Result) -> None:
        self.model, self.number, self.domain = model, number, number.domain
        self.rest: Field = number.free.named
        infected, F, V = model.infected, number.linear.F, number.linear.V
        pairs = [(i, j) for i in range(len(infected)) for j in range(len(infected))]
        self.F = {(infected[i], infected[j]): F[i][j] for i, j in pairs}
        self.V = {(infected[i], infected[j]): V[i][j] for i, j in pairs}
        self.jacobian = {key: self.F[key] - self.V[key] for key in self.F}
        blocks = [
            [infected[i] for i in block]
            for block in components(len(infected), lambda i, j: F[i][j] != 0 or V[i][j] != 0)
        ]
        self.cycles = [b for b in blocks if any(self.F[x, y] != 0 for x in b for y in b)]
        active = {x for block in self.cycles for x in block} or set(infected)
        for block in reversed(blocks):
            if any(self.jacobian[x, y] != 0 for x in active for y in block):
                active |= set(block)
        self.active = [x for x in infected if x in active]

    @cached_property
    def ground(self) -> Ground:
        if self.number.free.equations:
            raise Blocked(say("the disease-free state has no closed form"))
        at_rest = (f.xreplace(self.rest) for f in self.model.rhs.values())
        if not all(not f.has(sp.nan, sp.zoo) and is_zero(f, self.domain) for f in at_rest):
            raise Blocked(say("the disease-free state was not shown to be an equilibrium"))
        return establish(self.model, self.rest, self.domain)

    @property
    def start(self) -> tuple[sp.Rel, ...]:
        """The conditions on a starting point, as far as they are known."""
        return self.ground.start if "ground" in vars(self) else ()

    def irreducible(self, block: Sequence[sp.Symbol], matrix: dict | None = None) -> bool:
        """Whether each class infects each other one, in the end, at every admissible value of the parameters."""
        entries = matrix or self.jacobian
        linked = [[x != y and is_positive(entries[x, y], self.domain) for y in block] for x in block]
        return len(components(len(block), lambda i, j: linked[i][j])) == 1

    def side(self, op: str) -> tuple[str, ...]:
        """The hypotheses of a claim on one side of R0 = 1."""
        return (say("{r}", r=relation(self.number.symbol, op, 1)), *self.domain.assuming)

    def domain_where(self, op: str) -> Domain | None:
        threshold = self.number.threshold
        if threshold is None:
            return None
        return self.domain.given(*threshold.below) if op == "<" else self.domain.given(threshold.above)

    def on(self, domain: Domain) -> Setting:
        """The same on a part of the domain, where all that has been proved still holds."""
        twin = copy.copy(self)
        twin.domain = domain
        return twin

    def generic(self) -> Setting | None:
        """The same without the ends of the parameters' ranges at which a flow vanishes."""
        model, domain, strict = self.model, self.domain, {"<=": "<", ">=": ">"}
        ends = [r for p in model.parameters for r in domain.range_of(p).relations(p)]
        weak = [r for r in (*ends, *domain.facts) if getattr(r, "rel_op", "") in strict]
        rates = [
            c for f in model.rhs.values() for c in table(domain.expand(f), model.states, domain).values()
        ]

        def matters(r: sp.Rel) -> bool:
            p, end = (r.lhs, r.rhs) if r.lhs.is_Symbol else (r.rhs, r.lhs)
            if p not in model.parameters or not end.is_number:
                return True
            values = (c.xreplace({p: end}) for c in rates if c.has(p))
            return any(c.has(sp.nan, sp.zoo) or vanishes(c) for c in values)

        if not (weak := list(filter(matters, weak))):
            return None
        ranges = dict(domain.ranges)
        for r in (r for r in weak if r in ends):
            span = ranges[r.lhs]
            ranges[r.lhs] = (
                replace(span, low_closed=False) if r.rel_op == ">=" else replace(span, high_closed=False)
            )
        inner = domain.with_ranges(ranges).without(*weak)
        twin = self.on(inner.given(*(relation(r.lhs, strict[r.rel_op], r.rhs) for r in weak)))
        return twin if search(twin.domain, []) is not None else None

    def own(self, expr: sp.Basic) -> sp.Basic:
        """A formula without the names of the disease-free state."""
        return Domain(definitions=self.number.free.definitions).expand(expr)


def search(domain: Domain, conditions: Sequence[sp.Basic], rounds: int = 0) -> Point | None:
    """An exact point at which the conditions hold. Unlike `find_point`, it gives up early."""
    hunt = Search(conditions, domain)
    return hunt.thorough(rounds) if rounds else hunt.quick(20)


def boxed(bounds: Sequence[sp.Rel], wanted: Collection[sp.Symbol]) -> list[sp.Rel]:
    """For each wanted compartment, the last bound on it alone that follows from one on a plain sum that holds it."""
    plain = [
        b for b in bounds if b.rel_op in ("<=", "==") and all(x.is_Symbol for x in sp.Add.make_args(b.lhs))
    ]
    ordered = sorted(plain, key=lambda b: b.lhs.is_Symbol)
    return list({x: relation(x, "<=", b.rhs) for b in ordered for x in wanted if b.lhs.has(x)}.values())


def shown(claim: sp.Rel, domain: Domain, bounds: Sequence[sp.Rel], states: Sequence[sp.Symbol]) -> bool:
    """Whether the sign certificate proves a claim from some bounds on the compartments. Fewer are tried first."""
    reach = claim.free_symbols & set(states)
    near = [relation(b.lhs, "<=", b.rhs) for b in bounds if b.lhs.free_symbols & reach]
    if Search([negation(claim)], domain.given(*bounds)).quick(6) is not None:
        return False
    choices = (boxed(near, [x for x in states if x in reach]), near, [b for b in bounds if b.lhs.has(*reach)])
    return any(certified(claim, domain.given(*facts), 1.0) for facts in dict.fromkeys(map(tuple, choices)))


def among(start: Sequence[sp.Rel]) -> str:
    """The set of states that a claim speaks of."""
    if not start:
        return say("the non-negative states")
    return say("the non-negative states with {c}", c=list(start))


def undecided(claim: str, reason: str, assuming: tuple[str, ...]) -> Finding:
    return Finding("undecided", claim, reason, assuming)
