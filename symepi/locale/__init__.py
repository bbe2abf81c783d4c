"""Translations: one gettext catalogue for each language, such as `es.po`, keyed by the English templates."""

from __future__ import annotations

from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent
LANGUAGES = ("en", *sorted(path.stem for path in FOLDER.glob("*.po")))


@cache
def catalogue(lang: str) -> dict[tuple[str | None, str], str]:
    """Each (context, English template) with its translation."""
    if lang == "en":
        return {}
    from babel.messages.pofile import read_po

    with (FOLDER / f"{lang}.po").open("rb") as file:
        return {(m.context, str(m.id)): str(m.string) for m in read_po(file) if m.id and m.string}
