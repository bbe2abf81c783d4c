"""Characteristic polynomials, their coefficients, and eigenvalues."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb, fmpq, fmpq_mat

from symepi.algebra.algebraic import precision
from symepi.algebra.domain import REAL, Domain, relation
from symepi.algebra.finding import Statement
from symepi.algebra.forms import present, size, sums_in
from symepi.algebra.linalg import Minors, blocks, to_ring
from symepi.algebra.prover import admissible_points, is_zero
from symepi.algebra.rings import Frac, Ring, factor_list
from symepi.algebra.solve import quadratic_roots
from symepi.algebra.text import say
from symepi.auditing import digits
from symepi.auditing.claims import listed
from symepi.auditing.corrections import DIGITS, compare, edits, tidied, to_digits
from symepi.auditing.crossing import located, situated
from symepi.auditing.outcome import Comparison, Outcome, combined, proved, refuted, undecided
from symepi.auditing.proving import prove
from symepi.auditing.quantities import jacobian_at
from symepi.auditing.question import finished
from symepi.auditing.scope import Ruling, Scope
from symepi.auditing.theorems import submitted
from symepi.errors import InputError
from symepi.model.convert import Converter, shown

Monic = Sequence[sp.Expr]
"""Coefficients from the highest power down, the first being 1."""

_MOST_PRODUCTS = 200
_MOST_CHOICES = 10_000
_BITS = 256


def factors(matrix: sp.MatrixBase, domain: Domain) -> list[Monic]:
    """The irreducible factors of det(z*I - matrix), each as often as it occurs."""
    z, found = sp.Dummy("z"), list[Monic]()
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


def _divided(whole: Monic, divisor: Monic) -> tuple[Monic, Monic]:
    """The quotient and the remainder."""
    quotient, rest, degree = [], list(whole), len(divisor) - 1
    while len(rest) > degree:
        quotient.append(top := rest.pop(0))
        rest[:degree] = [r - top * c for r, c in zip(rest, divisor[1:], strict=False)]
    return quotient, rest


def _of_degree(parts: Sequence[Monic], degree: int) -> Iterator[Monic]:
    """The factors of one degree, those made of the fewest irreducible ones first."""
    choices = (chosen for count in range(1, degree + 1) for chosen in combinations(parts, count))
    fitting = (c for c in islice(choices, _MOST_CHOICES) if sum(len(part) - 1 for part in c) == degree)
    return map(_product, islice(fitting, _MOST_PRODUCTS))


def _jacobian(scope: Scope) -> sp.ImmutableMatrix:
    if scope.point.label is None:
        raise InputError(f'{scope.question.claim.kind}: say where, as in at = "disease-free".')
    states, whole = scope.model.states, scope.placed(jacobian_at(scope))
    rows = [states.index(x) for x in scope.question.order]
    for block in blocks(whole) if len(rows) < len(states) else ():
        if {*block} & {*rows} and (others := [states[i] for i in block if i not in rows]):
            raise InputError(f"order: the eigenvalues of these compartments depend on {others[0]}. Add it.")
    return whole.extract(rows, rows)


def _factors(scope: Scope) -> list[Monic]:
    matrix, cache = _jacobian(scope), scope.model.cache
    if (__name__, matrix) not in cache:
        cache[__name__, matrix] = finished(lambda: factors(matrix, scope.base))
    return cache[__name__, matrix]


def _polynomial(coefficients: Sequence[sp.Expr], z: sp.Symbol) -> sp.Expr:
    return sp.Add(*[c * z**k for k, c in enumerate(reversed(coefficients))])


def _nearest(scope: Scope, options: Sequence[Monic], printed: dict[int, sp.Expr]) -> Monic:
    """The factor that a wrong one was meant to be: that with the most coefficients and names in common."""
    names = set().union(*(c.free_symbols for c in printed.values()))

    def likeness(option: Monic) -> tuple[int, int]:
        own = set().union(*(option[k].free_symbols for k in printed))
        return sum(is_zero(option[k] - c, scope.domain) for k, c in printed.items()), -len(own ^ names)

    return max(options, key=likeness)


def characteristic(scope: Scope) -> Ruling:
    reader, claim = scope.reader, scope.question.claim
    z = Converter().name(claim.options.get("variable", "lambda"), "variable")
    if reader.has(z.name):
        raise InputError(
            f'characteristic: {z} is taken. Name the polynomial\'s unknown, as in variable = "z".'
        )
    reader.free.append(z)
    read = reader.expression(claim.printed, "characteristic")
    scope = situated(scope.using(read))
    own, value = _factors(scope), scope.placed(read.value)
    ring = Ring.of(value, first=[z])
    whole = ring.frac(value)
    if not ring.degree(whole.num, z) or ring.degree(whole.den, z) or any(a.has(z) for a in ring.atoms[1:]):
        raise InputError(f"characteristic: it is no polynomial in {z}. Name its unknown under `variable`.")
    lead, *rest = reversed(ring.coefficients(whole.num, z))
    printed = [sp.S.One, *(ring.expr(Frac(c, lead)) for c in rest)]
    full, degree = _product(own), len(rest)
    options = list(_of_degree(own, degree))
    best = _nearest(scope, options, dict(enumerate(printed))) if options else full
    gaps = [a - b for a, b in zip(printed, best, strict=False)]
    if not options or not all(is_zero(gap, scope.domain) for gap in gaps):
        gaps = list(_divided(full, printed)[1])
    outcome = Outcome(prove(scope, sp.And(*[relation(gap, "==") for gap in gaps])))
    if outcome.finding.proved and is_zero(ring.expr(Frac(lead, whole.den)), scope.domain):
        outcome = undecided(say("its first coefficient is 0"))
    outcome = _submitted(scope, outcome, read.written, z)
    if outcome.finding.refuted:
        parts = own if len(best) == len(full) else [best]
        right = sp.Mul(*[_polynomial([tidied(scope, c) for c in part], z) for part in parts])
        leading = ring.expr(Frac(lead, whole.den))
        outcome = Outcome(outcome.finding, ((None, right),), edits(scope, read.written, leading * right))
    terms = {"polynomial": reader.show(read.written), "whole": degree >= len(full) - 1}
    return Ruling(located(scope, Statement("audit.characteristic", **terms)), scope, outcome)


def _submitted(scope: Scope, outcome: Outcome, written: sp.Expr, z: sp.Symbol) -> Outcome:
    """Have the checker divide the characteristic polynomial by a printed one."""
    scope.reader.constants[z] = REAL
    rest = scope.reader.stand_in("remainder", written, z)
    return submitted(scope, outcome, [relation(rest, "==")])


def _whole_number(scope: Scope, key: str, default: Any, most: int) -> int:
    value = scope.question.claim.options.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
        raise InputError(f"coefficient: give `{key}` as a whole number from 1 to {most}.")
    return value


def coefficient(scope: Scope) -> Ruling:
    claim, n = scope.question.claim, len(scope.question.order)
    measured = digits.printed(claim.printed) if digits.are_measured([claim.printed]) else None
    degree = _whole_number(scope, "degree", n, n)
    index, leading = _whole_number(scope, "index", None, degree), claim.options.get("leading", 1)
    if type(leading) is not int or leading not in (1, -1):
        raise InputError("coefficient: `leading` is the polynomial's first coefficient. Write 1 or -1.")
    read, name = scope.reader.expression(claim.printed, "coefficient"), sp.Symbol(f"a{index}")
    scope = situated(scope.at_values(measured is not None).using(read))
    own, value = _factors(scope), scope.placed(read.value)
    options = [[leading * c for c in option] for option in _of_degree(own, degree)]
    unknown = undecided(say("the factors have the degrees {d}", d=[len(part) - 1 for part in own]))
    if not options:
        outcome = unknown
    elif measured:
        outcomes = [to_digits(scope, option[index], measured, name) for option in options]
        outcome = min(outcomes, key=lambda each: (not each.finding.proved, each.finding.refuted))
    else:
        outcome = compare(scope, read.written, value, _nearest(scope, options, {index: value})[index])
        if outcome.finding.refuted and len(options) > 1:
            finding = prove(scope, sp.Or(*[relation(value, "==", option[index]) for option in options]))
            outcome = replace(outcome, finding=finding) if finding.refuted else Outcome(finding)
    partial = degree < n and (len(options) == _MOST_PRODUCTS or 2 ** len(own) > _MOST_CHOICES)
    outcome = unknown if outcome.finding.refuted and partial else outcome
    terms = {"formula": scope.reader.show(read.written), "degree": degree if degree < n else None}
    return Ruling(located(scope, Statement("audit.coefficient", name=name, **terms)), scope, outcome)


def eigenvalues(scope: Scope) -> Ruling:
    entries, n = listed(scope.question.claim.printed), len(scope.question.order)
    if not 0 < len(entries) <= n:
        raise InputError(f"eigenvalues: list from 1 to {n} of them, but found {shown(entries)}.")
    if digits.are_measured(entries):
        pairs = [pair for entry in entries for pair in digits.printed_complex(entry) or ()]
        scope = situated(scope.at_values())
        outcome = _measured(scope, pairs)
        values = [
            re.text + (f" {'-' if im.value < 0 else '+'} {im.text.lstrip('+-')}i" if im.value else "")
            for re, im in pairs
        ]
    else:
        read = [scope.reader.expression(e, f"eigenvalues, entry {i}") for i, e in enumerate(entries, 1)]
        scope = situated(scope.using(*read))
        outcome = _symbolic(scope, [f.written for f in read], [scope.placed(f.value) for f in read])
        z = sp.Dummy("z")
        outcome = _submitted(scope, outcome, sp.Mul(*[z - f.written for f in read]), z)
        values = [scope.reader.show(f.written) for f in read]
    statement = Statement("audit.eigenvalues", values=values, every=len(values) == n)
    return Ruling(located(scope, statement), scope, outcome)


def _symbolic(scope: Scope, written: list[sp.Expr], printed: list[sp.Expr]) -> Outcome:
    """Each root is divided out of the polynomial, so that two formulas cannot share one eigenvalue."""
    left, parts = list(_factors(scope)), []
    for root in printed:
        fitting = [part for part in left if is_zero(_divided(part, [1, -root])[1][0], scope.domain)][
            :1
        ] or left
        quotient, (value,) = _divided(_product(fitting), [1, -root])
        parts.append(Outcome(prove(scope, relation(value, "=="))))
        if parts[-1].finding.proved:
            left = [*(Counter(map(tuple, left)) - Counter(map(tuple, fitting))).elements(), quotient]
    # A wrong one is corrected by a root in closed form that no right one accounts for.
    spare = []
    for part in left if any(each.finding.refuted for each in parts) else ():
        spare += [-part[1]] if len(part) == 2 else []
        spare += quadratic_roots(part[0], part[1], part[2], scope.domain)[:2] if len(part) == 3 else []
    for i, root in enumerate(printed):
        if parts[i].finding.refuted and spare:
            right = spare.pop(_closest(scope, spare, root))
            name = sp.Symbol(f"lambda_{i + 1}") if len(printed) > 1 else None
            found = edits(scope, written[i], right, name)
            parts[i] = Outcome(parts[i].finding, ((name, tidied(scope, right)),), found)
    return combined(parts)


def _closest(scope: Scope, options: Sequence[sp.Expr], wrong: sp.Expr) -> int:
    point = next(iter(admissible_points(scope.domain, sp.Tuple(wrong, *options).free_symbols, 1)), {})
    target, *values = (scope.number(e, point) or 0.0 for e in (wrong, *options))

    def distance(i: int) -> tuple[int, bool, float]:
        names = len(options[i].free_symbols ^ wrong.free_symbols)
        return names, abs(size(options[i]) - size(wrong)) > 8, abs(values[i] - target)

    return min(range(len(options)), key=distance)


def _enclosures(scope: Scope, matrix: sp.MatrixBase) -> list[Any] | None:
    """Every eigenvalue at the model's values, in a ball, as often as it occurs."""
    at = scope.evaluator(matrix)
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


def _measured(scope: Scope, printed: list[tuple[digits.Printed, digits.Printed]]) -> Outcome:
    from scipy.optimize import linear_sum_assignment

    balls = _enclosures(scope, _jacobian(scope))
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
            parts.append(proved(DIGITS, numbers=numbers))
        else:
            parts.append(refuted(scope.values, DIGITS, corrected=((name, right),), numbers=numbers))
    return combined(parts)
