"""Inserting a fit into its unit as Pyomo constraints."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from pysurrogate._declaration.block import UnitBlock
from pysurrogate._declaration.choice import ChoiceData, with_column_ranges
from pysurrogate._declaration.pool import common_names
from pysurrogate._fits.fit import Fit
from pysurrogate._fits.given import as_fit
from pysurrogate._measures import are_same, is_known, units_of
from pysurrogate._problem.components import check_unscaled
from pysurrogate._types import Label, Record
from pysurrogate.errors import ModelError, _quoted, _warn
from pysurrogate.models import Surrogate
from pysurrogate.models._operations import MixedInteger, OnBlock, bounds_of

_SMALL = 0.01  # an output that varies less has few digits within a solver's tolerance
_PROBES = 100


def embed(units: Sequence[UnitBlock], fit: Any, mixed_integer: bool) -> None:
    """Insert a fit, or trained models, into one unit or into each member of an indexed one."""
    if not isinstance(fit, Fit):
        for unit in units:
            embed([unit], as_fit(unit, fit), mixed_integer)
        return
    named = [(unit, _inputs(unit, fit)) for unit in units]
    for unit, inputs in named:
        check_unscaled(unit)
        _check_names(unit, inputs, fit)
        unit._check_unchanged()
        _check_gaps(unit, fit)
        _check_labels(unit, inputs, fit)
        _check_measures(unit, inputs, fit)
    for unit, inputs in named:
        _insert(unit, inputs, fit, mixed_integer)
    for name, column in zip(fit.inputs, fit.samples.to_numpy().T):
        if name in fit._labels:
            lacking = (x for _, inputs in named for x in _unfitted(inputs[name], fit._labels[name]))
            if labels := list(dict.fromkeys(lacking)):
                _warn(
                    f"The fit has no sample of {labels} for input '{name}' of unit '{units[0].name}',"
                    " so its constraints rule those labels out.",
                    stacklevel=3,
                )
            continue
        if not len(column := column.astype(float)):
            continue
        for _, inputs in named:
            if getattr(inputs[name], "value", 0) is None:  # a solver should start among the samples
                inputs[name].set_value(
                    float(np.sort(column)[len(column) // 2]), skip_validation=True
                )
        notes = fit._notes.get(name, {})
        reports = (_overreach(unit, name, inputs[name], column, notes) for unit, inputs in named)
        if report := next(filter(None, reports), ""):
            _warn(report, stacklevel=3)
    if poor := fit._poor_outputs():
        name = units[0].name if len(units) == 1 else units[0].parent_component().name
        _warn(
            f"The fit of {_quoted(poor)} in unit '{name}' is poor. Add samples, narrow the bounds or"
            f" try another model.\n{fit}",
            stacklevel=3,
        )


def _inputs(unit: UnitBlock, fit: Fit) -> dict[str, Any]:
    """Return the unit's inputs by name: those that its block's members have in common, if need be."""
    if unit._simulator.style == "keywords" or set(fit.inputs) <= set(unit.inputs):
        return unit.inputs
    common = common_names([list(member.inputs) for member in unit.parent_component().values()])
    return (
        dict(zip(common, unit.inputs.values())) if len(common) == len(unit.inputs) else unit.inputs
    )


def _insert(unit: UnitBlock, named: dict[str, Any], fit: Fit, mixed_integer: bool) -> None:
    outputs = {str(y): variable for y, variable in unit.outputs.items() if str(y) in fit.models}
    block = pyo.Block(concrete=True)
    inputs = {}
    for name in fit.inputs:
        if isinstance(given := named[name], ChoiceData):
            labels = fit._labels[name]
            inputs[name] = {x: binary for x, binary in given.chosen.items() if x in labels}
            if len(inputs[name]) < len(given.labels):
                rule = pyo.Constraint(expr=sum(inputs[name].values()) == 1)
                block.add_component(f"fitted_{name}", rule)
        else:
            inputs[name] = given if name in fit._labels else given / _units(given)
    inputs = fit._labels.algebra(inputs)
    operations = (MixedInteger if mixed_integer else OnBlock)(block)
    models = {name: fit.models[name] for name in outputs}
    formulas = {
        y: model._expression(model._ordered(inputs), operations) for y, model in models.items()
    }

    def equation(name: str) -> Any:
        """A small output's is magnified, or a solver's absolute tolerance would leave it free."""
        output, formula = outputs[name], formulas[name] * _units(outputs[name])
        size = _size(models[name], inputs)
        return output == formula if size >= _SMALL else (output - formula) / size == 0

    block.equations = pyo.Constraint(list(outputs))
    for name in outputs:  # Pyomo would keep a rule, and a local one cannot be pickled
        block.equations[name] = equation(name)
    unit.del_component("unfitted")
    unit.del_component("surrogate")
    unit.surrogate = block


def _size(model: Surrogate, inputs: dict[str, Any]) -> float:
    """Return by how much an output varies: in its samples or, if it has none, in the inputs' box."""
    if not len(values := model.values_):
        lower, upper = np.array([bounds_of(x, True) for x in model._ordered(inputs)], dtype=float).T
        shares = np.random.default_rng(0).random((_PROBES, len(lower)))
        is_bounded = np.isfinite(upper - lower).all()
        values = model._predict(lower + shares * (upper - lower)) if is_bounded else np.ones(1)
    return float(np.ptp(values) or abs(values[0]) or 1)


def _check_measures(unit: UnitBlock, inputs: dict[str, Any], fit: Fit) -> None:
    outputs = {str(name): variable for name, variable in unit.outputs.items()}
    for name, component in (inputs | outputs).items():
        fitted = fit._notes.get(name, {}).get("units")
        own = units_of(component, ratios=True) if fitted and callable(component) else ""
        if own and is_known(fitted) and not are_same(fitted, own):
            raise ModelError(
                f"The fit has '{name}' in {fitted}, but unit '{unit.name}' has it in {own}. Give the"
                " table as the unit's `data`, which converts it, or use the same units."
            )


def _check_names(unit: UnitBlock, inputs: dict[str, Any], fit: Fit) -> None:
    outputs = [y for y in map(str, unit.outputs) if not fit._notes.get(y, {}).get("gaps")]
    if not (set(fit.inputs) <= set(inputs) and set(outputs) <= set(fit.models)):
        raise ModelError(
            f"The fit has the inputs {_quoted(fit.inputs)} and the outputs {_quoted(fit.models)}, but"
            f" unit '{unit.name}' has {_quoted(unit.inputs)} and {_quoted(outputs)}. Use the same"
            " names."
        )
    for name in inputs.keys() - set(fit.inputs):
        component = inputs[name]
        if isinstance(component, ChoiceData):
            value, *others = component._open_labels()
        else:
            value = component(exception=False) if callable(component) else component
            others = list(identify_variables(component, include_fixed=False))
        if others or value != fit.constants.get(name, value):
            raise ModelError(
                f"Input '{name}' of unit '{unit.name}' was not varied in this fit, which holds "
                f"only at {fit.constants.get(name, 'one value')}. Fix it there, or fit again."
            )


def _check_gaps(unit: UnitBlock, fit: Fit) -> None:
    """An element that has no surrogate is left free, and so must not be used."""
    gaps = {id(x): name for name, x in unit.outputs.items() if str(name) not in fit.models}
    if not gaps:
        return
    for user in unit.model().component_data_objects((pyo.Objective, pyo.Constraint), active=True):
        if unit in (user.parent_block(), user.parent_block().parent_block()):
            continue
        for variable in identify_variables(user.expr):
            if id(variable) in gaps:
                raise ModelError(
                    f"'{gaps[id(variable)]}' of unit '{unit.name}' has no surrogate, as simulations"
                    f" gave no value for it, but '{user.name}' uses it. Leave it out there."
                )


def _check_labels(unit: UnitBlock, inputs: dict[str, Any], fit: Fit) -> None:
    for name in fit.inputs:
        given, labels = inputs[name], fit._labels.get(name, [])
        if not (labels or isinstance(given, ChoiceData)):
            continue
        own = given._open_labels() if isinstance(given, ChoiceData) else [given]
        if not any(isinstance(label, Label) and label in labels for label in own):
            raise ModelError(
                f"The fit has {labels or 'numbers'} for '{name}', but unit '{unit.name}' gives it"
                f" {', '.join(map(str, own))}."
            )


def _unfitted(given: Any, labels: list[Label]) -> list[Label]:
    own = given._open_labels() if isinstance(given, ChoiceData) else []
    return [label for label in own if label not in labels]


def _units(component: Any) -> Any:
    return pyo.units.get_units(component) if callable(component) and units_of(component) else 1


def _overreach(unit: UnitBlock, name: str, component: Any, samples: Any, notes: Record) -> str:
    """Return a report if the input may lie well outside the samples."""
    lower, upper = bounds_of(with_column_ranges(component))
    lower = next(b for b in (lower, notes.get("lower"), -np.inf) if b is not None)
    upper = next(b for b in (upper, notes.get("upper"), np.inf) if b is not None)
    ends = np.array([lower, samples.min(), samples.max(), upper])
    gaps = np.diff(np.log(np.maximum(ends, 1e-300)) if notes.get("log") else ends)
    # A design leaves about one gap between samples free at either end.
    if max(gaps[0], gaps[2]) <= gaps[1] * max(0.1, 1.5 / len(samples)):
        return ""
    return (
        f"Input '{name}' of unit '{unit.name}' may go from {lower:g} to {upper:g}, outside the "
        f"data, which span {ends[1]:g} to {ends[2]:g}. The surrogate extrapolates there."
    )
