"""Fitting the papers' surfaces: with few points, and again and again with many."""

import copy
import warnings
from typing import Any

import numpy as np
from sklearn.base import clone

from pysurrogate._types import Array
from pysurrogate.errors import SurrogateWarning
from pysurrogate.models import RBF, Kriging, Mixture, Polynomial, Surrogate

_FEW_POINTS = 100  # up to so many, tuning is cheap and each point may change its outcome
_GROWTH = 1.1  # of the number of points, between later tunings


def fitted(model: Surrogate, points: Array, values: Array) -> Surrogate:
    """Return a fitted copy of `model`, or a simpler one while the points are too few for it."""
    varying = int(np.count_nonzero(np.ptp(points, axis=0)))
    simplest = next(
        m
        for m in (_affordable(model, varying, len(points)), RBF(), RBF(degree=0), Polynomial(0))
        if m.points_needed(varying) <= len(points)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SurrogateWarning)
        return clone(simplest).fit(points, values)


class Refits:
    """Fits of one model to a growing set of points.

    What is slow to tune, kriging's length scales and a mixture's weights, is kept until the set
    has grown by a tenth. Each fit still takes in every point.
    """

    def __init__(self, model: Surrogate) -> None:
        self.model = model
        self._tuned: Any = None

    def fit(self, points: Array, values: Array) -> Any:
        due = self._tuned is None or len(points) >= _GROWTH * len(self._tuned.values_)
        if due or len(points) <= _FEW_POINTS:
            self._tuned = fitted(self.model, points, values)
            return self._tuned
        return _refitted(self._tuned, points, values)


def _affordable(model: Surrogate, inputs: int, points: int) -> Surrogate:
    """Return `model`, without a polynomial's cross terms unless the points outnumber its terms."""
    if isinstance(model, Mixture) and model.models:
        members = [_affordable(member, inputs, points) for member in model.models]
        return Mixture(members, rule=model.rule)
    if isinstance(model, Polynomial) and model.points_needed(inputs) >= points:
        return Polynomial(model.degree, reduced=True)
    return model


def _refitted(tuned: Surrogate, points: Array, values: Array) -> Surrogate:
    if isinstance(tuned, Mixture):
        mixture = copy.copy(tuned)
        mixture.models_ = [_refitted(member, points, values) for member in tuned.models_]
        return mixture
    model = clone(tuned)
    if isinstance(tuned, Kriging):
        model.set_params(length_scale=tuned.length_scale_)
    return fitted(model, points, values)
