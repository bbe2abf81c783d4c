"""Where eigenvalues cross the edge of stability along a curve.

The k-th largest growth rate is a continuous function of the arclength, so it is its zeros that are
located. Unlike a Hurwitz determinant it does not vanish at a neutral saddle, and unlike any determinant
it changes sign when two equal eigenvalues cross together.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components

from symepi.algebra.budget import expired
from symepi.numeric.continuation.curve import Curve, Node

_NOISE = 1e-13
_REFINEMENTS = 20


@dataclass(frozen=True, eq=False)
class Crossing:
    """`eigenvalue` is the critical one. It is not `feasible` if what branches off has negative values."""

    kind: str
    node: Node
    eigenvalue: complex
    feasible: bool = True
    switch: str | None = None


class _Lost(ArithmeticError):
    """The corrector failed between two nodes."""


def growth(curve: Curve, node: Node) -> np.ndarray:
    """The modes' growth rates, largest first; exactly 0 for those that are lost in rounding."""
    margins = curve.system.margins(node.eigenvalues)
    return -np.sort(-np.where(np.abs(margins) <= _NOISE * np.abs(node.eigenvalues).max(), 0, margins))


def crossings(curve: Curve) -> list[Crossing]:
    """Locate the bifurcations, and insert their points among the curve's nodes."""
    _refine(curve)
    nodes, extra = curve.nodes, list[tuple[float, Node]]()
    found = [Crossing("border", node, 0j, switch="jump") for node in curve.jumps]
    rates = np.array([growth(curve, node) for node in nodes])
    for k in range(rates.shape[1] if nodes else 0):
        clear = np.flatnonzero(np.abs(rates[:, k]) > 0)
        for i, j in zip(clear[:-1], clear[1:], strict=True):
            if rates[i, k] * rates[j, k] < 0 and j - i < 4 and nodes[i].regime == nodes[j].regime:
                share, crossing = _locate(curve, nodes[i], nodes[j], k)
                if not any(
                    c.kind == crossing.kind and abs(c.node.w - crossing.node.w).max() < 1e-7 for c in found
                ):
                    found.append(crossing)
                    extra.append((i + share * (j - i), crossing.node))
    for i, (one, other) in enumerate(zip(nodes[:-1], nodes[1:], strict=True)):
        turns = one.tangent[-1] * other.tangent[-1] < -1e-16
        if one.regime != other.regime:
            if turns or (rates[i] > 0).sum() != (rates[i + 1] > 0).sum():
                edge = one if one.at_switch else other
                found.append(Crossing("fold" if turns else "border", edge, 0j, switch="corner"))
        elif turns and not any(i - 1 <= place <= i + 2 for place, _ in extra):
            # A turn at which no eigenvalue crosses is the tip of a pitchfork.
            tip = _tip(curve, one, other)
            found.append(Crossing("pitchfork", tip, 0j))
            extra.append((i + 0.5, tip))
    placed = sorted([*enumerate(nodes), *extra], key=lambda pair: pair[0])
    curve.nodes = [node for _, node in placed]
    return found


def _refine(curve: Curve) -> None:
    """Add nodes where a growth rate dips towards zero, since two crossings could hide in one step."""
    for _ in range(_REFINEMENTS if len(curve.nodes) > 2 else 0):
        nodes = curve.nodes
        rates = np.array([growth(curve, node) for node in nodes])
        before, here, after = rates[:-2], rates[1:-1], rates[2:]
        low, high = np.minimum(abs(before), abs(after)), np.maximum(abs(before), abs(after))
        dips = (before * here > 0) & (after * here > 0) & (abs(here) <= low) & (1.5 * abs(here) < high)
        steps = {int(i) + side for i in np.flatnonzero(dips.any(axis=1)) for side in (0, 1)}
        steps = {i for i in steps if np.abs(nodes[i].w - nodes[i + 1].w).max() > 1e-4}
        if not steps or expired():
            return
        for i in sorted(steps, reverse=True):
            if (middle := curve.between(nodes[i], nodes[i + 1], 0.5)) is not None:
                nodes.insert(i + 1, middle)


def _locate(curve: Curve, one: Node, other: Node, k: int) -> tuple[float, Crossing]:
    system, seen = curve.system, {0.0: one, 1.0: other}

    def rate(share: float) -> float:
        if share not in seen:
            # The corrector is singular exactly at a point where two branches cross.
            node = curve.between(one, other, share) or curve.between(one, other, share + 1e-8)
            if node is None or np.isnan(node.eigenvalues).any():
                raise _Lost
            seen[share] = node
        return float(np.sort(system.margins(seen[share].eigenvalues))[-1 - k])

    try:
        share = brentq(rate, 0, 1, xtol=1e-13, disp=False)
    except _Lost:
        share = min(seen, key=lambda share: abs(rate(share)))
    node, reach = seen[share], max(abs(rate(0.0)), abs(rate(1.0)))
    value = complex(node.eigenvalues[np.argsort(system.margins(node.eigenvalues))[-1 - k]])
    value = complex(value.real, abs(value.imag))
    if abs(rate(share)) > 0.01 * reach:
        return share, Crossing("border", node, value)
    # A real crossing makes the Jacobian singular. This test needs no scale, so it holds for stiff rates too.
    sizes = [np.log(np.abs(n.eigenvalues) + 1e-300).sum() for n in (node, one, other)]
    regular = value.imag > 1e-3 * reach or sizes[0] > min(sizes[1:]) - 5
    if regular and value.imag > 1e3 * abs(rate(share)):
        kind = "neimark-sacker" if system.discrete else "hopf"
    elif system.discrete and value.real < -1:
        kind = "flip"
    else:
        sides = [curve.between(one, other, share + shift) for shift in (-0.01, 0.01)]
        turns = (sides[0] or one).tangent[-1] * (sides[1] or other).tangent[-1] < 0
        kind = "fold" if turns else "transcritical"
    entering = [] if kind == "fold" else _entering(curve, node, value, reach)
    if kind == "transcritical" and not entering:
        node = _junction(curve, one, other, share, k) or node
    return share, Crossing(kind, node, value, any(entering) or not entering)


def _junction(curve: Curve, one: Node, other: Node, share: float, k: int) -> Node | None:
    """A point where two branches cross has only half its digits, so it is interpolated from either side."""
    step = 1e-4 / float(np.linalg.norm(other.w - one.w))
    sides = [n for shift in (-2, -1, 1, 2) if (n := curve.between(one, other, share + shift * step))]
    rates = [growth(curve, node)[k] for node in sides]
    if len(set(rates)) < 4 or not rates[1] * rates[2] < 0:
        return None
    weights = np.array([np.prod([b / (b - a) for b in rates if b != a]) for a in rates])
    w, point = weights @ [n.w for n in sides], weights @ [n.point for n in sides]
    return replace(sides[1], w=w, point=point.tolist())


def _tip(curve: Curve, one: Node, other: Node) -> Node:
    """The turning point between two nodes, by bisection."""
    for _ in range(16):
        middle = curve.between(one, other, 0.5)
        if middle is None:
            break
        one, other = (middle, other) if middle.tangent[-1] * one.tangent[-1] > 0 else (one, middle)
    return one


def _entering(curve: Curve, node: Node, value: complex, reach: float) -> list[bool]:
    """For each group of empty compartments with this mode, whether it is dominant there, and so of one sign."""
    empty = ~curve.support
    matrix = curve.system.jacobian(node.point)[np.ix_(empty, empty)]
    count, labels = connected_components(matrix != 0, connection="strong") if empty.any() else (0, None)
    verdicts = []
    for group in range(count):
        members = np.flatnonzero(labels == group)
        values = np.linalg.eigvals(matrix[np.ix_(members, members)])
        tolerance = 1e-3 * reach + 1e-9 * abs(value)
        if np.abs(values - value).min() < tolerance:
            verdicts.append(value.imag < tolerance and abs(values.real.max()) < 2 * tolerance)
    return verdicts
