"""A work's claims: a table of findings, then each claim that did not simply hold."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from symepi.algebra.text import join, say
from symepi.auditing.audit import AuditResult, Judgement
from symepi.auditing.outcome import Comparison
from symepi.reporting.document import Block, Equation, Equations, Paragraph, Section, Statement, Table
from symepi.reporting.wording import STATUS, sentence

_COUNTED = {
    "proved": say("proved", "demostradas"),
    "reproduced": say("reproduced", "reproducidas"),
    "refuted": say("refuted", "refutadas"),
    "not-reproduced": say("not reproduced", "no reproducidas"),
    "undecided": say("undecided", "sin decidir"),
}
_KINDS = {
    "r0": say("R0"),
    "jacobian": say("Jacobian", "jacobiana"),
    "equilibrium": say("equilibrium", "equilibrio"),
    "endemic_points": say("endemic points", "puntos endémicos"),
    "characteristic": say("polynomial", "polinomio"),
    "coefficient": say("coefficient", "coeficiente"),
    "eigenvalues": say("eigenvalues", "valores propios"),
    "stable": say("stability", "estabilidad"),
    "unstable": say("instability", "inestabilidad"),
    "globally_stable": say("global stability", "estabilidad global"),
    "persistent": say("persistence", "persistencia"),
    "invariant": say("invariant region", "región invariante"),
    "bounded": say("boundedness", "acotación"),
    "bifurcation": say("bifurcation", "bifurcación"),
    "right_vector": say("null vector", "vector nulo"),
    "left_vector": say("null vector", "vector nulo"),
    "lyapunov": say("Lyapunov function", "función de Lyapunov"),
    "holds": say("relation", "relación"),
    "equivalent": say("equivalence", "equivalencia"),
    "number": say("number", "número"),
    "simulation": say("simulation", "simulación"),
}


def describe(result: AuditResult) -> Section:
    blocks = overview(result)
    if result.failed:
        blocks.append(
            Section(say("Claims that fail", "Afirmaciones que fallan"), list(map(entry, result.failed)))
        )
    blocks += remainder(result)
    return Section(
        say("Audit: {t}", "Auditoría: {t}", t=result.title) if result.title else say("Audit", "Auditoría"),
        blocks,
    )


def tally(result: AuditResult) -> str:
    counts = [say("{n} {s}", n=n, s=_COUNTED[status]) for status, n in result.counts.items() if n]
    total = len(result.claims)
    if total == 1:
        return say("One claim: {s}.", "Una afirmación: {s}.", s=STATUS[result.claims[0].finding.status])
    return say("{n} claims: {c}.", "{n} afirmaciones: {c}.", n=total, c=counts)


def overview(result: AuditResult) -> list[Block]:
    headers = [
        say("Claim", "Afirmación"),
        say("Place", "Lugar"),
        say("Kind", "Tipo"),
        say("Finding", "Resultado"),
    ]
    rows = [
        [claim.id, claim.place, _KINDS.get(claim.kind, claim.kind), _status(claim)] for claim in result.claims
    ]
    kept = [i for i in range(len(headers)) if any(row[i] for row in rows)]
    table = Table([headers[i] for i in kept], [[row[i] for i in kept] for row in rows])
    return [*(Paragraph(text) for text in (result.source, result.note, tally(result)) if text), table]


def _status(claim: Judgement) -> Any:
    if claim.verdict == "same-threshold":
        return say("same threshold only", "solo el mismo umbral")
    return claim.finding


def remainder(result: AuditResult, *, notes: bool = False) -> list[Block]:
    """The claims that were not decided, and those that hold with a remark."""
    held = [c for c in result.claims if c not in (*result.failed, *result.undecided)]
    remarked = [c for c in held if c.remark or c.kind == "simulation" or (notes and c.note)]
    groups = (
        (say("Undecided claims", "Afirmaciones sin decidir"), result.undecided),
        (
            say("Claims that hold, with a remark", "Afirmaciones que se cumplen, con alguna observación"),
            remarked,
        ),
    )
    return [Section(title, list(map(entry, claims))) for title, claims in groups if claims]


def label(claim: Judgement) -> str:
    name = say("claim {n}", "afirmación {n}", n=claim.id) if claim.id.isdigit() else claim.id
    return join(filter(None, (claim.place, name)), ", ")


def entry(claim: Judgement) -> Section:
    """One claim: what is printed, what is true instead, and why."""
    outcome, finding = claim.outcome, replace(claim.finding, steps=())
    if finding.counterexample and claim.numbers:
        finding = replace(finding, counterexample=None)
    blocks: list[Block] = [Statement(finding, label(claim), brief=True)]
    blocks += [
        Paragraph(sentence(say("To mend it: {e}", "Para corregirlo: {e}", e=e))) for e in outcome.edits
    ]
    if claim.kind == "simulation":
        blocks.append(Paragraph(join(map(_compared, claim.numbers))))
    elif outcome.corrected:
        rows = [
            Equation(value) if name is None else Equation(name, value) for name, value in outcome.corrected
        ]
        blocks += [Paragraph(say("Correction:", "Corrección:")), Equations(rows)]
    if outcome.instead and not outcome.edits:
        blocks.append(Paragraph(sentence(say("In fact, {i}", "En realidad, {i}", i=outcome.instead))))
    blocks.append(Paragraph(join(filter(None, (claim.remark, claim.note)))))
    return Section("", blocks, claim.style)


def _compared(number: Comparison) -> str:
    if number.relation != "==":
        return say("{name}: the simulation gives {a} against {b}.", "{name}: la simulación da {a} frente a {b}.",
                   name=number.name, a=number.computed, b=number.printed)  # fmt: skip
    return say(
        "{name}: printed {a}, simulated {b}, tolerance {t}.",
        "{name}: impreso {a}, simulado {b}, tolerancia {t}.",
        name=number.name,
        a=number.printed,
        b=number.computed,
        t=number.tolerance,
    )
