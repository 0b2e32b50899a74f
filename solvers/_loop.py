"""The one loop: it turns a method's proposals into requests for simulations."""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.evaluation import Evaluation
from pysurrogate._algebra.subsolvers.outcome import SubsolverFault, TimeUp
from pysurrogate._runs.run import Run
from pysurrogate._simulation.dispatcher import Dispatcher, Request
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._simulation.records import latest_run
from pysurrogate._simulation.runners.base import ByHand, Runner
from pysurrogate._types import Array, Record
from pysurrogate.errors import SurrogateWarning
from pysurrogate.solvers import _answer, _evidence, _last_points, _noise, _resume, _stored_answers
from pysurrogate.solvers._carrier import Carrier
from pysurrogate.solvers._method import WAIT, Proposal, Single, Steps
from pysurrogate.solvers._options import Settings, check_method
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._process import no_collection, one_thread
from pysurrogate.solvers._records import Reports, end_record, opening_record
from pysurrogate.solvers._search import Search
from pysurrogate.solvers._stopping import Stop, Stopping
from pysurrogate.solvers._transcript import Transcript

_NUDGE = 20  # proposals in a row that need no simulation, after which the loop offers its own
_GIVE_UP = 400  # such proposals, after which no new point is to be had
_UNHURRIED = ("budget", "converged", "stall", "exhausted")  # endings that leave time for solves
_EXACT = ("start", "replicate")  # proposals that are known to be allowed, and must not move


class Loop:
    """Owns the budget, resuming and stopping. What `ask` returns is to be sent by `dispatcher`.

    The steps of a `prelude` come first of all, and return points to follow the start values.
    """

    def __init__(
        self,
        algebra: Algebra,
        settings: Settings,
        runner: Runner,
        prelude: Callable[[Search], Steps] | None = None,
    ) -> None:
        self.algebra, self.settings, self._prelude = algebra, settings, prelude
        self.problem = problem = algebra.problem
        self.transcript = Transcript(settings)
        with no_collection():
            self.ledger = Ledger(problem.units, settings.journal)
        self.transcript.begin()  # only now, as the journal's lock may show that the log is in use
        self.dispatcher = Dispatcher(self.ledger, runner)
        largest = problem.most_inputs
        self.search = search = Search(
            algebra, self.ledger, settings.max_evals or 20 * (largest + 1), settings.seed
        )
        search.reserve = _noise.reserve(search.budget) * (problem.noisy and not problem.has_front)
        search.least_design = (
            min(10 * largest, search.budget // 2) if settings.target == "estimate" else 0
        )
        # A target says that better is to be had, and a space within the budget can be exhausted.
        has_aim = settings.target not in (None, "estimate") or problem.space.count <= search.budget
        search.may_finish = settings.max_evals is None and not has_aim
        if problem.noisy or not settings.method.flowsheets:  # nothing would close an equality
            search.concede(1.0)
        self.stop: Stop | None = None
        self._warned: set[str] = set()
        self._stopping = Stopping(search, settings, self.transcript)
        algebra.subsolvers.deadline = self._stopping.deadline
        self._carrier = Carrier(
            search, self.dispatcher, self._after_point, self._stopping.after_single
        )
        self._by_hand = isinstance(runner, ByHand)
        self._steps = self._proposals()
        self._reply: Point | None = None
        self._free = 0  # proposals since the last request
        self._has_last_points = False
        self._reports = Reports(search)

    def open(self) -> None:
        """Record the start of the run, and take in what is already known."""
        # Each point of other models takes a subsolver, which leaves cycles behind.
        with one_thread(), no_collection() if self.problem.explicit else contextlib.nullcontext():
            self._open()

    def ask(self) -> Request | None:
        """Return the next simulation to make, or `None` if there is none until one has ended."""
        with self._computing():
            while True:
                self._reports.revise()
                self.stop = self.stop or self._stopping.before_proposing()
                if not self.stop and self.dispatcher.unsent:
                    self._free = 0
                    return self.dispatcher.unsent.popleft()
                if self.stop or not self._propose():
                    break
            is_over = self.stop and self.stop[0] in _UNHURRIED and not self.search.pending
            if is_over and not self._has_last_points:
                self._has_last_points = True
                self._log(_last_points.added(self.search))
        return None

    def is_ending(self) -> bool:
        """Return whether simulations that were sent, but have not begun, are no longer wanted."""
        if time.monotonic() >= self._stopping.deadline:
            self.stop = self.stop or self._stopping.out_of_time()
            return True
        # A method that has converged still wants its last points.
        return self.stop is not None and self.stop[0] != "converged"

    def interrupt(self) -> None:
        """End the run, after a quick assessment of the points whose simulations have all ended."""
        self.stop = "interrupt", "The run was interrupted."
        self.algebra.subsolvers.deadline = time.monotonic()
        with contextlib.suppress(KeyboardInterrupt, SubsolverFault), self._computing():
            self._log(_last_points.assessed(self.search))

    def conclusion(self) -> tuple[list[Record], Point | None]:
        """Return the records that end the run and, if it is feasible, its answer."""
        with one_thread():
            self._reports.revise()
            point, feasible = _answer.final_point(self.search)
            end, answer = end_record(self.search, self.stop, point, feasible)
            corrections = self._reports.correction(point, feasible)
            return [*(record | {"final": True} for record in corrections), end], answer

    def close(self) -> tuple[Run, Point | None]:
        try:
            records, answer = self.conclusion()
            for record in records if self.stop else ():
                self.ledger.log(record, sync=True)
        finally:
            self.release()
        return Run(self.ledger.records), answer

    def release(self) -> None:
        self._steps.close()  # a prelude may hold subsolvers of its own
        self.algebra.subsolvers.close()
        self.ledger.close()

    def warn_of_tolerance(self) -> None:
        """Name the constraints that the user's tolerance leaves free, once their size is known."""
        small = _answer.too_small(self.search, only_known=not self.search.usable)
        if names := [name for name in dict.fromkeys(small) if name not in self._warned]:
            self._warned.update(names)
            message = (
                f"feasibility_tol={self.problem.tolerance:g} is absolute, and so large beside"
                f" {', '.join(map(repr, names))} that it hardly lets them bind. Leave it out, and"
                " each constraint gets a tolerance of its own size."
            )
            warnings.warn(message, SurrogateWarning, stacklevel=2)

    @contextlib.contextmanager
    def _computing(self) -> Iterator[None]:
        try:
            with one_thread():
                yield
        except TimeUp:
            self.stop = self.stop or self._stopping.out_of_time()
        except SubsolverFault as fault:
            # It has ended the method too, which must not seem converged.
            self.stop = "error", str(fault)
            raise

    def _log(self, points: Iterable[Point]) -> None:
        for point in points:
            self._reports.revise()
            self._reports.log(point)

    def _open(self) -> None:
        before, points, _ = latest = latest_run(self.ledger.records)
        opening = opening_record(self.search, self.settings)
        ending = _resume.same_ending(self.search, self.settings, opening, latest)
        self.ledger.log(opening)
        self._reports = Reports(self.search)
        self.ledger.warn_of_contradictions()
        if reason := self.algebra.proven_infeasible():
            self.stop = "infeasible", f"The algebra alone is infeasible: {reason}."
            return
        check_method(self.settings.method, self.problem)
        if not self.problem.explicit:
            self.algebra.penalty.check_bounded()
        if starts := self.algebra.starts():
            self.search.resize(starts)
        self.warn_of_tolerance()
        places = {_resume.key(self.search, record): place for place, record in enumerate(points)}
        same_model = before.get("signature") == opening["signature"]
        unrecorded = []
        for values, z, aim, evaluation in _resume.recalled(self.search, self._by_hand):
            if isinstance(evaluation, Evaluation) and evaluation.needed:  # it was cut off midway
                self._carrier.advance(self.search.add(values, "search", z, aim), evaluation)
                continue
            paid = tuple(s.id for s in evaluation.simulations.values() if s.id is not None)
            earlier = points[places[paid, aim]] if (paid, aim) in places else {}
            origin = earlier.get("origin", "search") if paid else "data"
            point = self.search.add(values, origin, z, aim)
            point.simulations = evaluation.simulations
            self.search.complete(point, evaluation.assessment)
            if not (same_model and earlier):
                unrecorded.append(point)
            elif paid:
                self._reports.recall(point, places[paid, aim], earlier)
        _stored_answers.restore(self.search)
        for point in unrecorded:
            self._reports.log(point)
        if remark := _resume.unsuited(self.search):
            warnings.warn(remark, SurrogateWarning, stacklevel=2)
        if ending:
            self.stop = ending, "The journal's run had already ended for this reason."

    def _proposals(self) -> Steps:
        """The start values, then the method, then replicates if a unit is noisy."""
        search = self.search
        suggestions = (yield from self._prelude(search)) if self._prelude else []
        wanted = self.settings.method.wants_start(search)
        if wanted and (values := _resume.start_values(search)) is not None:
            z = search.locate(values)
            moved = search.attainable(z)
            yield Proposal(moved, "start" if np.array_equal(moved, z) else "design")
        for suggestion in suggestions:  # noqa: UP028 - a list takes no replies
            yield suggestion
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
            self._end(_evidence.exhausted(search))
        elif search.remaining + search.reserve <= 0:
            self._end(("budget", f"The budget of {search.budget} simulations is spent."))
        elif stop := _evidence.runaway(search):
            self._end(stop)
        elif self._free > (_GIVE_UP if search.points or search.singles else 2):
            self._end(("stall", _evidence.NO_POINT))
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
                self.stop = _evidence.converged(search, end.value or "The method has converged.")
                return False
            self._reply = None
            if isinstance(proposal, Single):
                self._carrier.send(proposal)
            elif proposal is not WAIT:
                self._reply = self._admit(proposal)
            elif search.is_busy:
                self._free -= 1
                return False
            return True
        return False

    def _end(self, stop: Stop) -> None:
        if not self.search.is_busy:  # their later units must still be simulated
            self.stop = stop

    def _admit(self, proposal: Array | Proposal) -> Point | None:
        """Return the point for a proposal: a new one under way, an old one, or none if not allowed."""
        search = self.search
        if not isinstance(proposal, Proposal):
            proposal = Proposal(search.attainable(proposal))
        exact = proposal.origin in _EXACT
        z = proposal.point if exact else search.region.repair(proposal.point, search.rng)
        if z is None:
            return None
        values = search.values_at(z)
        if (earlier := search.find(values)) and proposal.origin != "replicate":
            return earlier
        aim = proposal.aim if self.problem.plan.hidden else None  # else it would change nothing
        point = search.add(values, proposal.origin, z, aim)
        if aim or self._by_hand or not _resume.is_direct(self.problem):
            self.ledger.log(_resume.asked_record(search, point))
        self._carrier.advance(point, self.algebra.evaluate(values, proposal.hint, aim))
        return point

    def _after_point(self, point: Point) -> None:
        self._log([point])
        stop = self._stopping.after(point)
        self.stop = self.stop or stop
