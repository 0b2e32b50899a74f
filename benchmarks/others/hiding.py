"""Hiding the nonlinear part of a model's constraints, expressions or objective in black boxes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from pysurrogate import BlackBox


@dataclass(frozen=True)
class Case:
    """`hidden` names the components whose nonlinear terms become units, one for each index."""

    kind: str
    create: Callable[[], Any]
    hidden: tuple[str, ...]
    is_convex_enough: bool = True  # whether a local solver finds the optimum from the model's start

    def with_units(self) -> Any:
        model = self.create()
        for name in self.hidden:
            component = model.find_component(name)
            for part in list(component.values()) if component.is_indexed() else [component]:
                _hide(part)
        return model


def _hide(part: Any) -> None:
    is_constraint = part.ctype is pyo.Constraint
    lower, body, upper = part.to_bounded_expression() if is_constraint else (None, part.expr, None)
    split = generate_standard_repn(body, quadratic=False)
    if split.nonlinear_expr is None:
        return
    inputs = list(identify_variables(split.nonlinear_expr, include_fixed=False))
    copies = pyo.Var(range(len(inputs)), dense=True)
    copies.construct()
    formula = replace_expressions(split.nonlinear_expr, dict(zip(map(id, inputs), copies.values())))
    unit = BlackBox(partial(_simulate, formula, copies), inputs, ["y"])
    block = part.parent_block()
    block.add_component(f"unit{len(block.component_map())}", unit)
    linear = sum(slope * own for slope, own in zip(split.linear_coefs, split.linear_vars))
    body = split.constant + linear + unit.outputs["y"]
    if not is_constraint:
        part.set_value(body)
    else:
        part.set_value(body == upper if part.equality else (lower, body, upper))


def _simulate(formula: Any, copies: Any, values: Any) -> float:
    for copy, value in zip(copies.values(), values):
        copy.value = float(value)
    return float(pyo.value(formula))
