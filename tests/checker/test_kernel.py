"""The checker's algebra and its proofs of signs, against independent numerics."""

import ast
import contextlib
import itertools
import random
import sys
from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp
from checker.numerics import Undefined, evaluate, number

import symepi.checker
from symepi.checker.context import STRICT, WEAK, Context
from symepi.checker.formulas import Reader, read_range, show
from symepi.checker.matrices import blocks, characteristic
from symepi.checker.polynomials import Rejected
from symepi.checker.signs import ANY, NONZERO, ZERO
from symepi.checker.values import Ring
from symepi.dynamics.hints import Oracle

GRID = {
    "(0, inf)": ["1/3", "1", "2", "5"],
    "[0, inf)": ["0", "1/2", "1", "3"],
    "[0, 1]": ["0", "1/2", "1"],
    "(0, 1]": ["1/4", "1/2", "1"],
    "[0, 1)": ["0", "1/2", "3/4"],
    "(-inf, inf)": ["-2", "-1", "0", "1", "2"],
    "(-inf, 1]": ["-2", "0", "1/2", "1"],
    "[-1, 2]": ["-1", "0", "1", "2"],
}


def context(ranges, *facts, hints=None):
    hints = hints or Oracle()
    ctx = Context(getattr(hints, "ring", Ring()), hints)
    for name, span in (dict.fromkeys("abc", "(0, inf)") | ranges).items():
        ctx, _ = ctx.declare(name, read_range(span))
    return ctx.assume(*map(ctx.relation, facts))


def proves(claim, facts=(), ranges=None, hints=None):
    try:
        ctx = context(ranges or {}, *facts, hints=hints)
        return ctx.holds(*Reader(claim, ctx.ring, ctx.names).relation())
    except Rejected:
        return False


def formula(rng, depth, functions=("sqrt", "exp", "log", "Abs", "Max", "Min")):
    if not depth or rng.random() < 0.15:
        return rng.choice("aaabbbcc112")
    left, right = formula(rng, depth - 1, functions), formula(rng, depth - 1, functions)
    if functions and rng.random() < 0.2:
        function = rng.choice(functions)
        return f"{function}({left}, {right})" if function in ("Max", "Min") else f"{function}({left})"
    return rng.choice([*(f"({left} {op} {right})" for op in "++--**/"), f"({left})^2"])


def test_the_checker_stands_alone_and_evaluates_nothing():
    files = list(Path(symepi.checker.__file__).parent.rglob("*.py"))
    assert len(files) > 5
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert {alias.name.split(".")[0] for alias in node.names} <= sys.stdlib_module_names, file
            elif isinstance(node, ast.ImportFrom):
                assert node.level or node.module.split(".")[0] in sys.stdlib_module_names, file
                assert node.level <= (2 if file.parent.name == "rules" else 1), file
            elif isinstance(node, ast.Name):
                assert node.id not in ("eval", "exec"), file


def test_the_derivative_of_a_symbolic_power():
    value, a, expected = context({}).read(["(1 + a)^(a*b)", "a", "b*log(1 + a) + a*b/(1 + a)"])
    assert not value.diff(a) - value * expected


def test_values_derivatives_and_substitutions_agree_with_numerics():
    rng, compared = random.Random(1), 0
    for _ in range(300):
        text, inner = formula(rng, 4, ("sqrt", "exp", "log", "sin", "cos")), formula(rng, 2, ())
        point = {x: Fraction(rng.randint(5, 40), 23) for x in "abc"}
        ctx, step = context({}), Fraction(1, 10**20)
        with contextlib.suppress(Undefined, Rejected):
            value, a = ctx.read([text, "a"])
            here, there = evaluate(text, point), evaluate(text, point | {"a": point["a"] + step})
            moved = evaluate(text, point | {"a": evaluate(inner, point)})
            slope = evaluate("(y - x)/h", {"x": here, "y": there, "h": step})
            for ours, theirs in (
                (value, here),
                (value.diff(a), slope),
                (value.subs({a: ctx.read(inner)}), moved),
            ):
                assert float(number(evaluate(show(ours), point))) == pytest.approx(
                    float(theirs), 1e-9, 1e-9
                ), text
            compared += 1
    assert compared > 150


def test_characteristic_polynomial_and_blocks():
    rng = random.Random(2)
    rows = [[formula(rng, 1, ()) if rng.random() < 0.6 else "0" for _ in range(4)] for _ in range(4)]
    point = {"a": Fraction(2), "b": Fraction(3, 7), "c": Fraction(5)}
    expected = (
        sp.Matrix([[sp.Rational(evaluate(e, point)) for e in row] for row in rows]).charpoly().all_coeffs()
    )
    assert [evaluate(show(c), point) for c in characteristic(context({}).read(rows))] == expected
    assert blocks(context({}).read([[1, 0, "a"], ["b", 1, 0], ["c", 0, 0]])) == [[0, 2], [1]]


@pytest.mark.parametrize(
    ("claim", "facts", "ranges"),
    [
        ("a^2 + b^2 >= 2*a*b", [], {}),
        ("1 - c^2 + a*c > 0", [], {"c": "[0, 1]"}),
        ("a + b > c^2", ["c^2/a < 1"], {}),
        ("(a - b)^2*c + a*(1 + (b - c)^2) > 0", [], {}),
        ("a*b <= 1", ["a*b + c^2 <= 1", "c <= a", "a*c <= 1"], {}),
        ("a > c", ["a > b", "b > c"], {}),
        ("a*b < c", ["Max(sqrt(a*b/c), a) < 1"], {}),
        ("a + b > 1", ["Max(a, b) > 1"], {}),
        ("a + b < 1", ["(a + sqrt(a^2 + 4*b))/2 < 1"], {}),
        ("(a + sqrt(a^2 + 4*b))/2 < 1", ["a + b < 1"], {}),
        ("sqrt(a*b) = sqrt(a)*sqrt(b)", [], {}),
        ("(a + b)^(1/3) > a^(1/3)", [], {}),
        ("a^4 - b^4 = c^2*(a^2 - b^2)", ["a^2 + b^2 = c^2"], {}),
        ("1 - exp(-a*b) > 0", [], {}),
        ("(1 - c)^a < 1", [], {"c": "(0, 1]"}),
        ("log(a/b) > 0", ["a > b"], {}),
        ("a/(a + b) <= 1", ["a + b > 0"], {"a": "[0, inf)", "b": "[0, inf)"}),
    ],
)
def test_true_claims_are_proved_and_their_hints_replay(claim, facts, ranges):
    oracle = Oracle()
    assert proves(claim, facts, ranges, oracle)
    recorded = iter(oracle.given)
    assert proves(claim, facts, ranges, lambda *_: iter(lambda: next(recorded), None))


@pytest.mark.parametrize(
    ("claim", "facts", "ranges"),
    [
        ("a^2 + b^2 > 2*a*b", [], {}),
        ("1 - c > 0", [], {"c": "[0, 1]"}),
        ("c*(1 - a) + a*(1 - c) > 0", [], {"a": "[0, 1]", "c": "[0, 1]"}),
        ("a/a > 0", [], {"a": "[0, inf)"}),
        ("0*log(a - b) = 0", [], {}),
        ("sqrt(a - b)^2 = a - b", [], {}),
        ("sqrt(a^2) = a", [], {"a": "(-inf, inf)"}),
        ("a > b", ["a >= b"], {}),
        ("(1 - c)^a > 0", [], {"c": "(0, 1]"}),
        ("(1 - c)^a >= 0", [], {"c": "(0, 1]", "a": "(-inf, inf)"}),
        ("a = b", ["c*(a - b) = 0"], {"c": "[0, inf)"}),
        ("a^512*a^512 = b", [], {}),
        ("(a^300 + 1)*(a^300 + 1)*(a^424 + 1) - b > 0", [], {}),
    ],
)
def test_false_or_undefined_claims_are_not_proved(claim, facts, ranges):
    assert not proves(claim, facts, ranges)


def test_a_root_has_no_derivative_where_its_radicand_vanishes():
    ctx = context({"a": "[0, inf)"})
    value, a = ctx.read(["sqrt(a)^2 - a", "a"])
    ctx.zero(value)
    with pytest.raises(Rejected, match="defined"):
        ctx.zero(value.diff(a))


def random_hints(rng):
    """Steps chosen blindly, with any arguments."""
    left = itertools.count(12, -1)

    def hints(ctx, poly, goal):
        def variable():
            return f"#{rng.randrange(len(ctx.ring.variables))}"

        while next(left) > 0 and rng.random() < 0.7:
            pool = [show(fact.value, True) for fact in ctx.facts] + [variable(), variable(), "1"]
            text = (
                f"({rng.choice(pool)}) {rng.choice('+-*/')} ({rng.choice(pool)})"
                if rng.random() < 0.5
                else pool[0]
            )
            atoms = [(v.kind, f"#{i}") for i, v in enumerate(ctx.ring.variables) if v.kind in ("root", "Max")]
            yield rng.choice(
                [["solving", variable(), text]] * 3
                + [["cases", text], ["sum", text], ["factors", text]]
                + [["root" if kind == "root" else "unfolding", name] for kind, name in atoms]
            )

    return hints


@pytest.mark.parametrize("blind", [False, True])
def test_no_sign_that_occurs_is_ever_ruled_out(blind, rounds=150, seed=3):
    rng, informative = random.Random(seed), 0
    for _ in range(rounds):
        ranges = {x: rng.choice(list(GRID)) for x in "abc"}
        parts = [formula(rng, 2) for _ in range(rng.randrange(3))]
        facts = [f"{part} {rng.choice(['<', '<=', '==', '!=', '>=', '>'])} 1" for part in parts]
        text = f"{rng.choice([*parts, formula(rng, 2)])} - {rng.choice(['1', formula(rng, 1)])}"
        with contextlib.suppress(Rejected):
            ctx = context(ranges, *facts, hints=random_hints(rng) if blind else None)
            found = ctx.signs(
                Reader(text, ctx.ring, ctx.names).formula(),
                rng.choice([STRICT, STRICT, WEAK, (ZERO,), (NONZERO,)]),
            )
            informative += found != ANY
            for values in itertools.product(*(GRID[ranges[x]] for x in "abc")):
                point = dict(zip("abc", map(Fraction, values), strict=True))
                with contextlib.suppress(Undefined):
                    if not all(evaluate(fact, point) for fact in facts):
                        continue
                    try:
                        actual = evaluate(f"{text} > 0", point) - evaluate(f"{text} < 0", point)
                    except Undefined:
                        actual = None
                    assert actual in found, (text, facts, ranges, point)
    assert informative > rounds / 4
