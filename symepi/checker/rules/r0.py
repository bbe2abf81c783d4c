"""The next-generation method: the threshold theorem of van den Driessche and Watmough, and its axioms."""

from __future__ import annotations

from itertools import accumulate
from typing import Any

from ..context import Context
from ..matrices import Matrix, blocks, characteristic, dot, submatrix
from ..polynomials import check
from ..signs import ANY, FROM_ZERO, MINUS, NONNEGATIVE, PLUS, POSITIVE, ZERO
from ..theorems import Conclusion, Model, Premise, rule
from ..values import Ring, Value

_LONGEST_UNNAMED = 24
_AXIOMS = {
    "A1": "the new infections {new} are non-negative",
    "A2": "where a compartment is empty, its rate less its new infections {new} is non-negative",
    "A3": "the new infections {new} enter infected compartments alone",
    "A4": "with no one infected, the infected rates and the new infections {new} are zero",
}


def require_m_matrix(ctx: Context, rows: Matrix) -> list[list[Value]]:
    """No entry off the diagonal is positive, and the column sums or Gauss's pivots are: a non-singular M-matrix.

    Further columns B may follow the square part V. They are given back as V^-1 B.
    """
    work, n = [list(row) for row in rows], len(rows)
    for i, j in ((i, j) for i in range(n) for j in range(n) if i != j):
        ctx.nonnegative(-rows[i][j])
    if len(rows[0]) == n and all(
        ctx.signs(ctx.ring.sum(column)) == PLUS for column in zip(*rows, strict=True)
    ):
        return []
    for k in range(n):
        ctx.positive(pivot := work[k][k])
        work[k] = [entry / pivot for entry in work[k]]
        for i, row in enumerate(work):
            if i != k and row[k]:
                work[i] = [a - row[k] * b if b else a for a, b in zip(row, work[k], strict=True)]
    return [row[n:] for row in work]


def require_stable(ctx: Context, matrix: Matrix, discrete: bool) -> None:
    """x' = Ax, or x -> x + Ax, decays: in each block, by the M-matrix test or else by Routh's array."""
    for A in (submatrix(matrix, block) for block in blocks(matrix)):
        for k in range(len(A)) if discrete else ():
            ctx.require(*((A[0][0] + 2, PLUS) if len(A) == 1 else (A[k][k] + 1, NONNEGATIVE)))
        beside = [entry for i, row in enumerate(A) for j, entry in enumerate(row) if i != j]
        if discrete or all(ctx.signs(entry) <= NONNEGATIVE for entry in beside):
            require_m_matrix(ctx, [[-entry for entry in row] for row in A])
            continue
        coefficients = characteristic(A)
        upper, lower = coefficients[::2], coefficients[1::2]
        while lower:
            ctx.positive(lower[0])
            following = zip(upper[1:], [*lower[1:], 0], strict=False)
            upper, lower = lower, [a - upper[0] / lower[0] * b for a, b in following]


@rule("r0.unknowns", holds_for=("discrete",))
def unknowns(model: Model, ctx: Context, names: Any) -> Conclusion:
    """Names for any positive numbers, such as the size of a closed population."""
    for name in names:
        ctx, _ = ctx.declare(name, POSITIVE)
    return Conclusion("r0.unknowns", "{names} are any positive numbers", names=names, defines=ctx)


@rule("r0.threshold", holds_for=("discrete",))
def threshold(
    model: Model, ctx: Context, name: str, sizes: Any, state: Any, F: Any, formula: Any, roots: Any
) -> Conclusion:
    """The threshold theorem. At an equilibrium without infection let the infected rows of the Jacobian be
    [F - V, 0], with F >= 0 and V a non-singular M-matrix (in discrete time also I - V >= 0). Then the infected
    block is stable if R0, the spectral radius of K = F V^-1, is below 1, and unstable if it is above.

    `roots` gives the radius of each irreducible block of K, under the name of its first compartment. If it is
    None, K is too large to form, and R0 is only a name.
    """
    ctx = unknowns(model, ctx, sizes).defines or ctx
    point, infected, ring = model.point(ctx, state), model.infected, model.ring
    J, F, places = model.linearise(ctx, point), ctx.read(F), range(len(infected))
    check(infected and [len(row) for row in F] == [len(F)] * len(infected), "F has the wrong shape")
    for j in (j for j in range(len(point)) if j not in infected):
        ctx.nonnegative(point[j] * int(j not in model.signed))
        for i in infected:
            ctx.zero(J[i][j])
    V = [
        [F[i][j] - J[infected[i]][infected[j]] + int(model.discrete and i == j) for j in places]
        for i in places
    ]
    for i in places:
        ctx.zero(point[infected[i]])
        for entry in [*F[i], 1 - V[i][i]] if model.discrete else F[i]:
            ctx.nonnegative(entry)
    check(roots is not None or formula is None, "a formula needs its roots")
    entering = [i for i in places if any(F[i]) and roots is not None]
    times = require_m_matrix(ctx, [V[i] + [ring.number(int(i == j)) for j in entering] for i in places])
    K = [[dot(F[i], column) for column in zip(*times, strict=True)] for i in entering]
    cycles = {tuple(model.names[infected[entering[i]]] for i in b): submatrix(K, b) for b in blocks(K)}
    cycles = {members: block for members, block in cycles.items() if any(block[0])}
    if formula is None:
        ctx, R0 = ctx.declare(name, FROM_ZERO)
        kept: list[tuple[int, Matrix]] = [(1, block) for block in cycles.values()]
    else:
        found = [_Root(ctx, block, *roots[members[0]]) for members, block in cycles.items()]
        tops = sorted((root for root in found if root.place is not None), key=lambda root: root.place)
        ctx = ctx.assume(*((root.short, NONNEGATIVE) for root in found))
        for root in (root for root in found if root not in tops):
            check(any(ctx.holds(top.short - root.short, NONNEGATIVE) for top in tops), "a block is left out")
        formula, full = ctx.read(formula), _largest([root.full for root in tops], ring)
        ctx.zero(Value(ring, (excess := formula - full).scale, excess.factors, excess.needs - full.needs))
        R0, kept = (
            _largest([root.short for root in tops], ring),
            [(root.period, root.matrix) for root in tops],
        )
        ctx = ctx.define({name: R0})
    A = kept[0][1] if len(kept) == 1 else []
    linear = len(A) == 1 or (
        len(A) == 2 and formula is not None and not A[1][1] and ctx.holds(A[0][1], NONNEGATIVE)
    )
    return Conclusion(
        "r0.threshold",
        "at the disease-free state {state}, with F = {F}, the spectral radius {R0} is a threshold",
        defines=ctx,
        R0=R0,
        formula=formula,
        gap=1 - ring.sum(A[0]) if linear else None,
        roots=None if roots is None else kept,
        state=point,
        jacobian=J,
        F=F,
        V=V,
    )


def _largest(radii: list[Value], ring: Ring) -> Value:
    return ring.apply("Max", *radii) if radii[1:] else ring.sum(radii)


class _Root:
    """By Perron and Frobenius, the radius of a non-negative matrix is its largest real eigenvalue.

    Less its zeros, the characteristic polynomial is one in w = z^period. Either it is (w - a)(w - d) - b, or
    a is a root at which no Taylor coefficient is negative. The radius is real, so its formula is defined.
    That is `full` as the engine writes it, and `short` with names for long parts.
    """

    def __init__(self, ctx: Context, block: Matrix, period: int, parts: Any, unit: Any, place: Any) -> None:
        ring, polynomial, parts = ctx.ring, characteristic(block), ctx.read(parts)
        while not polynomial[-1]:
            polynomial.pop()
        check(period >= 1 and not any(c for k, c in enumerate(polynomial) if k % period), "a period is wrong")
        ctx.defined(*parts)
        polynomial, a, self.period, self.place = polynomial[::period], parts[0], period, place
        if len(parts) == 1:
            self.matrix, powers = [[a]], [a, a]
            for k in range(max(len(polynomial) - 1, 1)):
                *polynomial, remainder = accumulate(polynomial, lambda total, c: total * a + c)
                ctx.require(remainder, NONNEGATIVE if k else ZERO)
        else:
            (_, d, b), (_, first, second), unit = parts, polynomial, ctx.read(unit)
            ctx.zero(first + a + d)
            ctx.zero(second - a * d + b)
            ctx.positive(unit)
            long = sum(len(poly) for part in parts for poly in part.factors) > _LONGEST_UNNAMED
            forms = [(*parts, unit), (*map(ctx.name, parts), ring.number(1)) if long else (*parts, unit)]
            powers = [
                (x + y + u * ring.apply("root", ((x - y) ** 2 + 4 * z) / u**2, order=2)) / 2
                for x, y, z, u in forms
            ]
            self.matrix = [[a, b], [ring.number(1), d]]
        self.full, self.short = (ring.apply("root", w, order=period) if period > 1 else w for w in powers)


@rule("r0.axiom", holds_for=("discrete",))
def axiom(model: Model, ctx: Context, name: str, new: Any) -> Conclusion:
    """One of A1 to A4, at the non-negative states where the rates are defined. `new` lists the new infections.

    The inflows and outflows of the axioms are the positive and negative parts of the rest of each rate.
    """
    ctx, zero = model.with_hypotheses(model.with_states(ctx)), model.ring.number(0)
    gains = dict(zip(model.infected, ctx.read(new), strict=True))
    for i in range(len(model.states)) if name == "A2" else gains:
        empty = {"A2": [i], "A4": model.infected}.get(name, [])
        at = model.at([zero if j in empty else x for j, x in enumerate(model.states)])
        rate, terms = at(model.rates[i]), at(gains.get(i, []))
        there = ctx.where_defined(rate)
        for value in {"A2": [rate - model.ring.sum(terms)], "A4": [rate, *terms]}.get(name, terms):
            there.require(value, {"A3": ANY, "A4": ZERO}.get(name, NONNEGATIVE))
    return Conclusion("r0.axiom", _AXIOMS[name], name=name, new=list(gains.values()))


@rule("r0.stable_without_infection", holds_for=("discrete",))
def stable_without_infection(
    model: Model, ctx: Context, number: Premise, laws: Any, empty: Any
) -> Conclusion:
    """A5. The uninfected block of the Jacobian is stable, but for one zero eigenvalue for each of the `laws`.

    These are linear forms, each with a compartment of its own, that are conserved on an invariant face where the
    infected and the `empty` are 0. By the implicit function theorem, each nearby level has its own equilibrium.
    """
    terms, absent = number.use(ctx, "r0.threshold"), {*model.infected, *model.indices(empty)}
    J = [
        [entry - int(model.discrete and i == j) for j, entry in enumerate(row)]
        for i, row in enumerate(terms["jacobian"])
    ]
    forms = dict(
        zip(model.indices(list(laws)), ctx.define(model.variables).read(list(laws.values())), strict=True)
    )
    weights = {p: [form.diff(x) for x in model.states] for p, form in forms.items()}
    on_face = (
        model.at([x * int(i not in absent) for i, x in enumerate(model.states)])(model.drift) if laws else []
    )
    for p, row in weights.items():
        ctx.defined(*row)
        check(
            p not in absent and not any(w.has(*model.states) for w in row), "a law is not linear on the face"
        )
        check(not any(row[q] - int(p == q) for q in weights), "the laws are not independent")
        face = model.with_states(ctx).where_defined(*on_face)
        for value in (
            dot(row, on_face),
            *(on_face[i] for i in sorted(absent)),
            *(terms["state"][i] for i in sorted(absent)),
        ):
            face.zero(value)
    kept = [i for i in range(len(J)) if i not in model.infected and i not in weights]
    reduced = [
        [J[i][j] - model.ring.sum(J[i][p] * row[j] for p, row in weights.items()) for j in kept] for i in kept
    ]
    require_stable(ctx, reduced, model.discrete)
    return Conclusion(
        "r0.axiom",
        "V is a non-singular M-matrix, and without infection {state} is stable but for {neutral} directions",
        name="A5",
        state=terms["state"],
        neutral=len(forms),
        laws=forms,
        empty=model.indices(empty),
    )


@rule("r0.verify", holds_for=("discrete",))
def verify(model: Model, ctx: Context, number: Premise, formula: Any, equal: bool) -> Conclusion:
    """A formula equals R0; or it is below, at and above 1 wherever R0 is."""
    R0, claimed = number.use(ctx, "r0.threshold")["R0"], ctx.read(formula)
    if equal:
        ctx.zero(claimed - R0)
        return Conclusion("verify.equal", "{formula} equals R0", formula=claimed)
    for side in (MINUS, ZERO, PLUS):
        ctx.assume((R0 - 1, side)).require(claimed - 1, side)
    return Conclusion("verify.same_threshold", "{formula} is on the side of 1 that R0 is", formula=claimed)
