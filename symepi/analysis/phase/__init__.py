"""Phase planes, and projections of the orbits of larger models."""

from symepi.analysis.phase.result import Basins, Orbit, PhaseResult, Rest
from symepi.analysis.phase.run import phase

__all__ = ["Basins", "Orbit", "PhaseResult", "Rest", "phase"]
