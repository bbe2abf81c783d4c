"""The elasticities (p/R0) dR0/dp, with their values and signs.

The spectral radius of a non-negative matrix grows with each entry, which settles most signs from the entries
alone, whether or not R0 has a closed form.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.forms import size
from symepi.algebra.perron import Root
from symepi.algebra.prover import find_point, is_positive, prove, signs
from symepi.algebra.prover.certificate import ANY, ZERO, Signs
from symepi.algebra.prover.sampling import changes_sign, samples
from symepi.algebra.surfaces import OPERATORS, STEPS
from symepi.algebra.text import say
from symepi.analysis.critical import off_switches
from symepi.analysis.r0 import R0Result
from symepi.analysis.sensitivity.shapes import readable
from symepi.analysis.sensitivity.slopes import Logarithmic, by_weights, of_largest, of_root
from symepi.analysis.sweep.reproduction import NumericR0
from symepi.model.parts import ByName
from symepi.model.result import internal
from symepi.model.switches import STAIRS

_NAMES = {">": "positive", "<": "negative", "==": "zero", ">=": "nonnegative", "<=": "nonpositive"}
_PLAIN, _CERTIFIED, _LONGEST = 9, 120, 1500
_WORK = 1.0
"""For each of a parameter's formula, certificate and search: there may be dozens of parameters."""


@dataclass(frozen=True)
class Elasticity:
    """The percentage by which R0 changes when the parameter grows by 1%, in the limit of small changes.

    `sign` is proved for all admissible parameters: "positive", "negative", "nonnegative", "nonpositive" or
    "zero"; or it is "varies", with a counterexample in `finding`; or "undecided". `branches` has the
    shortest form, with `weights` if need be, for each of the numbers whose largest is R0. Where the parameter
    switches a rate, R0 may jump, and all this holds only `between_jumps`.
    """

    formula: sp.Expr | None
    value: float | None
    sign: str
    finding: Finding
    branches: tuple[sp.Expr | None, ...] = internal(default=())
    between_jumps: tuple[sp.Rel, ...] = internal(default=())

    @property
    def matters(self) -> bool:
        """Whether R0 may depend on the parameter."""
        return self.sign != "zero" or bool(self.between_jumps)


def elasticities(result: R0Result, numeric: NumericR0) -> ByName[Elasticity]:
    values, out = _by_differences(numeric, result.value is not None), ByName[Elasticity]()
    entries = (result.domain.expand(e) for row in (*result.linear.F, *result.linear.V) for e in row)
    jumps = {atom for e in (*entries, *numeric.equations) for atom in e.atoms(*STEPS, *STAIRS)}
    for p, value in zip(numeric.symbols, values, strict=True):
        if p not in numeric.needed:
            proof = _proved(result, result.domain, p, "==", say("R0 does not depend on it"))
            out[p] = Elasticity(sp.S.Zero, value and 0.0, "zero", proof, (sp.S.Zero,) * len(result.strands))
            continue
        between = tuple(off_switches(jumps, p, result.domain))
        domain = result.domain.given(*between)
        why = say("no sign certificate or counterexample was found")
        unsettled = Finding("undecided", _claim(p, None), why, domain.assuming)
        known = Elasticity(None, value, "undecided", unsettled, between_jumps=between)
        slope = attempt(partial(Logarithmic, p, domain, numeric.equations, numeric.implicit), _WORK)
        for step in (_with_formula, _with_certificate, _with_search):
            if slope and known.sign == "undecided":
                known = attempt(partial(step, known, slope, result), _WORK) or known
        on_jump = not all(map(Evaluator(result.free.point, domain.definitions).holds, between))
        out[p] = replace(known, value=None) if on_jump else known
    return out


def _claim(p: sp.Symbol, op: str | None) -> Statement:
    return Statement("sensitivity.sign", parameter=p, op=op)


def _proved(result: R0Result, domain: Domain, p: sp.Symbol, op: str, basis: Any, **how: bool) -> Finding:
    proof = result.proof("sensitivity.sign", number=result.certificate, parameter=p, op=op, **how)
    return Finding("proved", _claim(p, op), basis, domain.assuming, certificate=proof)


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


def _with_formula(known: Elasticity, slope: Logarithmic, result: R0Result) -> Elasticity:
    domain, strands = result.domain, result.strands
    if result.r0_short is None or size(result.r0_short) > _LONGEST:
        return known
    full = [readable(of_root(strand.root, slope), domain) for strand in strands]
    branches = []
    for strand, direct in zip(strands, full, strict=True):
        named = by_weights(result, strand, slope) if size(direct) > _PLAIN else None
        branches.append(direct if named is None else min(direct, named, key=size))
    formula = result.free.written(of_largest(full, [strand.root.radius() for strand in strands]))
    exact = number(formula, result.free.point, domain.definitions) if result.value else None
    value = known.value if exact is None else exact
    return replace(known, formula=formula, value=value, branches=tuple(branches))


def _with_certificate(known: Elasticity, slope: Logarithmic, result: R0Result) -> Elasticity:
    domain, formula, F, V = slope.domain, known.formula, result.linear.F, result.linear.V
    if formula is not None and changes_sign(at.sign(formula) for at in samples(domain)):
        return known
    found, basis = ANY, Statement("sensitivity.monotone").text
    if formula is not None and result.power and size(formula) <= _CERTIFIED:
        found = signs(formula, domain, _WORK / 3)
    if not {-1, 1} <= found:
        basis = say("a sign certificate for its formula")
    elif result.strands:
        found = frozenset().union(*(_moves(strand.root, slope) for strand in result.strands))
    if by_rates := {-1, 1} <= found:
        found = _together([*(e for row in F for e in row), *(-e for row in V for e in row)], slope) | ZERO
    if (op := OPERATORS.get(found, "")) not in _NAMES:
        return known
    proof = _proved(result, domain, slope.p, op, basis, by_rates=by_rates)
    return replace(known, sign=_NAMES[op], finding=proof)


def _moves(root: Root, slope: Logarithmic) -> Signs:
    """The possible signs of the radius's change. It is strict only if the block cannot fall apart."""
    if len(root.parts) == 1:
        return _together(root.parts, slope)
    if root.parts and not root.positive:
        return ANY
    entries = root.parts or [e for row in root.matrix for e in row if e != 0]
    found = _together(entries, slope)
    links = root.parts[2:] or entries
    return found if all(is_positive(e, slope.domain) for e in links) else found | ZERO


def _together(entries: Iterable[sp.Expr], slope: Logarithmic) -> Signs:
    """The possible signs of a combination, with positive weights, of the entries' changes."""
    seen, strict = set[int](), False
    for entry in entries:
        each = signs(slope.change(entry), slope.domain, _WORK / 3) if entry != 0 else {0}
        seen, strict = seen | each, strict or 0 not in each
        if {1, -1} <= seen:
            return ANY
    return frozenset(seen - {0} if strict else seen | {0})


def _with_search(known: Elasticity, slope: Logarithmic, result: R0Result) -> Elasticity:
    """Try the sign seen at one point. A counterexample then shows that both signs occur."""
    domain, formula = slope.domain, known.formula
    if formula is None:
        return known
    # A factor of R0 may cancel from the formula, which then has a value where the elasticity has none.
    where = domain if is_positive(result.r0_short, domain) else domain.given(relation(result.r0_short, ">"))
    for strict in "<>" if (known.value or 0) < 0 else "><":
        if find_point(where, relation(formula, strict), units=_WORK / 4) is not None:
            op = f"{strict}="
            finding = prove(relation(formula, op), where, units=_WORK / 2, about=_claim(slope.p, op))
            if finding.proved:
                proof = _proved(result, domain, slope.p, op, finding.basis)
                return replace(known, sign=_NAMES[op], finding=proof)
            finding = replace(finding, assuming=domain.assuming)
            return replace(known, sign="varies" if finding.refuted else "undecided", finding=finding)
    return known
