"""symepi bifurcation"""

import argparse

import symepi
from symepi.cli import options
from symepi.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument(
        "--parameter", metavar="P", help="the parameter that moves; by default, a transmission rate"
    )
    parser.add_argument(
        "--at", metavar='"X=0,Y=0"', help="any equilibrium, in place of the disease-free one; the rest is 0"
    )
    parser.add_argument(
        "--critical",
        metavar="VALUE",
        help="with --at: the parameter's value there; by default, solved for",
    )
    parser.add_argument("--left", metavar="X", help="the compartment at which the left null vector is 1")
    parser.add_argument("--right", metavar="X", help="the compartment at which the right null vector is 1")


def run(args: argparse.Namespace) -> object:
    if args.at is None and args.critical is not None:
        raise InputError(
            '--critical goes with --at. Add the equilibrium, as in --at "x=0,y=0", or leave it out.'
        )
    if args.at is not None and args.parameter is None:
        raise InputError("--at needs the parameter that moves. Name it with --parameter.")
    model = options.load_model(args, varied=[args.parameter] if args.parameter else ())
    if args.at is None:
        return options.call(args, model=model)
    more = options.given(args, "left", "right", "timeout")
    return symepi.sotomayor(model, args.at, args.parameter, args.critical, **more)
