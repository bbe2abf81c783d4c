"""Solving for the equilibria at which given compartments are positive and the rest are zero."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.calculus import diff
from symepi.algebra.domain import relation
from symepi.algebra.eliminate import Component, Eliminator, poles
from symepi.algebra.evaluate import SIGNS
from symepi.algebra.forms import factor, present, size, sums_in, tidy
from symepi.algebra.prover import difference, is_zero
from symepi.algebra.rings import Poly, Ring, factor_list
from symepi.algebra.solve import inverted
from symepi.analysis.equilibria.existence import STEP_WORK, Driver, Solved, family
from symepi.analysis.equilibria.judge import Judge
from symepi.analysis.equilibria.monotone import Monotone, monotone
from symepi.analysis.equilibria.reduction import METHODS, Formulas, Reduction, reduce_by, starred
from symepi.analysis.equilibria.results import Family
from symepi.analysis.equilibria.system import SteadySystem
from symepi.analysis.equilibria.threshold import Thresholds

_MAX_TERMS = 250
_MAX_FACTORED = 20


@dataclass(frozen=True)
class Stratum:
    system: SteadySystem
    support: tuple[sp.Symbol, ...]
    thresholds: Thresholds

    @cached_property
    def zeros(self) -> dict[sp.Symbol, sp.Expr]:
        return {x: sp.S.Zero for x in self.system.unknowns if x not in self.support}

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.thresholds.domain).positive(self.support)

    def restricted(self, expr: sp.Expr) -> sp.Expr:
        value = expr.xreplace(self.zeros)
        for p in value.atoms(sp.Pow):
            value = value.xreplace({p: sp.S.Zero}) if p.base == 0 and self.judge.sign(p.exp) == 1 else value
        return value

    @cached_property
    def equations(self) -> list[sp.Expr]:
        laws = (self.thresholds.written(difference(law)) for law in self.system.laws)
        surfaces = (self.thresholds.written(c.lhs) for c in self.branch if c.rel_op == "==")
        return [self.restricted(e) for e in (*self.thresholds.drift.values(), *laws, *surfaces)]

    def _signs(self, condition: sp.Rel) -> frozenset[int]:
        surface = self.restricted(condition.lhs)
        return frozenset() if surface.has(sp.nan, sp.zoo) else self.judge.signs(surface)

    @cached_property
    def branch(self) -> tuple[sp.Rel, ...]:
        """The conditions of the branch that this pattern does not meet of itself."""
        return tuple(c for c in self.system.branch.conditions if not self._signs(c) <= SIGNS[c.rel_op])

    @cached_property
    def poles(self) -> list[sp.Expr]:
        return [pole for pole in poles(self.equations) if pole.free_symbols & set(self.support)]

    @cached_property
    def keep(self) -> list[sp.Expr]:
        return [s for s in sums_in(self.equations) if not s.free_symbols & set(self.support)]

    @cached_property
    def _methods(self) -> list[Callable[[], Reduction | None]]:
        rates = {x: self.restricted(f) for x, f in self.thresholds.drift.items()}
        if not self.support or any(rates.pop(x) != 0 for x in self.zeros):
            return []
        return [cache(partial(reduce_by, method, self.system, rates, self.judge)) for method in METHODS]

    @property
    def reductions(self) -> Iterator[Reduction]:
        """Those that apply, each made when it is first needed."""
        return filter(None, (method() for method in self._methods))

    def families(self) -> list[Family]:
        if any(not self._signs(c) & SIGNS[c.rel_op] for c in self.system.branch.conditions):
            return []
        hidden = [pole.xreplace(self.zeros) for pole in poles(self.system.equations)]
        if any(e.has(sp.nan, sp.zoo) for e in self.equations) or 0 in hidden:
            return []
        found = self._solutions()
        made = [family(solved, alone=len(found) == 1) for solved in found]
        only = made[0] if len(found) == 1 and not self.branch else None
        if only and _is_open(only) and self._theorem and (self._theorem.tied or not only.finding.proved):
            made = [family(found[0], alone=True, proof=self._theorem)]
        return [each for each in made if each is not None]

    def _solutions(self) -> list[Solved]:
        """Plain elimination finds closed forms; the forms that keep signs in sight serve where it does not."""
        infected = set(self.support) & set(self.system.model.infected)
        large = infected and self.thresholds.outflows
        if large or (found := attempt(partial(self._eliminate, 2), STEP_WORK)) is None:
            return self._hard()
        if len(found) == 1 and not found[0].continuum and infected:
            options = attempt(partial(self._polynomials, found[0]), STEP_WORK) or []
            return [self._chosen([*options, *found])]
        return found

    def _chosen(self, options: list[Solved]) -> Solved:
        """The best form; but a proved fixed point is better than a polynomial with infeasible roots."""
        best = min(options, key=_awkwardness)
        if best.roots and _is_doubtful(best) and self._theorem:
            return self._fixed_point(self._theorem.reduction)
        return best

    @cached_property
    def _theorem(self) -> Monotone | None:
        proofs = (monotone(found, self.thresholds) for found in self.reductions)
        return attempt(lambda: next(filter(None, proofs), None), 2 * STEP_WORK)

    def _hard(self) -> list[Solved]:
        """Where several unknowns are left: one polynomial if it is short, and else the fixed-point form."""
        if options := attempt(self._polynomials, 2 * STEP_WORK):
            return [self._chosen(options)]
        if self._theorem:
            return [self._fixed_point(self._theorem.reduction)]
        found = attempt(partial(self._eliminate, math.inf), STEP_WORK / 2)
        if found is not None:
            return found
        if known := attempt(lambda: next(self.reductions, None), STEP_WORK):
            return [self._fixed_point(known)]
        roots = {starred(x, self.system): x for x in self.support}
        names = {x: z for z, x in roots.items()}
        equations = tuple(relation(e.xreplace(names), "==") for e in self.equations if e != 0)
        return [self._solved(names, roots, self.judge.apart(), *equations)]

    def _solved(self, state: Formulas, roots: Formulas, judge: Judge, *equations: sp.Rel) -> Solved:
        judge = judge.positive(roots)
        defined = [pole.xreplace(state) for pole in self.poles if 0 in judge.signs(pole)]
        whole = {x: state.get(x, sp.S.Zero) for x in self.system.unknowns}
        where = self.system, self.thresholds, self.support
        return Solved(*where, whole, roots, equations, judge, tuple(defined), self.branch)

    def _fixed_point(self, found: Reduction) -> Solved:
        equations = tuple(relation(z, "==", image) for z, image in found.image.items())
        return self._solved(found.state | found.at_rest, found.roots, found.judge, *equations)

    def _polynomial(self, solved: Solved, ring: Ring, poly: Poly, x: sp.Symbol) -> Solved:
        """With its one root solving a polynomial in x, whose leading term is positive where its sign is known."""
        (z,), judge, parts = solved.roots, solved.judge, ring.coefficients(poly, x)
        turn = -1 if 1 not in judge.of(ring, parts[-1]) else 1
        rising = [present(ring, c * turn, judge.writing, self.keep) for c in parts]
        equation = relation(sp.Add(*[c * z**k for k, c in enumerate(rising)]), "==")
        return replace(solved, equations=(equation,), coefficients=tuple(rising[::-1]))

    def _polynomials(self, known: Solved | None = None) -> list[Solved]:
        """One polynomial in a force of infection or an infected class. `known` may have its solution."""
        options = []
        for whole in self.reductions:
            reduction = whole.collapsed()
            if len(reduction.roots) > 2:
                break
            if len(reduction.roots) > 1:
                continue
            ((z, image),), judge = reduction.image.items(), reduction.judge.apart()
            ring = Ring.of(image, first=[z])
            gap = ring.frac(z - image)
            if any(z in atom.free_symbols for atom in ring.atoms[1:]) or not judge.sign_of(ring, gap.den):
                continue
            factors = [f for f, _ in factor_list(gap.num)[1] if not judge.sign_of(ring, f)]
            if len(factors) == 1 and ring.degree(factors[0], z) and len(factors[0]) <= 2 * _MAX_TERMS:
                state = {x: e if e == whole.state[x] else _flat(e, judge) for x, e in reduction.state.items()}
                form = self._polynomial(self._solved(state, reduction.roots, judge), ring, factors[0], z)
                closed = known.state if known and not known.roots else None
                options.append(form if len(form.coefficients) > 2 else self._linear(form, closed))
                if not _is_doubtful(form):
                    break
        return options

    def _linear(self, form: Solved, state: Formulas | None) -> Solved:
        """A polynomial of degree one gives a closed form, positive exactly where its root is."""
        (z,), (slope, rest), judge = form.roots, form.coefficients, form.judge
        root = tidy(-rest / slope, judge.writing)
        if state is None:
            state = {x: e.xreplace({z: root}) for x, e in form.state.items()}
            state |= {x: factor(e, judge.writing) for x, e in state.items() if size(root) <= _MAX_FACTORED}
        judge.nonzero(slope)
        solved = self._solved({x: state[x] for x in self.support}, {}, judge)
        driver = None if _is_doubtful(form) else Driver(z, form.roots[z], root, form.state)
        return replace(solved, driver=driver)

    def _eliminate(self, width: float) -> list[Solved] | None:
        """None if several equations are left, or the outcome is too long to be of use."""
        order = [x for x in self.system.order if x in self.support]
        # Sums of the equations cancel only while the outflows are written out.
        sums = () if self.thresholds.outflows else map(self.thresholds.written, self.system.consequences)
        equations = [*self.equations, *map(self.restricted, sums)]
        ring, judge = Ring.of(*equations, first=order), self.judge.apart()
        solver = Eliminator(ring, order, lambda f: bool(judge.sign_of(ring, f)), width, 4 * _MAX_TERMS)
        cases = [
            case
            for case in solver.solve(equations, order)
            if all(1 in judge.of(ring, value) for value in case.values.values())
        ]
        if any(sum(map(len, case.equations)) > _MAX_TERMS for case in cases):
            return None
        for assumed in solver.assumed:
            if is_zero(ring.expr(assumed), self.thresholds.exact):
                return None
            judge.nonzero(present(ring, assumed, judge.writing, self.keep))
        if any(sum(map(len, case.values.values())) > 4 * _MAX_TERMS for case in cases):
            return None
        for case in cases:
            left = len(order) - len(case.values)
            if len(case.equations) > min(left - 1, 1) + (left <= 1):
                return None
        return [self._from_case(ring, case, judge.apart()) for case in cases]

    def _from_case(self, ring: Ring, case: Component, judge: Judge) -> Solved:
        names = {x: starred(x, self.system) for x in self.support if x not in case.values}
        roots = {z: x for x, z in names.items()}
        values = {x: present(ring, v, judge.writing, self.keep) for x, v in case.values.items()}
        state = {x: e.xreplace(names) for x, e in values.items()} | names
        hidden = any(atom.free_symbols & names.keys() for atom in ring.atoms if not atom.is_Symbol)
        if len(names) == len(case.equations) == 1:
            ((x, z),), (poly,) = names.items(), case.equations
            if not hidden:
                return self._polynomial(self._solved(state, roots, judge), ring, poly, x)
            root = inverted(ring.expr(poly), x, judge.domain)
            if root is not None and judge.sign(diff(ring.expr(poly), x)):
                return self._solved({y: e.xreplace({z: root}) for y, e in state.items()}, {}, judge)
        written = (present(ring, e, judge.writing, self.keep).xreplace(names) for e in case.equations)
        return self._solved(state, roots, judge, *(relation(e, "==") for e in written))


def _flat(expr: sp.Expr, judge: Judge) -> sp.Expr:
    """Tidied, and as one fraction where a denominator would hold another."""
    short = tidy(expr, judge.writing)
    return factor(short, judge.writing, _MAX_FACTORED) if poles(poles([short])) else short


def _is_open(made: Family) -> bool:
    """Whether the count of a family might yet be settled."""
    counted = made.finding.proved and made.cases and all(not case.conditions for case in made.cases)
    return bool(made.equations) and not (made.above_threshold or made.continuum or counted)


def _is_doubtful(solved: Solved) -> bool:
    """Whether a positive root might give a negative coordinate."""
    return solved.driver is None and any(-1 in solved.judge.signs(solved.state[x]) for x in solved.support)


def _awkwardness(solved: Solved) -> tuple[int, ...]:
    """Prefer a closed form, then one whose signs are plain, then a low degree, then a short one."""
    length = sum(map(size, [*solved.state.values(), *solved.coefficients]))
    return bool(solved.roots), _is_doubtful(solved), len(solved.coefficients), length
