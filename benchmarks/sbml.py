"""The 20 BioModels files against their reference trajectories, and the time to refuse input past a limit.

Each file has a fresh process, whose CPU seconds and peak memory cover the imports, the reading, one
simulation and R0. Usage: python benchmarks/sbml.py
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import symepi

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus" / "sbml"
BEYOND_LIMITS = {
    "9^9^9^9": ("txt", "S' = 9^9^9^9"),
    "10,000 brackets": ("toml", f'[equations]\nS = "{"(" * 10_000}S{")" * 10_000}"'),
    "10,000 TOML brackets": ("toml", "a = " + "[" * 10_000),
    "1e-999999999": ("toml", '[equations]\nS = "a"\n[parameters]\na = 1e-999999999'),
    "100,000 compartments": ("txt", "\n".join(f"x{i}' = -x{i}" for i in range(100_000))),
    "doubling definitions": ("txt", "S' = d0\n" + "".join(f"d{i} = d{i + 1}^d{i + 1}\n" for i in range(60))),
    "a 30 MB file": ("txt", "#" * 30_000_000),
    "10,000 XML levels": ("xml", "<sbml>" + "<a>" * 10_000),
}


def measure(entry):
    model = symepi.load(CORPUS / entry["file"], infected=entry["infected"])
    reference = entry["reference"]
    run = symepi.simulate(model, until=reference["t_end"], points=5)
    error = max(
        np.max(np.abs(run.states[name][[1, 2, 4]] - values) / (np.abs(values) + floor))
        for name, values in reference["values"].items()
        for floor in [1e-6 * np.abs(values).max() or 1e-300]
    )
    value = symepi.r0(model).value
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return len(model.states), error, value, time.process_time(), peak


def verdict(passed):
    return "pass" if passed else "MISS"


def corpus(entries):
    print(f"{'file':<16}{'states':>7}{'error':>9}{'R0':>10}{'CPU s':>7}{'MB':>6}")
    rows = {}
    for index, entry in enumerate(entries):
        done = subprocess.run([sys.executable, __file__, str(index)], stdout=subprocess.PIPE, check=True)
        size, error, value, seconds, peak = rows[entry["title"]] = json.loads(done.stdout)
        print(f"{entry['file'][:-4]:<16}{size:>7}{error:>9.0e}{value:>10.4f}{seconds:>7.1f}{peak:>6.0f}")
    worst, largest = max(row[1] for row in rows.values()), max(rows.values())
    sidarthe = next(row[2] for title, row in rows.items() if "SIDARTHE" in title)
    print(f"\n{verdict(worst < 1e-4)}  worst error {worst:.0e}, against 1e-4")
    print(f"{verdict(round(sidarthe, 2) == 2.38)}  SIDARTHE's R0 {sidarthe:.4f}, against 2.38")
    size, _, _, seconds, peak = largest
    within = verdict(seconds < 60 and peak < 1024)
    print(f"{within}  {size} species in {seconds:.1f} s and {peak:.0f} MB, against 60 s and 1 GB\n")


def refusals():
    symepi.load(CORPUS / "BIOMD0000001045.xml")  # so that no import is timed
    with tempfile.TemporaryDirectory() as folder:
        for label, (suffix, text) in BEYOND_LIMITS.items():
            (path := Path(folder, f"m.{suffix}")).write_text(text)
            start, refused = time.process_time(), False
            try:
                symepi.load(path)
            except symepi.InputError as error:
                refused = "limit" in str(error)
            seconds = time.process_time() - start
            print(f"{verdict(refused and seconds < 1)}  {label} refused in {seconds:.2f} s, against 1 s")


if __name__ == "__main__":
    if not CORPUS.is_dir():
        sys.exit("This benchmark needs ../shared beside the checkout.")
    models = json.loads((CORPUS / "index.json").read_text())["models"]
    if sys.argv[1:]:
        print(json.dumps(measure(models[int(sys.argv[1])])))
    else:
        corpus(models)
        refusals()
