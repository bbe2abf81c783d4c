"""The options of the commands that integrate: simulate, sweep and sensitivity."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from symepi.cli import options
from symepi.errors import InputError


def add_integration(parser: argparse.ArgumentParser, until: str, points: str | None) -> None:
    parser.add_argument("--until", type=options.positive, metavar="T", help=until)
    if points:
        parser.add_argument("--points", type=int, metavar="N", help=points)
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="TIME:NAME=VALUE",
        help="change a parameter or a compartment at a time, as in 30:beta=beta/2",
    )
    parser.add_argument("--rtol", type=options.positive, metavar="X", help="the relative tolerance")
    parser.add_argument(
        "--atol", type=options.positive, metavar="X", help="the absolute tolerance (automatic)"
    )
    parser.add_argument("--max-steps", type=int, metavar="N", help="give a run up after this many steps")


def add_sampling(parser: argparse.ArgumentParser, *, required: bool) -> None:
    parser.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        default=[],
        required=required,
        metavar="NAME=LOW:HIGH",
        help="a parameter or starting value and its range, LOW:HIGH[:N][:log], or its values, A,B,C",
    )
    parser.add_argument("--samples", type=int, metavar="N", help="the size of a random sample")
    parser.add_argument("--seed", type=int, metavar="N", help="the seed of a random sample (default 0)")


def add_files(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("-o", "--output", dest="file", metavar="FILE", help=f"write {what} as .csv or .npz")
    parser.add_argument("--csv", action="store_true", help=f"print {what} as CSV")
    parser.add_argument("--plot", metavar="FILE", help=f"draw {what}, as .png, .pdf or .svg")


def varied(args: argparse.Namespace) -> dict[str, str]:
    ranges = options.pairs(args.vary, "--vary")
    if len(ranges) < len(args.vary):
        raise InputError("--vary names the same thing twice. Give each once.")
    return ranges


def emit(result: Any, args: argparse.Namespace) -> None:
    if args.csv and not args.json:
        sys.stdout.write(result.to_csv())
    else:
        options.emit(result, args)


def integration(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of the Python function, for the options that were given."""
    changes: dict[str, dict[str, str]] = {}
    for item in args.at:
        time, _, setting = item.partition(":")
        if not time.strip() or "=" not in setting:
            raise InputError(f"--at {item}: write it as --at TIME:NAME=VALUE, such as --at 30:beta=0.1.")
        changes.setdefault(time.strip(), {}).update(options.pairs([setting], "--at"))
    return given(args, "until", "points", "rtol", "atol", "max_steps") | (
        {"changes": changes} if changes else {}
    )


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def check_files(args: argparse.Namespace) -> None:
    """Refuse, before the work is done, an output that could not be written."""
    output = getattr(args, "file", None)
    if output:
        from symepi.numeric import tables

        tables.kind(output)
    if args.plot:
        from symepi.reporting import figures

        figures.check_suffix(args.plot)
    for path in filter(None, (output, args.plot)):
        if not Path(path).resolve().parent.is_dir():
            raise InputError(f"cannot write {path}: its folder does not exist. Create it first.")
