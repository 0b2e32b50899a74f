"""The start of a run, its points and its end as plain records, in the user's names and units."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pysurrogate._declaration.variable import finite
from pysurrogate._problem.problem import Problem
from pysurrogate._simulation.approximation import agreement
from pysurrogate._simulation.records import latest_run
from pysurrogate._types import Record
from pysurrogate.errors import _listed
from pysurrogate.solvers._loop import noise, statistics
from pysurrogate.solvers._loop.answer import active, as_sent, refusal, remark, violated
from pysurrogate.solvers._loop.estimates import calibration_fields
from pysurrogate.solvers._loop.resume import aim_field, hidden_field, unsuited
from pysurrogate.solvers._loop.settings import Settings
from pysurrogate.solvers._loop.stopping import Stop
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

Values = dict[int, Any]  # of the working variables that stand for the user's

_LISTED = 50  # variables and constraints in a summary
_SMALL = 25  # variables, which fit a screen
_WORST = 10  # violated constraints in an answer, and variables in a message


def opening_record(search: Search, settings: Settings) -> Record:
    working = search.problem.working
    shared = {"seed": settings.seed, "target": settings.target, "stall": settings.stall}
    objectives = [
        {"name": o.name, "sense": "minimize" if o.sign > 0 else "maximize", "units": o.units}
        for o in working.objectives
    ]
    return {
        "kind": "run",
        "signature": search.problem.signature + search.ledger.signature if settings.journal else "",
        "title": working.title,
        "objective": objectives[0],
        **({"objectives": objectives} if search.problem.has_front else {}),
        **({"least_squares": True} if search.problem.squares else {}),
        "method": settings.method.name,
        "max_evals": search.budget.own,
        "may_finish": search.budget.may_finish,
        "precision": settings.precision,
        "options": repr(shared | settings.own),
        "subsolver": str(getattr(settings.subsolver, "name", settings.subsolver) or ""),
    }


def point_record(search: Search, point: Point, feasible: bool) -> Record:
    """Return the point's record. In a journal, one that leads has its design, in case of a crash."""
    problem = search.problem
    record: Record = {
        "kind": "point",
        "simulations": [s.id for s in point.simulations.values() if s.id is not None],
        "origin": point.origin,
        **_objective_fields(problem, point),
        "violation": _violation(search, point),
        "feasible": feasible,
    } | aim_field(search, point)
    record |= statistics.stored_field(search, point) | _prospect_field(search)
    if not search.ledger.journal:
        return record
    if point in search.front.points:
        record["design"] = _fields(search, point, True, user_values(problem, point), whole=True)
    elif not search.front and point is (search.answer or search.best):
        record["answer"] = _fields(
            search, point, feasible, user_values(problem, point), whole=False
        )
    return record


def end_record(
    search: Search, stop: Stop | None, best: Point | None, feasible: bool
) -> tuple[Record, Point | None]:
    """Return the record of the run's end and, if it is feasible, its answer."""
    reason, message = "running", "The run is still going."
    if stop:
        reason, message = stop.reason.value, stop.message
    agreements = [
        agreement(approximation, search.ledger.accounts[pool])
        for pool, approximation in search.ledger.approximations.items()
        if approximation.calls
    ]
    record: Record = {"kind": "end", "reason": reason}
    record |= {"approximations": agreements} if agreements else {}
    if best is None:
        for account in search.ledger.accounts.values():
            if account.simulations and not account.successes and reason != "failures":
                message += f" {account.first_failure()}"
        if reason != "infeasible" and (cause := unsuited(search)):
            message += f" {cause}"
        if search.history.draws:
            message += " No design has been simulated at the nominal values after enough draws."
        if reason not in ("infeasible", "error"):
            message += search.algebra.remark(feasible=False)
        return record | {"message": message, "answer": None}, None
    precision: Record = {}
    if search.problem.noisy and search.problem.has_front:
        message += " With noise, each row of the front is one draw, and lucky ones are among them."
    elif search.problem.noisy:
        best, precision["standard_error"], precision["replicates"] = noise.answer(search)
        feasible = search.standings.is_feasible(best)
        message += noise.remark(search)
    values = user_values(search.problem, best)
    answer = _fields(search, best, feasible, values, whole=True) | precision
    message += remark(search, best, feasible) + refusal(search) + statistics.remark(best)
    message += as_sent(search, best) if feasible else ""
    message += "" if search.problem.working.is_base_case else _locality(search)
    if feasible and reason not in ("converged", "error"):
        message += statistics.unchecked(search, best)
    if reason != "error":
        message += search.algebra.remark(feasible)
    record |= {"message": message, "answer": answer} | _prospect_field(search)
    record |= calibration_fields(search, best) if feasible else {}
    if search.problem.has_front:
        points = search.front.points or ([best] if feasible else [])
        record["front"] = [
            _fields(search, point, True, user_values(search.problem, point), whole=True)
            for point in points
        ]
    return record, best if feasible else None


def _prospect_field(search: Search) -> Record:
    """Return what the method holds to be left to gain, unless the run has since gained more."""
    prospect, answer = search.history.prospect, search.answer
    if prospect is None or answer is None:
        return {}
    if not abs(prospect.objective - answer.objective) <= prospect.gain:
        return {"prospect": {"gain": None, "faint": False}}
    is_discrete = bool(search.space.discrete.any())
    own = {"gain": finite(prospect.gain), "faint": prospect.is_faint, "discrete": is_discrete}
    return {"prospect": own}


def _locality(search: Search) -> str:
    """Return what must be said of the variables that were not searched between bounds."""
    pairs = zip(search.problem.plan.searched, search.space.variables)
    local = [v for number, v in pairs if not (v.bounded or number in search.problem.tears)]
    others, text = [variable for variable in local if not variable.is_stream], ""
    if len(others) < len(local):
        text += " Streams were searched near the converged start."
    if lacking := [v.name for v in others if np.isinf(v.limits).any()]:
        text += f" Lacking bounds, {_listed(lacking, _WORST)} could only be searched locally."
    if loose := [v.name for v in others if np.isfinite(v.limits).all()]:
        text += f" With such loose bounds, {_listed(loose, _WORST)} could only be searched locally."
    return text


def _fields(search: Search, point: Point, feasible: bool, values: Values, whole: bool) -> Record:
    """Return the fields of an `Answer`. Unless `whole`, hidden variables are cut to a few."""
    problem, working = search.problem, search.problem.working
    shown = _shown(problem)
    variables = _named(problem, values, values if whole else shown, binaries=True)
    measures = {working.variables[number].name: working.variables[number].units for number in shown}
    worst = [] if feasible else violated(search, point)[:_WORST]
    units = {unit.name: unit.simulator for unit in problem.units}
    fields = {
        **_objective_fields(problem, point),
        "feasible": feasible,
        "violation": _violation(search, point),
        "variables": variables,
        "units": {name: measures.get(name, "") for name in _named(problem, values, shown)},
        "inputs": {
            name: dict(zip(units[name].inputs, s.inputs)) for name, s in point.simulations.items()
        },
        "outputs": {
            name: dict(zip(units[name].outputs, s.returned))
            for name, s in point.simulations.items()
        },
        "active": active(search, point)[: None if whole else _LISTED],
        "violated": {breach.name: finite(float(breach.amount)) for breach in worst},
    }
    return fields | hidden_field(search, point, variables) | statistics.answer_fields(search, point)


def _shown(problem: Problem) -> list[int]:
    """Return the variables of a summary: all of a small model, or else the decisions and inputs."""
    plan = problem.plan
    hidden = sorted(plan.hidden, key=lambda number: not problem.working.variables[number].discrete)
    parts = [number for own in problem.working.parts for number in own.binaries]
    if len(everything := [*plan.searched, *hidden, *plan.definitions]) <= _SMALL:
        return parts + everything
    inputs = [number for number in plan.searched if number not in problem.traces]
    choices = [number for number in hidden if problem.working.variables[number].discrete]
    return list(dict.fromkeys([*parts, *problem.decisions[:_LISTED], *inputs, *choices[:_LISTED]]))


def _violation(search: Search, point: Point) -> float | None:
    if point.assessment is None:
        return None
    objection = search.standings.examiner.objections.get(point)
    return finite(max(point.assessment.violation, objection.amount if objection else 0))


def _objective_fields(problem: Problem, point: Point) -> Record:
    values = point.objectives if point.usable else np.full(len(problem.working.objectives), np.nan)
    named = {name: finite(value) for name, value in problem.in_user_senses(values).items()}
    first = named[problem.working.objective.name]
    return {"objective": first} | ({"objectives": named} if problem.has_front else {})


def _named(
    problem: Problem, values: Values, numbers: Iterable[int], binaries: bool = False
) -> Record:
    """Return these values by name. A choice has its label, and its `binaries` only if asked."""
    working, named = problem.working, {}
    owners = {n: (name, label) for name, own in working.labels.items() for label, n in own.items()}
    for number in (number for number in numbers if number in values):
        if number in owners and values[number] > 0.5:
            name, label = owners[number]
            named[name] = label
        if binaries or number not in owners:
            named[working.variables[number].name] = values[number]
    return named


def user_values(problem: Problem, point: Point) -> Values:
    """Return the values of the user's variables. An output that the simulator left out has none."""
    working, values = problem.working, point.assessed.values.copy()
    for unit in (unit for unit in problem.units if unit.name in point.simulations):
        values[[unit.targets[place] for place in point.simulations[unit.name].gaps]] = np.nan
    return {
        number: working.as_users(number, value)
        for number, value in enumerate(values.tolist())
        if working.sources[number] is not None and math.isfinite(value)
    }


class Reports:
    """Logs each point, and logs it again if it comes to be judged otherwise."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._count = len(latest_run(search.ledger.records)[1])  # of the run's point records
        # Each point's place among them, and its verdict.
        self._told: dict[Point, tuple[int, bool]] = {}
        self._revisions = 0

    def log(self, point: Point) -> None:
        if point.is_draw:  # it has only its simulations
            return
        self._told[point] = self._count, self.search.standings.is_feasible(point)
        self.search.ledger.log(
            point_record(self.search, point, self.search.standings.is_feasible(point))
        )
        self._count += 1

    def log_anew(self, point: Point) -> None:
        """Log a point as it is judged now, in the place of any record that it has."""
        if point not in self._told:
            self.log(point)
            return
        feasible = self.search.standings.is_feasible(point)
        self.search.ledger.log(self._replacement(point, feasible))
        self._told[point] = self._told[point][0], feasible

    def recall(self, point: Point, place: int, record: Record) -> None:
        """Take note that the journal has the point's record, and of what was conceded for it.

        What was conceded only because the run ended may yet be closed.
        """
        self._told[point] = place, record["feasible"]
        if record["feasible"] and not record.get("final") and point.admissible and point.inside:
            self.search.standings.concede(point.shortfall)
        self._revisions = -1

    def revise(self) -> None:
        if self._revisions != self.search.standings.revisions:
            self._revisions = self.search.standings.revisions
            for point, (_, was_feasible) in self._told.items():
                if self.search.standings.is_feasible(point) != was_feasible:
                    self.log_anew(point)

    def correction(self, point: Point | None, feasible: bool) -> list[Record]:
        """Return the record that replaces the point's, if that has another verdict."""
        if point is None or self._told.get(point, (0, feasible))[1] == feasible:
            return []
        return [self._replacement(point, feasible)]

    def _replacement(self, point: Point, feasible: bool) -> Record:
        return point_record(self.search, point, feasible) | {"replaces": self._told[point][0]}
