"""Documents as paragraphs and formulas alone: LaTeX that needs no preamble, and that MathJax reads too."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from symepi.algebra.printing import Style
from symepi.algebra.text import join
from symepi.model.core import Model
from symepi.reporting import document as doc
from symepi.reporting.tex.names import Box
from symepi.reporting.typeset import HEADINGS, Typesetter, dollars
from symepi.reporting.wording import is_blank, sentence


def document(section: doc.Section, style: Style, lang: str) -> str:
    writer = _Bare(style, lang, 41.0, None)
    return "\n\n".join(writer.punctuated(writer.section(section, 0))) + "\n"


class _Bare(Typesetter):
    portable = True

    def math(self, pieces: Sequence[Box]) -> str:
        return " ".join(f"${piece.tex.strip()}$" for piece in pieces)

    def strong(self, source: str) -> str:
        return source

    def display(self, rows: Sequence[Sequence[str]]) -> str:
        return dollars(rows)

    def heading(self, title: Any, depth: int) -> str:
        return self.text(sentence(title))

    def items(self, items: Sequence[Any]) -> str:
        return "\n\n".join(map(self.item, items))

    def table(self, table: doc.Table) -> Iterator[str]:
        if not is_blank(table.caption):
            yield self.text(sentence(table.caption))
        rows = [[self.boxed(cell, inline=True) for cell in row] for row in (table.headers, *table.rows)]
        header, *lines = (" & ".join(cell.tex if cell else "" for cell in row) + r" \\" for row in rows)
        begin = rf"\begin{{array}}{{{'l' * max(map(len, rows))}}}"
        yield "\n".join(["$$", begin, header, r"\hline", *(f"{{}}{x}" for x in lines), r"\end{array}", "$$"])

    def statement(self, statement: doc.Proposition) -> Iterator[str]:
        finding = statement.finding
        parts = [sentence(HEADINGS[finding.status]), sentence(self.label(statement)), self.claim(finding)]
        yield self.text(join(filter(None, parts)))
        yield from self.where()
        yield from self.argument(finding)

    def image(self, file: str, caption: Any) -> str:
        return ""

    def diagram(self, model: Model) -> Iterator[str]:
        return iter(())
