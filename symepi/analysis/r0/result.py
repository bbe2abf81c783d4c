"""What `r0` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.domain import Domain
from symepi.algebra.evaluate import Evaluator, Point, number
from symepi.algebra.finding import Certificate, Finding
from symepi.algebra.forms import size
from symepi.algebra.perron import radius
from symepi.analysis.disease_free.numbers import slopes
from symepi.analysis.r0.generation import Strand, SubNumber
from symepi.analysis.r0.split import Term
from symepi.model.parts import ByName
from symepi.model.result import Result, internal

LONGEST_WRITTEN, _LONGEST_SPLIT = 200_000, 8000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Threshold:
    """Conditions free of roots: R0 < 1 iff all of `below`; R0 > 1 iff `above`; R0 = 1 iff `critical`.

    `above` and `critical` may be an `And` or `Or`. Pass them to `Domain.given`.
    """

    below: tuple[sp.Rel, ...]
    above: sp.Basic
    critical: sp.Basic


@dataclass(frozen=True)
class OtherState:
    """A further disease-free state that is stable without infection, and its own R0."""

    disease_free: ByName[sp.Expr]
    values: ByName[float] | None
    conditions: tuple[sp.Basic, ...]
    r0: sp.Expr | None
    value: float | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class R0Result(Result):
    """The spectral radius of K = F V^-1. For a vector-borne disease this is not its square.

    `r0` is in the model's own names, or None where there is no closed form; `polynomial` and `threshold`
    then stand in for it. `r0_short` keeps the names of the disease-free state, and `r0_named` is in the
    `sub_numbers`. `conditions` are facts that the method needs and the model does not state; with them,
    `domain` is the set of parameters on which `finding` holds. `missing` says why a part is absent.
    """

    view: ClassVar[str] = "r0"
    r0: sp.Expr | None = None
    value: float | None = None
    finding: Finding
    r0_short: sp.Expr | None = None
    r0_named: sp.Expr | None = None
    sub_numbers: tuple[SubNumber, ...] = ()
    polynomial: sp.Expr | None = None
    threshold_conditions: tuple[sp.Rel, ...] = ()
    multiplicity: int = 1
    infected: tuple[sp.Symbol, ...] = ()
    disease_free: ByName[sp.Expr] | None = None
    other_states: tuple[OtherState, ...] = ()
    new_infections: ByName[sp.Expr] | None = None
    terms: tuple[Term, ...] = ()
    F: sp.ImmutableMatrix | None = None
    V: sp.ImmutableMatrix | None = None
    K: sp.ImmutableMatrix | None = None
    axioms: Mapping[str, Finding]
    definitions: ByName[sp.Expr] | None = None
    conditions: tuple[sp.Basic, ...] = ()
    notes: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    threshold: Threshold | None = internal(default=None)
    strands: tuple[Strand, ...] = internal(default=())
    free: Any = internal(default=None)
    linear: Any = internal(default=None)
    generation: Any = internal(default=None)
    domain: Domain = internal()

    @property
    def symbol(self) -> sp.Symbol:
        """The name under which R0 appears in other formulas."""
        taken = [*self.domain.ranges, *self.domain.definitions, *self.model.definitions]
        return fresh(taken, "R0", "R_0", "R_basic")

    @property
    def certificate(self) -> Certificate | None:
        """The premise by which the checker's other rules know what R0 is."""
        return self.finding.certificate

    def proof(self, rule: str, **witnesses: Any) -> Certificate | None:
        """A certificate that rests on this one, and may use the names of the disease-free state."""
        given, names = [self.certificate], self.free.definitions
        return self.certificate and Certificate(rule, given=given, definitions=names, **witnesses)

    @property
    def complete(self) -> bool:
        return self.generation is not None

    @property
    def writable(self) -> bool:
        """Whether the sub-numbers, and so the forms in them, are short enough to write out."""
        return sum(size(sub.formula) for sub in self.sub_numbers) <= LONGEST_WRITTEN

    def json_fields(self) -> dict[str, Any]:
        omitted = {"r0_named": None, "sub_numbers": (), "polynomial": None, "threshold_conditions": ()}
        long = sum(size(term.rate) for term in self.terms) > _LONGEST_SPLIT
        split = {"terms": (), "new_infections": None} if long else {}
        return super().json_fields() | split | ({} if self.writable else omitted)

    @property
    def power(self) -> tuple[sp.Expr, int] | None:
        """(T, k) with R0**k = T and T free of the root, where R0 has that form."""
        if len(self.strands) == 1 and len(self.strands[0].root.parts) == 1:
            return self.strands[0].root.parts[0], self.strands[0].root.period
        return None

    def value_at(self, point: Point) -> float | None:
        """R0 at a rational point of `domain`, with or without a closed form."""
        me = self.plain
        if me.r0_short is not None:
            return number(me.r0_short, point, me.domain.definitions)
        try:
            gains, losses = (
                me.slopes_at(point, [t for t in me.terms if t.new == new]) for new in (True, False)
            )
        except ArithmeticError:
            return None
        return generation_radius(gains, -losses)

    def slopes_at(self, point: Point, terms: list[Term]) -> np.ndarray:
        """What some terms add to the infected block of the Jacobian. Raises `Undefined`."""
        at = Evaluator(point, {**self.domain.definitions, **self.free.named})
        rows = {x: i for i, x in enumerate(self.infected)}
        matrix = np.zeros((len(rows), len(rows)))
        each = slopes([term.rate for term in terms], self.infected, at)
        np.add.at(matrix, [rows[term.compartment] for term in terms], each)
        return matrix


def generation_radius(F: np.ndarray, V: np.ndarray) -> float | None:
    """The spectral radius of F V^-1; None unless F >= 0 and V is a non-singular M-matrix."""
    try:
        times = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        return None
    signed = (F, times, np.diag(V.diagonal()) - V)
    if not all(m.min() >= -_ROUNDING * np.abs(m).max() for m in signed) or np.abs(V * times.T).max() > 1e14:
        return None
    entering = F.any(axis=1)
    return float(radius((F[entering] @ times[:, entering])[None])[0])
