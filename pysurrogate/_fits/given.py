"""Models that were trained elsewhere, as the fit of a unit."""

from collections.abc import Mapping
from typing import Any

from pyomo.core.expr import identify_variables

from pysurrogate._declaration.block import UnitBlock
from pysurrogate._declaration.choice import ChoiceData
from pysurrogate._fits.fit import Fit
from pysurrogate._fits.labels import Labels
from pysurrogate.errors import ModelError, _counted
from pysurrogate.models import Surrogate, from_sklearn
from pysurrogate.models._imported.conversion import output_count
from pysurrogate.models._imported.surrogate import Imported


def as_fit(unit: UnitBlock, given: Any) -> Fit:
    """Return a fit of the unit, from one model of all its outputs or a dict of one each."""
    models, inputs = _by_output(unit, given), unit.inputs
    for name, model in models.items():
        if not isinstance(model, Imported):
            raise ModelError(
                f"Unit '{unit.name}' can insert a Fit, or models of scikit-learn's, not a"
                f" {type(model).__name__} for '{name}'. Use its `expression`, or give it to `fit`."
            )
    named = {name for model in models.values() for name in getattr(model, "feature_names_in_", ())}
    notes = {n: {"labels": list(x.labels)} for n, x in inputs.items() if isinstance(x, ChoiceData)}
    columns = Labels(notes).columns(inputs)
    if notes and not named:
        raise ModelError(
            f"Unit '{unit.name}' has a choice, so its models must be trained on a table whose columns"
            f" are named {columns}."
        )
    if len(columns) > max(len(named), *(model.n_features_in_ for model in models.values())):
        varying = (n for n, x in inputs.items() if n in named or n in notes or _varies(x))
        columns = Labels(notes).columns(varying)
    by_position = unit._simulator.style != "keywords"
    return Fit({y: m.over(columns, by_position) for y, m in models.items()}, notes=notes)


def _by_output(unit: UnitBlock, given: Any) -> dict[str, Surrogate]:
    outputs = list(map(str, unit.outputs))
    if isinstance(given, Mapping):
        if set(map(str, given)) != set(outputs):
            raise ModelError(
                f"There are models of {list(given)}, but unit '{unit.name}' has the outputs {outputs}."
            )
        return {str(name): from_sklearn(model) for name, model in given.items()}
    if not hasattr(given, "predict"):
        raise ModelError(
            f"Unit '{unit.name}' can insert a Fit, or models of scikit-learn's, not a"
            f" {type(given).__name__}."
        )
    if (count := 1 if isinstance(given, Surrogate) else output_count(given)) != len(outputs):
        raise ModelError(
            f"The model has {_counted(count, 'output')}, but unit '{unit.name}' has {outputs}."
            " Give a dict with a model for each."
        )
    return {name: from_sklearn(given, place) for place, name in enumerate(outputs)}


def _varies(component: Any) -> bool:
    return callable(component) and any(
        True for _ in identify_variables(component, include_fixed=False)
    )
