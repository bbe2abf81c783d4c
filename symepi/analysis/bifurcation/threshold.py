"""`bifurcation`: the centre manifold of the disease-free state at R0 = 1."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.calculus import diff
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding
from symepi.algebra.forms import condition, size, tidy
from symepi.algebra.linalg import components
from symepi.algebra.prover import find_point, is_positive, prove, signs
from symepi.algebra.prover.certificate import ANY, ZERO, Signs
from symepi.algebra.prover.decide import CERTIFICATE
from symepi.algebra.prover.search import Point, Search
from symepi.algebra.text import say
from symepi.analysis.bifurcation import sentences
from symepi.analysis.bifurcation.beyond import hopf_conditions, lower_threshold
from symepi.analysis.bifurcation.crossing import Crossing, chosen_crossing, crossing_of
from symepi.analysis.bifurcation.local import Vector, numbers
from symepi.analysis.bifurcation.results import BifurcationResult, Quantities, Short
from symepi.analysis.equilibria import steady_system
from symepi.analysis.r0 import reproduction_number
from symepi.analysis.stability.chart import coarse
from symepi.analysis.stability.readable import readable
from symepi.dynamics.gate import analysis
from symepi.dynamics.kinds import Kind
from symepi.dynamics.structure import populations
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.symbols import fresh

_EFFORT = 0.2
_GRACE = 0.3
_LONGEST_PROVED = 1500
_LONGEST_SHOWN = 80


@analysis(holds_for=Kind.CASES | Kind.DISCRETE, simplifies=Kind.DIFFUSION)
def bifurcation(
    model: Model, parameter: Any = None, *, left: Any = None, right: Any = None, timeout: float = 30.0
) -> BifurcationResult:
    """The bifurcation at R0 = 1: its critical value, its type, and whether it is forward or backward.

    With no `parameter`, a transmission rate is chosen. `left` and `right` name the compartments at which
    the null vectors are 1: by default the first and the last of those through which infection cycles.

    >>> result = bifurcation(Model({"I": "b*I*(1 - I) - g*I"}, infected=["I"]), "b")
    >>> result.critical, result.kind, result.direction
    (g, 'transcritical', 'forward')
    """
    if not model.infected:
        raise InputError(
            f"{model.name} does not say which compartments are infected, so it has no R0. Name them with"
            " --infected, or name an equilibrium with --at (in Python, call sotomayor)."
        )
    budget, p = Budget(timeout), None if parameter is None else model.parameter(parameter)
    r0 = reproduction_number(model, 0.6 * budget.left)
    late = Finding("undecided", sentences.direction(r0.symbol, "forward"), sentences.LATE)
    done: dict[str, Any] = {"model": model, "parameter": p, "threshold": r0.symbol, "finding": late}
    done["hypothesis"] = Finding("undecided", sentences.simple(model.discrete), sentences.LATE)

    def begin() -> _Centre:
        if not set(model.infected) <= steady_system(model).reduced.keys():
            raise AnalysisError(sentences.ACCUMULATES)
        crossing, *why = (crossing_of(r0, p),) if p is not None else chosen_crossing(r0)
        centre = _Centre(crossing, done, why)
        centre.locate()
        return centre

    centre = budget.attempt(begin, 0.6) if r0.complete else None
    if (
        centre is not None
        and budget.attempt(centre.check, 0.5)
        and budget.attempt(lambda: centre.reduce(left, right), 0.7)
    ):
        centre.decide(Budget(min(_EFFORT * timeout, 0.7 * budget.left)))
        if {"backward", "depends"} & {done.get("direction"), done.get("direction_at_values")}:
            done["fold"] = budget.attempt(
                lambda: lower_threshold(centre.crossing, done.get("examples", {}), budget), 0.5
            )
    if centre is not None and budget.left:
        done["hopf"] = hopf_conditions(model, min(budget.left * 0.9, timeout / 3))
    return BifurcationResult(**done)


class _Centre:
    """Fills in the result step by step, so that an interruption keeps the finished fields."""

    crowded: bool
    """Whether another block is critical too, at the model's values."""
    raw: Quantities[sp.Expr]
    """The quantities with the parameter as a symbol; they hold where it is critical."""
    leading: sp.Expr
    """The first non-linear coefficient and, in `slope`, b: each up to a positive factor, for positive vectors."""
    slope: sp.Expr

    def __init__(self, crossing: Crossing, done: dict[str, Any], notes: list[str]) -> None:
        self.crossing, self.done, self.notes = crossing, done, notes
        self.r0, self.local, self.p, self.block = crossing.r0, crossing.local, crossing.p, crossing.block
        self.own = Domain(definitions=self.r0.free.definitions).expand
        self.domain = self.r0.domain
        """The hypotheses of every claim."""

    def note(self, text: str) -> None:
        self.notes.append(text)
        self.done["notes"] = tuple(self.notes)

    def locate(self) -> None:
        crossing, free, critical = self.crossing, self.r0.free, self.crossing.critical
        self.done.update(
            parameter=self.p,
            notes=tuple(self.notes),
            point=free.state,
            equation=self.own(crossing.equation),
            critical=None if critical is None else self.own(critical),
            critical_value=crossing.value,
            short=Short(critical=critical, definitions=free.definitions),
        )
        if crossing.value is None and self.r0.value is not None:
            self.note(sentences.no_value(self.p, crossing.implicit))
        self.done["conditions"] = tuple(map(self.own, crossing.conditions))

    @property
    def critical_domain(self) -> Domain:
        """With the crossing's equation, the points at which R0 = 1 through this block."""
        return self.domain.given(*self.crossing.needs)

    def witness(self, *claims: sp.Basic, units: float) -> Point | None:
        """An exact critical point at which the claims hold."""
        return find_point(self.critical_domain, self.crossing.equation, *claims, units=units)

    def _nearby(self, claim: sp.Rel) -> Point | None:
        return Search([self.crossing.equation, claim], self.critical_domain).quick(40)

    def check(self) -> bool:
        """Whether the zero eigenvalue is simple, under the hypotheses that this adds to `domain`."""
        crossing, local, discrete = self.crossing, self.local, self.r0.model.discrete
        claim = sentences.simple(discrete)
        if (twin := crossing.coincident()) is not None:
            why = sentences.double_root(self.block, twin, twin in crossing.rivals)
            point = self.witness(units=2.0)
            failed = Finding(
                "undecided" if point is None else "refuted", claim, why, self.domain.assuming, point
            )
            unmet = replace(failed, claim=sentences.APPLIES, basis=sentences.not_simple(why))
            self.done.update(kind="degenerate", hypothesis=failed, finding=unmet)
            return False
        A, block = local.matrix, self.block
        links = {
            (x, y): is_positive(A[x][y], local.domain)
            for x in block
            for y in block
            if x != y and A[x][y] != 0
        }
        if len(components(len(block), lambda i, j: links.get((block[i], block[j])))) > 1:
            weak = [relation(A[x][y], ">") for (x, y), certain in links.items() if not certain]
            self.domain = self.domain.given(*(condition(c, local.domain) for c in weak))
        below = [
            relation(local.minors(b).leading(k + 1), ">") for b in crossing.rivals for k in range(len(b))
        ]
        rivals = [condition(c, local.domain) if size(c) <= 120 else c for c in below]
        self.domain = self.domain.given(*rivals)
        if not self.r0.free.stability.proved:
            self.domain = replace(self.domain, caveats=(*self.domain.caveats, self.r0.free.stability.claim))
        at = Evaluator(*crossing.at_values())
        self.crowded = crossing.value is not None and any(at.sign(c.lhs) == 0 for c in below)
        if crossing.value is not None and any(at.holds(c) is False for c in below):
            self.note(sentences.OTHER_STRAIN)
        self.done["hypothesis"] = Finding("proved", claim, sentences.perron(block), self.domain.assuming)
        return True

    def reduce(self, left: Any, right: Any) -> bool:
        """The null vectors and the quantities, in the vectors' own components and written out."""
        crossing, local, block = self.crossing, self.local, self.block
        taken = [*self.domain.ranges, *self.domain.definitions, *self.r0.model.definitions]
        inner = crossing.right, crossing.null_vector(transposed=True)[1]
        w, v = local.lifted(local.solve(inner[0])), local.solve(inner[1], transposed=True)
        units = local.unit(right, block[-1], w, "right"), local.unit(left, block[0], v, "left")
        unknowns = steady_system(self.r0.model).unknowns
        w, v = (
            {x: local.short(each.get(x, sp.S.Zero) / unit) for x in unknowns}
            for each, unit in zip((w, v), units, strict=True)
        )
        w_shown, v_shown = ({x: crossing.neat(e) for x, e in each.items()} for each in (w, v))
        names: list[Vector] = [
            {x: e if e.is_Rational else fresh(taken, f"{letter}_{x}") for x, e in each.items()}
            for letter, each in (("w", w_shown), ("v", v_shown))
        ]
        meaning = {n[x]: each[x] for n, each in zip(names, (w, v), strict=True) for x in n if n[x].is_Symbol}
        named = self._quantities(names[1], names[0])
        quadratic = crossing.put(named.D2f.xreplace(meaning))
        if size(quadratic) <= 150 and local.vanishes(quadratic):
            named = replace(named, D2f=sp.S.Zero, D3f=local.cubic(v, w, crossing.pivot))
        self.raw = raw = named.mapped(lambda e: e.xreplace(meaning))
        q = raw.mapped(crossing.put)
        a, b = (crossing.put(e / q.product) for e in (q.D2f / 2, q.Df_p))
        brief = [e if size(e) <= _LONGEST_SHOWN else None for e in (a, b)]
        self.done.update(
            left=ByName({x: self.own(crossing.put(e)) for x, e in v.items()}),
            right=ByName({x: self.own(crossing.put(e)) for x, e in w.items()}),
            quantities=q.mapped(self.own),
            a=self.own(a),
            b=self.own(b),
            short=replace(
                self.done["short"],
                left=ByName(v_shown),
                right=ByName(w_shown),
                quantities=named,
                a=brief[0],
                b=brief[1],
            ),
        )
        scale, weight = w[block[-1]], v[block[0]]
        self.leading = (raw.D2f / scale**2 if raw.D3f is None else raw.D3f / scale**3) / weight
        self.slope = raw.Df_p / (scale * weight)
        if crossing.value is not None and not self.crowded:
            point, definitions = crossing.at_values()
            side = Evaluator(point, definitions).sign(self.leading)
            self.done["values"] = numbers(v, w, raw, point, definitions)
            self.done["direction_at_values"] = {-1: "forward", 1: "backward"}.get(side or 0, "undecided")
        return True

    @cached_property
    def _motion(self) -> Vector:
        """The velocity of the parameter, of the names that hold it, and of the disease-free state."""
        local = self.local
        moved = {x: diff(local.opened(value), self.p) for x, value in local.point.items()} | local.push
        if self.crossing.implicit:
            forcing = {x: local.form(x, across=local.push) for x in local.variables}
            moved |= local.solve(dict.fromkeys(self.r0.infected, sp.S.Zero), forcing)
        return moved

    def _quantities(self, v: Vector, w: Vector) -> Quantities[sp.Expr]:
        local, moved = self.local, self._motion
        weights = {x: weight for x, weight in v.items() if weight != 0}
        slope = sp.Add(*[weight * local.form(x, w, across=moved) for x, weight in weights.items()])
        return Quantities(
            f_p=sp.S.Zero,
            Df_p=local.short(slope),
            D2f=sp.Add(*[weight * local.short(local.form(x, w, w)) for x, weight in weights.items()]),
            product=sp.Add(*[weight * w[x] for x, weight in weights.items()]),
        )

    def _structural_signs(self) -> tuple[Signs, Signs]:
        """The signs of a and b for any positive vectors on the block; the null vectors are among them."""
        local = self.local
        w, v = ({x: sp.Dummy(f"{s}_{x}") for x in self.block} for s in "wv")
        domain = coarse(self.domain).with_ranges(dict.fromkeys([*w.values(), *v.values()], POSITIVE))
        left, right, motion = local.solve(v, transposed=True), local.solve(w), self._motion

        def total(form: Callable[[sp.Symbol], sp.Expr]) -> Signs:
            terms = [weight * tidy(form(x), domain) for x, weight in left.items() if weight != 0]
            each = [signs(term, domain, 0.2) for term in terms]
            if {-1, 1} <= (seen := frozenset().union(*each)):
                return signs(sp.Add(*terms), domain, 0.3) if len(terms) <= 3 else ANY
            return seen - ZERO if any(0 not in known for known in each) else seen

        a = total(lambda x: local.form(x, right, right))
        if len(a) > 1:
            # The block's rows are zero on the null vector, so a host's row may be that of its population's total.
            A, forcing = local.matrix, Vector()
            for group in populations(local.model):
                hosts = [x for x in group if x in A and x not in self.r0.infected]
                drained = [x for x in hosts if any(-1 in signs(A[x][y], domain, 0.2) for y in w)]
                forcing |= {
                    x: sp.Add(*[A[i][j] * w[j] for i in group if i in w for j in w]) for x in drained[:1]
                }
            totals = {x: tidy(value, domain) for x, value in local.solve(w, forcing).items()}
            a &= total(lambda x: local.form(x, totals, totals))
        return a, total(lambda x: local.form(x, right, across=motion))

    def _on_threshold(self) -> tuple[sp.Expr, sp.Expr, Domain]:
        """`leading` and `slope` as they are best judged, and a domain that holds every critical point."""
        crossing = self.crossing
        if crossing.critical is not None and crossing.unique:
            leading, slope = crossing.put(self.leading), crossing.put(self.slope)
            if size(leading) <= _LONGEST_PROVED and crossing.critical.is_rational_function():
                return leading, slope, self.domain.given(*crossing.conditions)
        leading, slope = self.local.short(self.leading), self.local.short(self.slope)
        return leading, slope, self.critical_domain.given(crossing.equation)

    def decide(self, budget: Budget) -> None:
        """The signs of a and b over all admissible parameters, and from them the direction."""
        a, b = budget.attempt(self._structural_signs, 0.5) or (ANY, ANY)
        cubic, R, names = self.raw.D3f is not None, self.r0.symbol, sentences.letters(self.r0.model)
        judged = Budget(max(budget.left, _GRACE)).attempt(self._on_threshold)
        if judged is None:
            return
        leading, slope, where = judged
        if len(b) > 1 and size(slope) <= 300:
            b &= signs(slope, where, budget.left / 8)
        if b == ZERO or leading == 0:
            unmet = Finding("undecided", sentences.APPLIES, sentences.DEGENERATE, self.domain.assuming)
            self.done.update(kind="degenerate", finding=unmet, direction_at_values=None)
            return
        assuming = (*self.domain.assuming, *[sentences.TRANSVERSAL] * (0 in b))
        # R0 may cross 1 twice, and what was found with one root written in says nothing of the other.
        critical = None if self.crossing.unique else self.done["critical"]
        root = () if critical is None else (say("{at}", at=relation(self.p, "==", critical)),)
        assuming += root if cubic else ()
        if len(b - ZERO) == 1:
            self.done["signs"] = (
                Finding("proved", sentences.sign_of(names[1], max(b - ZERO), R), CERTIFICATE, assuming),
            )
        kind = self.done["kind"] = "pitchfork" if cubic else "transcritical"
        a, basis, examples = self._leading_sign(ANY if cubic else a, leading, where, budget)
        if len(a - ZERO) == 1:
            direction = "forward" if -1 in a else "backward"
            assuming += (sentences.NONZERO,) * (0 in a)
            sign = Finding(
                "proved", sentences.sign_of(None if cubic else names[0], max(a - ZERO), R), basis, assuming
            )
            finding = Finding(
                "proved", sentences.direction(R, direction, kind), sentences.theorem(cubic), assuming
            )
            self.done.update(direction=direction, finding=finding, signs=(sign, *self.done.get("signs", ())))
            return
        assuming += root if not cubic and self.local.moves(leading) else ()
        backward = relation(self.crossing.put(leading), ">")
        if size(backward) <= 400:
            simpler = Budget(max(budget.left, _GRACE)).attempt(lambda: readable(backward, where))
            backward = simpler if getattr(simpler, "is_Relational", False) else backward
        self.done.update(
            backward_when=self.own(backward), short=replace(self.done["short"], backward_when=backward)
        )
        if len(examples) == 2:
            finding = Finding(
                "proved", sentences.depends(R, kind, self.own(backward)), sentences.theorem(cubic), assuming
            )
            self.done.update(direction="depends", finding=finding, examples=examples)
        else:
            self.done["finding"] = replace(self.done["finding"], basis=sentences.UNSETTLED, assuming=assuming)

    def _leading_sign(
        self, known: Signs, leading: sp.Expr, where: Domain, budget: Budget
    ) -> tuple[Signs, str, dict[str, Point]]:
        """Its possible signs, what shows them, and an exact example of each direction that was found."""
        examples: dict[str, Point] = {}
        manageable = size(leading) <= _LONGEST_PROVED
        if {-1, 1} <= known:
            brief = self.local.short(self.leading)
            for name, op in (("forward", "<"), ("backward", ">")):
                point = budget.attempt(partial(self._nearby, relation(brief, op)), 0.1)
                examples |= {} if point is None else {name: point}
        if len(known) > 1 and len(examples) < 2 and manageable:
            known &= signs(leading, where, min(budget.left / 4, 1.5))
        if not {-1, 1} <= known:
            return known, CERTIFICATE, examples
        for name, op in (("forward", "<"), ("backward", ">")):
            point = examples.get(name) or self.witness(relation(brief, op), units=budget.left / 2)
            examples |= {} if point is None else {name: point}
        if len(examples) == 1 and manageable:
            side = -1 if "forward" in examples else 1
            proof = prove(relation(side * leading, ">"), where, units=budget.left * 0.8)
            if proof.proved:
                return frozenset({side}), proof.basis, examples
        return known, CERTIFICATE, examples
