"""Finds undeclared parameters that look like slips for another name."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Iterator

from symepi.model.grammar.typeset import GREEK

_GREEK = frozenset(GREEK.values())
_MOST = 20


def misspellings(
    undeclared: Collection[str], others: Collection[str], unused: Collection[str]
) -> Iterator[str]:
    """A remark for each suspect. `unused` are the declared parameters that no formula holds."""
    index: dict[str, list[str]] = defaultdict(list)
    for name in (*others, *undeclared):
        for key in _neighbourhood(name):
            index[key].append(name)
    told: set[str] = set()
    for name in sorted(undeclared, key=lambda name: _parts(name)[0] in _GREEK):
        near = [other for key in _neighbourhood(name) for other in index[key][:_MOST] if _alike(name, other)]
        if not near and len(unused) <= _MOST:
            near = difflib.get_close_matches(name, unused, n=1, cutoff=0.75)
        if near and name not in told and len(told) < _MOST:
            told |= {name, near[0]}
            yield (
                f"'{name}' is taken as a new parameter, but looks like '{near[0]}'. Correct the spelling, or"
                f" declare {name} as a parameter."
            )


def _parts(name: str) -> tuple[str, str]:
    """A name's stem and subscript."""
    stem = re.split(r"[_0-9]", name, maxsplit=1)[0]
    return stem, name[len(stem) :].replace("_", "")


def _neighbourhood(name: str) -> list[str]:
    """Keys that two names share if they are one slip apart."""
    stem, subscript = _parts(name.lower())
    shorter = [stem[:i] + stem[i + 1 :] for i in range(len(stem))] if len(stem) > 2 else []
    return [each + subscript for each in (stem, *shorter)]


def _alike(first: str, second: str) -> bool:
    """Names that differ on purpose do not count, such as `Lambda` and `lambda`, or `eta` and `zeta`."""
    (a, a_sub), (b, b_sub) = sorted((_parts(first), _parts(second)), key=lambda parts: len(parts[0]))
    if first == second or a + a_sub == b + b_sub:
        return first != second
    if a != b and a in _GREEK and b in _GREEK:
        return False
    if (a + a_sub).lower() == (b + b_sub).lower():
        return len(a) > 2 or (a == b and bool(a_sub))
    if a_sub != b_sub or len(b) < 3:
        return False
    if b.startswith(a):
        return b == a + a[-1] or b in _GREEK
    if len(a) == len(b) and a[:-1] == b[:-1]:
        return len(a) > 3 and (a in _GREEK or b in _GREEK)
    if len(a) == len(b) and sorted(a) == sorted(b):
        return not any(a.startswith(name) and b.startswith(name) for name in _GREEK)
    subscripted = any(name[:-1] in _GREEK or name[:-2] in _GREEK for name in (a, b) if name not in _GREEK)
    one_edit = len(a) < len(b) or sum(x != y for x, y in zip(a, b, strict=True)) == 1
    return one_edit and (a in _GREEK or b in _GREEK or len(a) > 3) and len(a) > 2 and not subscripted
