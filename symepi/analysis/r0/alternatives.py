"""Other valid splits, in which other gains count as new infections."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice

import sympy as sp

from symepi.algebra.budget import spend
from symepi.algebra.evaluate import Point
from symepi.analysis.r0.generation import Generation, largest, next_generation
from symepi.analysis.r0.linearise import Linearisation, linearise
from symepi.analysis.r0.result import R0Result, generation_radius
from symepi.analysis.r0.split import Term
from symepi.errors import AnalysisError

_MOST_SPLITS = 3000


@dataclass(frozen=True)
class OtherSplit:
    """The terms that change sides, and the R0 that follows. It is valid under `linear.conditions`."""

    moved: tuple[Term, ...]
    linear: Linearisation
    generation: Generation
    r0: sp.Expr | None


def other_splits(result: R0Result, samples: Sequence[tuple[Point, float | None]]) -> Iterator[OtherSplit]:
    """The splits, fewest changes first, that are valid at the first sample and take each sampled value given.

    The samples only nominate a split. The caller proves that its R0 is a claimed formula.
    """
    tables = [[result.slopes_at(point, [term]) for term in result.terms] for point, _ in samples]
    gains = [i for i, slope in enumerate(tables[0]) if slope.max() > 0] if samples else []
    choices = (moved for count in range(1, len(gains) + 1) for moved in combinations(gains, count))
    for moved in islice(choices, _MOST_SPLITS):
        spend(300)
        terms = [replace(term, new=term.new != (i in moved)) for i, term in enumerate(result.terms)]
        for table, (_, value) in zip(tables, samples, strict=True):
            F = sum((slope for term, slope in zip(terms, table, strict=True) if term.new), 0 * table[0])
            radius = generation_radius(F, F - sum(table))
            if not radius or (value and abs(radius - value) > 1e-6 * value):
                break
        else:
            try:
                linear = linearise(result.free, terms, result.domain)
            except AnalysisError:
                continue
            generation = next_generation(result.model, linear)
            radii = [strand.root.radius() for strand in generation.strands]
            yield OtherSplit(tuple(terms[i] for i in moved), linear, generation, largest(radii))
