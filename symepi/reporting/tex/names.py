"""The names of symbols in mathematical type: `beta_hv` as beta sub hv, `S_star` as S with a star.

A name that the user sets is checked against a list of harmless commands, so that a model file can
never make TeX read, write or redefine anything.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import count
from string import digits
from typing import NamedTuple

from symepi.algebra.printing import Style
from symepi.errors import InputError
from symepi.reporting.tex.escape import GREEK, escape, text_width

SCRIPT = 0.8
"""The width of a subscript, relative to the same thing at full size."""

_LETTERS = {*GREEK.values(), "ell"}
_PREFIXED = re.compile(f"({'|'.join(sorted(_LETTERS, key=len, reverse=True))})([A-Z]{{1,3}}|[a-z]{{1,2}})")
_ACCENTS = ("hat", "bar", "tilde", "dot", "ddot", "check", "vec")
_MARKS = {"star": "*", "prime": r"\prime", "dagger": r"\dagger", "plus": "+", "minus": "-"}
_WORDS = {"inf": r"\infty", "max": r"\max", "min": r"\min"}
_TEXT_COMMANDS = ("text", "textrm", "textit", "textbf", "textsf", "texttt")
_SIGNS = (
    "infty prime ast star dagger ddagger circ bullet cdot times pm mp to rightarrow leftarrow partial nabla"
    " hbar imath jmath varkappa langle rangle sharp flat top perp sim"
)
_FONTS = ("rm", "it", "bf", "sf", "tt", "cal", "bb", "frak", "scr")
# What TeX takes as a script with no braces around it, and how many arguments each allowed command has.
_SINGLE = {
    **dict.fromkeys([*_LETTERS, *_SIGNS.split()], 0),
    **dict.fromkeys([*_TEXT_COMMANDS, *(f"math{font}" for font in _FONTS)], 1),
}
_ARITY = {
    **_SINGLE,
    **dict.fromkeys(["max", "min", "ldots", "rm", ",", ";", "!", "_"], 0),
    **dict.fromkeys([*_ACCENTS, "widehat", "widetilde", "overline", "underline", "breve"], 1),
    **dict.fromkeys(["sqrt", "boldsymbol", "operatorname"], 1),
    **dict.fromkeys(["frac", "tfrac"], 2),
}


class Box(NamedTuple):
    """LaTeX for a piece of mathematics, its estimated width in em, and whether it is taller than a line."""

    tex: str
    width: float
    tall: bool = False


class Names:
    """Gives each symbol of one document a form that no other symbol has.

    Those in `known` choose first. `portable` keeps to what MathJax and Matplotlib read.
    """

    def __init__(self, style: Style, known: Iterable[str] = (), *, portable: bool = False) -> None:
        self._portable, self._states = portable, style.states
        self._chosen = {name: _checked(name, tex) for name, tex in style.latex.items() if tex.strip()}
        self._boxes: dict[str, Box] = {}
        self._taken: set[str] = set()
        self._indices: dict[str, int] = {}
        for name in (*self._chosen, *style.states, *known):
            self.box(name)

    def box(self, name: str) -> Box:
        if name not in self._boxes:
            self._boxes[name] = next(box for box in self._forms(name) if _look(box.tex) not in self._taken)
            self._taken.add(_look(self._boxes[name].tex))
        return self._boxes[name]

    def unused(self, letters: str) -> str:
        """The first of these letters that begins no name so far."""
        heads = {look[:1] for look in self._taken}
        return next((letter for letter in letters if letter not in heads), letters[-1])

    def fresh(self, letter: str) -> Box:
        """A form that belongs to no symbol: the letter with the first free index."""
        index = next(i for i in count(self._indices.get(letter, 0) + 1) if f"{letter}_{i}" not in self._taken)
        self._indices[letter] = index
        self._taken.add(f"{letter}_{index}")
        return self._natural(f"{letter}_{index}")

    def _forms(self, name: str) -> Iterator[Box]:
        if name in self._chosen:
            yield self._chosen[name]
        natural = self._natural(name)
        yield natural
        if re.match(r"[A-Z][_^]", natural.tex):
            yield Box(rf"\mathcal{{{natural.tex[0]}}}{natural.tex[1:]}", natural.width + 0.1)
        if re.fullmatch(r"\w\w+", name, re.ASCII):
            yield self._literal(name)
        for index in count(2):
            yield Box(f"{{{natural.tex}}}^{{({index})}}", natural.width + 1.5)

    def _literal(self, name: str) -> Box:
        if self._portable:
            return Box(
                r"\mathtt{" + re.sub(r"[^\w.+-]", "?", name).replace("_", r"\_") + "}", 0.55 * len(name)
            )
        return Box(rf"\texttt{{{escape(name)}}}", max(0.55 * len(name), text_width(name)))

    def _natural(self, name: str) -> Box:
        stem, _, last = name.rpartition("_")
        if last in _MARKS and stem in self._chosen:
            base = self._chosen[stem]
            tex = f"{{{base.tex}}}" if has_superscript(base.tex) else base.tex
            return Box(f"{tex}^{{{_MARKS[last]}}}", base.width + 0.7)
        head, *rest = name.split("_")
        state = name.removeprefix(f"{head}_")
        if head.isalpha() and state != name and state in self._states and self.box(state).tex != state:
            base, index = self._word(head, "it"), self.box(state)
            return Box(f"{base.tex}_{{{index.tex}}}", base.width + SCRIPT * index.width)
        if not all(part.isalnum() for part in (head, *rest)):
            return self._literal(name)
        if match := re.fullmatch(r"(\D+)([0-9]+[a-zA-Z]?)", head):
            head, rest = match[1], [match[2], *rest]
        match = re.fullmatch("(.+?)(star|hat|bar|tilde)", head)
        if match and (match[1] in _LETTERS or re.fullmatch("[A-Z]", match[1])):
            head, rest = match[1], [*rest, match[2]]
        match = None if head in _LETTERS else _PREFIXED.fullmatch(head)
        if match and (len(match[1]) > 3 or len(match[2]) == 1 or match[2].isupper()):
            head, rest = match[1], [match[2], *rest]
        if re.fullmatch("[A-Z][a-z]", head) and head not in _LETTERS:
            head, rest = head[0], [head[1], *rest]
        tex, width, _ = self._word(head, "it")
        for accent in (part for part in rest if part in _ACCENTS):
            tex = f"\\{accent}{{{tex}}}"
        below = [self._index(part) for part in rest if part not in _ACCENTS and part not in _MARKS]
        above = [_MARKS[part] for part in rest if part in _MARKS]
        tex += f"_{{{','.join(box.tex for box in below)}}}" if below else ""
        tex += f"^{{{''.join(above)}}}" if above else ""
        scripts = max(sum(box.width + 0.28 for box in below) - 0.2, 0.8 * len(above), 0)
        return Box(tex, width + SCRIPT * scripts)

    def _index(self, part: str) -> Box:
        if part in _WORDS:
            return Box(_WORDS[part], 1.9)
        if re.fullmatch(r"[0-9]*[A-Za-z]{0,3}[0-9]*", part) and part.strip(digits) not in _LETTERS:
            return Box(part, sum(map(_letter_width, part)))
        if (match := re.fullmatch(r"(\D+)([0-9]+)", part)) and match[1] in _LETTERS:
            return Box(f"\\{match[1]} {match[2]}", 0.8 + 0.5 * len(match[2]))
        return self._word(part, "rm")

    def _word(self, word: str, font: str) -> Box:
        word = GREEK.get(word.replace("µ", "μ"), word)
        if word in _LETTERS:
            return Box(f"\\{word}", _letter_width(f"\\{word}"))
        if len(word) == 1 and word.isascii():
            return Box(word, _letter_width(word))
        plain = word.isascii() or self._portable
        return Box(
            rf"\math{font}{{{word}}}" if plain else rf"\text{font}{{{escape(word)}}}", text_width(word) + 0.1
        )


def _look(tex: str) -> str:
    """What is left of a name when differences that do not show are removed."""
    tex = re.sub(r"[{}\s]|\\mathit|\\[,;!]", "", tex).replace(r"\ast", "*")
    return re.sub(r"^([^_^]*)(\^[^_]*)(_.*)$", r"\1\3\2", tex)


def _letter_width(token: str) -> float:
    if token.startswith("\\"):
        return 0.82 if token[1].isupper() else 0.62
    if token in "MW":
        return 1.09
    return 0.89 if token in "mNHKX" else 0.8 if token.isupper() or token == "w" else 0.55


def has_superscript(tex: str) -> bool:
    return bool(re.search(r"['^]", _outside_braces(tex)))


def _outside_braces(tex: str) -> str:
    while (shorter := re.sub(r"\{[^{}]*\}", "x", tex)) != tex:
        tex = shorter
    return tex


def _checked(name: str, given: str) -> Box:
    tex = " ".join(given.strip().strip("$").split())
    tex = "".join(f"\\{GREEK[c]} " if c in GREEK else c for c in tex).strip()
    tokens = re.findall(r"\\[a-zA-Z]+|\\.?|\S", tex)
    try:
        if not 0 < len(tokens) <= 100:
            raise ValueError("it is empty or too long")
        width = _sequence([*reversed(tokens)], inner=False, text=False)
    except ValueError as error:
        raise InputError(
            f"the LaTeX name of {name}, {given!r:.80}, cannot be used: {error}. Write it with letters, Greek,"
            r" accents, fonts and scripts, such as \hat{\beta}_{hv}."
        ) from None
    tex = re.sub(r"\\mathscr\b", r"\\mathcal", f"{{{tex}}}" if r"\rm" in _outside_braces(tex) else tex)
    if re.search(r"(?<![_^])[-+/]", _outside_braces(tex)):
        return Box(f"({tex})", width + 1.5)
    return Box(tex, width)


def _sequence(tokens: list[str], *, inner: bool, text: bool) -> float:
    """Check tokens (last first) up to the closing brace, and return their width."""
    width, scripts = 0.0, ""
    while tokens and tokens[-1] != "}":
        if tokens[-1] in "_^'" and not text:
            mark = tokens.pop()
            if (
                (mark != "_" and ("^" in scripts or scripts.endswith("'_")))
                or mark == "_"
                and mark in scripts
            ):
                raise ValueError("it has a double subscript or superscript")
            scripts += mark
            width += 0.3 if mark == "'" else SCRIPT * _atom(tokens, text=False, argument=True) + 0.05
        else:
            width, scripts = width + _atom(tokens, text=text), ""
    if inner != bool(tokens):
        raise ValueError("its braces do not match")
    del tokens[-1:]
    return width


def _atom(tokens: list[str], *, text: bool, argument: bool = False) -> float:
    if not tokens:
        raise ValueError("it ends too soon")
    token = tokens.pop()
    if token == "{":
        return _sequence(tokens, inner=True, text=text)
    if re.fullmatch(r"[A-Za-z0-9()\[\],.+*/:;!=-]", token):
        return _letter_width(token) if token.isalnum() else 0.8
    command = token[1:] if token.startswith("\\") else None
    if command not in _ARITY or (text and command != "_"):
        raise ValueError(f"{token} is not allowed there")
    if argument and command not in _SINGLE:
        raise ValueError(f"{token} needs braces around it")
    parts = [_atom(tokens, text=command in _TEXT_COMMANDS, argument=True) for _ in range(_ARITY[command])]
    return 1.1 * max(parts) + 0.3 if parts else _letter_width(token) if command in _LETTERS else 1.9
