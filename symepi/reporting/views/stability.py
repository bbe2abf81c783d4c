"""Local stability: the verdicts, then the Jacobian and each equilibrium's polynomial and conditions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from symepi.algebra.forms import orient, size
from symepi.algebra.prover import is_positive
from symepi.algebra.text import say
from symepi.analysis.stability import Factor, LocalStability, StabilityResult, sentences
from symepi.analysis.stability.results import Spectrum
from symepi.model.symbols import fresh, rename
from symepi.reporting import wording
from symepi.reporting.document import (
    Block,
    Equation,
    Equations,
    Items,
    Paragraph,
    Section,
    Statement,
    Table,
    named,
)
from symepi.reporting.views import criterion

_LARGEST_SHOWN = 12
_TYPES = {
    "node": say("node", "nodo"),
    "focus": say("focus", "foco"),
    "saddle": say("saddle", "silla"),
    "non-hyperbolic": say("non-hyperbolic point", "punto no hiperbólico"),
}


def describe(result: StabilityResult) -> Section:
    verdicts = [
        wording.sentence(say("{status}: {claim}", status=wording.STATUS[f.status], claim=f.claim))
        for f in (each.finding for each in result.equilibria)
    ]
    blocks: list[Block] = [Items(verdicts), *map(Paragraph, result.missing)]
    if not result.equilibria and not result.missing:
        blocks.append(
            Paragraph(say("No non-negative equilibrium was found.", "No se halló equilibrio no negativo."))
        )
    if result.jacobian is not None and result.variables:
        blocks.append(Section(say("Jacobian", "Jacobiano"), list(_jacobian(result))))
    blocks += [Section(title(each), list(_equilibrium(each, result))) for each in result.equilibria]
    return Section(say("Local stability", "Estabilidad local"), blocks)


def title(each: LocalStability) -> str:
    if each.kind == "endemic":
        if absent := [x for x, value in each.state.items() if value == 0]:
            return say("Endemic equilibrium without {x}", "Equilibrio endémico sin {x}", x=absent)
        return say("Endemic equilibrium", "Equilibrio endémico")
    if each.kind == "disease-free" and all(value != x for x, value in each.state.items()):
        return say("Disease-free equilibrium", "Equilibrio libre de enfermedad")
    if not each.support:
        return say("The origin", "El origen")
    return say("Equilibrium with {x} positive", "Equilibrio con {x} positivos", x=list(each.support))


def starred(value: Any, model: Any) -> Any:
    """The same formulas with S written S*, as at an equilibrium."""
    taken = [*model.states, *model.parameters, *model.definitions]
    return rename(value, {x: fresh(taken, f"{x}_star") for x in model.states})


def _symbol(result: StabilityResult) -> sp.Symbol:
    return fresh([*result.model.states, *result.model.parameters, *result.model.definitions], "J", "Df")


def _jacobian(result: StabilityResult) -> Iterator[Block]:
    assert result.jacobian is not None
    if result.conserved:
        yield Paragraph(
            say(
                "Each conservation law, {laws}, removes one compartment and its neutral eigenvalue.",
                "Cada ley de conservación, {laws}, elimina un compartimento y su valor propio neutro.",
                laws=list(result.conserved),
            )
        )
    if result.counters:
        text = say(
            "Nothing depends on {x}, left out here.",
            "Nada depende de {x}, que se omite.",
            x=list(result.counters),
        )
        yield Paragraph(text)
    if len(result.variables) > _LARGEST_SHOWN:
        yield Paragraph(say("It is too large to show; see the JSON.", "Es demasiado grande; véase el JSON."))
        return
    yield Paragraph(say("In the order {x}:", "En el orden {x}:", x=list(result.variables)))
    yield Equation(_symbol(result), result.jacobian.applyfunc(lambda e: orient(e, result.model.domain)))


def _equilibrium(each: LocalStability, result: StabilityResult) -> Iterator[Block]:
    model, z = result.model, result.variable
    yield Statement(each.finding)
    remaining = () if each.finding.proved else each.stable_when
    if remaining and all(c is not sp.false and size(c) <= criterion.LONGEST for c in remaining):
        text = say(
            "Where it exists, all its eigenvalues have {d} exactly when:",
            "Donde existe, todos sus valores propios tienen {d} exactamente cuando:",
            d=sentences.decay(model.discrete),
        )
        yield from (Paragraph(text), Equations([Equation(c) for c in starred(remaining, model)]))
    if each.relations:
        yield Paragraph(say("The equilibrium equations give", "Las ecuaciones de equilibrio dan"))
        yield named(starred(each.relations, model))
    elif each.jacobian is not None and each.kind == "disease-free" and len(result.variables) <= 8:
        yield from (
            Paragraph(say("There,", "Allí,")),
            Equation(_symbol(result), starred(each.jacobian, model)),
        )
    used = {
        s
        for b in each.blocks
        for e in (*b.names, *b.short.values(), *b.entries.values())
        for s in e.free_symbols
    }
    if names := {name: body for name, body in each.definitions.items() if name in used}:
        yield from (Paragraph(say("Write", "Sea")), named(names))
    linear = [block for block in each.blocks if block.degree == 1 and block.coefficients is not None]
    always = criterion.ALWAYS if each.kind == "disease-free" or not each.support else sentences.EXISTING
    if linear:
        yield _eigenvalues(linear, result, always)
    for block in each.blocks:
        if block not in linear:
            text = say(
                "The eigenvalues of the block {b} are the roots of",
                "Los valores propios del bloque {b} son las raíces de",
                b=sentences.block(block.variables),
            )
            if block.degree < len(block.variables):
                text = say(
                    "The block {b} has the factor",
                    "El bloque {b} tiene el factor",
                    b=sentences.block(block.variables),
                )
            yield Paragraph(text)
            shown = starred(block, model)
            yield from criterion.polynomial(shown, z)
            if 2 < block.degree <= (4 if each.finding.proved else 8):
                yield from criterion.workings(shown, z, model.discrete, determinants=block.degree > 3)
            example = each.finding.counterexample
            yield from criterion.conditions(shown, model.discrete, example, result.threshold, always)
    for point in each.at_values:
        yield from _spectrum(point)


def _eigenvalues(blocks: list[Factor], result: StabilityResult, always: str) -> Table:
    rows = []
    for block in blocks:
        root = orient(-starred(block.names[1], result.model), result.model.domain)
        open_ones = [c for c in block.conditions if c.holds != "always"] or list(block.conditions)
        scope = (
            criterion.ALWAYS
            if not result.model.discrete and _plainly_positive(block.names[1], result)
            else always
        )
        verdict = criterion.verdict(min(open_ones, key=lambda c: c.holds != "never"), result.threshold, scope)
        rows.append([say("{x}", x=list(block.variables)), root, verdict])
    decays = say("Inside the unit circle", "Dentro del círculo unidad")
    headers = [say("Block", "Bloque"), say("Eigenvalue", "Valor propio")]
    headers.append(decays if result.model.discrete else say("Negative", "Negativo"))
    return Table(headers, rows, say("Linear factors", "Factores lineales"))


def _plainly_positive(coefficient: sp.Expr, result: StabilityResult) -> bool:
    """Whether the sign needs nothing of the equilibrium."""
    domain = result.model.domain
    return coefficient.free_symbols <= set(result.model.parameters) and is_positive(coefficient, domain)


def _spectrum(point: Spectrum) -> Iterator[Block]:
    if not point.feasible or point.eigenvalues is None or point.values is None:
        return
    kind = _TYPES.get(point.type or "", say("point of undecided type", "punto de tipo sin decidir"))
    if point.stable is not None:
        verdict = say("stable", "estable") if point.stable else say("unstable", "inestable")
        kind = say("{verdict} {kind}", "{kind} {verdict}", verdict=verdict, kind=kind)
    yield Paragraph(
        say(
            "At the model's values, the equilibrium {at} has the eigenvalues {roots} ({kind}).",
            "En los valores del modelo, el equilibrio {at} tiene los valores propios {roots} ({kind}).",
            at=wording.mathematics(tuple(point.values.values())),
            roots=[wording.mathematics(z if z.imag else z.real) for z in point.eigenvalues],
            kind=kind,
        )
    )
