"""The exceptions that symepi raises. Each message names the cause and the fix."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterable

TRACEBACK = "SYMEPI_TRACEBACK"


class SymepiError(Exception):
    """Base of every error that is the input's fault; the command line exits 2 on it.

    The `fix` says what to do or type. Where it is given apart, a report can show the `cause` alone.
    """

    def __init__(self, cause: str = "", fix: str = "") -> None:
        super().__init__(cause)
        self.cause, self.fix = cause, fix

    @property
    def sentences(self) -> list[str]:
        return [self.cause, self.fix] if self.fix else [self.cause]

    def __str__(self) -> str:
        return " ".join(map(str, self.sentences))


class InputError(SymepiError, ValueError):
    """A model, formula, value or option that cannot be used as given."""


class ParseError(InputError):
    """Text that is not in the expression grammar."""


class AnalysisError(SymepiError, ValueError):
    """A valid model to which an analysis does not apply, such as one with no disease-free state."""


class MissingDependencyError(SymepiError, ImportError):
    """An optional package or program that the request needs is not installed."""


class InputWarning(UserWarning):
    """Input that was read in one of several ways, or that looks like a slip."""


def tracing() -> bool:
    """Whether the user has asked for the traceback of any fault in symepi."""
    return os.environ.get(TRACEBACK, "") not in ("", "0")


def suggestion(name: str, known: Iterable[object]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `name`, or "" if none is near."""
    names = [str(item) for item in known]
    plain = name.lower().replace("_", "")
    close = [item for item in names if item.lower().replace("_", "") == plain]
    close = close or difflib.get_close_matches(name, names, n=1, cutoff=0.5)
    return f" Did you mean '{close[0]}'?" if close else ""
