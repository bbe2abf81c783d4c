"""Finding a model by path or by bundled name."""

from __future__ import annotations

import importlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from symepi.algebra.evaluate import holds
from symepi.algebra.printing import formula
from symepi.errors import InputError, suggestion
from symepi.files import bundled, note_input, protecting
from symepi.model.core import Model
from symepi.model.notices import collecting, notice
from symepi.model.result import Result

_READERS = {".toml": "toml", ".txt": "text", ".tex": "text", ".xml": "sbml", ".sbml": "sbml", ".py": "python"}


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("models").glob("[a-z]*.py"))}


def load(source: str | os.PathLike[str], *, infected: Any = None) -> Model:
    """Read a model file, or take a bundled model by name.

    Parameters
    ----------
    source : str or path
        A bundled name, or a .toml, .txt, .tex, .xml, .sbml or .py file. Reading a .py file runs it.
    infected : list of names, optional
        Overrides the model's own list.

    Returns
    -------
    Model

    Examples
    --------
    >>> load("seir").infected
    (E, I)
    """
    known = bundled_models()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load takes a path or the name of a bundled model, not {source!r:.60}.")
    path = Path(source) if os.path.isfile(source) else known.get(str(source))
    if path is None:
        # Windows hides a file's ending, and Notepad adds one.
        longer = [name for ending in _READERS if os.path.isfile(name := f"{source}{ending}")]
        hint = f" Did you mean '{longer[0]}'?" if longer else suggestion(Path(source).stem, known)
        raise InputError(
            f"{source} is neither a file nor a bundled model.{hint} Run `symepi models` for the bundled ones."
        )
    if path.suffix.lower() not in _READERS:
        raise InputError(f"{source}: cannot tell the format. End the name with one of {', '.join(_READERS)}.")
    kind = "toml" if path.name.lower().endswith(".toml.txt") else _READERS[path.suffix.lower()]
    reader = importlib.import_module(f"symepi.model.readers.{kind}")
    try:
        with collecting() as remarks, protecting() as sources:
            note_input(path)
            model = reader.read(path)
            model = model.replace(infected=infected) if infected else model
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error.__cause__
    model.warnings = model.plain.warnings = tuple(remarks)
    model.sources = model.plain.sources = frozenset(sources)
    for remark in remarks:
        notice(f"{source}: {remark}")
    return model


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Catalogue(Result):
    """The bundled models: for each, its name, description, compartments, infected ones and scenarios."""

    view: ClassVar[str] = "catalogue"
    models: tuple[dict[str, Any], ...]


def models() -> Catalogue:
    """List the bundled models.

    Returns
    -------
    Catalogue

    Examples
    --------
    >>> "sir" in [entry["name"] for entry in models().models]
    True
    """
    reader = importlib.import_module("symepi.model.readers.python")
    return Catalogue(
        models=tuple(
            {
                "name": name,
                "description": model.description,
                "compartments": [str(x) for x in model.states],
                "infected": [str(x) for x in model.infected],
                "scenarios": list(model.scenarios),
            }
            for name, path in bundled_models().items()
            for model in [reader.read(path)]
        )
    )


def doubtful_values(model: Model) -> Iterator[str]:
    """A remark on each number that lies outside the set for which results are proved."""
    me = model.plain
    for fact in me.assume:
        if holds(fact, me.values, me.shorthands) is False:
            yield f"the values break the assumption {formula(fact)}, on which the proofs rest."
    for x, start in me.initial.items():
        if start.is_negative and x not in me.signed:
            yield f"{x} starts below 0, but the proofs take it as non-negative. List it under `signed`."
