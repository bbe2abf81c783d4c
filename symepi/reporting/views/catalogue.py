"""The list of bundled models."""

from __future__ import annotations

from symepi.algebra.text import say
from symepi.model.loading import Catalogue
from symepi.reporting.document import Paragraph, Section, Table


def describe(result: Catalogue) -> Section:
    headers = [
        say("Name", "Nombre"),
        say("Description", "Descripción"),
        say("Compartments", "Compartimentos"),
        say("Scenarios", "Escenarios"),
    ]
    rows = [
        [entry["name"], entry["description"], entry["compartments"], entry["scenarios"] or None]
        for entry in result.models
    ]
    hint = say(
        "Use a name wherever a command takes MODEL, as in: symepi analyze NAME",
        "Use un nombre donde una orden pida MODEL, como en: symepi analyze NOMBRE",
    )
    return Section(say("Bundled models", "Modelos incluidos"), [Table(headers, rows), Paragraph(hint)])
