"""The system with no one infected: that it stays so, and what its rates take for granted."""

from __future__ import annotations

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.forms import condition
from symepi.algebra.printing import formula
from symepi.algebra.prover import is_positive, is_zero
from symepi.dynamics.structure import model_rates
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.result import shared


def without_infection(expr: sp.Expr, model: Model) -> sp.Expr:
    """The expression with every infected compartment at zero. A part that rates share is visited once."""
    known = _known_without_infection(model)

    def value(e: sp.Expr) -> sp.Expr:
        if e.args and e not in known:
            args = tuple(map(value, e.args))
            product = e.is_Mul and 0 in args and not any(arg.has(sp.nan, sp.zoo) for arg in args)
            power = e.is_Pow and args[0] == 0 and is_positive(args[1], model.domain)
            known[e] = sp.S.Zero if product or power else e if args == e.args else e.func(*args)
        return known.get(e, e)

    return value(expr)


@shared
def _known_without_infection(model: Model) -> dict[sp.Expr, sp.Expr]:
    return dict.fromkeys(model.infected, sp.S.Zero)


def check_invariant(model: Model, x: sp.Symbol) -> None:
    rest = without_infection(model.drift[x], model)
    if rest.has(sp.nan, sp.zoo):
        raise AnalysisError(
            f"the equation of {x} divides by zero when no one is infected, so it cannot be linearised there."
            " Check its denominators, and that only infected compartments are listed as infected."
        )
    if not is_zero(rest, model.domain):
        terms = [r.expr for r in model_rates(model)[x] if without_infection(r.expr, model) != 0] or [rest]
        others = sorted({s.name for t in terms for s in t.free_symbols if s in model.uninfected})
        fix = "A constant source of infection leaves no disease-free state: remove it, or set it to 0."
        if others:
            fix = f"If that is a slip, correct it; if {' or '.join(others)} carries infection, list it as infected."
        raise AnalysisError(
            f"{x} = 0 is not invariant: the term {formula(sp.Add(*terms), model.style)} in the equation of {x}"
            f" does not vanish when no one is infected, so there is no disease-free state. {fix}"
        )


def balance_advice(model: Model) -> str:
    """How to give a population a steady size, naming the rates where births and deaths have one each."""
    for x in model.uninfected:
        own = [rate for rate in model_rates(model)[x] if rate.lead.part == {(x, 1)}]
        births, deaths = ([r.coefficient for r in own if r.gain == gain] for gain in (True, False))
        if len(births) == len(deaths) == 1 and births[0] in model.parameters:
            fix = f"--fix {births[0]}={formula(-deaths[0])}"
            return f"Make births balance deaths ({fix}), or write the model in fractions of the population."
    return "Check the births and deaths: make them balance, or set both to 0."


def shares(model: Model) -> list[sp.Rel]:
    """Conditions such as `p <= 1` where an inflow holds `1 - p` and the model gives p no range."""
    at, found = Evaluator(model.values, model.shorthands), []
    inflows = (rate for x in model.uninfected for rate in model_rates(model)[x] if rate.gain)
    for rate in (rate for rate in inflows if rate.monomials[1:]):
        for part in sp.Mul.make_args(rate.coefficient):
            if part.is_Add and part.args[0] == 1 and at.sign(part) != -1:
                found.append(condition(relation(part, ">="), model.domain))
    return [fact for fact in dict.fromkeys(found) if fact.is_Relational]
