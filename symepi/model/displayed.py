"""The one hook through which models and results reach `reporting`, the layer above them."""

from __future__ import annotations

import importlib
from typing import Any


def display() -> Any:
    """The module `symepi.reporting.display`, loaded when something is first shown."""
    return importlib.import_module("symepi.reporting.display")


class Displayed:
    """What typesets itself in a notebook."""

    def _repr_markdown_(self) -> str:
        return display().markdown(self)

    def _repr_latex_(self) -> str:
        return display().bare_latex(self)
