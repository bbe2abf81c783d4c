"""symepi models"""

import argparse

from symepi.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_output(parser)
