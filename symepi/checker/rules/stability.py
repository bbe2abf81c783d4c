"""Local stability by linearisation: the Jacobian, its blocks, their conditions, and the verdict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product
from operator import itemgetter
from typing import Any

from ..context import STRICT, Context
from ..formulas import read_range, show
from ..matrices import Matrix, blocks, characteristic, determinant, shifted, submatrix
from ..polynomials import check
from ..signs import FROM_ZERO, NONZERO, OPERATORS, PLUS, POSITIVE, ZERO
from ..theorems import Conclusion, Model, Premise, rule
from ..values import Value

_WORDING = ("kind", "state", "unique", "signed", "discrete", "R0", "named")
WHERE = (
    "at each equilibrium[ (only the disease-free one: {free})] where just {support} are not 0 (nor negative, unless"
    " signed)[, given {where}][, for sizes {sizes}][, on the level set {eliminated}]"
    "[, without the counters {counters}][, at the wave numbers {wave}]"
)


@dataclass(eq=False)
class Block:
    """A diagonal block in some `variables`, with their `values`. A theorem may show it `stable`, as it says."""

    matrix: Matrix
    variables: list[Value]
    values: list[Value]
    stable: str | None
    given: tuple[list[Value], ...] = ()

    @cached_property
    def factors(self) -> tuple[list[Value], ...]:
        return self.given or (characteristic(self.matrix),)

    def quantity(self, factor: int, kind: str, order: int) -> Value:
        """The first coefficient is minus the trace, which spares a large block its determinant."""
        if not self.given and (kind, order) == ("a", 1):
            return -self.values[0].ring.sum(row[i] for i, row in enumerate(self.matrix))
        return quantity_of(self.factors[factor], kind, order)

    @property
    def degrees(self) -> list[int]:
        return [len(factor) - 1 for factor in self.given] or [len(self.matrix)]


@dataclass(eq=False)
class Linearisation:
    """`ctx` is the set of equilibria that `terms` describe, and `base` the same before its `equations` are used.

    Both read a long definition as a letter, and `plain` as what it stands for.
    """

    terms: dict[str, Any]
    plain: Context
    base: Context
    ctx: Context
    equations: dict[Any, Value]
    blocks: list[Block]


@rule("stability.jacobian", holds_for=("discrete",))
def jacobian(
    model: Model, ctx: Context, of: Any, letters: Any, rates: Any, steps: Any, order: Any, threshold: Any
) -> Conclusion:
    """The Jacobian at every equilibrium `of` one description, or at the disease-free one of `threshold`.

    They are non-zero on just `support`, and meet the relations in `where`. No rate depends on the `counters`, which
    are left out. Each `eliminated` class minus its formula is conserved, and the Jacobian is that of the level set.
    With a `wave` number k it is J - k^2 D instead, with D >= 0. `rates` are the model's own, with some long
    definitions kept as single `letters`.
    """
    free, xs = threshold and threshold.use(ctx, "r0.threshold"), model.states
    for name, span in of["sizes"].items():
        ctx, _ = ctx.declare(name, read_range(span))
    if wave := of["wave"]:
        name, side, zero = wave.split()
        ctx, k = ctx.declare(name, {(">", "0"): POSITIVE, (">=", "0"): FROM_ZERO}[side, zero])
    for name in letters:
        ctx.signs(ctx.read(name), STRICT)
    plain = ctx.define(model.variables) if free else model.with_states(ctx, POSITIVE)
    check(
        not any(a - b for a, b in zip(plain.read(rates), model.rates, strict=True)), "these are other rates"
    )
    ctx = plain.copy()
    ctx.names = plain.names | {name: plain.name(plain.read(name)) for name in letters}

    counters, present, rates = model.indices(of["counters"]), model.indices(of["support"]), ctx.read(rates)
    kept, where = [i for i in range(len(xs)) if i not in counters], list(map(plain.relation, of["where"]))
    laws = {model.names.index(name): plain.read(text) for name, text in of["eliminated"].items()}
    acting = [*(model.rates[i] for i in kept), *(value for value, _ in where), *laws.values()]
    check(not any(value.has(xs[j]) for value in acting for j in counters), "a counter acts on a class")
    for i, law in laws.items():
        check(not model.along(xs[i] - law) and not law.has(*(xs[j] for j in laws)), "a law does not hold")
    point = free["state"] if free else [x * int(i in present) for i, x in enumerate(xs)]
    check(present == [i for i in kept if point[i]], "the state has another support")

    at = model.at(point)
    stated = [xs[i] - law for i, law in laws.items()] + [v for v, signs in where if signs == ZERO]
    equations = {model.names[i]: at(rates[i] - xs[i] * int(model.discrete)) for i in kept}
    equations |= dict(enumerate(at(stated)))
    signed = [(point[i], NONZERO) for i in present if i in model.signed and not free]
    base = ctx.assume(*signed, *((at(v), signs) for v, signs in where if signs != ZERO))
    base = base.where_defined(*at([model.rates[i] for i in kept] + stated))
    base.defined(*equations.values())
    ctx = base if free else _solved(base, equations, steps)

    J = {i: {j: at(rates[i].diff(xs[j])) for j in kept} for i in kept}
    if wave:
        check(not model.discrete, "a difference equation has no wave number")
        for i in kept:
            ctx.nonnegative(spread := at(model.diffusion.get(i, k * 0)))
            J[i][i] -= k**2 * spread
    else:
        kept = [i for i in kept if i not in laws]
        for i, j, m in product(kept, kept, laws):
            J[i][j] += J[i][m] * at(laws[m].diff(xs[j]))
    totals, infected = [list(map(model.indices, block)) for block in order], model.infected if free else []
    found = [
        Block(
            matrix,
            [model.ring.sum(xs[i] for i in total) for total in block],
            [model.ring.sum(point[i] for i in total) for total in block],
            _infection(free, infected, [total[0] for total in block]),
        )
        for block, matrix in zip(totals, _diagonal(ctx, J, kept, totals, infected), strict=True)
    ]
    terms = {name: of[name] for name in ("sizes", "support", "counters")}
    terms |= {"free": bool(free), "where": where, "wave": plain.relation(wave) if wave else None}
    terms["eliminated"] = {model.names[i]: law for i, law in laws.items()}
    linear = Linearisation(terms, plain, base, ctx, equations, found)
    return Conclusion(
        "stability.jacobian", f"the Jacobian is block triangular {WHERE}", found=linear, **terms
    )


def _diagonal(ctx: Context, J: Any, kept: list[int], totals: Any, infected: list[int]) -> list[Matrix]:
    """To put a total for its first member is a similarity. Each irreducible block must then lie in one given."""
    ctx.defined(*(J[i][j] for i in kept for j in kept))
    for first, *others in (total for block in totals for total in block if total[1:]):
        check({first, *others} <= {*kept} - {*infected}, "a total holds a class that it may not")
        J[first] = {j: ctx.ring.sum(J[i][j] for i in (first, *others)) for j in kept}
        for i, j in product(kept, others):
            J[i][j] -= J[i][first]
    places = [[kept.index(total[0]) for total in block] for block in totals]
    check(sorted(chain(*places)) == list(range(len(kept))) and {*infected} <= {*kept}, "a class is missing")
    matrix = [[ctx.current(J[i][j]) for j in kept] for i in kept]
    check(
        all(any({*b} <= {*each} for each in places) for b in blocks(matrix)), "the blocks are not triangular"
    )
    return [submatrix(matrix, block) for block in places]


def _infection(free: Any, infected: list[int], members: list[int]) -> str | None:
    """By the threshold theorem a block of F - V is stable if R0 < 1, and always if F has no entry in it.

    F - V is non-negative off its diagonal, so subtracting k^2 D only moves its dominant eigenvalue to the left.
    """
    if not members or not {*members} <= {*infected}:
        return None
    F = submatrix(free["F"], list(map(infected.index, members)))
    return "if R0 < 1" if any(map(any, F)) else "always"


def _solved(ctx: Context, equations: dict[Any, Value], steps: Any) -> Context:
    """Each step has a sum of equations, which is a non-zero multiple of slope*x + rest; so x = -rest/slope."""
    for keys, name, text in steps:
        x, factor = ctx.read(name), ctx.current(ctx.read(text))
        total = ctx.current(ctx.ring.sum(equations[key] for key in keys))
        ctx.require((total.split(factor.factors) / factor).bare(), NONZERO)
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
    """One block, with any monic `factors` of its characteristic polynomial; if `compared`, it is stable."""
    of = at.use(ctx, "stability.jacobian")["found"]
    found, whole = replace(of.blocks[place], given=tuple(of.ctx.read(factors))), [model.ring.number(1)]
    if compared:
        _compare(of.ctx, found.matrix, found.values, model.discrete, *compared)
        found.stable = "always"
    for factor in found.given:
        check(len(factor) > 1 and not factor[0] - 1, "a factor is not monic")
        pairs = [(i + j, a * b) for i, a in enumerate(whole) for j, b in enumerate(factor)]
        whole = [model.ring.sum(v for k, v in pairs if k == n) for n in range(pairs[-1][0] + 1)]
    if factors:
        of.ctx.zero(*(a - b for a, b in zip(characteristic(found.matrix), whole, strict=True)))
    sentence = "the block {block} has the factors given[, and is stable {stable}]"
    terms = {"block": found.variables, "stable": found.stable, "found": found, "of": of}
    return Conclusion("stability.block", sentence, besides=terms)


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
    ctx.nonnegative(*(entry for row in A for entry in row if discrete))
    J = shifted(A, int(discrete))
    rest, eaten = [i for i in range(n) if i not in hosts + feeders], set()
    check(sorted(rest + hosts + feeders) == list(range(n)), "the classes must be listed once")
    for s in feeders:
        (prey,) = (i for i in range(n) if i != s and (J[i][s] or J[s][i]))
        check(prey in rest and prey not in eaten, "a feeder needs a prey of its own")
        eaten.add(prey)
        ctx.positive(J[s][prey], -J[prey][s])
        ctx.nonnegative(-J[s][s])
    for s in hosts:
        check(not any(J[s][t] for t in hosts if t != s), "two hosts act on each other")
        ctx.positive(-J[s][s])
        ctx.nonnegative(*(entry for i in rest for entry in (J[i][s], -J[s][i])))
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
    model: Model, ctx: Context, block: Premise, claim: Any, steps: Any = None, threshold: Any = None
) -> Conclusion:
    """A `quantity` of one `factor` has a `sign` on the set, `when` something holds; and it equals any `formula`.

    The criteria are necessary too, so a stable block meets them. With `threshold`, the formula is a positive
    multiple of what is positive exactly on one side of R0 = 1. `steps` solve the equations another way.
    """
    found, of = itemgetter("found", "of")(block.use(ctx, "stability.block"))
    terms = {name: claim[name] for name in ("factor", "quantity", "sign", "when", "formula")}
    factor, quantity, sign, when, formula = terms.values()
    check(factor >= 0 and quantity in quantities(found.degrees[factor], model.discrete), "no such quantity")
    if formula:
        of.ctx.zero(of.ctx.read(formula) - found.quantity(factor, *quantity))
    if threshold:
        turn = {("iff R0 < 1", ">"): 1, ("iff R0 > 1", ">"): -1}[when, sign]
        gap, sizes = itemgetter("gap", "sizes")(threshold.use(ctx, "r0.threshold"))
        namesakes = {of.plain.read(show(size)): size for size in sizes if show(size) in of.terms["sizes"]}
        ctx.defined(value := turn * of.plain.read(formula).subs(namesakes).split(gap.factors), gap)
        ctx.positive((value / gap.split(value.factors)).bare())
    elif (found.stable, sign) != (when or "always", ">"):
        check(when in (None, "if R0 < 1"), "the threshold is needed")
        where = _solved(of.base, of.equations, steps) if steps else of.ctx
        where.require(found.quantity(factor, *quantity), OPERATORS[sign.replace("==", "=")])
    terms |= {"formula": formula and of.plain.read(formula), "block": found.variables, **of.terms}
    sentence = WHERE + ", {quantity} of factor {factor} of the block {block} is {sign} 0[ {when}]"
    kept = {"found": found, "of": of}
    return Conclusion(
        "stability.condition", sentence, besides=kept, wording=_WORDING, scope=of.plain, **terms
    )


@rule("stability.local", holds_for=("discrete",))
def local(model: Model, ctx: Context, at: Premise, blocks: Any, conditions: Any, claims: str) -> Conclusion:
    """Routh-Hurwitz or Jury, and Lyapunov's theorem on linearisation.

    If one quantity is negative, an eigenvalue grows. If each block is stable by a theorem, or has all its quantities
    positive, every eigenvalue decays, bar the `neutral` ones of linear factors. At the disease-free state that is
    so if R0 < 1; and if R0 > 1, F - V has a growing eigenvalue, which F - V - k^2 D keeps for small k.
    """
    of, neutral = at.use(ctx, "stability.jacobian")["found"], 0
    parts = [each.use(ctx, "stability.block")["found"] for each in blocks]
    shown = [each.use(ctx, "stability.condition") for each in conditions]
    signs = {
        (c["found"], c["factor"], *c["quantity"]): c["sign"] for c in shown if c["of"] is of and not c["when"]
    }
    verdicts = {
        "stable": "every eigenvalue decays[, bar {neutral} neutral]",
        "unstable": "an eigenvalue grows",
    }
    if of.terms["free"]:
        small = "[, at all small enough wave numbers {wave}]"
        verdicts = {"threshold": f"if R0 < 1 {verdicts['stable']}; if R0 > 1 {verdicts['unstable']}{small}"}
    if claims == "unstable":
        check("<" in signs.values(), "no quantity is negative")
    else:
        check(all(a.matrix is b.matrix for a, b in zip(parts, of.blocks, strict=True)), "a block is missing")
        for part in (part for part in parts if not part.stable):
            for factor, degree in enumerate(part.degrees):
                seen = [signs.get((part, factor, *each)) for each in quantities(degree, model.discrete)]
                neutral += (vanishes := degree == 1 and seen[0] == "==")
                check(vanishes or set(seen) == {">"}, "a condition is missing")
    transmits = any(each.stable == "if R0 < 1" for each in of.blocks)
    terms = of.terms | {"claims": claims, "neutral": neutral, "transmits": transmits}
    sentence = f"{WHERE}: {verdicts[claims]}"
    return Conclusion("stability.local", sentence, wording=_WORDING, scope=of.plain, **terms)
