"""The bridge to the checker: it writes certificates as JSON data, and has them judged."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy as sp

from symepi.algebra.budget import apart, attempt, expired, spend
from symepi.algebra.domain import Range
from symepi.algebra.finding import Certificate, Finding, Statement
from symepi.checker.polynomials import Rejected
from symepi.checker.theorems import MALFORMED, Checker, reason
from symepi.checker.values import Ring
from symepi.dynamics.hints import Oracle
from symepi.model.core import INITIAL_REGIME, Model
from symepi.model.parts import TIME

CHECKING_WORK = 2.0
"""For each certificate. Nearly all take a hundredth of this, and one that fails should not hold up the rest."""
_RESERVED = ("assuming", "given", "definitions")


def checked(model: Model, finding: Finding) -> Finding:
    """The finding and its weaker ones, each marked as checked if the checker accepts its certificate."""
    weaker = tuple(checked(model, each) for each in finding.weaker)
    accepted = finding.proved and objection(model, finding) is None
    return (
        finding
        if accepted == finding.checked and not weaker
        else replace(finding, checked=accepted, weaker=weaker)
    )


def objection(model: Model, finding: Finding) -> str | None:
    """Why a proved finding is unchecked; None if the checker accepts it."""
    if finding.certificate is None and finding.statement.kind != "general.holds":
        return "it has no certificate"
    model = model.plain
    frozen = INITIAL_REGIME in finding.statement.system
    if (Dossier, frozen) not in model.cache:
        model.cache[Dossier, frozen] = Dossier(model, frozen)
    return model.cache[Dossier, frozen].submit(finding)


class Dossier:
    """The certificates on one model, or on its initial regime if `frozen`, that the checker has accepted."""

    def __init__(self, model: Model, frozen: bool = False, work: float = CHECKING_WORK) -> None:
        self._model, self._work, self._oracle = model, work, Oracle()
        self._texts: dict[sp.Basic, str] = {}
        self._dummies: dict[sp.Dummy, int] = {}
        self._entries: dict[Any, str | Rejected] = {}
        self._seen: dict[Any, str] = {}
        self._frozen, self._checker = frozen, None
        self.document: dict[str, Any] = {"model": None, "certificates": [], "claims": []}

    def submit(self, finding: Finding) -> str | None:
        """Add a finding's claim; or say why it cannot be."""
        try:
            with apart():
                certificate, statement = finding.certificate, finding.statement
                certificate = certificate or Certificate("general.holds", **statement.terms)
                self._checker = self._checker or self._limited(self._open)
                relations = [h for h in finding.hypotheses if isinstance(h, sp.Basic)]
                hypotheses = self._relations(relations)
                name = self._entry(certificate, hypotheses, stated=True)
                terms = self._limited(lambda: self._data(statement.terms, None))
                claim = {
                    "text": str(finding.claim),
                    "certificate": name,
                    "kind": statement.kind,
                    "terms": terms,
                }
                if claim not in self.document["claims"]:
                    self._limited(lambda: self._checker.claim(claim))
                    self.document["claims"].append(claim)
        except (Rejected, *MALFORMED) as error:
            return reason(error)
        return None

    def _limited(self, work: Any) -> Any:
        with apart():
            boxed = attempt(lambda: [work()], self._work)
        if boxed is None:
            raise Rejected("the work or time allowed for checking ran out")
        return boxed[0]

    def _open(self) -> Checker:
        model = self._model
        changing = not self._frozen and any(f.has(TIME) for f in model.dynamics.values())
        data = {
            "name": model.name,
            "time": model.time,
            "equations": dict(model.dynamics if changing else model.rhs),
            "parameters": {p: spec.range for p, spec in model.parameters.items()},
            "assume": self._relations(model.assume, ()),
            "infected": model.infected,
            "signed": model.signed,
            "diffusion": {x: model.expand(d) for x, d in model.diffusion.items()},
            "events": bool(model.events) and not self._frozen,
        }
        self.document["model"] = self._data(data, None)
        return Checker(self.document["model"], self._oracle, Ring(spend))

    def _relations(self, facts: Sequence[Any], known: Sequence[Any] | None = None) -> tuple[str, ...]:
        """The comparisons among some hypotheses. To leave out any other only makes a proof harder."""
        known = self._model.assume if known is None else known
        parts = [
            part for f in facts if isinstance(f, sp.Basic) and f not in known for part in sp.And.make_args(f)
        ]
        return tuple(dict.fromkeys(self._text(part) for part in parts if part.is_Relational))

    def _entry(self, certificate: Any, hypotheses: tuple[str, ...], stated: bool = False) -> str:
        """Have a certificate judged, after its premises, and give its name in the file."""
        witnesses = certificate.witnesses
        if "assuming" in witnesses:
            own = self._relations(witnesses["assuming"])
            hypotheses = hypotheses if stated and not set(own) <= set(hypotheses) else own
        if (certificate, hypotheses) not in self._seen:
            data = {
                "rule": certificate.rule,
                "given": [self._entry(each, ()) for each in witnesses.get("given", ())],
                "definitions": self._data(list(witnesses.get("definitions", {}).items()), None),
                "assuming": list(hypotheses),
                "witnesses": self._data(
                    {k: v for k, v in witnesses.items() if k not in _RESERVED}, hypotheses
                ),
            }
            self._seen[certificate, hypotheses] = self._judged(data)
        return self._seen[certificate, hypotheses]

    def _judged(self, data: dict[str, Any]) -> str:
        key, name = repr(data), f"c{len(self._entries) + 1}"
        if key not in self._entries:
            self._oracle.given = hints = []
            try:
                self._limited(lambda: self._checker.certificate(name, data))
            except (Rejected, *MALFORMED) as error:
                self._checker.accepted.pop(name, None)
                failure = Rejected(f"{data['rule']}: {reason(error)}")
                if not expired():
                    self._entries[key] = failure
                raise failure from error
            self._entries[key] = name
            self.document["certificates"].append({"id": name, **data, "hints": hints})
        if isinstance(found := self._entries[key], Rejected):
            raise found
        return found

    def _data(self, item: Any, hypotheses: tuple[str, ...] | None) -> Any:
        """JSON data. A premise takes these hypotheses, unless it has its own."""
        if item is None or isinstance(item, bool | int):
            return item
        if isinstance(item, Certificate):
            return None if hypotheses is None else {"#": self._entry(item, hypotheses)}
        if isinstance(item, sp.MatrixBase):
            return self._data(item.tolist(), hypotheses)
        if isinstance(item, sp.And | sp.Tuple):
            return self._data(item.args, hypotheses)
        if isinstance(item, sp.Basic):
            return self._text(item)
        if isinstance(item, Range):
            low, high = "-inf" if item.low is None else item.low, "inf" if item.high is None else item.high
            return f"{'[' if item.low_closed else '('}{low}, {high}{']' if item.high_closed else ')'}"
        if isinstance(item, Statement):
            return {"kind": item.kind, **self._data(item.terms, hypotheses)}
        if isinstance(item, Mapping):
            return {str(self._data(k, None)): self._data(v, hypotheses) for k, v in item.items()}
        if isinstance(item, list | tuple):
            return [self._data(each, hypotheses) for each in item]
        if isinstance(item, set | frozenset):
            return sorted(self._data(each, hypotheses) for each in item)
        if isinstance(item, str | Fraction):
            return str.__str__(str(item))[:]
        return f"<{type(item).__name__}>"

    def _text(self, e: sp.Basic) -> str:
        """A formula with the model's definitions written out. It is quicker than `formula`, and less tidy."""
        if e not in self._texts:
            self._texts[e] = self._written(e)
        return self._texts[e]

    def _written(self, e: sp.Basic) -> str:
        def tight(part: sp.Basic) -> str:
            text = self._text(part)
            return text if text.isidentifier() or text.isdigit() else f"({text})"

        if e.is_Dummy:
            return re.sub(r"\W", "_", f"_{e.name}_{self._dummies.setdefault(e, len(self._dummies))}")
        if e.is_Symbol:
            return self._text(self._model.definitions[e]) if e in self._model.definitions else e.name
        if e.is_Add:
            return " + ".join(map(self._text, e.args)).replace("+ -", "- ")
        if e.is_Mul:
            text = "*".join(self._text(f) if f.is_Pow or f.is_Rational else tight(f) for f in e.args)
            return f"-{text[3:]}" if text.startswith("-1*") else text
        if e.is_Pow:
            return f"{tight(e.base)}^{tight(e.exp)}"
        if e.is_Relational:
            return f"{self._text(e.lhs)} {e.rel_op} {self._text(e.rhs)}"
        if e.args:
            return f"{type(e).__name__}({', '.join(map(self._text, e.args))})"
        return "exp(1)" if e is sp.E else str(e) if e.is_Rational else f"<{e}>"
