"""All the equilibria at given values, each with its eigenvalues.

Each smooth branch of the model is solved apart, and a solution is kept where its branch holds.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp
from flint import fmpq

from symepi.algebra.algebraic import BITS, RealPoint, to_rational
from symepi.algebra.budget import attempt, spend
from symepi.algebra.domain import Domain, Range, relation, substitute
from symepi.algebra.eliminate import poles
from symepi.algebra.evaluate import SIGNS, Evaluator, Undefined
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.forms import size
from symepi.algebra.isolate import Continuum, lies_in, real_solutions
from symepi.algebra.prover import find_point, is_empty
from symepi.algebra.rings import atoms_of
from symepi.algebra.spectrum import Spectrum, spectrum
from symepi.algebra.surfaces import value_at
from symepi.algebra.text import say
from symepi.analysis.equilibria.results import KINDS, Equilibrium, Points
from symepi.analysis.equilibria.search import search
from symepi.analysis.equilibria.supports import supports
from symepi.analysis.equilibria.system import PERIODIC, SteadySystem, is_periodic, steady_system
from symepi.dynamics.gate import stopped
from symepi.dynamics.kinds import branches
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import shared

Values = Mapping[sp.Symbol, sp.Rational]
_ISOLATION_WORK = 3.5
_SEARCH_WORK = 2.5
"""For each branch. Where isolation ends at all, it nearly always takes under a tenth of its allowance."""
_EXACT = say("exact elimination and certified isolation of the real roots")
_ROUNDED = say("some constants are irrational, so the roots were isolated with these rounded to 100 digits")
_NOT_RATIONAL = say("the rates are not rational functions")
_TOO_NEAR = say("a solution is too near a switch to tell on which side it lies")
_SINGULAR = "the equations divide by zero at these values. Change them with --set."


def equilibrium_points(model: Model, values: Values | None = None) -> Points:
    """Every real equilibrium at the model's values, with any in `values` replaced.

    Each `state` holds numbers; `find_equilibria` puts the formulas in their place.
    """
    claim = Statement("equilibria.complete", feasible_only=False, jumps=())
    if is_periodic(model):
        return Points((), Finding("undecided", claim, PERIODIC))
    found = attempt(lambda: _points(model, frozenset((values or {}).items())))
    return found or Points((), Finding("undecided", claim, stopped()))


@shared
def _points(model: Model, values: frozenset[tuple[sp.Symbol, sp.Rational]]) -> Points:
    return points_at(steady_system(model), dict(values))


def points_at(system: SteadySystem, values: Values) -> Points:
    """The same, neither remembered nor free of charge: for those who go through many values."""
    model, point = system.model, system.at(values)
    if missing := system.lacking(point):
        fix = "initial values" if missing[0] in system.sizes else f"one with --set {missing[0]}=NUMBER"
        raise InputError(f"{model.name} has no value for {', '.join(map(str, missing))}. Give {fix}.")
    finders = [_Finder(piece, point, system.switched) for piece in system.pieces]
    doubts = [doubt for finder in finders if (doubt := finder.run())]
    found = [e for finder in finders for e in finder.found]
    if branches(model) is None:
        # Nothing is known of the switches, so a point may lie on one.
        found = [replace(e, stable=None, eigenvalues=None, type=None) for e in found]

    def place(e: Equilibrium) -> tuple[Any, ...]:
        numbers = [e.values[x] for x in system.order] if e.values else []
        return not e.feasible, KINDS.index(e.kind), [v == 0 for v in numbers], numbers

    claim = Statement("equilibria.complete", feasible_only=system.switched, jumps=system.jumps)
    assuming = (*system.laws, *model.domain.caveats)
    finding = Finding("undecided" if doubts else "proved", claim, doubts[0] if doubts else _EXACT, assuming)
    return Points(tuple(sorted(found, key=place)), finding)


class _Finder:
    """The equilibria of one branch. The branches only describe feasible states, hence `feasible_only`."""

    def __init__(self, system: SteadySystem, point: Values, feasible_only: bool) -> None:
        self.system, self.point, self.feasible_only = system, point, feasible_only
        self.found: list[Equilibrium] = []
        self.doubt: str | None = None
        self.rounded: dict[sp.Expr, sp.Rational] = {}
        self.conditions = [self.numbers(c) for c in system.branch.conditions]
        self.equations = [self.numbers(e) for e in system.equations]
        self.equations += [c.lhs for c in self.conditions if c.rel_op == "=="]

    def numbers(self, expr: Any) -> Any:
        spend(60 * size(expr))
        return substitute(substitute(self.system.model.expand(expr), self.point), self.rounded)

    @cached_property
    def jacobian(self) -> list[list[sp.Expr]]:
        return [[self.numbers(e) if e != 0 else e for e in row] for row in self.system.jacobian.tolist()]

    def run(self) -> str | None:
        """Fill `found`, and return why it may be incomplete, if it may."""
        if any(Evaluator({}).holds(c) is False for c in self.conditions):
            return None
        if any(e.has(sp.nan, sp.zoo) for e in self.equations):
            raise AnalysisError(_SINGULAR)
        why, others = _NOT_RATIONAL, atoms_of(self.equations) - set(self.system.unknowns)
        if not any(atom.free_symbols for atom in others):
            self._round(others)
            if (found := attempt(self._isolate, _ISOLATION_WORK)) is not None:
                self.found = found
                return _ROUNDED if others else self.doubt
            why = say("exact isolation did not end")
        attempt(self._search, _SEARCH_WORK)
        return say("{why}, so the search is numeric, among feasible states, and may be incomplete", why=why)

    def _round(self, constants: set[sp.Expr]) -> None:
        written = {p for e in self.equations for p in e.atoms(sp.Pow) if p.is_number and not p.is_Rational}
        try:
            self.rounded = {c: to_rational(Evaluator({}).value(c, BITS), 100) for c in constants | written}
        except Undefined:
            raise AnalysisError(
                "a rate is not a real number at these values. Change them with --set."
            ) from None
        self.equations = [e.xreplace(self.rounded) for e in self.equations]

    def _isolate(self) -> list[Equilibrium]:
        order = self.system.order
        extra = [e for e in map(self.numbers, self.system.consequences) if not e.has(sp.nan, sp.zoo)]
        equations = [*self.equations, *(e for e in extra if atoms_of([e]) <= set(order))]
        try:
            solutions = real_solutions(equations, order)
        except ZeroDivisionError:
            raise AnalysisError(_SINGULAR) from None
        continua = [(c, e) for c in solutions.continua for e in self._continuum(c)]
        listed = [e for root in solutions.points for e in self.describe(root.enclosure(), root)]
        # A continuum of coexistence ends where one strain is left, and those ends are named apart.
        for x in self.system.model.infected if any(e.kind == "endemic" for _, e in continua) else ():
            for root in real_solutions([*equations, x], order).points if x in order else ():
                known = [other.values for other in listed]
                listed += [end for end in self.describe(root.enclosure(), root) if end.values not in known]

        def repeated(found: Equilibrium) -> bool:
            hosts = [c for c, e in continua if e is not found and e.kind in (found.kind, "disease-free")]
            return (found.rational or found.continuum) and any(lies_in(c, found.state) for c in hosts)

        return [found for found in [*listed, *(e for _, e in continua)] if not repeated(found)]

    def _search(self) -> None:
        ranges = {s: Range(value, value, True, True) for s, value in self.point.items() if value == 0}
        patterns = supports(self.system, self.system.model.domain.with_ranges(ranges))
        # The work may run out, so the emptiest and the fullest pattern come first.
        for support in [*patterns[:1], *patterns[:0:-1]]:
            for negative in sp.subsets([x for x in support if x in self.system.signed]):
                mirrored = [e.xreplace({x: -x for x in negative}) for e in self.equations]
                for point in search(self.system.unknowns, mirrored, support):
                    self.found += self.describe(point | {x: -point[x] for x in negative})

    def _continuum(self, continuum: Continuum) -> Iterator[Equilibrium]:
        """A continuum, with the numbers of the disease-free state if it lies there, or else of any point."""
        system, state = self.system, {x: continuum.values[x] for x in self.system.unknowns}
        equations = tuple(relation(e, "==") for e in continuum.equations)
        limits = [substitute(c, state) for c in self.conditions]
        varying = [v for x, v in state.items() if v != 0 and x not in system.signed]
        domain = Domain({x: system.domain.range_of(x) for x in continuum.free}).given(
            *equations, *limits, *(relation(v, ">=") for v in varying)
        )
        sample = {x: self.numbers(system.free.state[x]) for x in state} if system.free else {}
        usable = sample and all(v.is_Rational for v in sample.values())
        if not (usable and lies_in(continuum, sample) and all(map(Evaluator(sample).holds, self.conditions))):
            defined = [relation(pole.xreplace(state), "!=") for pole in poles(self.equations)]
            inside = find_point(domain, *defined, *(relation(v, ">") for v in varying), units=1)
            inside = inside or find_point(domain, *defined, units=1)
            sample = {x: value.xreplace(inside) for x, value in state.items()} if inside else {}
        kind = system.kind([x for x, value in state.items() if value != 0], self.point)
        equations += tuple(c for c in limits if c.free_symbols)
        if sample:
            dimension = 0 if continuum.equations else len(continuum.free)
            shown = self.describe({x: fmpq(v.p, v.q) for x, v in sample.items()}, dimension=dimension)
        elif (empty := is_empty(domain)) and self.feasible_only:
            return
        else:
            shown = [Equilibrium(kind=kind, state=ByName(), feasible=False if empty else None)]
        for found in shown:
            yield replace(found, kind=kind, state=ByName(state), equations=equations, continuum=True)

    def describe(
        self, point: Mapping[sp.Symbol, Any], root: RealPoint | None = None, dimension: int = 0
    ) -> list[Equilibrium]:
        """The equilibrium at a solution; none if that lies outside the branch."""
        system, branch = self.system, self.system.branch
        numbers = ByName({x: to_rational(point[x]) for x in system.unknowns})
        feasible = all(value in system.domain.range_of(x) for x, value in numbers.items())
        if self.feasible_only and not feasible:
            return []
        sides = {c: self._side(self.numbers(c.lhs), point, root) for c in branch.conditions}
        if any(side not in SIGNS[c.rel_op] for c, side in sides.items()):
            return []
        switch = system.switch([c for c, side in sides.items() if side == 0])
        exact = {x for x in numbers if isinstance(point[x], fmpq) and not (self.rounded and point[x] != 0)}
        found: Any = None if switch else self._spectrum(point, root)
        equilibrium = Equilibrium(
            kind=system.kind([x for x, value in numbers.items() if value != 0], self.point),
            state=ByName({x: v if x in exact else sp.Float(v, 15) for x, v in numbers.items()}),
            values=ByName({x: float(value) for x, value in numbers.items()}),
            feasible=feasible,
            stable=found and found.stable(dimension),
            eigenvalues=found and found.values,
            type=found and found.type,
            neutral=len(system.laws) + len(system.counters),
            switch=switch,
            branch=branch,
            point=numbers,
            rational=len(exact) == len(numbers),
        )
        return [equilibrium]

    def _side(self, surface: sp.Expr, point: Mapping[sp.Symbol, Any], root: RealPoint | None) -> int | None:
        """The sign of a switching surface; None where it has no value. `doubt` says if it cannot be told from 0."""
        if (sign := Evaluator(point).sign(surface)) is not None:
            return sign
        if value_at(surface, {x: to_rational(v) for x, v in point.items() if isinstance(v, fmpq)}) is None:
            return None
        try:
            if not (root and atoms_of([surface]) <= point.keys() and not root.value(surface)):
                self.doubt = _TOO_NEAR
        except ZeroDivisionError:
            return None
        return 0

    def _spectrum(self, point: Mapping[sp.Symbol, Any], root: RealPoint | None) -> Spectrum | None:
        """None where the equations have no derivative."""
        at, blur = Evaluator(point), Evaluator({}).value(sp.exp(-200, evaluate=False), BITS)
        try:
            rows = [[at.value(e, BITS) for e in row] for row in self.jacobian]
        except Undefined:
            return None
        if self.rounded:
            rows = [[e if e == 0 else e + abs(e) * blur.union(-blur) for e in row] for row in rows]
        exact = (lambda i, j: root.value(self.jacobian[i][j])) if root and not self.rounded else None
        return spectrum(rows, discrete=self.system.model.discrete, exact=exact)
