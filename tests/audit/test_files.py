"""Claims files, their errors, and the command."""

import json
import re
import textwrap

import pytest
from support import ROOT, command

from symepi.cli.commands.audit import EXAMPLE

MODEL = """
infected = ["E", "I"]
[equations]
S = "Lambda - beta*S*I/(S + E + I + R) - mu*S"
E = "beta*S*I/(S + E + I + R) - (sigma + mu)*E"
I = "sigma*E - (gamma + mu)*I"
R = "gamma*I - mu*R"
[parameters]
Lambda = 10
beta = 0.5
sigma = 0.2
gamma = 0.1
mu = 0.01
"""


@pytest.fixture
def audit(capsys, tmp_path):
    def run(text, *options):
        (tmp_path / "seir.toml").write_text(MODEL)
        (tmp_path / "paper.toml").write_text(text, encoding="utf-8")
        return command(capsys, "audit", tmp_path / "paper.toml", *options)

    return run


def one(*lines):
    return "\n".join(['model = "seir.toml"', "[[claims]]", *lines])


def test_the_example_of_the_help_holds(audit):
    example = textwrap.dedent("\n".join(line for line in EXAMPLE.splitlines() if line.startswith("  ")))
    status, out, _ = audit(example)
    assert status == 0
    assert "3 claims: 3 proved" in out


def test_the_example_of_the_manual_gives_what_it_says(audit):
    page = (ROOT / "docs" / "audit.md").read_text(encoding="utf-8")
    status, out, _ = audit(re.search(r"```toml\n(.*?)```", page, re.S)[1])
    shown = re.search(r"```text\n(.*?)```", page, re.S)[1]
    assert status == 1
    assert all(" ".join(part.split()) in " ".join(out.split()) for part in shown.split("..."))


def test_json_and_exit_status(audit):
    status, out, _ = audit(
        one('id = "main"', 'place = "(7)"', 'r0 = "beta*sigma/((sigma - mu)*(gamma + mu))"'), "--json"
    )
    data = json.loads(out)
    (claim,) = data["claims"]
    assert (status, data["schema"], claim["id"], claim["place"], claim["kind"]) == (1, 1, "main", "(7)", "r0")
    assert set(claim["finding"]["counterexample"]) == {"Lambda", "beta", "sigma", "gamma", "mu"}
    assert "should be" in claim["edit"]
    assert audit(one(f'r0 = "{claim["correction"]}"'))[0] == 0
    assert audit(one('stable = "disease-free"', 'when = "R0 = 1"'))[0] == 3


def test_trailing_zeros_count(audit):
    assert audit(one("r0 = 4.3"))[0] == 0
    assert audit(one("r0 = 4.30"))[0] == 1


def test_documents_keep_the_users_text(audit, tmp_path):
    text = one('place = "50% & more"', 'r0 = "beta/gamma"', 'note = { en = "a {b}", es = "una nota" }')
    assert audit(text, "-o", tmp_path / "audit.tex", "--lang", "es")[0] == 1
    source = (tmp_path / "audit.tex").read_text(encoding="utf-8")
    assert r"50\% \& more" in source
    assert "una nota" in source


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "seir.toml"', "there are no claims"),
        (MODEL, "this is a model"),
        ('[[claims]]\nr0 = "1"', "line 1, claim 1: it has no model"),
        ('model = "nowhere.toml"\n[[claims]]\nr0 = "1"', "neither a file nor a bundled model"),
        ('model = "seir.toml"\n[claims]\nr0 = "1"', "in double brackets"),
        (one('place = "3"'), "line 2, claim 1: it states nothing"),
        (one('stabel = "endemic"'), "Did you mean 'stable'?"),
        (one('r0 = "1"', 'holds = "mu > 0"'), "has both r0 and holds"),
        (one('r0 = "1"', "index = 2"), "'index' goes with coefficient"),
        (one('r0 = "1"', 'case = "low"'), "there is no case 'low'"),
        (
            one('id = "a"', 'r0 = "1"', "[[claims]]", 'id = "a"', 'r0 = "1"'),
            "line 5, claim 2: the id 'a' is used twice",
        ),
        (one('r0 = "beta/gama"'), "line 2, claim 1: r0: 'gama' is not a name"),
        (one('r0 = "a"', 'definitions = { a = "b", b = "a" }'), "it rests on itself"),
        (one('r0 = "mu"', 'definitions = { mu = "1" }'), "already has this name"),
        (one('holds = "mu > 1"', 'when = "mu < 0"'), "no admissible values meet these conditions"),
        (one('holds = "R0 = 4.33"'), "write the claim under `number`"),
        (one('eigenvalues = ["-mu", -0.523]', 'at = "disease-free"'), "-0.523 looks rounded"),
        (one('characteristic = "lambda + 0.523"', 'at = "disease-free"'), "under `coefficient`"),
        (one('number = "R0 >= 4"'), "an inequality goes under `holds`"),
        (one("stable = true"), "name the point"),
        (one('globally_stable = "disease-free"', 'region = "I < 0"'), "region: no non-negative state"),
        (one('holds = "t*mu = 0"'), "cannot hold the time t"),
        (one('holds = "K[3, 1] = 0"'), "is no entry"),
        (one('holds = "diff(S, t = 0"'), "a bracket is not closed"),
        (one('holds = "peak(I) > 1"'), "Write the claim under `simulation`"),
        (one('number = "I = 3.5"'), "Say at which point with `at`"),
        (one("F = [[0, 1]]"), "expected 2 rows of 2 entries"),
        (one("equilibrium = [1, 2]"), "an entry for each of S, E, I, R"),
        (one('stable = "endemik"'), "Did you mean 'endemic'?"),
        (one('eigenvalues = ["-mu"]'), "say where"),
        (
            'model = "sis"\n[[claims]]\nholds = "D2f < 0"\nparameter = "beta"',
            "the null vectors have no scale",
        ),
        (one('simulation = "peak(I) = 3"'), "say how long"),
    ],
)
def test_errors_name_the_place_and_the_fix(audit, text, message):
    status, out, err = audit(text)
    assert (status, out) == (2, "")
    assert "paper.toml" in err
    assert message in err
