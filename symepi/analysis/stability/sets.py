"""The sets of equilibria whose stability is judged, each with the Jacobian of its own smooth branch."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symepi.algebra.calculus import jacobian
from symepi.algebra.domain import POSITIVE, Domain, relation, substitute
from symepi.algebra.eliminate import poles
from symepi.algebra.finding import Statement
from symepi.algebra.forms import balanced, size
from symepi.algebra.prover import certified, difference, is_zero
from symepi.algebra.rings import Ring
from symepi.analysis.disease_free import smooth_branch
from symepi.analysis.equilibria import SteadySystem, equilibrium_families, find_equilibria
from symepi.analysis.equilibria.results import Equilibrium, Family
from symepi.analysis.r0 import R0Result
from symepi.dynamics.kinds import Branch, branches
from symepi.dynamics.structure import populations
from symepi.model.parts import ByName


@dataclass(frozen=True, kw_only=True, eq=False)
class EquilibriumSet:
    """The equilibria of `system` of the form `state`, in which a free coordinate stands for itself.

    The relations in `where` tell them from others of that form. `r0` is given for the disease-free state at which
    R0 is defined. `switch` says that they lie where the rates switch, so that there is no Jacobian. If they lie on
    a jump at which the class `emptied` runs out in finite time provided that `negative` are so, the `variables`
    are those of the face without it. With a `wave` number k, the Jacobian is J - k^2 D.
    """

    kind: str
    system: SteadySystem
    state: ByName[sp.Expr]
    domain: Domain
    where: tuple[sp.Rel, ...] = ()
    family: Family | None = None
    r0: R0Result | None = None
    switch: Statement | None = None
    emptied: sp.Symbol | None = None
    negative: tuple[sp.Expr, ...] = ()
    wave: sp.Symbol | None = None
    diffusion: ByName[sp.Expr] | None = None

    @property
    def support(self) -> tuple[sp.Symbol, ...]:
        return tuple(x for x, value in self.state.items() if value != 0)

    @property
    def closed(self) -> ByName[sp.Expr] | None:
        """The closed form, where the coordinates are free and there is one."""
        return self.family.state if self.family and not self.family.roots else None

    @property
    def assuming(self) -> tuple[object, ...]:
        return (*self.domain.assuming, *self.system.laws)

    @property
    def field(self) -> dict[sp.Symbol, sp.Expr]:
        """The rates that are linearised. A perturbation that varies in space is bound by no conservation law."""
        if self.wave is not None:
            return {x: self.system.model.rhs[x] for x in self.system.unknowns}
        return {x: f for x, f in self.system.reduced.items() if x != self.emptied}

    def jacobian(self) -> sp.ImmutableMatrix:
        variables = list(self.field)
        plain = self.wave is None and self.emptied is None
        matrix = self.system.jacobian if plain else jacobian(self.field.values(), variables)
        rows = matrix.xreplace(self.state).tolist()
        for i, x in enumerate(self.r0.infected if self.r0 else ()):
            slopes = {
                y: self.r0.linear.F[i][j] - self.r0.linear.V[i][j] for j, y in enumerate(self.r0.infected)
            }  # type: ignore[union-attr]
            slopes[x] += int(self.system.model.discrete)
            rows[variables.index(x)] = [slopes.get(y, 0) for y in variables]
        for i, x in enumerate(variables if self.diffusion else ()):
            rows[i][i] -= self.wave**2 * self.diffusion.get(x, 0)  # type: ignore[union-attr,operator]
        return sp.ImmutableMatrix(rows)

    def equations(self) -> dict[Any, sp.Expr]:
        """What vanishes on the set: sums of rates, keyed by their classes, then the laws and `where`, by number.

        A population's total stands for its longest equation, if it is shorter.
        """
        if self.r0:
            return {}
        rates = {x: self.system.model.drift[x].xreplace(self.state) for x in self.system.reduced}
        keys: dict[sp.Symbol, Any] = {x: (x,) for x in rates}
        for group in populations(self.system.model) if is_smooth(rates.values()) else ():
            members = [x for x in group if rates.get(x, 0) != 0]
            if len(members) > 1:
                ring, total = Ring.of(*(rates[x] for x in members)), sp.Add(*[rates[x] for x in members])
                longest = max(members, key=lambda x: len(ring.frac(rates[x])))
                if len(ring.frac(total)) < len(ring.frac(rates[longest])):
                    rates[longest], keys[longest] = total, tuple(members)
        stated = [x - value for x, value in self.system.eliminated.items()]
        stated += [difference(each) for each in self.where if each.rel_op == "=="]
        return {keys[x]: rate for x, rate in rates.items()} | {
            (i,): e.xreplace(self.state) for i, e in enumerate(stated)
        }


def is_smooth(values: Iterable[sp.Expr]) -> bool:
    """Whether formulas kept a meaning when zeros were put into them."""
    return not any(e.has(sp.nan, sp.zoo) or any(p.base == 0 for p in e.atoms(sp.Pow)) for e in values)


def disease_free_set(steady: SteadySystem, r0: R0Result) -> EquilibriumSet:
    state = ByName({x: r0.free.named[x] for x in steady.unknowns})
    system = steady.on(smooth_branch(steady.model))
    return EquilibriumSet(kind="disease-free", system=system, state=state, domain=r0.domain, r0=r0)


def all_sets(steady: SteadySystem, free: EquilibriumSet | None) -> dict[EquilibriumSet, list[Equilibrium]]:
    """Each set with its points at the model's values, the disease-free state first."""
    model, found = steady.model, find_equilibria(steady.model)
    sets: dict[EquilibriumSet, list[Equilibrium]] = {free: []} if free else {}
    if free and free.r0:
        shares = [c for c in free.r0.conditions if c.free_symbols <= steady.domain.ranges.keys()]
        shares = [c for c in shares if c not in smooth_branch(model).conditions]
        steady = replace(steady, domain=steady.domain.given(*shares))
    homes = []
    for family in found.families:
        alike = [f for f in found.families if (f.support, f.branch) == (family.support, family.branch)]
        if free and _is_free(family, free, len(alike) == 1):
            homes.append(free)
        else:
            where = _distinguishing(family, [f for f in alike if f is not family])
            homes.append(
                replace(_set(steady, family.kind, family.support, family.branch, where), family=family)
            )
        sets.setdefault(homes[-1], [])
    for point in found.equilibria:
        home = None if point.family is None else homes[point.family]
        if (
            point.values
            and point.feasible
            and (home is None or (point.switch and not (home.switch or home.r0)))
        ):
            own = _set(
                steady, point.kind, [x for x, v in point.values.items() if v], point.branch or steady.branch
            )
            own = (
                replace(
                    own,
                    switch=own.switch or Statement("stability.switch", jump=point.switch == "jump"),
                    where=(),
                )
                if point.switch
                else own
            )
            home = next((each for each in sets if _covers(each, own, point)), own)
        if home and point.values:
            sets.setdefault(home, []).append(point)
    if (
        equilibrium_families(model).missing
        and model.infected
        and all(each.kind != "endemic" for each in sets)
    ):
        sets |= {_set(steady, "endemic", steady.unknowns, branch): [] for branch in branches(model) or ()}
    return sets


def _set(
    steady: SteadySystem,
    kind: str,
    support: Sequence[sp.Symbol],
    branch: Branch,
    where: Sequence[sp.Rel] = (),
) -> EquilibriumSet:
    """The equilibria with one support, strictly inside a branch if they can be: stability needs no formula."""
    state = ByName({x: x if x in support else sp.S.Zero for x in steady.unknowns})
    domain = steady.domain.with_ranges({x: POSITIVE for x in support if steady.domain.range_of(x).low == 0})
    inside, on = [], []
    for condition in branch.conditions:
        gap = difference(condition).xreplace(state)
        if condition.rel_op == "==" or is_zero(gap, domain):
            on.append(condition)
        elif not certified(strict := relation(gap, condition.rel_op.rstrip("=").replace("!", "!=")), domain):
            inside.append(balanced(strict))
    found = EquilibriumSet(
        kind=kind,
        system=steady.on(branch),
        state=state,
        domain=domain.given(*inside),
        where=(*where, *inside),
    )
    if not on:
        return found
    jump = any(c.lhs in branch.jumps for c in on)
    found = replace(found, switch=Statement("stability.switch", jump=jump))
    x, *more = (c.lhs for c in on)
    if (
        more
        or not jump
        or state.get(x) != 0
        or x not in found.field
        or x in steady.signed
        or steady.model.discrete
    ):
        surfaces = (relation(substitute(c, state).lhs, "==") for c in on)
        return replace(found, where=(*found.where, *(balanced(s) for s in surfaces if s.lhs != 0)))
    # Where x > 0, the rates must have limits at the equilibrium, and that of x must be negative.
    others = [other.model.rhs for other in branches(steady.model) or () if on[0] not in other.conditions]
    limits = [f.xreplace(state) for rhs in others for f in rhs.values()]
    if not is_smooth(limits) or not is_zero(branch.model.rhs[x].xreplace({x: 0}), steady.domain):
        return found
    negative = (*(rhs[x].xreplace(state) for rhs in others), *(-(pole**2) for pole in poles(limits)))
    return replace(found, emptied=x, negative=negative)


def _distinguishing(family: Family, siblings: Sequence[Family]) -> list[sp.Rel]:
    """Equations that tell a family from the others with its support."""
    state = {x: value.xreplace(family.roots) for x, value in family.state.items()}
    if not siblings or family.roots and family.equations:
        return [substitute(e, family.roots) for e in family.equations if siblings]
    own = [x for x in family.support if all(family.state[x] != other.state[x] for other in siblings)]
    chosen = [min(own, key=lambda x: size(state[x]))] if own and not family.roots else family.support
    return [relation(x, "==", state[x]) for x in chosen if state[x] != x]


def _is_free(family: Family, free: EquilibriumSet, alone: bool) -> bool:
    """Whether the family is the disease-free state at which R0 is defined."""
    if set(family.support) != set(free.support) or family.continuum or free.r0 is None:
        return False
    if family.branch.model.rhs != free.system.model.rhs:
        return False
    if not family.roots:
        return alone or all(is_zero(family.state[x] - free.state[x], free.domain) for x in family.support)
    return alone and (family.radical is not None or bool(free.r0.free.equations))


def _covers(each: EquilibriumSet, own: EquilibriumSet, point: Equilibrium) -> bool:
    """Whether a point that would make a set of its `own` is to be listed under another."""
    if each.r0:
        values = each.r0.free.values
        return bool(values and all(math.isclose(v, values[x]) for x, v in (point.values or {}).items()))
    return (each.support, each.where, each.switch) == (own.support, own.where, own.switch)
