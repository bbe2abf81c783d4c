"""Bifurcation diagrams."""

from symepi.analysis.diagram.result import Branch, DiagramResult, SpecialPoint
from symepi.analysis.diagram.run import diagram

__all__ = ["Branch", "DiagramResult", "SpecialPoint", "diagram"]
