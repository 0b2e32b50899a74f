"""Inserting a fit into its unit as Pyomo constraints."""

import warnings
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_variables

from pysurrogate._declaration.block import UnitBlock
from pysurrogate._fits.fit import Fit
from pysurrogate._problem.components import units_of
from pysurrogate._problem.scaling import check_unscaled
from pysurrogate.errors import ModelError, SurrogateWarning

_SMALL = 0.01  # an output that varies less has few digits within a solver's tolerance


def embed(unit: UnitBlock, fit: Fit, mixed_integer: bool) -> None:
    check_unscaled(unit)
    outputs = {str(name): variable for name, variable in unit.outputs.items()}
    _check_names(unit, fit, list(outputs))
    inputs = {name: unit.inputs[name] / _units(unit.inputs[name]) for name in fit.inputs}
    block = pyo.Block(concrete=True)
    formulas = {
        name: fit.models[name].expression(inputs, block=block if mixed_integer else None)
        for name in outputs
    }

    def equation(_: Any, name: str) -> Any:
        """A small output's is magnified, or a solver's absolute tolerance would leave it free."""
        output, formula = outputs[name], formulas[name] * _units(outputs[name])
        values = fit.models[name].values_
        size = float(np.ptp(values) or abs(values[0]) or 1)
        return output == formula if size >= _SMALL else (output - formula) / size == 0

    block.equations = pyo.Constraint(list(outputs), rule=equation)
    unit.del_component("unfitted")
    unit.del_component("surrogate")
    unit.surrogate = block
    for name, column in zip(fit.inputs, fit.samples.to_numpy().T):
        component = unit.inputs[name]
        if getattr(component, "value", 0) is None:  # a local solver should start among the samples
            component.set_value(float(np.sort(column)[len(column) // 2]), skip_validation=True)
        _warn_of_reach(unit, name, column, fit._notes.get(name, {}))
    if poor := fit._poor_outputs():
        _warn(
            f"The fit of {poor} in unit '{unit.name}' is poor. Add samples, narrow the bounds or"
            f" try another model.\n{fit}"
        )


def _check_names(unit: UnitBlock, fit: Fit, outputs: list[str]) -> None:
    if not isinstance(fit, Fit):
        raise ModelError(f"Unit '{unit.name}' can insert a Fit, not a {type(fit).__name__}.")
    if not (set(fit.inputs) <= set(unit.inputs) and set(outputs) <= set(fit.models)):
        raise ModelError(
            f"The fit has the inputs {fit.inputs} and the outputs {list(fit.models)}, but unit "
            f"'{unit.name}' has {list(unit.inputs)} and {outputs}. Use the same names."
        )
    for name in unit.inputs.keys() - set(fit.inputs):
        component = unit.inputs[name]
        varies = bool(list(identify_variables(component, include_fixed=False)))
        value = component(exception=False) if callable(component) else component
        if varies or value != fit.constants.get(name, value):
            raise ModelError(
                f"Input '{name}' of unit '{unit.name}' was not varied in this fit, which holds "
                f"only at {fit.constants.get(name, 'one value')}. Fix it there, or fit again."
            )


def _units(component: Any) -> Any:
    return pyo.units.get_units(component) if callable(component) and units_of(component) else 1


def _warn_of_reach(unit: UnitBlock, name: str, samples: Any, notes: dict[str, Any]) -> None:
    if not callable(unit.inputs[name]):
        return
    lower, upper = compute_bounds_on_expr(unit.inputs[name])
    lower = next(b for b in (lower, notes.get("lower"), -np.inf) if b is not None)
    upper = next(b for b in (upper, notes.get("upper"), np.inf) if b is not None)
    ends = np.array([lower, samples.min(), samples.max(), upper])
    gaps = np.diff(np.log(np.maximum(ends, 1e-300)) if notes.get("log") else ends)
    # A design leaves about one gap between samples free at either end.
    if max(gaps[0], gaps[2]) > gaps[1] * max(0.1, 1.5 / len(samples)):
        _warn(
            f"Input '{name}' of unit '{unit.name}' may go from {lower:g} to {upper:g}, outside the "
            f"data, which span {ends[1]:g} to {ends[2]:g}. The surrogate extrapolates there."
        )


def _warn(message: str) -> None:
    warnings.warn(message, SurrogateWarning, stacklevel=5)
