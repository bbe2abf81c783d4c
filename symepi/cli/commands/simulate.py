"""symepi simulate"""

import argparse

from symepi.cli import options, runs, streams


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    runs.add_integration(
        parser, "the last time (default 100)", "the number of even output times (default 201)"
    )
    runs.add_files(parser, "the trajectory")
    options.add_list(
        parser, "--show", "FORMULA", "draw it, and add it to the data; new(RATE) sums each interval"
    )
    parser.add_argument("--log", action="store_true", help="draw on a logarithmic scale")


def run(args: argparse.Namespace) -> object:
    runs.check_formats(args)
    model = options.load_model(args, special_cases=False)
    result = options.call(args, model=model, **runs.integration(args))
    if result.failure and (args.json or args.csv):
        streams.tell(f"stopped at time {result.failure.time:.7g}: {result.failure.reason}.")
    return runs.deliver(result, args, log=args.log)
