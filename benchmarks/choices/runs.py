"""One run of one solver. Each is told the labels in the same random order."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks.choices.problems import PROBLEMS, Problem
from benchmarks.harness import solve

TIME_LIMIT = 120  # seconds, after which egobox is cut short

Simulate = Callable[[Any, Any], Any]  # of the numbers, and the places of the labels as told


def auto(problem: Problem, simulate: Simulate, seed: int) -> None:
    from pysurrogate import BlackBox, Choice

    model, size = pyo.ConcreteModel(), len(problem.bounds)
    model.x = pyo.Var(range(size), bounds=lambda _, i: problem.bounds[i])
    labels = {
        i: [f"option {k}" for k in range(len(each))] for i, each in enumerate(problem.choices)
    }
    model.choice = Choice(list(labels), labels)

    def call(**inputs: Any) -> Any:
        values = list(inputs.values())
        return simulate(values[:size], [int(label.split()[1]) for label in values[size:]])

    inputs = {each.name: each for each in (*model.x.values(), *model.choice.values())}
    names = [f"y{i}" for i in range(1 + problem.constraints)]
    model.unit = BlackBox(call, inputs, names)
    model.goal = pyo.Objective(expr=model.unit.outputs["y0"])
    model.limits = pyo.Constraint(names[1:], rule=lambda m, name: m.unit.outputs[name] <= 0)
    solve(model, max_evals=problem.budget, seed=seed)


def optuna(sampler: str, problem: Problem, simulate: Simulate, seed: int) -> None:
    import optuna
    import torch

    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rows = []

    def objective(trial: Any) -> float:
        x = [trial.suggest_float(f"x{i}", *limits) for i, limits in enumerate(problem.bounds)]
        places = [
            trial.suggest_categorical(f"c{i}", range(len(choice)))
            for i, choice in enumerate(problem.choices)
        ]
        rows.append(simulate(x, places))
        return rows[-1][0]

    limits = (lambda trial: rows[trial.number][1:].tolist()) if problem.constraints else None
    own = {"deterministic_objective": True} if sampler == "GPSampler" else {}
    chosen = getattr(optuna.samplers, sampler)(seed=seed, constraints_func=limits, **own)
    optuna.create_study(sampler=chosen).optimize(objective, n_trials=problem.budget)


def egobox(problem: Problem, simulate: Simulate, seed: int) -> None:
    import egobox as egx

    size = len(problem.bounds)
    specs = [egx.XSpec(egx.XType.FLOAT, list(limits)) for limits in problem.bounds]
    specs += [egx.XSpec(egx.XType.ENUM, [len(choice)]) for choice in problem.choices]
    limits = [egx.CstrSpec.leq(0.0, tol=1e-6)] * problem.constraints
    egx.Egor(specs, **({"cstr_specs": limits} if limits else {})).minimize(
        lambda rows: np.array([simulate(row[:size], row[size:].astype(int)) for row in rows]),
        max_iters=problem.budget,
        seed=seed,
        timeout=TIME_LIMIT,
    )


SOLVERS = {
    "auto": auto,
    "auto, reordered": auto,
    "Optuna GP": partial(optuna, "GPSampler"),
    "Optuna TPE": partial(optuna, "TPESampler"),
    "egobox": egobox,
}


def run(solver: str, name: str, seed: int) -> dict[str, Any]:
    """Return the best feasible value within the budget."""
    problem, began, rows = PROBLEMS[name], time.process_time(), []
    orders = problem.orders(int(solver.endswith("reordered")))

    def simulate(x: Any, places: Any) -> Any:
        rows.append(problem.values(x, [order[place] for order, place in zip(orders, places)]))
        return rows[-1]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        SOLVERS[solver](problem, simulate, seed)
    feasible = [row[0] for row in rows[: problem.budget] if np.all(row[1:] <= 1e-6)]
    return {
        "best": min(feasible, default=None),
        "calls": min(len(rows), problem.budget),
        "seconds": round(time.process_time() - began, 1),
    }
