"""Whether a claim's conditions put R0 on one side of 1, and the theorems that follow from that."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.finding import Finding
from symepi.algebra.prover import certified
from symepi.auditing.context import Context
from symepi.auditing.splits import derived_split


def side(ctx: Context, op: str) -> Finding:
    """Judge `R0 op 1` under the claim's conditions."""
    claim = ctx.r0_versus(op, sp.S.One)
    if set(sp.And.make_args(claim)) <= set(ctx.domain.facts) or (op == ">" and _all_grow(ctx)):
        return ctx.prove(sp.true)
    return ctx.prove(claim, 0.4)


def _all_grow(ctx: Context) -> bool:
    """Where the columns of the Metzler matrix F - V have positive sums, so has its spectral bound."""
    own = derived_split(ctx.derived)
    growth = own.F - own.V
    sums = (relation(sp.Add(*growth.col(j)), ">") for j in range(growth.cols))
    return bool(ctx.facts) and not ctx.numeric and all(certified(claim, ctx.domain, 1.0) for claim in sums)


def global_result(ctx: Context, at: Any) -> Any:
    """The Lyapunov analysis at the disease-free or the endemic point, made once for a model."""
    from symepi.analysis.lyapunov import lyapunov

    if (__name__, at) not in ctx.model.cache:
        ctx.model.cache[__name__, at] = lyapunov(ctx.model, at, timeout=0.7 * ctx.budget.left)
    return ctx.model.cache[__name__, at]


def persistence(ctx: Context) -> Finding | None:
    """The proof of uniform persistence, if there is one and the claim's conditions give R0 > 1."""
    if ctx.model.discrete or not side(ctx, ">").proved:
        return None
    found = global_result(ctx, "endemic").persistence
    return found if found is not None and found.proved else None
