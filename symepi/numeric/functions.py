"""Formulas and models as ordinary numeric functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import EVERY_KIND
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.parts import TIME
from symepi.model.result import shared
from symepi.numeric.derivative import Jacobian
from symepi.numeric.program import Program


def vectorize(exprs: Any, symbols: Iterable[sp.Symbol]) -> Callable[..., np.ndarray]:
    """Compile an expression, a list or a matrix to a NumPy function with one argument for each symbol.

    The arguments broadcast together. The result has the shape of `exprs`, then that of the arguments,
    and is NaN or infinite, without a warning, where a formula is undefined.

    >>> x, y = sp.symbols("x y")
    >>> vectorize([x * y, 1], [x, y])([1, 2], 10).tolist()
    [[10.0, 20.0], [1.0, 1.0]]
    """
    table = np.array(exprs.tolist() if isinstance(exprs, sp.MatrixBase) else exprs, dtype=object)
    program = Program.of(table.flat, tuple(symbols))

    def evaluate(*values: Any) -> np.ndarray:
        out = program.on_arrays(values)
        return out.reshape(table.shape + out.shape[1:])

    return evaluate


@dataclass(frozen=True)
class Functions:
    """A model's right-hand side `f(t, y)` and exact Jacobian `jac(t, y)`, as SciPy's solvers take them.

    `y` follows `states`. Both accept, as a third argument, other numbers for all of `parameters`; the
    default is `values`. Events are not part of the right-hand side: `simulate` applies them.

    Examples
    --------
    >>> lambdify(Model({"x": "-k*x"})).with_values(k=2).f(0, [3]).tolist()
    [-6.0]
    """

    states: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    values: tuple[float, ...]
    _model: Model = field(repr=False)
    _rates: Program = field(repr=False)
    _jacobian: Jacobian = field(repr=False)

    def f(self, t: float, y: Any, p: Any = None) -> np.ndarray:
        """The rates (in a difference equation, the next values). `y` may have further axes."""
        y = self._state(y)
        if y.ndim > 1:
            return self._rates.on_arrays(t, y, self._vector(p))
        return np.array(self._rates.on_floats(float(t), y.tolist(), self._vector(p)))

    def jac(self, t: float, y: Any, p: Any = None) -> np.ndarray:
        """The matrix of derivatives of `f` with respect to `y`."""
        return self._jacobian.at(float(t), self._state(y, single=True).tolist(), self._vector(p))

    @property
    def y0(self) -> np.ndarray:
        """The model's starting point."""
        return np.array([float(value) for value in self._model.initial_values().values()])

    def with_values(self, values: Mapping[Any, Any] | None = None, /, **more: Any) -> Functions:
        """The same code with other numbers for some parameters or starting values."""
        model = self._model.with_values(values, **more)
        if tuple(model.parameters) != tuple(self._model.parameters):
            return lambdify(model)
        return replace(self, values=parameter_vector(model), _model=model)

    @cached_property
    def _checked_values(self) -> tuple[float, ...]:
        self._model.require_values()
        return self.values

    def _state(self, y: Any, *, single: bool = False) -> np.ndarray:
        y = np.asarray(y, float)
        if not y.ndim or len(y) != len(self.states) or (single and y.size != len(y)):
            raise InputError(f"give {len(self.states)} values for y, in the order {self.states}.")
        return y.ravel() if single else y

    def _vector(self, p: Any) -> Sequence[float]:
        if p is None:
            return self._checked_values
        if isinstance(p, Mapping) or not hasattr(p, "__len__") or len(p) != len(self.parameters):
            raise InputError(f"give {len(self.parameters)} parameter values, in the order {self.parameters}.")
        return p.tolist() if isinstance(p, np.ndarray) else p


def parameter_vector(model: Model) -> tuple[float, ...]:
    """The parameters' values in the order of `model.parameters`; NaN where one has none."""
    return tuple(np.nan if spec.value is None else float(spec.value) for spec in model.parameters.values())


def require_values(model: Model, exprs: Iterable[sp.Basic], varied: Iterable[sp.Symbol] = ()) -> None:
    """Raise unless every parameter in the expressions has a value or is about to be given one."""
    used = set().union(*(model.expand(e).free_symbols for e in exprs)) - set(varied)
    model.require_values(sp.S.One, *used)


@analysis(holds_for=EVERY_KIND)
@shared
def lambdify(model: Model) -> Functions:
    """The model as numeric functions for SciPy's solvers, generated once.

    Parameters
    ----------
    model : Model

    Returns
    -------
    Functions

    Examples
    --------
    >>> sis = lambdify(Model({"I": "b*I*(1 - I) - g*I"}, parameters={"b": 2, "g": 1}))
    >>> sis.f(0, [0.25]).tolist(), sis.jac(0, [0.25], [4, 1]).tolist()
    ([0.125], [[1.0]])
    """
    parameters = tuple(model.parameters)
    rates = Program.of(model.dynamics.values(), TIME, model.states, parameters)
    return Functions(model.states, parameters, parameter_vector(model), model, rates, Jacobian.of(rates))
