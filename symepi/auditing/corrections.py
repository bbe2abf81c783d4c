"""Printed formulas and numbers against the true ones, with what mends those that differ."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.domain import relation
from symepi.algebra.forms import size, tidy
from symepi.algebra.text import Text, say
from symepi.auditing import digits
from symepi.auditing.mend import Edit, mend
from symepi.auditing.outcome import Comparison, Outcome, proved, refuted, undecided
from symepi.auditing.proving import SIDE_WORK, prove
from symepi.auditing.scope import Scope

DIGITS = say("exact arithmetic at the model's values, to one unit of the last printed digit")
_EDIT_WORK = 4.0


def compare(scope: Scope, written: sp.Expr, value: sp.Expr, truth: sp.Expr, name: Any = None) -> Outcome:
    """Judge that a printed formula is `truth`; if it is not, give that and the edit that mends it."""
    finding = prove(scope, sp.true if value == truth and truth.is_Atom else relation(value, "==", truth))
    if not finding.refuted or scope.question.split:
        return Outcome(finding)
    edit, right = _edit(scope, written, truth), tidied(scope, truth)
    if edit is not None and not scope.reader.is_derived(edit.mended):
        own = scope.reader.formula(edit.mended, "").value
        right = own if size(own) <= 1.5 * size(right) else right
    return Outcome(finding, ((name, right),), _words(scope, edit, name))


def tidied(scope: Scope, expr: sp.Expr) -> sp.Expr:
    return attempt(lambda: tidy(expr, scope.domain), SIDE_WORK) or expr


def edits(scope: Scope, written: sp.Expr, truth: sp.Expr, name: Any = None) -> tuple[str, ...]:
    """In words, the small edit that mends a formula as it is written, if there is one."""
    return _words(scope, _edit(scope, written, truth), name)


def _edit(scope: Scope, written: sp.Expr, truth: sp.Expr) -> Edit | None:
    if scope.question.split or scope.numeric or written.is_Number or truth == 0:
        return None
    opened, state = scope.reader.abbreviations, scope.point.state
    known = {**{name: body.xreplace(state) for name, body in opened.items()}, **state}
    known = {name: body for name, body in known.items() if name != body}
    opened = {name: body for name, body in opened.items() if not scope.reader.is_derived(name)}
    return attempt(lambda: mend(written, truth, scope.domain, known, opened), _EDIT_WORK)


def _words(scope: Scope, edit: Edit | None, name: Any) -> tuple[str, ...]:
    def shown(value: Any) -> Any:
        if isinstance(value, Text):
            return value.edited(arguments={k: shown(v) for k, v in value.arguments.items()})
        return scope.reader.show(value)

    if edit is None:
        return ()
    return (shown(edit.words) if name is None else say("in {n}, {w}", n=name, w=shown(edit.words)),)


def to_digits(scope: Scope, value: sp.Expr, printed: digits.Printed, name: Any) -> Outcome:
    """Judge one printed number."""
    inside = scope.evaluator(value).holds(sp.And(*printed.bounds(value)))
    return measured(scope, inside, scope.number(value), printed, name)


def measured(scope: Scope, inside: bool | None, computed: Any, printed: digits.Printed, name: Any) -> Outcome:
    if inside is None or computed is None:
        why = say("{name} has no value there, or none that can be told from the printed one", name=name)
        return undecided(why)
    numbers = (Comparison(name, float(printed.value), computed, float(printed.unit)),)
    if inside:
        return proved(DIGITS, numbers=numbers)
    right = digits.rounded(computed, printed)
    return refuted(scope.values, DIGITS, corrected=((name, right),), numbers=numbers)
