"""symepi sweep"""

import argparse
import contextlib

from symepi.cli import options, runs, streams


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    runs.add_sampling(parser, required=True)
    parser.add_argument(
        "--sampling",
        choices=("grid", "lhs", "sobol", "paired"),
        help="a grid (the default), a Latin hypercube (the default with --samples), Sobol points, or lists paired",
    )
    parser.add_argument(
        "--of",
        dest="outputs",
        action="append",
        metavar="FORMULA",
        help="a formula in the parameters, R0, final_size, peak(X), peak_time(X), final(X) and total(X);"
        " by default R0, or with --until the peak and final value of each infected compartment",
    )
    runs.add_integration(parser, "simulate to this time", "keep each trajectory, at N even times")
    parser.add_argument("--backend", choices=("auto", "compiled", "scipy"), default="auto", help="the solver")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask.distributed scheduler")
    runs.add_files(parser, "the runs")


def run(args: argparse.Namespace) -> object:
    from symepi.numeric.ensemble import cluster

    runs.check_formats(args)
    vary = runs.varied(args)
    model = options.load_model(args, special_cases=args.until is None, varied=vary)
    if args.until and not args.outputs:
        watched = model.infected or model.states
        args.outputs = [f"{kind}({x})" for x in watched for kind in ("peak", "peak_time", "final")]
    with cluster(args.scheduler) if args.scheduler else contextlib.nullcontext() as executor:
        result = options.call(args, model=model, vary=vary, executor=executor, **runs.integration(args))
    if result.failures and (args.json or args.csv):
        streams.tell(f"{(~result.ok).sum()} of {result.runs} runs failed; see their status.")
    return runs.deliver(result, args)
