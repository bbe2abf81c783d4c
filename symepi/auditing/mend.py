"""The small edit that turns a wrong formula into the right one.

At a few exact points, the value that each part of the formula would need is worked out from the root
down. A part is a suspect if that value is its opposite, its inverse, another name, and so on. The
numbers only nominate: an edit is offered once the mended formula is proved equal to the right one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import sympy as sp
from flint import arb

from symepi.algebra.algebraic import precision
from symepi.algebra.domain import Domain
from symepi.algebra.evaluate import Evaluator, Undefined
from symepi.algebra.forms import factor, size
from symepi.algebra.prover import admissible_points, is_zero
from symepi.algebra.text import say

_BITS = 256
_MOST_PARTS = 600
_LONGEST_EDIT = 10
Values = Callable[[sp.Expr], list[arb]]


@dataclass(frozen=True)
class _Site:
    """A part of the formula, the sum or product around it, and the values that it should have."""

    part: sp.Expr
    parent: sp.Expr | None
    needed: list[arb]
    rebuild: Callable[[sp.Expr], sp.Expr]


@dataclass(frozen=True)
class Edit:
    cost: float
    mended: sp.Expr
    words: str


def mend(
    wrong: sp.Expr,
    right: sp.Expr,
    domain: Domain,
    names: Mapping[sp.Symbol, sp.Expr],
    opened: Mapping[sp.Symbol, sp.Expr],
) -> Edit | None:
    """One small edit that makes `wrong` equal to `right`.

    `names` say what the names in `wrong` stand for. Failing an edit as it is written, one is sought with
    the abbreviations in `opened` written out.
    """
    full = domain.with_definitions(names)
    used = full.expand(wrong).free_symbols | full.expand(right).free_symbols
    points = admissible_points(full, used, 2)
    try:
        with precision(_BITS):
            at = [Evaluator(point, full.definitions) for point in points]
            # Compartments and derived names are offered only to a formula that already uses some.
            offered = names if wrong.free_symbols & names.keys() - opened.keys() else opened
            searches: list[Callable[[], Iterable[Edit]]] = [
                partial(_edits, form, right, full, at, offered)
                for form in dict.fromkeys([wrong, wrong.xreplace(opened)])
            ]
            searches.append(partial(_whole, wrong, right, domain, names))
            for search in searches if points else ():
                for edit in sorted(search(), key=lambda edit: edit.cost)[:6]:
                    if is_zero(edit.mended.xreplace(names) - right, domain):
                        return edit
    except Undefined:
        return None
    return None


def _edits(
    wrong: sp.Expr,
    right: sp.Expr,
    domain: Domain,
    points: Sequence[Evaluator],
    names: Mapping[sp.Symbol, sp.Expr],
) -> list[Edit]:
    def values(expr: sp.Expr) -> list[arb]:
        return [arb(at.value(expr, _BITS)) for at in points]

    target = values(right)
    sites = [
        site
        for site, _ in zip(_sites(wrong, None, target, lambda e: e, values), range(_MOST_PARTS), strict=False)
    ]
    known = wrong.free_symbols | right.free_symbols | domain.expand(right).free_symbols
    known |= {name for name, body in names.items() if set() < body.free_symbols <= known}
    sums = {s for e in (wrong, right) for s in e.atoms(sp.Add) if size(s) <= 2}
    pool = {e: values(e) for e in [*sorted(known | sums, key=sp.default_sort_key), sp.Integer(2)]}
    found = [edit for site in sites for edit in _local(site, values(site.part), pool, wrong)]
    for old in sorted(wrong.free_symbols, key=str) if wrong.args and not found else ():
        for new in sorted(known - {old}, key=str):
            mended = wrong.xreplace({old: new})
            if _agree(_safely(values, mended), target):
                words = say("{a} should be {b} throughout", a=old, b=new)
                found.append(Edit(2, mended, words))
    return found


def _safely(values: Values, expr: sp.Expr) -> list[arb]:
    try:
        return values(expr)
    except Undefined:
        return []


def _agree(left: Sequence[arb], right: Sequence[arb]) -> bool:
    pairs = zip(left, right, strict=False)
    return bool(left) and all((a - b).is_finite() and (a - b).contains(0) for a, b in pairs)


def _sites(
    part: sp.Expr, parent: Any, needed: list[arb], rebuild: Callable[[sp.Expr], sp.Expr], values: Values
) -> Iterator[_Site]:
    if not all(value.is_finite() for value in needed):
        return
    yield _Site(part, parent, needed, rebuild)
    if part.is_Pow and part.exp.is_Rational:
        k = part.exp
        signs = [-1 if value < 0 else 1 for value in (needed if k.p % 2 else values(part.base))]
        inner = [s * abs(value) ** (arb(k.q) / k.p) for s, value in zip(signs, needed, strict=True)]
        yield from _sites(part.base, part, inner, lambda e: rebuild(e**k), values)
    if not (part.is_Add or part.is_Mul):
        return
    count = len(part.args)
    pairs = list(combinations(range(part.args[0] == -1, count), 2)) if part.is_Mul and 2 < count <= 10 else []
    for chosen in [*((i,) for i in range(count)), *pairs]:
        rest = part.func(*[arg for i, arg in enumerate(part.args) if i not in chosen])
        inner = [n - r if part.is_Add else n / r for n, r in zip(needed, values(rest), strict=True)]
        piece = part.func(*[part.args[i] for i in chosen])

        def put(e: sp.Expr, rest: sp.Expr = rest) -> sp.Expr:
            return rebuild(part.func(rest, e))

        if len(chosen) == 1:
            yield from _sites(piece, part, inner, put, values)
        else:
            yield _Site(piece, part, inner, put)


def _local(site: _Site, own: list[arb], pool: Mapping[sp.Expr, list[arb]], whole: sp.Expr) -> Iterator[Edit]:
    part, parent = site.part, site.parent
    words: str | None
    in_sum, in_product = (
        bool(parent is not None and parent.is_Add),
        bool(parent is not None and parent.is_Mul),
    )

    def fits(values: Any) -> bool:
        return _agree(list(values), site.needed)

    def edit(cost: float, new: sp.Expr, words: str | None = None) -> Edit:
        return Edit(cost + size(part) / 100, site.rebuild(new), words or _swap(site, new, whole))

    if fits(-v for v in own):
        if in_sum and size(parent) > 3:
            words = say("the sign of {a} should be reversed", a=_bare(part))
            yield edit(1.1, -part, _located(words, site, whole))
        elif part.is_Add or in_sum:
            yield edit(1 + 0.2 * (part.is_Add and not any(term.is_Number for term in part.args)), -part)
        elif parent is None:
            yield edit(1.5, -part, say("the sign should be reversed"))
    if in_sum and fits(0 * v for v in own):
        words = say("the term {a} should be removed", a=_bare(part))
        yield edit(1.2, sp.S.Zero, _located(words, site, whole))
    if in_product and part != -1 and fits(v / v for v in own):
        words = say("the factor {a} should be removed", a=part)
        yield edit(1.3, sp.S.One, _located(words, site, whole))
    if not part.is_Number and fits(1 / v for v in own):
        above, below = sp.fraction(part)
        words = None
        if in_product and below == 1:
            words = say("{a} should be in the denominator", a=part)
        elif in_product and above == 1:
            words = say("{a} should be in the numerator", a=below)
        yield edit(1.3, 1 / part, words)
    base, exponent = part.as_base_exp()
    for k in (2, sp.S.Half, sp.Rational(2, 3), sp.Rational(3, 2)) if not part.is_Number else ():
        if (k in (2, sp.S.Half) or (exponent * k).is_Integer) and not (parent is not None and parent.is_Pow):
            power = arb(sp.Rational(k).p) / sp.Rational(k).q
            if fits(abs(v) ** power for v in own):
                yield edit(1.4, base ** (exponent * k))
    for other, values in pool.items():
        both = list(zip(own, values, strict=True))
        if other != part and parent is not None and size(part) <= 2 and fits(values):
            yield edit(1.1 + size(part) + len(part.args) / 4 + size(other) / 4, other)
        if in_product or (parent is not None and parent.is_Pow and parent.exp == -1 and not part.is_Add):
            continue
        if fits(a * b for a, b in both):
            yield edit(1.8, part * other, _lacks(say("the factor {b}", b=other), site, whole))
        if fits(a / b for a, b in both):
            yield edit(1.9, part / other, _lacks(say("the divisor {b}", b=other), site, whole))
    for other, values in pool.items() if not in_sum else ():
        for sign in (1, -1):
            if fits(a + sign * b for a, b in zip(own, values, strict=True)):
                term = say("the term {b}", b=sign * other)
                words = _lacks(term, site, whole) if size(part) > 4 else None
                yield edit(1.7 + size(other) / 4, part + sign * other, words)


def _bare(term: sp.Expr) -> sp.Expr:
    return -term if term.could_extract_minus_sign() and not term.is_Add else term


def _located(words: str, site: _Site, whole: sp.Expr) -> str:
    """Say where, if the same term or factor stands in another sum or product too."""
    parent: Any = site.parent
    rivals = [e for e in whole.atoms(parent.func) if _bare(site.part) in map(_bare, e.args)]
    return say("{w} in {c}", w=words, c=parent) if len(rivals) > 1 and parent != whole else words


def _swap(site: _Site, new: sp.Expr, whole: sp.Expr) -> str:
    """`a` should be `b`, quoting the sum or product around a part that alone would be ambiguous."""
    old, parent = site.part, site.parent
    repeated = whole.count(old) > 1
    if parent is not None and not parent.is_Pow and old in parent.args:
        around = parent.func(*[new if arg == old else arg for arg in parent.args])
        if size(parent) <= 3 and (parent.is_Add or repeated):
            old, new = parent, around
        elif repeated and size(parent) <= 12:
            return say("{a} should be {b} in {c}", a=old, b=new, c=parent)
    return say("{a} should be {b}", a=old, b=new)


def _lacks(what: str, site: _Site, whole: sp.Expr) -> str:
    if site.part == whole:
        return say("it lacks {what}", what=what)
    return say("{a} lacks {what}", a=_bare(site.part), what=what)


def _whole(
    wrong: sp.Expr, right: sp.Expr, domain: Domain, names: Mapping[sp.Symbol, sp.Expr]
) -> Iterator[Edit]:
    """A missing term or factor that is short beside the formula itself."""
    plain = wrong.xreplace(names)
    gap, ratio = (factor(e, domain) for e in (right - plain, right / plain if plain != 0 else sp.S.One))
    if size(gap) <= min(3 * size(plain) / 4, _LONGEST_EDIT):
        words = say("it lacks {a}", a=gap)
        if gap.could_extract_minus_sign() and not gap.is_Add:
            words = say("{a} should be subtracted", a=-gap)
        yield Edit(size(gap), wrong + gap, words)
    if ratio != 1 and size(ratio) <= min(size(plain) / 2 + 1, _LONGEST_EDIT) and size(plain) > 1:
        words = say("it should be multiplied by {a}", a=ratio)
        yield Edit(size(ratio), wrong * ratio, words)
