"""Points as plain records, in the user's names and units."""

from typing import Any

import numpy as np
from pyomo.core import BooleanVar

from pysurrogate._analysis.elastic import BOUNDS
from pysurrogate._analysis.flat import finite
from pysurrogate._analysis.problem import Problem
from pysurrogate._simulation.journal import Record
from pysurrogate.solvers._search import Point

_LISTED = 50  # variables and constraints in a summary
_ACTIVE = 1e-4  # a slack below this share of a constraint's usual size counts as none


def point_record(problem: Problem, point: Point) -> Record:
    return {
        "kind": "point",
        "simulations": [s.id for s in point.simulations.values() if s.id is not None],
        "origin": point.origin,
        "objective": finite(problem.flat.sign * point.objective),
        "violation": finite(point.violation),
        "feasible": point.feasible,
    }


def answer_record(problem: Problem, point: Point, others: list[Point], whole: bool) -> Record:
    """Return the fields of an `Answer`. Unless `whole`, hidden variables are cut to a few."""
    assert point.assessment is not None
    flat, assessment = problem.flat, point.assessment
    hidden = sorted(problem.plan.hidden, key=lambda number: not flat.variables[number].discrete)
    shown = dict.fromkeys(
        [*problem.plan.searched, *hidden[:_LISTED], *list(problem.plan.definitions)[:_LISTED]]
    )
    values = {
        number: value
        for number, value in user_values(problem, point).items()
        if whole or number in shown
    }
    names = [*problem.names[0], *problem.names[1]]
    excess = np.nan_to_num(
        np.append(assessment.inequalities, np.abs(assessment.equalities)), nan=np.inf, posinf=np.inf
    )
    worst = [i for i in np.argsort(-excess)[:10] if excess[i] > problem.tolerance]
    units = {unit.name: unit.simulator for unit in problem.units}
    return {
        "objective": finite(flat.sign * point.objective),
        "feasible": point.feasible,
        "violation": finite(point.violation),
        "variables": {flat.variables[number].name: value for number, value in values.items()},
        "units": {flat.variables[n].name: flat.variables[n].units for n in shown if n in values},
        "inputs": {
            name: dict(zip(units[name].inputs, s.inputs)) for name, s in point.simulations.items()
        },
        "outputs": {
            name: dict(zip(units[name].outputs, s.outputs or ()))
            for name, s in point.simulations.items()
        },
        "active": _active(problem, point, others)[:_LISTED],
        "violated": {names[i]: finite(float(excess[i])) for i in worst},
    }


def user_values(problem: Problem, point: Point) -> dict[int, Any]:
    """Return the values of the working variables that stand for the user's."""
    assert point.assessment is not None
    flat = problem.flat
    return {
        number: value > 0.5
        if flat.sources[number].ctype is BooleanVar
        else flat.variables[number].typed(value)
        for number, value in enumerate(point.assessment.values.tolist())
        if flat.sources[number] is not None and np.isfinite(value)
    }


def _active(problem: Problem, point: Point, others: list[Point]) -> list[str]:
    assert point.assessment is not None
    usual = np.abs(
        [other.assessment.inequalities for other in (point, *others[:20]) if other.assessment]
    ).mean(axis=0)
    tight = np.abs(point.assessment.inequalities) <= np.maximum(
        _ACTIVE * usual, 10 * problem.tolerance
    )
    names = [name for name, is_tight in zip(problem.names[0], tight) if is_tight and name != BOUNDS]
    space = problem.space
    for side, bounds in (("lower", space.low), ("upper", space.high)):
        at_bound = (np.abs(point.z - bounds) < 1e-7) & (space.upper - space.lower != space.integer)
        names += [f"{side} bound of {space.names[column]}" for column in np.flatnonzero(at_bound)]
    return list(dict.fromkeys(names))
