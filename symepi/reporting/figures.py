"""Matplotlib figures in one style, made without pyplot so that no window or global state is involved."""

from __future__ import annotations

import io
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from symepi.algebra.printing import PLAIN, Style, formula
from symepi.errors import InputError
from symepi.files import replacing
from symepi.reporting.tex.names import Names
from symepi.reporting.tex.printer import Printer
from symepi.reporting.wording import spans

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")
"""Okabe and Ito's palette, which colour-blind readers can tell apart, with grey for its faint yellow."""

_DASHES = ("-", "--", "-.", ":")
_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".ps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_SUBPLOT_OPTIONS = (
    "sharex", "sharey", "squeeze", "width_ratios", "height_ratios", "subplot_kw", "gridspec_kw",
)  # fmt: skip


class _Figure(Figure):
    """A figure that a notebook shows although pyplot has never been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(nrows: int = 1, ncols: int = 1, **options: Any) -> tuple[Any, Any]:
    """Return (figure, axes), given the arguments of `pyplot.subplots`."""
    grid = {name: options.pop(name) for name in _SUBPLOT_OPTIONS if name in options}
    options.setdefault("figsize", (6.4 if ncols == 1 else 3.8 * ncols, 4.0 if nrows == 1 else 2.8 * nrows))
    if not {"constrained_layout", "tight_layout"} & options.keys():
        options.setdefault("layout", "constrained")
    figure = _Figure(**options)
    FigureCanvasAgg(figure)
    axes = figure.subplots(nrows, ncols, **grid)
    for panel in figure.axes:
        panel.set_prop_cycle(color=COLOURS * len(_DASHES), linestyle=[d for d in _DASHES for _ in COLOURS])
        if panel.name == "rectilinear":
            panel.spines[["top", "right"]].set_visible(False)
            panel.grid(color="0.92", linewidth=0.6)
            panel.set_axisbelow(True)
    return figure, axes


def label(value: Any, style: Style = PLAIN, lang: str = "en") -> str:
    """A sentence, a string or a formula as a Matplotlib label. Only formulas are typeset."""
    printer = Printer(Names(style, portable=True), style, lang, inline=True)
    parts = (
        p.replace("$", r"\$") if isinstance(p, str) else _typeset(p, printer) for p in spans(value, lang)
    )
    text = "".join(f"{part} " if part.endswith("\\") else part for part in parts)
    # A legend drops labels that begin with an underscore.
    return f" {text}" if text.startswith("_") else text


def _typeset(expr: Any, printer: Printer) -> str:
    math = f"${printer.show(expr).tex}$"
    return math if _parses(math) else formula(expr, printer.style).replace("$", r"\$")


@lru_cache(maxsize=1024)
def _parses(text: str) -> bool:
    try:
        MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        return False
    return True


def check_suffix(path: str | os.PathLike[str]) -> None:
    """Refuse a file name that names no image format."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot tell the image format of {path}. End the name with .png, .pdf or .svg.")


def encode(figure: Any, suffix: str, creator: str = "symepi") -> bytes:
    """The contents of an image file. A PDF embeds TrueType fonts and carries no date."""
    image, kind = io.BytesIO(), suffix.lower().lstrip(".")
    metadata = {"pdf": {"Creator": creator, "CreationDate": None}, "png": {"Software": creator}}
    options = {"metadata": metadata[kind]} if kind in metadata else {}
    with mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(image, format=kind, dpi=200, **options)
    return image.getvalue()


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure whole or not at all, in the format that the suffix names."""
    check_suffix(path)
    with replacing(path) as scratch:
        scratch.write_bytes(encode(figure, Path(path).suffix))
