"""Ctrl-C."""

import os
import signal
import subprocess
import sys
import time

import pytest
from support import ROOT

# A model file that starts the prover's helper process, so that there is a worker to leave behind.
MODEL = """
import sys
import symepi
from symepi.algebra.prover import worker

assert worker.check("(declare-const x Real)(assert (> x 0))", 10**6, 300)[0] == "sat"
model = symepi.Model({"x": "y", "y": "-k*x"}, parameters={"k": 1}, initial={"x": 1})
print("ready", file=sys.stderr, flush=True)
"""


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
def test_an_interrupt_stops_the_run_and_its_workers(tmp_path):
    (tmp_path / "m.py").write_text(MODEL)
    words = "sweep m.py --vary k=1:2:100000 --until 5000 --backend scipy --timeout 1000 -o out.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "symepi", *words.split()],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            assert run.stderr.readline() == "ready\n"
            time.sleep(1.5)
            os.killpg(run.pid, signal.SIGINT)
            assert run.wait(300) == 130
        finally:
            run.kill()
        assert run.stderr.read() == "symepi: interrupted\n"
    with pytest.raises(ProcessLookupError):
        os.killpg(run.pid, 0)
    assert [path.name for path in tmp_path.iterdir()] == ["m.py"]
