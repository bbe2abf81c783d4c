"""The conventional R0 of many kinds of model, however the equations are bracketed."""

import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symepi
from symepi.algebra.evaluate import number
from symepi.algebra.prover import admissible_points

TEXT = (Path(__file__).parent / "catalogue.txt").read_text()
ENTRIES = {m[1]: m.groups()[1:] for m in re.finditer(r"\[(.*)\]\n([^:]*)\ninfected: (.*)\nR0: (.*)", TEXT)}


def build(name, rewrite=lambda f: f):
    lines, infected, _ = ENTRIES[name]
    sides = dict(line.split(" = ") for line in lines.splitlines())
    names = {word: sp.Symbol(word) for word in re.findall(r"[A-Za-z]\w*", lines) if word != "exp"}
    read = {left: sp.sympify(right, names) for left, right in sides.items()}
    defined = {names[left]: f for left, f in read.items() if not left.endswith("'")}
    equations = {left[:-1]: rewrite(f.subs(defined)) for left, f in read.items() if left.endswith("'")}
    return symepi.Model(equations, infected, time="discrete" if "discrete" in name else "continuous")


@pytest.mark.parametrize("name", ENTRIES)
def test_the_authors_formula(name):
    model = build(name)
    verdict = symepi.verify(model, ENTRIES[name][2], timeout=120)
    result = verdict.derivation
    assert verdict.verdict == "equal"
    assert sp.count_ops(result.r0_short) <= 1.5 * sp.count_ops(verdict.claimed)

    expanded = symepi.r0(build(name, sp.expand_mul))
    drift = sp.Matrix([model.drift[x] for x in model.states])
    slopes = sp.Matrix([model.drift[x] for x in model.infected]).jacobian(model.infected)
    for point in admissible_points(result.domain, model.parameters, 2):
        value = result.value_at(point)
        assert number(expanded.r0, point) == pytest.approx(value)
        state = {x: e.xreplace(point) for x, e in result.disease_free.items()}
        assert np.abs(np.array(drift.xreplace(point | state), float)).max() < 1e-9
        growth = np.linalg.eigvals(np.array(slopes.xreplace(point | state), float)).real.max()
        assert np.sign(growth) == np.sign(value - 1)
