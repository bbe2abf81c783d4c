"""A user's candidate and region, read into the model's names, with the equilibrium that they are about."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symepi.algebra.domain import Domain, relation, substitute
from symepi.algebra.prover import is_empty, is_positive, is_zero
from symepi.analysis.lyapunov.problem import names_in, starred
from symepi.analysis.r0 import R0Result
from symepi.dynamics.coefficients import Field, positive
from symepi.errors import InputError
from symepi.model.core import Model
from symepi.model.parser import parse
from symepi.model.parts import TIME

_LABEL = re.compile(r"^\s*[A-Za-z]\w*\s*(\([\w\s,]*\))?\s*=(?!=)")


@dataclass(frozen=True)
class Question:
    """`region` is None where the user gave none. `domain` has the constants and any facts about them."""

    function: sp.Expr
    region: tuple[sp.Rel, ...] | None
    constants: tuple[sp.Symbol, ...]
    centre: Field
    domain: Domain


def read(model: Model, number: R0Result | None, at: str, candidate: Any, region: Any) -> Question:
    star = starred(model)
    domain = number.domain if number else model.domain
    centre: Field = star if at == "endemic" else number.free.named if number else _origin(model)
    meanings = {star[x]: centre[x] for x in model.states}
    for name in model.definitions.keys() - model.shorthands.keys():
        meanings[sp.Symbol(f"{name}_star")] = model.autonomous(name).xreplace(centre)
    if number and number.r0_short is not None:
        meanings[number.symbol] = number.r0_short
    taken = {name.name for name in names_in(model)}
    meanings = {name: value for name, value in meanings.items() if name.name not in taken}
    known = [*meanings, *domain.ranges, *domain.definitions]

    if isinstance(candidate, str):
        candidate = _LABEL.sub("", candidate)
    new = _names(candidate) - taken - {name.name for name in known} - {TIME.name, "pi"}
    for name in sorted(new):
        if name.endswith("_star") or (number and name == number.symbol.name):
            raise InputError(
                f"candidate: '{name}' has no value in {model.name}. The coordinates of the equilibrium are"
                f" {', '.join(map(str, star.values()))}; R0 can be used where it has a closed form."
            )
    function = model.read(candidate, [*known, *sorted(new)], where="candidate")
    if function.has(TIME):
        raise InputError(
            "candidate: it depends on the time t. Write it in the compartments and parameters alone."
        )
    function = model.autonomous(function).xreplace(meanings)
    constants = tuple(sorted((s for s in function.free_symbols if s.name in new), key=str))
    if not function.has(*model.states):
        raise InputError(
            f"candidate: it holds no compartment. Write it in {', '.join(map(str, model.states))}."
        )
    if function.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        empty = ", ".join(str(star[x]) for x in model.states if centre[x] == 0)
        raise InputError(
            f"candidate: it is undefined at the {at} equilibrium, where {empty} = 0. Use --at endemic, or a"
            " linear term for each class that is empty there."
        )
    domain = positive(domain, [*constants, *(star.values() if at == "endemic" else ())])
    if region is None:
        return Question(function, None, constants, centre, domain)
    given = model.read_relations(region, [*known, *constants], where="region")
    facts = [part for fact in given for part in sp.And.make_args(fact)]
    if not all(fact.is_Relational for fact in facts):
        raise InputError('region: write it as comparisons joined by commas, such as "S + I <= N, I >= 0".')
    facts = [
        substitute(relation(model.autonomous(f.lhs), f.rel_op, model.autonomous(f.rhs)), meanings)
        for f in facts
    ]
    bounds = tuple(fact for fact in facts if fact.has(*model.states))
    fixed = {f.lhs: f.rhs for f in facts if f.rel_op == "==" and f.lhs in constants and f not in bounds}
    domain = domain.given(*(f for f in facts if f not in bounds))
    if is_empty(domain.given(*bounds)):
        raise InputError("region: no state meets all of these conditions. Remove or correct one.")
    return Question(function.xreplace(fixed), bounds, constants, centre, domain)


def _names(candidate: Any) -> set[str]:
    """The names in a formula. If it cannot be parsed alone, reading it in the model will say why."""
    try:
        expr = parse(candidate) if isinstance(candidate, str) else candidate
    except InputError:
        return set()
    return {symbol.name for symbol in getattr(expr, "free_symbols", ())}


def _origin(model: Model) -> Field:
    origin = dict.fromkeys(model.states, sp.S.Zero)
    speeds = [f.xreplace(origin) for f in model.rhs.values()]
    if any(f.has(sp.nan, sp.zoo) or not is_zero(f, model.domain) for f in speeds):
        raise InputError(
            f"{model.name} names no infected compartments and the origin is not an equilibrium, so it has no"
            " disease-free state. Use --infected, or --at endemic for a positive equilibrium."
        )
    return origin


def logged(function: sp.Expr, states: tuple[sp.Symbol, ...], domain: Domain) -> list[sp.Rel]:
    """What must be positive for the logarithms of a function to be defined."""
    arguments = sorted({atom.args[0] for atom in function.atoms(sp.log)}, key=sp.default_sort_key)
    found: list[sp.Expr] = []
    for argument in arguments:
        factors = [base for base in argument.as_powers_dict() if base.has(*states)]
        found += factors if all(base in states for base in factors) or len(factors) == 1 else [argument]
    return [relation(base, ">") for base in dict.fromkeys(found) if not is_positive(base, domain)]
