"""Type and target reproduction numbers, and the herd-immunity threshold.

Split the next-generation matrix as K = A + B, with A the entries that a control acts on. If rho(B) < 1, the
target number is T = rho(A (I - B)^-1), and dividing A by more than T brings R0 below 1. A type number
takes for A the row of one infected compartment.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.budget import attempt
from symepi.algebra.domain import POSITIVE, Domain, relation, substitute
from symepi.algebra.forms import balanced, factor, orient, size
from symepi.algebra.linalg import Minors, components_of
from symepi.algebra.perron import radius
from symepi.algebra.prover import is_zero
from symepi.analysis.r0 import R0Result
from symepi.analysis.r0.generation import entry_name
from symepi.analysis.sensitivity.shapes import readable
from symepi.errors import InputError
from symepi.model.result import internal

Entries = frozenset[tuple[int, int]]
_MOST_ENTRIES = 16
_WORK = 0.5
"""For each formula: one that takes longer is too long to read."""


@dataclass(frozen=True)
class TargetNumber:
    """`control`, 1 - 1/T, is the share of the targeted infections to prevent; 0 if R0 is at most 1.

    The formula holds under `conditions`, which say that the other infections die out by themselves.
    `sufficient` is whether they do at the model's values; if not, no such control is enough.
    """

    formula: sp.Expr | None = None
    value: float | None = None
    control: float | None = None
    sufficient: bool | None = None
    conditions: tuple[sp.Basic, ...] = ()
    short: sp.Expr | None = internal(default=None)
    short_conditions: tuple[sp.Basic, ...] = internal(default=())


@dataclass(frozen=True)
class HerdImmunity:
    """1 - 1/R0, the share to make immune in every population alike, vectors too; 0 if R0 is at most 1.

    Where infection alternates between `steps` populations, `one_population` is the share that is enough in
    just one of them, such as the hosts: 1 - 1/R0**steps.
    """

    formula: sp.Expr | None
    value: float | None
    steps: int = 1
    one_population: HerdImmunity | None = None


def herd_immunity(result: R0Result) -> HerdImmunity:
    def threshold(formula: sp.Expr | None, steps: int) -> HerdImmunity:
        value = None if result.value is None else 1 - 1 / max(result.value, 1.0) ** steps
        return HerdImmunity(None if formula is None or formula == 0 else 1 - 1 / formula, value, steps)

    everyone = threshold(result.r0, 1)
    if len(result.strands) != 1 or (root := result.strands[0].root).period == 1:
        return everyone
    power = None if result.r0 is None else result.free.written(root.power())
    return replace(everyone, steps=root.period, one_population=threshold(power, root.period))


def entering(result: R0Result) -> list[int]:
    """The positions of the compartments that new infections enter."""
    return [i for i, row in enumerate(result.linear.F) if any(e != 0 for e in row)]


def read_target(result: R0Result, text: Any) -> Entries:
    """Read "A,B" (all new infections of A and of B) or "A->B" (those of B that are due to A), or a mixture."""
    places = {result.infected[i].name: i for i in entering(result)}
    entries = set()
    for item in str(text).split(","):
        names = [name.strip() for name in item.split("->")]
        if len(names) > 2 or not set(names) <= places.keys():
            raise InputError(
                f"cannot read the target '{item.strip():.60}'. Write A, or A->B for the infections of B that are"
                f" due to A, with compartments that new infections enter: {', '.join(places)}."
            )
        entries |= {(places[names[-1]], j) for j in ([places[names[0]]] if names[1:] else places.values())}
    return frozenset(entries)


def target_number(result: R0Result, K: np.ndarray | None, target: Entries) -> TargetNumber:
    """`K` is the matrix at the model's values, if it has any."""
    known = TargetNumber() if K is None else _at_values(K, target)
    if not result.complete:
        return known
    return attempt(lambda: _with_formula(known, result, target), _WORK) or known


def _at_values(K: np.ndarray, target: Entries) -> TargetNumber:
    aimed = np.zeros_like(K)
    for place in target:
        aimed[place] = K[place]
    if not radius((K - aimed)[None])[0] < 1:
        return TargetNumber(sufficient=False)
    value = float(radius(np.linalg.solve(np.eye(len(K)) - K + aimed, aimed)[None])[0])
    return TargetNumber(value=value, control=1 - 1 / max(value, 1.0), sufficient=True)


def _with_formula(known: TargetNumber, result: R0Result, target: Entries) -> TargetNumber:
    K, domain, inside = result.generation.K, result.domain, entering(result)
    names = {(i, j): sp.Dummy(f"K{i}_{j}") for i in inside for j in inside if K[i][j] != 0}
    blocks = components_of({i: [j for j in inside if (i, j) in names] for i in inside})
    if any(sum(i in block and j in block for i, j in names) > _MOST_ENTRIES for block in blocks):
        return known
    found = [_in_block(block, names, target) for block in blocks]
    if any(number is None for number, _ in found):
        return known
    numbers: list[sp.Expr] = [number for number, _ in found if number != 0] or [sp.S.Zero]
    minors = [minor for _, each in found for minor in each]
    values = {name: K[i][j] for (i, j), name in names.items()}
    taken = [*domain.ranges, *domain.definitions]
    letters = {name: fresh(taken, entry_name(*place, len(K))) for place, name in names.items()}

    def written(e: sp.Expr) -> sp.Expr:
        full = e.xreplace(values)
        return result.free.written(readable(full, domain) if size(full) <= 60 else full)

    formula = sp.Max(*map(written, numbers), evaluate=False)
    short = (
        formula if size(formula) <= 16 else sp.Max(*(e.xreplace(letters) for e in numbers), evaluate=False)
    )
    root = result.strands[0].root if len(result.strands) == 1 else None
    if root and root.parts and not minors and is_zero(formula - root.power(), domain):
        short = result.symbol**root.period
    conditions = [balanced(relation(minor, ">")) for minor in minors]
    return replace(
        known,
        formula=formula,
        conditions=tuple(relation(written(c.lhs), c.rel_op, written(c.rhs)) for c in conditions),
        short=short,
        short_conditions=tuple(substitute(c, letters) for c in conditions),
    )


def _in_block(
    block: list[int], names: dict[tuple[int, int], sp.Symbol], target: Collection[tuple[int, int]]
) -> tuple[sp.Expr | None, list[sp.Expr]]:
    """T for an irreducible block, and the minors of I - B that must be positive.

    det(I - B - A/T) vanishes, and is a polynomial in 1/T. It is solved if it is quadratic or has two terms.
    """
    u, entries = sp.Dummy(), Domain(dict.fromkeys(names.values(), POSITIVE))

    def shifted(weight: sp.Expr, part: list[int]) -> Minors:
        scaled = {place: name * weight if place in target else name for place, name in names.items()}
        return Minors([[int(i == j) - scaled.get((i, j), sp.S.Zero) for j in part] for i in part])

    parts = components_of({i: [j for j in block if (i, j) in names and (i, j) not in target] for i in block})
    minors = [sp.expand(shifted(sp.S.Zero, part).leading(k + 1)) for part in parts for k in range(len(part))]
    minors = [minor for minor in minors if minor != 1]
    c0, *higher = sp.Poly(shifted(u, block).leading(), u).all_coeffs()[::-1]
    ratios = [orient(factor(-c / c0, entries), entries) for c in higher]
    if not any(ratio != 0 for ratio in ratios[:-1]):
        return (ratios[-1] ** sp.Rational(1, len(ratios)) if ratios else sp.S.Zero), minors
    if len(ratios) == 2:
        return (ratios[0] + sp.sqrt(ratios[0] ** 2 + 4 * ratios[1])) / 2, minors
    return None, minors
