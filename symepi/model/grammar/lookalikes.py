"""Notation that would parse as arithmetic although it means something else."""

from __future__ import annotations

import re
from collections.abc import Sequence

from symepi.model.grammar.tokens import Source, Token
from symepi.model.grammar.vocabulary import Vocabulary
from symepi.model.notices import notice

_ORDER = r"(?: \^ (?:[({] )?[0-9](?: [)}])?|[0-9])?"
_DERIVATIVE = re.compile(rf"(?<!\S)d({_ORDER}) ?(\S+)(?: \( [^()]* \))? (?:/|\}} \{{) d ?([txyz])2?(?!\S)")
_DIFFUSION = "give the coefficient under `diffusion`, and leave the term out"


def check(source: Source, tokens: Sequence[Token], names: Vocabulary) -> None:
    """Refuse a derivative in space, and remark on what may be a Laplacian."""
    if not names.varying:
        return
    spelt = " ".join(token.text for token in tokens)
    for match in _DERIVATIVE.finditer(spelt):
        token = tokens[spelt.count(" ", 0, match.start())]
        name = names.name(token._replace(text=match[2], typeset=True))
        plain_rate = match[3] == "t" and not match[1] and token.text != "d"
        if name in names.varying and not plain_rate and not {token.text, f"d{match[3]}"} & names.declared:
            fix = "write out its formula" if match[3] == "t" else _DIFFUSION
            source.fail(token.column, f"this derivative of {name} cannot stand here; {fix}")
    for token, after in zip(tokens, tokens[1:], strict=False):
        if (
            token.text.endswith("_xx")
            and token.text[:-3] in names.varying
            and token.text not in names.declared
        ):
            source.fail(token.column, f"`{token.text}` looks like a derivative in space; {_DIFFUSION}")
        if token.text == "Δ" and after.text in names.varying and "Delta" not in names.declared:
            notice(source.remark(f"read `Δ {after.text}` as a product. For a Laplacian, {_DIFFUSION}."))
