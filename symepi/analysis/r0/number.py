"""R0 itself: the steps put together, with its value and the conditions for each side of 1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import sympy as sp

from symepi.algebra.budget import Budget, apart, expired
from symepi.algebra.domain import Domain
from symepi.algebra.evaluate import Evaluator, number
from symepi.algebra.finding import Finding, Statement
from symepi.algebra.forms import gather, size
from symepi.algebra.perron import Root
from symepi.algebra.printing import formula
from symepi.algebra.prover import certified, is_empty, negation
from symepi.algebra.rings import atom_key
from symepi.algebra.text import say
from symepi.analysis.disease_free import DiseaseFree, NoLinearisation, disease_free_state
from symepi.analysis.r0.axioms import CLAIMS, axioms
from symepi.analysis.r0.generation import Strand, SubNumber, next_generation
from symepi.analysis.r0.linearise import Linearisation, linearise
from symepi.analysis.r0.split import Term, split
from symepi.dynamics.gate import CHANGING, analysis
from symepi.dynamics.kinds import SWITCHED, Kind, kind_of
from symepi.errors import AnalysisError
from symepi.model.core import Model
from symepi.model.parts import ByName
from symepi.model.result import Result, internal
from symepi.model.symbols import fresh

_LONGEST = 200_000


@dataclass(frozen=True)
class Threshold:
    """Conditions free of roots: R0 < 1 iff all of `below`; R0 > 1 iff `above`; R0 = 1 iff `critical`.

    `above` and `critical` may be an `And` or `Or`. Pass them to `Domain.given`.
    """

    below: tuple[sp.Rel, ...]
    above: sp.Basic
    critical: sp.Basic


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class R0Result(Result):
    """The spectral radius of K = F V^-1. For a vector-borne disease this is not its square.

    `r0` is in the model's own names, or None where there is no closed form; `polynomial` and `threshold`
    then stand in for it. `r0_short` keeps the names of the disease-free state, and `r0_named` is in the
    `sub_numbers`. `conditions` are facts that the method needs and the model does not state; with them,
    `domain` is the set of parameters on which all this holds. `missing` says why a part is absent.
    """

    view: ClassVar[str] = "r0"
    r0: sp.Expr | None = None
    value: float | None = None
    r0_short: sp.Expr | None = None
    r0_named: sp.Expr | None = None
    sub_numbers: tuple[SubNumber, ...] = ()
    polynomial: sp.Expr | None = None
    threshold_conditions: tuple[sp.Rel, ...] = ()
    multiplicity: int = 1
    infected: tuple[sp.Symbol, ...] = ()
    disease_free: ByName[sp.Expr] | None = None
    new_infections: ByName[sp.Expr] | None = None
    terms: tuple[Term, ...] = ()
    F: sp.ImmutableMatrix | None = None
    V: sp.ImmutableMatrix | None = None
    K: sp.ImmutableMatrix | None = None
    axioms: Mapping[str, Finding]
    definitions: ByName[sp.Expr] | None = None
    conditions: tuple[sp.Basic, ...] = ()
    notes: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    threshold: Threshold | None = internal(default=None)
    strands: tuple[Strand, ...] = internal(default=())
    free: Any = internal(default=None)
    linear: Any = internal(default=None)
    generation: Any = internal(default=None)
    domain: Domain = internal()

    @property
    def symbol(self) -> sp.Symbol:
        """The name under which R0 appears in other formulas."""
        return fresh(
            [*self.domain.ranges, *self.domain.definitions, *self.model.definitions], "R0", "R_0", "R_basic"
        )

    @property
    def complete(self) -> bool:
        return self.generation is not None

    @property
    def writable(self) -> bool:
        """Whether the sub-numbers, and so the forms in them, are short enough to write out."""
        return sum(size(sub.formula) for sub in self.sub_numbers) <= _LONGEST

    def json_fields(self) -> dict[str, Any]:
        omitted = {"r0_named": None, "sub_numbers": (), "polynomial": None, "threshold_conditions": ()}
        return super().json_fields() | ({} if self.writable else omitted)

    @property
    def power(self) -> tuple[sp.Expr, int] | None:
        """(T, k) with R0**k = T and T free of the root, where R0 has that form."""
        if len(self.strands) == 1 and len(self.strands[0].root.parts) == 1:
            return self.strands[0].root.parts[0], self.strands[0].root.period
        return None

    def value_at(self, point: Mapping[sp.Symbol, sp.Rational]) -> float | None:
        """R0 at a rational point of `domain`, with or without a closed form."""
        radii = [radius_at(strand.root, point, self.domain) for strand in self.plain.strands]
        return None if None in radii else max(radii, default=0.0)  # type: ignore[type-var]


@analysis(
    holds_for=SWITCHED | Kind.CASES | Kind.DISCRETE | Kind.PERIODIC, simplifies=Kind.DIFFUSION | CHANGING
)
def r0(model: Model, *, timeout: float = 60.0) -> R0Result:
    """Derive the F/V split, the next-generation matrix and R0.

    >>> r0(Model({"I": "b*I*(1 - I) - g*I"}, infected=["I"])).r0
    b/g
    """
    return reproduction_number(model)


def reproduction_number(model: Model, *_: float) -> R0Result:
    """`r0` for other analyses: in plain symbols, and computed once for a model."""
    if "r0" not in model.cache:
        with apart():
            try:
                result = _computed(model.plain)
            except NoLinearisation as error:
                result = _declined(model.plain, error.reason)
        if expired():
            return result
        model.cache["r0"] = result
    return model.cache["r0"]


def _declined(model: Model, reason: Statement) -> R0Result:
    return R0Result(
        model=model,
        infected=model.infected,
        domain=model.domain,
        missing=(say("R0 was not reached: {late}.", late=reason.text),),
        axioms={name: Finding("undecided", claim, reason) for name, claim in CLAIMS.items()},
    )


def _computed(model: Model) -> R0Result:
    budget, infected = Budget(60), model.require_infected()
    if Kind.PERIODIC in kind_of(model):
        return _declined(model, Statement("r0.periodic"))
    done: dict[str, Any] = {"model": model, "infected": infected, "domain": model.domain}

    finished = budget.attempt(lambda: _derive(model, done), 0.9)
    judged = (
        budget.attempt(lambda: axioms(done["free"], done["terms"], done["linear"], budget))
        if finished
        else None
    )
    late = say("the time allowed ran out first")
    if not finished:
        done["missing"] = (say("R0 was not reached: {late}.", late=late),)
    result = R0Result(
        **done, axioms=judged or {name: Finding("undecided", claim, late) for name, claim in CLAIMS.items()}
    )
    return result


def _derive(model: Model, done: dict[str, Any]) -> bool:
    """Fill in the result's fields step by step, so that an interruption keeps the finished ones."""
    free = disease_free_state(model)
    done.update(free=free, disease_free=free.state, domain=free.domain, notes=free.notes)
    terms = split(free.smooth)
    new = ByName({x: gather([t.rate for t in terms if t.new and t.compartment == x]) for x in model.infected})
    done.update(terms=terms, new_infections=new)
    linear = linearise(free, terms)
    own = Domain(definitions=free.definitions)

    def matrix(rows: Sequence[Sequence[sp.Expr]]) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(
            [[own.expand(entry) if entry != 0 else entry for entry in row] for row in rows]
        )

    conditions = _essential([*free.conditions, *linear.conditions], linear.domain)
    if (conditions or free.equations) and is_empty(linear.domain, 0.5):
        needs = ", ".join(formula(fact) for fact in (*free.equations, *conditions))
        raise AnalysisError(
            f"the next-generation method needs {needs}, which no admissible parameters meet. Check the signs"
            " in the equations, and the ranges and assumptions."
        )
    done.update(
        linear=linear, domain=linear.domain, conditions=conditions, F=matrix(linear.F), V=matrix(linear.V)
    )
    generation = next_generation(model, linear)
    strands = generation.strands
    short, named = (largest([getattr(s, form).radius() for s in strands]) for form in ("root", "named"))
    missing: list[str] = []
    if short is not None and size(short) > _LONGEST:
        short = None
        missing.append(say("The closed form is too long to write out."))
    long_matrix = sum(size(entry) for row in generation.K for entry in row) > 2 * _LONGEST
    if long_matrix:
        missing.append(say("K is too long to write out."))
    value, why = _value(free, linear, strands)
    subs = tuple(
        replace(
            sub, value=None if value is None else number(sub.formula, free.point, linear.domain.definitions)
        )
        for sub in generation.sub_numbers
    )
    sides = _threshold([s.named for s in strands])
    done.update(
        r0=None if short is None else own.expand(short),
        r0_short=short,
        r0_named=named,
        value=value,
        sub_numbers=subs,
        polynomial=_polynomial(strands, linear.domain) if short is None else None,
        threshold_conditions=sides.below if sides else (),
        threshold=_threshold([s.root for s in strands]),
        multiplicity=max((s.multiplicity for s in strands), default=1),
        definitions=_definitions_used(linear, free),
        missing=(*missing, *why),
        strands=strands,
        generation=generation,
        K=None if long_matrix else matrix(generation.K),
    )
    return True


def _essential(conditions: Sequence[sp.Basic], domain: Domain) -> tuple[sp.Basic, ...]:
    """Drop a bound on a parameter that a later one tightens, as `m <= 1` does `m < 2`."""
    kept = list(conditions)
    for fact in conditions:
        if len(fact.free_symbols) == 1:
            others = tuple(c for c in kept if c is not fact and c.free_symbols == fact.free_symbols)
            if others and certified(fact, replace(domain, facts=others)):
                kept.remove(fact)
    return tuple(kept)


def largest(radii: Sequence[sp.Expr | None]) -> sp.Expr | None:
    if any(radius is None for radius in radii):
        return None
    return sp.Max(*radii, evaluate=False) if len(radii) > 1 else radii[0] if radii else sp.S.Zero


def _threshold(roots: Sequence[Root]) -> Threshold | None:
    sides = [found for root in roots if (found := root.versus()) is not None]
    if len(sides) < len(roots):
        return None
    below = tuple(claim for found in sides for claim in found[0])
    if len(sides) == 1:
        return Threshold(below, sides[0][1], sp.And(*sides[0][2]))
    not_above = [negation(found[1]) for found in sides]
    critical = [sp.And(*found[2], *not_above[:i], *not_above[i + 1 :]) for i, found in enumerate(sides)]
    return Threshold(below, sp.Or(*[found[1] for found in sides]), sp.Or(*critical))


def _polynomial(strands: Sequence[Strand], domain: Domain) -> sp.Expr | None:
    """The polynomial, in the sub-numbers, whose largest real root is R0."""
    z, factors = fresh([*domain.ranges, *domain.definitions], "z", "zeta"), []
    for strand in strands:
        coefficients = strand.named.coefficients()
        if coefficients is None:
            return None
        powers = (z ** (k * strand.named.period) for k in range(len(coefficients)))
        signed = [(-1) ** k for k in range(len(coefficients))]
        sums = [
            sp.expand(sign * c) if size(c) < 400 else sign * c
            for sign, c in zip(signed, coefficients, strict=True)
        ]
        factors.append(
            sp.Add(*[sp.Mul(*parts) for parts in zip(signed[::-1], sums[::-1], powers, strict=True)])
        )
    return sp.Mul(*factors)


def _definitions_used(linear: Linearisation, free: DiseaseFree) -> ByName[sp.Expr]:
    shown = [*(e for matrix in (linear.F, linear.V) for row in matrix for e in row), *free.named.values()]
    used, table = set().union(*(e.free_symbols for e in shown)), linear.domain.definitions
    for name in reversed(list(table)):
        used |= table[name].free_symbols if name in used else set()
    return ByName({name: body for name, body in table.items() if name in used})


def radius_at(root: Root, point: Mapping[sp.Symbol, sp.Rational], domain: Domain) -> float | None:
    radius = root.radius()
    if radius is not None:
        return number(radius, point, domain.definitions)
    entries = [[number(entry, point, domain.definitions) for entry in row] for row in root.matrix]
    if any(None in row for row in entries):
        return None
    import numpy as np

    return float(np.abs(np.linalg.eigvals(np.array(entries))).max() ** (1 / root.period))


def _value(
    free: DiseaseFree, linear: Linearisation, strands: Sequence[Strand]
) -> tuple[float | None, list[str]]:
    """R0 at the model's values, or the reason why it has none there."""
    domain, point = linear.domain, free.point
    radii = [radius_at(strand.root, point, domain) for strand in strands]
    value = None if None in radii else max(radii, default=0.0)  # type: ignore[type-var]
    at = Evaluator(point, domain.definitions)
    for need in (*free.needs, *linear.needs):
        if at.holds(need) or not domain.expand(need).free_symbols <= point.keys():
            continue
        reason = say("it needs {need}, which fails", need=need)
        if at.holds(need) is None:
            reason = say("{e} has no value, so there is no disease-free state", e=need.lhs)
        text = say("R0 is undefined at these values: {why}.", why=reason)
        if value is not None:
            text = say("{text} The formula alone gives {v}.", text=text, v=value)
        return None, [text]
    if value is not None:
        return value, []
    used = {
        s
        for strand in strands
        for row in strand.root.matrix
        for e in row
        for s in domain.expand(e).free_symbols
    }
    lacking = sorted(used - point.keys(), key=atom_key)
    if free.equations and not set(lacking) & {*free.model.parameters, *free.sizes}:
        return None, [say("R0 is undefined at these values: no populated disease-free state was found.")]
    if not lacking:
        return None, [say("R0 is undefined at these values.")]
    return None, [say("R0 has no value, since none is given for {names}.", names=lacking)]
