"""Time and memory, for docs/measurements.md."""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks import ours, pairs, suite
from benchmarks.harness import arguments, peak_megabytes, publish, solve, table
from pysurrogate.casestudies import problems
from pysurrogate.models import MARS, RBF, Kriging


def timed(work: Callable[..., Any], *inputs: Any, **options: Any) -> tuple[Any, float]:
    """Return what `work` returns, and the processor seconds of this process and its subsolvers."""

    def clock() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began = clock()
    return work(*inputs, **options), clock() - began


def _measured(work: Callable[..., float], *inputs: Any) -> list[Any]:
    return [work(*inputs), peak_megabytes()]


def _apart(work: Callable[..., float], *inputs: Any) -> list[Any]:
    """Return what `work` returns and its peak megabytes, from a process of its own."""
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return pool.submit(_measured, work, *inputs).result()


def bowl(size: int) -> Any:
    return ours.build(
        suite.Problem("", suite.cube(size, 2), lambda x: suite.edge_bowl(x, 10), 0.0), 0, True
    )


def samples(count: int, seed: int = 0) -> tuple[Any, Any]:
    x = np.random.default_rng(seed).random((count, 10))
    return x, 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[
        :, 3:
    ] @ np.geomspace(10, 0.1, 7)


def _fit_seconds(model: Any, count: int) -> float:
    return timed(lambda: model.fit(*samples(count)))[1]


def fits() -> str:
    from smt.surrogate_models import KRG

    (x, y), (test, truth) = samples(200), samples(2000, seed=1)
    theirs, kriging = KRG(print_global=False), Kriging()
    theirs.set_training_values(x, y)
    seconds = timed(theirs.train)[1], _fit_seconds(kriging, 200)
    errors = [
        float(np.sqrt(np.mean((p.ravel() - truth) ** 2)))
        for p in (theirs.predict_values(test), kriging.predict(test))
    ]
    rows = [
        [name, 200, time, "", error]
        for name, time, error in zip(("SMT's KRG", "Kriging()"), seconds, errors)
    ]
    rows += [
        [model, 2000, *_apart(_fit_seconds, model, 2000), ""]
        for model in (Kriging(), RBF(), MARS())
    ]
    return table(["model, on 10 inputs", "points", "seconds", "peak MB", "test RMSE"], rows)


def _large_step(states: int) -> float:
    model = pairs.large(pairs.black_box, states)
    return timed(lambda: solve(model, max_evals=10))[1] / 10


def _large_twin(states: int) -> float:
    import pyomo_pounce  # noqa: F401 - registers the solver

    return timed(pyo.SolverFactory("pounce").solve, pairs.large(pairs.algebra, states))[1]


def _wide_step() -> float:
    run, seconds = timed(lambda: solve(bowl(50), max_evals=1000))
    return float(seconds / len(run.history))


def _method_step(name: str, method: str, options: dict[str, Any]) -> float:
    """Return the seconds for each of the last points of 400, after a design of the rest."""
    marks: list[float] = []
    model = problems.create_model(name)
    solve(
        model,
        method=method,
        max_evals=400,
        initial=392,
        callback=lambda p: marks.append(time.process_time()),
        **options,
    )
    return (marks[-1] - marks[391]) / (len(marks) - 392)


def steps() -> str:
    rows = [
        [f"`auto`, 3 units and {states} algebraic variables", *_apart(_large_step, states)]
        for states in (2000, 20_000)
    ]
    rows.append(["for comparison, pounce on the last as algebra", *_apart(_large_twin, 20_000)])
    rows.append(["`auto`, 50 variables, 1000 simulations", *_apart(_wide_step)])
    methods: dict[str, dict[str, Any]] = {
        name: {}
        for name in (
            "so-mi",
            "so-i",
            "so-ic",
            "gutmann",
            "so-m-s",
            "ego",
            "kriging-gradient",
            "sskm",
            "so-m",
        )
    }
    for method, options in (methods | {"so-m-c": {"surrogate": "RKM"}}).items():
        name = {"so-mi": "mueller-c15", "so-i": "mueller-d10", "so-ic": "mueller-d10"}.get(
            method, "rastrigin-30"
        )
        rows.append(
            [
                f"`{method}`{' RKM' if options else ''}, 30 variables, at simulation 400",
                _method_step(name, method, options),
                "",
            ]
        )
    return table(["run", "seconds a step", "peak MB"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (fits, steps)}
    for name in arguments(__doc__, parts).parts:
        publish("measurements.md", name, parts[name]())


if __name__ == "__main__":
    main()
