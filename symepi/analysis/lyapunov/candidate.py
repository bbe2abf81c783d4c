"""The check of a user's function: its sign, that of its derivative, the region, and LaSalle's invariant set."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.calculus import diff
from symepi.algebra.domain import relation, substitute
from symepi.algebra.finding import Finding
from symepi.algebra.forms import size, tidy
from symepi.algebra.prover import certified, is_positive, is_zero, prove, slack
from symepi.algebra.prover.decide import COUNTEREXAMPLE
from symepi.algebra.rings import atoms_of, cancel
from symepi.algebra.text import say
from symepi.analysis.lyapunov import quadratic, volterra
from symepi.analysis.lyapunov.cascade import settle
from symepi.analysis.lyapunov.frame import Frame
from symepi.analysis.lyapunov.ground import holds_on_face
from symepi.analysis.lyapunov.identity import follows, reduced
from symepi.analysis.lyapunov.lasalle import centred, invariant_set
from symepi.analysis.lyapunov.layout import regrouped
from symepi.analysis.lyapunov.question import logged
from symepi.analysis.lyapunov.setting import LATE, among, search
from symepi.analysis.lyapunov.signs import Splitter, Sum
from symepi.analysis.lyapunov.system import (
    Blocked,
    System,
    along,
    collected,
    denominators,
    dot,
    equal,
    needed,
    split_logarithms,
)
from symepi.model.parts import ByName

TERMWISE = say("an exact rewriting as a sum of terms, each of that sign")


class Checker(Frame):
    """The four findings and the verdict."""

    def run(self, budget: Budget) -> None:
        self.prepare(budget)
        self.done["definiteness"] = "undecided"
        short = budget.attempt(self._collected, 0.2)
        self.derivative = self.derivative if short is None else short
        checks = {name: self.judged("undecided", name, LATE) for name in self.claims}
        steps = (("derivative", 0.5), ("definite", 0.5), ("region", 0.4), ("lasalle", 0.9))
        for name, share in steps:
            work = getattr(self, f"_{name}")
            checks[name] = budget.attempt(lambda: work(budget.left * share * 0.8), share) or checks[name]  # noqa: B023
        used = self.function.free_symbols | self.derivative.free_symbols
        names = self.setting.number.free.definitions if self.setting else {}
        self.done.update(
            finding=self._verdict(checks),
            checks=checks,
            function=self.own(self.function),
            derivative=self.own(self.derivative),
            function_short=regrouped(self.function, self.centre),
            derivative_short=self.derivative,
            definitions=ByName({k: v for k, v in names.items() if k in used}),
            equilibrium=ByName({x: self.own(value) for x, value in self.centre.items()}),
            relations=tuple(self.own(equal(e)) for e in self.relations),
            region=tuple(map(self.own, self.region)),
            constants=self.question.constants,
        )

    def _collected(self) -> sp.Expr:
        domain = self.question.domain
        forms = [collected(self.derivative, self.model.states, domain), tidy(self.derivative, domain)]
        return min(
            [forms[0], tidy(forms[0], domain), forms[1]],
            key=lambda e: size(e) * (1 if e is forms[0] else 1.5),
        )

    def _split(self, method: Callable[[Splitter, sp.Expr], Sum | None], expr: sp.Expr) -> Sum | None:
        found = (method(Splitter(self.centre, self.relations, cover), expr) for cover in self.covers)
        return next(filter(None, found), None)

    def _derivative(self, units: float) -> Finding:
        budget = Budget(units)
        point = budget.attempt(lambda: search(self.exact, [relation(self.derivative, ">")], rounds=2), 0.2)
        if point is not None:
            return self.judged("refuted", "derivative", COUNTEREXAMPLE, point)
        found = budget.attempt(self._familiar, 0.3) or budget.attempt(
            lambda: self._split(Splitter.split, -self.derivative), 0.5
        )
        if found is not None:
            rewritten = sp.Add(*[-term for term in found.terms])
            self.derivative, self.zeros = rewritten, found.zeros
            return self.judged("proved", "derivative", TERMWISE)
        answer = prove(relation(self.derivative, "<="), self.exact, units=budget.left)
        self.zeros = (self.derivative,) if answer.proved else None
        return self.judged(answer.status, "derivative", answer.basis, answer.counterexample)

    def _familiar(self) -> Sum | None:
        """The terms of a function that would have been built, if the candidate is a multiple of it."""
        model = self.model
        if not self.endemic:
            return None
        system = System(dict(model.rhs), self.centre, frozenset(model.infected), self.question.domain)
        core = needed(model.rhs, [x for x in model.states if self.function.has(x)])
        for method in (volterra.build, quadratic.build):
            try:
                built = method(system, core)
            except Blocked:
                continue
            if (
                built is None
                or built.conditions
                or not all(
                    r.lhs in {q.lhs for q in self.logs}
                    for r in logged(built.function, model.states, self.question.domain)
                )
            ):
                continue
            scale = tidy(cancel(diff(self.function, core[0]) / diff(built.function, core[0])), self.open)
            if scale.has(*core) or not is_positive(scale, self.open):
                continue
            if follows(
                self.derivative - scale * split_logarithms(sp.Add(*built.terms)), self.relations, self.open
            ):
                return Sum(tuple(-scale * term for term in built.terms), built.zeros)
        return None

    def _definite(self, units: float) -> Finding:
        budget, value = Budget(units), self.function.xreplace(self.centre)
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            why = say("{V} is undefined at the equilibrium", V=self.V)
            return self.judged("undecided", "definite", why)
        if not is_zero(value, self.open):
            note = say(
                "At the equilibrium {V} is {v}, so it is not itself positive definite; its sign is judged after"
                " subtracting that.",
                V=self.V,
                v=tidy(value, self.open),
            )
            self.done["notes"] = (*self.done.get("notes", ()), note)
        excess = self.function - value
        if point := budget.attempt(lambda: search(self.exact, [relation(excess, "<")]), 0.2):
            self.done["definiteness"] = "not semidefinite"
            return self.judged("refuted", "definite", COUNTEREXAMPLE, point)
        found = budget.attempt(lambda: self._split(Splitter.with_logarithms, self.function), 0.5)
        walls = [atom.args[0] for term in (found.terms if found else ()) for atom in term.atoms(sp.log)]
        self.tame = all(any(not cancel(w / r.lhs).has(*self.model.states) for w in walls) for r in self.logs)
        basis: str = TERMWISE
        if found is None:
            answer = prove(relation(excess, ">="), self.exact, units=budget.left * 0.7)
            if not answer.proved:
                self.done["definiteness"] = "not semidefinite" if answer.refuted else "undecided"
                return self.judged(answer.status, "definite", answer.basis, answer.counterexample)
            found, basis = Sum((excess,), (excess,)), answer.basis
        self.done["definiteness"] = "positive semidefinite"
        still = dict.fromkeys(self.model.states, sp.S.Zero)
        solved = invariant_set([*found.zeros, *self.levels], still, self.domain)[1]
        if len(self._settled(solved)) == len(still):
            self.done["definiteness"] = "positive definite"
            return self.judged("proved", "definite", basis)
        only = say("{V} is only shown to be positive semidefinite", V=self.V)
        present = [x for x in self.model.states if self.function.has(x)]
        flat = (
            [equal(x, self.centre[x]) for x in present]
            if len(present) < len(still)
            else [equal(e) for e in found.zeros]
        )
        point = search(self.exact, [*flat, self.away()], rounds=3)
        if point is None or not is_zero(self.exact.expand(excess).xreplace(point), self.open):
            return self.judged("undecided", "definite", only)
        only = say(
            "{V} is only positive semidefinite: it is nowhere less than at the equilibrium, but equals that value here",
            V=self.V,
        )
        return self.judged("refuted", "definite", only, point)

    def _settled(self, solved: dict[sp.Symbol, sp.Expr]) -> list[sp.Symbol]:
        return [
            x for x, value in solved.items() if follows(value - self.centre[x], self.relations, self.open)
        ]

    def _region(self, units: float) -> Finding:
        model, ground, base = self.model, self.ground, self.question.domain
        sided = base.given(*(f for f in self.domain.facts if not f.has(*model.states)))
        for bound in self.question.region or ():
            gap = slack(bound)
            if bound.rel_op != "!=" and any(
                holds_on_face(bound, self.bounds, model.rhs, d) for d in (base, sided)
            ):
                continue
            if bound.rel_op in ("<=", ">=", "=="):
                leaves = relation(along(gap, model.rhs), "!=" if bound.rel_op == "==" else "<")
                if point := search(self.exact, [equal(gap), leaves], rounds=3):
                    why = say("here the field points out across {b}", b=bound)
                    return self.judged("refuted", "region", why, point)
            why = say("{b} was not shown to be kept", b=bound)
            return self.judged("undecided", "region", why)
        if ground is None:
            return self.judged("undecided", "region", self.obstacle)
        there = [substitute(bound, self.centre) for bound in self.question.region or ()]
        inner = base.given(*self.bounds)
        if not all(certified(cap, inner) for cap in ground.caps) or not all(
            certified(fact, base) or certified(fact, self.exact) for fact in there
        ):
            why = say(
                "the region was not shown to hold the equilibrium and to lie in {where}",
                where=among(ground.caps),
            )
            return self.judged("undecided", "region", why)
        if any(
            not r.lhs.is_Symbol and not holds_on_face(r, self.region, model.rhs, sided) for r in self.logs
        ):
            why = say("the logarithms were not shown to stay defined")
            return self.judged("undecided", "region", why)
        why = say("the direction of the field on each face, and bounds on the population totals")
        return self.judged("proved", "region", why)

    def _lasalle(self, units: float) -> Finding:
        model, budget = self.model, Budget(units)
        if self.zeros is None:
            why = say("nothing, as it matters only once the derivative is known to keep its sign")
            return self.judged("undecided", "lasalle", why)
        field = centred(model.rhs, self.centre) if self.endemic else model.rhs
        zeros = [*self.zeros, *self.levels]
        if self.endemic and self.levels:
            keep = [*model.infected, *(self.centre[x] for x in model.infected)]
            zeros += [reduced(e, [*self.levels, *self.relations], self.open, keep) for e in self.zeros]
        direct, solved = max(
            (invariant_set(zeros, field, d) for d in self.covers), key=lambda pair: len(pair[1])
        )
        known = self._settled(solved)
        try:
            totals = self.ground.totals if self.ground else ()
            if not settle(model.rhs, known, self.centre, totals, self.question.domain):
                why = say(
                    "the derivative vanishes only where {c}, and there the equations leave no other"
                    " bounded complete orbit",
                    c=direct or [equal(dot(self.V))],
                )
                return self.judged("proved", "lasalle", why)
        except Blocked:
            pass
        healthy = dict.fromkeys(model.infected, sp.S.Zero)
        for fixed in (dict.fromkeys(model.states, sp.S.Zero), healthy, {}):
            speeds = [f.xreplace(fixed) for f in model.rhs.values()]
            if any(f.has(sp.nan, sp.zoo) for f in speeds):
                continue
            still = [*map(equal, fixed), *(equal(f) for f in speeds if f != 0), self.away()]
            if point := budget.attempt(lambda: search(self.exact, still, rounds=3), 0.45):  # noqa: B023
                why = say("this state is another equilibrium")
                return self.judged("refuted", "lasalle", why, point)
        why = say(
            "the equations were not shown to rule out other orbits where {c}",
            c=direct or [equal(dot(self.V))],
        )
        return self.judged("undecided", "lasalle", why)

    def _verdict(self, checks: dict[str, Finding]) -> Finding:
        claim = say(
            "{V} is a Lyapunov function that makes the {which} equilibrium globally asymptotically stable in {where}:"
            " that set is invariant, and there {V} is nowhere less than at the equilibrium and never increases",
            V=self.V,
            which=say("endemic") if self.endemic else say("disease-free"),
            where=among(self.region),
        )
        signed = self.done["definiteness"].startswith("positive")
        required = [
            checks[name]
            for name in ("derivative", "definite", "region", "lasalle")
            if name != "definite" or not signed
        ]
        for check in required:
            if check.refuted:
                why = say("it is false that {c}", c=check.claim)
                return Finding("refuted", claim, why, self.assuming, check.counterexample)
        for check in required:
            if not check.proved:
                why = say("it was not settled whether {c}", c=check.claim)
                return Finding("undecided", claim, why, self.assuming)
        states = self.model.states
        rough = [
            a
            for a in atoms_of([self.function])
            if a.args and a.has(*states) and not isinstance(a, sp.log | sp.exp)
        ]
        closed = {r.lhs: r.rhs for r in self.region if r.rel_op == "=="}
        divisors = [closed.get(d, d) for d in denominators([self.function], states)]
        if rough or not self.tame or not all(is_positive(d**2, self.open) for d in divisors):
            why = say("{V} was not shown to be smooth on the closure of its sublevel sets", V=self.V)
            return Finding("undecided", claim, why, self.assuming)
        why = say("LaSalle's invariance principle")
        if not checks["definite"].proved:
            why = say(
                "{p}, and for stability the theorem of Iggidr, Kalitine and Outbib on semidefinite functions",
                p=why,
            )
        return Finding("proved", claim, why, self.assuming)
