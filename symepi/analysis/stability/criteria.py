"""The criteria for a polynomial or a matrix that belongs to no model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.budget import apart, attempt, time_limit
from symepi.algebra.domain import POSITIVE, REAL, Domain, assumed_range, relation
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.forms import condition, size, tidy
from symepi.algebra.linalg import charpoly
from symepi.algebra.prover import counterexample, find_point, is_empty, prove, radicands, signs
from symepi.algebra.prover.certificate import PLUS
from symepi.algebra.prover.implied import independent
from symepi.algebra.prover.search import Point
from symepi.algebra.rings import Ring, atom_key
from symepi.algebra.routh import Criterion, Quantity, count_roots
from symepi.algebra.text import words
from symepi.analysis.stability import findings
from symepi.analysis.stability.blocks import Block
from symepi.analysis.stability.parametrisation import Parametrisation
from symepi.analysis.stability.results import CriterionResult
from symepi.errors import AnalysisError, InputError
from symepi.model.convert import Converter, leaves
from symepi.model.symbols import rename

_USUAL = ("lambda", "lamda", "z", "s", "x", "tau", "w")
_DIGITS_OF_FLOATS = 15
_MOST_DIGITS = 300
_WORK = 2.0
"""For each condition: a certificate, a search and z3 seldom succeed with more."""


def routh_hurwitz(
    subject: Any, variable: Any = None, *, assume: Any = (), timeout: float = 20.0
) -> CriterionResult:
    """Decide whether all roots, or all eigenvalues, have negative real part.

    Parameters
    ----------
    subject : formula, sequence or matrix
        A polynomial, its coefficients from the highest power down, or a square matrix.
    variable : str or Symbol, optional
        The unknown, where it is not evident.
    assume : relation or sequence of relations
        Facts about the symbols, which are otherwise any real numbers that their SymPy assumptions allow.
    timeout : float
        Seconds, after which whatever is left is undecided.

    Returns
    -------
    CriterionResult
        The verdict, the conditions that remain, the determinants and the table.

    Examples
    --------
    >>> routh_hurwitz("s^3 + 2*s^2 + 3*s + k", assume="k > 0").stable_when
    (k < 6,)
    """
    with time_limit(timeout), apart():
        return _criterion(subject, variable, assume, discrete=False)


def jury(subject: Any, variable: Any = None, *, assume: Any = (), timeout: float = 20.0) -> CriterionResult:
    """Decide whether all roots, or all eigenvalues, lie inside the unit circle.

    Parameters
    ----------
    subject, variable, assume, timeout
        As for `routh_hurwitz`.

    Returns
    -------
    CriterionResult
        With Jury's determinants and table.

    Examples
    --------
    >>> jury([1, -1, "1/2"]).stable
    True
    """
    with time_limit(timeout), apart():
        return _criterion(subject, variable, assume, discrete=True)


def _criterion(subject: Any, variable: Any, assume: Any, discrete: bool) -> CriterionResult:
    convert = Converter()
    prepared = attempt(lambda: _prepared(subject, variable, assume, convert, discrete))
    if prepared is None:
        raise AnalysisError("the polynomial is too large to expand in time. Give some symbols numbers.")
    result = _judge(*prepared, convert.originals)
    if result.count is not None:
        inexact = any(isinstance(x, float) for x in leaves([_listed(subject)]))
        result = _rounded(result, _DIGITS_OF_FLOATS if inexact else _MOST_DIGITS)
    if not convert.originals:
        return result
    restored = rename(result, convert.originals)
    vars(restored)["_plain"] = result
    return restored


def _prepared(
    subject: Any, variable: Any, assume: Any, convert: Converter, discrete: bool
) -> tuple[sp.Symbol, list[sp.Expr], Block]:
    """The unknown, and the coefficients with a positive leading one."""
    z, c = _read(subject, variable, convert)
    domain = _domain(c, convert.relations(assume, "assume"), convert)
    lead = {sp.sign(c[0])} if c[0].is_Rational else signs(c[0], domain)
    if lead != PLUS:
        scale = -1 if lead == {-1} else c[0]
        domain = domain.given(relation(scale, "!=")) if 0 in lead else domain
        c = [x / scale for x in c]
    c = [tidy(x, domain, 0.3) if size(x) < 100 else x for x in c]
    on = Parametrisation({}, c, domain)
    return z, c, Block(on, (), [], [], discrete, [on.frac(x) for x in c])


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
    """The symbols' own assumptions, the user's facts, and what makes the roots in the coefficients real."""
    ranges, stated = {}, []
    for symbol in sorted(set().union(*(e.free_symbols for e in (*coefficients, *facts))), key=atom_key):
        own = convert.originals.get(symbol, symbol)
        if own.is_real is False:
            raise InputError(
                f"{symbol} is declared not to be real, and the criterion needs real coefficients."
            )
        ranges[symbol] = assumed_range(own)
        stated += ranges[symbol].relations(symbol)
        if own.is_zero or (own.is_nonzero and 0 in ranges[symbol]):
            apart_from_zero = relation(symbol**2, ">=", 1) if own.is_integer else relation(symbol, "!=")
            facts = [*facts, relation(symbol, "==") if own.is_zero else apart_from_zero]
        if ranges[symbol] == REAL and relation(symbol, ">") in facts:
            ranges[symbol] = POSITIVE
    domain = Domain(ranges, caveats=tuple(stated)).given(*facts)
    domain = domain.given(*radicands(sp.Tuple(*coefficients), domain))
    if is_empty(domain):
        raise InputError(
            "assume: no values meet these assumptions with real coefficients. Remove or correct one."
        )
    return domain


def _allowed(
    point: Mapping[Any, Any] | None, domain: Domain, fails: sp.Basic, originals: Any
) -> Point | None:
    """A counterexample at or near a point that meets every SymPy assumption, such as being an odd integer."""
    choices = []
    for symbol, value in (point or {}).items():
        near = (value, *(sp.floor(value) + step for step in (0, 1, -1, 2, -2, 3, 4)))
        wanted = originals.get(symbol, symbol).assumptions0
        choices.append([v for v in dict.fromkeys(near) if sp.check_assumptions(v, **wanted)])
    trials = (dict(zip(point or {}, values, strict=True)) for values in islice(product(*choices), 200))
    return next(
        (p for p in trials if point is not None and counterexample(p, domain.given(fails)) is not None), None
    )


def _judge(z: sp.Symbol, c: list[sp.Expr], block: Block, originals: Any) -> CriterionResult:
    domain, discrete, rational = block.on.source, block.discrete, all(x.is_Rational for x in c)
    values: dict[Quantity, sp.Expr] = {}
    points: list[Point | None] = []

    def settle(quantity: Quantity) -> None:
        value = Criterion(c)[quantity] if rational else block.on.ring.expr(block.criterion[quantity])
        values[quantity], block.known[quantity] = value, signs(value, domain, _WORK / 4)
        if 1 not in block.known[quantity]:
            points.append(_allowed(find_point(domain) if domain.ranges else {}, domain, sp.true, originals))
        elif block.known[quantity] != PLUS:
            finding = prove(relation(value, ">"), domain, units=_WORK)
            if finding.proved:
                block.known[quantity], block.bases[quantity] = PLUS, finding.basis
            elif point := _allowed(finding.counterexample, domain, relation(value, "<="), originals):
                block.failures[quantity] = point

    for quantity in block.quantities:
        attempt(partial(settle, quantity), 2 * _WORK)
    writer = words("factors.Writer", variable=z, taken={z, *domain.ranges}, domain=domain)
    factor, written = writer.factor(block, c)
    conditions = [
        findings.condition(block, q, named, value, domain.assuming, symbols=list(domain.ranges))
        for q, (named, value) in written.items()
    ]
    remaining = []
    for quantity, each in zip(written, conditions, strict=True):
        if each.holds != "always":
            claim = relation(values[quantity], ">") if quantity in values else each.named
            short = size(claim.lhs) <= 60 and quantity in values
            simpler = attempt(partial(condition, claim, domain), _WORK / 4) if short else None
            remaining.append(sp.false if each.holds == "never" else claim if simpler is None else simpler)
    stable_when = (
        independent(remaining, domain)
        if sum(map(size, remaining)) <= 60 or sp.false in remaining
        else tuple(remaining)
    )
    count = attempt(partial(count_roots, c, discrete)) if rational else None
    point = next((p for p in (*block.failures.values(), *points) if p is not None), None)
    status: Any = "proved" if not block.open else "undecided" if point is None else "refuted"
    basis = Statement("stability.by_criterion", discrete=discrete, fails=point is not None, count=count)
    names = dict(factor.short) if sum(map(size, c)) <= 40 and len(c) <= 5 else {}
    determinants = [value.xreplace(factor.determinants) for value in factor.determinants.values()]
    return CriterionResult(
        discrete=discrete,
        variable=z,
        polynomial=factor.polynomial,
        coefficients=tuple(c),
        determinants=tuple(tidy(value.xreplace(names), domain) if names else value for value in determinants),
        table=factor.table,
        conditions=tuple(conditions),
        stable=True if status == "proved" else False if stable_when == (sp.false,) else None,
        stable_when=stable_when,
        count=count,
        finding=Finding(
            status, Statement("stability.roots_decay", discrete=discrete), basis, domain.assuming, point
        ),
        factor=replace(factor, conditions=tuple(conditions)),
    )
