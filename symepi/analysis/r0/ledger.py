"""Who gains and who loses each monomial of a model: the evidence on which the F/V split rests."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import sympy as sp

from symepi.dynamics.structure import model_monomials, model_rates
from symepi.dynamics.terms import Monomial, Powers, divides, numerator
from symepi.model.core import Model


class Ledger:
    def __init__(self, model: Model) -> None:
        self.infected, self.uninfected = set(model.infected), set(model.uninfected)
        self.monomials = model_monomials(model)
        self._carriers: dict[Powers, frozenset[sp.Symbol]] = {}
        self._holders: dict[Monomial, set[sp.Symbol]] = defaultdict(set)
        self._gainers: dict[Monomial, set[sp.Symbol]] = defaultdict(set)
        self._losses: dict[Powers, list[tuple[sp.Symbol, Monomial]]] = defaultdict(list)
        for x, found in model_rates(model).items():
            for rate in found:
                for term in rate.monomials:
                    self._holders[term].add(x)
                    if rate.gain:
                        self._gainers[term].add(x)
                    if term.number < 0 and x in term.above:
                        self._losses[term.part].append((x, term))
        self._birth_rates: dict[sp.Expr, set[Powers]] = defaultdict(set)
        for x in model.uninfected:
            for lead in (rate.lead for rate in model_rates(model)[x] if rate.gain):
                if not self.carriers(lead) and self._is_birth(x, lead):
                    for base, _ in numerator(lead.parameters):
                        self._birth_rates[base].add(numerator(lead.parameters))

    def carriers(self, term: Monomial) -> frozenset[sp.Symbol]:
        """The infected compartments with which a term grows."""
        if term.part not in self._carriers:
            self._carriers[term.part] = term.above & self.infected
        return self._carriers[term.part]

    def partners(self, term: Monomial) -> set[sp.Symbol]:
        """The compartments that hold exactly this term with the opposite sign."""
        return self._holders[term.opposite]

    def targets(self, loss: Monomial) -> set[sp.Symbol]:
        """The compartments in which this loss is part of a gain."""
        return self._gainers[loss.opposite]

    def sources(
        self, gain: Monomial, among: Collection[sp.Symbol], but: sp.Symbol | None = None
    ) -> list[sp.Symbol]:
        """The compartments that lose this gain, or a flow of which it is a share or a multiple."""
        return [
            x
            for x, loss in self._losses[gain.part]
            if x in among
            and x != but
            and divides(numerator(loss.parameters), numerator(gain.parameters))
            and (loss.parameters or loss == gain.opposite or not gain.parameters)
        ]

    def at_birth_rate(self, term: Monomial) -> bool:
        """Whether a term holds a rate at which uninfected individuals are born."""
        own = numerator(term.parameters)
        return any(divides(rate, own) for base, _ in own for rate in self._birth_rates[base])

    def _is_birth(self, x: sp.Symbol, term: Monomial) -> bool:
        """Births come from nowhere, or else replace the deaths of several classes at one rate."""
        alike = [m for m in self.monomials[x] if m.parameters == term.parameters and m.number > 0]
        return not self.partners(term) or len(alike) > 1
