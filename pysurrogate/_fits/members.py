"""A shared simulator's fit, as one of its members sees it."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from pysurrogate._fits.fit import Fit
from pysurrogate._simulation.pooled import input_names
from pysurrogate._types import Record
from pysurrogate.models import Surrogate


def member_fit(fit: Fit, pool: Record, member: Record) -> Fit:
    """Return the pool's fit with the member's constants, and its names for an array's entries."""
    names = dict(zip(input_names(pool), input_names(member)))
    constants = {item["name"]: item["value"] for item in member["inputs"] if "value" in item}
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
