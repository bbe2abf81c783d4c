"""`symepi analyze --json` on every bundled and corpus model, each in a fresh process, imports included.

Usage: python benchmarks/analyze.py [NAME ...]
"""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from symepi.model.loading import bundled_models

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus" / "literature"


def statuses(data):
    if isinstance(data, dict):
        if "claim" in data and "status" in data:
            yield data["status"]
        data = list(data.values())
    for item in data if isinstance(data, list) else ():
        yield from statuses(item)


def run(source):
    """(wall seconds, CPU seconds, megabytes, the JSON)."""
    start, words = time.monotonic(), [sys.executable, "-m", "symepi", "analyze", str(source), "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as child:
        out = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    return time.monotonic() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, json.loads(out)


def main(names):
    sources = [
        s for s in (*bundled_models(), *sorted(CORPUS.glob("*.toml"))) if not names or Path(s).stem in names
    ]
    print(f"{'model':28}{'wall s':>8}{'CPU s':>8}{'MB':>6}  proved refuted undecided  skipped")
    times, memories = [], []
    for source in sources:
        wall, cpu, memory, data = run(source)
        count = Counter(statuses({key: part for key, part in data.items() if key not in data["skipped"]}))
        skipped = "; ".join(f"{step}: {why[:60]}" for step, why in data["skipped"].items())
        counts = f"{count['proved']:8}{count['refuted']:8}{count['undecided']:10}"
        print(f"{Path(source).stem:28}{wall:8.1f}{cpu:8.1f}{memory:6.0f}{counts}  {skipped}", flush=True)
        times.append(wall)
        memories.append(memory)
    quick = sum(seconds < 10 for seconds in times)
    print(f"median {sorted(times)[len(times) // 2]:.1f} s")
    print(
        "pass" if quick >= 0.9 * len(times) else "MISS", f"nine of ten under 10 s ({quick} of {len(times)})"
    )
    worst = f"({max(times):.1f} s, {max(memories):.0f} MB)"
    print("pass" if max(times) < 60 and max(memories) < 1024 else "MISS", "all under 60 s and 1 GB", worst)


if __name__ == "__main__":
    main(sys.argv[1:])
