"""Which fronts form, over a parameter and the share of the ground that has hosts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import sympy as sp

from symepi.algebra.budget import expired
from symepi.algebra.text import say
from symepi.analysis.wave.linear import leading_edge
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import EVERY_KIND
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.result import Result
from symepi.numeric.batch import positive
from symepi.numeric.sampling import Span, read_values
from symepi.numeric.tables import Tabular

if TYPE_CHECKING:
    from symepi.numeric.diffusion import Front

_GRID = 10
_LEAST_STEP = 0.25
_MOST_RUNS = 10**5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegimeMap(Result, Tabular):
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
    notes: tuple[str, ...] = ()

    def columns(self) -> list[tuple[Any, np.ndarray]]:
        shares, values = np.broadcast_arrays(self.shares[:, None], self.values)
        names = np.array([[name or "" for name in row] for row in self.regimes])
        columns = {"share": shares, "regime": names, "speed": self.speeds, "height": self.heights}
        return [(self.parameter, values), *columns.items()]


@analysis(holds_for=EVERY_KIND)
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

    Parameters
    ----------
    model : Model
        A model with diffusion, and with hosts to make patchy.
    parameter : str
        The parameter to vary.
    values, shares : list of float, or "LOW:HIGH:N"
        Its values, and the shares of the ground that have hosts.
    level : float, optional
        Parts high fronts from low ones; by default a tenth of the greatest height in the map.
    spacing, until, domain, cells, initial, timeout
        As in `wave`.

    Returns
    -------
    RegimeMap
        The regime, speed and height of each run.

    Examples
    --------
    >>> wave_regimes(symepi.load("rabies"), "mu", [10], [0.1, 1], spacing=2, until=0.5).regimes
    (('none',), ('high',))
    """
    from symepi.analysis.wave.grid import prepare
    from symepi.analysis.wave.spread import spread

    positive(timeout, "timeout")
    parameter = model.parameter(parameter)
    level = None if level is None else positive(level, "level")
    columns, rows = _grid(values, parameter), _grid(shares, "the share")
    if columns.size * rows.size > _MOST_RUNS:
        raise InputError(f"the map has {columns.size * rows.size} runs. Ask for at most {_MOST_RUNS}.")
    found: dict[tuple[int, int], list[Front]] = {}
    speeds, heights = np.full((2, rows.size, columns.size), np.nan)
    actual = rows.copy()
    for j, value in enumerate(columns.tolist()):
        if expired():
            break
        edge = leading_edge(model.with_values({parameter: value}))
        for i, share in enumerate(rows.tolist()):
            grid = prepare(edge, until, domain, cells, initial, share, spacing)
            run, actual[i] = spread(edge, grid, 41, 1e-4), grid.share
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
        notes=(say("The model's events are left out."),) if model.events else (),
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
