"""Opens an SBML file with libSBML, and refuses by name whatever the import cannot honour."""

from __future__ import annotations

import re
from typing import Any, NoReturn
from xml.parsers import expat

from symepi.errors import InputError, MissingDependencyError
from symepi.model import limits

try:
    import libsbml
except ImportError:
    raise MissingDependencyError(
        "SBML needs the package python-libsbml. Install it with: pip install 'symepi[sbml]'"
    ) from None

__all__ = ["NAMESPACE", "libsbml", "open_document", "place", "refuse"]

NAMESPACE = "urn:symepi:model"
"""Of the annotation that holds what SBML has no element for, such as the infected compartments."""

# libSBML recurses once for each level of nesting and for each operand.
_DEPTH, _OPERANDS = 300, 2000
_DRAWING = ("layout", "render")
_HARMLESS_PACKAGES = (*_DRAWING, "groups", "l3v2extendedmath")


def place(element: Any) -> str:
    """The line, kind and id of an element."""
    kind = re.sub("([A-Z])", r" \1", element.getElementName()).lower()
    name = element.getId() if element.getTypeCode() != libsbml.SBML_CONSTRAINT else ""
    return f"line {element.getLine()}, {kind} {name}".rstrip()


def refuse(where: str, feature: str, fix: str) -> NoReturn:
    raise InputError(f"{where}: {feature} not supported. {fix}.")


def open_document(text: str) -> Any:
    """The libSBML document, which holds a model of level 2 or 3."""
    # The text is already decoded, so whatever its declaration says of the encoding no longer holds.
    text = re.sub(r"\A(\s*)(?:<\?xml[^>]*\?>)?", r'<?xml version="1.0" encoding="UTF-8"?>\1', text, count=1)
    _check_xml(text)
    document = libsbml.readSBMLFromString(text)
    if document.getLevel() == 1:
        refuse("line 1", "SBML level 1 is", "Convert the file to level 2 or 3")
    for index in range(document.getNumErrors()):
        error = document.getError(index)
        # A faulty drawing, note or annotation leaves the mathematics intact.
        drawing = error.getPackage() in _DRAWING or any(
            f"Package {p}" in error.getMessage() for p in _DRAWING
        )
        cosmetic = drawing or error.getErrorId() // 100 in (104, 108)
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not cosmetic:
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())
            raise InputError(
                f"line {error.getLine()}: not valid SBML. {error.getShortMessage()}: {detail:.300}"
                " Correct it, or export the file again."
            )
    if document.getModel() is None:
        raise InputError("the file holds no <model>. Export it again.")
    _check_features(document.getModel())
    return document


def _check_xml(text: str) -> None:
    parser = expat.ParserCreate(namespace_separator=" ")
    children, species = [0], 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal species
        where, (space, _, name) = f"line {parser.CurrentLineNumber}", tag.rpartition(" ")
        if len(children) == 1 and name != "sbml":
            raise InputError(
                f"{where}: the file is XML but not SBML: it opens with <{name:.40}>. Export SBML."
            )
        children[-1] += "MathML" in space
        if len(children) > _DEPTH or children[-1] > _OPERANDS:
            raise InputError(
                f"{where}: the XML is beyond the limit of {_DEPTH} levels or {_OPERANDS} operands. Split the"
                " formula with assignment rules."
            )
        children.append(0)
        species += name == "species"
        limits.check_count(species, limits.COMPARTMENTS, "species or more")
        if name == "sbml":
            for key, value in attributes.items():
                _check_package(key.rpartition(" ")[0], value == "true" and key.endswith(" required"), where)
        elif len(children) == 4:
            _check_package(space, True, where)

    def doctype(*_: Any) -> None:
        refuse(f"line {parser.CurrentLineNumber}", "a DOCTYPE, and the entities in it, are", "Remove it")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    parser.EndElementHandler = lambda _: children.pop()
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}: not well-formed XML ({expat.ErrorString(error.code)}). Correct it, or"
            " export the file again."
        ) from None


def _check_package(space: str, needed: bool, where: str) -> None:
    package = re.search(r"/level3/version\d+/(\w+)/version", space)
    if needed and package and package[1] not in _HARMLESS_PACKAGES:
        refuse(where, f"the SBML package '{package[1]}' is", "Flatten the model to core SBML")


def _check_features(model: Any) -> None:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            refuse(place(rule), "algebraic rules are", "Solve for one name, and give an assignment rule")
    for constraint in model.getListOfConstraints():
        refuse(place(constraint), "constraints are", "Remove it; it does not change the dynamics")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            refuse(place(reaction), "fast reactions are", 'Set fast="false" and give a large rate constant')
        if not reaction.isSetKineticLaw():
            raise InputError(f"{place(reaction)}: it has no kinetic law. Give it one.")
    events = list(model.getListOfEvents())
    for event in events:
        delay = event.getDelay().getMath() if event.isSetDelay() else None
        if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
            refuse(place(event), "an event with a delay is", "Move the delay into the trigger")
        if event.isSetPriority() and len(events) > 1:
            refuse(place(event), "event priorities are", "Join simultaneous events into one")
        if not event.isSetTrigger():
            raise InputError(f"{place(event)}: it has no trigger. Give it one.")
