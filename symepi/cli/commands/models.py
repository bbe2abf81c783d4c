"""symepi models"""

from __future__ import annotations

import argparse

import symepi
from symepi.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_output(parser, timeout=False)


def run(args: argparse.Namespace) -> None:
    options.emit(symepi.models(), args)
