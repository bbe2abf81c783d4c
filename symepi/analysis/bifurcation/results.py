"""What is known of a bifurcation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Generic, Literal, TypeVar

import sympy as sp

from symepi.algebra.finding import Finding
from symepi.analysis.stability import Factor
from symepi.model.parts import ByName
from symepi.model.result import Result, internal

T = TypeVar("T")
Kind = Literal["saddle-node", "transcritical", "pitchfork", "degenerate", "none", "undecided"]
Direction = Literal["forward", "backward", "depends", "undecided"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantities(Generic[T]):
    """Sotomayor's quantities, for the left null vector v and the right one w, as formulas or as numbers.

    `f_p` is v.f_p, `Df_p` is v.Df_p.w, `D2f` is v.D2f(w, w) and `product` is v.w. `Df_p` includes the
    motion of the equilibrium with the parameter. `D3f`, given where `D2f` is zero, is v.D3f(w, w, w) with
    the correction for the curvature of the centre manifold.
    """

    f_p: T
    Df_p: T
    D2f: T
    product: T
    D3f: T | None = None

    def mapped(self, function: Callable[[T], T]) -> Quantities[T]:
        found = {key: function(value) for key, value in vars(self).items() if value is not None}
        return Quantities(**found)


@dataclass(frozen=True, kw_only=True, eq=False)
class Numbers:
    """The same things at the model's values, with the parameter at its critical value."""

    left: ByName[float]
    right: ByName[float]
    quantities: Quantities[float]
    a: float
    b: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Fold:
    """The lower threshold of a backward bifurcation, where the two endemic equilibria meet and vanish.

    There the discriminant of their polynomial is zero. For a quadratic that is `condition`, and `critical`
    solves it for the parameter. `value` is the parameter at the model's values, and `r0` is R0 there.
    """

    condition: sp.Rel | None
    critical: sp.Expr | None
    value: float | None
    r0: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Hopf:
    """Where a complex pair can cross at an endemic equilibrium, through one factor of its polynomial.

    `condition` sets the last Hurwitz (or Jury) determinant that can vanish to zero, in the names that
    `coefficients` explain; the pair is then +-i*omega. `finding` judges whether it can never happen.
    """

    variables: tuple[sp.Expr, ...]
    condition: sp.Rel
    omega_squared: sp.Expr | None
    coefficients: ByName[sp.Expr]
    finding: Finding
    factor: Factor = internal()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BifurcationResult(Result):
    """The bifurcation at `point` as `parameter` passes `critical`.

    `hypothesis` judges whether the critical eigenvalue is simple; if it is not, `kind` is "degenerate".
    `left` and `right` are the null vectors v and w, each with one component equal to 1. Whatever their
    scale, a = v.D2f(w, w)/(2 v.w) and b = v.Df_p.w/(v.w), so that u' = a*u^2 + b*(p - p*)*u on the centre
    manifold, with u the distance along w.

    At R0 = 1, "forward" means that the positive branch lies on the side R0 > 1, which is a < 0 whichever
    way the parameter moves R0. `direction` speaks of all admissible parameters, and `examples` has a point
    of each direction where it "depends". `conditions` make `critical` admissible.
    """

    view: ClassVar[str] = "bifurcation"
    parameter: sp.Symbol | None
    kind: Kind = "undecided"
    critical: sp.Expr | None = None
    critical_value: float | None = None
    a: sp.Expr | None = None
    b: sp.Expr | None = None
    direction: Direction = "undecided"
    backward_when: sp.Basic | None = None
    direction_at_values: Direction | None = None
    finding: Finding
    hypothesis: Finding
    point: ByName[sp.Expr] = field(default_factory=ByName)
    equation: sp.Rel | None = None
    conditions: tuple[sp.Basic, ...] = ()
    left: ByName[sp.Expr] | None = None
    right: ByName[sp.Expr] | None = None
    quantities: Quantities[sp.Expr] | None = None
    values: Numbers | None = None
    signs: tuple[Finding, ...] = ()
    examples: Mapping[str, Mapping[sp.Symbol, sp.Rational]] = field(default_factory=dict)
    fold: Fold | None = None
    hopf: tuple[Hopf, ...] = ()
    notes: tuple[str, ...] = ()
    short: Short | None = internal(default=None)
    threshold: sp.Symbol | None = internal(default=None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Short:
    """Forms for a reader: they keep the `definitions`, and `quantities` is in the vectors' components."""

    critical: sp.Expr | None
    definitions: ByName[sp.Expr]
    left: ByName[sp.Expr] = field(default_factory=ByName)
    right: ByName[sp.Expr] = field(default_factory=ByName)
    quantities: Quantities[sp.Expr] | None = None
    a: sp.Expr | None = None
    b: sp.Expr | None = None
    backward_when: sp.Basic | None = None
