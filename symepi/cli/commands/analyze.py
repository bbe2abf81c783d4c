"""symepi analyze"""

import argparse

from symepi.cli import options, streams


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument("--brief", action="store_true", help="print the summary alone")


def run(args: argparse.Namespace) -> object:
    model = options.load_model(args)
    with streams.status_line() as show:
        return options.call(args, model=model, progress=show)
