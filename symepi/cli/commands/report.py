"""symepi report"""

import argparse

from symepi.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument(
        "-o", "--output", dest="path", required=True, metavar="FILE", help="a .tex, .pdf or .md file"
    )
    parser.add_argument("--fragment", action="store_true", help="write LaTeX to \\input, with no preamble")
    parser.add_argument(
        "--until",
        type=options.positive,
        metavar="T",
        help="the end of the simulation (default: when the infected compartments settle)",
    )
