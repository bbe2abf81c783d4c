"""The signs of the elasticities of R0."""

from __future__ import annotations

from ..context import Context
from ..matrices import Matrix, blocks
from ..polynomials import check
from ..signs import OPERATORS, PLUS, ZERO
from ..theorems import Conclusion, Model, Premise, rule
from ..values import Value


def variable(ctx: Context, name: str) -> Value:
    check(not ctx.ring.variables[ctx.names[name].index].args, "a variable was expected")
    return ctx.names[name]


def moving(model: Model, ctx: Context, state: list[Value], parameter: str) -> Value:
    """A parameter along which the formulas of the state follow the equilibrium, so that they can be differentiated."""
    p = variable(ctx, parameter)
    check(parameter in model.parameters or any(x.has(p) for x in state), "a parameter or a size was expected")
    for rate in model.at(state)(model.drift):
        ctx.zero(rate.diff(p))
    return p


def require_irreducible(ctx: Context, matrix: Matrix) -> None:
    """The entries off the diagonal that are certainly positive lead from every index to every other."""
    links = [[x * (i != j and ctx.holds(x, PLUS)) for j, x in enumerate(row)] for i, row in enumerate(matrix)]
    check(len(blocks(links)) == 1, "a block may be reducible")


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
    rates = [*terms["F"], *([-x for x in row] for row in terms["V"])]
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
