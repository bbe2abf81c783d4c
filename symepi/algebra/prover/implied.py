"""Lists of conditions, without those that the others imply."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.forms import size
from symepi.algebra.prover.decide import certified, negation

_WORK = 0.2
"""For each condition. An implication that a reader would see is certified well within it."""


def independent(claims: Iterable[sp.Basic], domain: Domain) -> tuple[sp.Basic, ...]:
    """An equivalent list, from which the longest implied claims go first; `(false,)` if they plainly clash."""
    kept = list(dict.fromkeys(claim for claim in claims if claim is not sp.true))
    if sp.false in kept:
        return (sp.false,)
    for claim in sorted(kept, key=size)[::-1]:
        if others := [other for other in kept if other != claim]:
            rest = domain.given(*others)
            if certified(claim, rest, _WORK):
                kept = others
            elif certified(negation(claim), rest, _WORK):
                return (sp.false,)
    return tuple(kept)
