"""What R0 responds to, what would bring it to 1, and how an output's uncertainty divides among parameters."""

from symepi.analysis.sensitivity.result import Sensitivity, sensitivity

__all__ = ["Sensitivity", "sensitivity"]
