"""The `symepi` command. Only the chosen subcommand's module is imported, so `--help` is instant."""

from __future__ import annotations

import argparse
import importlib
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

from symepi import __version__
from symepi.errors import SymepiError, suggestion

COMMANDS = {
    "models": "list the bundled models",
    "analyze": "run everything that applies, as one report",
    "r0": "derive the F/V split, the next-generation matrix and R0",
    "verify": "judge a claimed formula for R0",
    "equilibria": "find all equilibria",
    "stability": "decide the Routh-Hurwitz conditions at each equilibrium",
    "region": "prove positivity and an invariant region",
    "bifurcation": "apply Sotomayor's theorem and the centre manifold",
    "lyapunov": "build a Lyapunov function, or check yours",
    "sensitivity": "give elasticities, control thresholds, PRCC and Sobol indices",
    "simulate": "compute a trajectory",
    "sweep": "run the model over many parameter values",
    "diagram": "follow the branches of equilibria over a parameter",
    "phase": "draw nullclines, orbits and basins",
    "wave": "analyse and simulate travelling waves",
    "report": "write a chapter as .tex, .pdf or .md",
    "audit": "judge each claim of a paper",
    "reproduce": "recompute the bundled derivations",
    "export": "write a model as SBML or TOML",
}
# One minus sign and then anything but a short option, which may have its file attached.
_NEGATIVE = re.compile(r"-(?!-|[ho]$|o.*\.[A-Za-z]+$).+", re.DOTALL)


def build_parser(configured: Sequence[str]) -> argparse.ArgumentParser:
    """The parser, with the options of the named commands filled in."""
    parser = argparse.ArgumentParser(
        prog="symepi",
        description="The mathematics of an epidemic model: a proof, a counterexample or 'undecided'.",
        epilog="Start with: symepi analyze rickettsiosis",
    )
    parser.add_argument("--version", action="version", version=f"symepi {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name in configured:
            module = importlib.import_module(f"symepi.cli.commands.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    """argparse would take `-a/b` or `-1:1` for an option, so such a word passes it behind a space."""
    hidden = {f" {word}": word for word in words[1:] if _NEGATIVE.fullmatch(word)}

    def restored(value: Any) -> Any:
        if isinstance(value, list):
            return [restored(item) for item in value]
        return hidden.get(value, value) if isinstance(value, str) else value

    args = parser.parse_args([f" {word}" if f" {word}" in hidden else word for word in words])
    return argparse.Namespace(**{key: restored(value) for key, value in vars(args).items()})


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = build_parser(words[:1])
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        parser.error(f"'{words[0]}' is not a command.{suggestion(words[0], COMMANDS)} See symepi --help.")
    args = _parse(parser, words)
    if args.command is None:
        parser.print_help()
        return 0
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = args.run(args) or 0
        sys.stdout.flush()
    except SymepiError as error:
        source = getattr(args, "model", None) or ""
        place = f"{source}: " if source and not str(error).startswith(source) else ""
        print(f"symepi: error: {place}{error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("symepi: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status
