"""symepi phase"""

from __future__ import annotations

import argparse

import symepi
from symepi.cli import options, runs


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("--axes", metavar="X,Y", help="the two compartments to draw")
    parser.add_argument(
        "--window", action="append", default=[], metavar="NAME=LOW:HIGH", help="the range of an axis"
    )
    parser.add_argument(
        "--start", action="append", metavar="X,Y", help="start an orbit here, or at NAME=VALUE,..."
    )
    parser.add_argument("--until", type=options.positive, metavar="T", help="follow orbits to this time")
    parser.add_argument("--no-basins", action="store_true", help="leave the basins of attraction out")
    runs.add_files(parser, "the curves")
    parser.add_argument(
        "--layers", metavar="A,B", help="draw some of basins, field, nullclines, orbits, separatrices"
    )
    options.add_output(parser)


def run(args: argparse.Namespace) -> None:
    runs.check_files(args)
    model = options.load_model(args, special_cases=False)
    starts = args.start and [
        options.pairs(s.split(","), "--start") if "=" in s else s.split(",") for s in args.start
    ]
    result = symepi.phase(
        model,
        args.axes,
        window=options.pairs(args.window, "--window"),
        starts=starts,
        basins=not args.no_basins,
        **runs.given(args, "until", "timeout"),
    )
    if args.plot:
        result.plot(args.plot, **runs.given(args, "layers", "lang"))
    if args.file:
        result.save(args.file)
    runs.emit(result, args)
