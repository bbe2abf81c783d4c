"""symepi verify"""

from __future__ import annotations

import argparse

import symepi
from symepi.cli import options

EXIT = {"equal": 0, "same-threshold": 0, "different": 1, "undecided": 3}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("formula", metavar="FORMULA", help='the claimed R0, such as "beta/(gamma + mu)"')
    options.add_output(parser)
    parser.epilog = "Exit status: 0 equal or same-threshold, 1 different, 2 bad input, 3 undecided."


def run(args: argparse.Namespace) -> int:
    result = symepi.verify(options.load_model(args), args.formula, **options.budget(args))
    options.emit(result, args)
    return EXIT[result.verdict]
