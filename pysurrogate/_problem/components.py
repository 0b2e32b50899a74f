"""Reading single components of the user's model, and refusing those we cannot handle."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.core.base.block import BlockData
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr import identify_mutable_parameters, identify_variables
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity
from pyomo.network import Arc, Port

from pysurrogate._declaration.block import UnitBlock, cloned
from pysurrogate._declaration.statistic import statistics_in
from pysurrogate._declaration.uncertain import Uncertain, share_of
from pysurrogate._declaration.variable import WHOLE, Variable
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
_LISTED = 1e-12  # of a value in a finite domain, by which rounding may put it beyond a bound

_SUFFIX = "scaling_factor"


def prepared(model: Any) -> tuple[Any, dict[int, Any]]:
    """Return the model in plain constraints and disjunctions, and the originals of copied parts."""
    if not isinstance(model, BlockData):
        kind = type(model)
        raise ModelError(
            "Expected a ConcreteModel or Block of pyomo.environ, but got"
            f" {kind.__module__}.{kind.__name__}."
        )
    if not model.is_constructed():
        raise ModelError(
            f"Model '{model.name}' is abstract. Solve model.create_instance() instead."
        )
    kinds = {_kind(component) for component in _components(model)}
    if kinds.isdisjoint(_TRANSFORMATIONS):
        return model, {}
    memo: dict[Any, Any] = {}
    copy = cloned(model, memo)
    parts = (pyo.Var, pyo.BooleanVar, pyo.Constraint)
    sources = list(model.component_data_objects(parts, descend_into=NESTED))
    sources += statistics_in(model) if uncertain_in(model.model()) else ()
    originals = {id(memo[id(source)]): source for source in sources if id(source) in memo}
    for kind in _TRANSFORMATIONS:
        for component in _components(copy, kind):
            if component.active and component.ctype is kind:  # unless an earlier call took it
                _transform(component, copy)
    for boolean in copy.component_data_objects(pyo.BooleanVar, descend_into=NESTED):
        if id(boolean) in originals and (binary := boolean.get_associated_binary()) is not None:
            originals.setdefault(id(binary), originals[id(boolean)])
    originals[id(copy)] = model
    return copy, originals


def uncertain_in(block: Any) -> list[Uncertain]:
    parameters = block.component_objects(pyo.Param, descend_into=NESTED)
    return [parameter for parameter in parameters if isinstance(parameter, Uncertain)]


def members(block: Any, kind: Any) -> Iterator[Any]:
    """Yield the block's own active components of a kind, and what only its references make active.

    A `Reference` is another name for a component, which belongs where it was declared.
    """
    for member in block.component_data_objects(kind, active=True, descend_into=False):
        if member.parent_block() is block or _is_switched_off(member.parent_block()):
            yield member


def blocks_of(block: Any) -> list[Any]:
    """Return the active blocks and disjuncts in a block, and those that its disjunctions bring in."""
    named = (disjunct for each in members(block, Disjunction) for disjunct in each.disjuncts)
    brought = [each for each in named if each.active and _is_switched_off(each.parent_block())]
    return [*members(block, NESTED), *brought]


def _is_switched_off(block: Any) -> bool:
    """Return whether the block is deactivated or lies on one that is, short of any disjunct."""
    while block is not None and block.ctype is not Disjunct:
        if not block.active:
            return True
        block = block.parent_block()
    return False


def _components(model: Any, kind: Any = None) -> list[Any]:
    blocks = {id(model): model}
    waiting = [model]
    while waiting:
        new = {id(block): block for block in blocks_of(waiting.pop()) if id(block) not in blocks}
        blocks |= new
        waiting += new.values()
    return [
        component
        for block in blocks.values()
        for component in block.component_objects(kind, active=True, descend_into=False)
    ]


def _kind(component: Any) -> type:
    if component.ctype in (DerivativeVar, Integral):
        raise ModelError(f"The {component.ctype.__name__} '{component.name}' {_DISCRETISE}")
    if component.ctype not in _SUPPORTED:
        raise ModelError(
            f"Component '{component.name}' is a {component.ctype.__name__}, which is not "
            "supported. Transform it into variables and constraints, or deactivate it."
        )
    if component.ctype is pyo.Suffix and component.local_name == "sosno" and len(component):
        raise ModelError(
            f"The suffix '{component.name}' declares special ordered sets for AMPL's solvers alone."
            " Declare them as SOSConstraint."
        )
    return component.ctype


def _transform(component: Any, model: Any) -> None:
    name, kind = _TRANSFORMATIONS[component.ctype], component.ctype
    try:
        with LoggingIntercept(module="pyomo"):
            if kind in (pyo.LogicalConstraint, PiecewiseLinearFunction):
                pyo.TransformationFactory(name).apply_to(model, targets=[component])
            else:  # these have no targets, and take all that they reach
                pyo.TransformationFactory(name).apply_to(model)
                if component.active and component.ctype is kind:
                    pyo.TransformationFactory(name).apply_to(component.parent_block())
    except Exception as error:  # what it does not know may raise anything
        raise ModelError(
            f"Pyomo's {name} refuses the model, at the {kind.__name__} '{component.name}':"
            f" {type(error).__name__}: {error}"
        ) from error


def described(variable: Any, name: str) -> Variable:
    """Return the bounds, domain and start value of a Pyomo variable."""
    try:
        lower, upper = variable.bounds
    except ValueError as error:
        raise ModelError(f"Variable '{name}' has unusable bounds: {error}") from None
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    declared = [pyo.value(b) for b in (variable._lb, variable._ub) if b is not None]
    for bound in filter(callable, (variable._lb, variable._ub)):
        for uncertain in filter(share_of, identify_mutable_parameters(bound)):
            raise ModelError(
                f"A bound of variable '{name}' depends on the uncertain '{uncertain.name}'. Write it"
                " as a constraint, with risk.probability, risk.quantile or risk.worst."
            )
    if not lower <= upper or math.isnan(upper - lower) or any(map(math.isnan, declared)):
        raise ModelError(
            f"Variable '{name}' has crossed or NaN bounds {tuple(declared)}. Give it a lower "
            "bound that is not above the upper."
        )
    catalogue: tuple[float, ...] = ()
    integer = variable.is_integer()
    if integer:
        lower = math.ceil(lower - WHOLE) if math.isfinite(lower) else lower
        upper = math.floor(upper + WHOLE) if math.isfinite(upper) else upper
    elif not variable.is_continuous():
        try:
            values = sorted(map(float, variable.domain))
            catalogue = tuple(
                v for v in values if lower - _LISTED * abs(v) <= v <= upper + _LISTED * abs(v)
            )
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


class GivenSizes:
    """The sizes that a model's `scaling_factor` suffixes give, each the inverse of a factor."""

    def __init__(self, model: Any) -> None:
        self._finder = SuffixFinder(_SUFFIX)
        for suffix in model.model().component_objects(pyo.Suffix, active=True, descend_into=NESTED):
            for component, factor in suffix.items() if suffix.local_name == _SUFFIX else ():
                if factor is not None and not (
                    isinstance(factor, Real) and 0 < float(factor) < math.inf
                ):
                    owner = f"'{component.name}'" if component is not None else "the default"
                    raise ModelError(
                        f"The {suffix.name} of {owner} is {factor!r}. Give a finite number above"
                        " zero: one over the usual size."
                    )

    def of(self, component: Any) -> float | None:
        factor = self._finder.find(component)
        return None if factor is None else 1 / float(factor)


def check_unscaled(unit: UnitBlock) -> None:
    """Raise if `core.scale_model` has rescaled or renamed what the simulator exchanges."""
    block = unit
    while block is not None and not hasattr(block, "component_scaling_factor_map"):
        block = block.parent_block()
    if block is None:
        return
    advice = (
        "Solve the model as it was before: its scaling_factor suffix is used without that"
        " transformation."
    )
    if not hasattr(unit, "outputs"):
        raise ModelError(
            f"core.scale_model has renamed the outputs of unit '{unit.name}'. {advice}"
        )
    for component in (*unit.inputs.values(), *unit.outputs.values()):
        for variable in identify_variables(component):
            if block.component_scaling_factor_map.get(variable) not in (None, 1):
                raise ModelError(
                    f"core.scale_model has rescaled '{variable.name}', which the simulator of unit"
                    f" '{unit.name}' knows in other units. {advice}"
                )
