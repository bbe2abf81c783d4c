"""symepi region"""

from __future__ import annotations

import argparse
from typing import Any

import symepi
from symepi.cli import options
from symepi.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--within",
        action="append",
        default=[],
        metavar="RELATIONS",
        help="judge your own region, such as 'S + I <= Lambda/mu'",
    )
    parser.add_argument(
        "--box", action="append", default=[], metavar="X=LOW:HIGH", help="one side of a box to judge"
    )
    options.add_output(parser)


def run(args: argparse.Namespace) -> None:
    within: list[Any] = list(args.within)
    for name, span in options.pairs(args.box, "--box").items():
        if span.count(":") != 1:
            raise InputError(f"--box {name}={span}: write it as --box {name}=LOW:HIGH.")
        within.append({name: [end.strip() or None for end in span.split(":")]})
    options.emit(symepi.region(options.load_model(args), within or None, **options.budget(args)), args)
