"""Every bundled model is complete, and the related ones agree with each other."""

import runpy
from functools import cache

import pytest
import sympy as sp

import symepi
from symepi.algebra.text import Text
from symepi.model.loading import bundled_models

load = cache(symepi.load)
every_model = pytest.mark.parametrize("name", bundled_models())


def at_a_point(exprs, model, state):
    """Exact values of formulas at the model's parameters and a given state."""
    return [model.expand(e).xreplace({**model.values, **state}) for e in exprs]


@every_model
def test_a_model_is_complete(name):
    model = load(name)
    assert model.name == name
    assert model.infected
    assert all(spec.value is not None and spec.value in spec.range for spec in model.parameters.values())
    assert all(fact.xreplace(model.values) for fact in model.assume)
    assert set(model.initial) == set(model.states)
    assert min(model.initial_values().values()) >= 0
    assert any(model.initial_values()[x] for x in model.infected)


@every_model
def test_every_parameter_is_used(name):
    model = load(name)
    formulas = [*model.dynamics.values(), *model.disease_free.values(), *model.diffusion.values()]
    assert set(model.parameters) == set().union(*(f.free_symbols for f in formulas)) - set(model.states)


@every_model
def test_everything_is_described_in_both_languages(name):
    model = load(name)
    assert set(model.descriptions) == {*model.states, *model.definitions}
    texts = [model.description, *model.descriptions.values()]
    for text in texts + [spec.description for spec in model.parameters.values()]:
        assert isinstance(text, Text)
        assert text.template_in("en") != text.template_in("es")
    assert runpy.run_path(str(bundled_models()[name]))["__doc__"].count("\n\n") >= 1


@every_model
def test_each_scenario_applies(name):
    model = load(name)
    assert model.scenarios
    for scenario, settings in model.scenarios.items():
        changed = model.scenario(scenario)
        assert set(changed.parameters) == set(model.parameters)
        assert settings.items() <= {**changed.values, **changed.initial}.items()
        assert min(changed.initial_values().values()) >= 0


@pytest.mark.parametrize(
    ("name", "people"),
    [
        ("sir", "S I R"),
        ("sis", "S I"),
        ("sirs", "S I R"),
        ("seir_standard", "S E I R"),
        ("host_vector", "S I"),
        ("dengue", "S I R"),
        ("dengue_two_serotypes", "S I_1 I_2 R_1 R_2 I_12 I_21 R"),
    ],
)
def test_the_total_depends_on_nothing_but_itself(name, people):
    model, people = load(name), sp.symbols(people)
    change = sp.expand(sum(model.dynamics[x] for x in people))
    assert sp.expand(change.subs(people[0], -sum(people[1:]))).free_symbols <= set(model.parameters)


def test_the_full_grazing_model_reduces_when_the_biting_rates_are_equal():
    def agreement(**values):
        full, reduced = (load(n).with_values(values) for n in ("chagas_grazing_full", "chagas_grazing"))
        sizes = {"h": "H0", "nda": "Anm", "mda": "Am", "dv": "K_dv", "wa": "WA", "wv": "K_wv"}
        sizes = dict(zip(sizes, at_a_point(sp.symbols(list(sizes.values())), full, {}), strict=True))
        state = {}
        for index, (k, size) in enumerate(sizes.items()):
            share = sp.Rational(2 + index**2, 31)
            state |= zip(
                sp.symbols(f"I_{k} X_{k} Y_{k}"), (share, (1 - share) * size, share * size), strict=True
            )
        same = {}
        for k, size in sizes.items():
            dX, dY = at_a_point([full.equations[f"X_{k}"], full.equations[f"Y_{k}"]], full, state)
            assert dX + dY == 0
            same[k] = [dY / size] == at_a_point([reduced.equations[f"I_{k}"]], reduced, state)
        return same

    assert all(agreement(z_nda=0.7, z_mda=0.7, eta_d=0.3).values())
    assert [k for k, same in agreement(eta_d=0.3).items() if not same] == ["mda"]


def test_the_mobile_model_is_the_grazing_model_when_all_graze():
    mobile, grazing = load("chagas_grazing_mobile"), load("chagas_grazing")
    assert mobile.dynamics == {x: grazing.dynamics[x].subs("omega_m", 1) for x in mobile.states}


def test_the_full_cell_model_reduces_with_healthy_cells_at_equilibrium():
    full, reduced = load("chagas_cell_full"), load("chagas_cell")
    H_c, I_c, M_c, C_i, T, L = sp.symbols("H_c I_c M_c C_i T L")
    state = {C_i: sp.Integer(6), I_c: sp.Integer(3), M_c: sp.Integer(3), T: sp.Integer(5), L: sp.Integer(7)}
    (state[H_c],) = at_a_point([reduced.read("Lambda_c/(beta_i*T + mu_c)")], reduced, state)
    dH, dI, dM, dT, dL = at_a_point(full.equations.values(), full, state)
    assert dH == 0
    assert [dI + dM, dT, dL] == at_a_point(reduced.equations.values(), reduced, state)


def test_one_serotype_alone_follows_the_dengue_model():
    two, one = load("dengue_two_serotypes"), load("dengue")
    names = {"S": "S", "I_1": "I", "R_1": "R", "M_S": "M_S", "M_I1": "M_I"}
    alone = {x: sp.Symbol(names[x.name]) if x.name in names else 0 for x in two.states}
    for x, change in two.dynamics.items():
        assert sp.cancel(change.xreplace(alone) - one.dynamics.get(alone[x], 0)) == 0
