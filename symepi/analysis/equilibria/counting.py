"""How many positive roots a polynomial has, by Descartes' rule of signs and the discriminant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.forms import size
from symepi.algebra.prover.certificate import ZERO, definite
from symepi.algebra.prover.sampling import screened_signs
from symepi.analysis.equilibria.results import RootCount

_MAX_OPEN = 3
_MAX_FACT = 25


def discriminant(names: Sequence[sp.Expr]) -> sp.Expr | None:
    """That of a quadratic or a cubic, highest power first."""
    if len(names) == 3:
        a, b, c = names
        return b**2 - 4 * a * c
    if len(names) == 4:
        a, b, c, d = names
        return b**2 * c**2 - 4 * a * c**3 - 4 * b**3 * d - 27 * a**2 * d**2 + 18 * a * b * c * d
    return None


def _possible(pattern: Sequence[int | None]) -> set[int]:
    """The numbers of sign changes, over all signs of the open entries."""
    found = {(0, 0)}
    for entry in pattern:
        choices = (1, -1) if entry is None else (entry,)
        found = {(sign or last, n + (sign * last < 0)) for (last, n), sign in product(found, choices)}
    return {count for _, count in found}


def pattern_of(coefficients: Sequence[sp.Expr], domain: Domain) -> list[int | None]:
    """Each sign, or None. Only between the ends may one that can also be zero count as strict."""
    pattern: list[int | None] = []
    for index, coefficient in enumerate(coefficients):
        known = screened_signs(coefficient, domain)
        inner = 0 < index < len(coefficients) - 1
        pattern.append(0 if known == ZERO else definite(known) or None if inner or 0 not in known else None)
    return pattern


def has_one(coefficients: Sequence[sp.Expr], domain: Domain) -> bool:
    """Whether it is proved that there is exactly one positive root throughout the domain."""
    pattern = pattern_of(coefficients, domain)
    return None not in (pattern[0], pattern[-1]) and _possible(pattern) == {1}


def has_none(coefficients: Sequence[sp.Expr], domain: Domain) -> bool:
    """Whether it is proved that there is no positive root."""
    known = [screened_signs(coefficient, domain) for coefficient in coefficients]
    return len(frozenset().union(*known) - ZERO) == 1 and any(0 not in each for each in known)


def below(coefficients: Sequence[sp.Expr], top: sp.Expr) -> list[sp.Expr]:
    """The polynomial in w, where z = top*w/(1 + w): its positive roots stand for those in (0, top)."""
    rising, n = coefficients[::-1], len(coefficients) - 1
    return [
        sp.Add(*[rising[k] * top**k * math.comb(n - k, j - k) for k in range(j + 1)])
        for j in range(n, -1, -1)
    ]


def cases(
    coefficients: Sequence[sp.Expr], names: Sequence[sp.Expr], delta: sp.Symbol, domain: Domain
) -> Iterator[RootCount]:
    """Split the domain by the signs that matter. The conditions are in `names`, and in `delta`."""
    pattern = pattern_of(coefficients, domain)
    counts = _possible(pattern)
    last = len(pattern) - 1
    undecided = sorted(
        (i for i, sign in enumerate(pattern) if sign is None), key=lambda i: (i not in (0, last), i)
    )
    if undecided and (len(counts) > 1 or undecided[0] in (0, last)) and len(undecided) <= _MAX_OPEN:
        i = undecided[0]
        known = screened_signs(coefficients[i], domain)
        for op in [op for op, sign in ((">" if i in (0, last) else ">=", 1), ("<", -1)) if sign in known]:
            short = size(coefficients[i]) <= _MAX_FACT and len(pattern) <= 3
            inner = domain.given(relation(coefficients[i], op)) if short else domain
            fixed = [sp.Integer(-1 if op == "<" else 1) if j == i else c for j, c in enumerate(coefficients)]
            # A sign that is already known stays so, even if the certificate loses it among more facts.
            fixed = [c if pattern[j] is None else sp.Integer(pattern[j]) for j, c in enumerate(fixed)]
            for case in cases(fixed, names, delta, inner):
                yield RootCount((relation(names[i], op), *case.conditions), case.count)
        return
    most = max(counts)
    if most <= 1 and len(counts) == 1:
        yield RootCount((), (most,))
    elif len(counts) == 1 and last <= 3 and pattern[-1]:
        yield RootCount((relation(delta, ">"),), (most,))
        yield RootCount((relation(delta, "=="),), (1,) if most == 2 else (1, 2))
        yield RootCount((relation(delta, "<"),), (most - 2,))
    else:
        # A multiple root is counted once, so that parity says no more than that an odd count is not zero.
        yield RootCount((), tuple(range(int(all(count % 2 for count in counts)), most + 1)))
