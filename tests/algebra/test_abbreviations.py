import sympy as sp

from symepi.algebra.abbreviations import Abbreviations, fresh, series

a, b, c, x = sp.symbols("a b c x")


def test_names_clash_with_nothing():
    assert fresh([a, "b"], "a", "b").name == "b_2"
    assert [str(name) for name in series(["a_2"], "ab", (1, 2))] == ["b1", "b2"]
    names = Abbreviations(["k"])
    assert [str(names.name(e, "k", "q")) for e in (a + b, a + c, a + b, a)] == ["q", "q_2", "q", "a"]


def test_naming_is_undone_by_expanding():
    names, expr = Abbreviations(), (a + b) * x**2 / (x + b * c) - (a + b) * sp.exp(c)
    short = names.constants(expr, [x])
    assert not short.has(a, b, c) and names.expand(short) == expr
    short = names.sums((-a - b) * x / (1 - c), lambda total: total.has(a))
    assert short == -names.name(a + b) * x / (1 - c)
