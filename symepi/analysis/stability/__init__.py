"""Local stability, by the criteria of Routh and Hurwitz and of Jury."""

from symepi.analysis.stability.criteria import jury, routh_hurwitz
from symepi.analysis.stability.results import (
    Condition,
    CriterionResult,
    Factor,
    LocalStability,
    StabilityResult,
)
from symepi.analysis.stability.run import local_stability, stability

__all__ = [
    "Condition",
    "CriterionResult",
    "Factor",
    "LocalStability",
    "StabilityResult",
    "jury",
    "local_stability",
    "routh_hurwitz",
    "stability",
]
