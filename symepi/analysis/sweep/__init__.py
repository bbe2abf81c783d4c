"""A model over many parameter values: trajectories, their summaries, R0 and derived formulas."""

from symepi.analysis.sweep.result import Sweep
from symepi.analysis.sweep.run import sweep

__all__ = ["Sweep", "sweep"]
