"""MathML, as libSBML has parsed it, to SymPy. Function definitions are written out where they are called."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any, NoReturn

import sympy as sp

from symepi.algebra.domain import relation
from symepi.errors import InputError
from symepi.model import limits
from symepi.model.grammar.functions import FUNCTIONS
from symepi.model.parts import TIME
from symepi.model.sbml.document import libsbml, place, refuse

RateOf = sp.Function("rateOf")
"""Stands for a derivative until the equations are known."""

_Scope = Mapping[str, sp.Basic]
_DEPTH = 3 * limits.NESTING


def _kind(name: str) -> int:
    return getattr(libsbml, f"AST_{name.upper()}")


def _truncated(x: sp.Expr) -> sp.Expr:
    return sp.sign(x) * sp.floor(sp.Abs(x))


def _reciprocal(function: Callable[[sp.Expr], sp.Expr], inverse: bool) -> Callable[[sp.Expr], sp.Expr]:
    return lambda x: function(1 / x) if inverse else 1 / function(x)


_TRIGONOMETRIC = {"sin": "csc", "cos": "sec", "tan": "cot", "sinh": "csch", "cosh": "sech", "tanh": "coth"}
NAMED_FUNCTIONS = {
    **{_kind(f"function_{name}"): name for name in ("exp", "Abs", "floor", "ceiling", "Min", "Max")},
    **{_kind(f"function_{name}"): name for name in _TRIGONOMETRIC},
    **{_kind(f"function_arc{name}"): f"a{name}" for name in _TRIGONOMETRIC},
    libsbml.AST_FUNCTION_LN: "log",
}
RELATIONS = {
    _kind(f"relational_{name}"): op
    for name, op in {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}.items()
}
_ARITHMETIC: dict[int, Callable[..., sp.Expr]] = {
    **{kind: FUNCTIONS[name][0] for kind, name in NAMED_FUNCTIONS.items()},
    **{_kind(f"function_{r}"): _reciprocal(getattr(sp, f), False) for f, r in _TRIGONOMETRIC.items()},
    **{_kind(f"function_arc{r}"): _reciprocal(getattr(sp, f"a{f}"), True) for f, r in _TRIGONOMETRIC.items()},
    libsbml.AST_PLUS: sp.Add,
    libsbml.AST_TIMES: sp.Mul,
    libsbml.AST_MINUS: lambda a, b=None: -a if b is None else a - b,
    libsbml.AST_DIVIDE: lambda a, b: a / b,
    libsbml.AST_FUNCTION_LOG: lambda base, x: sp.log(x) / sp.log(base),
    libsbml.AST_FUNCTION_QUOTIENT: lambda a, b: _truncated(a / b),
    libsbml.AST_FUNCTION_REM: lambda a, b: a - b * _truncated(a / b),
    libsbml.AST_FUNCTION_RATE_OF: RateOf,
}
_LOGIC: dict[int, Callable[..., sp.Basic]] = {
    libsbml.AST_LOGICAL_AND: sp.And,
    libsbml.AST_LOGICAL_OR: sp.Or,
    libsbml.AST_LOGICAL_NOT: sp.Not,
    libsbml.AST_LOGICAL_XOR: lambda *parts: sp.Xor(*parts).to_nnf(simplify=False),
    libsbml.AST_LOGICAL_IMPLIES: lambda a, b: sp.Or(sp.Not(a), b),
}
_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: sp.Integer(602214179 * 10**15),
    libsbml.AST_CONSTANT_E: sp.E,
    libsbml.AST_CONSTANT_TRUE: sp.true,
    libsbml.AST_CONSTANT_FALSE: sp.false,
}


def exact(value: float) -> sp.Rational:
    """The decimal that a file wrote; where all 15 digits are those of a simple fraction, that fraction."""
    simple = Fraction(value).limit_denominator(10**5)
    return sp.Rational(simple if f"{float(simple):.15g}" == f"{value:.15g}" else Fraction(repr(value)))


def _compared(a: sp.Expr, op: str, b: sp.Expr) -> sp.Basic:
    return sp.Rel(a, b, op) if a.is_Rational and b.is_Rational else relation(a, op, b)


def as_number(value: sp.Basic) -> sp.Expr:
    return value if isinstance(value, sp.Expr) else sp.Piecewise((1, value), (0, True))


def as_condition(value: sp.Basic) -> sp.Basic:
    return relation(value, "!=") if isinstance(value, sp.Expr) else value


class Translator:
    """Translates the formulas of one model. `names` gives what each id stands for."""

    def __init__(self, functions: Collection[Any], names: _Scope) -> None:
        self._functions = {function.getId(): function for function in functions}
        self._names, self._where = names, ""
        self._calls: dict[tuple[Any, ...], sp.Basic] = {}
        self._gauge, self._nodes = limits.Gauge({}), 0

    def translate(self, element: Any, local: _Scope | None = None, where: str = "") -> sp.Basic:
        """The `math` of an element, as an expression or a condition."""
        self._where, self._nodes = where or place(element), 0
        if not element.isSetMath():
            self._fail("it has no formula. Give it one")
        try:
            result = self._node(element.getMath(), local or {}, 0)
        except (TypeError, ValueError, ArithmeticError) as error:
            if isinstance(error, InputError):
                raise
            self._fail("a function is given arguments that it cannot take. Correct them")
        self._gauge.check(result, self._where)
        if result.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            self._fail("the formula is undefined, infinite or not real. Correct it")
        return result

    def _fail(self, message: str) -> NoReturn:
        raise InputError(f"{self._where}: {message}.")

    def _node(self, node: Any, scope: _Scope, depth: int) -> sp.Basic:
        self._nodes += 1
        if depth > _DEPTH or self._nodes > 50_000:
            self._fail("the formula is too deep or too long, or a function calls itself. Simplify it")
        kind, name = node.getType(), node.getName()
        if node.isNumber():
            return self._number(node)
        if kind == libsbml.AST_NAME:
            if name not in scope and name not in self._names:
                self._fail(f"'{name}' is not declared in the file. Declare it as a parameter")
            return scope[name] if name in scope else self._names[name]
        if kind == libsbml.AST_CONSTANT_PI:
            # Beside an id `pi`, the constant could not be told from it in print.
            return exact(math.pi) if "pi" in self._names else sp.pi
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_FUNCTION_DELAY:
            refuse(self._where, "the function delay() is", "Replace it by a chain of compartments")
        parts = [self._node(child, scope, depth + 1) for child in _operands(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(name, tuple(parts), depth)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            tests = [*map(as_condition, parts[1::2]), sp.true]
            return sp.Piecewise(*zip(map(as_number, parts[::2]), tests, strict=False))
        if kind in _LOGIC:
            return _LOGIC[kind](*map(as_condition, parts))
        return self._arithmetic(kind, name, [as_number(part) for part in parts])

    def _arithmetic(self, kind: int, name: str, parts: list[sp.Expr]) -> sp.Basic:
        if kind in RELATIONS:
            return sp.And(*(_compared(a, RELATIONS[kind], b) for a, b in pairwise(parts)))
        if kind in (libsbml.AST_POWER, libsbml.AST_FUNCTION_POWER, libsbml.AST_FUNCTION_ROOT):
            base, exponent = (parts[1], 1 / parts[0]) if kind == libsbml.AST_FUNCTION_ROOT else parts
            if fault := limits.power_fault(base, exponent):
                self._fail(fault)
            return base**exponent
        if kind not in _ARITHMETIC:
            refuse(self._where, f"the function {name}() is", "Write it with elementary functions")
        if NAMED_FUNCTIONS.get(kind) in ("exp", "sinh", "cosh") and (fault := limits.exp_fault(parts[0])):
            self._fail(fault)
        result = _ARITHMETIC[kind](*parts)
        if (factor := result.as_coeff_Mul()[0]).is_Rational and limits.bits(factor) > limits.BITS:
            self._fail(f"a number has more than the limit of {limits.DIGITS} digits. Rescale it")
        return result

    def _number(self, node: Any) -> sp.Rational:
        if node.isInteger() or node.isRational():
            return sp.Rational(node.getNumerator(), node.getDenominator())
        if not math.isfinite(node.getReal()) or abs(node.getExponent()) > limits.DIGITS:
            refuse(self._where, "an infinite or undefined number is", "Give a finite one")
        return exact(node.getMantissa()) * sp.Integer(10) ** node.getExponent()

    def _call(self, name: str, arguments: tuple[sp.Basic, ...], depth: int) -> sp.Basic:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            self._fail(f"the function '{name}' is not defined in the file. Define it")
        if function.getNumArguments() != len(arguments):
            self._fail(f"'{name}' takes {function.getNumArguments()} arguments. Give that many")
        # COPASI writes a derivative as a call to a function with no body of its own.
        if function.getBody().isNaN() and (
            name == "rateOf" or "/Derivative" in function.getAnnotationString()
        ):
            return RateOf(*arguments)
        if "sbml.org/annotations/distribution" in function.getAnnotationString():
            refuse(self._where, f"the random function {name}() is", "Replace it by a parameter")
        if (name, arguments) not in self._calls:
            scope = {function.getArgument(i).getName(): value for i, value in enumerate(arguments)}
            self._calls[name, arguments] = self._node(function.getBody(), scope, depth + 1)
            self._gauge.check(self._calls[name, arguments], self._where)
        return self._calls[name, arguments]


def _operands(node: Any) -> list[Any]:
    """The children of a node. libSBML stores a long sum or product as a deep tree of pairs."""
    flat = node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES)
    found, pending = [], [node]
    while pending:
        item = pending.pop()
        if item is node or (flat and item.getType() == node.getType()):
            pending += [item.getChild(i) for i in reversed(range(item.getNumChildren()))]
        else:
            found.append(item)
    return found
