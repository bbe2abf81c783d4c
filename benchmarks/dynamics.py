"""Bifurcation diagrams and fronts: CPU seconds after the imports, and peak memory.

Usage: python benchmarks/dynamics.py
"""

import time
import tracemalloc
from pathlib import Path

from sympy.core.cache import clear_cache

import symepi
from symepi.analysis.wave import wave_regimes
from symepi.model.loading import bundled_models

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus" / "literature"
DIAGRAMS = [
    ("chagas_infestation", "rho", "0:1"),
    ("rickettsiosis", "beta2", "1e-20:0.1:log"),
    ("chagas_grazing_full", "z_mda", "0:5"),
    (CORPUS / "hethcote_siqr.toml", "epsilon", "0.0001:2"),
    (CORPUS / "feng_tb_reinfection.toml", "beta", "0:1"),
]


def timed(label, work):
    start = time.process_time()
    result = work()
    seconds = time.process_time() - start
    print(f"{label:58}{seconds:8.2f} s", flush=True)
    return seconds, result


def two_fronts():
    return symepi.load("chagas_infestation").scenario("fig_4_11")


def front(cells, length):
    """(seconds, megabytes) of a run to t = 800. Memory is traced in a run of its own."""

    def run():
        return symepi.wave(two_fronts(), until=800, domain=(0, length), cells=cells).simulation

    seconds, result = timed(f"front, {cells:,} cells on a length of {length:,}", run)
    tracemalloc.start()
    run()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    speeds = [round(item.speed, 4) for item in result.fronts]
    print(f"{f'  speeds {speeds}':58}{megabytes:8.1f} MB")
    return seconds, megabytes


def bundled():
    """Each bundled model, from 0 to four times the value of the parameter to which R0 is most sensitive."""
    for name in bundled_models():
        model = symepi.load(name)
        slopes = symepi.sensitivity(model).elasticities
        parameter = max(slopes, key=lambda p: slopes[p].value or 0)
        yield name, parameter, (0, 4 * float(model.values[parameter]))


def diagram(name, parameter, span):
    clear_cache()
    label = f"diagram, {Path(name).stem} over {parameter}"
    return timed(label, lambda: symepi.diagram(symepi.load(name), parameter, span))[0]


def main():
    symepi.diagram(symepi.load("sis"), "beta", "0:1", seeds=1)
    symepi.wave(symepi.load("rabies"), until=1)
    chosen = [case for case in DIAGRAMS if isinstance(case[0], str) or case[0].exists()]
    slowest = max(diagram(*case) for case in [*chosen, *bundled()])
    timed("phase plane with basins, chagas_infestation", lambda: symepi.phase(two_fronts()))
    base, finer, longer = front(2400, 1200), front(24_000, 1200), front(24_000, 12_000)
    timed(
        "regime map, 130 runs, spacing 10",
        lambda: wave_regimes(two_fronts(), "rho", "0.02:0.5:13", spacing=10),
    )
    seconds, memory = (max(finer[k], longer[k]) / base[k] for k in (0, 1))
    targets = {
        f"a diagram in under 5 s (slowest {slowest:.2f} s)": slowest < 5,
        f"2,400 cells to t = 800 in under 5 s ({base[0]:.2f} s)": base[0] < 5,
        f"ten times the cells in under 15 times the time ({seconds:.1f}x)": seconds < 15,
        f"and under 12 times the memory ({memory:.1f}x)": memory < 12,
    }
    for target, met in targets.items():
        print("pass" if met else "MISS", target)


if __name__ == "__main__":
    main()
