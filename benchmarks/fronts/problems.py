"""Published problems with several objectives, and the hypervolume of their true fronts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

REFERENCE = 1.1  # in each objective, where the true front runs from 0 to 1


@dataclass(frozen=True)
class Problem:
    """`evaluate` maps rows of points to the objectives, and then what must be at most zero."""

    kind: str
    bounds: Any
    objectives: int
    evaluate: Callable[[Any], Any]
    budget: int
    is_set_aside: bool

    @property
    def constraints(self) -> int:
        return self.evaluate(np.mean(self.bounds, axis=1)[None]).shape[1] - self.objectives

    def feasible(self, rows: Any) -> Any:
        """Return the objectives of the feasible rows."""
        return rows[np.all(rows[:, self.objectives :] <= 1e-6, axis=1), : self.objectives]


def _from_pymoo(name: str, kind: str, budget: int, is_set_aside: bool, **options: Any) -> Problem:
    problem = get_problem(name, **options)
    # The two-bar truss has no stress where a bar has no section.
    bounds = np.column_stack([problem.xl + 1e-3 * problem.xu * (name == "truss2d"), problem.xu])

    def evaluate(x: Any) -> Any:
        return np.hstack(problem.evaluate(x, return_values_of=["F", "G"]))

    return Problem(kind, bounds, problem.n_obj, evaluate, budget, is_set_aside)


def _branin_currin(x: Any) -> Any:
    """As in Daulton, Balandat and Bakshy (2020)."""
    a, b = x.T
    u, v = 15 * a - 5, 15 * b
    branin = (v - 5.1 / (4 * np.pi**2) * u**2 + 5 / np.pi * u - 6) ** 2
    branin += 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return np.column_stack([branin, (1 - np.exp(-1 / (2 * np.maximum(b, 1e-9)))) * ratio])


def _crash(x: Any) -> Any:
    """A vehicle's mass, deceleration and toe-board intrusion (Liao et al. 2008)."""
    a, b, c, d, e = x.T
    mass = 1640.2823 + x @ [2.3573285, 2.3220035, 4.5688768, 7.7213633, 4.4559504]
    deceleration = 6.5856 + x @ [1.15, -1.0427, 0.9738, 0.8364, 0] - 0.3695 * a * d
    deceleration += 0.0861 * a * e + 0.3628 * b * d + x**2 @ [-0.1106, 0, -0.3437, 0.1764, 0]
    intrusion = -0.0551 + x @ [0.0181, 0.1024, 0.0421, 0, 0] - 0.0073 * a * b + 0.024 * b * c
    intrusion += -0.0118 * b * d - 0.0204 * c * d - 0.008 * c * e - 0.0241 * b**2 + 0.0109 * d**2
    return np.column_stack([mass, deceleration, intrusion])


PROBLEMS = {
    "ZDT1": _from_pymoo("zdt1", "convex", 60, False, n_var=6),
    "Branin-Currin": Problem("multimodal", np.array([(0, 1)] * 2), 2, _branin_currin, 50, False),
    "TNK": _from_pymoo("tnk", "constrained, in pieces", 60, False),
    "DTLZ2": _from_pymoo("dtlz2", "three objectives, concave", 80, False, n_var=6, n_obj=3),
    "welded beam": _from_pymoo("welded_beam", "design, constrained", 60, False),
    "Kursawe": _from_pymoo("kursawe", "multimodal, in pieces", 80, False),
    "DTLZ7": _from_pymoo("dtlz7", "three objectives, in pieces", 80, True, n_var=5, n_obj=3),
    "ZDT2": _from_pymoo("zdt2", "concave", 60, True, n_var=6),
    "ZDT3": _from_pymoo("zdt3", "in pieces", 80, True, n_var=5),
    "OSY": _from_pymoo("osy", "constrained", 60, True),
    "two-bar truss": _from_pymoo("truss2d", "design, constrained", 50, True),
    "vehicle crash": Problem(
        "design, three objectives", np.array([(1, 3)] * 5), 3, _crash, 60, True
    ),
}


def nsga2(problem: Problem, population: int, budget: int, seed: int) -> Any:
    """Return the first so many rows that pymoo's NSGA-II evaluates."""
    seen, count = [], problem.objectives

    class Wrapped(PymooProblem):
        def _evaluate(self, x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            seen.append(rows := problem.evaluate(x))
            out["F"], out["G"] = rows[:, :count], rows[:, count:]

    lower, upper = np.transpose(problem.bounds)
    wrapped = Wrapped(len(lower), count, problem.constraints, xl=lower, xu=upper)
    minimize(wrapped, NSGA2(population), ("n_eval", budget), seed=seed)
    return np.vstack(seen)[:budget]


def true_front(name: str) -> dict[str, Any]:
    """Return the corners and the hypervolume of the front of all points of three long runs."""
    problem = PROBLEMS[name]
    rows = np.vstack([nsga2(problem, 300, 60_000, seed) for seed in range(3)])
    # Rounded, or a gain of 1e-9 in one objective would keep a point that is far off in another.
    front = moocore.filter_dominated(problem.feasible(rows))
    steps = np.round((front - front.min(axis=0)) / np.ptp(front, axis=0), 4)
    kept = front[moocore.is_nondominated(steps)]
    corners = {"ideal": front.min(axis=0).tolist(), "nadir": kept.max(axis=0).tolist()}
    return corners | {"hypervolume": hypervolume(front, corners)}


def hypervolume(values: Any, corners: dict[str, Any]) -> float:
    ideal, nadir = np.array(corners["ideal"]), np.array(corners["nadir"])
    shares = (np.reshape(values, (-1, len(ideal))) - ideal) / (nadir - ideal)
    return float(moocore.hypervolume(shares, ref=REFERENCE)) if len(shares) else 0.0
