"""The quotient by a polynomial ideal with finitely many solutions, as matrices over the rationals.

Buchberger's loop is in Python, with FLINT doing each reduction, because FLINT's own loop could not be
counted or stopped.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import fmpq_mat, fmpq_mpoly_ctx, fmpz_mpoly_ctx, fmpz_mpoly_vec

from symepi.algebra.budget import OutOfBudget, spend
from symepi.algebra.rings import Poly

Monomial = tuple[int, ...]
_MAX_DIMENSION = 80
_MAX_BITS = 3 * 10**6


def context(count: int) -> Poly:
    """The ring in which bases are computed."""
    return fmpq_mpoly_ctx.get(("y", count), "degrevlex")


def _lead(poly: Poly) -> Monomial:
    return tuple(map(int, poly.monomial(0)))


def _divides(a: Monomial, b: Monomial) -> bool:
    return all(x <= y for x, y in zip(a, b, strict=True))


def groebner(polys: Sequence[Poly]) -> list[Poly]:
    """A minimal Groebner basis of non-zero polynomials of one `context`."""
    ctx = polys[0].context()
    whole = fmpz_mpoly_ctx.get(("y", ctx.nvars()), "degrevlex")
    waiting = []
    for poly in sorted(polys, key=lambda p: -p.total_degree()):
        scale = math.lcm(*(int(c.q) for c in poly.coeffs()))
        waiting.append(whole.from_dict({m: (c * scale).p for m, c in poly.terms()}))
    basis: list[Poly] = []
    leads: list[Monomial] = []
    live: list[int] = []
    pairs: dict[tuple[int, int], Monomial] = {}
    while waiting or pairs:
        if waiting:
            poly = waiting.pop()
        else:
            i, j = min(pairs, key=lambda pair: (sum(pairs[pair]), [-k for k in reversed(pairs[pair])]))
            del pairs[i, j]
            poly = basis[i].spoly(basis[j])
        if live and not poly.is_zero():
            # Measured: a reduction takes time in proportion to the size of the basis, and then to its square.
            bits = sum(len(basis[i]) for i in live) * max(
                basis[i].leading_coefficient().bit_length() for i in live
            )
            spend(100 + bits / 300 + (bits / 32_000) ** 2)
            poly = poly.reduction_primitive_part(fmpz_mpoly_vec([basis[i] for i in live], whole))
        if poly.is_zero():
            continue
        if len(poly) * poly.leading_coefficient().bit_length() > _MAX_BITS:
            raise OutOfBudget
        basis.append(poly)
        leads.append(_lead(poly))
        pairs = _updated(pairs, leads, live)
        live = [*(i for i in live if not _divides(leads[-1], leads[i])), len(basis) - 1]
    return [ctx.from_dict(basis[i].to_dict()) for i in live]


def _updated(
    pairs: dict[tuple[int, int], Monomial], leads: list[Monomial], live: list[int]
) -> dict[tuple[int, int], Monomial]:
    """The pairs still needed once the last polynomial joins: the criteria of Gebauer and Moeller."""
    new, lead = len(leads) - 1, leads[-1]
    joint = [tuple(map(max, other, lead)) for other in leads]
    kept = {
        (i, j): both
        for (i, j), both in pairs.items()
        if not _divides(lead, both) or both in (joint[i], joint[j])
    }
    coprime = {i for i in live if not any(map(min, leads[i], lead))}
    chosen: list[int] = []
    for i in sorted(live, key=lambda i: (sum(joint[i]), i not in coprime)):
        if not any(_divides(joint[j], joint[i]) for j in chosen):
            chosen.append(i)
    return kept | {(i, new): joint[i] for i in chosen if i not in coprime}


def is_finite(basis: Sequence[Poly]) -> bool:
    """Whether the ideal has finitely many complex solutions, or none."""
    leads = [_lead(poly) for poly in basis]
    return all(any(sum(lead) == lead[i] for lead in leads) for i in range(len(leads[0])))


def multiplications(basis: Sequence[Poly]) -> list[fmpq_mat]:
    """For each variable, the matrix of multiplication by it. The first basis vector is 1."""
    ctx, leads = basis[0].context(), [_lead(poly) for poly in basis]
    standard: list[Monomial] = [] if any(not sum(lead) for lead in leads) else [(0,) * ctx.nvars()]

    def raised(monomial: Monomial, i: int) -> Monomial:
        return (*monomial[:i], monomial[i] + 1, *monomial[i + 1 :])

    for monomial in standard:
        for i in range(ctx.nvars()):
            above = raised(monomial, i)
            if above not in standard and not any(_divides(lead, above) for lead in leads):
                standard.append(above)
        if len(standard) > _MAX_DIMENSION:
            raise OutOfBudget
    forms: dict[Monomial, dict[Monomial, object]] = {}
    matrices = []
    for i in range(ctx.nvars()):
        columns = [raised(monomial, i) for monomial in standard]
        forms |= {m: _remainder(ctx.from_dict({m: 1}), basis).to_dict() for m in columns if m not in forms}
        entries = [forms[column].get(row, 0) for row in standard for column in columns]
        matrices.append(fmpq_mat(len(standard), len(standard), entries))
    return matrices


def _remainder(poly: Poly, basis: Sequence[Poly]) -> Poly:
    while True:
        before = poly
        spend(len(basis) * (2 + len(poly)))
        for divisor in basis:
            poly = poly % divisor
        if poly == before:
            return poly
