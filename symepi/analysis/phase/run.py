"""A phase portrait from a model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from symepi.algebra.budget import attempt, expired
from symepi.algebra.text import say, words
from symepi.analysis.equilibria.system import is_periodic
from symepi.analysis.phase import plane
from symepi.analysis.phase.flow import within
from symepi.analysis.phase.projection import Projection
from symepi.analysis.phase.result import Orbit, PhaseResult
from symepi.dynamics.gate import CHANGING, analysis
from symepi.dynamics.kinds import EVERY_KIND, Kind
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.numeric.batch import positive
from symepi.numeric.functions import vectorize
from symepi.numeric.intervals import interval

_MARGIN = 1.3
_ARROWS = 21
_LATE = say("The time allowed ran out, so orbits may be absent and basins coarse or absent.")
_STARTS = (
    (0.06, 0.97), (0.35, 0.97), (0.65, 0.97), (0.97, 0.97), (0.97, 0.6), (0.97, 0.25),
    (0.97, 0.02), (0.65, 0.02), (0.35, 0.02), (0.06, 0.02), (0.02, 0.25), (0.02, 0.6),
)  # fmt: skip


@analysis(holds_for=EVERY_KIND & ~(Kind.DIFFUSION | CHANGING), simplifies=Kind.DIFFUSION | CHANGING)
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

    Parameters
    ----------
    model : Model
        With values. A periodic model gets an empty portrait, and `missing` says why.
    axes : pair of names, optional
        By default a planar pair, or an infectious class and its hosts.
    window : mapping, optional
        (low, high) for either axis.
    starts : sequence, optional
        Each is a pair of values for the axes, or names compartments; the rest keep their initial values.
    until : float, optional
        The time to which orbits run.
    basins : bool
        Whether to find the basins of attraction, which is the slowest part.
    timeout : float
        Seconds after which the work stops.

    Returns
    -------
    PhaseResult
        Equilibria and orbits; for a planar pair also nullclines, separatrices and basins. They are numeric.

    Examples
    --------
    >>> sir = Model({"S": "1 - 3*S*I - S", "I": "3*S*I - 2*I"}, infected=["I"])
    >>> [(point.type, point.stable) for point in phase(sir, basins=False).equilibria]
    [('saddle', False), ('focus', True)]
    """
    positive(timeout, "timeout")
    until = None if until is None else positive(until, "until")
    if is_periodic(model):
        return PhaseResult(model=model, missing=(words("equilibria.no_picture"),))
    if (projection := attempt(lambda: Projection(model, axes))) is None:
        return PhaseResult(model=model, missing=(_LATE,))
    with np.errstate(all="ignore"):
        return _Portrait(projection, until).draw(window or {}, starts, basins)


class _Portrait:
    def __init__(self, projection: Projection, until: float | None) -> None:
        self.projection, self.flow = projection, projection.flow
        model, variables = projection.model, projection.flow.variables
        self.rests = projection.equilibria()
        self.places = [np.array([rest.values.get(x, 0.0) for x in variables]) for rest in self.rests]
        start = model.initial_values() if model.initial else None
        self.initial = None if start is None else np.array([float(start[x]) for x in variables])
        known = [*self.places, *([] if self.initial is None else [self.initial])]
        self.known = np.array(known or [np.ones(len(variables))])
        sizes = np.abs(self.known).max(axis=0)
        self.flow.scale = np.where(sizes > 0, sizes, sizes.max() or 1)
        self.saddles = [
            i for i, rest in enumerate(self.rests) if rest.type == "saddle" and not rest.continuum
        ]
        self.horizon = self._horizon()
        self.until = until or self.horizon

    def _horizon(self) -> float:
        """Many times the slowest time scale at the equilibria; a spiral counts for at most five turns."""
        values = np.concatenate(
            [np.linalg.eigvals(self.flow.jacobian(0, y)) for y in self.places or self.known]
        )
        rates = np.abs(np.log(np.abs(1 + values) + 1e-9) if self.flow.discrete else values.real)
        rates = np.where(
            rates > 1e-9 * abs(values), np.maximum(rates, abs(values.imag) / 30), abs(values) / 3
        )
        rates = rates[rates > 1e-10 * rates.max()]
        spans = 10 if any(rest.stable and not rest.continuum for rest in self.rests) else 40
        return float(f"{max(spans / rates.min(), 50 * self.flow.discrete):.2g}") if rates.size else 100.0

    def draw(self, ranges: Mapping[Any, Any], starts: Any, basins: bool) -> PhaseResult:
        projection, flow, jumps = self.projection, self.flow, self.projection.steady.jumps
        chosen = self._ranges(ranges)
        given = self._given(starts) if starts is not None else [] if self.initial is None else [self.initial]
        if not projection.planar and starts is None:
            given += self._scattered()
        # An orbit whose trough is lost in rounding must end there, and not run off below zero.
        limits = None if projection.signed else np.outer([-1e-9, 1e6], flow.scale)
        paths = [flow.orbit(start, self.until, limits) for start in given if not expired()]
        window = self._window(paths, chosen)
        flow.scale[projection.columns] = window[1] - window[0]
        stable = [i for i, rest in enumerate(self.rests) if rest.stable and not rest.continuum]
        # With two compartments and a conserved total, each total has equilibria of its own.
        whole = not projection.planar or not projection.steady.laws or bool(projection.others)
        counted = [x in projection.steady.counters for x in flow.variables]
        attractors = plane.Attractors(flow, self.places, stable if whole else [], np.array(counted))
        separatrices, found = list[Orbit](), None
        if projection.planar:
            if starts is None:
                far = self._bounds(window, 3)
                paths += [flow.orbit(y, self.until, far) for y in self._around(window) if not expired()]
            separatrices += self._separatrices(self._bounds(window, 1), attractors) if whole else []
            if basins and attractors.stable and not jumps:

                def fate(y: np.ndarray) -> int:
                    return attractors.fate(y, self.horizon) if projection.allowed(*y) else plane.EXCLUDED

                found = plane.basins(fate, window)
        if found is not None:
            room = max(1, (found.labels != plane.EXCLUDED).sum())
            for i in stable:
                self.rests[i] = replace(self.rests[i], basin=float((found.labels == i).sum() / room))
        if jumps:
            ends = say("An orbit ends where it begins to slide, and basins are not drawn.")
            projection.notes += [words("equilibria.sliding", jumps=jumps), ends]
        lines = {x: plane.nullcline(flow, i, window, bool(jumps)) for i, x in enumerate(projection.equations)}
        return PhaseResult(
            model=projection.model,
            axes=projection.axes,
            window=ByName(zip(projection.axes, map(tuple, window.T.tolist()), strict=True)),
            planar=projection.planar,
            equations=ByName(projection.equations),
            equilibria=tuple(self.rests),
            nullclines=ByName(lines),
            orbits=tuple(Orbit(points=p[:, projection.columns], limit=attractors.near(p[-1])) for p in paths),
            separatrices=tuple(separatrices),
            basins=found,
            until=self.until,
            notes=tuple(projection.notes),
            missing=(_LATE,) if expired() else (),
            complete=projection.complete,
            arrows=self._arrows(window) if projection.planar else None,
        )

    def _ranges(self, ranges: Mapping[Any, Any]) -> dict[int, tuple[float, float]]:
        if not isinstance(ranges, Mapping):
            raise InputError('window: give a range for either axis by name, such as {"I": (0, 10)}.')
        axes, chosen = self.projection.axes, {}
        for name, spec in ranges.items():
            if (x := self.projection.compartment(name, "window")) not in axes:
                raise InputError(
                    f"window: {x} is not an axis. Name {axes[0]} or {axes[1]}, or change the axes."
                )
            chosen[axes.index(x)] = interval(spec, x)[:2]
        return chosen

    def _given(self, starts: Any) -> list[np.ndarray]:
        projection, variables, found = self.projection, self.flow.variables, []
        for start in starts:
            y = (self.known[0] if self.initial is None else self.initial).copy()
            try:
                named = (
                    start if isinstance(start, Mapping) else dict(zip(projection.axes, start, strict=True))
                )
                numbers = {str(name): float(value) for name, value in named.items()}
            except (TypeError, ValueError):
                numbers = {}
            if not numbers or not np.isfinite(list(numbers.values())).all():
                raise InputError(
                    f"cannot read {start!r:.50} as a start. Give a number for each of the two axes."
                )
            for name, value in numbers.items():
                if (x := projection.compartment(name, "starts")) not in variables:
                    raise InputError(f"starts: {x} is not in the plane. Name only the axes.")
                if value < 0 and x not in projection.model.signed:
                    raise InputError(f"starts: {x} is {value:g}. Give a compartment a non-negative value.")
                y[variables.index(x)] = value
            found.append(y)
        return found

    def _scattered(self) -> list[np.ndarray]:
        """A few starts of the equilibria's size, with the same conserved totals; or one beside each unstable spiral."""
        projection, variables, rng = self.projection, self.flow.variables, np.random.default_rng(0)
        sizes = np.abs(self.known).max(axis=0)
        sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1) / 10)
        found = [sizes * rng.uniform(0.1, 1.2, len(sizes)) for _ in range(5)]
        if spirals := [i for i, r in enumerate(self.rests) if r.stable is False and r.eigenvalues[0].imag]:
            found = [self.places[i] * rng.uniform(0.995, 1.005, len(sizes)) for i in spirals]
        for law in projection.steady.laws * 20:
            members = np.array([law.lhs.has(x) for x in variables])
            ratio = projection.model.expand(law.rhs / law.lhs).xreplace(projection.steady.point)
            if ratio.free_symbols <= set(variables):
                factor = vectorize(ratio, variables)
                found = [np.where(members, y * np.abs(factor(*y)), y) for y in found]
        return found

    def _window(self, paths: list[np.ndarray], chosen: dict[int, tuple[float, float]]) -> np.ndarray:
        """Room for the equilibria, the given orbits, the orbits that join equilibria, and cycles."""
        projection, flow = self.projection, self.flow
        extent = [self.known, *(p for p in paths if np.abs(p[-1] / flow.scale).max() < 1e5)]
        if projection.planar and not flow.discrete:
            near = np.array([-(10 if projection.signed else 1e-9) * flow.scale, 10 * flow.scale])
            for i in self.saddles:
                branches = plane.manifolds(flow, self.places[i], near, self.horizon)
                extent += [p for kind, p in branches if kind == "unstable" and within(p, near)]
        if projection.planar:
            limits = np.outer([-100 if projection.signed else -1e-9, 100], flow.scale)
            loops = [flow.orbit(start, self.horizon, limits) for start in self._inside_cycles()]
            extent += [p for p in loops if within(p, limits)]
        points = np.concatenate(extent)[:, projection.columns]
        low, high = np.minimum(points.min(axis=0), 0), np.maximum(points.max(axis=0), 0)
        if projection.signed:
            low, high = np.minimum(low, -0.1 * high), np.maximum(high, -0.5 * low)
        size = np.where(high > low, high - low, flow.scale[projection.columns] / _MARGIN)
        pad = size * (_MARGIN - 1)
        window = np.array([low - pad * projection.signed / 2, low + size + pad])
        low, high = points.min(axis=0), points.max(axis=0)
        if not projection.planar and (high - low > 1e-3 * size).all():
            pad = 0.05 * (high - low)
            window = np.array([np.where(low >= 0, np.maximum(0, low - pad), low), high + pad])
        unit = 10 ** (np.floor(np.log10(window[1] - window[0])) - 2)
        window = np.array([[float(f"{v:.12g}") for v in row] for row in np.round(window / unit) * unit + 0.0])
        for index, ends in chosen.items():
            window[:, index] = ends
        return window

    def _bounds(self, window: np.ndarray, reach: float) -> np.ndarray:
        low, high = window + reach * np.outer([-1, 1], window[1] - window[0])
        return np.array([np.where(self.projection.signed, low, -1e-9 * self.flow.scale), high])

    def _around(self, window: np.ndarray) -> list[np.ndarray]:
        """Starts round the edge of the window, drawn in where a total forbids them, and inside cycles."""
        found: list[np.ndarray] = []
        for start in window[0] + (window[1] - window[0]) * np.array(_STARTS):
            inward = (start * 0.97**k for k in range(100))
            found += islice((y for y in inward if self.projection.allowed(*y)), 1)
        return found + self._inside_cycles()

    def _inside_cycles(self) -> list[np.ndarray]:
        """A start beside each source off the axes, and one some way from each centre."""
        found = []
        for rest, place in zip(self.rests, self.places, strict=True):
            if rest.continuum or not (self.projection.signed or place.all()):
                continue
            if rest.stable is False and rest.type != "saddle":
                found.append(place + 0.01 * self.flow.scale)
            elif rest.stable is None and any(value.imag for value in rest.eigenvalues):
                found.append(place + 0.25 * np.where(place != 0, place, self.flow.scale))
        return found

    def _separatrices(self, bounds: np.ndarray, attractors: plane.Attractors) -> Iterator[Orbit]:
        if self.saddles and self.flow.discrete:
            note = say(
                "Separatrices are not traced for a difference equation; the basins show where they lie."
            )
            self.projection.notes.append(note)
        for i in () if self.flow.discrete or expired() else self.saddles:
            for kind, points in plane.manifolds(self.flow, self.places[i], bounds, self.horizon):
                limit = i if kind == "stable" else attractors.near(points[-1])
                yield Orbit(points=points, saddle=i, manifold=kind, limit=limit)

    def _arrows(self, window: np.ndarray) -> np.ndarray:
        share = (np.arange(_ARROWS) + 0.5) / _ARROWS
        x, y = (c.ravel() for c in np.meshgrid(*(window[0] + (window[1] - window[0]) * share[:, None]).T))
        return np.vstack([x, y, self.flow.on_grid(x, y)])[:, self.projection.allowed(x, y)]
