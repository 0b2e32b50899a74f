"""The points that a sum of squares gets for its slopes: at the start, and at the answer."""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.geometry import missing_direction
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.information import Information
from pysurrogate.solvers._search.method import (
    WAIT,
    Mark,
    MarkPoints,
    Proposal,
    Relay,
    Steps,
    simulated,
)
from pysurrogate.solvers._search.search import Search

FIRST_SLOPES = 0.1  # the radius within which the first points lie

GOOD_SLOPES = 0.02  # the doubt in them that needs no more points
PROBE_ERRORS = 0.3  # a probe's length, in standard errors,
SHORTEST_PROBE, LONGEST_PROBE = 1e-4, 3e-3  # but within these shares of the ranges
FAINT_OFFSET = 0.1  # standard errors from the optimum, which are worth no further step,
SHORTEST_STEP = 1e-6  # and neither is one of this length
PROBE_ROUNDS = (1, 1, 5)  # factors of that: the other side tells curvature, and a far point noise
NEAR_OPTIMUM = 3  # standard errors; from farther off, the last points are better spent on steps


def surround(search: Search) -> Steps:
    """Simulate a point beside the best in each direction that the samples say little about."""
    for _ in range(search.space.size):
        centre = search.best or next(iter(search.pending), None)
        if centre is None or (z := missing_direction(search, centre, FIRST_SLOPES)) is None:
            return
        yield Proposal(z, "design")


def with_slopes(search: Search, steps: Steps) -> Steps:
    """Pass on the steps, and sharpen the slopes at each best optimum and before the budget ends."""
    relay, checked, is_ending = Relay(steps), set[Point](), False
    settled = search.history.marked[Mark.SETTLED]
    while not relay.has_ended:
        yield from relay.step()
        while (answer := search.answer) and answer in settled and answer not in checked:
            points, information = yield from _sharpen(Information(search, answer))
            checked.update([answer, *points])
            if point := (yield from _last_step(information)):
                points.append(point)
            yield MarkPoints(Mark.SETTLED, points)
        if not is_ending and (is_ending := search.remaining <= search.problem.most_inputs):
            if search.answer is None or search.answer in checked:
                continue
            information = Information(search, search.answer)
            if information.offset < NEAR_OPTIMUM:
                yield from _sharpen(information)
    return relay.result


def _sharpen(information: Information) -> Steps:
    """Probe each axis whose slope is in doubt. Return those points, and what is then known."""
    search, centre, points = information.search, information.point, []
    for factor in PROBE_ROUNDS:
        count = min(np.sum(information.doubts > GOOD_SLOPES), search.remaining)
        if count <= 0:
            break
        for axis in np.argsort(-information.doubts)[:count]:
            move = factor * _probe(information, axis)
            ends = search.space.snap(centre.z + np.array([move, -move]))
            if point := (yield Proposal(ends[search.distance(ends).argmax()])):
                points.append(point)
        while not all(point.done for point in points):
            yield WAIT
        information = Information(search, centre)
    return points, information


def _last_step(information: Information) -> Steps:
    """Return the point of a plain Gauss-Newton step, if that is worth taking.

    A descent weighs its gains against the first misfits, beside which exact data leave very little.
    """
    search, centre = information.search, information.point
    move = _in_cube(information, information.step)
    length = np.abs(move).max(initial=0)
    if information.offset > FAINT_OFFSET and SHORTEST_STEP < length < FIRST_SLOPES:
        return (yield from simulated(Proposal(search.space.snap(centre.z + move))))
    return None


def _in_cube(information: Information, changes: Array) -> Array:
    """Return the move of a point by which the working variables change so."""
    search = information.search
    return changes[search.problem.plan.searched] / search.space.stretch(information.point.values)


def _probe(information: Information, axis: int) -> Array:
    move = _in_cube(information, information.moves[axis])
    if not (length := np.abs(move).max(initial=0)):
        return move
    with np.errstate(all="ignore"):
        error = np.sqrt(np.mean(information.variances)) * length / information.strengths[axis]
    wanted = np.nan_to_num(PROBE_ERRORS * error, nan=LONGEST_PROBE)
    return move / length * np.clip(wanted, SHORTEST_PROBE, LONGEST_PROBE)
