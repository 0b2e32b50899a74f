"""Any model, written again in other units and with other zeros."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.gdp import Disjunct

from pysurrogate._declaration.block import UnitBlock
from pysurrogate._declaration.unfitted import Unfitted

_NESTED = (pyo.Block, Disjunct)


class Rescaled:
    """In `model`, each variable, output, constraint and objective has its own power of ten.

    Powers go up to `decades` either way, and the objective gains a constant of up to `shift`. Each
    bounded variable and each output gains one of up to `offsets` times its range, or times one.
    Integers keep their units, as they must stay whole.
    """

    def __init__(
        self,
        create: Callable[[], Any],
        rng: np.random.Generator,
        decades: int = 9,
        shift: float = 0.0,
        offsets: float = 0.0,
    ) -> None:
        self._create, self._rng, self._decades = create, rng, decades
        self.model = model = _expanded(create)
        self._maps = ComponentMap()  # each variable's value is factor * (old value + offset)
        units = [b for b in _all(model, pyo.Block) if isinstance(b, UnitBlock)]
        outputs = {id(variable) for unit in units for variable in unit.outputs.values()}
        logs = {id(unit.inputs[name]) for unit in units for name in unit._simulator.log_scale}
        for variable in _all(model, pyo.Var):
            width = (
                np.ptp(variable.bounds) if None not in variable.bounds else id(variable) in outputs
            )
            self._rescale(variable, offsets * float(width) * (id(variable) not in logs))
        self._old = {id(v): v / factor - offset for v, (factor, offset) in self._maps.items()}
        for constraint in _constraints(model):
            factor, (lower, body, upper) = self._factor(), constraint.to_bounded_expression(True)
            lower, upper = (None if end is None else factor * end for end in (lower, upper))
            body = factor * self._in_new_units(body)
            constraint.set_value(body == lower if constraint.equality else (lower, body, upper))
        for unit in units:
            self._wrap(unit)
        (goal,) = _all(model, pyo.Objective)
        self.sense, self._goal = int(goal.sense), (self._factor(), shift * rng.uniform(-1, 1))
        goal.set_value(self.objective(self._in_new_units(goal.expr)))

    def objective(self, value: Any) -> Any:
        """Return the new objective for a value of the old."""
        return self._goal[0] * (value + self._goal[1])

    def original(self) -> tuple[float, float]:
        """Return the objective and the worst violation of the old model, at the loaded answer.

        Its own simulators give the outputs. Violations are shares of a constraint's largest
        variable, or absolute where that is below one.
        """
        old = _expanded(self._create)
        for variable, new in zip(_all(old, pyo.Var), _all(self.model, pyo.Var)):
            factor, offset = self._maps.get(new, (1, 0))
            if new.value is not None:
                variable.set_value(new.value / factor - offset, skip_validation=True)
        for disjunct in _all(old, Disjunct):
            if not disjunct.binary_indicator_var.value:
                disjunct.deactivate()
        gaps = [0.0]
        for unit in (b for b in _all(old, pyo.Block) if isinstance(b, UnitBlock)):
            simulator, inputs = unit._simulator, tuple(map(pyo.value, unit.inputs.values()))
            results = simulator.gate(unit.name)(simulator.bind(inputs)())[0]
            gaps += [
                abs(v.value - y) / max(abs(y), 1) for v, y in zip(unit.outputs.values(), results)
            ]
        for constraint in _constraints(old):
            size = max([1, *(abs(v.value) for v in identify_variables(constraint.body))])
            gaps.append(-min(constraint.lslack(), constraint.uslack()) / size)
        for variable in (v for v in _all(old, pyo.Var) if v.value is not None):
            lower, upper = (variable.value if end is None else end for end in variable.bounds)
            gaps.append(
                max(lower - variable.value, variable.value - upper) / max(abs(variable.value), 1)
            )
        return pyo.value(_all(old, pyo.Objective)[0]), max(gaps)

    def _factor(self) -> float:
        return 10.0 ** self._rng.integers(-self._decades, self._decades + 1).item()

    def _rescale(self, variable: Any, most_offset: float) -> None:
        factor, offset = self._factor(), most_offset * self._rng.uniform(-1, 1)
        if variable.is_integer():
            return
        self._maps[variable] = factor, offset

        def new(value: float | None) -> float | None:
            return None if value is None else factor * (value + offset)

        bounds, value = variable.bounds, variable.value
        if variable.is_continuous():
            variable.domain, variable.bounds = pyo.Reals, tuple(map(new, bounds))
        else:
            variable.domain = pyo.Set(initialize=list(map(new, variable.domain)))
            variable.domain.construct()
        variable.set_value(new(value), skip_validation=True)

    def _in_new_units(self, expression: Any) -> Any:
        return replace_expressions(expression, self._old)

    def _wrap(self, unit: Any) -> None:
        """Make the simulator take and give the new units."""
        simulator, ins = unit._simulator, []
        for name, component in unit.inputs.items():
            if getattr(component, "is_expression_type", bool)():
                ins.append((factor := self._factor(), 0))
                unit.inputs[name] = factor * self._in_new_units(component)
            else:
                ins.append(self._maps.get(component))
        outs = [self._maps.get(variable, (1, 0)) for variable in unit.outputs.values()]

        def simulate(*values: Any) -> list[float]:
            inputs = tuple(x if new is None else x / new[0] - new[1] for x, new in zip(values, ins))
            results = simulator.gate(unit.name)(simulator.bind(inputs)())[0]
            return [factor * (y + offset) for y, (factor, offset) in zip(results, outs)]

        unit._simulator = replace(simulator, function=simulate, style="positional")


def _expanded(create: Callable[[], Any]) -> Any:
    model = create()
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    return model


def _all(model: Any, kind: Any) -> list[Any]:
    return list(model.component_data_objects(kind, active=True, descend_into=_NESTED))


def _constraints(model: Any) -> list[Any]:
    return [c for c in _all(model, pyo.Constraint) if not isinstance(c, Unfitted)]
