"""Following curves of equilibria as a parameter changes, and locating their bifurcations."""

from symepi.numeric.continuation.curve import Curve, Node
from symepi.numeric.continuation.events import Crossing, crossings
from symepi.numeric.continuation.system import Axis, System

__all__ = ["Axis", "Crossing", "Curve", "Node", "System", "crossings"]
