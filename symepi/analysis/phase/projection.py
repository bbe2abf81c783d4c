"""Which two compartments to draw, whether they form a system of their own, and its equilibria."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.evaluate import number
from symepi.algebra.text import say
from symepi.analysis.equilibria import Equilibrium, equilibrium_points, steady_system
from symepi.analysis.phase.flow import Flow
from symepi.analysis.phase.result import Rest
from symepi.errors import AnalysisError, InputError, suggestion
from symepi.model.convert import names
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.numeric.functions import vectorize


class Projection:
    """`flow` moves the two `axes` alone if they are `planar`, and otherwise every compartment."""

    def __init__(self, model: Model, axes: Any) -> None:
        if len(model.states) < 2:
            raise AnalysisError(
                f"{model.name} has one compartment, so it has no phase plane. Use diagram or simulate."
            )
        self.model, self.steady = model, steady_system(model)
        model.require_values()
        self.axes = self._default_axes() if axes is None else self._read_axes(axes)
        self.equations, self.others = self._plane(self.axes) or ({}, {})
        self.planar = bool(self.equations)
        rates = self.equations or model.rhs
        values = {s: float(value) for s, value in self.steady.point.items()}
        drift = {x: model.expand(f - x if model.discrete else f) for x, f in rates.items()}
        self.flow = Flow(drift, values, model.discrete)
        self.columns = [self.flow.variables.index(x) for x in self.axes]
        # A variable of any sign, such as a wave's slope, can carry the others below zero too.
        self.signed = bool(set(model.signed) & set(self.flow.variables))
        self.notes = list[str]()
        self.complete = False
        for law in self.steady.laws if self.others else ():
            total = number(law.rhs, self.steady.point, model.shorthands)
            self.notes.append(say("Here {law}, which is {n}.", law=law, n=total))
        others = [model.expand(e).xreplace(self.steady.point) for e in self.others.values()]
        self._others = vectorize([sp.S.Zero, *others], self.flow.variables)

    def compartment(self, name: Any, where: str) -> sp.Symbol:
        states = {x.name: x for x in self.model.states}
        if str(name) not in states:
            hint = suggestion(str(name), states)
            raise InputError(
                f"{where}: '{name}' is not a compartment.{hint} Choose from: {', '.join(states)}."
            )
        return states[str(name)]

    def allowed(self, *coordinates: Any) -> np.ndarray:
        """Where the compartments that conservation determines are non-negative."""
        return (self._others(*coordinates) >= -1e-12 * self.flow.scale.max()).all(axis=0)

    def _read_axes(self, axes: Any) -> tuple[sp.Symbol, sp.Symbol]:
        chosen = [self.compartment(name, "axes") for name in names(axes)]
        if len(chosen) != 2 or chosen[0] == chosen[1]:
            example = ",".join(map(str, self.model.states[:2]))
            raise InputError(f"axes: give two different compartments, such as {example}.")
        return chosen[0], chosen[1]

    def _default_axes(self) -> tuple[sp.Symbol, sp.Symbol]:
        """A planar pair that holds the infection; or else an infectious class and those whom it infects."""
        model = self.model
        infected = set(model.infected or model.states)
        for pair in combinations(model.states[:12], 2):
            if infected & set(pair) and self._plane(pair):
                return pair
        hosts = [x for x in model.uninfected if model.infected and model.rhs[x].has(*infected)]
        spreading = [x for x in model.infected if hosts and model.rhs[hosts[0]].has(x)]
        return (hosts[0], spreading[-1]) if hosts else (model.states[0], model.states[-1])

    def _plane(self, pair: tuple[sp.Symbol, ...]) -> tuple[dict[sp.Symbol, sp.Expr], ...] | None:
        """The pair's own equations, and the compartments that conservation gives in terms of it."""
        model, laws = self.model, self.steady.laws
        rest = [x for x in self.steady.unknowns if x not in pair]
        used = {s for law in laws for s in model.expand(law).free_symbols}
        solvable = laws and rest and used <= {*self.steady.point, *model.states}
        solved = sp.solve([law.lhs - law.rhs for law in laws], rest, dict=True) if solvable else []
        others = {x: e for x, e in (solved[0] if solved else {}).items() if not e.has(*rest)}
        equations = {x: model.rhs[x].xreplace(others) for x in pair}
        outside = set(model.states) - set(pair)
        return None if any(f.free_symbols & outside for f in equations.values()) else (equations, others)

    def equilibria(self) -> list[Rest]:
        """The feasible ones, with the type that they have in the plane."""
        try:
            points = equilibrium_points(self.model)
        except InputError:
            self.notes.append(
                say("Equilibria are not marked: give initial values, which fix the conserved totals.")
            )
            return []
        self.complete = points.finding.proved
        if not self.complete:
            self.notes.append(say("Equilibria may be absent: {why}.", why=points.finding.basis))
        found: dict[tuple[float, ...], Rest] = {}
        for point in points.points:
            if point.feasible and point.values and all(x in point.values for x in self.axes):
                rest = self._rest(point)
                found.setdefault(tuple(rest.values.values()), rest)
        return list(found.values())

    def _rest(self, point: Equilibrium) -> Rest:
        values = ByName({x: v for x, v in (point.values or {}).items() if x in self.flow.variables})
        same = {name: getattr(point, name) for name in ("kind", "type", "stable", "continuum", "switch")}
        rest = Rest(values=values, eigenvalues=point.eigenvalues or (), **same)
        if not self.planar or len(rest.eigenvalues) <= 2:
            return rest
        matrix = self.flow.jacobian(0, np.array([values[x] for x in self.axes]))
        pair = np.linalg.eigvals(matrix + self.model.discrete * np.eye(2)).astype(complex)
        growth = np.abs(pair) - 1 if self.model.discrete else pair.real
        rest = replace(rest, eigenvalues=tuple(pair[np.argsort(-growth)].tolist()))
        noise = 1e-12 * np.abs(pair).max()
        if np.abs(growth).min() <= noise:
            return replace(rest, type="non-hyperbolic", stable=False if growth.max() > noise else None)
        kind = "focus" if pair[0].imag else "saddle" if growth.prod() < 0 else "node"
        return replace(rest, type=kind, stable=bool(growth.max() < 0))
