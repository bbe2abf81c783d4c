"""A bifurcation: the verdict, the critical value, the null vectors and the quantities behind it."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.forms import balanced, size
from symepi.algebra.text import say
from symepi.analysis.bifurcation import BifurcationResult, Fold, Hopf, sentences
from symepi.analysis.bifurcation.results import Short
from symepi.analysis.stability.sentences import block
from symepi.model.symbols import fresh
from symepi.reporting import wording
from symepi.reporting.document import Block, Equation, Equations, Paragraph, Section, Statement, Table, named
from symepi.reporting.views import criterion
from symepi.reporting.views.stability import starred

_LONGEST = 120
_TOO_LONG = say("(long; see the JSON)", "(largo; véase el JSON)")


def describe(result: BifurcationResult) -> Section:
    blocks: list[Block] = [Statement(result.finding), *_direction(result), *map(Paragraph, result.notes)]
    if (short := result.short) is not None:
        blocks.append(Section(say("Critical value", "Valor crítico"), list(_critical(result, short))))
        if short.quantities is not None:
            title = say("Null vectors and coefficients", "Vectores nulos y coeficientes")
            blocks.append(Section(title, list(_coefficients(result, short))))
    if result.fold is not None:
        blocks.append(Section(say("Lower threshold", "Umbral inferior"), list(_fold(result, result.fold))))
    if result.hopf:
        parts = [part for each in result.hopf for part in _hopf(result, each)]
        blocks.append(Section(say("Hopf condition", "Condición de Hopf"), parts))
    return Section(say("Bifurcation", "Bifurcación"), blocks)


def _shown(expr: sp.Basic, most: int = _LONGEST) -> object:
    return expr if size(expr) <= most else _TOO_LONG


def _star(result: BifurcationResult) -> sp.Symbol:
    return fresh([*result.model.parameters, *result.model.definitions], f"{result.parameter}_star")


def _direction(result: BifurcationResult) -> Iterator[Block]:
    if result.short is not None and (claim := result.short.backward_when) is not None:
        yield Paragraph(say("It is backward when", "Es hacia atrás cuando"))
        yield Equation(claim if size(claim) <= 3 * _LONGEST else say("a > 0"))
    if result.direction_at_values in sentences.DIRECTIONS and result.direction not in sentences.DIRECTIONS:
        side = sentences.DIRECTIONS[result.direction_at_values]
        yield Paragraph(say("At the model's values it is {d}.", "En los valores del modelo es {d}.", d=side))
    for side, point in result.examples.items():
        if side != result.direction_at_values:
            text = "It is {d} at {at}.", "Es {d} en {at}."
            yield Paragraph(say(*text, d=sentences.DIRECTIONS[side], at=wording.point(point)))


def _critical(result: BifurcationResult, short: Short) -> Iterator[Block]:
    p, star = result.parameter, _star(result)
    if result.threshold is None:
        yield Paragraph(
            say("The equilibrium is {at}, at", "El equilibrio es {at}, en", at=wording.point(result.point))
        )
    elif short.critical is not None:
        one = relation(result.threshold, "==", 1)
        yield Paragraph(
            say("Solving {one} for {p} gives", "Al despejar {p} de {one} se obtiene", one=one, p=p)
        )
    elif result.equation is not None:
        yield Paragraph(
            say(
                "No closed form was found for {p}, which solves",
                "No se halló forma cerrada para {p}, que resuelve",
                p=p,
            )
        )
        yield Equation(_shown(result.equation, 3 * _LONGEST))
    if short.critical is not None:
        yield Equation(star, _shown(short.critical, 3 * _LONGEST))
    if short.definitions:
        yield from (Paragraph(say("where", "donde")), named(short.definitions))
    if result.conditions:
        needs = [_shown(c) for c in result.conditions]
        yield Paragraph(
            say("This value is admissible when {c}.", "Este valor es admisible cuando {c}.", c=needs)
        )
    if result.critical_value is not None and not (short.critical is not None and short.critical.is_Number):
        text = "At the model's values, {p} = {v}.", "En los valores del modelo, {p} = {v}."
        yield Paragraph(say(*text, p=star, v=result.critical_value))
    yield Statement(result.hypothesis, brief=True)


def _coefficients(result: BifurcationResult, short: Short) -> Iterator[Block]:
    assert short.quantities is not None and result.quantities is not None
    values, p, q = result.values, result.parameter, short.quantities
    symbolic = any(e.free_symbols for e in (*short.left.values(), *short.right.values()))
    headers = [say("Component", "Componente"), say("Right, w", "Derecho, w"), say("Left, v", "Izquierdo, v")]
    rows = [[x, _shown(e), _shown(short.left.get(x, sp.S.Zero))] for x, e in short.right.items()]
    if values is not None and symbolic:
        headers += [say("Value of w", "Valor de w"), say("Value of v", "Valor de v")]
        rows = [[*row, _number(values.right[row[0]]), _number(values.left.get(row[0], 0.0))] for row in rows]
    yield Table(headers, rows, say("The null vectors of the Jacobian", "Los vectores nulos del jacobiano"))
    labels = {
        "f_p": say("v·∂f/∂{p}", p=p),
        "Df_p": say("v·(∂Df/∂{p})w", p=p),
        "D2f": say("v·D²f(w, w)"),
        "D3f": say("v·D³f(w, w, w) + 3 v·D²f(w, h)"),
        "product": say("v·w"),
    }
    lines = []
    for key, label in labels.items():
        if (expr := getattr(q, key)) is not None:
            number = None if values is None or expr.is_Number else getattr(values.quantities, key)
            lines.append([label, _shown(expr, 2 * _LONGEST), *([_number(number)] if values else [])])
    headers = [
        say("Quantity", "Cantidad"),
        say("Formula", "Fórmula"),
        *([say("Value", "Valor")] if values else []),
    ]
    yield Table(
        headers,
        lines,
        say(
            "Sotomayor's quantities, at {p}",
            "Cantidades de Sotomayor, en {p}",
            p=relation(p, "==", _star(result)),
        ),
    )
    if q.D3f is not None:
        yield Paragraph(say("Here h solves Df h = -D²f(w, w).", "Aquí h resuelve Df h = -D²f(w, w)."))
    if q.f_p == 0 and short.a is not None and short.b is not None:
        yield Paragraph(
            say(
                "With v rescaled so that v·w = 1, the centre-manifold coefficients are a = v·D²f(w, w)/2 (half of"
                " Castillo-Chavez and Song's) and b = v·(∂Df/∂{p})w, the derivative being taken along the equilibrium:",
                "Con v reescalado para que v·w = 1, los coeficientes de la variedad central son a = v·D²f(w, w)/2 (la"
                " mitad del de Castillo-Chavez y Song) y b = v·(∂Df/∂{p})w, derivando a lo largo del equilibrio:",
                p=p,
            )
        )
        rows_ab = []
        for name, expr, value in (("a", short.a, values and values.a), ("b", short.b, values and values.b)):
            note = "" if value is None or expr.is_Number else say("value {v}", "valor {v}", v=value)
            rows_ab.append(Equation(name, _shown(expr), note=note))
        yield Equations(rows_ab)
    yield from (Statement(finding, brief=True) for finding in result.signs)


def _number(value: float | None) -> object:
    return int(value) if value in (0, 1, -1) else value


def _fold(result: BifurcationResult, fold: Fold) -> Iterator[Block]:
    yield Paragraph(
        say(
            "The endemic equilibria are roots of a quadratic. Where the bifurcation is backward, the two meet and"
            " vanish when its discriminant is zero:",
            "Los equilibrios endémicos son raíces de una cuadrática. Donde la bifurcación es hacia atrás, los dos se"
            " unen y desaparecen cuando su discriminante es cero:",
        )
    )
    yield Equation(_shown(fold.condition, 2 * _LONGEST))
    if fold.critical is not None and size(fold.critical) <= 2 * _LONGEST:
        yield from (Paragraph(say("that is, at", "es decir, en")), Equation(result.parameter, fold.critical))
    if fold.value is not None:
        yield Paragraph(
            say(
                "At the model's values this is {p} = {v}, where {R} = {r}: the endemic states persist down to there.",
                "En los valores del modelo es {p} = {v}, donde {R} = {r}: los estados endémicos persisten hasta ahí.",
                p=result.parameter,
                v=fold.value,
                R=result.threshold,
                r=fold.r0,
            )
        )


def _hopf(result: BifurcationResult, each: Hopf) -> Iterator[Block]:
    model = result.model
    if not each.finding.proved:
        z = fresh([*model.states, *model.parameters, *model.definitions], "lambda", "z", "zeta")
        text = (
            "At an endemic equilibrium, the block {b} has the factor",
            "En un equilibrio endémico, el bloque {b} tiene el factor",
        )
        yield Paragraph(say(*text, b=block(each.variables)))
        yield from criterion.polynomial(starred(each.factor, model), z)
        yield Paragraph(say("A complex pair can cross only where", "Un par complejo solo puede cruzar donde"))
        yield Equation(balanced(each.condition) if size(each.condition) <= 20 else each.condition)
        if each.omega_squared is not None:
            text = (
                "and the square of its frequency is then {w}.",
                "y el cuadrado de su frecuencia es entonces {w}.",
            )
            yield Paragraph(say(*text, w=each.omega_squared))
    elif size(each.condition) <= 20:
        text = (
            "In the coefficients of the block {b}, a crossing needs {c}.",
            "En los coeficientes del bloque {b}, un cruce requiere {c}.",
        )
        yield Paragraph(say(*text, b=block(each.variables), c=starred(balanced(each.condition), model)))
    yield Statement(each.finding, brief=True)
