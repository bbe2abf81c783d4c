"""Documents as LaTeX: standalone, or as a fragment to `\\input`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from symepi import __version__
from symepi.algebra.printing import Style
from symepi.algebra.text import say
from symepi.model.core import Model
from symepi.reporting import document as doc
from symepi.reporting import flows
from symepi.reporting.tex import diagram
from symepi.reporting.tex.escape import escape, text_width
from symepi.reporting.tex.names import Box
from symepi.reporting.tex.tables import tables
from symepi.reporting.typeset import HEADINGS, STOP, Place, Typesetter
from symepi.reporting.wording import is_blank

PACKAGES = "amsmath,amssymb,amsthm,array,booktabs,longtable,graphicx,float,tikz"
_BABEL = {"en": "english", "es": "spanish,es-noshorthands,es-nodecimaldot,es-tabla"}
_LEVELS = ("section", "subsection", "subsubsection")
# Line widths in em: our own page, and the narrowest of LaTeX's standard ones (12 pt).
_PAGE, _FOREIGN_PAGE = 41.0, 33.0
_SETTINGS = [
    r"\allowdisplaybreaks \jot=5pt \relpenalty=2000 \binoppenalty=2000",
    r"\tolerance=2000 \emergencystretch=0.5\linewidth",
]
_DISPLAY = ("\\[", r"\begin{align*}")


def standalone(section: doc.Section, style: Style, lang: str, place: Place | None = None) -> str:
    """A whole document, titled by the section."""
    writer = _Latex(style, lang, _PAGE, place)
    title = writer.text(section.title, 16)
    body = _paragraphs(writer.punctuated(writer.section(doc.Section("", section.blocks, section.style), -1)))
    return "\n".join(
        [
            f"% Written by symepi {__version__}. Compile with pdflatex.",
            r"\documentclass[11pt,a4paper]{article}",
            r"\usepackage[T1]{fontenc}",
            r"\usepackage[utf8]{inputenc}",
            r"\usepackage{lmodern}",
            rf"\usepackage[{_BABEL[lang]}]{{babel}}",
            r"\usepackage[margin=25mm]{geometry}",
            rf"\usepackage{{{PACKAGES}}}",
            writer.theorem(),
            rf"\title{{{title}}}",
            r"\author{}",
            r"\date{}",
            r"\begin{document}",
            *_SETTINGS,
            r"\maketitle" if title else "",
            f"\n{body}\n",
            "\\end{document}\n",
        ]
    )


def fragment(section: doc.Section, style: Style, lang: str, place: Place | None = None) -> str:
    """A section for another document, whose settings it leaves as they were."""
    writer = _Latex(style, lang, _FOREIGN_PAGE, place)
    body = _paragraphs(writer.punctuated(writer.section(section, 0)))
    lines = [
        f"% Written by symepi {__version__}. The preamble needs:",
        r"%   \usepackage[T1]{fontenc}",
        rf"%   \usepackage{{{PACKAGES}}}",
    ]
    if r"\begin{proposition}" in body:
        lines.append(rf"\ifdefined\proposition\else{writer.theorem()}\fi")
    lines += [r"\begingroup", *_SETTINGS, r"\ifdefined\decimalpoint\decimalpoint\fi"]
    if r"\includegraphics" in body:
        lines.append(r"\ifdefined\CurrentFilePath\expanded{\noexpand\graphicspath{{\CurrentFilePath/}}}\fi")
    return "\n".join([*lines, f"\n{body}\n", "\\endgroup\n"])


def _paragraphs(parts: Iterable[str]) -> str:
    """Join paragraphs. A display stays in the paragraph that leads to it, as does text that continues it."""
    out: list[str] = []
    for part in parts:
        last = out[-1] if out else ""
        continues = part.startswith(_DISPLAY) or (last.startswith(_DISPLAY) and part[:1].islower())
        inside = re.match(r"\\begin\{(proof|proposition)\}", last) or part.startswith(r"\end{pro")
        out += ["\n" if continues or inside else "\n\n", part]
    return "".join(out[1:])


class _Latex(Typesetter):
    portable = False

    def theorem(self) -> str:
        return rf"\newtheorem{{proposition}}{{{self.text(HEADINGS['proved'])}}}"

    def prose(self, text: str) -> str:
        return escape(re.sub(r"(?<![^ (\[])-(?=[0-9])", "−", text))

    def math(self, pieces: Sequence[Box]) -> str:
        return "$" + r"\allowbreak ".join(piece.tex for piece in pieces) + "$"

    def strong(self, source: str) -> str:
        return rf"\textbf{{{source}}}"

    def display(self, rows: Sequence[Sequence[str]]) -> str:
        if len(rows) == 1 and len(rows[0]) <= 2:
            return f"\\[\n  {' '.join(rows[0]).strip()}\n\\]"
        body = " \\\\\n".join("  " + " &".join(row).strip() for row in rows)
        return f"\\begin{{align*}}\n{body}\n\\end{{align*}}"

    def heading(self, title: Any, depth: int) -> str:
        source = self.text(title, 16)
        return (
            rf"\{_LEVELS[depth]}{{{source}}}"
            if depth < len(_LEVELS)
            else rf"\medskip\noindent\textbf{{{source}}}"
        )

    def items(self, items: Sequence[Any]) -> str:
        return "\n".join([r"\begin{itemize}", *(rf"\item {self.item(x)}" for x in items), r"\end{itemize}"])

    def table(self, table: doc.Table) -> Iterator[str]:
        return tables(table, self)

    def statement(self, statement: doc.Proposition) -> Iterator[str]:
        finding = statement.finding
        label = self.text(self.label(statement), 12)
        claim = self.text(self.claim(finding))
        if not finding.proved:
            heading = self.strong(self.text(HEADINGS[finding.status]))
            yield rf"\medskip\noindent{heading}{f' ({label})' if label else ''}\textbf{{.}} \emph{{{claim}}}"
            yield from self.where()
            yield from self.argument(finding)
            yield r"\medskip"
            return
        # The heading of a theorem cannot break over lines.
        short = text_width(str(self.label(statement))) < self.room / 2
        yield r"\begin{proposition}" + (f"[{{{label}}}]" if label and short else "")
        yield claim if short else f"({label}) {claim}"
        yield from self.where()
        yield r"\end{proposition}"
        if argument := list(self.argument(finding)):
            argument[-1] = argument[-1].replace(STOP, rf"{STOP} \qedhere")
            yield from [r"\begin{proof}", *argument, r"\end{proof}"]

    def _figure(self, body: str, caption: Any) -> str:
        legend = [] if is_blank(caption) else [rf"\caption{{{self.text(caption)}}}"]
        return "\n".join([r"\begin{figure}[H]", r"\centering", body, *legend, r"\end{figure}"])

    def image(self, file: str, caption: Any) -> str:
        size = r"width=0.9\linewidth,height=0.6\textheight,keepaspectratio"
        return self._figure(rf"\includegraphics[{size}]{{{file}}}", caption)

    def diagram(self, model: Model) -> Iterator[str]:
        arrows = flows.arrows(model)
        if not diagram.is_drawable(model, arrows):
            yield from self.block(flows.table(arrows))
            return
        yield self._figure(
            diagram.picture(model, arrows, self.fitter, self.room), diagram.caption(model, arrows)
        )
        yield from self.where(say("In the diagram,"))
