"""Forward or backward: the signs of the centre-manifold coefficients over all admissible parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from symepi.algebra.budget import attempt
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.forms import size, tidy
from symepi.algebra.inequalities import readable
from symepi.algebra.prover import find_point, prove, signs
from symepi.algebra.prover.certificate import ANY, ZERO, Signs
from symepi.algebra.prover.decide import CERTIFICATE
from symepi.algebra.prover.search import Point, Search
from symepi.algebra.prover.widening import widened
from symepi.analysis.bifurcation.crossing import Crossing
from symepi.analysis.bifurcation.local import Vector
from symepi.analysis.bifurcation.results import APPLIES, DEGENERATE, UNSETTLED, Quantities, Short, Stages
from symepi.dynamics.structure import populations

_SIDES = {-1: "forward", 1: "backward"}
_LONGEST_PROVED = 1500
_WORK = 0.5
"""For each attempt on a sign or an example. What succeeds on the bundled models takes under half of it."""


class Direction:
    """The first non-linear coefficient, `leading`, is positive just where the bifurcation is backward.

    It and `slope`, which is b, are known up to a positive factor. They hold where the parameter is critical.
    """

    def __init__(
        self, crossing: Crossing, domain: Domain, q: Quantities[sp.Expr], v: Vector, w: Vector
    ) -> None:
        self.crossing, self.local, self.domain = crossing, crossing.local, domain
        self.cubic = q.D3f is not None
        scale, weight = w[crossing.block[-1]], v[crossing.block[0]]
        self.leading = (q.D2f / scale**2 if q.D3f is None else q.D3f / scale**3) / weight
        self.slope = q.Df_p / (scale * weight)

    def at_values(self) -> str:
        at = Evaluator(*self.crossing.at_values())
        regular = at.sign(self.slope) and all(map(at.holds, self.crossing.smooth))
        return _SIDES.get(at.sign(self.leading) or 0, "undecided") if regular else "undecided"

    def stages(self, short: Short) -> Stages:
        crossing, R0, model = self.crossing, self.crossing.r0.symbol, self.crossing.r0.model
        a, b = attempt(self._structural_signs, 4 * _WORK) or (ANY, ANY)
        leading, slope, where = self._on_threshold()
        if len(b) > 1 and size(slope) <= 300:
            b &= signs(slope, where, _WORK)
        assuming: tuple[object, ...] = self.domain.assuming
        if b == ZERO or leading == 0:
            unmet = Finding("undecided", APPLIES, DEGENERATE, assuming)
            yield {"kind": "degenerate", "finding": unmet, "direction_at_values": None}
            return
        if 0 in b:
            assuming += (Statement("bifurcation.transversal"),)
        # R0 may cross 1 twice, and what was found with one root written in says nothing of the other.
        one_root = crossing.critical is not None and not crossing.unique
        root = (relation(crossing.p, "==", crossing.own(crossing.critical)),) if one_root else ()
        assuming += root if self.cubic else ()

        def signed(name: str, found: Signs, basis: object) -> tuple[Finding, ...]:
            if len(found - ZERO) != 1:
                return ()
            terms = {"name": name, "sign": max(found - ZERO), "threshold": R0}
            taken = [*model.states, *model.parameters, *model.definitions]
            return (Finding("proved", Statement("bifurcation.sign", **terms, taken=taken), basis, assuming),)

        kind, b_sign = "pitchfork" if self.cubic else "transcritical", signed("b", b, CERTIFICATE)
        yield {"kind": kind, "signs": b_sign}
        a, basis, examples = self._leading_sign(ANY if self.cubic else a, leading, where)
        theorem = Statement("bifurcation.theorem", cubic=self.cubic)
        if len(a - ZERO) == 1:
            side = _SIDES[max(a - ZERO)]
            assuming += (Statement("bifurcation.nonzero"),) if 0 in a else ()
            claim = Statement("bifurcation.direction", threshold=R0, side=side, kind=kind)
            yield {
                "direction": side,
                "finding": Finding("proved", claim, theorem, assuming),
                "signs": (*signed("cubic" if self.cubic else "a", a, basis), *b_sign),
            }
            if side == "backward" and (point := self._example(1)) is not None:
                yield {"backward_example": point}
            return
        assuming += root if not self.cubic and self.local.moves(leading) else ()
        backward = relation(crossing.put(leading), ">")
        simpler = attempt(lambda: readable(backward, where), _WORK) if size(backward) <= 400 else None
        backward = simpler if getattr(simpler, "is_Relational", False) else backward
        yield {
            "backward_when": crossing.own(backward),
            "short": replace(short, backward_when=backward),
            "backward_example": examples.get("backward"),
        }
        if len(examples) == 2:
            claim = Statement("bifurcation.depends", threshold=R0, kind=kind, backward=crossing.own(backward))
            finding = Finding("proved", claim, theorem, assuming)
            yield {"direction": "depends", "finding": finding, "examples": examples}
        else:
            claim = Statement("bifurcation.direction", threshold=R0, side="forward")
            yield {"finding": Finding("undecided", claim, UNSETTLED, assuming)}

    def _structural_signs(self) -> tuple[Signs, Signs]:
        """The signs of a and b for any positive vectors on the block; the null vectors are among them."""
        local, block = self.local, self.crossing.block
        w, v = ({x: sp.Dummy(f"{s}_{x}") for x in block} for s in "wv")
        domain = widened(self.domain).with_ranges(dict.fromkeys([*w.values(), *v.values()], POSITIVE))
        left, right = local.solve(v, transposed=True), local.solve(w)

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
                hosts = [x for x in group if x in A and x not in local.model.infected]
                drained = [x for x in hosts if any(-1 in signs(A[x][y], domain, 0.2) for y in w)]
                forcing |= {
                    x: sp.Add(*[A[i][j] * w[j] for i in group if i in w for j in w]) for x in drained[:1]
                }
            totals = {x: tidy(value, domain) for x, value in local.solve(w, forcing).items()}
            a &= total(lambda x: local.form(x, totals, totals))
        return a, total(lambda x: local.form(x, right, across=self.crossing.motion))

    def _on_threshold(self) -> tuple[sp.Expr, sp.Expr, Domain]:
        """`leading` and `slope` as they are best judged, and a domain that holds every critical point."""
        crossing = self.crossing
        if crossing.critical is not None and crossing.unique:
            leading, slope = crossing.put(self.leading), crossing.put(self.slope)
            if size(leading) <= _LONGEST_PROVED and crossing.critical.is_rational_function():
                return leading, slope, self.domain.given(*crossing.conditions)
        where = self.domain.given(*crossing.needs, crossing.equation)
        return self.local.short(self.leading), self.local.short(self.slope), where

    def _example(self, sign: int, *, thorough: bool = True) -> Point | None:
        """An exact point on the threshold at which the leading coefficient has this sign."""
        domain = self.domain.given(*self.crossing.needs)
        claims = self.crossing.equation, relation(self.local.short(self.leading), ">" if sign > 0 else "<")
        if thorough:
            return find_point(domain, *claims, units=2 * _WORK)
        return attempt(lambda: Search(claims, domain).quick(40), _WORK)

    def _leading_sign(
        self, known: Signs, leading: sp.Expr, where: Domain
    ) -> tuple[Signs, str, dict[str, Point]]:
        """Its possible signs, what shows them, and an exact example of each direction that was found."""
        manageable, quick = size(leading) <= _LONGEST_PROVED, partial(self._example, thorough=False)
        points = {sign: quick(sign) if {-1, 1} <= known else None for sign in _SIDES}
        if len(known) > 1 and None in points.values() and manageable:
            known &= signs(leading, where, _WORK)
        if not {-1, 1} <= known:
            return known, CERTIFICATE, {}
        found = {sign: point for sign in _SIDES if (point := points[sign] or self._example(sign))}
        if len(found) == 1 and manageable:
            proof = prove(relation(min(found) * leading, ">"), where, units=2 * _WORK)
            if proof.proved:
                return frozenset(found), proof.basis, {}
        return known, CERTIFICATE, {_SIDES[sign]: point for sign, point in found.items()}
