"""What a search has shown, as findings: one for each condition, and the verdict on the set of equilibria."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.domain import POSITIVE, REAL, relation
from symepi.algebra.evaluate import SIGNS
from symepi.algebra.finding import Certificate, Finding, Statement
from symepi.algebra.forms import size
from symepi.algebra.prover import is_positive, slack
from symepi.algebra.prover.certificate import PLUS
from symepi.algebra.prover.decide import CERTIFICATE, COUNTEREXAMPLE
from symepi.algebra.prover.search import Search
from symepi.algebra.prover.widening import widened
from symepi.algebra.rings import cancel
from symepi.algebra.routh import Quantity
from symepi.algebra.text import words
from symepi.analysis.r0 import R0Result
from symepi.analysis.stability.blocks import Block
from symepi.analysis.stability.parametrisation import Parametrisation
from symepi.analysis.stability.results import Condition, Holds
from symepi.analysis.stability.search import StabilitySearch
from symepi.dynamics.gate import stopped

_WORK = 0.3
"""To relate one condition to R0, or to find where it fails. Either is short if it can be done at all."""


def condition(
    block: Block,
    quantity: Quantity,
    named: sp.Expr,
    value: sp.Expr | None,
    assuming: Sequence[Any],
    /,
    **terms: Any,
) -> Condition:
    """One condition of the criterion. `named` is its quantity as shown, and `value` the same in the model's names."""
    known, holds, sign, when = block.known.get(quantity), "always", ">", None
    status, basis, point = "proved", block.bases.get(quantity, CERTIFICATE), None
    if known == PLUS:
        pass
    elif quantity in block.failures:
        holds, status, basis, point = "not always", "refuted", COUNTEREXAMPLE, block.failures[quantity]
    elif block.theorem:
        basis = block.theorem
    elif block.threshold:
        holds, when, basis = "if R0 < 1", "if R0 < 1", Statement("stability.infected_block")
    elif known and 1 not in known:
        holds, sign = "never", next(op for op, allowed in SIGNS.items() if allowed == known)
    else:
        holds, status, basis = "undecided", "undecided", Statement("stability.unsettled_sign")
    claim = Statement("stability.condition", named=named, quantity=quantity, sign=sign, when=when, **terms)
    return Condition(
        condition=None if value is None else relation(value, ">"),
        named=relation(named, ">"),
        holds=holds,  # type: ignore[arg-type]
        finding=Finding(status, claim, basis, tuple(assuming), point),  # type: ignore[arg-type]
    )


class Findings:
    """The findings of one search, with certificates. Call `conditions` for every block, and then `verdict`.

    The certificates share one premise for the set and its Jacobian, and one for each block.
    """

    def __init__(self, search: StabilitySearch, r0: R0Result | None) -> None:
        self.search, self.subject, self.r0 = search, search.subject, r0
        subject, system = search.subject, search.subject.system
        sizes = {s: subject.domain.range_of(s) for s in system.sizes if not subject.r0}
        self._description: dict[str, Any] = {
            "sizes": sizes | ({subject.wave: REAL} if subject.wave else {}),
            "support": subject.support,
            "where": subject.where,
            "eliminated": system.eliminated,
            "counters": system.counters,
            "wave": subject.wave and search.domain.range_of(subject.wave).relations(subject.wave)[0],
        }
        self.terms = {**self._description, "free": bool(subject.r0), "R0": r0.symbol if r0 else None}
        self._factors: dict[tuple[sp.Expr, ...], list[Block]] = {}
        for block in search.blocks or ():
            self._factors.setdefault(block.variables, []).append(block)
        self._needed: list[Certificate | None] = []

    def conditions(
        self, block: Block, written: Mapping[Quantity, tuple[sp.Expr, sp.Expr | None]]
    ) -> tuple[Condition, ...]:
        return tuple(self._condition(block, quantity, *forms) for quantity, forms in written.items())

    def _condition(
        self, block: Block, quantity: Quantity, named: sp.Expr, value: sp.Expr | None
    ) -> Condition:
        subject, place = self.subject, self._factors[block.variables].index(block)
        side = attempt(partial(self._side, block, quantity, value), _WORK)
        terms = {**self.terms, "block": block.variables, "factor": place}
        terms["formula"] = value if block.degree == 1 or side else None
        found = condition(block, quantity, named, value, subject.assuming, **terms)
        finding, claim = found.finding, found.finding.statement
        if finding.refuted:
            return replace(
                found, finding=replace(finding, counterexample=self._parameters(finding.counterexample))
            )
        if not finding.proved:
            return found
        witnesses = {key: claim[key] for key in ("factor", "quantity", "sign", "when")}
        witnesses |= {"block": self._blocks[block.variables], "formula": self._short(claim["formula"])}
        if quantity in block.shown_on:
            witnesses["steps"] = self._steps(block.shown_on[quantity])
        finding = replace(finding, certificate=self._certificate("stability.condition", **witnesses))
        self._needed += [] if block.theorem or block.threshold else [finding.certificate]
        if side and self.r0:
            certificate = self._certificate(
                claim.kind, self.r0, **witnesses | {"when": side}, threshold=self.r0.certificate
            )
            claim = Statement(claim.kind, **claim.terms | {"when": side})
            assuming = tuple(dict.fromkeys((*finding.assuming, *self.r0.domain.assuming)))
            return replace(
                found,
                holds=side,
                finding=Finding("proved", claim, CERTIFICATE, assuming, certificate=certificate),
            )
        if block.threshold and found.holds != "always" and value is not None and size(value) < 300:
            failure = attempt(lambda: Search([relation(value, "<")], subject.domain).quick(100), _WORK)
            found = replace(found, fails_at=failure)
        return replace(found, finding=finding)

    def _side(self, block: Block, quantity: Quantity, value: sp.Expr | None) -> Holds | None:
        """The side of 1, if the quantity is a positive multiple of the distance to the threshold."""
        r0, subject = self.r0, self.subject
        last = Quantity("p", 1) if block.discrete else Quantity("a", block.degree)
        if not r0 or not r0.threshold or len(r0.threshold.below) > 1 or quantity != last or value is None:
            return None
        endemic = subject.closed and last not in block.open and value.free_symbols.isdisjoint(subject.state)
        if subject.wave or not (block.threshold or endemic) or not r0.threshold.below:
            return None
        gap = slack(r0.threshold.below[0]) * (1 if block.threshold else -1)
        holds: Holds = "iff R0 < 1" if block.threshold else "iff R0 > 1"
        for domain in (widened(r0.domain), r0.domain):
            if is_positive(cancel(domain.expand(value / gap)), domain):
                return holds
        return None

    def verdict(self) -> Finding:
        search, subject, blocks = self.search, self.subject, self.search.blocks or []
        unstable = search.unstable and not subject.r0
        neutral = 0 if search.doubtful else sum(block.neutral for block in blocks)
        facts = {
            "claims": "threshold" if subject.r0 else "unstable" if unstable else "stable",
            "neutral": 0 if subject.emptied else neutral,
            "transmits": bool(subject.r0) and not blocks or any(block.threshold for block in blocks),
        }
        claim = Statement(
            "stability.local",
            kind=subject.kind,
            state=subject.closed or subject.state,
            unique=bool(subject.closed or (subject.family and subject.family.above_threshold)),
            signed=any(search.domain.range_of(x) != POSITIVE for x in subject.support),
            discrete=search.model.discrete,
            **self.terms,
            **facts,
        )
        if search.witness is not None and not unstable:
            basis = Statement("stability.grows_at", state=self.unstable_state)
            return Finding("refuted", claim, basis, subject.assuming, self._parameters(search.witness))
        if not unstable and (search.blocks is None or search.doubtful or neutral != facts["neutral"]):
            return Finding("undecided", claim, self._obstacle(), subject.assuming)
        basis, steps = words("stability.proof", claim=claim, blocks=blocks, subject=subject)
        if subject.emptied:
            return Finding("proved", claim, basis, subject.assuming, steps=steps)
        premises = [] if unstable else list(self._blocks.values())
        needed = [each for each in self._needed if each and (not unstable or each.witnesses["sign"] == "<")]
        certificate = self._certificate(
            "stability.local",
            at=self._jacobian,
            blocks=premises,
            conditions=needed[:1] if unstable else needed,
            claims=facts["claims"],
        )
        return Finding("proved", claim, basis, subject.assuming, steps=steps, certificate=certificate)

    @property
    def unstable_state(self) -> dict[sp.Symbol, sp.Expr] | None:
        point, expand = self.search.witness, self.search.domain.expand
        return point and {x: expand(value).xreplace(point) for x, value in self.subject.state.items()}

    def _obstacle(self) -> Statement:
        search = self.search
        if self.subject.switch or not search.smooth:
            return self.subject.switch or Statement("stability.not_smooth")
        if any(1 not in known for block in search.doubtful for known in block.known.values()):
            return Statement("stability.never_strict", discrete=search.model.discrete)
        blocks = list(dict.fromkeys(block.variables for block in search.doubtful))
        return Statement("stability.unsettled", blocks=blocks) if blocks else stopped()

    def _parameters(self, point: Any) -> dict[sp.Symbol, sp.Rational]:
        return {s: v for s, v in point.items() if s not in self.search.model.states}

    def _certificate(self, rule: str, r0: R0Result | None = None, **witnesses: Any) -> Certificate:
        """With `r0`, or at the disease-free state, it has the names and the hypotheses of the threshold theorem."""
        r0, facts = r0 or self.subject.r0, self.subject.domain.facts
        names = {letter: name for name, letter in self._letters.items()}
        if r0 is None:
            return Certificate(rule, assuming=facts, definitions=names, **witnesses)
        facts, names = (*facts, *r0.domain.facts), r0.free.definitions | names
        return Certificate(rule, given=[r0.certificate], assuming=facts, definitions=names, **witnesses)

    @cached_property
    def _letters(self) -> dict[sp.Symbol, sp.Symbol]:
        """Other names for the long definitions, which a certificate would otherwise have written out."""
        atoms = self.search.on.ring.index
        return {name: sp.Dummy(name.name) for name in self.search.model.shorthands if name in atoms}

    def _short(self, formula: sp.Expr | None) -> sp.Expr | None:
        return formula if formula is None else self.search.on.opened(formula).xreplace(self._letters)

    def _steps(self, on: Parametrisation) -> list[Any]:
        return [(key, self._short(symbol), self._short(on.ring.expr(poly))) for key, symbol, poly in on.steps]

    @cached_property
    def _jacobian(self) -> Certificate:
        subject, plain = self.subject, {x for variables in self._factors for x in variables}
        # The class that a total has replaced comes first in it.
        blocks = [
            [sorted(sp.Add.make_args(total), key=lambda x: (x in plain, x.name)) for total in variables]
            for variables in self._factors
        ]
        return self._certificate(
            "stability.jacobian",
            **self._description,
            threshold=subject.r0 and subject.r0.certificate,
            steps=attempt(partial(self._steps, self.search.on)),
            order=blocks,
            letters=list(self._letters.values()),
            rates=list(map(self._short, self.search.model.rhs.values())),
        )

    @cached_property
    def _blocks(self) -> dict[tuple[sp.Expr, ...], Certificate]:
        found = {}
        for place, (variables, factors) in enumerate(self._factors.items()):
            theorem, write = factors[0].theorem, self.search.on.ring.expr
            found[variables] = self._certificate(
                "stability.block",
                at=self._jacobian,
                place=place,
                factors=[
                    [self._short(write(c)) for c in factor.coefficients]
                    for factor in factors
                    if not factor.whole
                ],
                compared=(theorem["hosts"], theorem["feeders"]) if theorem and theorem.terms else None,
            )
        return found
