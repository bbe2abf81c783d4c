"""Long definitions as free symbols.

Writing a long definition out makes every polynomial swell. Taken as one more parameter, of which only the range
is known, it costs nothing. The domain grows, so a proof there holds on the domain itself, and a counterexample
there shows nothing.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from symepi.algebra.budget import remaining
from symepi.algebra.domain import Domain, Range
from symepi.algebra.evaluate import number
from symepi.algebra.forms import size
from symepi.algebra.prover.certificate import PLUS, ZERO
from symepi.algebra.prover.rules import signs

_SHORT_DEFINITION = 4
_WORK = 0.3


def proved_range(expr: sp.Expr, domain: Domain, *, share: bool = False) -> Range:
    """A symbol's own range, or the side of 0 on which a formula lies; with `share`, also whether it is below 1."""
    if expr.is_Symbol and expr not in domain.definitions:
        return domain.range_of(expr)
    known = signs(expr, domain, _WORK)
    if -1 in known:
        return Range() if 1 in known else Range(high=sp.S.Zero, high_closed=0 in known)
    if share and (room := signs(1 - expr, domain, _WORK / 3)) in (PLUS, PLUS | ZERO):
        return Range(sp.S.Zero, sp.S.One, 0 in known, 0 in room)
    return Range(sp.S.Zero, low_closed=0 in known)


def widened(domain: Domain, names: Iterable[sp.Symbol] | None = None, *, share: bool = False) -> Domain:
    """The larger domain on which the defined `names` are free symbols, each in its `proved_range`.

    By default they are the names with a long definition that is never negative.
    """
    chosen = None if names is None else tuple(names)
    if found := domain.memo.get(key := ("widened", chosen, share)):
        return found
    long = (name for name in domain.definitions if size(domain.expand(name)) > _SHORT_DEFINITION)
    spans = {name: proved_range(name, domain, share=share) for name in (long if chosen is None else chosen)}
    if chosen is None:
        spans = {name: span for name, span in spans.items() if span.low is not None}
    kept = {name: body for name, body in domain.definitions.items() if name not in spans}
    values = {name: number(name, domain.hints, domain.definitions) for name in spans}
    hints = {**domain.hints, **{name: sp.Rational(v) for name, v in values.items() if v is not None}}
    found = replace(domain.with_ranges(spans), definitions=kept, hints=hints) if spans else domain
    if remaining():
        domain.memo[key] = found
    return found
