"""symepi sensitivity"""

from __future__ import annotations

import argparse

import symepi
from symepi.cli import options, runs


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--target",
        action="append",
        default=[],
        metavar="A,B|A->B",
        help="the target number of the new infections of A and B, or of those of B that are due to A",
    )
    parser.add_argument("--prcc", action="store_true", help="give partial rank correlation coefficients")
    parser.add_argument("--sobol", action="store_true", help="give first-order and total Sobol indices")
    parser.add_argument(
        "--of", dest="output", metavar="FORMULA", help="what they study: R0, or an output of sweep"
    )
    runs.add_sampling(parser, required=False)
    runs.add_integration(parser, "simulate to this time, for an output such as peak(I)", None)
    parser.add_argument("--plot", metavar="FILE", help="draw the bars, as .png, .pdf or .svg")
    options.add_output(parser)


def run(args: argparse.Namespace) -> None:
    runs.check_files(args)
    vary = runs.varied(args)
    # Ranges with no method named are a request for the usual one.
    prcc = args.prcc or (not args.sobol and bool(vary or args.output or args.samples))
    result = symepi.sensitivity(
        options.load_model(args, varied=vary),
        targets=args.target,
        prcc=prcc,
        sobol=args.sobol,
        vary=vary,
        **runs.given(args, "output", "samples", "seed", "timeout"),
        **runs.integration(args),
    )
    if args.plot:
        result.plot(args.plot, lang=args.lang)
    options.emit(result, args)
