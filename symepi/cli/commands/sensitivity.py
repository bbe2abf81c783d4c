"""symepi sensitivity"""

import argparse

from symepi.cli import options, runs


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    options.add_list(
        parser,
        "--target",
        "A,B|A->B",
        "the target number of the new infections of A and B, or of those of B that are due to A",
    )
    parser.add_argument("--prcc", action="store_true", help="give partial rank correlation coefficients")
    parser.add_argument("--sobol", action="store_true", help="give first-order and total Sobol indices")
    parser.add_argument(
        "--of", dest="output", metavar="FORMULA", help="what they study: R0, or an output of sweep"
    )
    runs.add_sampling(parser, required=False)
    runs.add_integration(parser, "simulate to this time, for an output such as peak(I)", None)
    runs.add_plot(parser, "the bars")


def run(args: argparse.Namespace) -> object:
    runs.check_formats(args)
    vary = runs.varied(args)
    # Ranges with no method named are a request for the usual one.
    prcc = args.prcc or (not args.sobol and bool(vary or args.output or args.samples))
    model, targets = options.load_model(args, varied=vary), args.target or ()
    result = options.call(args, model=model, targets=targets, prcc=prcc, vary=vary, **runs.integration(args))
    if args.plot:
        result.plot(args.plot, lang=args.lang)
    return result
