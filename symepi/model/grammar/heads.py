"""The left side of an equation: a name, its derivative, its starting value or its next value."""

from __future__ import annotations

import re
from typing import NamedTuple

from symepi.model.grammar.tokens import Source, Token, tokenize

_OF_TIME = r"(?: \( t \)| \[ t \])?"
_NAME = r"(?P<name>[^\W\d]\w*)"
_FORMS = (
    ("name", rf"{_NAME}{_OF_TIME}"),
    ("rate", rf"{_NAME} '{_OF_TIME}"),
    ("rate", rf"{_NAME} \( t \) '"),
    ("rate", rf"d ?{_NAME}{_OF_TIME} /? ?d ?t{_OF_TIME}"),
    ("rate", rf"\\frac \{{ d ?{_NAME}{_OF_TIME} \}} \{{ d ?t \}}{_OF_TIME}"),
    ("rate", rf"(?:d / d ?t|\\frac \{{ d \}} \{{ d ?t \}}) (?:[(\[] )?{_NAME}{_OF_TIME}(?: [)\]])?"),
    ("initial", rf"{_NAME} [(\[] 0 [)\]]"),
    ("next", rf"{_NAME} [(\[] t \+ 1 [)\]]"),
)


class Head(NamedTuple):
    role: str  # "name", "rate", "initial" or "next"
    word: Token


def head(text: str, where: str = "") -> Head | None:
    """What a left side such as `dS/dt`, `Ṡ`, `S(0)` or `β₁` declares; None if it is none of these."""
    tokens = tokenize(Source(text, where))
    spelt = " ".join(token.text for token in tokens[:-1])
    for role, pattern in _FORMS:
        if match := re.fullmatch(pattern, spelt):
            word = tokens[spelt.count(" ", 0, match.start("name"))]
            return Head(role, word._replace(text=match["name"])) if word.kind == "word" else None
    return None
