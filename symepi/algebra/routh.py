"""Where the roots of a real polynomial lie: the criteria of Routh and Hurwitz, and of Jury.

Coefficients run from the highest power down, and the leading one is positive. Verdicts come from
determinants or from exact root counts. The tables are for the reader: the usual rule for a zero pivot
miscounts when there are also roots on the imaginary axis, so nothing is concluded from them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import sympy as sp
from flint import fmpq, fmpq_mat

from symepi.algebra.domain import Domain
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.forms import size, tidy
from symepi.algebra.linalg import Minors
from symepi.algebra.prover import is_zero
from symepi.algebra.rings import atom_key
from symepi.algebra.spectrum import spectrum

_LONGEST_ENTRY = 6


class Quantity(NamedTuple):
    """Something that a criterion needs to be positive.

    `a` is a coefficient and `Delta` a Hurwitz determinant. `p` is p(1) for order 1, and (-1)^n p(-1) for
    order -1. `plus` and `minus` are Jury's inner determinants.
    """

    kind: Literal["a", "Delta", "p", "plus", "minus"]
    order: int


def quantities(degree: int, discrete: bool = False) -> list[Quantity]:
    """All roots decay exactly when all of these are positive. If one is negative, some root grows.

    In continuous time this is the Liénard-Chipart form, which needs every other determinant only.
    """
    orders = range(degree - 1, 0, -2)[::-1]
    if discrete:
        inners = [Quantity(kind, k) for k in orders for kind in ("plus", "minus")]
        return [Quantity("p", 1), Quantity("p", -1), *inners]
    return [Quantity("a", k) for k in range(1, degree + 1)] + [Quantity("Delta", k) for k in orders if k > 1]


def crossing(degree: int, discrete: bool = False) -> Quantity:
    """The determinant that vanishes when a complex pair crosses the boundary (Orlando's formula)."""
    return Quantity("minus" if discrete else "Delta", degree - 1)


def hurwitz_matrix(c: Sequence[Any]) -> list[list[Any]]:
    n, zero = len(c) - 1, c[0] * 0
    return [[c[k] if 0 <= (k := 2 * j - i + 1) <= n else zero for j in range(n)] for i in range(n)]


def jury_matrix(c: Sequence[Any], sign: int) -> list[list[Any]]:
    """X + sign*Y, of order n - 1: X is triangular Toeplitz in a0, a1, ..., and Y Hankel in an, an-1, ..."""
    n, zero = len(c) - 1, c[0] * 0
    return [
        [
            (c[j - i] if j >= i else zero) + sign * (c[2 * n - 2 - i - j] if i + j >= n - 2 else zero)
            for j in range(n - 1)
        ]
        for i in range(n - 1)
    ]


class Criterion:
    """The quantities of one polynomial, whose coefficients are `Frac`s, numbers or SymPy expressions."""

    def __init__(self, coefficients: Sequence[Any]) -> None:
        self._c = list(coefficients)
        self._minors: dict[str, Minors] = {}

    def __getitem__(self, quantity: Quantity) -> Any:
        c, (kind, order), n = self._c, quantity, len(self._c) - 1
        if kind == "a":
            return c[order]
        if kind == "p":
            return sum((order**k * c[k] for k in range(1, n + 1)), c[0])
        rows = hurwitz_matrix(c) if kind == "Delta" else jury_matrix(c, 1 if kind == "plus" else -1)
        start = 0 if kind == "Delta" else (n - 1 - order) // 2
        span = range(start, start + order)
        if all(isinstance(x, sp.Rational) for x in c):
            value = fmpq_mat([[fmpq(rows[i][j].p, rows[i][j].q) for j in span] for i in span]).det()
            return sp.Rational(int(value.p), int(value.q))
        return self._minors.setdefault(kind, Minors(rows)).minor(span, span)


@dataclass(frozen=True)
class RootCount:
    """Roots with multiplicity: left of, on and right of the imaginary axis; or in, on and out of the disc."""

    decaying: int
    neutral: int
    growing: int


def count_roots(coefficients: Sequence[sp.Rational], discrete: bool = False) -> RootCount:
    """The exact count for rational coefficients, whatever zeros the Routh table has."""
    lead, *rest = (fmpq(x.p, x.q) for x in coefficients)
    shifts = [[fmpq(int(i == j)) for j in range(len(rest))] for i in range(len(rest) - 1)]
    sides = spectrum([[-x / lead for x in rest], *shifts], discrete=discrete).sides
    return RootCount(sides.count(-1), sides.count(0), sides.count(1))


@dataclass(frozen=True)
class Row:
    """A row of a table. After a `zero-row` the entries are those of the derivative of `auxiliary`."""

    power: int
    entries: tuple[sp.Expr, ...]
    special: Literal["zero-pivot", "zero-row"] | None = None
    auxiliary: sp.Expr | None = None


@dataclass(frozen=True)
class RouthTable:
    """A Routh or Jury table. Long entries have names, which `definitions` explain in order."""

    rows: tuple[Row, ...]
    definitions: Mapping[sp.Symbol, sp.Expr]
    epsilon: sp.Symbol | None = None


class _Entries:
    """Keeps a table's entries short, and knows which are identically zero."""

    def __init__(self, domain: Domain, name: Callable[[int, int], sp.Symbol]) -> None:
        self.domain, self.name = domain, name
        self.definitions: dict[sp.Symbol, sp.Expr] = {}

    def entry(self, value: sp.Expr, power: int, column: int) -> sp.Expr:
        if value.is_Atom:
            return value
        if self._vanishes(value):
            return sp.S.Zero
        value = tidy(value, self.domain) if size(value) <= 6 * _LONGEST_ENTRY else value
        if size(value) <= _LONGEST_ENTRY:
            return value
        self.definitions[self.name(power, column)] = value
        return self.name(power, column)

    def _vanishes(self, value: sp.Expr) -> bool:
        known = self.domain.with_definitions(self.definitions)
        used = value.free_symbols.union(*(body.free_symbols for body in known.definitions.values()))
        symbols = sorted(used - known.definitions.keys(), key=atom_key)
        generic = {s: sp.Rational(int(sp.prime(i + 12)), 97 + i * i) for i, s in enumerate(symbols)}
        return not Evaluator(generic, known.definitions).sign(value) and is_zero(value, known)


def routh_table(
    c: Sequence[sp.Expr],
    z: sp.Symbol,
    epsilon: sp.Symbol,
    domain: Domain,
    name: Callable[[int, int], sp.Symbol],
) -> RouthTable:
    """The table for generic values of the symbols. `name(power, column)` names a long entry."""
    n, writer = len(c) - 1, _Entries(domain, name)
    rows = [Row(n, tuple(c[::2]))]
    for power in range(n - 1, -1, -1):
        above = [*rows[-1].entries, sp.S.Zero]
        if power == n - 1:
            entries = list(c[1::2])
        else:
            top = rows[-2].entries
            entries = [
                writer.entry(top[j + 1] - top[0] * above[j + 1] / above[0], power, j + 1)
                for j in range(power // 2 + 1)
            ]
        if all(entry == 0 for entry in entries):
            auxiliary = sp.Add(*[entry * z ** (power + 1 - 2 * j) for j, entry in enumerate(above[:-1])])
            slopes = tuple((power + 1 - 2 * j) * above[j] for j in range(len(entries)))
            rows.append(Row(power, slopes, "zero-row", auxiliary))
        elif entries[0] == 0:
            rows.append(Row(power, (epsilon, *entries[1:]), "zero-pivot"))
        else:
            rows.append(Row(power, tuple(entries)))
    perturbed = any(row.special == "zero-pivot" for row in rows)
    return RouthTable(tuple(rows), writer.definitions, epsilon if perturbed else None)


def jury_table(c: Sequence[sp.Expr], domain: Domain, name: Callable[[int, int], sp.Symbol]) -> RouthTable:
    """Each row less a multiple of its reverse. The roots decay exactly when every row starts positive."""
    writer, rows = _Entries(domain, name), [Row(len(c) - 1, tuple(c))]
    while rows[-1].power and rows[-1].entries[0] != 0:
        above, power = rows[-1].entries, rows[-1].power - 1
        entries = (above[j] - above[-1] * above[-1 - j] / above[0] for j in range(power + 1))
        rows.append(Row(power, tuple(writer.entry(entry, power, j + 1) for j, entry in enumerate(entries))))
    return RouthTable(tuple(rows), writer.definitions)
