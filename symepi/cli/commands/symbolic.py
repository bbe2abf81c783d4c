"""The commands that prove."""

from argparse import ArgumentParser, Namespace
from typing import Any

import symepi
from symepi.cli import options, streams
from symepi.errors import InputError

_EXIT = {"equal": 0, "same-threshold": 0, "different": 1, "undecided": 3}


def analyze(parser: ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument("--brief", action="store_true", help="print the summary alone")
    parser.set_defaults(run=_run_analyze)


def _run_analyze(args: Namespace) -> object:
    model = options.load_model(args)
    with streams.status_line() as show:
        return options.call(args, model=model, progress=show)


def verify(parser: ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument("formula", metavar="FORMULA", help='the claimed R0, such as "beta/(gamma + mu)"')
    parser.epilog = "Exit status: 0 equal or same-threshold, 1 different, 2 bad input, 3 undecided."
    parser.set_defaults(status=lambda result: _EXIT[result.verdict])


def region(parser: ArgumentParser) -> None:
    options.add_shared(parser)
    options.add_list(parser, "--within", "RELATIONS", "judge your own region, such as 'S + I <= Lambda/mu'")
    options.add_list(parser, "--box", "X=LOW:HIGH", "one side of a box to judge")
    parser.set_defaults(run=_run_region)


def _run_region(args: Namespace) -> object:
    within: list[Any] = args.within or []
    for name, span in options.pairs(args.box, "--box").items():
        if span.count(":") != 1:
            raise InputError(f"--box {name}={span}: write it as --box {name}=LOW:HIGH.")
        within.append({name: [end.strip() or None for end in span.split(":")]})
    return options.call(args, within=within or None)


def bifurcation(parser: ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument(
        "--parameter", metavar="P", help="the parameter that moves; by default, a transmission rate"
    )
    parser.add_argument(
        "--at", metavar='"X=0,Y=0"', help="any equilibrium, in place of the disease-free one; the rest is 0"
    )
    parser.add_argument(
        "--critical", metavar="VALUE", help="with --at: the parameter's value there; by default, solved for"
    )
    parser.add_argument("--left", metavar="X", help="the compartment at which the left null vector is 1")
    parser.add_argument("--right", metavar="X", help="the compartment at which the right null vector is 1")
    parser.set_defaults(run=_run_bifurcation)


def _run_bifurcation(args: Namespace) -> object:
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


def lyapunov(parser: ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument(
        "--at",
        choices=("disease-free", "endemic"),
        default="disease-free",
        help="the equilibrium: disease-free, for R0 < 1 (the default), or endemic, for R0 > 1",
    )
    parser.add_argument(
        "--candidate",
        metavar="EXPR",
        help="check this function; S_star is the value of S at the equilibrium, and a new name is a positive constant",
    )
    parser.add_argument(
        "--region", metavar="RELATIONS", help='where to check the candidate, such as "S + I <= Lambda/mu"'
    )
