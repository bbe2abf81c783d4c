"""Output files, which are written whole or not at all and never over an input; and the bundled folders."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from symepi.errors import InputError

FilePath = str | os.PathLike[str]
_inputs: ContextVar[tuple[set[Path], ...]] = ContextVar("inputs", default=())


@contextmanager
def protecting(inputs: Iterable[Path] = ()) -> Iterator[set[Path]]:
    """Inside the block, refuse to write over `inputs` or any file read there. Yield the set of them all."""
    found = set(inputs)
    token = _inputs.set((*_inputs.get(), found))
    try:
        yield found
    finally:
        _inputs.reset(token)


def note_input(path: FilePath) -> None:
    """Tell each enclosing `protecting` block that this file, if it is one, is an input."""
    for found in _inputs.get() if os.path.isfile(path) else ():
        found.add(Path(path).resolve())


def check_output(path: FilePath) -> Path:
    """The file that `path` leads to, or an error if it cannot or must not be written."""
    target = Path(os.path.realpath(path))
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist. Create it first.")
    if not os.path.exists(target):
        return target
    if not target.is_file():
        raise InputError(f"cannot write {path}: it is a folder or a device. Give the name of a file.")
    for source in sorted(set().union(*_inputs.get())):
        if os.path.exists(source) and target.samefile(source):
            raise InputError(f"cannot write {path}: it would replace the input {source}. Name another file.")
    # Renaming asks only for the folder's permission, and the superuser has every one.
    if not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: it is write-protected. Name another file, or unprotect it.")
    return target


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = check_output(path)
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}. Choose another place.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: FilePath, text: str, inputs: Iterable[Path] = ()) -> None:
    """Write UTF-8 text, unless `path` is among the `inputs`: pass `model.sources`."""
    with protecting(inputs), replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def bundled(folder: str) -> Path:
    """Locate "models" or "derivations": inside the installed package, or beside it in a checkout."""
    package = Path(__file__).parent
    inside = package / f"_{folder}"
    return inside if inside.is_dir() else package.parent / folder
