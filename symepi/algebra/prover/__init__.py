"""The sign prover.

`prove` is the full question: certificate, exact counterexample, then z3. `signs`, `certified` and the
`is_...` tests use the certificate alone and take milliseconds. All of them speak of the points at which
the expression is defined, and none rests on sampling.
"""

from symepi.algebra.prover.decide import certified, find_point, is_empty, negation, prove, radicands
from symepi.algebra.prover.rules import difference, is_nonnegative, is_positive, is_zero, signs, slack
from symepi.algebra.prover.search import admissible_points, counterexample

__all__ = [
    "admissible_points",
    "certified",
    "counterexample",
    "difference",
    "find_point",
    "is_empty",
    "is_nonnegative",
    "is_positive",
    "is_zero",
    "negation",
    "prove",
    "radicands",
    "signs",
    "slack",
]
