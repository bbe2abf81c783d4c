"""Stability without determinants, for a block of any size: comparison with an M-matrix.

The susceptible classes (`hosts`), and any class that only feeds on one other, as an immune response does, are
eliminated. What remains is dominated by a cooperative matrix that does not increase the equilibrium's own
coordinates. `checker/rules/stability.py` states the theorem and its proof; here its hypotheses are sought.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import permutations

import sympy as sp

from symepi.algebra.finding import Statement
from symepi.algebra.prover.certificate import MINUS, PLUS, Signs
from symepi.algebra.rings import Frac
from symepi.analysis.stability.blocks import Block


def comparison(block: Block, state: Mapping[sp.Symbol, sp.Expr]) -> Statement | None:
    """The theorem, with the places of the classes that it eliminates, if it shows the block to be stable."""
    on, n = block.on, block.degree
    if n == 1 or any(state.get(x) == 0 for x in block.variables):
        return None
    if block.discrete and any(-1 in on.signs(entry) for row in block.rows for entry in row):
        return None
    J = [
        [entry - int(block.discrete and i == j) for j, entry in enumerate(row)]
        for i, row in enumerate(block.rows)
    ]
    known: dict[tuple[int, int], Signs] = {}
    for i, j in sorted(permutations(range(n), 2), key=lambda place: len(J[place[0]][place[1]])):
        known[i, j] = on.signs(J[i][j])
        if known[i, j] >= PLUS | MINUS:
            return None
    x, feeding = [on.frac(each.xreplace(state)) for each in block.variables], {}
    for s in range(n):
        prey, *more = [i for i in range(n) if i != s and (J[i][s] or J[s][i])]
        if not more and (known[s, prey], known[prey, s]) == (PLUS, MINUS) and 1 not in on.signs(J[s][s]):
            feeding[prey] = s

    def dominated(hosts: Sequence[int], rest: Sequence[int]) -> bool:
        for s in hosts:
            if (
                on.signs(J[s][s]) != MINUS
                or any(J[s][t] for t in hosts if t != s)
                or any(1 in known[s, j] for j in rest)
            ):
                return False
        strict = set()
        for i in rest:
            total = on.signs(sum((J[i][j] * x[j] for j in rest), x[i] * 0))
            if 1 in total or on.signs(x[i]) != PLUS:
                return False
            for j in rest:
                paths = [s for s in hosts if J[i][s] and J[s][j]]
                losses: list[Frac] = [-J[i][s] * J[s][j] / J[s][s] for s in paths if i != j]
                if losses and -1 in on.signs(sum(losses, J[i][j])):
                    return False
                if total == MINUS or any((known[i, s], known[s, j]) == (PLUS, MINUS) for s in paths):
                    strict.add(i)
        while more := {i for i in rest if i not in strict and any(known[i, j] == PLUS for j in strict)}:
            strict |= more
        return len(strict) == len(rest)

    for feeders in ({}, feeding) if feeding else ({},):
        kept = [i for i in range(n) if i not in feeders.values()]
        hosts = [i for i in kept if any(-1 in known[i, j] for j in kept if j != i)]
        if feeders.keys().isdisjoint(hosts) and dominated(hosts, [i for i in kept if i not in hosts]):
            return Statement(
                "stability.comparison", variables=block.variables, hosts=hosts, feeders=[*feeders.values()]
            )
    return None
