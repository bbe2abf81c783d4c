"""The basic reproduction number, by the next-generation method."""

from symepi.analysis.r0.number import R0Result, Threshold, r0, reproduction_number

__all__ = ["R0Result", "Threshold", "r0", "reproduction_number"]
