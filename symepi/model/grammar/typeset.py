"""Rewrites what is pasted from a PDF or a LaTeX manuscript in one plain spelling.

Greek letters stay as single characters, which is what lets `βSI` be told from `betaSI` later. Every
character of the result remembers its place in the original, for error messages.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
GREEK = dict(
    zip(
        "αβγδεζηθικλμνξοπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        f"{_SMALL} upsilon phi chi psi omega {_CAPITAL}".split(),
        strict=True,
    )
)
GLYPHS = "".join(GREEK)
_GLYPH_OF = {name: glyph for glyph, name in GREEK.items()}
_DOT = "\u0307"

_CHARACTERS = {
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEZHIKMNOPTYX", strict=True)),
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("·⋅∙•×∗⨯\u2062", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    **dict.fromkeys("′’´ʹ", "'"),
    **dict.fromkeys("\u200b\u200c\u200d\u2060\u2061\ufeff\u00ad", ""),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    "≠": "!=",
    "≔": "=",
    "∆": "Δ",
    "ɛ": "ε",
    "ß": "β",  # all that Windows-1252 offers for a beta
    "≡": "=",
    "ς": "σ",
    "∂": "d",
    "˙": _DOT,
    "ˆ": "^",
    "ı": "i",
}
_COMMANDS = {
    **dict.fromkeys(("cdot", "times", "ast", "star"), "*"),
    **dict.fromkeys(("le", "leq", "leqslant"), "<="),
    **dict.fromkeys(("ge", "geq", "geqslant"), ">="),
    **dict.fromkeys(("ne", "neq"), "!="),
    **dict.fromkeys(("frac", "dfrac", "tfrac", "cfrac"), " \\frac "),
    **dict.fromkeys(("left", "right", "quad", "qquad", "displaystyle", "textstyle"), " "),
    **dict.fromkeys(("nonumber", "notag", "mleft", "mright", "thinspace", "enspace", "medskip"), " "),
    **dict.fromkeys(("equiv", "coloneqq", "triangleq"), "="),
    **dict.fromkeys((size + side for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r")), " "),
    **dict.fromkeys(("rm", "it", "cal", "bf", *",;:! \\()[]"), " "),
    **dict.fromkeys(("vert", "lvert", "rvert"), "|"),
    **{name: f" {name}" for name in ("exp", "ln", "log", "sin", "cos", "tan", "tanh", "min", "max")},
    "sqrt": "√",
    "div": "/",
    "lt": "<",
    "gt": ">",
    "prime": "'",
    "partial": " d",
    "ell": " l",
    "Re": " R",
    "{": "{",
    "}": "}",
    "_": "_",
}
_FONTS = r"\\(?:math(?:rm|it|bf|cal|scr|sf|frak|bb)|text(?:rm|it)?|mbox|operatorname|boldsymbol|bm)(?![a-z])"
LAYOUT = (
    r"\\(?:label|tag|[hv]space)\*?\{[^{}]*\}|\\begin\{(?:array|align(?:ed)?at\*?)\}\{[^{}]*\}"
    r"|\\(?:begin|end)\{[a-zA-Z*]+\}"
)
"""The LaTeX commands that only arrange a display."""
_ACCENTS = {"dot": "'", "bar": "_bar", "overline": "_bar", "hat": "_hat", "tilde": "_tilde"}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿ"
_SUBSCRIPT_LETTERS = "ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ"


@lru_cache(maxsize=4096)
def _character(char: str) -> str:
    if char in _CHARACTERS:
        return _CHARACTERS[char]
    parts = unicodedata.normalize("NFKD", char)
    if "⁄" in parts:
        return char
    plain = parts if _DOT in parts else unicodedata.normalize("NFKC", char)
    return "".join(_CHARACTERS.get(part, part) for part in plain)


def _characters(match: re.Match[str]) -> str:
    return "".join(map(_character, match[0]))


def _command(match: re.Match[str]) -> str:
    before, name, after = match[1], match[2], match[3]
    glyph = _GLYPH_OF.get(name.removeprefix("var").removeprefix("up")) or _GLYPH_OF.get(name)
    if glyph:
        return f"{before or ' '}{glyph}{'' if after else ' '}"
    return before + _COMMANDS[name] if name in _COMMANDS else match[0]


def _font(match: re.Match[str]) -> str:
    inside = match[2] or ""
    return "_" + inside.strip() if match[1] else " " + inside


def _accent(match: re.Match[str]) -> str:
    return f" {match[2] or match[3]}{match[4] or ''}{_ACCENTS[match[1]]} "


_Rule = tuple[str, re.Pattern[str], Callable[[re.Match[str]], str]]


def _rule(sign: str, pattern: str, result: str | Callable[[re.Match[str]], str]) -> _Rule:
    """A rewriting that is tried only on text that holds `sign`."""
    return sign, re.compile(pattern), (lambda m: m.expand(result)) if isinstance(result, str) else result


_UNICODE = (
    _rule("×", r"(?<=[0-9]) ?× ?10[-−–]([0-9]+)", r"*10^(-\1)"),  # a PDF loses the raising of exponents
    _rule("", f"[{_SUPERSCRIPTS}]+", lambda m: f"^({_characters(m)})"),
    _rule("", f"_?([{_SUBSCRIPT_LETTERS}]+)", lambda m: "_" + _characters(m).lstrip("_")),
    _rule("", r"[^\x00-\x7f]", _characters),
    _rule("", r"[a-zA-Z][\u0300-\u0306\u0308-\u036f]", lambda m: unicodedata.normalize("NFC", m[0])),
    _rule(_DOT, rf"(?<=\w){_DOT}(\w*)|{_DOT} ?(\w+)", r"\1\2'"),
    _rule("", rf"(?<=[{GLYPHS}])(?=(?:exp|sqrt|log|ln|sin|cos)\()", " "),
)
_LATEX = (
    _rule("\\", rf"{LAYOUT}|\\(?:left|right)\.", " "),
    _rule("\\", r"(_?)\\([a-zA-Z]+|.)(?=([_0-9]?))", _command),
    _rule("\\", rf"(_?){_FONTS}\s*(?:\{{\s*([^{{}}]*)\}})?", _font),
    _rule("_{", r" ?_\{([\w\s,]*)\}", lambda m: "_" + re.sub(r"[\s,]", "", m[1]) + " "),
    _rule("\\", rf"\\(?:wide)?({'|'.join(_ACCENTS)})(?:\s*\{{\s*(\w+)\s*\}}|\s+(\w))(_\w+)?", _accent),
    _rule("^", r"(?<=\w) ?(\^(?:\{[^{}]{1,40}\}|\([0-9]+\)|[0-9]))(_\w+)", r"\2\1 "),
    _rule("}_", r"\{\s*(\w+)\s*\}(?=_)", r" \1"),
    _rule("\\frac", r"\\frac\s*([0-9])\s*([0-9])?", lambda m: f"\\frac{{{m[1]}}} {m[2] or ''} "),
    _rule("^", r" ?\^(?:\{\s*\*\s*\}|\*)(_\w+)?", r"\1_star "),
    _rule("\\frac", r"\\frac\s*\{\s*d\s*(\w+)\s*(?:\(\s*t\s*\)\s*)?\}\s*\{\s*d\s*t\s*\}", r"\\frac{d\1}{dt}"),
    _rule("/", r"\b(d\w+) ?\( ?t ?\)(?= ?/ ?dt\b)", r"\1"),
    _rule("'", r"\^\{\s*'\s*\}|\^'", "'"),
    _rule("'_", r"'(_\w+)", r"\1'"),
    _rule("", r"\$|(?<!&)&(?!&)|~", " "),
)


def plain(text: str) -> tuple[str, Sequence[int]]:
    """The text in plain spelling, and for each of its characters (and its end) a place in the original."""
    origin: Sequence[int] = range(len(text) + 1)
    for sign, pattern, result in _LATEX if text.isascii() else _UNICODE + _LATEX:
        if sign in text and pattern.search(text):
            text, origin = _rewrite(text, origin, pattern, result)
    return text, origin


def _rewrite(
    text: str, origin: Sequence[int], pattern: re.Pattern[str], result: Callable[[re.Match[str]], str]
) -> tuple[str, list[int]]:
    parts, places, at = [], [], 0
    for match in pattern.finditer(text):
        new = result(match)
        parts += [text[at : match.start()], new]
        places += [*origin[at : match.start()], *[origin[match.start()]] * len(new)]
        at = match.end()
    return "".join(parts) + text[at:], [*places, *origin[at:]]


def spelled(word: str) -> str:
    """A word with its Greek letters written out: `β1` is `beta1`, and `βh` is `beta_h`."""
    word = re.sub(rf"(?<=[{GLYPHS}])(?=[^\W\d_])|(?<=[^\W_])(?=[{GLYPHS}])", "_", word)
    return "".join(GREEK.get(char, char) for char in word)


@lru_cache(maxsize=65536)
def skeleton(name: str) -> str:
    """What all spellings of one name share: `β₁`, `beta_1` and `\\beta_{1}` give `beta1`."""
    if not (name.isascii() and name.isidentifier()):
        name = spelled(plain(name)[0].replace(" ", ""))
    return name.replace("_", "")


def is_command(word: str) -> bool:
    """Whether a backslash before this word, of two letters or more, makes a LaTeX command known here."""
    name = word.rstrip("0123456789")
    known = name in _GLYPH_OF or name in _COMMANDS or name in _ACCENTS or name in ("begin", "tag")
    return len(name) > 1 and (known or bool(re.fullmatch(_FONTS, f"\\{name}")))
