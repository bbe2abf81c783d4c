"""Local stability by linearisation: the Jacobian, its blocks, their conditions, and the verdict."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..context import STRICT, Context
from ..formulas import read_range
from ..matrices import Matrix, blocks, characteristic, determinant, submatrix
from ..polynomials import check
from ..signs import MINUS, NONNEGATIVE, NONPOSITIVE, NONZERO, OPERATORS, PLUS, POSITIVE, ZERO
from ..theorems import Conclusion, Model, Premise, rule
from ..values import Value

_WORDING = ("kind", "state", "unique", "signed", "discrete", "R0", "named")


@dataclass(eq=False)
class Linearisation:
    """The diagonal `blocks` of the Jacobian on a set of equilibria, which `terms` describe.

    `ctx` is that set, and `base` the same before its `equations` were solved; `plain` reads the letters as
    what they stand for. For each block, `coordinates` are its
    variables, `sizes` their values, and `infection` None, or whether F has an entry in it if it is part of F - V.
    """

    terms: dict[str, Any]
    plain: Context
    base: Context
    ctx: Context
    equations: dict[Any, Value]
    blocks: list[Matrix]
    coordinates: list[list[Value]]
    sizes: list[list[Value]]
    infection: list[bool | None]


@dataclass(eq=False)
class Block:
    """`stable` says that a theorem shows it to be so "always", or "if R0 < 1"."""

    of: Linearisation
    place: int
    stable: str | None
    given: list[list[Value]]

    @cached_property
    def factors(self) -> list[list[Value]]:
        return self.given or [characteristic(self.of.blocks[self.place])]

    @property
    def degrees(self) -> list[int]:
        return [len(factor) - 1 for factor in self.given] or [len(self.of.blocks[self.place])]


@rule("stability.jacobian", holds_for=("discrete",))
def jacobian(
    model: Model,
    ctx: Context,
    letters: Any,
    rates: Any,
    steps: Any,
    order: Any,
    threshold: Premise | None,
    **of: Any,
) -> Conclusion:
    """The Jacobian at every equilibrium that is non-zero on just `support`, or at the disease-free one of `threshold`.

    No rate depends on the `counters`, which are left out. Each `eliminated` class minus its formula is conserved,
    and the Jacobian is that of the level set. With a `wave` number k it is J - k^2 D instead, with D >= 0. Putting
    a total for its first member is a similarity, and the blocks in `order` hold the irreducible ones whole.
    `rates` are the model's again, with some long definitions kept as single `letters`.
    """
    for name, span in of["sizes"].items():
        ctx, _ = ctx.declare(name, read_range(span))
    counters, present = model.indices(of["counters"]), model.indices(of["support"])
    kept = [i for i in range(len(model.states)) if i not in counters]
    free = threshold.use(ctx, "r0.threshold") if threshold else None
    for name in letters:
        ctx.signs(ctx.read(name), STRICT)
    plain = ctx.define(model.variables) if free else model.with_states(ctx, POSITIVE)
    check(
        not any(a - b for a, b in zip(plain.read(rates), model.rates, strict=True)), "these are other rates"
    )
    ctx = plain.copy()
    ctx.names = plain.names | {name: plain.name(plain.read(name)) for name in letters}
    rates = ctx.read(rates)
    point = free["state"] if free else [x if i in present else x * 0 for i, x in enumerate(model.states)]
    at, where = model.at(point), [plain.relation(text) for text in of["where"]]
    acting = [*(model.rates[i] for i in kept), *(value for value, _ in where)]
    check(
        not any(value.has(model.states[j]) for value in acting for j in counters), "a counter acts on a class"
    )
    laws = {model.names.index(name): plain.read(text) for name, text in of["eliminated"].items()}
    for i, law in laws.items():
        check(not model.along(model.states[i] - law), "a quantity is not conserved")
        check(
            i in kept and not law.has(*(model.states[j] for j in (*laws, *counters))), "a law is not solved"
        )
    stated = [model.states[i] - law for i, law in laws.items()] + [v for v, signs in where if signs == ZERO]
    drift = {model.names[i]: at(rates[i] - model.states[i] * int(model.discrete)) for i in kept}
    equations = drift | dict(enumerate(at(stated)))
    ctx = ctx.assume(*((point[i], NONZERO) for i in present if i in model.signed and not free))
    base = ctx = ctx.assume(*((at(v), signs) for v, signs in where if signs != ZERO))
    if not free:
        base = ctx.where_defined(*equations.values())
        ctx = _solved(base, equations, steps)
    J = {i: {j: at(rates[i].diff(model.states[j])) for j in kept} for i in kept}
    wave = of["wave"] and ctx.relation(of["wave"])
    if wave:
        k = wave.value
        check(
            not model.discrete and 1 in wave.signs and k in ctx.read(list(of["sizes"])),
            "a wave number is needed",
        )
        base, ctx = base.assume(wave), ctx.assume(wave)
        for i in kept:
            ctx.nonnegative(spread := at(model.diffusion.get(i, k * 0)))
            J[i][i] -= k**2 * spread
    else:
        kept = [i for i in kept if i not in laws]
        for i, j, (m, law) in ((i, j, each) for i in kept for j in kept for each in laws.items()):
            J[i][j] += J[i][m] * at(law.diff(model.states[j]))
    ctx.defined(*(J[i][j] for i in kept for j in kept))
    totals = [[model.indices(total) for total in block] for block in order]
    infected = model.infected if free else []
    for first, *others in (total for block in totals for total in block if total[1:]):
        check({first, *others} <= {*kept} - {*infected}, "a total holds a class that it may not")
        J[first] = {j: model.ring.sum(J[i][j] for i in (first, *others)) for j in kept}
        for i, j in ((i, j) for i in kept for j in others):
            J[i][j] -= J[i][first]
    places = [[total[0] for total in block] for block in totals]
    listed = [i for block in places for i in block]
    check(sorted(listed) == kept and {*infected} <= {*kept}, "the blocks must hold each class once")
    matrix = [[ctx.current(J[i][j]) for j in listed] for i in listed]
    for block in blocks(matrix):
        check(
            any({listed[i] for i in block} <= {*each} for each in places),
            "the matrix is not block triangular",
        )
    own = [[infected.index(i) for i in block] if {*block} <= {*infected} else None for block in places]
    terms = of | {
        "where": where,
        "eliminated": {model.names[i]: law for i, law in laws.items()},
        "wave": wave,
    }
    found = Linearisation(
        terms | {"free": bool(free)},
        plain,
        base,
        ctx,
        equations,
        [submatrix(matrix, [listed.index(i) for i in block]) for block in places],
        *(
            [[model.ring.sum(xs[i] for i in t) for t in block] for block in totals]
            for xs in (model.states, point)
        ),
        [block and any(free["F"][i][j] for i in block for j in block) for block in own],
    )
    return Conclusion("stability.jacobian", "the Jacobian where {support} are not 0", found=found, **terms)


def _solved(ctx: Context, equations: dict[Any, Value], steps: Any) -> Context:
    """Each step has a sum of equations, which is a non-zero multiple of slope*x + rest; so x = -rest/slope."""
    for keys, name, text in steps:
        x, factor = ctx.read(name), ctx.current(ctx.read(text))
        total = ctx.current(ctx.ring.sum(equations[key] for key in keys))
        ctx.nonzero((total.split(factor.factors) / factor).bare())
        rest, slope = factor.coefficients(x)
        ctx.defined(factor)
        check(
            0 not in ctx.signs(rest) or ctx.holds(slope, NONZERO) or ctx.holds(rest, NONZERO),
            "a slope may be 0",
        )
        ctx = ctx.assume((slope, NONZERO))._replacing(x, -rest / slope)
    return ctx.assume(*((left, ZERO) for value in equations.values() if (left := ctx.current(value))))


@rule("stability.block", holds_for=("discrete",))
def block(model: Model, ctx: Context, at: Premise, place: int, factors: Any, compared: Any) -> Conclusion:
    """One block: the monic `factors` of its characteristic polynomial, if any, and what a theorem says of it.

    By the threshold theorem a block of F - V is stable if R0 < 1, and always if F has no entry in it. F - V is
    non-negative off its diagonal, so subtracting k^2 D only moves its dominant eigenvalue to the left.
    """
    of = at.use(ctx, "stability.jacobian")["found"]
    check(place in range(len(of.blocks)), "there is no such block")
    stable = {None: None, True: "if R0 < 1", False: "always"}[of.infection[place]]
    if compared:
        _compare(of.ctx, of.blocks[place], of.sizes[place], model.discrete, *compared)
        stable = "always"
    given, product = of.ctx.read(factors), [model.ring.number(1)]
    for factor in given:
        check(len(factor) > 1 and not factor[0] - 1, "a factor is not monic")
        pairs = [(i + j, a * b) for i, a in enumerate(product) for j, b in enumerate(factor)]
        product = [
            model.ring.sum(v for k, v in pairs if k == n) for n in range(len(product) + len(factor) - 1)
        ]
    for mine, theirs in zip(characteristic(of.blocks[place]), product, strict=True) if given else ():
        of.ctx.zero(mine - theirs)
    return Conclusion(
        "stability.block", "the block {x}", x=of.coordinates[place], found=Block(of, place, stable, given)
    )


def _compare(
    ctx: Context, A: Matrix, x: list[Value], discrete: bool, hosts: list[int], feeders: list[int]
) -> None:
    """Krasnoselskii's argument: no eigenvalue z of J has Re z >= 0. In discrete time, A >= 0 and J = A - I.

    Let J[s, s] = -d < 0 for the hosts s, with no entries between them, J[i, s] >= 0 >= J[s, j] for the rest, and
    p = -J[i, s]*J[s, j]. Eliminating the hosts takes the sum of p/(z + d) from J[i, j]. If the sum of p/d is at most
    J[i, j], no entry off the diagonal grows in modulus, and the diagonal only moves left. Let J*x <= 0 on the rest,
    with x > 0. In the row where |eigenvector|/x is largest every estimate must be an equality, and so in each row
    that it leads to: impossible if each leads to a strict one. A feeder has one prey of its own among the rest,
    whose diagonal entry it moves left; or, if z is its own diagonal entry, whose component it makes zero.
    """
    n = len(A)
    for entry in (entry for row in A for entry in row if discrete):
        ctx.nonnegative(entry)
    J = [[entry - int(discrete and i == j) for j, entry in enumerate(row)] for i, row in enumerate(A)]
    rest, eaten = [i for i in range(n) if i not in hosts + feeders], set()
    check(sorted(rest + hosts + feeders) == list(range(n)), "the classes must be listed once")
    for s in feeders:
        (prey,) = (i for i in range(n) if i != s and (J[i][s] or J[s][i]))
        check(prey in rest and prey not in eaten, "a feeder needs a prey of its own")
        eaten.add(prey)
        for value, signs in ((J[s][prey], PLUS), (J[prey][s], MINUS), (J[s][s], NONPOSITIVE)):
            ctx.require(value, signs)
    for s in hosts:
        check(not any(J[s][t] for t in hosts if t != s), "two hosts act on each other")
        for value, signs in (
            (J[s][s], MINUS),
            *((v, NONNEGATIVE) for i in rest for v in (J[i][s], -J[s][i])),
        ):
            ctx.require(value, signs)
    strict = set()
    for i in rest:
        ctx.positive(x[i])
        ctx.nonnegative(slack := -ctx.ring.sum(J[i][j] * x[j] for j in rest))
        for j in (j for j in rest if j != i):
            ctx.nonnegative(ctx.ring.sum([J[i][j], *(-J[i][s] * J[s][j] / J[s][s] for s in hosts)]))
        if any(ctx.holds(p, PLUS) for p in (slack, *(-J[i][s] * J[s][j] for s in hosts for j in rest)) if p):
            strict.add(i)
    for _ in rest:
        strict |= {
            i for i in rest if i not in strict and any(ctx.holds(J[i][j], PLUS) for j in sorted(strict))
        }
    check(len(strict) == len(rest), "some row leads to no strict one")


def quantities(n: int, discrete: bool) -> list[list[Any]]:
    """What must be positive: by Lienard and Chipart, the coefficients and every other Hurwitz determinant; by Jury,
    p(1), (-1)^n p(-1) and every other inner determinant of the sum and the difference of his matrices."""
    orders = range(n - 1, 0, -2)
    if discrete:
        return [["p", 1], ["p", -1], *([kind, k] for k in orders for kind in ("plus", "minus"))]
    return [["a", k] for k in range(1, n + 1)] + [["Delta", k] for k in orders if k > 1]


def quantity_of(c: list[Value], kind: str, order: int) -> Value:
    n, a = len(c) - 1, lambda k: c[k] if 0 <= k < len(c) else c[0] * 0
    if kind in ("a", "p"):
        return c[order] if kind == "a" else c[0].ring.sum(order**k * x for k, x in enumerate(c))
    if kind == "Delta":
        return determinant([[a(2 * j - i + 1) for j in range(order)] for i in range(order)])
    inner, turn = range((n - 1 - order) // 2, (n - 1 + order) // 2), 1 if kind == "plus" else -1
    return determinant([[a(j - i) + turn * a(2 * n - 2 - i - j) for j in inner] for i in inner])


@rule("stability.condition", holds_for=("discrete",))
def condition(
    model: Model, ctx: Context, block: Premise, steps: Any = None, threshold: Any = None, **claim: Any
) -> Conclusion:
    """A `quantity` of one `factor` has a `sign` on the set, `when` something holds; and it equals any `formula`.

    The criteria are necessary too, so a stable block meets them. With `threshold`, the formula is a positive
    multiple of what is positive exactly on one side of R0 = 1. `steps` solve the equations another way.
    """
    found = block.use(ctx, "stability.block")["found"]
    of, factor, quantity, when = found.of, claim["factor"], claim["quantity"], claim["when"]
    check(
        factor >= 0 and quantity in quantities(found.degrees[factor], model.discrete),
        "there is no such quantity",
    )
    formula, signs = claim["formula"], OPERATORS[claim["sign"].replace("==", "=")]
    if formula:
        of.ctx.zero(of.ctx.read(formula) - quantity_of(found.factors[factor], *quantity))
    if threshold:
        gap = threshold.use(ctx, "r0.threshold")["gap"] * {"iff R0 < 1": 1, "iff R0 > 1": -1}[when]
        value = ctx.read(formula).split(gap.factors)
        check(signs == PLUS, "a strict inequality was expected")
        ctx.defined(value, gap)
        ctx.positive((value / gap.split(value.factors)).bare())
    elif found.stable != (when or "always") or signs != PLUS:
        check(when in (None, "if R0 < 1"), "the threshold is needed")
        where = _solved(of.base, of.equations, steps) if steps else of.ctx
        where.require(quantity_of(found.factors[factor], *quantity), signs)
    return Conclusion(
        "stability.condition",
        "in the block {block}, the quantity {quantity} of factor {factor} is {sign} 0 (condition: {when})",
        wording=_WORDING,
        scope=of.plain,
        found=found,
        block=of.coordinates[found.place],
        **of.terms | claim | {"formula": formula and of.plain.read(formula)},
    )


@rule("stability.local", holds_for=("discrete",))
def local(model: Model, ctx: Context, at: Premise, blocks: Any, conditions: Any, claims: str) -> Conclusion:
    """Routh-Hurwitz or Jury, and Lyapunov's theorem on linearisation.

    If one quantity is negative, an eigenvalue grows. If each block is stable by a theorem, or has all its quantities
    positive, every eigenvalue decays, bar the `neutral` ones of linear factors. At the disease-free state that is
    so if R0 < 1; and if R0 > 1, F - V has a growing eigenvalue, which F - V - k^2 D keeps for small k.
    """
    of = at.use(ctx, "stability.jacobian")["found"]
    parts = [each.use(ctx, "stability.block")["found"] for each in blocks]
    shown = [each.use(ctx, "stability.condition") for each in conditions]
    signs = {
        (c["found"], c["factor"], *c["quantity"]): c["sign"]
        for c in shown
        if c["found"].of is of and not c["when"]
    }
    check(
        claims in (("threshold",) if of.terms["free"] else ("stable", "unstable")),
        "another claim was expected",
    )
    neutral = 0
    if claims == "unstable":
        check("<" in signs.values(), "no quantity is negative")
    else:
        check(
            [(part.of, part.place) for part in parts] == [(of, i) for i in range(len(of.blocks))],
            "a block is missing",
        )
        for part in (part for part in parts if not part.stable):
            for factor, degree in enumerate(part.degrees):
                seen = [signs.get((part, factor, *each)) for each in quantities(degree, model.discrete)]
                neutral += (vanishes := degree == 1 and seen[0] == "==")
                check(vanishes or set(seen) == {">"}, "a condition is missing")
    sentence = (
        "where {support} are not 0 and {where}, the verdict is: {claims}, with {neutral} neutral eigenvalues"
    )
    terms = {"claims": claims, "neutral": neutral, "transmits": any(of.infection)}
    return Conclusion("stability.local", sentence, wording=_WORDING, scope=of.plain, **of.terms, **terms)
