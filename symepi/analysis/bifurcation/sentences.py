"""The wording of claims about bifurcations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from symepi.algebra.domain import relation
from symepi.algebra.forms import size
from symepi.algebra.text import say
from symepi.analysis.stability.sentences import LATE, block, decay
from symepi.model.core import Model
from symepi.model.symbols import fresh

__all__ = ["LATE"]

LONGEST_IN_CLAIM = 40
POSITIVE_LEADING = say("its leading coefficient is positive", "su coeficiente principal es positivo")
KINDS = {
    "saddle-node": say("saddle-node", "silla-nodo"),
    "transcritical": say("transcritical", "transcrítica"),
    "pitchfork": say("pitchfork", "de horquilla"),
}
DIRECTIONS = {"forward": say("forward", "hacia adelante"), "backward": say("backward", "hacia atrás")}
SOME_TYPE = say(
    "the point is a saddle-node, transcritical or pitchfork bifurcation",
    "el punto es una bifurcación silla-nodo, transcrítica o de horquilla",
)
APPLIES = say(
    "the hypotheses of Sotomayor's theorem hold", "se cumplen las hipótesis del teorema de Sotomayor"
)
DEGENERATE = say(
    "Sotomayor's theorem, but a quantity that it needs to be non-zero is exactly zero",
    "el teorema de Sotomayor, pero una cantidad que debe ser no nula es exactamente cero",
)
UNSETTLED = say(
    "sign certificates, z3 and a search for examples did not settle the sign in the time allowed",
    "ni los certificados de signo, ni z3, ni una búsqueda de ejemplos resolvieron el signo a tiempo",
)
REDUCTION = say(
    "Sotomayor's conditions on the reduced equation, each decided exactly",
    "las condiciones de Sotomayor sobre la ecuación reducida, cada una decidida exactamente",
)
MULTIPLE = say(
    "it is at least a double root of the characteristic polynomial",
    "es al menos una raíz doble del polinomio característico",
)
ISOLATED = say(
    "the equilibrium is isolated: no other lies near it, at any nearby value of the parameter",
    "el equilibrio está aislado: no hay otro cerca, para ningún valor cercano del parámetro",
)
TRANSVERSAL = say(
    "that the parameter moves the critical eigenvalue at a non-zero speed",
    "que el parámetro mueve el valor propio crítico con velocidad no nula",
)
NONZERO = say("that the leading coefficient is not zero", "que el coeficiente principal no es cero")
OTHER_STRAIN = say(
    "At the model's values another strain is not below its own threshold, so the disease-free state does not"
    " gain stability here; the numbers describe this strain's branch alone.",
    "En los valores del modelo otra cepa no está por debajo de su propio umbral, así que el estado libre de"
    " enfermedad no gana estabilidad aquí; los números describen solo la rama de esta cepa.",
)
OTHERS_NEUTRAL = say(
    "Other eigenvalues lie on the boundary of stability too. The type still describes the equilibria, but not"
    " all of the dynamics near them.",
    "Hay otros valores propios en la frontera de estabilidad. El tipo sigue describiendo los equilibrios, pero no"
    " toda la dinámica cercana.",
)
ORLANDO = say(
    "by Orlando's formula such a pair makes this determinant zero, and it is positive wherever the equilibrium"
    " exists",
    "por la fórmula de Orlando, un par así anula este determinante, que es positivo siempre que el equilibrio"
    " existe",
)
ACCUMULATES = say(
    "an infected compartment only accumulates. Remove it from the infected ones.",
    "un compartimento infectado solo acumula. Quítelo de los infectados.",
)
NO_PARAMETER = say(
    "R0 depends on no parameter, so nothing takes it through 1. Write a transmission rate as a symbol.",
    "R0 no depende de ningún parámetro, así que nada lo lleva a 1. Escriba una tasa de transmisión como símbolo.",
)
NO_SPREAD = say(
    "a rare infection does not spread (R0 = 0), so there is no threshold to cross.",
    "una infección incipiente no se propaga (R0 = 0), así que no hay umbral que cruzar.",
)
HOPF_OPEN = say(
    "the sign of this determinant was not settled", "no se resolvió el signo de este determinante"
)


def letters(model: Model) -> tuple[sp.Symbol, sp.Symbol]:
    """The names of the centre-manifold coefficients: a and b, unless the model uses those."""
    taken = [*model.states, *model.parameters, *model.definitions]
    clash = any(s.name in ("a", "b") for s in taken)
    return fresh(taken, "a_c" if clash else "a"), fresh(taken, "b_c" if clash else "b")


def simple(discrete: bool, *, others: bool = True) -> str:
    claim = say(
        "at the critical value, {z} is a simple eigenvalue of the Jacobian",
        "en el valor crítico, {z} es un valor propio simple del jacobiano",
        z=int(discrete),
    )
    if not others or discrete:
        return claim
    return say("{c}, and the others have {d}", "{c}, y los demás tienen {d}", c=claim, d=decay(discrete))


def perron(variables: Sequence[sp.Symbol]) -> str:
    return say(
        "the Perron-Frobenius theorem for the irreducible block {b}, the other blocks being stable",
        "el teorema de Perron-Frobenius para el bloque irreducible {b}, siendo estables los demás bloques",
        b=block(variables),
    )


def double_root(own: Sequence[sp.Symbol], other: Sequence[sp.Symbol], spreading: bool) -> str:
    if spreading:
        return say(
            "it is a double root, since the blocks {a} and {b} reach their threshold together",
            "es una raíz doble, pues los bloques {a} y {b} alcanzan su umbral a la vez",
            a=block(own),
            b=block(other),
        )
    return say(
        "it is a multiple root, since the block {b} is always singular, as when a population has no renewal and"
        " its disease-free states form a family",
        "es una raíz múltiple, pues el bloque {b} siempre es singular, como cuando una población no se renueva y"
        " sus estados libres de enfermedad forman una familia",
        b=block(other),
    )


def not_simple(why: str) -> str:
    return say(
        "the critical eigenvalue is not simple: {why}", "el valor propio crítico no es simple: {why}", why=why
    )


def regular(determinant: sp.Expr) -> str:
    return say(
        "it is not an eigenvalue, since the determinant that would vanish is {d}",
        "no es un valor propio, pues el determinante que se anularía vale {d}",
        d=determinant,
    )


def simple_root(slope: sp.Expr) -> str:
    return say(
        "the characteristic polynomial vanishes there, and its derivative is {d}",
        "el polinomio característico se anula allí, y su derivada vale {d}",
        d=slope,
    )


def no_value(p: sp.Symbol, implicit: bool) -> str:
    if implicit:
        return say(
            "The disease-free state moves with {p} and has no closed form, so no critical value is given; a"
            " bifurcation diagram locates it.",
            "El estado libre de enfermedad cambia con {p} y no tiene forma cerrada, así que no se da el valor"
            " crítico; un diagrama de bifurcación lo localiza.",
            p=p,
        )
    return say(
        "With the other parameters at their values, no admissible {p} was found that brings R0 to 1.",
        "Con los demás parámetros en sus valores, no se halló un {p} admisible que lleve R0 a 1.",
        p=p,
    )


def direction(R: sp.Symbol, side: str, kind: str | None = None) -> str:
    if kind is None:
        text = "the bifurcation at {one} is {side}", "la bifurcación en {one} es {side}"
        return say(*text, one=relation(R, "==", 1), side=DIRECTIONS[side])
    return say(
        "for all admissible parameters, the bifurcation at {one} is {kind} and {side}: the branch of equilibria"
        " with infection leaves the disease-free state on the side {where}",
        "para todos los parámetros admisibles, la bifurcación en {one} es {kind} y {side}: la rama de equilibrios"
        " con infección sale del estado libre de enfermedad por el lado {where}",
        one=relation(R, "==", 1),
        kind=KINDS[kind],
        side=DIRECTIONS[side],
        where=relation(R, ">" if side == "forward" else "<", 1),
    )


def depends(R: sp.Symbol, kind: str, backward: sp.Basic) -> str:
    return say(
        "the bifurcation at {one} is {kind} and backward when {c}, and {kind} and forward when this inequality is"
        " strictly reversed; both cases occur",
        "la bifurcación en {one} es {kind} y hacia atrás cuando {c}, y {kind} y hacia adelante cuando esta"
        " desigualdad se invierte estrictamente; ambos casos ocurren",
        one=relation(R, "==", 1),
        kind=KINDS[kind],
        c=backward if size(backward) <= LONGEST_IN_CLAIM else POSITIVE_LEADING,
    )


def sign_of(name: sp.Symbol | None, sign: int, R: sp.Symbol) -> str:
    which = say("the coefficient {n}", "el coeficiente {n}", n=name)
    which = say("the cubic coefficient", "el coeficiente cúbico") if name is None else which
    return say(
        "at {one}, for null vectors that are positive on the infected classes, {which} is {sign}",
        "en {one}, con vectores nulos positivos en las clases infectadas, {which} es {sign}",
        one=relation(R, "==", 1),
        which=which,
        sign=say("positive", "positivo") if sign > 0 else say("negative", "negativo"),
    )


def theorem(cubic: bool) -> str:
    if cubic:
        return REDUCTION
    return say(
        "the centre manifold theorem in the form of van den Driessche and Watmough, and of Castillo-Chavez and"
        " Song, with the sign of the quadratic coefficient decided exactly",
        "el teorema de la variedad central en la forma de van den Driessche y Watmough, y de Castillo-Chavez y"
        " Song, con el signo del coeficiente cuadrático decidido exactamente",
    )


def typed(kind: str, at: sp.Rel, branch: sp.Rel | None) -> str:
    claim = say("there is a {k} bifurcation at {at}", "hay una bifurcación {k} en {at}", k=KINDS[kind], at=at)
    if branch is None:
        return claim
    return say(
        "{claim}, and its two new equilibria lie on the side {side}",
        "{claim}, y sus dos equilibrios nuevos están del lado {side}",
        claim=claim,
        side=branch,
    )


def endemic(absent: Sequence[sp.Symbol]) -> str:
    who = say("an endemic equilibrium", "un equilibrio endémico")
    return say("{who} without {x}", "{who} sin {x}", who=who, x=list(absent)) if absent else who


def no_hopf(variables: Sequence[sp.Expr], absent: Sequence[sp.Symbol], discrete: bool) -> str:
    where = (
        say("on the unit circle", "sobre el círculo unidad")
        if discrete
        else say("on the imaginary axis", "sobre el eje imaginario")
    )
    return say(
        "at {who}, this factor of the block {b} never has a complex pair of roots {where}",
        "en {who}, este factor del bloque {b} nunca tiene un par de raíces complejas {where}",
        who=endemic(absent),
        b=block(variables),
        where=where,
    )


def hopf_possible(point: Mapping[sp.Symbol, sp.Rational]) -> str:
    return say(
        "a proof that the determinant is positive, which it is not at {at}; a Hopf point is possible where it"
        " changes sign",
        "demostrar que el determinante es positivo, lo que no ocurre en {at}; puede haber un punto de Hopf donde"
        " cambia de signo",
        at=[relation(s, "==", value) for s, value in point.items()],
    )
