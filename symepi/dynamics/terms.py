"""A right-hand side as a sum of gains and losses, in a form that does not depend on its brackets.

Everything is multiplied out into monomials (number * parameters * compartments). Monomials with the
same compartments are then regrouped, so that `beta*S*I - p*beta*S*I` is the one gain `(1 - p)*beta*S*I`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sympy as sp

from symepi.algebra.budget import OutOfBudget
from symepi.algebra.domain import Domain
from symepi.algebra.forms import factor, orient
from symepi.algebra.printing import is_negated
from symepi.algebra.rings import Ring, atom_key

Powers = frozenset[tuple[sp.Expr, Any]]
_Table = dict[tuple[Powers, Powers], sp.Rational]
_NONE: Powers = frozenset()
_MAX_MONOMIALS = 200_000
_MANY_COMPARTMENTS, _LONGEST_OPENED = 100, 16
_atom_key = lru_cache(maxsize=4096)(atom_key)


class Monomial(NamedTuple):
    """`number * parameters * part`, where `part` holds everything that depends on compartments."""

    number: sp.Rational
    parameters: Powers
    part: Powers

    @property
    def coefficient(self) -> sp.Expr:
        return self.number * written(self.parameters)

    @property
    def opposite(self) -> Monomial:
        return self._replace(number=-self.number)

    @property
    def above(self) -> frozenset[sp.Symbol]:
        """The symbols in the factors of `part` that stand above the line."""
        return _above(self.part)

    def over(self, other: Monomial) -> Monomial:
        """The quotient. Dividing the formulas would not cancel a `Piecewise`, into which SymPy moves a power."""
        parameters, part = (frozenset((base, -power) for base, power in each) for each in other[1:])
        return Monomial(
            self.number / other.number, _times(self.parameters, parameters), _times(self.part, part)
        )


@dataclass(frozen=True)
class Rate:
    """One gain or loss: monomials with the same compartments, led by the one that gives its sign."""

    monomials: tuple[Monomial, ...]
    domain: Domain

    @property
    def lead(self) -> Monomial:
        return self.monomials[0]

    @cached_property
    def gain(self) -> bool:
        return bool(self.lead.number.p > 0)

    @cached_property
    def coefficient(self) -> sp.Expr:
        total = sp.Add(*[m.coefficient for m in self.monomials])
        if not total.is_Add:
            return total
        # Dividing by the lead first keeps the rate's own sign outside the brackets.
        share = sp.Add(*[m.over(self.lead).coefficient for m in self.monomials])
        return self.lead.coefficient * (share if len(self.monomials) == 2 else factor(share, self.domain))

    @cached_property
    def expr(self) -> sp.Expr:
        number, parameters, part = self.lead
        if self.monomials[1:]:
            return sp.Mul(self.coefficient, written(part))
        return sp.Mul(number, *[base**power for base, power in (*parameters, *part)])


@lru_cache(maxsize=65536)
def symbols_in(expr: sp.Expr) -> frozenset[sp.Symbol]:
    """`free_symbols`, quick where parts are shared."""
    return frozenset().union(*map(symbols_in, expr.args)) if expr.args else frozenset(expr.free_symbols)


@lru_cache(maxsize=65536)
def _above(part: Powers) -> frozenset[sp.Symbol]:
    return frozenset().union(*(symbols_in(base) for base, power in part if power > 0))


def written(powers: Powers) -> sp.Expr:
    return sp.Mul(*[base**power for base, power in powers])


def numerator(powers: Powers) -> Powers:
    return frozenset(item for item in powers if item[1] > 0)


def divides(small: Powers, large: Powers) -> bool:
    table = dict(large)
    return all(table.get(base, 0) * power >= power * power for base, power in small)


def monomials(expr: sp.Expr, states: Collection[sp.Symbol], domain: Domain) -> list[Monomial]:
    """The expression multiplied out, in a fixed order."""
    states = frozenset(states)
    table = _uncover(_expand(expr, states, domain), states, domain)
    found = [Monomial(number, *key) for key, number in table.items() if number]
    return sorted(found, key=lambda m: (len(m.parameters), _key(m.parameters), _key(m.part)))


def rates(terms: Iterable[Monomial], domain: Domain) -> list[Rate]:
    """Regroup monomials: one joins an earlier one of opposite sign that divides it."""
    by_part: dict[Powers, list[list[Monomial]]] = defaultdict(list)
    groups = []
    for term in sorted(terms, key=lambda m: sum(abs(power) for _, power in m.parameters)):
        parents = [
            (len(other.parameters), -index)
            for index, group in enumerate(by_part[term.part])
            for other in group
            if other.number * term.number < 0 and divides(other.parameters, term.parameters)
        ]
        if parents:
            by_part[term.part][-max(parents)[1]].append(term)
        else:
            groups.append([term])
            by_part[term.part].append(groups[-1])
    return [Rate(tuple(group), domain) for group in groups]


def _key(powers: Powers) -> list[Any]:
    return sorted((_atom_key(base), power) for base, power in powers)


def _times(a: Powers, b: Powers) -> Powers:
    if not a or not b:
        return a or b
    table = dict(a)
    for base, power in b:
        table[base] = table.get(base, 0) + power
    return frozenset(item for item in table.items() if item[1])


def _multiply(left: _Table, right: _Table) -> _Table:
    if len(left) * len(right) > _MAX_MONOMIALS:
        raise OutOfBudget
    out: _Table = {}
    for (p, x), a in left.items():
        for (q, y), b in right.items():
            key = _times(p, q), _times(x, y)
            out[key] = out[key] + a * b if key in out else a * b
    return out


def _expand(e: sp.Expr, states: frozenset[sp.Symbol], domain: Domain) -> _Table:
    if e.is_Rational:
        return {(_NONE, _NONE): e}
    if e.is_Add:
        out: _Table = {}
        for arg in e.args:
            for key, number in _expand(arg, states, domain).items():
                out[key] = out[key] + number if key in out else number
        return {key: number for key, number in out.items() if number}
    base, power = (e.base, int(e.exp)) if e.is_Pow and e.exp.is_Integer else (e, 1)
    if e.is_Mul or (base.is_Add and 0 < power <= 6):
        first, *rest = (
            {(_NONE, frozenset({(arg, 1)})): sp.S.One}
            if _is_force(arg, e, states)
            else _expand(arg, states, domain)
            for arg in (e.args if e.is_Mul else [base] * power)
        )
        for table in rest:
            first = _multiply(first, table)
        return first
    sign = sp.S.One
    if isinstance(base, sp.exp) and base.exp.could_extract_minus_sign() and not base.free_symbols & states:
        base, power = sp.exp(-base.exp), -power
    if base.is_Add and not _is_total(base, states):
        turned = orient(1 / base, domain)
        if turned != 1 / base and turned.as_coeff_Mul()[0] == -1:
            base, sign = -base, sp.Integer(-1) ** power
    powers = frozenset({(base, power)})
    return {(powers, _NONE) if states.isdisjoint(symbols_in(base)) else (_NONE, powers): sign}


def _is_force(total: sp.Expr, product: sp.Expr, states: frozenset[sp.Symbol]) -> bool:
    """In a large model, a long positive sum that multiplies a compartment stays whole, as a force of infection."""
    long = len(states) > _MANY_COMPARTMENTS and total.is_Add and len(total.args) > _LONGEST_OPENED
    return long and not states.isdisjoint(product.args) and _only_adds(total)


@lru_cache(maxsize=4096)
def _only_adds(total: sp.Expr) -> bool:
    return not any(map(is_negated, total.args))


@lru_cache(maxsize=4096)
def _is_total(total: sp.Expr, states: frozenset[sp.Symbol]) -> bool:
    return _only_adds(total) and symbols_in(total) <= states


def _uncover(table: _Table, states: frozenset[sp.Symbol], domain: Domain) -> _Table:
    """Undo a common denominator: `-g*I*(S + I)/(S + I)` was `-g*I`. Done only where it saves terms."""
    poles = {base for _, part in table for base, power in part if power < 0 and base.is_Add}
    for pole in sorted(poles, key=_atom_key):
        inside = symbols_in(pole)
        groups: dict[Any, _Table] = defaultdict(dict)
        for (parameters, part), number in table.items():
            if dict(part).get(pole, 0) < 0:
                outside = frozenset(item for item in parameters if item[0] not in inside)
                groups[outside, part - numerator(part)][parameters, part] = number
        for (_, below), group in groups.items():
            if len(group) < len(pole.args):
                continue
            top = sp.Add(*[n * written(p) * written(numerator(x)) for (p, x), n in group.items()])
            for x in sorted(inside & states, key=atom_key):
                ring = Ring.of(top, pole, first=[x])
                value, divisor = ring.frac(top), ring.frac(pole)
                whole, rest = divmod(value.num, divisor.num)
                if len(whole) + len(rest) < len(group):
                    scale = written(below) / ring.expr(value.den)
                    parts = (ring.expr(whole * divisor.den) * (pole * scale), ring.expr(rest) * scale)
                    table = {key: number for key, number in table.items() if key not in group}
                    for part in parts:
                        for key, number in _expand(part, states, domain).items():
                            table[key] = table.get(key, 0) + number
                    return _uncover({k: n for k, n in table.items() if n}, states, domain)
    return table
