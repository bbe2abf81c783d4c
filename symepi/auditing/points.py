"""The point that a claim speaks of: a named equilibrium, or one that the work writes out."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from flint import arb, fmpq

from symepi.algebra.algebraic import precision
from symepi.algebra.domain import relation
from symepi.algebra.prover import negation
from symepi.algebra.text import say, words
from symepi.analysis.disease_free import disease_free_state, smooth_branch
from symepi.analysis.equilibria import Points, equilibrium_families, equilibrium_points, steady_system
from symepi.auditing import digits
from symepi.auditing.formulas import Formula
from symepi.auditing.outcome import convention
from symepi.auditing.proving import SIDE_WORK, Values, example, is_empty, prove
from symepi.auditing.question import Needs, Question, finished
from symepi.auditing.scope import Point, Scope
from symepi.auditing.splits import versus
from symepi.dynamics.kinds import SWITCHED, Branch, Kind, branches, kind_of
from symepi.errors import AnalysisError, InputError, suggestion
from symepi.model.core import Model

_WORDS = ("endemic", "boundary", "interior")
_NAMED = re.compile(rf"({'|'.join(_WORDS)})(?: ([1-9]\d?))?")
_KNOWN_DIGITS = 45
_NO_FAMILY = say(
    "no single family of such equilibria was derived; write the point out, or add numeric = true"
)
NEGATIVE = Needs(remarks=(say("The point has a negative coordinate."),))


class Absent(Exception):
    """The conditions of the `scope` rule out the equilibrium that the claim speaks of, as at these `values`."""

    def __init__(self, scope: Scope, values: Values) -> None:
        self.scope, self.values = scope, values


def resolve(question: Question, spec: Any) -> tuple[Any, Any]:
    """(the name under `points`, or None; what that name or the claim itself gives)."""
    table = question.settings.get("points", {})
    return (sp.Symbol(spec), table[spec]) if isinstance(spec, str) and spec in table else (None, spec)


def disease_free(question: Question) -> Point:
    free, kind = finished(lambda: disease_free_state(question.model)), "disease-free"
    return Point(kind, words("audit.point", word=kind), free.state, question.needs(free.domain))


def locate(scope: Scope, spec: Any, where: str, *, exists: bool = False) -> Point:
    """With `exists`, or without `when`, a derived equilibrium is taken only where it is positive."""
    name, spec = resolve(scope.question, spec)
    if isinstance(spec, bool):
        raise InputError(f'{where}: name the point, as in {where} = "disease-free".')
    if not isinstance(spec, str):
        return _written(scope, name, scope.question.entries(spec, where), where)
    text = re.sub(r"[\s_-]+", " ", spec.strip().lower())
    if text == "disease free":
        return disease_free(scope.question)
    if not (match := _NAMED.fullmatch(text)):
        known = ["disease-free", *_WORDS, *scope.question.settings.get("points", {})]
        raise InputError(
            f"{where}: there is no point '{spec:.60}'.{suggestion(spec, known)} Write one of"
            f" {', '.join(known)}, or a table of coordinates."
        )
    if scope.numeric or match[2]:
        return _at_values(scope.at_values(), match[1], int(match[2] or 0), where)
    return _family(scope, match[1], exists or not scope.when)


def coordinates(scope: Scope, entries: Mapping[sp.Symbol, Any], where: str) -> dict[sp.Symbol, Formula]:
    """Printed coordinates, each written out where it is given through the others."""
    read = {x: scope.reader.expression(entry, f"{where}, {x}") for x, entry in entries.items()}
    values = {x: scope.model.autonomous(f.value) for x, f in read.items()}
    known = {x: value for x, value in values.items() if not value.has(x)}
    for _ in known:
        known = {x: value.xreplace(known) for x, value in known.items()}
    if any(value.free_symbols & known.keys() for value in known.values()):
        raise InputError(f"{where}: the coordinates refer to each other in a circle. Write one of them out.")
    return {x: replace(f, value=known.get(x, values[x].xreplace(known))) for x, f in read.items()}


def printed_point(scope: Scope, printed: Mapping[sp.Symbol, Formula], name: Any = None) -> Point:
    label = sp.Tuple(*[scope.reader.show(f.written) for f in printed.values()]) if name is None else name
    return Point("printed", label, {x: f.value for x, f in printed.items()}, Needs.of(printed.values()))


def _written(scope: Scope, name: Any, entries: Mapping[sp.Symbol, Any], where: str) -> Point:
    point = printed_point(scope, coordinates(scope, entries, where), name)
    numbers: dict[sp.Symbol, Any] = {x: digits.printed(entry) for x, entry in entries.items()}
    rounded = all(numbers.values()) and digits.are_measured(entries.values())
    # Under `at`, whole numbers are a state like any other, which need not be an equilibrium.
    rounded = rounded and (where != "at" or any("." in n.text for n in numbers.values()))
    if rounded and (scope.numeric or len(scope.question.valued.values) == len(scope.model.parameters)):
        near = [p for p in equilibria_at_values(scope).points if p.point and not misses(p, numbers)]
        if len(near) == 1:
            return enclosed(scope.question, near[0], point.label)
    return point


def equilibria_at_values(scope: Scope) -> Points:
    scope.evaluator()
    return equilibrium_points(scope.question.valued)


def misses(found: Any, numbers: Mapping[sp.Symbol, digits.Printed]) -> list[sp.Symbol]:
    """The coordinates in which an equilibrium is not as printed."""
    return [x for x, n in numbers.items() if x in found.point and not n.low <= found.point[x] <= n.high]


def enclosed(question: Question, found: Any, label: Any = "") -> Point:
    """An equilibrium at given values: exact where it is rational, and otherwise in tight balls."""
    exact = {x: v for x, v in found.point.items() if found.rational or v == 0}
    with precision(256):
        blur = arb(1, arb(10) ** -_KNOWN_DIGITS)
        balls = {x: arb(fmpq(v.p, v.q)) * blur for x, v in found.point.items() if x not in exact}
    return Point(found.kind, label, exact, question.needs(), found=found, balls=balls)


def support(found: Any) -> list[sp.Symbol]:
    return [x for x, value in found.state.items() if value != 0]


def is_called(word: str, model: Model, present: Collection[sp.Symbol]) -> bool:
    """Whether some author would use the word for an equilibrium at which these compartments are not zero."""
    if word == "endemic" and model.infected:
        return any(x in present for x in model.infected)
    return all(x in present for x in steady_system(model).unknowns) == (word != "boundary")


def _reading(scope: Scope, word: str, point: Point, count: int, present: Collection[sp.Symbol]) -> Point:
    """One of `count` points that a word could mean. The finding says which, unless it is the one of that kind."""
    meaning = () if point.kind == word else (convention("meant", list(present)),)
    return replace(point, readings=count, needs=point.needs + scope.question.needs() + Needs((), meaning))


def _at_values(scope: Scope, word: str, number: int, where: str) -> Point:
    result, model, place = equilibria_at_values(scope), scope.model, max(number, 1) - 1
    first = (*model.infected, *model.states)[0]
    wide = [p for p in result.points if p.kind == word or is_called(word, model, support(p))]
    isolated = sorted([p for p in wide if not p.continuum], key=lambda p: (p.point or {}).get(first, 0))
    feasible = [p for p in isolated if p.feasible]
    groups = [[p for p in feasible if p.kind == word], feasible]
    # A point with negative coordinates may be quoted or called unstable, but it is no stable state.
    if not feasible and scope.question.claim.kind not in ("stable", "globally_stable"):
        groups = [[p for p in isolated if p.kind == word], isolated]
    found = next((group for group in groups if len(group) > place), [])
    complete = result.finding.proved and len(wide) == len(isolated) and Kind.JUMPS not in kind_of(model)
    if complete and not found:
        raise Absent(scope.using(scope.question.needs()), scope.values)
    if len(found) > 1 and not number and found is groups[0]:
        raise InputError(
            f'{where}: there are {len(found)} {word} equilibria at these values. Write "{word} 1" for the one'
            f" with the least {first}, and so on."
        )
    if not found or (len(found) > 1 and not number):
        why = say("at the model's values, {n} equilibria of this kind were found", n=len(feasible))
        raise AnalysisError(why)
    options = list(dict.fromkeys([found[place], *(feasible[place:number] if number else feasible)]))
    chosen = options[scope.question.reading]
    point = enclosed(scope.question, chosen, words("audit.point", word=word, number=number))
    if not chosen.feasible:
        point = replace(point, needs=NEGATIVE)
    return _reading(scope, word, point, len(options), support(chosen))


def _family(scope: Scope, word: str, exists: bool) -> Point:
    model, label = scope.model, words("audit.point", word=word)
    families = equilibrium_families(model).families
    wide = [f for f in families if f.kind == word or is_called(word, model, f.support)]
    found = [family for family in wide if family.kind == word] or wide
    if len(found) > 1 and scope.when:
        found = [f for f in found if not is_empty(scope.at(Point(state=f.state, needs=Needs((f.domain,)))))]
    options = list(dict.fromkeys([*found, *(f for f in wide if f.kind != word)]))
    if len(found) != 1 or (family := options[scope.question.reading]).continuum:
        raise AnalysisError(_NO_FAMILY)
    domain = family.domain if exists or family.roots else family.domain.without(*family.conditions)
    point = Point(family.kind, label, family.state, Needs((domain,)), family)
    point = _reading(scope, word, point, len(options), family.support)
    if exists and scope.when and (family.above_threshold or not family.roots):
        return replace(point, needs=point.needs + _existence(scope, point))
    return point


def _existence(scope: Scope, point: Point) -> Needs:
    """A remark if the conditions do not ensure that the point exists, and `Absent` if they rule it out."""
    family, question = point.family, scope.question
    wide = question.needs(family.domain.without(*family.conditions, *family.equations))
    scope = scope.at(replace(point, state={} if family.roots else point.state, needs=wide))
    exists = sp.And(*family.conditions)
    if family.above_threshold:
        scope, exists = scope.using(question.needs(question.derived.domain)), versus(question.derived, ">")
    if not prove(scope, exists, units=SIDE_WORK).refuted:
        return Needs()
    if prove(scope, negation(exists)).proved and (values := example(scope)) is not None:
        raise Absent(scope, values)
    remark = say("The conditions do not ensure that the point exists; the claim holds where it does.")
    return Needs(remarks=(remark,))


def branch_at(scope: Scope) -> Branch:
    """The smooth system that holds all around the scope's point or, without one, throughout the scope."""
    model = scope.model
    if not kind_of(model) & SWITCHED:
        return steady_system(model).branch
    if scope.point.kind == "disease-free":
        return smooth_branch(model)
    for branch in branches(model) or ():
        if (inside := strictly(branch.conditions)) is not None and prove(scope, scope.placed(inside)).proved:
            return branch
    raise AnalysisError(words("audit.no_jacobian"))


def strictly(facts: Collection[Any]) -> sp.Basic | None:
    """The interior of the set where some inequalities hold; None if one is no inequality."""
    strict = {"<=": "<", ">=": ">", "<": "<", ">": ">", "!=": "!="}
    if any(getattr(fact, "rel_op", "") not in strict for fact in facts):
        return None
    return sp.And(*[relation(fact.lhs, strict[fact.rel_op], fact.rhs) for fact in facts])
