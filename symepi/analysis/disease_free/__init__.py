"""The disease-free state: the equilibrium that the model settles to when no one is infected."""

from symepi.analysis.disease_free.branch import (
    NoLinearisation,
    disease_free,
    disease_free_state,
    near_disease_free,
    other_states,
    smooth_branch,
)
from symepi.analysis.disease_free.state import DiseaseFree

__all__ = [
    "DiseaseFree",
    "NoLinearisation",
    "disease_free",
    "disease_free_state",
    "near_disease_free",
    "other_states",
    "smooth_branch",
]
