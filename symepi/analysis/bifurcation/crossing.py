"""Where R0 crosses 1 as one parameter moves: the block that turns critical, and the parameter's value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import relation, substitute
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Certificate
from symepi.algebra.forms import size
from symepi.algebra.inequalities import readable
from symepi.algebra.perron import Rows
from symepi.algebra.printing import natural_key
from symepi.algebra.prover import certified, difference, negation
from symepi.algebra.prover.search import Point
from symepi.algebra.text import say, words
from symepi.analysis.bifurcation.local import Local, Vector
from symepi.analysis.critical import Solution, crossings, nearest, off_switches, shortened, solve_for
from symepi.analysis.r0 import R0Result
from symepi.analysis.sweep.reproduction import NumericR0
from symepi.errors import AnalysisError

_MOST_SUGGESTED, _MOST_TRIED = 8, 16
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
        self.implicit = _is_implicit(r0, self.p)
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
    def _solutions(self) -> tuple[list[Solution], bool]:
        """The closed forms, without those that are always out of range; and whether there are no others."""
        if self.implicit:
            return [], False
        domain, p = self.local.domain, self.p
        found, complete = solve_for(self.local.opened(self.equation.lhs), self.equation.rhs, p, domain)
        outside = [negation(bound) for bound in domain.range_of(p).relations(p)]

        def excluded(root: sp.Expr) -> bool:
            claims = (substitute(c, {p: root}) for c in outside)
            return size(root) <= _LONG and any(certified(c, domain, 0.2) for c in claims)

        tidied = (Solution(shortened(value, domain), when) for value, when in found)
        return [each for each in tidied if not excluded(each.value)], complete

    @property
    def unique(self) -> bool:
        """Whether `critical` is known to be the only admissible solution."""
        return len(self._solutions[0]) == 1 and self._solutions[1]

    @cached_property
    def _chosen(self) -> tuple[Solution | None, float | None]:
        point, found = self.r0.free.point, self._solutions[0]
        candidates = found if found or self.implicit else [Solution(sp.Rational(v)) for v in self._scanned()]
        values = ((number(each.value, point, self.r0.domain.definitions), each) for each in candidates)
        usable = {value: each for value, each in values if value is not None and self._admissible(each)}
        value = nearest(tuple(usable), float(point.get(self.p, sp.nan)))
        return (None if not found else found[0] if value is None else usable[value]), value

    def _scanned(self) -> list[float]:
        """The values at which R0 passes through 1, and does so through this block."""
        numeric, span = NumericR0(self.r0), self.r0.domain.range_of(self.p)
        k = numeric.symbols.index(self.p)
        found = crossings(lambda rows: numeric(rows.T), numeric.point, {k: span})[k]

        def side(value: float) -> int | None:
            return Evaluator(*self.at_values(sp.Rational(value))).sign(difference(self.equation))

        return [value for value in found if side(value * (1 - 1e-7)) != side(value * (1 + 1e-7))]

    @property
    def critical(self) -> sp.Expr | None:
        return self._chosen[0] and self._chosen[0].value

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

    def _admissible(self, solution: Solution) -> bool:
        at, domain = Evaluator(*self.at_values(solution.value)), self.r0.domain
        needs = (*domain.facts, *self.r0.free.needs, *self.r0.linear.needs)
        facts = [f for f in needs if getattr(f, "rel_op", "") != "=="]
        signs = [at.sign(value) for value in self.right.values()]
        return (
            all(map(at.holds, (*domain.range_of(self.p).relations(self.p), *solution.conditions)))
            and not any(at.holds(fact) is False for fact in facts)
            and all(sign is not None and sign >= 0 for sign in signs)
        )

    def put(self, expr: sp.Expr) -> sp.Expr:
        """The formula with the critical value for the parameter, if there is one and it can be written."""
        if self.critical is None or not self.local.moves(expr):
            return self.local.short(expr)
        full = self.local.opened(expr).xreplace({self.p: self.critical})
        if expr == self.p or size(expr) > _LONG // 2:
            return full if size(full) <= _LONGEST else expr
        return self.local.short(full)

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

    @cached_property
    def rivals_below(self) -> list[sp.Rel]:
        """That each of them is below its threshold: minus its block is a non-singular M-matrix."""
        return self.local.leading_minors(self.rivals)

    @cached_property
    def smooth(self) -> list[sp.Rel]:
        """That the parameter is not at a switch."""
        formulas = (*self.local.drift.values(), *self.local.point.values())
        return off_switches(map(self.local.opened, formulas), self.p, self.r0.domain)

    @cached_property
    def motion(self) -> Vector:
        """The velocity of the parameter, of the names that hold it, and of the disease-free state."""
        local = self.local
        moved = {x: diff(local.opened(value), self.p) for x, value in local.point.items()} | local.push
        if self.implicit:
            forcing = {x: local.form(x, across=local.push) for x in local.variables}
            moved |= local.solve(dict.fromkeys(self.r0.infected, sp.S.Zero), forcing)
        return moved

    @cached_property
    def simple(self) -> Certificate | None:
        """That the critical eigenvalue is simple."""
        steady = self.local.steady
        reduction = {"counters": steady.counters, "eliminated": steady.eliminated}
        return self.r0.proof("bifurcation.simple", number=self.r0.certificate, block=self.block, **reduction)

    def coincident(self) -> list[sp.Symbol] | None:
        """Another block that is always singular together with this one, or singular whatever happens."""
        local = self.local
        others = local.blocks([x for x in local.variables if x not in self.r0.infected])
        own = local.minors(self.block).leading()
        for block in (*self.rivals, *others):
            determinant = local.minors(block).leading()
            twins = block in self.rivals and local.vanishes(determinant - own)
            if twins or local.vanishes(self.put(determinant)):
                return block
        return None

    @cached_property
    def needs(self) -> list[sp.Rel]:
        """With `equation` and the parameter in its range, these say that the block is critical."""
        blocks = self.local.blocks([x for x in self.block if x != self.pivot])
        return [c for c in self.local.leading_minors(blocks) if not certified(c, self.local.domain, 0.3)]

    @cached_property
    def conditions(self) -> list[sp.Basic]:
        """What makes the critical value admissible, without what always holds."""
        domain, solution = self.local.domain, self._chosen[0]
        found = list(solution.conditions if solution else ())
        bounds = domain.range_of(self.p).relations(self.p) if solution else []
        sides = filter(self.local.moves, self.r0.free.inside) if solution else ()
        for claim in (*bounds, *sides, *self.needs):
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


def _is_implicit(r0: R0Result, p: sp.Symbol) -> bool:
    return any(r0.domain.expand(e).has(p) for e in r0.free.equations)


def crossing_of(r0: R0Result, p: sp.Symbol) -> Crossing:
    """Of the blocks that the parameter moves, the one that makes R0 = 1 at the model's values."""
    local = Local(r0.free.smooth, r0.free.named, p, r0.domain, names=True)
    if not set(r0.infected) <= set(local.variables):
        why = say("an infected compartment only accumulates. Remove it from the infected ones.")
        raise AnalysisError(why)
    implicit, A = _is_implicit(r0, p), local.matrix
    blocks = (b for b in spreading(r0, local) if implicit or any(local.moves(A[x][y]) for x in b for y in b))
    moved = [Crossing(r0, local, block) for block in blocks]
    # The parameter may cancel, as a rate of progression does when no one dies on the way.
    found = [c for c in moved if implicit or not local.vanishes(diff(local.opened(c.equation.lhs), p))]
    if found:
        return found[0] if len(found) == 1 else min(found, key=_distance)
    others = ", ".join(str(q) for q in _candidates(r0)[:_MOST_SUGGESTED] if q != p)
    effect = f"R0 does not depend on {p}"
    if any(c.smooth for c in moved):
        effect = f"R0 only jumps from one value to another as {p} passes a switch"
    raise AnalysisError(
        f"{effect}, so {p} cannot take it through 1. Choose one that it depends on, such as {others}."
    )


def _distance(crossing: Crossing) -> tuple[bool, float]:
    """First those with an admissible critical value, and of them those at which R0 is 1."""
    if crossing.value is None:
        return True, 0.0
    radius = crossing.r0.value_at({**crossing.r0.free.point, crossing.p: sp.Rational(crossing.value)})
    return False, round(abs((radius or 0.0) - 1), 6)


def _symbols(r0: R0Result, rows: Rows, part: Callable[[sp.Expr], sp.Basic] = lambda e: e) -> set[sp.Symbol]:
    return {s for row in rows for entry in row for s in part(r0.domain.expand(entry)).free_symbols}


def _candidates(r0: R0Result) -> list[sp.Symbol]:
    """The parameters of R0, the most like a transmission rate first."""
    F, inside = r0.linear.F, set().union(*(_symbols(r0, strand.root.matrix) for strand in r0.strands))
    if not (found := [p for p in r0.model.parameters if p in inside]):
        raise AnalysisError(words("bifurcation.no_parameter", spreads=bool(r0.strands)))
    unlikely = [
        inside - _symbols(r0, F),
        _symbols(r0, F, lambda e: sp.Tuple(*e.atoms(sp.Rel))),
        _symbols(r0, [list(r0.free.state.values())]),
        _symbols(r0, r0.linear.V),
        _symbols(r0, F, sp.denom),
        {p for p in found if r0.domain.range_of(p).high is not None},
        {p for p in found if not p.name.lower().startswith(("beta", "β"))},
    ]
    return sorted(found, key=lambda p: ([p in each for each in unlikely], natural_key(p.name)))


def chosen_crossing(r0: R0Result) -> tuple[Crossing, str]:
    """A transmission parameter that can bring R0 to 1, and the reason for taking it."""
    candidates, gains, best = _candidates(r0), _symbols(r0, r0.linear.F), None
    for p in (p for p in candidates[:_MOST_TRIED] if p in gains and r0.value is not None):
        with suppress(AnalysisError):
            if _distance(found := crossing_of(r0, p)) == (False, 0):
                best = found
                break
    chosen = best or crossing_of(r0, candidates[0])
    return chosen, words("bifurcation.chosen", p=chosen.p, transmits=chosen.p in gains, reaches=bool(best))
