"""The one loop, as ask and tell: it turns a method's proposals into requests for simulations."""

from collections import deque
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from pysurrogate._analysis.flat import Unit
from pysurrogate._analysis.problem import Evaluation, Problem
from pysurrogate._analysis.space import Array
from pysurrogate._results.records import latest_run
from pysurrogate._results.run import Run
from pysurrogate._simulation.journal import Record
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._simulation.simulator import Simulation
from pysurrogate.solvers import _noise, _resume
from pysurrogate.solvers._answers import answer_record, point_record
from pysurrogate.solvers._method import WAIT, Proposal, Steps
from pysurrogate.solvers._options import Settings
from pysurrogate.solvers._search import Point, Search
from pysurrogate.solvers._stopping import Stop, Stopping

_NUDGE = 20  # proposals in a row that need no simulation, after which the loop offers its own
_GIVE_UP = 400
_FINAL = ("converged", "stall", "target", "exhausted")  # the same call again would end the same


@dataclass(eq=False)
class Request:
    """A simulation to be made, and the points that wait for it."""

    unit: Unit
    inputs: tuple[Any, ...]
    waiting: list[tuple[Point, Evaluation]] = field(default_factory=list)


class Loop:
    """Owns the budget, the cache, the journal and stopping. Whoever runs simulations drives it."""

    def __init__(self, problem: Problem, settings: Settings, by_hand: bool = False) -> None:
        self.problem, self.settings = problem, settings
        self.ledger = Ledger(problem.flat, problem.units, settings.journal)
        largest = max(len(unit.inputs) for unit in problem.units)
        self.search = search = Search(
            problem, self.ledger, settings.max_evals or 20 * (largest + 1), settings.seed
        )
        search.reserve = _noise.reserve(search.budget) if problem.noisy else 0
        search.least_design = (
            min(10 * largest, search.budget // 2) if settings.target == "estimate" else 0
        )
        self.stop: Stop | None = None
        self.ready: deque[Request] = deque()
        self._stopping = Stopping(search, settings)
        self._by_hand = by_hand
        self._requests: dict[tuple[str, tuple[Any, ...]], Request] = {}
        self._steps = self._proposals()
        self._reply: Point | None = None
        self._free = 0  # proposals since the last request
        try:
            with _one_thread():
                self._open()
        except BaseException:
            self.ledger.close()
            raise

    def ask(self) -> Request | None:
        """Return the next simulation to make, or `None` if there is none until one is told."""
        with _one_thread():
            while True:
                self.stop = self.stop or self._stopping.before_proposing()
                if self.stop:
                    return None
                if self.ready:
                    return self.ready.popleft()
                if not self._propose():
                    return None

    def tell(self, request: Request, simulation: Simulation) -> None:
        self._requests.pop((request.unit.name, request.inputs), None)
        with _one_thread():
            for point, evaluation in request.waiting:
                point.simulations[request.unit.name] = simulation
                self._advance(point, evaluation, simulation)

    def conclusion(self) -> tuple[Record, Point | None]:
        """Return the record of the run's end, and the point that is its answer."""
        search, best = self.search, self.search.best
        extra: Record = {}
        reason, message = self.stop or ("running", "The run is still going.")
        if best and self.problem.noisy:
            with _one_thread():
                best, error, count = _noise.answer(search)
            extra = {"standard_error": error, "replicates": count}
        answer = (
            answer_record(self.problem, best, search.usable, whole=True) | extra if best else None
        )
        if answer and not answer["feasible"]:
            worst = ", ".join(
                f"'{name}' by {amount:.3g}" for name, amount in list(answer["violated"].items())[:3]
            )
            message += f" No point is feasible; the best one violates {worst}."
        if best and (local := [v.name for v in search.space.variables if not v.bounded]):
            message += f" Lacking bounds, {', '.join(local)} could only be searched locally."
        for account in self.ledger.accounts.values():
            if account.simulations and not account.successes and not best and reason != "failures":
                message += f" {account.first_failure()}"
        return {"kind": "end", "reason": reason, "message": message, "answer": answer}, best

    def close(self) -> tuple[Run, Point | None]:
        try:
            end, best = self.conclusion()
            if self.stop:
                self.ledger.log(end, sync=True)
        finally:
            self.ledger.close()
        return Run(self.ledger.records), best

    def _open(self) -> None:
        """Record the start of the run, and take in what is already known."""
        problem, settings, flat = self.problem, self.settings, self.problem.flat
        before, points, end = latest_run(self.ledger.records)
        opening = {
            "kind": "run",
            "signature": problem.signature if settings.journal else "",
            "title": flat.title,
            "objective": {
                "name": flat.objective_name,
                "sense": "minimize" if flat.sign > 0 else "maximize",
                "units": flat.objective_units,
            },
            "method": settings.method.name,
            "max_evals": self.search.budget,
            "options": repr(
                {"seed": settings.seed, "target": settings.target, "stall": settings.stall}
                | settings.own
            ),
        }
        self.ledger.log(opening)
        origins = {tuple(p["simulations"]): p.get("origin", "search") for p in points}
        recorded = origins if before.get("signature") == opening["signature"] else {}
        if reason := problem.contradiction or problem.proven_infeasible():
            self.stop = "infeasible", f"The algebra alone is infeasible: {reason}."
            return
        for values, row in list(_resume.earlier_points(problem, self.ledger)):
            self._recall(values, row, origins, recorded)
        if end.get("reason") in _FINAL and all(
            before.get(key) == value for key, value in opening.items()
        ):
            self.stop = end["reason"], "The journal's run had already ended for this reason."

    def _recall(
        self,
        values: Array,
        row: Simulation | None,
        origins: dict[Any, str],
        recorded: dict[Any, str],
    ) -> None:
        """Complete an earlier point from the ledger. One that was cut off midway is taken up again."""
        earlier = self.search.find(values)
        if earlier and earlier.usable and not self.problem.noisy:
            return
        evaluation, assessment = self.problem.evaluate(values), None
        found: dict[str, Simulation] = {}
        try:
            unit, inputs = next(evaluation)
            while True:
                simulation = self.ledger[unit].take(
                    row.inputs if row and _resume.same_inputs(row, inputs) else inputs
                )
                if simulation is None:
                    affordable = all(
                        self.search.room(name) > 0 for name in self.ledger.accounts.keys() - found
                    )
                    if row is None and not earlier and (found or self._by_hand) and affordable:
                        point = self.search.add(values, "search")
                        point.simulations = found
                        self._request(point, evaluation, unit, inputs)
                    return
                found[unit.name] = simulation
                if simulation.outputs is None:
                    break
                unit, inputs = evaluation.send(simulation.outputs)
        except StopIteration as end:
            assessment = end.value
        if earlier and assessment is None:
            return
        key = tuple(s.id for s in found.values() if s.id is not None)
        point = self.search.add(values, origins.get(key, "search") if key else "data")
        point.simulations = found
        self.search.complete(point, assessment)
        if key not in recorded:
            self._record(point)

    def _proposals(self) -> Steps:
        """The start values, then the method, then replicates if a unit is noisy."""
        search = self.search
        if (values := _resume.start_values(self.problem)) is not None and not search.find(values):
            self._begin(search.add(values, "start"), None)
            yield Proposal(search.points[-1].z, "start")
        steps, reply, verdict = self.settings.method.steps(search, **self.settings.own), None, None
        try:
            while not search.reserve or (search.remaining > 0 and self._free < _NUDGE):
                reply = yield steps.send(reply)
        except StopIteration as end:
            verdict = end.value
        if search.reserve:
            search.reserve = 0
            yield from _noise.replicate(search)
        return verdict

    def _propose(self) -> bool:
        """Take one proposal. Return whether there may be more before a simulation ends."""
        search = self.search
        if search.exhausted:
            self._end(
                ("exhausted", "Every allowed point has been simulated.")
                if search.points
                else ("infeasible", "No point meets the constraints on the inputs.")
            )
        elif search.remaining + search.reserve <= 0:
            self._end(("budget", f"The budget of {search.budget} simulations is spent."))
        elif self._free > (_GIVE_UP if search.points else 2):
            self._end(("stall", "No new point was found that meets the constraints on the inputs."))
        elif (point := self._stopping.unconfirmed) is not None:
            self._stopping.unconfirmed = None
            return self._admit(Proposal(point.z, "replicate")) is not None
        else:
            self._free += 1
            if self._free % _NUDGE == 0 and (own := search.fresh()):
                self._admit(own)
                return True
            try:
                proposal = self._steps.send(self._reply)
            except StopIteration as end:
                self.stop = "converged", end.value or "The method has converged."
                return False
            self._reply = None if proposal is WAIT else self._admit(proposal)
            if proposal is WAIT and search.pending:
                self._free -= 1
                return False
            return True
        return False

    def _end(self, stop: Stop) -> None:
        if not self.search.pending:  # their later units must still be simulated
            self.stop = stop

    def _admit(self, proposal: Array | Proposal) -> Point | None:
        """Return the point for a proposal: a new one under way, an old one, or none if not allowed."""
        search = self.search
        proposal = proposal if isinstance(proposal, Proposal) else Proposal(proposal)
        is_old = proposal.origin in ("start", "replicate")
        if (
            z := proposal.point if is_old else search.region.repair(proposal.point, search.rng)
        ) is None:
            return None
        values = search.values_at(z)
        point = search.find(values)
        if point is None or proposal.origin == "replicate":
            self._begin(point := search.add(values, proposal.origin, z), proposal.hint)
        return point

    def _begin(self, point: Point, hint: Array | None) -> None:
        if self._by_hand or not _resume.is_direct(self.problem):
            self.ledger.log(
                {
                    "kind": "asked",
                    "values": dict(zip(self.search.space.names, point.values.tolist())),
                }
            )
        self._advance(point, self.problem.evaluate(point.values, hint), None)

    def _advance(self, point: Point, evaluation: Evaluation, last: Simulation | None) -> None:
        """Carry a point on through the cache, until it ends or needs a new simulation."""
        assessment = None
        try:
            while last is None or last.outputs is not None:
                unit, inputs = evaluation.send(last and last.outputs)  # type: ignore[arg-type]
                if (last := self.ledger[unit].take(inputs)) is None:
                    return self._request(point, evaluation, unit, inputs)
                point.simulations[unit.name] = last
        except StopIteration as end:
            assessment = end.value
        self.search.complete(point, assessment)
        self._record(point)
        stop = self._stopping.after(point)
        self.stop = self.stop or stop
        return None

    def _request(
        self, point: Point, evaluation: Evaluation, unit: Unit, inputs: tuple[Any, ...]
    ) -> None:
        request = None if unit.simulator.noisy else self._requests.get((unit.name, inputs))
        if request is None:
            self.ready.append(request := Request(unit, inputs))
            self._requests[unit.name, inputs] = request
            self._free = 0
        request.waiting.append((point, evaluation))

    def _record(self, point: Point) -> None:
        record = point_record(self.problem, point)
        if point is self.search.best and self.ledger.journal:
            record["answer"] = answer_record(self.problem, point, self.search.usable, whole=False)
        self.ledger.log(record)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _one_thread() -> Any:
    """Limit BLAS while we compute: our matrices are small, and the simulators need the cores."""
    return _libraries().limit(limits=1, user_api="blas")
