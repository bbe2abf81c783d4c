"""A phase portrait from a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symepi.algebra.budget import Budget, attempt
from symepi.algebra.text import say
from symepi.analysis.phase import plane
from symepi.analysis.phase.result import Orbit, PhaseResult, Rest
from symepi.analysis.phase.setting import Setting
from symepi.dynamics.gate import CHANGING, analysis
from symepi.dynamics.kinds import Kind
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.numeric.batch import positive
from symepi.numeric.functions import vectorize
from symepi.numeric.intervals import interval

_MARGIN = 1.3
_ARROWS = 21
_STARTS = (
    (0.06, 0.97), (0.35, 0.97), (0.65, 0.97), (0.97, 0.97), (0.97, 0.6), (0.97, 0.25),
    (0.97, 0.02), (0.65, 0.02), (0.35, 0.02), (0.06, 0.02), (0.02, 0.25), (0.02, 0.6),
)  # fmt: skip


@analysis(holds_for=Kind.CASES | Kind.DISCRETE, simplifies=Kind.DIFFUSION | CHANGING)
def phase(
    model: Model,
    axes: Any = None,
    *,
    window: Mapping[Any, Any] | None = None,
    starts: Sequence[Mapping[Any, Any] | Sequence[float]] | None = None,
    until: float | None = None,
    basins: bool = True,
    timeout: float = 60.0,
) -> PhaseResult:
    """Draw the orbits over two compartments, `axes`, with all that can be said if these form a plane.

    `window` gives (low, high) for either axis. Each of `starts` is a pair of values for the axes, or names
    compartments; the rest keep their initial values. Orbits run to the time `until`. Each has a default.

    >>> sir = Model({"S": "1 - 3*S*I - S", "I": "3*S*I - 2*I"}, infected=["I"])
    >>> [(point.type, point.stable) for point in phase(sir, basins=False).equilibria]
    [('saddle', False), ('focus', True)]
    """
    budget = Budget(positive(timeout, "timeout"))
    until = None if until is None else positive(until, "until")
    setting = attempt(lambda: Setting(model, axes), max(budget.left, 2))
    if setting is None:
        raise AnalysisError("the plane was not set up in time. Raise the timeout.")
    with np.errstate(all="ignore"):
        return _Portrait(setting, budget, until).draw(window or {}, starts, basins)


class _Portrait:
    def __init__(self, setting: Setting, budget: Budget, until: float | None) -> None:
        self.setting, self.flow, self.budget = setting, setting.flow, budget
        model, variables = setting.model, setting.flow.variables
        self.rests = setting.equilibria(budget.left / 2)
        self.places = {
            i: np.array([r.values.get(x, 0.0) for x in variables]) for i, r in enumerate(self.rests)
        }
        start = model.initial_values() if model.initial else None
        self.initial = None if start is None else np.array([float(start[x]) for x in variables])
        known = [*self.places.values(), *([] if self.initial is None else [self.initial])]
        self.known = np.array(known or [np.ones(len(variables))])
        sizes = np.abs(self.known).max(axis=0)
        self.flow.scale = np.where(sizes > 0, sizes, sizes.max() or 1)
        self.horizon = self._horizon()
        self.until = until or self.horizon

    def _horizon(self) -> float:
        """Many times the slowest time scale at the equilibria; a spiral counts for at most five turns."""
        places = list(self.places.values()) or self.known
        values = np.concatenate([np.linalg.eigvals(self.flow.jacobian(0, y)) for y in places])
        rates = np.abs(np.log(np.abs(1 + values) + 1e-9) if self.flow.discrete else values.real)
        rates = np.where(
            rates > 1e-9 * np.abs(values), np.maximum(rates, np.abs(values.imag) / 30), np.abs(values) / 3
        )
        rates = rates[rates > 1e-10 * rates.max()]
        spans = 10 if any(rest.stable and not rest.continuum for rest in self.rests) else 40
        return float(f"{max(spans / rates.min(), 50 * self.flow.discrete):.2g}") if rates.size else 100.0

    def draw(self, ranges: Mapping[Any, Any], starts: Any, basins: bool) -> PhaseResult:
        setting, flow, budget = self.setting, self.flow, self.budget
        chosen = self._ranges(ranges)
        given = self._given(starts) if starts is not None else [] if self.initial is None else [self.initial]
        if not setting.planar and starts is None:
            given += self._scattered()
        # An orbit whose trough is lost in rounding must end there, and not run off below zero.
        limits = None if setting.signed else np.outer([-1e-9, 1e6], flow.scale)
        paths = [flow.orbit(start, self.until, limits) for start in given if budget.left]
        window = self._window(paths, chosen)
        flow.scale[setting.columns] = window[1] - window[0]
        stable = [i for i, rest in enumerate(self.rests) if rest.stable and not rest.continuum]
        # With two compartments and a conserved total, each total has equilibria of its own.
        whole = not setting.planar or not setting.steady.laws or bool(setting.others)
        counted = [x in setting.steady.counters for x in flow.variables]
        attractors = plane.Attractors(flow, self.places, stable if whole else [], np.array(counted))
        separatrices, found, finished = list[Orbit](), None, True
        if setting.planar:
            if starts is None:
                paths += [
                    flow.orbit(y, self.until, self._bounds(window, 3))
                    for y in self._around(window)
                    if budget.left
                ]
            separatrices = self._separatrices(self._bounds(window, 1), attractors) if whole else []
            if basins and attractors.stable:

                def fate(y: np.ndarray) -> int:
                    return attractors.fate(y, self.horizon) if setting.allowed(*y) else plane.EXCLUDED

                found, finished = plane.basins(fate, window, Budget(0.9 * budget.left))
        if found is not None:
            room = max(1, (found.labels != plane.EXCLUDED).sum())
            for i in stable:
                self.rests[i] = replace(self.rests[i], basin=float((found.labels == i).sum() / room))
        late = say("The time allowed ran out, so orbits may be absent and basins coarse or absent.")
        lines = {x: plane.nullcline(flow, i, window) for i, x in enumerate(setting.equations)}
        return PhaseResult(
            model=setting.model,
            axes=setting.axes,
            window=ByName(zip(setting.axes, map(tuple, window.T.tolist()), strict=True)),
            planar=setting.planar,
            equations=ByName(setting.equations),
            equilibria=tuple(self.rests),
            nullclines=ByName(lines),
            orbits=tuple(Orbit(points=p[:, setting.columns], limit=attractors.near(p[-1])) for p in paths),
            separatrices=tuple(separatrices),
            basins=found,
            until=self.until,
            notes=tuple(setting.notes),
            missing=() if finished and budget.left else (late,),
            arrows=self._arrows(window) if setting.planar else None,
        )

    def _ranges(self, ranges: Mapping[Any, Any]) -> dict[int, tuple[float, float]]:
        if not isinstance(ranges, Mapping):
            raise InputError('window: give a range for either axis by name, such as {"I": (0, 10)}.')
        axes, chosen = self.setting.axes, {}
        for name, spec in ranges.items():
            if (x := self.setting.compartment(name, "window")) not in axes:
                raise InputError(
                    f"window: {x} is not an axis. Name {axes[0]} or {axes[1]}, or change the axes."
                )
            chosen[axes.index(x)] = interval(spec, x)[:2]
        return chosen

    def _given(self, starts: Any) -> list[np.ndarray]:
        setting, variables, found = self.setting, self.flow.variables, []
        for start in starts:
            y = (self.known[0] if self.initial is None else self.initial).copy()
            try:
                pairs = start.items() if isinstance(start, Mapping) else zip(setting.axes, start, strict=True)
                numbers = {str(name): float(value) for name, value in pairs}
            except (TypeError, ValueError):
                numbers = {}
            if not numbers or not np.isfinite(list(numbers.values())).all():
                raise InputError(
                    f"cannot read {start!r:.50} as a start. Give a number for each of the two axes."
                )
            for name, value in numbers.items():
                if (x := setting.compartment(name, "starts")) not in variables:
                    raise InputError(f"starts: {x} is not in the plane. Name only the axes.")
                if value < 0 and x not in setting.model.signed:
                    raise InputError(f"starts: {x} is {value:g}. Give a compartment a non-negative value.")
                y[variables.index(x)] = value
            found.append(y)
        return found

    def _scattered(self) -> list[np.ndarray]:
        """A few starts of the equilibria's size, with the same conserved totals; or one beside each unstable spiral."""
        setting, variables, rng = self.setting, self.flow.variables, np.random.default_rng(0)
        sizes = np.abs(self.known).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1) / 10)
        found = [sizes * rng.uniform(0.1, 1.2, len(sizes)) for _ in range(5)]
        if spirals := [i for i, rest in enumerate(self.rests) if self._spirals_out(rest)]:
            found = [self.places[i] * rng.uniform(0.995, 1.005, len(sizes)) for i in spirals]
        for law in setting.steady.laws * 20:
            members = np.array([law.lhs.has(x) for x in variables])
            ratio = setting.model.expand(law.rhs / law.lhs).xreplace(setting.steady.point)
            if ratio.free_symbols <= set(variables):
                factor = vectorize(ratio, variables)
                found = [np.where(members, y * np.abs(factor(*y)), y) for y in found]
        return found

    def _spirals_out(self, rest: Rest) -> bool:
        return rest.stable is False and any(value.imag for value in rest.eigenvalues[:1])

    def _window(self, paths: list[np.ndarray], chosen: dict[int, tuple[float, float]]) -> np.ndarray:
        """Room for the equilibria, the given orbits, the orbits that join equilibria, and cycles."""
        setting, flow = self.setting, self.flow
        extent = [self.known, *(p for p in paths if np.abs(p[-1] / flow.scale).max() < 1e5)]
        if setting.planar and not flow.discrete:
            near = np.array([-(10 if setting.signed else 1e-9) * flow.scale, 10 * flow.scale])
            for i in (i for i, rest in enumerate(self.rests) if _is_saddle(rest)):
                branches = plane.manifolds(flow, self.places[i], near, self.horizon)
                extent += [
                    p
                    for kind, p in branches
                    if kind == "unstable" and ((near[0] <= p) & (p <= near[1])).all()
                ]
        if setting.planar:
            limits = np.outer([-100 if setting.signed else -1e-9, 100], flow.scale)
            loops = [flow.orbit(start, self.horizon, limits) for start in self._inside_cycles()]
            extent += [p for p in loops if ((limits[0] <= p) & (p <= limits[1])).all()]
        points = np.concatenate(extent)[:, setting.columns]
        low, high = np.minimum(points.min(axis=0), 0), np.maximum(points.max(axis=0), 0)
        if setting.signed:
            low, high = np.minimum(low, -0.1 * high), np.maximum(high, -0.5 * low)
        size = np.where(high > low, high - low, flow.scale[setting.columns] / _MARGIN)
        pad = size * (_MARGIN - 1)
        window = np.array([low - pad * setting.signed / 2, low + size + pad])
        low, high = points.min(axis=0), points.max(axis=0)
        if not setting.planar and (high - low > 1e-3 * size).all():
            window = np.array(
                [np.where(low >= 0, np.maximum(0, 1.05 * low - 0.05 * high), low), 1.05 * high - 0.05 * low]
            )
        unit = 10 ** (np.floor(np.log10(window[1] - window[0])) - 2)
        window = np.array([[float(f"{v:.12g}") for v in row] for row in np.round(window / unit) * unit + 0.0])
        for index, ends in chosen.items():
            window[:, index] = ends
        return window

    def _bounds(self, window: np.ndarray, reach: float) -> np.ndarray:
        low, high = window + reach * np.outer([-1, 1], window[1] - window[0])
        return np.array([np.where(self.setting.signed, low, -1e-9 * self.flow.scale), high])

    def _around(self, window: np.ndarray) -> list[np.ndarray]:
        """Starts round the edge of the window, drawn in where a total forbids them, and inside cycles."""
        found = []
        for start in window[0] + (window[1] - window[0]) * np.array(_STARTS):
            inward = (start * 0.97**k for k in range(100))
            found += [next((y for y in inward if self.setting.allowed(*y)), None)]
        return [y for y in found if y is not None] + self._inside_cycles()

    def _inside_cycles(self) -> list[np.ndarray]:
        """A start beside each source off the axes, and one some way from each centre."""
        found = []
        for rest, place in zip(self.rests, self.places.values(), strict=True):
            if rest.continuum or not (self.setting.signed or place.all()):
                continue
            if rest.stable is False and not _is_saddle(rest):
                found.append(place + 0.01 * self.flow.scale)
            elif rest.stable is None and any(value.imag for value in rest.eigenvalues):
                found.append(place + 0.25 * np.where(place != 0, place, self.flow.scale))
        return found

    def _separatrices(self, bounds: np.ndarray, attractors: plane.Attractors) -> list[Orbit]:
        saddles = [i for i, rest in enumerate(self.rests) if _is_saddle(rest)]
        if saddles and self.flow.discrete:
            self.setting.notes.append(
                say("Separatrices are not traced for a difference equation; the basins show where they lie.")
            )
            return []
        return [
            Orbit(
                points=points,
                saddle=i,
                manifold=kind,
                limit=i if kind == "stable" else attractors.near(points[-1]),
            )
            for i in saddles
            if self.budget.left
            for kind, points in plane.manifolds(self.flow, self.places[i], bounds, self.horizon)
        ]

    def _arrows(self, window: np.ndarray) -> np.ndarray:
        share = (np.arange(_ARROWS) + 0.5) / _ARROWS
        x, y = (c.ravel() for c in np.meshgrid(*(window[0] + (window[1] - window[0]) * share[:, None]).T))
        return np.vstack([x, y, self.flow.on_grid(x, y)])[:, self.setting.allowed(x, y)]


def _is_saddle(rest: Rest) -> bool:
    return rest.type == "saddle" and not rest.continuum
