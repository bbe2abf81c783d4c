"""symepi wave"""

import argparse
from typing import Any

import symepi
from symepi.cli import options, runs
from symepi.errors import AnalysisError, InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument("--speed", type=options.positive, metavar="C", help="find the profile of this speed")
    parser.add_argument(
        "--system", type=options.Output, metavar="FILE", help="write the wave system as .toml"
    )
    group = parser.add_argument_group("simulation", "Any of these starts a simulation.")
    group.add_argument("--simulate", action="store_true", help="simulate, with defaults that suit the front")
    group.add_argument("--until", type=options.positive, metavar="T", help="the last time")
    group.add_argument("--domain", metavar="LOW:HIGH", help="the stretch of x; write --domain=-5:5 below 0")
    group.add_argument("--cells", type=int, metavar="N", help="the number of cells")
    group.add_argument("--initial", action="append", metavar="NAME=FORMULA", help="a starting profile in x")
    group.add_argument(
        "--share", metavar="S", help="the share of the ground that has hosts; in a map, LOW:HIGH:N"
    )
    group.add_argument(
        "--spacing", type=options.positive, metavar="L", help="the distance between their patches"
    )
    group.add_argument("--points", type=int, metavar="N", help="the number of even times kept (default 81)")
    group.add_argument("--map", metavar="P=LOW:HIGH:N", help="map the regimes over a parameter and the share")
    runs.add_files(parser, "the simulation or profile")
    options.add_list(parser, "--show", "NAME", "draw this compartment")


def run(args: argparse.Namespace) -> object:
    runs.check_formats(args)
    settings = options.given(args, "until", "domain", "cells", "spacing", "timeout")
    if args.initial:
        settings["initial"] = options.pairs(args.initial, "--initial")
    if args.map:
        result = data = _map(args, settings)
    else:
        result = _wave(args, settings)
        data = result.simulation or result.profile
    if data is None and (args.plot or args.file or args.csv):
        raise AnalysisError(f"there is no profile to write. {result.notes[-1]}")
    return runs.deliver(result, args, data, **({} if args.map else {"show": args.show}))


def _wave(args: argparse.Namespace, settings: dict[str, Any]) -> Any:
    if args.share is not None:
        try:
            settings["share"] = options.positive(args.share)
        except argparse.ArgumentTypeError as error:
            raise InputError(f"--share: {error}. Give one such as 0.5; a range needs --map.") from None
    wanted = args.speed is None and bool(args.plot or args.file or args.csv)
    simulate = args.simulate or args.points is not None or wanted
    model = options.load_model(args)
    result = symepi.wave(model, simulate=simulate, **options.given(args, "speed", "points"), **settings)
    if args.system:
        symepi.export(result.system, args.system)
    return result


def _map(args: argparse.Namespace, settings: dict[str, Any]) -> Any:
    if args.spacing is None:
        raise InputError("--map needs the distance from one patch of hosts to the next. Give --spacing.")
    if extra := options.given(args, "speed", "system", "points"):
        raise InputError(f"--{next(iter(extra))} does not apply to --map. Run it separately.")
    ((name, values),) = options.pairs([args.map], "--map").items()
    shares = {} if args.share is None else {"shares": args.share}
    model = options.load_model(args, special_cases=False)
    return symepi.wave_regimes(model, name, values, **shares, **settings)
