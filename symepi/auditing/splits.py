"""The F/V splits under which a printed matrix or R0 may have been derived."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain
from symepi.algebra.linalg import Minors
from symepi.algebra.prover import is_nonnegative, is_zero
from symepi.algebra.text import say
from symepi.analysis.r0 import R0Result
from symepi.analysis.r0.generation import next_generation
from symepi.analysis.r0.linearise import linearise
from symepi.analysis.r0.number import largest
from symepi.analysis.r0.split import Term
from symepi.errors import AnalysisError

_MOST = 64
_ROLES = {True: say("new infection"), False: say("a transfer")}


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

    @property
    def words(self) -> str:
        changes = [
            say("{r} in {x} counts as {role}", r=t.rate, x=t.compartment, role=_ROLES[t.new])
            for t in self.moved
        ]
        return say("the valid split in which {c}", c=changes)


def derived_split(derived: R0Result) -> Split:
    return Split(derived.F, derived.V, derived.K, derived.r0)


def other_splits(derived: R0Result) -> Iterator[Split]:
    """The valid splits that class some gains otherwise, those with the fewest changes first."""
    free, own = derived.free, Domain(definitions=derived.free.definitions)

    def is_gain(term: Term) -> bool:
        slopes = [diff(term.rate, x).xreplace(free.named) for x in derived.infected]
        domain = derived.domain
        return all(is_nonnegative(s, domain) for s in slopes) and not all(is_zero(s, domain) for s in slopes)

    gains = [i for i, term in enumerate(derived.terms) if is_gain(term)]
    choices = (moved for count in range(1, len(gains) + 1) for moved in combinations(gains, count))
    for moved in islice(choices, _MOST):
        terms = [replace(term, new=term.new != (i in moved)) for i, term in enumerate(derived.terms)]
        if not any(terms[i].new for i in gains):
            continue
        try:
            linear = linearise(free, terms, derived.domain)
        except AnalysisError:
            continue
        if not linear.conditions:
            generation = next_generation(derived.model, linear)
            radius = largest([strand.root.radius() for strand in generation.strands])
            F, V, K = (own.expand(sp.ImmutableMatrix(m)) for m in (linear.F, linear.V, generation.K))
            yield Split(F, V, K, radius and own.expand(radius), tuple(terms[i] for i in moved))
