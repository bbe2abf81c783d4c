"""symepi lyapunov"""

import argparse

from symepi.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser)
    parser.add_argument(
        "--at",
        choices=("disease-free", "endemic"),
        default="disease-free",
        help="the equilibrium: disease-free, for R0 < 1 (the default), or endemic, for R0 > 1",
    )
    parser.add_argument(
        "--candidate",
        metavar="EXPR",
        help="check this function; S_star is the value of S at the equilibrium, and a new name is a positive constant",
    )
    parser.add_argument(
        "--region", metavar="RELATIONS", help='where to check the candidate, such as "S + I <= Lambda/mu"'
    )
