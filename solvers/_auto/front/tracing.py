"""How the budget is shared between the ends of a front and its inside."""

from pysurrogate._algebra.prediction import Aim
from pysurrogate.solvers._auto import strategy
from pysurrogate.solvers._auto.descent.descent import Descent
from pysurrogate.solvers._auto.descent.restoration import restored
from pysurrogate.solvers._auto.descent.trust_region import FIRST_RADIUS, TrustRegion
from pysurrogate.solvers._auto.explorer import POINTS_BETWEEN_DESCENTS, Explorer
from pysurrogate.solvers._auto.front.filler import FAINT_GAIN, Filler
from pysurrogate.solvers._auto.front.stepper import RESTORATION_STEPS, Stepper
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.front import ends
from pysurrogate.solvers._search.method import AimAt, Steps, aimed
from pysurrogate.solvers._search.search import Search

# The horizon
HORIZON_PER_INPUT = 15  # simulations for the first, which is enough for a usable front
HORIZON_REACH = 1.5  # a budget within so many horizons is planned for as one
LEAST_FILL = 0.2  # of it, between two searches of the ends, where no candidates can be drawn

# The ends
ROUGH_ENDS = (0.3,)  # the shares of the horizon after which they are sought,
FIRST_ENDS = (0, 0.45)  # or where no candidates can be drawn,
ROUGH_END = 1e-2  # to this precision, which is enough to frame the front
BLIND_END = 1e-3  # or this while the front is one point, and the design's far wider range stands in
PRECISE_END = 1e-6  # the precision at the horizon
END_SHARE = 0.05  # of the horizon, for each end and each time,
LEAST_END_STEPS = 2  # but at least so many,
COUPLED_END_STEPS = 2  # and so many times that where no candidates have come near the ends

_DONE = "No point promises more hypervolume. Give max_evals to go on looking."


class Tracer:
    """Plans for a horizon, which then doubles, so that a run that is stopped early has its ends."""

    def __init__(self, search: Search) -> None:
        self.search, self.explorer = search, Explorer(search)
        self._has_candidates = strategy.scores_candidates(search)
        self.filler = Filler(search) if self._has_candidates else Stepper(search)
        self._objectives = len(search.problem.working.objectives)
        self._set_horizon(HORIZON_PER_INPUT * (search.problem.most_inputs + 1))

    def run(self) -> Steps:
        """Propose points until the budget is spent or, if the run may finish, no gain is in sight."""
        search = self.search
        # 1. The ends, roughly. Steps into gaps need them first, and candidates lead towards them.
        for share in ROUGH_ENDS if self._has_candidates else FIRST_ENDS:
            yield from self._fill(share * self._horizon)
            yield from self._ends(ROUGH_END if len(search.front) > 1 else BLIND_END)
        while True:
            # 2. The inside, and the ends precisely when only their share of the horizon is left.
            yield from self._fill(self._horizon - self._objectives * self._steps)
            before = search.front.values
            yield from self._ends(PRECISE_END)
            may_end = (
                search.budget.may_finish and self.filler.is_spent and not search.history.is_busy
            )
            if may_end and search.front and search.front.gain_over(before) < FAINT_GAIN:
                return _DONE
            for _ in range(self._objectives * self._steps):
                yield from self._inside()
            self._set_horizon(2 * max(self._horizon, self._spent))

    @property
    def _spent(self) -> int:
        return self.search.budget.limit - self.search.remaining

    def _set_horizon(self, count: int) -> None:
        """Plan for so many simulations, or for the budget if that is little more."""
        budget = self.search.budget.limit
        self._horizon = count if HORIZON_REACH * count < budget else budget
        self._steps = max(LEAST_END_STEPS, round(END_SHARE * self._horizon))
        self._steps *= 1 if self._has_candidates else COUPLED_END_STEPS

    def _fill(self, until: float) -> Steps:
        if until and not self._has_candidates:  # closing the ends again could take the whole budget
            until = max(until, self._spent + LEAST_FILL * self._horizon)
        while self._spent < until and not self.filler.is_spent:
            yield from self._inside()

    def _inside(self) -> Steps:
        yield from self._first_point()
        yield from self.filler.propose()

    def _first_point(self) -> Steps:
        """While none is feasible, descend from the least infeasible, with global points between."""
        search, explorer = self.search, self.explorer
        while not search.front:
            for _ in range(POINTS_BETWEEN_DESCENTS):
                if self._has_candidates and not search.front:
                    yield from self._global_point()
            if not search.front and explorer.rivals and strategy.descends(search):
                descent = Descent(TrustRegion(search, Scales(search), explorer.rivals[0]))
                yield from descent.run(lambda: bool(search.front), self._global_point)
                explorer.visited.update(descent.points)
            elif not search.front:
                yield search.fresh()

    def _global_point(self) -> Steps:
        yield self.explorer.propose()

    def _ends(self, precision: float) -> Steps:
        if not strategy.descends(self.search):
            return
        for end in range(self._objectives):
            yield from self._first_point()
            yield AimAt(aim := ends(self.search.front)[end])
            yield from aimed(self._end(aim, precision), aim)

    def _end(self, aim: Aim, precision: float) -> Steps:
        """Descend in one objective from its best point, and close the last step if it is open."""
        search = self.search
        start = min(search.front.points, key=lambda point: point.objective)
        working, plan = search.problem.working, search.problem.plan
        own = working.variables_in(working.objectives[aim.end or 0].expression)
        # Exact algebra can be trusted anywhere.
        radius = 1.0 if self._has_candidates and plan.is_known(own) else FIRST_RADIUS
        box = TrustRegion(search, Scales(search), start, radius, jump_radius=radius)
        descent = Descent(box, geometry_steps=0, resolution=precision)
        yield from descent.run(lambda: len(descent.points) > self._steps, self._inside)
        if (centre := descent.box.centre).objective < search.front.least(aim) - precision:
            yield from restored(descent.subproblem, centre, RESTORATION_STEPS)
