"""The points that a journal and the user's data already hold."""

import math
from collections.abc import Iterator

import numpy as np

from pysurrogate._analysis.problem import Problem
from pysurrogate._analysis.space import Array
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._simulation.simulator import Simulation


def is_direct(problem: Problem) -> bool:
    """Return whether a simulation's inputs alone say which point it was made for."""
    unit = problem.units[0]
    return len(problem.units) == 1 and set(problem.plan.searched) <= set(unit.inputs)


def earlier_points(problem: Problem, ledger: Ledger) -> Iterator[tuple[Array, Simulation | None]]:
    """Yield the searched values of earlier points that today's model allows.

    With each comes the row that it was read from, or `None` if it was recorded as asked.
    """
    space, unit = problem.space, problem.units[0]
    rows: list[Simulation | None] = []
    table = []
    if is_direct(problem):
        places = [unit.varying[unit.inputs.index(number)] for number in problem.plan.searched]
        rows += ledger[unit].simulations
        table += [[row.inputs[place] for place in places] for row in ledger[unit].simulations]
    for record in ledger.records:
        if record["kind"] == "asked" and record["values"].keys() >= set(space.names):
            rows.append(None)
            table.append([record["values"][name] for name in space.names])
    values = np.array(table, dtype=float).reshape(len(table), space.size)
    allowed = space.allows(values) & (problem.region.violation(values) <= problem.tolerance)
    for index in np.flatnonzero(allowed):
        yield values[index], rows[index]


def same_inputs(row: Simulation, inputs: tuple[object, ...]) -> bool:
    """Return whether inputs that the algebra has computed are the row's, but for rounding."""
    return row.inputs == inputs or all(
        ours == theirs
        or (isinstance(ours, float) and math.isclose(ours, theirs, rel_tol=1e-12, abs_tol=1e-14))
        for ours, theirs in zip(inputs, row.inputs)
    )


def start_values(problem: Problem) -> Array | None:
    """Return the variables' current values, with those unset at mid-range, if they are allowed."""
    space = problem.space
    starts = np.array([variable.start for variable in space.variables], dtype=float)
    if space.size and np.isnan(starts).all():
        return None
    values = np.where(np.isnan(starts), space.to_values(np.full(space.size, 0.5)), starts) + 0.0
    return (
        values
        if space.allows(values) and problem.region.violation(values) <= problem.region.tolerance
        else None
    )
