"""Uncertain values and statistics as variables of the working model."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from pysurrogate._declaration.laws import FARTHEST, Discrete
from pysurrogate._declaration.statistic import Statistic
from pysurrogate._declaration.uncertain import Share
from pysurrogate._declaration.variable import Variable
from pysurrogate._measures import units_of
from pysurrogate._problem import bounds
from pysurrogate._problem.components import uncertain_in
from pysurrogate._problem.working_model import PlacedStatistic, WorkingModel
from pysurrogate.errors import ModelError, _listed

# A distribution without bounds is cut off, in standard deviations of a normal one:
_FITTED_REACH = 3.1  # for `fit`, which leaves out one draw in a thousand at either side;
_LEAST_REACH = 4.5  # for a search, beyond which no draw counts in a mean,
_BEYOND = 2.0  # and this much beyond the rarest level, which leaves out a thousandth of its tail
_ANY_LEVEL = 1e-5  # the level of a probability that is not simply limited

_NAMED = 4  # parameters in a message


def add_uncertain(working: WorkingModel, component: Any, name: str, share: Share) -> Any:
    """Return the variable that stands for an uncertain value. It starts at the nominal one."""
    law, nominal = share[0], component.value
    if not np.isfinite(nominal):
        raise ModelError(f"the nominal value of '{name}' is {nominal}")
    is_whole = isinstance(law, Discrete) and not np.any(law.table % 1) and not nominal % 1
    variable = Variable(name, start=float(nominal), integer=is_whole, units=units_of(component))
    number = working.add_variable(_ranged(variable, share, _FITTED_REACH))
    working.uncertain[number] = share
    return working.handles[number]


def add_statistic(working: WorkingModel, node: Statistic, operand: Any) -> Any:
    """Return the variable that stands for a statistic. Another holds its operand at each draw."""
    name = node.title
    for earlier in working.statistics:
        if earlier.name == name:
            return working.handles[earlier.number]
    own = working.add_variable(Variable(f"operand of {name}"))
    working.add_rule(f"operand of {name}", working.handles[own] - operand, 0, 0).alone = (own,)
    number = working.add_variable(Variable(name))
    working.statistics.append(
        PlacedStatistic(name, node.subject, node.kind, node.level, own, number)
    )
    return working.handles[number]


def unused_remark(model: Any, working: WorkingModel) -> str:
    """Return what must be said of the model's uncertain parameters that it does not draw."""
    read = {working.variables[number].name for number in working.uncertain}
    unused = [
        f"'{each.name}'"
        for each in uncertain_in(model)
        if read.isdisjoint(element.name for element in each.values())
    ]
    if not unused:
        return ""
    return (
        f"Nothing that is active holds the uncertain {_listed(unused, _NAMED)}, so no statistic"
        " includes that. What pyo.value, fix or initialize takes from it is only the nominal value:"
        " put it in an expression or a constraint, or among a unit's inputs."
    )


def chance_limits(working: WorkingModel, statistic: PlacedStatistic) -> list[float]:
    """Return the least and the most that constraints on a probability alone allow it."""
    ends = list(bounds.limits(working, statistic.number))
    for end, harmless in zip(ends, (0, 1)):
        if np.isfinite(end) and not (0 < end < 1 or end == harmless):
            raise ModelError(
                f"The limit on {statistic.name} must lie between 0 and 1, such as 0.95, and not at"
                f" {end:g}. For what must hold at every draw, use risk.worst."
            )
    return [end if 0 < end < 1 else side * np.inf for end, side in zip(ends, (-1, 1))]


def rarest(working: WorkingModel) -> float:
    """Return how many standard deviations out the rarest level of any statistic lies."""
    levels = [each.level for each in working.statistics if each.level]
    for each in (each for each in working.statistics if each.kind == "probability"):
        levels += [end for end in chance_limits(working, each) if 0 < end < 1] or [_ANY_LEVEL]
    return float(np.max(np.abs(ndtri(levels)), initial=0))


def reach(working: WorkingModel) -> float:
    """Return how many standard deviations out the draws of a search are cut off."""
    return min(max(rarest(working) + _BEYOND, _LEAST_REACH), FARTHEST)


def widen(working: WorkingModel) -> None:
    """Give the uncertain variables the ranges that the model's statistics need."""
    own = reach(working)
    for number, share in working.uncertain.items():
        working.variables[number] = variable = _ranged(working.variables[number], share, own)
        working.handles[number].bounds = variable.limits


def _ranged(variable: Variable, share: Share, deviations: float) -> Variable:
    law, column = share
    values = [*law.ends(deviations)[:, column].tolist(), variable.start or 0.0]
    return replace(variable, lower=min(values), upper=max(values), outer=(-np.inf, np.inf))
