"""A proof, a counterexample or "undecided" for a claim about all points of a domain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget, time_limit
from symepi.algebra.domain import Domain, relation, substitute
from symepi.algebra.evaluate import SIGNS
from symepi.algebra.finding import Finding
from symepi.algebra.prover import smt
from symepi.algebra.prover.rules import difference, is_nonnegative, signs
from symepi.algebra.prover.search import Point, Search
from symepi.algebra.rings import atoms_of
from symepi.algebra.text import say

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}

IDENTITY = say("an exact algebraic identity")
CERTIFICATE = say(
    "a sign certificate: with each range and assumption written through a positive variable, all terms of"
    " each factor have one sign"
)
SOLVER = say("the decision procedure for real polynomial inequalities of z3")
COUNTEREXAMPLE = say("a counterexample, confirmed in exact arithmetic")
NOTHING = say("a sign certificate, z3 and a search for counterexamples did not settle it in the time allowed")


def negation(claim: sp.Basic) -> sp.Basic:
    """The opposite claim, unevaluated."""
    if claim.is_Relational:
        return relation(claim.lhs, _OPPOSITE[claim.rel_op], claim.rhs)
    if isinstance(claim, sp.And | sp.Or):
        return (sp.Or if isinstance(claim, sp.And) else sp.And)(*map(negation, claim.args))
    return sp.Not(claim)


def certified(claim: sp.Basic, domain: Domain, units: float = 3.0) -> bool:
    """Whether the cheap methods prove a relation, or an And or Or of relations. False shows nothing."""
    if claim.is_Relational:
        gap, budget = difference(claim), Budget(units)
        # A false claim that holds roots is slow to fail, and a few points often show it.
        slow = gap not in domain.memo and budget.attempt(lambda: _has_roots(domain.expand(gap)), 0.1)
        if slow and budget.attempt(lambda: Search([negation(claim)], domain).quick(), 0.1) is not None:
            return False
        return signs(gap, domain, budget.left) <= SIGNS[claim.rel_op]
    if isinstance(claim, sp.And | sp.Or):
        verdicts = (certified(part, domain, units) for part in claim.args)
        return all(verdicts) if isinstance(claim, sp.And) else any(verdicts)
    return claim is sp.true


def _has_roots(expr: sp.Expr) -> bool:
    return any(atom.is_Pow for atom in atoms_of([expr]))


def prove(
    claim: sp.Basic, domain: Domain, *, seconds: float | None = None, about: Any = None, units: float = 5.0
) -> Finding:
    """Judge a relation, or an And or Or of relations, at every point of the domain where it is defined.

    `about` words the claim. A claim about an empty domain is true; `find_point` tells whether it is.

    >>> from symepi.algebra.domain import POSITIVE
    >>> a, b = sp.symbols("a b")
    >>> prove(a**2 + b**2 >= 2 * a * b, Domain({a: POSITIVE, b: POSITIVE})).status
    'proved'
    """
    claim = _in_names_of(domain, sp.sympify(claim, strict=True))
    with time_limit(seconds):
        return _prove(claim, domain, about or claim, Budget(units))


def _prove(claim: sp.Basic, domain: Domain, wording: Any, budget: Budget) -> Finding:
    parts = sp.And.make_args(claim)
    opposite = negation(claim)
    point = budget.attempt(lambda: Search([opposite], domain).quick(4), 0.2)
    open_parts = [part for part in parts if point is None and not _by_cases(part, domain, budget)]
    basis = IDENTITY if all(getattr(part, "rel_op", "") == "==" for part in parts) else CERTIFICATE
    for index, part in enumerate(open_parts):
        basis = SOLVER
        empty, point = _settle([negation(part)], domain, Budget(budget.left / (len(open_parts) - index)))
        if point is not None:
            break
        if not empty:
            basis = NOTHING
            later = open_parts[index + 1 :]
            point = find_point(domain, negation(sp.And(*later)), units=budget.left) if later else None
            break
    if point is not None:
        if open_parts and len(parts) > 1:
            point = {**Search([opposite], domain).usual(), **point}
        return Finding("refuted", wording, COUNTEREXAMPLE, domain.assuming, point)
    if basis is NOTHING:
        return Finding("undecided", wording, basis, domain.assuming)
    return Finding("proved", wording, basis, (*domain.assuming, *_reality(claim, domain, budget)))


def _in_names_of(domain: Domain, claim: sp.Basic) -> sp.Basic:
    """Symbols are identified by name, whatever SymPy assumptions they carry, and decimals are exact."""
    swaps: dict[sp.Basic, sp.Expr] = {x: sp.Rational(str(x)) for x in claim.atoms(sp.Float)}
    known = domain.ranges.keys() | domain.definitions.keys()
    for symbol in claim.free_symbols - known:
        if not symbol.is_Dummy and (plain := sp.Symbol(symbol.name)) in known:
            swaps[symbol] = plain
    return substitute(claim, swaps) if swaps else claim


def _by_cases(claim: sp.Basic, domain: Domain, budget: Budget) -> bool:
    """The certificate, on each alternative of a fact that has several."""
    if certified(claim, domain, budget.left * 0.4):
        return True
    choice = next((fact for fact in domain.facts if isinstance(fact, sp.Or)), None)
    if choice is None:
        return False
    rest = domain.without(choice)
    return all(budget.left and _by_cases(claim, rest.given(case), budget) for case in choice.args)


def _settle(conditions: Sequence[sp.Basic], domain: Domain, budget: Budget) -> tuple[bool, Point | None]:
    """(whether the conditions are proved impossible, a point where they hold)."""
    search = budget.attempt(lambda: Search(conditions, domain), 0.3)
    if search is None:
        return False, None
    point = budget.attempt(search.quick, 0.2)
    if point is None:
        point = budget.attempt(search.thorough, 0.4)
    if point is not None:
        return False, point

    def ask() -> tuple[str, Point]:
        try:
            return smt.decide([*_relevant(conditions, domain), *conditions], domain)
        except ZeroDivisionError:
            return "unknown", {}

    verdict, guess = budget.attempt(ask, 0.95) or ("unknown", {})
    if verdict == "sat":
        background = budget.attempt(lambda: Search([], domain).thorough(), 0.5) or {}
        if (found := search.confirm({**background, **guess})) is not None:
            point = budget.attempt(lambda: search.simplified(found)) or found
    return verdict == "unsat", point


def _relevant(conditions: Sequence[sp.Basic], domain: Domain) -> list[sp.Basic]:
    reach = set().union(*(domain.expand(c).free_symbols for c in conditions))
    names = {fact: domain.expand(fact).free_symbols for fact in domain.facts}
    for _ in names:
        reach = reach.union(*(used for used in names.values() if used & reach))
    return [fact for fact, used in names.items() if used & reach or not reach]


def radicands(expr: sp.Basic, domain: Domain) -> list[sp.Rel]:
    """The conditions for the roots and logarithms in a formula to be real, bar those plainly true."""
    full = domain.expand(expr)
    found = [relation(p.base, ">=") for p in full.atoms(sp.Pow) if not p.exp.is_Integer]
    found += [relation(f.args[0], ">") for f in full.atoms(sp.log)]
    return sorted({fact for fact in found if not is_nonnegative(fact.lhs, domain)}, key=sp.default_sort_key)


def _reality(claim: sp.Basic, domain: Domain, budget: Budget) -> list[str]:
    needed = Budget(max(budget.left, 1.0)).attempt(lambda: radicands(claim, domain))
    if needed is None:
        return [say("the formula is real")]
    return [say("{c}, so that the formula is real", c=c) for c in needed]


def find_point(domain: Domain, *conditions: sp.Basic, units: float = 2.0) -> Point | None:
    """An exact rational point of the domain at which the conditions hold, if one is found."""
    return _settle(conditions, domain, Budget(units))[1]


def is_empty(domain: Domain, units: float = 2.0) -> bool:
    """True is a proof that the facts contradict each other or the ranges."""
    return bool(domain.facts) and _settle((), domain, Budget(units))[0]
