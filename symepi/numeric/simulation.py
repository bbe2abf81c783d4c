"""One trajectory of a model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import sympy as sp

from symepi.algebra.text import say, template
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import EVERY_KIND
from symepi.errors import InputError, suggestion
from symepi.model.core import Model
from symepi.model.parts import TIME, ByName
from symepi.model.result import Result, internal
from symepi.numeric import tables
from symepi.numeric.batch import Deadline, Settings, Status, positive
from symepi.numeric.driver import integrate
from symepi.numeric.functions import parameter_vector, vectorize
from symepi.numeric.infections import closed, incidence
from symepi.numeric.system import has_profile, prepare, require_numbers, schedule

POINTS = 201
MAX_STEPS = 500_000


@dataclass(frozen=True)
class Peak:
    """A compartment's largest value, and when it takes it."""

    value: float
    time: float


@dataclass(frozen=True)
class Failure:
    """When and why a run stopped early."""

    status: str
    time: float
    reason: str

    @classmethod
    def of(cls, status: int, time: float, largest: sp.Symbol) -> Failure:
        return cls(status_name(status), time, say(_REASONS[Status(status)], x=largest))


class Firing(NamedTuple):
    """An event that happened, with the formulas that it assigned."""

    time: float
    assign: Mapping[sp.Symbol, sp.Expr]


_REASONS = {
    Status.DIVERGED: template("{x} grows without bound"),
    Status.UNDEFINED: template(
        "a rate or a value is undefined there (a division by zero, or the root or logarithm of a negative"
        " number)"
    ),
    Status.STALLED: template(
        "the step size fell to nothing: a rate is singular or undefined there, or a switch flips without end"
    ),
    Status.TOO_MANY_STEPS: template(
        "the limit on steps was reached; look for a switch that flips without end, or raise max_steps"
    ),
    Status.EVENT_LOOP: template("events set each other off without end"),
    Status.OUT_OF_TIME: template("the time allowed ran out; raise the timeout"),
}


def status_name(status: int) -> str:
    return Status(status).name.lower().replace("_", "-")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trajectory(Result):
    """A solution at even times. `result["I"]` is a compartment, or any formula in the model's names.

    `peaks` are located between the output times. `infections` counts the new infections of the run, by the
    compartment that they leave. `final_size` adds up those of the susceptible compartments that nothing
    refills, and is None if there are none. After a `failure`, values are NaN and `final` is the last state
    reached.
    """

    view: ClassVar[str] = "simulate"
    t: np.ndarray
    states: ByName[np.ndarray]
    peaks: ByName[Peak]
    final: ByName[float]
    infections: ByName[float]
    final_size: float | None
    failure: Failure | None
    events: tuple[Firing, ...]
    notes: tuple[str, ...]
    parameters: ByName[Any] = internal()
    """Each parameter's value; an array over `t` if an event happened."""

    @property
    def status(self) -> str:
        return self.failure.status if self.failure else "ok"

    def json_fields(self) -> dict[str, Any]:
        return {"status": self.status, **super().json_fields(), "events": [e._asdict() for e in self.events]}

    def __getitem__(self, name: Any) -> np.ndarray:
        me = self.plain
        known = {TIME: me.t, **me.states, **me.parameters}
        if isinstance(name, int | slice):
            raise InputError(
                f"index a trajectory by a name, such as result['{me.model.states[0]}'], or use .to_numpy()."
            )
        expr = me.model.expand(me.model.read(name))
        me.model.require_values(expr)
        return me.states[expr] if expr in me.states else vectorize(expr, known)(*known.values())

    def peak(self, name: Any) -> Peak:
        """The largest value of a compartment, and its time."""
        if str(name) not in map(str, self.peaks):
            raise InputError(f"'{name}' is not a compartment.{suggestion(str(name), self.peaks)}")
        return self.peaks[name]

    def to_numpy(self) -> np.ndarray:
        """An array of shape (points, compartments)."""
        return np.column_stack(list(self.states.values()))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.to_numpy(), dtype=dtype)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write a column for time and one for each compartment; with no path, return the text."""
        return tables.csv([("t", self.t), *self.states.items()], path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .csv, or .npz with the arrays `t`, `states` and `names`."""
        if tables.kind(path) == ".csv":
            self.to_csv(path)
        else:
            tables.npz({"t": self.t, "states": self.to_numpy(), "names": list(map(str, self.states))}, path)


@analysis(holds_for=EVERY_KIND)
def simulate(
    model: Model,
    until: float = 100,
    points: int | None = None,
    *,
    changes: Mapping[Any, Mapping[Any, Any]] | None = None,
    rtol: float = 1e-10,
    atol: float | None = None,
    max_steps: int = MAX_STEPS,
    timeout: float = 60,
) -> Trajectory:
    """Solve the model from its initial values, and give it at `points` even times from 0 to `until`.

    `changes` sets parameters or compartments at given times: `{30: {"beta": "beta/2"}}`. Unless given,
    `atol` follows the size of each compartment. A run that fails is returned as far as it got.

    >>> decay = Model({"I": "-g*I"}, parameters={"g": 1}, initial={"I": 1})
    >>> simulate(decay, until=2, points=3, changes={1: {"g": 0}})["I"].round(6).tolist()
    [1.0, 0.367879, 0.367879]
    """
    settings = Settings.checked(until, output_points(model, until, points), rtol, atol, True, max_steps)
    events = schedule(model, changes)
    require_numbers(model, events)
    counted = incidence(model)
    system, values = prepare(model, events, (), tuple(counted.values())), np.array([parameter_vector(model)])
    start = system.start.on_arrays(values[0])[None]
    runs = integrate(system, settings, values, start, Deadline(positive(timeout, "timeout")))

    states, own = model.states, slice(len(model.states))
    end, peaks = runs.y[0, own], map(Peak, runs.peak[0, own].tolist(), runs.peak_time[0, own].tolist())
    largest = states[int(np.nan_to_num(np.abs(end)).argmax())]
    failure = Failure.of(runs.status[0], float(runs.t[0]), largest) if runs.status[0] else None
    columns = ByName(zip(states, runs.states[0].T.copy(), strict=True))
    passed = np.searchsorted([time for time, _, _ in runs.fired], settings.times, side="right")
    history = np.array([values[0], *(after for _, _, after in runs.fired)])[passed if runs.fired else 0].T
    infections = ByName(() if failure else zip(counted, runs.y[0, len(states) :].tolist(), strict=True))
    drained = () if failure else closed(model, events)
    return Trajectory(
        model=model,
        t=settings.times,
        states=columns,
        peaks=ByName(zip(states, peaks, strict=True)),
        final=ByName(zip(states, end.tolist(), strict=True)),
        infections=infections,
        final_size=sum(infections[x] for x in drained) if drained else None,
        failure=failure,
        events=tuple(Firing(time, ByName(events[k][1])) for time, k, _ in runs.fired),
        notes=(*caveats(model, settings.times), *_doubts(model, settings.times, columns, runs.atol[0])),
        parameters=ByName(zip(model.parameters, history, strict=True)),
    )


def output_points(model: Model, until: Any, points: int | None) -> int:
    """The number of output times: by default 201, or every step of a difference equation."""
    if model.discrete and positive(until, "until") % 1:
        raise InputError(f"{model.name} moves in whole steps, and until is {until}. Give a whole number.")
    if points is not None:
        return points
    return int(min(until, 10**5)) + 1 if model.discrete else POINTS


def caveats(model: Model, times: np.ndarray) -> list[str]:
    """What a reader should know about how the model was run."""
    notes: list[str] = []
    if model.diffusion:
        notes.append(
            say("Diffusion is left out: this is the spatially uniform solution. For fronts, use wave.")
        )
    if has_profile(model):
        notes.append(say("It starts from the initial profile at x = 0."))
    if model.discrete and not np.allclose(times, times.round(), rtol=0, atol=1e-9):
        notes.append(say("Some output times fall between steps; each shows the value of the step before it."))
    return notes


def _doubts(model: Model, times: np.ndarray, columns: ByName[np.ndarray], atol: np.ndarray) -> list[str]:
    notes: list[str] = []
    for (x, values), floor in zip(columns.items(), atol, strict=False):
        size = np.nan_to_num(np.abs(values))
        below = np.flatnonzero(values < -1e-6 * max(size.max(), 1e-6))
        before, after = np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1]
        lost = np.flatnonzero((size > 0) & (size < floor) & (np.minimum(before, after) > 1000 * floor))
        if lost.size and x in model.infected and not model.discrete:
            notes.append(
                say(
                    "{x} falls below the absolute tolerance, {atol:.2g}, by time {t:.6g}, and later returns:"
                    " if it returns by its own growth, the time of that is not reliable.",
                    x=x,
                    atol=float(floor),
                    t=times[lost[0]],
                )
            )
        elif below.size:
            notes.append(
                say(
                    "{x} is negative by time {t:.6g}: more is taken out of it than it holds.",
                    x=x,
                    t=times[below[0]],
                )
            )
    return notes
