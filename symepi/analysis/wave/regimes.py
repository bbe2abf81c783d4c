"""Which fronts form, over a parameter and the share of the ground that has hosts."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import sympy as sp

from symepi.algebra.budget import Budget
from symepi.analysis.wave.result import edge_within
from symepi.dynamics.gate import CHANGING, analysis
from symepi.dynamics.kinds import Kind
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.result import Result
from symepi.numeric import tables
from symepi.numeric.batch import positive
from symepi.numeric.sampling import Span, read_values

if TYPE_CHECKING:
    from symepi.numeric.diffusion import Front

_GRID = 10
_LEAST_STEP = 0.25
_MOST_RUNS = 10**5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegimeMap(Result):
    """Each table has a row for each of `shares` and a column for each of `values`.

    A regime is "high" or "low" (one front, whose height is above or below `level`), "two" (fronts that
    move the same way), "opposed" or "none"; it is None where the run did not end. `speeds` are those of the
    leading front, and `heights` are the highest level that a front joins, averaged over one `spacing`.
    """

    view: ClassVar[str] = "regimes"
    parameter: sp.Symbol
    values: np.ndarray
    shares: np.ndarray
    spacing: float
    level: float
    regimes: tuple[tuple[str | None, ...], ...]
    speeds: np.ndarray
    heights: np.ndarray

    def _columns(self) -> list[tuple[Any, np.ndarray]]:
        shares, values = np.broadcast_arrays(self.shares[:, None], self.values)
        names = np.array([[name or "" for name in row] for row in self.regimes])
        columns = {"share": shares, "regime": names, "speed": self.speeds, "height": self.heights}
        return [(self.parameter, values), *columns.items()]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write a row for each run; with no path, return the text."""
        return tables.csv(self._columns(), path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .csv, or .npz with an array for each column."""
        tables.save(self._columns(), path)


@analysis(holds_for=Kind.CASES | Kind.DISCRETE | Kind.DIFFUSION, simplifies=CHANGING)
def wave_regimes(
    model: Model,
    parameter: Any,
    values: Sequence[float] | str,
    shares: Sequence[float] | str = "0.1:1:10",
    *,
    spacing: float,
    level: float | None = None,
    until: float | None = None,
    domain: tuple[float, float] | str | None = None,
    cells: int | None = None,
    initial: Mapping[Any, Any] | None = None,
    timeout: float = 300.0,
) -> RegimeMap:
    """Simulate patchy hosts for each of a parameter's `values` and each of `shares`, and name the regime.

    Both are lists or "LOW:HIGH:N". `level` parts high fronts from low ones; it is by default a tenth of
    the greatest height in the map. The other options are those of `wave`.
    """
    from symepi.analysis.wave.setting import prepare
    from symepi.analysis.wave.spread import spread

    budget, parameter = Budget(positive(timeout, "timeout")), model.parameter(parameter)
    level = None if level is None else positive(level, "level")
    columns, rows = _grid(values, parameter), _grid(shares, "the share")
    if columns.size * rows.size > _MOST_RUNS:
        raise InputError(f"the map has {columns.size * rows.size} runs. Ask for at most {_MOST_RUNS}.")
    found: dict[tuple[int, int], list[Front]] = {}
    speeds, heights = np.full((2, rows.size, columns.size), np.nan)
    actual = rows.copy()
    for j, value in enumerate(columns.tolist()):
        if not budget.left:
            break
        edge = edge_within(model.with_values({parameter: value}), budget)
        for i, share in enumerate(rows.tolist()):
            setting = prepare(edge, until, domain, cells, initial, share, spacing)
            run, actual[i] = spread(edge, setting, 41, 1e-4, budget.left), setting.share
            if not run.complete:
                continue
            found[i, j] = fronts = _one_side(run.fronts)
            if fronts:
                speeds[i, j] = abs(min(fronts, key=lambda front: min(front.left, front.right)).speed)
                heights[i, j] = max(front.peak for front in fronts)
    level = level or float(np.nan_to_num(heights).max()) / 10
    regimes = tuple(
        tuple(_regime(found[i, j], level) if (i, j) in found else None for j in range(columns.size))
        for i in range(rows.size)
    )
    return RegimeMap(
        model=model,
        parameter=parameter,
        values=columns,
        shares=actual,
        spacing=float(spacing),
        level=level,
        regimes=regimes,
        speeds=speeds,
        heights=heights,
    )


def _grid(spec: Any, name: Any) -> np.ndarray:
    values = read_values(spec, name, pair_is_span=False)
    if isinstance(values, Span):
        values = values.at(np.linspace(0, 1, values.points or _GRID))
    return np.unique([float(f"{value:.12g}") for value in values])


def _one_side(fronts: Sequence[Front]) -> list[Front]:
    """The fronts on one side of the starting patch; none unless the outermost gains ground."""
    fronts = [f for f in fronts if f.peak - min(f.left, f.right) > _LEAST_STEP * f.peak]
    falling = [front for front in fronts if (front.speed > 0) == front.advancing]
    side = falling or list(reversed(fronts))
    return side if side and side[-1].advancing else []


def _regime(fronts: list[Front], level: float) -> str:
    if len(fronts) > 1:
        return "two" if all(front.advancing for front in fronts) else "opposed"
    return "none" if not fronts else "high" if fronts[0].peak > level else "low"
