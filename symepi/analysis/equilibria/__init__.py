"""Equilibria: families for all parameters, and every point at given values."""

from symepi.analysis.equilibria.points import equilibrium_points
from symepi.analysis.equilibria.results import EquilibriaResult, Equilibrium, Families, Family, Points
from symepi.analysis.equilibria.system import SteadySystem, steady_system

__all__ = [
    "EquilibriaResult",
    "Equilibrium",
    "Families",
    "Family",
    "Points",
    "SteadySystem",
    "equilibrium_points",
    "steady_system",
]
