"""The one loop: it turns a method's proposals into requests for simulations."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.evaluation import Evaluation
from pysurrogate._algebra.subsolvers.outcome import SubsolverFault, TimeUp
from pysurrogate._runs.run import Run
from pysurrogate._simulation.dispatcher import Dispatcher, Request
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._simulation.records import latest_run
from pysurrogate._simulation.runners.base import ByHand, Runner
from pysurrogate._types import Array, Record
from pysurrogate.errors import _warn
from pysurrogate.solvers._loop import last_points, noise, statistics
from pysurrogate.solvers._loop.answer import as_sent, final_point, too_small
from pysurrogate.solvers._loop.budget import budget_of
from pysurrogate.solvers._loop.carrier import Carrier
from pysurrogate.solvers._loop.process import computing, no_collection
from pysurrogate.solvers._loop.progress import Transcript
from pysurrogate.solvers._loop.records import Reports, end_record, opening_record
from pysurrogate.solvers._loop.resume import (
    asked_record,
    is_direct,
    key,
    recalled,
    restore,
    start_proposal,
    unsuited,
)
from pysurrogate.solvers._loop.settings import Settings
from pysurrogate.solvers._loop.stopping import (
    NO_POINT,
    Reason,
    Stop,
    Stopping,
    converged,
    exhausted,
    runaway,
    same_ending,
)
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import (
    WAIT,
    AimAt,
    Change,
    Concede,
    EndDesign,
    Ending,
    Estimate,
    LearnSizes,
    MarkPoints,
    Proposal,
    Prospect,
    Relay,
    Resize,
    Single,
    Steps,
)
from pysurrogate.solvers._search.search import Search

_NUDGE = 20  # proposals in a row that need no simulation, after which the loop offers its own
_GIVE_UP = 400  # such proposals, after which no new point is to be had
# The endings that leave time for solves.
_UNHURRIED = (Reason.BUDGET, Reason.CONVERGED, Reason.STALL, Reason.EXHAUSTED)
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
        if settings.follows and not problem.roles:
            self.ledger.widen()
        budget = budget_of(problem, settings, self.ledger)
        self.search = search = Search(algebra, self.ledger, budget, settings.seed)
        if problem.noisy or not settings.method.flowsheets:  # nothing would close an equality
            search.standings.concede(1.0)
        self.stop: Stop | None = None
        self._warned: set[str] = set()
        self._stopping = Stopping(search, settings, self.transcript)
        algebra.subsolvers.deadline = self._stopping.deadline
        algebra.subsolvers.log = self.transcript.keep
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
        with computing(), no_collection() if self.problem.explicit else contextlib.nullcontext():
            self._open()

    def ask(self) -> Request | None:
        """Return the next simulation to make, or `None` if there is none until one has ended."""
        with self._computing():
            while True:
                self._reports.revise()
                self.stop = self.stop or self._stopping.before_proposing()
                self.search.budget.target_met = self._stopping.is_target_met
                if not self.stop and self.dispatcher.unsent:
                    self._free = 0
                    return self.dispatcher.unsent.popleft()
                if self.stop or not self._propose():
                    break
            is_over = self.stop and self.stop.reason in _UNHURRIED and not self.search.pending
            if is_over and not self._has_last_points:
                self._has_last_points = True
                self._log(last_points.added(self.search))
        return None

    def is_ending(self) -> bool:
        """Return whether simulations that were sent, but have not begun, are no longer wanted."""
        if time.monotonic() >= self._stopping.deadline:
            self.stop = self.stop or self._stopping.out_of_time()
            return True
        # A method that has converged still wants its last points.
        return self.stop is not None and self.stop.reason != Reason.CONVERGED

    def fail(self, message: str) -> None:
        self.stop = Stop(Reason.ERROR, message)

    def interrupt(self) -> None:
        """End the run, after a quick assessment of the points whose simulations have all ended."""
        self.stop = Stop(Reason.INTERRUPT, "The run was interrupted.")
        self.algebra.subsolvers.deadline = time.monotonic()
        with contextlib.suppress(KeyboardInterrupt, SubsolverFault), self._computing():
            self._log(last_points.assessed(self.search))

    def conclusion(self) -> tuple[list[Record], Point | None]:
        """Return the records that end the run and, if it is feasible, its answer."""
        with computing():
            if self.problem.roles and not (self.stop and self.stop.reason == Reason.ERROR):
                for outdated in statistics.outdated(self.search):
                    self._estimate(outdated)
            self._reports.revise()
            point, feasible = final_point(self.search)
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
        self.ledger.warn_of_doubts(is_last=True)
        if answer and (remark := as_sent(self.search, answer)):
            _warn(remark.strip())
        return Run(self.ledger.records), answer

    def release(self) -> None:
        self._steps.close()  # a prelude may hold subsolvers of its own
        self.algebra.subsolvers.close()
        self.ledger.close()

    def warn_of_tolerance(self) -> None:
        """Name the constraints that the user's tolerance leaves free, once their size is known."""
        small = too_small(self.search, only_known=not self.search.usable)
        if names := [name for name in dict.fromkeys(small) if name not in self._warned]:
            self._warned.update(names)
            _warn(
                f"feasibility_tol={self.problem.tolerance:g} is absolute, and so large beside"
                f" {', '.join(map(repr, names))} that it hardly lets them bind. Leave it out, and"
                " each constraint gets a tolerance of its own size."
            )

    @contextlib.contextmanager
    def _computing(self) -> Iterator[None]:
        try:
            with computing():
                yield
        except TimeUp:
            self.stop = self.stop or self._stopping.out_of_time()
        except SubsolverFault as fault:
            # It has ended the method too, which must not seem converged.
            self.fail(str(fault))
            raise

    def _log(self, points: Iterable[Point]) -> None:
        for point in points:
            self._reports.revise()
            self._reports.log(point)

    def _open(self) -> None:
        stored = list(self.ledger.records)
        before, points, _ = latest_run(stored)
        opening = opening_record(self.search, self.settings)
        self.ledger.log(opening)
        self._reports = Reports(self.search)
        self.ledger.warn_of_contradictions()
        if reason := self.algebra.proven_infeasible():
            self.stop = Stop(Reason.INFEASIBLE, f"The algebra alone is infeasible: {reason}.")
            return
        self.settings.check_method(self.problem)
        if remark := self.algebra.unsolved:
            _warn(f"{remark.strip()} The run goes on, as another point may do better.")
        if not self.problem.explicit:
            self.algebra.penalty.check_bounded()
        if starts := self.algebra.starts():
            self._grant(Resize(starts))
        self.warn_of_tolerance()
        places = {key(self.search, record): place for place, record in enumerate(points)}
        same_model = before.get("signature") == opening["signature"]
        unrecorded = []
        for values, z, aim, evaluation in recalled(self.search, self._by_hand):
            if isinstance(evaluation, Evaluation) and evaluation.needed:  # it was cut off midway
                self._carrier.advance(self.search.history.add(values, "search", z, aim), evaluation)
                continue
            paid = tuple(s.id for s in evaluation.simulations.values() if s.id is not None)
            earlier = points[places[paid, aim]] if (paid, aim) in places else {}
            origin = earlier.get("origin", "search") if paid else "data"
            point = self.search.history.add(values, origin, z, aim)
            point.simulations = evaluation.simulations
            self.search.standings.complete(point, evaluation.assessment)
            if point.is_draw and same_model:
                statistics.restore(self.search, point, points)
            if not (same_model and earlier):
                unrecorded.append(point)
            elif paid and not point.is_draw:
                self._reports.recall(point, places[paid, aim], earlier)
        restore(self.search)
        for point in unrecorded:
            self._reports.log(point)
        if not self.settings.row and (remark := unsuited(self.search)):
            _warn(remark)
        self.stop = self.stop or same_ending(self.search, self.settings, opening, stored)

    def _proposals(self) -> Steps:
        """The start values, then the method, then replicates if a unit is noisy."""
        search = self.search
        suggestions = (yield from self._prelude(search)) if self._prelude else []
        wanted = self.settings.method.wants_start(search)
        if wanted and (start := start_proposal(search)):
            yield start
        for suggestion in suggestions:  # noqa: UP028 - a list takes no replies
            yield suggestion
        method = Relay(self.settings.method.steps(search, **self.settings.own))
        budget = search.budget
        while not budget.reserve or (search.remaining > 0 and self._free < _NUDGE):
            if not (yield from method.step()):
                break
        if budget.reserve:
            budget.reserve = 0
            yield from noise.replicate(search)
        return method.result

    def _propose(self) -> bool:
        """Take one proposal. Return whether there may be more before a simulation ends."""
        search = self.search
        if search.exhausted:
            self._end(exhausted(search))
        elif search.remaining + search.budget.reserve <= 0:
            self._end(
                Stop(Reason.BUDGET, f"The budget of {search.budget.own} simulations is spent.")
            )
        elif stop := runaway(search):
            self._end(stop)
        elif self._free > (_GIVE_UP if search.points or search.history.singles else 2):
            self._end(Stop(Reason.STALL, NO_POINT))
        elif point := self._stopping.take_unconfirmed():
            return self._admit(Proposal(point.z, "replicate")) is not None
        else:
            self._free += 1
            if self._free % _NUDGE == 0 and (own := search.fresh()):
                self._admit(own)
                return True
            try:
                proposal = self._steps.send(self._reply)
                while isinstance(proposal, Change):
                    self._grant(proposal)
                    proposal = self._steps.send(None)
            except StopIteration as end:
                if isinstance(end.value, Ending):
                    self.stop = Stop(Reason(end.value.reason), end.value.message)
                else:
                    self.stop = converged(search, end.value or "The method has converged.")
                return False
            self._reply = None
            if isinstance(proposal, Single):
                self._carrier.send(proposal)
            elif proposal is not WAIT:
                self._reply = self._admit(proposal)
            elif search.history.is_busy:
                self._free -= 1
                return False
            return True
        return False

    def _grant(self, change: Change) -> None:
        history, standings = self.search.history, self.search.standings
        match change:
            case Concede(shortfall):
                standings.concede(shortfall)
            case AimAt(aim):
                standings.aim_at(aim)
            case Resize(variables, refocus):
                self.algebra.resize(variables)
                history.relocate()
                if refocus:
                    standings.refocus()
            case LearnSizes(values):
                self.problem.sizes.learn(values)
            case MarkPoints(mark, points):
                history.mark(mark, points)
            case Estimate(point):
                self._estimate(point)
            case Prospect():
                history.prospect = change
            case EndDesign():
                history.end_design()

    def _estimate(self, point: Point) -> None:
        if statistics.estimate(self.search, point):
            self._reports.log_anew(point)

    def _end(self, stop: Stop) -> None:
        if not self.search.history.is_busy:  # their later units must still be simulated
            self.stop = stop

    def _admit(self, proposal: Array | Proposal) -> Point | None:
        """Return the point for a proposal: a new one under way, an old one, or none if not allowed."""
        search = self.search
        if not isinstance(proposal, Proposal):
            proposal = Proposal(search.attainable(proposal))
        exact = proposal.origin in _EXACT
        z = proposal.point if exact else search.region.repair(proposal.point, search.streams.loop)
        if z is None:
            return None
        values = search.history.values_at(z)
        if (earlier := search.history.find(values)) and proposal.origin != "replicate":
            return earlier
        aim = proposal.aim if self.problem.plan.hidden else None  # else it would change nothing
        point = search.history.add(values, proposal.origin, z, aim)
        if aim or self._by_hand or not is_direct(self.problem):
            self.ledger.log(asked_record(search, point))
        self._carrier.advance(point, self.algebra.evaluate(values, proposal.hint, aim))
        return point

    def _after_point(self, point: Point) -> None:
        if point.is_draw:
            statistics.estimate(self.search, point)
        self._log([point])
        stop = self._stopping.after(point)
        self.stop = self.stop or stop
