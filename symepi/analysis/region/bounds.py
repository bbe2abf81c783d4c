"""A bound for the total of each population, found as by hand and proved before it is kept.

A total may never grow, or obey an equation of its own, or have a rate of change that is at most
`inflow - least death rate * total`. Failing those, each gain is paired with the loss that saturates it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.evaluate import holds, number
from symepi.algebra.forms import condition, factor, gather, present, tidy
from symepi.algebra.prover import certified, is_nonnegative, is_positive, is_zero, signs
from symepi.algebra.rings import Frac, Ring, factor_list
from symepi.algebra.text import say
from symepi.analysis.equilibria.system import SteadySystem
from symepi.analysis.region.faces import change
from symepi.analysis.region.results import Total
from symepi.dynamics.structure import populations
from symepi.dynamics.terms import Rate, monomials, rates, written
from symepi.model.symbols import fresh

COMPARISON = say("a comparison of the total's rate of change")
Group = tuple[sp.Symbol, ...]
Found = tuple[Total, bool, Sequence[sp.Basic]]
"""A bounded total, whether solutions approach the bound, and the conditions that it needs."""


class Bounds:
    """`totals` grows as bounds are proved; each proof may use the bounds before it.

    `attracts` stays True while every non-negative solution is known to approach the bounds found.
    """

    def __init__(self, system: SteadySystem, domain: Domain) -> None:
        self.system, self.model, self.domain = system, system.model, domain
        self.totals: list[Total] = []
        self.conditions: list[sp.Basic] = []
        self.tops: dict[sp.Symbol, sp.Expr] = {}
        self.attracts = True
        self.taken = set(system.names)
        kept = [x for x in system.unknowns if x not in system.signed]
        self.groups = [group for p in populations(self.model) if (group := tuple(x for x in p if x in kept))]

    @property
    def relations(self) -> list[sp.Rel]:
        return [
            relation(t.total, "==" if t.conserved else "<=", t.bound)
            for t in self.totals
            if t.bound is not None
        ]

    def suppose_complements(self) -> list[sp.Rel]:
        """Take each omitted class, such as `N - I - V`, as non-negative. These bounds are yet to be proved."""
        states, found = set(self.model.states), []
        for gap in {gap for f in self.model.drift.values() for gap in f.atoms(sp.Add)}:
            group = tuple(x for whole in self.groups for x in whole if -x in gap.args)
            level = gap + sp.Add(*group)
            if group and not level.free_symbols & states and is_positive(level, self.domain):
                found.append((group, level))
        for group, level in sorted(found, key=lambda item: (-len(item[0]), str(item))):
            if not set(group) <= self.tops.keys():
                self._keep(replace(self._total(group), bound=level), False, ())
        return self.relations

    def run(self, budget: Budget) -> None:
        """Whole populations first, and parts of them only when no more can be bounded."""
        parts = [g[:i] + g[i + 1 :] for g in self.groups if len(g) > 2 for i in reversed(range(len(g)))]
        singles = [(x,) for g in self.groups if len(g) > 1 for x in g]
        tried = set()
        while budget.left:
            new = [part for part in parts if not self.tops.keys() & set(part)]
            for group in (*self.groups, *new, *singles, *parts):
                key = group, frozenset(self.tops.keys() & change(sp.Add(*group), self.model).free_symbols)
                if not set(group) <= self.tops.keys() and key not in tried:
                    tried.add(key)
                    if found := budget.attempt(partial(self._bound, group), 0.4):
                        self._keep(*found)
                        break
            else:
                break
        for group in self.groups:
            if not set(group) <= self.tops.keys():
                self.totals.append(
                    budget.attempt(partial(self._total, group)) or self._total(group, plain=True)
                )

    def _keep(self, total: Total, attracts: bool, needs: Sequence[sp.Basic]) -> None:
        assert total.bound is not None
        new = total.bound.free_symbols - self.domain.ranges.keys() - self.domain.definitions.keys()
        self.domain = self.domain.with_ranges(dict.fromkeys(new, POSITIVE)).given(*needs)
        self.taken |= {total.symbol, *new}
        self.conditions += needs
        self.attracts &= attracts
        self.tops = dict.fromkeys(total.total.free_symbols, total.bound) | self.tops
        self.totals.append(
            replace(total, value=number(total.bound, self.system.point, self.domain.definitions))
        )

    def _total(self, group: Group, *, plain: bool = False) -> Total:
        total, model = sp.Add(*group), self.model
        own = [
            name
            for name in model.definitions
            if name not in model.shorthands and model.autonomous(name) == total
        ]
        suffixes = {x.name.partition("_")[2] for x in group}
        wishes = [f"N_{suffix}" for suffix in suffixes if suffix and len(suffixes) == 1]
        wishes += ["N", "N_total"] if len(self.groups) == 1 else [f"N_{self._number(group)}", "N_total"]
        symbol = group[0] if len(group) == 1 else own[0] if own else fresh(self.taken, *wishes)
        rate = change(total, model)
        if len(group) > 1 and not plain:
            rate = sp.Add(*[r.expr for r in self._rates(group)])
        return Total(symbol=symbol, total=total, derivative=rate)

    def _number(self, group: Group) -> int:
        return next(i for i, whole in enumerate(self.groups, 1) if group[0] in whole)

    def _rates(self, group: Group) -> list[Rate]:
        rate, short = change(sp.Add(*group), self.model), self.model.shorthands
        options = [rate, rate.xreplace({name: body for name, body in short.items() if body.is_Add})]
        options.append(self.model.expand(rate))
        terms = min((monomials(e, self.model.states, self.domain) for e in dict.fromkeys(options)), key=len)
        return rates(terms, self.domain)

    def _bound(self, group: Group) -> Found | None:
        total = self._total(group)
        if is_zero(total.derivative, self.domain):
            level = self._level(total)
            return replace(total, derivative=sp.S.Zero, bound=level, limit=level, conserved=True), False, ()
        if own := self._own_equation(total, group):
            return own
        if certified(relation(total.derivative, "<="), self.domain, 0.5):
            return replace(total, bound=self._level(total), estimate=sp.S.Zero), False, ()
        gains, losses = [], dict[sp.Expr, sp.Expr]()
        found = self._rates(group)
        for rate in found:
            part = written(rate.lead.part)
            net = sp.Add(*[other.expr for other in found if other.lead.part == rate.lead.part])
            if is_nonnegative(-rate.expr, self.domain) or is_nonnegative(-net, self.domain):
                losses[part] = losses.get(part, 0) - rate.coefficient
            else:
                gains.append(rate)
        methods = (self._constant_inflow, self._saturated)
        # A gain such as b*V*(A - H) gives the natural bound A, whatever the bound of V.
        paired = all(g.lead.part and any(written(g.lead.part) * x in losses for x in group) for g in gains)
        results = (method(total, group, gains, losses) for method in methods[:: -1 if paired else 1])
        return next(filter(None, results), None)

    def _level(self, total: Total) -> sp.Expr:
        """The size at which a total that never grows is taken to start."""
        laws = {law.lhs: law.rhs for law in self.system.laws}
        if total.total in laws:
            return laws[total.total]
        free = self.system.free
        start = total.total.xreplace(free.state) if free and not free.equations else sp.S.Zero
        return start if start.is_Symbol else fresh(self.taken, f"{total.symbol}_0")

    def _own_equation(self, total: Total, group: Group) -> Found | None:
        """W' = (B - W)*h(W), with h positive for W > 0."""
        x, states = group[0], set(self.model.states)
        rate = total.derivative.xreplace({x: 2 * x - total.total})
        ring = Ring.of(rate, x)
        value = ring.frac(rate)
        if {s for atom in ring.used(value) for s in atom.free_symbols} & states != {x}:
            return None
        for poly, power in factor_list(value.num)[1]:
            parts = ring.coefficients(poly, x)
            if power > 1 or len(parts) != 2 or parts[0].is_zero():
                continue
            level = present(ring, Frac(-parts[0], parts[1]), self.domain)
            if x in level.free_symbols or 1 not in signs(level, self.domain):
                continue
            needs = (
                [] if is_nonnegative(level, self.domain) else [condition(relation(level, ">"), self.domain)]
            )
            # For the infected, that condition is R0 > 1, and a region should not depend on the threshold.
            if needs and set(group) <= set(self.model.infected):
                continue
            domain = self.domain.given(*needs).with_ranges({x: POSITIVE})
            pull = present(ring, value / (Frac(-parts[0], parts[1]) - ring.frac(x)), domain)
            if is_positive(pull, domain) and all(
                holds(c, domain.hints, domain.definitions) is not False for c in needs
            ):
                shown = factor(ring.expr(value), domain) if pull.has(x) else gather([ring.expr(value)])
                limit = None if self.model.discrete else level
                return (
                    replace(
                        total,
                        bound=level,
                        limit=limit,
                        derivative=shown.xreplace({x: total.total}),
                        estimate=shown.xreplace({x: total.symbol}),
                    ),
                    True,
                    needs,
                )
        return None

    def _least(self, values: Sequence[sp.Expr], sign: int = 1) -> sp.Expr:
        """The minimum, or with `sign` -1 the maximum, without the entries that cannot be it."""
        kept = list(dict.fromkeys(values))
        for value in kept[::-1]:
            if any(other != value and is_nonnegative(sign * (value - other), self.domain) for other in kept):
                kept.remove(value)
        return kept[0] if len(kept) == 1 else (sp.Min if sign == 1 else sp.Max)(*kept, evaluate=False)

    def _death(self, group: Group, losses: dict[sp.Expr, sp.Expr]) -> sp.Expr | None:
        """The least rate at which a member is lost."""
        each = [losses.get(x, sp.S.Zero) for x in group]
        return self._least(each) if all(is_positive(rate, self.domain) for rate in each) else None

    def _ceiling(self, gain: Rate) -> sp.Expr | None:
        """A number that a gain is proved not to pass, within the bounds so far."""
        guess = gain.expr
        for x in sorted(gain.lead.above - self.tops.keys(), key=str):
            ring = Ring.of(guess, x)
            value = ring.frac(guess)
            above, below = (ring.coefficients(poly, x) for poly in (value.num, value.den))
            if len(above) > len(below):
                return None
            guess = ring.expr(Frac(above[-1], below[-1]))
        states = set(self.model.states)
        guess = guess.xreplace(
            {x: self.tops[x] if x in gain.lead.above and x in self.tops else sp.S.Zero for x in states}
        )
        if guess.has(sp.nan, sp.zoo) or not is_nonnegative(gain.expr, self.domain):
            return None
        rising = all(base in self.tops and power > 0 for base, power in gain.lead.part)
        inside = self.domain.given(*self.relations)
        return guess if rising or certified(relation(gain.expr, "<=", guess), inside, 0.5) else None

    def _constant_inflow(
        self, total: Total, group: Group, gains: list[Rate], losses: dict[sp.Expr, sp.Expr]
    ) -> Found | None:
        death = self._death(group, losses)
        if death is None:
            return None
        ceilings = [self._ceiling(gain) for gain in gains]
        if None in ceilings:
            return None
        inflow = tidy(sp.Add(*ceilings), self.domain)
        return replace(total, bound=inflow / death, estimate=inflow - death * total.symbol), True, ()

    def _saturated(
        self, total: Total, group: Group, gains: list[Rate], losses: dict[sp.Expr, sp.Expr]
    ) -> Found | None:
        """Where each gain is matched by its own loss: A for `b*V*(A - H)`, or K for logistic growth."""
        levels = []
        for gain in gains:
            brakes = [losses.get(written(gain.lead.part) * x, sp.S.Zero) for x in group]
            if 0 not in brakes:
                levels.append(self._least([tidy(gain.coefficient / b, self.domain) for b in brakes], -1))
        if not levels or not all(is_positive(level, self.domain) for level in levels):
            return None
        level = self._least(levels, -1)
        inside = self.domain.given(*self.relations)
        x, others = group[0], total.total - group[0]
        face = inside.given(relation(others, "<=", level)) if others != 0 else inside
        if not certified(relation(total.derivative.xreplace({x: level - others}), "<="), face, 1.0):
            return None
        death, beyond = self._death(group, losses), self.domain.given(relation(total.total, ">=", level))
        attracts = death is not None and certified(
            relation(total.derivative, "<=", death * (level - total.total)), beyond, 0.5
        )
        return replace(total, bound=level), attracts, ()
