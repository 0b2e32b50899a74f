"""The subsolvers of one run: how long each may take, and what is told of their failures."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from pysurrogate._algebra.subsolvers.ampl import InteriorPoint
from pysurrogate._algebra.subsolvers.choice import default_solver, has_scip
from pysurrogate._algebra.subsolvers.outcome import (
    Outcome,
    Status,
    Subsolver,
    SubsolverFault,
    TimeUp,
)
from pysurrogate._algebra.subsolvers.scip import Scip

_SCIP_SHARE = 0.2  # of the time left; the rest is for simulations
_LEAST_SCIP_SECONDS = 1
_GRACE = 5  # seconds for a solve that assesses a finished simulation after the time limit
# In place of a local solver, SCIP must be more exact, as the penalty magnifies its errors.
_AS_LOCAL_SOLVER = {"numerics/feastol": 1e-9, "limits/stallnodes": 20}
_FREQUENT = 0.2  # of its solves; a solver that fails less often delays a run, but does not spoil it
_LAST_RESORTS = ("SCIP", "SciPy")  # for continuous problems, whose optimum they may miss
_CRASHES = 5  # in a row, after which the run is not worth more simulations


class Team:
    """One solver for continuous problems, the user's or ours, and SCIP for discrete ones."""

    def __init__(self, chosen: Subsolver | None = None) -> None:
        self._chosen = chosen
        self.scip = chosen if isinstance(chosen, Scip) else Scip()
        self.deadline = math.inf  # on the monotonic clock
        self.is_broken = False
        self.log: Callable[[str], None] = lambda text: None  # takes those of solves that went wrong
        self._histories: dict[str, _History] = defaultdict(_History)

    @cached_property
    def continuous(self) -> Subsolver:
        solver = self._chosen or default_solver()
        return self.scip if isinstance(solver, Scip) else solver

    def check_time(self) -> None:
        if time.monotonic() >= self.deadline:
            raise TimeUp

    def solve_continuous(self, model: Any, is_warm: bool = False) -> Outcome:
        seconds = max(self.deadline - time.monotonic(), _GRACE)
        if self.continuous is self.scip:
            return self._noted(self.scip, self.scip.solve(model, seconds, _AS_LOCAL_SOLVER))
        if isinstance(self.continuous, InteriorPoint):
            return self._noted(self.continuous, self.continuous.solve(model, seconds, is_warm))
        return self._noted(self.continuous, self.continuous.solve(model, seconds))

    def solve_discrete(
        self, model: Any, parameters: Mapping[str, Any], is_proof: bool = False
    ) -> Outcome:
        if not has_scip():  # then only a proof of infeasibility is sought, and can be done without
            return Outcome("failed")
        seconds = max(_SCIP_SHARE * (self.deadline - time.monotonic()), _LEAST_SCIP_SECONDS)
        outcome = self.scip.solve(model, seconds, parameters)
        # A proof that is not found says nothing of the points that a run may miss.
        return (
            outcome if is_proof and outcome.status == "failed" else self._noted(self.scip, outcome)
        )

    def remark(self, feasible: bool) -> str:
        """Return what the run's message must say of the solves that went wrong, if anything."""
        remarks = [history.remark(name, feasible) for name, history in self._histories.items()]
        if self._chosen is None and self._histories and self.continuous.name in _LAST_RESORTS:
            remarks.append(f" {self.continuous.name} stood in for pounce, which is not available.")
        return "".join(remarks)

    def close(self) -> None:
        self.scip.close()

    def _noted(self, solver: Subsolver, outcome: Outcome) -> Outcome:
        """Return the outcome, unless the solver keeps crashing or fails even on a trivial problem."""
        history = self._histories[solver.name]
        is_suspect = outcome.status == "crashed" or not (outcome.found or history.statuses)
        history.add(outcome)
        if not outcome.found:
            self.log(
                f"The log of a solve by {solver.name} ({outcome.status}):\n{outcome.log.strip()}"
            )
        keeps_crashing = history.statuses[-_CRASHES:] == ["crashed"] * _CRASHES
        if keeps_crashing or (is_suspect and not solver.solve(_trivial(), _GRACE).found):
            self.is_broken = True
            raise SubsolverFault(
                f"The subsolver '{solver.name}' does not work, which is no fault of the model."
                f" Its log ends:\n{outcome.ending}"
            )
        return outcome


class _History:
    """How one solver's solves have ended."""

    def __init__(self) -> None:
        self.statuses: list[Status] = []
        self._last_words = ""  # of the latest crash

    def add(self, outcome: Outcome) -> None:
        self.statuses.append(outcome.status)
        if outcome.status == "crashed":
            self._last_words = f" Its last words were: {outcome.ending.splitlines()[-1].strip()}"

    def remark(self, name: str, feasible: bool) -> str:
        """Tell of any crash, and of failures that may have decided how the run ended."""
        counts, total = Counter(self.statuses), len(self.statuses)
        status: Status
        if counts["crashed"]:
            status, verb = "crashed", "crashed"
        elif counts["failed"] > _FREQUENT * total * feasible or self.statuses[-1] == "failed":
            status, verb = "failed", "failed"
        elif not feasible and counts["infeasible"] == total:
            status, verb = "infeasible", "found no solution"
        else:
            return ""
        return (
            f" The subsolver '{name}' {verb} in {counts[status]} of its {total} solves, so the run"
            f" may have missed better points. The option logfile keeps their logs.{self._last_words}"
        )


def _trivial() -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 2), initialize=1.5)
    model.rule = pyo.Constraint(expr=model.x >= 1)
    model.goal = pyo.Objective(expr=model.x)
    return model
