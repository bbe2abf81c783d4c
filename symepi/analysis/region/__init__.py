"""Positivity, the bounds of each population, and the invariance of a region."""

from symepi.analysis.region.derive import invariant_region
from symepi.analysis.region.given import check_region, region
from symepi.analysis.region.results import Face, RegionResult, Total

__all__ = ["Face", "RegionResult", "Total", "check_region", "invariant_region", "region"]
