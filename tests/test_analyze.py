import json

import pytest
from support import command

import symepi
from symepi.analysis.analyze import FAULT

STEPS = {"region", "r0", "equilibria", "stability", "bifurcation", "lyapunov", "sensitivity"}


def test_the_main_job_from_a_file(capsys, tmp_path):
    path = tmp_path / "my_model.toml"
    path.write_text(
        'infected = ["I"]\n[equations]\nS = "L - b*S*I - m*S"\nI = "b*S*I - (g + m)*I"\n'
        "[parameters]\nL = 1\nb = 2\nm = 0.5\ng = 1.5\n"
    )
    status, out, err = command(capsys, "analyze", path, "--json", "--timeout", 200)
    data = json.loads(out)
    assert (status, err, data["schema"], data["skipped"]) == (0, "", 1, {})
    assert data.keys() >= STEPS
    assert data["r0"]["value"] == 2 and data["bifurcation"]["direction"] == "forward"
    assert data["lyapunov_endemic"]["finding"]["status"] == "proved"


def test_the_summary_comes_first(capsys):
    out = command(capsys, "analyze", "sis", "--brief", "--timeout", 200)[1]
    assert "R0 = beta*N/(gamma + mu)" in out and "Proved: the disease-free" in out
    assert "Jacobian" not in out


@pytest.mark.parametrize("timeout", [1e-3, 0.3])
def test_a_short_budget_still_answers_for_every_step(timeout):
    result = symepi.analyze(symepi.load("chagas_grazing_full"), timeout=timeout)
    assert result.to_dict().keys() >= STEPS
    assert not any(FAULT in why for why in result.skipped.values())
    assert "undecided" in json.dumps(result.to_dict()) and repr(result)


def test_what_does_not_apply_is_said():
    result = symepi.analyze(symepi.load("leishmaniasis_discrete"), timeout=200)
    assert "difference equation" in result.skipped["lyapunov"]
    assert result.r0.value == pytest.approx(symepi.r0(symepi.load("leishmaniasis")).value)
