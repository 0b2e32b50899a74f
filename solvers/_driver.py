"""One call of the solver: the loop, driven with simulators that we can call."""

import contextlib
import time
import traceback
import warnings
from collections.abc import Mapping
from typing import Any

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.subsolver import find_solver
from pysurrogate._problem.problem import Problem
from pysurrogate._runs.run import Run
from pysurrogate._simulation.runners import make_runner
from pysurrogate._simulation.signals import terminate_as_interrupt
from pysurrogate.errors import ModelError, SurrogateWarning
from pysurrogate.solvers._loop import Loop
from pysurrogate.solvers._options import Settings, check_method
from pysurrogate.solvers._records import Values
from pysurrogate.solvers._results import load_solution, pyomo_results


def solve(model: Any, options: Mapping[str, Any]) -> Any:
    """Optimise the model, and return Pyomo's results object."""
    began, settings = time.monotonic(), Settings(options)
    algebra = analyse(model, settings)
    run, values = _optimise(algebra, settings)
    if run.stop_reason in ("error", "failures"):
        warnings.warn(run.message, SurrogateWarning, stacklevel=3)
    results = pyomo_results(model, algebra.problem, run, values)
    if settings.load_solutions and values is not None:
        load_solution(model, algebra.problem, results, values)
    results.solver.wallclock_time = time.monotonic() - began
    if settings.tee:
        print(run.summary())
    return results


def analyse(model: Any, settings: Settings) -> Algebra:
    """Read the model, and check that the method can take it."""
    solver = None if settings.subsolver is None else find_solver(settings.subsolver)
    problem = Problem(model, settings.feasibility_tol, subsolver=solver is not None)
    if not problem.contradiction:
        check_method(settings.method, problem)
    return Algebra(problem, solver)


def _optimise(algebra: Algebra, settings: Settings) -> tuple[Run, Values | None]:
    """Run to the end. Whatever goes wrong after the first result, the results are returned."""
    runner = make_runner(algebra.problem.units, settings.workers, settings.executor)
    with contextlib.closing(runner):
        loop = Loop(algebra, settings, runner)
        with terminate_as_interrupt():
            try:
                loop.dispatcher.run(loop.ask)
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
    ending = loop.close()
    loop.warn_of_tolerance()
    return ending
