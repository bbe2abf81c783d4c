"""symepi certify"""

import argparse

from symepi.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument("-o", "--output", dest="path", metavar="FILE", help="the .json file to write")
