"""Following curves of equilibria as a parameter changes, and locating their bifurcations."""

from symepi.numeric.continuation.curve import Curve, Node
from symepi.numeric.continuation.events import Crossing, crossings
from symepi.numeric.continuation.system import Axis, Equations

__all__ = ["Axis", "Crossing", "Curve", "Node", "Equations", "crossings"]
