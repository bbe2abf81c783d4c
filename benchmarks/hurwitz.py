"""The Hurwitz determinants of the Chagas Jacobian, against SymPy's matrices; and the analyses that use them.

Run `python benchmarks/hurwitz.py`. Times are CPU seconds. SymPy is stopped once it has taken longer than
the target ratio allows, so its time may be a lower bound.
"""

import time

import sympy as sp

import symepi
from symepi.algebra.budget import attempt, time_limit
from symepi.algebra.linalg import charpoly
from symepi.algebra.routh import Criterion, Quantity, hurwitz_matrix
from symepi.dynamics.structure import jacobian

TARGET = 100
MODELS = ("seir", "host_vector", "dengue", "leptospirosis", "rickettsiosis", "tuberculosis", "chagas_grazing")


def timed(work):
    start = time.process_time()
    result = work()
    return result, time.process_time() - start


def chagas_jacobian():
    """At the disease-free state, with one symbol for each entry's rate, as the source work has it."""
    model = symepi.load("chagas_grazing").plain
    matrix = jacobian(model).xreplace(dict.fromkeys(model.states, sp.S.Zero))
    return matrix.applyfunc(lambda e: -sp.Dummy() if e.is_Add else e)


def ours(matrix):
    criterion = Criterion(charpoly(matrix)[1])
    return [criterion[Quantity("Delta", k)] for k in range(1, matrix.rows + 1)]


def theirs(matrix):
    hurwitz = sp.Matrix(hurwitz_matrix(matrix.charpoly().all_coeffs()))
    return [sp.expand(hurwitz[:k, :k].det()) for k in range(1, matrix.rows + 1)]


def main():
    matrix = chagas_jacobian()
    determinants, fast = timed(lambda: ours(matrix))
    slow, finished = 0.0, None
    for allowance in (2, 8):
        # The allowance is in wall time, so a busy machine may need a second, longer one.
        if finished is None and slow < TARGET * fast:
            with time_limit(allowance * TARGET * fast):
                finished, slow = timed(lambda: attempt(lambda: theirs(matrix)))
    bound = "" if finished else "more than "
    print(
        f"Hurwitz determinants of chagas_grazing ({max(len(d.num) for d in determinants)} terms in the largest)"
    )
    print(f"  symepi {fast:.2f} s, SymPy {bound}{slow:.1f} s: {bound}{slow / fast:.0f} times", end=" ")
    print(f"(target {TARGET}: {'pass' if slow >= TARGET * fast else 'miss'})\n")
    print(f"{'model':<16}{'stability':>10}{'bifurcation':>13}  endemic state, direction")
    for name in MODELS:
        model = symepi.load(name)
        symepi.equilibria(model)
        local, first = timed(lambda model=model: symepi.stability(model))
        crossing, second = timed(lambda model=model: symepi.bifurcation(model))
        endemic = next(each for each in local.equilibria if each.kind == "endemic")
        print(f"{name:<16}{first:>9.2f}s{second:>12.2f}s  {endemic.finding.status}, {crossing.direction}")


if __name__ == "__main__":
    main()
