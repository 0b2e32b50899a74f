"""Fitting an output as its scaled approximation plus a correction, if the samples favour that."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from pysurrogate._types import Array
from pysurrogate.errors import DataError, SurrogateWarning
from pysurrogate.models import RBF, Polynomial, Surrogate
from pysurrogate.models._corrected import Corrected

_SCALE_COST = 2.0  # in nats: a scale that is fitted explains something by chance
_LEAD = 1.0  # likewise, by which the larger algebra must be the likelier
_EXACT = 1e-10  # of the range; smaller errors are rounding


def likelier(
    plain: Surrogate,
    cheap: Surrogate,
    inputs: Any,
    fit: Callable[[Array], Surrogate],
    is_free: bool,
) -> Surrogate:
    """Return `plain`, or the corrected `cheap` if its errors on held-out samples are the likelier.

    `fit` gives a surrogate of values at the `inputs`. If the model `is_free`, a constant may serve.
    """
    values, trend = plain.values_, cheap.predict(inputs)
    scale = _scale(inputs, values, trend)
    left = values - scale * trend
    corrections = [*[Polynomial(0)] * is_free, fit(left)]
    models = [Corrected(cheap, scale, each).fit(inputs, values) for each in corrections]
    costs = [_cost(values - each.cross_validate(), values) for each in (plain, *models)]
    costs = np.add(costs, _LEAD * np.arange(len(costs)))
    costs[1:] += _SCALE_COST * (scale != 1)
    return [plain, *models][int(np.argmin(costs))]


def _scale(inputs: Any, values: Array, trend: Array) -> float:
    """Return the scale that leaves the correction easiest to predict.

    The held-out errors of these models are linear in the values, which gives it in closed form.
    """
    offers = [(np.inf, 1.0)]
    for model in (Polynomial(0), Polynomial(1), Polynomial(2), RBF()):
        with contextlib.suppress(DataError), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", SurrogateWarning)
            own, cheap = (y - model.fit(inputs, y).cross_validate() for y in (values, trend))
            offers.append((_cost(own - cheap, values), 1.0))
            if np.abs(cheap).max() > _EXACT * np.ptp(trend):
                scale = float(own @ cheap / (cheap @ cheap))
                offers.append((_cost(own - scale * cheap, values) + _SCALE_COST, scale))
    return min(offers)[1]


def _cost(errors: Array, values: Array) -> float:
    """Return minus the log likelihood of normal errors, but for a constant."""
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.mean(errors**2)) + _EXACT * np.ptp(values)
        return float(np.nan_to_num(len(errors) * np.log(spread), nan=np.inf, posinf=np.inf))
