"""A proof, a counterexample or "undecided" for a claim about all points of a domain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symepi.algebra.budget import Budget, time_limit
from symepi.algebra.domain import Domain, assumed_range, relation, substitute
from symepi.algebra.evaluate import SIGNS
from symepi.algebra.finding import Finding
from symepi.algebra.prover import smt
from symepi.algebra.prover.rules import difference, is_nonnegative, signs
from symepi.algebra.prover.search import Point, Search, counterexample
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
NOTHING = say("a sign certificate, z3 and a search for counterexamples did not settle it")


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
    """Judge a claim at every point of a domain where it is defined.

    Symbols are identified by name. One with no range is any real number that its SymPy assumptions allow.
    A claim about an empty domain is true.

    Parameters
    ----------
    claim : sympy.Basic
        A relation, or an `And` or `Or` of relations.
    domain : Domain
        The ranges of the symbols, and further facts about them.
    seconds : float, optional
        Past this time, the answer is undecided. It raises `units` to the same number.
    about : str, optional
        The wording of the claim.
    units : float
        The work allowed, in units that take about a second.

    Returns
    -------
    Finding

    Examples
    --------
    >>> from symepi import Range
    >>> a, b = sp.symbols("a b")
    >>> prove(a**2 + b**2 >= 2 * a * b, Domain({a: Range(0), b: Range(0)})).status
    'proved'
    """
    claim, domain, own = _by_name(sp.sympify(claim, strict=True), domain)
    with time_limit(seconds):
        finding = _prove(claim, domain, about or claim, Budget(max(units, seconds or 0)))
    if not own or finding.counterexample is None:
        return finding
    if any(
        s.is_integer and not finding.counterexample.get(plain, sp.S.Zero).is_Integer
        for plain, s in own.items()
    ):
        return Finding("undecided", finding.claim, NOTHING, finding.assuming)
    return replace(finding, counterexample={own.get(s, s): v for s, v in finding.counterexample.items()})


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
        if (point := counterexample(point, domain, opposite)) is not None:
            return Finding("refuted", wording, COUNTEREXAMPLE, domain.assuming, point)
        basis = NOTHING
    if basis is NOTHING:
        return Finding("undecided", wording, basis, domain.assuming)
    return Finding("proved", wording, basis, (*domain.assuming, *_reality(claim, domain, budget)))


def _by_name(claim: sp.Basic, domain: Domain) -> tuple[sp.Basic, Domain, dict[sp.Symbol, sp.Symbol]]:
    """The question in plain symbols and exact decimals, and the caller's symbol for each that had assumptions."""
    parts = (claim, *domain.facts, *domain.definitions.values(), *domain.definitions, *domain.ranges)
    symbols = {s for part in parts for s in part.free_symbols if not s.is_Dummy}
    marked = sorted((s for s in symbols if s != sp.Symbol(s.name)), key=sp.default_sort_key)
    swaps: dict[sp.Basic, sp.Expr] = {s: sp.Symbol(s.name) for s in marked}
    swaps |= {x: sp.Rational(str(x)) for part in parts for x in part.atoms(sp.Float)}
    if not swaps:
        return claim, domain, {}
    plain = domain.renamed(swaps)
    # SymPy has already used the assumptions to simplify the claim, so they hold wherever no range says otherwise.
    free = [s for s in marked if swaps[s] not in plain.ranges and swaps[s] not in plain.definitions]
    plain = plain.with_ranges({swaps[s]: assumed_range(s) for s in free})
    plain = plain.given(*(relation(swaps[s], "!=") for s in free if s.is_nonzero and 0 in assumed_range(s)))
    own = {swaps[s]: s for s in marked if s in domain.ranges or s in free}
    return substitute(claim, swaps), plain, own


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
            point = search.simplified(found)
    return verdict == "unsat", point


def _relevant(conditions: Sequence[sp.Basic], domain: Domain) -> list[sp.Basic]:
    """The facts linked to the conditions. z3 takes every root as real, which one alternative of an Or need not be."""
    reach = set().union(*(domain.expand(c).free_symbols for c in conditions))
    facts = [fact for fact in domain.facts if fact.is_Relational or not radicands(fact, domain.without(fact))]
    names = {fact: domain.expand(fact).free_symbols for fact in facts}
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
