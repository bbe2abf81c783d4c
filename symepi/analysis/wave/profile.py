"""The profile of a wave of given speed: a heteroclinic orbit, found as a boundary-value problem.

Shooting works only where the state behind the wave is known and has one unstable direction, which fails
already for an epidemic pulse. So the orbit is found by collocation, with flat ends behind and the linear
tail ahead. The first guess is the outbreak without diffusion, which is the profile of a very fast wave.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import LSODA, solve_bvp
from scipy.optimize import brentq

from symepi.algebra.text import say
from symepi.analysis.wave.linear import Edge, abscissa
from symepi.analysis.wave.travelling import Travelling
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import internal
from symepi.numeric.functions import lambdify
from symepi.numeric.tables import Tabular

_TRACE = 1e-7
_SETTLED = 1e-7
_LONGEST = 12
_EXTENSIONS = 30
_MOST_NODES = 20_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile(Tabular):
    """The variables of the travelling-wave system over `z`; the leading flank is halfway up at z = 0.

    The orbit leaves `behind` and reaches `ahead` with a tail exp(-decay*z). `behind` is None if it has not
    settled within the stretch computed.
    """

    speed: float
    z: np.ndarray
    states: ByName[np.ndarray]
    behind: ByName[float] | None
    ahead: ByName[float]
    decay: float
    model: Model = internal()

    def columns(self) -> list[tuple[Any, np.ndarray]]:
        return [("z", self.z), *self.states.items()]

    def arrays(self) -> dict[str, Any]:
        states = np.column_stack(list(self.states.values()))
        return {"z": self.z, "states": states, "names": list(map(str, self.states))}


def find_profile(edge: Edge, wave: Travelling, speed: float) -> Profile | str:
    """The profile, or a sentence that says why there is none."""
    (J, D), tail = edge.require_numbers(), edge.tail
    if tail is None:
        return say(
            "A profile is computed only where an invader both diffuses and grows when rare. Simulate to see"
            " whether there is a front, and at what speed."
        )
    if speed < tail.speed * (1 - 1e-6):
        return say(
            "No non-negative wave has the speed {c}: below {least} its tail oscillates about zero.",
            c=speed,
            least=tail.speed,
        )

    def excess(decay: float) -> float:
        return abscissa(J + np.diag(D) * decay**2) - speed * decay

    decay = tail.decay if excess(tail.decay) >= 0 else brentq(excess, 0, tail.decay, xtol=1e-14 * tail.decay)
    with np.errstate(all="ignore"):
        found = _Collocation(edge, wave, speed, decay).solve()
    return found or say(
        "No non-negative profile of speed {c} was found. The true least speed may be higher: simulate to see.",
        c=speed,
    )


def _dominant(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, values.real.argmax()])
    return vector / vector.max()


class _Collocation:
    def __init__(self, edge: Edge, wave: Travelling, speed: float, decay: float) -> None:
        self.edge, self.wave, self.speed, self.decay = edge, wave, speed, decay
        self.J, self.D = edge.require_numbers()
        self.ahead = ByName({x: edge.number(value) or 0.0 for x, value in edge.ahead.items()})
        self.direction = _dominant(self.J + np.diag(self.D) * decay**2)
        self.lead = edge.invaders[int(self.direction.argmax())]

    def _outbreak(self) -> tuple[np.ndarray, dict[sp.Symbol, np.ndarray], bool]:
        """The solution without diffusion from a trace of the invaders, and whether it came to rest."""
        model, growth = self.edge.model, abscissa(self.J)
        functions, trace = lambdify(model), _TRACE**2 * (min(filter(None, self.ahead.values()), default=1))
        start = self.ahead | dict(zip(self.edge.invaders, trace * _dominant(self.J), strict=True))
        solver = LSODA(
            lambda _, y: functions.f(0, y),
            0,
            list(start.values()),
            _LONGEST * np.log(1 / _TRACE**2) / growth,
            rtol=1e-8,
            atol=trace * 1e-4,
        )
        times, path, fastest, settled = [0.0], [solver.y], 0.0, False
        invading = [x in self.edge.invaders for x in model.states]
        while solver.status == "running" and len(times) < _MOST_NODES and not settled:
            solver.step()
            times.append(solver.t)
            path.append(solver.y)
            rates = np.abs(functions.f(0, solver.y))
            fastest = np.maximum(fastest, rates)
            settled = bool((rates <= _SETTLED * fastest).all() and fastest[invading].any())
        return np.array(times), dict(zip(model.states, np.transpose(path), strict=True)), settled

    def _guess(self) -> tuple[np.ndarray, np.ndarray, bool] | None:
        times, path, settled = self._outbreak()
        if not np.isfinite(list(path.values())).all():
            return None
        lead = path[self.lead]
        middle = times[np.argmax(lead >= lead.max() / 2)]
        near = np.linspace(-1, 1, 400) * np.log(1 / _TRACE) / self.decay
        far = np.linspace(1.2 * self.speed * (middle - times[-1]) + near[0], near[0], 400, endpoint=False)
        z = np.concatenate([far, near])
        # Ahead, the tail must decay at the wave's rate; behind, the wave passes at its speed.
        edge_rate = self.decay / abscissa(self.J)
        pace = 1 / self.speed + (edge_rate - 1 / self.speed) * (1 + np.tanh(self.decay * z / 2 + 1)) / 2
        elapsed = np.cumsum(pace * np.gradient(z))
        when = middle - elapsed + np.interp(0, z, elapsed)
        guess = {x: np.interp(when, times, values) for x, values in path.items()}
        guess |= {slope: np.gradient(guess[x], z) for x, slope in self.wave.slopes.items()}
        return z, np.array([guess[x] for x in self.wave.system.states]), settled

    def solve(self) -> Profile | None:
        if (first := self._guess()) is None:
            return None
        (z, guess, settled), decay = first, self.decay
        states, rates = self.wave.system.states, lambdify(self.wave.system).f
        scale = np.abs(guess).max(axis=1, keepdims=True)
        scale[scale == 0] = 1
        lead, slopes = states.index(self.lead), [states.index(s) for s in self.wave.slopes.values()]
        levels = [i for i in range(len(states)) if i not in slopes]
        shape = dict(zip(self.edge.invaders, self.direction * scale[lead], strict=True))
        rest, tail = (
            np.array([table.get(x, 0) for x in states]) / scale[:, 0] for table in (self.ahead, shape)
        )

        # The last unknown integrates the lead near z = 0: it stops the wave from sliding, and in exchange
        # the height of the tail at the far end is free.
        def field(s: np.ndarray, y: np.ndarray, height: np.ndarray) -> np.ndarray:
            return np.vstack([rates(0, y[:-1] * scale) / (scale * decay), np.exp(-s * s) * y[lead]])

        weights = np.exp(-((z * decay) ** 2)) * np.gradient(z * decay)
        area = np.cumsum(weights * guess[lead] / scale[lead])

        def ends(left: np.ndarray, right: np.ndarray, height: np.ndarray) -> np.ndarray:
            gaps = (right[:-1] - rest - height[0] * tail)[levels]
            return np.concatenate([left[slopes], gaps, [left[-1], right[-1] - area[-1]]])

        s, y, height = z * decay, np.vstack([guess / scale, area]), _TRACE
        for _ in range(_EXTENSIONS):
            fit = solve_bvp(field, ends, s, y, [height], tol=1e-6, max_nodes=_MOST_NODES)
            if not fit.success or fit.y[levels].min() < -1e-7 or fit.p[0] <= 0:
                return None
            if fit.p[0] < 100 * _TRACE:
                return self._profile(fit, scale, lead, settled)
            # The orbit lingers on its way down, and has not reached its linear tail: give it more room.
            more = np.linspace(0, 6, 31)[1:]
            limit = np.append(rest, fit.y[-1, -1])[:, None]
            s = np.concatenate([fit.x, fit.x[-1] + more])
            y = np.hstack([fit.y, limit + (fit.y[:, -1:] - limit) * np.exp(-more)])
            height = fit.p[0] * np.exp(-more[-1])
        return None

    def _profile(self, fit: Any, scale: np.ndarray, lead: int, settled: bool) -> Profile:
        states, y = self.wave.system.states, fit.y[:-1]
        moving = (np.abs(y - y[:, :1]).max(axis=0) > 1e-5) & (np.abs(y - y[:, -1:]).max(axis=0) > 1e-5)
        first, last = fit.x[moving][[0, -1]]
        half = y[lead].max() / 2
        at = np.flatnonzero(y[lead] >= half)[-1]
        centre = brentq(lambda s: fit.sol(s)[lead] - half, fit.x[at], fit.x[at + 1])
        # The flat end bends an orbit that has not settled, so that end is left out.
        first = first if settled else 0.8 * first
        s = np.linspace(first, last, int(np.clip(20 * (last - first), 601, 4001)))
        behind = np.where(np.abs(y[:, 0]) < 1e-6, 0, y[:, 0]) * scale[:, 0]
        changed = {x: float(value) for x, value in zip(states, behind, strict=True) if x in self.ahead}
        return Profile(
            speed=self.speed,
            z=(s - centre) / self.decay,
            states=ByName(zip(states, fit.sol(s)[:-1] * scale, strict=True)),
            behind=ByName(self.ahead | changed) if settled else None,
            ahead=self.ahead,
            decay=float(self.decay),
            model=self.edge.model,
        )
