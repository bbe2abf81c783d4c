"""The equations that an equilibrium must satisfy, once counters are left out and conserved totals fixed."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symepi.algebra import calculus
from symepi.algebra.abbreviations import fresh
from symepi.algebra.budget import attempt
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.eliminate import poles
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Statement
from symepi.algebra.forms import tidy
from symepi.algebra.linalg import echelon, to_ring
from symepi.algebra.prover import difference
from symepi.algebra.surfaces import SWITCHES, value_at
from symepi.analysis.disease_free import DiseaseFree, disease_free_state
from symepi.analysis.equilibria.results import Kind, Switch
from symepi.dynamics import kinds
from symepi.dynamics.counters import counters
from symepi.dynamics.structure import linear_laws, model_monomials, model_rates, populations
from symepi.dynamics.terms import Monomial
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.result import shared
from symepi.model.switches import STAIRS

PERIODIC = Statement("equilibria.periodic")


@dataclass(frozen=True, eq=False)
class SteadySystem:
    """`unknowns` are the compartments but the `counters`, which only accumulate and affect nothing.

    Each of `laws` sets a conserved quantity to its total, and `eliminated` solves them for one compartment
    each. `sizes` are the totals that are new symbols, with their value from the initial state. `point` has
    the numbers of the parameters and of those symbols. `free` is the disease-free state, if there is one.
    `branch` is the whole model, or one smooth branch of it.
    """

    branch: kinds.Branch
    unknowns: tuple[sp.Symbol, ...]
    counters: tuple[sp.Symbol, ...]
    laws: tuple[sp.Rel, ...]
    eliminated: dict[sp.Symbol, sp.Expr]
    sizes: dict[sp.Symbol, sp.Expr | None]
    free: DiseaseFree | None
    domain: Domain
    point: dict[sp.Symbol, sp.Rational]

    @property
    def model(self) -> Model:
        return self.branch.model

    def on(self, branch: kinds.Branch) -> SteadySystem:
        """The equations of one branch, with the whole model's laws and counters."""
        return next((p for p in self.pieces if p.branch is branch), None) or replace(self, branch=branch)

    @cached_property
    def pieces(self) -> list[SteadySystem]:
        """One system for each smooth branch; or the whole, if they are too many to list."""
        return [replace(self, branch=branch) for branch in kinds.branches(self.model) or [self.branch]]

    @property
    def switched(self) -> bool:
        """Whether a rate switches with the state, if only where a compartment is negative."""
        switches = (s for f in self.model.dynamics.values() for s in f.atoms(*SWITCHES, *STAIRS))
        return any(switch.has(*self.unknowns) for switch in switches)

    @property
    def jumps(self) -> tuple[sp.Expr, ...]:
        """The expressions on whose zeros a rate jumps."""
        return tuple({surface: None for piece in self.pieces for surface in piece.branch.jumps})

    def switch(self, tight: Collection[sp.Rel]) -> Switch:
        """What a state lies on, if these conditions of the branch hold there as equalities."""
        if any(condition.lhs in self.branch.jumps for condition in tight):
            return "jump"
        return "corner" if tight else None

    @property
    def singular(self) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The divisors that vanish, and the logarithms that have no value, when every compartment is empty."""
        origin = dict.fromkeys(self.unknowns, sp.S.Zero)
        # A branch that is kept away from the origin, as by a guard `N > 0`, has no singularity there.
        formulas = [
            e
            for piece in self.pieces
            if not any(Evaluator(origin).holds(c) is False for c in piece.branch.conditions)
            for e in (*piece.equations, *piece.branch.conditions)
        ]
        logarithms = sorted({f for e in formulas for f in e.atoms(sp.log)}, key=sp.default_sort_key)
        return (
            [pole for pole in poles(formulas) if value_at(pole, origin) == 0],
            [f for f in logarithms if value_at(f, origin) is None],
        )

    def lacking(self, point: Mapping[sp.Symbol, sp.Rational]) -> list[sp.Symbol]:
        """The names in the equations that have no number."""
        used = {s for e in self.equations for s in self.model.expand(e).free_symbols}
        return sorted(used - {*point, *self.unknowns}, key=str)

    @cached_property
    def reduced(self) -> dict[sp.Symbol, sp.Expr]:
        """The right-hand sides of the compartments that the laws leave."""
        kept = [x for x in self.unknowns if x not in self.eliminated]
        return {x: self.model.rhs[x].xreplace(self.eliminated) for x in kept}

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        """The Jacobian of `reduced`."""
        return calculus.jacobian(self.reduced.values(), list(self.reduced))

    @cached_property
    def equations(self) -> list[sp.Expr]:
        """What must vanish."""
        return [*(self.model.drift[x] for x in self.unknowns), *map(difference, self.laws)]

    @cached_property
    def totals(self) -> list[sp.Expr]:
        """Sums of compartments in whose change the incidence cancels."""
        table = model_monomials(self.model)
        sums = [sp.Add(*(x for x in group if x in self.unknowns)) for group in populations(self.model)]
        curved = {x: [term for term in table[x] if not is_affine(term)] for x in self.unknowns}
        return [
            total for total in dict.fromkeys(sums + linear_laws(curved, self.model.domain)) if total.is_Add
        ]

    @cached_property
    def consequences(self) -> list[sp.Expr]:
        """The changes in the `totals`. They are what makes elimination short."""
        return [total.xreplace(self.model.drift) for total in self.totals]

    @property
    def order(self) -> list[sp.Symbol]:
        """The unknowns, first those in which an author would rather write the others."""
        terms = [t for x in self.unknowns for t in model_monomials(self.model)[x] if not is_affine(t)]
        active = {s for term in terms for s in term.above}
        return sorted(self.unknowns, key=lambda x: (x not in self.model.infected, x not in active))

    @property
    def signed(self) -> list[sp.Symbol]:
        """The unknowns that may be negative, such as the slope of a travelling wave."""
        return [x for x in self.unknowns if self.domain.range_of(x).low is None]

    @property
    def names(self) -> set[sp.Symbol]:
        """The names in use."""
        model = self.model
        return {*self.domain.ranges, *self.domain.definitions, *model.definitions, *model.fixed}

    def at(self, values: Mapping[sp.Symbol, sp.Rational]) -> dict[sp.Symbol, sp.Rational]:
        """`point` with some numbers replaced, and the totals that follow from them."""
        point = {**self.point, **values}
        for symbol, amount in self.sizes.items():
            if symbol not in values and amount is not None and amount.xreplace(point).is_Rational:
                point[symbol] = amount.xreplace(point)
        return point

    def kind(self, present: Collection[sp.Symbol], point: Mapping[sp.Symbol, sp.Rational]) -> Kind:
        """The kind of an equilibrium at which these compartments are not zero."""
        model, present = self.model, set(present)
        if not model.infected:
            return "interior" if present >= set(self.unknowns) - set(self.signed) else "boundary"
        hosts = {x for x, value in self.free.state.items() if value != 0} if self.free else set()
        if not present & set(model.infected):
            return "disease-free" if present >= hosts else "boundary"
        at, rates = Evaluator(point, model.shorthands), model_rates(model)
        fed = {x for x in model.infected if x in self.unknowns}
        for _ in model.infected:
            empty = set(model.infected) - fed
            fed = {
                x
                for x in fed
                if any(r.gain and not r.lead.above & empty and at.sign(r.coefficient) != 0 for r in rates[x])
            }
        return "endemic" if present >= fed | hosts else "boundary"


def is_periodic(model: Model) -> bool:
    return bool(attempt(lambda: kinds.Kind.PERIODIC in kinds.kind_of(model)))


def is_affine(term: Monomial) -> bool:
    return len(term.part) <= 1 and all(base.is_Symbol and power == 1 for base, power in term.part)


@shared
def steady_system(model: Model) -> SteadySystem:
    try:
        free = disease_free_state(model) if model.infected else None
    except AnalysisError:
        free = None
    unknowns = tuple(x for x in model.states if x not in counters(model))
    if not unknowns:
        raise AnalysisError(
            f"no right-hand side of {model.name} depends on a compartment, so it has no equilibria to find."
        )
    sizes = dict(free.sizes) if free else {}
    start = model.initial_expressions if model.initial else None
    laws = []
    for law in linear_laws({x: model_monomials(model)[x] for x in unknowns}, model.domain):
        if free and not free.equations:
            total = tidy(law.xreplace(free.state), free.domain)
        else:
            total = fresh([*model.domain.ranges, *model.definitions, *sizes], "N0", "N_total")
            sizes[total] = law.xreplace(start) if start else None
        laws.append(relation(law, "==", total))
    signed = {law.rhs for law in laws if any(t.could_extract_minus_sign() for t in sp.Add.make_args(law.lhs))}
    domain = model.domain.with_ranges({symbol: POSITIVE for symbol in sizes if symbol not in signed})
    whole, eliminated = kinds.Branch((), model), _eliminated(laws, unknowns, model)
    system = SteadySystem(whole, unknowns, counters(model), tuple(laws), eliminated, sizes, free, domain, {})
    point = system.at(model.values)
    return replace(system, point=point, domain=replace(domain, hints=point))


def _eliminated(
    laws: list[sp.Rel], unknowns: tuple[sp.Symbol, ...], model: Model
) -> dict[sp.Symbol, sp.Expr]:
    """Solve each law for its last uninfected compartment."""
    if not laws:
        return {}
    order = sorted(unknowns, key=lambda x: (x in model.infected, -unknowns.index(x)))
    ring, rows = to_ring(sp.Matrix([[*(calculus.diff(law.lhs, x) for x in order), law.rhs] for law in laws]))
    solved = {}
    for row, pivot in zip(*echelon(rows, len(order)), strict=True):
        others = [ring.expr(row[j]) * x for j, x in enumerate(order) if j != pivot]
        solved[order[pivot]] = ring.expr(row[-1]) - sp.Add(*others)
    return solved
