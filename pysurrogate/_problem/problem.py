"""A Pyomo model, read once: what to search, and in which order its units are simulated."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from pysurrogate._declaration.arrays import LONG, element_names
from pysurrogate._declaration.block import UnitBlock
from pysurrogate._declaration.rounding import Rounding
from pysurrogate._declaration.variable import Variable
from pysurrogate._measures import RATIO
from pysurrogate._problem import bounds
from pysurrogate._problem.bounds import loosened
from pysurrogate._problem.plan import Plan
from pysurrogate._problem.reader import read_model
from pysurrogate._problem.roles import Roles, Stage
from pysurrogate._problem.sizes import Sizes
from pysurrogate._problem.space import Space
from pysurrogate._problem.squares import Squares, squares_of
from pysurrogate._problem.state import LARGE, State, has_wide_bounds
from pysurrogate._problem.stated import roundings_of, with_steps
from pysurrogate._problem.structure import Structure
from pysurrogate._problem.uncertainty import widen
from pysurrogate._problem.working_model import PlacedUnit, WorkingModel
from pysurrogate._types import Array
from pysurrogate.errors import ModelError


class Problem:
    """The working model, the plan of its evaluation, the search space, and the units in order.

    With `subsolver`, the plan leaves all that no unit sees to a Pyomo solver. `tolerance` is the
    user's absolute one, if there is one. With `loosen`, a variable with loose bounds is searched as if
    it had none. Under uncertainty it has `roles`, and a point is a design together with one draw.
    """

    def __init__(
        self,
        model: Any,
        tolerance: float | None = None,
        subsolver: bool = False,
        loosen: bool = False,
    ) -> None:
        self.working = working = _read(model)
        self.model, self.tolerance, self.loosen = model, tolerance, loosen
        if not working.units:
            raise ModelError(
                "The model has no active BlackBox and calls no ExternalFunction. Declare the "
                "simulator as a BlackBox, or solve the model with an ordinary solver."
            )
        for unit in working.units:
            unit.check_size()
        if working.is_base_case and not working.statistics:
            self.structure.check_square()
        if loosen:
            inputs = working.inputs
            working.variables[:] = [
                loosened(v, n in inputs) for n, v in enumerate(working.variables)
            ]
        widen(working)
        self.roles = Roles(working) if working.statistics else None
        self.contradiction: bounds.Infeasible | None = None  # which only a solver can confirm
        try:
            variables = bounds.tightened(working, tolerance)
        except bounds.Infeasible as reason:
            self.contradiction, variables = reason, list(working.variables)
        if loosen:  # a loose bound may have been written as a constraint
            variables = [loosened(variable, False) for variable in variables]
        for number in working.uncertain:
            variables[number] = working.variables[number]
        variables = variables if self.contradiction else with_steps(working, variables, self.roles)
        self.plan = plan = Plan(working, variables, subsolver=subsolver, roles=self.roles)
        self.explicit = plan.explicit
        self.units = [unit for stage in plan.stages for unit in stage]
        for number in plan.overgrown:
            variables[number] = working.variables[number]
        self.traces: set[int] = set()  # the streams that no trust region should hold back
        self.state = state = self._converged_start() if loosen and not self.roles else None
        if state:
            self._begin_at(state, variables)
        for number in plan.searched:
            variables[number] = self._searchable(number, variables)
        searched = {number: variables[number] for number in plan.searched}
        self.sizes = sizes = Sizes(working, searched, state if self.is_followed else None)
        self.unstarted: list[int] = []  # the columns whose starts the algebra is to give
        for column, number in enumerate(plan.searched):
            variable = variables[number]
            if not (variable.bounded or variable.start):
                variable = replace(variable, size=float(sizes.variables[number]))
            if not variable.bounded and variable.start is None:
                variable = replace(variable, start=variable.typed(sizes.typical[number]))
                self.unstarted += [] if self.roles else [column]
            variables[number] = variable
        self.space = Space([variables[number] for number in plan.searched])
        for unit in self.units:
            _describe(unit, working, variables)

    @property
    def noisy(self) -> bool:
        return any(unit.simulator.noisy for unit in self.units)

    @property
    def has_front(self) -> bool:
        """Whether there are several objectives."""
        return len(self.working.objectives) > 1

    @property
    def is_followed(self) -> bool:
        """Whether a subsolver follows the algebra from a converged start, which gives the sizes."""
        return self.state is not None and not self.explicit

    @property
    def has_long_outputs(self) -> bool:
        return any(len(unit.outputs) > LONG for unit in self.units)

    @property
    def most_inputs(self) -> int:
        """The number that vary in the largest unit."""
        return max(len(unit.varying) for unit in self.units)

    @cached_property
    def tears(self) -> list[int]:
        """Under uncertainty, the searched variables that equations determine anew for each draw."""
        roles, own = self.roles, (n for n in self.plan.searched if n not in self.working.uncertain)
        return [number for number in own if roles and roles.stage(number) == Stage.SIMULATED]

    @cached_property
    def roundings(self) -> dict[int, Rounding]:
        """Those of the inputs that some unit gets with few digits, unless they are discrete."""
        found = roundings_of(self.working).items()
        return {n: rounding for n, rounding in found if not self.working.variables[n].discrete}

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.working)

    @cached_property
    def squares(self) -> Squares | None:
        """The objective's residuals, if it has a `misfit` or squares that a simulation moves."""
        squares = None if self.roles else squares_of(self.working, self.plan.is_known)
        return squares if squares and (squares.simulated or squares.misfits.max() >= 0) else None

    @cached_property
    def decisions(self) -> list[int]:
        """The user's variables that the equations leave free, the likeliest to be meant so first."""
        return [n for n in self.structure.decisions() if self.working.sources[n] is not None]

    @cached_property
    def coupling_equalities(self) -> list[str]:
        """The equalities that only the right choice of inputs can meet: recycles, specifications."""
        plan = self.plan
        rules = [r for r in plan.rules if r.equality and r.guard is None]
        rules = [rule for rule in rules if not plan.is_known(rule.variables)]
        if not rules:
            return []
        # An equality that can have a hidden variable to itself is met whatever the inputs are.
        holds = sparse.lil_array((len(rules), len(self.working.variables)), dtype=bool)
        for row, rule in enumerate(rules):
            holds[row, plan.hidden_behind(rule.variables)] = True
        partners = maximum_bipartite_matching(holds.tocsr(), perm_type="column")
        if (partners >= 0).all():
            return []
        return [rules[row].name for row in np.argsort(partners >= 0, kind="stable")]

    @cached_property
    def signature(self) -> str:
        """A digest that changes whenever the model does."""
        working, laws = self.working, self.working.uncertain.items()
        parts = [
            [
                replace(v, start=None, lower=max(v.limits[0], v.floor), upper=v.limits[1])
                for v in working.variables
            ],
            [(str(r.body), r.lower, r.upper, r.guard, r.size) for r in working.rules],
            [(unit.name, unit.constants, unit.simulator.noisy) for unit in self.units],
            *((str(each.expression), each.size, self.tolerance) for each in working.objectives),
            # The records of a front go by these names, and in these senses.
            *((each.name, each.sign) for each in working.objectives if self.has_front),
            *((law.digest, column, working.variables[n].start) for n, (law, column) in laws),
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def in_user_senses(self, objectives: Array) -> dict[str, float]:
        """Return the objectives' values by name, as the user has written them."""
        return {o.name: o.sign * x for o, x in zip(self.working.objectives, objectives.tolist())}

    def resize(self, changed: Mapping[int, Variable]) -> None:
        """Lay out the space again, with other starts or sizes for the variables of some columns."""
        self.sizes.resize({self.plan.searched[j]: variable for j, variable in changed.items()})
        self.space = Space([changed.get(j, v) for j, v in enumerate(self.space.variables)])

    def inflow(self, number: int, values: Array) -> float | None:
        """Return what flows in a torn stream at these values of the other variables."""
        if (definition := self.plan.torn_definition(number)) is None:
            return None
        return float(np.nan_to_num(self.working.evaluated([definition.expression], values)[0]))

    def _converged_start(self) -> State | None:
        """Return the start of a flowsheet, if it is one to stay near.

        A small model's is only if it has no discrete hidden variables; and either equalities that only
        the right inputs can meet, or a recycled stream with wide bounds.
        """
        working, plan = self.working, self.plan
        if not (plan.hidden and sum(rule.equality for rule in working.rules) >= LARGE):
            is_wide = any(has_wide_bounds(working.variables[number]) for number in plan.fed_back())
            hides_discrete = any(working.variables[number].discrete for number in plan.hidden)
            if hides_discrete or not (is_wide or self.coupling_equalities):
                return None
        state = State(working)
        return state if state.is_converged else None

    def _begin_at(self, state: State, variables: list[Variable]) -> None:
        """Make streams of the inputs that equalities tie, and let traces below their floors."""
        working, plan = self.working, self.plan
        for number in range(len(variables)) if plan.hidden else ():
            if (own := state.without_floor(number, working.variables[number])).floor > 0:
                working.variables[number] = variables[number] = own
                working.handles[number].setlb(0)
        if plan.hidden:
            tied = working.in_equalities
        else:
            tied = {plan.searched[column] for column in plan.tied_columns()}
        reach = np.full(len(variables), np.inf)
        if plan.hidden and self.decisions:
            reach = state.reach(self.decisions)
        for number in working.inputs & tied & set(plan.searched):
            variables[number] = state.as_stream(number, variables[number], float(reach[number]))
            if variables[number].is_stream and state.is_trace[number] and state.values[number]:
                self.traces.add(number)

    def _searchable(self, number: int, variables: list[Variable]) -> Variable:
        variable = variables[number]
        if self.contradiction:  # so it lacks the bounds that would have been derived
            return replace(variable, log=variable.log and variable.lower > 0)
        owners = [f"unit '{unit.name}'" for unit in self.working.units if number in unit.inputs]
        bounds.check_log_scale(variable, owners[0] if owners else "the model")
        return variable


def _read(model: Any) -> WorkingModel:
    """Uncertain values that reach no statistic must not matter, and then keep their nominal ones."""
    working = read_model(model)
    if working.statistics and not working.uncertain:
        raise ModelError(
            f"The model has {working.statistics[0].name}, but nothing in it is uncertain. Declare"
            " what varies as pysurrogate.Uncertain, or leave the statistic out."
        )
    if working.statistics or not working.uncertain:
        return working
    Roles(working)
    return read_model(model, at_nominal=True)


def read_units(
    blocks: Sequence[UnitBlock],
) -> tuple[WorkingModel, list[PlacedUnit], list[Variable]]:
    """Return the model of one unit or of an indexed one's members, the units, and tightened bounds.

    The first also gets the samples of the other units that share its simulator.
    """
    working = read_model(blocks[0].model(), objective=False)
    named = {unit.name: unit for unit in working.units}
    for block in blocks:
        if block.name not in named:
            raise ModelError(f"Unit '{block.name}' is deactivated. Activate it first.")
    first, *_ = units = [named.pop(block.name) for block in blocks]
    first.samples += [s for unit in named.values() if unit.pool == first.pool for s in unit.samples]
    try:
        variables = bounds.tightened(working, None)
    except bounds.Infeasible as reason:
        raise ModelError(f"The model of unit '{first.name}' is infeasible: {reason}.") from None
    variables = with_steps(working, variables)
    for rule in working.rules:  # the units run only where their own disjunct holds
        rule.guard = None if rule.guard == first.guard else rule.guard
    for unit in units:
        _describe(unit, working, variables)
        # A fit is of all outputs, whatever the model uses so far. Only an array may have gaps.
        elements = element_names(unit.simulator.output_fields)
        unit.unused = frozenset(n for n in unit.unused if unit.simulator.outputs[n] in elements)
    return working, units, variables


def _describe(unit: PlacedUnit, working: WorkingModel, variables: list[Variable]) -> None:
    """Give the unit its variables, under the names that its simulator knows."""
    names = [(unit.simulator.inputs[position], label) for position, label in unit.columns]
    units = dict(zip(unit.simulator.inputs, unit.simulator.input_units))
    unit.input_variables = [
        replace(
            variables[number],
            name=name,
            log=name in unit.simulator.log_scale,
            units=units.get(name, variables[number].units).removesuffix(RATIO),
            choice="" if label is None else name,
            label=label,
            rounding=None,
        )
        for (name, label), number in zip(names, unit.inputs)
    ]
    for variable in unit.input_variables:
        if variable.log:
            bounds.check_log_scale(variable, f"unit '{unit.name}'")
    unit.output_variables = [
        Variable(name, *bounds.limits(working, target), units=working.variables[output].units)
        for name, output, target in zip(unit.simulator.outputs, unit.outputs, unit.targets)
    ]
