"""The criteria for a polynomial or a matrix that belongs to no model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import NONNEGATIVE, POSITIVE, REAL, Domain, Range, relation
from symepi.algebra.finding import Finding
from symepi.algebra.forms import condition, size, tidy
from symepi.algebra.linalg import charpoly
from symepi.algebra.prover import find_point, is_empty, prove, signs
from symepi.algebra.prover.certificate import PLUS
from symepi.algebra.prover.implied import independent
from symepi.algebra.rings import Ring, atom_key
from symepi.algebra.routh import Criterion, Quantity, count_roots
from symepi.algebra.text import say
from symepi.analysis.stability import sentences
from symepi.analysis.stability.chart import Chart
from symepi.analysis.stability.pieces import Piece
from symepi.analysis.stability.results import CriterionResult
from symepi.analysis.stability.writing import Writer
from symepi.errors import AnalysisError, InputError
from symepi.model.convert import Converter, leaves
from symepi.model.symbols import fresh, rename

_USUAL = ("lambda", "lamda", "z", "s", "x", "tau", "w")
_DIGITS_OF_FLOATS = 15
_MOST_DIGITS = 300


def routh_hurwitz(
    subject: Any, variable: Any = None, *, assume: Any = (), timeout: float = 20.0
) -> CriterionResult:
    """Whether all roots, or all eigenvalues, have negative real part.

    `subject` is a polynomial, its coefficients from the highest power down, or a square matrix. Symbols
    are any real numbers, unless `assume` or their own SymPy assumptions say more.

    >>> routh_hurwitz("s^3 + 2*s^2 + 3*s + k", assume="k > 0").stable_when
    (k < 6,)
    """
    return _criterion(subject, variable, assume, False, timeout)


def jury(subject: Any, variable: Any = None, *, assume: Any = (), timeout: float = 20.0) -> CriterionResult:
    """Like `routh_hurwitz`, for roots inside the unit circle.

    >>> jury([1, -1, "1/2"]).stable
    True
    """
    return _criterion(subject, variable, assume, True, timeout)


def _criterion(subject: Any, variable: Any, assume: Any, discrete: bool, timeout: float) -> CriterionResult:
    budget, convert = Budget(timeout), Converter()
    read = budget.attempt(lambda: _read(subject, variable, convert), 0.5)
    if read is None:
        raise AnalysisError("the polynomial is too large to expand in time. Give some symbols numbers.")
    z, coefficients = read
    domain = _domain(coefficients, convert.relations(assume, "assume"), convert)
    lead = signs(coefficients[0], domain)
    if lead != PLUS:
        scale = -1 if lead == {-1} else coefficients[0]
        domain = domain.given(relation(scale, "!=")) if 0 in lead else domain
        coefficients = [c / scale for c in coefficients]
    coefficients = [tidy(c, domain, budget.left / 50) if size(c) < 100 else c for c in coefficients]
    result = _judge(z, coefficients, domain, discrete, budget)
    if result.count is not None:
        inexact = any(isinstance(x, float) for x in leaves([_listed(subject)]))
        result = _rounded(result, _DIGITS_OF_FLOATS if inexact else _MOST_DIGITS)
    if not convert.originals:
        return result
    restored = rename(result, convert.originals)
    vars(restored)["_plain"] = result
    return restored


def _listed(subject: Any) -> Any:
    subject = subject.coeffs if isinstance(subject, np.poly1d) else subject
    return subject.tolist() if hasattr(subject, "tolist") else subject


def _rounded(result: CriterionResult, digits: int) -> CriterionResult:
    """The result, decided exactly, with floats in place of the numbers that have more digits than these."""
    rows = [row.entries for row in result.table.rows] if result.table else []
    exprs = [*result.coefficients, *result.determinants, *leaves(rows), *(c.named for c in result.conditions)]
    long = {x for e in exprs for x in e.atoms(sp.Rational) if max(abs(x.p), x.q) > 10**digits}
    return rename(result, {x: sp.Float(x, 15) for x in long}) if long else result


def _read(subject: Any, variable: Any, convert: Converter) -> tuple[sp.Symbol, list[sp.Expr]]:
    if isinstance(subject, sp.Poly):
        subject, variable = subject.as_expr(), variable or (subject.gen if subject.is_univariate else None)
    if isinstance(subject, sp.Eq):
        subject = subject.lhs - subject.rhs
    elif isinstance(subject, str) and subject.count("=") == 1 and subject.split("=")[1].strip() == "0":
        subject = subject.split("=")[0]
    subject = _listed(subject)
    for item in leaves([subject]):
        for symbol in item.free_symbols if isinstance(item, sp.Basic) else ():
            convert.declare(symbol, "the polynomial")
    z = None if variable is None else convert.name(variable, "variable")
    if not isinstance(subject, list | tuple):
        expr = convert.expression(subject, "the polynomial")
        z = z or _unknown(expr)
        ring = Ring.of(expr, first=[z])
        value = ring.frac(expr)
        if ring.degree(value.den, z) or any(z in atom.free_symbols for atom in ring.atoms[1:]):
            raise InputError(f"{expr} is not a polynomial in {z}. Give one, or its list of coefficients.")
        found = [ring.expr(c) / ring.expr(value.den) for c in ring.coefficients(value.num, z)[::-1]]
    elif any(isinstance(row, list | tuple) for row in subject):
        if any(not isinstance(row, list | tuple) or len(row) != len(subject) for row in subject):
            raise InputError("the matrix is not square. Give as many entries in each row as there are rows.")
        matrix = sp.Matrix([[convert.expression(entry, "the matrix") for entry in row] for row in subject])
        if all(entry.is_Rational for entry in matrix):
            found = matrix.charpoly().all_coeffs()
        else:
            ring, values = charpoly(matrix)
            found = [ring.expr(c) for c in values]
    else:
        found = [convert.expression(c, "the coefficients") for c in subject]
    while found and not Ring.of(found[0]).frac(found[0]):
        del found[0]
    if len(found) < 2:
        raise InputError("a constant has no roots to locate. Give a polynomial of degree 1 or more.")
    symbols = set().union(*(c.free_symbols for c in found))
    if z in symbols:
        raise InputError(f"variable: {z} occurs in the coefficients. Choose another name.")
    return z or fresh(symbols, "lambda", "z", "s"), found


def _unknown(expr: sp.Expr) -> sp.Symbol:
    """The only symbol, or the only one with a usual name, or of those the one of highest degree."""
    symbols = sorted(expr.free_symbols, key=atom_key)
    if len(symbols) > 1:
        ring = Ring.of(expr)
        degrees = {s: ring.degree(ring.frac(expr).num, s) for s in symbols}
        usual = [s for s in symbols if s.name in _USUAL] or symbols
        symbols = [s for s in usual if degrees[s] == max(degrees[other] for other in usual)]
    if not symbols:
        raise InputError("a constant has no roots to locate. Give a polynomial of degree 1 or more.")
    if len(symbols) > 1:
        raise InputError(f"which of {', '.join(map(str, symbols))} is the unknown? Name it with variable=.")
    return symbols[0]


def _domain(coefficients: list[sp.Expr], facts: list[sp.Basic], convert: Converter) -> Domain:
    used = set().union(*(e.free_symbols for e in (*coefficients, *facts)))
    ranges = {}
    for symbol in sorted(used, key=atom_key):
        own = convert.originals.get(symbol, symbol)
        ranges[symbol] = POSITIVE if own.is_positive else NONNEGATIVE if own.is_nonnegative else REAL
        ranges[symbol] = Range(high=sp.S.Zero) if own.is_negative else ranges[symbol]
    stated = tuple(say("{c}", c=c) for s, span in ranges.items() for c in span.relations(s))
    for fact in facts:
        if (
            getattr(fact, "rel_op", "") == ">"
            and fact.lhs.is_Symbol
            and fact.rhs == 0
            and ranges[fact.lhs] == REAL
        ):
            ranges[fact.lhs] = POSITIVE
    domain = Domain(ranges, caveats=stated).given(*facts)
    if is_empty(domain):
        raise InputError("assume: no values meet these assumptions. Remove or correct one.")
    return domain


def _judge(z: sp.Symbol, c: list[sp.Expr], domain: Domain, discrete: bool, budget: Budget) -> CriterionResult:
    chart, criterion = Chart([], c, domain), Criterion(c)
    piece = Piece(chart, (), [], [], discrete, [chart.frac(x) for x in c])
    rational = all(x.is_Rational for x in c)
    values: dict[Quantity, sp.Expr] = {}

    def settle(quantity: Quantity, units: float) -> None:
        value = criterion[quantity] if rational else chart.ring.expr(piece.criterion[quantity])
        values[quantity], piece.known[quantity] = value, signs(value, domain, units / 2)
        if 1 in piece.known[quantity] and piece.known[quantity] != PLUS:
            piece.judged[quantity] = finding = prove(relation(value, ">"), domain, units=units / 2)
            piece.known[quantity] = PLUS if finding.proved else piece.known[quantity]

    for index, quantity in enumerate(piece.quantities):
        units = 0.7 * budget.left / min(3, len(piece.quantities) - index)
        budget.attempt(partial(settle, quantity, units), most=units)
    taken = {str(s) for s in (z, *domain.ranges)}
    scope = say("for all admissible values") if domain.ranges else ""
    factor = Writer(z, taken, domain, domain.assuming, scope).factor(piece, Budget(budget.left + 0.5), c)
    never = any(1 not in known for known in piece.known.values())
    remaining: list[sp.Basic] = []
    for quantity, each in zip(piece.quantities, factor.conditions, strict=True):
        if each.holds != "always":
            claim = each.named if each.condition is None else each.condition
            claim = relation(values[quantity], ">") if quantity in values else claim
            short = size(claim.lhs) <= 60 and quantity in values
            simpler = budget.attempt(partial(condition, claim, domain), 0.2) if short else None
            remaining.append(claim if simpler is None else simpler)
    finding = _finding(piece, domain, never, budget)
    stable_when = (sp.false,) if never else independent(remaining, domain)
    count = count_roots(c, discrete) if rational else None
    if count is not None and not finding.proved:
        finding = replace(finding, basis=sentences.counted(count, discrete))
    names = dict(factor.short) if sum(map(size, c)) <= 40 and len(c) <= 5 else {}
    return CriterionResult(
        discrete=discrete,
        variable=z,
        polynomial=sp.Add(*[x * z**k for k, x in enumerate(c[::-1])]),
        coefficients=tuple(c),
        determinants=tuple(_determinants(factor.determinants, names, domain)),
        table=factor.table,
        conditions=factor.conditions,
        stable=True if finding.proved else False if stable_when == (sp.false,) else None,
        stable_when=stable_when,
        count=count,
        finding=finding,
        factor=factor,
    )


def _determinants(
    named: dict[sp.Symbol, sp.Expr], names: dict[sp.Symbol, sp.Expr], domain: Domain
) -> list[sp.Expr]:
    written = [value.xreplace(named) for value in named.values()]
    return [tidy(value.xreplace(names), domain) for value in written] if names else written


def _finding(piece: Piece, domain: Domain, never: bool, budget: Budget) -> Finding:
    claim = say("every root has {decay}", decay=sentences.decay(piece.discrete))
    basis = sentences.criterion(piece.discrete)
    if not piece.open:
        return Finding("proved", claim, basis, domain.assuming)
    points = [finding.counterexample for finding in piece.judged.values() if finding.refuted]
    if never:
        points.append(find_point(domain, units=max(budget.left, 0.5)) if domain.ranges else {})
    point = next((p for p in points if p is not None), None)
    if point is None:
        return Finding("undecided", claim, basis, domain.assuming)
    fails = say("one of {c} fails", c=basis)
    return Finding("refuted", claim, fails, domain.assuming, point)
