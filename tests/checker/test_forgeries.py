"""Files forged to make the checker print something false, or never finish."""

import json

import pytest
import sympy as sp

import symepi
from symepi.algebra.finding import Finding
from symepi.checker.__main__ import main
from symepi.checker.polynomials import Rejected
from symepi.checker.theorems import MALFORMED, Checker, judge
from symepi.dynamics.certificates import objection
from symepi.dynamics.hints import Oracle

SIS = {"S": "L - b*S*I - m*S + g*I", "I": "b*S*I - (g + m)*I"}
R0 = "L*b/(m*(g + m))"
ANYWHERE = {"sizes": {}, "wave": None, "counters": [], "support": ["S"], "where": [], "eliminated": {}}


def entry(rule, assuming=(), given=(), definitions=(), **witnesses):
    return {"rule": rule, "assuming": assuming, "given": given, "definitions": definitions} | {
        "witnesses": witnesses
    }


def forged(*entries, equations=SIS, claims=(), **declared):
    """A file, with the hints that a careful forger would find."""
    model = {"time": "continuous", "equations": equations, "infected": ["I"]}
    model |= {"parameters": dict.fromkeys("Lbgm", "(0, inf)"), **declared}
    oracle, certificates = Oracle(), []
    checker = Checker(model, oracle, oracle.ring)
    for number, data in enumerate(entries, 1):
        oracle.given = []
        try:
            checker.certificate(f"c{number}", data)
        except (Rejected, *MALFORMED):
            pass
        certificates.append({"id": f"c{number}", **data, "hints": oracle.given})
    return json.loads(json.dumps({"model": model, "certificates": certificates, "claims": claims}))


def verdicts(*entries, **options):
    return [holds for holds, _ in judge(forged(*entries, **options))]


def printed(*entries, **options):
    *_, (holds, text) = judge(forged(*entries, **options))
    assert holds, text
    return text


def threshold(assuming=(), formula=R0, **changed):
    witnesses = {"name": "R0", "sizes": [], "state": {"S": "L/m", "I": "0"}, "F": [["b*L/m"]]}
    witnesses |= {"formula": formula, "roots": {"I": [1, [formula], None, 0]}}
    return entry("r0.threshold", assuming, **witnesses | changed)


def premise(number):
    return {"#": f"c{number}"}


def test_an_earlier_root_brings_in_no_assumption_of_its_own():
    planted = entry("general.holds", relation="sqrt((b^2 - 1)/(b - 1)) >= 0")
    false = entry("general.holds", ["sqrt(b + 1) > 0"], relation="(b - 1)^2 > 0")
    assert verdicts(planted, false) == [True, False]


def test_a_symbolic_power_is_defined_at_zero():
    equations = {"I": "-1 - I^b"}
    assert verdicts(entry("r0.axiom", name="A2", new=[[]]), equations=equations) == [False]
    assert verdicts(entry("r0.axiom", name="A2", new=[[]]), equations={"I": "1 - I^b"}) == [True]
    relations = [entry("general.holds", relation=f"I^b {sign} 0") for sign in (">", ">=")]
    assert verdicts(*relations) == [False, True]


def test_a_step_function_is_not_linear():
    bump = "Abs(I - 1/4)/(I - 1/4) - Abs(I - 1/2)/(I - 1/2)"
    region = entry(
        "invariance.nagumo",
        constants=[],
        sides=["I <= 1"],
        faces=[1],
        bounds=[],
        divisors=["I - 1/4", "I - 1/2"],
    )
    assert verdicts(region, equations={"I": f"1/2 + {bump}"}, time="discrete") == [False]
    assert verdicts(region, equations={"I": "1/2 + I/2"}, time="discrete") == [True]


def test_a_formula_that_holds_on_a_thin_set_is_not_differentiated():
    thin = [f"{R0} == 2"]
    flat = entry("sensitivity.sign", thin, number=premise(1), parameter="b", op="==")
    assert verdicts(threshold(thin, "2"), flat) == [True, False]
    witnesses = {"constants": {}, "state": {}, "values": {}, "number": None}
    slope = entry(
        "audit.relations", thin, ["c1"], claims=["d == 0"], steps=[["d", "diff", "R0", "b"]], **witnesses
    )
    level = entry("audit.relations", thin, ["c1"], claims=["R0 == 2"], steps=[], **witnesses)
    assert verdicts(threshold(thin, "2"), level, slope) == [True, True, False]
    critical, endemic = [f"{R0} == 1"], {"S": "(g + m)/b", "I": "L/m - (g + m)/b"}
    flat = entry("sensitivity.sign", critical, number=premise(1), parameter="b", op="==")
    assert not all(verdicts(threshold(critical, "1", state=endemic, F=[["g + m"]]), flat))
    assert all(verdicts(threshold(), entry("sensitivity.sign", number=premise(1), parameter="b", op=">")))


def linearised(definitions=(), **of):
    witnesses = {"letters": [], "rates": list(SIS.values()), "steps": [], "order": [[["S"]], [["I"]]]}
    return entry(
        "stability.jacobian", definitions=definitions, of=ANYWHERE | of, threshold=premise(1), **witnesses
    )


def block(place):
    return entry("stability.block", at=premise(2), place=place, factors=[], compared=None)


def test_a_name_has_one_meaning_in_a_condition():
    claim = {"factor": 0, "quantity": ["a", 1], "sign": ">", "when": "iff R0 < 1", "formula": "X"}
    condition = entry("stability.condition", definitions=[["X", f"1 - {R0}"]], block=premise(3), claim=claim)
    condition["witnesses"]["threshold"] = premise(1)
    assert verdicts(threshold(), linearised([["X", "m"]]), block(0), condition) == [True, True, True, False]
    assert all(verdicts(threshold(), linearised([["X", "g + m - b*L/m"]]), block(1), condition))


def test_growth_is_claimed_for_small_wave_numbers_alone():
    claim = {"factor": 0, "quantity": ["a", 1], "sign": ">", "when": None, "formula": None}
    text = printed(
        threshold(),
        linearised(wave="k > 0", where=["k > 10"]),
        *map(block, (0, 1)),
        entry("stability.condition", block=premise(3), claim=claim),
        entry(
            "stability.local",
            at=premise(2),
            blocks=[premise(3), premise(4)],
            conditions=[premise(5)],
            claims="threshold",
        ),
        diffusion={"I": "1"},
    )
    assert "small" in text


def test_uniqueness_is_printed_only_where_it_is_proved():
    witnesses = {"counters": [], "sizes": [], "state": {"I": "1"}, "roots": {}, "conditions": []}
    family = entry("equilibria.family", claim=["count", None, False, True], **witnesses)
    text = printed(family, equations={"I": "(I - 1)*(I - 2)"})
    assert "no others" not in text


def test_a_hypothesis_that_was_not_read_is_not_printed():
    text = printed(threshold(["S > 1000", "b > 1"]))
    assert "b > 1" in text and "1000" not in text


def test_a_file_cannot_put_words_in_a_conclusion():
    document = forged(threshold())
    document["certificates"][0]["id"] = "c1: the disease is eradicated"
    assert [holds for holds, _ in judge(document)] == [False]
    verify = entry("r0.verify", number=premise(1), formula=R0, equal="no")
    assert verdicts(threshold(), verify) == [True, False]
    with pytest.raises(Rejected, match="delays"):
        forged(delays={"I": 1})


def test_a_claim_states_every_term_and_no_other():
    region = entry("invariance.nagumo", constants=[], sides=[], faces=[0, 1], bounds=[], divisors=["I - 1"])
    terms = {"region": ["S >= 0", "I >= 0"], "divisors": ["I - 1"]}

    def accepted(terms):
        claim = {"certificate": "c1", "kind": "invariance.positive", "terms": terms}
        return all(verdicts(region, claims=[claim]))

    assert accepted(terms)
    assert not accepted({"region": terms["region"]}) and not accepted(terms | {"timed": "anything"})


def test_the_examples_of_both_directions_meet_every_hypothesis():
    equations = {"S": "L - b*S*I - m*S + g*I/(1 + a*I)", "I": "b*S*I - m*I - g*I/(1 + a*I)"}
    model = symepi.Model(equations, infected=["I"], parameters=dict.fromkeys("Lbamg", 1))
    found, a = symepi.bifurcation(model, timeout=600).finding, sp.Symbol("a")
    assert found.statement.kind == "bifurcation.depends" and found.checked
    for narrower in (sp.Or(a < -1, a < -2), sp.Symbol("x") > 1):
        finding = Finding("proved", found.statement, "", (narrower,), certificate=found.certificate)
        assert "hypothes" in objection(model, finding)


def test_what_the_equations_assume_is_printed(tmp_path, capsys):
    document = forged(entry("general.holds", relation="b >= 2"), equations={"I": "0*sqrt(b - 2)"})
    for content, words in ((document, "(b - 2) >= 0"), (document | {"certificates": []}, "proves nothing")):
        (tmp_path / "file.json").write_text(json.dumps(content))
        assert main([str(tmp_path / "file.json")]) == 0 and words in capsys.readouterr().out


@pytest.mark.parametrize(
    "text",
    [
        "b^1000000000",
        "9^9^9^9",
        "(9^500)^500*b",
        "*".join(["9^500"] * 2000),
        "(9^500*b + 1)^500 + 1",
        " + ".join(f"1/{n}^500" for n in range(2, 2000)),
        "(" * 10**5 + "b",
        "exp(" * 10**4 + "b" + ")" * 10**4,
    ],
    ids=lambda text: text[:16],
)
def test_a_huge_number_or_deep_nesting_is_refused(text):
    assert verdicts(entry("general.holds", relation=f"{text} > 0")) == [False]
