"""What a phase portrait holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from symepi.model.parts import ByName
from symepi.model.result import Result, internal
from symepi.numeric.tables import Tabular


@dataclass(frozen=True, kw_only=True, eq=False)
class Rest:
    """An equilibrium. `type` is "node", "focus", "saddle", "non-hyperbolic" or None, as in `equilibria`.

    `basin` is the share of the window that it attracts. On a `continuum`, `values` are one of its points.
    """

    kind: str
    values: ByName[float]
    type: str | None
    stable: bool | None
    eigenvalues: tuple[complex, ...]
    continuum: bool = False
    basin: float | None = None
    switch: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Orbit:
    """`points` has a column for each axis, in forward time. `limit` indexes the equilibrium approached.

    A separatrix is a branch of the "stable" or "unstable" `manifold` of the equilibrium `saddle`.
    """

    points: np.ndarray
    limit: int | None = None
    saddle: int | None = None
    manifold: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Basins:
    """`labels[j, i]` indexes the equilibrium that attracts the start (x[i], y[j]).

    It is -1 where the orbit reached none, and -2 where another compartment would be negative.
    """

    x: np.ndarray
    y: np.ndarray
    labels: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PhaseResult(Result, Tabular):
    """The orbits over the two `axes`, within the `window`. The results are numeric.

    If the two form a system of their own, it is `planar` and `equations` are its right-hand sides. Only
    then are there nullclines (curves on which each axis is at rest), separatrices and basins.
    """

    view: ClassVar[str] = "phase"
    axes: tuple[sp.Symbol, ...] = ()
    window: ByName[tuple[float, float]] = field(default_factory=ByName)
    planar: bool = False
    equations: ByName[sp.Expr] = field(default_factory=ByName)
    equilibria: tuple[Rest, ...] = ()
    nullclines: ByName[tuple[np.ndarray, ...]] = field(default_factory=ByName)
    orbits: tuple[Orbit, ...] = ()
    separatrices: tuple[Orbit, ...] = ()
    basins: Basins | None = None
    until: float = 0.0
    notes: tuple[str, ...] = ()
    missing: tuple[str, ...]
    complete: bool = internal(default=False)
    """Whether `equilibria` is proved to hold them all."""
    arrows: np.ndarray | None = internal(default=None)
    """The direction field: rows x, y, and the two rates."""

    def columns(self) -> list[tuple[Any, np.ndarray]]:
        curves = [("orbit", orbit.points) for orbit in self.orbits]
        curves += [(f"{orbit.manifold} manifold", orbit.points) for orbit in self.separatrices]
        curves += [(f"nullcline of {x}", line) for x, lines in self.nullclines.items() for line in lines]
        lengths = [len(points) for _, points in curves]
        points = np.concatenate([np.empty((0, 2)), *(points for _, points in curves)])
        return [
            ("curve", np.repeat(np.arange(len(curves)), lengths)),
            ("kind", np.repeat([kind for kind, _ in curves], lengths)),
            *zip(self.axes, points.T, strict=False),
        ]
