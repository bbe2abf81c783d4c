"""Time `symepi reproduce`: each work without figures, and all five with them, each in a new process."""

import os
import subprocess
import sys
import tempfile
import time

from symepi.files import bundled

ONE_WORK, ALL_WORKS = 60, 300


def run(*words: str) -> tuple[float, float]:
    """(wall seconds, CPU seconds) of one command."""
    before, start = sum(os.times()[2:4]), time.perf_counter()
    subprocess.run([sys.executable, "-m", "symepi", "reproduce", *words], check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - before


def row(name: str, target: int, wall: float, cpu: float) -> None:
    print(f"{name:26}{wall:8.1f}{cpu:8.1f}{target:8}  {'pass' if wall < target else 'miss'}", flush=True)


if __name__ == "__main__":
    print(f"{'seconds':26}{'wall':>8}{'CPU':>8}{'target':>8}")
    for path in sorted(bundled("derivations").glob("*.toml")):
        row(path.stem, ONE_WORK, *run(path.stem))
    with tempfile.TemporaryDirectory() as folder:
        row("all five, with figures", ALL_WORKS, *run("-o", folder))
