"""One call of the solver: the loop, driven with simulators that we can call."""

import contextlib
import time
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.subsolvers.choice import chosen_solver, has_scip
from pysurrogate._algebra.subsolvers.outcome import SubsolverFault
from pysurrogate._platform import terminate_as_interrupt
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.uncertainty import unused_remark
from pysurrogate._risk.scenarios import check_size
from pysurrogate._simulation.attempt import Fault
from pysurrogate._simulation.runners import make_runner
from pysurrogate._simulation.runners.workers import Workers
from pysurrogate.errors import ModelError, _warn
from pysurrogate.solvers._front_end.options import check_settings, settings_of
from pysurrogate.solvers._front_end.rehearsal import rehearse
from pysurrogate.solvers._front_end.results import load_solution, pyomo_results, write_solution
from pysurrogate.solvers._loop import statistics
from pysurrogate.solvers._loop.loop import Loop
from pysurrogate.solvers._loop.process import computing
from pysurrogate.solvers._loop.settings import Settings
from pysurrogate.solvers._search.method import Steps
from pysurrogate.solvers._search.search import Search


def solve(model: Any, options: Mapping[str, Any], started: Workers | None = None) -> Any:
    """Optimise the model, and return Pyomo's results object."""
    began, settings = time.monotonic(), settings_of(options)
    return solve_analysed(model, analyse(model, settings), settings, started, began)


def solve_analysed(
    model: Any,
    algebra: Algebra,
    settings: Settings,
    started: Workers | None = None,
    began: float | None = None,
) -> Any:
    began = began or time.monotonic()
    runner = make_runner(algebra.problem.units, settings.workers, settings.executor, started)
    runner.has_deadline = bool(settings.timelimit)
    with contextlib.closing(runner):
        loop = Loop(algebra, settings, runner, prelude(model, algebra, settings))
        _optimise(loop)
    if loop.ledger.failure:
        loop.fail(loop.ledger.failure)
    run, answer = loop.close()
    loop.warn_of_tolerance()
    if run.stop_reason in ("error", "failures"):
        _warn(run.message, stacklevel=4)
    elif answer and (caveat := statistics.remark(answer)):
        _warn(caveat.strip(), stacklevel=4)
    with computing():
        results = pyomo_results(model, loop.search, run, answer)
    results.solver.wallclock_time = time.monotonic() - began
    if settings.solnfile:
        write_solution(results, settings.solnfile)
    if settings.load_solutions and answer is not None:
        load_solution(model, loop.search, results, answer)
    if loop.transcript.is_wanted:
        loop.transcript.say(run.summary())
    return results


@computing()
def analyse(model: Any, settings: Settings) -> Algebra:
    """Read the model, and check that the method can take it."""
    solver = None if settings.subsolver is None else chosen_solver(settings.subsolver)
    problem = Problem(
        model,
        settings.feasibility_tol,
        subsolver=solver is not None,
        loosen=settings.method.flowsheets,
    )
    check_settings(settings, problem)
    discrete = [variable.name for variable in problem.working.variables if variable.discrete]
    if discrete and not problem.explicit and not has_scip():
        raise ModelError(
            f"Choosing '{discrete[0]}' takes SCIP, which is not installed. Install pyscipopt, with"
            " conda if pip has no wheel for this platform, or fix the discrete variables."
        )
    algebra = Algebra(problem, solver)
    if problem.roles:
        check_size(algebra)
        if remark := unused_remark(model, problem.working):
            _warn(remark, stacklevel=4)
    return algebra


def prelude(model: Any, algebra: Algebra, settings: Settings) -> Callable[[Search], Steps] | None:
    """Return what is done with the units' approximations before the first simulation."""
    units = algebra.problem.units
    helped = {unit.pool for unit in units if unit.simulator.approximation}
    if not helped:
        return None
    if algebra.problem.roles:
        message = f"Under uncertainty, the approximation of unit '{min(helped)}' is not used."
        _warn(message, stacklevel=5)
        return None
    if not settings.method.approximations:
        message = (
            f"Method '{settings.method.name}' runs as published, and so does not use the"
            f" approximation of unit '{min(helped)}'. Method 'auto' does."
        )
        _warn(message, stacklevel=5)
        return None
    is_whole = all(unit.pool in helped for unit in units)
    return partial(rehearse, analyse(model, settings) if is_whole else None)


def _optimise(loop: Loop) -> None:
    """Run to the end. Whatever goes wrong after the first result, the results are kept."""
    with terminate_as_interrupt():
        try:
            loop.open()
            loop.dispatcher.run(loop.ask, loop.is_ending, loop.transcript.say)
        except KeyboardInterrupt:
            loop.interrupt()
        except Fault as fault:
            loop.fail(str(fault))
        except BaseException as error:
            is_cut_off = isinstance(error, SubsolverFault) and any(
                point.simulations for point in loop.search.pending
            )
            history = loop.search.history
            has_results = history.usable or history.draws or history.has_learnt or is_cut_off
            if not has_results or not isinstance(error, Exception):
                loop.release()
                raise
            is_ours = isinstance(error, ModelError | SubsolverFault)
            detail = str(error) if is_ours else bug_report()
            loop.fail(f"The run ended on an error. {detail}")


def bug_report() -> str:
    """Return the traceback of an exception that nothing here expected. The tests watch for calls."""
    return traceback.format_exc()
