"""Characteristic polynomials, their coefficients, and eigenvalues."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb, fmpq, fmpq_mat

from symepi.algebra.algebraic import precision
from symepi.algebra.calculus import diff
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import number
from symepi.algebra.finding import Finding
from symepi.algebra.forms import present, size, sums_in
from symepi.algebra.linalg import Minors, blocks, to_ring
from symepi.algebra.prover import admissible_points, is_zero
from symepi.algebra.rings import Frac, Ring, factor_list
from symepi.algebra.solve import quadratic_roots
from symepi.algebra.text import say
from symepi.auditing import digits
from symepi.auditing.context import Context
from symepi.auditing.formulas import Formula
from symepi.auditing.judges.relations import DIGITS, to_digits
from symepi.auditing.outcome import Comparison, Outcome, combined, undecided
from symepi.auditing.points import at_words, current, placed
from symepi.dynamics.structure import jacobian
from symepi.errors import InputError
from symepi.model.convert import Converter, shown

Monic = list[sp.Expr]
"""Coefficients from the highest power down, the first being 1."""

_MOST_PRODUCTS = 200
_BITS = 256


def factors(matrix: sp.MatrixBase, domain: Domain) -> list[Monic]:
    """The irreducible factors of det(z*I - matrix), each as often as it occurs."""
    z, found = sp.Dummy("z"), []
    for block in blocks(matrix):
        part = matrix.extract(block, block)
        if len(block) == 1:
            found.append([sp.S.One, -part[0, 0]])
            continue
        ring, rows = to_ring(z * sp.eye(len(block)) - part, z)
        keep = sums_in(part)
        for poly, times in factor_list(Minors(rows).leading().num)[1]:
            if ring.degree(poly, z):
                lead, *rest = reversed(ring.coefficients(poly, z))
                found += [[sp.S.One, *(present(ring, Frac(c, lead), domain, keep) for c in rest)]] * times
    return found


def _product(parts: Sequence[Monic]) -> Monic:
    total = [sp.S.One]
    for part in parts:
        pairs = [(i + j, a * b) for i, a in enumerate(total) for j, b in enumerate(part)]
        total = [sp.Add(*[term for k, term in pairs if k == n]) for n in range(len(total) + len(part) - 1)]
    return total


def _of_degree(parts: Sequence[Monic], degree: int) -> Iterator[Monic]:
    """The factors of one degree, those made of the fewest irreducible ones first."""
    choices = (chosen for count in range(1, degree + 1) for chosen in combinations(parts, count))
    fitting = (c for c in islice(choices, 50 * _MOST_PRODUCTS) if sum(len(part) - 1 for part in c) == degree)
    return map(_product, islice(fitting, _MOST_PRODUCTS))


def _jacobian(ctx: Context) -> sp.ImmutableMatrix:
    if current(ctx) is None:
        raise InputError(f'{ctx.claim.kind}: say where, as in at = "disease-free".')
    states, whole = ctx.model.states, placed(ctx, jacobian(ctx.model))
    rows = [states.index(x) for x in ctx.order]
    for block in blocks(whole) if len(rows) < len(states) else ():
        if {*block} & {*rows} and (others := [states[i] for i in block if i not in rows]):
            raise InputError(f"order: the eigenvalues of these compartments depend on {others[0]}. Add it.")
    return whole.extract(rows, rows)


def _factors(ctx: Context) -> list[Monic]:
    matrix = _jacobian(ctx)
    if ("factors", matrix) not in ctx.model.cache:
        ctx.model.cache["factors", matrix] = ctx.within(lambda: factors(matrix, ctx.base))
    return ctx.model.cache["factors", matrix]


def _polynomial(coefficients: Sequence[sp.Expr], z: sp.Symbol) -> sp.Expr:
    return sp.Add(*[c * z**k for k, c in enumerate(reversed(coefficients))])


def _nearest(ctx: Context, options: Sequence[Monic], printed: dict[int, sp.Expr]) -> Monic:
    """The factor that a wrong one was meant to be: that with the most coefficients and names in common."""
    names = set().union(*(c.free_symbols for c in printed.values()))

    def likeness(option: Monic) -> tuple[int, int]:
        own = set().union(*(option[k].free_symbols for k in printed))
        return sum(is_zero(option[k] - c, ctx.domain) for k, c in printed.items()), -len(own ^ names)

    return max(options, key=likeness)


def characteristic(ctx: Context) -> Outcome:
    z = Converter().name(ctx.claim.options.get("variable", "lambda"), "variable")
    if ctx.reader.has(z.name):
        raise InputError(
            f'characteristic: {z} is taken. Name the polynomial\'s unknown, as in variable = "z".'
        )
    ctx.reader.free.append(z)
    read = ctx.reader.expression(ctx.claim.printed, "characteristic")
    own, value = _factors(ctx), placed(ctx, read.value)
    ring = Ring.of(value, first=[z])
    whole = ring.frac(value)
    if not ring.degree(whole.num, z) or ring.degree(whole.den, z) or any(a.has(z) for a in ring.atoms[1:]):
        raise InputError(f"characteristic: it is no polynomial in {z}. Name its unknown under `variable`.")
    lead, *rest = reversed(ring.coefficients(whole.num, z))
    printed = [sp.S.One, *(ring.expr(Frac(c, lead)) for c in rest)]
    full, degree = _product(own), len(rest)
    what = say("is") if degree >= len(full) - 1 else say("divides")
    ctx.wording = at_words(
        ctx,
        say("{p} {what} the characteristic polynomial", p=ctx.reader.show(read.written), what=what),
    )
    options = list(_of_degree(own, degree))
    best = _nearest(ctx, options, dict(enumerate(printed))) if options else full
    if options and all(is_zero(a - b, ctx.domain) for a, b in zip(printed, best, strict=True)):
        equal = sp.And(*[relation(a, "==", b) for a, b in zip(printed, best, strict=True)])
        return Outcome(ctx.prove(equal)).about(ctx.wording)
    remainder = list(full)
    while len(remainder) > degree:
        top = remainder.pop(0)
        remainder[:degree] = [r - top * c for r, c in zip(remainder, printed[1:], strict=False)]
    finding = ctx.prove(sp.And(*[relation(r, "==") for r in remainder]))
    if not finding.refuted:
        return Outcome(finding).about(ctx.wording)
    leading = ring.expr(Frac(lead, whole.den))
    parts = own if len(best) == len(full) else [best]
    right = sp.Mul(*[_polynomial([ctx.tidy(c) for c in part], z) for part in parts])
    edits = ctx.edits(Formula(read.written, value), leading * right)
    return Outcome(finding, ((None, right),), edits).about(ctx.wording)


def _whole_number(ctx: Context, key: str, default: Any, most: int) -> int:
    value = ctx.claim.options.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
        raise InputError(f"coefficient: give `{key}` as a whole number from 1 to {most}.")
    return value


def coefficient(ctx: Context) -> Outcome:
    measured = digits.printed(ctx.claim.printed) if digits.are_measured([ctx.claim.printed]) else None
    ctx.numeric |= measured is not None
    degree = _whole_number(ctx, "degree", len(ctx.order), len(ctx.order))
    index, leading = _whole_number(ctx, "index", None, degree), ctx.claim.options.get("leading", 1)
    if type(leading) is not int or leading not in (1, -1):
        raise InputError("coefficient: `leading` is the polynomial's first coefficient. Write 1 or -1.")
    read, own = ctx.reader.expression(ctx.claim.printed, "coefficient"), _factors(ctx)
    printed, name = Formula(read.written, placed(ctx, read.value)), sp.Symbol(f"a{index}")
    where = say("the characteristic polynomial")
    if degree < len(ctx.order):
        where = say("the characteristic polynomial's factor of degree {n}", n=degree)
    claim = say("{a} = {f} in {where}", a=name, f=ctx.reader.show(read.written), where=where)
    ctx.wording = at_words(ctx, claim)
    options = [[leading * c for c in option] for option in _of_degree(own, degree)]
    if not options:
        degrees = [len(part) - 1 for part in own]
        tried = say("the factors have the degrees {d}", d=degrees)
        return undecided(tried, ctx.wording)
    if measured:
        outcomes = [to_digits(ctx, option[index], measured, name) for option in options]
        return min(outcomes, key=lambda o: not o.finding.proved).about(ctx.wording)
    outcome = ctx.compare(printed, _nearest(ctx, options, {index: printed.value})[index])
    if outcome.finding.refuted and len(options) > 1:
        finding = ctx.prove(sp.Or(*[relation(printed.value, "==", option[index]) for option in options]))
        outcome = replace(outcome, finding=finding) if finding.refuted else Outcome(finding)
    return outcome.about(ctx.wording)


def eigenvalues(ctx: Context) -> Outcome:
    entries = ctx.claim.printed if isinstance(ctx.claim.printed, list | tuple) else [ctx.claim.printed]
    if not 0 < len(entries) <= len(ctx.order):
        raise InputError(f"eigenvalues: list from 1 to {len(ctx.order)} of them, but found {shown(entries)}.")
    if digits.are_measured(entries):
        return _measured(ctx, [pair for entry in entries for pair in digits.printed_complex(entry) or ()])
    read = [ctx.reader.expression(entry, f"eigenvalues, entry {i}") for i, entry in enumerate(entries, 1)]
    own, z = _factors(ctx), sp.Dummy("z")
    printed = [Formula(f.written, placed(ctx, f.value)) for f in read]
    _word(ctx, [ctx.reader.show(f.written) for f in read])
    whole, parts = sp.Mul(*[_polynomial(part, z) for part in own]), []
    for i, root in enumerate(printed):
        repeated = whole
        for earlier in printed[:i]:
            repeated = diff(repeated, z) if is_zero(earlier.value - root.value, ctx.domain) else repeated
        parts.append(Outcome(ctx.prove(relation(repeated.xreplace({z: root.value}), "=="), 0.4)))
    if any(part.finding.refuted for part in parts):
        spare = _roots(ctx, own)
        for root, part in zip(printed, parts, strict=True):
            same = [r for r in spare if part.finding.proved and is_zero(r - root.value, ctx.domain)]
            spare = [r for i, r in enumerate(spare) if not same or i != spare.index(same[0])]
        for i, root in enumerate(printed):
            if parts[i].finding.refuted and spare:
                right = spare.pop(_closest(ctx, spare, root.value))
                name = sp.Symbol(f"lambda_{i + 1}") if len(printed) > 1 else None
                parts[i] = replace(
                    parts[i], corrected=((name, ctx.tidy(right)),), edits=ctx.edits(root, right, name)
                )
    return combined(parts, ctx.wording)


def _word(ctx: Context, shown_values: list[Any]) -> None:
    claim = say("the eigenvalues include {v}", v=shown_values)
    if len(shown_values) == len(ctx.order):
        claim = say("the eigenvalues are {v}", v=shown_values)
    ctx.wording = at_words(ctx, claim)


def _roots(ctx: Context, own: Sequence[Monic]) -> list[sp.Expr]:
    """The eigenvalues that have a closed form."""
    linear = [-part[1] for part in own if len(part) == 2]
    return linear + [
        r
        for part in own
        if len(part) == 3
        for r in quadratic_roots(part[0], part[1], part[2], ctx.domain)[:2]
    ]


def _closest(ctx: Context, options: Sequence[sp.Expr], wrong: sp.Expr) -> int:
    point = next(iter(admissible_points(ctx.domain, sp.Tuple(wrong, *options).free_symbols, 1)), {})
    target, *values = (number(e, point, ctx.base.definitions) or 0.0 for e in (wrong, *options))

    def distance(i: int) -> tuple[int, bool, float]:
        names = len(options[i].free_symbols ^ wrong.free_symbols)
        return names, abs(size(options[i]) - size(wrong)) > 8, abs(values[i] - target)

    return min(range(len(options)), key=distance)


def enclosures(ctx: Context, matrix: sp.MatrixBase) -> list[Any] | None:
    """Every eigenvalue at the model's values, in a ball, as often as it occurs."""
    at = ctx.evaluator(matrix)
    try:
        with precision(_BITS):
            found = []
            for block in blocks(matrix):
                rows = [[at.value(matrix[i, j], _BITS) for j in block] for i in block]
                if all(isinstance(entry, fmpq) for row in rows for entry in row):
                    found += [root for root, k in fmpq_mat(rows).charpoly().complex_roots() for _ in range(k)]
                else:
                    found += acb_mat([[acb(arb(entry)) for entry in row] for row in rows]).eig(multiple=True)
    except (ArithmeticError, ValueError):
        return None
    return found


def _inside(ball: Any, printed: digits.Printed) -> bool | None:
    low, high = (fmpq(end.p, end.q) for end in (printed.low, printed.high))
    return True if ball >= low and ball <= high else False if ball < low or ball > high else None


def _measured(ctx: Context, printed: list[tuple[digits.Printed, digits.Printed]]) -> Outcome:
    from scipy.optimize import linear_sum_assignment

    ctx.numeric = True
    balls = enclosures(ctx, _jacobian(ctx))
    texts = [
        re.text + (f" {'-' if im.value < 0 else '+'} {im.text.lstrip('+-')}i" if im.value else "")
        for re, im in printed
    ]
    _word(ctx, texts)
    if balls is None or len(printed) > len(balls):
        return undecided(say("the eigenvalues could not be enclosed"))

    def fits(pair: tuple[digits.Printed, digits.Printed], ball: Any) -> bool | None:
        """An imaginary part that is not printed need only round to 0."""
        re, im = pair
        verdicts = _inside(ball.real, re), _inside(ball.imag, im if im.value else replace(im, unit=re.unit))
        return False if False in verdicts else None if None in verdicts else True

    given = [complex(float(re.value), float(im.value)) for re, im in printed]
    true = [complex(*(0.0 if part.contains(0) else float(part) for part in (b.real, b.imag))) for b in balls]
    table = [[fits(pair, ball) for ball in balls] for pair in printed]
    costs = [
        [
            {True: 0, None: 100, False: 10_000}[fit] + abs(a - b) / (abs(a) + abs(b) or 1)
            for fit, b in zip(row, true, strict=True)
        ]
        for row, a in zip(table, given, strict=True)
    ]
    parts = []
    for i, j in zip(*linear_sum_assignment(costs), strict=True):
        name, value = sp.Symbol(f"lambda_{i + 1}"), true[j]
        said, found = (v if v.imag else v.real for v in (given[i], value))
        numbers = (Comparison(name, said, found, float(printed[i][0].unit)),)
        right = digits.rounded(value.real, printed[i][0]) + sp.I * digits.rounded(value.imag, printed[i][1])
        if table[i][j] is None:
            parts.append(undecided(say("interval arithmetic")))
        elif table[i][j]:
            parts.append(Outcome(Finding("proved", "", DIGITS), numbers=numbers))
        else:
            parts.append(Outcome(ctx.refutation(ctx.values, DIGITS), ((name, right),), numbers=numbers))
    return combined(parts, ctx.wording)
