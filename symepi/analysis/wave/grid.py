"""What a simulation starts from: the time, the grid and the profiles, chosen to suit the front."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.analysis.wave.linear import Edge
from symepi.errors import InputError, suggestion
from symepi.model.parts import SPACE, TIME
from symepi.numeric.batch import count, positive
from symepi.numeric.functions import vectorize
from symepi.numeric.intervals import interval

_E_FOLDINGS = 70
_CELLS_PER_LENGTH = 6
_MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """`start` has a row for each compartment. `period` is the number of cells from one patch to the next."""

    until: float
    x: np.ndarray
    step: float
    start: np.ndarray
    period: int = 1
    share: float | None = None


def prepare(
    edge: Edge,
    until: Any,
    domain: Any,
    cells: Any,
    initial: Mapping[Any, Any] | None,
    share: Any,
    spacing: Any,
) -> Grid:
    J, D = edge.require_numbers()
    rate = abs(edge.growth or 0) or float(np.abs(J).max()) or 1.0
    length = 1 / edge.tail.decay if edge.tail else math.sqrt((D.max() or 1) / rate)
    speed = edge.tail.speed if edge.tail else length * rate
    until = _rounded(_E_FOLDINGS / rate, 1) if until is None else positive(until, "until")
    profiles, patch = _profiles(edge, initial or {})
    if domain is None:
        low, high = _extent(profiles, length, _rounded(1.1 * speed * until + 30 * length))
    else:
        low, high, _ = interval(domain, "the domain")
    step = _rounded(length / _CELLS_PER_LENGTH, 1)
    if cells is not None:
        step = (high - low) / count(cells, "cells", 8, _MOST_CELLS)
    period, housed = 1, 1
    if share is not None or spacing is not None:
        period, housed = _patches(edge, share, spacing, step, high - low, fixed=cells is not None)
        step = spacing / period
    if (number := max(8, round((high - low) / step))) > _MOST_CELLS:
        raise InputError(
            f"the front needs {number:.3g} cells, and at most {_MOST_CELLS:,} are allowed. Shorten the time or"
            " the domain."
        )
    step = step if share is not None else (high - low) / number
    x = low + step * (np.arange(number) + 0.5)
    start = profiles(x)
    start[patch] *= np.clip((low + min(10 * length, (high - low) / 10) - x) / step + 0.5, 0, 1)
    hosts = [s not in edge.invaders for s in edge.model.states]
    start[hosts] *= (np.arange(number) + housed // 2) % period < housed
    for state, row in zip(edge.model.states, start, strict=True):
        allowed = np.isfinite(row) & ((row >= 0) | (state in edge.model.signed))
        if not allowed.all():
            raise InputError(
                f"the starting profile of {state} is negative or undefined at {x[allowed.argmin()]:.6g}."
                " Change the profile or the domain."
            )
    return Grid(until, x, step, start, period, None if share is None else housed / period)


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _profiles(edge: Edge, given: Mapping[Any, Any]) -> tuple[Callable[[np.ndarray], np.ndarray], list[int]]:
    """The compartments as a function of position, and the invaders that are to be cut to a patch."""
    model = edge.model
    place = fresh([*model.states, *model.parameters, *model.definitions], SPACE.name, "y", "z")
    start = {x: model.initial_expressions[x] if x in model.initial else edge.ahead[x] for x in model.states}
    if not isinstance(given, Mapping):
        raise InputError('initial: give compartments and their profiles, such as {"I": "exp(-x^2)"}.')
    names = {x.name: x for x in model.states}
    for name, value in given.items():
        if str(name) not in names:
            raise InputError(f"initial: '{name}' is not a compartment.{suggestion(str(name), names)}")
        start[names[str(name)]] = model.read(value, [place], where=f"the profile of {name}")
    start = {x: model.expand(value).xreplace({TIME: sp.S.Zero}) for x, value in start.items()}
    for _ in start:
        start = {x: value.xreplace(start) for x, value in start.items()}
    if any(value.has(*model.states) for value in start.values()):
        raise InputError("initial: the profiles refer to each other in a circle. Write one of them out.")
    model.require_values(*start.values())
    start = {x: value.xreplace(edge.point) for x, value in start.items()}
    shaped = any(start[x].has(place) for x in edge.invaders)
    if all(start[x] == 0 for x in edge.invaders):
        hosts = [edge.number(value) or 0 for value in edge.ahead.values()]
        start |= dict.fromkeys(edge.invaders, sp.Float(min(filter(None, hosts), default=100) / 100))
    patch = [] if shaped else [model.states.index(x) for x in edge.invaders]
    return vectorize(list(start.values()), [place]), patch


def _extent(profiles: Callable[[np.ndarray], np.ndarray], length: float, reach: float) -> tuple[float, float]:
    """Room for a front on each side of where the profiles vary; on one side only if they are even."""
    half = length * np.sinh(np.linspace(0, 9, 6000))
    x = np.concatenate([-half[:0:-1], half])
    values = profiles(x)
    if not np.isfinite(values).all():
        return 0.0, reach
    change = np.abs(np.diff(values))
    total = np.cumsum((change / np.maximum(change.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0))
    if not total[-1]:
        return 0.0, reach
    first, last = x[np.searchsorted(total, total[-1] * np.array([0.01, 0.99]))]
    if max(-first, last) > half[-1] / 2:
        return 0.0, reach
    even = np.allclose(values, values[:, ::-1], rtol=1e-9, atol=0)
    return 0.0 if even else _rounded(first - reach, 3), _rounded(last + reach, 3)


def _patches(edge: Edge, share: Any, spacing: Any, step: float, room: float, fixed: bool) -> tuple[int, int]:
    """(cells in a period, those of them with hosts). A cell is full or empty, since hosts can regrow."""
    if share is None or spacing is None:
        raise InputError("patchy hosts need both the share of the ground and the spacing. Give the two.")
    if positive(share, "share") > 1:
        raise InputError(f"share is {share}. Give a fraction of the ground, above 0 and at most 1.")
    if positive(spacing, "spacing") > room / 8:
        raise InputError(
            f"spacing is {spacing}, in a domain of length {room:g}. Give at most an eighth of it."
        )
    if len(edge.invaders) == len(edge.model.states):
        raise InputError(f"{edge.model.name} has no uninfected compartment to make patchy. Leave share out.")
    least = max(2, round(spacing / step))
    options = [least] if fixed else range(least, max(2 * least, 21))
    period = min(options, key=lambda n: round(abs(max(1, round(share * n)) / n - share), 9))
    return period, max(1, round(share * period))
