"""Equations with one free parameter, as numbers; and the coordinate in which that parameter moves."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from symepi.model.parts import TIME
from symepi.numeric.derivative import Jacobian
from symepi.numeric.program import Program

FLOOR = 1e-8
"""A range that starts at 0 is followed down to this share of its upper end, or lower."""

_INSIDE = 1e-11
_BEYOND = 1e-6
_EVEN_STEPS = 100
_SWITCHING = ("<", "<=", ">", ">=", "floor", "ceil")


class Axis:
    """The parameter in a logarithmic coordinate, so that a wide range is resolved near its small end too.

    A range that starts at 0 is cut at a tiny value; one that holds negative values takes an arcsinh. An end
    is passed by a hair, so that a bifurcation on it is seen, unless it is one of the `limits` of the
    parameter or 0, where a rate may vanish or have a pole.
    """

    def __init__(
        self, low: float, high: float, log: bool, typical: float | None, limits: Collection[float]
    ) -> None:
        self.low, self.high, self.log = low, high, log
        self._linear = (high - low) / 100 if low < 0 else 0.0
        floor = min(high * FLOOR, abs(typical or high) * 1e-4)
        self._unit = 1.0
        self._unit = min(1.0, self.coordinate(high) - self.coordinate(low or floor))
        self.first = self.coordinate(low or floor) + (_INSIDE if low in (0, *limits) else -_BEYOND)
        self.last = self.coordinate(high) - (_INSIDE if high in limits else -_BEYOND)

    def coordinate(self, value: float) -> float:
        return (math.asinh(value / self._linear) if self._linear else math.log(value)) / self._unit

    def value(self, q: float) -> float:
        return self._linear * math.sinh(q * self._unit) if self._linear else math.exp(q * self._unit)

    def shown(self, value: float) -> float:
        """A computed value without its rounding errors, which about 0 are relative to the range."""
        return 0.0 if abs(value) < 1e-11 * self._linear else float(f"{value:.12g}")

    def slope(self, q: float) -> float:
        return self._unit * math.hypot(self._linear, self.value(q))

    def stride(self, q: float) -> float:
        """The longest step: a small part of the range as it is drawn, and of the value itself."""
        even = self.last - self.first if self.log else (self.high - self.low) / self.slope(q)
        return min(0.25, even / _EVEN_STEPS)


class Equations:
    """`equations` are the rates of the `unknowns`, in order, and then any linear conservation laws.

    The laws determine the `dependent` unknowns. Unknowns are non-negative, but for the `signed` ones. For
    a `discrete` model the rates are the changes in one step. With `modes`, stability is judged in those
    unknowns alone, and the equations after the rates may be any that single out a point.
    """

    def __init__(
        self,
        equations: Sequence[sp.Expr],
        unknowns: Sequence[sp.Symbol],
        parameter: sp.Symbol,
        values: Mapping[sp.Symbol, float],
        *,
        dependent: Sequence[sp.Symbol] = (),
        signed: Sequence[sp.Symbol] = (),
        discrete: bool = False,
        modes: Sequence[sp.Symbol] = (),
    ) -> None:
        self._program = Program.of(equations, TIME, [*unknowns, parameter], tuple(values))
        self._jacobian, self._values = Jacobian.of(self._program), list(values.values())
        self._switches = [
            replace(program, outputs=found)
            for program in (self._program, self._jacobian.entries)
            if (found := tuple(k for k, (op, *_) in enumerate(program.steps) if op in _SWITCHING))
        ]
        self._shape = len(equations), len(unknowns) + 1
        self._modes = [i for i, x in enumerate(unknowns) if x in modes]
        self._dependent = np.array([x in dependent for x in unknowns])
        self.signed, self.discrete = np.array([x in signed for x in unknowns]), discrete

    def at(self, point: list[float]) -> tuple[np.ndarray, np.ndarray]:
        """The equations and their derivatives at the unknowns followed by the parameter."""
        matrix, slopes = np.zeros(self._shape), self._jacobian
        matrix[slopes.rows, slopes.columns] = slopes.entries.on_floats(0.0, point, self._values)
        if 0 in point[:-1]:
            # The derivative of x^p by p is x^p*log(x), which vanishes with x.
            matrix[np.isnan(matrix[:, -1]), -1] = 0
        return np.array(self._program.on_floats(0.0, point, self._values)), matrix

    def regime(self, point: list[float]) -> list[list[float]]:
        """The position of every switch. The equations are smooth while it stays the same."""
        return [program.on_floats(0.0, point, self._values) for program in self._switches]

    def jacobian(self, point: list[float]) -> np.ndarray:
        """The derivatives of the rates by the unknowns."""
        return self.at(point)[1][: len(self.signed), :-1]

    def eigenvalues(self, point: list[float]) -> np.ndarray:
        """Those of the rates' Jacobian, with the conserved totals fixed; NaN where there is none."""
        matrix, n = self.at(point)[1][:, :-1], len(self.signed)
        if self._modes:
            return np.linalg.eigvals(np.nan_to_num(matrix[np.ix_(self._modes, self._modes)])).astype(complex)
        kept = ~self._dependent
        rates, laws = matrix[:n][kept], matrix[n:]
        if not np.isfinite(matrix).all():
            return np.full(kept.sum(), np.nan, dtype=complex)
        if len(laws):
            slopes = np.linalg.lstsq(laws[:, ~kept], laws[:, kept], rcond=None)[0]
            rates = rates[:, kept] - rates[:, ~kept] @ slopes
        return np.linalg.eigvals(rates).astype(complex)

    def margins(self, eigenvalues: np.ndarray) -> np.ndarray:
        """How fast each mode grows: negative ones are stable."""
        if self.discrete:
            return (2 * eigenvalues.real + np.abs(eigenvalues) ** 2) / (1 + np.abs(1 + eigenvalues))
        return eigenvalues.real
