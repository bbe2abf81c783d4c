"""Work is counted, so the output depends on neither the machine's speed nor the order of a set."""

import os
import subprocess
import sys

import pytest
import sympy as sp

from symepi.algebra.rings import Ring

SCRIPT = """
import sys, time
from symepi.cli.main import main

clock, pace = time.monotonic, float(sys.argv[1])
time.monotonic = lambda: clock() * pace
main(["analyze", sys.argv[2], "--json", "--timeout", "100000"])
"""


@pytest.mark.parametrize("name", ["chagas_cell", "tuberculosis"])
def test_a_slower_machine_prints_the_same_bytes(name):
    def output(pace, seed):
        words, env = [sys.executable, "-c", SCRIPT, pace, name], {**os.environ, "PYTHONHASHSEED": seed}
        return subprocess.run(words, env=env, capture_output=True, check=True).stdout

    first = output("1", "1")
    assert b'"proved"' in first
    assert output("50", "2") == first


def test_helper_symbols_of_one_name_keep_the_order_in_which_they_were_made():
    names = [sp.Dummy("a") for _ in range(20)]
    assert list(Ring.of(sum(names)).atoms) == names
