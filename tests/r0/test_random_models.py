"""Seeded random models, each checked against matrices that the test builds for itself."""

import random

import numpy as np
import pytest
import sympy as sp

import symepi
from symepi.algebra.evaluate import Evaluator


def random_model(seed):
    """Hosts with births, stages, back-flow and cross-infection: (model, F, V) with F and V numeric."""
    rng, values, flows = random.Random(seed), {}, []

    def rate(stem):
        name = f"{stem}{len(values)}"
        values[name] = rng.randint(1, 60) / 20
        return name

    hosts = [[f"I{h}_{k}" for k in range(rng.randint(1, 3))] for h in range(rng.randint(1, 3))]
    infected = [x for stages in hosts for x in stages]
    at = {x: i for i, x in enumerate(infected)}
    F, V = np.zeros((2, len(infected), len(infected)))
    for h, stages in enumerate(hosts):
        S, births, deaths = f"S{h}", rate("L"), rate("m")
        flows += [(None, S, births), (S, None, f"{deaths}*{S}")]
        standard = rng.random() < 0.5
        for k, x in enumerate(stages):
            targets = [y for y in stages if y != x and (y in stages[k + 1 : k + 2] or rng.random() < 0.25)]
            for y in [None, *targets, *[S] * (rng.random() < 0.3)]:
                name = rate("g")
                flows.append((x, y, f"{name}*{x}"))
                V[at[x], at[x]] += values[name]
                if y in at:
                    V[at[y], at[x]] -= values[name]
        for source in rng.sample(infected, rng.randint(1, min(3, len(infected)))):
            name, entry = rate("b"), rng.choice([stages[0], stages[0], rng.choice(stages)])
            total = f"/({' + '.join([S, *stages])})" if standard else ""
            flows.append((S, entry, f"{name}*{S}*{source}{total}"))
            F[at[entry], at[source]] += values[name] * (1 if standard else values[births] / values[deaths])
    return symepi.Model(flows=flows, infected=infected, parameters=values), F, V


@pytest.mark.parametrize("seed", range(40))
def test_r0_is_the_spectral_radius_and_the_threshold(seed):
    model, F, V = random_model(seed)
    result = symepi.r0(model)
    radius = np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max()
    bound = np.linalg.eigvals(F - V).real.max()
    assert result.value == pytest.approx(radius, rel=1e-7, abs=1e-7)
    assert np.sign(result.value - 1) == np.sign(bound) or abs(bound) < 1e-12
    if result.r0 is not None:
        assert float(result.r0.xreplace(model.values)) == pytest.approx(result.value)
        numbers = {sub.symbol: sp.Float(sub.value) for sub in result.sub_numbers}
        assert float(result.r0_named.xreplace(numbers | model.values)) == pytest.approx(result.value)
    at = Evaluator(result.free.point, result.domain.definitions)
    assert all(map(at.holds, result.threshold.below)) == (result.value < 1)
    assert at.holds(result.threshold.above) == (result.value > 1)
    K = np.array(result.K.xreplace(model.values), float)
    assert np.abs(np.linalg.eigvals(K)).max() == pytest.approx(radius, abs=1e-7)


@pytest.mark.parametrize(("stages", "back"), [(50, False), (8, True)])
def test_long_chains(stages, back):
    rng, names = random.Random(stages), [f"I{k}" for k in range(stages)]
    values = {f"{p}{k}": rng.randint(1, 9) for p in "bgmr" for k in range(stages)}
    flows, (F, V) = [(None, "S", 1), ("S", None, "S")], np.zeros((2, stages, stages))
    for k, x in enumerate(names):
        flows.append(("S", "I0", f"b{k}*S*{x}"))
        F[0, k] = values[f"b{k}"]
        for p, j in [("m", None), *[("g", k + 1)] * (k + 1 < stages), *[("r", k - 1)] * (back and k > 0)]:
            flows.append((x, None if j is None else names[j], f"{p}{k}*{x}"))
            V[k, k] += values[f"{p}{k}"]
            if j is not None:
                V[j, k] -= values[f"{p}{k}"]
    result = symepi.r0(symepi.Model(flows=flows, infected=names, parameters=values))
    assert result.r0 is not None
    assert result.value == pytest.approx((F @ np.linalg.inv(V))[0, 0])
