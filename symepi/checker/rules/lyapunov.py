"""Global stability, argued on compact invariant sets.

Let X be a positively invariant set of states that holds the limit set of each of its solutions. If the only
compact invariant set in X is an equilibrium, that is globally asymptotically stable in X: it is every limit set,
and were it unstable, a complete bounded orbit would leave it. So each rule shrinks a compact invariant set K,
starting from what the premise of boundedness says of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..context import Context
from ..formulas import Relation
from ..matrices import Matrix, characteristic, determinant, dot, submatrix
from ..polynomials import check
from ..signs import ANY, FROM_ZERO, MINUS, NONNEGATIVE, NONZERO, PLUS, POSITIVE, ZERO, Range
from ..theorems import Conclusion, Model, Premise, rule
from ..values import Substitution, Value


@rule("lyapunov.comparison")
def comparison(
    model: Model, ctx: Context, threshold: Premise, bounded: Premise, classes: Any, matrix: Any, blocks: Any
) -> Conclusion:
    """LaSalle with a linear function: if x' <= Ax on K, for a stable Metzler matrix A, then x = 0 on K.

    Such a matrix has weights w > 0 with wA < 0, so that wx falls. Without a `matrix`, A is a principal block of
    F - V, which is stable for R0 < 1. With `blocks`, the other compartments follow as a cascade.
    """
    number, region = threshold.use(ctx, "r0.threshold"), bounded.use(ctx, "invariance.bounded")
    point, dying, start = number["state"], model.indices(classes), region["start"]
    check(dying and set(dying) <= set(model.infected), "infected classes were expected")
    if matrix is None:
        ctx.positive(1 - number["R0"])
        A = submatrix(model.linearise(ctx, point), dying)
    else:
        _require_stable_metzler(ctx, A := ctx.read(matrix))
    on = _on_limits(model, ctx, region)
    for i, row in zip(dying, A, strict=True):
        on.nonnegative(dot(row, [model.states[j] for j in dying]) - model.rates[i])
    if blocks is None:
        return Conclusion(
            "lyapunov.dies_out", "{classes} tend to 0 from {start}", classes=classes, start=start
        )
    _require_inside(model, ctx, point, start, dying)
    start = [*start, *(Relation(x, PLUS) for x in _cascade(model, ctx, region, point, dying, blocks))]
    sentence = (
        "the disease-free state is globally asymptotically stable in the non-negative states with {start}"
    )
    return Conclusion(
        "lyapunov.globally_stable", sentence, at="disease-free", start=start, wording=["further"]
    )


@rule("lyapunov.face")
def face(
    model: Model, ctx: Context, threshold: Premise, bounded: Premise, classes: Any, blocks: Any
) -> Conclusion:
    """A cascade: the disease-free state is the only compact invariant set on which the `classes` vanish."""
    point, region = threshold.use(ctx, "r0.threshold")["state"], bounded.use(ctx, "invariance.bounded")
    _require_inside(model, ctx, point, region["start"], empty := model.indices(classes))
    check(not _cascade(model, ctx, region, point, empty, blocks), "a class may stay empty")
    sentence = "the disease-free state attracts every solution from {start} along which {names} are 0"
    return Conclusion(
        "lyapunov.face", sentence, classes=empty, names=classes, point=point, start=region["start"]
    )


@rule("lyapunov.lasalle")
def lasalle(
    model: Model,
    ctx: Context,
    threshold: Premise,
    persistent: Premise,
    system: Any,
    descent: Any,
    cascade: Any,
) -> Conclusion:
    """LaSalle at the endemic equilibrium, in coordinates y that are linear in the compartments.

    A uniformly persistent, dissipative flow on a convex set has an equilibrium off the face (Hutson and Schmitt),
    and each solution off the face has its limit set there. On a compact invariant set K off the face y > 0, and
    a function of y never increases. An orbit in K begins and ends in the largest invariant set where the
    derivative vanishes. That is y*, so the function is constant along the orbit, which is y* too. The other
    compartments follow as a cascade.
    """
    region, rest = persistent.use(ctx, "invariance.persistent"), threshold.use(ctx, "r0.threshold")["state"]
    _require_room(model, ctx, region, rest, system["donor"])
    on, own, meaning, star = _on_limits(model, ctx, region), ctx, {}, {}
    for name, (text, starred, _) in system["coordinates"].items():
        own, y = own.declare(name)
        own, star[y] = own.declare(starred, POSITIVE)
        meaning[y] = on.read(text)
    field = {y: own.read(rate) for y, (*_, rate) in zip(meaning, system["coordinates"].values(), strict=True)}
    shown, centre = Substitution(model.ring, meaning), Substitution(model.ring, star)
    for y, rate in field.items():
        check(not rate.has(*star.values()), "a rate holds the equilibrium")
        _slopes(meaning[y], model.states)
        on.zero(model.along(meaning[y]) - shown(rate))
    _require_positive(
        own, on, meaning, field, [model.variables[x] for x in region["classes"]], system["filling"]
    )
    own = own.within(dict.fromkeys(field, POSITIVE)).where_defined(*field.values())
    totals = own.read(list(descent["totals"]))
    for total, size in zip(totals, ctx.read(list(descent["totals"].values())), strict=True):
        _slopes(total, list(field))
        on.zero(shown(total) - size)
    levels = [total - centre(total) for total in totals]
    zeros = _falling(own, [(e, ZERO) for e in levels if descent["on_levels"]], field, centre, descent)
    centred = {y: rate - centre(rate) for y, rate in field.items()}
    _require_single_orbit(
        own, centred, star, [*zeros, *((e, model.ring.number(1)) for e in levels)], descent["chain"]
    )
    known, point = (
        [i for i, x in enumerate(model.states) if any(_measures(m, x, model) for m in meaning.values())],
        [],
    )
    for x, name in zip(model.states, cascade["stars"], strict=True):
        ctx, coordinate = ctx.declare(name, POSITIVE if x in meaning.values() else FROM_ZERO)
        point.append(coordinate)
    at = model.at(point)
    ctx = ctx.assume(
        *((at(value), signs) for value, signs in (*region["start"], *region["limits"]) if signs == ZERO)
    )
    check(not _cascade(model, ctx, region, point, known, cascade["blocks"]), "a class may stay empty")
    sentence = (
        "the non-negative states with {start} hold one equilibrium, which is globally asymptotically stable"
    )
    return Conclusion(
        "lyapunov.globally_stable", sentence, at="endemic", start=region["start"], wording=["further"]
    )


@rule("lyapunov.derivative")
def derivative(
    model: Model, ctx: Context, constants: Any, stars: Any, start: Any, descent: Any, threshold: Any = None
) -> Conclusion:
    """A user's function never increases on a region. The `stars`, if any, name a positive equilibrium."""
    for name in constants:
        ctx, _ = ctx.declare(name)
    for name in stars:
        ctx, _ = ctx.declare(name, POSITIVE)
    check(stars or not descent["means"], "ratios need an equilibrium")
    scope = model.with_states(model.with_hypotheses(ctx))
    function, region = scope.read(descent["function"]), [scope.relation(text) for text in start]
    inside = scope.assume(*region).where_defined(function, *model.rates)
    used = [x for x in model.states if any(m.has(x) for _, m in scope.read(descent["means"]))]
    for x in used:
        inside.positive(x)
    scope = scope.within(dict.fromkeys(used, POSITIVE))
    centre = model.at(ctx.read(stars)) if stars else None
    facts = [*region, *((value, ANY) for value in (function, *model.rates))]
    _falling(scope, facts, dict(zip(model.states, model.rates, strict=True)), centre, descent)
    terms = {
        "part": "derivative",
        "at": "endemic" if stars else "disease-free",
        "function": function,
        "start": region,
    }
    sentence = "{function} never increases where it is defined and {start}, with its starred names a positive equilibrium"
    return Conclusion("lyapunov.candidate", sentence, scope=scope, wording=["symbol"], **terms)


def _on_limits(model: Model, ctx: Context, region: dict[str, Any]) -> Context:
    return model.with_states(ctx).assume(*region["start"], *region["limits"]).where_defined(*model.rates)


def _require_inside(
    model: Model, ctx: Context, point: Any, start: Sequence[Relation], empty: list[int]
) -> None:
    for value, signs in (
        *start,
        *((x, ZERO if i in empty else NONNEGATIVE) for i, x in enumerate(model.states)),
    ):
        ctx.require(model.at(point)(value), signs)


def _require_room(model: Model, ctx: Context, region: dict[str, Any], rest: Any, donor: str | None) -> None:
    """The set is convex, and not empty: it holds the disease-free state with a little infection from `donor`."""
    step = [int(x == region["classes"][0]) - int(x == donor) for x in model.names]
    for value, signs in (*region["start"], *((x, NONNEGATIVE) for x in model.states)):
        check(signs != NONZERO, "the set is not convex")
        here, slope = model.at(rest)(value), dot(_slopes(value, model.states), step)
        if not (ctx.holds(here, signs | ZERO) and ctx.evident(slope) <= signs):
            ctx.require(here, signs if not slope else signs - ZERO)


def _slopes(value: Value, variables: Sequence[Value]) -> list[Value]:
    """The gradient of a function, which is proved to be affine."""
    slopes = [value.diff(x) for x in variables]
    check(not any(v.has(*variables) for v in (*slopes, value - dot(slopes, variables))), "not linear")
    return slopes


def _measures(meaning: Value, x: Value, model: Model) -> bool:
    return not (meaning - x).has(*model.states)


def _require_stable_metzler(ctx: Context, A: Matrix) -> None:
    """No entry off the diagonal is negative, and the leading minors of -A are positive."""
    for i, row in enumerate(A):
        for entry in (*row[:i], *row[i + 1 :]):
            ctx.nonnegative(entry)
        ctx.positive((-1) ** (i + 1) * determinant(submatrix(A, range(i + 1))))


def _cascade(
    model: Model, ctx: Context, region: dict[str, Any], point: Any, known: list[int], blocks: Any
) -> list[Value]:
    """Where the `known` compartments are at the equilibrium `point` on K, so are all. Gives those that start positive.

    A stable linear system has one bounded complete orbit. So has x' = a + bx - cx^2 with a, c > 0 on x >= 0.
    With a = 0 and b, c > 0 it has one on x > 0; and along a solution of a smooth model x cannot tend to 0, so
    by the theorem of Markus and Thieme its limit set has x > 0.
    """
    repelled, facts = [], (*region["start"], *region["limits"])
    for block in (*blocks, {}):
        fixed = Substitution(model.ring, {model.states[i]: point[i] for i in known})
        here = model.with_states(ctx).assume(*((fixed(value), signs) for value, signs in facts))
        places = model.indices(list(block))
        xs, rates = [model.states[i] for i in places], here.read(list(block.values()))
        for i, rate in zip(places, rates, strict=True):
            check(not rate.has(*(x for x in model.states if x not in xs)), "a block depends on a later one")
            here.where_defined(fixed(model.rates[i])).zero(fixed(model.rates[i]) - rate)
        if len(xs) == 1 and rates[0].diff(xs[0]).has(*xs):
            a, b, c = rates[0].coefficients(xs[0])
            for value in (a, -c) if a else (b, -c, point[places[0]]):
                ctx.positive(value)
            if not a:
                model.with_states(ctx).defined(model.rates[places[0]], *model.jacobian[places[0]])
                repelled += xs
        elif len(xs) == 2:
            for coefficient in characteristic([_slopes(rate, xs) for rate in rates]):
                ctx.positive(coefficient)
        else:
            _require_stable_metzler(ctx, [_slopes(rate, xs) for rate in rates])
        known = [*known, *places]
    for i in range(len(point)):
        here.zero(fixed(model.states[i]) - point[i])
    return repelled


def _require_positive(
    own: Context,
    on: Context,
    meaning: dict[Value, Value],
    field: dict[Value, Value],
    seeds: list[Value],
    chains: Any,
) -> None:
    """Each coordinate is positive on K, where some seed is: its derivative is zero wherever it is least."""
    own = own.where_defined(*field.values()).within(
        {y: FROM_ZERO for y in field if not on.evident(meaning[y]) & MINUS}
    )
    for y in field:
        if not on.holds(meaning[y], NONNEGATIVE):
            own.within({y: Range(None, 0)}).positive(field[y])
        own = own.within({y: FROM_ZERO})
    firsts: list[Value] = []
    for seed, chain in zip(seeds, own.read(chains), strict=True):
        check(not meaning[chain[0]] - seed, "a chain starts from a class with infection")
        for k, y in enumerate(chain[1:], 1):
            inflow = field[y].subs({y: 0})
            own.within(dict.fromkeys(chain[:k], POSITIVE)).where_defined(inflow).positive(inflow)
        check(set(chain) >= field.keys() or set(chain) & set(firsts), "a coordinate may stay at zero")
        firsts.append(chain[0])


def _falling(
    orthant: Context, facts: Sequence[Any], field: dict[Value, Value], centre: Any, descent: Any
) -> list[tuple[Value, Value]]:
    """The function never increases where `facts` hold. Gives pairs (e, c) with e*c zero where its derivative is.

    The derivative is a sum of terms that are at most zero, and of c*(1 - m) with c >= 0 and m > 0, where the sum
    of c*log(m) is zero: it is so at the equilibrium, and has no gradient. Then 1 - m + log(m) <= 0 does the rest.
    For a cycle of ratios with product 1, this is the inequality of arithmetic and geometric means.
    """
    function, squares, means = (orthant.read(descent[key]) for key in ("function", "squares", "means"))
    ring, own, still = (
        function.ring,
        orthant.assume(*facts),
        [(centre(rate), ZERO) for rate in field.values() if centre],
    )
    for square in squares:
        own.nonnegative(-square)
    for c, m in means:
        check(not c.has(*field), "a weight varies")
        own.nonnegative(c)
        orthant.positive(m)
        orthant.zero(centre(m) - 1)
    balanced = orthant.assume(*still)
    for y in field:
        balanced.zero(ring.sum(c * m.diff(y) / m for c, m in means))
    gains = [function.diff(y) * rate for y, rate in field.items()]
    balanced.assume(*facts).zero(
        ring.sum([*gains, *(-term for term in squares), *(c * (m - 1) for c, m in means)])
    )
    return [*((square, ring.number(1)) for square in squares), *((m - 1, c) for c, m in means)]


def _require_single_orbit(
    own: Context,
    field: dict[Value, Value],
    star: dict[Value, Value],
    zeros: list[tuple[Value, Value]],
    chain: Any,
) -> None:
    """An orbit on which the `zeros` vanish is y*. Each link solves one for a coordinate; its derivative vanishes too."""
    solved: dict[Value, Value] = {}
    for k, name, text in chain:
        y, value, (zero, weight) = own.read(name), own.read(text), zeros[k]
        own.defined(value)
        gap = y - value
        zero = zero.subs(solved).split(gap.factors)
        order = min(zero.factors.get(poly, 0) for poly, k in gap.factors.items() if k > 0)
        check(order > 0, "a link does not solve its equation")
        own.nonzero((weight * zero / gap**order).bare())
        solved = {x: old.subs({y: value}) for x, old in solved.items()} | {y: value}
        zeros.append((gap.ring.sum(gap.diff(x) * rate for x, rate in field.items()), gap.ring.number(1)))
    check(all(not solved[y] - star[y] for y in field), "the invariant set may be larger")
