"""Remarks on input that was accepted but may not mean what its author intended."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

from symepi.errors import InputWarning

_PACKAGE = str(Path(__file__).parents[1])
_collector: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(message: str) -> None:
    """Hand a remark to the innermost `collecting` block, or else issue it as an `InputWarning`."""
    found = _collector.get()
    if found is None:
        warnings.warn(message, InputWarning, stacklevel=_caller_level())
    elif message not in found:
        found.append(message)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Hold back the remarks made in this block, each once, in the list that is yielded."""
    found: list[str] = []
    token = _collector.set(found)
    try:
        yield found
    finally:
        _collector.reset(token)


def _caller_level() -> int:
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    return level
