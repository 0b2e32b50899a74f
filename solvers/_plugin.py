"""`SolverFactory("surrogate")`: options in, and Pyomo's results object out."""

import ast
import shlex
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import (
    ProblemSense,
    Solution,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
)
from pyomo.opt import TerminationCondition as Ending

from pysurrogate.errors import OptionError

if TYPE_CHECKING:
    from pysurrogate._analysis.problem import Problem
    from pysurrogate._results.run import Run
    from pysurrogate.solvers._search import Point

_ENDINGS = {
    "budget": (Ending.maxEvaluations, SolverStatus.ok),
    "time": (Ending.maxTimeLimit, SolverStatus.ok),
    "target": (Ending.minFunctionValue, SolverStatus.ok),
    "converged": (Ending.locallyOptimal, SolverStatus.ok),
    "exhausted": (Ending.optimal, SolverStatus.ok),
    "stall": (Ending.feasible, SolverStatus.ok),
    "callback": (Ending.userInterrupt, SolverStatus.aborted),
    "interrupt": (Ending.userInterrupt, SolverStatus.aborted),
    "failures": (Ending.error, SolverStatus.warning),
    "error": (Ending.error, SolverStatus.warning),
}
# Pyomo passes these to every solver. They concern files, and we write none.
_IGNORED = (
    "solver_io",
    "keepfiles",
    "symbolic_solver_labels",
    "report_timing",
    "file_determinism",
    "suffixes",
    "warmstart",
)


@SolverFactory.register("surrogate", doc="Surrogate optimisation of models with black-box units")
class SurrogateSolver:
    """What `SolverFactory("surrogate")` returns. `options` last from one call to the next."""

    name = "surrogate"

    def __init__(self, options: Mapping[str, Any] | str | None = None, **more: Any) -> None:
        self.options = Bunch()
        self.set_options(options or {})
        self.set_options({name: value for name, value in more.items() if name not in _IGNORED})

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        **keywords: Any,
    ) -> Any:
        """Optimise `model` and return Pyomo's results object, with the `Run` as `.run`."""
        from pysurrogate.solvers._driver import analyse, optimise
        from pysurrogate.solvers._options import Settings

        began = time.monotonic()
        given = {**self.options, **_parsed(options_string), **_parsed(options or {})}
        given |= {
            name: value
            for name, value in keywords.items()
            if value is not None or name not in given
        }
        settings = Settings({name: value for name, value in given.items() if name not in _IGNORED})
        problem = analyse(model, settings)
        run, best = optimise(problem, settings)
        results = _results(model, problem, run, best)
        if settings.load_solutions and best and best.feasible:
            load(problem, best)
            _register(model, results)
        results.solver.wallclock_time = time.monotonic() - began
        if settings.tee:
            print(run.summary())
        return results

    def set_options(self, options: Mapping[str, Any] | str) -> None:
        """Set lasting options, from a dict or from text such as "max_evals=40 seed=1"."""
        for name, value in _parsed(options).items():
            self.options[name] = value

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        from pysurrogate import __version__

        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def config_block(self, init: bool = False) -> Any:
        """Return the settings of the `pyomo solve` command."""
        from pyomo.scripting.solve_config import default_config_block

        return default_config_block(self, init)[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass


def load(problem: "Problem", point: "Point") -> None:
    """Give the user's variables their values at the point."""
    from pysurrogate.solvers._answers import user_values

    for number, value in user_values(problem, point).items():
        problem.flat.sources[number].set_value(value, skip_validation=True)


def _results(model: Any, problem: "Problem", run: "Run", best: "Point | None") -> Any:
    from pysurrogate.solvers._answers import user_values

    results = SolverResults()
    results.__dict__["run"] = run  # as an attribute, which Pyomo does not try to write to a file
    results.solver.name, results.solver.message = "surrogate", run.message
    results.problem.name = problem.flat.title or "unknown"
    results.problem.sense = (
        ProblemSense.minimize if problem.flat.sign > 0 else ProblemSense.maximize
    )
    results.problem.number_of_variables = sum(source is not None for source in problem.flat.sources)
    if best is None or run.best is None or not best.feasible:
        ending = Ending.infeasible if run.stop_reason == "infeasible" else Ending.noSolution
        results.solver.termination_condition, results.solver.status = ending, SolverStatus.warning
        return results
    results.solver.termination_condition, results.solver.status = _ENDINGS[run.stop_reason]
    setattr(
        results.problem,
        "upper_bound" if problem.flat.sign > 0 else "lower_bound",
        run.best.objective,
    )
    solution, symbols = Solution(), SymbolMap()
    solution._cuid, solution.status = False, SolutionStatus.feasible
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    symbols.addSymbol(objective, objective.name)
    solution.objective[objective.name] = {"Value": run.best.objective}
    for number, value in user_values(problem, best).items():
        symbols.addSymbol(problem.flat.sources[number], name := problem.flat.variables[number].name)
        solution.variable[name] = {"Value": value}
    results.solution.insert(solution)
    results.__dict__.update(_smap=symbols, _smap_id=None)
    return results


def _register(model: Any, results: Any) -> None:
    """Move the solution to `model.solutions`, as other solvers do and `pyomo solve` expects."""
    status, results.solver.status = results.solver.status, SolverStatus.ok
    if hasattr(model, "solutions"):
        model.solutions.load_from(results)
    results.solver.status = status
    results.solution.clear()


def _parsed(options: Mapping[str, Any] | str) -> dict[str, Any]:
    if not isinstance(options, str):
        return dict(options)
    parsed = {}
    for word in shlex.split(options):
        name, equals, text = word.partition("=")
        if not equals:
            raise OptionError(f"Options as text must be name=value, not {word!r}.")
        try:
            parsed[name] = ast.literal_eval(text)
        except (SyntaxError, ValueError):
            parsed[name] = text
    return parsed
