"""The leading edge of an invasion, and the least speed that it allows.

Ahead of a front the infected compartments obey u_t = D u_xx + J u. A tail exp(-k*(x - c*t)) solves this
when c*k is the dominant eigenvalue of k^2 D + J, and the least such c is the linear speed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from symepi.algebra import calculus
from symepi.algebra.domain import Domain, relation
from symepi.algebra.evaluate import number
from symepi.algebra.forms import gather, tidy
from symepi.algebra.linalg import blocks
from symepi.algebra.printing import formula
from symepi.algebra.prover import certified, is_nonnegative, is_positive, is_zero
from symepi.algebra.text import say
from symepi.analysis.disease_free import disease_free_state, smooth_branch
from symepi.dynamics.invariance.field import autonomous_part, extremum
from symepi.dynamics.kinds import SWITCHED, Kind, kind_of
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import shared


@dataclass(frozen=True)
class Tail:
    """The linear speed at given values, and the decay rate in space of the tail that has it."""

    speed: float
    decay: float


@dataclass(frozen=True, eq=False)
class Edge:
    """The matrices J and D of the `invaders` at the state `ahead`, whose numbers are in `point`."""

    model: Model
    invaders: tuple[sp.Symbol, ...]
    ahead: ByName[sp.Expr]
    J: sp.ImmutableMatrix
    D: tuple[sp.Expr, ...]
    domain: Domain
    point: dict[sp.Symbol, sp.Rational]
    periodic: bool
    """If so, the matrices are those of time 0. They give no speed, and serve only to choose a grid."""

    def number(self, expr: sp.Expr) -> float | None:
        return number(expr, self.point, self.domain.definitions)

    @cached_property
    def numbers(self) -> tuple[np.ndarray, np.ndarray] | None:
        """(J, the diagonal of D); None if a parameter has no value."""
        values = np.array([self.number(e) for e in (*self.J, *self.D)], dtype=float)
        n = len(self.D)
        return None if np.isnan(values).any() else (values[:-n].reshape(n, n), values[-n:])

    def require_numbers(self) -> tuple[np.ndarray, np.ndarray]:
        model = self.model
        model.require_values(*model.dynamics.values(), *model.diffusion.values(), *self.ahead.values())
        if self.numbers is None or None in map(self.number, self.ahead.values()):
            raise InputError(
                "the state ahead of the front has no numbers. Give initial values, which fix it."
            )
        return self.numbers

    @cached_property
    def live(self) -> list[list[int]]:
        """The irreducible groups of invaders that diffuse and can grow, as indices."""
        return [
            block
            for block in blocks(self.J)
            if any(self.D[i] != 0 for i in block)
            and not (len(block) == 1 and is_nonnegative(-self.J[block[0], block[0]], self.domain))
        ]

    @cached_property
    def growth(self) -> float | None:
        """The rate at which a uniform trace of the invaders grows."""
        return None if self.numbers is None else abscissa(self.numbers[0])

    @cached_property
    def leaders(self) -> list[tuple[list[int], Tail]]:
        """The groups that spread at the model's values, each with its tail; the fastest first."""
        if self.numbers is None:
            return []
        J, D = self.numbers
        found = [(b, tail) for b in self.live if (tail := slowest(J[np.ix_(b, b)], D[b]))]
        return sorted(found, key=lambda pair: -pair[1].speed)

    @property
    def tail(self) -> Tail | None:
        """That of the fastest group; None if none grows, or there are no numbers."""
        return self.leaders[0][1] if self.leaders else None

    @cached_property
    def rates(self) -> list[sp.Expr] | None:
        """For each live group, its D times its growth rate; None unless every group has such a form."""
        found = []
        for block in self.live:
            D, J = self.D[block[0]], self.J.extract(block, block)
            if len(block) > 2 or not all(is_zero(self.D[i] - D, self.domain) for i in block):
                return None
            if len(block) == 1:
                found.append(D * J[0])
            elif is_nonnegative(J[1] * J[2], self.domain):
                root = sp.sqrt((J[0] - J[3]) ** 2 + 4 * J[1] * J[2])
                found.append(D * (root + J[0] + J[3]) / 2)
            else:
                return None
        return None if self.periodic else found or None

    @cached_property
    def speed(self) -> sp.Expr | None:
        """The linear speed in closed form, where it has one."""
        return None if self.rates is None else 2 * sp.sqrt(extremum(self.rates, 1, self.domain))

    @cached_property
    def invades(self) -> sp.Basic | None:
        """The condition for `speed` to be real and positive; true if it always is."""
        if self.rates is None:
            return None
        options = []
        for block in self.live:
            J = self.J.extract(block, block)
            if len(block) == 1:
                options.append(relation(J[0], ">"))
            elif is_positive(-J[0], self.domain) or is_positive(-J[3], self.domain):
                options.append(relation(J[1] * J[2], ">", -J[0] * -J[3]))
            else:
                options.append(relation(self.rates[self.live.index(block)], ">"))
        if any(certified(option, self.domain, 0.5) for option in options):
            return sp.true
        return options[0] if len(options) == 1 else sp.Or(*options, evaluate=False)


def abscissa(matrix: np.ndarray) -> float:
    """The greatest real part of an eigenvalue."""
    return float(np.linalg.eigvals(matrix).real.max())


def slowest(J: np.ndarray, D: np.ndarray) -> Tail | None:
    """The least speed over all tails; None if nothing grows or nothing moves."""
    growth = abscissa(J)
    if growth <= 1e-14 * np.abs(J).max() or D.max() <= 0:
        return None
    if D.min() == D.max():
        return Tail(float(2 * np.sqrt(D[0] * growth)), float(np.sqrt(growth / D[0])))
    from scipy.optimize import minimize_scalar

    def speed(log: float) -> float:
        return abscissa(J + np.diag(D) * np.exp(2 * log)) / np.exp(log)

    logs = np.log(growth / D.max()) / 2 + np.arange(-8.0, 17)
    best = logs[np.argmin([speed(log) for log in logs])]
    fit = minimize_scalar(speed, bounds=(best - 1, best + 1), method="bounded", options={"xatol": 1e-9})
    return Tail(float(fit.fun), float(np.exp(fit.x)))


@shared
def leading_edge(model: Model) -> Edge:
    """Linearise at the disease-free state; in a model that names no infected class, at zero.

    Of a switched rate, the branch that holds just inside the orthant counts.
    """
    if model.discrete:
        raise AnalysisError(
            say(
                "{model} is a difference equation, and waves are analysed in continuous time only. Use its"
                " differential form.",
                model=model.name,
            )
        )
    if not any(D != 0 for D in model.diffusion.values()):
        name = (model.infected or model.states)[0]
        raise AnalysisError(
            say(
                'nothing diffuses in {model}, so it has no waves. Add a [diffusion] table, such as {x} = "D".',
                model=model.name,
                x=name,
            )
        )
    invaders, domain, point = model.infected or model.states, model.domain, dict(model.values)
    ahead: ByName[sp.Expr] = ByName(dict.fromkeys(model.states, sp.S.Zero))
    periodic = Kind.PERIODIC in kind_of(model)
    smooth = autonomous_part(model) if periodic else model
    if model.infected:
        free = disease_free_state(smooth)
        ahead, domain, point = free.state, free.domain, free.point
    elif not all(is_zero(f.xreplace(ahead), domain) for f in model.rhs.values()):
        model.require_infected()
    if kind_of(smooth) & SWITCHED:
        branch = smooth_branch(smooth if model.infected else smooth.replace(infected=invaders))
        smooth, domain = branch.model, domain.given(*branch.conditions)
    slopes = calculus.jacobian([smooth.rhs[x] for x in invaders], invaders).xreplace(ahead)
    if slopes.has(sp.nan, sp.zoo):
        raise AnalysisError("a rate has no derivative ahead of the front, so there is no linear speed.")
    J = slopes.applyfunc(lambda entry: min(entry, gather([entry]), tidy(entry, domain), key=sp.count_ops))
    D = tuple(model.autonomous(model.diffusion.get(x, sp.S.Zero)).xreplace(ahead) for x in invaders)
    edge = Edge(model, invaders, ahead, J, D, domain, point, periodic)
    for x, coefficient in model.diffusion.items():
        if (edge.number(model.autonomous(coefficient).xreplace(ahead)) or 0) < 0:
            raise InputError(f"diffusion.{x}: {formula(coefficient)} is negative. Give it a positive value.")
    return edge
