"""symepi phase"""

import argparse

from symepi.cli import options, runs


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument("--axes", metavar="X,Y", help="the two compartments to draw")
    options.add_list(parser, "--window", "NAME=LOW:HIGH", "the range of an axis")
    options.add_list(parser, "--start", "X,Y", "start an orbit here, or at NAME=VALUE,...")
    parser.add_argument("--until", type=options.positive, metavar="T", help="follow orbits to this time")
    parser.add_argument("--no-basins", action="store_true", help="leave the basins of attraction out")
    runs.add_files(parser, "the curves")
    parser.add_argument(
        "--layers", metavar="A,B", help="draw some of basins, field, nullclines, orbits, separatrices"
    )


def run(args: argparse.Namespace) -> object:
    runs.check_formats(args)
    model = options.load_model(args, special_cases=False)
    starts = args.start and [
        options.pairs(s.split(","), "--start") if "=" in s else s.split(",") for s in args.start
    ]
    window = options.pairs(args.window, "--window")
    result = options.call(args, model=model, window=window, starts=starts, basins=not args.no_basins)
    return runs.deliver(result, args, **options.given(args, "layers"))
