"""Which valley gets the next descent, and when a descent is paused for something more promising."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pysurrogate.solvers._auto import strategy
from pysurrogate.solvers._auto.batches import Turns, batch_size, is_parallel, most_samples
from pysurrogate.solvers._auto.descent.descent import Descent
from pysurrogate.solvers._auto.descent.priced_region import FIRST_STRIDE, PricedRegion
from pysurrogate.solvers._auto.descent.remainder import RECENT_STEPS
from pysurrogate.solvers._auto.descent.strides import Strides
from pysurrogate.solvers._auto.descent.trust_region import FIRST_RADIUS, TrustRegion
from pysurrogate.solvers._auto.design import first_width
from pysurrogate.solvers._auto.explorer import Explorer
from pysurrogate.solvers._auto.restarts import beyond_ridge, is_beside, next_start
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.zoom import Zoom
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Mark, MarkPoints, Steps, wait
from pysurrogate.solvers._search.search import Search

# Elsewhere
SIDE_DESCENTS = 8  # at once, at most, since each has its own fit
SIDE_SHARE = 0.75  # of the spare workers that may go to those; global points find their starts

# Pauses. Gains are shares of the objective's scale, made in a window of the latest simulations.
WINDOW_EXTRA = 4  # a window has so many more than there are inputs, to hold a gradient and a step
SLOW_GAIN, SHORT_MOVE = 1e-3, 0.01  # a descent that gains and moves less is only polishing
ROUGH_GAIN = 0.01  # once its latest steps promise less, other valleys come first
RUGGED_GAIN = 0.03  # among ripples, other moves soon gain more than this
CATCH_UP_WINDOWS = 3  # a descent that would need more to overtake the best point is given up
PLATEAU_POINTS = 3  # equal to the best, beside it, mean a plateau, which only global points leave
POLISH_PER_INPUT = 3  # simulations kept for the best valley, at the budget's end
LONGEST_PAUSE = 1.0  # in the simulations made before it, so that a run cut short is polished too


def window(search: Search) -> int:
    """Return the number of simulations over which progress is judged."""
    return search.problem.most_inputs + WINDOW_EXTRA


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
        self._paused_at = np.inf  # the best objective when the latest pause began
        self._turn = RECENT_STEPS  # the steps that the leading descent takes before it may pause
        self._next_look = 0  # the number of points from which to look elsewhere again
        self.sides = Turns()
        self._running: list[Descent] = []
        self._next_side = 0  # likewise, to look for the start of another

    @property
    def must_polish(self) -> bool:
        """Whether the rest of the budget belongs to the best point's valley."""
        search, best = self.search, self.search.best
        is_open = (
            best is not None and best.admissible and best not in search.history.marked[Mark.SETTLED]
        )
        kept = POLISH_PER_INPUT * (search.problem.most_inputs + 1)
        kept *= batch_size(search)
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
        may_descend = self.sides and self.search.streams.candidates.random() < SIDE_SHARE
        if not (may_descend and (yield from self.sides.propose())):
            yield from self.explorer.screen.passed(self.explorer.global_point)

    def note(self, optimum: Point, points: Sequence[Point], has_converged: bool) -> Steps:
        self.explorer.optima.append(optimum)
        self.explorer.visited.update(points)
        if has_converged:
            yield MarkPoints(Mark.SETTLED, points)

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
        search, resolution = self.search, self.search.budget.resolution * scales.objective
        if strategy.descends_at_once(search):
            radius = FIRST_STRIDE * first_width(search)
            return Strides(PricedRegion(search, scales, centre, radius), resolution)
        box = TrustRegion(search, scales, centre, FIRST_RADIUS * first_width(search))
        return Descent(box, self._geometry_steps, resolution)

    def _run(self, descent: Descent, spare: Callable[[], Steps]) -> Generator[Any, Any, Point]:
        known, is_first = len(descent.points), not (self.explorer.optima or self._running)

        def should_pause() -> bool:
            if is_first and is_parallel(self.search):
                self._follow_design(descent)
            return self._zoom.is_due() or self._should_pause(descent, known)

        if descent.leads:
            self._size_turn(descent)
        self._running.append(descent)
        has_converged = (yield from descent.run(should_pause, spare)) or _is_on_plateau(descent)
        self._running.remove(descent)
        if descent.leads and not has_converged:
            until = (1 + LONGEST_PAUSE) * len(self.search.points)
            self._pause = _Pause(descent, descent.best, until)
            self._paused_at = descent.best.objective
        yield from self.note(descent.best, descent.points + descent.samples.ended, has_converged)
        return descent.best

    def _size_turn(self, descent: Descent) -> None:
        """Double it after a pause that found nothing much deeper, or a long valley would starve."""
        was_vain = self._paused_at - descent.best.objective < ROUGH_GAIN * descent.scales.objective
        self._turn = 2 * self._turn if was_vain else RECENT_STEPS

    def _follow_design(self, descent: Descent) -> None:
        """The first descent has begun before most of the design had ended, so it moves to the best."""
        best = self.search.best
        is_taken = any(best in (*d.points, *d.samples.pending) for d in self._running)
        if best and not is_taken and best not in self.explorer.visited:
            descent.offer(best)

    def _add_side(self) -> None:
        """Begin another descent, if there are workers enough for one and a valley shows."""
        search = self.search
        count = len(search.pending) // most_samples(search) - 1
        has_room = len(self.sides) < min(count, SIDE_DESCENTS)
        if has_room and len(search.points) >= self._next_side:
            self._next_side = len(search.points) + batch_size(search)
            if centre := self._start(scales := Scales(search)):
                self.explorer.visited.add(centre)
                self.sides.add(self._run(self._descent(scales, centre), wait))

    def _should_pause(self, descent: Descent, known: int) -> bool:
        """Return whether the descent, which began or went on with `known` points, should wait."""
        search, points = self.search, descent.points
        if search.best is None or len(points) == known:
            return False
        if strategy.begins_at_start(search):
            if descent.leads:
                return False
            better = (other for other in self.explorer.optima if other.rank <= descent.best.rank)
            if any(is_beside(descent.box.centre, other) for other in better):
                return True
        elif not self.explorer.may_be_rugged:
            return False
        if self.must_polish:
            return not descent.leads
        if descent.leads and len(points) - known < self._turn:
            return False
        if self._is_roughly_done(descent, known):
            return True
        if len(points) - known < window(search) or not descent.box.centre.admissible:
            return False
        before, now = min(points[: -window(search)], key=descent.scales.rank), descent.best
        gain = before.objective - now.objective if before.admissible else np.inf
        if not descent.leads:
            return now.objective - search.best.objective >= CATCH_UP_WINDOWS * gain
        if search.answer is not search.best:  # it must be closed first
            return False
        if _is_on_plateau(descent):
            return gain == 0
        share, move = gain / descent.scales.objective, np.abs(now.z - before.z).max()
        if share < RUGGED_GAIN and self.explorer.is_rugged():
            return True
        is_polishing = share < SLOW_GAIN and move < SHORT_MOVE
        return is_polishing and (_is_at_edge(descent) or self._sees_more(descent, gain))

    def _is_roughly_done(self, descent: Descent, known: int) -> bool:
        """Return whether the leading descent has shown its valley's depth, and others may be deeper."""
        search, left = self.search, descent.remainder.recent
        is_leading = (
            descent.leads and descent.box.centre.admissible and search.answer is search.best
        )
        if not is_leading or is_parallel(search):
            return False
        if descent.best in descent.points[:known] and self.explorer.is_rugged():
            return True
        return left < ROUGH_GAIN * descent.scales.objective and self._sees_more(descent, left)

    def _sees_more(self, descent: Descent, gain: float) -> bool:
        """Return whether a global point promises more than `gain`, or another valley shows."""
        search, explorer = self.search, self.explorer
        if len(search.points) < self._next_look:
            return False
        self._next_look = len(search.points) + window(search) * batch_size(search)
        own = {*descent.points, *descent.samples.ended}
        others = [point for point in explorer.rivals if point not in own]
        start = beyond_ridge(explorer, descent.scales, others, [*explorer.optima, descent.best])
        return start is not None or explorer.expected_gain() > gain


def _is_on_plateau(descent: Descent) -> bool:
    best = descent.best.objective
    return sum(point.objective == best for point in descent.points) > PLATEAU_POINTS


def _is_at_edge(descent: Descent) -> bool:
    """Return whether its latest steps meet failures, beside which each digit takes many more."""
    return not all(point.usable for point in descent.points[-window(descent.search) :])
