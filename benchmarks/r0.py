"""R0 by symepi, pyR0compute and plain SymPy: CPU seconds from the equations to the formula.

Then the number alone for 1,000 compartments: the whole command `symepi r0 FILE --json`.

Each other run has a fresh process, warmed on an SIS model so that no import is timed. Usage:
python benchmarks/r0.py [SECONDS], where SECONDS (default 60) is the limit for one run.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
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


def patches(count):
    """SEIR on a ring with travel, as a TOML file. Each patch has its own births and transmission."""
    lines, values = [], ["sigma = 0.2", "gamma = 0.14", "mu = 0.001", "m = 0.01"]
    for k in range(count):
        moves = {X: f"m*({X}{(k - 1) % count} + {X}{(k + 1) % count} - 2*{X}{k}) - mu*{X}{k}" for X in "SEIR"}
        lines += seir(k, f"beta{k}*I{k}", moves | {"S": f"L{k} + {moves['S']}"})
        values += [f"beta{k} = {1 + 7 * k % 13}e-6", f"L{k} = {5 + k % 7}"]
    return toml(count, lines, values)


def ages(count):
    """SEIR with ageing and standard incidence. Each group meets its own and the two on either side."""
    lines, values = [], ["sigma = 0.2", "gamma = 0.14", "a = 0.01", "L = 100", "beta = 0.01"]
    for k in range(count):
        near = range(max(0, k - 2), min(count, k + 3))
        force = " + ".join(f"{1 + k * j % 7}*I{j}/(S{j} + E{j} + I{j} + R{j})" for j in near)
        lines += seir(k, f"beta*({force})", ageing(k))
        values.append(f"mu{k} = {1 + k}e-6")
    return toml(count, lines, values)


def mixed(count):
    """The same age groups, with one force of infection that they all share."""
    lines, values = [], ["sigma = 0.2", "gamma = 0.14", "a = 0.01", "L = 100", "beta = 0.3"]
    for k in range(count):
        lines += seir(k, f"s{k}*force", ageing(k))
        values += [f"mu{k} = {1 + k}e-6", f"s{k} = 0.{5 + k % 4}"]
    sick, everyone = (" + ".join(f"{X}{k}" for k in range(count) for X in each) for each in ("I", "SEIR"))
    return toml(count, lines, [*values, "[definitions]", f'force = "beta*({sick})/({everyone})"'])


def ageing(k):
    arrivals = {X: f"a*{X}{k - 1}" if k else "L" if X == "S" else "0" for X in "SEIR"}
    return {X: f"{arrivals[X]} - (a + mu{k})*{X}{k}" for X in "SEIR"}


def seir(k, force, moves):
    gains = [f"-{force}*S{k}", f"{force}*S{k} - sigma*E{k}", f"sigma*E{k} - gamma*I{k}", f"gamma*I{k}"]
    return [f'{X}{k} = "{gain} + {moves[X]}"' for X, gain in zip("SEIR", gains, strict=True)]


def toml(count, equations, values):
    infected = [f"{X}{k}" for k in range(count) for X in "EI"]
    return "\n".join([f"infected = {infected}", "[equations]", *equations, "[parameters]", *values])


def whole_command(build):
    """(CPU seconds, megabytes) for 250 groups, with start-up, loading and output."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "large.toml").write_text(build(250))
        words = [sys.executable, "-m", "symepi", "r0", str(path), "--json"]
        with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
            value = json.load(process.stdout)["value"]
            usage = os.wait4(process.pid, 0)[2]
    seconds, memory = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    print(
        f"{'1,000 compartments, ' + build.__name__:32}{memory:6.0f} {seconds:12.3f}  R0 = {value:.6f}",
        flush=True,
    )
    return seconds, memory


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
    whole = [whole_command(build) for build in (patches, ages, mixed)]
    targets["1,000 compartments within 5 s and 500 MB"] = all(t < 5 and memory < 500 for t, memory in whole)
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
