"""The user's word on scales: the `scaling_factor` suffix, and the transformation that applies it."""

import math
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr import identify_variables

from pysurrogate._declaration.block import UnitBlock
from pysurrogate._problem.components import NESTED
from pysurrogate.errors import ModelError

_SUFFIX = "scaling_factor"


class GivenSizes:
    """The sizes that a model's suffixes give, each the inverse of a factor."""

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
