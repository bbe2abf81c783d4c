"""Finding every branch: all equilibria are listed at many values, and each new one is followed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
import sympy as sp

from symepi.algebra.budget import Budget, attempt, expired
from symepi.algebra.evaluate import number
from symepi.analysis.equilibria import Equilibrium, steady_system
from symepi.analysis.equilibria.points import points_at
from symepi.dynamics.kinds import branches
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.numeric.continuation import Axis, Crossing, Curve, Equations, crossings

_SEEDS = 100
_FEWEST = 3
_SEEDING_WORK = 1.0
"""With no number of seeds given, more than the fewest are taken while this lasts."""
_NEAR = 3e-7
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(eq=False)
class Traced:
    """A branch. If it may lie along a switch, its eigenvalues mean nothing, and it is `unjudged`."""

    curve: Curve
    kind: str
    crossings: list[Crossing]
    unjudged: bool = False


class Survey:
    """`curves` holds each branch, and `listed` the values at which they were seeded.

    `exact` says that every listing was proved complete, and `continuum` that some equilibria are not isolated.
    `naive` is then the branch of the disease-free state, from which nothing branches off.
    """

    def __init__(self, model: Model, parameter: sp.Symbol, axis: Axis) -> None:
        self.model, self.parameter, self.axis = model, parameter, axis
        self.steady = steady_system(model)
        self.system = self._system(self.steady.equations)
        self.naive: Traced | None = None
        self.curves: list[Traced] = []
        self.listed: list[float] = []
        self.exact, self.continuum = True, False

    def _system(self, equations: Sequence[sp.Expr], modes: Sequence[sp.Symbol] = ()) -> Equations:
        model, steady = self.model, self.steady
        sizes = {name: amount for name, amount in steady.sizes.items() if amount is not None}
        return Equations(
            [model.expand(e.xreplace(sizes)) for e in equations],
            steady.unknowns,
            self.parameter,
            {s: float(value) for s, value in steady.point.items() if s != self.parameter},
            dependent=list(steady.eliminated),
            signed=model.signed,
            discrete=model.discrete,
            modes=modes,
        )

    def run(self, seeds: int | None) -> None:
        """With no number of `seeds`, a large model gets fewer, as does one whose equilibria are slow to list."""
        found, budget = [], Budget(_SEEDING_WORK)
        for value in islice(self._values(), seeds or max(_FEWEST, _SEEDS // len(self.steady.unknowns))):
            if expired() or (seeds is None and len(self.listed) >= _FEWEST and not budget.left):
                break
            found += self._list(value)
        self._follow(found)
        if self.continuum and all(each.kind != "disease-free" for each in self.curves):
            self._follow_naive()
        # What branches off, or starts beyond a jump, may be too short to have met a seed.
        for crossing in (crossing for each in self.curves for crossing in each.crossings):
            leaves = crossing.kind == "transcritical" and crossing.feasible and not self._met(crossing)
            if leaves or (crossing.kind == "border" and crossing.switch):
                beside = crossing.node.w[-1] + np.array([-1e-4, 1e-4])
                inside = (q for q in beside if self.axis.first < q < self.axis.last)
                self._follow([seed for q in inside for seed in self._list(self.axis.value(q))])

    def _values(self) -> Iterator[float]:
        """The model's value; the two ends, which nearly every branch but an isola meets; then an even spread.

        The spread is in turn on the scale of the picture and on the logarithmic one.
        """
        axis = self.axis
        typical = float(self.model.values.get(self.parameter, axis.low))
        if typical and axis.value(axis.first) < typical * 1.0000731 < axis.value(axis.last):
            yield typical * 1.0000731
        yield from (axis.value(axis.last - _NEAR), axis.value(axis.first + _NEAR))
        for k in count():
            share = (0.4713 + _GOLDEN * (k if axis.log or axis.last - axis.first < 2 else k // 2)) % 1
            if axis.log or k % 2:
                yield axis.value(axis.first + share * (axis.last - axis.first))
            else:
                yield axis.low + share * (axis.high - axis.low)

    def _list(self, value: float) -> list[tuple[np.ndarray, Equilibrium]]:
        """The isolated non-negative equilibria at about this value, each after its coordinates."""
        narrow = int(np.log10(max(1, abs(value) / (self.axis.high - self.axis.low))))
        exact = sp.Rational(f"{value:.{9 + narrow}g}")
        try:
            points = attempt(lambda: points_at(self.steady, {self.parameter: exact}))
        except AnalysisError:
            points = None
        self.exact &= points is not None and points.finding.proved
        if points is None:
            return []
        self.listed.append(value)
        self.continuum |= any(p.continuum and p.feasible is not False for p in points.points)
        seeds = [
            (np.array([*(p.values[x] for x in self.steady.unknowns), float(exact)]), p)
            for p in points.points
            if p.values and not p.continuum and not (self.continuum and p.stable is None and not p.switch)
        ]
        return [(seed, p) for seed, p in seeds if ((seed[:-1] >= 0) | self.system.signed).all()]

    def _follow(self, seeds: list[tuple[np.ndarray, Equilibrium]]) -> None:
        sizes = np.abs([seed[:-1] for seed, _ in seeds]).max(axis=0, initial=0)
        for seed, point in seeds:
            known = next((each for each in self.curves if each.curve.holds(seed)), None)
            traced = known or self._trace(Curve(self.system, self.axis, seed, sizes), point.kind)
            if point.switch or (branches(self.model) is None and not seed.all()):
                traced.unjudged, traced.crossings = True, []

    def _trace(self, curve: Curve, kind: str) -> Traced:
        curve.trace()
        self.curves.append(Traced(curve, kind, crossings(curve) if curve.nodes[1:] else []))
        return self.curves[-1]

    def _follow_naive(self) -> None:
        """Of a continuum without infection, follow the one state at which R0 is taken."""
        steady, free = self.steady, self.steady.free
        if free is None or free.equations:
            return
        value = self.listed[0]
        point = steady.at({self.parameter: sp.Rational(value)})
        numbers = [number(free.state[x], point, self.model.shorthands) for x in steady.unknowns]
        state = np.array(numbers, float)
        if not (state >= 0).all():
            return
        rates, pins = steady.equations[: len(state)], [x - free.state[x] for x in steady.unknowns]
        system = self._system([*rates, *pins], self.model.infected)
        self.naive = self._trace(Curve(system, self.axis, np.append(state, value), state), "disease-free")

    def _met(self, crossing: Crossing) -> bool:
        """Whether another branch already ends at a crossing."""
        ends = [each.curve.nodes[end] for each in self.curves if each.curve.nodes for end in (0, -1)]
        return any(abs(node.w[-1] - crossing.node.w[-1]) < 1e-5 for node in ends)
