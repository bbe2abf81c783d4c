"""Where R0 crosses 1 as one parameter moves: the block that turns critical, and the parameter's value."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import relation, substitute
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.forms import size
from symepi.algebra.printing import natural_key
from symepi.algebra.prover import certified, difference, negation
from symepi.algebra.prover.search import Point
from symepi.algebra.text import say
from symepi.analysis.bifurcation import sentences
from symepi.analysis.bifurcation.critical import nearest_crossing, roots_in, solved_fully
from symepi.analysis.bifurcation.local import Local, Vector
from symepi.analysis.r0 import R0Result
from symepi.analysis.stability.readable import readable
from symepi.errors import AnalysisError

_MOST_SUGGESTED = 8
_LONG = 150
_LONGEST = 20_000


class Crossing:
    """One irreducible block of F - V, at the value of the parameter that makes it singular.

    Minus the block is then a singular M-matrix, so its null vectors are positive (Perron-Frobenius).
    `right` is that vector, for the parameter as a symbol; it is null where `equation` holds.
    """

    def __init__(self, r0: R0Result, local: Local, block: Sequence[sp.Symbol]) -> None:
        self.r0, self.local, self.block, self.p = r0, local, list(block), local.p
        self.pivot, self.right = self.null_vector(transposed=False)
        strands = [s for s in r0.strands if set(s.compartments) <= set(block)]
        if len(strands) == 1 and len(strands[0].root.parts) == 1:
            self.equation = relation(strands[0].root.parts[0], "==", 1)
        else:
            row = local.matrix[self.pivot]
            self.equation = relation(sp.Add(*[row[y] * self.right[y] for y in block]), "==")
        self.implicit = any(r0.domain.expand(e).has(self.p) for e in r0.free.equations)
        """Whether the disease-free state moves with the parameter, and has no closed form."""

    def null_vector(self, *, transposed: bool) -> tuple[sp.Symbol, Vector]:
        """Drop the equation that leaves the rest most nearly triangular, and free of the parameter."""
        local, A = self.local, self.local.matrix

        def cost(k: sp.Symbol) -> tuple[int, bool]:
            rest = [x for x in self.block if x != k]
            moves = any(local.moves(A[y][x] if transposed else A[x][y]) for x in rest for y in self.block)
            return sum(len(block) ** 3 for block in local.blocks(rest)), moves

        pivot = min(self.block if transposed else self.block[::-1], key=cost)
        return pivot, local.solve({pivot: sp.S.One}, within=self.block, transposed=transposed)

    @cached_property
    def _roots(self) -> list[sp.Expr]:
        """The closed forms, without those that are always out of range."""
        gap, domain = self.local.opened(self.equation.lhs - self.equation.rhs), self.local.domain
        found = [] if self.implicit else roots_in(gap, self.p, domain)
        outside = [negation(bound) for bound in domain.range_of(self.p).relations(self.p)]
        return [
            root
            for root in found
            if size(root) > _LONG
            or not any(certified(substitute(c, {self.p: root}), domain, 0.2) for c in outside)
        ]

    @cached_property
    def unique(self) -> bool:
        """Whether `critical` is known to be the only admissible solution."""
        return len(self._roots) == 1 and solved_fully(self.local.opened(difference(self.equation)), self.p)

    @cached_property
    def _chosen(self) -> tuple[sp.Expr | None, float | None]:
        point, domain = self.r0.free.point, self.r0.domain
        now = float(point[self.p]) if self.p in point else None
        values = [(root, number(root, point, domain.definitions)) for root in self._roots]
        usable = [(root, v) for root, v in values if v is not None and self._admissible(root)]
        if usable:
            return min(usable, key=lambda pair: abs(pair[1] - (now or 0)))
        if self._roots or self.implicit:
            return next(iter(self._roots), None), None
        value = nearest_crossing(self._growth, domain.range_of(self.p), now)
        return None, value if value is not None and self._admissible(sp.Rational(value)) else None

    @property
    def critical(self) -> sp.Expr | None:
        return self._chosen[0]

    @property
    def value(self) -> float | None:
        """The admissible critical value, the other parameters being at the model's values."""
        return self._chosen[1]

    def at_values(self, critical: sp.Expr | None = None) -> tuple[Point, dict[sp.Symbol, sp.Expr]]:
        """A point and definitions under which the parameter is critical."""
        if critical is None:
            critical = sp.Rational(self.value or 0) if self.critical is None else self.critical
        point = {s: v for s, v in self.r0.free.point.items() if s != self.p}
        return point, {**self.r0.domain.definitions, self.p: critical}

    def _admissible(self, critical: sp.Expr) -> bool:
        at, domain = Evaluator(*self.at_values(critical)), self.r0.domain
        facts = [f for f in (*domain.facts, *self.r0.free.needs) if getattr(f, "rel_op", "") != "=="]
        signs = [at.sign(value) for value in self.right.values()]
        return (
            all(map(at.holds, domain.range_of(self.p).relations(self.p)))
            and not any(at.holds(fact) is False for fact in facts)
            and all(sign is not None and sign >= 0 for sign in signs)
        )

    def _growth(self, value: float) -> float | None:
        point, A = {**self.r0.free.point, self.p: sp.Rational(value)}, self.local.matrix
        rows = [[number(A[x][y], point, self.r0.domain.definitions) for y in self.block] for x in self.block]
        return (
            None if any(None in row for row in rows) else float(np.linalg.eigvals(np.array(rows)).real.max())
        )

    def put(self, expr: sp.Expr) -> sp.Expr:
        """The formula with the critical value for the parameter, if there is one and it can be written."""
        if self.critical is not None and expr == self.p:
            return self.critical
        if self.critical is not None and self.local.moves(expr):
            full = self.local.opened(expr).xreplace({self.p: self.critical})
            return (
                expr
                if size(full) > _LONGEST
                else self.local.short(full)
                if size(expr) <= _LONG // 2
                else full
            )
        return self.local.short(expr)

    def neat(self, expr: sp.Expr) -> sp.Expr:
        """Like `put`, but the parameter stays where that is much shorter."""
        full = self.put(expr)
        if size(full) <= 30 or not self.local.moves(expr):
            return full
        plain = self.local.short(expr)
        return full if size(full) <= 1.3 * size(plain) else plain

    @cached_property
    def rivals(self) -> list[list[sp.Symbol]]:
        """The other blocks through which infection can spread."""
        return [block for block in spreading(self.r0, self.local) if block != self.block]

    def coincident(self) -> list[sp.Symbol] | None:
        """Another block that is always singular together with this one, or singular whatever happens."""
        local = self.local
        others = local.blocks([x for x in local.variables if x not in self.r0.infected])
        own = local.minors(self.block).leading()
        for block in (*self.rivals, *others):
            determinant = local.minors(block).leading()
            if local.vanishes(self.put(determinant)) or (
                block in self.rivals and local.vanishes(determinant - own)
            ):
                return block
        return None

    @cached_property
    def needs(self) -> list[sp.Rel]:
        """With `equation` and the parameter in its range, these say that the block is critical."""
        blocks = self.local.blocks([x for x in self.block if x != self.pivot])
        minors = [self.local.minors(block).leading(k + 1) for block in blocks for k in range(len(block))]
        return [
            relation(minor, ">")
            for minor in minors
            if not certified(relation(minor, ">"), self.local.domain, 0.3)
        ]

    @cached_property
    def conditions(self) -> list[sp.Basic]:
        """What makes the critical value admissible, without what always holds."""
        domain, found = self.local.domain, list[sp.Basic]()
        bounds = domain.range_of(self.p).relations(self.p) if self.critical is not None else []
        for claim in (*bounds, *self.needs):
            gap = self.put(difference(claim))
            if size(gap) > _LONG // 2:
                found.append(claim)
            elif not certified(full := relation(gap, claim.rel_op), domain.given(*found), 0.3):
                found.append(readable(full, domain) if claim.rel_op == ">" else full)
        return [claim for claim in dict.fromkeys(found) if claim is not sp.true]


def spreading(r0: R0Result, local: Local) -> list[list[sp.Symbol]]:
    """The irreducible blocks of F - V that hold a cycle of new infections."""
    index = {x: i for i, x in enumerate(r0.infected)}
    blocks = local.blocks([x for x in local.variables if x in index])
    return [b for b in blocks if any(r0.linear.F[index[x]][index[y]] != 0 for x in b for y in b)]


def crossing_of(r0: R0Result, p: sp.Symbol) -> Crossing:
    """Of the blocks that the parameter moves, the one that makes R0 = 1 at the model's values."""
    local = Local(r0.model, r0.free.named, p, r0.domain, names=True)
    implicit = any(r0.domain.expand(e).has(p) for e in r0.free.equations)
    moved = [
        block
        for block in spreading(r0, local)
        if implicit or any(local.moves(local.matrix[x][y]) for x in block for y in block)
    ]
    found = [c for c in (Crossing(r0, local, block) for block in moved) if implicit or _moves(c)]
    if not found:
        others = ", ".join(map(str, _candidates(r0)[:_MOST_SUGGESTED]))
        if not others:
            raise AnalysisError(sentences.NO_PARAMETER if r0.strands else sentences.NO_SPREAD)
        advice = f"Choose one that it depends on, such as {others}."
        raise AnalysisError(f"R0 does not depend on {p}, so {p} cannot take it through 1. {advice}")
    return found[0] if len(found) == 1 else min(found, key=_distance)


def _moves(crossing: Crossing) -> bool:
    """False where the parameter cancels, as a rate of progression does when no one dies on the way."""
    level = crossing.local.opened(crossing.equation.lhs)
    return not crossing.local.vanishes(diff(level, crossing.p))


def _distance(crossing: Crossing) -> tuple[bool, float]:
    """First those with an admissible critical value, and of them those at which R0 is 1."""
    if crossing.value is None:
        return True, 0.0
    radius = crossing.r0.value_at({**crossing.r0.free.point, crossing.p: sp.Rational(crossing.value)})
    return False, round(abs((radius or 0.0) - 1), 6)


def _candidates(r0: R0Result) -> list[sp.Symbol]:
    """The parameters of R0, the most like a transmission rate first."""
    domain, model = r0.domain, r0.model

    def used(rows: Sequence[Sequence[sp.Expr]]) -> set[sp.Symbol]:
        return {s for row in rows for entry in row for s in domain.expand(entry).free_symbols}

    gains, losses, hosts = used(r0.linear.F), used(r0.linear.V), used([list(r0.free.state.values())])
    inside = set().union(*(used(strand.root.matrix) for strand in r0.strands))
    divisors = {s for row in r0.linear.F for e in row for s in sp.denom(domain.expand(e)).free_symbols}

    def rank(p: sp.Symbol) -> tuple[object, ...]:
        usual = p.name.lower().startswith(("beta", "β"))
        bounded = domain.range_of(p).high is not None
        return p not in gains, p in hosts, p in losses, p in divisors, bounded, not usual, natural_key(p.name)

    return sorted((p for p in model.parameters if p in inside), key=rank)


def _reaches_one(r0: R0Result, p: sp.Symbol) -> bool:
    """Whether R0 is on the other side of 1 somewhere in the parameter's range, at the model's values."""
    point, span = r0.free.point, r0.domain.range_of(p)
    if r0.value is None or p not in point:
        return False
    trials = [point[p] * sp.Integer(10) ** k for k in (-12, -3, 3, 12)]
    trials += [] if span.high is None else [span.high - (span.high - point[p]) / 10**9]
    levels = (r0.value_at({**point, p: value}) for value in trials if value in span)
    return any(level is not None and (level - 1) * (r0.value - 1) <= 0 for level in levels)


def chosen_crossing(r0: R0Result) -> tuple[Crossing, str]:
    """A transmission parameter that can bring R0 to 1, and the reason for taking it."""
    candidates, best = _candidates(r0), None
    gains = {s for row in r0.linear.F for entry in row for s in r0.domain.expand(entry).free_symbols}
    for p in (p for p in candidates if p in gains and _reaches_one(r0, p)):
        with suppress(AnalysisError):
            if (found := crossing_of(r0, p)).value is not None:
                best = found
                break
    if best is None and candidates:
        best = crossing_of(r0, candidates[0])
    if best is None:
        raise AnalysisError(sentences.NO_PARAMETER if r0.strands else sentences.NO_SPREAD)
    transmits = best.p in gains
    why = say("R0 depends on it")
    why = say("it sets a rate of new infections") if transmits else why
    if _distance(best) == (False, 0):
        why = say("{why}, and by itself can bring R0 to 1", why=why)
    text = say("{p} is taken as the bifurcation parameter, since {why}.", p=best.p, why=why)
    return best, text
