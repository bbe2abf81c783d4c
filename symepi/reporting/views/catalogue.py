"""The list of bundled models."""

from __future__ import annotations

from symepi.algebra.text import say
from symepi.model.loading import Catalogue
from symepi.reporting.document import Paragraph, Section, Table


def describe(result: Catalogue) -> Section:
    headers = [say("Name"), say("Description"), say("Compartments"), say("Scenarios")]
    rows = [
        [entry["name"], entry["description"], entry["compartments"], entry["scenarios"] or None]
        for entry in result.models
    ]
    hint = say("Use a name wherever a command takes MODEL, as in: symepi analyze NAME")
    return Section(say("Bundled models"), [Table(headers, rows), Paragraph(hint)])
