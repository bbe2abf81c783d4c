"""Model files in Python. Reading one runs it."""

from __future__ import annotations

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path

from symepi.errors import InputError
from symepi.model.core import Model


def read(path: Path) -> Model:
    try:
        with redirect_stdout(sys.stderr):
            names = runpy.run_path(str(path), run_name=path.stem)
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        place = f"line {lines[-1]}: " if lines else ""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{place}{kind}{error}") from error
    model = names.get("model")
    if not isinstance(model, Model):
        raise InputError("the file does not define `model`. End it with `model = Model(...)`.")
    return model.replace(name=path.stem) if model.name == "model" else model
