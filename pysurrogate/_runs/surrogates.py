"""Surrogates fitted after a run, from its records."""

import contextlib
import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from pysurrogate._fits.fit import Fit, fit_records
from pysurrogate._runs.record import RunRecord
from pysurrogate._simulation.records import constants_of, input_names, successes
from pysurrogate._types import Record
from pysurrogate.errors import DataError
from pysurrogate.models import Surrogate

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


def member_fit(fit: Fit, pool: Record, member: Record) -> Fit:
    """Return the pool's fit with the member's constants, and its names for an array's entries."""
    names = dict(zip(input_names(pool), input_names(member)))
    constants = constants_of(member)
    is_renamed = any(common != own for common, own in names.items())
    if not is_renamed and constants == fit.constants:
        return fit
    own = Fit(
        {y: _renamed(model, names) if is_renamed else model for y, model in fit.models.items()},
        constants,
        {names.get(name, name): note for name, note in fit._notes.items()},
    )
    own._held_out = fit._held_out  # so that they are cross-validated once
    return own


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    """Return a fitted surrogate, with those inside it, under other names of its inputs."""
    if isinstance(value, list):
        return [_renamed(each, names) for each in value]
    if not (isinstance(value, Surrogate) and hasattr(value, "feature_names_in_")):
        return value
    model = copy.copy(value)
    for key, part in vars(value).items():
        setattr(model, key, _renamed(part, names))
    model.feature_names_in_ = np.array([names[name] for name in value.feature_names_in_], object)
    return model
