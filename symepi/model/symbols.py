"""Swapping symbols throughout a structure."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

import sympy as sp

from symepi.algebra.domain import Domain, substitute
from symepi.model.parts import ByName


def rename(value: Any, swaps: Mapping[sp.Symbol, Any], *, keys: bool = True) -> Any:
    """Replace symbols inside expressions, containers and dataclasses. Domains stay in plain symbols."""
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return substitute(value, swaps)
    if isinstance(value, Mapping):
        items = {rename(k, swaps) if keys else k: rename(v, swaps, keys=keys) for k, v in value.items()}
        return ByName(items) if any(isinstance(key, sp.Basic) for key in items) else items
    if isinstance(value, list | tuple):
        parts = [rename(item, swaps, keys=keys) for item in value]
        return getattr(value, "_make", type(value))(parts)
    if dataclasses.is_dataclass(value) and not isinstance(value, type | Domain):
        twin = copy.copy(value)
        for field in dataclasses.fields(value):
            object.__setattr__(twin, field.name, rename(getattr(value, field.name), swaps, keys=keys))
        return twin
    return value
