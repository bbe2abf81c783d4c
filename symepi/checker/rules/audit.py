"""Relations among quantities that are derived from the model, as a paper prints them."""

from __future__ import annotations

from typing import Any

from ..context import Context
from ..formulas import read_range
from ..matrices import Matrix, characteristic, determinant, dot, submatrix
from ..polynomials import check
from ..theorems import Conclusion, Model, rule
from ..values import Substitution, Value
from .r0 import require_m_matrix


@rule("audit.relations", holds_for=("discrete", "time", "corners", "events"))
def relations(
    model: Model, ctx: Context, claims: Any, constants: Any, steps: Any, state: Any, values: Any, number: Any
) -> Conclusion:
    """Relations hold wherever they are defined: at every non-negative state, or with some coordinates given.

    Each of `steps` is a name, a method of `_Quantities` and its arguments. `state` may be "disease-free".
    `values` are those of the parameters that the hypotheses fix.
    """
    threshold = number.use(ctx, "r0.threshold") if number else {}
    ctx, variables = model.with_states(ctx), model.parameters | model.variables
    for name, span in constants.items():
        ctx, variables[name] = ctx.declare(name, read_range(span))
    for name, method, *arguments in steps:
        check(not method.startswith("_"), "there is no such quantity")
        ctx = ctx.define({name: getattr(_Quantities(model, ctx, variables, threshold), method)(*arguments)})
    if state == "disease-free":
        point = dict(zip(model.states, threshold["state"], strict=True))
    else:
        point = {model.variables[x]: ctx.read(text) for x, text in state.items()}
    fixed = {model.parameters[p]: ctx.read(text) for p, text in values.items()}
    for parameter, value in fixed.items():
        ctx.zero(parameter - value)
    at_point, at_values = Substitution(model.ring, point), Substitution(model.ring, fixed)
    ctx = ctx.where_defined(*point.values())
    ctx.names = {name: at_values(at_point(value)) for name, value in ctx.names.items()}
    ctx = model.with_hypotheses(ctx)
    ctx.defined(*(ctx.names[name] for name, *_ in steps if state))
    parts = [ctx.relation(text) for text in claims]
    for part in parts:
        ctx.where_defined(part.value).require(*part)
    sentence = (
        "[for all {constants}, ][with {steps}, ][at the state {state}, ]{claims}, wherever that is defined"
    )
    sentence += " and the compartments left free are non-negative or signed"
    terms = {"relations": parts, "constants": constants, "steps": steps, "state": state}
    return Conclusion("audit.relations", sentence, scope=ctx, besides={"claims": claims}, **terms)


class _Quantities:
    def __init__(self, model: Model, ctx: Context, variables: dict[str, Value], threshold: Any) -> None:
        self._model, self._ctx, self._variables, self._threshold = model, ctx, variables, threshold

    def along(self, formula: str) -> Value:
        return self._model.along(self._explicit(formula))

    def diff(self, formula: str, x: str) -> Value:
        return self._explicit(formula).diff(self._variables[x])

    def subs(self, formula: str, *pairs: str) -> Value:
        swaps = zip(pairs[::2], pairs[1::2], strict=True)
        return self._explicit(formula).subs({self._variables[x]: self._ctx.read(text) for x, text in swaps})

    def entry(self, name: str, row: str, column: str) -> Value:
        return self._matrix(name, [row, column])[0][1]

    def det(self, name: str, *order: str) -> Value:
        return determinant(self._matrix(name, order))

    def trace(self, name: str, *order: str) -> Value:
        return self._model.ring.sum(row[i] for i, row in enumerate(self._matrix(name, order)))

    def remainder(self, polynomial: str, unknown: str) -> Value:
        """What is left of the Jacobian's characteristic polynomial on division by another."""
        z, rest = self._variables[unknown], characteristic(self._model.jacobian)
        lead, *others = self._ctx.read(polynomial).coefficients(z)[::-1]
        check(not any(c.has(z) for c in (*rest, lead, *others)), "the unknown is in a coefficient")
        while len(rest) > len(others):
            top = rest.pop(0) / lead
            rest[: len(others)] = [r - top * c for r, c in zip(rest, others, strict=False)]
        return z.ring.sum(c * z**k for k, c in enumerate(reversed(rest)))

    def _explicit(self, formula: str) -> Value:
        """A formula that may be varied: it holds no mere name, such as an R0 with no closed form."""
        value, known = self._ctx.read(formula), [*self._variables.values(), self._model.time]
        others = [v.value for v in value.ring.variables if v.kind == "variable" and v.value not in known]
        check(not value.has(*others), "a formula holds a name whose dependence on the rest is not known")
        return value

    def _matrix(self, name: str, order: Any) -> Matrix:
        model, places = self._model, [self._model.names.index(x) for x in order]
        if name == "J":
            return submatrix(model.jacobian, places)
        found = {key: self._threshold[key] for key in "FV"}
        if name not in found:
            V, unit = found["V"], model.ring.number
            wide = [[*row, *(unit(int(i == j)) for j in range(len(V)))] for i, row in enumerate(V)]
            found["Vinv"] = inverse = require_m_matrix(self._ctx, wide)
            found["K"] = [[dot(row, column) for column in zip(*inverse, strict=True)] for row in found["F"]]
        return submatrix(found[name], [model.infected.index(i) for i in places])
