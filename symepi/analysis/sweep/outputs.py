"""The quantities that a sweep reports: formulas in parameters, R0 and summaries of a trajectory."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.text import say, template
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.parts import TIME
from symepi.numeric.infections import closed, incidence

_CALL = re.compile(r"\b(peak_time|peak|final|total)\s*\(")
_FIELDS = {"peak": "peak", "peak_time": "peak_time", "final": "y", "total": "y"}
_LABELS = {
    "peak": template("peak of {x}"),
    "peak_time": template("time of the peak of {x}"),
    "final": template("final {x}"),
    "total": template("accumulated {x}"),
}


def r0_symbol(model: Model) -> sp.Symbol:
    """R0, unless the model uses that name for something of its own."""
    return fresh(_names(model), "R0", "R_0", "R0_derived")


def _names(model: Model) -> list[sp.Symbol]:
    return [*model.states, *model.parameters, *model.definitions, *model.fixed]


class Outputs:
    """Formulas in the parameters, in `r0`, and in the symbols that `summaries` defines."""

    def __init__(self, model: Model, requests: Iterable[Any], events: tuple[Any, ...]) -> None:
        self._model, self._events = model, events
        self.r0 = r0_symbol(model)
        self.summaries: dict[tuple[str, sp.Expr], sp.Symbol] = {}
        self.formulas: dict[str, sp.Expr] = {}
        self.labels: dict[str, Any] = {}
        for request in requests:
            name = str(request).strip()
            self.formulas[name], self.labels[name] = self._read(name if isinstance(request, str) else request)

    @property
    def uses_r0(self) -> bool:
        return any(formula.has(self.r0) for formula in self.formulas.values())

    def variables(self) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...], list[tuple[str, int]]]:
        """The expressions to track and to accumulate, and where in a run's results each summary is."""
        states, expand = self._model.states, self._model.expand
        wanted = [(kind, expand(expr)) for kind, expr in self.summaries]
        tracked = tuple(dict.fromkeys(e for kind, e in wanted if kind != "total" and e not in states))
        sums = tuple(dict.fromkeys(e for kind, e in wanted if kind == "total"))
        followed = [*states, *tracked]
        places = [
            (_FIELDS[kind], len(followed) + sums.index(e) if kind == "total" else followed.index(e))
            for kind, e in wanted
        ]
        return tracked, sums, places

    def _read(self, request: Any) -> tuple[sp.Expr, Any]:
        model, where = self._model, f"the output {str(request):.60}"
        while isinstance(request, str) and (call := _CALL.search(request)):
            end = _closing(request, call.end(), where)
            symbol = self._summary(call[1], model.read(request[call.end() : end], where=where))
            request = f"{request[: call.start()]} {symbol} {request[end + 1 :]}"
        size = fresh(_names(model), "final_size")
        written = model.read(request, [self.r0, size, *self.summaries.values()], where=where)
        formula = model.expand(written)
        if formula.has(TIME):
            raise InputError(
                f"{where} depends on time. Ask for a summary of it, such as peak(...) or final(...)."
            )
        if formula.has(size):
            formula = formula.xreplace({size: self._final_size()})
        at_end = [x for x in model.states if formula.has(x)]
        formula = formula.xreplace({x: self._summary("final", x) for x in at_end})

        single = [(kind, e) for (kind, e), symbol in self.summaries.items() if symbol == written]
        if single or at_end:
            kind, inner = single[0] if single else ("final", written)
            return formula, say(_LABELS[kind], x=inner)
        if written == size:
            return formula, say("final size")
        names = {symbol: sp.Function(kind)(e) for (kind, e), symbol in self.summaries.items()}
        return formula, written.xreplace(names)

    def _summary(self, kind: str, expr: sp.Expr) -> sp.Symbol:
        taken = [*_names(self._model), *self.summaries.values()]
        return self.summaries.setdefault((kind, expr), fresh(taken, f"{kind}_value"))

    def _final_size(self) -> sp.Expr:
        rates, drained = incidence(self._model), closed(self._model, self._events)
        if not drained:
            example = next((str(rate) for rate in rates.values() if len(str(rate)) < 80), "beta*S*I")
            raise InputError(
                "final_size needs a susceptible compartment that births or waning do not refill. Accumulate"
                f" the incidence instead, as in total({example})."
            )
        return self._summary("total", sp.Add(*(rates[x] for x in drained)))


def _closing(text: str, start: int, where: str) -> int:
    depth = 1
    for at in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(text[at], 0)
        if not depth:
            return at
    raise InputError(f"{where}: a bracket is not closed. Add the missing ')'.")
