"""The signs of the elasticities of R0."""

from __future__ import annotations

from ..context import Context
from ..matrices import negated
from ..polynomials import check
from ..signs import OPERATORS, PLUS, ZERO
from ..theorems import Conclusion, Model, Premise, rule
from ..values import Value
from .r0 import require_irreducible


def variable(model: Model, ctx: Context, state: list[Value], name: str) -> Value:
    """A parameter, or a size in the state. R0 may be a variable too, but is not free to vary."""
    p = ctx.names[name]
    free = name in model.parameters or any(x.has(p) for x in state)
    check(free and not ctx.ring.variables[p.index].args, "a parameter or a size was expected")
    return p


def moving(model: Model, ctx: Context, state: list[Value], parameter: str) -> Value:
    """A parameter along which the formulas of the state follow the equilibrium, so that they can be differentiated."""
    p = variable(model, ctx, state, parameter)
    ctx.zero(*(rate.diff(p) for rate in model.at(state)(model.drift)))
    return p


@rule("sensitivity.sign", holds_for=("discrete",))
def sign(
    model: Model, ctx: Context, number: Premise, parameter: str, op: str, by_rates: bool = False
) -> Conclusion:
    """Perron and Frobenius: the radius of a non-negative matrix grows with each entry, strictly if it is irreducible.

    R0 is the largest of some roots of such radii, so it moves as all of them do. `by_rates`, the entries are those
    of F and of -V instead: F V^-1 grows with them, since V is an M-matrix.
    """
    terms, allowed = number.use(ctx, "r0.threshold"), OPERATORS[op.replace("==", "=")]
    p, strict = moving(model, ctx, terms["state"], parameter), 0 not in allowed
    check(op != "!=" and not (by_rates and strict), "that sign does not follow")
    check(by_rates or terms["roots"] is not None, "R0 has no formula that can be differentiated")
    rates = [*terms["F"], *negated(terms["V"])]
    for matrix in [rates] if by_rates else [matrix for _, matrix in terms["roots"]]:
        entries = [x for row in matrix for x in row]
        slopes = [p * x.diff(p) for x in entries]
        if len(entries) == 1:
            ctx.assume((entries[0], PLUS)).require(slopes[0], allowed)
            continue
        for entry, slope in zip(entries, slopes, strict=True):
            ctx.require(slope, allowed | ZERO)
            ctx.nonnegative(entry * (any(slopes) and not by_rates))
        if strict:
            require_irreducible(ctx, matrix)
            check(any(ctx.holds(slope, allowed) for slope in slopes), "no entry moves strictly")
    sentence = "wherever R0 is positive and has a derivative, its elasticity for {parameter} is {op} 0"
    return Conclusion("sensitivity.sign", sentence, parameter=parameter, op=op)
