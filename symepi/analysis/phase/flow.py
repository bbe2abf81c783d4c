"""The orbits of an autonomous system of differential or difference equations."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np
import sympy as sp
from scipy.integrate import LSODA, ODEintWarning, odeint

from symepi.model.parts import TIME
from symepi.numeric.derivative import Jacobian
from symepi.numeric.program import Program

_MOST_STEPS = 3000
_FAR = 1e6


def within(points: np.ndarray, bounds: np.ndarray) -> bool:
    """Whether all the points lie between the rows (lows, highs)."""
    return bool(((bounds[0] <= points) & (points <= bounds[1])).all())


class Flow:
    """`rates` are derivatives, or the changes in one step. `scale` holds the variables' typical sizes."""

    def __init__(
        self, rates: Mapping[sp.Symbol, sp.Expr], values: Mapping[sp.Symbol, float], discrete: bool
    ) -> None:
        self.variables, self.discrete = tuple(rates), discrete
        self._program = Program.of(rates.values(), TIME, self.variables, tuple(values))
        self._jacobian, self._values = Jacobian.of(self._program), list(values.values())
        self.scale = np.ones(len(rates))

    def rates(self, t: float, y: np.ndarray) -> list[float]:
        return self._program.on_floats(t, y.tolist(), self._values)

    def jacobian(self, t: float, y: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._jacobian.at(t, y.tolist(), self._values), posinf=0, neginf=0)

    def on_grid(self, *coordinates: np.ndarray) -> np.ndarray:
        return self._program.on_arrays(0.0, coordinates, self._values)

    def orbit(self, start: np.ndarray, until: float, bounds: np.ndarray | None = None) -> np.ndarray:
        """Points close enough to draw, until the time, which may be negative, or until it leaves `bounds`."""
        bounds = np.outer([-_FAR, _FAR], self.scale) if bounds is None else bounds
        points = [start]
        if self.discrete:
            while len(points) <= min(until, _MOST_STEPS) and within(points[-1], bounds):
                points.append(points[-1] + self.rates(0.0, points[-1]))
            return _finite(points)
        solver = LSODA(self.rates, 0, start, until, rtol=1e-8, atol=1e-20 * self.scale, jac=self.jacobian)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            for _ in range(_MOST_STEPS):
                if solver.status != "running" or solver.step() or not np.isfinite(solver.y).all():
                    break
                moved = float(np.abs((solver.y - points[-1]) / self.scale).max())
                if moved > 0.01:
                    times = np.linspace(solver.t_old, solver.t, int(min(moved / 0.01, 20)) + 2)[1:-1]
                    points += list(solver.dense_output()(times).T)
                if moved > 1e-4:
                    points.append(solver.y)
                if not within(solver.y, bounds):
                    break
        return _finite([*points, solver.y])

    def after(self, start: np.ndarray, time: float) -> np.ndarray | None:
        """The state a while later; None if the orbit escapes or cannot be followed."""
        y = start
        if self.discrete:
            for _ in range(int(min(time, _MOST_STEPS)) + 1):
                y = y + self.rates(0.0, y)
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ODEintWarning)
                options = {"rtol": 1e-6, "atol": 1e-14 * self.scale, "mxstep": _MOST_STEPS, "tfirst": True}
                path, report = odeint(
                    self.rates, y, [0, time], Dfun=self.jacobian, full_output=True, **options
                )
            if not report["tcur"][-1] >= time:
                return None
            y = path[-1]
        return y if (np.abs(y) < _FAR * self.scale).all() else None


def _finite(points: list[np.ndarray]) -> np.ndarray:
    table = np.array(points)
    return table[np.isfinite(table).all(axis=1)]
