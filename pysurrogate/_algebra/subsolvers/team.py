"""The subsolvers of one run: how long each may take, and what is told of their failures."""

import math
import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from pysurrogate._algebra.subsolvers.choice import default_solver, has_scip
from pysurrogate._algebra.subsolvers.outcome import Outcome, Subsolver, SubsolverFault, TimeUp
from pysurrogate._algebra.subsolvers.scip import Scip

_SCIP_SHARE = 0.2  # of the time left; the rest is for simulations
_LEAST_SCIP_SECONDS = 1
_GRACE = 5  # seconds for a solve that assesses a finished simulation after the time limit
_AS_LOCAL_SOLVER = {
    "numerics/feastol": 1e-9,
    "limits/stallnodes": 20,
}  # the penalty magnifies errors
_CRASHES = 5  # in a row, after which the run is not worth more simulations


class Team:
    """One solver for continuous problems, the user's or ours, and SCIP for discrete ones."""

    def __init__(self, chosen: Subsolver | None = None) -> None:
        self._chosen = chosen
        self.scip = chosen if isinstance(chosen, Scip) else Scip()
        self.deadline = math.inf  # on the monotonic clock
        self._crashes: dict[str, int] = {}  # in a row, for each solver that is known to work
        self._trouble: dict[str, str] = {}  # the last crash and the last failure, in words

    @cached_property
    def continuous(self) -> Subsolver:
        solver = self._chosen or default_solver()
        return self.scip if isinstance(solver, Scip) else solver

    def check_time(self) -> None:
        if time.monotonic() >= self.deadline:
            raise TimeUp

    def solve_continuous(self, model: Any) -> Outcome:
        seconds = max(self.deadline - time.monotonic(), _GRACE)
        if self.continuous is self.scip:
            return self._noted(self.scip, self.scip.solve(model, seconds, _AS_LOCAL_SOLVER))
        return self._noted(self.continuous, self.continuous.solve(model, seconds))

    def solve_discrete(self, model: Any, parameters: Mapping[str, Any]) -> Outcome:
        if not has_scip():  # then only a proof of infeasibility is sought, and can be done without
            return Outcome("failed")
        seconds = max(_SCIP_SHARE * (self.deadline - time.monotonic()), _LEAST_SCIP_SECONDS)
        return self._noted(self.scip, self.scip.solve(model, seconds, parameters))

    def remark(self, feasible: bool) -> str:
        """Return what the run's message must say: any crash, and any failure if it has no answer."""
        return self._trouble.get("crashed") or ("" if feasible else self._trouble.get("failed", ""))

    def close(self) -> None:
        self.scip.close()

    def _noted(self, solver: Subsolver, outcome: Outcome) -> Outcome:
        """Return the outcome, unless the solver keeps crashing or fails even on a trivial problem."""
        is_proven = outcome.found or (solver.name in self._crashes and outcome.status != "crashed")
        crashes = self._crashes.get(solver.name, 0) + 1 if outcome.status == "crashed" else 0
        if crashes >= _CRASHES or not (is_proven or solver.solve(_trivial(), _GRACE).found):
            raise SubsolverFault(
                f"The subsolver '{solver.name}' does not work, which is no fault of the model."
                f" Its log ends:\n{outcome.ending}"
            )
        self._crashes[solver.name] = crashes
        if outcome.status in ("crashed", "failed"):
            self._trouble[outcome.status] = (
                f" The subsolver '{solver.name}' {outcome.status} on some of its problems, so the"
                f" run may have missed better points. Its log ends:\n{outcome.ending}"
            )
        return outcome


def _trivial() -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 2), initialize=1.5)
    model.rule = pyo.Constraint(expr=model.x >= 1)
    model.goal = pyo.Objective(expr=model.x)
    return model
