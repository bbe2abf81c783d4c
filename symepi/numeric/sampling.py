"""The points of a sweep: given values, grids, Latin hypercubes and Sobol sequences."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symepi.errors import InputError
from symepi.numeric.batch import count

MOST_RUNS = 20_000_000
METHODS = ("paired", "grid", "lhs", "sobol")
_GRID_POINTS = {1: 101, 2: 41, 3: 21, 4: 9}


@dataclass(frozen=True)
class Span:
    """An interval to sample, evenly or evenly in the logarithm, with the number of its points in a grid."""

    low: float
    high: float
    points: int | None = None
    log: bool = False

    def at(self, share: np.ndarray) -> np.ndarray:
        """The values at fractions of the way from `low` to `high`."""
        inside = (
            self.low * (self.high / self.low) ** share
            if self.log
            else self.low + (self.high - self.low) * share
        )
        return np.where(share >= 1, self.high, np.minimum(inside, self.high))


@dataclass(frozen=True)
class Design:
    """One row of `values` for each run. In a grid, the last of the `axes` changes fastest."""

    method: str
    values: np.ndarray
    axes: tuple[np.ndarray, ...] = ()
    log: tuple[bool, ...] = ()


def read_values(spec: Any, name: Any, *, pair_is_span: bool) -> Span | np.ndarray:
    """Read "LOW:HIGH[:N][:log]", "A,B,C", a number or a sequence of numbers."""
    try:
        if isinstance(spec, str) and ":" in spec:
            low, high, *rest = (part.strip() for part in spec.split(":"))
            sizes: list[int | None] = [int(word) for word in rest if word != "log"]
            (points,) = sizes or [None]
            return _span(name, _number(low), _number(high), points, "log" in rest)
        if isinstance(spec, Span):
            return spec
        values = np.atleast_1d(
            np.asarray(list(map(_number, spec.split(","))) if isinstance(spec, str) else spec, float)
        )
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(
            f"cannot read {spec!r:.50} as values of {name}. Give LOW:HIGH, LOW:HIGH:N, LOW:HIGH:N:log or a list."
        ) from error
    if values.ndim > 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"the values of {name} must be a flat list of finite numbers, with at least one.")
    return _span(name, values[0], values[1], None, False) if pair_is_span and len(values) == 2 else values


def _number(text: str) -> float:
    top, slash, bottom = text.partition("/")
    return float(top) / float(bottom) if slash else float(top)


def _span(name: Any, low: float, high: float, points: int | None, log: bool) -> Span:
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"the range of {name} is {low:g}:{high:g}. Give two finite numbers, the lower first."
        )
    if log and low <= 0:
        raise InputError(f"the range of {name} is logarithmic and starts at {low:g}. Start it above 0.")
    return Span(
        float(low), float(high), None if points is None else count(points, f"N for {name}", 2, MOST_RUNS), log
    )


def design(specs: dict[Any, Any], method: str | None, samples: int | None, seed: int) -> Design:
    """Lay out the runs. By default, lists are paired, ranges form a grid, and `samples` asks for "lhs"."""
    method = method or ("lhs" if samples is not None else None)
    if method not in (None, *METHODS):
        raise InputError(f"'{method}' is not a way of sampling. Choose from: {', '.join(METHODS)}.")
    if samples is not None:
        samples = count(samples, "samples", 2 if method == "grid" else 1, MOST_RUNS)
    random = method in ("lhs", "sobol")
    read = {name: read_values(spec, name, pair_is_span=random) for name, spec in specs.items()}
    spans = [item for item in read.values() if isinstance(item, Span)]
    log = tuple(item.log if isinstance(item, Span) else _geometric(item) for item in read.values())
    if method and random:
        if len(spans) < len(read):
            raise InputError(f"{method} samples ranges, not lists. Give every name a range, as LOW:HIGH.")
        cube = unit_cube(method, samples or 1024, len(spans), seed)
        return Design(method, np.column_stack([span.at(cube[:, k]) for k, span in enumerate(spans)]), log=log)

    default = samples or _GRID_POINTS.get(len(spans), 3)
    axes = [
        item.at(np.linspace(0, 1, item.points or default)) if isinstance(item, Span) else item
        for item in read.values()
    ]
    if method == "grid" or (method is None and (spans or len(axes) == 1)):
        count(math.prod(map(len, axes)), "the number of runs in the grid", 1, MOST_RUNS)
        mesh = np.meshgrid(*axes, indexing="ij", copy=False)
        return Design("grid", np.stack(mesh, axis=-1).reshape(-1, len(axes)), tuple(axes), log)
    if len({len(axis) for axis in axes} - {1}) > 1:
        lengths = ", ".join(f"{name} has {len(axis)}" for name, axis in zip(read, axes, strict=True))
        raise InputError(
            f"lists of values are paired, one of each for a run, but {lengths}. Make them equally long, or ask"
            ' for every combination with sampling="grid".'
        )
    return Design("paired", np.column_stack(np.broadcast_arrays(*axes)), log=log)


def _geometric(values: Sequence[float] | np.ndarray) -> bool:
    """Whether values are spread so that a logarithmic axis suits them."""
    return bool(np.min(values) > 0 and np.median(values) < 0.15 * np.max(values) > 10 * np.min(values))


def unit_cube(method: str, samples: int, dimensions: int, seed: int) -> np.ndarray:
    """Seeded points of the unit cube, by "lhs" or "sobol"."""
    from scipy.stats import qmc

    rng = np.random.default_rng(count(seed, "seed", 0, 2**53))
    if method == "lhs":
        return qmc.LatinHypercube(dimensions, rng=rng).random(samples)
    return qmc.Sobol(dimensions, rng=rng).random_base2(math.ceil(math.log2(samples)))[:samples]
