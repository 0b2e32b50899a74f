"""A fit as the plain record from which it is drawn and analysed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pysurrogate._fits.labels import Labels
from pysurrogate._types import Array, Record
from pysurrogate.models import Surrogate


@dataclass(frozen=True)
class FitRecord:
    """A surrogate for each output, all fitted to the same `samples` of the inputs.

    Along an axis, a label stands at its place in the list of `labels`.
    """

    models: Mapping[str, Surrogate]
    samples: pd.DataFrame
    notes: Mapping[str, Record]  # by input or output: units, limits, log scales and labels

    @property
    def inputs(self) -> list[str]:
        return list(self.samples)

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.notes)

    def column(self, name: str) -> Array:
        """Return the samples' places along an input's axis."""
        column = self.samples[name]
        return (column.map(self.labels[name].index) if name in self.labels else column).to_numpy()

    def is_log(self, name: str) -> bool:
        return bool(self.notes.get(name, {}).get("log"))

    def span(self, name: str, shares: Array) -> Array:
        """Return the places at these shares of an input's sampled range."""
        if count := len(self.labels.get(name, ())):
            return np.minimum(shares * count, count - 1).astype(int)
        column = self.column(name)
        lower, upper = column.min(), column.max()
        upper += (lower == upper) * 1e-6 * (abs(upper) or 1)
        if self.is_log(name):
            return lower * (upper / lower) ** shares
        return lower + shares * (upper - lower)

    def grid(self, name: str, count: int) -> Array:
        """Return so many places from one end of an input's axis to the other, or each label's."""
        if name in self.labels:
            return np.arange(len(self.labels[name]))
        return self.span(name, np.linspace(0, 1, count))

    def table(self, places: Mapping[str, Array], others: Mapping[str, Any]) -> pd.DataFrame:
        """Return, as the surrogates take them, some inputs at `places` and the `others` at values."""
        values = {
            name: np.array(self.labels[name], dtype=object)[own] if name in self.labels else own
            for name, own in places.items()
        }
        return self.labels.encoded(pd.DataFrame({**others, **values})[self.inputs]).astype(float)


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
