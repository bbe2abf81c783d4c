"""What is known of the sets that solutions do not leave."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from symepi.algebra.domain import Domain
from symepi.algebra.finding import Finding
from symepi.dynamics.invariance.faces import Face
from symepi.model.result import Result, internal


@dataclass(frozen=True, kw_only=True)
class Total:
    """The size `total` of a population, named `symbol`, and its rate of change (or next value).

    `total <= bound` is invariant, given the bounds before it; it is None where none was found. A
    `conserved` total never changes. `limit` is set where the total obeys an equation of its own and every
    solution on which it starts positive tends to that value. `estimate`, in `symbol`, is at least the
    rate of change, and `value` is the bound at the model's values.
    """

    symbol: sp.Symbol
    total: sp.Expr
    derivative: sp.Expr
    bound: sp.Expr | None = None
    limit: sp.Expr | None = None
    estimate: sp.Expr | None = None
    conserved: bool = False
    value: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegionResult(Result):
    """A region, as relations in the compartments, and whether it is positively invariant.

    `region` includes `x >= 0` for each compartment. `given` tells a user's region from a derived one.
    `conditions` are what the parameters must meet beyond the model's assumptions, and `domain` is the
    model's with them and the region as facts. `bounded` is True if the region bounds all but the counters.

    For a derived region, `attracting` says whether every non-negative solution approaches it; it is None only
    where a bound is a total's starting value. `boundedness` says whether every non-negative solution is
    bounded. `at_values` judges, at the model's values alone, a user's region that is not proved for all
    parameters. `poles` are the divisors that may vanish.
    """

    view: ClassVar[str] = "region"
    region: tuple[sp.Rel, ...]
    finding: Finding
    positivity: Finding
    totals: tuple[Total, ...] = ()
    faces: tuple[Face, ...] = ()
    bounded: bool | None = None
    attracting: Finding | None = None
    boundedness: Finding | None = None
    at_values: Finding | None = None
    conditions: tuple[sp.Basic, ...] = ()
    given: bool = False
    domain: Domain = internal()
    poles: tuple[sp.Expr, ...] = internal(default=())
