"""The left side of an equation: a name, its derivative, its starting value or its next value."""

from __future__ import annotations

import re
from typing import NamedTuple

from symepi.model.grammar.tokens import Source, Token, tokenize
from symepi.model.grammar.typeset import plain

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


def without_label(text: str) -> str:
    """A formula less its leading `R0 =`. After `R0^2 =`, its square root."""
    left = re.match(r"([^=<>!]{1,80}?)(?::?=(?!=)|[≔≡]|\\(?:equiv|coloneqq))", text)
    label = left and re.fullmatch(r"R\w*((?:\^|\*\*)[({]?2[)}]?)?", "".join(plain(left[1])[0].split()))
    if not (left and label):
        return text
    rest = text[left.end() :].strip()
    return f"sqrt({plain(rest)[0].strip(' .,')})" if label[1] else rest
