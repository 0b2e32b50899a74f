"""Driving the loop with simulators that we can call."""

import contextlib
import queue
import traceback
import warnings
from concurrent.futures import Future
from typing import Any

from pysurrogate._analysis.problem import Problem
from pysurrogate._results.run import Run
from pysurrogate._simulation.runners import Runner, make_runner
from pysurrogate._simulation.signals import terminate_as_interrupt
from pysurrogate._simulation.simulator import Simulation
from pysurrogate.errors import ModelError, SurrogateWarning
from pysurrogate.solvers._loop import Loop, Request
from pysurrogate.solvers._options import Settings, check_method
from pysurrogate.solvers._search import Point


def analyse(model: Any, settings: Settings) -> Problem:
    problem = Problem(model, settings.feasibility_tol, settings.subsolver)
    if not problem.contradiction:
        check_method(settings.method, problem)
    return problem


def optimise(problem: Problem, settings: Settings) -> tuple[Run, Point | None]:
    """Run to the end. Whatever goes wrong after the first result, the results are returned."""
    with contextlib.closing(
        make_runner(problem.units, settings.workers, settings.executor)
    ) as runner:
        loop = Loop(problem, settings)
        with terminate_as_interrupt():
            try:
                _drive(loop, runner)
            except KeyboardInterrupt:
                loop.stop = "interrupt", "The run was interrupted."
            except BaseException as error:
                if not loop.search.usable or not isinstance(error, Exception):
                    loop.ledger.close()
                    raise
                detail = str(error) if isinstance(error, ModelError) else traceback.format_exc()
                loop.stop = "error", f"The run ended on an error. {detail}"
    if loop.ledger.failure:
        loop.stop = "error", loop.ledger.failure
    run, best = loop.close()
    if run.stop_reason in ("error", "failures"):
        warnings.warn(run.message, SurrogateWarning, stacklevel=3)
    return run, best


def _drive(loop: Loop, runner: Runner) -> None:
    running: dict[Future[Simulation], Request] = {}
    finished: queue.SimpleQueue[Future[Simulation]] = queue.SimpleQueue()
    error: Exception | None = None
    while True:
        try:
            while (
                not error
                and len(running) < runner.capacity
                and finished.empty()
                and (request := loop.ask())
            ):
                future = loop.ledger.start(runner, request.unit, request.inputs)
                running[future] = request
                future.add_done_callback(finished.put)
            if not running:
                break
            future = finished.get()
            loop.tell(running.pop(future), future.result())
        except Exception as raised:  # simulations under way are still waited for
            error = error or raised
    if error:
        raise error
