"""Numeric results as CSV and NumPy files, written whole or not at all."""

from __future__ import annotations

import csv as dialect
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from symepi.errors import InputError
from symepi.files import FilePath, protecting, replacing

_BLOCK = 10_000


class Tabular:
    """Numbers that can be saved. A subclass gives its `columns`, and has the `model` that they came from."""

    model: Any

    def columns(self) -> Iterable[tuple[Any, np.ndarray]]:
        raise NotImplementedError

    def arrays(self) -> Mapping[str, Any]:
        """What goes in an .npz file; by default, the columns."""
        return {str(name): column for name, column in self.columns()}

    def to_csv(self, path: FilePath | None = None) -> str | None:
        """Write the columns with every digit; with no path, return the text."""
        with protecting(self.model.sources):
            return csv(self.columns(), path)

    def save(self, path: FilePath) -> None:
        """Write the columns as .csv, or the arrays as .npz."""
        if kind(path) == ".csv":
            self.to_csv(path)
            return
        with protecting(self.model.sources):
            npz(self.arrays(), path)


def kind(path: str | os.PathLike[str]) -> str:
    """The suffix of a data file, or an error."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".npz"):
        raise InputError(f"cannot tell the format of {path}. End the name with .csv or .npz.")
    return suffix


def csv(columns: Iterable[tuple[Any, np.ndarray]], path: str | os.PathLike[str] | None) -> str | None:
    """Write named columns with every digit; with no path, return the text."""
    names, arrays = zip(*columns, strict=True)
    if path is None:
        _write(text := io.StringIO(), names, arrays)
        return text.getvalue()
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        _write(file, names, arrays)
    return None


def _write(file: TextIO, names: Sequence[Any], arrays: Sequence[np.ndarray]) -> None:
    writer = dialect.writer(file, lineterminator="\n")
    # A spreadsheet would run a heading that starts like a formula.
    writer.writerow(f"'{name}" if str(name).startswith(tuple("=+-@\t\r")) else str(name) for name in names)
    for first in range(0, arrays[0].size, _BLOCK):
        writer.writerows(zip(*(array.flat[first : first + _BLOCK].tolist() for array in arrays), strict=True))


def save(columns: Iterable[tuple[Any, np.ndarray]], path: str | os.PathLike[str]) -> None:
    """Write .csv, or .npz with an array for each column."""
    if kind(path) == ".csv":
        csv(columns, path)
    else:
        npz({str(name): column for name, column in columns}, path)


def npz(arrays: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write arrays for `numpy.load`."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)
