"""The basic reproduction number, by the next-generation method."""

from symepi.analysis.r0.number import r0, reproduction_number
from symepi.analysis.r0.result import R0Result, Threshold

__all__ = ["R0Result", "Threshold", "r0", "reproduction_number"]
