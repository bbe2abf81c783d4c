"""Global stability proofs: CPU seconds and peak memory from the equations to the theorem.

Each proof has a fresh process, and its time includes the imports and R0. Usage: python benchmarks/lyapunov.py
"""

import json
import resource
import subprocess
import sys
import time

SECONDS, MEGABYTES = 30, 1024
BOTH = ["sis", "sir_births", "seir", "sirs", "staged", "virus", "host_vector", "two_groups", "rickettsiosis"]
DISEASE_FREE = ["leptospirosis", "leishmaniasis", "chagas_grazing"]


def written(name):
    """(equations, infected) of the models that are not bundled."""
    if name == "virus":
        return {"x": "s - beta*x*v - d*x", "y": "beta*x*v - a*y", "v": "k*y - u*v"}, ["y", "v"]
    if name == "staged":
        force = " + ".join(f"beta{k}*I{k}" for k in range(1, 5))
        equations = {"S": f"Lambda - ({force})*S - mu*S"}
        for k in range(1, 5):
            inflow = f"({force})*S" if k == 1 else f"nu{k - 1}*I{k - 1}"
            equations[f"I{k}"] = f"{inflow} - (nu{k} + d{k} + mu)*I{k}"
        return equations, list(equations)[1:]
    equations = {}
    for k in (1, 2):
        infection = f"S{k}*(beta{k}1*I1 + beta{k}2*I2)"
        equations[f"S{k}"] = f"Lambda{k} - {infection} - mu{k}*S{k}"
        equations[f"I{k}"] = f"{infection} - (gamma{k} + mu{k})*I{k}"
    return equations, ["I1", "I2"]


def measure(name, at):
    import symepi

    model = symepi.Model(*written(name)) if name in ("virus", "staged", "two_groups") else symepi.load(name)
    status = symepi.lyapunov(model, at, timeout=10 * SECONDS).finding.status
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps([status, time.process_time(), peak]))


def main():
    print(f"{'model':16}{'equilibrium':14}{'finding':11}{'CPU s':>7}{'MB':>6}  under {SECONDS} s and 1 GB")
    for name in BOTH + DISEASE_FREE:
        for at in ("disease-free", "endemic")[: 1 + (name in BOTH)]:
            run = subprocess.run(
                [sys.executable, __file__, name, at], capture_output=True, text=True, check=True
            )
            status, seconds, peak = json.loads(run.stdout)
            met = status == "proved" and seconds < SECONDS and peak < MEGABYTES
            print(f"{name:16}{at:14}{status:11}{seconds:7.1f}{peak:6.0f}  {'pass' if met else 'miss'}")


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
