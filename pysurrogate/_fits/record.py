"""A fit as the plain record from which it is drawn and analysed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pysurrogate._types import Array, Record
from pysurrogate.models import Surrogate


@dataclass(frozen=True)
class FitRecord:
    """A surrogate for each output, all fitted to the same `samples` of the named `inputs`."""

    models: Mapping[str, Surrogate]
    inputs: list[str]
    samples: Array
    notes: Mapping[str, Record]  # by input or output: units, limits and log scales

    def column(self, name: str) -> Array:
        return self.samples[:, self.inputs.index(name)]

    def is_log(self, name: str) -> bool:
        return bool(self.notes.get(name, {}).get("log"))

    def span(self, name: str, shares: Array) -> Array:
        """Return the values at these shares of an input's sampled range."""
        column = self.column(name)
        lower, upper = column.min(), column.max()
        upper += (lower == upper) * 1e-6 * (abs(upper) or 1)
        if self.is_log(name):
            return lower * (upper / lower) ** shares
        return lower + shares * (upper - lower)

    def table(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        """Return the inputs as the surrogates take them."""
        return pd.DataFrame(columns)[self.inputs].astype(float)
