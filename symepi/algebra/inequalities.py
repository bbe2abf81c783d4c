"""Lists of conditions, shortened."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symepi.algebra.domain import Domain, relation
from symepi.algebra.forms import balanced, condition, size
from symepi.algebra.prover import certified


def simplified(claims: Sequence[sp.Rel], domain: Domain) -> list[sp.Basic]:
    """The same conditions, each stripped of what the shorter ones settle, without those that are implied."""
    kept: list[sp.Basic] = []
    for claim in sorted(claims, key=size):
        plain = condition(claim, domain.given(*kept))
        if plain.is_Relational and plain.rhs == 0 and plain.lhs.is_Pow and plain.lhs.exp == -1:
            plain = balanced(relation(plain.lhs.base, plain.rel_op[0]))
        kept += [plain] * (plain is not sp.true and plain not in kept)
    for claim in kept[::-1]:
        others = [c for c in kept if c is not claim]
        if others and certified(claim, domain.given(*others), 0.3):
            kept = others
    return kept
