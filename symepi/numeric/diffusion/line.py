"""The method of lines on equal cells, with no flux at the ends.

Central differences give second order in space. With the unknowns ordered cell by cell the Jacobian is a
band, so a step of the implicit solver costs time and memory in proportion to the cells.

The state ahead of a front is unstable, and so is empty ground for hosts that breed: rounding errors there
would grow into a second invasion. So hosts are eliminated before invaders, which keeps their errors apart,
and a compartment that can neither enter a cell nor arise in it is held at exactly zero.
"""

from __future__ import annotations

import importlib
import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import ode

from symepi.algebra.budget import expired
from symepi.algebra.text import say
from symepi.model.core import Model
from symepi.model.parts import TIME
from symepi.model.result import shared
from symepi.numeric.batch import HUGE
from symepi.numeric.derivative import Jacobian
from symepi.numeric.functions import parameter_vector
from symepi.numeric.program import Program

_THREADED = 8000
_LATE = say("the time allowed ran out; raise the timeout")
_BROKEN = say("a value grows without bound, or a rate is undefined")


@dataclass(frozen=True)
class Run:
    """`states` has the shape (compartments, times reached, cells). `failure` says why it stopped early."""

    states: np.ndarray
    failure: str | None


def _order(model: Model) -> list[sp.Symbol]:
    return [*model.uninfected, *model.infected]


def _barred(model: Model, x: sp.Symbol) -> bool:
    """Whether a cell that is empty of x stays so."""
    return x not in model.diffusion and model.dynamics[x].xreplace({x: sp.S.Zero}) == 0


@shared
def _programs(model: Model) -> tuple[Program, Jacobian]:
    """The rates as functions of the compartments and, after them, their second derivatives in space."""
    curvatures = [sp.Dummy() for _ in model.states]
    rates = [
        model.dynamics[x] + model.expand(model.diffusion.get(x, sp.S.Zero)) * curvature
        for x, curvature in zip(_order(model), curvatures, strict=True)
    ]
    program = Program.of(rates, TIME, [*_order(model), *curvatures], tuple(model.parameters))
    return program, Jacobian.of(program)


class Line:
    """The system of ODEs for cells of width `step`; `present` is 0 where a compartment is held at zero."""

    def __init__(self, model: Model, present: np.ndarray, step: float) -> None:
        self._rates, self._slopes = _programs(model)
        self._values = parameter_vector(model)
        self._present, self._shape, self._weight = present, present.shape, step**-2

    def state(self, y: np.ndarray) -> np.ndarray:
        return y.reshape(self._shape[::-1]).T * self._present

    def _arguments(self, y: np.ndarray) -> list[np.ndarray]:
        u = self.state(y)
        flux, curvature = np.diff(u) * self._weight, np.zeros(self._shape)
        curvature[:, :-1] = flux
        curvature[:, 1:] -= flux
        return [*u, *curvature]

    def rates(self, t: float, y: np.ndarray) -> np.ndarray:
        return self._rates.on_arrays(t, self._arguments(y), self._values).T.ravel()

    def band(self, t: float, y: np.ndarray) -> np.ndarray:
        """The Jacobian, with its entry (i, j) at (n + i - j, j) for n compartments."""
        n, cells = self._shape
        entries = self._slopes.entries.on_arrays(t, self._arguments(y), self._values)
        band = np.zeros((2 * n + 1, cells, n))
        for i, j, entry in zip(self._slopes.rows, self._slopes.columns, entries, strict=True):
            if j < n:
                band[n + i - j, :, j] += entry * self._present[j]
                continue
            link = entry * self._weight
            band[0, 1:, i] += link[:-1]
            band[2 * n, :-1, i] += link[1:]
            band[n, :-1, i] -= link[:-1]
            band[n, 1:, i] -= link[1:]
        return np.nan_to_num(band.reshape(2 * n + 1, -1), copy=False, posinf=0, neginf=0)


def _one_thread(unknowns: int) -> AbstractContextManager[Any]:
    """BLAS shares long vector sums among threads, whose waiting costs several times the work."""
    if unknowns < _THREADED:
        return nullcontext()
    try:
        return importlib.import_module("threadpoolctl").threadpool_limits(1)
    except ImportError:
        return nullcontext()


def integrate(model: Model, start: np.ndarray, step: float, times: np.ndarray, rtol: float) -> Run:
    """Solve from `start`, of shape (compartments, cells), and keep the state at each of `times`."""
    n, cells = start.shape
    order = [model.states.index(x) for x in _order(model)]
    states, reached = np.empty((n, len(times), cells)), times[0]
    states[:, 0], start = start, start[order]
    present = (start != 0) | np.array([[not _barred(model, x)] for x in _order(model)])
    line = Line(model, present.astype(float), step)
    sizes = np.abs(start).max(axis=1)
    sizes[sizes == 0] = sizes[sizes > 0].min(initial=1)
    solver = ode(line.rates, line.band).set_integrator(
        "vode",
        method="bdf",
        max_step=times[1] - times[0],
        lband=n,
        uband=n,
        rtol=rtol,
        atol=np.tile(sizes * rtol * 1e-4, cells),
    )
    solver.set_initial_value(start.T.ravel(), times[0])
    with _one_thread(start.size), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "vode")
        for frame, target in enumerate(times[1:], 1):
            while reached < target:
                y = solver.integrate(target, step=True)
                if not (solver.successful() and solver.t > reached and np.abs(y).max() < HUGE):
                    return Run(states[:, :frame], _BROKEN)
                if expired():
                    return Run(states[:, :frame], _LATE)
                reached = solver.t
            states[order, frame] = line.state(solver.integrate(target))
    return Run(states, None)
