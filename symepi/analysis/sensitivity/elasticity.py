"""The elasticities (p/R0) dR0/dp, with their values and signs.

The spectral radius of a non-negative matrix grows with each entry, which settles most signs from the entries
alone, whether or not R0 has a closed form.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import Evaluator, holds, number
from symepi.algebra.finding import Finding
from symepi.algebra.forms import size
from symepi.algebra.perron import Root
from symepi.algebra.prover import find_point, is_positive, prove, signs
from symepi.algebra.prover.decide import COUNTEREXAMPLE
from symepi.algebra.text import say
from symepi.analysis.r0 import R0Result
from symepi.analysis.sensitivity.shapes import readable
from symepi.analysis.sensitivity.slopes import Logarithmic, by_weights, of_largest, of_root
from symepi.analysis.sweep.reproduction import NumericR0
from symepi.model.parts import ByName
from symepi.model.result import internal

_SIGNS = {
    frozenset({1}): ("positive", ">"),
    frozenset({-1}): ("negative", "<"),
    frozenset({0}): ("zero", "=="),
    frozenset({0, 1}): ("nonnegative", ">="),
    frozenset({0, -1}): ("nonpositive", "<="),
}
_ANY = frozenset({-1, 0, 1})
_POINTS = 400
_PLAIN, _CERTIFIED, _LONGEST = 9, 120, 1500

ABSENT = say("R0 does not depend on it")
CERTIFICATE = say("a sign certificate for its formula")
MONOTONE = say(
    "every entry of the next-generation matrix moves the same way, by a sign certificate, and the spectral"
    " radius of a non-negative matrix grows with its entries"
)
UNSETTLED = say("no sign certificate or counterexample was found in the time allowed")


@dataclass(frozen=True)
class Elasticity:
    """The percentage by which R0 changes when the parameter grows by 1%, in the limit of small changes.

    `sign` is proved for all admissible parameters: "positive", "negative", "nonnegative", "nonpositive" or
    "zero"; or it is "varies", with a counterexample in `finding`; or "undecided". `branches` has the
    shortest form, with `weights` if need be, for each of the numbers whose largest is R0.
    """

    formula: sp.Expr | None
    value: float | None
    sign: str
    finding: Finding
    branches: tuple[sp.Expr | None, ...] = internal(default=())


def symbol_of(p: sp.Symbol) -> sp.Expr:
    """How the elasticity with respect to p is written in a claim."""
    return sp.Function("Upsilon")(p)


def elasticities(result: R0Result, numeric: NumericR0, budget: Budget) -> ByName[Elasticity]:
    """Formulas and certificates for all parameters first; then searches, for the signs that are left."""
    values, out = _by_differences(numeric, result.value is not None), ByName[Elasticity]()
    for index, p in enumerate(numeric.symbols):
        claim = say("{e} has one sign", e=symbol_of(p))
        out[p] = Elasticity(None, values[index], "undecided", Finding("undecided", claim, UNSETTLED))
        if p not in numeric.needed:
            proof = Finding("proved", _claim(p, "=="), ABSENT, result.domain.assuming)
            zero = None if result.value is None else 0.0
            out[p] = Elasticity(sp.S.Zero, zero, "zero", proof, (sp.S.Zero,) * len(result.strands))
    scout = _Scout(numeric, result.domain)
    for step in (_with_formula, scout.refute, _with_certificate, _with_search):
        waiting = [p for p in numeric.needed if out[p].sign == "undecided"]
        for done, p in enumerate(waiting):
            share = min(1.0, 3 / (len(waiting) - done)) * 0.8
            out[p] = budget.attempt(lambda: step(out[p], p, result, numeric), share) or out[p]  # noqa: B023
    return out


def _claim(p: sp.Symbol, op: str) -> str:
    return say("{claim}", claim=relation(symbol_of(p), op))


def _by_differences(numeric: NumericR0, defined: bool) -> list[float | None]:
    """Central differences of fourth order in log p; None at a corner, where two strains tie."""
    m, h = len(numeric.symbols), 2e-4
    if not defined or not m:
        return [None] * m
    scales = np.exp(h * np.kron(np.eye(m), [-2, -1, 0, 1, 2]))
    with np.errstate(all="ignore"):
        a, b, c, d, e = np.log(numeric(numeric.point[:, None] * scales, checked=False)).reshape(m, 5).T
        slopes = (a - e + 8 * (d - b)) / (12 * h)
        smooth = np.abs(a + e - 4 * (b + d) + 6 * c) / h < 1e-5 * (1 + np.abs(slopes))
    return [float(round(v, 10)) + 0.0 if ok else None for v, ok in zip(slopes, smooth, strict=True)]


def _with_formula(known: Elasticity, p: sp.Symbol, result: R0Result, numeric: NumericR0) -> Elasticity:
    domain, strands = result.domain, result.strands
    if result.r0_short is None or size(result.r0_short) > _LONGEST:
        return known
    slope = Logarithmic(p, domain, numeric.equations, numeric.implicit)
    full = [readable(of_root(strand.root, slope), domain) for strand in strands]
    branches = []
    for strand, direct in zip(strands, full, strict=True):
        named = by_weights(result, strand, slope) if size(direct) > _PLAIN else None
        branches.append(direct if named is None else min(direct, named, key=size))
    largest = of_largest(full, [strand.root.radius() for strand in strands])
    formula = Domain(definitions=result.free.definitions).expand(largest)
    exact = None if result.value is None else number(formula, result.free.point, domain.definitions)
    return replace(
        known, formula=formula, value=known.value if exact is None else exact, branches=tuple(branches)
    )


def _with_certificate(known: Elasticity, p: sp.Symbol, result: R0Result, numeric: NumericR0) -> Elasticity:
    domain, slope = result.domain, Logarithmic(p, result.domain, numeric.equations, numeric.implicit)
    found, basis = _ANY, CERTIFICATE
    if known.formula is not None and result.power and size(known.formula) <= _CERTIFIED:
        found = signs(known.formula, domain, 0.5)
    if found not in _SIGNS and result.strands:
        found, basis = frozenset().union(*(_moves(s.root, slope, domain) for s in result.strands)), MONOTONE
    if found not in _SIGNS:
        F, V = result.linear.F, result.linear.V
        found = _together(
            [*(e for row in F for e in row), *(-e for row in V for e in row)], slope, domain
        ) | {0}
    if found not in _SIGNS:
        return known
    sign, op = _SIGNS[found]
    return replace(known, sign=sign, finding=Finding("proved", _claim(p, op), basis, domain.assuming))


def _moves(root: Root, slope: Logarithmic, domain: Domain) -> frozenset[int]:
    """The possible signs of the radius's change. It is strict only if the block cannot fall apart."""
    if len(root.parts) == 1:
        return _together(root.parts, slope, domain)
    if root.parts and not root.positive:
        return _ANY
    entries = root.parts or [e for row in root.matrix for e in row if e != 0]
    found = _together(entries, slope, domain)
    links = root.parts[2:] or entries
    return found if found in _SIGNS and all(is_positive(e, domain) for e in links) else found | {0}


def _together(entries: Iterable[sp.Expr], slope: Logarithmic, domain: Domain) -> frozenset[int]:
    """The possible signs of a combination, with positive weights, of the entries' changes."""
    seen, strict = set[int](), False
    for entry in entries:
        each = signs(slope.change(entry), domain, 0.5) if entry != 0 else {0}
        seen, strict = seen | each, strict or 0 not in each
        if {1, -1} <= seen:
            return _ANY
    return frozenset(seen - {0} if strict else seen | {0})


class _Scout:
    """Looks for both signs at random points in floating point, and confirms what it finds exactly."""

    def __init__(self, numeric: NumericR0, domain: Domain) -> None:
        rng, rows = np.random.default_rng(0), []
        for p, value in zip(numeric.symbols, numeric.point, strict=True):
            allowed = domain.range_of(p)
            if allowed.low is not None and allowed.high is not None:
                rows.append(
                    float(allowed.low) + float(allowed.high - allowed.low) * rng.beta(0.6, 0.6, _POINTS)
                )
            else:
                centre = np.where(rng.random(_POINTS) < 0.5, value if abs(value) > 0 else 1, 1)
                rows.append(centre * 10 ** (rng.normal(size=_POINTS) * np.linspace(0.2, 2.5, _POINTS)))
        self._points = np.reshape(rows, (-1, _POINTS))

    def refute(self, known: Elasticity, p: sp.Symbol, result: R0Result, numeric: NumericR0) -> Elasticity:
        if known.formula is None or numeric.implicit:
            return known
        moved = self._points.copy()
        moved[numeric.symbols.index(p)] *= 1 + 1e-5
        with np.errstate(all="ignore"):
            slopes = (numeric(moved) / numeric(self._points) - 1) * 1e5
        if not ((slopes > 1e-6).any() and (slopes < -1e-6).any()):
            return known
        witnesses = {
            side: self._witness(
                relation(known.formula, op), np.flatnonzero(side * slopes > 1e-6), result, numeric
            )
            for side, op in ((1, ">"), (-1, "<"))
        }
        if None in witnesses.values():
            return known
        side, op = (-1, "<=") if (known.value or 0) < 0 else (1, ">=")
        finding = Finding("refuted", _claim(p, op), COUNTEREXAMPLE, result.domain.assuming, witnesses[-side])
        return replace(known, sign="varies", finding=finding)

    def _witness(
        self, claim: sp.Rel, columns: np.ndarray, result: R0Result, numeric: NumericR0
    ) -> dict[sp.Symbol, sp.Rational] | None:
        domain = result.domain
        for column in columns[:20]:
            values = (sp.Rational(f"{value:.2g}") for value in self._points[:, column])
            point = dict(zip(numeric.symbols, values, strict=True))
            at = Evaluator(point, domain.definitions)
            if all(value in domain.range_of(p) for p, value in point.items()) and all(
                map(at.holds, (*domain.facts, claim))
            ):
                return point
        return None


def _with_search(known: Elasticity, p: sp.Symbol, result: R0Result, numeric: NumericR0) -> Elasticity:
    """Try the sign seen at one point. A counterexample then shows that both signs occur."""
    domain, formula = result.domain, known.formula
    if formula is None:
        return known
    for side, weak, sign in ((">", ">=", "nonnegative"), ("<", "<=", "nonpositive"))[
        :: -1 if (known.value or 0) < 0 else 1
    ]:
        seen = relation(formula, side)
        at_values = result.value is not None and not numeric.implicit
        if (at_values and holds(seen, result.free.point, domain.definitions)) or find_point(
            domain, seen, units=0.5
        ):
            finding = prove(relation(formula, weak), domain, units=1.5, about=_claim(p, weak))
            verdict = sign if finding.proved else "varies" if finding.refuted else "undecided"
            return replace(known, sign=verdict, finding=finding)
    return known
