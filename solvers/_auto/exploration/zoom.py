"""Keeping the search at the scale of the answer, where bounds are far wider than that.

A variable with loose bounds is searched as if it had none, until simulations show that it is as
large as they are. One whose best value turns out tiny beside its bounds goes the other way.
"""

import math
from dataclasses import replace

import numpy as np

from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.loose import boxed
from pysurrogate.solvers._search import Search

FILLS = 1e-2  # of its outer range: a variable as large as that is searched over all of it
_TINY = 1e-3  # of its range: a descent does not resolve a variable that is smaller
_ZERO = 1e-11  # of its outer range: one that is smaller still is zero
_DWARFED = 1e3  # times the best objective, by which the first points must lie above it


def has_box(variable: Variable) -> bool:
    """Return whether the variable is searched locally, although it has both bounds."""
    return not variable.bounded and bool(np.isfinite(variable.limits).all())


def width(variable: Variable) -> float:
    return float(np.ptp(variable.limits))


def widen(search: Search, columns: list[int]) -> bool:
    """Search these columns between their bounds, and those whose best value fills them."""
    variables = search.space.variables
    if search.best:
        values = np.abs(search.best.values)
        columns = [*columns, *(j for j, v in enumerate(variables) if values[j] > FILLS * width(v))]
    if changed := {j: boxed(variables[j]) for j in columns if has_box(variables[j])}:
        search.resize(changed)
    return bool(changed)


def narrow(search: Search) -> bool:
    """Search the variables whose best values are tiny beside their ranges at their own scale."""
    space, best = search.space, search.best
    if best is None or not search.usable:
        return False
    rise = float(np.median([abs(point.objective - best.objective) for point in search.usable[:9]]))
    is_dwarfed = not best.feasible or rise > _DWARFED * abs(best.objective)
    changed = {}
    for column, (variable, value) in enumerate(zip(space.variables, best.values.tolist())):
        lower, upper = variable.limits
        if variable.discrete or variable.log or not lower < upper or math.isinf(upper - lower):
            continue
        span = float(space.width[column])
        is_on_bound = min(value - lower, upper - value) < _ZERO * span
        size = abs(value) or _TINY**2 * span
        is_unresolved = _ZERO * (upper - lower) < size < _TINY * span
        if is_unresolved and (is_dwarfed or not is_on_bound):
            changed[column] = replace(
                variable,
                lower=lower if abs(lower) < size / _TINY else -math.inf,
                upper=upper if abs(upper) < size / _TINY else math.inf,
                outer=(lower, upper),
                start=value,
                size=size,
            )
    if changed:
        search.resize(changed)
        search.forget_far()
    return bool(changed)
