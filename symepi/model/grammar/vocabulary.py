"""Decides which names a word stands for: one that is known, a product such as `βSI`, or a new one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import sympy as sp

from symepi.model.grammar.tokens import CLOSING, Token
from symepi.model.grammar.typeset import GLYPHS, GREEK, skeleton, spelled
from symepi.model.grammar.usage import Formula, Usage, Use

_GREEK_NAME = "|".join(GREEK.values())
_LETTER = re.compile(rf"(?:[^\W\d_]|{_GREEK_NAME})[0-9]*(?:_\w+)?")
_GLYPH = re.compile(f"[{GLYPHS}]")
_GLYPH_NAME = re.compile(rf"[{GLYPHS}][0-9]*(?:_[a-z0-9]+|_[A-Z])?")
_COEFFICIENT = re.compile(rf"(?:{_GREEK_NAME}|[a-zA-Z])[0-9]*(?:_[a-z0-9]+(?=[A-Z]))?")


class Unclear(Exception):
    """A word with no reading, or with several. The message says how to settle it."""


@dataclass(frozen=True)
class Reading:
    names: tuple[str, ...]
    remark: str = ""


def is_letter(word: str) -> bool:
    """Whether a word is one Latin or Greek letter with its subscript, as names in formulas are."""
    return bool(_LETTER.fullmatch(word))


class Vocabulary:
    """The names in force. `rates` gives the right-hand side for which `S'` may stand."""

    def __init__(self, known: Iterable[str] = (), rates: Mapping[str, sp.Expr] | None = None) -> None:
        self.known: set[str] = set()
        self.declared: set[str] = set()
        self.varying: set[str] = set(rates or ())
        self.rates = rates or {}
        self.told: set[str] = set()
        self._spellings: dict[str, list[str]] = defaultdict(list)
        self._typeset: set[str] = set()
        self._usage = Usage()
        self._readings: dict[tuple[str, bool, bool], Reading] = {}
        self._longest = 0
        for name in known:
            self.declare(str(name))

    def __contains__(self, name: object) -> bool:
        return name in self.known

    def declare(self, name: str, typeset: bool = False) -> None:
        self.declared.add(name)
        self._learn(name, typeset)

    def name(self, word: Token) -> str:
        """The one name that a word spells, where a product makes no sense."""
        return self._lookup(word.text, word.typeset) or spelled(word.text)

    def read(self, word: Token) -> Reading:
        """The names whose product a word is; raises `Unclear`."""
        if word.text in self.known:
            return Reading((word.text,))
        key = word.text, word.typeset, word.braced
        if key not in self._readings:
            self._readings[key] = self._decide(*key)
        return self._readings[key]

    def survey(self, formulas: Iterable[Formula]) -> None:
        """Learn a model's undeclared names, shortest first, so that each can be found in longer words."""
        words: set[tuple[str, bool, bool]] = set()
        for formula in formulas:
            self._usage.note(formula, self.known)
            for word, after in pairwise(formula.tokens):
                called = after.text in CLOSING and not is_letter(word.text) and not _GLYPH.search(word.text)
                if word.kind == "word" and not called and (word.text, after.text) != ("e", "^"):
                    words.add((word.text, word.typeset, word.braced))
        for key in sorted(words, key=lambda key: (len(skeleton(key[0])), key[1], not key[2], key[0])):
            try:
                reading = self._readings[key] = self._decide(*key)
            except Unclear:
                continue
            for name in reading.names if key[1] or not reading.remark else ():
                self._learn(name, key[1])

    def _learn(self, name: str, typeset: bool) -> None:
        if name not in self.known and name != "t":
            self.known.add(name)
            self._spellings[skeleton(name)].append(name)
            self._longest = max(self._longest, len(name))
            if typeset or not (name.isascii() and name.isidentifier()):
                self._typeset.add(name)

    def _lookup(self, text: str, typeset: bool) -> str | None:
        """The known name of this spelling. `beta1` and `beta_1` differ, but `β₁` may be either."""
        if text in self.known:
            return text
        found = [name for name in self._spellings.get(skeleton(text), ()) if typeset or name in self._typeset]
        if len(found) > 1:
            found = [name for name in found if name == spelled(text)]
        return found[0] if found else None

    def _decide(self, text: str, typeset: bool, braced: bool) -> Reading:
        if name := self._lookup(text, typeset):
            return Reading((name,))
        whole = Reading((spelled(text),))
        if len(text) == 1 or re.fullmatch(rf"(?:{_GREEK_NAME}|[{GLYPHS}])[0-9]*", text):
            return whole
        greek = bool(_GLYPH.search(text))

        def known(piece: str) -> str | None:
            return "t" if greek and piece == "t" else self._lookup(piece, typeset)

        def known_or_greek(piece: str) -> str | None:
            return known(piece) or (spelled(piece) if _GLYPH_NAME.fullmatch(piece) else None)

        splits = self._splits(text, known, braced)
        if greek and not splits:
            splits = self._splits(text, known_or_greek, braced)
        use = self._usage.of.get(text)
        if splits and not typeset:
            if use is None and (meant := self._slip_for(text)):
                raise Unclear(
                    f"`{text}` is not a name of the model. Did you mean '{meant}'? For a product, write"
                    f" {'*'.join(splits[0])}"
                )
            if use and self._usage.starred and not any(self._must_split(use, names) for names in splits):
                subscript = any(names[-1] in use.around & self.varying for names in splits)
                return whole if subscript else _kept(text, "*".join(splits[0]))
        if len(splits) > 1:
            first, second = ("*".join(names) for names in splits[:2])
            raise Unclear(f"`{text}` may be {first} or {second}; write the one you mean, with `*`")
        if splits:
            return self._product(text, splits[0], greek)
        if not braced:
            self._check_subscript(text, typeset)
        if not greek:
            return whole if braced and is_letter(text) else self._new_word(text)
        if re.fullmatch(r"[^\W\d_][0-9]*_\w+", text) and not _GLYPH.search(text.partition("_")[2][1:]):
            return whole
        if re.fullmatch(rf"[{GLYPHS}][a-z][a-z0-9]*", text):
            return Reading(whole.names, f"read `{text}` as one name, {whole.names[0]}.")
        raise Unclear(_question(text, "*".join(map(spelled, re.findall(r"[^\W\d_][0-9_]*[a-z]*", text)))))

    def _splits(
        self, text: str, match: Callable[[str], str | None], braced: bool = False
    ) -> list[tuple[str, ...]]:
        """Up to two ways to cut a word into two or more names."""

        @cache
        def onward(start: int) -> list[tuple[str, ...]]:
            if start == len(text):
                return [()]
            found = []
            for end in range(start + 1, min(len(text) - (start == 0), start + self._longest + 8) + 1):
                if end == len(text) or _may_cut(text[:end], text[end:], braced):
                    name = match(text[start:end])
                    found += [(name, *rest) for rest in onward(end)] if name else []
            return found[:2]

        return onward(0)

    def _slip_for(self, text: str) -> str | None:
        """The known name from which a word differs by a doubled, swapped, changed or capital letter."""
        word = skeleton(text).lower()
        for name in sorted(self.known):
            other = skeleton(name).lower()
            if word == other or (len(other) > 1 and word == other + other[-1] and text.islower()):
                return name
            if len(word) == len(other) > 2 and text.islower():
                wrong = sum(a != b for a, b in zip(word, other, strict=True))
                if wrong == 1 or (wrong == 2 and sorted(word) == sorted(other)):
                    return name
        return None

    def _must_split(self, use: Use, names: tuple[str, ...]) -> bool:
        """Whether the model makes no sense with this word as a parameter, although it writes `*` elsewhere.

        Its term would hold no compartment, or drain one that it lacks, or leave a declared name unused.
        """
        moving = self.varying.intersection(names)
        if names[-1] in use.around:
            return False
        if not use.company & self.varying and (len(moving) > 1 or (moving and use.in_equation)):
            return True
        unused = self.declared.intersection(names) - self.varying - self._usage.seen
        return bool(unused or (use.drains - use.company) & moving)

    def _product(self, text: str, names: tuple[str, ...], greek: bool) -> Reading:
        """A word with one split. In `muS*S` the last letter is more likely a subscript than a factor."""
        product, last, use = "*".join(names), names[-1], self._usage.of.get(text)
        if use is not None:
            if last in (use.beside if greek else use.around - use.beside):
                raise Unclear(_question(text, product))
            likely = last in self.varying or last[0].isupper() or self.declared.issuperset(names)
            if not greek and (last in use.beside or not likely):
                return _kept(text, product)
        return Reading(names, f"read `{text}` as {product}.")

    def _new_word(self, text: str) -> Reading:
        """A word such as `bSI`, in which compartments follow a letter that is not known."""
        use, head = self._usage.of.get(text), _COEFFICIENT.match(text)
        if use is None or head is None or head.end() == len(text):
            return Reading((text,))
        rest = text[head.end() :]
        tails = [(rest,)] if rest in self.varying else self._splits(rest, self._varying_name)
        if not tails or tails[0][-1] in use.around:
            return Reading((text,))
        product, bare = "*".join((head[0], *tails[0])), not use.company & self.varying
        if self._usage.starred:
            doubtful = bare and (len(tails[0]) > 1 or tails[0][0] in use.drains)
        else:
            doubtful = len(tails[0]) > 1 or (use.subtracted and not use.around & self.varying)
        if doubtful:
            raise Unclear(_question(text, product))
        return _kept(text, product)

    def _check_subscript(self, text: str, typeset: bool) -> None:
        """LaTeX sets `\\gamma_AA` as a product. Ask about it where no compartment multiplies the word."""
        use, parts = self._usage.of.get(text), re.fullmatch(r"([^_]+_.)(.+)", text)
        if use and parts and not (use.around if typeset else use.company) & self.varying:
            tails = [(parts[2],)] if parts[2] in self.varying else self._splits(parts[2], self._varying_name)
            if tails and (typeset or use.drains.intersection(tails[0])):
                raise Unclear(_question(text, "*".join((spelled(parts[1]), *tails[0]))))

    def _varying_name(self, piece: str) -> str | None:
        return piece if piece in self.varying else None


def _may_cut(left: str, right: str, braced: bool) -> bool:
    """Whether a name can end between these. Inside a subscript, as in `beta_hv`, something must show it."""
    if not right[0].isalpha() or left[-1] == "_":
        return False
    if "_" not in left or "_" in right:
        return True
    shown = left[-1].isdigit() or right[0] in GLYPHS or (left[-1].islower() and right[0].isupper())
    return not braced and (shown or left[-2] != "_" and left[-1].isupper())


def _kept(text: str, product: str) -> Reading:
    return Reading(
        (text,),
        f"read `{text}` as one new parameter. If you mean {product}, write that; if not, declare {text}"
        " as a parameter.",
    )


def _question(text: str, product: str) -> str:
    return (
        f"`{text}` may be one name or a product; write a product with `*` or spaces, as in {product},"
        f" or declare {spelled(text)} as a parameter"
    )


def vocabulary(known: Collection[str] | Vocabulary) -> Vocabulary:
    return known if isinstance(known, Vocabulary) else Vocabulary(known)
