"""The disease-free state: the equilibrium that the model settles to when no one is infected."""

from symepi.analysis.disease_free.state import DiseaseFree, disease_free, disease_free_state

__all__ = ["DiseaseFree", "disease_free", "disease_free_state"]
