"""symepi reproduce"""

from __future__ import annotations

import argparse
import sys

import symepi
from symepi.cli import options
from symepi.cli.commands.audit import add_output, status_line
from symepi.files import bundled


def configure(parser: argparse.ArgumentParser) -> None:
    works = ", ".join(sorted(path.stem for path in bundled("derivations").glob("*.toml")))
    parser.add_argument(
        "work",
        nargs="?",
        metavar="WORK",
        help=f"one of {works}, or your own claims file; by default, all of them",
    )
    parser.add_argument(
        "-o", dest="folder", metavar="DIR", help="redraw the figures, and write the report here"
    )
    parser.add_argument("--format", choices=("md", "tex", "pdf"), default="md", help="the report's format")
    parser.add_argument("--no-figures", action="store_true", help="write the report without figures")
    add_output(parser)
    parser.epilog = "Exit status: 0 whatever the findings, 2 for bad input."


def run(args: argparse.Namespace) -> int:
    options.show_warnings()
    with status_line() as show:

        def progress(work: str, step: str) -> None:
            if sys.stderr.isatty():
                show(f"{work}: {step}")
            elif not step.startswith("claim "):
                print(f"{work}: {step}", file=sys.stderr, flush=True)

        result = symepi.reproduce(
            args.work,
            args.folder,
            format=args.format,
            figures=not args.no_figures,
            lang=args.lang,
            progress=progress,
            **options.budget(args),
        )
    options.emit(result, args)
    return 0
