"""The peers, each with its documented defaults and its own support for constraints and integers."""

import contextlib
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.suite import PROBLEMS
from benchmarks.suite.problem import Problem

TIME_LIMIT = 90.0  # processor seconds after which a peer's run is cut short, and marked so


class Meter:
    """The simulator as a peer sees it. It counts the calls and traces the true error of the answer."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem = problem
        self.rng = np.random.default_rng(seed)
        self.lower, self.upper = np.array(problem.bounds, dtype=float).T
        self.start = np.array(problem.start or self._random_point())
        # NOMAD and COBYQA give up if their start fails, so they are handed one that works.
        while problem.truth(self.start) is None:
            self.start = self._random_point()
        self.width = problem.constraints + 1
        self.began = time.process_time()
        self.calls = self.failures = 0
        self.best = np.inf
        self.trace: list[tuple[int, float]] = []

    def _random_point(self) -> Any:
        return self.problem.on_lattice(self.rng.uniform(self.lower, self.upper))

    @property
    def seconds(self) -> float:
        return time.process_time() - self.began

    @property
    def spent(self) -> bool:
        return self.calls >= self.problem.budget or self.seconds > TIME_LIMIT

    def __call__(self, x: Any) -> Any:
        x, problem = self.problem.on_lattice(x), self.problem
        if (values := problem.truth(x)) is None:
            values = np.full(self.width, np.nan)
        values[0] += problem.noise * self.rng.normal()
        if self.calls < problem.budget:
            self.calls += 1
            self.failures += bool(np.isnan(values[0]))
            if values[0] < self.best and np.all(values[1:] <= 1e-6):
                self.best = values[0]
                self.trace.append((self.calls, float(f"{problem.error(x):.3g}")))
        return values


class _Spent(Exception):
    """Ends a peer that has no other way to be stopped."""


def _stopping(meter: Meter) -> Callable[[Any], Any]:
    def call(x: Any) -> Any:
        if meter.spent:
            raise _Spent
        return meter(x)

    return call


def _single_valued(meter: Meter) -> Callable[[Any], float]:
    """For peers without constraints or failures: these get the worst value, plus any violation."""
    call, seen = _stopping(meter), []

    def objective(x: Any) -> float:
        values = call(x)
        if np.isnan(values[0]):
            return max(seen, default=1e3)
        seen.append(float(values[0]))
        violation = np.maximum(values[1:], 0).sum()
        return max(seen) + violation if violation > 1e-6 else seen[-1]

    return objective


def cobyqa(problem: Problem, meter: Meter, seed: int) -> None:
    from functools import cache

    from scipy.optimize import NonlinearConstraint, minimize

    values = cache(_stopping(meter))
    limits = NonlinearConstraint(lambda x: values(tuple(x))[1:], -np.inf, 0)
    minimize(
        lambda x: values(tuple(x))[0],
        meter.start,
        method="COBYQA",
        bounds=problem.bounds,
        constraints=[limits] if problem.constraints else [],
        options={"maxfev": problem.budget},
    )


def nomad(problem: Problem, meter: Meter, seed: int) -> None:
    import PyNomad

    def blackbox(point: Any) -> int:
        if meter.spent:
            return 0
        values = meter([point.get_coord(i) for i in range(problem.size)])
        if np.isnan(values).any():
            return 0
        point.setBBO(" ".join(map(repr, values.tolist())).encode())
        return 1

    kinds = " ".join("I" if i in problem.integers else "R" for i in range(problem.size))
    settings = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * problem.constraints,
        f"BB_INPUT_TYPE ({kinds})",
        f"MAX_BB_EVAL {problem.budget}",
        f"MAX_TIME {int(2 * TIME_LIMIT)}",
        f"SEED {seed + 1}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(
        blackbox, meter.start.tolist(), meter.lower.tolist(), meter.upper.tolist(), settings
    )


def egobox(problem: Problem, meter: Meter, seed: int) -> None:
    import egobox as egx

    specs = [
        egx.XSpec(egx.XType.INT if i in problem.integers else egx.XType.FLOAT, list(limits))
        for i, limits in enumerate(problem.bounds)
    ]
    options: dict[str, Any] = {}
    if problem.constraints:
        options["cstr_specs"] = [egx.CstrSpec.leq(0.0, tol=1e-6)] * problem.constraints
    if problem.failing_share:
        options["failsafe_strategy"] = egx.FailsafeStrategy.VIABILITY
    if problem.start:
        design = egx.lhs(specs, max(problem.size, 4), seed=seed)
        options["x_doe"] = np.vstack([meter.start, design])
    egx.Egor(specs, **options).minimize(
        lambda rows: np.array([meter(x) for x in rows]),
        max_iters=problem.budget - max(problem.size + 1, 5),
        seed=seed,
        timeout=TIME_LIMIT,
    )


def optuna(problem: Problem, meter: Meter, seed: int) -> None:
    import optuna
    import torch

    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    meter.began = time.process_time()
    call = _stopping(meter)

    def objective(trial: Any) -> float:
        suggest = [
            trial.suggest_int if i in problem.integers else trial.suggest_float
            for i in range(problem.size)
        ]
        values = call([suggest[i](f"x{i}", *limits) for i, limits in enumerate(problem.bounds)])
        trial.set_user_attr("limits", values[1:].tolist())
        return values[0]

    limits = (
        (lambda trial: trial.user_attrs.get("limits", [0] * problem.constraints))
        if problem.constraints
        else None
    )
    sampler = optuna.samplers.GPSampler(
        seed=seed, constraints_func=limits, deterministic_objective=not problem.noise
    )
    study = optuna.create_study(sampler=sampler)
    if problem.start:
        study.enqueue_trial({f"x{i}": value for i, value in enumerate(problem.start)})
    study.optimize(objective, n_trials=problem.budget)


def dycors(problem: Problem, meter: Meter, seed: int) -> None:
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    np.random.seed(seed)  # noqa: NPY002 - pySOT draws from the global generator
    box = OptimizationProblem()
    box.dim, box.lb, box.ub = problem.size, meter.lower, meter.upper
    box.int_var = np.array(problem.integers, dtype=int)
    box.cont_var = np.setdiff1d(np.arange(problem.size), box.int_var)
    controller = SerialController(_single_valued(meter))
    controller.strategy = DYCORSStrategy(
        max_evals=problem.budget,
        opt_prob=box,
        exp_design=SymmetricLatinHypercube(dim=problem.size, num_pts=2 * (problem.size + 1)),
        surrogate=RBFInterpolant(dim=problem.size, lb=meter.lower, ub=meter.upper),
        extra_points=meter.start[None] if problem.start else None,
        extra_vals=np.full((1, 1), np.nan) if problem.start else None,
    )
    controller.run()


def lq_cma(problem: Problem, meter: Meter, seed: int) -> None:
    import cma

    objective = _single_valued(meter)
    if problem.start:  # it would only sample round it
        objective(meter.start)
    options = {
        "bounds": [meter.lower.tolist(), meter.upper.tolist()],
        "CMA_stds": meter.upper - meter.lower,
        "integer_variables": list(problem.integers),
        "seed": seed + 1,
        "verbose": -9,
    }
    cma.fmin_lq_surr2(objective, meter.start, 0.2, options, restarts=9)


def bads(problem: Problem, meter: Meter, seed: int) -> None:
    """It is restarted from random points, as its manual advises, until the budget is spent."""
    from pybads import BADS

    objective, start = _single_valued(meter), meter.start
    options = {"display": "off", "uncertainty_handling": problem.noise > 0}
    while not meter.spent:
        own = {"max_fun_evals": problem.budget, "random_seed": seed + 1000 * meter.calls}
        BADS(objective, start, *2 * (meter.lower, meter.upper), options=options | own).optimize()
        start = meter.rng.uniform(meter.lower, meter.upper)


PEERS = {
    "COBYQA": cobyqa,
    "DYCORS": dycors,
    "NOMAD": nomad,
    "lq-CMA-ES": lq_cma,
    "PyBADS": bads,
    "egobox": egobox,
    "Optuna": optuna,
}


def can_run(peer: str, problem: Problem) -> bool:
    return not (peer == "COBYQA" and problem.integers)


def run_peer(peer: str, name: str, seed: int) -> dict[str, Any]:
    """Run one peer once and return its trace, its calls and its processor time."""
    problem = PROBLEMS[name]
    meter = Meter(problem, seed)
    crash = ""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        began = time.monotonic()
        try:
            with contextlib.suppress(_Spent):
                PEERS[peer](problem, meter, seed)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            crash = repr(error)[:100]
    cut = meter.calls < problem.budget and time.monotonic() - began > TIME_LIMIT
    return {
        "trace": meter.trace,
        "calls": meter.calls,
        "failures": meter.failures,
        "seconds": round(meter.seconds, 2),
        "cut": cut,
        "crash": crash,
    }
