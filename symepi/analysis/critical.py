"""Solving R0 = 1 for one parameter: in closed form, or by a scan of its range."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp

from symepi.algebra.abbreviations import Abbreviations
from symepi.algebra.budget import spend
from symepi.algebra.domain import Domain, Range, relation, substitute
from symepi.algebra.forms import balanced, condition, factor, gather, size, tidy
from symepi.algebra.rings import Ring, factor_list, vanishes
from symepi.algebra.surfaces import SWITCHES
from symepi.model.switches import STAIRS, pieces

Level = Callable[[np.ndarray], np.ndarray]
"""R0, or another number that is 1 on the threshold, at each row of parameter values; NaN where undefined."""

_LONGEST_FACTORED = 150
_REFINEMENTS = 6
_HALVINGS = 52
_ROUNDING = 1e-12


class Solution(NamedTuple):
    """A closed form. Where the equation has cases, it solves the one in which the `conditions` hold."""

    value: sp.Expr
    conditions: tuple[sp.Basic, ...] = ()


def opening(domain: Domain, p: sp.Symbol) -> Domain:
    """The definitions that hold the parameter; its `expand` writes out just those."""
    return Domain(
        definitions={name: body for name, body in domain.definitions.items() if domain.expand(body).has(p)}
    )


def off_switches(exprs: Iterable[sp.Expr], p: sp.Symbol, domain: Domain) -> list[sp.Rel]:
    """What keeps the parameter away from every value at which one of the formulas jumps or has a corner."""
    atoms = sorted(
        {a for e in exprs for a in e.atoms(*SWITCHES, *STAIRS) if a.has(p)}, key=sp.default_sort_key
    )
    borders = [c.lhs for atom in atoms for case in pieces([atom], [p], domain) for c in case.conditions]
    borders += [a if isinstance(a, sp.Mod) else a - a.args[0] for a in atoms if isinstance(a, STAIRS)]
    return [balanced(relation(border, "!=")) for border in dict.fromkeys(borders)]


def solve_for(left: sp.Expr, right: sp.Expr, p: sp.Symbol, domain: Domain) -> tuple[list[Solution], bool]:
    """Solutions of left = right, in or out of the parameter's range; and whether there are no other real ones.

    Only `left` may hold p, and not through a defined name.

    >>> b, g, m = sp.symbols("b g m")
    >>> solve_for(b / (g + m), sp.S.One, g, Domain())
    ([Solution(value=b - m, conditions=())], True)
    """
    switching = {s for switch in left.atoms(*SWITCHES) if switch.has(p) for s in switch.free_symbols}
    if not switching:
        roots, complete = _roots(left, right, p, domain)
        return [Solution(root) for root in roots], complete
    cases = [
        (_roots(case.values[0], right, p, domain)[0], case.conditions)
        for case in pieces([left], switching, domain)
    ]
    if all(len(roots) == 1 and not sp.Tuple(*when).has(p) for roots, when in cases):
        *first, (last, _) = [(roots[0], sp.And(*when)) for roots, when in cases]
        return [Solution(sp.Piecewise(*first, (last, True)))], False
    found = []
    for root, when in ((root, when) for roots, when in cases for root in roots):
        needs = [condition(substitute(c, {p: root}), domain) for c in when]
        if sp.false not in needs:
            found.append(Solution(root, tuple(c for c in needs if c is not sp.true)))
    return found, False


def _roots(left: sp.Expr, right: sp.Expr, p: sp.Symbol, domain: Domain) -> tuple[list[sp.Expr], bool]:
    """Undo operations for as long as p is in one operand; then solve each factor of the numerator."""
    while len(inside := [arg for arg in left.args if arg.has(p)]) == 1:
        rest = [arg for arg in left.args if not arg.has(p)]
        if left.is_Add:
            right -= sp.Add(*rest)
        elif left.is_Mul:
            right /= sp.Mul(*rest)
        elif left.is_Pow and left.exp == -1 and right != 0:
            right = 1 / right
        elif isinstance(left, sp.exp) and not right.is_nonpositive:
            right = sp.log(right)
        else:
            break
        left = inside[0]
    if left == p:
        return [right], True
    names = Abbreviations()
    gap = names.constants(left - right, [p])
    ring = Ring.of(gap, first=[p])
    if any(atom.has(p) for atom in ring.atoms[1:]):
        return [], False
    factors = [f for f, _ in factor_list(ring.frac(gap).num)[1] if ring.degree(f, p)]
    found = [
        _radicals([names.expand(ring.expr(c)) for c in ring.coefficients(f, p)], domain) for f in factors
    ]
    return [root for roots in found for root in roots], all(found)


def _radicals(coefficients: list[sp.Expr], domain: Domain) -> list[sp.Expr]:
    """The roots of a polynomial, given from its constant up, if it is a quadratic or has two terms."""
    last, *middle, lead = coefficients
    if not middle:
        return [-last / lead]
    if vanishes(lead):
        return _radicals([last, *middle], domain)
    product = shortened(last / lead, domain)
    if not any(middle):
        root = sp.Pow(-product, sp.Rational(1, len(middle) + 1))
        return [root, -root] if len(middle) % 2 else [root]
    if len(middle) > 1:
        return []
    centre = shortened(-middle[0] / (2 * lead), domain)
    radicand = shortened(centre**2 - product, domain)
    # Both signs are taken, so a square leaves the root whatever its own sign.
    powers = [part.as_base_exp() for part in sp.Mul.make_args(radicand)]
    outside = sp.Mul(*[base ** (k / 2) for base, k in powers if k.is_even])
    spread = outside * sp.Pow(radicand / outside**2, sp.S.Half)
    return [gather([centre, spread]), gather([centre, -spread])]


def shortened(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """A solution tidied, and with no fraction inside a fraction if it is short."""
    expr = tidy(expr, domain, 0.5) if size(expr) <= _LONGEST_FACTORED else expr
    stacked = size(expr) <= 30 and any(power.exp.is_negative for power in sp.denom(expr).atoms(sp.Pow))
    return factor(expr, domain) if stacked else expr


def crossings(level: Level, point: np.ndarray, spans: Mapping[int, Range]) -> dict[int, tuple[float, ...]]:
    """For each position in `spans`, the values at which the level is 1, the rest of `point` staying as it is."""
    brackets, owners, found = [], [], {}
    for k, span in spans.items():
        rows, excess = _scan(level, point, k, _trials(point[k], span, coarse=len(point) > 40))
        found[k] = [
            rows[end, k] for end, inner in ((0, 1), (-1, -2)) if excess[end] == 0 < abs(excess[inner])
        ]
        # Where R0 tends to 1 without crossing it, its sign is lost in rounding.
        clear = np.flatnonzero(~(np.abs(excess) < _ROUNDING))
        sides = np.sign(excess[clear])
        for at in np.flatnonzero(sides[:-1] * sides[1:] < 0):
            brackets.append(rows[clear[at : at + 2]])
            owners.append(k)
    pairs = np.reshape(brackets, (len(brackets), 2, len(point)))
    for k, row in zip(owners, crossing_between(level, pairs[:, 0], pairs[:, 1]), strict=True):
        found[k].append(row[k])
    return {k: tuple(sorted(float(v) for v in values if np.isfinite(v))) for k, values in found.items()}


def nearest(values: tuple[float, ...], now: float) -> float | None:
    """Of the crossings, the one that asks for the least relative change."""
    return min(values, key=lambda v: abs(np.log(v / now)) if v * now > 0 else 1e3 + abs(v), default=None)


def crossing_between(level: Level, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between pairs of rows on each side of the threshold, the row on it; NaN across a jump, a pole or a gap."""
    if not len(first):
        return first
    # Plain bisection: to import SciPy's root finder would add half to the time of a small `analyze`.
    starts_above = (level(first) > 1)[:, None]
    for _ in range(_HALVINGS):
        middle = (first + second) / 2
        beyond = (level(middle) > 1)[:, None] != starts_above
        first, second = np.where(beyond, first, middle), np.where(beyond, middle, second)
    return np.where((np.abs(level(first) - 1) < 1e-6)[:, None], first, np.nan)


def _scan(level: Level, point: np.ndarray, k: int, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows in the order of their k-th entry, and the level less 1 at each.

    They are the trials, and more wherever a crossing could hide between them: at an edge of the set on which
    the level is defined, and where it turns back short of 1.
    """
    rows, excess = np.empty((0, len(point))), np.empty(0)
    for _ in range(_REFINEMENTS + 1):
        spend(len(trials) * len(point) / 4)
        more = np.where(np.arange(len(point)) == k, trials[:, None], point)
        rows, excess = np.vstack([rows, more]), np.append(excess, level(more) - 1)
        order = np.argsort(rows[:, k])
        rows, excess = rows[order], excess[order]
        gap, known, sides = np.abs(excess), np.isfinite(excess), np.sign(excess)
        left, middle, right = gap[:-2], gap[1:-1], gap[2:]
        dips = (middle <= np.minimum(left, right)) & (middle * (1 + 1e-9) < np.maximum(left, right))
        turns = np.flatnonzero(dips & (np.abs(sides[:-2] + sides[1:-1] + sides[2:]) == 3) & (middle > 1e-9))
        turns = turns[np.argsort(middle[turns])[:4]]
        starts = np.concatenate([np.flatnonzero(known[:-1] != known[1:])[:8], turns, turns + 1])
        trials = np.setdiff1d(np.linspace(rows[starts, k], rows[starts + 1, k], 33)[1:-1], rows[:, k])
        if not trials.size:
            break
    return rows, excess


def ends(span: Range) -> tuple[float, float]:
    return -np.inf if span.low is None else float(span.low), np.inf if span.high is None else float(span.high)


def _trials(now: float, allowed: Range, *, coarse: bool) -> np.ndarray:
    """Values that fill the range: densely near the present one, and ever closer to each end."""
    scale = abs(now) if abs(now) > 0 else 1.0
    near = 21 if coarse else 161
    factors = np.concatenate([np.logspace(-30, 30, 31 if coarse else 241), np.logspace(-2, 2, near)])
    (low, high), steps = ends(allowed), scale * factors
    trials = [steps, -steps, low + steps, high - steps, np.array([0.0, low, high])]
    trials += [scale * (np.sign(now) + side * np.logspace(-5, -1, 5 if coarse else 17)) for side in (-1, 1)]
    if np.isfinite(high - low):
        trials.append(np.linspace(low, high, near))
    values = np.unique(np.concatenate(trials))
    above = values >= low if allowed.low_closed else values > low
    return values[above & (values <= high if allowed.high_closed else values < high)]
