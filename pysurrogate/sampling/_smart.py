"""Smart sampling (Garud, Karimi and Kraft 2017, sections 4 and 5).

For a model that is linear in the values, such as a polynomial or an RBF, leaving out a sample
changes the fit by that sample's error times a function of the positions alone. The values then
scale each NLP and cannot move its maximum, so every function gets the same points.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist
from sklearn.base import clone

from pysurrogate._algebra.region import Region
from pysurrogate._spacing import distances, farthest
from pysurrogate._types import Array
from pysurrogate.errors import SurrogateWarning

SPACING = 0.01  # the paper's epsilon, which it leaves open

_PLACEMENTS = 12  # tried for one point; the paper tries one for each sample
_PROBES, _PROBES_A_PARAMETER = 500, 10  # the least number of points at which a change is measured


def crowding(points: Array, samples: Array) -> Array:
    """Return the crowding distance metric, the sum of squared distances to the samples (eq. 1)."""
    return cdist(points, samples, "sqeuclidean").sum(axis=1)


def departure(model: Any, samples: Array, values: Array, omitted: int) -> Callable[[Array], Array]:
    """Return the change in the surrogate when one sample is left out (eq. 2)."""
    return _departure(_fitted(model, samples, values), samples, values, omitted)


def starting_size(model: Any, inputs: int) -> int:
    """Return one more sample than the model needs, so that each can be left out."""
    return max(model.points_needed(inputs), inputs + 1) + 1


def next_point(
    region: Region,
    model: Any,
    points: Array,
    outputs: Array,
    taken: Array,
    rng: np.random.Generator,
    spacing: float = SPACING,
) -> Array | None:
    """Return the next point, given `outputs` (a column for each) at `points`, away from `taken`."""
    pool = region.sample(300 + 100 * min(region.space.size, 10), rng)
    for point in placements(region, model, points, outputs, pool):
        if distances(point[None], taken)[0] > spacing:  # step 8
            return point
    return next(iter(farthest(pool, taken, 1)), None)


def placements(
    region: Region, model: Any, points: Array, outputs: Array, pool: Array
) -> Iterator[Array]:
    """Yield the solution of each sample's NLP, from the most isolated sample on (steps 6 to 8).

    The model is fitted in the user's units, and distances are measured in the unit cube.
    """
    space = region.space
    if len(points) < starting_size(model, space.size):
        return
    samples = space.to_values(points)
    columns = [column / (np.ptp(column) or 1) for column in outputs.T]
    wholes = [_fitted(model, samples, column) for column in columns]
    for omitted in np.argsort(-crowding(points, points).round(12), kind="stable")[:_PLACEMENTS]:
        changes = [_departure(whole, samples, y, omitted) for whole, y in zip(wholes, columns)]

        def gain(rows: Array, changes: list[Any] = changes) -> Array:  # the NLP's objective, eq. 3
            squares = sum(change(space.relaxed(rows)) ** 2 for change in changes)
            return squares * crowding(rows, points)

        yield _maximum(gain, pool, region)


class Settling:
    """The stopping rules of eqs. 4 and 5, which watch how much the surrogate changes.

    The limits are shares of each output's range, and `None` switches a rule off.
    """

    def __init__(
        self, region: Region, model: Any, max_change: float | None, rms_change: float | None
    ) -> None:
        self.region, self.model = region, model
        self.limits = {"largest": max_change, "root-mean-square": rms_change}
        self._parameters = model.points_needed(region.space.size)  # P
        self._samples, self._predictions = 0, np.empty(0)

    @cached_property
    def _probes(self) -> Array:
        count = max(_PROBES, _PROBES_A_PARAMETER * self._parameters)  # Q
        return self.region.space.to_values(self.region.sample(count, np.random.default_rng(0)))

    def rule_met(self, points: Array, outputs: Array) -> str | None:
        """Return the name of a change since the last call that is small enough, if there is one."""
        is_off = all(limit is None for limit in self.limits.values())
        # A simulation that failed, or has not ended, leaves the surrogate as it is.
        is_new = len(points) > self._samples
        if is_off or not is_new or len(points) < starting_size(self.model, points.shape[1]):
            return None
        samples, before = self.region.space.to_values(points), self._predictions
        fits = (_fitted(self.model, samples, column) for column in outputs.T)
        self._samples = len(points)
        self._predictions = np.column_stack([fit.predict(self._probes) for fit in fits])
        ranges = np.ptp(outputs, axis=0)
        if not before.size or not ranges.any():  # a plateau so far says nothing of the rest
            return None
        shares = (self._predictions - before)[:, ranges > 0] / ranges[ranges > 0]
        freedom = max(len(shares) - self._parameters, 1)
        changes = np.abs(shares).max(), np.sqrt(np.sum(shares**2, axis=0).max() / freedom)
        for (name, limit), change in zip(self.limits.items(), changes):
            if limit is not None and change <= limit:
                return name
        return None


def _fitted(model: Any, samples: Array, values: Array) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SurrogateWarning)
        return clone(model).fit(samples, values)


def _departure(whole: Any, samples: Array, values: Array, omitted: int) -> Callable[[Array], Array]:
    partial = _fitted(whole, np.delete(samples, omitted, axis=0), np.delete(values, omitted))
    return lambda points: whole.predict(points) - partial.predict(points)


def _maximum(gain: Callable[[Array], Array], pool: Array, region: Region) -> Array:
    space, gains = region.space, gain(pool)
    best, steps = pool[gains.argmax()], 1e-6 * np.eye(space.size + 1, space.size, -1)

    def loss(point: Array) -> tuple[float, Array]:
        values = -gain(point + steps) / (gains.max() or 1)
        return values[0], (values[1:] - values[0]) / 1e-6

    bounds = optimize.Bounds(np.maximum(space.low, 0), np.minimum(space.high, 1))
    polished = space.snap(
        optimize.minimize(loss, best, jac=True, bounds=bounds, options={"maxfun": 30}).x
    )
    return (
        polished if region.contains(polished) and gain(polished[None])[0] >= gains.max() else best
    )
