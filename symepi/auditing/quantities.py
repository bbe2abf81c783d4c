"""The derived quantities that a claim's formulas may name."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra import calculus
from symepi.algebra.domain import relation
from symepi.algebra.linalg import Minors
from symepi.algebra.text import say
from symepi.analysis.disease_free import disease_free_state
from symepi.auditing import crossing, points, runs
from symepi.auditing.context import Context
from symepi.auditing.formulas import Call, assignments
from symepi.dynamics.structure import conservation_laws, jacobian
from symepi.errors import AnalysisError, InputError
from symepi.model.parts import TIME

MATRICES = ("J", "F", "V", "K", "Vinv")
_RATE = re.compile(r",\s*t\s*\)|'|/\s*dt\b")
Value = tuple[sp.Expr, sp.Expr]


def derived(ctx: Context) -> dict[str, Callable[[], sp.Expr]]:
    """`R0`, disease-free values such as `S0`, and those of a bifurcation or a wave where they apply."""
    names: dict[str, Callable[[], sp.Expr]] = {}
    for x in ctx.model.uninfected if ctx.model.infected else ():
        names |= dict.fromkeys((f"{x}0", f"{x}_0"), partial(lambda x: ctx.free.state[x], x))
    names |= {size.name: partial(_size, ctx, size) for size in _sizes(ctx)}
    names |= dict.fromkeys(("R0", "R_0"), partial(_r0, ctx))
    return names | crossing.derived(ctx) | runs.derived(ctx)


def calls(ctx: Context) -> dict[str, Call]:
    table: dict[str, Call] = {f"{name}[": partial(_entry, ctx, name) for name in MATRICES}
    table |= {f"{name}(": partial(_invariant, ctx, name) for name in ("det", "trace")}
    return (
        table
        | {"diff(": partial(_diff, ctx), "subs(": partial(_subs, ctx)}
        | crossing.calls(ctx)
        | runs.calls(ctx)
    )


def _sizes(ctx: Context) -> list[sp.Symbol]:
    """The names, such as N0, that results give to the size of a closed population."""
    model = ctx.model
    try:
        found = ctx.budget.attempt(
            lambda: model.infected and conservation_laws(model) and disease_free_state(model), 0.3
        )
    except AnalysisError:
        return []
    return list(found.sizes) if found else []


def _size(ctx: Context, size: sp.Symbol) -> sp.Symbol:
    ctx.need(ctx.free.domain)
    return size


def _r0(ctx: Context) -> sp.Expr:
    formula = ctx.split.r0
    if formula is None:
        raise AnalysisError(
            say("R0 has no closed form, so it can only be compared with 1 or with a printed number")
        )
    return formula


def matrix(ctx: Context, name: str) -> tuple[sp.ImmutableMatrix, tuple[sp.Symbol, ...]]:
    """A matrix and the compartments of its rows, in the work's order. The Jacobian is still in symbols."""
    if name == "J":
        whole, own, order = jacobian(ctx.model), ctx.model.states, ctx.order
    else:
        whole, own, order = getattr(ctx.split, name), ctx.model.infected, ctx.infected
    rows = [own.index(x) for x in order]
    return whole.extract(rows, rows), order


def _entry(ctx: Context, name: str, arguments: list[str], where: str) -> Value:
    values, order = matrix(ctx, name)
    known = {x.name: i for i, x in enumerate(order)} | {str(i + 1): i for i in range(len(order))}
    if len(arguments) != 2 or not all(argument in known for argument in arguments):
        raise InputError(
            f"{where}: {name}[{', '.join(arguments):.60}] is no entry. Give a row and a column, each from 1 to"
            f" {len(order)} or one of {', '.join(map(str, order))}."
        )
    shown = [sp.Integer(a) if a.isdigit() else sp.Symbol(a) for a in arguments]
    return sp.Function(name)(*shown), values[known[arguments[0]], known[arguments[1]]]


def _invariant(ctx: Context, name: str, arguments: list[str], where: str) -> Value:
    if len(arguments) != 1 or arguments[0] not in MATRICES:
        raise InputError(f"{where}: {name} takes one of {', '.join(MATRICES)}, as in {name}(J).")
    rows = matrix(ctx, arguments[0])[0].tolist()
    value = ctx.within(Minors(rows).leading) if name == "det" else sp.Add(*[r[i] for i, r in enumerate(rows)])
    return sp.Function(name)(sp.Symbol(arguments[0])), value


def along(ctx: Context, quantity: sp.Expr) -> sp.Expr:
    """The derivative along solutions; in a difference equation, the change in one step."""
    model = ctx.model
    if model.discrete:
        return quantity.xreplace(model.rhs) - quantity
    return sp.Add(*[calculus.diff(quantity, x) * f for x, f in model.rhs.items()])


def _variable(ctx: Context, text: str, where: str) -> sp.Symbol:
    read = ctx.reader.expression(text, where)
    if not read.written.is_Symbol or read.value != read.written:
        raise InputError(
            f"{where}: `{text:.60}` must be a compartment, a constant, or a parameter that is not fixed."
        )
    return read.written


def _following(ctx: Context, value: sp.Expr, text: str, changed: Any) -> sp.Expr:
    """A formula with the claim's point written in, where a parameter that moves the point is to change.

    Rates of change and the quantities of a bifurcation are about the vector field, so they hold it still.
    """
    settings, states = ctx.settings, set(ctx.model.states)
    if (
        ctx.claim.kind not in ("holds", "equivalent", "number")
        or "at" not in settings
        or "parameter" in settings
    ):
        return value
    if {*changed} <= states or not value.free_symbols & states - {*changed} or _RATE.search(text):
        return value
    point = points.current(ctx)
    if point is None:
        return value
    if point.found is not None or (point.family is not None and point.family.roots):
        raise AnalysisError(
            say("to follow {p} as a parameter changes, it must be written out as a formula", p=point.label)
        )
    return value.xreplace({x: at for x, at in point.state.items() if x not in changed})


def _diff(ctx: Context, arguments: list[str], where: str) -> Value:
    if len(arguments) != 2:
        raise InputError(f"{where}: write diff(formula, name), or diff(formula, t) along solutions.")
    inner = ctx.reader.expression(arguments[0], where)
    x = TIME if arguments[1] == "t" else _variable(ctx, arguments[1], where)
    if x == TIME:
        value = along(ctx, inner.value)
    else:
        value = calculus.diff(ctx.opened(_following(ctx, inner.value, arguments[0], [x]), [x]), x)
    return sp.Derivative(ctx.reader.show(inner.written), x, evaluate=False), value


def _subs(ctx: Context, arguments: list[str], where: str) -> Value:
    if len(arguments) < 2:
        raise InputError(f"{where}: write subs(formula, name = value, ...).")
    inner = ctx.reader.expression(arguments[0], where)
    given = assignments(arguments[1:], where)
    swaps = {_variable(ctx, name, where): ctx.reader.expression(text, where) for name, text in given.items()}
    value = ctx.opened(_following(ctx, inner.value, arguments[0], swaps), swaps)
    value = value.xreplace({x: f.value for x, f in swaps.items()})
    shown = [relation(x, "==", ctx.reader.show(f.written)) for x, f in swaps.items()]
    return sp.Function("subs")(ctx.reader.show(inner.written), *shown), value
