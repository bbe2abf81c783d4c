"""`bifurcation`: the centre manifold of the disease-free state at R0 = 1."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.budget import Clock
from symepi.algebra.calculus import diff
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding
from symepi.algebra.forms import condition, factor, size
from symepi.algebra.linalg import components
from symepi.algebra.prover import find_point, is_positive, is_zero, prove, signs
from symepi.algebra.prover.decide import CERTIFICATE
from symepi.algebra.prover.search import Point
from symepi.algebra.text import say
from symepi.analysis.bifurcation import sentences
from symepi.analysis.bifurcation.beyond import hopf_conditions, lower_threshold
from symepi.analysis.bifurcation.crossing import Crossing, chosen_crossing, crossing_of
from symepi.analysis.bifurcation.local import numbers
from symepi.analysis.bifurcation.results import BifurcationResult, Quantities, Short
from symepi.analysis.equilibria import steady_system
from symepi.analysis.r0 import reproduction_number
from symepi.errors import AnalysisError, InputError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import analysis
from symepi.model.symbols import fresh

_EFFORT = 0.2
_LONGEST_PROVED = 1500


@analysis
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
    clock, p = Clock(timeout), None if parameter is None else model.parameter(parameter)
    r0 = reproduction_number(model, 0.6 * clock.left)
    late = Finding("undecided", sentences.direction(r0.symbol, "forward"), sentences.LATE)
    done: dict[str, Any] = {"model": model, "parameter": p, "threshold": r0.symbol, "finding": late}
    done["hypothesis"] = Finding("undecided", sentences.simple(model.discrete), sentences.LATE)

    def begin() -> _Centre:
        if not set(model.infected) <= steady_system(model).reduced.keys():
            raise AnalysisError("an infected compartment only accumulates. Remove it from the infected ones.")
        crossing, *why = (crossing_of(r0, p),) if p is not None else chosen_crossing(r0)
        centre = _Centre(crossing, done, why)
        centre.locate()
        return centre

    centre = clock.attempt(begin, 0.6) if r0.complete else None
    if (
        centre is not None
        and clock.attempt(centre.check, 0.5)
        and clock.attempt(lambda: centre.reduce(left, right), 0.7)
    ):
        centre.decide(Clock(min(_EFFORT * timeout, 0.7 * clock.left)))
        if done.get("direction") != "forward":
            done["fold"] = clock.attempt(
                lambda: lower_threshold(centre.crossing, done.get("examples", {}), clock), 0.5
            )
    if centre is not None and clock.left:
        done["hopf"] = hopf_conditions(model, min(clock.left * 0.9, timeout / 3))
    return BifurcationResult(**done)


class _Centre:
    """Fills in the result step by step, so that an interruption keeps the finished fields."""

    conditions: list[sp.Basic]
    crowded: bool
    """Whether another block is critical too, at the model's values."""
    explicit: Quantities[sp.Expr]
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
        needs = self.domain.range_of(self.p).relations(self.p) if critical is not None else []
        rest = [x for x in self.block if x != crossing.pivot]
        for block in self.local.blocks(rest):
            needs += [relation(self.local.minors(block).leading(k + 1), ">") for k in range(len(block))]
        self.conditions = crossing.simplest(needs, self.domain)
        self.done["conditions"] = tuple(map(self.own, self.conditions))

    def witness(self, *claims: sp.Basic, seconds: float) -> Point | None:
        """An exact point with R0 = 1 through this block, at which the claims hold."""
        domain = self.domain.given(*self.conditions)
        return find_point(domain, self.crossing.equation, *claims, seconds=seconds)

    def check(self) -> bool:
        """Whether the zero eigenvalue is simple, under the hypotheses that this adds to `domain`."""
        crossing, local, discrete = self.crossing, self.local, self.r0.model.discrete
        claim = sentences.simple(discrete)
        if (twin := crossing.coincident()) is not None:
            why = sentences.double_root(self.block, twin, twin in crossing.rivals)
            point = self.witness(seconds=2.0)
            failed = Finding(
                "undecided" if point is None else "refuted", claim, why, self.domain.assuming, point
            )
            unmet = replace(self.done["finding"], basis=say("{a}: {b}", a=sentences.NOT_APPLICABLE, b=why))
            self.done.update(kind="degenerate", hypothesis=failed, finding=unmet)
            return False
        A, block = local.matrix, self.block
        links = {
            (x, y): is_positive(A[x][y], self.domain) for x in block for y in block if x != y and A[x][y] != 0
        }
        if len(components(len(block), lambda i, j: links.get((block[i], block[j])))) > 1:
            weak = [relation(A[x][y], ">") for (x, y), certain in links.items() if not certain]
            self.domain = self.domain.given(*(condition(c, self.domain) for c in weak))
        below = [
            relation(local.minors(b).leading(k + 1), ">") for b in crossing.rivals for k in range(len(b))
        ]
        rivals = [condition(c, self.domain) if size(c) <= 120 else c for c in below]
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
        w, v = (
            {x: crossing.put(e) for x, e in local.lifted(local.solve(inner[0])).items()},
            {x: crossing.put(e) for x, e in local.solve(inner[1], transposed=True).items()},
        )
        units = local.unit(right, block[-1], w, "right"), local.unit(left, block[0], v, "left")
        w, v = (
            {x: local.short(e / unit) for x, e in each.items()}
            for each, unit in zip((w, v), units, strict=True)
        )
        w, v = ({x: each.get(x, sp.S.Zero) for x in steady_system(self.r0.model).unknowns} for each in (w, v))
        names = [{x: fresh(taken, f"{s}_{x}") for x in w} for s in "wv"]
        w_named, v_named = (
            {x: e if e.is_Number else name[x] for x, e in each.items()}
            for each, name in zip((w, v), names, strict=True)
        )
        components_of = {names[0][x]: w[x] for x in w} | {names[1][x]: v[x] for x in v}
        named = self._quantities(v_named, w_named)
        quadratic = crossing.put(named.D2f.xreplace(components_of))
        if size(quadratic) <= 150 and is_zero(quadratic, self.domain):
            named = replace(named, D2f=sp.S.Zero, D3f=local.cubic(v_named, w_named, crossing.pivot))
        q = Quantities(**{k: e and crossing.put(e.xreplace(components_of)) for k, e in vars(named).items()})
        a, b = local.short(q.D2f / (2 * q.product)), local.short(q.Df_p / q.product)
        self.explicit, scale = q, w[block[-1]]
        self.done.update(
            left=ByName({x: self.own(e) for x, e in v.items()}),
            right=ByName({x: self.own(e) for x, e in w.items()}),
            quantities=Quantities(**{k: e and self.own(e) for k, e in vars(q).items()}),
            a=self.own(a),
            b=self.own(b),
            short=replace(self.done["short"], left=ByName(v), right=ByName(w), quantities=named, a=a, b=b),
        )
        self.leading = local.short((q.D2f / scale**2 if q.D3f is None else q.D3f / scale**3) / v[block[0]])
        self.slope = local.short(q.Df_p / (scale * v[block[0]]))
        if crossing.value is not None and not self.crowded:
            point, definitions = crossing.at_values()
            side = Evaluator(point, definitions).sign(self.leading)
            self.done["values"] = numbers(v, w, q, point, definitions)
            self.done["direction_at_values"] = {-1: "forward", 1: "backward"}.get(side or 0, "undecided")
        return True

    def _quantities(
        self, v: Mapping[sp.Symbol, sp.Expr], w: Mapping[sp.Symbol, sp.Expr]
    ) -> Quantities[sp.Expr]:
        local, p = self.local, self.p
        motion = {x: diff(value, p) for x, value in local.point.items() if x in local.variables}
        if self.crossing.implicit:
            forcing = {x: local.form(x, {p: sp.S.One}) for x in local.variables}
            motion = local.solve(dict.fromkeys(self.r0.infected, sp.S.Zero), forcing)
        # The level of a conservation law may move too, so the parameter's direction is not lifted.
        moved = {x: diff(value, p) for x, value in local.point.items()} | motion
        weights = {x: weight for x, weight in v.items() if weight != 0}
        slope = sp.Add(
            *[weight * local.form(x, w, across=moved | {p: sp.S.One}) for x, weight in weights.items()]
        )
        return Quantities(
            f_p=sp.S.Zero,
            Df_p=local.short(slope),
            D2f=sp.Add(*[weight * local.short(local.form(x, w, w)) for x, weight in weights.items()]),
            product=sp.Add(*[weight * w[x] for x, weight in weights.items()]),
        )

    def _structural_signs(self) -> tuple[frozenset[int], frozenset[int]]:
        """The signs of a and b for any positive vectors on the block; the null vectors are among them."""
        local = self.local
        w, v = ({x: sp.Dummy(f"{s}_{x}") for x in self.block} for s in "wv")
        domain = self.domain.with_ranges(dict.fromkeys([*w.values(), *v.values()], POSITIVE))
        known, local.domain = local.domain, domain
        try:
            q = self._quantities(local.solve(v, transposed=True), local.solve(w))
        finally:
            local.domain = known
        return signs(q.D2f, domain, 1.0), signs(q.Df_p, domain, 1.0)

    def decide(self, clock: Clock) -> None:
        anything = frozenset({-1, 0, 1})
        a, b = clock.attempt(self._structural_signs, 0.5) or (anything, anything)
        cubic, R = self.explicit.D3f is not None, self.r0.symbol
        where = self.domain.given(*self.conditions)
        if self.crossing.critical is None or not self.crossing.critical.is_rational_function():
            where = where.given(self.crossing.equation)
        a = anything if cubic else a
        if len(b) > 1:
            b &= signs(self.slope, where, clock.left / 5)
        if 0 in b:
            self.domain = replace(self.domain, caveats=(*self.domain.caveats, sentences.TRANSVERSAL))
        assuming, found = self.domain.assuming, []
        if len(b - {0}) == 1:
            found.append(Finding("proved", sentences.sign_of("b", max(b - {0}), R), CERTIFICATE, assuming))
        self.done["signs"] = tuple(found)
        if b == {0} or self.leading == 0:
            unmet = replace(self.done["finding"], basis=sentences.DEGENERATE, assuming=assuming)
            self.done.update(kind="degenerate", finding=unmet, direction_at_values=None)
            return
        kind = "pitchfork" if cubic else "transcritical"
        if len(a) > 1 and size(self.leading) <= _LONGEST_PROVED:
            a &= signs(self.leading, where, clock.left / 3)
        basis, examples = CERTIFICATE, {}
        if {-1, 1} <= a:
            for name, op in (("forward", "<"), ("backward", ">")):
                point = self.witness(relation(self.leading, op), seconds=clock.left / 2.5)
                examples |= {} if point is None else {name: point}
            if len(examples) == 1 and size(self.leading) <= _LONGEST_PROVED:
                side = -1 if "forward" in examples else 1
                proof = prove(relation(side * self.leading, ">"), where, seconds=clock.left * 0.7)
                a, basis = (frozenset({side}), proof.basis) if proof.proved else (a, basis)
        if len(a - {0}) == 1:
            direction = "forward" if -1 in a else "backward"
            assuming += (sentences.NONZERO,) * (0 in a)
            sign = Finding(
                "proved", sentences.sign_of("c" if cubic else "a", max(a - {0}), R), basis, assuming
            )
            finding = Finding(
                "proved", sentences.direction(R, direction, kind), sentences.theorem(cubic), assuming
            )
            self.done.update(kind=kind, direction=direction, finding=finding, signs=(sign, *found))
            return
        backward = relation(self.leading, ">")
        simpler = Clock(max(clock.left, 0.3)).attempt(lambda: self._readable(backward, where))
        backward = backward if simpler is None else simpler
        self.done.update(kind=kind, backward_when=self.own(backward))
        self.done["short"] = replace(self.done["short"], backward_when=backward)
        if len(examples) == 2:
            finding = Finding("proved", sentences.depends(R, kind), sentences.theorem(cubic), assuming)
            self.done.update(direction="depends", finding=finding, examples=examples)
        else:
            self.done["finding"] = Finding(
                "undecided", sentences.direction(R, "forward"), sentences.UNSETTLED, assuming
            )

    def _readable(self, claim: sp.Rel, domain: Domain) -> sp.Basic | None:
        if size(claim) > 400:
            return None
        simpler = condition(relation(factor(claim.lhs, domain), ">"), domain)
        return simpler if simpler.is_Relational and size(simpler) <= size(claim) else None
