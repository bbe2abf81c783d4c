"""Bifurcations of equilibria: Sotomayor's theorem, and the centre manifold at R0 = 1."""

from symepi.analysis.bifurcation.results import BifurcationResult
from symepi.analysis.bifurcation.sotomayor import sotomayor
from symepi.analysis.bifurcation.subthreshold import subthreshold_equilibrium
from symepi.analysis.bifurcation.threshold import bifurcation, centre_manifold

__all__ = ["BifurcationResult", "bifurcation", "centre_manifold", "sotomayor", "subthreshold_equilibrium"]
