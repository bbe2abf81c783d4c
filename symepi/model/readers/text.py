"""Models typed or pasted as plain text: one equation, definition, value or `key: ...` a line."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from symepi.algebra.domain import POSITIVE, Range
from symepi.errors import InputError
from symepi.model import limits
from symepi.model.convert import Converter, names, shown
from symepi.model.core import Model
from symepi.model.decoding import read_text
from symepi.model.grammar.functions import function_named
from symepi.model.grammar.heads import Head, head
from symepi.model.grammar.tokens import Source, tokenize
from symepi.model.grammar.typeset import GREEK, plain, skeleton, spelled
from symepi.model.keys import check_format, fold, normalise_keys
from symepi.model.notices import notice
from symepi.model.numerals import Numerals
from symepi.model.parser import parse_relations
from symepi.model.places import Places

_PROSE = ("name", "description")
_SETTINGS = ("infected", "signed", "assume", "time", "format", *_PROSE)
_PER_COMPARTMENT = ("initial", "disease_free", "new_infections", "diffusion")
_HEADINGS = ("equations", "definitions", "parameters", *_PER_COMPARTMENT)
_KEY = re.compile(r"([A-Za-z][A-Za-z _-]{1,30}):(?!=)(.*)|((?i:infected)) *=([^-+*/()=]*)")
_EQUALS = re.compile(r"(?<![<>!=]):?=(?!=)|≔")
_RANGE = re.compile(r"(.{1,200}?)(?:\sin\b|∈|\\in\b)\s*([\[(\]][^=]{1,200})")
_LABEL = re.compile(r"(?<=[^-+*/^=(\s−·×])\s+\([1-9][0-9]?(?:\.[0-9]{1,2})*[a-z]?\)$")
_TABULAR = re.compile(
    r"[-−0-9., ]*(?:,[0-9]|[xX*·]? ?10[-−][0-9])[^a-wzA-DF-Z]*|[0-9. ]+%|[0-9]+(?: [0-9]{3})+"
)
_UNIT = re.compile(
    r"[-+0-9.,/*^()eEx ]*[0-9)](?:\s+|\s*/\s*)[(\[]?(?:1/)?(?:([^\W\d_]{3,})\b|([a-z]+) ?\^[({]?-1)"
)
_CLAUSE = re.compile(r"\s(for|where|with|when|if|para|donde|con|cuando)\s")
_OPERATORS = tuple("+-−–*/^·×=")


class _Assignment(NamedTuple):
    line: int
    heading: str
    head: Head
    value: str


def read(path: Path) -> Model:
    return from_text(read_text(path), path.stem)


def from_text(text: str, name: str = "model") -> Model:
    """The model that a text states."""
    sheet = _Sheet()
    for line, statement in _statements(text):
        sheet.add(line, statement)
    with sheet.places.located():
        return Model(**{"name": name, **sheet.fields()})


class _Sheet:
    def __init__(self) -> None:
        self.places, self.heading = Places(), ""
        self.settings: dict[str, Any] = {"assume": []}
        self.assignments: list[_Assignment] = []
        self.ranges: list[tuple[int, Head, Any]] = []
        self.compartments = 0

    def add(self, line: int, text: str) -> None:
        heading, where = self.heading, f"line {line}"
        if match := _KEY.fullmatch(text):
            (key,) = normalise_keys({match[1] or match[3]: None}, (*_SETTINGS, *_HEADINGS), where)
            heading, text = key, (match[2] or match[4] or "").strip()
            if key in _SETTINGS:
                return self.setting(line, key, text)
            if not text:
                self.heading = key
        for part in _parts(text):
            sides = _EQUALS.split(part, maxsplit=1)
            left = head(sides[0], where) if len(sides) == 2 else None
            if left is not None:
                self.assignments.append(_Assignment(line, heading, left, sides[1].strip()))
                self.compartments += left.role in ("rate", "next")
                limits.check_count(self.compartments, limits.COMPARTMENTS, "compartments or more")
                limits.check_count(len(self.assignments), limits.NAMES, "named quantities or more")
            elif (span := _RANGE.fullmatch(part)) and (left := head(span[1], where)):
                self.ranges.append((line, left, span[2]))
            elif len(sides) == 1 and re.search("[<>]|!=", plain(part)[0]):
                self.fact(line, part)
            else:
                raise InputError(
                    f"{where}: cannot read {shown(part)}. Write an equation as `dS/dt = ...` or `S' = ...`, a"
                    " value or a definition as `name = ...`, and start a comment with #."
                )
        return None

    def setting(self, line: int, key: str, text: str) -> None:
        if key == "assume":
            return self.fact(line, text)
        if key in self.settings:
            raise InputError(f"line {line}: `{key}` is given twice. Keep one.")
        self.places.add(key, line)
        if key == "format":
            with self.places.located():
                return check_format(text)
        listed = [x for x in names(text.rstrip(".")) if x != "and"]
        self.settings[key] = listed if key in ("infected", "signed") else text
        return None

    def fact(self, line: int, text: str) -> None:
        """`0 < p < 1` or `p >= 0` is a range; any other comparison is an assumption."""
        if listed := re.fullmatch(r"((?:[^,<>≥]{1,200},)+[^,<>≥]{1,200})((?:>=?|≥) ?0)\.?", text):
            for name in listed[1].split(","):
                self.fact(line, name + listed[2])
            return
        words = [token for token in tokenize(Source(text, f"line {line}")) if token.kind == "word"]
        span = _span(text, line) if len(words) == 1 else None
        if span is not None:
            self.ranges.append((line, Head("name", words[0]), span))
        else:
            self.places.add("assume", line)
            self.settings["assume"].append(text)

    def fields(self) -> dict[str, Any]:
        equations = [item for item in self.assignments if item.head.role in ("rate", "next")]
        if not equations:
            raise InputError("the file has no equations. Write one for each compartment, as `dS/dt = ...`.")
        for item in equations:
            if item.head.role != equations[0].head.role:
                raise InputError(
                    f"line {item.line}: differential and difference equations are mixed. Use one kind."
                )
        if equations[0].head.role == "next":
            self.settings.setdefault("time", "discrete")
        states = {spelled(item.head.word.text) for item in equations}
        numerals = Numerals((item.value for item in self.assignments), ".")
        tables: dict[str, dict[str, Any]] = defaultdict(dict)
        lines: dict[tuple[str, str], int] = {}
        given = {spelled(item.head.word.text) for item in self.assignments}
        for item in self.assignments:
            _check_no_prose(item, given)
            key, field = item.head.word.text, _field(item, states)
            slot = "parameters" if field == "definitions" else field, spelled(key)
            if slot in lines:
                raise InputError(
                    f"line {item.line}: {key} was already given on line {lines[slot]}. Keep one."
                )
            lines[slot] = item.line
            self.places.add(f"{field}.{spelled(key)}", item.line)
            tabular = field != "equations" and _is_tabular(item.value)
            value = numerals.read(item.value, f"line {item.line}") if tabular else item.value
            tables[field][key] = {"value": value} if field == "parameters" else value
        self.add_ranges(tables["parameters"])
        return {**self.settings, **tables}

    def add_ranges(self, parameters: dict[str, Any]) -> None:
        for line, (_, word), span in self.ranges:
            same = [key for key in parameters if skeleton(key) == skeleton(word.text)]
            spec = parameters.setdefault(word.text if word.text in same or not same else same[0], {})
            if "range" in spec:
                raise InputError(f"line {line}: {word.text} already has a range. Give both ends in one line.")
            spec["range"] = Converter().range(span, f"line {line}")
            self.places.add(f"parameters.{spelled(word.text)}", line)


def _is_tabular(value: str) -> bool:
    """Whether a value is a number in a form that only tables allow, such as `0,3` or `1.4x10-7`."""
    return len(value) < 100 and bool(_TABULAR.fullmatch(value))


def _check_no_prose(item: _Assignment, given: set[str]) -> None:
    """Units and clauses, as in `0.3 per day`, would be read as further factors."""
    unit = _UNIT.match(plain(item.value[:100])[0]) if item.head.role in ("name", "initial") else None
    found = unit or _CLAUSE.search(item.value)
    word = next(filter(None, found.groups())) if found else ""
    name = word in given or word in GREEK.values() or spelled(word) != word or function_named(word, ())
    if word and not name:
        raise InputError(
            f"line {item.line}: `{word}` looks like a unit or a remark. Put it after a #, or write `*` before it"
            " if it is a name."
        )


def _field(item: _Assignment, states: set[str]) -> str:
    if item.head.role != "name":
        return "initial" if item.head.role == "initial" else "equations"
    name = spelled(item.head.word.text)
    words = [
        token.text for token in tokenize(Source(item.value, f"line {item.line}")) if token.kind == "word"
    ]
    constant = _is_tabular(item.value) or all(function_named(word, ()) for word in words)
    if name not in states:
        return "parameters" if constant else "definitions"
    if item.heading in _PER_COMPARTMENT:
        return item.heading
    if constant:
        return "initial"
    raise InputError(
        f"line {item.line}: {name} has an equation, so it cannot also be defined. For its starting value,"
        f" write `{name}(0) = ...`."
    )


def _span(text: str, line: int) -> Range | None:
    """The range that numeric bounds on one name describe; positive unless a lower bound is given."""
    ends: dict[str, Any] = {"low": POSITIVE.low}
    for fact in parse_relations(text, where=f"line {line}"):
        if not fact.is_Relational or fact.rel_op in ("==", "!="):
            return None
        fact = fact if fact.lhs.is_Symbol else fact.reversed
        if not (fact.lhs.is_Symbol and fact.rhs.is_Rational):
            return None
        side = "low" if ">" in fact.rel_op else "high"
        ends |= {side: fact.rhs, f"{side}_closed": "=" in fact.rel_op}
    if "high" in ends and ends["high"] <= 0 and "low_closed" not in ends:
        ends["low"] = None
    if ends["low"] is not None and "high" in ends and ends["low"] >= ends["high"]:
        raise InputError(f"line {line}: no number satisfies {shown(text)}. Correct the bounds.")
    return Range(**ends)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with its first line. One goes on after an open bracket or across an operator."""
    start, pending, depth = 0, list[str](), 0
    for number, raw in enumerate(text.split("\n"), 1):
        for line in re.split(r"\\\\", raw.partition("#")[0]):
            line = line.strip(" \t&$⎧⎨⎩⎪")
            if not line or line.startswith("%") or not plain(line[:200])[0].strip():
                continue
            line = _without_label(line, number)
            fresh = _EQUALS.search(line, 1) or _KEY.fullmatch(line)
            open_ended = pending and (depth > 0 or pending[-1].endswith(_OPERATORS)) and not fresh
            stacked = pending and re.match(r"dt *=", line) and not _EQUALS.search(pending[-1])
            if not (open_ended or stacked or (pending and _continues(line))):
                yield from [(start, " ".join(pending))] if pending else []
                start, pending, depth = number, [], 0
            pending.append(line)
            depth += (
                0 if _RANGE.fullmatch(line) else sum(map(line.count, "([{")) - sum(map(line.count, ")]}"))
            )
    yield from [(start, " ".join(pending))] if pending else []


def _continues(line: str) -> bool:
    return plain(line[:40])[0].lstrip().startswith(_OPERATORS) and not re.search("[<>≤≥]", line)


def _without_label(line: str, number: int) -> str:
    """Drop an equation's number, which would otherwise multiply its last term."""
    label = _LABEL.search(line, max(0, len(line) - 200))
    key = _KEY.fullmatch(line)
    if label is None or (key and fold(key[1]) in _PROSE):
        return line
    if function_named(re.split(r"\W", line[: label.start()][-20:])[-1], ()):
        return line
    if not line[: label.start()].endswith((",", ".", ";")):
        notice(f"line {number}: read `{label[0].strip()}` as the number of the equation, not as a factor.")
    return line[: label.start()]


def _parts(text: str) -> Iterator[str]:
    """Cut at each semicolon outside brackets, and at each comma there that another assignment follows."""
    depth = start = 0
    for match in re.finditer(r"\\[,;]|[(\[{]|[)\]}]|;|,(?=[^,;=<>0-9][^,;=<>]{0,200}(?:=|\sin\s|∈))", text):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if match[0] in ",;" and depth <= 0:
            yield from filter(None, [text[start : match.start()].strip()])
            start = match.end()
    yield from filter(None, [text[start:].strip(" ,")])
