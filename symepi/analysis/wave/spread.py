"""A simulation along a line, with its fronts and the reasons to doubt them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy.ndimage import uniform_filter1d

from symepi.algebra.text import say
from symepi.analysis.wave.grid import Grid
from symepi.analysis.wave.linear import Edge
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import internal
from symepi.numeric.batch import count
from symepi.numeric.diffusion import Front, find_fronts, integrate
from symepi.numeric.diffusion.fronts import WINDOW
from symepi.numeric.tables import Tabular

_MOST_VALUES = 2 * 10**8
_CELLS_PER_FLANK = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class Spread(Tabular):
    """`states` has for each compartment an array of shape (times `t`, cell centres `x`); `final` is its last row.

    `fronts` are those of the compartment `tracked`, from left to right, as they stand at the time
    `measured`: the end, or the last time before the invasion touched a wall. With patchy hosts they are
    those of its mean over one `spacing`, and `share` is the part of the cells that hold hosts.
    """

    fronts: tuple[Front, ...]
    tracked: sp.Symbol
    measured: float
    domain: tuple[float, float]
    cells: int
    share: float | None
    spacing: float | None
    warnings: tuple[str, ...]
    complete: bool
    t: np.ndarray = internal()
    x: np.ndarray
    final: ByName[np.ndarray]
    states: ByName[np.ndarray] = internal()
    model: Model = internal()

    def columns(self) -> list[tuple[Any, np.ndarray]]:
        """A row for each time and cell."""
        t, x = np.broadcast_arrays(self.t[:, None], self.x)
        return [("t", t), ("x", x), *self.states.items()]

    def arrays(self) -> dict[str, Any]:
        """`states` has the shape (time, cell, compartment)."""
        states = np.stack(list(self.states.values()), axis=-1)
        return {"t": self.t, "x": self.x, "states": states, "names": list(map(str, self.states))}


def spread(edge: Edge, grid: Grid, points: Any, rtol: float) -> Spread:
    model, x, step = edge.model, grid.x, grid.step
    t = np.linspace(0, grid.until, count(points, "points", 2, 10**5))
    if grid.start.size * len(t) > _MOST_VALUES:
        raise InputError(
            f"{len(x)} cells at {len(t)} times are too many to keep. Give fewer cells or points."
        )
    # The trial goes first: if the clock cuts it short, the run is incomplete too, and says so.
    grows = _grows(edge, grid)
    run = integrate(model, grid.start, step, t, rtol)
    t, states = t[: run.states.shape[1]], ByName(zip(model.states, run.states, strict=True))
    groups = [block for block, _ in edge.leaders] or edge.live
    movers = [edge.invaders[i] for block in groups for i in block] or list(edge.invaders)
    tracked = max(movers, key=lambda s: (states[s][-1].any(), s in model.diffusion))
    u, inner = states[tracked], slice(None)
    clear = _before_contact(u, np.array([states[s][0] for s in edge.invaders]))
    if grid.period > 1:
        u = uniform_filter1d(u, grid.period, axis=1)
        inner = slice(grid.period, -grid.period)
    fronts = find_fronts(x[inner], t[:clear], u[:clear, inner], grows) if clear > 2 else []
    fading = u[clear - 1].max() < (1 - WINDOW) * u[round((1 - WINDOW) * (clear - 1))].max()
    if fading and not any(front.advancing for front in fronts):
        fronts = []
    warnings = [*_doubts(edge, grid, fronts), *_habitat(edge, grid, run.states[:, -1])]
    if clear < len(t):
        warnings.append(
            say(
                "The domain is too small: the invasion reaches its end by time {time}, so fronts are measured"
                " before that. Widen the domain.",
                time=float(t[clear]),
            )
        )
    if run.failure:
        warnings.insert(
            0, say("The run stopped after time {time}: {why}.", time=float(t[-1]), why=run.failure)
        )
    return Spread(
        fronts=tuple(fronts),
        tracked=tracked,
        measured=float(t[clear - 1]),
        domain=(round(float(x[0] - step / 2), 12), round(float(x[-1] + step / 2), 12)),
        cells=len(x),
        share=grid.share,
        spacing=None if grid.share is None else grid.period * step,
        warnings=tuple(warnings),
        complete=not run.failure,
        t=t,
        x=x,
        final=ByName({name: values[-1] for name, values in states.items()}),
        states=states,
        model=model,
    )


def _grows(edge: Edge, grid: Grid) -> bool:
    """Whether the invaders grow when rare; among patches, a trace of them is tried on one period."""
    if grid.period == 1 or edge.tail is None:
        return edge.tail is not None
    rows, start = [x in edge.invaders for x in edge.model.states], grid.start[:, : grid.period].copy()
    start[rows] = trace = 1e-9 * grid.start[rows].max()
    run = integrate(edge.model, start, grid.step, np.array([0, grid.until]), 1e-3)
    return bool(run.states[rows, -1].mean() > 2 * trace)


def _before_contact(u: np.ndarray, start: np.ndarray) -> int:
    """The number of times before the profile rises at an end where no invader was at the `start`."""
    walls, top = np.abs(u[:, [0, -1]]), np.abs(u).max(axis=1, keepdims=True)
    empty = (np.abs(start[:, [0, -1]]) <= 1e-6 * np.abs(start).max(axis=1, keepdims=True)).all(axis=0)
    touched = ((walls > 1e-3 * top) & empty).any(axis=1)
    return int(touched.argmax()) if touched.any() else len(u)


def _doubts(edge: Edge, grid: Grid, fronts: list[Front]) -> Iterator[str]:
    """What the grid and the length of the run may have done to the speeds."""
    lengths = [front.width / _CELLS_PER_FLANK for front in fronts]
    lengths += [0.4 / edge.tail.decay] if edge.tail else []
    if grid.step > (needed := min(lengths, default=np.inf)):
        yield say(
            "The grid is too coarse for the front, so speeds may be off. Use at least {n} cells.",
            n=int(np.ceil(1.5 * len(grid.x) * grid.step / needed)),
        )
    fastest = max((abs(front.speed) for front in fronts), default=0)
    if any(abs(front.drift) > 0.02 * fastest for front in fronts):
        yield say("A speed is still changing. Run for longer, and widen the domain to match.")


def _habitat(edge: Edge, grid: Grid, final: np.ndarray) -> Iterator[str]:
    """Where the run is not the one that the user probably has in mind."""
    model = edge.model
    for x, first, last in zip(model.states, grid.start, final, strict=True):
        ahead = edge.number(edge.ahead[x]) or 0.0
        if x in edge.invaders or not ahead:
            continue
        if grid.share is not None and last[first == 0].max(initial=0) > 0.01 * first.max():
            yield say("{x} does not stay in its patches: it diffuses, or is born on empty ground.", x=x)
        elif first.min() == first.max() and abs(last[-1] - ahead) > 0.01 * ahead < abs(first[-1] - ahead):
            yield say(
                "{x} starts at {start}, while the linear speed is that for {ahead}.",
                x=x,
                start=float(first[-1]),
                ahead=ahead,
            )
    if model.events:
        yield say("The model's events are left out.")
