"""symepi export"""

from __future__ import annotations

import argparse
import json
import os

import symepi
from symepi.cli import options
from symepi.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="a .xml, .sbml or .toml file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    from symepi.model.result import SCHEMA

    model = options.load_model(args, special_cases=False)
    if all(map(os.path.exists, (args.model, args.output))) and os.path.samefile(args.model, args.output):
        raise InputError("the output is the model's own file, whose comments would be lost. Name another.")
    symepi.export(model, args.output)
    summary = {"schema": SCHEMA, "model": model.name, "path": args.output}
    print(json.dumps(summary) if args.json else f"Wrote {args.output}")
