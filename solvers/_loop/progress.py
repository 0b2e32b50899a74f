"""What a callback is told as a run goes, and what `tee` prints and a `logfile` keeps."""

import contextlib
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pysurrogate._declaration.simulator import Simulation
from pysurrogate._files import check_target
from pysurrogate._runs.summary import shown
from pysurrogate.errors import OptionError
from pysurrogate.solvers._loop.settings import Settings
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Single
from pysurrogate.solvers._search.search import Search

_FEW, _SHORT = 4, 90  # variables and characters, up to which a line shows the best point


@dataclass(frozen=True)
class Progress:
    """The point just finished, and the best feasible one so far. Failures have no objective.

    Nor has a single draw under uncertainty.

    `evaluations` are those of the busiest unit, and `totals` those of each shared simulator. With
    several `objectives`, `objective` is the first, and the best point is the front's knee.
    """

    evaluations: int
    max_evals: int
    seconds: float
    variables: dict[str, Any]
    objective: float | None
    violation: float | None
    feasible: bool
    error: str
    best_objective: float | None
    best_variables: dict[str, Any] = field(default_factory=dict)
    totals: dict[str, int] = field(default_factory=dict)
    converged: bool = False
    objectives: dict[str, float] = field(default_factory=dict)
    front_size: int | None = None
    hypervolume: float | None = None
    _is_base_case: bool = field(default=False, repr=False)
    _is_draw: bool = field(default=False, repr=False)

    def __str__(self) -> str:
        state = _failure(self.error or "the algebra is undefined")
        if self._is_draw:
            state = f"{'learning from a draw':<42}"
        if self.objective is not None:
            state = f"objective {self.objective:<14.8g}"
            if self.front_size is not None:
                state = "  ".join(f"{name} {x:<11.6g}" for name, x in self.objectives.items())
            state += " " * 18 if self.feasible else f" violation {self.violation:<7.1e}"
        best = "best none" if self.best_objective is None else f"best {self.best_objective:.8g}"
        if self.front_size is not None:
            best = f"front of {self.front_size}, hypervolume {self.hypervolume:.6g}"
        elif 0 < len(self.best_variables) <= _FEW:
            place = ", ".join(f"{n} = {shown(x, 5)}" for n, x in self.best_variables.items())
            if len(place) <= _SHORT:
                best += f" at {place}"
        parts = [_count(self.evaluations, self.max_evals), state, best]
        if self._is_base_case and self.objective is not None:
            parts[1:] = ["solved" if self.feasible else f"violation {self.violation:.1e}"]
        parts += [_total(name, count) for name, count in self.totals.items()]
        if self.converged:
            parts.append("converged; searching elsewhere")
        return "  ".join(parts)


def progress_at(search: Search, point: Point, seconds: float) -> Progress:
    problem, front = search.problem, search.front
    best, first = front.knee if front else search.answer, problem.working.objective.name
    objectives = problem.in_user_senses(point.objectives) if point.usable else {}
    return Progress(
        evaluations=max(search.ledger.spent.values()),
        max_evals=search.budget.limit,
        seconds=seconds,
        variables=search.space.named(point.values),
        objective=objectives.get(first),
        violation=point.assessment.violation if point.assessment and point.usable else None,
        feasible=search.standings.is_feasible(point),
        error="\n".join(dict.fromkeys(s.error for s in point.simulations.values() if s.error)),
        best_objective=problem.in_user_senses(best.objectives)[first] if best else None,
        best_variables=search.space.named(best.values) if best else {},
        totals={
            name: count
            for name, count in search.ledger.totals().items()
            if search.ledger.accounts[name].is_shared
        },
        converged=search.has_converged,
        objectives={} if problem.working.is_base_case else objectives,
        front_size=len(front) if problem.has_front else None,
        hypervolume=front.hypervolume if problem.has_front else None,
        _is_base_case=problem.working.is_base_case,
        _is_draw=point.is_draw and point.assessment is not None,
    )


def learning_line(search: Search, single: Single, simulation: Simulation) -> str:
    """Return the line for a call that was made to learn a simulator, and gives no objective."""
    parts = [
        _count(max(search.ledger.spent.values()), search.budget.limit),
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


class Transcript:
    """Checks that the log and the solution can be written. The log is not changed before `begin`."""

    def __init__(self, settings: Settings) -> None:
        self._tee, self._log = settings.tee, settings.logfile and Path(settings.logfile)
        self._row = settings.row
        self.is_wanted = bool(self._tee or self._log)
        taken = {Path(settings.journal).resolve(): "journal"} if settings.journal else {}
        for option in ("logfile", "solnfile"):
            if path := getattr(settings, option):
                if (other := taken.setdefault(Path(path).resolve(), option)) != option:
                    raise OptionError(
                        f"The {option} '{path}' is also the {other}. Give each its own."
                    )
                check_target(path, option)

    def begin(self) -> None:
        """Empty the log, unless it may hold the earlier rows of a sweep."""
        if self._row:
            self.say(f"\nAt {self._row}")
        elif self._log:
            self._log.write_text("")

    def say(self, text: Any) -> None:
        if self._tee:
            # On Windows, a redirected stdout has few characters.
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            print(str(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)
        self.keep(text)

    def keep(self, text: Any) -> None:
        """Write to the log alone."""
        if self._log:  # a log that can no longer be written is no reason to end a run
            with contextlib.suppress(OSError), self._log.open("a", encoding="utf-8") as file:
                print(text, file=file)
