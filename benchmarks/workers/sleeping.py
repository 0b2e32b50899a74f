"""Runs in real time, each a fresh Python with a simulator that sleeps 0.5 to 2 s."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

_SIMULATOR = """
import time
import numpy as np

rng = np.random.default_rng(8)
centre = 2 * rng.choice([-1, 1], 8) * rng.uniform(0.2, 0.7, 8)
rotation = np.linalg.qr(rng.normal(size=(8, 8)))[0]

def simulate(x):
    time.sleep(0.5 + 1.5 * (hash(tuple(x.tolist())) % 1009) / 1009)
    z = x - centre
    return np.geomspace(1, 10, 8) @ (rotation @ z) ** 2 + 0.2 * np.sum(z**4)
"""
_SCRIPT = """
import json, sys, time
import pyomo.environ as pyo
from pysurrogate import BlackBox
from plant import simulate

m = pyo.ConcreteModel()
m.x = pyo.Var(range(8), bounds=(-2, 2))
m.unit = BlackBox(simulate, m.x, ["y"])
m.cost = pyo.Objective(expr=m.unit.outputs["y"])
workers, budget, seed = map(int, sys.argv[1:])
trace, began = [], time.monotonic()

def note(progress):
    if progress.objective == progress.best_objective:
        trace.append((round(time.monotonic() - began, 2), float(f"{progress.objective:.3g}")))

solver = pyo.SolverFactory("surrogate")
run = solver.solve(m, workers=workers, max_evals=budget, seed=seed, callback=note).run
busy = run.history["seconds"].sum() / (workers * (time.monotonic() - began))
print(json.dumps({"trace": trace, "busy": round(busy, 3)}))
"""


def run(imports_pyomo: bool, workers: int, budget: int, seed: int) -> dict[str, Any]:
    """Return the trace and the busy share. The clock starts with the call of `solve`."""
    with tempfile.TemporaryDirectory() as folder:
        module = ("import pyomo.environ as pyo\n" if imports_pyomo else "") + _SIMULATOR
        Path(folder, "plant.py").write_text(module)
        command = [sys.executable, "-c", _SCRIPT, *map(str, (workers, budget, seed))]
        ended = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True)
    return dict(json.loads(ended.stdout))
