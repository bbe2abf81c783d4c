"""Linear elimination, rewriting through R0, and exact spectra."""

import pytest
import sympy as sp

from symepi import Model
from symepi.algebra.domain import POSITIVE, Domain
from symepi.algebra.eliminate import solve_linear
from symepi.algebra.rings import Ring, vanishes
from symepi.algebra.through import write_through
from symepi.analysis.equilibria import equilibrium_points

a, b, g, m, R = sp.symbols("a b g m R")


def test_a_symbol_inside_an_atom_is_not_solved_for():
    equation = a * b + m * sp.exp(a) - g**2
    ring = Ring.of(equation)
    solutions = {x: ring.expr(pivot.value) for x, pivot in solve_linear(ring, ring.frac(equation).num)}
    assert list(solutions) == [b, m]
    assert all(vanishes(equation.subs(x, value)) for x, value in solutions.items())


@pytest.mark.parametrize(
    "expr", [a / (g + m) - m / b, (g + m) / b, a * b - g * m - m**2, g + a * b / (g + m)]
)
def test_writing_through_r0_is_an_identity(expr):
    body = a * b / (m * (g + m))
    written = write_through(expr, {R: body}, Domain(dict.fromkeys((a, b, g, m), POSITIVE)))
    assert written.has(R) and vanishes(written.subs(R, body) - expr)


@pytest.mark.parametrize(("damping", "stable"), [("0", None), ("1/10^45", True), ("-1/10^45", False)])
def test_the_side_of_an_eigenvalue_at_an_irrational_point_is_exact(damping, stable):
    """At x = sqrt(2) a pair has the real part -damping, written so that balls alone cannot show a zero."""
    trace = f"(x^3/2 - x - {damping})"
    model = Model({"x": "2 - x^2", "u": f"{trace}*u - x*v", "v": f"x*u + {trace}*v"}, signed="u,v")
    assert equilibrium_points(model).points[0].stable is stable
