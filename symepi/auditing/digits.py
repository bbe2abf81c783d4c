"""Numbers as they are printed: a value, and one unit of its last digit."""

from __future__ import annotations

import numbers
import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp

from symepi.algebra.domain import relation
from symepi.errors import InputError

_LARGEST_POWER = 240
_HAIR = sp.Rational(1, 10**20)

_REAL = r"(\d{1,60}\.?\d{0,60}|\.\d{1,60})"
_REAL += r"(?:[eE]([-+]?\d{1,3})|(?:[*x×·]|\\times)10(?:\^|\*\*)[({]?([-+]?\d{1,3})[)}]?)?"
_NUMBER = re.compile(rf"([-+]?){_REAL}")
_COMPLEX = re.compile(rf"(?P<re>[-+]?{_REAL})??(?P<sign>\+-|[-+±])?(?P<im>{_REAL})\*?[ij]")


@dataclass(frozen=True)
class Printed:
    """A bare 0 has no significant digit, so it is exact: its `unit` is 0."""

    text: str
    value: sp.Rational
    unit: sp.Rational

    @property
    def low(self) -> sp.Rational:
        return self.value - self._allowance

    @property
    def high(self) -> sp.Rational:
        return self.value + self._allowance

    def bounds(self, value: sp.Expr) -> list[sp.Rel]:
        """That a value is this number, to its digits."""
        return [relation(value, ">=", self.low), relation(value, "<=", self.high)]

    @property
    def _allowance(self) -> sp.Rational:
        """A whole number does not pass for the next one."""
        return self.unit - _HAIR if self.text.lstrip("+-").isdigit() and self.unit else self.unit

    @property
    def digits(self) -> int:
        """The significant digits."""
        return len(str(abs(self.value / self.unit))) if self.unit else 1


def _compact(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal | sp.Float):
        return ""
    text = re.sub(r"\s", "", str(value)).replace("−", "-").replace("–", "-")
    return (
        text.replace(",", "")
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+\.\d*|[-+]?[1-9]\d{0,2}(,\d{3}){2,}", text)
        else text
    )


def printed(value: Any) -> Printed | None:
    """Read "2.50", "4.4795e-13" or "6.0241*10^6"; None for anything but one real number."""
    match = _NUMBER.fullmatch(_compact(value))
    if not match:
        return None
    sign, digits, power = match[1], match[2], int(match[3] or match[4] or 0)
    if abs(power) > _LARGEST_POWER:
        raise InputError(f"the number {match[0]} is out of range. Rescale it.")
    size = sp.Rational(Fraction(digits)) * sp.Integer(10) ** power
    unit = sp.S.Zero if digits == "0" else sp.Integer(10) ** (power - len(digits.partition(".")[2]))
    return Printed(match[0].replace("E", "e"), -size if sign == "-" else size, unit)


def printed_complex(value: Any) -> list[tuple[Printed, Printed]] | None:
    """The (real, imaginary) parts of "-0.1 + 0.25i" or of a real number; both numbers of "-0.1 ± 0.25i"."""
    zero = Printed("0", sp.S.Zero, sp.S.Zero)
    if isinstance(value, complex):
        value = f"{value.real}{value.imag:+}i"
    if (real := printed(value)) is not None:
        return [(real, zero)]
    match = _COMPLEX.fullmatch(_compact(value))
    if not match or (match["re"] and not match["sign"]):
        return None
    signs = {"+-": "+-", "±": "+-", None: "+"}.get(match["sign"], match["sign"])
    parts: Any = [(printed(match["re"]) if match["re"] else zero, printed(s + match["im"])) for s in signs]
    return parts


def split_number(text: Any) -> tuple[str, Printed] | None:
    """Read "formula = 2.545"."""
    parts = re.split(r"(?<![<>!=])==?|≈", text) if isinstance(text, str) else []
    number = printed(parts[-1]) if len(parts) > 1 else None
    return None if number is None else (text[: len(text) - len(parts[-1])].rstrip("=≈"), number)


def are_measured(entries: Any) -> bool:
    """Whether entries are numbers at the model's values. Lists of 0, 1 and -1 alone are exact formulas."""
    found = [printed_complex(entry) for entry in entries]
    plain = all(pairs and pairs[0][0].text in ("0", "1", "-1") and pairs[0][1].text == "0" for pairs in found)
    return all(found) and not plain


def rounded(value: float, like: Printed) -> sp.Expr:
    """A computed number with at least as many digits as the printed one, and at least seven."""
    return sp.Float(f"{value:.{min(15, max(7, like.digits + 1))}g}") if value else sp.S.Zero
