"""Reading single components of the user's model, and refusing those we cannot handle."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity
from pyomo.network import Arc, Port

from pysurrogate._declaration.variable import Variable
from pysurrogate._measures import units_of
from pysurrogate.errors import ModelError

# In the order of use, as a transformation may leave what a later one takes.
_TRANSFORMATIONS = {
    Arc: "network.expand_arcs",
    PiecewiseLinearFunction: "contrib.piecewise.inner_repn_gdp",
    Complementarity: "mpec.simple_disjunction",
    pyo.LogicalConstraint: "core.logical_to_linear",
}
_SUPPORTED = {
    *(pyo.Block, pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix),
    *(pyo.Expression, pyo.Objective, pyo.Constraint, pyo.SOSConstraint, pyo.ExternalFunction),
    *(pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck),
    *(Disjunct, Disjunction, Port, ContinuousSet, *_TRANSFORMATIONS),
}
_DISCRETISE = (
    "is not discretised. Apply pyo.TransformationFactory('dae.collocation') or"
    " 'dae.finite_difference' to the model first, for each of its continuous sets."
)
NESTED = (pyo.Block, Disjunct)


def prepared(model: Any) -> tuple[Any, dict[int, Any]]:
    """Return the model in plain constraints and disjunctions, and the originals of copied parts."""
    if not hasattr(model, "component_objects"):
        raise ModelError(f"Expected a Pyomo model, but got {type(model).__name__}.")
    if not model.is_constructed():
        raise ModelError(
            f"Model '{model.name}' is abstract. Solve model.create_instance() instead."
        )
    kinds = set(map(_kind, model.component_objects(active=True, descend_into=NESTED)))
    if kinds.isdisjoint(_TRANSFORMATIONS):
        return model, {}
    memo: dict[Any, Any] = {}
    copy = model.clone(memo)
    parts = (pyo.Var, pyo.BooleanVar, pyo.Constraint)
    sources = model.component_data_objects(parts, descend_into=NESTED)
    originals = {id(memo[id(source)]): source for source in sources if id(source) in memo}
    for kind, transformation in _TRANSFORMATIONS.items():
        if kind in kinds:
            try:
                pyo.TransformationFactory(transformation).apply_to(copy)
            except (RuntimeError, ValueError) as error:
                raise ModelError(f"Pyomo's {transformation} refuses the model: {error}") from error
    for boolean in copy.component_data_objects(pyo.BooleanVar, descend_into=NESTED):
        if id(boolean) in originals and (binary := boolean.get_associated_binary()) is not None:
            originals.setdefault(id(binary), originals[id(boolean)])
    originals[id(copy)] = model
    return copy, originals


def _kind(component: Any) -> type:
    if component.ctype in (DerivativeVar, Integral):
        raise ModelError(f"The {component.ctype.__name__} '{component.name}' {_DISCRETISE}")
    if component.ctype not in _SUPPORTED:
        raise ModelError(
            f"Component '{component.name}' is a {component.ctype.__name__}, which is not "
            "supported. Transform it into variables and constraints, or deactivate it."
        )
    return component.ctype


def described(variable: Any, name: str) -> Variable:
    """Return the bounds, domain and start value of a Pyomo variable."""
    try:
        lower, upper = variable.bounds
    except ValueError as error:
        raise ModelError(f"Variable '{name}' has unusable bounds: {error}") from None
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    declared = [pyo.value(b) for b in (variable._lb, variable._ub) if b is not None]
    if not lower <= upper or any(map(math.isnan, declared)):
        raise ModelError(
            f"Variable '{name}' has crossed or NaN bounds {tuple(declared)}. Give it a lower "
            "bound that is not above the upper."
        )
    catalogue: tuple[float, ...] = ()
    integer = variable.is_integer()
    if integer:
        lower = math.ceil(lower) if math.isfinite(lower) else lower
        upper = math.floor(upper) if math.isfinite(upper) else upper
    elif not variable.is_continuous():
        try:
            catalogue = tuple(sorted(float(v) for v in variable.domain if lower <= v <= upper))
        except (TypeError, ValueError):
            raise ModelError(
                f"The domain of variable '{name}' must be real, integer or a finite set of numbers."
            ) from None
        lower, upper = min(catalogue, default=math.inf), max(catalogue, default=-math.inf)
    if lower > upper:
        raise ModelError(f"No value in the domain of variable '{name}' lies between its bounds.")
    start = variable.value
    start = float(start) if start is not None and math.isfinite(start) else None
    return Variable(
        name, float(lower), float(upper), start, integer, catalogue, units=units_of(variable)
    )
