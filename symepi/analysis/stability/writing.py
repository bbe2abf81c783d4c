"""A factor written out for a reader: named coefficients, determinants, the table and the conditions."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.finding import Finding
from symepi.algebra.forms import clumsiness, orient, present, size, sums_in
from symepi.algebra.linalg import Minors, charpoly
from symepi.algebra.printing import is_negated
from symepi.algebra.prover import difference, is_positive
from symepi.algebra.prover.certificate import PLUS
from symepi.algebra.prover.decide import CERTIFICATE
from symepi.algebra.prover.search import Search
from symepi.algebra.rings import Frac, Ring, atoms_of
from symepi.algebra.routh import Criterion, Quantity, RouthTable, crossing, jury_table, routh_table
from symepi.algebra.text import say
from symepi.analysis.r0 import R0Result
from symepi.analysis.stability.pieces import Piece
from symepi.analysis.stability.readable import derivative
from symepi.analysis.stability.results import Condition, Factor, Holds
from symepi.model.parts import ByName
from symepi.model.symbols import fresh

_MOST_TERMS = 48
_LONGEST_SHOWN = 70
_LONGEST_KEPT = 4000
_MOST_PRODUCTS = 400
_LARGEST_BLOCK = 9
_LARGEST_STARRED = 4
_BRIEF = 6

Written = tuple[list[sp.Expr], list[sp.Expr], dict[sp.Symbol, sp.Expr]]
"""Coefficients in the parameters, the same as they are shown, and the named entries that those use."""

M_MATRIX = say(
    "V is a non-singular M-matrix and F is non-negative, so the infected block is stable exactly when the"
    " spectral radius of the next-generation matrix is below 1"
)
_UNSETTLED = say("a sign certificate and a search for counterexamples did not settle it in the time allowed")


@dataclass
class Writer:
    """Writes the factors of one equilibrium.

    `domain` need only contain the admissible points. `closed` is the equilibrium's closed form, if the
    pieces were built without it. `own` writes out the names that the model does not know. `scope` ends
    each claim, as in "wherever the equilibrium exists".
    """

    variable: sp.Symbol
    taken: set[str]
    domain: Domain
    assuming: tuple[str, ...]
    scope: str
    own: Domain = field(default_factory=Domain)
    closed: Mapping[sp.Symbol, sp.Expr] | None = None
    r0: R0Result | None = None

    def factor(self, piece: Piece, budget: Budget, given: Sequence[sp.Expr] | None = None) -> Factor:
        """Whatever the time, the conditions and their findings are there."""
        n = piece.degree
        found = (
            (list(given), list(given), {})
            if given
            else budget.attempt(lambda: self._coefficients(piece), 0.6)
        )
        full, short, entries = found or (None, None, {})
        letters = self._series("abcdefghk", range(n + 1)) if n > 1 or short is None else []
        names = [sp.S.One, *letters[1:]]
        if short is not None:
            plain = n == 1 or all(size(c) <= 1 for c in short)
            names = [c if plain or c.is_Number else letters[k] for k, c in enumerate(short)]
        self.taken |= {str(name) for name in names}
        named = _Named(names, piece.discrete, self.taken)
        explicit = None if full is None else [self.own.expand(c) for c in full]
        if explicit is not None and sum(map(size, explicit)) > 10 * _LONGEST_KEPT:
            explicit = None
        return Factor(
            variables=piece.variables,
            degree=n,
            polynomial=self._polynomial(piece, explicit, budget),
            coefficients=None if explicit is None else tuple(explicit),
            names=tuple(names),
            short=ByName({name: c for name, c in zip(names, short or (), strict=False) if name != c}),
            entries=ByName(entries),
            determinants=named.determinants(),
            conditions=tuple(self._condition(piece, q, named, explicit, budget) for q in piece.quantities),
            table=budget.attempt(lambda: self._table(names, piece.discrete), 0.5)
            if 1 < n <= 12 or given
            else None,
            crossing=named[crossing(n, piece.discrete)] if n > 1 else None,
            matrix=sp.ImmutableMatrix(piece.matrix) if piece.matrix else None,
        )

    def _polynomial(
        self, piece: Piece, coefficients: Sequence[sp.Expr] | None, budget: Budget
    ) -> sp.Expr | None:
        """By its coefficients; or else as the block's determinant, not multiplied out."""
        z = self.variable
        if coefficients is not None:
            return sp.Add(*[c * z**k for k, c in enumerate(coefficients[::-1])])
        if piece.degree != len(piece.matrix):
            return None
        rows = [[int(i == j) * z - e for j, e in enumerate(row)] for i, row in enumerate(piece.matrix)]
        found = budget.attempt(Minors(rows).leading, 0.3, 0.5)
        return None if found is None or size(found) > _LONGEST_KEPT else self.own.expand(found)

    def _series(self, letters: str, suffixes: Iterable[object]) -> list[sp.Symbol]:
        """Names such as a1, a2, ..., with the first letter for which none is in use."""
        endings = [str(suffix) for suffix in suffixes]
        used = {name.replace("_", "") for name in self.taken}
        stems = (letter * count for count in range(1, len(used) + 2) for letter in letters)
        stem = next(stem for stem in stems if not any(stem + ending in used for ending in endings))
        return [sp.Symbol(stem + ending) for ending in endings]

    def _coefficients(self, piece: Piece) -> Written | None:
        values, whole = piece.coefficients, piece.degree == len(piece.matrix)
        if values is not None and (max(map(len, values)) <= _MOST_TERMS or not whole):
            closed = self._substituted(piece, values)
            starrable = whole and piece.degree <= _LARGEST_STARRED and bool(piece.chart.values)
            full = closed or (
                self._starred(piece, values) if starrable else list(map(piece.chart.written, values))
            )
            if whole and piece.degree > 1 and not piece.chart.values:
                unexpanded = (self._by_entries(piece) or (full,))[0]
                full = [min(pair, key=size) for pair in zip(full, unexpanded, strict=True)]
            short = [self._through_r0(c, piece) for c in full] if closed or piece.threshold else full
            if closed and starrable and not all(map(self._telling, short)):
                pairs = zip(short, self._starred(piece, values), strict=True)
                short = [c if self._telling(c) else min(c, other, key=clumsiness) for c, other in pairs]
            if max(map(size, short)) <= _LONGEST_SHOWN or not whole:
                return full, short, {}
        if piece.degree > _LARGEST_BLOCK or (found := self._by_entries(piece)) is None:
            return None
        full, short, entries = found
        self.taken |= {name.name for name in entries}
        if piece.threshold and values is not None and len(values[-1]) <= 4 * _MOST_TERMS:
            last = self._through_r0(full[-1], piece)
            short[-1] = short[-1] if last == full[-1] or size(last) > _LONGEST_SHOWN else last
        return full, short, entries

    def _telling(self, coefficient: sp.Expr) -> bool:
        """Whether a closed form is brief, or has a factor such as R0 - 1."""
        sums = [part.free_symbols for part in sp.Mul.make_args(coefficient) if part.is_Add]
        return size(coefficient) <= _BRIEF or (self.r0 is not None and {self.r0.symbol} in sums)

    def _starred(self, piece: Piece, values: Sequence[Frac]) -> list[sp.Expr]:
        """The coefficients in the equilibrium's coordinates, whose equations serve only to cancel negative terms."""
        chart, ring = piece.chart, piece.chart.ring
        found, products = [], (self._by_entries(piece) or ([],))[0]
        for k, (charted, plain) in enumerate(zip(values, piece.starred(), strict=True)):
            losses = Frac(ring.ctx.from_dict({m: c for m, c in plain.num.terms() if c < 0}), plain.den)
            forms = [plain, charted]
            if losses and len(losses) <= _MOST_TERMS:
                forms.append(plain - losses + chart.frac(ring.expr(losses)))
                closed = chart.opened(ring.expr(losses).xreplace(self.closed or {}))
                if size(closed) <= 200 and atoms_of([closed]) <= set(ring.atoms):
                    forms.append(plain - losses + ring.frac(closed))
            positive = [form for form in forms if all(c > 0 for c in form.num.coeffs())]
            best = min(positive or forms, key=len)
            exprs = products[k : k + 1]
            if not exprs or len(best) <= _MOST_TERMS:
                exprs = [chart.written(best), *(e for e in exprs if not positive or clumsiness(e) == size(e))]
            found.append(min(exprs, key=clumsiness))
        return found

    def _substituted(self, piece: Piece, values: Sequence[Frac]) -> list[sp.Expr] | None:
        """The coefficients at the closed form, if they stay short."""
        if self.closed is None:
            return None
        exprs = [piece.chart.opened(piece.chart.ring.expr(c).xreplace(self.closed)) for c in values]
        ring = Ring.of(*exprs)
        if any(size(e) > 600 or len(ring.frac(e)) > _MOST_TERMS for e in exprs):
            return None
        return [present(ring, ring.frac(e), self.domain, piece.chart.keep) for e in exprs]

    def _by_entries(self, piece: Piece) -> Written | None:
        """Sums of products of entries, in which a negative entry is named by its size."""
        n, shown, entries = piece.degree, sp.zeros(piece.degree), dict[sp.Symbol, sp.Expr]()
        places = [(i, j) for i in range(n) for j in range(n) if piece.matrix[i][j] != 0]
        names = self._series("jmnq", (f"{i + 1}{'_' * (n > 9)}{j + 1}" for i, j in places))
        for name, (i, j) in zip(names, places, strict=True):
            entry = derivative(piece.matrix[i][j], self.domain)
            sign = -1 if all(map(is_negated, sp.Add.make_args(entry))) else 1
            entry = orient(sign * entry, self.domain)
            shown[i, j] = sign * (entry if entry.is_Atom else name)
            entries |= {} if entry.is_Atom else {name: entry}
        ring, values = charpoly(shown)
        if sum(map(len, values)) > _MOST_PRODUCTS:
            return None
        short = [ring.expr(c) for c in values]
        return [c.xreplace(entries) for c in short], short, entries

    def _through_r0(self, coefficient: sp.Expr, piece: Piece) -> sp.Expr:
        """The coefficient with one parameter written through R0, where that is clearly shorter."""
        power = self.r0 and self.r0.power
        if not self.r0 or not power or coefficient.is_Atom:
            return coefficient
        level, R = piece.chart.opened(self._level(power[0])), sp.Dummy("R")
        coefficient = piece.chart.opened(coefficient)
        ring = Ring.of(coefficient, level, R)
        value, gap = ring.frac(coefficient), (ring.frac(level) - ring.frac(R)).num
        if len(gap) > _MOST_TERMS:
            return coefficient
        trials = []
        for atom in ring.used(value):
            if atom.is_Symbol and ring.degree(gap, atom) == 1:
                rest, slope = ring.coefficients(gap, atom)
                trials.append(ring.substitute(value, atom, Frac(-rest, slope)))
        trials = [t for t in trials if len(t) <= 2 * len(value) + 2]
        trials = sorted([t for t in trials if not ring.degree(t.den, R)] or trials, key=len)[:2]
        keep, domain = sums_in([coefficient, level]), self.domain.with_ranges({R: POSITIVE})
        best = min((present(ring, t, domain, keep) for t in trials), key=clumsiness, default=coefficient)
        decisive = {R - 1, 1 - R} & set(sp.Mul.make_args(best))
        if decisive or clumsiness(best) < 0.8 * clumsiness(coefficient):
            return best.xreplace({R: self.r0.symbol ** power[1]})
        return coefficient

    def _level(self, expr: sp.Expr) -> sp.Expr:
        """A formula of R0, in the names that this equilibrium uses."""
        assert self.r0 is not None
        return Domain(definitions=self.r0.free.definitions).expand(expr) if self.closed else expr

    def _table(self, names: Sequence[sp.Expr], discrete: bool) -> RouthTable:
        n = len(names) - 1
        places = [(power, column) for power in range(n + 1) for column in range(1, n + 2)]
        series = self._series("rstu", (f"{p}{'_' * (n > 8)}{c}" for p, c in places))
        entry = dict(zip(places, series, strict=True))
        if discrete:
            return jury_table(names, self.domain, lambda *place: entry[place])
        epsilon = fresh(self.taken, "epsilon", "delta", "epsilon_0")
        return routh_table(names, self.variable, epsilon, self.domain, lambda *place: entry[place])

    def _condition(
        self,
        piece: Piece,
        quantity: Quantity,
        named: _Named,
        explicit: Sequence[sp.Expr] | None,
        budget: Budget,
    ) -> Condition:
        shown, value = relation(named[quantity], ">"), None
        brief = piece.degree <= 4 or (piece.degree <= named.largest and sum(map(size, explicit or ())) <= 400)
        if explicit is not None and (quantity.kind in ("a", "p") or brief):
            value = budget.attempt(lambda: Criterion(explicit)[quantity], 0.3)
        value = None if value is None or size(value) > _LONGEST_KEPT else value
        known, fails_at = piece.known.get(quantity), None
        claim = say("{c} {scope}", c=shown, scope=self.scope)
        holds: Holds = "always"
        finding = piece.judged.get(quantity) or Finding("proved", claim, CERTIFICATE, self.assuming)
        side = self._side(piece, quantity, value, budget)
        if side is not None:
            holds = "iff R0 < 1" if side.rel_op == "<" else "iff R0 > 1"
            claim = say("{c} exactly when {side}", c=shown, side=side)
            finding = Finding("proved", claim, CERTIFICATE, self.assuming)
        elif known == PLUS or (quantity in piece.judged and finding.refuted):
            holds = "always" if known == PLUS else "not always"
            finding = Finding(finding.status, claim, finding.basis, self.assuming, finding.counterexample)
        elif piece.theorem:
            finding = Finding("proved", claim, piece.theorem, self.assuming)
        elif piece.threshold and self.r0:
            holds, below = "if R0 < 1", relation(self.r0.symbol, "<", 1)
            claim = say("{c} whenever {side}", c=shown, side=below)
            finding = Finding("proved", claim, M_MATRIX, self.assuming)
            if value is not None and size(value) < 300:
                fails_at = budget.attempt(
                    lambda: Search([relation(value, "<")], piece.chart.source).quick(100), 0.1, 1.0
                )
        elif known is not None and 1 not in known:
            holds, opposite = (
                "never",
                relation(shown.lhs, "<=" if len(known) > 1 else "==" if 0 in known else "<"),
            )
            finding = Finding(
                "proved", say("{c} {scope}", c=opposite, scope=self.scope), CERTIFICATE, self.assuming
            )
        else:
            holds, finding = "undecided", Finding("undecided", claim, _UNSETTLED, self.assuming)
        own = None if value is None else relation(value, ">")
        return Condition(condition=own, named=shown, holds=holds, finding=finding, fails_at=fails_at)

    def _side(self, piece: Piece, quantity: Quantity, value: sp.Expr | None, budget: Budget) -> sp.Rel | None:
        """`R0 < 1` or `R0 > 1`, if the quantity is a positive multiple of the distance to the threshold."""
        r0, last = self.r0, Quantity("p", 1) if piece.discrete else Quantity("a", piece.degree)
        if r0 is None or r0.threshold is None or len(r0.threshold.below) != 1 or quantity != last:
            return None
        (below,) = r0.threshold.below
        gap = self._level(difference(below) if below.rel_op == ">" else -difference(below))
        if piece.threshold and piece.coefficients is not None:
            ratio = budget.attempt(
                lambda: piece.chart.signs(piece.criterion[last] / piece.chart.frac(gap)), 0.3
            )
            return relation(r0.symbol, "<", 1) if ratio == PLUS else None
        if last in piece.open or not self.closed or value is None or value.free_symbols & self.closed.keys():
            return None
        above = budget.attempt(lambda: _positive_multiple(value, -gap, piece.chart.source), 0.2, 0.3)
        return relation(r0.symbol, ">", 1) if above else None


def _positive_multiple(value: sp.Expr, unit: sp.Expr, domain: Domain) -> bool:
    ratio = domain.expand(value) / domain.expand(unit)
    ring = Ring.of(ratio)
    return is_positive(ring.expr(ring.frac(ratio)), domain)


class _Named:
    """The quantities in named coefficients; a determinant of a long polynomial is only a name itself."""

    def __init__(self, names: Sequence[sp.Expr], discrete: bool, taken: Collection[str]) -> None:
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
