"""A run on Dask whose workers are all killed, again and again, and replaced by their nannies."""

import contextlib
import os
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import pyomo.environ as pyo
from distributed import Client

from benchmarks.harness import solve
from pysurrogate import BlackBox


@dataclass
class Outcome:
    kills: int
    recorded: int
    failed: int
    finished: int  # calls that ran to their end
    cut_off: int
    error: float


def kill_repeatedly(folder: Path, workers: int, kills: int, budget: int) -> Outcome:
    def simulate(x: Any) -> float:
        with (folder / "calls").open("a", buffering=1) as log:
            log.write("began\n")
            time.sleep(0.2 + 0.3 * (1e6 * x[0] % 1))
            log.write("ended\n")
        return float((x[0] - 1) ** 2 + 3 * (x[1] + x[0]) ** 2 + (x[2] - 0.5) ** 2 * (1 + x[0] ** 2))

    def count(word: str) -> int:
        return (folder / "calls").read_text().count(word)

    def kill() -> None:
        while len(times) < kills:
            known = count("ended")
            while count("ended") < known + workers:
                if is_over.wait(0.1):
                    return
            time.sleep(0.1)
            for pid in client.run(os.getpid, on_error="ignore").values():
                with contextlib.suppress(psutil.NoSuchProcess):
                    psutil.Process(pid).kill()
            times.append(time.monotonic())

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(-2, 2))
    m.unit = BlackBox(simulate, m.x, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    (folder / "calls").touch()
    times: list[float] = []
    is_over, killer = threading.Event(), threading.Thread(target=kill)
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with Client(n_workers=workers, threads_per_worker=1, **quiet) as client:
        client.cluster.adapt(minimum=workers, maximum=workers)  # or one that is late is given up
        killer.start()
        try:
            run = solve(m, max_evals=budget, executor=client.get_executor(), workers=workers)
        finally:
            is_over.set()
            killer.join()
    history, cut_off = run.history, count("began") - count("ended")
    failed = int(history["failed"].sum())
    return Outcome(len(times), len(history), failed, count("ended"), cut_off, run.best.objective)
