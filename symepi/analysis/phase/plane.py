"""Nullclines, separatrices and basins of a planar system. A window is the rows (lows, highs)."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from contourpy import contour_generator

from symepi.algebra.budget import expired
from symepi.analysis.phase.flow import Flow, within
from symepi.analysis.phase.result import Basins

NOWHERE, EXCLUDED = -1, -2
_LINES = 400
_COARSE, _HALVINGS = 12, 3


def nullcline(flow: Flow, index: int, window: np.ndarray, jumps: bool) -> tuple[np.ndarray, ...]:
    """The curves on which one rate vanishes, also along the window's edges, and not across its poles or jumps."""
    pad = (window[1] - window[0]) * 0.0101
    x, y = np.linspace(window[0] - pad, window[1] + pad, _LINES).T
    rate = np.ma.masked_invalid(flow.on_grid(x, y[:, None])[index])
    step, lines = np.array([x[1] - x[0], y[1] - y[0]]), []
    for line in map(np.asarray, contour_generator(x, y, rate, line_type="Separate").lines(0)):
        here = np.abs(flow.on_grid(*line.T)[index])
        shifts = ((1, 0), (-1, 0), (0, 1), (0, -1))
        around = np.nanmax([np.abs(flow.on_grid(*(line + 3 * step * s).T)[index]) for s in shifts], axis=0)
        inside = ((window[0] - step < line) & (line < window[1] + step)).all(axis=1)
        good = inside & (here <= around / (30 if jumps else 2))
        cuts = np.flatnonzero(np.diff(good)) + 1
        parts = zip(np.split(line, cuts), np.split(good, cuts), strict=True)
        lines += [part for part, kept in parts if kept[0] and len(part) > 5]
    return tuple(lines)


def manifolds(
    flow: Flow, saddle: np.ndarray, bounds: np.ndarray, until: float
) -> Iterator[tuple[str, np.ndarray]]:
    """The branches of a saddle's stable and unstable manifolds that lie in `bounds`, in forward time."""
    values, vectors = np.linalg.eig(flow.jacobian(0, saddle))
    for value, vector in zip(values.real, vectors.real.T, strict=True):
        nudge = 1e-6 * vector / np.abs(vector / flow.scale).max()
        for start in (saddle + nudge, saddle - nudge):
            if within(start, bounds):
                points = flow.orbit(start, np.sign(value) * until + 30 / value, bounds)
                yield ("unstable", points) if value > 0 else ("stable", points[::-1])


class Attractors:
    """Stable equilibria by index, each with a small neighbourhood that holds no other equilibrium.

    The `counters` among the variables never come to rest, and do not count towards a distance.
    """

    def __init__(self, flow: Flow, places: list[np.ndarray], stable: list[int], counters: np.ndarray) -> None:
        self.flow, self.stable, self._weights = flow, stable, ~counters / flow.scale
        self._places = np.array([places[i] for i in stable]).reshape(len(stable), len(flow.scale))
        gaps = [self._gaps(place) for place in places]
        self._radii = np.min([np.where(g > 0, g / 20, 1) for g in gaps], axis=0, initial=1e-3) if gaps else 0

    def _gaps(self, y: np.ndarray) -> np.ndarray:
        return np.abs((self._places - y) * self._weights).max(axis=1)

    def near(self, y: np.ndarray) -> int | None:
        return next((self.stable[i] for i in np.flatnonzero(self._gaps(y) < self._radii)), None)

    def fate(self, start: np.ndarray, until: float) -> int:
        y: np.ndarray | None = start
        for time in (until / 2, until, 4 * until):
            if y is None or (y := self.flow.after(y, time)) is None:
                break
            if (found := self.near(y)) is not None:
                return found
        return NOWHERE


def basins(fate: Callable[[np.ndarray], int], window: np.ndarray) -> Basins | None:
    """A coarse grid is halved, with new orbits only where neighbours differ and the time has not run out."""
    stride, size = 2**_HALVINGS, _COARSE * 2**_HALVINGS + 1
    x, y = (window[0] + (window[1] - window[0]) * ((np.arange(size) + 0.5) / size)[:, None]).T
    labels = np.full((size, size), NOWHERE)
    for j, i in np.ndindex(_COARSE + 1, _COARSE + 1):
        if expired():
            return None
        labels[j * stride, i * stride] = fate(np.array([x[i * stride], y[j * stride]]))
    while stride > 1:
        half, mixed, plain = stride // 2, set(), dict[tuple[int, int], int]()
        for j, i in np.ndindex(size // stride, size // stride):
            top, left = j * stride, i * stride
            corners = labels[top : top + stride + 1 : stride, left : left + stride + 1 : stride]
            inside = [(top + a * half, left + b * half) for a, b in ((0, 1), (1, 0), (1, 1), (1, 2), (2, 1))]
            plain |= dict.fromkeys(inside, corners[0, 0])
            mixed |= set(inside) if np.ptp(corners) else set()
        for (j, i), label in plain.items():
            labels[j, i] = fate(np.array([x[i], y[j]])) if (j, i) in mixed and not expired() else label
        stride = half
    return Basins(x=x, y=y, labels=labels)
