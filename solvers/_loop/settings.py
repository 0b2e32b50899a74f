"""What the user has asked of a run, once it is checked. The front end declares each option."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pysurrogate._problem.problem import Problem
from pysurrogate.errors import ModelError
from pysurrogate.solvers._search.method import Method


@dataclass(frozen=True)
class Settings:
    method: Method
    own: dict[str, Any]  # the method's options
    methods: Sequence[Method]  # all that there are
    max_evals: int | None
    precision: float | None
    seed: int | None
    timelimit: float | None
    target: Any
    stall: int | None
    callback: Callable[[Any], Any] | None
    feasibility_tol: float | None
    tee: bool
    logfile: Any
    solnfile: Any
    load_solutions: bool
    subsolver: Any
    journal: Any
    workers: int | None
    executor: Any
    resolution: float = 0.0  # as in `Budget`; with one, a run may end before its budget does
    row: str = ""  # the swept values in words, if the run is one row of a sweep
    follows: bool = False  # whether it starts at the answer of another row

    def check_method(self, problem: Problem) -> None:
        """Raise if the method cannot take the problem, and name those that can."""
        if obstacle := _obstacle(self.method, problem):
            able = [other.name for other in self.methods if not _obstacle(other, problem)]
            raise ModelError(
                f"Method '{self.method.name}' cannot take {obstacle}. These can: {', '.join(able)}."
            )


def _obstacle(method: Method, problem: Problem) -> str:
    if problem.roles and not method.uncertainty:
        return f"uncertain values, or a statistic such as {problem.working.statistics[0].name}"
    if problem.working.is_base_case and not method.flowsheets:
        return "a model without an objective"
    if problem.coupling_equalities and not method.flowsheets:
        return f"a recycle or an equality on outputs, such as '{problem.coupling_equalities[0]}'"
    for variable in problem.space.variables:
        if not variable.bounded and not method.flowsheets:
            return f"the input '{variable.name}' without finite bounds"
        if variable.choice and method.variables == "continuous":
            return f"the choice '{variable.choice}'"
        if method.variables == ("continuous" if variable.discrete else "integer"):
            kind = "integer" if variable.discrete else "continuous"
            return f"the {kind} variable '{variable.name}'"
    return ""
