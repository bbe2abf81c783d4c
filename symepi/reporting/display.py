"""The hook through which a result, or a model, shows itself."""

from __future__ import annotations

import importlib
import os
from typing import Any

from symepi.algebra.printing import formula
from symepi.algebra.text import render
from symepi.errors import AnalysisError
from symepi.files import replacing
from symepi.model.core import Model
from symepi.reporting.document import Section


def _view(item: Any) -> Any:
    return importlib.import_module(
        f"symepi.reporting.views.{'model' if isinstance(item, Model) else item.view}"
    )


def describe(item: Any) -> Section:
    """Lay a result or a model out as a document."""
    return _view(item).describe(item.plain)


def text(item: Any, lang: str = "en") -> str:
    return render(str(describe(item)), lang, str, formula)


def show(item: Any, lang: str = "en") -> None:
    """Print to the terminal."""
    print(text(item, lang))


def latex(item: Any, lang: str = "en") -> str:
    raise NotImplementedError


def markdown(item: Any, lang: str = "en") -> str:
    raise NotImplementedError


def plot(item: Any, path: str | os.PathLike[str] | None = None, **options: Any) -> Any:
    """Draw a result, and save the figure if a path is given."""
    if not hasattr(_view(item), "plot"):
        raise AnalysisError("this result has no plot. Print it, or export it with .latex() or .to_dict().")
    figure = _view(item).plot(item.plain, **options)
    if path is not None:
        with replacing(path) as scratch:
            figure.savefig(scratch)
    return figure
