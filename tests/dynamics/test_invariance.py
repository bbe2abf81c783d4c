"""The invariance engine: shared bounds, switches, time and events, against simulation; and its checker rules."""

import random
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symepi
from symepi import Model
from symepi.algebra.budget import time_limit
from symepi.algebra.finding import Certificate, Finding, Statement, findings_in
from symepi.dynamics.certificates import objection
from symepi.dynamics.invariance import prove_bounded
from symepi.errors import InputError

S, I, R, t = sp.symbols("S I R t")
LOGISTIC = {"S": "r*S*(1 - S/K) - b*S*I", "I": "b*S*I - d*I"}
PREDATOR = {"S": "r*S*(1 - S/K) - b*S*I", "I": "b*S*I - d*I - a*I*P", "P": "e*a*I*P - m*P"}
IMMUNE = {"S": "A - m*S - b*S*I", "I": "b*S*I - d*I - p*I*Z", "Z": "c*I*Z - h*Z"}


def sir(inflow="A", incidence="b*S*I", removal="g*I", **options):
    equations = {
        "S": f"{inflow} - {incidence} - m*S",
        "I": f"{incidence} - {removal} - m*I",
        "R": f"{removal} - m*R",
    }
    return Model(equations, ["I"], **options)


def path(model, values, start, until=40.0, since=0.0):
    """A solution by SciPy alone."""
    rates = sp.lambdify([t, model.states], [f.xreplace(values) for f in model.dynamics.values()], "math")
    return solve_ivp(rates, (since, since + until), start, rtol=1e-7, atol=1e-10, max_step=0.5).y


def margins(result, values, states):
    """By how much each side of the region is met at each time."""
    gaps = [(fact.gts - fact.lts).xreplace(values) for fact in result.region]
    return np.array([sp.lambdify([result.model.states], gap)(states) for gap in gaps])


@pytest.mark.parametrize("equations", [LOGISTIC, PREDATOR, IMMUNE])
def test_region_and_lyapunov_agree_that_solutions_are_bounded(equations):
    model = Model(equations, ["I"])
    result = symepi.region(model)
    assert result.bounded and result.boundedness.checked and result.attracting.checked
    assert prove_bounded(model, {}, model.domain).dissipative
    rng = np.random.default_rng(1)
    values = {p: round(rng.uniform(0.3, 2), 2) for p in model.parameters}
    run = path(model, values, rng.uniform(5, 20, len(equations)), until=60)
    assert margins(result, values, run)[:, -1].min() > -1e-6


def test_the_weights_are_those_of_the_textbook():
    model = Model(LOGISTIC, ["I"])
    assert [total.bound for total in symepi.region(model).totals] == [
        model.read("K"),
        model.read("K*(d + r)/d"),
    ]


def test_unbounded_growth_is_left_open():
    result = symepi.region(Model({"x": "a*x - b*x*y", "y": "b*x*y - d*y"}))
    assert (result.attracting.status, result.boundedness.status, result.bounded) == (
        "undecided",
        "undecided",
        None,
    )


@pytest.mark.parametrize(
    ("removal", "status"),
    [
        ("Min(g*I, k)", "proved"),
        ("Piecewise((g*I, I < c), (k*I, True))", "proved"),
        ("k*sign(I)", "proved"),
        ("Piecewise((k, I > 0), (0, True))", "proved"),
        ("Piecewise((k, I > c), (0, True))", "proved"),
        ("Piecewise((k, S > c), (0, True))", "refuted"),
        ("Max(g*I, k)", "refuted"),
        # The rate is 0 on the face, but points outwards on both sides of it.
        ("k*sign(I)^2", "undecided"),
        # It points outwards on the face alone, where solutions slide.
        ("k*Heaviside(I)", "undecided"),
    ],
)
def test_positivity_is_judged_on_every_branch(removal, status):
    model = Model({"S": "A - b*S*I - m*S", "I": f"b*S*I - {removal} - m*I"}, ["I"])
    finding = symepi.region(model).positivity
    assert finding.status == status
    if finding.refuted:
        assert finding.counterexample[I] == 0 > model.dynamics[I].xreplace(finding.counterexample)


def test_a_constant_treatment_keeps_the_region():
    result = symepi.region(sir(removal="Piecewise((r, I > 0), (0, True))"))
    assert result.attracting.proved and "Filippov" in result.finding.basis


def test_a_bound_holds_for_the_larger_branch():
    model = sir("Piecewise((A, I < c), (B, True))")
    result = symepi.region(model)
    assert result.attracting.proved and result.totals[0].bound == model.read("Max(A, B)/m")
    assert symepi.region(model, "S + I + R <= A/m").finding.refuted


def test_seasons_are_proved_for_all_time():
    model = sir(
        "A*(1 + a*cos(w*t))", "b*(1 + a*sin(w*t))*S*I", parameters={"a": symepi.Parameter(range="[0, 1]")}
    )
    result = symepi.region(model)
    assert result.totals[0].bound == model.read("A*(1 + a)/m")
    assert all(f.checked and not f.assuming for f in (result.positivity, result.finding, result.attracting))
    assert symepi.region(model, "S + I + R <= A/m").finding.refuted


def test_an_amplitude_without_a_range_becomes_a_condition():
    assert symepi.region(sir("A*(1 + a*cos(t))")).positivity.assuming == ("a <= 1",)


def test_a_region_of_the_initial_regime_is_only_a_weaker_theorem():
    result = symepi.region(sir("A*(1 + t)"))
    assert result.positivity.proved and result.boundedness.status == result.attracting.status == "undecided"
    (frozen,) = result.attracting.weaker
    assert frozen.checked and "initial regime" in frozen.claim and "A/m" in frozen.claim
    late = symepi.region(sir("Piecewise((A, t < 5), (2*A, True))"), "S + I + R <= A/m").finding
    assert late.refuted and late.counterexample[t] > 5 and late.weaker[0].proved


@pytest.mark.parametrize(
    ("assign", "positive", "invariant"),
    [
        ({"S": "S/2", "R": "R + S/2"}, True, True),
        ({"b": "b/2"}, True, True),
        ({"I": "I + 5"}, True, False),
        ({"S": "S - 5"}, False, False),
        ({"g": "-g"}, False, False),
    ],
)
def test_events_must_keep_the_region(assign, positive, invariant):
    result = symepi.region(sir(events=[symepi.Event(10, assign)]))
    assert (result.positivity.proved, result.finding.proved, result.attracting.proved) == (
        positive,
        invariant,
        invariant,
    )
    assert invariant or result.finding.weaker[0].proved


def test_no_bound_rests_on_a_parameter_that_an_event_sets():
    model = sir(events=[symepi.Event(10, {"A": "2*A"})])
    assert not symepi.region(model).bounded
    with pytest.raises(InputError, match="changes with time"):
        symepi.region(model, "S + I + R <= A/m")


def test_a_class_that_acts_only_later_is_no_counter():
    late = Model({"S": "A - m*S", "C": "S + Piecewise((0, t < 5), (C^2, True))"})
    assert symepi.region(late).attracting.assuming == ("solutions exist for all time",)
    assert not symepi.region(late).bounded
    counted = symepi.region(Model({"S": "A - m*S", "C": "S"}))
    assert counted.bounded and counted.attracting.checked and not counted.attracting.assuming
    assert counted.boundedness.status == "undecided"


def test_diffusion_is_said_to_be_left_out():
    assert "kinetics alone" in symepi.region(sir(diffusion={"I": "D"})).finding.claim


def test_lack_of_time_leaves_attraction_undecided():
    model = sir()
    with time_limit(0):
        result = symepi.region(model)
    assert result.attracting.status == result.finding.status == "undecided"
    assert symepi.region(model).attracting.proved


@pytest.mark.parametrize("seed", range(16))
def test_random_switched_and_forced_models_against_simulation(seed):
    rng = random.Random(seed)
    inflows = ["A", "A*(1 + cos(t)/2)", "A*(1 + 2*sin(t))", "A*exp(-t)", "A*(2 - exp(-t))", "A*S*(1 - S/k)"]
    inflows += ["Piecewise((A, t < 3), (k, True))", "Min(A*S, k)", "A + k*I/(1 + I)"]
    incidences = [
        "b*S*I",
        "b*(1 + sin(t))*S*I/(1 + I)",
        "Piecewise((b, t < 2), (b/3, True))*S*I",
        "b*S*Min(I, k)",
    ]
    removals = ["g*I", "Min(g*I, k)", "Max(g*I, k)", "g*I*cos(t)", "g*Abs(I - k)", "g*I*Heaviside(t - 4)"]
    model = sir(rng.choice(inflows), rng.choice(incidences), rng.choice(removals))
    result, values = symepi.region(model), {p: round(rng.uniform(0.4, 2), 2) for p in model.parameters}
    assert not result.conditions and result.positivity.status != "undecided"
    if point := result.positivity.counterexample:
        numbers, start = {p: point[p] for p in model.parameters}, [float(point[x]) for x in model.states]
        assert path(model, numbers, start, 1e-4, float(point.get(t, 0))).min() < 0
        return
    assert result.finding.proved and result.attracting.proved
    for scale in (0.01, 30):
        gaps = margins(
            result, values, path(model, values, [scale * rng.random() for _ in range(3)], since=seed % 3)
        )
        inside = gaps.min(axis=0) > 0
        assert gaps[:3].min() > -1e-6 and gaps[:, -1].min() > -1e-4
        assert not inside.any() or gaps[:, inside.argmax() :].min() > -1e-5


def forged(finding, **changes):
    proof = finding.certificate
    return replace(finding, certificate=Certificate(proof.rule, **(proof.witnesses | changes)))


def test_the_checker_rejects_the_proofs_of_one_model_for_another():
    findings = list(findings_in(symepi.region(sir())))
    assert all(finding.checked for finding in findings)
    for other in (
        sir("2*A"),
        sir(removal="g"),
        sir("A*(1 + t)"),
        sir(time="discrete"),
        sir(removal="g*sqrt(I)"),
    ):
        assert objection(other, findings[0]) and objection(other, symepi.region(sir()).attracting)


@pytest.mark.parametrize(
    "bound",
    [
        ("S + I + R", "0", "A/2", "m"),
        ("S + I + R", "0", "A", "2*m"),
        ("S + I + R", "0", "A + I", "m"),
        ("S + I + R", "2*A/m", "A", "m"),
        ("S + I - R", "0", "A", "m"),
        ("S + I", "0", "A", "m"),
        ("S + I + R - A/m", "0", "0", "m"),
    ],
)
def test_the_checker_rejects_a_false_comparison(bound):
    model = sir()
    assert objection(model, forged(symepi.region(model).attracting, bounds=[[model.read(e) for e in bound]]))


def test_the_checker_rejects_false_premises_of_lasalle(monkeypatch):
    monkeypatch.setattr(Statement, "text", "a premise")
    model = Model(LOGISTIC, ["I"])
    bounded, K = prove_bounded(model, {}, model.domain).certificate, model.read("K")

    def accepts(proof):
        return not objection(model, Finding("proved", Statement("invariance.bounded"), "", certificate=proof))

    def ceiling(size, majorant):
        single = (S, size, S, model.read(majorant), [])
        return Certificate("invariance.ceilings", bounded=bounded, kept=[], singles=[single], group=[])

    assert accepts(bounded) and accepts(ceiling(K, "r*S*(1 - S/K)"))
    assert not accepts(ceiling(K / 2, "r*S*(1 - S/K)")) and not accepts(ceiling(K / 2, "r*S*(1 - 2*S/K)"))
    assert not accepts(
        Certificate("invariance.ceilings", bounded=bounded, kept=[S <= K / 2], singles=[], group=[])
    )
    for change in (
        {"bounds": []},
        {"start": [S + I <= K]},
        {"start": [S > 0]},
        {"sizes": [(S, K)]},
        {"fed": [S]},
    ):
        assert not accepts(Certificate(bounded.rule, **(bounded.witnesses | change)))


def test_persistence_is_checked_only_above_the_threshold():
    model = sir()
    finding = symepi.lyapunov(model, "endemic").persistence
    assert finding.checked and objection(model, replace(finding, assuming=()))


def test_a_difference_equation_is_checked_under_its_conditions():
    result = symepi.region(Model({"I": "I + b*I*(1 - I) - g*I"}, ["I"], time="discrete"))
    assert result.finding.checked and result.conditions
    assert objection(result.model, replace(result.finding, assuming=()))


def test_a_total_that_stalls_at_a_jump_is_not_attracted():
    model = Model({"S": "(1 - S)*(Heaviside(5 - S) + Max(S - 5, 0))"})
    result = symepi.region(model)
    assert result.finding.proved and not result.attracting.proved and result.totals[0].limit is None
    rate = sp.lambdify([S], model.rhs[S])
    assert -1e-8 < rate(5 + 1e-9) < 0


@pytest.mark.parametrize(("second", "status"), [(10, "undecided"), ("I > 0", "undecided"), (20, "proved")])
def test_events_that_fire_together_act_as_one(second, status):
    events = [
        symepi.Event(10, {"S": "S/2", "R": "R + S/2"}),
        symepi.Event(second, {"S": "S/2", "I": "I + S/2"}),
    ]
    model = Model({"S": "0", "I": "-I", "R": "I"}, initial={"S": 1, "I": 0, "R": 0}, events=events)
    assert symepi.region(model, "S + I + R <= 1").finding.status == status
    if second == 10:
        run = symepi.simulate(model, until=30)
        assert sum(run[x][-1] for x in "SIR") == pytest.approx(1.5)


def test_very_many_events_that_may_coincide_prove_nothing_of_their_classes():
    names = [f"x{i}" for i in range(12)]
    events = [symepi.Event(1, {x: f"{x}/2"}) for x in names]
    result = symepi.region(Model({x: f"-{x}" for x in [*names, "y"]}, events=events), "y <= 1")
    assert [face.relation.lhs.name for face in result.faces if face.finding.proved] == ["y", "y"]


def test_a_total_that_events_move_has_no_limit():
    model = Model({"I": "I*(10 - I)"}, initial={"I": 1}, events=[symepi.Event("I >= 5", {"I": "I - 4"})])
    (total,) = symepi.region(model).totals
    assert total.bound == 10 and total.limit is None
    assert symepi.simulate(model, until=5)["I"].max() < 5.001


def test_an_inverse_cosine_need_not_give_unique_solutions():
    assert "solutions are unique" in symepi.region(Model({"I": "-acos(1 - I)"})).positivity.assuming


def test_a_switch_with_no_value_on_a_face_leaves_it_undecided():
    result = symepi.region(sir(removal="Piecewise((g*I, log(I) > a), (0, True))"))
    assert [face.finding.status for face in result.faces[:2]] == ["proved", "undecided"]
