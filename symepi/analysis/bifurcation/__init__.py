"""Bifurcations of equilibria: Sotomayor's theorem, and the centre manifold at R0 = 1."""

from symepi.analysis.bifurcation.results import BifurcationResult, Fold, Hopf, Quantities
from symepi.analysis.bifurcation.sotomayor import sotomayor
from symepi.analysis.bifurcation.subthreshold import subthreshold_equilibrium
from symepi.analysis.bifurcation.threshold import bifurcation, centre_manifold

__all__ = [
    "BifurcationResult",
    "Fold",
    "Hopf",
    "Quantities",
    "bifurcation",
    "centre_manifold",
    "sotomayor",
    "subthreshold_equilibrium",
]
