"""Bifurcations of equilibria: Sotomayor's theorem, and the centre manifold at R0 = 1."""

from symepi.analysis.bifurcation.anywhere import sotomayor
from symepi.analysis.bifurcation.results import BifurcationResult, Fold, Hopf, Quantities
from symepi.analysis.bifurcation.threshold import bifurcation

__all__ = ["BifurcationResult", "Fold", "Hopf", "Quantities", "bifurcation", "sotomayor"]
