"""Kill a journalled run at random moments, and count what was lost."""

import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.harness import publish, table
from pysurrogate import Run

_SCRIPT = """
import os, sys, time
import pyomo.environ as pyo
from pysurrogate import BlackBox

def simulate(a, b):
    with open("started", "a") as log:
        log.write(f"{a!r} {b!r}\\n")
    time.sleep(0.03)
    return a * a + 3 * b

m = pyo.ConcreteModel()
m.a, m.b = pyo.Var(bounds=(-1, 1)), pyo.Var(bounds=(-1, 1))
m.unit = BlackBox(simulate, {"a": m.a, "b": m.b}, ["y"])
m.cost = pyo.Objective(expr=m.unit.outputs["y"])
solver = pyo.SolverFactory("surrogate")
solver.solve(m, method="dds", max_evals=10**5, journal="run.jsonl", workers=int(sys.argv[1]))
"""


@dataclass
class Outcome:
    stored: int = 0
    most_lost: int = 0  # in one kill
    repeated: int = 0  # simulations started although the journal held them
    wrong: int = 0
    survivors: int = 0


def kill_repeatedly(folder: Path, workers: int, kills: int, how: int | None = None) -> Outcome:
    outcome, rng, log = Outcome(), random.Random(0), folder / "started"
    held: set[tuple[float, ...]] = set()
    for _ in range(kills):
        log.write_text("")
        process = subprocess.Popen([sys.executable, "-c", _SCRIPT, str(workers)], cwd=folder)
        while len(log.read_text().splitlines()) <= workers and process.poll() is None:
            time.sleep(0.01)
        time.sleep(rng.uniform(0, 0.3))
        children = psutil.Process(process.pid).children(recursive=True)
        if how:
            process.send_signal(how)
        else:
            process.kill()
        process.wait()
        outcome.survivors += _survivors(children)
        history = Run.load(folder / "run.jsonl").history
        started = {tuple(map(float, line.split())) for line in log.read_text().splitlines()}
        outcome.repeated += len(started & held)
        held = set(zip(history["a"], history["b"]))
        outcome.most_lost = max(outcome.most_lost, len(started - held))
        outcome.wrong = int((history["y"] != history["a"] * history["a"] + 3 * history["b"]).sum())
        outcome.stored = len(history)
    return outcome


def _survivors(processes: list[psutil.Process]) -> int:
    def alive(process: psutil.Process) -> bool:
        try:
            return bool(process.status() != psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 10
    while any(map(alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return sum(map(alive, processes))


def main() -> None:
    rows = []
    for workers in (1, 3):
        with tempfile.TemporaryDirectory() as folder:
            rows.append([workers, *vars(kill_repeatedly(Path(folder), workers, kills=50)).values()])
    header = [
        "workers",
        "simulations stored",
        "most lost in one kill",
        "repeated",
        "wrong outputs",
        "processes left",
    ]
    publish("measurements.md", "kills", table(header, rows))


if __name__ == "__main__":
    main()
