"""symepi diagram"""

from __future__ import annotations

import argparse

import symepi
from symepi.cli import options, runs


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("--parameter", required=True, metavar="P", help="the parameter that varies")
    parser.add_argument(
        "--range", required=True, metavar="LOW:HIGH", help="its range; write --range=-1:1 below 0"
    )
    parser.add_argument("--log", action="store_true", help="take the range on a logarithmic scale")
    parser.add_argument(
        "--against",
        type=str.lower,
        choices=("parameter", "r0"),
        default="parameter",
        help="the horizontal axis",
    )
    parser.add_argument("--seeds", type=int, metavar="N", help="look for branches at this many values")
    runs.add_files(parser, "the branches")
    parser.add_argument(
        "--show", action="append", metavar="FORMULA", help="draw this, not the infected classes"
    )
    parser.add_argument("--log-y", action="store_true", help="draw the heights on a logarithmic scale")
    options.add_output(parser)


def run(args: argparse.Namespace) -> None:
    runs.check_files(args)
    model = options.load_model(args, special_cases=False)
    settings = runs.given(args, "log", "against", "seeds", "timeout")
    result = symepi.diagram(model, args.parameter, args.range, **settings)
    if args.plot:
        result.plot(args.plot, show=args.show, log_y=args.log_y, lang=args.lang)
    if args.file:
        result.save(args.file)
    runs.emit(result, args)
