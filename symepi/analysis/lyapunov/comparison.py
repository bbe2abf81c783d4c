"""Global stability of the disease-free state, by a linear function of the infected classes.

The infected classes obey x' = (F - V)x - g, and the work is to prove g >= 0 on an invariant region that holds
every limit set. That fails wherever a backward bifurcation is possible.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symepi.algebra.budget import within_budget
from symepi.algebra.domain import Domain, relation
from symepi.algebra.finding import Finding, Step
from symepi.algebra.forms import tidy
from symepi.algebra.prover import is_nonnegative, is_positive
from symepi.algebra.text import say
from symepi.analysis.lyapunov import linear
from symepi.analysis.lyapunov.cascade import settle
from symepi.analysis.lyapunov.ceilings import ceilings
from symepi.analysis.lyapunov.ground import Total
from symepi.analysis.lyapunov.identity import UNVERIFIED, follows
from symepi.analysis.lyapunov.linear import Matrix, Weights
from symepi.analysis.lyapunov.setting import Setting, among, function_name, shown
from symepi.analysis.lyapunov.system import Blocked, affine, along, dot, equal, positive, table
from symepi.analysis.lyapunov.variants import at_level
from symepi.model.parts import ByName


@dataclass(frozen=True)
class Trap:
    """Relations that hold on every limit set of a solution that starts with `start`."""

    bounds: tuple[sp.Rel, ...] = ()
    levels: tuple[sp.Rel, ...] = ()
    start: tuple[sp.Rel, ...] = ()


def claim(start: Sequence[sp.Rel]) -> str:
    return say(
        "the disease-free equilibrium is globally asymptotically stable in {where}", where=among(start)
    )


@within_budget()
def prove_claim(setting: Setting, done: dict[str, Any]) -> str:
    """Prove the claim, or return what blocked it."""
    matrix, number = setting.jacobian, setting.number
    weights = linear.perron(setting) or linear.stable(setting, matrix, setting.domain)
    gaps = _gaps(setting, matrix)
    try:
        function, derivative = _pair(setting, weights, gaps)
        value = {number.symbol: number.r0_short} if weights.threshold is not None else {}
        used = function.free_symbols | derivative.free_symbols
        done.update(
            function=setting.own(function.xreplace(value)),
            derivative=setting.own(derivative.xreplace(value)),
            function_short=function,
            derivative_short=derivative,
            definitions=ByName({k: v for k, v in {**number.free.definitions, **value}.items() if k in used}),
        )
        trap, gaps = find_trap(setting, matrix, setting.domain)
        done["derivative_short"] = _pair(setting, weights, gaps, _level(setting, trap))[1]
        done["region"] = tuple(setting.own(r) for r in region(setting, trap))
        finding, blocked = theorem(setting, weights, gaps, trap, setting.side("<"))
    except Blocked as stop:
        return stop.reason
    done["partial" if blocked else "finding"] = finding
    return blocked


def region(setting: Setting, trap: Trap) -> list[sp.Rel]:
    return list(dict.fromkeys([*setting.ground.start, *trap.start, *trap.bounds, *trap.levels]))


def _gaps(setting: Setting, matrix: Matrix, totals: Sequence[Total] = ()) -> dict[sp.Symbol, sp.Expr]:
    """By how much each right-hand side falls short of its linear bound, on the levels of `totals`.

    A susceptible class that enters linearly is shown by its shortfall, as in beta*I*(S0 - S).
    """
    model, domain, gaps = setting.model, setting.domain, {}
    rhs = at_level(model.rhs, totals, domain)
    for x in setting.active:
        gap = sp.Add(*[matrix[x, y] * y for y in setting.active]) - rhs[x]
        terms = []
        for z in (z for z in model.uninfected if setting.rest[z] != 0 and matrix is setting.jacobian):
            line = affine(gap, [z])
            if line and line[1] and is_nonnegative(-line[1][z], domain):
                terms.append(tidy(-line[1][z], domain) * (setting.rest[z] - z))
                gap = gap.xreplace({z: setting.rest[z]})
        left = sp.Add(*[c * part for part, c in table(gap, model.states, domain).items()])
        gaps[x] = sp.Add(*terms, tidy(left, domain))
    return gaps


def _pair(
    setting: Setting, weights: Weights, gaps: dict[sp.Symbol, sp.Expr], totals: Sequence[Total] = ()
) -> tuple[sp.Expr, sp.Expr]:
    """The function and its derivative, with the identity between them verified."""
    function = sp.Add(*[c * x for x, c in weights.weights.items()])
    derivative = weights.decay - sp.Add(*[c * gaps[x] for x, c in weights.weights.items()])
    excess = along(function, setting.model.rhs) - derivative
    relations = [t.sum - t.size for t in totals] + ([] if weights.threshold is None else [weights.threshold])
    swaps, outflows = _outflows(setting)
    domain = positive(setting.domain, [setting.number.symbol, *outflows])
    if not (
        follows(excess.xreplace(swaps), [e.xreplace(swaps) for e in relations], domain)
        or follows(excess, relations, domain)
    ):
        raise Blocked(UNVERIFIED)
    return function, derivative


def _outflows(setting: Setting) -> tuple[dict[sp.Symbol, sp.Expr], list[sp.Symbol]]:
    """A change of parameters that makes each total outflow one symbol, which keeps a long chain's expansion short."""
    sums = dict.fromkeys(setting.V[x, x] for x in setting.active)
    plain = [total for total in sums if total.is_Add and all(term.is_Symbol for term in total.args)]
    swaps, names = {}, []
    for total in plain:
        private = [p for p in total.args if not any(other.has(p) for other in plain if other != total)]
        if private and is_positive(total, setting.domain):
            p = min(private, key=lambda p: sum(f.has(p) for f in setting.model.rhs.values()))
            names.append(sp.Dummy("a"))
            swaps[p] = names[-1] - total + p
    return swaps, names


def _level(setting: Setting, trap: Trap) -> list[Total]:
    return [t for t in setting.ground.totals if trap.levels or t.conserved]


def traps(setting: Setting) -> Iterator[Trap]:
    """Ever smaller regions: all starting points, those under the ceilings, the levels of the totals."""
    yield Trap()
    key = (__name__, setting.domain.facts)
    if key not in setting.model.cache:
        setting.model.cache[key] = ceilings(setting)
    bounds, kept = setting.model.cache[key]
    if bounds or kept:
        yield Trap(tuple(bounds), (), tuple(kept))
    levels = {t.sum: equal(t.sum, t.size) for t in setting.ground.totals if not t.conserved}
    if levels:
        yield Trap(tuple(b for b in bounds if b.lhs not in levels), tuple(levels.values()), tuple(kept))


def find_trap(setting: Setting, matrix: Matrix, domain: Domain) -> tuple[Trap, dict[sp.Symbol, sp.Expr]]:
    """The first region on which every gap is proved non-negative, and the gaps there."""
    states, failing = setting.model.states, setting.active
    for trap in traps(setting):
        bounds = [r for r in region(setting, trap) if r.rel_op != ">"]
        gaps = _gaps(setting, matrix, _level(setting, trap))

        def holds(gap: sp.Expr, bounds: list[sp.Rel] = bounds) -> bool:
            return shown(relation(gap, ">="), domain, bounds, states)

        failing = [
            x
            for x in failing
            if not (all(map(holds, sp.Add.make_args(gaps[x]))) or (gaps[x].is_Add and holds(gaps[x])))
        ]
        if not failing:
            return trap, gaps
    raise Blocked(
        say(
            "the equation of {x} was not shown to stay under its linearisation on an invariant region, which needs"
            " {need}",
            x=failing[0],
            need=relation(gaps[failing[0]], ">="),
        )
    )


def theorem(
    setting: Setting, weights: Weights, gaps: dict[sp.Symbol, sp.Expr], trap: Trap, assuming: tuple[str, ...]
) -> tuple[Finding, str]:
    """(global stability, ""), or else (the extinction of the infection, what blocked the rest)."""
    model, ground, active = setting.model, setting.ground, setting.active
    V, start = function_name(model), [*ground.start, *trap.start]
    function, derivative = _pair(setting, weights, gaps, _level(setting, trap))
    steps = [*ground.steps, *_trap_steps(trap)]
    steps += [
        Step(
            say("Take a linear function. {r} The function is", r=weights.reason),
            equal(V, function),
        ),
        Step(
            say("Along solutions, as plain expansion confirms,"),
            equal(dot(V), derivative),
        ),
    ]
    if bounded := [relation(g, ">=") for g in dict.fromkeys(gaps.values()) if g != 0]:
        steps.append(
            Step(
                say("The linear part is at most zero. So is the rest, since in that region"),
                bounded,
            )
        )
    steps.append(
        Step(
            say(
                "Where the derivative vanishes, the infected classes ({x}) obey their linear bound,"
                " a stable linear system whose only"
                " bounded complete orbit is zero. By LaSalle's principle they tend to zero, uniformly on compact"
                " parts of the region. So they vanish on every limit set, which is compact and invariant.",
                x=active,
            )
        )
    )
    basis = say("a linear Lyapunov function and LaSalle's invariance principle")
    try:
        fragile = settle(model.rhs, active, setting.rest, ground.totals, setting.domain)
    except Blocked as stop:
        dies = say(
            "the infection dies out: {x} tends to 0 along every solution in {where}",
            x=sp.Add(*active),
            where=among(start),
        )
        return Finding("proved", dies, basis, assuming, steps=tuple(steps)), stop.reason
    if others := [x for x in model.states if x not in active]:
        steps.append(
            Step(
                say(
                    "Then the rest of the model ({x}) obeys an asymptotically autonomous system."
                    " Block by block, its limit system has a"
                    " globally asymptotically stable equilibrium, so these bounded solutions tend to their"
                    " disease-free values (Markus, Thieme).",
                    x=others,
                )
            )
        )
    steps.append(
        Step(say("The equilibrium is also stable: its Jacobian is block triangular, with stable blocks."))
    )
    start += [relation(x, ">") for x in fragile]
    return Finding("proved", claim(start), basis, assuming, steps=tuple(steps)), ""


def _trap_steps(trap: Trap) -> Iterator[Step]:
    if trap.start:
        yield Step(
            say("These bounds are kept, as their left sides never grow:"),
            list(trap.start),
        )
    if trap.bounds:
        yield Step(
            say(
                "Each quantity below falls wherever it exceeds its bound (of several that feed one another, the"
                " largest ratio to its bound does). So the bounds define a positively invariant region that holds every"
                " limit set:"
            ),
            list(trap.bounds),
        )
    if trap.levels:
        yield Step(
            say("Pass to the limit system: every limit set lies in the invariant region where"),
            list(trap.levels),
        )
