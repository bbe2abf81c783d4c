"""The fixed keys of a file, in whatever letter case they were typed."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from symepi.errors import InputError, suggestion

FORMAT = 1


def fold(key: Any) -> str:
    """`New Infections`, `new-infections` and `NEW_INFECTIONS` are one key."""
    return re.sub(r"[\s_-]+", "_", str(key).strip().lower())


def normalise_keys(table: Mapping[Any, Any], allowed: Collection[str], where: str = "") -> dict[str, Any]:
    """The table with each key spelt as in `allowed`. An unknown or repeated key is an error."""
    spelling = {fold(key): key for key in allowed}
    place, out = f"{where}: " if where else "", {}
    for key, value in table.items():
        name = key if key in allowed else spelling.get(fold(key))
        if name is None:
            hint = suggestion(str(key)[:60], allowed)
            raise InputError(f"{place}unknown key '{key!s:.60}'.{hint} The keys are: {', '.join(allowed)}.")
        if name in out:
            raise InputError(f"{place or f'{key}: '}the key '{name}' is given twice. Keep one.")
        out[name] = value
    return out


def check_format(version: Any) -> None:
    """Refuse a file that says it is in a later format than this release reads."""
    if not re.fullmatch(r"[1-9][0-9]{0,5}", str(version).strip()):
        raise InputError(f"format: expected a whole number. Write {FORMAT}, or leave it out.")
    if int(version) > FORMAT:
        raise InputError(
            f"format: the file is in format {version}, and this symepi reads format {FORMAT}. Upgrade symepi."
        )
