"""Linear algebra that uses structure before algebra.

Matrices of epidemic models are sparse and block triangular. So they are split into strongly connected
blocks first, and determinants are expanded by minors with each minor computed once: with many symbols
this is far faster than elimination, whose intermediate fractions swell.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import sympy as sp
from flint import fmpq, fmpq_mat
from sympy.utilities.iterables import strongly_connected_components

from symepi.algebra.budget import OutOfBudget, spend
from symepi.algebra.domain import Domain
from symepi.algebra.evaluate import Evaluator, Undefined
from symepi.algebra.forms import present, sums_in
from symepi.algebra.prover import is_nonnegative, is_positive
from symepi.algebra.rings import Frac, Ring, atom_key, atoms_of, vanishes

T = TypeVar("T")
_MAX_MINORS = 200_000
_LARGEST_BY_MINORS = 3


def components_of(uses: Mapping[T, Iterable[T]]) -> list[list[T]]:
    """Strongly connected sets of the keys, in their order, each set after those that it uses."""
    keys, index = list(uses), {key: i for i, key in enumerate(uses)}
    edges = sorted((i, index[y]) for i, x in enumerate(keys) for y in uses[x] if index.get(y, i) != i)
    found = strongly_connected_components((range(len(keys)), edges))
    return [[keys[i] for i in sorted(block)] for block in found]


def components(count: int, uses: Callable[[int, int], Any]) -> list[list[int]]:
    """`components_of` for indices; `uses(i, j)`: i depends on j."""
    return components_of({i: [j for j in range(count) if i != j and uses(i, j)] for i in range(count)})


def blocks(matrix: sp.MatrixBase) -> list[list[int]]:
    """The irreducible diagonal blocks of a square matrix, as index lists."""
    rows = matrix.tolist()
    return components(len(rows), lambda i, j: rows[i][j] != 0)


class Minors:
    """Minors of one matrix, each computed once. Entries are `Frac`s, numbers or SymPy expressions.

    SymPy entries are multiplied and added but never expanded.
    """

    def __init__(self, rows: Sequence[Sequence[Any]]) -> None:
        self._rows = rows
        self._support = [{j for j, entry in enumerate(row) if entry != 0} for row in rows]
        self._memo: dict[tuple[tuple[int, ...], tuple[int, ...]], Any] = {}

    def minor(self, rows: Sequence[int], columns: Sequence[int]) -> Any:
        key = rows, columns = tuple(rows), tuple(columns)
        if len(rows) <= 1:
            return self._rows[rows[0]][columns[0]] if rows else 1
        if key not in self._memo:
            if len(self._memo) > _MAX_MINORS:
                raise OutOfBudget
            spend(30 * len(columns))
            last = self._rows[rows[-1]]
            total = last[columns[0]] * 0
            if all(any(j in self._support[i] for i in rows) for j in columns):
                for position, j in enumerate(columns):
                    if j in self._support[rows[-1]]:
                        term = last[j] * self.minor(rows[:-1], columns[:position] + columns[position + 1 :])
                        total = total + term if (len(rows) + position) % 2 else total - term
            self._memo[key] = total
        return self._memo[key]

    def leading(self, order: int | None = None) -> Any:
        """A leading principal minor; by default, the determinant."""
        indices = range(len(self._rows) if order is None else order)
        return self.minor(indices, indices)

    def cofactor(self, row: int, column: int) -> Any:
        indices = range(len(self._rows))
        value = self.minor([i for i in indices if i != row], [j for j in indices if j != column])
        return -value if (row + column) % 2 else value


def m_matrix_tests(rows: Sequence[Sequence[sp.Expr]], domain: Domain) -> list[sp.Expr]:
    """What must be positive for a matrix with no positive entry off its diagonal to be a non-singular M-matrix.

    These are the leading minors of each irreducible block, or its column sums if they are plainly positive.
    """
    tests: list[sp.Expr] = []
    for block in components(len(rows), lambda i, j: rows[i][j] != 0):
        sums = [sp.Add(*[rows[i][j] for i in block]) for j in block]
        if len(block) > _LARGEST_BY_MINORS and all(is_positive(total, domain) for total in sums):
            tests += sums
        else:
            minors = Minors([[rows[i][j] for j in block] for i in block])
            tests += map(minors.leading, range(1, len(block) + 1))
    return tests


def is_z_matrix(rows: Sequence[Sequence[sp.Expr]], domain: Domain) -> bool:
    """True is a proof that no entry off the diagonal is positive."""
    return all(is_nonnegative(-e, domain) for i, row in enumerate(rows) for j, e in enumerate(row) if i != j)


def is_m_matrix(rows: Sequence[Sequence[sp.Expr]], domain: Domain) -> bool:
    """True is a proof of a non-singular M-matrix: its inverse is non-negative, and x' = -Mx decays."""
    return is_z_matrix(rows, domain) and all(is_positive(e, domain) for e in m_matrix_tests(rows, domain))


def to_ring(matrix: sp.MatrixBase, *others: sp.Expr) -> tuple[Ring, list[list[Frac]]]:
    """A ring that holds the entries and `others`, and the rows in it."""
    ring = Ring.of(*matrix, *others)
    return ring, [[ring.frac(entry) for entry in row] for row in matrix.tolist()]


def charpoly(matrix: sp.MatrixBase) -> tuple[Ring, list[Frac]]:
    """The coefficients of det(z*I - matrix), highest power first, as ring elements."""
    z = sp.Dummy("z")
    ring, rows = to_ring(z * sp.eye(matrix.rows) - matrix, z)
    value = Minors(rows).leading()
    return ring, [Frac(c, value.den) for c in reversed(ring.coefficients(value.num, z))]


def disc_to_half_plane(coefficients: Sequence[Any]) -> list[Any]:
    """Put z = (1 + w)/(1 - w): roots inside the unit circle become roots with negative real part."""
    n, w = len(coefficients) - 1, sp.Dummy("w")
    table = [sp.Poly((1 + w) ** (n - k) * (1 - w) ** k, w).all_coeffs() for k in range(n + 1)]
    return [sum(c * int(row[j]) for c, row in zip(coefficients, table, strict=True)) for j in range(n + 1)]


def echelon(rows: Sequence[Sequence[Any]], width: int | None = None) -> tuple[list[list[Any]], list[int]]:
    """Reduced row echelon form over a field, and its pivot columns, sought among the first `width`."""
    work, pivots = [list(row) for row in rows], list[int]()
    for column in range(len(work[0]) if work and width is None else width or 0):
        top = len(pivots)
        choices = [i for i in range(top, len(work)) if work[i][column] != 0]
        if not choices:
            continue
        best = min(choices, key=lambda i: sum(len(x) if isinstance(x, Frac) else x != 0 for x in work[i]))
        work[top], work[best] = work[best], work[top]
        work[top] = [x / work[top][column] for x in work[top]]
        for i, row in enumerate(work):
            if i != top and row[column] != 0:
                work[i] = [x - row[column] * y if y != 0 else x for x, y in zip(row, work[top], strict=True)]
        pivots.append(column)
    return work, pivots


def generic_values(exprs: Sequence[sp.Expr], domain: Domain) -> list[fmpq] | None:
    """The expressions at one arbitrary point, with each atom taken as independent."""
    full = [domain.expand(e) for e in exprs]
    atoms = sorted(atoms_of(full), key=atom_key)
    point = {atom: fmpq(pow(7, i + 3, 1009) + 1, pow(5, i + 2, 997) + 1) for i, atom in enumerate(atoms)}
    at = Evaluator(point)
    try:
        found = [at.value(e) for e in full]
    except Undefined:
        return None
    return found if all(isinstance(value, fmpq) for value in found) else None


def nullspace(matrix: sp.MatrixBase, domain: Domain) -> list[sp.ImmutableMatrix]:
    """A basis of the kernel for generic values of the symbols. One of plain numbers is found at one point."""
    entries, columns = matrix.todok(), range(matrix.cols)
    if values := generic_values(list(entries.values()), domain):
        numbers = fmpq_mat(*matrix.shape)
        for place, value in zip(entries, values, strict=True):
            numbers[place] = value
        reduced, rank = numbers.rref()
        rows = {next(j for j in columns if reduced[i, j]): i for i in range(rank)}
        basis = [
            sp.ImmutableMatrix(
                [-sp.Rational(str(reduced[rows[j], k])) if j in rows else int(j == k) for j in columns]
            )
            for k in columns
            if k not in rows
        ]
        if all(vanishes(entry) for vector in basis for entry in matrix * vector):
            return basis
    ring, fractions = to_ring(matrix)
    (lines, pivots), keep, basis = echelon(fractions), sums_in(matrix), []
    for k in sorted(set(columns) - set(pivots)):
        found = {j: present(ring, -line[k], domain, keep) for j, line in zip(pivots, lines, strict=False)}
        basis.append(sp.ImmutableMatrix([found.get(j, int(j == k)) for j in columns]))
    return basis
