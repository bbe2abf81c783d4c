"""Equilibria: families for all parameters, and every point at given values."""

from symepi.analysis.equilibria.families import equilibrium_families
from symepi.analysis.equilibria.listing import equilibria, find_equilibria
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
    "equilibria",
    "equilibrium_families",
    "equilibrium_points",
    "find_equilibria",
    "steady_system",
]
