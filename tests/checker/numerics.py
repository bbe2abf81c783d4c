"""Formulas as mpmath numbers, by Python's own parser: it shares nothing with the checker."""

import ast
import operator
from fractions import Fraction
from functools import cache

import mpmath

TINY = 1e-30


class Undefined(Exception):
    pass


def number(x):
    return mpmath.mpf(x.numerator) / x.denominator if isinstance(x, Fraction) else x


def sign(x):
    return (x > 0) - (x < 0) if isinstance(x, Fraction) or abs(x) > TINY else 0


def _divide(a, b):
    if not sign(b):
        raise Undefined
    return a / b


def _power(a, b):
    if isinstance(b, Fraction) and b.denominator == 1:
        return a ** int(b) if b >= 0 else _divide(type(a)(1), a ** int(-b))
    if sign(a) < 0 or (not sign(a) and sign(b) <= 0):
        raise Undefined
    return number(a) ** number(b) if sign(a) else Fraction(0)


def _log(x):
    if sign(x) <= 0:
        raise Undefined
    return mpmath.log(x)


_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: _divide}
_FUNCTIONS = {"exp": mpmath.exp, "sin": mpmath.sin, "cos": mpmath.cos, "log": _log}
_FUNCTIONS |= {"Abs": abs, "Max": max, "Min": min, "sqrt": lambda x: _power(x, Fraction(1, 2))}
_SIGNS = {ast.Gt: {1}, ast.GtE: {0, 1}, ast.Eq: {0}, ast.NotEq: {-1, 1}, ast.LtE: {-1, 0}, ast.Lt: {-1}}


@cache
def _tree(text):
    return ast.parse(text.replace("^", "**").replace("lambda", "lambda_").strip(), mode="eval").body


def evaluate(text, point):
    """The value of a formula, or the truth of a relation. Rational results are exact."""

    def pair(*nodes):
        values = [walk(node) for node in nodes]
        return values if all(isinstance(v, Fraction) for v in values) else [number(v) for v in values]

    def walk(node):
        if isinstance(node, ast.Constant):
            return Fraction(str(node.value))
        if isinstance(node, ast.Name):
            return point[node.id.replace("lambda_", "lambda")]
        if isinstance(node, ast.UnaryOp):
            return -walk(node.operand) if isinstance(node.op, ast.USub) else walk(node.operand)
        if isinstance(node, ast.Call):
            return _FUNCTIONS[node.func.id](*map(number, pair(*node.args)))
        if isinstance(node, ast.Compare):
            return sign(operator.sub(*pair(node.left, *node.comparators))) in _SIGNS[type(node.ops[0])]
        if isinstance(node.op, ast.Pow):
            return _power(walk(node.left), walk(node.right))
        return _OPERATORS[type(node.op)](*pair(node.left, node.right))

    with mpmath.workdps(80):
        return walk(_tree(str(text)))
