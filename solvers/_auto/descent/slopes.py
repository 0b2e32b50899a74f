"""Points that are made for a slope: to learn one that no simulator gives, or to check those given."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.geometry import unexplored, unknown_columns
from pysurrogate.solvers._auto.hazards import safe_sides
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import WAIT, Proposal, Steps, new_point, simulated
from pysurrogate.solvers._search.search import Search

CHECK_LENGTHS = (7e-4, 2e-3, 5e-3, 0.012)  # along one line; the later ones follow only a miss
SWEEP_SHARE, SWEEP_LENGTHS = 0.2, (1e-4, 0.02)  # of the last step, but within these
OTHER_LENGTHS = (0.5, 1.5, 0.25)  # of a step, for the workers that its sweep leaves idle


def sweep_length(step: float) -> float:
    return float(np.clip(SWEEP_SHARE * step, *SWEEP_LENGTHS))


def lacking_columns(search: Search, centre: Array, length: float) -> list[int]:
    """Return the fewest variables whose moves would complete the slopes at this scale."""
    axes = unexplored(search, centre, length)
    return sorted(linalg.qr(axes, mode="r", pivoting=True)[1][: len(axes)]) if len(axes) else []


def beside(search: Search, origin: Point, columns: list[int], length: float) -> Iterator[Array]:
    """Yield the point with each of the columns moved, if possible the way that the length says."""
    space, sides = search.space, safe_sides(search, origin, abs(length))
    steps = space.steps(origin.z)
    for column in columns:
        points = np.tile(origin.z, (2, 1))
        points[:, column] += np.copysign(max(abs(length), steps[column]), [length, -length])
        points = space.snap(points)
        is_cut = np.abs(points - origin.z)[:, column] < abs(length) / 2
        is_unsafe = np.any([side.excess(points) > 0 for side in sides], axis=0) | is_cut
        yield points[np.lexsort((~search.region.contains(points), is_unsafe, is_cut))[0]]


def next_values(search: Search, origin: Point) -> list[Array]:
    """Return the point with each other label, and each discrete number that lacks a slope moved."""
    space, near = search.space, search.space.neighbours(origin.z)
    near = near[search.region.contains(near)]
    columns = np.where(space.labelled, near - origin.z, np.abs(near - origin.z)).argmax(axis=1)
    columns, firsts = np.unique(columns, return_index=True)
    return list(near[firsts[(unknown_columns(search) | space.labelled)[columns]]])


class Rounds:
    """Points for idle workers, which give the slopes at a step's end and then try its other lengths.

    If they are too few for a sweep, the next step's go on with the next variable.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.is_at_lengths = search, False
        self._end: Point | None = None
        self._points: Iterator[Array] = iter(())
        self._turn, self._side = 0, -1  # the next column, and the way in which it moves

    def next(self, start: Point, end: Point, hint: Array | None) -> Steps:
        """Propose the next point for this step, and return it if there is one."""
        if end is not self._end:
            self._end, self._points = end, self._round(start, end)
        for z in self._points:
            if point := (yield from new_point(self.search.points, Proposal(z, "search", hint))):
                return point
        return None

    def _round(self, start: Point, end: Point) -> Iterator[Array]:
        search, move, self.is_at_lengths = self.search, end.z - start.z, False
        columns = np.flatnonzero(unknown_columns(search) & ~search.space.discrete)
        length = sweep_length(np.abs(move).max()) if end is not start else SWEEP_LENGTHS[1]
        for column in np.roll(columns, -np.searchsorted(columns, self._turn)).tolist():
            self._turn, self._side = column + 1, -self._side if column == columns[0] else self._side
            yield from beside(search, end, [column], self._side * length)
        self.is_at_lengths = True
        for share in OTHER_LENGTHS:
            yield search.space.snap(start.z + share * move)

    def filled(self, start: Point, end: Point, hint: Array | None) -> Steps:
        """Keep the workers busy until the step has ended, and return their points."""
        points = []
        while not end.done:
            if point := (yield from self.next(start, end, hint)):
                points.append(point)
            else:
                yield WAIT
        return points


def is_suspect(search: Search) -> bool:
    return any(account.audit.is_suspect for account in search.ledger.accounts.values())


def wrong_slopes(search: Search) -> int:
    return sum(int(account.audit.is_wrong.sum()) for account in search.ledger.accounts.values())


def check(search: Search, centre: Point) -> Steps:
    """Move the variables that have given slopes, so that a wrong one shows. Return the points.

    A move says nothing of an output that lacks one of its slopes. So those that have all go first.
    """
    whole, some = (~search.space.discrete & ~unknown_columns(search, own) for own in (True, False))
    points = (yield from _along_line(search, centre, whole)) if whole.any() else []
    if (some & ~whole).any():
        points += yield from _along_line(search, centre, some)
    return points


def _along_line(search: Search, centre: Point, columns: Array) -> Steps:
    space, rng, points = search.space, search.streams.steps, list[Point]()
    move = rng.choice([-1, 1], space.size) * rng.uniform(0.5, 1, space.size) * CHECK_LENGTHS[-1]
    is_blocked = (centre.z + move < space.low) | (centre.z + move > space.high)
    end = search.region.repair(centre.z + np.where(is_blocked, -move, move) * columns, rng)
    for length in CHECK_LENGTHS if end is not None else ():
        z = centre.z + (end - centre.z) * length / CHECK_LENGTHS[-1]
        if point := (yield from simulated(Proposal(z, "search", centre.assessed.values))):
            points.append(point)
        if not is_suspect(search):
            break
    return points
