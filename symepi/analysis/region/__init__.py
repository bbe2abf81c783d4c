"""Positivity, the bounds of each population, and the invariance of a region."""

from symepi.analysis.region.derive import invariant_region
from symepi.analysis.region.given import check_region, region
from symepi.analysis.region.results import RegionResult, Total
from symepi.dynamics.invariance.faces import Face

__all__ = ["Face", "RegionResult", "Total", "check_region", "invariant_region", "region"]
