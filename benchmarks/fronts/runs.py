"""One run of one solver, with all of a problem as a black box."""

import time
import warnings
from typing import Any

import moocore
import numpy as np
import pyomo.environ as pyo

from benchmarks.fronts.problems import PROBLEMS, Problem, nsga2
from benchmarks.harness import solve

_POPULATION = 10  # of NSGA-II; its default of 100 would leave it no second generation


def auto(problem: Problem, seed: int) -> Any:
    from pysurrogate import BlackBox

    model, count = pyo.ConcreteModel(), problem.objectives
    model.x = pyo.Var(range(len(problem.bounds)), bounds=lambda _, i: tuple(problem.bounds[i]))
    names = [f"y{i}" for i in range(count + problem.constraints)]
    model.unit = BlackBox(lambda x: problem.evaluate(x[None])[0], model.x, names)
    model.goals = pyo.Objective(names[:count], rule=lambda m, name: m.unit.outputs[name])
    model.limits = pyo.Constraint(names[count:], rule=lambda m, name: m.unit.outputs[name] <= 0)
    return solve(model, max_evals=problem.budget, seed=seed).history[names].to_numpy()


def optuna(problem: Problem, seed: int) -> Any:
    import optuna
    import torch

    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rows, count = [], problem.objectives

    def objectives(trial: Any) -> list[float]:
        x = [trial.suggest_float(f"x{i}", *limits) for i, limits in enumerate(problem.bounds)]
        rows.append(problem.evaluate(np.array([x]))[0])
        return rows[-1][:count].tolist()

    limits = (lambda trial: rows[trial.number][count:].tolist()) if problem.constraints else None
    sampler = optuna.samplers.GPSampler(
        seed=seed, constraints_func=limits, deterministic_objective=True
    )
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * count)
    study.optimize(objectives, n_trials=problem.budget)
    return np.array(rows)


SOLVERS = {
    "auto": auto,
    "Optuna": optuna,
    "NSGA-II": lambda problem, seed: nsga2(problem, _POPULATION, problem.budget, seed),
}


def run(solver: str, name: str, seed: int) -> dict[str, Any]:
    """Return the front of all that the solver has evaluated."""
    problem, began = PROBLEMS[name], time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values = problem.feasible(SOLVERS[solver](problem, seed))
    front = moocore.filter_dominated(values) if len(values) else values
    return {
        "front": [[float(f"{value:.8g}") for value in row] for row in front],
        "seconds": round(time.process_time() - began, 1),
    }
