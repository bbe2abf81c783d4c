"""From solved equations to a family: where it is positive, how many it holds, and its short forms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy as sp

from symepi.algebra.budget import Clock
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.finding import Finding, Step
from symepi.algebra.forms import size
from symepi.algebra.inequalities import simplified
from symepi.algebra.prover import certified, is_empty, negation
from symepi.algebra.solve import quadratic_roots
from symepi.algebra.text import say
from symepi.analysis.equilibria import counting, wording
from symepi.analysis.equilibria.judge import Judge
from symepi.analysis.equilibria.monotone import BASIS, Monotone
from symepi.analysis.equilibria.reduction import Reduction
from symepi.analysis.equilibria.results import Case, Family
from symepi.analysis.equilibria.system import SteadySystem
from symepi.analysis.equilibria.threshold import Thresholds
from symepi.model.parts import ByName
from symepi.model.symbols import fresh

_LONG = 14


class Driver(NamedTuple):
    """`symbol` stands for `meaning` and equals `value`; `state`, written in it, is positive when it is."""

    symbol: sp.Symbol
    meaning: sp.Expr
    value: sp.Expr
    state: dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Solved:
    """The first fields of a `Family`. `poles` are denominators of the model that might vanish on it."""

    support: tuple[sp.Symbol, ...]
    state: dict[sp.Symbol, sp.Expr]
    roots: dict[sp.Symbol, sp.Expr]
    equations: tuple[sp.Rel, ...]
    coefficients: tuple[sp.Expr, ...]
    judge: Judge
    poles: tuple[sp.Expr, ...]
    driver: Driver | None = None

    @property
    def continuum(self) -> bool:
        return len(self.equations) < len(self.roots)


def family(
    solved: Solved,
    system: SteadySystem,
    thresholds: Thresholds,
    clock: Clock,
    *,
    alone: bool,
    proof: Monotone | None = None,
    shown: Reduction | None = None,
) -> Family | None:
    """None if it is proved never to be positive.

    `alone`: no other family has this support. `proof` settles existence, by the map of `shown` if that
    is not already the family's own equations.
    """
    builder = _Builder(solved, system, thresholds, alone)
    if proof is not None:
        builder.by_theorem(proof, shown)
    elif clock.attempt(builder.positivity, 0.7) is False:
        return None
    if solved.coefficients:
        builder.name_coefficients()
        if clock.attempt(builder.count, 0.7) is False:
            return None
    clock.attempt(builder.abbreviate, 0.9)
    return builder.result()


class _Builder:
    """Each step improves `made`, so that one which runs out of time leaves a true, plainer family."""

    def __init__(self, solved: Solved, system: SteadySystem, thresholds: Thresholds, alone: bool) -> None:
        self.solved, self.system, self.thresholds, self.alone = solved, system, thresholds, alone
        self.judge, self.main = solved.judge, thresholds.main
        self.where = wording.pattern(solved.support, system.unknowns)
        self.defined = tuple(relation(pole, "!=") for pole in solved.poles)
        self.names: list[sp.Expr] = []
        self.unconditional = False
        op = ">=" if solved.continuum else ">"
        self.claims = [
            relation(solved.state[x], op) for x in solved.support if solved.state[x] not in solved.roots
        ]
        self.made = Family(
            kind=system.kind(solved.support, {}),
            support=solved.support,
            state=ByName(solved.state),
            conditions=(*self.claims, *self.defined),
            roots=ByName(solved.roots),
            equations=solved.equations,
            coefficients=solved.coefficients,
            continuum=solved.continuum,
            finding=Finding("undecided", wording.exists(self.where), wording.UNSETTLED),
            domain=self.judge.domain,
        )

    def update(self, **changes: Any) -> None:
        self.made = replace(self.made, **changes)

    def prove(self, claim: str, basis: str, steps: Sequence[Step] = ()) -> None:
        self.update(finding=Finding("proved", claim, basis, steps=tuple(steps)))

    def at_threshold(self, basis: str, steps: Sequence[Step] = ()) -> None:
        """Record that there is one equilibrium if R0 > 1, and none otherwise."""
        assert self.thresholds.number is not None
        above = relation(self.thresholds.number.symbol, ">", 1)
        conditions = (self.main.above,) if self.main else ()
        self.update(conditions=conditions, short_conditions=(above,), above_threshold=self.alone)
        self.prove(wording.unique(self.where, [above], alone=self.alone), basis, steps)

    def by_theorem(self, proof: Monotone, shown: Reduction | None) -> None:
        steps = [*wording.map_steps(shown), *proof.steps] if shown else proof.steps
        if proof.tied:
            self.at_threshold(BASIS, steps)
        else:
            self.update(conditions=())
            self.prove(wording.unique(self.where, [wording.RADIUS], alone=True), BASIS, steps)
        if not all(self.judge.sign(claim.lhs) == 1 for claim in self.claims) and self.solved.coefficients:
            self.update(conditions=(*self.made.conditions, *self.claims))

    def positivity(self) -> bool:
        """Find the conditions for a positive state; False if there is none."""
        solved, judge = self.solved, self.judge
        claims = self.claims
        if solved.driver and all(judge.sign(solved.driver.state[x]) == 1 for x in solved.support):
            claims = [relation(solved.driver.value, ">")]
        doubtful = [claim for claim in claims if judge.sign(claim.lhs) != 1]
        if any(1 not in judge.signs(claim.lhs) for claim in doubtful) and not solved.continuum:
            return False
        if not solved.roots and doubtful and not self.defined and self._needs_threshold(doubtful):
            self.at_threshold(wording.BY_SIGNS)
            return True
        if len(solved.equations) > 1:
            self.update(conditions=(*doubtful, *self.defined))
            return True
        conditions = simplified(doubtful, judge.domain)
        if conditions and is_empty(judge.domain.given(*conditions), 0.4):
            return False
        conditions += self.defined
        self.unconditional = not conditions
        short = tuple(map(self.thresholds.short, conditions)) if not solved.roots else ()
        self.update(conditions=tuple(conditions), short_conditions=short)
        if not solved.roots:
            self.prove(wording.unique(self.where, short, alone=self.alone), wording.BY_SIGNS)
        elif solved.continuum and not solved.equations:
            self.prove(wording.CONTINUUM, wording.BY_ELIMINATION)
        return True

    def _needs_threshold(self, claims: list[sp.Rel]) -> bool:
        if self.main is None or self.made.kind != "endemic":
            return False
        trial = self.judge.apart()
        above, otherwise = trial.given(self.main.above), trial.given(negation(self.main.above))
        if not all(above.sign(claim.lhs) == 1 for claim in claims):
            return False
        if all(1 in otherwise.signs(claim.lhs) for claim in claims):
            # The coordinates may fail in turn, as where a denominator changes sign.
            positive = trial.domain.given(*simplified(claims, trial.domain))
            if not certified(self.main.above, positive, 0.5):
                return False
        self.judge.assumed[:] = trial.assumed
        return True

    def name_coefficients(self) -> None:
        coefficients, taken = self.solved.coefficients, {s.name for s in self.system.names}
        degrees = range(len(coefficients) - 1, -1, -1)
        stem = next(
            s for s in ("a", "c", "A", "q", "coefficient") if not {f"{s}{k}" for k in degrees} & taken
        )
        self.names = [sp.Symbol(f"{stem}{k}") for k in degrees]
        self.update(
            definitions=ByName(zip(self.names, coefficients, strict=True)),
            discriminant=counting.discriminant(self.names),
        )

    def count(self) -> bool:
        """Count the positive roots; False if there is never one."""
        coefficients, main, base = self.solved.coefficients, self.main, self.judge
        signed = [sp.Integer(sign) if (sign := base.sign(c)) else c for c in coefficients]
        if counting.has_none(signed, base.domain):
            return False
        delta = fresh(self.system.names, "Delta", "Delta_p")
        sides: list[tuple[tuple[sp.Basic, ...], Domain]] = [((), base.domain)]
        if main is not None and self.made.kind == "endemic":
            above, below = base.domain.given(main.above), base.domain.given(*self.thresholds.below)
            if counting.pattern_of(signed, above)[-1] != counting.pattern_of(signed, base.domain)[-1]:
                sides = [((relation(main.symbol, ">", 1),), above), ((relation(main.symbol, "<", 1),), below)]
        found = tuple(
            Case((*side, *case.conditions), case.count)
            for side, domain in sides
            for case in counting.cases(signed, self.names, delta, domain)
        )
        self.update(cases=found)
        if any(delta in c.free_symbols for case in found for c in case.conditions):
            self.update(definitions=ByName({**self.made.definitions, delta: self.made.discriminant}))
        single = counting.has_one(signed, sides[0][1])
        if self.unconditional and self.alone:
            self._conclude(signed, sides[0][0], single)
        settled = single and (self.made.above_threshold or not sides[0][0])
        if len(coefficients) == 3 and settled and signed[0] == 1:
            self.update(radical=quadratic_roots(*coefficients, sides[0][1])[0])
        return True

    def _conclude(self, signed: list[sp.Expr], side: tuple[sp.Basic, ...], single: bool) -> None:
        if single and not side:
            self.prove(wording.unique(self.where, (), alone=True), wording.DESCARTES)
        elif single and self.main is not None:
            if counting.has_none(signed, self.judge.domain.given(negation(self.main.above))):
                self.at_threshold(wording.DESCARTES)
            else:
                self.prove(wording.one_if(self.where, side), wording.DESCARTES)
        elif side and all(0 not in case.count for case in self.made.cases if side[0] in case.conditions):
            pattern = counting.pattern_of(
                signed, self.judge.domain.given(self.main.above if self.main else sp.true)
            )
            if pattern[0] and pattern[-1]:
                self.prove(wording.some_if(self.where, side), wording.DESCARTES)
        if not self.made.finding.proved:
            self.prove(wording.ROOTS, wording.BY_ELIMINATION)

    def abbreviate(self) -> None:
        through, made = self.thresholds.through, self.made
        infected = bool(set(made.support) & set(self.system.model.infected))
        if infected and made.coefficients:
            self.update(
                short_coefficients=(*made.coefficients[:-1], through(made.coefficients[-1], powers=False))
            )
        elif infected and not made.roots:
            short = {x: through(value) for x, value in made.state.items()}
            self.update(short=ByName(short))
            if self.solved.driver is not None:
                self._through_driver(short, self.solved.driver)

    def _through_driver(self, short: dict[sp.Symbol, sp.Expr], driver: Driver) -> None:
        """Write the long coordinates through one that is short, or through the force of infection."""
        long = {x: e for x, e in driver.state.items() if x != driver.meaning and size(short[x]) > size(e)}
        if any(size(short[x]) > max(_LONG, 1.5 * size(e)) for x, e in long.items()):
            value = short.get(driver.meaning) or self.thresholds.through(driver.value)
            own = {driver.meaning: driver.symbol} if driver.meaning in short else {}
            self.update(short=ByName(short | long | own), definitions=ByName({driver.symbol: value}))

    def result(self) -> Family:
        made, base = self.made, self.thresholds.exact
        short, conditions = made.short or made.state, made.short_conditions or made.conditions
        coefficients = made.short_coefficients or made.coefficients
        used = {
            s
            for e in (*short.values(), *coefficients, *conditions, *made.definitions.values())
            for s in e.free_symbols
        }
        named = {**made.definitions, **dict(zip(self.names, coefficients, strict=True))}
        assuming = (*base.assuming, *(say("{c}", c=c) for c in (*self.system.laws, *self.judge.assumed)))
        return replace(
            made,
            short=short,
            short_conditions=conditions,
            short_coefficients=coefficients,
            definitions=ByName({**named, **self.thresholds.definitions(used)}),
            finding=replace(made.finding, assuming=assuming),
            domain=base.with_ranges(dict.fromkeys(made.roots, POSITIVE)).given(
                *made.conditions, *made.equations
            ),
        )
