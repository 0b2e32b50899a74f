"""How much each input matters to a surrogate."""

import numpy as np

from pysurrogate._fits.record import FitRecord
from pysurrogate._types import Array


def total_indices(fit: FitRecord, output: str) -> Array:
    """Return the total Sobol indices of the surrogate over the sampled box (Jansen's estimator)."""
    draws = np.random.default_rng(0).random((2, len(fit.inputs), 512))
    first, second = (
        {name: fit.span(name, row) for name, row in zip(fit.inputs, half)} for half in draws
    )
    base = fit.models[output].predict(fit.table(first, {}))
    changed = [
        fit.models[output].predict(fit.table(first | {name: second[name]}, {}))
        for name in fit.inputs
    ]
    return np.mean((np.array(changed) - base) ** 2, axis=1) / (2 * np.var(base) or 1)
