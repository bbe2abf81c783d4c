"""symepi audit"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import symepi
from symepi.cli import options

EXAMPLE = """\
A claims file names a model, and lists what the paper prints:

  model = "seir.toml"               # a file beside this one, or a bundled name

  [definitions]                     # the paper's abbreviations
  k = "gamma + mu"

  [[claims]]
  place = "(7)"
  r0 = "beta*sigma/((sigma + mu)*k)"

  [[claims]]
  place = "Theorem 2"
  when = "R0 < 1"
  stable = "disease-free"

  [[claims]]
  place = "Table 1"
  number = "R0 = 4.33"

The kinds of claim are r0, F, V, K, jacobian, equilibrium, endemic_points,
characteristic, coefficient, eigenvalues, stable, unstable, globally_stable,
persistent, invariant, bounded, bifurcation, right_vector, left_vector, lyapunov,
holds (any identity or inequality), equivalent, number and simulation.

Exit status: 0 every claim holds, 1 a claim fails, 2 bad input,
3 none fails but some are undecided.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("claims", metavar="CLAIMS", help="a claims file in TOML")
    parser.add_argument("-o", dest="file", metavar="FILE", help="also write the audit as .tex, .pdf or .md")
    add_output(parser)
    parser.formatter_class, parser.epilog = argparse.RawDescriptionHelpFormatter, EXAMPLE


def add_output(parser: argparse.ArgumentParser) -> None:
    options.add_output(parser, timeout=False)
    parser.add_argument(
        "--timeout",
        type=options.positive,
        metavar="SECONDS",
        help="for each claim; past it, that one is undecided",
    )


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Show the step under way on one line of a terminal, and erase it at the end."""
    live = sys.stderr.isatty()

    def show(text: str) -> None:
        if live:
            print(
                "\r\033[K" + "".join(filter(str.isprintable, text))[:70], end="", file=sys.stderr, flush=True
            )

    try:
        yield show
    finally:
        show("")


def run(args: argparse.Namespace) -> int:
    options.show_warnings()
    if args.file:
        from symepi.reporting import display, output

        output.check_target(args.file, lang=args.lang)
    with status_line() as show:
        result = symepi.audit(
            args.claims, progress=lambda name: show(f"claim {name}"), **options.budget(args)
        )
    options.emit(result, args)
    if args.file:
        output.write(display.describe(result), args.file, lang=args.lang)
    return 1 if result.failed else 3 if result.undecided else 0
