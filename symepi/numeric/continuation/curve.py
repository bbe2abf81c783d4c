"""Pseudo-arclength continuation in the logarithms of the positive compartments.

Compartments that are empty at the seed stay exactly empty, and the others stay positive. So no scale is
favoured, a branch cannot jump onto the disease-free one, and where it would leave the feasible states it
only closes in on the parameter's critical value. The equations may outnumber the unknowns, as they do
with conservation laws, so the corrector takes least-squares steps.

No step crosses a switch. The curve stops at it, and then turns the corner, or ends there if the rates jump.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symepi.algebra.budget import expired
from symepi.numeric.continuation.system import Axis, Equations

_MOST_STEPS = 20_000
_SHORTEST = 1e-7
_STRAIGHT = 0.99
_ARRIVED = 1e-8
_ACROSS = 1e-6


@dataclass(frozen=True, eq=False)
class Node:
    """A point of a curve: its coordinates `w`, its unit `tangent`, and the unknowns then the parameter."""

    w: np.ndarray
    tangent: np.ndarray
    point: list[float]
    eigenvalues: np.ndarray
    support: np.ndarray
    resolved: bool
    """Whether double precision fixes the point to six digits."""
    regime: list[list[float]]
    at_switch: bool = False


class Curve:
    """The branch through a seed. `sizes` are typical large values of the unknowns."""

    def __init__(self, system: Equations, axis: Axis, seed: np.ndarray, sizes: np.ndarray) -> None:
        self.system, self.axis = system, axis
        self.support = (seed[:-1] != 0) | system.signed
        self.nodes: list[Node] = []
        self.stalls: list[float] = []
        self.jumps: list[Node] = []
        self.closed = False
        self._columns = np.flatnonzero([*self.support, True])
        self._signed = system.signed[self.support]
        self._sizes = np.where(sizes > 0, sizes, 1)[self.support]
        self._unit = np.where(self._signed, self._sizes / 10, 1)
        self._seed = self._coordinates(seed)

    def _coordinates(self, point: np.ndarray) -> np.ndarray:
        y = point[:-1][self.support]
        w = np.where(self._signed, np.arcsinh(y / self._unit), np.log(np.where(self._signed, 1, y)))
        return np.append(w, self.axis.coordinate(point[-1]))

    def _linearise(self, w: np.ndarray) -> tuple[list[float], np.ndarray, np.ndarray]:
        """The point, and the equations with their derivatives by w, each scaled to its largest term."""
        y = np.where(self._signed, self._unit * np.sinh(w[:-1]), np.exp(w[:-1]))
        point = np.zeros(len(self.support) + 1)
        point[self._columns] = *y, self.axis.value(w[-1])
        residual, matrix = self.system.at(point.tolist())
        matrix = matrix[:, self._columns]
        matrix *= np.append(np.where(self._signed, np.hypot(y, self._unit), y), self.axis.slope(w[-1]))
        scale = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        return point.tolist(), residual / scale, matrix / scale[:, None]

    def correct(self, w: np.ndarray, normal: np.ndarray) -> Node | None:
        """The point of the curve on the plane through `w` with this normal, which also orients the tangent."""
        previous, start = np.inf, w
        for _ in range(12):
            if not np.abs(w - start).max() < 2:
                return None
            point, residual, matrix = self._linearise(w)
            bordered = np.vstack([matrix, normal])
            sides = np.zeros((len(bordered), 2))
            sides[:-1, 0], sides[-1, 1] = -residual, 1
            if not (np.isfinite(bordered).all() and np.isfinite(residual).all()):
                return None
            solution, _, _, singular = np.linalg.lstsq(bordered, sides, rcond=1e-15)
            step, tangent = solution.T
            size = np.abs(step).max()
            if size < 1e-13 or (size < 1e-6 and size > previous / 4):
                if np.abs(residual).max() > 1e-7:
                    return None
                tangent = tangent / np.linalg.norm(tangent)
                resolved = bool(singular[-1] > 1e-10 * singular[0])
                eigenvalues, regime = self.system.eigenvalues(point), self.system.regime(point)
                return Node(w, tangent, point, eigenvalues, self.support, resolved, regime)
            w, previous = w + step, size
        return None

    def between(self, one: Node, other: Node, share: float) -> Node | None:
        """The point of the curve across from this share of the chord between two nodes."""
        chord = other.w - one.w
        length = np.linalg.norm(chord)
        bend = share * (1 - share) * ((1 - share) * one.tangent - share * other.tangent) * length
        normal = chord / length
        return self.correct(one.w + share * chord + bend - normal * (normal @ bend), normal)

    def holds(self, seed: np.ndarray) -> bool:
        """Whether an equilibrium lies on the part that has been traced."""
        if (((seed[:-1] != 0) | self.system.signed) != self.support).any():
            return False
        w = self._coordinates(seed)
        if len(self.nodes) < 2:
            return bool(np.abs(w - self._seed).max() < 1e-9)
        places = np.array([node.w for node in self.nodes])
        gaps = np.linalg.norm(places - w, axis=1)
        near = np.maximum(gaps[:-1], gaps[1:]) <= 1.01 * np.linalg.norm(np.diff(places, axis=0), axis=1)
        return any(self._passes(self.nodes[i], self.nodes[i + 1], w) for i in np.flatnonzero(near))

    def _passes(self, one: Node, other: Node, w: np.ndarray) -> bool:
        chord = other.w - one.w
        share = float(chord @ (w - one.w) / (chord @ chord))
        aside = one.w + share * chord - w
        if not -1e-9 <= share <= 1 + 1e-9 or aside @ aside > chord @ chord:
            return False
        node = self.between(one, other, share)
        return node is not None and bool(np.abs(node.w - w).max() < 1e-5)

    def trace(self) -> None:
        """Follow the branch both ways. It ends at its `jumps`, and had to be left at the values in `stalls`."""
        start = self.correct(self._seed, np.eye(len(self._seed))[-1])
        if start is None or not start.resolved:
            self.stalls.append(self.axis.value(self._seed[-1]))
            return
        self.nodes = self._follow(start)
        if not self.closed:
            back = self._follow(_reversed(start))
            self.nodes = [*map(_reversed, back[:0:-1]), *self.nodes]

    def _stride(self, node: Node) -> float:
        """The longest step that leaves the curve smooth on linear and on logarithmic axes."""
        y = np.abs(np.array(node.point[:-1])[self.support])
        self._sizes = np.maximum(self._sizes, y)
        limits = np.where(self._signed, 0.1, np.clip(0.05 * self._sizes / np.maximum(y, 1e-300), 0.1, 0.7))
        return float(1 / (np.abs(node.tangent) / np.append(limits, self.axis.stride(node.w[-1]))).max())

    def _follow(self, start: Node) -> list[Node]:
        nodes, step, still = [start], 0.01, 0
        while len(nodes) < _MOST_STEPS and not expired():
            last = nodes[-1]
            step = min(step, self._stride(last))
            node, ended = self._advance(last, step)
            if node is None and step > _SHORTEST:
                step /= 3
                continue
            if node is None:
                if (probe := self._beyond_switch(last)) is None:
                    break
                last = self._at_switch(last)
                nodes = [*(nodes[:-1] or nodes), last]
                if (node := self._round_corner(last, probe)) is None:
                    self.jumps.append(last)
                    return nodes
            if len(nodes) > 3 and self._passes(last, node, start.w):
                self.closed = True
                return [*nodes, start]
            nodes.append(node)
            # A compartment that runs to zero or to infinity brings the parameter to a standstill.
            slowing = abs(node.tangent[-1]) <= min(_ARRIVED, max(abs(last.tangent[-1]), 1e-13))
            still = still + 1 if slowing and step > 0.01 else 0
            if ended or still > 2 or self._lost_in_rounding(node) or np.abs(node.w[:-1]).max(initial=0) > 300:
                return nodes
            step *= 1.6
        self.stalls.append(nodes[-1].point[-1])
        return nodes

    def _lost_in_rounding(self, node: Node) -> bool:
        """Whether rounding is about to hide the parameter's change, as it does in 1 - exp(-I) near I = 0."""
        if abs(node.tangent[-1]) > 1e-4:
            return False
        _, residual, matrix = self._linearise(node.w)
        nudge = 1e-7 * node.tangent
        noise = np.abs(self._linearise(node.w + nudge)[1] - residual - matrix @ nudge).max()
        return bool(noise > max(1e-12, 1e-3 * np.abs(node.tangent[-1] * matrix[:, -1]).max()))

    def clipped(self, node: Node) -> list[float]:
        """A node's point, or if it lies beyond an end of the range, the curve's point on that end."""
        end = min(max(node.point[-1], self.axis.low), self.axis.high)
        if end != node.point[-1]:
            w = np.append(node.w[:-1], self.axis.coordinate(end))
            node = self.correct(w, np.eye(len(w))[-1]) or node
        return [*node.point[:-1], end]

    def _advance(self, last: Node, step: float) -> tuple[Node | None, bool]:
        """The next node, if the step was short enough, and whether it is at an end of the range."""
        w, normal = last.w + step * last.tangent, last.tangent
        end = min(max(w[-1], self.axis.first), self.axis.last)
        ended = end != w[-1]
        if ended:
            w = last.w + (end - last.w[-1]) / last.tangent[-1] * last.tangent
            normal = np.sign(last.tangent[-1]) * np.eye(len(w))[-1]
        node = self.correct(w, normal)
        if node is None or node.tangent @ last.tangent < _STRAIGHT or np.linalg.norm(node.w - w) > 0.1 * step:
            return None, False
        inside = ended or self.axis.first < node.w[-1] < self.axis.last
        return (node, ended) if inside and node.resolved and node.regime == last.regime else (None, False)

    def _beyond_switch(self, last: Node) -> np.ndarray | None:
        """The derivatives of the equations just ahead, if a switch lies between."""
        point, _, matrix = self._linearise(last.w + _ACROSS * last.tangent)
        return matrix if self.system.regime(point) != last.regime else None

    def _at_switch(self, last: Node) -> Node:
        """The last point before a switch that is just ahead, by bisection."""
        for step in _ACROSS / 2 ** np.arange(1, 26):
            node = self.correct(last.w + step * last.tangent, last.tangent)
            if node and node.regime == last.regime and abs(node.w - last.w).max() < 2 * step:
                last = node
        return replace(last, at_switch=True)

    def _round_corner(self, last: Node, beyond: np.ndarray) -> Node | None:
        """The first point past a switch, along the kernel of the derivatives there; None at a jump."""
        direction = np.linalg.svd(np.nan_to_num(beyond))[2][-1]
        for tangent in (direction, -direction):
            node = self.correct(last.w + _ACROSS * tangent, tangent)
            if node and node.regime != last.regime and np.abs(node.w - last.w).max() < 10 * _ACROSS:
                return node
        return None


def _reversed(node: Node) -> Node:
    return replace(node, tangent=-node.tangent)
