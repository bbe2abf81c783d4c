"""symepi simulate"""

from __future__ import annotations

import argparse
import sys

import symepi
from symepi.cli import options, runs


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    runs.add_integration(
        parser, "the last time (default 100)", "the number of even output times (default 201)"
    )
    runs.add_files(parser, "the trajectory")
    parser.add_argument("--show", action="append", metavar="FORMULA", help="draw this, not every compartment")
    parser.add_argument("--log", action="store_true", help="draw on a logarithmic scale")
    options.add_output(parser)


def run(args: argparse.Namespace) -> None:
    runs.check_files(args)
    model = options.load_model(args, special_cases=False)
    result = symepi.simulate(model, **runs.integration(args), **runs.given(args, "timeout"))
    if args.plot:
        result.plot(args.plot, show=args.show, log=args.log, lang=args.lang)
    if args.file:
        result.save(args.file)
    if result.failure and (args.json or args.csv):
        print(f"symepi: stopped at time {result.failure.time:.7g}: {result.failure.reason}.", file=sys.stderr)
    runs.emit(result, args)
