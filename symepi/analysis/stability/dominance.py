"""Stability without determinants, for a block of any size: comparison with an M-matrix.

Split the block's variables into hosts s and the rest y, so that J[s, s] is diagonal and negative,
J[y, s] >= 0, J[s, y] <= 0, and J[y, y] is non-negative off its diagonal. Suppose that z is an eigenvalue
with Re z >= 0, and eliminate the hosts: entry (i, j) of J[y, y] loses the sum of p/(z + d), where
d = -J[s, s] and p = -J[i, s]*J[s, j] >= 0. If the sum of p/d is at most J[i, j], no entry off the
diagonal grows in modulus, and the diagonal only moves left. Now let J[y, y]*x <= 0 for the equilibrium's
own coordinates x > 0, and take the row in which |eigenvector|/x is largest: every estimate there must be
an equality, and so in each row that it leads to. That is impossible if each row leads to a strict one.

With no hosts this is the classical argument for monotone, strictly sublinear systems.

A variable that only feeds on one of the y, as an immune response does, is eliminated first: it moves that
diagonal entry left by p/(z + d), with d >= 0. If z + d = 0, its own row makes that component of the
eigenvector zero, so the argument gives zero for all the others, and the prey's row for itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations

from symepi.algebra.prover.certificate import ANY, MINUS, PLUS, Signs
from symepi.algebra.rings import Frac
from symepi.analysis.stability.chart import Chart


def dominated(J: Sequence[Sequence[Frac]], x: Sequence[Frac], chart: Chart) -> list[int] | None:
    """The variables whose elimination proves the block stable, by the argument above; or None."""
    n = len(J)
    known = [[ANY] * n for _ in J]
    for i, j in sorted(permutations(range(n), 2), key=lambda place: len(J[place[0]][place[1]])):
        known[i][j] = chart.signs(J[i][j])
        if known[i][j] >= PLUS | MINUS:
            return None
    if (hosts := _hosts(J, x, chart, known, range(n))) is not None:
        return hosts
    feeders = {}
    for s in range(n):
        i, *more = [i for i in range(n) if i != s and (J[i][s] or J[s][i])]
        if not more and (known[s][i], known[i][s]) == (PLUS, MINUS) and 1 not in chart.signs(J[s][s]):
            feeders[i] = s
    kept = [i for i in range(n) if i not in feeders.values()]
    hosts = _hosts(J, x, chart, known, kept) if feeders else None
    return None if hosts is None or feeders.keys() & set(hosts) else sorted([*hosts, *feeders.values()])


def _hosts(
    J: Sequence[Sequence[Frac]],
    x: Sequence[Frac],
    chart: Chart,
    known: list[list[Signs]],
    kept: Sequence[int],
) -> list[int] | None:
    hosts = [i for i in kept if any(-1 in known[i][j] for j in kept if j != i)]
    rest = [i for i in kept if i not in hosts]
    for s in hosts:
        if (
            chart.signs(J[s][s]) != MINUS
            or any(J[s][t] for t in hosts if t != s)
            or any(1 in known[s][j] for j in rest)
        ):
            return None
    strict = set()
    for i in rest:
        total = chart.signs(sum((J[i][j] * x[j] for j in rest), x[i] * 0))
        if 1 in total or chart.signs(x[i]) != PLUS:
            return None
        for j in rest:
            paths = [s for s in hosts if J[i][s] and J[s][j]]
            if (
                paths
                and i != j
                and -1 in chart.signs(sum((-J[i][s] * J[s][j] / J[s][s] for s in paths), J[i][j]))
            ):
                return None
            if total == MINUS or any(known[i][s] == PLUS and known[s][j] == MINUS for s in paths):
                strict.add(i)
    while more := {i for i in rest if i not in strict and any(known[i][j] == PLUS for j in strict)}:
        strict |= more
    return hosts if len(strict) == len(rest) else None
