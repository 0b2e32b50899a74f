"""Which valley gets the next descent, and when a descent is paused for something more promising."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pysurrogate.solvers._auto.batches import constants as batch_constants
from pysurrogate.solvers._auto.batches import pace
from pysurrogate.solvers._auto.batches.turns import Turns
from pysurrogate.solvers._auto.descent import constants
from pysurrogate.solvers._auto.descent.descent import Descent
from pysurrogate.solvers._auto.exploration.design import first_reach
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.exploration.moves import global_point
from pysurrogate.solvers._auto.exploration.restarts import beyond_ridge, next_start
from pysurrogate.solvers._auto.exploration.zoom import Zoom
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._method import Steps, wait
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


def window(search: Search) -> int:
    """Return the number of simulations over which progress is judged."""
    return search.problem.most_inputs + constants.WINDOW_EXTRA


class _Pause(NamedTuple):
    descent: Descent
    optimum: Point
    until: float  # the number of points by which it must go on


class Valleys:
    """Runs the descents. One that is paused goes on only if it still holds the best point.

    Workers that one descent cannot use go to others, the `sides`, and to global points.
    """

    def __init__(
        self, explorer: Explorer, zoom: Zoom, geometry_steps: float, first: Point | None = None
    ) -> None:
        self.explorer, self.search = explorer, explorer.search
        self._zoom, self._geometry_steps = zoom, geometry_steps
        self._first = first  # where the first descent begins, if not at the best point
        self._pause: _Pause | None = None
        self._next_look = 0  # the number of points from which to look elsewhere again
        self.sides = Turns()
        self._running: list[Descent] = []
        self._next_side = 0  # likewise, to look for the start of another

    @property
    def must_polish(self) -> bool:
        """Whether the rest of the budget belongs to the best point's valley."""
        search, best = self.search, self.search.best
        is_open = best is not None and best.feasible and best not in search.settled
        kept = constants.POLISH_PER_INPUT * (search.problem.most_inputs + 1)
        kept *= pace.batch_size(search)
        return self.explorer.may_be_rugged and is_open and search.remaining <= kept

    @property
    def is_slow_to_gain(self) -> bool:
        """Whether descents gain so little that the global points deserve whole windows."""
        return self.explorer.is_rugged() or bool(self._pause and _is_at_edge(self._pause.descent))

    def descend(self) -> Generator[Any, Any, Point | None]:
        """Run the next descent until it ends or pauses, and return its best point."""
        if (descent := self._next()) is None:
            return None
        return (yield from self._run(descent, self.elsewhere))

    def elsewhere(self) -> Steps:
        """Propose one point outside the main descent."""
        self._add_side()
        may_descend = self.sides and self.search.rng.random() < batch_constants.SIDE_SHARE
        if not (may_descend and (yield from self.sides.propose())):
            yield from self.explorer.screen.passed(partial(global_point, self.explorer))

    def note(self, optimum: Point, points: list[Point], has_converged: bool) -> None:
        self.explorer.optima.append(optimum)
        self.explorer.visited.update(points)
        self.search.settled.update(points if has_converged else ())

    def _next(self) -> Descent | None:
        """Return a descent into a new valley, or the paused one if there is none or it is due."""
        search, scales = self.search, Scales(self.search)
        pause = self._pause if self._pause and self._pause.descent.leads else None
        if not (pause and (self.must_polish or len(search.points) > pause.until)):
            centre = search.best if self.must_polish else self._start(scales)
            if centre:
                return self._descent(scales, centre)
        if pause is None:
            return None
        self._pause = None
        self.explorer.optima.remove(pause.optimum)
        return pause.descent

    def _start(self, scales: Scales) -> Point | None:
        """Return a point outside the valleys of all descents, ended or running."""
        if self._first and self._first not in self.explorer.visited:
            self.explorer.visited.add(self._first)
            return self._first
        for descent in self._running:
            self.explorer.visited.update(descent.points, descent.samples.ended)
        return next_start(self.explorer, scales, [descent.best for descent in self._running])

    def _descent(self, scales: Scales, centre: Point) -> Descent:
        precision = self.search.precision * scales.objective
        descent = Descent(self.search, scales, centre, self._geometry_steps, precision)
        descent.region.radius *= first_reach(self.search)
        return descent

    def _run(self, descent: Descent, spare: Callable[[], Steps]) -> Generator[Any, Any, Point]:
        known, is_first = len(descent.points), not (self.explorer.optima or self._running)

        def should_pause() -> bool:
            if is_first and pace.is_parallel(self.search):
                self._follow_design(descent)
            return self._zoom.is_due() or self._should_pause(descent, known)

        self._running.append(descent)
        has_converged = (yield from descent.run(should_pause, spare)) or _is_on_plateau(descent)
        self._running.remove(descent)
        if descent.leads and not has_converged:
            until = (1 + constants.LONGEST_PAUSE) * len(self.search.points)
            self._pause = _Pause(descent, descent.best, until)
        self.note(descent.best, descent.points + descent.samples.ended, has_converged)
        return descent.best

    def _follow_design(self, descent: Descent) -> None:
        """The first descent has begun before most of the design had ended, so it moves to the best."""
        best = self.search.best
        is_taken = any(best in (*d.points, *d.samples.pending) for d in self._running)
        if best and not is_taken and best not in self.explorer.visited:
            descent.offer(best)

    def _add_side(self) -> None:
        """Begin another descent, if there are workers enough for one and a valley shows."""
        search = self.search
        count = len(search.pending) // pace.most_samples(search) - 1
        has_room = len(self.sides) < min(count, batch_constants.SIDE_DESCENTS)
        if has_room and len(search.points) >= self._next_side:
            self._next_side = len(search.points) + pace.batch_size(search)
            if centre := self._start(scales := Scales(search)):
                self.explorer.visited.add(centre)
                self.sides.add(self._run(self._descent(scales, centre), wait))

    def _should_pause(self, descent: Descent, known: int) -> bool:
        """Return whether the descent, which began or went on with `known` points, should wait."""
        search, points = self.search, descent.points
        if not self.explorer.may_be_rugged or search.best is None or len(points) == known:
            return False
        if self.must_polish:
            return not descent.leads
        if len(points) - known < window(search) or not descent.region.centre.feasible:
            return False
        before, now = min(points[: -window(search)], key=descent.scales.rank), descent.best
        gain = before.objective - now.objective if before.feasible else np.inf
        if not descent.leads:
            return now.objective - search.best.objective >= constants.CATCH_UP_WINDOWS * gain
        if search.answer is not search.best:  # it must be closed first
            return False
        if _is_on_plateau(descent):
            return gain == 0
        share, move = gain / descent.scales.objective, np.abs(now.z - before.z).max()
        if share < constants.RUGGED_GAIN and self.explorer.is_rugged():
            return True
        is_polishing = share < constants.SLOW_GAIN and move < constants.SHORT_MOVE
        return is_polishing and (_is_at_edge(descent) or self._sees_more(descent, gain))

    def _sees_more(self, descent: Descent, gain: float) -> bool:
        """Return whether a global point promises more than `gain`, or another valley shows."""
        search, explorer = self.search, self.explorer
        if len(search.points) < self._next_look:
            return False
        self._next_look = len(search.points) + window(search) * pace.batch_size(search)
        own = {*descent.points, *descent.samples.ended}
        others = [point for point in explorer.rivals if point not in own]
        start = beyond_ridge(explorer, descent.scales, others, [*explorer.optima, descent.best])
        return start is not None or explorer.expected_gain() > gain


def _is_on_plateau(descent: Descent) -> bool:
    best = descent.best.objective
    return sum(point.objective == best for point in descent.points) > constants.PLATEAU_POINTS


def _is_at_edge(descent: Descent) -> bool:
    """Return whether its latest steps meet failures, beside which each digit takes many more."""
    return not all(point.usable for point in descent.points[-window(descent.search) :])
