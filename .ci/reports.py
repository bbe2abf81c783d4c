"""Compile the report of every bundled model in both languages.

Fails on a TeX error, or on a line more than 20 pt too wide. Usage: reports.py [--keep DIR] [MODEL ...]
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import symepi
from symepi.model.loading import bundled_models
from symepi.reporting.output import Plots
from symepi.reporting.report import chapter
from symepi.reporting.tex import blocks, pdf
from symepi.reporting.wording import LANGUAGES

LIMIT = 20.0


def check(name: str, folder: Path, timeout: float) -> bool:
    """Analyse one model, print a line for each language, and say whether both pass."""
    model = symepi.load(name).plain
    section = chapter(model, timeout=timeout).section()
    passed = True
    for lang in LANGUAGES:
        target = folder / f"{Path(name).stem}-{lang}.pdf"
        plots = Plots(target, ".pdf")
        source = blocks.standalone(section, model.style, lang, plots.place)
        target.with_suffix(".tex").write_text(source, encoding="utf-8")
        try:
            compiled = pdf.compile_pdf(source, plots.files)
        except symepi.AnalysisError as error:
            good, outcome = False, str(error)
        else:
            target.write_bytes(compiled.pdf)
            good, outcome = compiled.overflow <= LIMIT, f"widest overflow {compiled.overflow:.1f} pt"
        print(f"{'ok' if good else 'FAIL':4}  {name:26} {lang}  {outcome}", flush=True)
        passed &= good
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help="by default, every bundled model")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the .tex and .pdf files here")
    parser.add_argument("--timeout", type=float, default=30, help="seconds of analysis for each model")
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 4), help="models at a time")
    args = parser.parse_args()
    try:
        pdf.find_tex()
    except symepi.MissingDependencyError as error:
        sys.exit(str(error))
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        # The largest go first, so that no core is left alone with one of them at the end.
        names = sorted(args.models or bundled_models(), key=lambda name: -len(symepi.load(name).states))
        with ProcessPoolExecutor(args.jobs, get_context("spawn")) as pool:
            outcomes = list(pool.map(partial(check, folder=folder, timeout=args.timeout), names))
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
