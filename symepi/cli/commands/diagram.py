"""symepi diagram"""

import argparse

from symepi.cli import options, runs


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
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
    options.add_list(parser, "--show", "FORMULA", "draw this, not the infected classes")
    parser.add_argument("--log-y", action="store_true", help="draw the heights on a logarithmic scale")


def run(args: argparse.Namespace) -> object:
    runs.check_formats(args)
    result = options.call(args, model=options.load_model(args, special_cases=False))
    return runs.deliver(result, args, show=args.show, log_y=args.log_y)
