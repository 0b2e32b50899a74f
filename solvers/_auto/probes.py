"""Sizes for unbounded variables from the first simulations, in place of poor guesses."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from pysurrogate._problem.space import size_of
from pysurrogate._types import Array
from pysurrogate.solvers._auto import zoom
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Proposal, Resize, Steps
from pysurrogate.solvers._search.search import Search

# Probes of unbounded variables. An effect is a change in a result, as a share of its usual one.
PROBE = 0.1  # the length of a probe, which is as far as a design reaches
UNDONE = 0.01  # of that: a probe that the constraints have cut shorter says nothing of a size
FAINT = 1e-3  # a variable of less effect would seem to have none to the surrogates
LEAST_CHANGE = 1e-5  # of a result's level; the usual change counts as no less
WILD = 1e4  # a probe that changes each output by so many times its value has gone far too far
FROM_ZERO = 5  # times its value: a result that a probe changes by more was all but zero
TRACE = 1e-12  # of its size: a smaller stream is what a subsolver leaves of none
NARROWEST = 1e-9  # of the start value; a smaller size would leave too few digits
NARROWING = 1e-3  # of a size that is a mere guess, after its probe has failed
RESIZING_ROUNDS = 4  # enough for twelve decades

Probes = dict[int, Point]  # by the column in which each differs from the start


def probe(search: Search) -> Generator[Any, Any, Probes]:
    """Start torn streams at the start's outputs, and move each other unbounded variable alone."""
    problem, space = search.problem, search.space
    own = [problem.working.variables[number] for number in problem.plan.searched]
    free = np.flatnonzero(space.unbounded & ~space.log).tolist()
    columns = [j for j in free if not (own[j].size or space.variables[j].is_stream)]
    if columns and not search.points:  # the start values break a constraint
        yield Proposal(search.attainable(space.snap(np.full(space.size, 0.5))), "design")
    tied = problem.plan.tied_columns()
    torn = [j for j in columns if own[j].start is None and j in tied]
    if not all(space.variables[j].start for j in torn):  # nothing else would give them a size
        yield from search.finish()
    if torn and search.usable:
        yield _recentred(search, torn, search.usable[0])
    started = [column for column in columns if column not in torn]
    return (yield from _moves(search, started)) if search.points else {}


def try_boxes(search: Search, probes: Probes) -> Generator[Any, Any, Probes]:
    """Search between its loose bounds each variable that proves as large. Return the other probes."""
    columns = [j for j, variable in enumerate(search.space.variables) if zoom.has_box(variable)]
    if not (columns and search.points):
        return probes
    yield from search.finish()
    known, meant = len(search.points), []
    for column in 2 * columns:  # one that proves large may dwarf the changes of those before it
        if column in meant:
            continue
        if not search.points[0].usable:  # where it had no start, near zero may be why
            is_meant = column in search.problem.unstarted
        else:
            is_meant = column in probes and (yield from _fills_box(search, column, probes[column]))
        if is_meant:
            meant.append(column)
    if meant or len(search.points) > known:
        yield zoom.widened(search, meant)
    return {j: point for j, point in probes.items() if search.space.unbounded[j]}


def _fills_box(search: Search, column: int, probe: Point) -> Generator[Any, Any, bool]:
    """Return whether a variable matters only at the scale of its bounds. That may take a point."""
    start, best, space = search.points[0], search.best, search.space
    if probe is start or not probe.usable or best is None:
        return False
    points = start, probe, best if np.abs(best.z - start.z).max() > 1 else start
    units = set.intersection(*(set(point.simulations) for point in points))
    before, after, afar = (np.hstack([_results(p), _outputs(p, units)]) for p in points)
    levels, moved = np.maximum(np.abs(before), np.abs(afar - before) / zoom.FILLS), after != before
    with np.errstate(divide="ignore"):
        changes = np.abs(after - before)[moved] / levels[moved]
    step, far = probe.values[column] - start.values[column], zoom.width(space.variables[column])
    is_faint = changes * zoom.FILLS * far < abs(step)
    if is_faint.all():
        return True
    # A result that is zero at zero looks the same at any scale, so it tells nothing.
    if not (is_faint.any() or changes.min() > FROM_ZERO):
        return False
    values = start.values.copy()
    values[column] += np.sign(step if probe.rank < start.rank else -step) * zoom.FILLS * far
    if not space.lower[column] <= values[column] <= space.upper[column]:
        return False
    point = yield Proposal(search.attainable(space.snap(space.to_unit(values))), "design")
    yield from search.finish()
    return point is not None and point.usable and point.rank < min(start.rank, probe.rank)


def resize(search: Search, probes: Probes) -> Steps:
    """Widen each variable whose probe changed next to nothing, and narrow one that was wild."""
    for _ in range(RESIZING_ROUNDS if probes else 0):
        yield from search.finish()
        if not search.points[0].usable:
            return
        variables = search.space.variables
        factors = {j: _factor(search, j, point) for j, point in probes.items()}
        changed = {
            j: replace(variables[j], size=size_of(variables[j]) * factor)
            for j, factor in factors.items()
            if factor != 1
        }
        if not changed:
            return
        yield Resize(changed)
        probes = yield from _moves(search, list(changed))


def _recentred(search: Search, columns: list[int], point: Point) -> Resize:
    """Return the change that starts torn streams at what the point sends into them."""
    problem, changed = search.problem, {}
    for column in columns:
        number = problem.plan.searched[column]
        inflow = problem.inflow(number, point.assessed.values) or 0.0
        if abs(inflow) > TRACE * problem.sizes.variables[number]:
            changed[column] = replace(search.space.variables[column], start=inflow, size=None)
    return Resize(changed)


def _moves(search: Search, columns: list[int]) -> Generator[Any, Any, Probes]:
    space, start, probes = search.space, search.points[0].z, {}
    for column in columns:
        z = start.copy()
        z[column] += PROBE * (1 if z[column] + PROBE <= space.high[column] else -1)
        if point := (yield Proposal(search.attainable(z), "design")):
            probes[column] = point
    return probes


def _factor(search: Search, column: int, point: Point) -> float:
    """Return by how much to multiply the size of the variable that was moved to give `point`."""
    start, variable = search.points[0], search.space.variables[column]
    size = size_of(variable)
    if not point.usable:  # a start value other than zero is seldom far too large
        return 1 if variable.start else NARROWING
    if abs(point.z[column] - start.z[column]) < UNDONE * PROBE:
        return 1
    before, after = (
        _outputs(each, start.simulations.keys() & point.simulations) for each in (start, point)
    )
    moved = (before != after) & (before != 0)
    if (swing := min(np.abs(after[moved] / before[moved] - 1), default=0)) > WILD:
        return max(swing**-0.5, NARROWEST * abs(variable.start or 0) / size)
    level = np.abs(_results(start))
    change = np.abs(_results(point) - _results(start))
    # A change is small only if it is so beside the others too, as the level may be an offset.
    largest = np.abs([_results(other) - _results(start) for other in search.usable]).max(axis=0)
    usual = np.maximum(np.minimum(level, largest), LEAST_CHANGE * level)
    usual = np.where(usual > 0, usual, largest)
    effect = float((change / np.where(usual > 0, usual, 1)).max())
    if effect >= FAINT:
        return 1
    # The square root is enough if the effect is quadratic. But a small start may stand for zero, so
    # the size may rise to one of the variable's own units at once.
    linear = PROBE / effect if effect else np.inf
    return max(linear**0.5 if effect else 1, min(linear, 1 / size))


def _outputs(point: Point, units: set[str]) -> Array:
    return np.array([y for unit in sorted(units) for y in point.simulations[unit].outputs or ()])


def _results(point: Point) -> Array:
    return np.hstack(point.assessed.parts)
