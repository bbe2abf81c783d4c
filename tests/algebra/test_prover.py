import random
import threading
import time
from fractions import Fraction

import pytest
import sympy as sp

from symepi.algebra.budget import Budget, attempt, spend, time_limit
from symepi.algebra.domain import NONNEGATIVE, POSITIVE, REAL, Domain, Range
from symepi.algebra.evaluate import Evaluator
from symepi.algebra.forms import condition, tidy
from symepi.algebra.printing import formula
from symepi.algebra.prover import certified, counterexample, find_point, is_empty, prove, signs, worker
from symepi.algebra.rings import Ring, factor_list
from symepi.model.parser import parse, parse_relations

a, b, c, d, m, p, q, x, z = sp.symbols("a b c d m p q x z")
ONE, NIL = sp.S.One, sp.S.Zero
BOX = Domain(
    dict.fromkeys((a, b, c, d, m), POSITIVE)
    | {p: Range(NIL, ONE, True, False), q: Range(NIL, ONE, True, True), z: NONNEGATIVE, x: REAL}
)


def claim(text):
    return sp.And(*parse_relations(text))


def within(facts):
    return BOX.given(claim(facts)) if facts else BOX


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("a*(1 - p) + b > 0", ""),
        ("a*q + b*(1 - q) > 0", ""),
        ("a*q >= 0", ""),
        ("x^2 + a > 0", ""),
        ("1 - m/b > 0", "b > m"),
        ("c*d - a*b > 0", "sqrt(a*b/(c*d)) < 1"),
        ("(c + d)*m > a", "a/(c*m) + b/d < 1"),
        ("sqrt(a*b) = sqrt(a)*sqrt(b)", ""),
        ("sqrt(a^2 + b) > a", ""),
        ("(a + sqrt(a^2 + 4*b))/2 < 1", "a + b < 1"),
        ("a + b = 1", "(a + sqrt(a^2 + 4*b))/2 = 1"),
        ("(a*b)^(1/3) < 1", "a*b < 1"),
        ("Max(a, b) >= (a + b)/2", ""),
        ("a < 1", "Max(a, b) < 1"),
        ("a*c = b*c", "a = b"),
        ("1 - exp(-a) > 0", ""),
        ("z <= a", "z + b <= a"),
    ],
)
def test_the_certificate_alone_proves(text, facts):
    assert certified(claim(text), within(facts), 20)


@pytest.mark.parametrize("text", ["a^2 - a*b + b^2 > 0", "a + b + c >= 3*(a*b*c)^(1/3)", "log(a) <= a - 1"])
def test_the_solver_proves_what_the_certificate_cannot(text):
    finding = prove(claim(text), BOX, units=30)
    assert finding.proved and "z3" in finding.basis


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("a*p > 0", ""),
        ("a*(1 - q) > 0", ""),
        ("x > 0", ""),
        ("(a - 7*b)^2 > 0", ""),
        ("a < 1e12*b", ""),
        ("a*b/c > 1", "(1 + 1e-12)*a*b/c > 1"),
        ("a = a*(1 + 1e-30)", ""),
        ("sqrt(x^2) = x", ""),
        ("a > b", "a*b = c + d"),
        ("b > m", "b >= m"),
        ("a^2 - 2.0001*a*b + b^2 > 0", "a > 1000"),
        ("a + 2 < a + 1", ""),
    ],
)
def test_false_claims_get_an_exact_counterexample(text, facts):
    domain = within(facts)
    finding = prove(claim(text), domain, units=30)
    assert finding.refuted
    point = finding.counterexample
    assert all(value.is_Rational and value in domain.range_of(s) for s, value in point.items())
    assert claim(text).subs(point) == sp.false
    assert all(fact.subs(point) == sp.true for fact in domain.facts)


def test_a_proof_that_needs_a_real_root_says_so():
    assert "real" in prove(claim("sqrt(a - b) >= 0"), BOX).assuming[0]


def test_contradictory_facts_are_detected():
    assert is_empty(within("a > b, b > a + c"), 20)
    assert not is_empty(within("a > b"), 20)
    assert find_point(within("a > 100*b, b > 100*c"), units=20) is not None


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice([a, b, c, p, q, z, x, ONE, sp.Integer(2)])
    left, right = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    shapes = [left + right, left - right, left * right, left - right, left + right, left * right]
    if rng.random() < 0.25 and right != 0:
        shapes = [left / right, sp.sqrt(left**2 + right), sp.Max(left, right, evaluate=False), left**2]
    return rng.choice(shapes)


def test_no_certified_sign_is_ever_contradicted():
    rng, informative = random.Random(7), 0
    grid = [sp.Rational(Fraction(v)) for v in ("-2", "-1", "0", "1/3", "1/2", "1", "2", "3")]
    choices = {s: [v for v in grid if v in BOX.range_of(s)] for s in (a, b, c, p, q, z, x)}
    points = [Evaluator({s: rng.choice(values) for s, values in choices.items()}) for _ in range(150)]
    for _ in range(300):
        facts = [random_formula(rng, 2) for _ in range(rng.randrange(3))]
        target = random_formula(rng, 2) + sum(random_formula(rng, 0) * f * rng.choice([1, -1]) for f in facts)
        if any(e.has(sp.I, sp.zoo, sp.nan) for e in (target, *facts)):
            continue
        domain = BOX.given(
            *[sp.Rel(f, 0, rng.choice([">", ">=", "<", "<=", "=="]), evaluate=False) for f in facts]
        )
        claimed = signs(target, domain, 0.1)
        informative += len(claimed) < 3
        for at in points if len(claimed) < 3 else ():
            if all(at.holds(fact) for fact in domain.facts):
                assert at.sign(target) in (None, *claimed), (target, domain.facts)
    assert informative > 60


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a*(p - 1)/(b + c)", "a*(1 - p)/(b + c)"),
        ("(a*d - a*d*p + a*c)/b", "a*(c + d*(1 - p))/b"),
        ("a/b - a/b", "0"),
        ("(a^2 - b^2)/(a + b)", "a - b"),
    ],
)
def test_formulas_are_tidied(text, expected):
    assert formula(tidy(parse(text), BOX)) == expected


def test_conditions_lose_their_signed_factors():
    assert formula(condition(claim("-c*(m/b - 1) > 0"), BOX)) in ("b > m", "m < b")
    assert condition(claim("a + p > 0"), BOX) is sp.true
    with time_limit(0):
        assert condition(sp.Gt(2, 1, evaluate=False), Domain()) is sp.true


def test_work_is_counted_and_budgets_nest():
    steps = []

    def forever():
        while True:
            steps.append(spend(1000))

    assert attempt(forever, 0.05) is None
    assert len(steps) == 50
    assert attempt(lambda: (attempt(forever, 0.05), "after"), 30) == (None, "after")
    assert Budget(0).attempt(lambda: 1) is None


def test_the_clock_stops_what_counts_no_work():
    def forever():
        while True:
            time.sleep(0.001)

    with time_limit(0.05):
        assert attempt(forever) is None
        assert attempt(lambda: 1) is None
    assert attempt(lambda: 1) == 1


def test_symbols_are_identified_by_name_and_decimals_are_exact():
    mine, other = sp.symbols("a b", positive=True)
    assert prove(mine > 0.1 * other, within("10*a > b")).proved
    assert set(prove(mine > other, BOX).counterexample) == set(BOX.ranges)


@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("(exp(a) - 1)/exp(a) == 1 - exp(-a)", True),
        ("exp(a + 1) + exp(a/2) == exp(a/2)*(exp(1)*exp(a/2) + 1)", True),
        ("exp(-a) > exp(-a - b)", True),
        ("exp(2*x) > exp(x)", False),
        ("exp(2*z) > exp(z)", False),
    ],
)
def test_the_laws_of_exponents(text, true):
    assert certified(claim(text), BOX) == true


def test_a_domain_in_symbols_with_assumptions_is_read_by_name():
    plain, marked = sp.Symbol("x"), sp.Symbol("x", positive=True)
    assert prove(plain + 1 > 0, Domain({marked: Range(0)})).proved
    assert prove(marked > 1, Domain({plain: Range(0)}).given(marked > 2)).proved
    assert prove(marked * (1 - marked) > 0, Domain({plain: Range(0, 1)})).proved
    assert 0 < prove(marked > 1, Domain()).counterexample[marked] <= 1
    k, n = sp.Symbol("k", nonzero=True), sp.Symbol("n", integer=True, positive=True)
    assert prove(sp.Gt(k**2, 0, evaluate=False), Domain()).proved
    assert prove(sp.Gt(2 * n - 1, 0, evaluate=False), Domain()).proved
    assert not prove(sp.Ge(n**2 - 3 * n + 2, 0, evaluate=False), Domain()).refuted


def test_a_claim_with_nothing_left_to_search_gets_a_finding():
    left = sp.Max(sp.sqrt(abs(a)), abs(sp.log(a + 1)))
    assert not prove(sp.Ne(left, x + sp.exp(-3), evaluate=False), BOX, units=0.5).proved


def test_a_finished_thread_leaves_no_solver_running():
    children = []

    def ask():
        prove(claim("a^2 - a*b + b^2 > 0"), BOX)
        children.append(worker._local.process.child)

    thread = threading.Thread(target=ask)
    thread.start()
    thread.join()
    assert children[0].wait(timeout=60) is not None


@pytest.mark.parametrize(
    ("text", "facts", "status"),
    [
        ("Piecewise((a, c > 2), (b, True)) > 0", "", "proved"),
        ("Piecewise((a, c > 2), (b, True)) = a", "", "refuted"),
        ("Piecewise((a, c > 2), (b, True)) = a", "c > 3", "proved"),
        ("Piecewise((c - 2, c > 2), (2 - c, True)) >= 0", "", "proved"),
        ("Piecewise((c - 2, c > 2), (2 - c, True)) > 0", "", "refuted"),
        ("Piecewise((sqrt(x), x >= 0), (-1, True)) >= 0", "", "refuted"),
        ("x*sign(x) = Abs(x)", "", "proved"),
        ("z*Heaviside(z) = z", "", "proved"),
        ("Heaviside(z) = 1", "", "refuted"),
    ],
)
def test_a_switch_is_judged_on_each_side(text, facts, status):
    assert prove(claim(text), within(facts)).status == status


def test_a_counterexample_meets_every_condition_and_is_short():
    domain, long = within("a > b"), {a: sp.Rational(314159, 1000), b: sp.Rational(27183, 10000)}
    assert counterexample(long, domain, claim("a < 2*b")) is None
    assert counterexample({a: ONE, b: 2 * ONE}, domain) is None
    assert counterexample({a: ONE, b: -ONE}, domain) is None
    assert counterexample(long, domain, fails=lambda point: False) is None
    assert counterexample(long, domain) == long
    short = counterexample(long, domain, claim("a > 4*b"))
    assert short[a] > 4 * short[b] > 0
    assert max(max(value.p, value.q) for value in short.values()) <= 10


@pytest.mark.parametrize("seed", range(30))
def test_the_quick_factorisation_is_flints(seed):
    rng = random.Random(seed)

    def factor():
        terms = (
            sp.Rational(rng.randint(-6, 6), rng.randint(1, 3)) * sp.Mul(*rng.choices([a, b, c, d, ONE], k=2))
            for _ in "123"
        )
        return sp.Add(*terms, rng.choice([a, m, p]))

    product = sp.Mul(*[factor() ** rng.choice([1, 1, 2]) for _ in range(3)], a ** rng.randint(0, 2))
    poly = Ring.of(product).frac(product).num
    (content, factors), (expected, theirs) = factor_list(poly), poly.factor()
    assert content == expected
    assert sorted(map(str, factors)) == sorted(str((f, int(k))) for f, k in theirs)


def test_a_root_in_one_alternative_restricts_no_other():
    x, y = sp.symbols("x y")
    domain = Domain({x: Range(0), y: Range(0)}, (sp.Or(sp.sqrt(x - 1) > 0, y > 1),))
    assert prove(sp.Ne(2 * x**2, 1), domain).status == "undecided"
