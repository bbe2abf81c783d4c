"""The formulas of a claim: the model's names, the work's abbreviations, and derived quantities.

A call such as `diff(V, t)` or `K[1, 2]` is cut out of the text and stands as a new name while the model's
own parser reads the rest.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symepi.algebra.domain import substitute
from symepi.errors import InputError
from symepi.model.convert import Converter
from symepi.model.core import Model
from symepi.model.parts import TIME
from symepi.model.symbols import fresh

Call = Callable[[list[str], str], tuple[sp.Expr, sp.Expr]]
"""From the texts of the arguments and the place, to (how the call is shown, its value)."""

_DEEPEST = 40


@dataclass(frozen=True)
class Formula:
    """`written` keeps abbreviations and derived quantities as names; `value` has what they stand for."""

    written: Any
    value: Any


class Reader:
    """`calls` maps an opening such as "diff(" or "K[" to its meaning; `derived` does so for names."""

    def __init__(
        self,
        model: Model,
        definitions: Mapping[str, Any],
        derived: Mapping[str, Callable[[], sp.Expr]],
        calls: Mapping[str, Call],
    ) -> None:
        self.model = model
        own = {name.name for name in (*model.states, *model.parameters, *model.definitions, *model.fixed)}
        self._definitions = {Converter().name(k, "definitions").name: v for k, v in definitions.items()}
        for name in sorted(own & self._definitions.keys()):
            raise InputError(
                f"definitions.{name}: {model.name} already has this name. Rename it, or use `fix` to replace it."
            )
        self._derived = {k: v for k, v in derived.items() if k not in own and k not in self._definitions}
        self._calls = {k: v for k, v in calls.items() if k.endswith("[") or k[:-1] not in own}
        self._own = own
        self.free: list[sp.Symbol] = []
        """Further names that stand for themselves."""
        self.meanings: dict[sp.Symbol, sp.Expr] = {}
        self._shown: dict[sp.Symbol, sp.Expr] = {}
        self._open: list[str] = []

    def has(self, name: str) -> bool:
        return name in self._own or name in self._definitions or sp.Symbol(name) in self.free

    def is_derived(self, written: sp.Basic) -> bool:
        """Whether a formula holds a quantity that the work does not write out."""
        return any(s in self._shown or s.name in self._derived for s in written.free_symbols)

    def is_r0(self, written: sp.Basic) -> bool:
        return bool(written.is_Symbol and written.name in ("R0", "R_0") and written.name in self._derived)

    @property
    def abbreviations(self) -> dict[sp.Symbol, sp.Expr]:
        """The meanings of the names used so far, the model's own varying definitions among them."""
        varying = [name for name in self.model.definitions if name not in self.model.shorthands]
        return {name: self.model.autonomous(name) for name in varying} | self.meanings

    def expression(self, text: Any, where: str) -> Formula:
        written = self.model.read(self._cut(text, where), self._names(), where=where)
        return Formula(written, self.value(written, where))

    def relations(self, text: Any, where: str) -> list[sp.Basic]:
        """The relations as written; `value` gives their meaning."""
        if isinstance(text, list | tuple):
            return [fact for item in text for fact in self.relations(item, where)]
        found = self.model.read_relations(self._cut(text, where), self._names(), where=where)
        return [part for fact in found for part in sp.And.make_args(fact)]

    def value(self, written: Any, where: str) -> Any:
        if written.is_Relational or isinstance(written, sp.And | sp.Or):
            parts = [self.value(arg, where) for arg in written.args]
            return written.func(*parts, evaluate=False) if written.is_Relational else written.func(*parts)
        if written.has(TIME):
            raise InputError(f"{where}: a claim cannot hold the time t. Use diff(f, t), or final(f, t = 50).")
        used = sorted(written.free_symbols, key=str)
        value = self.model.autonomous(written.xreplace({s: self._meaning(s) for s in used}))
        if value.has(sp.nan, sp.zoo):
            raise InputError(f"{where}: the formula divides by zero. Correct it.")
        return value

    def show(self, written: Any) -> Any:
        """A formula as its author would read it."""
        return substitute(written, self._shown) if self._shown else written

    def _names(self) -> list[Any]:
        return [*self._definitions, *self._derived, *self.free, *self._shown]

    def _meaning(self, symbol: sp.Symbol) -> sp.Expr:
        name = symbol.name
        if symbol not in self.meanings and name in self._derived:
            self.meanings[symbol] = self._derived[name]()
        elif symbol not in self.meanings and name in self._definitions:
            if name in self._open or len(self._open) > _DEEPEST:
                circle = " -> ".join([*self._open[-6:], name])
                raise InputError(f"definitions.{name}: it rests on itself ({circle}). Break the circle.")
            self._open.append(name)
            self.meanings[symbol] = self.expression(self._definitions[name], f"definitions.{name}").value
            self._open.pop()
        return self.meanings.get(symbol, symbol)

    def _cut(self, text: Any, where: str) -> Any:
        if not isinstance(text, str):
            return text
        pattern, start = re.compile(r"(?<![\w\\])([A-Za-z]\w*)\s*([(\[])"), 0
        while match := pattern.search(text, start):
            call, start = self._calls.get(match[1] + match[2]), match.end()
            if call is None:
                continue
            arguments, end = _arguments(text, start, where)
            if match[2] == "[" and len(arguments) == 1 and self.has(match[1]):
                continue
            if len(self._open) > _DEEPEST:
                raise InputError(
                    f"{where}: the formula nests too deeply. Name its parts under `definitions`."
                )
            self._open.append(match[1] + match[2])
            shown, value = call(arguments, where)
            self._open.pop()
            name = fresh([*self._own, *self._names()], match[1] + "_value")
            self._shown[name], self.meanings[name] = shown, value
            text, start = f"{text[: match.start()]} {name} {text[end + 1 :]}", match.start()
        return text


def _arguments(text: str, start: int, where: str) -> tuple[list[str], int]:
    """The arguments that begin at `start`, and the place of the bracket that closes them."""
    depth, parts = 1, []
    for at in range(start, len(text)):
        depth += (text[at] in "([{") - (text[at] in ")]}")
        if depth == 0 or (depth == 1 and text[at] == ","):
            parts.append(text[start:at].strip())
            start = at + 1
        if depth == 0:
            return parts, at
    raise InputError(f"{where}: a bracket is not closed in `{text:.80}`. Close it.")


def assignments(arguments: list[str], where: str) -> dict[str, str]:
    """Read arguments of the form `name = value`."""
    pairs = [argument.partition("=") for argument in arguments]
    for argument, (name, _, value) in zip(arguments, pairs, strict=True):
        if not name.strip() or not value.strip():
            raise InputError(f"{where}: expected name = value, but found `{argument:.60}`.")
    return {name.strip(): value.strip() for name, _, value in pairs}
