"""The simulations that each solver takes to reach a calibration's goal."""

import contextlib
import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from benchmarks import harness
from benchmarks.calibration.problem import Array, Calibration

_HUGE = 1e50  # in place of a residual that is undefined, which neither peer takes


class _Over(Exception):
    """The goal is reached, or the budget spent."""


def ours(problem: Calibration, start: int, budget: int) -> int | None:
    goal = problem.goal(start)
    run = harness.solve(problem.model(start), max_evals=budget, target=goal, seed=start)
    reached = np.flatnonzero(run.history["objective"] <= goal)
    return int(reached[0]) + 1 if len(reached) else None


def _peer(
    solve: Callable[..., object], problem: Calibration, start: int, budget: int
) -> int | None:
    """Its variables count in their ranges or, without bounds, in their start values."""
    goal, first, sums = problem.goal(start), problem.starts[start], []
    origin, scale = 0, np.where(first, np.abs(first), 1)
    if problem.bounds:
        origin, scale = problem.bounds[0], problem.bounds[1] - problem.bounds[0]

    def residuals(z: Array) -> Array:
        values = np.nan_to_num(problem.residuals(origin + z * scale), nan=_HUGE).clip(-_HUGE, _HUGE)
        sums.append(values @ values)
        if sums[-1] <= goal or len(sums) >= budget:
            raise _Over
        return values

    bounds = (np.zeros(problem.size), np.ones(problem.size)) if problem.bounds else None
    with contextlib.suppress(_Over), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solve(residuals, (first - origin) / scale, bounds, budget)
    return len(sums) if sums[-1] <= goal else None


def scipy_count(problem: Calibration, start: int, budget: int) -> int | None:
    def solve(residuals: Array, z: Array, bounds: Array, budget: int) -> None:
        least_squares(residuals, z, bounds=bounds or (-np.inf, np.inf), gtol=1e-14, max_nfev=budget)

    return _peer(solve, problem, start, budget)


def dfols_count(
    problem: Calibration, start: int, budget: int, restarts: bool = False
) -> int | None:
    import dfols

    def solve(residuals: Array, z: Array, bounds: Array, budget: int) -> None:
        np.random.seed(start)  # noqa: NPY002 - the only way to seed it
        options = {"restarts.use_restarts": restarts, "model.abs_tol": 0.0}
        options["restarts.max_unsuccessful_restarts"] = budget
        ending = 1e-3 if restarts else 1e-10  # so that restarts come within the budget
        dfols.solve(residuals, z, bounds=bounds, rhoend=ending, maxfun=budget, user_params=options)

    return _peer(solve, problem, start, budget)


SOLVERS = {
    "ours": ours,
    "DFO-LS": dfols_count,
    "least_squares": scipy_count,
    "DFO-LS with restarts": lambda *arguments: dfols_count(*arguments, restarts=True),
}
