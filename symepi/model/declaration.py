"""Checks a model's declaration and puts each field in one normal form."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp

from symepi.algebra.domain import POSITIVE, relation
from symepi.algebra.printing import formula, natural_key
from symepi.errors import InputError, suggestion
from symepi.model.convert import Converter, names, rational
from symepi.model.parts import SPACE, TIME, ByName, Event, Flow, Parameter


def normalise(given: Mapping[str, Any], convert: Converter) -> dict[str, Any]:
    """Return the fields of `Model`, converted to plain symbols and checked against each other."""
    for field in ("equations", "parameters", "definitions"):
        keys = _table(given[field], field) if field != "parameters" else given[field] or ()
        convert.known |= {convert.name(key, field).name for key in keys}
    equations, flows = _equations(given, convert)
    states = tuple(equations)
    definitions = _formulas(given["definitions"], "definitions", convert)
    declared = _parameters(given["parameters"], definitions, convert)
    _check_roles(states, definitions, declared)
    infected = [
        _member(convert.name(x, "infected"), states, "infected") for x in names(given["infected"] or ())
    ]
    out: dict[str, Any] = {
        "equations": equations,
        "flows": flows,
        "infected": tuple(x for x in states if x in infected),
        "definitions": _in_dependency_order(definitions),
        "assume": tuple(convert.relations(given["assume"] or (), "assume")),
        "events": tuple(_event(item, f"event {i}", convert) for i, item in enumerate(given["events"], 1)),
        "time": str(given["time"]).strip().lower(),
        "name": str(given["name"]),
        "description": str(given["description"]),
        "notes": tuple(given["notes"]),
    }
    if out["time"] not in ("continuous", "discrete"):
        raise InputError(f"time: {given['time']!r} is not known. Write 'continuous' or 'discrete'.")
    for field in ("initial", "new_infections", "disease_free", "diffusion"):
        out[field] = _formulas(given[field], field, convert)
        for key in out[field]:
            _member(key, states, field)
    for key in out["new_infections"]:
        if infected and key not in infected:
            raise InputError(f"new_infections: {key} is not an infected compartment. Add it to `infected`.")
    out["parameters"] = _complete(declared, out)
    known = [*states, *out["parameters"], *definitions]
    _check_assumptions(out, known)
    for event in out["events"]:
        for key in event.assign:
            _member(key, [*states, *out["parameters"]], "events", "compartment or parameter")
    for field in ("latex", "descriptions"):
        labels = _table(given[field], field).items()
        out[field] = ByName(
            {_member(convert.name(k, field), known, field, "name"): str(v) for k, v in labels}
        )
    out["scenarios"] = {
        str(name): _scenario(values, f"scenarios.{name}", known, convert)
        for name, values in _table(given["scenarios"], "scenarios").items()
    }
    return out


def _table(value: Any, field: str) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{field}: expected a table of names and values, but found {value!r:.60}.")
    return value or {}


def _formulas(table: Any, field: str, convert: Converter) -> ByName[sp.Expr]:
    out: ByName[sp.Expr] = ByName()
    for key, value in _table(table, field).items():
        symbol = convert.name(key, field)
        if symbol in out:
            raise InputError(f"{field}: {symbol} is given twice. Keep one.")
        out[symbol] = convert.expression(value, f"{field}.{symbol}")
    return out


def _member(
    symbol: sp.Symbol, known: Collection[sp.Symbol], field: str, kind: str = "compartment"
) -> sp.Symbol:
    if symbol not in known:
        listed = ", ".join(str(name) for name in list(known)[:40])
        raise InputError(
            f"{field}: '{symbol}' is not a {kind} of the model.{suggestion(symbol.name, known)}"
            f" Choose from: {listed}."
        )
    return symbol


def _equations(given: Mapping[str, Any], convert: Converter) -> tuple[ByName[sp.Expr], tuple[Flow, ...]]:
    equations = _formulas(given["equations"], "equations", convert)
    flows = []
    for index, item in enumerate(given["flows"] or (), 1):
        where = f"flow {index}"
        if isinstance(item, Mapping):
            _check_keys(item, Flow._fields, where)
            item = [item.get(key) for key in Flow._fields]
        if not isinstance(item, list | tuple) or len(item) != 3 or not (item[0] or item[1]):
            raise InputError(
                f"{where}: give (source, target, rate), with None for one end of a birth or death."
            )
        source, target = (convert.name(end, where) if end else None for end in item[:2])
        flows.append(Flow(source, target, convert.expression(item[2], where)))
        for end, sign in ((source, -1), (target, 1)):
            if end is not None:
                equations[end] = equations.get(end, sp.S.Zero) + sign * flows[-1].rate
    if not equations:
        raise InputError("the model has no equations. Give one for each compartment, or give flows.")
    return equations, tuple(flows)


def _check_keys(table: Mapping[Any, Any], allowed: Collection[str], where: str) -> None:
    for key in table:
        if key not in allowed:
            hint = suggestion(str(key), allowed)
            raise InputError(f"{where}: unknown key '{key}'.{hint} The keys are: {', '.join(allowed)}.")


def _parameters(table: Any, definitions: ByName[sp.Expr], convert: Converter) -> ByName[Parameter]:
    """The declared parameters. One whose value is a formula in other names joins the definitions."""
    if isinstance(table, list | tuple | set):
        table = dict.fromkeys(table)
    out: ByName[Parameter] = ByName()
    for key, spec in _table(table, "parameters").items():
        symbol = convert.name(key, "parameters")
        where = f"parameters.{symbol}"
        if symbol in out:
            raise InputError(f"parameters: {symbol} is given twice. Keep one.")
        if isinstance(spec, Mapping):
            _check_keys(spec, [field.name for field in fields(Parameter)], where)
            spec = Parameter(**spec)
        spec = spec if isinstance(spec, Parameter) else Parameter(spec)
        value = None if spec.value is None else convert.expression(spec.value, where)
        if value is not None and value.free_symbols and symbol not in definitions:
            definitions[symbol] = value
            continue
        value = None if value is None else convert.number(value, where)
        span = convert.range(POSITIVE if spec.range is None else spec.range, where)
        out[symbol] = Parameter(value, span, str(spec.description), str(spec.latex))
        if value is not None and value not in span.closure():
            raise InputError(
                f"{where}: the value {formula(value)} is outside the range {span}. Change the value, or"
                ' declare a wider range, such as range = "(-inf, inf)".'
            )
    return out


def _check_roles(states: Iterable[sp.Symbol], *others: Iterable[sp.Symbol]) -> None:
    seen = {TIME: "time"}
    for role, group in zip(("a compartment", "a definition", "a parameter"), (states, *others), strict=True):
        for symbol in group:
            if symbol in seen:
                fix = "Rename one of them"
                if (seen[symbol], role) == ("a compartment", "a parameter"):
                    fix += ", or put its starting value under `initial`"
                raise InputError(f"{symbol} is both {seen[symbol]} and {role}. {fix}.")
            seen[symbol] = role


def _in_dependency_order(definitions: ByName[sp.Expr]) -> ByName[sp.Expr]:
    uses = {name: [s for s in definitions if s in body.free_symbols] for name, body in definitions.items()}
    try:
        return ByName({name: definitions[name] for name in TopologicalSorter(uses).static_order()})
    except CycleError as error:
        loop = " uses ".join(str(name) for name in reversed(error.args[1]))
        raise InputError(f"definitions: circular definition: {loop}. Write one of them out.") from None


def _complete(declared: ByName[Parameter], out: Mapping[str, Any]) -> ByName[Parameter]:
    """Add every name that is used but has no other role, as a positive parameter without a value."""
    used: set[sp.Symbol] = set()
    for field in ("equations", "definitions", "initial", "disease_free", "diffusion"):
        found = {symbol for body in out[field].values() for symbol in body.free_symbols}
        used |= found - {SPACE} if field == "initial" and out["diffusion"] else found
    for event in out["events"]:
        used |= event.when.free_symbols.union(*(body.free_symbols for body in event.assign.values()))
    others = used - {TIME, *out["equations"], *out["definitions"], *declared}
    return ByName({**declared, **{s: Parameter() for s in sorted(others, key=lambda s: natural_key(s.name))}})


def _check_assumptions(out: Mapping[str, Any], known: Collection[sp.Symbol]) -> None:
    for body in out["new_infections"].values():
        for symbol in body.free_symbols - {TIME}:
            _member(symbol, known, "new_infections", "name")
    varying = {TIME, *out["equations"]}
    for name, body in out["definitions"].items():
        varying |= {name} if body.free_symbols & varying else set()
    for fact in out["assume"]:
        for symbol in fact.free_symbols:
            if symbol in varying:
                raise InputError(
                    f"assume: '{formula(fact)}' holds {symbol}, which varies. Use parameters only."
                )
            _member(symbol, known, "assume", "name")


def _event(item: Any, where: str, convert: Converter) -> Event:
    if isinstance(item, Mapping):
        _check_keys(item, ("when", "assign"), where)
        item = Event(item.get("when"), item.get("assign"))
    elif isinstance(item, list | tuple) and len(item) == 2:
        item = Event(*item)
    if not isinstance(item, Event):
        raise InputError(f"{where}: give `when` (a time or a condition) and `assign` (names and new values).")
    if isinstance(item.when, sp.Rel | sp.And | sp.Or | sp.Not) or set(str(item.when)) & set("<>≤≥"):
        when = sp.And(*convert.relations(item.when, where))
    else:
        when = relation(TIME, ">=", convert.expression(item.when, where))
    return replace(item, when=when, assign=_formulas(item.assign, where, convert))


def _scenario(values: Any, where: str, known: Collection[sp.Symbol], convert: Converter) -> ByName[sp.Expr]:
    flat: dict[Any, Any] = {}
    for key, value in _table(values, where).items():
        nested = key in ("parameters", "initial") and isinstance(value, Mapping)
        flat |= value if nested else {key: value}
    out = _formulas(flat, where, convert)
    for key, value in out.items():
        _member(key, known, where, "name")
        out[key] = value if value.free_symbols else rational(value, where)
    return out
