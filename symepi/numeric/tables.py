"""Numeric results as CSV and NumPy files, written whole or not at all."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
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
        if path is None:
            self._write(text := io.StringIO())
            return text.getvalue()
        with self._opened(path, "w", encoding="utf-8", newline="") as file:
            self._write(file)
        return None

    def save(self, path: FilePath) -> None:
        """Write the columns as .csv, or the arrays as .npz."""
        if kind(path) == ".csv":
            self.to_csv(path)
            return
        with self._opened(path, "wb") as file:
            np.savez(file, **self.arrays())

    @contextmanager
    def _opened(self, path: FilePath, mode: str, **options: Any) -> Iterator[Any]:
        with protecting(self.model.sources), replacing(path) as new, new.open(mode, **options) as file:
            yield file

    def _write(self, file: TextIO) -> None:
        names, arrays = zip(*self.columns(), strict=True)
        writer = csv.writer(file, lineterminator="\n")
        # A spreadsheet would run a heading that starts like a formula.
        writer.writerow(f"'{x}" if str(x).startswith(tuple("=+-@\t\r")) else str(x) for x in names)
        for first in range(0, arrays[0].size, _BLOCK):
            writer.writerows(zip(*(a.flat[first : first + _BLOCK].tolist() for a in arrays), strict=True))


def kind(path: FilePath) -> str:
    """The suffix of a data file, or an error."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".npz"):
        raise InputError(f"cannot tell the format of {path}. End the name with .csv or .npz.")
    return suffix
