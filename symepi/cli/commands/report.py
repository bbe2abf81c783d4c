"""symepi report"""

from __future__ import annotations

import argparse

import symepi
from symepi.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="a .tex, .pdf or .md file")
    parser.add_argument("--fragment", action="store_true", help="write LaTeX to \\input, with no preamble")
    parser.add_argument(
        "--until",
        type=options.positive,
        metavar="T",
        help="the end of the simulation (default: when the infected compartments settle)",
    )
    options.add_output(parser)


def run(args: argparse.Namespace) -> None:
    result = symepi.report(
        options.load_model(args),
        args.output,
        lang=args.lang,
        fragment=args.fragment,
        until=args.until,
        **options.budget(args),
    )
    options.emit(result, args)
