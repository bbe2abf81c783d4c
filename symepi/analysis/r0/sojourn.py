"""The inverse of V, as the times spent in each compartment, never multiplied out.

Entry (k, j) of the inverse is the time that someone who enters j goes on to spend in k. Along a chain of
stages that is a product of shares and one sojourn time, which is the form in which a modeller writes it.
"""

from __future__ import annotations

from collections.abc import Collection

import sympy as sp

from symepi.algebra.budget import spend
from symepi.algebra.domain import Domain
from symepi.algebra.forms import gather, tidy
from symepi.algebra.linalg import Minors, components
from symepi.analysis.r0.linearise import Rows

_LARGEST_BY_COFACTORS = 4


def inverse_rows(V: Rows, wanted: Collection[int], domain: Domain) -> dict[int, list[sp.Expr]]:
    """The wanted rows of the inverse, by substitution through the strongly connected blocks."""
    n = len(V)
    order = components(n, lambda j, m: V[m][j] != 0)
    inverses = [_block_inverse([[V[i][j] for j in block] for i in block], domain) for block in order]
    onward = [[(m, -V[m][j]) for m in range(n) if m != j and V[m][j] != 0] for j in range(n)]
    out = {}
    for k in wanted:
        row = [sp.S.Zero] * n
        for block, inverse in zip(order, inverses, strict=True):
            spend(150 * len(block) ** 2)
            sources = [
                sp.S.One if j == k else gather([row[m] * rate for m, rate in onward[j] if row[m] != 0])
                for j in block
            ]
            for column, j in enumerate(block):
                row[j] = gather(
                    [source * inverse[i][column] for i, source in enumerate(sources) if source != 0]
                )
        out[k] = row
    return out


def _block_inverse(block: Rows, domain: Domain) -> Rows:
    n = len(block)
    if not 1 < n <= _LARGEST_BY_COFACTORS:
        return _by_elimination(block)
    minors = Minors(block)
    determinant = tidy(minors.leading(), domain)
    return [[tidy(minors.cofactor(j, i), domain) / determinant for j in range(n)] for i in range(n)]


def _by_elimination(block: Rows) -> Rows:
    """Eliminating the last compartment first turns back-flow along a chain into a continued fraction."""
    n = len(block)
    if n == 1:
        return [[1 / block[0][0]]]
    spend(800 * n**2)
    *head, (*entering, pivot) = block
    leaving = [row[-1] for row in head]
    inner = _by_elimination([[row[j] - row[-1] * entering[j] / pivot for j in range(n - 1)] for row in head])
    columns = range(n - 1)
    right = [gather([-row[m] * leaving[m] / pivot for m in columns]) for row in inner]
    bottom = [gather([-entering[m] * inner[m][j] / pivot for m in columns]) for j in columns]
    corner = 1 / pivot + gather([-entering[m] * right[m] / pivot for m in columns])
    return [*([*row, end] for row, end in zip(inner, right, strict=True)), [*bottom, corner]]
