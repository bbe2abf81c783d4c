"""The company that each undeclared word keeps in a model's formulas, which hints at how to read it."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

from symepi.model.grammar.tokens import CLOSING, Token


class Formula(NamedTuple):
    """`owner` is the compartment whose change the formula gives, or that its flow leaves, or "" for neither."""

    tokens: list[Token]
    owner: str = ""
    outflow: bool = False


@dataclass
class Use:
    beside: set[str] = field(default_factory=set)  # factors of the same product
    around: set[str] = field(default_factory=set)  # factors of a product that encloses it
    company: set[str] = field(default_factory=set)  # those, and what else is in the brackets of its term
    drains: set[str] = field(default_factory=set)  # compartments from which its term is subtracted
    subtracted: bool = False
    in_equation: bool = False


class Usage:
    """How a model's formulas use their words."""

    def __init__(self) -> None:
        self.of: dict[str, Use] = {}
        self.seen: set[str] = set()
        self._stars = self._juxtaposed = False

    @property
    def starred(self) -> bool:
        """Whether products are written with `*` throughout, as in a program and unlike in print."""
        return self._stars and not self._juxtaposed

    def note(self, formula: Formula, known: Container[str]) -> None:
        terms, before = [_Term(negative=formula.outflow)], Token("sign", "", 0, False)
        for token in formula.tokens:
            self._stars |= token.text == "*"
            if token.kind == "word":
                self.seen.add(token.text)
                self._juxtaposed |= before.kind == "word" and not {before.text, token.text} & {"and", "or"}
                if token.text not in known:
                    terms[-1].direct.add(token.text)
                elif before.text != "/":
                    terms[-1].factors.add(token.text)
            elif token.text in CLOSING:
                terms.append(_Term(divisor=before.text == "/"))
            elif token.text in ("+", "-", ",", "", *CLOSING.values()):
                done = terms.pop()
                self._record(done, None if terms else formula.owner)
                if terms:
                    terms[-1].nested |= done.direct | done.nested
                    terms[-1].inside |= set() if done.divisor else done.factors | done.inside
                if not terms or token.text not in CLOSING.values():
                    terms.append(_Term((token.text == "-") != formula.outflow, done.divisor))
            before = token

    def _record(self, term: _Term, owner: str | None) -> None:
        """`owner` is None for a term inside brackets."""
        for word in term.direct | term.nested:
            use = self.of.setdefault(word, Use())
            use.around |= term.factors
            use.company |= term.factors | term.inside
            use.in_equation |= bool(owner)
            if word in term.direct:
                use.beside |= term.factors
                use.subtracted |= term.negative and owner is not None
            if owner and term.negative:
                use.drains.add(owner)


@dataclass
class _Term:
    """One product in a formula: its known factors and unknown words, and the same for its brackets."""

    negative: bool = False
    divisor: bool = False
    factors: set[str] = field(default_factory=set)
    direct: set[str] = field(default_factory=set)
    inside: set[str] = field(default_factory=set)
    nested: set[str] = field(default_factory=set)
