"""All the equilibria at given values, each with its eigenvalues."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp
from flint import fmpq

from symepi.algebra.algebraic import BITS, Number, RealPoint, evaluate, to_rational
from symepi.algebra.budget import Budget
from symepi.algebra.domain import Domain, Range, relation
from symepi.algebra.eliminate import poles
from symepi.algebra.evaluate import Evaluator, Undefined
from symepi.algebra.finding import Finding
from symepi.algebra.isolate import Continuum, lies_in, real_solutions
from symepi.algebra.prover import find_point, is_empty
from symepi.algebra.rings import Ring, atoms_of
from symepi.algebra.spectrum import Spectrum, spectrum
from symepi.algebra.text import say
from symepi.analysis.equilibria.results import KINDS, Equilibrium, Points
from symepi.analysis.equilibria.search import search, smooth
from symepi.analysis.equilibria.supports import supports
from symepi.analysis.equilibria.system import SteadySystem, steady_system
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.parts import ByName

Values = Mapping[sp.Symbol, sp.Rational]
_CLAIM = say("the list holds every real equilibrium at these values")
_EXACT = say("exact elimination and certified isolation of the real roots")
_ROUNDED = say("some constants are irrational, so the roots were isolated with these rounded to 100 digits")
_NOT_RATIONAL = say("the rates are not rational functions")
_SINGULAR = "the equations divide by zero at these values. Change them with --set."
_TOO_LARGE = say("exact isolation did not end in time")


def lacking(system: SteadySystem, point: Values) -> list[sp.Symbol]:
    """The names in the equations that have no number."""
    used = {s for e in system.equations for s in system.model.expand(e).free_symbols}
    return sorted(used - {*point, *system.unknowns}, key=str)


def equilibrium_points(model: Model, values: Values | None = None, units: float = 20.0) -> Points:
    """Every real equilibrium at the model's values, with any in `values` replaced.

    Each `state` holds numbers; `equilibria` puts the formulas in their place.
    """
    model = model.plain
    key = (__name__, frozenset((values or {}).items()))
    if key in model.cache:
        return model.cache[key]
    budget, system = Budget(units), steady_system(model)
    point = system.at(values or {})
    if missing := lacking(system, point):
        fix = "initial values" if missing[0] in system.sizes else f"one with --set {missing[0]}=NUMBER"
        raise InputError(f"{model.name} has no value for {', '.join(map(str, missing))}. Give {fix}.")
    finder = _Finder(system, point)
    basis, on_time = finder.run(budget)
    found = sorted(finder.found, key=lambda e: _place(e, system))
    status: Any = "proved" if basis is _EXACT else "undecided"
    result = Points(tuple(found), Finding(status, _CLAIM, basis, (*finder.assuming(), *model.domain.caveats)))
    if on_time and not values:
        model.cache[key] = result
    return result


def _place(found: Equilibrium, system: SteadySystem) -> tuple[Any, ...]:
    values = [found.values[x] for x in system.order] if found.values else []
    return not found.feasible, KINDS.index(found.kind), [v == 0 for v in values], values


@dataclass
class _Finder:
    system: SteadySystem
    point: Values

    def __post_init__(self) -> None:
        self.found: list[Equilibrium] = []
        self.rounded: dict[sp.Expr, sp.Rational] = {}
        self.equations = [self.numbers(e) for e in self.system.equations]
        if any(e.has(sp.nan, sp.zoo) for e in self.equations):
            raise AnalysisError(_SINGULAR)

    def numbers(self, expr: Any) -> Any:
        return self.system.model.expand(expr).xreplace(self.point).xreplace(self.rounded)

    @cached_property
    def jacobian(self) -> list[list[sp.Expr]]:
        return [[self.numbers(e) if e != 0 else e for e in row] for row in self.system.jacobian.tolist()]

    def assuming(self) -> Iterator[str]:
        yield from (say("{law}", law=law) for law in self.system.laws)

    def run(self, budget: Budget) -> tuple[str, bool]:
        """Fill `found`. Returns the method, and whether more time would give the same."""
        unknowns, why = self.system.unknowns, _NOT_RATIONAL
        others = atoms_of(self.equations) - set(unknowns)
        if not any(atom.free_symbols for atom in others):
            self._round(others)
            if budget.attempt(self._isolate, 0.6):
                return (_ROUNDED if others else _EXACT), True
            why, self.found = _TOO_LARGE, []
        finished = budget.attempt(self._search)
        basis = say("{why}, so the search is numeric, among feasible states, and may be incomplete", why=why)
        return basis, bool(finished) and why is _NOT_RATIONAL

    def _round(self, constants: set[sp.Expr]) -> None:
        written = {p for e in self.equations for p in e.atoms(sp.Pow) if p.is_number and not p.is_Rational}
        try:
            self.rounded = {c: to_rational(Evaluator({}).value(c, BITS), 100) for c in constants | written}
        except Undefined:
            raise AnalysisError(
                "a rate is not a real number at these values. Change them with --set."
            ) from None
        self.equations = [e.xreplace(self.rounded) for e in self.equations]

    def _isolate(self) -> bool:
        unknowns = self.system.unknowns
        extra = [e for e in map(self.numbers, self.system.consequences) if not e.has(sp.nan, sp.zoo)]
        extra = [e for e in extra if atoms_of([e]) <= set(unknowns)]
        equations, order = [*self.equations, *extra], self.system.order
        try:
            solutions = real_solutions(equations, order)
        except ZeroDivisionError:
            raise AnalysisError(_SINGULAR) from None
        continua = [(continuum, self._continuum(continuum)) for continuum in solutions.continua]
        listed = [self.describe(root.enclosure(), root) for root in solutions.points]
        # A continuum of coexistence ends where one strain is left, and those ends are named apart.
        for x in self.system.model.infected if any(e.kind == "endemic" for _, e in continua) else ():
            for root in real_solutions([*equations, x], order).points if x in order else ():
                end = self.describe(root.enclosure(), root)
                listed += [end] * all(end.values != other.values for other in listed)
        for found in [*listed, *(found for _, found in continua)]:
            hosts = [c for c, e in continua if e is not found and e.kind in (found.kind, "disease-free")]
            if not ((found.rational or found.continuum) and any(lies_in(c, found.state) for c in hosts)):
                self.found.append(found)
        return True

    def _search(self) -> bool:
        model = self.system.model
        ranges = {s: Range(value, value, True, True) for s, value in self.point.items() if value == 0}
        for support in supports(self.system, model.domain.with_ranges(ranges)):
            for negative in sp.subsets([x for x in support if x in self.system.signed]):
                mirrored = [e.xreplace({x: -x for x in negative}) for e in self.equations]
                for point in search(self.system, mirrored, support):
                    self.found.append(self.describe(point | {x: -point[x] for x in negative}))
        return True

    def _continuum(self, continuum: Continuum) -> Equilibrium:
        """A continuum, with the numbers of the disease-free state if it lies there, or else of any point."""
        system, state = self.system, {x: continuum.values[x] for x in self.system.unknowns}
        equations = tuple(relation(e, "==") for e in continuum.equations)
        domain = Domain({x: system.domain.range_of(x) for x in continuum.free}).given(
            *equations, *(relation(v, ">=") for x, v in state.items() if v != 0 and x not in system.signed)
        )
        sample = {x: self.numbers(system.free.state[x]) for x in state} if system.free else {}
        if not (sample and all(v.is_Rational for v in sample.values()) and lies_in(continuum, sample)):
            defined = [relation(pole.xreplace(state), "!=") for pole in poles(self.equations)]
            positive = [relation(v, ">") for x, v in state.items() if v != 0 and x not in system.signed]
            inside = find_point(domain, *defined, *positive, units=1)
            inside = inside or find_point(domain, *defined, units=1)
            sample = {x: value.xreplace(inside) for x, value in state.items()} if inside else {}
        kind = system.kind([x for x, value in state.items() if value != 0], self.point)
        if not sample:
            found = Equilibrium(kind=kind, state=ByName(), feasible=False if is_empty(domain) else None)
        else:
            dimension = 0 if equations else len(continuum.free)
            found = self.describe({x: fmpq(v.p, v.q) for x, v in sample.items()}, dimension=dimension)
        return replace(found, kind=kind, state=ByName(state), equations=equations, continuum=True)

    def describe(
        self, point: Mapping[sp.Symbol, Any], root: RealPoint | None = None, dimension: int = 0
    ) -> Equilibrium:
        system = self.system
        numbers = ByName({x: to_rational(point[x]) for x in system.unknowns})
        exact = {x for x in numbers if isinstance(point[x], fmpq) and not (self.rounded and point[x] != 0)}
        found = self._spectrum(point, root)
        return Equilibrium(
            kind=system.kind([x for x, value in numbers.items() if value != 0], self.point),
            state=ByName({x: v if x in exact else sp.Float(v, 15) for x, v in numbers.items()}),
            values=ByName({x: float(value) for x, value in numbers.items()}),
            feasible=all(value in system.domain.range_of(x) for x, value in numbers.items()),
            stable=found and _stable(found, dimension),
            eigenvalues=found and found.values,
            type=found and found.type,
            neutral=len(system.laws) + len(system.counters),
            point=numbers,
            rational=len(exact) == len(numbers),
            unstable=found and found.sides.count(1),
        )

    def _spectrum(self, point: Mapping[sp.Symbol, Any], root: RealPoint | None) -> Any:
        """None where the equations have no derivative."""
        at, blur = Evaluator(point), Evaluator({}).value(sp.exp(-200, evaluate=False), BITS)
        try:
            rows = [[at.value(smooth(e, point), BITS) for e in row] for row in self.jacobian]
        except Undefined:
            return None
        if self.rounded:
            rows = [[e if e == 0 else e + abs(e) * blur.union(-blur) for e in row] for row in rows]

        def exact(i: int, j: int) -> Number:
            assert root is not None
            ring = Ring(list(root.coordinates))
            value, numbers = ring.frac(self.jacobian[i][j]), dict(enumerate(root.coordinates.values()))
            return evaluate(value.num, numbers, root.modulus) / evaluate(value.den, numbers, root.modulus)

        discrete = self.system.model.discrete
        return spectrum(rows, discrete=discrete, exact=exact if root and not self.rounded else None)


def _stable(found: Spectrum, dimension: int) -> bool | None:
    """Along a continuum, one eigenvalue for each dimension is neutral and does not count."""
    if 1 in found.sides:
        return False
    return True if found.sides.count(-1) == len(found.sides) - dimension else None
