"""A result with no view of its own: each of its JSON fields, as a finding, a formula or a line of text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from symepi.algebra.finding import Finding
from symepi.algebra.text import join, say
from symepi.model.result import Result, encode
from symepi.registry import COMMANDS
from symepi.reporting.document import Block, Equation, Paragraph, Proposition, Section
from symepi.reporting.wording import is_formula, mathematics


def describe(result: Result) -> Section:
    package = type(result).__module__.removeprefix("symepi.analysis.").partition(".")[0]
    parts = COMMANDS[package].parts if package in COMMANDS else ()
    fields = {name: value for name, value in result.json_fields().items() if name != "about"}
    return Section(say(parts[0].title) if parts else type(result).__name__, list(_fields(fields)))


def _fields(fields: Mapping[Any, Any]) -> Iterator[Block]:
    for key, value in fields.items():
        name = key.replace("_", " ") if isinstance(key, str) else key
        if isinstance(value, Finding):
            yield Proposition(value, "" if key == "finding" else name)
        elif is_formula(mathematics(value)):
            yield Equation(name, value)
        elif inner := _contents(value):
            yield Section(name, list(_fields(inner)))
        elif encode(value) not in (None, [], {}):
            yield Paragraph(join([name, value], ": "))


def _contents(value: Any) -> Mapping[Any, Any]:
    """The named parts of a mapping or a record, or the numbered ones of a list of these."""
    if isinstance(value, list | tuple):
        flat = all(isinstance(item, str | int | float | sp.Basic) for item in value)
        return {} if flat else {str(number): item for number, item in enumerate(value, 1)}
    if isinstance(value, Result):
        return value.json_fields()
    if hasattr(value, "__dataclass_fields__"):
        return {name: getattr(value, name) for name in encode(value) if hasattr(value, name)}
    return value if isinstance(value, Mapping) else {}
