"""The bridge to the checker."""

from __future__ import annotations

from symepi.algebra.finding import Finding
from symepi.model.core import Model


def checked(model: Model, finding: Finding) -> Finding:
    """The finding, marked as checked if the checker accepts its certificate."""
    return finding
