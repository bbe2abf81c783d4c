"""symepi verify"""

import argparse
from typing import Any

from symepi.cli import options

EXIT = {"equal": 0, "same-threshold": 0, "different": 1, "undecided": 3}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument("formula", metavar="FORMULA", help='the claimed R0, such as "beta/(gamma + mu)"')
    parser.epilog = "Exit status: 0 equal or same-threshold, 1 different, 2 bad input, 3 undecided."


def status(result: Any) -> int:
    return EXIT[result.verdict]
