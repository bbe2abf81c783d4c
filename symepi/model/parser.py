"""The expression grammar. Text is parsed here and never reaches `eval` or `sympify`."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import NoReturn

import sympy as sp

from symepi.algebra.domain import relation
from symepi.errors import ParseError

FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "sqrt": sp.sqrt, "exp": sp.exp, "log": sp.log, "sin": sp.sin, "cos": sp.cos, "Abs": sp.Abs,
    "Min": lambda *args: sp.Min(*args, evaluate=False), "Max": lambda *args: sp.Max(*args, evaluate=False),
}  # fmt: skip
_TOKEN = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\W\d]\w*|\*\*|[<>=!]=|\S)")
_RELATIONS = {"<": "<", "<=": "<=", ">": ">", ">=": ">=", "=": "==", "==": "==", "!=": "!="}


def parse(text: str, known: Collection[str] = (), *, where: str = "") -> sp.Expr:
    """Read an expression. `known` holds the names already declared; `where` opens any error message."""
    reader = _Reader(text, where)
    result = reader.sum()
    reader.finish()
    return result


def parse_relations(text: str, known: Collection[str] = (), *, where: str = "") -> list[sp.Rel]:
    """Read `a < b`, a chain such as `0 <= x <= 1`, or several joined by commas or `and`."""
    reader, found = _Reader(text, where), []
    while True:
        left = reader.sum()
        if reader.peek() not in _RELATIONS:
            reader.fail("expected a comparison such as `<` or `>=`")
        while reader.peek() in _RELATIONS:
            op, right = _RELATIONS[reader.take()], reader.sum()
            found.append(relation(left, op, right))
            left = right
        if reader.peek() not in (",", "and"):
            reader.finish()
            return found
        reader.take()


class _Reader:
    def __init__(self, text: str, where: str) -> None:
        self.text, self.where, self.at = text, where, 0
        self.tokens = [(m[1], m.start(1)) for m in _TOKEN.finditer(text)] + [("", len(text))]

    def peek(self) -> str:
        return self.tokens[self.at][0]

    def take(self) -> str:
        self.at += 1
        return self.tokens[self.at - 1][0]

    def fail(self, cause: str) -> NoReturn:
        place = f"{self.where}, " if self.where else ""
        raise ParseError(f"{place}column {self.tokens[self.at][1] + 1} of `{self.text}`: {cause}.")

    def finish(self) -> None:
        if self.peek():
            self.fail(f"unexpected `{self.peek()}`; put an operator before it or remove it")

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while self.peek() in ("+", "-"):
            terms.append(self.product())
        return sp.Add(*terms)

    def product(self) -> sp.Expr:
        factors = self.signed()
        while self.peek() in ("*", "/"):
            divide = self.take() == "/"
            factors += [1 / f if divide else f for f in self.signed()]
        return sp.Mul(*factors)

    def signed(self) -> list[sp.Expr]:
        if self.peek() in ("+", "-"):
            return [sp.Integer(-1 if self.take() == "-" else 1), *self.signed()]
        base = self.atom()
        if self.peek() in ("^", "**"):
            self.take()
            return [base ** sp.Mul(*self.signed())]
        return [base]

    def atom(self) -> sp.Expr:
        token = self.peek()
        if token == "(":
            return self.bracket()[0]
        if token[:1].isdigit() or (token[:1] == "." and token != "."):
            return sp.Rational(Fraction(self.take()))
        if not token.isidentifier():
            self.fail("expected a number, a name or `(`")
        self.take()
        return (
            FUNCTIONS[token](*self.bracket())
            if token in FUNCTIONS and self.peek() == "("
            else sp.Symbol(token)
        )

    def bracket(self) -> list[sp.Expr]:
        items = []
        while self.peek() == "," or not items:
            self.take()
            items.append(self.sum())
        if self.peek() != ")":
            self.fail("a bracket is not closed; add `)`")
        self.take()
        return items
