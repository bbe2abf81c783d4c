"""symepi equilibria"""

from __future__ import annotations

import argparse

import symepi
from symepi.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> None:
    options.emit(symepi.equilibria(options.load_model(args), **options.budget(args)), args)
