"""What every renderer shows of a finding."""

import pytest
import sympy as sp

import symepi
from symepi import Finding, Model, say
from symepi.algebra.printing import PLAIN
from symepi.reporting import markdown, terminal
from symepi.reporting.document import Proposition, Section, Table
from symepi.reporting.tex import bare, blocks

a, b = sp.symbols("a b")
NARROW = Finding("proved", say("the narrow claim"), "algebra", (b > 77,), checked=True)
WIDE = Finding("undecided", say("the wide claim"), "algebra", (a > 55,), weaker=(NARROW,))


@pytest.mark.parametrize("render", [terminal.text, markdown.document, blocks.fragment, bare.document])
@pytest.mark.parametrize("block", [Proposition(WIDE), Proposition(WIDE, brief=True), Table(["x"], [[WIDE]])])
def test_hypotheses_weaker_findings_and_checking_are_shown(render, block):
    text = render(Section("", [block]), PLAIN, "en")
    assert text.index("55") < text.index("narrow claim") and text.index("55") < text.index("77")
    assert text.lower().count("checked") == 1 and "unchecked" not in text.lower()


def test_an_unchecked_proof_says_so():
    assert "Unchecked." in terminal.text(Section("", [Proposition(Finding("proved", "x", "y"))]), PLAIN, "en")


def test_the_summary_names_the_system_that_r0_and_the_theorems_are_about():
    model = Model({"I": "b*I*(1 - I) - g*I"}, ["I"], events=[(30, {"b": "b/2"})])
    text = " ".join(repr(symepi.analyze(model, brief=True, timeout=600)).split())
    assert "R0, for the initial regime" in text
    assert "A weaker result. Proved: for the initial regime" in text
