"""A problem of the suite as a Pyomo model, and one run of `auto` on it."""

import time
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks.suite import PROBLEMS
from benchmarks.suite.problem import Problem
from pysurrogate import BlackBox


def build(problem: Problem, seed: int, hidden: bool) -> Any:
    """Return the model. With `hidden`, the algebra is inside the black box, as peers see it."""
    rng = np.random.default_rng(seed)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(problem.size),
        bounds=lambda _, i: problem.bounds[i],
        domain=lambda _, i: pyo.Integers if i in problem.integers else pyo.Reals,
        initialize=dict(enumerate(problem.start or ())),
    )
    x = list(model.x.values())
    algebra = None if hidden else problem.algebra

    def simulate(values: Any) -> Any:
        outputs = np.array(problem.simulate(values), dtype=float, ndmin=1)
        if hidden and problem.algebra:
            outputs = np.array(problem.algebra(values, outputs))
        outputs[0] += problem.noise * rng.normal()
        return outputs

    def stage(index: int, values: Any) -> Any:
        assert problem.stage is not None
        return problem.stage(index, values[0], values[1:])

    if algebra and problem.stage:
        flows: list[Any] = [1.0]
        for index in range(problem.size // 2):
            unit = BlackBox(
                partial(stage, index), [flows[-1], *x[2 * index : 2 * index + 2]], ["flow"]
            )
            model.add_component(f"stage{index}", unit)
            flows.append(unit.outputs["flow"])
        outputs = flows[1:]
    else:
        middle = np.mean(problem.bounds, axis=1)
        count = len(problem.simulate(middle)) if algebra else problem.constraints + 1
        model.unit = BlackBox(simulate, x, [f"y{i}" for i in range(count)], noisy=problem.noise > 0)
        outputs = list(model.unit.outputs.values())
    objective, *limits = algebra(x, outputs) if algebra else outputs
    model.objective = pyo.Objective(expr=objective)
    model.limits = pyo.Constraint(range(len(limits)), rule=lambda _, i: limits[i] <= 0)
    return model


def run_auto(variant: str, name: str, seed: int) -> dict[str, Any]:
    """Run `auto`, or "auto-hidden", once, and return a row like a peer's."""
    problem = PROBLEMS[name]
    model = build(problem, seed, hidden=variant == "auto-hidden")
    trace: list[tuple[int, float]] = []

    def note(calls: int, x: Any) -> None:
        trace.append((calls, float(f"{problem.error(x):.3g}")))

    def watch(progress: Any) -> None:
        if progress.feasible and progress.objective == progress.best_objective:
            note(progress.evaluations, [progress.variables[v.name] for v in model.x.values()])

    began = time.process_time()
    run = (
        pyo.SolverFactory("surrogate")
        .solve(model, max_evals=problem.budget, seed=seed, callback=watch)
        .run
    )
    seconds, calls = time.process_time() - began, max(run.evaluations.values())
    if problem.noise:
        note(calls, [variable.value for variable in model.x.values()])
    crash = run.message if run.stop_reason == "error" else ""
    return {
        "trace": trace,
        "calls": calls,
        "failures": int(run.history["failed"].sum()),
        "seconds": round(seconds, 2),
        "cut": False,
        "crash": crash,
    }
