"""Recognising the R0 of another valid split, in which other gains count as new infections."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, islice

import numpy as np
import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.evaluate import number
from symepi.analysis.r0.generation import next_generation
from symepi.analysis.r0.linearise import linearise
from symepi.analysis.r0.number import R0Result, largest
from symepi.analysis.r0.split import Term
from symepi.errors import AnalysisError

_MAX_SPLITS = 3000
Point = Mapping[sp.Symbol, sp.Rational]


def matching_splits(
    result: R0Result, samples: Sequence[tuple[Point, float]]
) -> Iterator[tuple[list[Term], sp.Expr, tuple[sp.Basic, ...]]]:
    """Splits whose R0 takes the sampled values: (the terms that change sides, that R0, what it needs).

    The samples only nominate a split. The caller proves that its R0 is the claimed formula.
    """
    slopes = [[_slopes(result, term, point) for term in result.terms] for point, _ in samples]
    gains = [i for i, slope in enumerate(slopes[0]) if slope.max() > 0] if samples else []
    choices = (set(moved) for count in range(1, len(gains) + 1) for moved in combinations(gains, count))
    for moved in islice(choices, _MAX_SPLITS):
        terms = [replace(term, new=term.new != (i in moved)) for i, term in enumerate(result.terms)]
        if all(_takes(terms, table, value) for table, (_, value) in zip(slopes, samples, strict=True)):
            try:
                linear = linearise(result.free, terms, result.domain)
            except AnalysisError:
                continue
            radius = largest(
                [strand.root.radius() for strand in next_generation(result.model, linear).strands]
            )
            if radius is not None:
                yield [terms[i] for i in sorted(moved)], radius, linear.conditions


def _slopes(result: R0Result, term: Term, point: Point) -> np.ndarray:
    infected = result.infected
    out = np.zeros((len(infected), len(infected)))
    for j, x in enumerate(infected):
        slope = diff(term.rate, x).xreplace(result.free.named)
        out[infected.index(term.compartment), j] = number(slope, point, result.domain.definitions) or 0.0
    return out


def _takes(terms: Sequence[Term], slopes: Sequence[np.ndarray], value: float) -> bool:
    F = sum((slope for term, slope in zip(terms, slopes, strict=True) if term.new), 0 * slopes[0])
    try:
        radius = np.abs(np.linalg.eigvals(F @ np.linalg.inv(F - sum(slopes)))).max()
    except np.linalg.LinAlgError:
        return False
    return bool(abs(radius - value) <= 1e-6 * abs(value))
