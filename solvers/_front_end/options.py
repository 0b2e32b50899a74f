"""The solver's options, each declared once, and the choice of a method that fits the model."""

from collections.abc import Mapping
from typing import Any

from pysurrogate import _checks as checks
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.sizes import TOLERANCE
from pysurrogate.errors import ModelError, OptionError, _unknown
from pysurrogate.solvers._auto import AUTO
from pysurrogate.solvers._loop.settings import Settings
from pysurrogate.solvers._papers import PAPERS
from pysurrogate.solvers._search.method import Option

METHODS = {method.name: method for method in (AUTO, *PAPERS)}

OPTIONS = (
    Option("method", "auto", checks.one_of(*METHODS), "The method that proposes points."),
    Option(
        "max_evals",
        None,
        checks.whole_number,
        "The most calls of each unit's function, failures and the journal's included. The default is"
        " 20 x (inputs + 1) for the largest unit, or twice that under uncertainty. It counts only the"
        " calls made for the model as it now stands, and `auto`"
        " [ends sooner if it is done](long-runs.md#when-a-run-is-done).",
    ),
    Option(
        "precision",
        None,
        checks.share,
        "End once less than this share of the objective is"
        " [estimated to be left to gain](long-runs.md#enough-precision), such as 1e-3 for 0.1%.",
    ),
    Option("seed", 0, checks.count, "The same seed gives the same serial run. `None` draws one."),
    Option(
        "timelimit",
        None,
        checks.non_negative,
        "Seconds after which no new simulation or subproblem starts. 0 means no limit, as in Pyomo.",
    ),
    Option(
        "target",
        None,
        checks.target,
        'Stop at a feasible objective this good. "estimate" takes it from the space-filling'
        " points. It needs a single objective.",
    ),
    Option(
        "stall",
        None,
        checks.whole_number,
        "Stop after so many points in a row without improvement: with several objectives, once they"
        " have added less than 0.1% to [the hypervolume](trade-offs.md#progress-and-stopping).",
    ),
    Option(
        "callback",
        None,
        checks.having("__call__", "a function"),
        "Called with the progress after each point. Returning `True` stops the run.",
    ),
    Option(
        "feasibility_tol",
        TOLERANCE,
        checks.non_negative,
        "The largest violation of a feasible point, in each constraint's own units. Unless it is"
        " given, it also [follows each constraint's size](scaling.md#feasibility).",
    ),
    Option("tee", False, checks.flag, "Print a line for each point, and a summary."),
    Option(
        "logfile",
        None,
        checks.path,
        "A file for what `tee` prints, whether or not that is on, and for the logs of subsolvers"
        " that fail.",
    ),
    Option(
        "solnfile",
        None,
        checks.path,
        "A file for Pyomo's results with the solution: JSON if it ends in `.json`, or else YAML.",
    ),
    Option("load_solutions", True, checks.flag, "Load the answer into the model's variables."),
    Option(
        "subsolver",
        None,
        checks.having("solve", "a Pyomo solver or its name", text_too=True),
        "The Pyomo solver for the continuous algebra. By default SciPy for simple models and `pounce`"
        " for the rest. Discrete choices always [go to SCIP](subsolvers.md).",
    ),
    Option(
        "journal",
        None,
        checks.path,
        "A file that keeps each simulation, and from which the same call resumes.",
    ),
    Option(
        "workers",
        None,
        checks.whole_number,
        "Simulations at a time, [in processes or on the executor](workers.md).",
    ),
    Option(
        "executor",
        None,
        checks.executor,
        "A `concurrent.futures.Executor`, or a Dask client, that runs the simulations.",
    ),
)


def settings_of(given: Mapping[str, Any]) -> Settings:
    """Check the options, and fill in the defaults."""
    method = METHODS[OPTIONS[0].check("method", given.get("method") or "auto")]
    known = [option.name for option in (*OPTIONS, *method.options)]
    for name, value in given.items():
        owners = [m.name for m in METHODS.values() if any(o.name == name for o in m.options)]
        if name in known or (owners and value is None):
            continue
        if owners:
            raise OptionError(
                f"The option {name!r} belongs to {', '.join(owners)}, not to method "
                f"'{method.name}'. Its options are: {', '.join(known)}."
            )
        raise OptionError(_unknown("option", name, known))
    checked = _checked(OPTIONS, given)
    checked["method"] = method
    if "seed" in given and given["seed"] is None:
        checked["seed"] = None
    if given.get("feasibility_tol") is None:
        checked["feasibility_tol"] = None
    return Settings(**checked, own=_checked(method.options, given), methods=[*METHODS.values()])


def check_settings(settings: Settings, problem: Problem) -> None:
    """Raise if the target or the method does not suit the problem. Name the methods that do."""
    method = settings.method
    if problem.has_front and settings.target is not None:
        raise OptionError(
            f"A target is for one objective, but the model has {_objectives(problem)}. Leave it out"
            " and stop by `stall` or `max_evals`, or deactivate all objectives but one."
        )
    if problem.roles:
        _check_uncertain(settings)
    if settings.precision:
        _check_precision(settings, problem)
    if problem.has_front and not method.fronts:
        able = [other.name for other in METHODS.values() if other.fronts]
        raise ModelError(
            f"Method '{method.name}' takes one objective, but the model has {_objectives(problem)}."
            f" Use method {' or '.join(map(repr, able))}, or deactivate all objectives but one."
        )
    if not problem.contradiction:  # which would be the better thing to say, if it is proved
        settings.check_method(problem)


def _check_precision(settings: Settings, problem: Problem) -> None:
    obstacle = ""
    if settings.method is not AUTO:
        obstacle = f"method '{settings.method.name}' runs as published. Method 'auto' takes it"
    elif problem.has_front:
        obstacle = f"the model has several objectives: {_objectives(problem)}"
    elif problem.noisy and not problem.roles:
        noisy = next(unit.name for unit in problem.units if unit.simulator.noisy)
        obstacle = f"the noise of unit '{noisy}' hides how much is left to gain"
    if obstacle:
        raise OptionError(
            f"The option precision cannot be used, as {obstacle}. Leave it out, and stop by `stall`"
            " or `max_evals`."
        )


def _check_uncertain(settings: Settings) -> None:
    if settings.target == "estimate":
        raise OptionError(
            "Under uncertainty no target can be estimated, as the first points are single draws."
            " Give a number, or leave it out."
        )
    if settings.subsolver is not None:
        raise OptionError("Under uncertainty all draws are solved together, so give no subsolver.")


def _checked(options: tuple[Option, ...], given: Mapping[str, Any]) -> dict[str, Any]:
    checked = {}
    for option in options:
        value = option.default if given.get(option.name) is None else given[option.name]
        checked[option.name] = None if value is None else option.check(option.name, value)
    return checked


def _objectives(problem: Problem) -> str:
    return ", ".join(f"'{objective.name}'" for objective in problem.working.objectives)
