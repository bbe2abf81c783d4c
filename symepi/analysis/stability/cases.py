"""The proof or refutation of stability at one family of equilibria, in steps that can each be cut short."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from symepi.algebra.budget import Budget
from symepi.algebra.domain import POSITIVE, Domain, relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.finding import Finding, Step
from symepi.algebra.prover import find_point, prove
from symepi.algebra.prover.certificate import PLUS
from symepi.algebra.prover.decide import COUNTEREXAMPLE
from symepi.algebra.prover.search import Point
from symepi.algebra.rings import Ring
from symepi.algebra.routh import Quantity
from symepi.algebra.text import join, say
from symepi.analysis.equilibria import Family, SteadySystem
from symepi.analysis.r0 import R0Result
from symepi.analysis.stability import sentences
from symepi.analysis.stability.chart import Chart
from symepi.analysis.stability.dominance import dominated
from symepi.analysis.stability.pieces import Piece, split
from symepi.analysis.stability.witness import completed, grows, unstable_point
from symepi.analysis.stability.writing import M_MATRIX
from symepi.dynamics.structure import populations
from symepi.model.core import Model
from symepi.model.parts import ByName

_SMALL = 4
_LARGEST_EXPANDED = 7
_MOST_TERMS_FOR_SOLVER = 250


@dataclass(frozen=True)
class Setting:
    """What the families of one model share. `steady` is its system without laws and counters."""

    model: Model
    steady: SteadySystem
    r0: R0Result | None

    @property
    def variables(self) -> list[sp.Symbol]:
        return list(self.steady.reduced)

    @property
    def hypotheses(self) -> tuple[str, ...]:
        return tuple(say("{law}", law=law) for law in self.steady.laws)


class Case:
    """One family. `split` comes first; the other steps improve on what `finding` can say."""

    chart: Chart
    kind: str
    support: tuple[sp.Symbol, ...]
    state: ByName[sp.Expr]
    domain: Domain
    jacobian: sp.ImmutableMatrix

    def __init__(self, setting: Setting) -> None:
        self.setting, self.model = setting, setting.model
        self.pieces: list[Piece] | None = None
        self.witness: Point | None = None

    @property
    def smooth(self) -> bool:
        return not self.jacobian.has(sp.nan, sp.zoo, sp.Piecewise)

    @property
    def assuming(self) -> tuple[str, ...]:
        return (*self.domain.assuming, *self.setting.hypotheses)

    @property
    def doubtful(self) -> list[Piece]:
        """The pieces that are neither proved stable, nor neutral, nor governed by R0."""
        return [p for p in self.pieces or () if p.open and not p.neutral and not p.threshold]

    @property
    def unstable(self) -> bool:
        return any(piece.unstable and not piece.threshold for piece in self.pieces or ())

    def split(self) -> None:
        raise NotImplementedError

    def refute(self, budget: Budget) -> None:
        raise NotImplementedError

    def finding(self) -> Finding:
        raise NotImplementedError

    def _blocks(self, chart: Chart, variables: Sequence[sp.Symbol]) -> list[Piece]:
        places = [self.setting.variables.index(x) for x in variables]
        matrix = [[self.jacobian[i, j] for j in places] for i in places]
        return split(
            matrix, variables, chart, self.model.discrete, populations(self.model), self.model.infected
        )

    def certify(self, budget: Budget) -> None:
        """Expand each block that needs it, and look for sign certificates."""
        for block in list(self.pieces or ()):
            if block.coefficients is None and block.degree <= (
                _SMALL if block.theorem else _LARGEST_EXPANDED
            ):
                budget.attempt(
                    partial(self._expand, block),
                    0.1 if block.theorem else 0.4,
                    0.5 if block.theorem or block.threshold else 1.5,
                )
        for piece in self.pieces or ():
            if piece.coefficients is not None and piece.degree <= _SMALL:
                settled = piece.theorem or piece.threshold
                budget.attempt(
                    partial(piece.certify, hopeful=True), 0.1 if settled else 0.4, 0.3 if settled else 0.8
                )

    def _expand(self, block: Piece) -> None:
        assert self.pieces is not None
        if block.theorem or block.threshold:
            block.coefficients = block.characteristic()
        else:
            place = self.pieces.index(block)
            self.pieces[place : place + 1] = block.factored()

    def insist(self, budget: Budget) -> None:
        """The dearer methods, for the conditions that are still open."""
        for block in self.doubtful:
            if block.coefficients is None and block.degree <= _LARGEST_EXPANDED:
                budget.attempt(partial(self._expand, block), 0.3)
        for piece in self.doubtful:
            if piece.coefficients is not None and self.witness is None and not self.unstable:
                budget.attempt(piece.certify, 0.6)
            for quantity in piece.open if piece.coefficients is not None else ():
                if quantity not in piece.judged and 1 in piece.known.get(quantity, ()):
                    budget.attempt(partial(self._ask, piece, quantity, budget.left / 2), 0.6)

    def _ask(self, piece: Piece, quantity: Quantity, units: float) -> None:
        value, chart = piece.criterion[quantity], piece.chart
        if len(value) <= _MOST_TERMS_FOR_SOLVER:
            domain = chart.domain if chart.values else chart.source
            finding = prove(relation(chart.ring.expr(value), ">"), domain, units=units)
            if finding.proved:
                piece.judged[quantity], piece.known[quantity] = finding, PLUS
            elif finding.counterexample is not None:
                self._record(dict(finding.counterexample), chart)

    def _record(self, point: Point, chart: Chart) -> None:
        """Note the conditions that fail at a point of a chart."""
        raise NotImplementedError

    def _note_failures(self, point: Point) -> None:
        at = Evaluator(point, self.domain.definitions)
        parameters = {s: v for s, v in point.items() if s not in self.model.states}
        for piece in self.doubtful:
            if piece.coefficients is not None and (criterion := piece.criterion_at(at)) is not None:
                for quantity in piece.open:
                    if criterion[quantity] <= 0:
                        piece.judged.setdefault(
                            quantity, Finding("refuted", "", COUNTEREXAMPLE, (), parameters)
                        )

    def _undecided(self, claim: str) -> Finding:
        if not self.smooth:
            return Finding("undecided", claim, sentences.NOT_SMOOTH, self.assuming)
        if any(1 not in known for piece in self.doubtful for known in piece.known.values()):
            return Finding("undecided", claim, sentences.never_strict(self.model.discrete), self.assuming)
        blocks = [sentences.block(piece.variables) for piece in self.doubtful]
        basis = sentences.unsettled(list(dict.fromkeys(blocks))) if blocks else sentences.LATE
        return Finding("undecided", claim, basis, self.assuming)


class FreeCase(Case):
    """The disease-free state of the next-generation method: F - V, and a block without infection."""

    def __init__(self, setting: Setting, r0: R0Result) -> None:
        super().__init__(setting)
        self.r0, self.kind, self.domain = r0, "disease-free", r0.domain
        self.state = ByName({x: r0.free.named[x] for x in setting.steady.unknowns})
        self.support = tuple(x for x, value in self.state.items() if value != 0)
        place = {x: i for i, x in enumerate(setting.variables)}
        matrix = setting.steady.jacobian.xreplace(r0.free.named).as_mutable()
        for i, x in enumerate(r0.infected):
            matrix[place[x], :] = sp.zeros(1, len(place))
            for j, y in enumerate(r0.infected):
                own = int(self.model.discrete and i == j)
                matrix[place[x], place[y]] = own + r0.linear.F[i][j] - r0.linear.V[i][j]
        self.jacobian = sp.ImmutableMatrix(matrix)

    @property
    def smooth(self) -> bool:
        places = [i for i, x in enumerate(self.setting.variables) if x not in self.r0.infected]
        return not any(self.jacobian[i, j].has(sp.nan, sp.zoo, sp.Piecewise) for i in places for j in places)

    def split(self) -> None:
        r0, infected = self.r0, list(self.r0.infected)
        sides = [side for claim in r0.threshold.below[:1] for side in claim.args] if r0.threshold else []
        entries = [e for e in self.jacobian if not e.has(sp.nan, sp.zoo)]
        self.chart = Chart([], [*entries, *sides], self.domain)
        places = [self.setting.variables.index(x) for x in infected]
        matrix = [[self.jacobian[i, j] for j in places] for i in places]
        carriers = split(matrix, infected, self.chart, self.model.discrete)
        for piece in carriers:
            own = [infected.index(x) for x in piece.variables]
            piece.threshold = any(r0.linear.F[i][j] != 0 for i in own for j in own)
            piece.theorem = None if piece.threshold else sentences.TRANSFERS_ONLY
        others = [x for x in self.setting.variables if x not in infected]
        self.pieces = [*(self._blocks(self.chart, others) if others else ()), *carriers]

    def refute(self, budget: Budget) -> None:
        below = self.r0.threshold.below if self.r0.threshold else None
        for piece in self.doubtful if below is not None else ():
            for quantity in piece.open if piece.coefficients is not None else ():
                if self.witness is None and -1 in piece.known.get(quantity, ()):
                    negative = relation(self.chart.ring.expr(piece.criterion[quantity]), "<")
                    self.witness = find_point(self.domain, negative, *below or (), units=budget.left / 3)

    def _record(self, point: Point, chart: Chart) -> None:
        self._note_failures(point)

    def finding(self) -> Finding:
        neutral = sum(piece.neutral for piece in self.pieces or ())
        transmits = any(piece.threshold for piece in self.pieces) if self.pieces else True
        claim = sentences.threshold_claim(self.r0.symbol, neutral, transmits, self.model.discrete)
        claim = sentences.without(claim, self.setting.steady.counters)
        if self.witness is not None:
            return Finding("refuted", claim, COUNTEREXAMPLE, self.assuming, self.witness)
        if self.pieces is None or self.doubtful:
            return self._undecided(claim)
        steps = [Step(sentences.TRIANGULAR), Step(M_MATRIX if transmits else sentences.TRANSFERS_ONLY)]
        hosts = [p for p in self.pieces if not (p.threshold or p.theorem or p.neutral)]
        steps += [Step(sentences.hosts_stable(self.model.discrete))] * bool(hosts)
        return Finding("proved", claim, sentences.THRESHOLD_THEOREM, self.assuming, steps=tuple(steps))


class FamilyCase(Case):
    """Any other family, on the chart of its own coordinates. `siblings` have the same support."""

    def __init__(self, setting: Setting, family: Family, siblings: Sequence[Family], hints: Point) -> None:
        super().__init__(setting)
        self.family, self.kind, self.support, self.siblings = family, family.kind, family.support, siblings
        steady, r0 = setting.steady, setting.r0
        zeros = {x: sp.S.Zero for x in steady.unknowns if x not in family.support}
        self.state = ByName({x: zeros.get(x, x) for x in steady.unknowns})
        self.jacobian = steady.jacobian.xreplace(zeros)
        shares = [c for c in (r0.conditions if r0 else ()) if c.free_symbols <= steady.domain.ranges.keys()]
        positive = [x for x in family.support if steady.domain.range_of(x).low == 0]
        domain = steady.domain.given(*shares).with_ranges(dict.fromkeys(positive, POSITIVE))
        self.domain = replace(domain, hints={**domain.hints, **hints})
        self.drift = {x: self.model.drift[x].xreplace(zeros) for x in steady.unknowns}
        self.laws = [(law.lhs - law.rhs).xreplace(zeros) for law in steady.laws]
        own = [*(e.lhs - e.rhs for e in family.equations), *(x - family.state[x] for x in family.support)]
        self.own = [e.xreplace(family.roots).xreplace(zeros) for e in own] if siblings else []

    @property
    def smooth(self) -> bool:
        return super().smooth and not any(f.has(sp.nan, sp.zoo) for f in self.drift.values())

    def _chart(self, *, exact: bool = False, coordinates: bool = False) -> Chart:
        """Parameters are solved for before coordinates, unless `coordinates`."""
        equations = {x: f for x, f in self.drift.items() if x in self.setting.steady.reduced}
        for group in populations(self.model):
            members = [x for x in group if equations.get(x, 0) != 0]
            if len(members) > 1:
                ring = Ring.of(*(equations[x] for x in members))
                total = sp.Add(*[equations[x] for x in members])
                longest = max(members, key=lambda x: len(ring.frac(equations[x])))
                if len(ring.frac(total)) < len(ring.frac(equations[longest])):
                    equations[longest] = total
        spared = self.domain.ranges.keys() - set(self.support) if coordinates else self.support
        others = [*self.jacobian, *self.support]
        return Chart(
            [*equations.values(), *self.laws, *self.own], others, self.domain, exact=exact, spared=spared
        )

    def split(self) -> None:
        self.chart = self._chart()
        pieces = self._blocks(self.chart, self.setting.variables)
        for piece in pieces:
            piece.theorem = self._comparison(piece)
        self.pieces = pieces

    def _comparison(self, piece: Piece) -> str | None:
        chart, n = piece.chart, piece.degree
        if n == 1 or any(self.state.get(x) == 0 for x in piece.variables):
            return None
        rows = piece.rows
        if self.model.discrete:
            if any(-1 in chart.signs(entry) for row in rows for entry in row):
                return None
            rows = [[entry - int(i == j) for j, entry in enumerate(row)] for i, row in enumerate(rows)]
        hosts = dominated(rows, [chart.frac(x.xreplace(self.state)) for x in piece.variables], chart)
        return None if hosts is None else sentences.comparison([piece.variables[i] for i in hosts])

    def refute(self, budget: Budget) -> None:
        """Search the exact chart for an equilibrium with a growing eigenvalue."""
        chart = self._chart(exact=True) if self.chart.relaxed else self.chart
        for piece in self.doubtful:
            if self.witness is None:
                confirm = partial(self._unstable_at, piece, chart)
                rounds = 12 if piece.degree <= _LARGEST_EXPANDED else 5
                definitions = {**self.domain.definitions, **chart.domain.definitions}
                where = replace(chart.domain, definitions=definitions)
                self.witness = unstable_point(piece.matrix, where, self.model.discrete, confirm, rounds)
        if self.witness is not None:
            self._note_failures(self.witness)

    def _equilibrium(self, point: Point, chart: Chart) -> Point | None:
        if chart.relaxed:
            return None
        full = completed(point, chart.domain, self.domain, [*self.drift.values(), *self.laws, *self.own])
        return full if full is not None and all(full[x] != 0 for x in self.support) else None

    def _unstable_at(self, piece: Piece, chart: Chart, point: Point) -> Point | None:
        full = self._equilibrium(point, chart)
        at = Evaluator(full or {}, self.domain.definitions)
        return full if full is not None and grows(piece.matrix, at, self.model.discrete) else None

    def _record(self, point: Point, chart: Chart) -> None:
        if (full := self._equilibrium(point, chart)) is not None:
            found = (self._unstable_at(piece, chart, point) for piece in self.doubtful)
            self.witness = self.witness or next((p for p in found if p is not None), None)
            self._note_failures(full)

    def insist(self, budget: Budget) -> None:
        """Before the dearer methods, see whether another chart shows the signs."""
        if self.witness is None and not self.unstable:
            budget.attempt(self._rechart, 0.3)
        super().insist(budget)

    def _rechart(self) -> None:
        chart = self._chart(coordinates=True)
        for piece in self.doubtful:
            if piece.coefficients is not None and piece.degree == len(piece.matrix) <= _SMALL:
                rows = [[chart.frac(entry) for entry in row] for row in piece.matrix]
                twin = Piece(chart, piece.variables, piece.matrix, rows, piece.discrete)
                twin.coefficients = twin.characteristic()
                twin.known = {q: known for q, known in piece.known.items() if known == PLUS}
                twin.certify()
                piece.known |= {q: known for q, known in twin.known.items() if known == PLUS}

    def finding(self) -> Finding:
        family, discrete = self.family, self.model.discrete
        signed = any(self.domain.range_of(x) != POSITIVE for x in self.support)
        subject = sentences.subject(family, self.siblings, signed)
        neutral = 0 if self.doubtful else sum(piece.neutral for piece in self.pieces or ())
        above = self.setting.r0.symbol if self.setting.r0 and family.above_threshold else None
        claim = sentences.family_claim(subject, self.unstable, neutral, above, discrete, bool(self.support))
        claim = sentences.without(claim, self.setting.steady.counters)
        if self.unstable:
            return Finding("proved", claim, sentences.negative_condition(discrete), self.assuming)
        if self.witness is not None:
            parameters = {s: v for s, v in self.witness.items() if s not in self.model.states}
            at = [relation(x, "==", value) for x, value in (self.unstable_state or {}).items()]
            return Finding("refuted", claim, sentences.grows_at(join(at, ", ")), self.assuming, parameters)
        if self.pieces is None or self.doubtful:
            return self._undecided(claim)
        steps, compared = [Step(sentences.CHART), Step(sentences.BLOCKS)], False
        for piece in self.pieces:
            certified = all(piece.known.get(q) == PLUS for q in piece.quantities)
            compared |= not certified and not piece.neutral
            if piece.degree > 1:
                reason = sentences.certified(discrete, bool(piece.judged)) if certified else piece.theorem
                steps.append(Step(sentences.block_stable(piece.variables, reason)))
        steps += [Step(sentences.LINEAR_FACTORS)] * any(p.degree == 1 and not p.neutral for p in self.pieces)
        return Finding(
            "proved", claim, sentences.method(discrete, compared), self.assuming, steps=tuple(steps)
        )

    @property
    def unstable_state(self) -> ByName[sp.Expr] | None:
        if self.witness is None:
            return None
        return ByName({x: value.xreplace(self.witness) for x, value in self.state.items()})
