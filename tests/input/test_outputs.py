"""No output replaces an input, and no trouble with a stream or fault in symepi passes for a verdict."""

import io
import os
import subprocess
import sys
from dataclasses import replace

import pytest
from support import ROOT, command

import symepi
from symepi import InputError
from symepi.cli.main import main

SIS = "I' = b*I*(1 - I) - g*I\nb = 2\ng = 1\nI(0) = 0.1\ninfected: I\n"
FILES = {
    "m.tex": SIS,
    "m.toml": 'infected = ["I"]\n[equations]\nI = "b*I*(1 - I) - g*I"\n',
    "p.csv": "b,3\n",
    "claims.toml": 'model = "m.tex"\n[[claims]]\nr0 = "b/g"\n',
    "m.py": 'import symepi\nb = open("p.csv").read()[2:]\nmodel = symepi.load("m.tex").with_values(b=b)\n',
}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    yield
    assert {name: (tmp_path / name).read_text() for name in FILES} == FILES


@pytest.mark.parametrize(
    "line",
    [
        "report m.tex -o m.tex",
        "report m.py -o m.tex",
        "simulate m.tex --values p.csv -o ./p.csv",
        "simulate m.py -o p.csv",
        "sweep m.tex --vary g=1,2 --values p.csv -o p.csv",
        "export m.toml -o m.toml",
        "audit claims.toml -o m.tex",
    ],
)
def test_a_command_keeps_its_inputs(line, capsys):
    status, out, err = command(capsys, *line.split())
    assert (status, out) == (2, "") and "would replace the input" in err


@pytest.mark.skipif(os.name != "posix", reason="makes links")
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_python_functions_keep_them_under_any_name(link):
    for name, target in {"a.md": "m.tex", "a.png": "m.tex", "a.csv": "p.csv", "a.toml": "p.csv"}.items():
        link(target, name)
    model = symepi.load("m.tex").with_values("p.csv").specialize(g=1)
    run = symepi.simulate(model, 1)
    for write in (
        lambda: symepi.report(model, "a.md"),
        lambda: symepi.export(model, "a.toml"),
        lambda: run.plot("a.png"),
        lambda: run.save("a.csv"),
        lambda: run.to_csv("m.tex"),
        lambda: symepi.sweep(model, {"b": [2, 3]}).save("p.csv"),
        lambda: symepi.diagram(model, "b", (0.5, 2)).save("p.csv"),
    ):
        with pytest.raises(InputError, match="would replace the input"):
            write()


def test_the_input_of_another_run_may_be_written():
    model = symepi.load("m.toml")
    symepi.export(model, "copy.toml")
    earlier = symepi.load("copy.toml")
    symepi.export(model.with_values(b=5), "copy.toml")
    assert symepi.load("copy.toml").values != earlier.values


def test_a_write_protected_file_is_kept(tmp_path, capsys):
    (tmp_path / "old.csv").touch(0o444)
    status, _, err = command(capsys, "simulate", "m.tex", "-o", "old.csv")
    assert status == 2 and "write-protected" in err and not (tmp_path / "old.csv").read_text()


def process(*words, stdout):
    env = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-m", "symepi", *words], stdout=stdout, stderr=subprocess.PIPE, env=env
    )
    return done.returncode, done.stderr.decode()


def test_a_broken_pipe_keeps_the_verdict():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        assert process("verify", "m.tex", "b", stdout=pipe) == (1, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_gives_a_message():
    with open("/dev/full", "w") as full:
        status, err = process("r0", "m.tex", stdout=full)
    assert status == 2 and "cannot write the output" in err and err.count("\n") == 1


def test_redirected_output_is_utf8_whatever_the_console(monkeypatch):
    raw = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw, encoding="cp1252"))
    assert main(["r0", "m.tex", "--latex", "--lang", "es"]) == 0
    assert "Número" in raw.getvalue().decode("utf-8")


def test_an_internal_error_has_its_own_status_and_a_traceback_only_on_request(capsys, monkeypatch):
    monkeypatch.setattr(symepi, "region", lambda model: 1 / 0)
    status, _, err = command(capsys, "region", "m.tex")
    assert status == 70 and "report" in err and "SYMEPI_TRACEBACK" in err and "Traceback" not in err
    assert "ZeroDivisionError" in symepi.analyze(symepi.Model({"x": "-x"})).skipped["region"]
    monkeypatch.setenv("SYMEPI_TRACEBACK", "1")
    status, _, err = command(capsys, "analyze", "m.tex")
    assert status == 70 and "Traceback" in err


def test_the_clock_stops_a_part_that_counts_no_work_and_keeps_the_others(monkeypatch):
    def endless(model):
        while True:
            pass

    model = symepi.load("m.tex")
    number = symepi.r0(model)
    monkeypatch.setattr(symepi, "r0", lambda model: replace(number))
    monkeypatch.setattr(symepi, "region", endless)
    result = symepi.analyze(model, timeout=2)
    assert list(result.parts) == ["r0"] and "time allowed" in result.skipped["region"]
