"""Surrogates fitted after a run, from its records."""

import contextlib
from typing import Any

import numpy as np

from pysurrogate._fits.fit import Fit, fit_records
from pysurrogate._fits.members import member_fit
from pysurrogate._runs.record import RunRecord
from pysurrogate._simulation.records import successes
from pysurrogate._types import Record
from pysurrogate.errors import DataError

_FIT_POINTS = 300  # a run's surrogates use at most so many simulations, spread over the run


class Surrogates(dict[str, Fit]):
    """Holds a fit for each unit. That of a shared simulator is also found under its name."""

    def __init__(self, run: RunRecord) -> None:
        self.pools: dict[str, Fit] = {}
        for pool in run.pooled.units:
            with contextlib.suppress(DataError):
                self.pools[pool["name"]] = fit = fit_spread(run.pooled, pool, _FIT_POINTS)
                self.update(
                    {m["name"]: member_fit(fit, pool, m) for m in run.members[pool["name"]]}
                )

    def __missing__(self, name: str) -> Fit:
        return self.pools[name]


def fit_spread(run: RunRecord, outline: Record, most: int, **options: Any) -> Fit:
    """Return a unit's fit to at most so many of its simulations, spread over the run."""
    good = successes(run.records, outline)
    chosen = set(np.linspace(0, len(good) - 1, min(most, len(good))).astype(int).tolist())
    for name in (item["name"] for item in outline["inputs"] if "labels" in item):  # one of each
        chosen.update({row["inputs"][name]: index for index, row in enumerate(good)}.values())
    return fit_records(outline, [good[index] for index in sorted(chosen)], **options)
