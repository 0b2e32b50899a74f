"""The constraints that need no simulation, as the region in which simulations may be made."""

from dataclasses import replace

from pysurrogate._algebra.flow import Flow, bound_rules
from pysurrogate._algebra.region import Region
from pysurrogate._declaration.block import UnitBlock
from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.plan import Plan
from pysurrogate._problem.problem import read_units
from pysurrogate._problem.space import Space
from pysurrogate._problem.working_model import PlacedUnit, Rule, WorkingModel


def known_region(working: WorkingModel, plan: Plan, space: Space) -> Region:
    """Return the region of the rules that follow from the searched variables alone."""
    rules = [
        rule
        for rule in (*plan.rules, *bound_rules(working, plan.definitions))
        if is_known(plan, rule) and rule.choice not in space.choices  # which the space keeps itself
    ]
    return Region(space, Flow(working, plan, rules) if rules else None)


def input_region(working: WorkingModel, variables: list[Variable], unit: PlacedUnit) -> Region:
    """Return the region of a unit's distinct input variables, with the bounds of `variables`."""
    searched = list(dict.fromkeys(unit.inputs))
    labelled = {
        number for number, (_, label) in zip(unit.inputs, unit.columns) if label is not None
    }
    space = Space(
        [replace(variables[n], choice=variables[n].choice * (n in labelled)) for n in searched]
    )
    return known_region(working, Plan(working, variables, searched=searched), space)


def unit_region(block: UnitBlock) -> tuple[PlacedUnit, Region]:
    """Return a unit of the user's model, and its `input_region`."""
    working, (unit,), variables = read_units([block])
    return unit, input_region(working, variables, unit)


def is_known(plan: Plan, rule: Rule) -> bool:
    return plan.is_known(rule.variables + ([] if rule.guard is None else [rule.guard]))
