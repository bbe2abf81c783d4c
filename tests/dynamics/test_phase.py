import numpy as np
import pytest
import sympy as sp
from scipy.integrate import odeint
from support import command, command_json

import symepi
from symepi import AnalysisError, InputError, Model, phase


@pytest.fixture(scope="module")
def infestation():
    return phase(symepi.load("chagas_infestation"))


def rates(y, t=0):
    u, h = y
    return np.array(
        [0.2 * h / (h + 0.8) * u * (1 - u / 20) - 0.2 * h * u**2 / (u**2 + 1) - 0.025 * u, 0.05 * h * (1 - h)]
    )


def test_equilibria_by_type(infestation):
    inside = [rest for rest in infestation.equilibria if rest.kind == "endemic"]
    assert [rest.values["u"] for rest in inside] == pytest.approx([0.53445, 2.287557, 12.678], rel=1e-5)
    assert [(rest.type, rest.stable) for rest in inside] == [
        ("node", True),
        ("saddle", False),
        ("node", True),
    ]
    assert inside[0].basin + inside[2].basin == pytest.approx(1)


def test_basins_agree_with_independent_orbits(infestation):
    basins, rng = infestation.basins, np.random.default_rng(0)
    for i, j in zip(rng.integers(0, 30, 40), rng.integers(0, len(basins.y), 40), strict=True):
        end = odeint(rates, [basins.x[i], basins.y[j]], [0, 3000], mxstep=10**4)[-1]
        assert infestation.equilibria[basins.labels[j, i]].values["u"] == pytest.approx(end[0], rel=1e-4)


def test_the_window_holds_a_limit_cycle():
    result = phase(Model({"x": "y", "y": "2*(1 - x^2)*y - x"}, signed="x,y"), starts=[])
    (left, right), (low, high) = result.window.values()
    assert left < -2.02 and right > 2.02 and low < -3.82 and high > 3.82


def test_the_separatrix_parts_the_basins(infestation):
    saddle = next(i for i, r in enumerate(infestation.equilibria) if r.type == "saddle" and r.values["u"])
    branches = [orbit for orbit in infestation.separatrices if orbit.saddle == saddle]
    assert {infestation.equilibria[o.limit].stable for o in branches if o.manifold == "unstable"} == {True}
    for orbit in (o for o in branches if o.manifold == "stable"):
        u, h = orbit.points[len(orbit.points) // 2]
        low, high = (odeint(rates, [u * f, h], [0, 3000], mxstep=10**4)[-1, 0] for f in (0.999, 1.001))
        assert (low, high) == pytest.approx((0.53445, 12.678), rel=1e-4)


def test_nullclines(infestation):
    for index, lines in enumerate(infestation.nullclines.values()):
        points = np.concatenate(lines)
        assert np.abs(rates(points.T)[index]).max() < 2e-4
    assert set(np.concatenate(infestation.nullclines["h"])[:, 1].round(3)) == {0, 1}


def test_a_pole_is_not_a_nullcline():
    model = Model({"x": "(y - 2)/(x - 1)", "y": "3 - x"})
    result = phase(model, window={"x": (0, 4), "y": (0, 4)}, starts=[], basins=False)
    assert np.concatenate(result.nullclines["x"])[:, 1] == pytest.approx(2, abs=0.05)


def test_conservation_makes_a_plane():
    S, I, R = sp.symbols("S I R", positive=True)
    model = Model({S: R / 5 - S * I, I: S * I - I, R: I - R / 5}, infected=[I], initial={S: 3.9, I: 0.1})
    result = phase(model, (S, I))
    assert result.planar and result.equations[S].has(S, I) and not result.equations[S].has(R)
    assert result.equilibria[1].values == pytest.approx({S: 1, I: 0.5})
    assert all(orbit.points.sum(axis=1).max() <= 4 + 1e-6 for orbit in result.orbits)
    assert [rest.basin for rest in result.equilibria] == [None, 1]


def test_a_limit_cycle_has_no_basin():
    result = phase(Model({"x": "1 - 4*x + x^2*y", "y": "3*x - x^2*y"}), starts=[(1, 2.9)], until=60)
    assert [(rest.type, rest.stable) for rest in result.equilibria] == [("focus", False)]
    assert result.basins is None and result.orbits[0].limit is None
    assert np.ptp(result.orbits[0].points[-300:, 0]) > 2


def test_projection(capsys):
    data = command_json(capsys, "phase", "seir", "--axes", "S,I", "--start", "S=900,E=5")
    assert not data["planar"] and data["nullclines"] == {} and data["basins"] is None
    (orbit,) = data["orbits"]
    limit = data["equilibria"][orbit["limit"]]
    assert orbit["points"][0][0] == 900 and limit["kind"] == "endemic"
    assert orbit["points"][-1] == pytest.approx([limit["values"]["S"], limit["values"]["I"]], rel=1e-2)


def test_basins_of_a_map():
    result = phase(
        Model({"x": "x + x*(1 - x)*(x - 1/4)", "y": "y/2 + x/2"}, time="discrete"), window={"x": "0:1.2"}
    )
    ends = np.array([rest.values["x"] for rest in result.equilibria])[result.basins.labels]
    assert (ends == (result.basins.x > 0.25)).all()


def test_files(capsys, tmp_path, infestation):
    (panel,) = infestation.plot(tmp_path / "p.png", lang="es").axes
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    drawn = [line.get_xydata().tolist() for line in panel.lines]
    assert all(orbit.points.tolist() in drawn for orbit in infestation.orbits + infestation.separatrices)
    assert all([list(rest.values.values())] in drawn for rest in infestation.equilibria)
    assert infestation.to_csv().startswith("curve,kind,u,h\n0,orbit,0.1,1.0\n")
    assert "continuum" in command(capsys, "phase", "sir")[1]


def test_bad_input():
    model = symepi.load("chagas_infestation")
    for options in (
        {"axes": "u"},
        {"axes": "u,v"},
        {"starts": [(1,)]},
        {"starts": [(-1, 1)]},
        {"window": {"u": "3"}},
    ):
        with pytest.raises(InputError):
            phase(model, **options)
    with pytest.raises(AnalysisError, match="one compartment"):
        phase(Model({"x": "-x"}))
