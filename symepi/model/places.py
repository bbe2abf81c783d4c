"""Line numbers for messages that name a field, such as `equations.S: ...`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from symepi.errors import InputError
from symepi.model.grammar.typeset import skeleton
from symepi.model.notices import collecting, notice


class Places:
    """Where in a file each field was given. A field is a dotted key, or `flow 2` for an item of a list."""

    def __init__(self) -> None:
        self._lines: dict[str, int] = {}

    def add(self, field: str, line: int) -> None:
        self._lines.setdefault(field, line)
        self._lines.setdefault(_loose(field), line)

    def locate(self, message: str) -> str:
        """The message, opened by the line of its field or of the nearest table that holds the field."""
        head = re.match(r"unknown key '([^']*)'|([^:,]{1,300})(?:: unknown key '([^']*)'|[:,])", message)
        field = ".".join(filter(None, head.groups())) if head else ""
        while field:
            if line := self._lines.get(field) or self._lines.get(_loose(field)):
                return f"line {line}, {message}"
            field = field.rpartition(".")[0]
        return message

    @contextmanager
    def located(self) -> Iterator[None]:
        """Add line numbers to the errors and remarks of a block."""
        try:
            with collecting() as remarks:
                yield
        except InputError as error:
            raise type(error)(self.locate(str(error))) from None
        for remark in remarks:
            notice(self.locate(remark))


def _loose(field: str) -> str:
    """A spelling that ignores the letter case of the table's name and the typesetting of the key."""
    table, *keys = field.split(".")
    return "~" + ".".join([re.sub(r"[\s_-]", "", table.lower()), *(skeleton(key[:200]) for key in keys)])
