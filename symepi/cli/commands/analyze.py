"""symepi analyze"""

from __future__ import annotations

import argparse

import symepi
from symepi.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("--brief", action="store_true", help="print the summary alone")
    options.add_output(parser)


def run(args: argparse.Namespace) -> None:
    from rich.console import Console

    model = options.load_model(args)
    with Console(stderr=True).status("analysing") as status:
        result = symepi.analyze(model, brief=args.brief, progress=status.update, **options.budget(args))
    options.emit(result, args)
