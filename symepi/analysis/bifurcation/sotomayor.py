"""`sotomayor`: the type of the bifurcation at any equilibrium of any system.

With a simple zero eigenvalue, the equilibria near the point are the zeros of one function g(u, p), whose
derivatives are Sotomayor's quantities. They are taken here along the curve on which the other equations
hold, so that the answer is right also where the equilibrium moves with the parameter, or where a cubic
term arises from quadratic ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import REAL, Domain, relation
from symepi.algebra.evaluate import Evaluator, Undefined, number
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.printing import formula
from symepi.algebra.prover import counterexample, find_point, is_zero, signs
from symepi.algebra.prover.search import Point
from symepi.algebra.spectrum import spectrum
from symepi.algebra.surfaces import on_side, surfaces
from symepi.algebra.text import say, words
from symepi.analysis.bifurcation import results
from symepi.analysis.bifurcation.local import Local, Vector, numbers
from symepi.analysis.bifurcation.results import BifurcationResult, Quantities, Short, Stages, Type
from symepi.analysis.critical import shortened, solve_for
from symepi.analysis.disease_free import NoLinearisation
from symepi.dynamics.gate import analysis, stopped
from symepi.dynamics.kinds import SWITCHED, Kind
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.switches import STAIRS, initial_regime

_SOME_TYPE = Statement("bifurcation.some_type")
_REDUCTION = Statement("bifurcation.theorem", cubic=True)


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

    Parameters
    ----------
    system : Model or mapping
        A model, or each variable with its right-hand side.
    point : mapping, sequence or str
        The equilibrium, as in "x=0, y=0". Its coordinates are exact, and may be negative or hold parameters.
    parameter : str or Symbol
        The parameter that moves.
    critical : number or formula, optional
        Its value at the bifurcation, of any sign. By default it is solved for.
    left, right : str or Symbol, optional
        Where each null vector is 1. By default, at its first and its last non-zero component.
    timeout : float
        Seconds after which whatever is unfinished stays undecided.

    Returns
    -------
    BifurcationResult

    Examples
    --------
    >>> sotomayor({"x": "m*x - x^3", "y": "-y"}, (0, 0), "m", 0).kind
    'pitchfork'
    """
    model = Model(system, name="the system") if isinstance(system, Mapping) else system
    return _sotomayor(model, point, parameter, critical, left, right, timeout)


def _undecided(model: Model, reason: Statement, parameter: Any, **_: Any) -> BifurcationResult:
    simple = Statement("bifurcation.simple", discrete=model.discrete, others=False)
    return BifurcationResult(
        model=model,
        parameter=model.parameter(parameter),
        finding=Finding("undecided", _SOME_TYPE, reason),
        hypothesis=Finding("undecided", simple, reason),
    )


@analysis(holds_for=SWITCHED | Kind.CASES | Kind.DISCRETE, simplifies=Kind.DIFFUSION, otherwise=_undecided)
def _sotomayor(
    model: Model, point: Any, parameter: Any, critical: Any, left: Any, right: Any, timeout: float
) -> BifurcationResult:
    p, at = model.parameter(parameter), _read_point(model, point)
    value = None if critical is None else _constant(model, critical, "critical")
    if value is not None and model.expand(value).has(p):
        raise InputError(f"critical: the critical value of {p} cannot hold {p} itself. Write it without.")
    domain = model.domain.without(*(fact for fact in model.domain.facts if model.expand(fact).has(p)))
    try:
        found = results.finished(_stages(model, at, p, value, domain.with_ranges({p: REAL}), left, right))
    except NoLinearisation as error:
        return replace(_undecided(model, error.reason, p), point=ByName(at))
    return replace(_undecided(model, stopped(), p), point=ByName(at), **found)


def _near(model: Model, point: Vector, p: sp.Symbol, critical: sp.Expr | None, domain: Domain) -> Local:
    """The smooth system that holds all around the point, on the domain where it does.

    Branches may leave in any direction, so even a switch that makes no difference in the orthant counts.
    """
    moving, fixed = [*model.states, p], {} if critical is None else {p: critical}
    rates = original = {x: initial_regime(f, domain) for x, f in model.dynamics.items()}
    while (surface := next(surfaces(list(rates.values()), moving), None)) is not None:
        level = model.expand(model.expand(surface.xreplace(point)).xreplace(fixed))
        possible = signs(level, domain)
        side = min(possible - {0}) if len(possible - {0}) == 1 else Evaluator(model.values).sign(level)
        if not side or level.has(sp.nan, sp.zoo):
            raise NoLinearisation(Statement("bifurcation.not_smooth", at=surface))
        domain = domain.given(relation(level, ">" if side > 0 else "<")) if len(possible) > 1 else domain
        rates = {x: on_side(f, surface, side) for x, f in rates.items()}
    for part in sp.ordered(sp.Tuple(*rates.values()).atoms(sp.Pow, *STAIRS)):
        # A fractional power of what is 0 at the point has no value on one side.
        edge = part.is_Pow and not part.exp.is_Integer and part.base.xreplace(point).xreplace(fixed) == 0
        if (part.base if part.is_Pow else part).has(*moving) and (edge or not part.is_Pow):
            raise NoLinearisation(Statement("bifurcation.not_smooth", at=part))
    return Local(model if rates is original else model.with_rates(rates, {}), point, p, domain, critical)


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
    solutions = [solve_for(e, sp.S.Zero, p, domain)[0] for e in residuals[:1] or determinants]
    roots = [shortened(each.value, domain) for found in solutions for each in found]
    roots = [r for r in dict.fromkeys(roots) if all(is_zero(e.xreplace({p: r}), domain) for e in residuals)]
    positive = [r for r in roots if signs(r, domain) != {-1}]
    if len(roots) != 1 and len(positive) != 1:
        found = f"It could be any of {', '.join(map(formula, roots))}" if roots else "None was found"
        raise InputError(f"critical: which value of {p} is meant? {found}. Give it with --critical.")
    return roots[0] if len(roots) == 1 else positive[0]


def _stages(
    model: Model, point: Vector, p: sp.Symbol, critical: sp.Expr | None, domain: Domain, left: Any, right: Any
) -> Stages:
    critical = _solved(_near(model, point, p, None, domain)) if critical is None else critical
    value = number(critical, model.values, domain.definitions)
    yield {"critical": critical, "critical_value": value, "short": Short(critical, ByName())}
    local = _near(model, point, p, critical, domain)
    domain, variables = local.domain, local.variables
    for x in variables:
        if not is_zero(residual := local.form(x), domain):
            raise InputError(
                f"point: this is not an equilibrium at {p} = {formula(critical)}: the rate of {x} is"
                f" {formula(local.short(residual), model.style)}, not 0. Give exact coordinates, such as 1/3 or"
                " sqrt(2); those left out are 0."
            )
    minors = local.minors(variables)
    simple = Statement("bifurcation.simple", discrete=model.discrete, others=False)
    determinant = local.short(sp.S.One * minors.leading())
    if not is_zero(determinant, domain):
        example = _example(local, critical, relation(determinant, "!="))
        why = say("it is not an eigenvalue, since the determinant that would vanish is {d}", d=determinant)
        failed = Finding("undecided" if example is None else "refuted", simple, why, domain.assuming, example)
        kind = "undecided" if example is None else "none"
        yield {"kind": kind, "hypothesis": failed, "finding": replace(failed, claim=_SOME_TYPE)}
        return
    cofactors = {x: local.short(sp.S.One * minors.cofactor(i, i)) for i, x in enumerate(variables)}
    trace = local.short(sp.Add(*cofactors.values()))
    if is_zero(trace, domain):
        why = say("it is at least a double root of the characteristic polynomial")
        yield results.not_simple(simple, why, domain, _example(local, critical))
        return
    usable = [x for x in variables if not is_zero(cofactors[x], domain)]
    pivot = min(usable, key=lambda x: 0 in signs(cofactors[x], domain))
    v, w = (local.solve({pivot: sp.S.One}, transposed=side) for side in (True, False))
    v, w = ({x: _exact(e, local) for x, e in each.items()} for each in (v, local.lifted(w)))
    v = local.scaled(v, left, next(x for x in variables if v[x] != 0), "left")
    w = local.scaled(w, right, [x for x in variables if w[x] != 0][-1], "right")
    generic = _nonzero(domain, trace, cofactors[pivot], 1 / v[pivot], 1 / w[pivot])
    if generic is None:
        return
    why = say("the characteristic polynomial vanishes there, and its derivative is {d}", d=trace)
    yield {"hypothesis": Finding("proved", simple, why, (_nonzero(domain, trace) or domain).assuming)}
    q, crossing = _quantities(local, v, w, pivot, critical)
    a, b = local.short(q.D2f / (2 * q.product)), local.short(q.Df_p / q.product)
    found: dict[str, Any] = {"left": ByName(v), "right": ByName(w), "quantities": q, "a": a, "b": b}
    at = Evaluator(model.values, domain.definitions)
    outside = any(at.holds(fact) is False for fact in domain.facts)
    values = None if outside else numbers(v, w, q, model.values, domain.definitions)
    yield {**found, "values": values, "short": Short(critical, ByName(), **found)}
    kind, finding = _type(q, crossing, generic, p, critical)
    yield {"kind": kind, "finding": finding, "notes": tuple(_notes(local))}


def _notes(local: Local) -> Iterator[str]:
    model = local.model
    if counters := local.steady.counters:
        yield say("Nothing depends on {x}, left out here.", x=list(counters))
    at = Evaluator(model.values, local.domain.definitions)
    with suppress(Undefined):
        A, step = local.matrix, int(model.discrete)
        rows = [[at.value(A[x][y]) + (step if x == y else 0) for y in A] for x in A]
        if spectrum(rows, discrete=model.discrete).sides.count(0) > 1:
            yield words("bifurcation.others_neutral")


def _example(local: Local, critical: sp.Expr, *claims: sp.Basic) -> Point | None:
    """A point of the other parameters, with the critical value beside it if that is rational and admissible."""
    p, domain = local.p, local.domain
    others = {s: span for s, span in domain.ranges.items() if s != p}
    point = find_point(replace(domain, ranges=others), *claims)
    if point is None:
        return None
    return counterexample({**point, p: domain.expand(critical).xreplace(point)}, local.model.domain) or point


def _nonzero(domain: Domain, *exprs: sp.Expr) -> Domain | None:
    """The domain where none of these vanishes; None if a constant cannot be told from zero."""
    doubtful = [e for e in exprs if 0 in signs(e, domain)]
    if any(not e.free_symbols for e in doubtful):
        return None
    return domain.given(*(relation(e, "!=") for e in doubtful))


def _exact(e: sp.Expr, local: Local) -> sp.Expr:
    return sp.S.Zero if is_zero(e, local.domain) else local.short(e)


def _quantities(
    local: Local, v: Vector, w: Vector, pivot: sp.Symbol, critical: sp.Expr
) -> tuple[Quantities[sp.Expr], sp.Expr]:
    """The quantities, and the discriminant that is positive where two branches cross."""
    p, exact = local.p, partial(_exact, local=local)
    along: Vector = {p: sp.S.One}
    f_p = exact(local.paired(v, along))
    if f_p == 0:
        forcing = {x: local.form(x, along) for x in local.variables}
        own = {x: diff(local.point[x], p).xreplace({p: critical}) for x in local.variables} | along
        finite = not sp.Add(*own.values()).has(sp.zoo, sp.nan)
        follows = finite and all(is_zero(local.form(x, own), local.domain) for x in local.variables)
        along = own if follows else local.solve({pivot: sp.S.Zero}, forcing) | along
    Df_p, D2f = exact(local.paired(v, w, along)), exact(local.paired(v, w, w))
    D3f = exact(local.cubic(v, w, pivot)) if D2f == 0 else None
    product = exact(sp.Add(*[weight * w[x] for x, weight in v.items()]))
    crossing = exact(Df_p**2 - D2f * exact(local.paired(v, along, along)))
    return Quantities(f_p=f_p, Df_p=Df_p, D2f=D2f, D3f=D3f, product=product), crossing


def _type(
    q: Quantities[sp.Expr], crossing: sp.Expr, domain: Domain, p: sp.Symbol, critical: sp.Expr
) -> tuple[Type, Finding]:
    kind: Type
    if q.f_p != 0:
        kind, needed = "saddle-node", [q.f_p, q.D2f]
    elif q.D3f is None:
        kind, needed = "transcritical", [q.D2f, crossing]
    else:
        kind, needed = "pitchfork", [q.Df_p, q.D3f]
    if 0 in needed:
        return "degenerate", Finding("undecided", _SOME_TYPE, results.DEGENERATE, domain.assuming)
    if kind == "transcritical" and 1 not in signs(crossing, domain):
        where = _nonzero(domain, crossing) or domain
        return "none", Finding("proved", Statement("bifurcation.isolated"), _REDUCTION, where.assuming)
    if (regular := _nonzero(domain, *needed)) is None:
        return "undecided", Finding("undecided", _SOME_TYPE, results.UNSETTLED, domain.assuming)
    doubtful = kind == "transcritical" and -1 in signs(crossing, domain)
    where = regular.given(relation(crossing, ">")) if doubtful else regular
    side = signs(-needed[0] * needed[1], where) - {0} if kind != "transcritical" else frozenset()
    branch = relation(p, ">" if 1 in side else "<", critical) if len(side) == 1 else None
    claim = Statement("bifurcation.typed", kind=kind, at=relation(p, "==", critical), branch=branch)
    return kind, Finding("proved", claim, _REDUCTION, where.assuming)
