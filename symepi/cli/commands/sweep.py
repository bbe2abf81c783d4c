"""symepi sweep"""

from __future__ import annotations

import argparse
import contextlib
import sys
from typing import Any

import symepi
from symepi.cli import options, runs


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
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
    options.add_output(parser)


def run(args: argparse.Namespace) -> None:
    from symepi.numeric.ensemble import cluster

    runs.check_files(args)
    vary = runs.varied(args)
    model = options.load_model(args, special_cases=args.until is None, varied=vary)
    keywords: dict[str, Any] = runs.integration(args) | runs.given(
        args, "sampling", "samples", "seed", "outputs", "timeout"
    )
    if args.until and not args.outputs:
        watched = model.infected or model.states
        keywords["outputs"] = [f"{kind}({x})" for x in watched for kind in ("peak", "peak_time", "final")]
    with cluster(args.scheduler) if args.scheduler else contextlib.nullcontext() as executor:
        result = symepi.sweep(model, vary, backend=args.backend, executor=executor, **keywords)
    if args.file:
        result.save(args.file)
    if args.plot:
        result.plot(args.plot, lang=args.lang)
    if result.failures and (args.json or args.csv):
        print(
            f"symepi: {(~result.ok).sum()} of {result.runs} runs failed; see their status.", file=sys.stderr
        )
    runs.emit(result, args)
