"""Start values from the algebra, for searched variables that have neither bounds nor a start."""

from dataclasses import replace

import numpy as np

from pysurrogate._algebra.penalty import PenaltyProblem
from pysurrogate._declaration.variable import Variable, family
from pysurrogate._problem.problem import Problem

_ZERO = 1e-4  # of a variable's size: what an interior-point solver leaves of a least square
_PUSH = 0.01  # of its size, by which a start lies inside a bound, where a simulator may fail


def from_algebra(problem: Problem, penalty: PenaltyProblem) -> dict[int, Variable]:
    """Take the values nearest zero, with the outputs at zero and the other inputs at their starts.

    A variable is then as large as the largest of those with its name, such as one state over time.
    """
    space, searched, sizes = problem.space, problem.plan.searched, problem.sizes
    numbers = [searched[column] for column in problem.unstarted]
    guess, reach = sizes.typical.copy(), sizes.variables[numbers]
    links = dict.fromkeys(sizes.outputs, 0.0)
    links |= {number: guess[number].item() for number in searched if number not in numbers}
    handles = [problem.working.handles[number] for number in numbers]
    nearness = sum((handle / size) ** 2 for handle, size in zip(handles, reach.tolist()))
    if (found := penalty.solve(guess, links, {}, nearness)) is None:
        return {}
    values = np.where(np.abs(found[numbers]) > _ZERO * reach, found[numbers], 0.0)
    families = [family(space.names[column]) for column in problem.unstarted]
    started = {}
    for column, name, value in zip(problem.unstarted, families, values.tolist()):
        variable = space.variables[column]
        size = float(np.abs(values[np.equal(families, name)]).max()) or variable.size or 1.0
        margin = _PUSH * size * (not variable.integer)
        value = min(max(value, variable.lower + margin), variable.upper - margin)
        started[column] = replace(variable, start=value, size=size)
    return started
