"""The F/V splits under which a printed matrix or R0 may have been derived, and what they all agree on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.linalg import Minors
from symepi.algebra.prover import admissible_points, negation
from symepi.analysis.r0 import R0Result
from symepi.analysis.r0.alternatives import other_splits
from symepi.analysis.r0.split import Term
from symepi.errors import AnalysisError

_MOST = 64


@dataclass(frozen=True)
class Split:
    """`moved` are the terms that it classes otherwise than the derived split."""

    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix
    K: sp.ImmutableMatrix
    r0: sp.Expr | None
    moved: tuple[Term, ...] = ()

    @property
    def Vinv(self) -> sp.ImmutableMatrix:
        minors, n = Minors(self.V.tolist()), self.V.rows
        return sp.ImmutableMatrix(n, n, lambda i, j: minors.cofactor(int(j), int(i)) / minors.leading())


def nearest_splits(derived: R0Result) -> Iterator[Split]:
    """The other splits that are valid throughout, those with the fewest changes first."""
    own = derived.free.written
    samples = [(point, None) for point in admissible_points(derived.domain, (), 1)]
    for each in islice(other_splits(derived, samples), _MOST):
        if not each.linear.conditions:
            F, V, K = (own(sp.ImmutableMatrix(m)) for m in (each.linear.F, each.linear.V, each.generation.K))
            yield Split(F, V, K, each.r0 and own(each.r0), each.moved)


def versus(derived: R0Result, op: str, level: sp.Expr = sp.S.One) -> sp.Basic:
    """The relation `R0 op level`, free of roots."""
    found: list[Any] = [s.root.versus(level**s.root.period) for s in derived.strands]
    if None in found:
        raise AnalysisError("the next-generation matrix is too large to compare R0 exactly.")
    if not found:
        return relation(0, op, level)
    below = sp.And(*[claim for side in found for claim in side[0]])
    above = sp.Or(*[side[1] for side in found])
    equal = sp.And(*found[0][2]) if len(found) == 1 else sp.And(negation(below), negation(above))
    plain = {"<": below, ">": above, "==": equal}
    return plain[op] if op in plain else negation(plain[{"<=": ">", ">=": "<", "!=": "=="}[op]])
