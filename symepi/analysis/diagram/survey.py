"""Finding every branch: all equilibria are listed at many values, and each new one is followed."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from itertools import count, islice

import numpy as np
import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.evaluate import number
from symepi.analysis.equilibria import equilibrium_points, steady_system
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.numeric.continuation import Axis, Crossing, Curve, System, crossings

_SEEDS = 100
_FEWEST = 3
_NEAR = 3e-7
_GOLDEN = (5**0.5 - 1) / 2


class Survey:
    """`curves` holds each branch with its kind and crossings; `listed` the values at which it was seeded.

    `exact` says that every listing was proved complete, and `continuum` that some equilibria are not isolated.
    `naive` is then the branch of the disease-free state, from which nothing branches off.
    """

    def __init__(self, model: Model, parameter: sp.Symbol, axis: Axis) -> None:
        self.model, self.parameter, self.axis = model, parameter, axis
        self.steady = steady_system(model)
        self.system = self._system(self.steady.equations)
        self.naive: Curve | None = None
        self.curves: list[tuple[Curve, str, list[Crossing]]] = []
        self.listed: list[float] = []
        self.exact, self.continuum, self.late = True, False, False
        self._spent = 0.0

    def _system(self, equations: Sequence[sp.Expr], modes: Sequence[sp.Symbol] = ()) -> System:
        model, steady = self.model, self.steady
        sizes = {name: amount for name, amount in steady.sizes.items() if amount is not None}
        return System(
            [model.expand(e.xreplace(sizes)) for e in equations],
            steady.unknowns,
            self.parameter,
            {s: float(value) for s, value in steady.point.items() if s != self.parameter},
            dependent=list(steady.eliminated),
            signed=model.signed,
            discrete=model.discrete,
            modes=modes,
        )

    def run(self, budget: Budget, seeds: int | None) -> None:
        """With no number of `seeds`, a large model gets fewer, as does one whose equilibria are slow to list."""
        found = []
        for value in islice(self._values(), seeds or max(_FEWEST, _SEEDS // len(self.steady.unknowns))):
            if seeds is None and len(self.listed) >= _FEWEST and self._spent > 1:
                break
            if self.listed and self._spent / len(self.listed) * 4 > budget.left:
                self.late = True
                break
            found += self._list(value, budget, 0.3)
        self._follow(found, budget)
        if self.continuum and all(kind != "disease-free" for _, kind, _ in self.curves):
            self._follow_naive(budget)
        done = 0
        while done < len(self.curves) and budget.left:
            # What branches off may be too short to have met a seed.
            for crossing in self.curves[done][2]:
                if crossing.kind == "transcritical" and crossing.feasible and not self._met(crossing):
                    q = crossing.node.w[-1]
                    beside = [
                        q + side for side in (-1e-4, 1e-4) if self.axis.first < q + side < self.axis.last
                    ]
                    self._follow(
                        [s for q in beside for s in self._list(self.axis.value(q), budget, 0.3)], budget
                    )
            done += 1
        self.late |= not budget.left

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

    def _list(self, value: float, budget: Budget, share: float) -> list[tuple[np.ndarray, str]]:
        """The isolated non-negative equilibria at about this value, each with its kind."""
        narrow = int(np.log10(max(1, abs(value) / (self.axis.high - self.axis.low))))
        exact, started = sp.Rational(f"{value:.{9 + narrow}g}"), time.process_time()
        try:
            points = equilibrium_points(self.model, {self.parameter: exact}, budget.left * share)
        except AnalysisError:
            self.exact = False
            return []
        finally:
            self._spent += time.process_time() - started
        self.listed.append(value)
        self.exact &= points.finding.proved
        self.continuum |= any(p.continuum and p.feasible is not False for p in points.points)
        seeds = [
            (np.array([*(p.values[x] for x in self.steady.unknowns), float(exact)]), str(p.kind))
            for p in points.points
            if p.values and not p.continuum and not (self.continuum and p.stable is None)
        ]
        return [(seed, kind) for seed, kind in seeds if ((seed[:-1] >= 0) | self.system.signed).all()]

    def _follow(self, seeds: list[tuple[np.ndarray, str]], budget: Budget) -> None:
        if not seeds:
            return
        sizes = np.abs([seed[:-1] for seed, _ in seeds]).max(axis=0)
        with np.errstate(all="ignore"):
            for seed, kind in seeds:
                if budget.left and not any(curve.holds(seed) for curve, *_ in self.curves):
                    curve, deadline = (
                        Curve(self.system, self.axis, seed, sizes),
                        time.monotonic() + budget.left,
                    )
                    curve.trace(deadline)
                    self.curves.append((curve, kind, crossings(curve, deadline) if curve.nodes[1:] else []))

    def _follow_naive(self, budget: Budget) -> None:
        """Of a continuum without infection, follow the one state at which R0 is taken."""
        steady, free = self.steady, self.steady.free
        if free is None or free.equations:
            return
        value = self.listed[0]
        point = steady.at({self.parameter: sp.Rational(value)})
        state = np.array(
            [number(free.state[x], point, self.model.shorthands) for x in steady.unknowns], float
        )
        if not (state >= 0).all():
            return
        rates, pins = steady.equations[: len(state)], [x - free.state[x] for x in steady.unknowns]
        system = self._system([*rates, *pins], self.model.infected)
        self.naive, deadline = (
            Curve(system, self.axis, np.append(state, value), state),
            time.monotonic() + budget.left,
        )
        self.naive.trace(deadline)
        self.curves.append(
            (self.naive, "disease-free", crossings(self.naive, deadline) if self.naive.nodes[1:] else [])
        )

    def _met(self, crossing: Crossing) -> bool:
        """Whether another branch already ends at a crossing."""
        ends = [curve.nodes[end] for curve, *_ in self.curves if curve.nodes for end in (0, -1)]
        return any(abs(node.w[-1] - crossing.node.w[-1]) < 1e-5 for node in ends)
