"""symepi region"""

import argparse
from typing import Any

from symepi.cli import options
from symepi.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    options.add_list(parser, "--within", "RELATIONS", "judge your own region, such as 'S + I <= Lambda/mu'")
    options.add_list(parser, "--box", "X=LOW:HIGH", "one side of a box to judge")


def run(args: argparse.Namespace) -> object:
    within: list[Any] = args.within or []
    for name, span in options.pairs(args.box, "--box").items():
        if span.count(":") != 1:
            raise InputError(f"--box {name}={span}: write it as --box {name}=LOW:HIGH.")
        within.append({name: [end.strip() or None for end in span.split(":")]})
    return options.call(args, within=within or None)
