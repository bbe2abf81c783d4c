"""The compartment diagram in TikZ. It uses no library, and no character that babel makes active."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from symepi.algebra.text import join, say
from symepi.model.core import Model
from symepi.reporting import layout
from symepi.reporting.flows import Arrow
from symepi.reporting.tex.fitting import Fitter
from symepi.reporting.tex.names import Box

_SMALL = 0.85
_TALLEST = 44.0
_ATTEMPTS = 4
_STYLES = (
    "x=1em, y=1em, line width=0.6pt,\n"
    f"  box/.style={{draw, rounded corners=2pt, inner sep=0pt, minimum height={layout.NODE_HEIGHT}em}},\n"
    "  infected/.style={box, fill=black!12},\n"
    "  flow/.style={-latex},\n"
    "  rate/.style={inner sep=1pt, font=\\footnotesize}"
)


def is_drawable(model: Model, arrows: Sequence[Arrow]) -> bool:
    """Whether a diagram would still be legible on one page."""
    return len(model.states) <= 42 and len(arrows) <= 130


def caption(model: Model, arrows: Sequence[Arrow]) -> Any:
    parts = [say("Flow diagram, with total rates.")]
    if model.infected:
        parts.append(say("Infected compartments are shaded."))
    if any(arrow.produces for arrow in arrows):
        parts.append(say("A dashed arrow takes nothing from its source."))
    return join(parts)


def picture(model: Model, arrows: Sequence[Arrow], fitter: Fitter, room: float) -> str:
    """The `tikzpicture`, scaled down if need be. Long rates get names, which `fitter` then defines."""
    fitter.printer.inline = True
    boxes = {x: fitter.printer.show(x) for x in model.states}
    widths = {x: max(2.6, box.width + 0.9) for x, box in boxes.items()}
    halves = {x: complex(width, layout.NODE_HEIGHT) / 2 for x, width in widths.items()}
    edges = [(a.source, a.target) for a in arrows if a.source is not None and a.target is not None]
    cells = layout.grid(model.states, edges, most=6)
    columns = max(column for column, _ in cells.values()) + 1
    node = max(widths.values())
    longest = min(9.0, max(3.2, (1.12 * room - columns * node) / max(columns - 1, 1) - 1.2))
    crowded = len(edges) > 1.5 * len(cells) > 6
    labels = [_label(a, fitter, 3.2 if crowded and None not in a[:2] else longest) for a in arrows]
    step = node + max([3.0, *(_SMALL * box.width for box in labels)]) + 1.2
    # Slanting pairs of arrows have labels on both sides, and need more height.
    row = layout.ROW * (1.6 if any((b, a) in edges and cells[a][1] != cells[b][1] for a, b in edges) else 1.2)
    # While labels collide, first spread the boxes out, then give names to the labels at fault.
    for attempt in range(_ATTEMPTS):
        spread = complex(max(step, min(1.7 * step, (room - 10) / max(columns - 1, 1))), row)
        spacing = spread if attempt or crowded else complex(step, layout.ROW)
        nodes = {x: (layout.position(cells[x], spacing), halves[x]) for x in cells}
        canvas = layout.Canvas(nodes, clearance=2.2 if attempt else 0.5)
        sizes = (_SMALL * box.width for box in labels)
        routes = canvas.routes([layout.Link(*a[:2], size) for a, size in zip(arrows, sizes, strict=True)])
        clashes = [i for i, route in enumerate(routes) if route.clashes]
        if not clashes or attempt == _ATTEMPTS - 1:
            break
        for i in clashes if attempt else ():
            labels[i] = _label(arrows[i], fitter, 1.5)
    lines = [rf"\begin{{tikzpicture}}[{_STYLES}]"]
    for x, (centre, _) in canvas.nodes.items():
        kind = "infected" if x in model.infected else "box"
        lines.append(
            rf"\node[{kind}, minimum width={widths[x]:.2f}em] at {_at(centre)} {{${boxes[x].tex}$}};"
        )
    for arrow, box, route in zip(arrows, labels, routes, strict=True):
        a, first, second, b = route.curve
        straight = abs(((first - a) / (b - a)).imag) < 1e-6
        path = "--" if straight else f".. controls {_at(first)} and {_at(second)} .."
        lines.append(rf"\draw[flow{', dashed' if arrow.produces else ''}] {_at(a)} {path} {_at(b)};")
        lines.append(rf"\node[rate] at {_at(route.label)} {{${box.tex}$}};")
    source = "\n".join([*lines, r"\end{tikzpicture}"])
    size = canvas.size()
    scale = min(1.0, (room - 1) / size.real, _TALLEST / size.imag)
    if scale == 1:
        return source
    return f"\\resizebox{{{scale * size.real / room:.2f}\\linewidth}}{{!}}{{%\n{source}}}"


def _label(arrow: Arrow, fitter: Fitter, longest: float) -> Box:
    box = fitter.printer.show(arrow.rate)
    return fitter.name(arrow.rate, "f") if _SMALL * box.width > longest or box.tall else box


def _at(point: complex) -> str:
    return f"({point.real + 0:.2f}, {point.imag + 0:.2f})"
