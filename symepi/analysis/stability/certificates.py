"""The witnesses from which the checker redoes a proof of local stability."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symepi.algebra.finding import Certificate, Statement
from symepi.analysis.r0 import R0Result
from symepi.analysis.stability.blocks import Block
from symepi.analysis.stability.parametrisation import Parametrisation
from symepi.analysis.stability.search import StabilitySearch


class Certificates:
    """Those of one search. They share one premise for the set `of` equilibria, and one for each block."""

    def __init__(self, search: StabilitySearch, blocks: list[Block], of: Mapping[str, Any]) -> None:
        self._subject, self._on, self._needed = search.subject, search.on, list[Certificate]()
        # A certificate has the model's definitions written out, so the long ones need other names.
        self._letters = {s: sp.Dummy(s.name) for s in search.model.shorthands if s in search.on.ring.index}
        groups = {
            b.variables: [factor for factor in blocks if factor.variables == b.variables] for b in blocks
        }
        kept = {x for variables in groups for x in variables}
        self._jacobian = self._certificate(
            "jacobian",
            of=of,
            letters=list(self._letters.values()),
            rates=list(map(self._short, search.model.rhs.values())),
            steps=self._steps(search.on),
            # The class that a total has replaced comes first in it.
            order=[
                [sorted(sp.Add.make_args(x), key=lambda s: (s in kept, s.name)) for x in v] for v in groups
            ],
            threshold=search.subject.r0 and search.subject.r0.certificate,
        )
        self._blocks = {}
        for place, (variables, factors) in enumerate(groups.items()):
            theorem = factors[0].theorem
            parts = [factor.coefficients for factor in factors if not factor.whole]
            self._blocks[variables] = self._certificate(
                "block",
                at=self._jacobian,
                place=place,
                factors=[[self._short(search.on.ring.expr(c)) for c in part] for part in parts],
                compared=theorem and theorem.terms and (theorem["hosts"], theorem["feeders"]) or None,
            )

    def condition(self, block: Block, claim: Statement, r0: R0Result | None = None) -> Certificate:
        """With `r0`, the claim ties the condition to one side of the threshold."""
        terms = {key: claim[key] for key in ("factor", "quantity", "sign", "when")}
        other = block.shown_on.get(claim["quantity"])
        found = self._certificate(
            "condition",
            r0,
            block=self._blocks[block.variables],
            claim=terms | {"formula": None if claim["formula"] is None else self._short(claim["formula"])},
            steps=other and self._steps(other),
            threshold=r0 and r0.certificate,
        )
        if not (r0 or block.theorem or block.threshold):
            self._needed.append(found)
        return found

    def verdict(self, claims: str) -> Certificate:
        """It rests on the conditions so far."""
        blocks, conditions = list(self._blocks.values()), self._needed
        if claims == "unstable":
            blocks, conditions = [], [c for c in conditions if c.witnesses["claim"]["sign"] == "<"][:1]
        return self._certificate(
            "local", at=self._jacobian, blocks=blocks, conditions=conditions, claims=claims
        )

    def _certificate(self, rule: str, r0: R0Result | None = None, **witnesses: Any) -> Certificate:
        facts, names = self._subject.domain.facts, {letter: name for name, letter in self._letters.items()}
        if r0 := r0 or self._subject.r0:
            facts, names = (*facts, *r0.domain.facts), r0.free.definitions | names
            witnesses["given"] = [r0.certificate]
        return Certificate(f"stability.{rule}", assuming=facts, definitions=names, **witnesses)

    def _short(self, formula: sp.Expr) -> sp.Expr:
        return self._on.opened(formula).xreplace(self._letters)

    def _steps(self, on: Parametrisation) -> list[Any]:
        return [(key, self._short(symbol), self._short(on.ring.expr(poly))) for key, symbol, poly in on.steps]
