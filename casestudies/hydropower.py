"""How many turbines of five types to install (Mueller 2012, 5.4.4).

The thesis prints no data. These, from its author's distributed problems, give its table D.1.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo

from pysurrogate import BlackBox
from pysurrogate.errors import OptionError

__all__ = ["create_model", "shortages", "simulate"]

# Each type's power is slope * flow + offset. Then the water of the first plant and of the second.
_DATA: dict[str, tuple[Any, ...]] = {
    "a": ((0.4, 0.15, 0.05, 0.001, 0.55), (-150, 200, 320, 370, -400), 2000, 1800),
    "b": ((0.5, 0.3, 0.1, 0.035, 0.7), (-200, 10, 200, 260, -500), 5000, 4800),
    "c": ((0.6, 0.4, 0.15, 0.25, 0.8), (-210, 50, 290, 200, -550), 8000, 7500),
}
# The types at each plant, and each type's least and most flow.
_LAYOUTS: dict[str, tuple[Any, ...]] = {
    "20": ([range(5)], [(750, 1800)] * 5),
    "21": ([(0, 4), (1, 2, 3)], [(750, 1800)] * 2 + [(600, 1300)] * 3),
}


def create_model(case: str = "20a") -> pyo.ConcreteModel:
    """Return case "20a" to "20c", with one plant, or "21a" to "21c", with two."""
    if str(case)[:2] not in _LAYOUTS or str(case)[2:] not in _DATA:
        raise OptionError(f"The case must be 20a, 20b, 20c, 21a, 21b or 21c, not {case!r}.")
    model = pyo.ConcreteModel(f"hydropower {case}")
    model.turbines = pyo.Var(range(1, 6), domain=pyo.Integers, bounds=(0, 10))
    model.dispatch = BlackBox(partial(simulate, case), inputs=model.turbines, outputs=["power"])
    model.water = pyo.ConstraintList()
    for shortage in shortages(case, list(model.turbines.values())):
        model.water.add(shortage <= 0)
    model.power = pyo.Objective(expr=model.dispatch.outputs["power"], sense=pyo.maximize)
    return model


def shortages(case: str, turbines: Sequence[Any]) -> list[Any]:
    """Return the water that each plant lacks for its turbines' least flows."""
    plants, flows = _LAYOUTS[case[:2]]
    return [
        sum(turbines[i] * flows[i][0] for i in types) - water
        for types, water in zip(plants, _DATA[case[2]][2:])
    ]


def simulate(case: str, turbines: Sequence[float]) -> float:
    """Return the most power, with spare water going to the steepest turbines first."""
    (plants, flows), (slopes, offsets, *_) = _LAYOUTS[case[:2]], _DATA[case[2]]
    power = 0.0
    for types, shortage in zip(plants, shortages(case, turbines)):
        spare = max(-shortage, 0)
        for i in sorted(types, key=lambda i: -slopes[i]):
            extra = min(spare, turbines[i] * (flows[i][1] - flows[i][0]))
            power += turbines[i] * (slopes[i] * flows[i][0] + offsets[i]) + slopes[i] * extra
            spare -= extra
    return power
