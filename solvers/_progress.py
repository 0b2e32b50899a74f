"""What a callback and the transcript are told as a run goes."""

from dataclasses import dataclass, field

from pysurrogate._declaration.simulator import Simulation
from pysurrogate.solvers._method import Single
from pysurrogate.solvers._search import Point, Search

_FEW = 4  # variables, up to which a line shows the best point


@dataclass(frozen=True)
class Progress:
    """The point just finished, and the best feasible one so far. Failures have no objective.

    `evaluations` are those of the busiest unit, and `totals` those of each shared simulator.
    """

    evaluations: int
    max_evals: int
    seconds: float
    variables: dict[str, float]
    objective: float | None
    violation: float | None
    feasible: bool
    error: str
    best_objective: float | None
    best_variables: dict[str, float] = field(default_factory=dict)
    totals: dict[str, int] = field(default_factory=dict)
    converged: bool = False

    def __str__(self) -> str:
        state = _failure(self.error or "the algebra is undefined")
        if self.objective is not None:
            state = f"objective {self.objective:<14.8g}" + (
                " " * 18 if self.feasible else f" violation {self.violation:<7.1e}"
            )
        best = "none" if self.best_objective is None else f"{self.best_objective:.8g}"
        if 0 < len(self.best_variables) <= _FEW:
            best += " at " + ", ".join(f"{n} = {x:.5g}" for n, x in self.best_variables.items())
        parts = [_count(self.evaluations, self.max_evals), state, f"best {best}"]
        parts += [_total(name, count) for name, count in self.totals.items()]
        return "  ".join(parts + ["converged; searching elsewhere"] * self.converged)


def progress_at(search: Search, point: Point, seconds: float) -> Progress:
    best, sign = search.answer, search.problem.working.sign

    def named(point: Point) -> dict[str, float]:
        return {v.name: v.typed(x) for v, x in zip(search.space.variables, point.values)}

    return Progress(
        evaluations=max(search.ledger.spent.values()),
        max_evals=search.budget,
        seconds=seconds,
        variables=named(point),
        objective=sign * point.objective if point.usable else None,
        violation=point.assessment.violation if point.assessment and point.usable else None,
        feasible=search.accepts(point),
        error="\n".join(dict.fromkeys(s.error for s in point.simulations.values() if s.error)),
        best_objective=sign * best.objective if best else None,
        best_variables=named(best) if best else {},
        totals={
            name: count
            for name, count in search.ledger.totals().items()
            if search.ledger.accounts[name].is_shared
        },
        converged=search.has_converged,
    )


def learning_line(search: Search, single: Single, simulation: Simulation) -> str:
    """Return the line for a call that was made to learn a simulator, and gives no objective."""
    parts = [
        _count(max(search.ledger.spent.values()), search.budget),
        f"learning at {single.unit.name}",
    ]
    parts += [_total(single.unit.pool, search.ledger.totals()[single.unit.pool])]
    return "  ".join(parts + ([_failure(simulation.error)] if simulation.error else []))


def _count(evaluations: int, budget: int) -> str:
    return f"{evaluations:>{len(str(budget))}}/{budget}"


def _total(pool: str, count: int) -> str:
    return f"({count} of {pool} in all)"


def _failure(error: str) -> str:
    return f"failed: {error.splitlines()[0][:60]}"
