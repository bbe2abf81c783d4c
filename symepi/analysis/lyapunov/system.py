"""What the constructions share: a vector field in working coordinates, and its terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from symepi.algebra.calculus import diff
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.finding import Step
from symepi.algebra.forms import product, tidy
from symepi.algebra.prover import is_zero, signs
from symepi.algebra.rings import cancel
from symepi.dynamics.structure import populations
from symepi.dynamics.terms import monomials, written
from symepi.model.core import Model
from symepi.model.parts import TIME
from symepi.model.result import shared

Field = Mapping[sp.Symbol, sp.Expr]


class Blocked(Exception):
    """A proof cannot go on. `reason` names the hypothesis that was not shown."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass(frozen=True)
class System:
    """The model in the coordinates in which a function is sought.

    `meaning` writes each new coordinate in the model's compartments. `rhs` agrees with the model where the
    expressions in `level` vanish. `star` names the coordinates of the equilibrium.
    """

    rhs: Field
    star: Field
    infected: frozenset[sp.Symbol]
    domain: Domain
    meaning: Field = field(default_factory=dict)
    level: tuple[sp.Expr, ...] = ()
    steps: tuple[Step, ...] = ()

    @property
    def interior(self) -> Domain:
        return positive(self.domain, [*self.rhs, *self.star.values()])

    def shown(self, expr: sp.Expr) -> sp.Expr:
        """A formula in the model's compartments and their starred names."""
        stars = {self.star[x]: body.xreplace(self.star) for x, body in self.meaning.items()}
        return expr.xreplace({**self.meaning, **stars})


@dataclass(frozen=True)
class Certificate:
    """The sum of `pieces`, whose derivative is the sum of `terms`, each at most zero if `conditions` hold.

    Where the derivative is zero, so is every expression in `zeros`.
    """

    pieces: tuple[sp.Expr, ...]
    terms: tuple[sp.Expr, ...]
    zeros: tuple[sp.Expr, ...]
    form: str
    reason: str
    conditions: tuple[sp.Rel, ...] = ()

    @property
    def function(self) -> sp.Expr:
        return sp.Add(*self.pieces)


@shared
def peoples(model: Model) -> list[tuple[sp.Symbol, ...]]:
    """The populations, seen through shorthands such as `q = k + mu`, which hide the flows between classes."""
    if not any(f.has(*model.shorthands) for f in model.rhs.values()):
        return populations(model)
    return populations(Model({x: model.expand(f) for x, f in model.rhs.items()}, model.infected))


def split_logarithms(expr: sp.Expr) -> sp.Expr:
    """Each logarithm of a product as a sum; the factors must be positive."""
    return expr.replace(
        sp.log, lambda e: sp.Add(*[k * sp.log(base) for base, k in e.as_powers_dict().items()])
    )


def positive(domain: Domain, symbols: Iterable[sp.Symbol]) -> Domain:
    return domain.with_ranges(dict.fromkeys(symbols, POSITIVE))


def table(expr: sp.Expr, states: Collection[sp.Symbol], domain: Domain) -> dict[sp.Expr, sp.Expr]:
    """Each product of compartments in an expression, with its coefficient."""
    parts = defaultdict(list)
    for term in monomials(expr, states, domain):
        parts[written(term.part)].append(term.coefficient)
    sums = {part: sp.Add(*terms) for part, terms in parts.items()}
    return {part: c for part, c in sums.items() if c != 0 and not (c.is_Add and is_zero(c, domain))}


def collected(expr: sp.Expr, states: Collection[sp.Symbol], domain: Domain) -> sp.Expr:
    """One term for each product of compartments, with its coefficient factored."""
    return sp.Add(
        *[product([tidy(c, domain), part], domain) for part, c in table(expr, states, domain).items()]
    )


def affine(expr: sp.Expr, states: Sequence[sp.Symbol]) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]] | None:
    """(the constant, the non-zero slopes), if the expression has degree at most one in `states`."""
    slopes = {x: cancel(diff(expr, x)) for x in states if expr.has(x)}
    if any(slope.has(*states) for slope in slopes.values()):
        return None
    constant = cancel(expr).xreplace(dict.fromkeys(states, sp.S.Zero))
    return constant, {x: slope for x, slope in slopes.items() if slope != 0}


def along(function: sp.Expr, rhs: Field) -> sp.Expr:
    """The derivative along solutions, by the chain rule and unexpanded."""
    return sp.Add(*[diff(function, x) * f for x, f in rhs.items() if function.has(x)])


def denominators(exprs: Iterable[sp.Expr], states: Collection[sp.Symbol]) -> list[sp.Expr]:
    """The divisors that hold a compartment."""
    powers = (p for e in exprs for p in e.atoms(sp.Pow) if p.exp.is_negative and p.base.has(*states))
    return sorted({p.base for p in powers}, key=sp.default_sort_key)


def defined(expr: sp.Expr, domain: Domain) -> bool:
    """Whether no divisor can vanish. A proved sign speaks only of the points where a formula is defined."""
    return all(0 not in signs(p.base, domain) for p in expr.atoms(sp.Pow) if p.exp.is_negative)


def needed(rhs: Field, seeds: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    """The seeds and every compartment that acts on them, directly or not."""
    found = set(seeds)
    while new := {y for x in found for y in rhs[x].free_symbols if y in rhs} - found:
        found |= new
    return [x for x in rhs if x in found]


def volterra(x: sp.Expr, star: sp.Expr) -> sp.Expr:
    return x - star - star * sp.log(x / star)


def dot(quantity: sp.Expr) -> sp.Expr:
    return sp.Derivative(quantity, TIME, evaluate=False)


def equal(lhs: sp.Expr, rhs: sp.Expr | int = 0) -> sp.Rel:
    return relation(lhs, "==", rhs)
