"""Sentences that hold formulas, in any language that has a catalogue.

A `Text` is an ordinary English string. It also remembers its template and arguments, so a renderer can
typeset the formulas, escape the rest and choose the language.
"""

from __future__ import annotations

import copy
import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from string import Formatter
from typing import Any

import sympy as sp

from symepi.algebra.printing import formula
from symepi.locale import catalogue


class Text(str):
    """A sentence made by `say`. `meaning` is the data that it was rendered from, if any."""

    template: str
    arguments: Mapping[str, Any]
    context: str | None = None
    spanish: str | None = None
    edits: tuple[Callable[[str], str], ...] = ()
    meaning: Any = None

    def template_in(self, lang: str) -> str:
        own = self.spanish if lang == "es" else None
        words = own or catalogue(lang).get((self.context, self.template), self.template)
        for edit in self.edits:
            words = edit(words)
        return words

    def edited(
        self, edit: Callable[[str], str] | None = None, arguments: Mapping[str, Any] | None = None
    ) -> Text:
        """The sentence with `edit` applied to its template in every language, or with other arguments."""
        draft = copy.copy(self)
        draft.edits += (edit,) if edit else ()
        draft.arguments = self.arguments if arguments is None else arguments
        return _written(draft)


def say(english: str, spanish: str | None = None, /, **arguments: Any) -> Text:
    """Build a sentence that may hold formulas.

    Parameters
    ----------
    english : str
        A template with a `{name}` for each argument. Users' text goes in arguments, never here.
    spanish : str, optional
        The same in Spanish. Without it, the catalogue of each language is asked.
    **arguments
        SymPy objects (typeset as mathematics), other sentences, numbers, plain strings (escaped as
        text), or lists of these (joined by commas).

    Returns
    -------
    Text
        The English string, which reports can also write in another language.

    Examples
    --------
    >>> say("{x} is stable", "{x} es estable", x=sp.Symbol("E0"))
    'E0 is stable'
    """
    draft = Text()
    draft.template, draft.spanish, draft.arguments = english, spanish, arguments
    return _written(draft)


def say_as(context: str, english: str, /, **arguments: Any) -> Text:
    """`say` for English words that other languages translate in several ways; `context` tells which."""
    text = say(english, **arguments)
    text.context = context
    return text


def template(english: str) -> str:
    """Mark a template for the catalogues, where it is passed to `say` later."""
    return english


def words(key: str, /, **terms: Any) -> Any:
    """What the function `name` of `symepi.reporting.sentences.topic` writes, for the key "topic.name".

    This is the hook through which mathematics, which holds only data, gets its claims and proofs worded.
    """
    topic, _, name = key.rpartition(".")
    return getattr(importlib.import_module(f"symepi.reporting.sentences.{topic}"), name)(**terms)


def join(parts: Iterable[Any], separator: str = " ") -> Text:
    """Concatenate sentences, formulas or strings."""
    arguments = {f"p{i}": part for i, part in enumerate(parts)}
    return say(separator.join(f"{{{name}}}" for name in arguments), **arguments)


def pieces(value: Any, lang: str = "en") -> Iterator[Any]:
    """Flatten a sentence or an argument into plain strings and SymPy objects."""
    if isinstance(value, Text):
        for literal, name, spec, _ in Formatter().parse(value.template_in(lang)):
            yield literal
            if name:
                argument = value.arguments[name]
                yield from [format(argument, spec)] if spec else pieces(argument, lang)
    elif isinstance(value, str | sp.Basic | sp.MatrixBase):
        yield value
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            if index:
                yield ", "
            yield from pieces(item, lang)
    elif isinstance(value, float):
        yield sp.Float(f"{value:.7g}")
    else:
        yield str(value)


def render(value: Any, lang: str, prose: Callable[[str], str], math: Callable[[Any], str]) -> str:
    """Write a sentence out, passing its words to `prose` and its formulas to `math`."""
    return "".join(prose(p) if isinstance(p, str) else math(p) for p in pieces(value, lang))


def _written(draft: Text) -> Text:
    text = Text(render(draft, "en", str, formula))
    vars(text).update(vars(draft))
    return text
