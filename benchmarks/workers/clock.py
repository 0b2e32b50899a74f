"""Runs on a simulated clock, which counts the proposer's real time and draws each simulation's."""

import heapq
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks import ours
from benchmarks.suite.problem import Problem, SimulationError
from pysurrogate import Study

SPREAD = (0.4, 1.6)  # of a simulation's mean time, as 0.5 to 2 s is of 1.25 s


@dataclass
class Timeline:
    """The seconds at which each better error was first known, and how the time was spent."""

    trace: list[tuple[float, float]] = field(default_factory=list)
    seconds: float = 0.0
    simulating: float = 0.0
    proposing: float = 0.0

    def note(self, error: float) -> None:
        if error < self.error:
            self.trace.append((round(self.seconds, 2), float(f"{error:.3g}")))

    @property
    def error(self) -> float:
        return self.trace[-1][1] if self.trace else np.inf

    def think(self, work: Callable[..., Any], *arguments: Any) -> Any:
        began = time.process_time()
        result = work(*arguments)
        self.seconds += (spent := time.process_time() - began)
        self.proposing += spent
        return result


def reached(trace: list[Any], goal: float) -> float:
    return next((seconds for seconds, error in trace if error <= goal), np.inf)


def auto(problem: Problem, workers: int, budget: int, mean: float, seed: int) -> Timeline:
    """As in `solve`, a worker gets its next point once all results that have come are taken in."""
    line, rng = Timeline(), np.random.default_rng(seed)
    study = Study(ours.build(problem, seed, hidden=True), max_evals=budget, seed=seed)
    running: list[tuple[float, int, Any]] = []
    while True:
        is_due = bool(running) and running[0][0] <= line.seconds
        if not is_due and len(running) < workers and (trials := line.think(study.ask)):
            line.simulating += (duration := mean * rng.uniform(*SPREAD))
            x = np.array(list(trials[0].inputs.values()))
            heapq.heappush(running, (line.seconds + duration, trials[0].id, x))
        elif running:
            end, number, x = heapq.heappop(running)
            line.seconds = max(line.seconds, end)
            try:
                outputs = problem.simulate(x)
            except SimulationError:
                outputs = None
            line.think(study.tell, number, outputs)
            line.note(problem.error(x))
        else:
            return line


def dycors(problem: Problem, workers: int, budget: int, mean: float, seed: int) -> Timeline:
    """pySOT's asynchronous DYCORS, on its own simulated clock, which gives it its proposals free."""
    from poap.controller import SimTeamController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    line, rng, size = Timeline(), np.random.default_rng(seed), problem.size
    np.random.seed(seed)  # noqa: NPY002 - pySOT draws from the global generator

    def objective(x: Any) -> float:
        line.seconds = controller.time
        line.note(problem.error(x))
        return float(problem.simulate(x))

    def delay(_: Any) -> float:
        line.simulating += (duration := mean * rng.uniform(*SPREAD))
        return duration

    box = OptimizationProblem()
    box.dim, (box.lb, box.ub) = size, np.transpose(problem.bounds).astype(float)
    box.int_var, box.cont_var = np.array([], dtype=int), np.arange(size)
    controller = SimTeamController(objective, delay, workers)
    # Enough must have ended for a fit by the time that the design has all been sent.
    design = SymmetricLatinHypercube(size, max(2 * (size + 1), workers + size + 2))
    surrogate = RBFInterpolant(size, box.lb, box.ub)
    controller.strategy = DYCORSStrategy(budget, box, design, surrogate, asynchronous=True)
    controller.run()
    return line
