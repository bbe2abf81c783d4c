"""The Routh-Hurwitz and Jury criteria on bare polynomials and matrices."""

import json
import random

import numpy as np
import pytest
import sympy as sp

from symepi import InputError
from symepi.algebra.routh import Criterion, RootCount, count_roots, quantities
from symepi.analysis.stability import jury, routh_hurwitz

a, b, c, k, s = sp.symbols("a b c k s")


def test_a_matrix_of_floats_is_decided_exactly_and_shown_briefly():
    matrix = np.random.default_rng(0).normal(size=(12, 12)) - 2 * np.eye(12)
    result = routh_hurwitz(matrix)
    assert result.count.growing == (np.linalg.eigvals(matrix).real > 0).sum()
    assert [float(x) for x in result.coefficients] == pytest.approx(np.poly(matrix))
    assert len(repr(result)) < 5000 and json.dumps(result.to_dict())


@pytest.mark.parametrize("subject", ["s^2 - 3*s + 2 = 0", sp.Eq(s**2 + 2, 3 * s), np.poly1d([1, -3, 2])])
def test_an_equation_is_a_polynomial(subject):
    assert routh_hurwitz(subject).count == RootCount(0, 0, 2)


def test_conditions_that_clash_are_never_met():
    result = routh_hurwitz([1, k - 1, 1 - k])
    assert (result.stable, result.stable_when) == (False, (sp.false,))


@pytest.mark.parametrize("discrete", [False, True])
def test_criterion_and_count_agree_with_numeric_roots(discrete):
    rng, verdicts = random.Random(1), set()
    for _ in range(150):
        pairs = [complex(rng.uniform(-1, 0.3), rng.uniform(0.1, 0.8)) for _ in range(rng.randint(0, 3))]
        roots = [*pairs, *np.conj(pairs), *(rng.uniform(-1.2, 0.3) for _ in range(rng.randint(1, 2)))]
        coefficients = [sp.Rational(x) for x in np.poly(roots).real]
        growing = sum(abs(z) > 1 if discrete else z.real > 0 for z in map(complex, roots))
        criterion = Criterion(coefficients)
        stable = all(criterion[q] > 0 for q in quantities(len(roots), discrete))
        assert stable == (growing == 0)
        assert count_roots(coefficients, discrete) == RootCount(len(roots) - growing, 0, growing)
        verdicts.add(stable)
    assert verdicts == {True, False}


@pytest.mark.parametrize("function", [routh_hurwitz, jury])
def test_verdict_and_table_on_random_matrices(function):
    rng = np.random.default_rng(2)
    for n in [2, 3, 4, 5, 6] * 3:
        matrix = (rng.integers(-4, 5, (n, n)) - (4 * np.eye(n) if function is routh_hurwitz else 0)) / 8
        roots, result = np.linalg.eigvals(matrix), function(matrix)
        margin = np.abs(roots).max() - 1 if function is jury else roots.real.max()
        assert result.stable == (margin < -1e-9)
        assert result.finding.status == ("proved" if result.stable else "refuted")
        if all(row.special is None for row in result.table.rows):
            assert all(row.entries[0] > 0 for row in result.table.rows) == result.stable


def test_zero_pivot():
    result = routh_hurwitz([1, 1, 2, 2, 3])
    assert [row.special for row in result.table.rows] == [None, None, "zero-pivot", None, None]
    assert result.count == RootCount(2, 0, 2)
    assert "small epsilon" in repr(result)


def test_zero_row():
    result = routh_hurwitz("s^5 + 2*s^4 + 24*s^3 + 48*s^2 - 25*s - 50")
    (row,) = (row for row in result.table.rows if row.special)
    assert (row.special, row.entries, row.auxiliary) == ("zero-row", (8, 96), 2 * s**4 + 48 * s**2 - 50)
    assert result.count == RootCount(2, 2, 1)


def test_zero_row_with_symbols():
    result = routh_hurwitz((s**2 + k) * (s + a), s, assume=["k > 0", "a > 0"])
    assert [row.special for row in result.table.rows] == [None, None, "zero-row", None]
    assert result.stable is False


@pytest.mark.parametrize(
    ("polynomial", "discrete", "expected"),
    [
        (s**6 + s**5 + 3 * s**4 + 3 * s**3 + 3 * s**2 + 2 * s + 1, False, (2, 2, 2)),
        ((s**2 + 1) ** 2 * s**3 * (s + 1), False, (1, 7, 0)),
        (s**4 + 4, False, (2, 0, 2)),
        (s**2 + s / sp.Integer(10) ** 60 + 1, False, (2, 0, 0)),
        ((s + 1) ** 2 * (s - 1) * (s**2 + 1) * (s - 2) * s, True, (1, 5, 1)),
    ],
)
def test_roots_on_and_near_the_boundary(polynomial, discrete, expected):
    assert count_roots(sp.Poly(polynomial, s).all_coeffs(), discrete) == RootCount(*expected)


def test_symbolic_cubic():
    result = routh_hurwitz(s**3 + a * s**2 + b * s + c, assume=["a > 0", "b > 0", "c > 0"])
    assert [each.holds for each in result.conditions] == ["always"] * 3 + ["not always"]
    assert [sp.expand(d) for d in result.determinants] == [a, a * b - c, a * b * c - c**2]
    assert result.stable is None and result.stable_when == (a * b > c,)
    assert (a * b - c).xreplace(result.finding.counterexample) <= 0


def test_symbols_keep_their_assumptions():
    p, q = sp.symbols("p q", positive=True)
    result = routh_hurwitz(sp.Matrix([[-p, q], [-q, -p]]))
    assert result.stable and result.coefficients == (1, 2 * p, p**2 + q**2)
    assert set(result.finding.assuming) == {"p > 0", "q > 0"}
    assert routh_hurwitz([[-a, b], [-b, -a]]).stable is None


@pytest.mark.parametrize(
    ("assumptions", "constant"),
    [
        ({"nonpositive": True}, lambda n: 1 - n),
        ({"nonzero": True}, lambda n: n**2),
        ({"integer": True, "positive": True}, lambda n: 2 * n - 1),
        ({"integer": True, "nonzero": True}, lambda n: 2 * n**2 - 1),
    ],
)
def test_every_sympy_assumption_is_respected(assumptions, constant):
    assert routh_hurwitz(s + constant(sp.Symbol("n", **assumptions)), s).finding.proved


def test_a_counterexample_meets_the_assumptions():
    n = sp.Symbol("n", odd=True, positive=True)
    assert not routh_hurwitz(s + (n - 2) ** 2 - sp.Rational(1, 4), s).finding.refuted
    assert routh_hurwitz(s + 4 - n, s).finding.counterexample[n] % 2 == 1
    with pytest.raises(InputError, match="real"):
        routh_hurwitz(s + sp.Symbol("n", imaginary=True), s)


def test_a_root_needs_its_condition():
    finding = routh_hurwitz("s^2 + s + 1 + sqrt(k)").finding
    assert finding.proved and finding.assuming == ("k >= 0",)


def test_leading_coefficient():
    assert routh_hurwitz([0, -2, -3, -1]).stable
    assert routh_hurwitz([2, 3, 1]).determinants == (3, 3)
    assert "a != 0" in routh_hurwitz([a, 1, 1]).finding.assuming


def test_jury_quadratic():
    conditions = jury([1, a, b]).stable_when
    for point, inside in [((0, 0), True), ((1, "1/2"), True), ((2, "1/2"), False), ((0, 1), False)]:
        values = dict(zip((a, b), map(sp.Rational, point), strict=True))
        assert all(bool(claim.subs(values)) for claim in conditions) == inside


def test_high_degree():
    result = routh_hurwitz(sp.Poly((s + 1) ** 25, s))
    assert result.stable and len(result.determinants) == 25 and len(result.table.rows) == 26


def test_result_prints_and_exports():
    result = routh_hurwitz("s^3 + 2*s^2 + 3*s + k", assume="k > 0")
    assert json.loads(json.dumps(result.to_dict()))["stable_when"] == ["k < 6"]
    assert "Routh table" in repr(result) and "Tabla de Routh" in result.latex("es")


@pytest.mark.parametrize(
    ("subject", "message"),
    [
        ([3], "constant"),
        ([], "constant"),
        ([[1, 2]], "not square"),
        ("exp(s) + s", "not a polynomial"),
        ("a + b", "which of"),
        (None, "expected a number"),
    ],
)
def test_bad_input(subject, message):
    with pytest.raises(InputError, match=message):
        routh_hurwitz(subject)
