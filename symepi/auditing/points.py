"""The point that a claim speaks of: a named equilibrium, or one that the work writes out."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import arb, fmpq

from symepi.algebra.algebraic import precision
from symepi.algebra.domain import substitute
from symepi.algebra.prover import find_point, negation
from symepi.algebra.text import say
from symepi.analysis.equilibria import equilibrium_families, equilibrium_points
from symepi.auditing import digits
from symepi.auditing.context import Context
from symepi.auditing.formulas import Formula
from symepi.errors import AnalysisError, InputError, suggestion

FREE = say("the disease-free state")
_KINDS = {
    "endemic": say("the endemic equilibrium"),
    "boundary": say("the boundary equilibrium"),
    "interior": say("the interior equilibrium"),
}
_NAMED = re.compile(r"(endemic|boundary|interior)(?: ([1-9]\d?))?")
_KNOWN_DIGITS = 45


@dataclass(frozen=True)
class Point:
    """`state` leaves out the compartments that stay symbols. `kind` is "printed" for a point written out."""

    kind: str
    label: str
    state: Mapping[sp.Symbol, sp.Expr]
    family: Any = None
    found: Any = None
    """The `Equilibrium`, for a point that was found at the model's values."""


def resolve(ctx: Context, spec: Any) -> tuple[Any, Any]:
    """(the name under `points`, or None; what that name or the claim itself gives)."""
    table = ctx.settings.get("points", {})
    return (sp.Symbol(spec), table[spec]) if isinstance(spec, str) and spec in table else (None, spec)


def locate(ctx: Context, spec: Any, where: str, *, exists: bool = False) -> Point:
    """With `exists`, or without `when`, a derived equilibrium is taken only where it is positive."""
    name, spec = resolve(ctx, spec)
    if not isinstance(spec, str):
        return _written(ctx, name, ctx.entries(spec, where), where)
    words = re.sub(r"[\s_-]+", " ", spec.strip().lower())
    if words == "disease free":
        return Point("disease-free", FREE, ctx.free.state)
    if not (match := _NAMED.fullmatch(words)):
        known = ["disease-free", *_KINDS, *ctx.settings.get("points", {})]
        raise InputError(
            f"{where}: there is no point '{spec:.60}'.{suggestion(spec, known)} Write one of"
            f" {', '.join(known)}, or a table of coordinates."
        )
    if ctx.numeric or match[2]:
        return _at_values(ctx, match[1], int(match[2] or 0), where)
    return _family(ctx, match[1], exists or not ctx.when)


def subject(ctx: Context, sentence: str) -> Point:
    """The point that a claim is about, with the claim worded from a sentence in `{p}`."""
    printed = ctx.claim.printed
    if isinstance(printed, bool):
        raise InputError(f'{ctx.claim.kind}: name the point, as in {ctx.claim.kind} = "disease-free".')
    if isinstance(printed, str):
        ctx.wording = say(sentence, p={"disease-free": FREE, **_KINDS}.get(printed, printed))
    point = locate(ctx, printed, ctx.claim.kind, exists=True)
    ctx.wording, ctx.state = say(sentence, p=point.label), point.state
    return point


def current(ctx: Context) -> Point | None:
    """The point under `at`, if the claim has one. With `parameter`, that is at its critical value too."""
    if "point" not in ctx.memo:
        ctx.memo["point"] = None
        if "parameter" in ctx.settings:
            from symepi.auditing.crossing import critical_point

            ctx.memo["point"] = critical_point(ctx)
        elif "at" in ctx.settings:
            ctx.memo["point"] = locate(ctx, ctx.settings["at"], "at")
        ctx.state = ctx.memo["point"].state if ctx.memo["point"] else {}
    return ctx.memo["point"]


def coordinates(ctx: Context, entries: Mapping[sp.Symbol, Any], where: str) -> dict[sp.Symbol, Formula]:
    """Printed coordinates, each written out where it is given through the others."""
    read = {x: ctx.reader.expression(entry, f"{where}, {x}") for x, entry in entries.items()}
    values = {x: f.value for x, f in read.items()}
    known = {x: value for x, value in values.items() if not value.has(x)}
    for _ in known:
        known = {x: value.xreplace(known) for x, value in known.items()}
    if any(value.free_symbols & known.keys() for value in known.values()):
        raise InputError(f"{where}: the coordinates refer to each other in a circle. Write one of them out.")
    return {x: Formula(f.written, known.get(x, f.value.xreplace(known))) for x, f in read.items()}


def _written(ctx: Context, name: Any, entries: Mapping[sp.Symbol, Any], where: str) -> Point:
    printed = coordinates(ctx, entries, where)
    shown = tuple(ctx.reader.show(f.written) for f in printed.values())
    label = say("{p}", p=sp.Tuple(*shown) if name is None else name)
    numbers: dict[sp.Symbol, Any] = {x: digits.printed(entry) for x, entry in entries.items()}
    rounded = all(numbers.values()) and digits.are_measured(entries.values())
    # Under `at`, whole numbers are a state like any other, which need not be an equilibrium.
    rounded = rounded and (where != "at" or any("." in n.text for n in numbers.values()))
    if rounded and (ctx.numeric or len(ctx.valued.values) == len(ctx.model.parameters)):
        near = [p for p in equilibria_at_values(ctx).points if not misses(p, numbers)]
        if len(near) == 1:
            return enclosed(ctx, near[0], label)
    return Point("printed", label, {x: f.value for x, f in printed.items()})


def equilibria_at_values(ctx: Context) -> Any:
    ctx.evaluator()
    return equilibrium_points(ctx.valued, units=0.8 * ctx.budget.left)


def misses(found: Any, numbers: Mapping[sp.Symbol, digits.Printed]) -> list[sp.Symbol]:
    """The coordinates in which an equilibrium is not as printed."""
    return [x for x, n in numbers.items() if x in found.point and not n.low <= found.point[x] <= n.high]


def enclosed(ctx: Context, found: Any, label: str) -> Point:
    """An equilibrium at the model's values: exact where it is rational, and otherwise in tight balls."""
    exact = {x: v for x, v in found.point.items() if found.rational or v == 0}
    with precision(256):
        for x in found.point.keys() - exact.keys():
            centre = arb(fmpq(found.point[x].p, found.point[x].q))
            ctx.balls[x] = centre * arb(1, arb(10) ** -_KNOWN_DIGITS)
    return Point(found.kind, label, exact, found=found)


def _at_values(ctx: Context, kind: str, number: int, where: str) -> Point:
    result = equilibria_at_values(ctx)
    every = [p for p in result.points if p.kind == kind and not p.continuum]
    first = (*ctx.model.infected, *ctx.model.states)[0]
    found = sorted([p for p in every if p.feasible] or every, key=lambda p: p.point.get(first, 0))
    # A point with negative coordinates may be quoted or called unstable, but it is no stable state.
    outside = not any(p.feasible for p in found)
    if len(found) < max(number, 1) or (outside and ctx.claim.kind in ("stable", "globally_stable")):
        if result.finding.proved and not any(p.continuum and p.kind == kind for p in result.points):
            raise Absent(ctx.values)
        raise AnalysisError(
            say("at the model's values, {n} equilibria of this kind were found", n=len(found))
        )
    if len(found) > 1 and not number:
        raise InputError(
            f'{where}: there are {len(found)} {kind} equilibria at these values. Write "{kind} 1" for the one'
            f" with the least {first}, and so on."
        )
    label = say("{p} no. {n}", p=_KINDS[kind], n=number) if number else _KINDS[kind]
    if outside:
        ctx.remarks.append(say("The point has a negative coordinate."))
    return enclosed(ctx, found[max(number, 1) - 1], label)


def families(ctx: Context) -> Any:
    return equilibrium_families(ctx.model, units=0.6 * ctx.budget.left)


def _family(ctx: Context, kind: str, exists: bool) -> Point:
    found = [family for family in families(ctx).families if family.kind == kind]
    if len(found) != 1 or found[0].continuum:
        raise AnalysisError(
            say("no single family of such equilibria was derived; write the point out, or add numeric = true")
        )
    family = found[0]
    if exists and ctx.when:
        _require_existence(ctx, family)
    ctx.need(family.domain if exists or family.roots else family.domain.without(*family.conditions))
    return Point(kind, _KINDS[kind], family.state, family=family)


class Absent(Exception):
    """The claim's conditions rule out the equilibrium that it speaks of. The argument is a point of them."""


def _require_existence(ctx: Context, family: Any) -> None:
    ctx.need(family.domain.without(*family.conditions, *family.equations))
    never = ctx.r0_versus("<=", sp.S.One) if family.above_threshold else negation(sp.And(*family.conditions))
    if family.roots and not family.above_threshold:
        return
    if ctx.prove(negation(never), 0.05).refuted:
        ctx.remarks.append(
            say("The conditions do not ensure that the point exists; the claim holds where it does.")
        )
    if ctx.prove(never, 0.2).proved:
        if (values := find_point(ctx.domain, units=ctx.budget.left / 2)) is None:
            raise TimeoutError
        raise Absent(values)


def placed(ctx: Context, expr: Any) -> Any:
    """A formula, a relation or a matrix at the claim's point."""
    point = current(ctx)
    value = expr if point is None else substitute(ctx.opened(expr, point.state), point.state)
    if value.has(sp.nan, sp.zoo):
        raise AnalysisError(say("it divides by zero at {p}", p=point and point.label))
    return value


def at_words(ctx: Context, claim: str) -> str:
    point = current(ctx)
    return claim if point is None else say("at {p}, {c}", p=point.label, c=claim)
