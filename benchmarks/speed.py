"""Time and memory, for docs/measurements.md."""

import heapq
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import cloudpickle
import numpy as np
import pyomo.environ as pyo

from benchmarks import ours, pairs, suite
from benchmarks.harness import arguments, publish, solve, table
from pysurrogate import BlackBox, Study
from pysurrogate.casestudies import problems
from pysurrogate.models import MARS, RBF, Kriging


def timed(work: Callable[..., Any], *inputs: Any, **options: Any) -> tuple[Any, float]:
    """Return what `work` returns, and the processor seconds of this process and its subsolvers."""

    def clock() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began = clock()
    return work(*inputs, **options), clock() - began


def _measured(work: Callable[..., float], *inputs: Any) -> list[Any]:
    return [work(*inputs), f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"]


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
    return table(["model, on 10 inputs", "points", "seconds", "MB, at most", "test RMSE"], rows)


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
                f"`{method}`{' RKM' * bool(options)}, 30 variables, at simulation 400",
                _method_step(name, method, options),
                "",
            ]
        )
    return table(["run", "seconds a step", "MB, at most"], rows)


def _sleeper(x: Any) -> float:
    time.sleep(0.5 + 1.5 * (1e6 * x[0] % 1))
    return suite.edge_bowl(x, 10)


def _by_simulated_time(count: int, budget: int, goal: float) -> list[Any]:
    """Run `count` workers on a clock that counts the proposer's real time and draws the rest."""
    study, rng, clock, busy, reached, thinking = (
        Study(bowl(6), max_evals=budget),
        np.random.default_rng(0),
        0.0,
        0.0,
        np.nan,
        0.0,
    )
    running: list[tuple[float, int, Any]] = []
    while True:
        trials, seconds = timed(lambda: study.ask(1) if len(running) < count else [])
        clock, thinking = clock + seconds, thinking + seconds
        for trial in trials:
            busy += (duration := rng.uniform(0.5, 2))
            heapq.heappush(running, (clock + duration, trial.id, trial))
        if not running:
            return [
                f"{count}, simulated time",
                budget,
                reached,
                f"{busy / (count * clock):.0%}",
                f"{1000 * thinking / budget:.0f}",
            ]
        while running and (running[0][0] <= clock or not trials):
            end, _, trial = heapq.heappop(running)
            clock, trials, value = (
                max(clock, end),
                [trial],
                suite.edge_bowl(np.array(list(trial.inputs.values())), 10),
            )
            study.tell(trial, value)
            reached = np.fmin(reached, clock) if value <= goal else reached


def workers() -> str:
    cloudpickle.register_pickle_by_value(suite)  # or each worker would first import all of Pyomo
    rows, goal = [], 0.0
    for count, budget in ((1, 60), (8, 240)):
        model, seen = bowl(6), []
        model.del_component("unit")
        model.unit = BlackBox(_sleeper, model.x, ["y0"])
        model.objective.set_value(model.unit.outputs["y0"])
        run = solve(model, max_evals=budget, workers=count, callback=seen.append)
        seconds = seen[-1].seconds
        goal = goal or run.best.objective
        reached = next((p.seconds for p in seen if p.best_objective <= goal), np.nan)
        rows.append(
            [count, budget, reached, f"{run.history['seconds'].sum() / (count * seconds):.0%}", ""]
        )
    rows += [_by_simulated_time(count, budget, goal) for count, budget in ((64, 800), (512, 2000))]
    return table(
        [
            "workers",
            "simulations",
            f"seconds to the serial result ({goal:.1e})",
            "busy",
            "proposer, ms a point",
        ],
        rows,
    )


def main() -> None:
    parts = {part.__name__: part for part in (fits, steps, workers)}
    for name in arguments(__doc__, parts).parts:
        publish("measurements.md", name, parts[name]())


if __name__ == "__main__":
    main()
