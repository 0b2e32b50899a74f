"""Noisy units: replicating promising points, and choosing the answer by its estimated mean."""

from dataclasses import replace

import numpy as np

from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._emulators.contract import Centre, Observations
from pysurrogate._emulators.smooth import Smooth
from pysurrogate._types import Array
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import WAIT, Proposal, Steps
from pysurrogate.solvers._search.search import Search

ENOUGH = 3  # replicates, before a mean is believed

_RESERVE = 12  # one part in so many of the budget is kept for replicates,
_MOST_RESERVE = 3  # but of a small budget no more than one in so many
_NEAREST = 250  # points in the regression, whose time grows with their cube
_FEWEST = 4  # points, below which a regression says no more than the draws do
_REFITS, _EFFORT = 3, 15  # of a regression that starts afresh, and so needs more than usual tuning
_CONSTRAINTS = 10  # the most violated so many are smoothed, each by a regression of its own


def reserve(budget: int) -> int:
    """Return the simulations to keep back for replicates."""
    return min(max(ENOUGH, budget // _RESERVE), budget // _MOST_RESERVE)


def replicate(search: Search) -> Steps:
    """Simulate again whichever point looks best."""
    while True:
        if not search.usable:
            yield search.fresh() or WAIT
            continue
        leader = _ranked(search)[0]
        for _ in range(2):
            yield Proposal(leader.z, "replicate")


def repeats(search: Search, point: Point) -> list[Point]:
    return [other for other in search.usable if np.array_equal(other.values, point.values)]


def answer(search: Search) -> tuple[Point, float | None, int]:
    """Return the mean of the best point's replicates, its standard error, and their number."""
    groups: dict[bytes, list[Point]] = {}
    for point in _ranked(search):
        groups.setdefault(point.values.tobytes(), []).append(point)
    ordered = sorted(groups.values(), key=lambda group: len(group) < 2)
    means = ((averaged(search, group), group) for group in ordered)
    first = next(means)
    mean, group = (
        first
        if search.standings.is_feasible(first[0])
        else next((pair for pair in means if search.standings.is_feasible(pair[0])), first)
    )
    pool = [group] if len(group) >= ENOUGH else ordered
    squares = sum(np.var([point.objective for point in members]) * len(members) for members in pool)
    freedom = sum(len(members) - 1 for members in pool)
    return mean, float(np.sqrt(squares / freedom / len(group))) if freedom else None, len(group)


def remark(search: Search) -> str:
    """Return what the run's message must say of noisy units whose repeats never differ."""
    text = ""
    for name, account in search.ledger.accounts.items():
        results = {(s.inputs, s.outputs) for s in account.successes}
        is_repeated = len(results) < len(account.successes)
        if account.unit.simulator.noisy and is_repeated and len(dict(results)) == len(results):
            text += (
                f" Unit '{name}' is declared noisy, but its repeats are all equal, so the standard"
                " error says nothing. Check that each call draws new random numbers."
            )
    return text


def averaged(search: Search, group: list[Point]) -> Point:
    """Return the point with each unit's outputs averaged over the replicates."""
    if len(group) == 1:
        return group[0]

    def mean(unit: Unit, inputs: Inputs) -> Simulation:
        draws = [point.simulations[unit.name].outputs or () for point in group]
        gaps = {place for point in group for place in point.simulations[unit.name].gaps}
        return Simulation(inputs, tuple(np.mean(draws, axis=0).tolist()), gaps=tuple(gaps))

    evaluation = search.algebra.evaluate(group[0].values)
    evaluation.advance(mean)
    mean_point = replace(
        group[0], simulations=evaluation.simulations, assessment=evaluation.assessment
    )
    return search.standings.judged(mean_point)


def _ranked(search: Search) -> list[Point]:
    """Return the points near the best draw, in the order of a regression through them."""
    assert search.best is not None
    centre = search.best
    points = sorted(search.usable, key=lambda p: (p is not centre, np.linalg.norm(p.z - centre.z)))
    points = points[:_NEAREST]
    if len(points) < _FEWEST or not search.space.size:
        return points
    offsets = np.array([point.z - centre.z for point in points])

    def smoothed(values: Array) -> Array:
        emulator = Smooth(search.space.size, noisy=True)
        changes = Observations(offsets[1:], (values[1:] - values[0])[:, None])
        origin = Centre(offsets[0], np.zeros(1), np.array([np.ptp(values) or 1]))
        for _ in range(_REFITS):
            posterior = emulator.fit(changes, origin, _EFFORT)
        return values[0] + posterior.mean(offsets)[:, 0]

    objective = smoothed(np.array([point.objective for point in points]))
    excess = np.zeros(len(points))
    if not all(point.admissible for point in points):
        limits = np.array([p.assessed.inequalities for p in points])
        limits = limits / search.feasibility.variations[: limits.shape[1]]
        allowed = search.feasibility.usual_tolerances / search.feasibility.variations
        for index in np.argsort(-limits.max(axis=0))[:_CONSTRAINTS]:
            if (column := limits[:, index]).max() > allowed[index]:
                fitted = smoothed(column)  # with room for the noise in a mean of replicates
                excess += np.maximum(fitted + np.std(column - fitted) / np.sqrt(ENOUGH), 0)
    return [points[index] for index in np.lexsort((objective, excess))]
