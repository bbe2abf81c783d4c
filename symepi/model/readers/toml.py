"""Model files in TOML, whose keys are the arguments of `Model`."""

from __future__ import annotations

import inspect
import tomllib
from decimal import Decimal
from pathlib import Path

from symepi.errors import InputError, suggestion
from symepi.model.core import Model


def read(path: Path) -> Model:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}. Formulas go in quotes.") from None
    keys = list(inspect.signature(Model).parameters)
    for key in table:
        if key not in keys:
            raise InputError(f"unknown key '{key}'.{suggestion(key, keys)} The keys are: {', '.join(keys)}.")
    return Model(**{"name": path.stem, **table})
