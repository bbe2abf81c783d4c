"""What can be read from the equations alone. Each step is computed once for a model and shared."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import sympy as sp

from symepi.algebra import calculus
from symepi.algebra.domain import Domain
from symepi.algebra.linalg import components_of, nullspace
from symepi.algebra.rings import vanishes
from symepi.dynamics.terms import Monomial, Powers, Rate, divides, monomials, numerator, rates
from symepi.model.core import Model
from symepi.model.result import shared


@shared
def model_monomials(model: Model) -> dict[sp.Symbol, list[Monomial]]:
    states = frozenset(model.states)
    return {x: monomials(f, states, model.domain) for x, f in model.drift.items()}


@shared
def model_rates(model: Model) -> dict[sp.Symbol, list[Rate]]:
    """Each compartment's gains and losses."""
    return {x: rates(terms, model.domain) for x, terms in model_monomials(model).items()}


@shared
def jacobian(model: Model) -> sp.ImmutableMatrix:
    """The Jacobian of `model.rhs`."""
    return calculus.jacobian(model.rhs.values(), model.states)


def linear_laws(terms: Mapping[sp.Symbol, list[Monomial]], domain: Domain) -> list[sp.Expr]:
    """Independent linear combinations of the compartments whose right-hand sides cancel."""
    states = list(terms)
    rows: dict[Powers, int] = {}
    entries: dict[tuple[int, int], sp.Expr] = defaultdict(int)
    for column, x in enumerate(states):
        for term in terms[x]:
            entries[rows.setdefault(term.part, len(rows)), column] += domain.expand(term.coefficient)
    if len(states) == 1 or not rows:
        return states if all(map(vanishes, entries.values())) else []
    kernel = nullspace(sp.SparseMatrix(len(rows), len(states), entries), domain)
    return [sp.Add(*[weight * x for weight, x in zip(vector, states, strict=True)]) for vector in kernel]


@shared
def conservation_laws(model: Model) -> list[sp.Expr]:
    """A basis of the linear quantities that never change, such as S + I + R in a closed population."""
    return linear_laws(model_monomials(model), model.domain)


@shared
def transfers(model: Model) -> set[tuple[sp.Symbol, sp.Symbol]]:
    """The pairs (source, target) for which a loss of the one, or a share of it, is a gain of the other."""
    losses = defaultdict(list)
    for x, found in model_rates(model).items():
        for rate in found:
            if not rate.gain and x in rate.lead.above:
                losses[rate.lead.part].append((x, numerator(rate.lead.parameters)))
    pairs, infected = set(), set(model.infected)
    for y, found in model_rates(model).items():
        for rate in found:
            share = numerator(rate.lead.parameters)
            sources = [x for x, whole in losses[rate.lead.part] if x != y and divides(whole, share)]
            hosts = [x for x in sources if x not in infected]
            pairs |= {(x, y) for x in hosts or sources if rate.gain}
    return pairs


@shared
def populations(model: Model) -> list[tuple[sp.Symbol, ...]]:
    """The groups of compartments between which individuals move."""
    if any(not f.free_symbols.isdisjoint(model.shorthands) for f in model.rhs.values()):
        # A shorthand such as q = k + mu hides the flows between classes.
        return populations(
            Model({x: model.expand(f) for x, f in model.rhs.items()}, model.infected, time=model.time)
        )
    linked: dict[sp.Symbol, set[sp.Symbol]] = {x: set() for x in model.states}
    for source, target in transfers(model):
        linked[source].add(target)
        linked[target].add(source)
    return [tuple(group) for group in components_of(linked)]
