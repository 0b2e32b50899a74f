"""What long journals and large tables cost, for docs/measurements.md. It needs Linux."""

import contextlib
import gc
import shutil
import statistics
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import openpyxl
import pandas as pd
import pyomo.environ as pyo

from benchmarks.harness import arguments, peak_megabytes, publish, solve, table
from benchmarks.speed import bowl, samples, timed
from pysurrogate import BlackBox, Fit, Run
from pysurrogate.errors import SurrogateError

_REPEATS = 5


def _median_seconds(work: Callable[[], Any], before: Callable[[], Any] = gc.collect) -> float:
    return statistics.median((before(), timed(work)[1])[1] for _ in range(_REPEATS))


def _journal(path: Path, size: int, count: int) -> Path:
    with mock.patch("os.fsync"):  # only to make the file sooner
        solve(bowl(size), method="dds", max_evals=count, journal=path)
    return path


def journals(folder: Path) -> str:
    journal, page = _journal(folder / "wide.jsonl", 30, 5000), folder / "run.html"
    seconds = timed(lambda: Run.load(journal).report(page))[1]
    rows = [["report of 5000 simulations of 30 inputs", seconds, page.stat().st_size / 1e6]]
    for count in (10_000, 100_000):
        journal, copy = _journal(folder / f"{count}.jsonl", 5, count), folder / "copy.jsonl"
        loading = _median_seconds(partial(Run.load, journal))
        resume = partial(solve, bowl(5), method="dds", max_evals=count + 1, journal=copy)
        resuming = _median_seconds(resume, partial(shutil.copy, journal, copy))
        rows += [
            [f"`Run.load`, {count} simulations", loading, journal.stat().st_size / 1e6],
            [f"resuming {count} simulations, and making one more", resuming, ""],
        ]
    return table(["task", "seconds", "file MB"], rows)


def _outcome(work: Callable[[], Any]) -> list[Any]:
    """Return whether the work was refused, its seconds, and the process's peak megabytes."""

    def attempt() -> str:
        with contextlib.suppress(SurrogateError):
            work()
            return "done"
        return "refused"

    return [*timed(attempt), peak_megabytes()]


def _solve_wide() -> None:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(500), bounds=(0, 1))
    m.unit = BlackBox(sum, m.x, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    solve(m)


def tables(folder: Path) -> str:
    for count in (5000, 200_000):
        x, y = samples(count)
        pd.DataFrame(x).add_prefix("x").assign(y=y).to_csv(folder / f"{count}.csv", index=False)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "y", 1
    book.save(folder / "far.xlsx")
    tasks: dict[str, Callable[[], Any]] = {
        f"fit {count} rows of 10 inputs, {model or 'choosing the model'}": partial(
            Fit.from_table, folder / f"{count}.csv", "y", model=model
        )
        for count in (5000, 200_000)
        for model in (None, "kriging", "rbf")
    }
    tasks["fit a sheet with a value in its last cell"] = partial(
        Fit.from_table, folder / "far.xlsx", "y"
    )
    tasks["solve a unit of 500 inputs"] = _solve_wide
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        rows = [[name, *pool.submit(_outcome, work).result()] for name, work in tasks.items()]
    return table(["task", "outcome", "seconds", "peak MB"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (journals, tables)}
    for name in arguments(__doc__, parts).parts:
        with tempfile.TemporaryDirectory() as folder:
            publish("measurements.md", name, parts[name](Path(folder)))


if __name__ == "__main__":
    main()
