"""The five works: every finding is the one that a separate calculation gave."""

import functools
import json
import shutil

import pytest
import sympy as sp
from support import command

import symepi
from symepi.algebra.rings import vanishes

# Every claim that is not listed here must hold.
FAILS = {
    "chagas": """normalisation term1-above proof-step cell-r0-low cell-r0-high D1-eigenvalues D2-jacobian
        cubic-at-capacity F1-eigenvalues wave-slope""",
    "dengue": """seir-deaths ross-rate logistic-form I-from-mosquitoes second-root MI1-positive quadratic
        quadratic-roots K r0 printed-threshold control peak-4.6 two-serotypes""",
    "leishmaniasis": """continuous-form F4-dogs F4-donkeys F4-humans origin-unstable-dogs
        origin-unstable-donkeys origin-unstable-humans a1 a2 a3 a4 origin-unstable unbounded""",
    "leptospirosis": """L_NT-from-L_T endemic-X characteristic condition-3 case-1-a3 case-2-a2
        total-decreases lyapunov case-4-r0""",
    "rickettsiosis": """sir-births-attracts seis-K tuberculosis-treated host-vector-positive endemic box
        sotomayor-2 right-vector sotomayor-2-value transfers""",
}
D = "(mu1*mu2 + mu1*epsilon2 + mu2*epsilon1)"
A5 = "lambda*v3*K*(1 - m/b)"


@functools.cache
def work(name):
    return symepi.reproduce(name, timeout=300)[name]


@pytest.mark.parametrize("name", FAILS)
def test_findings(name):
    result = work(name)
    assert {claim.id for claim in result.failed} == set(FAILS[name].split())
    assert not result.undecided
    for claim in result.failed:
        assert claim.kind == "simulation" or claim.finding.counterexample, claim.id


@pytest.mark.parametrize(
    ("name", "claim", "right"),
    [
        ("dengue", "r0", "sqrt(lambda*sigma/(alpha*(1 - epsilon)*(mu + k)))"),
        ("leishmaniasis", "a1", "gamma_H + gamma_R + gamma_P + mu"),
        (
            "leishmaniasis",
            "a4",
            "gamma_H*gamma_R*gamma_P*mu*(1 - beta_P^2*C*D/(gamma_P*mu) - beta_R^2*B*C/(gamma_R*mu))",
        ),
        ("leptospirosis", "endemic-X", f"K*m*(1 - v1)*(b - m)*{D}/(b*{A5}*(mu2 + epsilon2) + b*v2*{D})"),
        ("leptospirosis", "case-1-a3", f"(m - v2)*{D} - {A5}*(mu2 + epsilon2)"),
        (
            "rickettsiosis",
            "sotomayor-2",
            "-2*mu3^3*(alpha2 + mu2)*(beta3*k2 + mu3*(alpha2 + mu2))/(beta3^2*k2*k3^2)",
        ),
    ],
)
def test_corrected_formulas(name, claim, right):
    model = symepi.load(name)
    given, expected = model.read(work(name)[claim].correction), model.read(right)
    assert vanishes(given**2 - expected**2)
    assert float((given / expected).subs(model.values)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "claim", "edit"),
    [
        ("leptospirosis", "endemic-X", "`v1 - 1` should be `1 - v1`"),
        ("leptospirosis", "case-1-a3", "`A5` lacks the factor `A3`"),
        ("leptospirosis", "case-2-a2", "the sign of `A5` should be reversed"),
        ("rickettsiosis", "endemic", "in `I_H`, `a2 + a3` should be `a2 - a3`"),
        ("rickettsiosis", "seis-K", "in `K(1, 2)`, `epsilon + mu` should be `gamma + mu`"),
        ("dengue", "r0", "`alpha*(1 - epsilon)` should be in the denominator"),
        ("dengue", "MI1-positive", "`sigma < sigma_star` should be `sigma > sigma_star`"),
        ("leishmaniasis", "a1", "the term `gamma_H*gamma_R` should be removed"),
        ("dengue", "I-from-mosquitoes", "`alpha` should be `sigma`"),
        ("chagas", "normalisation", "`z_nda` should be `z_mda`"),
    ],
)
def test_edits(name, claim, edit):
    assert work(name)[claim].edit == edit


@pytest.mark.parametrize(
    ("name", "claim", "values"),
    [
        ("chagas", "cell-r0-low", [0.192213]),
        ("chagas", "cell-r0-high", [1.922129]),
        ("leptospirosis", "case-4-r0", [0]),
        ("rickettsiosis", "sotomayor-2-value", [-4.649444e-14]),
        ("rickettsiosis", "right-vector", [-57520.66, 10.37071, -2.187257e-5, 3.4445e-7, -1, 1]),
        ("dengue", "peak-4.2", [2224607, 11.5466]),
        ("dengue", "peak-4.6", [1929421, 16.6782]),
    ],
)
def test_numbers(name, claim, values):
    computed = [number.computed for number in work(name)[claim].numbers]
    assert computed == pytest.approx(values, rel=1e-5, abs=0)


def test_second_fronts():
    speeds = {n.name: n.computed for n in work("chagas")["two-fronts"].numbers}
    assert speeds[sp.Function("front_speed")(2)] == pytest.approx(0.166, rel=0.03)
    speeds = {n.name: n.computed for n in work("chagas")["opposed-fronts"].numbers}
    assert speeds[sp.Function("front_speed")(2)] == pytest.approx(-0.137, rel=0.03)


def test_the_counterexample_to_the_chagas_step_is_one():
    model = symepi.load("chagas_grazing_mobile")
    point = work("chagas")["proof-step"].finding.counterexample

    def cycle(text):
        return float(model.expand(model.read(text)).xreplace(point))

    shared = (
        cycle("eta_d*alpha_da*beta_md/(mu_dv + r_dv)/mu_mda"),
        cycle("alpha_mw*beta_mw/(mu_wv + r_wv)/mu_mda"),
    )
    home = shared[0] + cycle("alpha_h*beta_h/(mu_dv + r_dv)/mu_h")
    wild = shared[1] + cycle("alpha_wa*beta_aw/(mu_wv + r_wv)/mu_wa")
    r0 = ((home + wild) / 2 + (((home - wild) / 2) ** 2 + shared[0] * shared[1]) ** 0.5) ** 0.5
    assert r0 < 1
    assert r0 <= home + wild


def test_the_files_hold_no_verdicts():
    for path in symepi.files.bundled("derivations").glob("*.toml"):
        text = path.read_text(encoding="utf-8")
        assert not any(word in text for word in ("refuted", "proved", "correction", "status"))
        assert symepi.Claims.load(path).figures


@pytest.fixture
def paper(tmp_path):
    lines = ['model = "sis"', "[[claims]]", 'place = "Theorem 9"', 'r0 = "beta/gamma"']
    (tmp_path / "paper.toml").write_text("\n".join([*lines, "[[figures]]", 'simulate = "I"', "until = 9"]))
    return tmp_path / "paper.toml"


def test_command_writes_reports_and_figures(capsys, tmp_path, paper):
    status, out, err = command(capsys, "reproduce", paper, "-o", tmp_path / "new", "--json")
    (claim,) = json.loads(out)["works"]["paper"]["claims"]
    assert (status, claim["finding"]["status"]) == (0, "refuted")
    assert "paper: figure 1 (1 of 1)" in err
    assert "paper-report-1.png" in (tmp_path / "new" / "paper-report.md").read_text(encoding="utf-8")
    assert (tmp_path / "new" / "paper-report-1.png").read_bytes().startswith(b"\x89PNG")
    assert "Theorem 9" in (tmp_path / "new" / "errata.md").read_text(encoding="utf-8")
    assert "Did you mean 'dengue'" in command(capsys, "reproduce", "denge")[2]


@pytest.mark.parametrize("format", ["md", "pdf"])
def test_command_replaces_only_its_own_reports(capsys, tmp_path, paper, format):
    if format == "pdf" and not shutil.which("pdflatex"):
        pytest.skip("needs TeX")
    arguments = "reproduce", paper, "-o", tmp_path, "--format", format, "--no-figures"
    assert command(capsys, *arguments)[0] == 0
    errata = tmp_path / f"errata.{format}"
    errata.write_text("my own notes")
    status, _, err = command(capsys, *arguments)
    assert (status, errata.read_text()) == (2, "my own notes")
    # The report is checked first, so it passed for an earlier one.
    assert f"{errata} exists, and is not an earlier report" in err
