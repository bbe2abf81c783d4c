"""The share of proved findings that the checker accepts, and the time that checking adds to `analyze`.

Usage: python benchmarks/certificates.py [MODEL ...]     (by default, every bundled model; -v lists objections)
"""

import json
import sys
import time
from pathlib import Path

import symepi
from symepi.checker.theorems import judge
from symepi.dynamics import gate
from symepi.model.loading import bundled_models


def measure(source):
    """The certificates, and the CPU seconds of the analysis alone, of its checking, and of checking the file."""
    model, checked, checking = symepi.load(source), gate.checked, []

    def timed(*args):
        start = time.process_time()
        finding = checked(*args)
        checking.append(time.process_time() - start)
        return finding

    gate.checked, start = timed, time.process_time()
    try:
        symepi.analyze(model, timeout=600)
    finally:
        gate.checked = checked
    whole = time.process_time() - start
    result = symepi.certify(model, timeout=600)
    document, start = json.loads(json.dumps(result.document)), time.process_time()
    assert all(holds for holds, _ in judge(document)), source
    return result, (whole - sum(checking), sum(checking), time.process_time() - start)


def main(arguments):
    print(f"{'model':32}{'checked':>8}{'proved':>8}{'analysis':>10}{'checking':>10}{'file':>10}  (CPU s)")
    rows = []
    for source in [name for name in arguments if name != "-v"] or bundled_models():
        result, seconds = measure(source)
        rows.append((len(result.checked), len(result.checked) + len(result.unchecked), *seconds))
        times = "".join(f"{each:10.2f}" for each in seconds)
        print(f"{Path(source).stem:32}{rows[-1][0]:8}{rows[-1][1]:8}{times}", flush=True)
        for finding, objection in zip(result.unchecked, result.objections, strict=True):
            if "-v" in arguments:
                print(f"    {finding.statement.kind}: {objection[:200]}")
    accepted, proved, analysis, checking, _ = map(sum, zip(*rows, strict=True))
    print("pass" if accepted >= 0.95 * proved else "MISS", f"95% checked ({accepted} of {proved})")
    print("pass" if checking < 0.2 * analysis else "MISS", f"under 20% more time ({checking / analysis:.0%})")


if __name__ == "__main__":
    main(sys.argv[1:])
