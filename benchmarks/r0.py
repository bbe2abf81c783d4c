"""R0 by symepi, pyR0compute and plain SymPy: CPU seconds from the equations to the formula.

Each run has a fresh process, warmed on an SIS model so that no import is timed. Usage:
python benchmarks/r0.py [SECONDS], where SECONDS (default 60) is the limit for one run.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import sympy as sp

import symepi

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus" / "literature"
WARM_UP = {"U": "a - a*U - c*U*W + h*W", "W": "c*U*W - (a + h)*W"}


def stages(count, back=False):
    """SEIR-like staged progression in which each of `count` stages transmits."""
    force = " + ".join(f"beta{k}*I{k}" for k in range(1, count + 1))
    equations = {"S": f"Lambda - ({force})*S - mu*S"}
    for k in range(1, count + 1):
        inflow = f"({force})*S" if k == 1 else f"nu{k - 1}*I{k - 1}"
        inflow += f" + rho{k + 1}*I{k + 1}" if back and k < count else ""
        equations[f"I{k}"] = f"{inflow} - (nu{k} + d{k} + mu{f' + rho{k}' if back and k > 1 else ''})*I{k}"
    return symepi.Model(equations, infected=list(equations)[1:])


def by_symepi(model):
    return lambda: symepi.r0(model.replace(), timeout=600).K


def by_pyr0compute(model):
    from pyr0compute import R0Model

    equations, given = dict(model.dynamics), {x: model.expand(v) for x, v in model.disease_free.items()}
    return lambda: R0Model(equations, infected=list(model.infected), dfe=given or None).R0


def by_sympy(model):
    """The textbook recipe, given the split and the disease-free state for nothing."""
    x, rest = list(model.infected), sp.Matrix([model.dynamics[y] for y in model.infected])
    new = sp.Matrix([f - f.subs(model.uninfected[0], 0) for f in rest])
    state = dict.fromkeys(x, 0) | {model.uninfected[0]: sp.Symbol("S0")}
    return lambda: (new.jacobian(x).subs(state) * (new - rest).jacobian(x).subs(state).inv()).eigenvals()


TOOLS = {"symepi": by_symepi, "pyR0compute": by_pyr0compute, "SymPy": by_sympy}


def child(tool, case, limit):
    TOOLS[tool](symepi.Model(WARM_UP, infected=["W"]))()
    count, _, back = case.partition("+")
    work = TOOLS[tool](stages(int(count), bool(back)) if count.isdigit() else symepi.load(CORPUS / case))
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time() + limit) + 1,) * 2)
    start = time.process_time()
    assert work() is not None
    print(
        json.dumps([time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024])
    )


def run(tool, case, limit):
    """(seconds, megabytes), or None if the tool fails or passes the limit."""
    done = subprocess.run([sys.executable, __file__, tool, case, str(limit)], capture_output=True, text=True)
    return json.loads(done.stdout.splitlines()[-1]) if done.returncode == 0 else None


def row(case, tools, limit):
    found = [run(tool, case, limit) for tool in tools]
    cells = [f"{result[0]:12.3f}" if result else f"{'no answer':>12}" for result in found]
    ratios = [f"{result[0] / found[0][0]:8.1f}x" for result in found[1:] if result]
    print(f"{case:32}{found[0][1]:6.0f}", *cells, *ratios, flush=True)
    return found


def main(limit):
    print(f"{'stages, or model':32}{'MB':>6}", *(f"{tool:>12}" for tool in TOOLS))
    five = row("5", TOOLS, limit)
    row("10", TOOLS, limit)
    large = [row(case, ["symepi"], limit)[0] for case in ("50", "8+back")]
    pairs = [row(path.name, list(TOOLS)[:2], limit) for path in sorted(CORPUS.glob("*.toml"))]
    answered = [(ours[0], theirs[0]) for ours, theirs in pairs if theirs]
    targets = {
        "20 times both peers at 5 stages": all((peer or [limit])[0] > 20 * five[0][0] for peer in five[1:]),
        "large models in seconds, under 500 MB": all(
            seconds < 10 and memory < 500 for seconds, memory in large
        ),
    }
    if answered:
        total = sum(theirs for _, theirs in answered) / sum(ours for ours, _ in answered)
        least = min(theirs / ours for ours, theirs in answered)
        targets[f"5 times over {len(answered)} corpus models ({total:.1f}x)"] = total > 5
        targets[f"slower on none (least {least:.1f}x)"] = least > 1
    for target, met in targets.items():
        print("pass" if met else "MISS", target)


if __name__ == "__main__":
    if len(sys.argv) == 4:
        child(sys.argv[1], sys.argv[2], float(sys.argv[3]))
    else:
        main(float(sys.argv[1]) if sys.argv[1:] else 60)
