"""What a sweep returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from symepi.errors import InputError, suggestion
from symepi.model.parts import ByName
from symepi.model.result import Result, internal
from symepi.numeric.batch import Status
from symepi.numeric.sampling import Design
from symepi.numeric.simulation import Failure, status_name
from symepi.numeric.tables import Tabular

_STATUS_NAMES = np.array([status_name(code) for code in Status], dtype=object)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Result, Tabular):
    """Many runs. `result["beta"]` and `result["peak(I)"]` hold one number for each.

    `states` has the shape (runs, points, compartments), or is None where only outputs were kept. In a grid,
    runs are in the order of `shape`. `threshold` holds the points of the grid's lines at which R0 = 1.
    A failed run has NaN for its summaries and later states; `failures` explains the first hundred.
    """

    view: ClassVar[str] = "sweep"
    sampling: str
    shape: tuple[int, ...]
    parameters: ByName[np.ndarray]
    outputs: dict[str, np.ndarray]
    threshold: ByName[np.ndarray] | None
    t: np.ndarray | None
    states: np.ndarray | None
    failures: dict[int, Failure]
    backend: str | None
    notes: tuple[str, ...]
    codes: np.ndarray = internal()
    design: Design = internal()
    labels: dict[str, Any] = internal()
    r0: np.ndarray | None = internal()

    @property
    def runs(self) -> int:
        return len(self.codes)

    @property
    def ok(self) -> np.ndarray:
        """Which runs reached the end."""
        return self.codes == Status.OK

    @property
    def status(self) -> np.ndarray:
        """For each run, "ok" or why it stopped."""
        return _STATUS_NAMES[self.codes]

    def json_fields(self) -> dict[str, Any]:
        failures = [{"run": run, **vars(failure)} for run, failure in self.failures.items()]
        more = {"compartments": self.model.states, "status": self.status, "failures": failures}
        return {"runs": self.runs, **super().json_fields(), **more}

    def __getitem__(self, name: Any) -> np.ndarray:
        """An output, a varied parameter, or the trajectories of a compartment as (runs, points)."""
        found = {str(key): values for key, values in self.parameters.items()}
        if self.states is not None:
            found |= {str(x): self.states[:, :, k] for k, x in enumerate(self.model.states)}
        found |= self.outputs
        if str(name) not in found:
            raise InputError(
                f"the sweep holds no '{name}'.{suggestion(str(name), found)} It holds: {', '.join(found)}."
            )
        return found[str(name)]

    def columns(self) -> list[tuple[Any, np.ndarray]]:
        """A row for each run, or for each time of each run if trajectories were kept."""
        starting = {x: f"{x}(0)" for x in self.model.states}
        columns: list[tuple[Any, np.ndarray]] = [
            ("run", np.arange(self.runs)),
            *((starting.get(p, p), values) for p, values in self.parameters.items()),
            *self.outputs.items(),
            ("status", self.status),
        ]
        if self.states is not None and self.t is not None:
            shape = self.states.shape[:2]
            columns = [(name, np.broadcast_to(values[:, None], shape)) for name, values in columns]
            columns.append(("t", np.broadcast_to(self.t, shape)))
            columns += [(x, self.states[:, :, k]) for k, x in enumerate(self.model.states)]
        return columns

    def arrays(self) -> dict[str, Any]:
        """`parameters`, `outputs`, their names, `ok`, and any `t` and `states`."""
        arrays: dict[str, Any] = {
            "parameters": self.design.values,
            "parameter_names": list(map(str, self.parameters)),
            "outputs": np.array(list(self.outputs.values())).reshape(-1, self.runs).T,
            "output_names": list(self.outputs),
            "ok": self.ok,
        }
        if self.states is not None:
            arrays |= {"t": self.t, "states": self.states, "names": list(map(str, self.model.states))}
        return arrays
