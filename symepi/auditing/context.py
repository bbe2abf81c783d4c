"""One claim's surroundings: its model, its names, and the set of points on which it must hold."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import POSITIVE, Domain, relation, substitute
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding
from symepi.algebra.forms import MIRROR, size, tidy
from symepi.algebra.prover import admissible_points, is_empty, is_positive, negation, prove
from symepi.algebra.prover.decide import COUNTEREXAMPLE
from symepi.algebra.prover.search import Search
from symepi.algebra.text import Text, say
from symepi.analysis.disease_free import DiseaseFree, disease_free_state
from symepi.analysis.r0 import R0Result, reproduction_number
from symepi.auditing.claims import Claim
from symepi.auditing.formulas import Formula, Reader
from symepi.auditing.mend import Edit, mend
from symepi.auditing.models import Models, special_values
from symepi.auditing.outcome import Outcome
from symepi.auditing.splits import Split, derived_split
from symepi.errors import AnalysisError, InputError, suggestion
from symepi.model.convert import Converter, names, shown
from symepi.model.core import Model

EXACT = say("exact arithmetic at the model's values")
_LONG = 60
_NOWHERE = say("no admissible point was found at which the claim has a meaning; look for a division by zero")


class Context:
    """With `split`, the claim is tried under another F/V split, and no correction is sought."""

    def __init__(
        self,
        claim: Claim,
        settings: Mapping[str, Any],
        models: Models,
        budget: Budget,
        split: Split | None = None,
    ) -> None:
        from symepi.auditing import quantities

        self.claim, self.settings, self.models, self.budget = claim, settings, models, budget
        self.model = models.symbolic(settings)
        given = claim.settings.get("set", {})
        own = "scenario" in claim.settings or len(given) > len(special_values(self._unfixed, given))
        self.numeric: bool = settings.get("numeric", own)
        """Whether the claim is about the model's values alone."""
        self.other, self.used_split = split, False
        self.base = self.model.domain
        self.balls: dict[sp.Symbol, Any] = {}
        """Enclosures of irrational coordinates, at the model's values."""
        self.state: Mapping[sp.Symbol, sp.Expr] = {}
        """What the compartments in the printed formulas stand for."""
        self.conventions: list[str] = []
        self.remarks: list[str] = []
        """What the reader of a claim that holds should still be told."""
        self.memo: dict[Any, Any] = {}
        self.wording = ""
        """The claim in words, as soon as its judge has read it."""
        self.exact_match = self.weak_match = False
        """Whether the claim gives values that would identify another split; and too few digits to do so."""
        self.reader = Reader(
            self.model, settings.get("definitions", {}), quantities.derived(self), quantities.calls(self)
        )
        self.constants = {}
        for name, span in settings.get("constants", {}).items():
            if self.reader.has(name):
                raise InputError(f"constants.{name}: this name is taken. Choose another.")
            self.constants[Converter().name(name, "constants")] = Converter().range(span, f"constants.{name}")
        self.reader.free += self.constants
        self._domains: dict[Any, Domain] = {}

    @property
    def _unfixed(self) -> Model:
        return self.models.symbolic({**self.settings, "set": {}, "fix": {}})

    @cached_property
    def valued(self) -> Model:
        return self.models.valued(self.settings)

    def need(self, domain: Domain) -> None:
        """Take on the names and conditions that a derived quantity comes with."""
        base = self.base
        if domain is base or (set(domain.facts) <= set(base.facts) and _knows(base, domain)):
            return
        if set(base.facts) <= set(domain.facts) and _knows(domain, base):
            self.base = domain
        else:
            self.base = (
                base.with_ranges(domain.ranges).with_definitions(domain.definitions).given(*domain.facts)
            )

    @cached_property
    def free(self) -> DiseaseFree:
        state = self.within(lambda: disease_free_state(self.model))
        self.need(state.domain)
        return state

    @cached_property
    def derived(self) -> R0Result:
        result = reproduction_number(self.model, 0.8 * self.budget.left)
        if not result.complete:
            raise AnalysisError(result.missing[0])
        self.need(result.domain)
        return result

    @property
    def split(self) -> Split:
        self.used_split, own = True, derived_split(self.derived)
        return self.other or own

    def within(self, work: Any, share: float = 0.9) -> Any:
        """The result of a step that cannot return a part of it."""
        result = self.budget.attempt(work, share)
        if result is None:
            raise TimeoutError
        return result

    def compartment(self, name: Any, where: str) -> sp.Symbol:
        symbol = Converter([x.name for x in self.model.states]).name(name, where)
        if symbol not in self.model.states:
            raise InputError(
                f"{where}: '{symbol}' is not a compartment.{suggestion(symbol.name, self.model.states)}"
                f" They are: {', '.join(map(str, self.model.states))}."
            )
        return symbol

    @cached_property
    def order(self) -> tuple[sp.Symbol, ...]:
        """The compartments that the work's vectors and matrices run over."""
        if "order" not in self.settings:
            return self.model.states
        order = tuple(self.compartment(name, "order") for name in names(self.settings["order"]))
        if not order or len(set(order)) < len(order):
            raise InputError("order: name each compartment once.")
        return order

    @property
    def infected(self) -> tuple[sp.Symbol, ...]:
        """The rows of F, V and K, in the work's order."""
        own = self.model.require_infected()
        if not {*own} & {*self.order}:
            raise InputError(f"order: it names no infected compartment. Add {', '.join(map(str, own))}.")
        return tuple(x for x in self.order if x in own) if "order" in self.settings else own

    def entries(self, value: Any, where: str) -> dict[sp.Symbol, Any]:
        """A printed vector, as a list in `order` or a table by compartment."""
        if isinstance(value, Mapping) and value:
            return {self.compartment(name, where): entry for name, entry in value.items()}
        if not isinstance(value, list | tuple) or len(value) != len(self.order):
            raise InputError(
                f"{where}: expected a list with an entry for each of {', '.join(map(str, self.order))}, or a"
                f" table such as {{{self.order[0]} = ...}}, but found {shown(value)}. `order` changes the list."
            )
        return dict(zip(self.order, value, strict=True))

    # Relations.

    def meaning(self, written: sp.Basic, where: str) -> sp.Basic:
        """A relation in the model's names. Comparisons of R0 with a number are made free of roots."""
        if isinstance(written, sp.And | sp.Or):
            return written.func(*[self.meaning(part, where) for part in written.args])
        op = self.compares_r0(written)
        return self.r0_versus(op, sp.S.One) if op else self.reader.value(written, where)

    def compares_r0(self, written: sp.Rel) -> str:
        """The operator, if a relation compares R0 or a power of it with 1."""
        turned = written.rhs, MIRROR.get(written.rel_op, written.rel_op), written.lhs
        for left, op, level in ((written.lhs, written.rel_op, written.rhs), turned):
            base, power = left.as_base_exp()
            if self.reader.is_r0(base) and level == 1 and power.is_Rational and power > 0:
                return op
        return ""

    def r0_versus(self, op: str, level: sp.Expr) -> sp.Basic:
        found: list[Any] = [s.root.versus(level**s.root.period) for s in self.derived.strands]
        if None in found:
            raise AnalysisError("the next-generation matrix is too large to compare R0 exactly.")
        if not found:
            return relation(0, op, level)
        below = sp.And(*[claim for side in found for claim in side[0]])
        above = sp.Or(*[side[1] for side in found])
        equal = sp.And(*found[0][2]) if len(found) == 1 else sp.And(negation(below), negation(above))
        plain = {"<": below, ">": above, "==": equal}
        return plain[op] if op in plain else negation(plain[{"<=": ">", ">=": "<", "!=": "=="}[op]])

    @cached_property
    def when(self) -> list[sp.Basic]:
        """The claim's conditions, as written."""
        return self.reader.relations(self.settings.get("when", []), "when")

    @cached_property
    def _meanings(self) -> list[sp.Basic]:
        return [self.meaning(fact, "when") for fact in self.when]

    @property
    def facts(self) -> list[sp.Basic]:
        """The conditions in the model's names, at the claim's point."""
        return [substitute(self.opened(fact, self.state), self.state) for fact in self._meanings]

    @property
    def domain(self) -> Domain:
        """Where the claim must hold. Read it last, since each derived quantity adds to it."""
        key = tuple(self.facts), self.base
        if key not in self._domains:
            domain = self.base.with_ranges(self.constants) if self.constants else self.base
            self._domains[key] = domain.given(*key[0])
        return self._domains[key]

    def check_conditions(self) -> None:
        """Refuse conditions that nothing meets, under which any claim would be true."""
        if self.facts and self.is_empty():
            raise InputError(
                "when: no admissible values meet these conditions. Correct one or, to take a parameter at the"
                " end of its range, use `fix`."
            )

    def is_empty(self, *facts: sp.Basic) -> bool:
        """True is a proof that the facts hold nowhere under the claim's conditions."""
        domain = self.domain.given(*facts)
        return bool(
            self.budget.attempt(lambda: Search([], domain).quick() is None and is_empty(domain, 1), 0.1, 1)
        )

    def conditioned(self, where: str, *formulas: sp.Basic) -> Model:
        """The model with the claim's conditions as its own, for an analysis that takes nothing else."""
        facts = self.domain.facts[len(self.base.facts) :]
        if any(e.has(*self.constants) for e in (*formulas, *facts)) or any(
            f.has(*self.model.states) for f in facts
        ):
            raise InputError(
                f"{where}: this kind of claim takes no constants, and no compartments in `when`."
            )
        if self.numeric:
            self.evaluator()
            return self.valued.specialize(self.valued.values).plain
        return self.model.replace(assume=[*self.model.assume, *facts]).plain if facts else self.model

    @property
    def hypotheses(self) -> tuple[str, ...]:
        """What a finding assumes, with the conditions as the work wrote them."""
        written = [say("{fact}", fact=self.reader.show(fact)) for fact in self.when]
        fixed = [say("{fact}", fact=relation(p, "==", value)) for p, value in self.model.fixed.items()]
        values = [say("the model's values")] if self.numeric else []
        base = () if self.numeric else self.base.assuming
        return tuple(dict.fromkeys((*base, *fixed, *written, *values, *self.conventions)))

    @property
    def values(self) -> dict[sp.Symbol, sp.Rational]:
        """The numbers of the parameters, and of the sizes of closed populations."""
        sizes = self.base.ranges.keys() - self.model.domain.ranges.keys()
        return {**(disease_free_state(self.valued).point if sizes else {}), **self.valued.values}

    def evaluator(self, *exprs: sp.Basic) -> Evaluator:
        """Exact values at the model's numbers, after checking that the formulas have all that they need."""
        self.numeric, point = True, {**self.values, **self.balls}
        used = set().union(*(self.base.expand(e).free_symbols for e in exprs))
        for name in sorted(used - point.keys(), key=str):
            fix = "Say at which point with `at`." if name in self.model.states else "Give it one under `set`."
            raise InputError(f"{self.claim.kind}: {name} has no value. {fix}")
        at = Evaluator(point, self.base.definitions)
        for fact in (*self.base.facts, *self.facts):
            if at.holds(fact) is False:
                raise AnalysisError(say("the model's values break {f}", f=fact))
        return at

    def prove(self, claim: sp.Basic, share: float = 0.6, given: Sequence[sp.Basic] = ()) -> Finding:
        """Judge a relation wherever the claim must hold, or at the model's values."""
        domain, units = self.domain.given(*given), self.budget.left * share
        if self.numeric:
            return self._prove_at_values(claim, domain, units)
        if size(claim) > _LONG and not claim.has(sp.Eq):
            # On a long inequality a certificate fails slowly, so the search goes first.
            point = self.budget.attempt(lambda: Search([negation(claim)], domain).thorough(), 0.3 * share, 3)
            if point is not None:
                return self.refutation(point)
        finding = self._prove_opaque(claim, domain, 0.6 * units) or prove(claim, domain, units=units)
        if finding.proved and not self._has_meaning(claim, domain):
            finding = Finding("undecided", finding.claim, _NOWHERE)
        return replace(finding, assuming=tuple(a for a in finding.assuming if a not in domain.assuming))

    def _prove_opaque(self, claim: sp.Basic, domain: Domain, units: float) -> Finding | None:
        """A proof that takes each positive shorthand as any positive number, which keeps polynomials small."""
        if "opaque" not in domain.memo:
            named = [name for name in self.model.shorthands if is_positive(name, self.model.domain)]
            kept = {name: body for name, body in domain.definitions.items() if name not in named}
            domain.memo["opaque"] = replace(
                domain.with_ranges(dict.fromkeys(named, POSITIVE)), definitions=kept
            )
        wider = domain.memo["opaque"]
        used = claim.free_symbols.union(*(fact.free_symbols for fact in domain.facts))
        if not used & domain.definitions.keys() - wider.definitions.keys():
            return None
        finding = prove(claim, wider, units=units)
        return finding if finding.proved else None

    def opened(self, value: Any, names: Collection[sp.Symbol]) -> Any:
        """Write out the shorthands that hide any of the names."""
        table = self.base.definitions if names else {}
        hiding = {s: table[s] for s in value.free_symbols & table.keys() - {*names}}
        hiding = {
            s: body for s, body in hiding.items() if self.base.expand(body).has(*names) or body.has(*names)
        }
        return self.opened(substitute(value, hiding), names) if hiding else value

    def _has_meaning(self, claim: sp.Basic, domain: Domain) -> bool:
        """False if the claim is defined at none of some admissible points; the prover would call it true."""
        poles = [p.base for p in claim.atoms(sp.Pow) if p.exp.is_negative or not p.exp.is_Integer]
        poles = [base for base in poles if not base.is_Symbol]
        if not poles and not claim.has(sp.log):
            return True
        points = self.budget.attempt(lambda: admissible_points(domain, claim.free_symbols, 3), 0.2, 2)
        sides = [side for part in claim.atoms(sp.Rel) for side in part.args]
        defined = (
            all(is_defined(side, Evaluator(p, domain.definitions)) for side in sides) for p in points or ()
        )
        return not points or any(defined)

    def _prove_at_values(self, claim: sp.Basic, domain: Domain, units: float) -> Finding:
        values, wording = self.values, say("{claim}", claim=claim)
        loose = domain.expand(claim).free_symbols - values.keys() - self.balls.keys()
        if self.balls or not loose & {*self.model.states, *self.constants}:
            verdict = self.evaluator(claim).holds(claim)
            if verdict is not None:
                status: Any = "proved" if verdict else "refuted"
                return Finding(status, wording, EXACT, (), None if verdict else values)
            if self.balls:
                return Finding("undecided", wording, say("interval arithmetic"))
        self.evaluator(*(domain.expand(claim).free_symbols - {*self.model.states, *self.constants}))
        claim, *facts = (substitute(domain.expand(e), values) for e in (claim, *domain.facts))
        if any(e.has(sp.nan, sp.zoo) for e in (claim, *facts)):
            return Finding("undecided", wording, _NOWHERE)
        spans = {s: span for s, span in domain.ranges.items() if s not in values}
        rest = Domain(spans, tuple(f for f in facts if f.free_symbols), incidental=domain.incidental)
        finding = prove(claim, rest, units=units)
        if finding.proved and not self._has_meaning(claim, rest):
            return Finding("undecided", wording, _NOWHERE)
        point = None if finding.counterexample is None else {**values, **finding.counterexample}
        extra = tuple(a for a in finding.assuming if a not in rest.assuming)
        return replace(finding, assuming=extra, counterexample=point)

    def refutation(self, point: Mapping[sp.Symbol, Any], basis: str = COUNTEREXAMPLE) -> Finding:
        return Finding("refuted", "", basis, (), dict(point))

    def compare(self, printed: Formula, truth: sp.Expr, name: Any = None, share: float = 0.5) -> Outcome:
        """Judge that a printed formula is `truth`; if it is not, give that and the edit that mends it."""
        if printed.value == truth and truth.is_Atom:
            return Outcome(self.prove(sp.true))
        finding = self.prove(relation(printed.value, "==", truth), share)
        if not finding.refuted or self.other:
            return Outcome(finding)
        edit = self.edit(printed, truth)
        right = self.tidy(truth)
        if edit is not None and not self.reader.is_derived(edit.mended):
            own = self.reader.value(edit.mended, "")
            right = own if size(own) <= 1.5 * size(right) else right
        return Outcome(finding, ((name, right),), self._words(edit, name))

    def tidy(self, expr: sp.Expr) -> sp.Expr:
        return self.budget.attempt(lambda: tidy(expr, self.domain), 0.3) or expr

    def edit(self, printed: Formula, truth: sp.Expr) -> Edit | None:
        """The small edit that mends a formula as it is written, if there is one."""
        if self.other or self.numeric or printed.written.is_Number or truth == 0:
            return None
        opened = self.reader.abbreviations
        known = {**{name: body.xreplace(self.state) for name, body in opened.items()}, **self.state}
        known = {name: body for name, body in known.items() if name != body}
        opened = {name: body for name, body in opened.items() if not self.reader.is_derived(name)}
        return self.budget.attempt(lambda: mend(printed.written, truth, self.domain, known, opened), 0.4, 6)

    def edits(self, printed: Formula, truth: sp.Expr, name: Any = None) -> tuple[str, ...]:
        return self._words(self.edit(printed, truth), name)

    def _words(self, edit: Edit | None, name: Any) -> tuple[str, ...]:
        if edit is None:
            return ()
        words = self._shown(edit.words)
        return (words if name is None else say("in {n}, {w}", n=name, w=words),)

    def _shown(self, value: Any) -> Any:
        if isinstance(value, Text):
            return value.edited(arguments={k: self._shown(v) for k, v in value.arguments.items()})
        return self.reader.show(value)


def is_defined(expr: sp.Expr, at: Evaluator) -> bool:
    try:
        at.value(expr)
    except ArithmeticError:
        return False
    return True


def _knows(domain: Domain, other: Domain) -> bool:
    return (
        other.ranges.keys() <= domain.ranges.keys() and other.definitions.keys() <= domain.definitions.keys()
    )
