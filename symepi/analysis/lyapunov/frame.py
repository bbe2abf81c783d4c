"""Where and under which hypotheses a candidate is judged, and the wording of each claim about it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import relation
from symepi.algebra.finding import Finding
from symepi.algebra.printing import formula
from symepi.algebra.prover import certified, is_empty, signs
from symepi.algebra.text import say
from symepi.analysis.lyapunov.comparison import traps
from symepi.analysis.lyapunov.ground import Ground, establish
from symepi.analysis.lyapunov.question import Question, logged
from symepi.analysis.lyapunov.setting import LATE, Setting, among, boxed, search
from symepi.analysis.lyapunov.system import (
    Blocked,
    along,
    dot,
    equal,
    positive,
)
from symepi.errors import AnalysisError
from symepi.model.core import Model


class Frame:
    """`domain` is where signs are proved; `exact` adds the equilibrium relations, which a counterexample meets."""

    def __init__(
        self, model: Model, setting: Setting | None, question: Question, done: dict[str, Any]
    ) -> None:
        self.model, self.setting, self.question, self.done = model, setting, question, done
        self.function, self.centre, self.V = question.function, question.centre, done["symbol"]
        self.endemic = done["at"] == "endemic"
        self.own: Callable[[Any], Any] = setting.own if setting else lambda e: e
        self.derivative = along(self.function, model.rhs)
        self.ground: Ground | None = None
        self.obstacle: str = LATE
        self.zeros: tuple[sp.Expr, ...] | None = None
        self.tame = False
        self.bounds: list[sp.Rel] = list(question.region or ())

    def prepare(self, budget: Budget) -> None:
        budget.attempt(self._surroundings, 0.25)
        self._domains()
        if any(0 not in signs(e, self.question.domain) for e in self.relations):
            raise self._vacuous()
        budget.attempt(self._anchor, 0.2)

    def _vacuous(self) -> AnalysisError:
        """On an empty set every claim would hold."""
        needs = [*self.assuming, *(formula(r, self.model.style) for r in self.region)]
        return AnalysisError(
            f"the candidate cannot be judged, since these cannot all hold: {', '.join(needs)}. Check --at, the"
            " region, and what the logarithms need."
        )

    def _surroundings(self) -> None:
        try:
            self.ground = (
                self.setting.ground if self.setting else establish(self.model, {}, self.model.domain)
            )
        except Blocked as stop:
            self.obstacle = stop.reason
            return
        if self.question.region is None and self.setting:
            under = next((trap for trap in traps(self.setting) if not trap.levels and trap.bounds), None)
            tighter = under.bounds if under else ()
            loose = [
                cap for cap in self.ground.caps if not certified(cap, self.setting.domain.given(*tighter))
            ]
            self.bounds = [*loose, *tighter]

    def _domains(self) -> None:
        model, question, setting = self.model, self.question, self.setting
        start = [r for r in self.ground.start if r not in self.ground.caps] if self.ground else []
        self.logs = logged(self.function, model.states, question.domain)
        self.region = list(dict.fromkeys([*self.bounds, *start, *self.logs]))
        self.levels = [r.lhs - r.rhs for r in self.region if r.rel_op == "=="]
        self.relations: list[sp.Expr] = []
        if self.endemic:
            self.relations = [f.xreplace(self.centre) for f in model.rhs.values()]
            self.relations += [(r.lhs - r.rhs).xreplace(self.centre) for r in start if r.rel_op == "=="]
        op = ">" if self.endemic else "<"
        side = setting.domain_where(op) if setting else None
        base = replace(question.domain, incidental=frozenset())
        self.open = positive(base, [r.lhs for r in self.logs if r.lhs.is_Symbol])
        # A limit set may touch the region's edge, so proofs are on its closure, bar where a logarithm blows up.
        facts = [r for r in self.region if r not in self.logs or not r.lhs.is_Symbol]
        edges = [r for r in facts if r in self.bounds and r not in self.logs and r.rel_op in ("<", ">")]
        self.open = self.open.given(
            *(relation(r.lhs, r.rel_op + "=", r.rhs) if r in edges else r for r in facts)
        )
        self.domain = self.open.given(*(side.facts if side else ()))
        self.exact = self.domain.given(*edges, *map(equal, self.relations))
        # The certificate does better on a box, which holds the region, than on the region itself.
        states = [x for x in model.states if self.centre[x] != 0]
        sums = [
            r for r in self.region if r.lhs.free_symbols <= set(model.states) and not r.rhs.has(*model.states)
        ]
        box = self.domain.without(*(r for r in sums if r.lhs.is_Add)).given(*boxed(sums, states))
        self.covers = [box, self.domain] if box.facts != self.domain.facts else [self.domain]
        assuming: list[str] = (
            [say("{r}", r=relation(setting.number.symbol, op, 1))] if setting and side else []
        )
        assuming += question.domain.assuming
        if question.constants:
            assuming += [say("{c}", c=relation(c, ">")) for c in question.constants]
        if self.endemic:
            assuming.append(say("({x}) is a positive equilibrium", x=list(self.centre.values())))
        self.assuming, where = tuple(assuming), among(self.region)
        self.claims = {
            "definite": say(
                "{V} is greater than at the equilibrium at every other point of the region", V=self.V
            ),
            "derivative": say("{d} in {where}", d=relation(dot(self.V), "<="), where=where),
            "region": say(
                "the region holds the equilibrium and is positively invariant, with bounded solutions"
            ),
            "lasalle": say(
                "the equilibrium is the only compact invariant set of the region on which {d}",
                d=equal(dot(self.V)),
            ),
        }

    def judged(self, status: Any, name: str, basis: str, point: Any = None) -> Finding:
        return Finding(status, self.claims[name], basis, self.assuming, point)

    def _anchor(self) -> bool:
        """Centre the search for counterexamples on parameters that meet the hypotheses."""
        inside = [fact for fact in self.exact.facts if fact.has(*self.model.states)]
        point = search(self.exact.without(*inside), [], rounds=5) or {}
        hints = {s: value for s, value in point.items() if s not in self.model.states}
        values = {x: self.exact.expand(value).xreplace(hints) for x, value in self.centre.items()}
        sizes = {x: value for x, value in values.items() if value.is_Rational and value > 0}
        small = min(sizes.values(), default=sp.S.One) / (4 * len(values))
        hints |= {x: sizes[x] / 2 if x in sizes else small for x in values}
        self.exact = replace(self.exact, hints={**self.exact.hints, **hints})
        if search(self.exact, []) is None and is_empty(self.exact, 1.0):
            raise self._vacuous()
        return True

    def away(self) -> sp.Rel:
        return relation(sp.Add(*[(x - value) ** 2 for x, value in self.centre.items()]), ">")
