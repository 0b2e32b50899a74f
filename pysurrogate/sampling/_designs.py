"""Space-filling designs, laid over a region."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from pysurrogate._algebra.region import Region
from pysurrogate._spacing import distances, farthest
from pysurrogate._types import Array

Generator = np.random.Generator

_SMALL_LATTICE = 20_000
_LABELLINGS = 30  # tried for each point of a design, in each of two ways
_REPAIRS = 2  # of such trials, for a label that none of them suits


def _uniform(count: int, size: int, rng: Generator) -> Array:
    levels = max(2, math.ceil(count ** (1 / size) - 1e-9))
    if levels**size <= max(_SMALL_LATTICE, count):
        grid = np.indices((levels,) * size).reshape(size, -1).T / (levels - 1)
    else:
        grid = rng.integers(levels, size=(max(_SMALL_LATTICE, 2 * count), size)) / (levels - 1)
    return grid if len(grid) == count else farthest(grid, grid[:0], count)


def _sobol(count: int, size: int, rng: Generator) -> Array:
    return qmc.Sobol(size, rng=rng).random_base2(math.ceil(math.log2(count)))[:count]


def _maximin(count: int, size: int, rng: Generator) -> Array:
    """Return a Latin hypercube, improved by swaps that part its closest pair."""
    points = (
        np.argsort(rng.random((count, size)), axis=0) + rng.uniform(0.25, 0.75, (count, size))
    ) / count
    if count < 3 or size < 2 or count > 1000:
        return points
    squares = cdist(points, points, "sqeuclidean") + np.diag(np.full(count, np.inf))
    for _ in range(min(20 * count, 600)):
        pair = [int(squares.argmin()) // count, int(rng.integers(count))]
        trial = points.copy()
        column = rng.integers(size)
        trial[pair, column] = points[pair[::-1], column]
        rows = cdist(trial[pair], trial, "sqeuclidean")
        rows[[0, 1], pair] = np.inf
        if rows.min() > squares[pair].min():
            points, squares[pair], squares[:, pair] = trial, rows, rows.T
    return points


def _symmetric(count: int, size: int, rng: Generator) -> Array:
    """Return the most spread of some Latin hypercubes in which each point has its mirror image."""
    designs = []
    for _ in range(10):
        half = (np.argsort(rng.random((count // 2, size)), axis=0) + 0.5) / count
        half = np.where(rng.random(half.shape) < 0.5, half, 1 - half)
        designs.append(np.vstack([half, np.full((count % 2, size), 0.5), 1 - half[::-1]]))
    return max(designs, key=lambda d: (np.linalg.matrix_rank(d - 0.5), pdist(d).min(initial=1)))


DESIGNS: dict[str, Callable[[int, int, Generator], Array]] = {
    "uniform": _uniform,
    "random": lambda count, size, rng: rng.random((count, size)),
    "sobol": _sobol,
    "halton": lambda count, size, rng: qmc.Halton(size, rng=rng).random(count),
    "maximin": _maximin,
    "symmetric": _symmetric,
}


def design(
    region: Region, name: str, count: int, rng: Generator, taken: Array | None = None
) -> Array:
    """Return the points that complete a design of `count`, of which `taken` are already there.

    Points outside the region, and repeats, give way to others inside it. There are fewer than
    asked only if the region has no more.
    """
    space = region.space
    taken = np.empty((0, space.size)) if taken is None else taken
    if (missing := count - len(taken)) <= 0 or not space.size:
        return np.empty((int(missing > 0 and not len(taken)), space.size))
    if space.choices:
        points = _with_labels(region, name, missing, rng, taken)
    else:
        points = space.spread(DESIGNS[name](count, space.size, rng))
    points = points[region.contains(points)]
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    if len(taken):
        points = farthest(points, taken, missing)
    if len(points) < missing:
        if space.count <= _SMALL_LATTICE:
            pool = next(space.lattice(_SMALL_LATTICE))
            pool = rng.permutation(pool[region.contains(pool)])
        else:
            pool = region.sample(max(5 * count, 200), rng)
            for _ in range(count):  # a curved surface yields only a few points at a time
                if 0 < len(np.unique(pool, axis=0)) < min(2 * count, space.count):
                    pool = np.vstack([pool, region.sample(5 * count, rng)])
        points = np.vstack(
            [points, farthest(pool, np.vstack([taken, points]), missing - len(points))]
        )
    return points


def _with_labels(region: Region, name: str, count: int, rng: Generator, taken: Array) -> Array:
    """Return a design of the numbers, with each point given the least used labels that it allows.

    It gives way to another point of the region if that has more labels which none has had yet.
    """
    space, points = region.space, taken
    numbers = np.zeros((count, space.size))
    if size := int(np.sum(~space.labelled)):
        numbers[:, ~space.labelled] = DESIGNS[name](count, size, rng)
    spares = (
        region.sample(_LABELLINGS * space.most_labels, rng) if region.constraints else taken[:0]
    )
    spreads = np.repeat([1, len(taken) + count], _LABELLINGS)[:, None]  # ties broken, and any label
    for own in numbers:
        used = points.sum(axis=0) * space.labelled
        draws = rng.random((len(spreads), space.size)) * spreads - used
        draws = (draws - draws.min()) / np.ptp(draws)
        trials = space.spread(np.where(space.labelled, draws, own))
        trials = np.vstack([trials[region.contains(trials)], *_pinned(region, trials, used)])
        pool = np.vstack([trials, spares])
        gaps, is_spare = distances(pool, points), np.arange(len(pool)) >= len(trials)
        unused = pool @ (space.labelled & (used == 0))
        order = np.lexsort((-gaps, pool @ used, is_spare, -unused, gaps == 0))
        points = np.vstack([points, pool[order[:1]]])
    return points[len(taken) :]


def _pinned(region: Region, trials: Array, used: Array) -> list[Array]:
    """Return a point for each unused label that allows none of the trials, but does allow others.

    A label that pins a number, or leaves it little room, is never met by chance.
    """
    space, points = region.space, []
    is_met = trials[region.contains(trials)].any(axis=0)
    for column in np.flatnonzero(space.labelled & (used == 0) & ~is_met):
        for trial in trials[trials[:, column] > 0.5][:_REPAIRS]:
            if (point := region.with_labels_of(trial)) is not None:
                points.append(point[None])
                break
    return points
