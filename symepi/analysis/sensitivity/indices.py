"""Global sensitivity from samples: partial rank correlations and Sobol indices, with 95% intervals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symepi.analysis.sweep import Sweep
from symepi.errors import AnalysisError, InputError
from symepi.model.parts import ByName
from symepi.model.result import internal
from symepi.numeric.batch import count
from symepi.numeric.sampling import MOST_RUNS, Span, unit_cube

Run = Callable[[Mapping[sp.Symbol, np.ndarray]], Sweep]
_RESAMPLES = 400


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Sampled:
    """The output that was studied, the ranges sampled uniformly, and the number of runs that were used."""

    output: str
    ranges: ByName[tuple[float, float]]
    runs: int
    seed: int
    label: Any = internal()


@dataclass(frozen=True, kw_only=True)
class Prcc(Sampled):
    """Partial rank correlation coefficients. `dropped` runs failed or had no value."""

    coefficients: ByName[Estimate]
    p_values: ByName[float]
    dropped: int


@dataclass(frozen=True, kw_only=True)
class SobolIndices(Sampled):
    """The share of the output's variance due to each parameter alone, and with its interactions."""

    first_order: ByName[Estimate]
    total_order: ByName[Estimate]


def _evaluate(
    run: Run, spans: Mapping[sp.Symbol, Span], cube: np.ndarray, seed: int
) -> tuple[np.ndarray, dict[str, Any]]:
    result = run({p: span.at(cube[:, k]) for k, (p, span) in enumerate(spans.items())})
    ((name, values),) = result.outputs.items()
    known = values[np.isfinite(values)]
    if known.size and np.ptp(known) <= 1e-13 * np.abs(known).max():
        raise AnalysisError(f"{name} does not change over these ranges. Vary something that it depends on.")
    ranges = ByName({p: (span.low, span.high) for p, span in spans.items()})
    return values, {
        "output": name,
        "ranges": ranges,
        "seed": seed,
        "label": result.labels[name],
        "runs": known.size,
    }


def prcc(run: Run, spans: Mapping[sp.Symbol, Span], samples: int, seed: int) -> Prcc:
    """On a Latin hypercube. The intervals are Fisher's, with the variance that suits ranks, 1.06/(n - 3)."""
    from scipy import stats

    k = len(spans)
    cube = unit_cube("lhs", count(samples, "samples", k + 5, MOST_RUNS), k, seed)
    values, common = _evaluate(run, spans, cube, seed)
    good, n = np.isfinite(values), common["runs"]
    if n < k + 5:
        raise AnalysisError(f"only {n} runs gave a value. Narrow the ranges, or look at them with sweep.")
    ranks = stats.rankdata(np.column_stack([cube, values])[good], axis=0)
    ranks -= ranks.mean(axis=0)
    coefficients, p_values = ByName[Estimate](), ByName[float]()
    for j, p in enumerate(spans):
        others, pair = np.delete(ranks, [j, k], axis=1), ranks[:, [j, k]]
        x, y = (pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]).T
        # If another parameter alone fixes the ranks, only rounding is left of the output.
        r = float(x @ y / np.sqrt((x @ x) * (y @ y))) if y @ y > 1e-6 else 0.0
        z, margin = np.arctanh(np.clip(r, -1 + 1e-15, 1 - 1e-15)), 1.959964 * np.sqrt(1.06 / (n - k - 2))
        low, high = np.tanh([z - margin, z + margin]).tolist()
        coefficients[p] = Estimate(min(max(r, low), high), low, high)
        p_values[p] = float(2 * stats.t.sf(abs(np.sinh(z)) * np.sqrt(n - k - 1), n - k - 1))
    return Prcc(**common, coefficients=coefficients, p_values=p_values, dropped=len(values) - n)


def sobol(run: Run, spans: Mapping[sp.Symbol, Span], samples: int, seed: int) -> SobolIndices:
    """By Saltelli's design, on `samples` rounded up to a power of 2, with bootstrap percentile intervals."""
    from scipy.stats import sobol_indices

    k, n = len(spans), 1 << (count(samples, "samples", 8, MOST_RUNS) - 1).bit_length()
    if k < 2:
        raise InputError("Sobol indices share the variance among parameters. Vary at least two.")
    if n * (k + 2) * k > 5 * MOST_RUNS:
        raise InputError(
            f"this would take {n * (k + 2):,} runs. Use fewer samples, or vary fewer parameters."
        )
    A, B = np.hsplit(unit_cube("sobol", n, 2 * k, seed), 2)
    mixed = [np.where(np.arange(k) == j, B, A) for j in range(k)]
    values, common = _evaluate(run, spans, np.vstack([A, B, *mixed]), seed)
    if common["runs"] < len(values):
        raise AnalysisError(
            f"Sobol indices need every run, and {len(values) - common['runs']} of {len(values)} gave no value."
            " Narrow the ranges to where the model's assumptions hold, or use PRCC."
        )
    table = values.reshape(k + 2, 1, n)

    def estimate(rows: np.ndarray) -> np.ndarray:
        part = table[:, :, rows]
        found = sobol_indices(func={"f_A": part[0], "f_B": part[1], "f_AB": part[2:]}, n=n)
        return np.reshape([found.first_order, found.total_order], (2, k))

    rng = np.random.default_rng(seed)
    low, high = np.quantile(
        [estimate(rng.integers(n, size=n)) for _ in range(_RESAMPLES)], [0.025, 0.975], axis=0
    )
    first, total = (
        ByName(zip(spans, map(Estimate, *rows), strict=True))
        for rows in np.stack([estimate(np.arange(n)), low, high], axis=1).tolist()
    )
    return SobolIndices(**common, first_order=first, total_order=total)
