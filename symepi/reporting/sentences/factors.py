"""A factor of a characteristic polynomial written out for a reader: named coefficients, determinants, the table.

Every form here equals the quantity that was judged. Nothing here decides a sign.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sympy as sp

from symepi.algebra.abbreviations import fresh, series
from symepi.algebra.budget import attempt
from symepi.algebra.domain import Domain
from symepi.algebra.forms import clumsiness, orient, present, size, sums_in, tidy
from symepi.algebra.linalg import Minors, charpoly
from symepi.algebra.printing import is_negated
from symepi.algebra.prover.widening import widened
from symepi.algebra.rings import Frac, Ring, atoms_of
from symepi.algebra.routh import Criterion, Quantity, RouthTable, crossing, jury_table, routh_table
from symepi.algebra.through import write_through
from symepi.analysis.r0 import R0Result
from symepi.analysis.stability.blocks import Block
from symepi.analysis.stability.parametrisation import Parametrisation
from symepi.analysis.stability.results import Factor
from symepi.model.parts import ByName

_MOST_TERMS = 48
_LONGEST_SHOWN = 70
_LONGEST_KEPT = 4000
_MOST_PRODUCTS = 400
_LARGEST_BLOCK = 9
_LARGEST_STARRED = 4
_BRIEF = 6
_WORK = 2.0
"""For each step of writing. The limits of size above end nearly all of them much sooner."""

Written = tuple[list[sp.Expr], list[sp.Expr], dict[sp.Symbol, sp.Expr]]
"""Coefficients in the parameters, the same as they are shown, and the named entries that those use."""


def _derivative(entry: sp.Expr, domain: Domain) -> sp.Expr:
    """An entry of a Jacobian. Terms with different divisors stay apart, unless much cancels between them."""
    if size(entry) >= 40 or entry.has(sp.nan, sp.zoo):
        return entry
    groups: dict[frozenset[sp.Expr], sp.Expr] = {}
    for term in sp.Add.make_args(entry):
        divisors = frozenset(power.base for power in term.atoms(sp.Pow) if power.exp.is_negative)
        groups[divisors] = groups.get(divisors, 0) + term
    apart, whole = sp.Add(*[tidy(part, domain, 0.1) for part in groups.values()]), tidy(entry, domain, 0.1)
    return whole if size(whole) < 0.75 * size(apart) else apart


@dataclass
class Writer:
    """Writes the factors of one equilibrium.

    `closed` is its closed form, if the blocks were built without it. `own` writes out the names that the model
    does not know.
    """

    variable: sp.Symbol
    taken: set[Any]
    domain: Domain
    own: Domain = field(default_factory=Domain)
    closed: Mapping[sp.Symbol, sp.Expr] | None = None
    r0: R0Result | None = None

    def __post_init__(self) -> None:
        self.domain = attempt(lambda: widened(self.domain)) or self.domain

    def factor(
        self, block: Block, given: Sequence[sp.Expr] = ()
    ) -> tuple[Factor, dict[Quantity, tuple[sp.Expr, sp.Expr | None]]]:
        """The factor, and each quantity of its criterion in named coefficients and, if short, in the model's names."""
        n, discrete = block.degree, block.discrete
        found = (list(given), list(given), {}) if given else attempt(lambda: self._coefficients(block), _WORK)
        full, short, entries = found or ([], [], {})
        letters = series(self.taken, "abcdefghk", range(n + 1))
        plain = n == 1 or all(size(c) <= 1 for c in short)
        names = [c if plain or c.is_Number else letters[k] for k, c in enumerate(short)] or [
            sp.S.One,
            *letters[1:],
        ]
        self.taken |= {*names, *entries}
        named, full = _Named(names, discrete, self.taken), [self.own.expand(c) for c in full]
        length = sum(map(size, full))
        full = full if length <= 10 * _LONGEST_KEPT else []
        criterion, written = Criterion(full), {}
        for quantity in block.quantities:
            brief = quantity.kind in ("a", "p") or n <= 4 or (n <= named.largest and length <= 400)
            value = attempt(partial(criterion.__getitem__, quantity), _WORK) if full and brief else None
            written[quantity] = (
                named[quantity],
                None if value is None or size(value) > _LONGEST_KEPT else value,
            )
        factor = Factor(
            variables=block.variables,
            degree=n,
            polynomial=self._polynomial(block, full),
            coefficients=tuple(full) or None,
            names=tuple(names),
            short=ByName({name: c for name, c in zip(names, short, strict=False) if name != c}),
            entries=ByName(entries),
            determinants=named.determinants(),
            table=attempt(lambda: self._table(names, discrete), _WORK) if 1 < n <= 12 or given else None,
            crossing=named[crossing(n, discrete)] if n > 1 else None,
            matrix=sp.ImmutableMatrix(block.matrix) if block.matrix else None,
        )
        return factor, written

    def jacobian(self, matrix: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
        return attempt(lambda: matrix.applyfunc(partial(_derivative, domain=self.domain)), _WORK) or matrix

    def relations(self, on: Parametrisation, unstable: bool) -> ByName[sp.Expr]:
        """The equilibrium equations as the proof used them, if they are short."""
        if any(len(value) > 24 for value in on.values.values()) or (unstable and len(on.values) > 5):
            return ByName()
        return ByName(
            attempt(lambda: {s: self._present(on.ring, v, ()) for s, v in on.values.items()}, _WORK) or {}
        )

    def _present(self, ring: Ring, value: Frac, matrix: Sequence[Sequence[sp.Expr]]) -> sp.Expr:
        return present(ring, value, self.domain, sums_in(entry for row in matrix for entry in row))

    def _polynomial(self, block: Block, coefficients: Sequence[sp.Expr]) -> sp.Expr | None:
        """By its coefficients; or else as the block's determinant, not multiplied out."""
        z = self.variable
        if coefficients:
            return sp.Add(*[c * z**k for k, c in enumerate(coefficients[::-1])])
        rows = [[int(i == j) * z - e for j, e in enumerate(row)] for i, row in enumerate(block.matrix)]
        found = attempt(Minors(rows).leading, _WORK / 4) if block.whole else None
        return None if found is None or size(found) > _LONGEST_KEPT else self.own.expand(found)

    def _coefficients(self, block: Block) -> Written | None:
        values = block.coefficients
        products = self._by_entries(block) if block.whole and block.degree <= _LARGEST_BLOCK else None
        if values and (max(map(len, values)) <= _MOST_TERMS or not block.whole):
            closed = self._substituted(block)
            starrable = products and block.degree <= _LARGEST_STARRED and block.on.values
            starred = partial(self._starred, block, products[0] if products else [])
            full = closed or (
                starred() if starrable else [self._present(block.on.ring, c, block.matrix) for c in values]
            )
            if products and block.degree > 1 and not block.on.values:
                full = [min(pair, key=size) for pair in zip(full, products[0], strict=True)]
            short = [self._through_r0(c, block) for c in full] if closed or block.threshold else full
            if closed and starrable and not all(map(self._telling, short)):
                pairs = zip(short, starred(), strict=True)
                short = [c if self._telling(c) else min(c, other, key=clumsiness) for c, other in pairs]
            if max(map(size, short)) <= _LONGEST_SHOWN or not products:
                return full, short, {}
        if products and block.threshold and values and len(values[-1]) <= 4 * _MOST_TERMS:
            full, short, _ = products
            last = self._through_r0(full[-1], block)
            short[-1] = short[-1] if last == full[-1] or size(last) > _LONGEST_SHOWN else last
        return products

    def _telling(self, coefficient: sp.Expr) -> bool:
        """Whether a closed form is brief, or has a factor such as R0 - 1."""
        sums = [part.free_symbols for part in sp.Mul.make_args(coefficient) if part.is_Add]
        return size(coefficient) <= _BRIEF or (self.r0 is not None and {self.r0.symbol} in sums)

    def _starred(self, block: Block, products: Sequence[sp.Expr]) -> list[sp.Expr]:
        """The coefficients in the equilibrium's coordinates, whose equations serve only to cancel negative terms."""
        on, ring, found = block.on, block.on.ring, []
        unsolved = block.characteristic(
            [[ring.frac(on.opened(entry)) for entry in row] for row in block.matrix]
        )
        for solved, plain, product in zip(block.coefficients, unsolved, products, strict=True):
            losses = Frac(ring.ctx.from_dict({m: c for m, c in plain.num.terms() if c < 0}), plain.den)
            forms = [plain, solved]
            if losses and len(losses) <= _MOST_TERMS:
                forms.append(plain - losses + on.substituted(losses))
                closed = on.opened(ring.expr(losses).xreplace(self.closed or {}))
                if size(closed) <= 200 and atoms_of([closed]) <= set(ring.atoms):
                    forms.append(plain - losses + ring.frac(closed))
            positive = [form for form in forms if all(c > 0 for c in form.num.coeffs())]
            best = min(positive or forms, key=len)
            exprs = [self._present(ring, best, block.matrix)] if len(best) <= _MOST_TERMS else []
            if not exprs or not positive or clumsiness(product) == size(product):
                exprs.append(product)
            found.append(min(exprs, key=clumsiness))
        return found

    def _substituted(self, block: Block) -> list[sp.Expr] | None:
        """The coefficients at the closed form, if they stay short."""
        if self.closed is None:
            return None
        exprs = [block.on.opened(block.on.ring.expr(c).xreplace(self.closed)) for c in block.coefficients]
        ring = Ring.of(*exprs)
        if any(size(e) > 600 or len(ring.frac(e)) > _MOST_TERMS for e in exprs):
            return None
        return [self._present(ring, ring.frac(e), block.matrix) for e in exprs]

    def _by_entries(self, block: Block) -> Written | None:
        """Sums of products of entries, in which a negative entry is named by its size."""
        n, shown, entries = block.degree, sp.zeros(block.degree), dict[sp.Symbol, sp.Expr]()
        places = [(i, j) for i in range(n) for j in range(n) if block.matrix[i][j] != 0]
        names = series(self.taken, "jmnq", (f"{i + 1}{'_' * (n > 9)}{j + 1}" for i, j in places))
        for name, (i, j) in zip(names, places, strict=True):
            entry = _derivative(block.matrix[i][j], self.domain)
            sign = -1 if all(map(is_negated, sp.Add.make_args(entry))) else 1
            entry = orient(sign * entry, self.domain)
            shown[i, j] = sign * (entry if entry.is_Atom else name)
            entries |= {} if entry.is_Atom else {name: entry}
        ring, values = charpoly(shown)
        if sum(map(len, values)) > _MOST_PRODUCTS:
            return None
        short = [ring.expr(c) for c in values]
        return [c.xreplace(entries) for c in short], short, entries

    def _through_r0(self, coefficient: sp.Expr, block: Block) -> sp.Expr:
        if not self.r0 or not self.r0.power or coefficient.is_Atom:
            return coefficient
        body, power = self.r0.power
        body = self.r0.free.written(body) if self.closed else body
        through = write_through(
            block.on.opened(coefficient), {self.r0.symbol**power: block.on.opened(body)}, self.domain
        )
        return through if through.has(self.r0.symbol) else coefficient

    def _table(self, names: Sequence[sp.Expr], discrete: bool) -> RouthTable:
        n = len(names) - 1
        places = [(power, column) for power in range(n + 1) for column in range(1, n + 2)]
        letters = series(self.taken, "rstu", (f"{p}{'_' * (n > 8)}{c}" for p, c in places))
        entry = dict(zip(places, letters, strict=True))
        if discrete:
            return jury_table(names, self.domain, lambda *place: entry[place])
        epsilon = fresh(self.taken, "epsilon", "delta", "epsilon_0")
        return routh_table(names, self.variable, epsilon, self.domain, lambda *place: entry[place])


class _Named:
    """The quantities in named coefficients; a determinant of a long polynomial is only a name itself."""

    def __init__(self, names: Sequence[sp.Expr], discrete: bool, taken: Collection[Any]) -> None:
        self._criterion, self._degree = Criterion(names), len(names) - 1
        self._discrete, self._taken = discrete, taken
        self.largest = self._degree if all(c.is_Rational for c in names) else 4 if discrete else 6

    def symbol(self, quantity: Quantity) -> sp.Symbol:
        ending = {"plus": "p", "minus": "m"}.get(quantity.kind, "")
        return fresh(self._taken, *(f"{stem}_{quantity.order}{ending}" for stem in ("Delta", "H", "D")))

    def _written(self, quantity: Quantity) -> sp.Expr:
        value = self._criterion[quantity]
        return value if quantity.kind in ("a", "p") else sp.expand(value)

    def __getitem__(self, quantity: Quantity) -> sp.Expr:
        short = self._degree <= min(self.largest, 4) or quantity.kind in ("a", "p")
        return self._written(quantity) if short else self.symbol(quantity)

    def determinants(self) -> ByName[sp.Expr]:
        n = self._degree
        if n > self.largest:
            return ByName()
        wanted = [Quantity("Delta", k) for k in range(1, n + 1)]
        if self._discrete:
            wanted = [Quantity(kind, k) for k in range(n - 1, 0, -2)[::-1] for kind in ("plus", "minus")]
        found = ByName({self.symbol(q): self._written(q) for q in wanted})
        if not self._discrete and n > 2 and found[self.symbol(wanted[-1])].is_Add:
            found[self.symbol(wanted[-1])] = self._criterion[Quantity("a", n)] * self.symbol(wanted[-2])
        return found
