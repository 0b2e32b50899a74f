"""How the budget is shared between the ends of a front and its inside."""

from pysurrogate._algebra.aim import Aim
from pysurrogate.solvers._auto.descent.descent import Descent
from pysurrogate.solvers._auto.descent.restoration import restored
from pysurrogate.solvers._auto.exploration.constants import POINTS_BETWEEN_DESCENTS
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.front import constants
from pysurrogate.solvers._auto.front.filler import Filler
from pysurrogate.solvers._auto.front.stepper import Stepper
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._gaps import ends
from pysurrogate.solvers._method import Steps, aimed
from pysurrogate.solvers._search import Search

_DONE = "No point promises more hypervolume. Give max_evals to go on looking."


class Tracer:
    """Plans for a horizon, which then doubles, so that a run that is stopped early has its ends."""

    def __init__(self, search: Search) -> None:
        self.search, self.explorer = search, Explorer(search)
        self.filler = Filler(search) if self.explorer.guided else Stepper(search)
        self._objectives = len(search.problem.working.objectives)
        self._set_horizon(constants.HORIZON_PER_INPUT * (search.problem.most_inputs + 1))

    def run(self) -> Steps:
        """Propose points until the budget is spent or, if the run may finish, no gain is in sight."""
        search = self.search
        # 1. The ends, roughly. Steps into gaps need them first, and candidates lead towards them.
        for share in constants.ROUGH_ENDS if self.explorer.guided else constants.FIRST_ENDS:
            yield from self._fill(share * self._horizon)
            yield from self._ends(
                constants.ROUGH_END if len(search.front) > 1 else constants.BLIND_END
            )
        while True:
            # 2. The inside, and the ends precisely when only their share of the horizon is left.
            yield from self._fill(self._horizon - self._objectives * self._steps)
            before = search.front.values
            yield from self._ends(constants.PRECISE_END)
            may_end = search.may_finish and self.filler.is_spent and not search.is_busy
            if may_end and search.front and search.front.gain_over(before) < constants.FAINT_GAIN:
                return _DONE
            for _ in range(self._objectives * self._steps):
                yield from self._inside()
            self._set_horizon(2 * max(self._horizon, self._spent))

    @property
    def _spent(self) -> int:
        return self.search.budget - self.search.remaining

    def _set_horizon(self, count: int) -> None:
        """Plan for so many simulations, or for the budget if that is little more."""
        budget = self.search.budget
        self._horizon = count if constants.HORIZON_REACH * count < budget else budget
        self._steps = max(constants.LEAST_END_STEPS, round(constants.END_SHARE * self._horizon))
        self._steps *= 1 if self.explorer.guided else constants.COUPLED_END_STEPS

    def _fill(self, until: float) -> Steps:
        if until and not self.explorer.guided:  # closing the ends again could take the whole budget
            until = max(until, self._spent + constants.LEAST_FILL * self._horizon)
        while self._spent < until and not self.filler.is_spent:
            yield from self._inside()

    def _inside(self) -> Steps:
        yield from self._first_point()
        yield from self.filler.propose()

    def _first_point(self) -> Steps:
        """While none is feasible, descend from the least infeasible, with global points between."""
        search, explorer = self.search, self.explorer
        while not search.front:
            for _ in range(POINTS_BETWEEN_DESCENTS * explorer.guided):
                yield from () if search.front else self._global_point()
            if not search.front and explorer.rivals and not search.problem.noisy:
                descent = Descent(search, Scales(search), explorer.rivals[0])
                yield from descent.run(lambda: bool(search.front), self._global_point)
                explorer.visited.update(descent.points)
            elif not search.front:
                yield search.fresh()

    def _global_point(self) -> Steps:
        yield self.explorer.propose()

    def _ends(self, precision: float) -> Steps:
        """Single draws cannot steer a descent, so under noise there is none."""
        for end in range(0 if self.search.problem.noisy else self._objectives):
            yield from self._first_point()
            self.search.aim_at(aim := ends(self.search.front)[end])
            yield from aimed(self._end(aim, precision), aim)

    def _end(self, aim: Aim, precision: float) -> Steps:
        """Descend in one objective from its best point, and close the last step if it is open."""
        search = self.search
        start = min(search.front.points, key=lambda point: point.objective)
        descent = Descent(search, Scales(search), start, geometry_steps=0, precision=precision)
        working, plan = search.problem.working, search.problem.plan
        own = working.variables_in(working.objectives[aim.end or 0].expression)
        if self.explorer.guided and plan.is_known(own):  # exact algebra can be trusted anywhere
            descent.region.radius = descent.region.jump_radius = 1.0
        yield from descent.run(lambda: len(descent.points) > self._steps, self._inside)
        if (centre := descent.region.centre).objective < search.front.least(aim) - precision:
            parts = descent.surrogate, descent.subproblem
            yield from restored(search, *parts, centre, constants.RESTORATION_STEPS)
