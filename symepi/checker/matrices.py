"""Matrices of values, as lists of rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from .polynomials import check
from .values import Value

Matrix = Sequence[Sequence[Value]]


def dot(left: Sequence[Value], right: Sequence[Value | int]) -> Value:
    return left[0].ring.sum(a * b for a, b in zip(left, right, strict=True))


def jacobian(functions: Sequence[Value], variables: Sequence[Value]) -> list[list[Value]]:
    return [[f.diff(x) for x in variables] for f in functions]


def is_affine(value: Value, variables: Sequence[Value]) -> bool:
    """A constant gradient is not enough: Abs(x)/x has one."""
    gradient = [value.diff(x) for x in variables]
    if any(slope.has(*variables) for slope in gradient):
        return False
    return not (value - dot(gradient, variables)).has(*variables)


def slopes(value: Value, variables: Sequence[Value]) -> list[Value]:
    check(is_affine(value, variables), "not linear")
    return [value.diff(x) for x in variables]


def shifted(matrix: Matrix, amount: Value | int) -> list[list[Value]]:
    """The matrix less a multiple of the identity."""
    return [[x - amount if i == j else x for j, x in enumerate(row)] for i, row in enumerate(matrix)]


def negated(matrix: Matrix) -> list[list[Value]]:
    return [[-x for x in row] for row in matrix]


def submatrix(matrix: Matrix, indices: Sequence[int]) -> list[list[Value]]:
    return [[matrix[i][j] for j in indices] for i in indices]


def determinant(matrix: Matrix) -> Value:
    """Laplace's expansion, with each minor computed once."""
    check(matrix and all(len(row) == len(matrix) for row in matrix), "a matrix is not square")
    ring = matrix[0][0].ring

    @cache
    def minor(columns: tuple[int, ...]) -> Value:
        if not columns:
            return ring.number(1)
        ring.spend(10)
        row = matrix[len(columns) - 1]
        return ring.sum(
            (-1) ** (len(columns) - 1 - place) * row[j] * minor(columns[:place] + columns[place + 1 :])
            for place, j in enumerate(columns)
            if row[j]
        )

    needs = frozenset().union(*(entry.needs for row in matrix for entry in row))
    return minor(tuple(range(len(matrix)))).needing(needs)


def characteristic(matrix: Matrix) -> list[Value]:
    """The coefficients of det(z*I - matrix), from the leading 1 down to the constant."""
    z = matrix[0][0].ring.variable("z")
    return determinant(negated(shifted(matrix, z))).coefficients(z)[::-1]


def blocks(matrix: Matrix) -> list[list[int]]:
    """The diagonal blocks of a block-triangular form. An entry counts unless it is identically zero."""
    reach = [{i} | {j for j, entry in enumerate(row) if entry} for i, row in enumerate(matrix)]
    for k in range(len(matrix)):
        for each in reach:
            if k in each:
                each |= reach[k]
    groups = [sorted(j for j in each if i in reach[j]) for i, each in enumerate(reach)]
    return [group for i, group in enumerate(groups) if group[0] == i]
