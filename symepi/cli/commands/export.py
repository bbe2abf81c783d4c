"""symepi export"""

import argparse
import json

import symepi
from symepi.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="a .xml, .sbml or .toml file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> object:
    from symepi.model.result import SCHEMA

    model = options.load_model(args, special_cases=False)
    symepi.export(model, args.output)
    summary = {"schema": SCHEMA, "model": model.name, "path": args.output}
    return f"{json.dumps(summary)}\n" if args.json else f"Wrote {args.output}\n"
