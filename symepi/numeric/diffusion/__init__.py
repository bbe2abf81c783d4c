"""Reaction and diffusion along a line, and the fronts that form."""

from symepi.numeric.diffusion.fronts import Front, find_fronts
from symepi.numeric.diffusion.line import Run, integrate

__all__ = ["Front", "Run", "find_fronts", "integrate"]
