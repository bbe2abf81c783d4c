import math
import pickle
import random

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symepi
from symepi import InputError, Model
from symepi.numeric.derivative import Jacobian
from symepi.numeric.functions import vectorize
from symepi.numeric.program import Program

t, x, y, a = sp.symbols("t x y a")

FORMULAS = [
    x**a / y**2 - sp.sqrt(x * y) + sp.Rational(2, 3) * x**7,
    sp.exp(-a * x) * sp.log(y) + sp.sin(x) * sp.cos(t * y) - sp.tan(x * y) / sp.tanh(y),
    sp.Abs(x - y) + sp.Max(x, y, a / 3) * sp.Min(x, y**2),
    sp.floor(3 * x) * y + sp.ceiling(y) + sp.Mod(5 * x, y) + sp.sign(x - y) * x + sp.Heaviside(x - y),
    sp.Piecewise((x * y, (x > y) & ~(t > 1)), (y / x, (x < 0.3) | (y < 0.3)), (x**2, True)),
    sp.asin(x) + sp.acos(y) + sp.atan(x) + sp.sinh(x) * sp.cosh(y) + sp.asinh(x) + sp.atanh(y) + sp.erf(x),
    sp.sec(x) + sp.cot(y) + sp.acot(x) + sp.acosh(1 + x) + sp.factorial(a) * x + sp.pi * y + a**x,
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_generated_code_has_sympys_values_and_slopes(formula):
    program = Program.of([formula, x], t, [x, y], [a])
    jacobian, rng = Jacobian.of(program), random.Random(1)
    for _ in range(5):
        u, v, w, s = (rng.uniform(0.1, 0.9) for _ in range(4))
        exact = float(formula.subs({x: u, y: v, a: 2 * w, t: 2 * s}))
        assert program.on_floats(2 * s, [u, v], [2 * w])[0] == pytest.approx(exact, rel=1e-12)
        steps = np.array([[1, -1, 0, 0], [0, 0, 1, -1]]) * 1e-7
        near = program.on_arrays(2 * s, np.array([[u], [v]]) + steps, [2 * w])[0]
        slopes = (near[::2] - near[1::2]) / 2e-7
        assert jacobian.at(2 * s, [u, v], [2 * w])[0] == pytest.approx(slopes, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("formula", FORMULAS)
def test_machine_code_agrees_with_python(formula):
    pytest.importorskip("numba")
    import ctypes

    from symepi.numeric.compiled.machine import assemble

    program = Program.of([formula, x > y], t, [x, y], [a])
    signature = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 3)
    function = signature(assemble((program,)).addresses[0])
    for point in np.random.default_rng(2).uniform(0.1, 0.9, (10, 4)):
        out = np.zeros(2)
        function(point[0], point[1:].ctypes.data, point[3:].ctypes.data, out.ctypes.data)
        assert out == pytest.approx(program.on_arrays(point[0], point[1:3], point[3:]), rel=1e-12)


def test_undefined_values_are_nan_and_an_unused_branch_does_no_harm():
    program = Program.of([sp.sqrt(x), 1 / y, sp.Piecewise((1 / y, y > 0), (7, True))], [x, y])
    root, pole, safe = program.on_floats([-1.0, 0.0])
    assert math.isnan(root) and pole == math.inf and safe == 7


def test_names_never_reach_the_code_and_shared_parts_appear_once():
    odd = sp.Symbol("__import__('os')")
    program = Program.of([-sp.exp(odd * x), 2 * sp.exp(odd * x) + y], [odd, x, y])
    assert "import" not in program.source
    assert program.source.count("exp") == 1
    assert pickle.loads(pickle.dumps(program)).on_floats([0, 1, 3]) == [-1, 5]


def test_vectorize_keeps_shapes():
    f = vectorize(sp.Matrix([[x, 1], [0, x * y]]), [x, y])
    assert f(np.arange(3)[:, None], np.ones(4)).shape == (2, 2, 3, 4)
    assert vectorize(x + y, [x, y])(1, 2) == 3
    with pytest.raises(InputError, match="y has no value"):
        vectorize(x + y, [x])
    with pytest.raises(InputError, match="zeta cannot be evaluated"):
        vectorize(sp.zeta(x), [x])


def test_lambdify_feeds_scipy():
    sis = symepi.lambdify(Model({"I": "b*I*(1 - I) - g*I"}, parameters={"b": 2, "g": 1}, initial={"I": 0.1}))
    assert solve_ivp(sis.f, (0, 60), sis.y0, "Radau", jac=sis.jac).y[0, -1] == pytest.approx(0.5, rel=1e-3)
    other = solve_ivp(sis.f, (0, 60), sis.y0, "Radau", jac=sis.jac, args=([4, 1],))
    assert other.y[0, -1] == pytest.approx(0.75, rel=1e-3)
    assert sis.with_values(b=4).f(0, [0.75]) == pytest.approx(0)
    with pytest.raises(InputError, match="no value for g"):
        symepi.lambdify(Model({"I": "-g*I"})).f(0, [1])


def test_lambdify_answers_in_the_users_symbols():
    I, g = sp.symbols("I g", positive=True)
    functions = symepi.lambdify(Model({I: -g * I}, parameters={g: 3}))
    assert (functions.states, functions.parameters) == ((I,), (g,))
    assert functions.jac(0, [1]).tolist() == [[-3]]
