"""Sentences that hold formulas, in English and Spanish.

A `Text` is an ordinary English string. It also remembers its two templates and their arguments, so a
renderer can typeset the formulas, escape the rest and choose the language.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from string import Formatter
from typing import Any

import sympy as sp

from symepi.algebra.printing import formula


class Text(str):
    """A sentence made by `say`."""

    templates: Mapping[str, str]
    arguments: Mapping[str, Any]


def say(english: str, spanish: str | None = None, /, **arguments: Any) -> Text:
    """Build a sentence: `say("{x} is stable", "{x} es estable", x=expr)`.

    An argument is a SymPy object (typeset as mathematics), another `Text`, a number, a plain string
    (escaped as text) or a list of these (joined by commas). Users' text goes in arguments, never in
    the templates. Leave `spanish` out only where the template has no words.
    """
    text = Text("".join(p if isinstance(p, str) else formula(p) for p in _pieces(english, arguments, "en")))
    text.templates = {"en": english, "es": spanish or english}
    text.arguments = arguments
    return text


def join(parts: Iterable[Any], separator: str = " ") -> Text:
    """Concatenate sentences, formulas or strings."""
    arguments = {f"p{i}": part for i, part in enumerate(parts)}
    return say(separator.join(f"{{{name}}}" for name in arguments), **arguments)


def pieces(value: Any, lang: str = "en") -> Iterator[Any]:
    """Flatten a sentence or an argument into plain strings and SymPy objects."""
    if isinstance(value, Text):
        yield from _pieces(value.templates[lang], value.arguments, lang)
    elif isinstance(value, str | sp.Basic | sp.MatrixBase):
        yield value
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from [", "] * (index > 0)
            yield from pieces(item, lang)
    elif isinstance(value, float):
        yield sp.Float(f"{value:.7g}")
    else:
        yield str(value)


def render(value: Any, lang: str, prose: Callable[[str], str], math: Callable[[Any], str]) -> str:
    """Write a sentence out, passing its words to `prose` and its formulas to `math`."""
    return "".join(prose(p) if isinstance(p, str) else math(p) for p in pieces(value, lang))


def _pieces(template: str, arguments: Mapping[str, Any], lang: str) -> Iterator[Any]:
    for literal, name, spec, _ in Formatter().parse(template):
        yield literal
        if name:
            yield from [format(arguments[name], spec)] if spec else pieces(arguments[name], lang)
