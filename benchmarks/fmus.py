"""What a call of an FMU costs, and its optimal control, for docs/measurements.md.

It builds the FMUs of the tests: two with pythonfmu, and one with OpenModelica if `omc` is installed.
"""

import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
import pyomo.environ as pyo

from benchmarks.harness import arguments, publish, solve, table
from pysurrogate import FMU, BlackBox
from tests.fmu.build import best_control, built, from_openmodelica

_CALLS = 200
_STOP, _STEP, _CUBIC = 2.0, 0.004, 2.0
_TIMES = [n / 5 for n in range(10)]


def controlled(fmu: FMU) -> Any:
    m = pyo.ConcreteModel()
    m.u = pyo.Var(_TIMES)
    m.plant = BlackBox(fmu, {"u": m.u, "c": _CUBIC}, ["cost"])
    m.cost = pyo.Objective(expr=m.plant.outputs["cost"])
    return m


def _milliseconds(*calls: Callable[[], Any]) -> list[float]:
    """Return the median of each. They take turns, so that a busy moment hits all alike."""
    times = np.empty((_CALLS, len(calls)))
    for row, column in np.ndindex(times.shape):
        began = time.perf_counter()
        calls[column]()
        times[row, column] = time.perf_counter() - began
    return (1000 * np.median(times, axis=0)).tolist()


def row(name: str, path: Path, **options: Any) -> list[Any]:
    options |= {"stop_time": _STOP, "output_interval": _STEP}
    folder = str(fmpy.extract(path, path.with_suffix("")))
    description = fmpy.read_model_description(folder, validate=False)
    ends = np.repeat([*_TIMES, _STOP], 2)[1:-1]
    steps = np.repeat(np.linspace(-1, 1, len(_TIMES)), 2)
    inputs = [v.name for v in description.modelVariables if v.causality == "input"]
    signals = np.rec.fromarrays(
        [ends, steps, *[0 * steps] * len(inputs[1:])], names=["time", *inputs]
    )

    def theirs() -> Any:
        given = {"start_values": {"c": _CUBIC}, "input": np.asarray(signals), "output": ["cost"]}
        return fmpy.simulate_fmu(folder, model_description=description, **given, **options)

    fmu = FMU(path, **options)
    ours = controlled(fmu).plant._simulator.bind([*steps[::2], _CUBIC])
    if not np.isclose(ours()["cost"], theirs()["cost"][-1], rtol=1e-9):
        raise ValueError(f"The calls of {name} are not the same")
    own, other = _milliseconds(ours, theirs)
    # A method that takes next to no time leaves the whole way: to the worker, and into the records.
    clock: list[float] = []
    timed = {"callback": lambda progress: clock.append(progress.seconds), "max_evals": _CALLS}
    solve(controlled(fmu), method="dds", **timed)
    in_run = 1000 * statistics.median(np.diff(clock))
    run = solve(controlled(fmu))
    gap = run.best.objective / best_control(_TIMES, _STOP, _CUBIC) - 1
    return [name, other, own / other, in_run / other, run.evaluations["plant"], f"{gap:.0e}"]


def main() -> None:
    arguments(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(f"pythonfmu, FMI {version}", built(version, folder)) for version in (2, 3)]
        if shutil.which("omc"):
            path, exact = from_openmodelica(folder), {"relative_tolerance": 1e-8}
            rows.append(row("OpenModelica, co-simulation", path))
            rows.append(
                row("OpenModelica, model exchange", path, fmi_type="ModelExchange", **exact)
            )
    header = [
        "FMU",
        "FMPy's call, ms",
        "ours over that",
        "with a run's own work",
        "simulations",
        "gap",
    ]
    publish("measurements.md", "fmus", table(header, rows))


if __name__ == "__main__":
    main()
