"""What the flowsheets share: arcs, a converged base case, and a unit model as a simulator."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import idaes
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401 - registers the solver
from idaes.core import StateBlockData
from idaes.core.util.initialization import propagate_state
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.logger import ERROR
from pyomo.common.collections import ComponentSet
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import identify_variables
from pyomo.network import Arc, Port
from pyomo.util.calc_var_value import calculate_variable_from_constraint

_DEPTH = 4  # of the properties that follow one from another


@dataclass(frozen=True)
class Plant:
    """`base` returns a converged square model, in which `free` sets the decisions and the objective.

    `write` puts the true equations in the place of the base case's, and `hide` a black box.
    """

    hidden: str
    base: Callable[[], Any]
    free: Callable[[Any], None]
    hide: Callable[[Any], None]
    write: Callable[[Any], None] = lambda model: None

    def twin(self) -> Any:
        model = self.base()
        self.write(model)
        self.free(model)
        return model

    def with_unit(self) -> Any:
        model = self.base()
        self.hide(model)
        self.free(model)
        return model


def solve(model: Any, **options: Any) -> None:
    with LoggingIntercept():
        results = pyo.SolverFactory("pounce").solve(model, options={"tol": 1e-10, **options})
    if not pyo.check_optimal_termination(results):
        raise RuntimeError(f"'{model.name}' has not converged: {results.solver.message}")


def connect(flowsheet: Any, *paths: Sequence[Any]) -> None:
    """Join each path's neighbours. Each is a port, or a unit with one inlet and one outlet."""
    for path in paths:
        for first, second in pairwise(path):
            source = first if first.ctype is Port else first.outlet
            destination = second if second.ctype is Port else second.inlet
            name = f"to_{destination.parent_block().local_name}_{destination.local_name}"
            flowsheet.add_component(name, Arc(source=source, destination=destination))
    pyo.TransformationFactory("network.expand_arcs").apply_to(flowsheet.model())


def start(unit: Any) -> None:
    """Solve a unit whose inlets are fixed, from the state of the first in all its others."""
    states = [b for b in unit.block_data_objects() if isinstance(b, StateBlockData)]
    first = states[0].define_state_vars()
    for state in states:
        known = ComponentSet()
        for name, own in state.define_state_vars().items():
            known.update(own.values())
            for index in (index for index, variable in own.items() if not variable.fixed):
                own[index].value = first[name][index].value
        _compute_properties(state, known)
    solve(unit)


def initialise(unit: Any) -> None:
    """Likewise, by IDAES's own routine."""
    with idaes.temporary_config_ctx(), LoggingIntercept(module="idaes"):
        idaes.cfg.default_solver = "pounce"
        unit.initialize(outlvl=ERROR)


def _compute_properties(state: Any, known: Any) -> None:
    """Solve the equations that have one unknown, but for those of phase equilibrium."""
    equations = state.component_data_objects(pyo.Constraint, active=True)
    equations = [each for each in equations if "equilibrium" not in each.local_name]
    for _ in range(_DEPTH):
        for equation in equations:
            held = identify_variables(equation.body, include_fixed=False)
            if len(unknown := [variable for variable in held if variable not in known]) == 1:
                with contextlib.suppress(ArithmeticError, RuntimeError, ValueError):
                    calculate_variable_from_constraint(unknown[0], equation)
                known.update(unknown)


def converge(
    model: Any, units: Sequence[Any], passes: int = 3, first: Callable[[Any], None] = start
) -> None:
    """Go round the `units` one by one, and then solve the whole."""
    assert degrees_of_freedom(model) == 0
    for turn in range(passes):
        for unit in units:
            ports = list(unit.component_data_objects(Port, descend_into=False))
            inlets = [x for port in ports if port.sources() for x in port.iter_vars(fixed=False)]
            for variable in inlets:
                variable.fix()
            with LoggingIntercept():
                solve(unit) if turn else first(unit)
                for arc in (arc for port in ports for arc in port.dests()):
                    propagate_state(arc)
            for variable in inlets:
                variable.unfix()
    solve(model)


def set_stream(port: Any, stream: dict[str, dict[Any, float]], fix: bool = True) -> None:
    for name, values in stream.items():
        for index, value in values.items():
            port.vars[name][index].set_value(value, skip_validation=True)
            port.vars[name][index].fixed = fix


def stream_of(port: Any) -> dict[str, dict[Any, float]]:
    return {name: {i: pyo.value(x) for i, x in own.items()} for name, own in port.vars.items()}


def release(variable: Any, lower: float, upper: float) -> None:
    variable.unfix()
    variable.bounds = lower, upper
