"""The search for an unstable equilibrium. Floating point proposes, and exact arithmetic confirms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat

from symepi.algebra.domain import Domain
from symepi.algebra.evaluate import Evaluator, Undefined
from symepi.algebra.prover.search import Point, Search, rounded
from symepi.algebra.prover.swarm import floats, margin, placed, position
from symepi.algebra.rings import atom_key
from symepi.algebra.routh import count_roots

Matrix = Sequence[Sequence[sp.Expr]]
_SWARM = 500


def exact_values(exprs: Sequence[sp.Expr], at: Evaluator) -> list[fmpq] | None:
    """The values, if all of them are rational."""
    try:
        found = [at.value(e) for e in exprs]
    except Undefined:
        return None
    return found if all(isinstance(value, fmpq) for value in found) else None


def characteristic_at(matrix: Matrix, at: Evaluator) -> list[fmpq] | None:
    entries = exact_values([entry for row in matrix for entry in row], at)
    return entries and fmpq_mat(len(matrix), len(matrix), entries).charpoly().coeffs()[::-1]


def grows(matrix: Matrix, at: Evaluator, discrete: bool) -> bool:
    """Whether some eigenvalue certainly grows."""
    coefficients = characteristic_at(matrix, at)
    return coefficients is not None and count_roots(coefficients, discrete).growing > 0


def completed(point: Point, chart: Domain, source: Domain, equations: Sequence[sp.Expr]) -> Point | None:
    """A point of a chart with every symbol filled in, if it is exactly an admissible equilibrium."""
    usual = Search([], Domain(source.ranges, (), source.definitions, source.hints))
    point = {s: v for s, v in {**usual.idle, **point}.items() if s not in chart.definitions}
    values = exact_values(list(chart.definitions), Evaluator(point, chart.definitions))
    if values is None:
        return None
    point |= {s: sp.Rational(int(v.p), int(v.q)) for s, v in zip(chart.definitions, values, strict=True)}
    at = Evaluator(point, source.definitions)
    inside = all(value in source.range_of(s) for s, value in point.items())
    if inside and all(map(at.holds, source.facts)) and all(at.sign(e) == 0 for e in equations):
        return dict(sorted(point.items(), key=lambda item: atom_key(item[0])))
    return None


def unstable_point(
    matrix: Matrix, chart: Domain, discrete: bool, confirm: Callable[[Point], Point | None], rounds: int
) -> Point | None:
    """A simple point of the chart that `confirm` accepts, sought where the matrix has a growing eigenvalue."""
    for guess in _guesses(matrix, chart, discrete, rounds):
        for digits in (1, 2, 4, 12):
            point = {s: rounded(value, digits) for s, value in guess.items()}
            if confirm(point):
                for symbol, value in list(point.items()):
                    trials = ({**point, symbol: v} for v in (sp.S.One, sp.S.Half, rounded(value, 1), value))
                    point = next(trial for trial in trials if trial == point or confirm(trial))
                return confirm(point)
    return None


def _guesses(matrix: Matrix, chart: Domain, discrete: bool, rounds: int) -> Iterator[dict[sp.Symbol, float]]:
    """An evolution strategy on a logarithmic scale, which turns the leading eigenvalue outwards."""
    symbols, n, rng = list(chart.ranges), len(matrix), np.random.default_rng(0)
    spans = [chart.ranges[s] for s in symbols]
    hinted = [position(span, float(chart.hints.get(s, 0.5))) for s, span in zip(symbols, spans, strict=True)]
    spread = rng.choice([0.3, 1.0, 2.5, 5.0], size=(_SWARM, 1))
    swarm = np.array(hinted) * (rng.random((_SWARM, 1)) < 0.3) + spread * rng.standard_normal(
        (_SWARM, len(spans))
    )
    for _ in range(rounds):
        swarm = np.clip(swarm, -25, 25)
        with np.errstate(all="ignore"):
            columns = [placed(span, swarm[:, i]) for i, span in enumerate(spans)]
            seen = dict(zip(symbols, columns, strict=True))
            entries = [np.broadcast_to(floats(e, seen, chart.definitions), _SWARM) for r in matrix for e in r]
            stack = np.array(entries, dtype=float).T.reshape(_SWARM, n, n)
            usable = np.isfinite(stack).all(axis=(1, 2))
            roots = np.linalg.eigvals(np.where(usable[:, None, None], stack, 0))
            roots = (roots - 1) / (roots + 1) if discrete else roots
            # The floor keeps rounding errors in the smallest eigenvalues from passing for growth.
            score = (roots.real / (np.abs(roots) + 1e-11 * np.abs(roots).max(axis=1, keepdims=True))).max(
                axis=1
            )
            trusted = np.abs(roots).min(axis=1) > 1e-10 * np.abs(roots).max(axis=1)
            score = np.where(usable & (trusted | (score > 0.5)), np.nan_to_num(score, nan=-2), -2)
            for fact in chart.facts:
                room = np.nan_to_num(margin(fact, seen, chart.definitions), nan=-1)
                score = np.where(room > 0, score, np.minimum(score, room - 2))
        for i in sorted(np.flatnonzero(score > 1e-4), key=lambda i: np.abs(swarm[i]).sum())[:3]:
            yield {s: float(column[i]) for s, column in zip(symbols, columns, strict=True)}
        parents = swarm[rng.choice(np.argsort(-score)[:30], _SWARM)]
        steps = rng.choice([0.1, 0.5, 1.5, 3.0], size=(_SWARM, 1)) * rng.standard_normal(parents.shape)
        swarm = parents + steps * (rng.random(parents.shape) < 0.5)
