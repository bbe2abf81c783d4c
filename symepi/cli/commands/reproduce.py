"""symepi reproduce"""

import argparse

from symepi.cli import options, streams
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
        "-o", dest="output", metavar="DIR", help="redraw the figures, and write the report here"
    )
    parser.add_argument("--format", choices=("md", "tex", "pdf"), default="md", help="the report's format")
    parser.add_argument("--no-figures", action="store_true", help="write the report without figures")
    options.add_output(parser)
    options.add_limits(parser, "for each claim; past it, that one is undecided")
    parser.epilog = "Exit status: 0 whatever the findings, 2 for bad input."


def run(args: argparse.Namespace) -> object:
    with streams.status_line() as show:

        def progress(work: str, step: str) -> None:
            show(f"{work}: {step}")
            if not (streams.is_live() or step.startswith("claim ")):
                streams.tell(f"{work}: {step}")

        return options.call(args, figures=not args.no_figures, progress=progress)
