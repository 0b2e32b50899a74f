"""Designs of experiments.

A `domain` is a list of (lower, upper) bounds, a `Box`, or a `BlackBox`, whose variables and known
constraints are then taken from its model. Designs come back as one row a point, in the user's units.
The array of a unit with a `Choice` holds objects, with the labels in that input's column.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pysurrogate._algebra.prediction import Prediction
from pysurrogate._algebra.region import Region, unit_region
from pysurrogate._checks import non_negative, whole_number
from pysurrogate._declaration.block import UnitBlock
from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.bounds import check_searchable
from pysurrogate._problem.space import Space
from pysurrogate._types import Array
from pysurrogate.errors import DataError, OptionError
from pysurrogate.models import RBF
from pysurrogate.sampling import _designs, _smart

__all__ = [
    "Box",
    "crowding_distance",
    "departure",
    "halton",
    "maximin",
    "quality",
    "random",
    "smart",
    "sobol",
    "symmetric",
    "uniform",
]
_STEP = 1e-7  # of differences, in the unit cube


@dataclass(frozen=True)
class Box:
    """Bounds, with the positions of `integers` and of inputs on a `log_scale`.

    `constraints` maps a point to one or more numbers, each of which must be at most zero.
    """

    bounds: Sequence[tuple[float, float]]
    integers: Sequence[int] = ()
    log_scale: Sequence[int] = ()
    constraints: Callable[[Array], ArrayLike] | None = None


def uniform(domain: Any, count: int, *, seed: int | None = 0) -> Array:
    """Return an equally spaced grid, or its most spread points if `count` makes no full grid."""
    return _design("uniform", domain, count, seed)


def random(domain: Any, count: int, *, seed: int | None = 0) -> Array:
    """Return independent random points."""
    return _design("random", domain, count, seed)


def sobol(domain: Any, count: int, *, seed: int | None = 0) -> Array:
    """Return the start of a scrambled Sobol sequence."""
    return _design("sobol", domain, count, seed)


def halton(domain: Any, count: int, *, seed: int | None = 0) -> Array:
    """Return the start of a scrambled Halton sequence."""
    return _design("halton", domain, count, seed)


def maximin(domain: Any, count: int, *, seed: int | None = 0) -> Array:
    """Return a Latin hypercube whose closest two points are far apart."""
    return _design("maximin", domain, count, seed)


def symmetric(domain: Any, count: int, *, seed: int | None = 0) -> Array:
    """Return a Latin hypercube that is its own mirror image through the centre."""
    return _design("symmetric", domain, count, seed)


def smart(
    function: Callable[[Array], Any],
    domain: Any,
    count: int,
    *,
    model: Any = None,
    start: ArrayLike | None = None,
    spacing: float = _smart.SPACING,
    max_change: float | None = None,
    rms_change: float | None = None,
    seed: int | None = 0,
) -> tuple[Array, Array]:
    """Return `count` points placed by Garud's smart sampling, and the values of `function` there.

    Each new point goes where `model` (a cubic RBF) depends most on one sample and samples are
    few, at least `spacing` of the box from the others. `start` replaces the uniform first points.
    The values steer the points only if the model is not linear in them, as kriging is not.
    Sampling ends early once a new point changes the model by at most `max_change` anywhere, or by
    `rms_change` in the root mean square. Both are shares of the values' range.
    For a slow simulator use `unit.fit(sampling="smart")`, which keeps every result.
    """
    region, rng, model = _region(domain), np.random.default_rng(seed), model or RBF()
    space = region.space
    if space.choices:
        raise OptionError(
            '`smart` takes numbers only. Use unit.fit(sampling="smart") for a choice.'
        )
    for name, limit in (("max_change", max_change), ("rms_change", rms_change)):
        if limit is not None:
            non_negative(name, limit)
    settling = _smart.Settling(region, model, max_change, rms_change)
    first = min(whole_number("count", count), _smart.starting_size(model, space.size))
    if start is None:
        samples = list(space.to_values(_designs.design(region, "uniform", first, rng)))
    else:
        samples = list(np.asarray(start, dtype=float).reshape(-1, space.size))
    values = [function(sample) for sample in samples]
    while len(samples) < count:
        taken, outputs = space.to_unit(np.array(samples)), np.reshape(values, (len(values), -1))
        good = np.isfinite(outputs).all(axis=1)
        if settling.rule_met(taken[good], outputs[good]):
            break
        point = _smart.next_point(region, model, taken[good], outputs[good], taken, rng, spacing)
        if point is None:
            break
        samples.append(space.to_values(point))
        values.append(function(samples[-1]))
    return np.array(samples), np.array(values, dtype=float)


def crowding_distance(points: ArrayLike, samples: ArrayLike) -> Array:
    """Return each point's sum of squared distances to the samples."""
    return _smart.crowding(_rows(points), _rows(samples))


def departure(
    model: Any, samples: ArrayLike, values: ArrayLike, omitted: int, points: ArrayLike
) -> Array:
    """Return how much `model` changes at `points` when the sample numbered `omitted` is left out."""
    return _smart.departure(model, _rows(samples), np.asarray(values), omitted)(_rows(points))


def quality(model: Any, points: ArrayLike, values: ArrayLike, parameters: int) -> dict[str, float]:
    """Return Garud's errors of a fitted `model` with so many `parameters`, given test points.

    "AE" is the average and "RMSE" the root-mean-square error: over the model's own samples
    ("AE1"), over the test points ("AE2") and pooled. "psi" is the geometric mean of the pooled two.
    """
    own = model.predict(model.samples_) - model.values_
    test = model.predict(_rows(points)) - np.asarray(values)
    measures = {}
    for suffix, errors in (("1", own), ("2", test), ("", np.append(own, test))):
        if (freedom := len(errors) - parameters) <= 0:
            raise DataError(f"quality needs more than {parameters} samples and test points.")
        measures[f"AE{suffix}"] = float(np.abs(errors).sum() / freedom)
        measures[f"RMSE{suffix}"] = float(np.sqrt(errors @ errors / freedom))
    return measures | {"psi": (measures["AE"] * measures["RMSE"]) ** 0.5}


def _design(name: str, domain: Any, count: int, seed: int | None) -> Array:
    region = _region(domain)
    points = _designs.design(
        region, name, whole_number("count", count), np.random.default_rng(seed)
    )
    if len(points) < count:
        raise OptionError(
            f"Only {len(points)} distinct points meet the bounds and constraints, not {count}."
        )
    space = region.space
    values = space.to_values(points)
    if not space.choices:
        return values
    return np.array([list(space.named(row).values()) for row in values], dtype=object)


def _region(domain: Any) -> Region:
    if isinstance(domain, UnitBlock):
        region = unit_region(domain)[1]
        for variable in region.space.variables:
            check_searchable(variable, f"unit '{domain.name}'")
        return region
    box = domain if isinstance(domain, Box) else Box(domain)
    variables = []
    for index, (lower, upper) in enumerate(box.bounds):
        if index in box.integers:
            lower, upper = np.ceil(lower), np.floor(upper)
        if not -np.inf < lower <= upper < np.inf:
            raise OptionError(
                f"Input {index} needs finite bounds in order, not {box.bounds[index]}."
            )
        variables.append(
            Variable(
                str(index), lower, upper, integer=index in box.integers, log=index in box.log_scale
            )
        )
        check_searchable(variables[-1], "the box")

    space = Space(variables)
    return Region(space, _Constraints(box.constraints, space) if box.constraints else None)


@dataclass(frozen=True)
class _Constraints:
    """Those of a `Box`. A Python function has no tape, so differences give its slopes."""

    function: Callable[[Array], ArrayLike]
    space: Space

    def predict(self, values: Array) -> Prediction:
        rows = [np.ravel(self.function(row)) for row in values.reshape(-1, values.shape[-1])]
        below = np.reshape(rows, (*values.shape[:-1], len(rows[0]) if rows else 0))
        return Prediction(below[..., :0], below, below[..., :0])

    def tangent(self, values: Array, moves: Array) -> tuple[Prediction, Prediction]:
        steps = _STEP * self.space.stretch(values)
        steps = np.where(values + steps > self.space.upper, -steps, steps)
        here = values[..., None, :]
        moved = values[..., None, :] + steps[..., None] * np.eye(self.space.size)
        rises = self.predict(moved).inequalities - self.predict(here).inequalities
        slopes = np.nan_to_num(rises * (moves / steps)[..., None], posinf=0, neginf=0)
        return self.predict(values), Prediction(slopes[..., :0], slopes, slopes[..., :0])


def _rows(points: ArrayLike) -> Array:
    array = np.asarray(points, dtype=float)
    return array if array.ndim == 2 else array.reshape(-1, 1)
