"""Any text as LaTeX that pdflatex sets literally, and an estimate of its width."""

from __future__ import annotations

import re
import unicodedata

GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩϑϕϵϱςϖ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
            " upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
            " vartheta phi epsilon varrho varsigma varpi",
        ),
        strict=True,
    )
)
_SIGNS = {
    "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "≡": "equiv", "∼": "sim", "∝": "propto",
    "∞": "infty", "∂": "partial", "∇": "nabla", "∑": "sum", "∏": "prod", "∫": "int", "√": "surd",
    "∈": "in", "∉": "notin", "⊂": "subset", "⊆": "subseteq", "∪": "cup", "∩": "cap", "∅": "emptyset",
    "∀": "forall", "∃": "exists", "→": "rightarrow", "←": "leftarrow", "↔": "leftrightarrow",
    "⇒": "Rightarrow", "⇔": "Leftrightarrow", "↑": "uparrow", "↓": "downarrow", "×": "times", "±": "pm",
    "·": "cdot", "⋅": "cdot", "∗": "ast", "≪": "ll", "≫": "gg", "ℓ": "ell", "µ": "mu", "✓": "checkmark",
    "ℝ": "mathbb{R}", "ℕ": "mathbb{N}", "ℛ": "mathcal{R}", "∆": "Delta",
}  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0331",
        "`'^~=u.\"rHvdcb",
        strict=True,
    )
)
_TEXT = {
    **{c: f"\\{c}" for c in "_%&#${}"},
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\textquotedbl{}", "`": r"\textasciigrave{}",
    "[": "{[}", "]": "{]}", "*": "{*}", "\u00a0": "~", "\u00ad": r"\-", "‐": "-", "‑": "-", "⁄": "/",
    "−": r"\ensuremath{-}", "′": r"\ensuremath{'}", "⁻": r"\textsuperscript{\ensuremath{-}}",
    **{c: rf"\ensuremath{{\{name}}}" for c, name in (GREEK | _SIGNS).items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}  # fmt: skip
# What LaTeX's UTF-8 input knows with the T1 and TS1 encodings.
_NATIVE = {*map(chr, range(0x20, 0x7F)), *map(chr, range(0xA1, 0x17F)), *"–—‘’“”„…†‡•‰€™"} - {*"ĦħĸĿŀŉŦŧ"}
_LONGEST = 18
_PIECE = 6


def escape(text: str) -> str:
    """Text that prints as itself. A character that pdflatex has no font for prints as its code point."""
    words = re.split("( )", unicodedata.normalize("NFC", text))
    out = (r"\allowbreak{}".join("".join(map(_character, piece)) for piece in unbreakable(w)) for w in words)
    return re.sub(r"(?<!\\)([-,'])(?=\1)", r"\1{}", "".join(out))


def unbreakable(word: str) -> list[str]:
    """The pieces of a word, which is cut up if it is too long for a narrow column."""
    if not word.isascii() and any(_is_missing(c) for c in word):
        return list(word)
    if len(word) > _LONGEST and len(parts := re.split(r"(?<=\w[-_/])(?=\w)", word)) > 1:
        return [piece for part in parts for piece in unbreakable(part)]
    return [word] if len(word) <= _LONGEST else [word[i : i + _PIECE] for i in range(0, len(word), _PIECE)]


def _character(c: str) -> str:
    if c in _TEXT or c in _NATIVE:
        return _TEXT.get(c, c)
    if unicodedata.category(c) in ("Cf", "Cc", "Zs") or "\ufe00" <= c <= "\ufe0f":
        return "" if unicodedata.category(c) in ("Cf", "Mn") else " "
    base, *marks = list(unicodedata.normalize("NFD", c))
    if marks and (base in _NATIVE or base in _TEXT) and all(mark in _ACCENTS for mark in marks):
        text = _character(base)
        for mark in marks:
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
        return text
    plain = unicodedata.normalize("NFKC", c)
    if plain != c and len(plain) <= 3:
        script = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
        command = script.get(unicodedata.decomposition(c).partition(" ")[0], "")
        return f"{command}{{{''.join(map(_character, plain))}}}"
    return f"{{[}}U+{ord(c):04X}{{]}}"


def _is_missing(c: str) -> bool:
    return "U+" in _character(c)


def text_width(text: str) -> float:
    """A slight overestimate of the width of running text, in em."""
    return sum(map(_width, text))


def _width(c: str) -> float:
    if c in " .,;:'!iljft()[]-":
        return 0.36
    if c in "mwMW%@&—":
        return 1.0
    if c.isascii():
        return 0.54 if c.islower() or c.isdigit() else 0.79
    return 5.4 if _is_missing(c) else 0.6 if c in _NATIVE and c.islower() else 1.0
