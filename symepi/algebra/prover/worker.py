"""z3 in a process of its own, because its nonlinear solver can outlast its own timeout.

This file is both sides: imported, it starts and kills the process; run as a script, it is the process.
It ends as soon as its standard input closes, so it cannot outlive its parent.
"""

from __future__ import annotations

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
import weakref
from contextlib import suppress
from typing import IO, Any

_MEGABYTES = 500
_local = threading.local()


class _Process:
    def __init__(self) -> None:
        self.owner = os.getpid()
        self.child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(path for path in sys.path if path)},
        )
        self.replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        threading.Thread(target=_forward, args=(self.child.stdout, self.replies), daemon=True).start()
        # Runs when the thread that owns the process ends, and at exit.
        self.stop = weakref.finalize(self, _kill, self.child, self.owner)


def _kill(child: Any, owner: int) -> None:
    if owner == os.getpid():
        child.kill()
        with suppress(OSError):
            child.stdin.close()
        child.wait()


def _forward(stream: IO[str], lines: queue.SimpleQueue[str]) -> None:
    with stream:
        for line in stream:
            lines.put(line)
    lines.put("")


def check(problem: str, resources: int, seconds: float) -> tuple[str, dict[str, str], int]:
    """Decide an SMT-LIB problem: (verdict, a point if it is "sat", the resources used)."""
    process = getattr(_local, "process", None)
    _local.process = None
    end, line = time.monotonic() + seconds, ""
    try:
        if process is None or process.owner != os.getpid() or process.child.poll() is not None:
            process = _Process()
        print(json.dumps([problem, resources, seconds]), file=process.child.stdin, flush=True)
        while time.monotonic() < end + 0.2:
            try:
                line = process.replies.get(timeout=0.05)
                break
            except queue.Empty:
                continue
    except OSError:
        pass
    finally:
        if line:
            _local.process = process
        elif process is not None:
            process.stop()
    return tuple(json.loads(line)) if line else ("unknown", {}, resources)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import z3

    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        _forward(sys.stdin, requests)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    z3.set_param("memory_max_size", _MEGABYTES)
    while line := requests.get():
        problem, resources, seconds = json.loads(line)
        solver = z3.SolverFor("QF_NRA", ctx=z3.Context())
        solver.set("timeout", max(1, int(1000 * seconds)))
        solver.set("rlimit", resources)
        solver.from_string(problem)
        verdict = str(solver.check())
        point: dict[str, Any] = {}
        for name in solver.model() if verdict == "sat" else ():
            value = solver.model()[name]
            point[str(name)] = str(
                (value.approx(20) if z3.is_algebraic_value(value) else value).as_fraction()
            )
        print(json.dumps([verdict, point, solver.statistics().get_key_value("rlimit count")]), flush=True)


if __name__ == "__main__":
    _serve()
