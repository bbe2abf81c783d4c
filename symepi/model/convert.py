"""From what users pass (text, numbers, SymPy objects) to exact expressions in plain symbols.

Symbols are identified by name, so inside the engine they carry no SymPy assumptions: what is known
about them lives in a `Domain`, where the prover can see it.
"""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symepi.algebra.domain import Range, relation, substitute
from symepi.errors import InputError
from symepi.model.parser import parse, parse_relations


class Converter:
    """Converts input, and remembers the symbols that the user wrote so that results can use them."""

    def __init__(self, known: Collection[str] = ()) -> None:
        self.known = set(known)
        self.originals: dict[sp.Symbol, sp.Expr] = {}

    def expression(self, value: Any, where: str) -> sp.Expr:
        if isinstance(value, str):
            result = parse(value, self.known, where=where)
        elif isinstance(value, sp.Expr):
            result = self._plain(value, where)
        elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
            if not isinstance(value, numbers.Integral) and not math.isfinite(value):
                raise InputError(f"{where}: {value} is not a finite number. Give a finite one.")
            result = sp.Rational(Fraction(str(value)))
        else:
            raise InputError(f"{where}: expected a number or a formula, but found {value!r:.60}.")
        if result.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise InputError(f"{where}: the formula divides by zero or is infinite. Correct it.")
        if result.has(sp.I):
            raise InputError(
                f"{where}: the formula is not real. If you imported I from SymPy, it is the imaginary unit;"
                " declare I with symbols('I')."
            )
        return result

    def name(self, value: Any, where: str) -> sp.Symbol:
        symbol = self.expression(value, where)
        if not symbol.is_Symbol:
            raise InputError(f"{where}: {value!r:.60} is not a name. Use letters, digits and underscores.")
        return symbol

    def relations(self, value: Any, where: str) -> list[sp.Basic]:
        if isinstance(value, str):
            return parse_relations(value, self.known, where=where)
        if value is sp.true or value is True:
            return []
        if isinstance(value, sp.Rel | sp.And | sp.Or | sp.Not):
            return list(sp.And.make_args(self._plain(value, where)))
        if isinstance(value, list | tuple):
            return [fact for item in value for fact in self.relations(item, where)]
        raise InputError(f"{where}: expected a comparison such as 'b > m', but found {value!r:.60}.")

    def number(self, value: Any, where: str) -> sp.Rational:
        result = self.expression(value, where)
        if result.free_symbols:
            raise InputError(f"{where}: {value!r:.60} is not a number. Give one, such as 0.25 or 1/4.")
        return rational(result, where)

    def range(self, value: Any, where: str) -> Range:
        """Read "[0, 1)", "real", a pair (closed ends) or a SymPy interval."""
        if isinstance(value, Range):
            return value
        if isinstance(value, sp.Interval):
            ends, closed = [value.start, value.end], [not value.left_open, not value.right_open]
        elif isinstance(value, list | tuple) and len(value) == 2:
            ends, closed = list(value), [True, True]
        else:
            text = _NAMED_RANGES.get(str(value).strip().lower(), str(value))
            match = re.fullmatch(r"\s*([\[(\]])([^,;]+)[,;]([^,;]+)([\])\[])\s*", text)
            if not match:
                raise InputError(
                    f"{where}: {value!r:.60} is not a range. Write it as '[0, 1)' or '(0, inf)'."
                )
            ends, closed = [match[2], match[3]], [match[1] == "[", match[4] == "]"]
        low, high = (None if _is_infinite(end) else self.number(end, where) for end in ends)
        if low is not None and high is not None and low >= high:
            raise InputError(
                f"{where}: the range {value} is empty or a single point. Put the lower end first."
            )
        return Range(low, high, closed[0] and low is not None, closed[1] and high is not None)

    def _plain(self, expr: sp.Basic, where: str) -> Any:
        swaps: dict[sp.Basic, sp.Basic] = {f: sp.Rational(Fraction(str(f))) for f in expr.atoms(sp.Float)}
        for atom in expr.atoms(sp.Symbol, AppliedUndef):
            if not atom.is_Symbol and [str(arg) for arg in atom.args] != ["t"]:
                raise InputError(f"{where}: {atom} is an undefined function. Write out its formula.")
            plain = sp.Symbol(atom.name)
            if atom != plain:
                swaps[atom] = plain
                self.originals.setdefault(plain, atom)
        if expr.is_Relational:
            return relation(expr.lhs.xreplace(swaps), expr.rel_op, expr.rhs.xreplace(swaps))
        return substitute(expr, swaps) if swaps else expr


_NAMED_RANGES = {"real": "(-inf, inf)", "positive": "(0, inf)", "nonnegative": "[0, inf)"}


def _is_infinite(end: Any) -> bool:
    return end is None or str(end).strip().lstrip("+-−").lower() in ("inf", "infinity", "oo", "∞")


def rational(number: sp.Expr, where: str) -> sp.Rational:
    """A constant as a rational: exactly if it is one, and to 25 digits otherwise."""
    if number.is_Rational:
        return number
    value = number.evalf(25)
    if not (value.is_Float or value.is_Rational):
        raise InputError(f"{where}: the value is not a finite real number. Correct it.")
    return sp.Rational(Fraction(str(value)))


def names(value: Any) -> list[Any]:
    """A list of names from "E, I", one symbol, or any iterable."""
    if isinstance(value, str):
        return [part for part in re.split(r"[,;\s]+", value) if part]
    return list(value) if isinstance(value, Iterable) else [value]
