"""`sotomayor`: the type of the bifurcation at any equilibrium of any system.

With a simple zero eigenvalue, the equilibria near the point are the zeros of one function g(u, p), whose
derivatives are Sotomayor's quantities. They are taken here along the curve on which the other equations
hold, so that the answer is right also where the equilibrium moves with the parameter, or where a cubic
term arises from quadratic ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.calculus import diff
from symepi.algebra.domain import REAL, Domain, relation
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Finding
from symepi.algebra.printing import formula
from symepi.algebra.prover import find_point, is_zero, signs
from symepi.algebra.prover.search import Point
from symepi.algebra.routh import count_roots
from symepi.algebra.text import say
from symepi.analysis.bifurcation import sentences
from symepi.analysis.bifurcation.critical import roots_in
from symepi.analysis.bifurcation.local import Local, Vector, numbers
from symepi.analysis.bifurcation.results import BifurcationResult, Kind, Quantities, Short
from symepi.analysis.equilibria import steady_system
from symepi.analysis.stability.witness import characteristic_at
from symepi.dynamics import kinds
from symepi.dynamics.gate import analysis
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.parts import ByName


def sotomayor(
    system: Any,
    point: Any,
    parameter: Any,
    critical: Any = None,
    *,
    left: Any = None,
    right: Any = None,
    timeout: float = 30.0,
) -> BifurcationResult:
    """Classify the bifurcation at `point` as `parameter` passes `critical`, by Sotomayor's theorem.

    `system` is a Model or a mapping of variables to right-hand sides. `point` is a mapping, a sequence in
    the variables' order, or text such as "x=0, y=0"; it may hold parameters. The point and the critical
    value may be negative. If `critical` is left out it is solved for. `left` and `right` name the
    variables at which the null vectors are 1: by default their first and last non-zero components.

    >>> sotomayor({"x": "m*x - x^3", "y": "-y"}, (0, 0), "m", 0).kind
    'pitchfork'
    """
    model = Model(system, name="the system") if isinstance(system, Mapping) else system
    return _sotomayor(model, point, parameter, critical, left, right, timeout)


@analysis(holds_for=kinds.Kind.CASES | kinds.Kind.DISCRETE, simplifies=kinds.Kind.DIFFUSION)
def _sotomayor(
    model: Model, point: Any, parameter: Any, critical: Any, left: Any, right: Any, timeout: float
) -> BifurcationResult:
    p, at = model.parameter(parameter), _read_point(model, point)
    value = None if critical is None else _constant(model, critical, "critical")
    if value is not None and model.expand(value).has(p):
        raise InputError(f"critical: the critical value of {p} cannot hold {p} itself. Write it without.")
    domain = model.domain.without(*(fact for fact in model.domain.facts if model.expand(fact).has(p)))
    domain = domain.with_ranges({p: REAL})
    done: dict[str, Any] = {
        "model": model,
        "parameter": p,
        "point": ByName(at),
        "finding": Finding("undecided", sentences.SOME_TYPE, sentences.LATE),
        "hypothesis": Finding("undecided", sentences.simple(model.discrete, others=False), sentences.LATE),
    }

    def work() -> None:
        chosen = _solved(Local(model, at, p, domain)) if value is None else value
        done.update(critical=chosen, critical_value=number(chosen, model.values, domain.definitions))
        done["short"] = Short(critical=chosen, definitions=ByName())
        _classify(Local(model, at, p, domain, chosen), chosen, left, right, done)

    Budget(timeout).attempt(work)
    return BifurcationResult(**done)


def _constant(model: Model, value: Any, where: str) -> sp.Expr:
    expr = model.autonomous(model.read(value, where=where))
    if expr.free_symbols & set(model.states):
        raise InputError(f"{where}: {formula(expr)} holds a variable. Write it in numbers and parameters.")
    return expr


def _read_point(model: Model, point: Any) -> Vector:
    if isinstance(point, str):
        parts, depth = [""], 0
        for letter in point:
            depth += (letter == "(") - (letter == ")")
            parts[-1:] = [parts[-1], ""] if letter == "," and not depth else [parts[-1] + letter]
        named = all("=" in part for part in parts)
        point = {k.strip(): v for k, _, v in (part.partition("=") for part in parts)} if named else parts
    if not isinstance(point, Mapping):
        point = list(point) if hasattr(point, "__iter__") else [point]
        if len(point) != len(model.states):
            raise InputError(
                f"point: give one value for each of {', '.join(map(str, model.states))}, as in"
                f' "{", ".join(f"{x}=0" for x in model.states)}".'
            )
        point = dict(zip(model.states, point, strict=True))
    given = {
        model.read(name, where="point"): _constant(model, v, f"point: {name}") for name, v in point.items()
    }
    for name in given.keys() - set(model.states):
        raise InputError(f"point: {name} is not a variable. Name only {', '.join(map(str, model.states))}.")
    return {x: given.get(x, sp.S.Zero) for x in model.states}


def _solved(local: Local) -> sp.Expr:
    """The one value of the parameter at which the point is an equilibrium with a zero eigenvalue."""
    p, domain = local.p, local.domain
    residuals = [e for x in local.variables if not is_zero(e := local.form(x), domain)]
    determinants = [sp.S.One * local.minors(block).leading() for block in local.blocks(local.variables)]
    roots = [root for e in residuals[:1] or determinants for root in roots_in(e, p, domain)]
    roots = [r for r in dict.fromkeys(roots) if all(is_zero(e.xreplace({p: r}), domain) for e in residuals)]
    positive = [r for r in roots if signs(r, domain) != {-1}]
    if len(roots) != 1 and len(positive) != 1:
        found = f"It could be any of {', '.join(map(formula, roots))}" if roots else "None was found"
        raise InputError(f"critical: which value of {p} is meant? {found}. Give it with --critical.")
    return roots[0] if len(roots) == 1 else positive[0]


def _classify(local: Local, critical: sp.Expr, left: Any, right: Any, done: dict[str, Any]) -> None:
    model, p, domain, variables = local.model, local.p, local.domain, local.variables
    for x in variables:
        if not is_zero(residual := local.form(x), domain):
            raise InputError(
                f"point: this is not an equilibrium at {p} = {formula(critical)}: the rate of {x} is"
                f" {formula(local.short(residual), model.style)}, not 0. Give exact coordinates, such as 1/3 or"
                " sqrt(2); those left out are 0."
            )
    minors, claim = local.minors(variables), done["hypothesis"].claim
    determinant = local.short(sp.S.One * minors.leading())
    if not is_zero(determinant, domain):
        example = _example(domain, p, critical, relation(determinant, "!="))
        why = sentences.regular(determinant)
        done["hypothesis"] = Finding(
            "undecided" if example is None else "refuted", claim, why, domain.assuming, example
        )
        done["finding"] = replace(done["hypothesis"], claim=sentences.SOME_TYPE)
        done["kind"] = "undecided" if example is None else "none"
        return
    cofactors = {x: local.short(sp.S.One * minors.cofactor(i, i)) for i, x in enumerate(variables)}
    trace = local.short(sp.Add(*cofactors.values()))
    if is_zero(trace, domain):
        example = _example(domain, p, critical)
        failed = Finding(
            "undecided" if example is None else "refuted", claim, sentences.MULTIPLE, domain.assuming, example
        )
        done.update(kind="degenerate", hypothesis=failed)
        done["finding"] = replace(failed, claim=sentences.APPLIES, basis=sentences.not_simple(failed.basis))
        return
    usable = [x for x in variables if not is_zero(cofactors[x], domain)]
    pivot = min(usable, key=lambda x: 0 in signs(cofactors[x], domain))
    w = local.lifted(local.solve({pivot: sp.S.One}))
    v = local.solve({pivot: sp.S.One}, transposed=True)
    w, v = ({x: sp.S.Zero if is_zero(e, domain) else e for x, e in each.items()} for each in (w, v))
    units = (
        local.unit(right, [x for x in variables if w[x] != 0][-1], w, "right"),
        local.unit(left, next(x for x in variables if v[x] != 0), v, "left"),
    )
    w, v = (
        {x: local.short(e / unit) for x, e in each.items()} for each, unit in zip((w, v), units, strict=True)
    )
    generic = _nonzero(domain, trace, cofactors[pivot], *units)
    if generic is None:
        return
    done["hypothesis"] = Finding(
        "proved", claim, sentences.simple_root(trace), (_nonzero(domain, trace) or domain).assuming
    )
    q, crossing = _quantities(local, v, w, pivot, critical)
    a, b = local.short(q.D2f / (2 * q.product)), local.short(q.Df_p / q.product)
    done.update(left=ByName(v), right=ByName(w), quantities=q, a=a, b=b)
    done["values"] = numbers(v, w, q, model.values, domain.definitions)
    done["short"] = replace(done["short"], left=ByName(v), right=ByName(w), quantities=q, a=a, b=b)
    done["kind"], done["finding"] = _type(q, crossing, generic, p, critical)
    done["notes"] = tuple(_notes(local))


def _notes(local: Local) -> Iterator[str]:
    model = local.model
    if counters := steady_system(model).counters:
        yield say("Nothing depends on {x}, left out here.", x=list(counters))
    rows = [[e + int(model.discrete and x == y) for y, e in row.items()] for x, row in local.matrix.items()]
    coefficients = characteristic_at(rows, Evaluator(model.values, local.domain.definitions))
    if coefficients is not None and count_roots(coefficients, model.discrete).neutral > 1:
        yield sentences.OTHERS_NEUTRAL


def _example(domain: Domain, p: sp.Symbol, critical: sp.Expr, *claims: sp.Basic) -> Point | None:
    """A point of the other parameters, with the critical value beside it if that is rational there."""
    others = replace(domain, ranges={s: span for s, span in domain.ranges.items() if s != p})
    point = find_point(others, *claims)
    value = None if point is None else domain.expand(critical).xreplace(point)
    return point if point is None or value is None or not value.is_Rational else {**point, p: value}


def _nonzero(domain: Domain, *exprs: sp.Expr) -> Domain | None:
    """The domain where none of these vanishes; None if a constant cannot be told from zero."""
    doubtful = [e for e in exprs if 0 in signs(e, domain)]
    if any(not e.free_symbols for e in doubtful):
        return None
    return domain.given(*(relation(e, "!=") for e in doubtful))


def _quantities(
    local: Local, v: Vector, w: Vector, pivot: sp.Symbol, critical: sp.Expr
) -> tuple[Quantities[sp.Expr], sp.Expr]:
    """The quantities, and the discriminant that is positive where two branches cross."""
    p, domain = local.p, local.domain

    def exact(e: sp.Expr) -> sp.Expr:
        return sp.S.Zero if is_zero(e, domain) else local.short(e)

    along: Vector = {p: sp.S.One}
    f_p = exact(local.paired(v, along))
    if f_p == 0:
        forcing = {x: local.form(x, along) for x in local.variables}
        own = {x: diff(local.point[x], p).xreplace({p: critical}) for x in local.variables} | along
        follows = all(is_zero(local.form(x, own), domain) for x in local.variables) and not sp.Add(
            *own.values()
        ).has(sp.zoo, sp.nan)
        along = own if follows else local.solve({pivot: sp.S.Zero}, forcing) | along
    Df_p, D2f = exact(local.paired(v, w, along)), exact(local.paired(v, w, w))
    D3f = exact(local.cubic(v, w, pivot)) if D2f == 0 else None
    product = exact(sp.Add(*[weight * w[x] for x, weight in v.items()]))
    crossing = exact(Df_p**2 - D2f * exact(local.paired(v, along, along)))
    return Quantities(f_p=f_p, Df_p=Df_p, D2f=D2f, D3f=D3f, product=product), crossing


def _type(
    q: Quantities[sp.Expr], crossing: sp.Expr, domain: Domain, p: sp.Symbol, critical: sp.Expr
) -> tuple[Kind, Finding]:
    kind: Kind
    if q.f_p != 0:
        kind, needed = "saddle-node", [q.f_p, q.D2f]
    elif q.D3f is None:
        kind, needed = "transcritical", [q.D2f, crossing]
    else:
        kind, needed = "pitchfork", [q.Df_p, q.D3f]
    if 0 in needed:
        return "degenerate", Finding("undecided", sentences.SOME_TYPE, sentences.DEGENERATE, domain.assuming)
    if kind == "transcritical" and 1 not in signs(crossing, domain):
        isolated = _nonzero(domain, crossing)
        return "none", Finding(
            "proved", sentences.ISOLATED, sentences.REDUCTION, (isolated or domain).assuming
        )
    where = _nonzero(domain, *needed)
    if where is None:
        return "undecided", Finding("undecided", sentences.SOME_TYPE, sentences.UNSETTLED, domain.assuming)
    if kind == "transcritical" and -1 in signs(crossing, domain):
        where = where.given(relation(crossing, ">"))
    side = signs(-needed[0] * needed[1], where) - {0} if kind != "transcritical" else frozenset()
    branch = relation(p, ">" if 1 in side else "<", critical) if len(side) == 1 else None
    claim = sentences.typed(kind, relation(p, "==", critical), branch)
    return kind, Finding("proved", claim, sentences.REDUCTION, where.assuming)
