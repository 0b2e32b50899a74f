"""What a simulator states of its inputs: their limits and starts, and the digits that it gets.

A rounded input that the equations leave free is *stepped*: the search keeps it to its field's values.
Any other is rounded as it is sent.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from pysurrogate._declaration.rounding import SAME, Rounding, coarsest
from pysurrogate._declaration.variable import Variable, finite
from pysurrogate._measures import RATIO
from pysurrogate._problem.roles import Roles, Stage
from pysurrogate._problem.space import Space
from pysurrogate._problem.state import has_wide_bounds
from pysurrogate._problem.structure import likelihoods, matching
from pysurrogate._problem.working_model import PlacedUnit, Rule, WorkingModel
from pysurrogate.errors import ModelError, _warn

_NONE = -math.inf, math.inf
_LEAST_STEPS = 10  # of a field, over its variable's range
_MOST_CHANGE = 0.01  # of a constant, by its field
_PROBES = np.linspace(0, 1, 1001)[:, None]  # of a range
_FLAT = ("Expr_if", "floor", "ceil", "max", "min")
_WANTED = 10  # added to the cost of solving for a rounded input; no likelihood comes near it


def constant_input(value: Any, stated: Variable, place: str) -> Any:
    """Return a constant as its simulator gets it."""
    if isinstance(value, str):
        return value
    if not stated.lower <= value <= stated.upper:
        raise ModelError(f"The {place} is {value:g}, but {_allowed(stated)}.")
    if not stated.rounding:
        return value
    sent = stated.rounding(value)
    told = f"The {place} is {value:.10g}, but {stated.rounding.field} sends it as {sent:.10g}."
    if abs(sent - value) > _MOST_CHANGE * abs(value):
        raise ModelError(f"{told} Give it more digits, or round the value.")
    if abs(sent - value) > SAME * abs(value):
        _warn(f"{told} The results are those of that value.")
    return sent


def take_stated(
    working: WorkingModel, number: int, stated: Variable, guard: int | None, place: str
) -> None:
    """Keep an input within the stated limits wherever its unit runs, and start it there if need be."""
    own = working.variables[number]
    lower, upper = max(own.lower, stated.lower), min(own.upper, stated.upper)
    if number in working.uncertain or (stated.start is None and stated.limits == _NONE):
        return
    if lower > upper and own.lower <= own.upper:
        raise ModelError(
            f"The {place} lies between {own.lower:g} and {own.upper:g}, but {_allowed(stated)}."
        )
    if guard is not None and (lower, upper) != (own.lower, own.upper):
        working.add_rule(f"limits of {place}", working.handles[number], *stated.limits, guard)
    elif own.catalogue:
        if not (allowed := tuple(value for value in own.catalogue if lower <= value <= upper)):
            raise ModelError(f"The {place} has no value that suits, as {_allowed(stated)}.")
        own = replace(own, lower=allowed[0], upper=allowed[-1], catalogue=allowed)
    else:
        own = replace(own, lower=lower, upper=upper)
    own = replace(own, units=own.units or stated.units.removesuffix(RATIO))
    if own.start is None and stated.start is not None and lower <= stated.start <= upper:
        own = replace(own, start=stated.start)
    working.variables[number], handle = own, working.handles[number]
    handle.bounds = finite(own.lower), finite(own.upper)
    handle.set_value(own.start, skip_validation=True)


def roundings_of(working: WorkingModel) -> dict[int, Rounding]:
    """Return the rounding of each variable that some unit gets with few digits."""
    found: dict[int, list[Rounding]] = {}
    for _, _, number, rounding in _rounded_inputs(working):
        found.setdefault(number, []).append(rounding)
    return {number: own for number, each in found.items() if (own := coarsest(each))}


def with_steps(
    working: WorkingModel, variables: list[Variable], roles: Roles | None = None
) -> list[Variable]:
    """Return the variables with each stepped one's rounding, after checking that all fields suffice."""
    if not (roundings := roundings_of(working)):
        return variables
    decided = {
        n: own for n, own in roundings.items() if not roles or roles.stage(n) == Stage.DECIDED
    }
    stepped, variables = _stepped(working, variables, decided), list(variables)
    for unit, name, number, rounding in _rounded_inputs(working):
        # Bounds that are derived for what follows from others may be narrow for no fault of the field.
        variable = (variables if number in stepped else working.variables)[number]
        if number in stepped and not variable.bounded:
            fault = _at_start(variable, rounding)
        else:
            fault = _fault(working, number, variable, rounding)
        if fault:
            raise ModelError(
                f"For the input '{name}' of unit '{unit.name}', {rounding.field} is too coarse: it"
                f" {fault}. Give it more digits, or let the variable take only values that it keeps."
            )
    for number in stepped:
        own, rounding = variables[number], roundings[number]
        lower, upper = rounding.inwards(own.lower, own.upper)
        outer = rounding.inwards(*own.outer)
        if own.start is not None and own.limits[0] <= own.start <= own.limits[1]:
            own = replace(own, start=min(max(own.start, lower, outer[0]), upper, outer[1]))
        variables[number] = replace(own, lower=lower, upper=upper, outer=outer, rounding=rounding)
    return variables


def _allowed(stated: Variable) -> str:
    return f"its simulator allows only {stated.lower:g} to {stated.upper:g}"


def _rounded_inputs(working: WorkingModel) -> Iterator[tuple[PlacedUnit, str, int, Rounding]]:
    for unit in (unit for unit in working.units if unit.roundings):
        for (position, label), number in zip(unit.columns, unit.inputs):
            if label is None and (rounding := unit.roundings.get(position)):
                yield unit, unit.simulator.inputs[position], number, rounding


def _at_start(variable: Variable, rounding: Rounding) -> str:
    """Without a range, only its start tells a variable's scale."""
    start = variable.start or 0.0
    is_lost = abs(rounding(start) - start) > abs(start) / (2 * _LEAST_STEPS)
    return f"sends the start {start:.4g} as {rounding(start):g}" if is_lost else ""


def _fault(working: WorkingModel, number: int, variable: Variable, rounding: Rounding) -> str:
    """Return what the field does to the variable's values, if that is more than can be borne."""
    values = [x for parts in working.parts for x in parts.columns.get(number, ())]
    values += variable.catalogue
    if variable.integer and variable.bounded and not values:
        values = [variable.lower, variable.lower + 1, variable.upper - 1, variable.upper]
    if values or variable.discrete or not (variable.bounded and variable.lower < variable.upper):
        share = 0 if variable.integer else SAME
        changed = (x for x in map(float, values) if abs(rounding(x) - x) > share * abs(x))
        return next((f"sends {x:.10g} as {rounding(x):.10g}" for x in changed), "")
    space = Space([replace(variable, log=variable.log and variable.lower > 0)])
    probes = space.to_values(_PROBES)
    errors = np.abs(space.to_unit(rounding.nearest(probes)) - _PROBES)
    if errors.max() < (1 + SAME) / (2 * _LEAST_STEPS):
        return ""
    worst = float(probes[errors.argmax(), 0])
    return (
        f"has too few values from {variable.lower:g} to {variable.upper:g}, and sends {worst:.4g} as"
        f" {rounding(worst):g}"
    )


def _stepped(
    working: WorkingModel, variables: list[Variable], roundings: dict[int, Rounding]
) -> list[int]:
    """Return the rounded inputs that can be free all at once, and that follow from no output.

    Where equations leave a choice, they are solved for the variables with the finer fields.
    """
    given = {*working.uncertain, *(each.number for each in working.statistics)}
    given.update(number for unit in working.units for number in unit.outputs)
    may_move = [
        n not in given and not v.discrete and v.lower < v.upper for n, v in enumerate(variables)
    ]
    equalities = (r for r in working.rules if r.equality and not _only_switches_off(r))
    rules = [(rule, _outside_plateaus(working, rule)) for rule in equalities]
    costs = 1 + likelihoods(working)
    for number in roundings:  # one with a range of its own is more likely a decision than a stream
        own = working.variables[number]
        costs[number] += own.bounded and not has_wide_bounds(own)
    graph = nx.DiGraph()
    graph.add_edges_from(("given", number) for number in given)
    for number, rule in _solved_for(rules, costs * may_move).items():
        graph.add_edges_from((other, number) for other in rule.variables)
    following = nx.descendants(graph, "given")
    wanted = [number for number in roundings if may_move[number] and number not in following]
    for number in wanted:
        own = variables[number]
        step = roundings[number].step(np.array(own.upper if own.bounded else 0))
        costs[number] = _WANTED + min(float(step) / (own.upper - own.lower), 1)
    solved = _solved_for(rules, costs * may_move)
    return [number for number in wanted if number not in solved]


def _only_switches_off(rule: Rule) -> bool:
    return rule.guard is not None and len(rule.variables) == 1 and not rule.lower


def _outside_plateaus(working: WorkingModel, rule: Rule) -> list[int]:
    """Return the variables by which a rule can always be met, as no flat function holds them."""
    found, stack, seen = [], [rule.body], set()
    while stack:
        if id(part := stack.pop()) in seen:
            continue
        seen.add(id(part))
        if (number := working.number(part)) is not None:
            found.append(number)
        elif hasattr(part, "args") and part.getname() not in _FLAT:
            stack += part.args
    return found


def _solved_for(rules: list[tuple[Rule, list[int]]], costs: Any) -> dict[int, Rule]:
    """Return the cheapest of their variables for which to solve the rules. One of no cost is given."""
    matrix = sparse.lil_array((len(rules), len(costs)))
    for row, (_, numbers) in enumerate(rules):
        matrix[row, numbers] = costs[numbers]
    columns = matching(matrix, np.full(len(rules), matrix.sum() + 1)) if rules else []
    return {number: rule for number, (rule, _) in zip(columns, rules) if number is not None}
