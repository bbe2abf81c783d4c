"""The former home of `Region.poles`."""

from __future__ import annotations

from typing import Any

from symepi.dynamics.invariance.faces import Region
from symepi.dynamics.invariance.field import VectorField


def Checker(model: Any, relations: Any, domain: Any) -> Region:  # noqa: N802
    return Region(VectorField(model.rhs, domain), relations)
