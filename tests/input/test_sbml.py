"""SBML import and export. Trajectories are compared with libroadrunner's."""

import json
import sys

import numpy as np
import pytest
import sympy as sp
from support import SHARED, needs_shared

import symepi
from symepi.errors import InputError
from symepi.model.loading import bundled_models

libsbml = pytest.importorskip("libsbml")

CORPUS = SHARED / "corpus" / "sbml"
INDEX = json.loads((CORPUS / "index.json").read_text())["models"] if CORPUS.is_dir() else []
each_file = pytest.mark.parametrize("entry", INDEX, ids=lambda entry: entry["file"][-8:-4])


class Builder:
    """A small model in two compartments of sizes 2.5 and 0.4, to which a test adds one feature."""

    def __init__(self, level=3, version=2):
        self.document = libsbml.SBMLDocument(level, version)
        self.model = self.document.createModel()
        for name, size in (("town", 2.5), ("pond", 0.4)):
            self.add("Compartment", Id=name, Size=size, Constant=True, SpatialDimensions=3)
        self.species("S", "town", InitialAmount=20)
        self.species("I", "town", InitialConcentration=0.5)
        self.species("W", "pond", InitialConcentration=3, HasOnlySubstanceUnits=True)
        self.species("B", "pond", InitialAmount=2, BoundaryCondition=True)
        self.parameter("b", 0.1)
        self.add("FunctionDefinition", Id="contact", Math="lambda(k, x, y, k*x*y/(1 + y))")
        self.reaction("infection", {"S": 1}, {"I": 1}, "town*contact(b, S, W)")
        self.reaction("shedding", {"I": 1, "B": 1}, {"W": 2.5}, "k*I*B", k=0.3)
        self.reaction("decay", {"W": 1}, {}, "k*W", k=0.7)

    def add(self, kind, parent=None, **fields):
        element = getattr(self.model if parent is None else parent, f"create{kind}")()
        for field, value in fields.items():
            getattr(element, f"set{field}")(libsbml.parseL3Formula(value) if field == "Math" else value)
        return element

    def species(self, name, compartment, **fields):
        plain = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        self.add("Species", Id=name, Compartment=compartment, **plain | fields)

    def parameter(self, name, value):
        self.add("Parameter", Id=name, Value=value, Constant=False)

    def reaction(self, name, reactants, products, rate, **local):
        reaction = self.add("Reaction", Id=name, Reversible=False, Fast=False)
        for kind, side in (("Reactant", reactants), ("Product", products)):
            for species, number in side.items():
                self.add(kind, reaction, Species=species, Stoichiometry=number, Constant=True)
        law = self.add("KineticLaw", reaction, Math=rate)
        for key, value in local.items():
            self.add("LocalParameter" if law.getLevel() == 3 else "Parameter", law, Id=key, Value=value)

    def event(self, trigger, initially=True, **assign):
        event = self.add("Event", UseValuesFromTriggerTime=True)
        self.add("Trigger", event, Math=trigger, InitialValue=initially, Persistent=True)
        for name, body in assign.items():
            self.add("EventAssignment", event, Variable=name, Math=body)
        return event

    def rule(self, name, body):
        self.add("AssignmentRule", Variable=name, Math=body)

    def save(self, tmp_path):
        (tmp_path / "m.xml").write_text(libsbml.writeSBMLToString(self.document), encoding="utf-8")
        return tmp_path / "m.xml"


def assert_agrees_with_roadrunner(path, model):
    runner = pytest.importorskip("roadrunner").RoadRunner(path.read_text(encoding="utf-8"))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    species = libsbml.readSBMLFromFile(str(path))
    diluted = {s.getId() for s in species.getModel().getListOfSpecies() if not s.getHasOnlySubstanceUnits()}
    columns = [f"[{x}]" if x.name in diluted else x.name for x in model.states]
    ours = symepi.simulate(model, until=7, points=6).to_numpy()
    assert ours[1:] == pytest.approx(np.array(runner.simulate(0, 7, 6, columns))[1:], rel=1e-6, abs=1e-9)


def growing_town(m):
    m.model.getCompartment("town").setConstant(False)
    m.species("C", "town", InitialConcentration=2, BoundaryCondition=True)
    m.add("RateRule", Variable="town", Math="0.1*town + 0.01*C")


def ruled_town(m):
    m.model.getCompartment("town").setConstant(False)
    m.rule("town", "2 + time/3 + W/10")


def resized_town(m):
    m.model.getCompartment("town").setConstant(False)
    m.species("C", "town", InitialConcentration=2, BoundaryCondition=True)
    m.reaction("birth", {}, {"S": 1}, "C")
    m.event("time > 2", town="2*town")


def rules_and_time(m):
    m.rule(
        "b",
        "piecewise(0.1 + shedding/9, time < 2 || time > 6, log(2, 1 + t)*root(3, S)*(2 + cos(pi*time))/9)",
    )
    m.parameter("t", 1)
    m.add("RateRule", Variable="B", Math="-0.1*B")


def starting_values(m):
    m.parameter("total", 0)
    m.parameter("first", 0)
    m.add("InitialAssignment", Symbol="total", Math="S + I")
    m.add("InitialAssignment", Symbol="first", Math="b")
    m.add("InitialAssignment", Symbol="W", Math="total/2 + town")
    m.reaction("birth", {}, {"S": 1}, "first*total")
    m.event("time > 2", b="3*first")


def events(m):
    m.event("S < 6.5", S="S + 2", I="S/2")
    m.event("time >= 0", b="9")
    m.event("S > 1", initially=False, W="2*W")


def conversion(m):
    m.parameter("factor", 3)
    m.model.getParameter("factor").setConstant(True)
    m.model.getSpecies("I").setConversionFactor("factor")
    m.model.getReaction("decay").getReactant(0).setId("n")
    m.add("InitialAssignment", Symbol="n", Math="1 + b")


def shadows(m):
    m.add("FunctionDefinition", Id="f", Math="lambda(S, I, piecewise(S, 1 < I < 3, 0))")
    m.reaction("loss", {"S": 1}, {}, "b*f(S, 2)*I*town*avogadro/1e24", b=0.02, I=3, town=2)


@pytest.mark.parametrize("version", [(2, 1), (2, 4), (3, 1)])
def test_compartment_sizes_local_parameters_and_boundary_species(tmp_path, version):
    path = Builder(*version).save(tmp_path)
    model = symepi.load(path)
    assert [x.name for x in model.states] == ["S", "I", "W"]
    assert {p.name for p in model.parameters} == {"b", "town", "pond", "shedding_k", "decay_k"}
    assert_agrees_with_roadrunner(path, model)


@pytest.mark.filterwarnings("ignore:.*t is time")
@pytest.mark.parametrize(
    "feature",
    [growing_town, ruled_town, resized_town, rules_and_time, starting_values, events, conversion, shadows],
)
def test_features_and_their_export(tmp_path, feature):
    feature(builder := Builder())
    model = symepi.load(path := builder.save(tmp_path))
    assert_agrees_with_roadrunner(path, model)
    symepi.export(model, tmp_path / "out.xml")
    assert_agrees_with_roadrunner(tmp_path / "out.xml", model)


def test_a_rational_stoichiometry_keeps_its_denominator(tmp_path):
    path = Builder(2, 4).save(tmp_path)
    decimal = symepi.load(path)
    ratio = '<math xmlns="http://www.w3.org/1998/Math/MathML"><cn type="rational">5<sep/>2</cn></math>'
    ratio = f"><stoichiometryMath>{ratio}</stoichiometryMath></speciesReference>"
    assert 'stoichiometry="2.5"/>' in path.read_text()
    path.write_text(path.read_text().replace('stoichiometry="2.5"/>', ratio))
    assert symepi.load(path).equations == decimal.equations


def test_what_starts_below_zero_is_signed(tmp_path):
    builder = Builder()
    builder.parameter("v", -1)
    builder.add("RateRule", Variable="v", Math="-v")
    assert symepi.load(builder.save(tmp_path)).signed == (sp.Symbol("v"),)


def test_setting_a_start_moves_the_constants_that_depend_on_it(tmp_path):
    starting_values(builder := Builder())
    model = symepi.load(builder.save(tmp_path)).with_values(I=2, b=5)
    assert [model.expand(model.read(name)).xreplace(model.values) for name in ("total", "first")] == [10, 5]


def test_ranges_admit_the_values_of_the_file(tmp_path):
    builder = Builder()
    builder.parameter("off", 0)
    builder.parameter("shift", -2)
    parameters = symepi.load(builder.save(tmp_path)).parameters
    assert [str(parameters[p].range) for p in ("b", "off", "shift")] == [
        "(0, inf)",
        "[0, inf)",
        "(-inf, inf)",
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.add("AlgebraicRule", Math="b - 1"), "algebraic rules"),
        (lambda m: m.add("Constraint", Math="b > 0"), "constraints"),
        (lambda m: m.model.getReaction(0).setFast(True), "reaction infection: fast reactions"),
        (lambda m: m.model.getReaction(0).unsetKineticLaw(), "no kinetic law"),
        (lambda m: m.rule("b", "delay(I, 2)"), r"delay\(\)"),
        (lambda m: m.rule("b", "factorial(I)"), "factorial"),
        (lambda m: m.rule("b", "ghost"), "'ghost' is not declared"),
        (lambda m: m.rule("b", "9^(9^(9^9))"), "limit"),
        (lambda m: m.rule("b", "1/0"), "undefined"),
        (lambda m: m.rule("town", "1 + floor(time)"), "size that switches"),
        (lambda m: m.add("Delay", m.event("time > 1", b="1"), Math="2"), "event with a delay"),
        (lambda m: [m.event("time > 1", b=n) for n in "12"], "order matters"),
        (lambda m: [m.event("time > 1", **{a: b}).setUseValuesFromTriggerTime(False) for a, b in ("SI", "IS")],
            "order matters"),
        (lambda m: [m.event("time > 1", I="0"), m.event("time > 1 && I > 1", b="0").getTrigger().setPersistent(False)],
            "order matters"),
        (lambda m: [m.add("Priority", m.event(f"time > {n}", b=n), Math=n) for n in "12"], "priorities"),
        (lambda m: [m.add("FunctionDefinition", Id="f", Math="lambda(x, f(x))"), m.rule("b", "f(1)")], "itself"),
        (lambda m: m.document.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True)
            or m.document.setPackageRequired("comp", True), "package 'comp'"),
    ],
)  # fmt: skip
def test_what_is_unsupported_is_refused_by_name(tmp_path, change, message):
    change(builder := Builder(3, 1))
    with pytest.raises(InputError, match=rf"m.xml: line \d+.*{message}"):
        symepi.load(builder.save(tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<sbml", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml', "DOCTYPE"),
        ("</sbml>", "", "not well-formed"),
        ("<ci> b </ci>", "<apply><minus/>" * 10_000 + "<ci> b </ci>" + "</apply>" * 10_000, "limit"),
        ('value="0.1"', 'value="0,1"', "not valid SBML"),
        ("sbml", "html", "not SBML"),
    ],
    ids=range(5),
)
def test_damaged_files(tmp_path, old, new, message):
    path = Builder().save(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"line \d+.*{message}"):
        symepi.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (builder := Builder()).model.setName("año")
    path = builder.save(tmp_path)
    path.write_bytes(("\n" + path.read_text(encoding="utf-8")).replace("\n", "\r\n").encode(encoding))
    assert symepi.load(path).description == "año"


@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_survive_a_round_trip(tmp_path, name):
    model = symepi.load(name).plain
    if model.discrete or model.diffusion:
        with pytest.raises(InputError, match="SBML cannot hold"):
            symepi.export(model, tmp_path / "out.xml")
        return
    symepi.export(model, tmp_path / "out.xml")
    again = symepi.load(tmp_path / "out.xml")
    for field in (
        "name",
        "states",
        "infected",
        "values",
        "assume",
        "disease_free",
        "new_infections",
        "scenarios",
    ):
        assert getattr(again, field) == getattr(model, field)
    assert again.domain.ranges == model.domain.ranges
    assert again.initial_expressions == model.initial_expressions
    assert all(sp.expand(again.dynamics[x] - f) == 0 for x, f in model.dynamics.items())


def test_flows_are_exported_as_valid_reactions(tmp_path):
    flows = [(None, "S", "1/3"), ("S", "I", "b*S*I/(1 + R)"), ("I", "R", "Max(g, 0.1)*I"), ("R", None, "R")]
    model = symepi.Model(flows=flows, parameters={"b": "22/700001", "g": 0.2}, initial={"S": 9, "I": "g"})
    symepi.export(model, path := tmp_path / "out.sbml")
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    assert (document.getNumErrors(libsbml.LIBSBML_SEV_ERROR), document.getModel().getNumReactions()) == (0, 4)
    again = symepi.load(path)
    assert (again.equations, again.values) == (model.equations, model.values)
    assert_agrees_with_roadrunner(path, model)


@needs_shared
@each_file
def test_the_corpus_simulates_as_its_reference(entry):
    reference = entry["reference"]
    run = symepi.simulate(symepi.load(CORPUS / entry["file"]), until=reference["t_end"], points=5)
    assert list(run.t[[1, 2, 4]]) == reference["times"]
    for name, values in reference["values"].items():
        floor = 1e-6 * np.abs(values).max()
        assert np.all(np.abs(run.states[name][[1, 2, 4]] - values) <= 1e-4 * (np.abs(values) + floor)), name


def jacobian(model, formulas, point):
    """In the infected compartments, by differences at 60 digits."""

    def at(x, step):
        moved = {**point, x: step}
        return [model.autonomous(f).xreplace(moved).evalf(60) for f in expanded]

    expanded, step = [model.expand(f) for f in formulas], sp.Rational(1, 10**25)
    columns = [np.subtract(at(x, 2 * step), at(x, step)) / step for x in model.infected]
    return np.array(columns, dtype=float).T


@needs_shared
@each_file
def test_each_r0_of_the_corpus_is_a_numeric_spectral_radius(entry):
    model = symepi.load(CORPUS / entry["file"], infected=entry["infected"])
    result = symepi.r0(model, timeout=300)
    point = {**model.values, **{x: sp.Float(v, 60) for x, v in symepi.disease_free(model).values.items()}}
    for x, f in model.rhs.items():
        assert abs(model.expand(f).xreplace(point)) <= 1e-9 * (1 + point[x])
    F = jacobian(model, [result.new_infections.get(x, sp.S.Zero) for x in model.infected], point)
    V = F - jacobian(model, [model.equations[x] for x in model.infected], point)
    assert result.value == pytest.approx(max(abs(np.linalg.eigvals(F @ np.linalg.inv(V)))), abs=1e-9)
    assert (result.value > 1) == (np.linalg.eigvals(F - V).real.max() > 0)
    if "SIDARTHE" in entry["title"]:
        assert round(result.value, 2) == 2.38


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = Builder().save(tmp_path)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    for name in ("symepi.model.readers.sbml", "symepi.model.sbml.document"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    with pytest.raises(symepi.MissingDependencyError, match=r"symepi\[sbml\]"):
        symepi.load(path)
