"""The sets that solutions do not leave, and those that they approach."""

from symepi.dynamics.invariance.boundedness import Blocked, Boundedness, Population, prove_bounded
from symepi.dynamics.invariance.ceilings import Ceilings, ceilings
from symepi.dynamics.invariance.faces import holds_on_face

__all__ = ["Blocked", "Boundedness", "Ceilings", "Population", "ceilings", "holds_on_face", "prove_bounded"]
