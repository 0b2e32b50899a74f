"""Solving the working model with a Pyomo solver, discrete choices included."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from pysurrogate._algebra.scaled import ScaledModel
from pysurrogate._problem.working_model import WorkingModel
from pysurrogate._types import Array
from pysurrogate.errors import OptionError

Ranges = dict[int, tuple[float, float]]
Solution = tuple[float, Array]  # the objective and every variable's value

_SELECTIONS = 32  # choices of disjuncts tried in one solve, those nearest the start first
_NODES = 60  # of our own branch and bound
_MANY_INTEGERS = 8  # from here on SCIP chooses them
_SCIP_SECONDS = 10
_RESOLUTION = 1e-9  # of a size: what a solver can tell apart
# The gap to the bounds has its own tolerance, as the solver scales a penalised objective down.
_INTERIOR_POINT = {
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "bound_relax_factor": 0,
    "max_iter": 300,
    "compl_inf_tol": 1e-11,
}


def find_solver(choice: Any) -> Any:
    """Return the Pyomo solver that the option `subsolver` names or is."""
    if hasattr(choice, "solve"):
        return choice
    name = choice or "pounce"
    if name == "pounce":
        import pyomo_pounce  # noqa: F401, PLC0415 - registers the solver, and is slow to import
    with LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(name)
        if name == "surrogate" or not solver.available(exception_flag=False):
            raise OptionError(
                f"The subsolver {name!r} is not installed. Leave it out to use 'pounce'."
            )
    if name in ("pounce", "ipopt"):
        solver.options.update(_INTERIOR_POINT)
    return solver


class Subsolver:
    """Minimises the goal of a scaled model. Values and ranges are in the user's units."""

    def __init__(self, working: WorkingModel, scaled: ScaledModel, solver: Any) -> None:
        self.working, self.scaled, self.solver = working, scaled, solver
        self.guards = sorted(
            {r.guard for r in working.rules if r.guard is not None}.union(*working.choices)
        )
        guards = set(self.guards)
        self.discrete = [
            n for n, v in enumerate(working.variables) if v.discrete and n not in guards
        ]
        discrete = guards.union(self.discrete)
        rules = list(enumerate(working.rules))
        # The places of the rules on guards alone, and of those that choices can switch off.
        self.logic = [place for place, rule in rules if guards.issuperset(rule.variables)]
        self.switched = [
            place
            for place, rule in rules
            if rule.variables and (rule.guard is not None or discrete.issuperset(rule.variables))
        ]

    def solve(self, start: Array, ranges: Ranges) -> Array | None:
        """Return every variable's value at a local optimum, with some held to `ranges`."""
        ranges = self._own([*self.guards, *self.discrete]) | ranges
        best = None
        try:
            for selection in itertools.islice(self._selections(start, ranges), _SELECTIONS):
                found = self._branch(
                    start, ranges | selection, math.inf if best is None else best[0]
                )
                best = found or best
        finally:
            self._restrict(self._own(ranges), fix=False)
        return None if best is None else best[1]

    def proves_infeasible(self, start: Array) -> bool:
        """Return whether SCIP proves in a short time that no choice of disjuncts is feasible."""
        ranges = self._own([*self.guards, *self.discrete])
        try:
            return all(
                tried < _SELECTIONS
                and (
                    not self._prepare(start, ranges | selection)
                    or self._scip(self.discrete, seconds=3) == pyo.TerminationCondition.infeasible
                )
                for tried, selection in enumerate(self._selections(start, ranges))
            )
        finally:
            self._restrict(ranges, fix=False)

    def _own(self, numbers: Iterable[int]) -> Ranges:
        return {
            n: (self.working.variables[n].lower, self.working.variables[n].upper) for n in numbers
        }

    def _selections(self, start: Array, ranges: Ranges) -> Iterator[Ranges]:
        """Yield the values of the guards that the logic allows, fewest changes first."""
        queue: list[tuple[int, int, tuple[int, ...]]] = [(0, 0, ())]
        while queue:
            changes, _, values = heapq.heappop(queue)
            selection: Ranges = {guard: (value, value) for guard, value in zip(self.guards, values)}
            self._restrict({guard: ranges[guard] for guard in self.guards} | selection, fix=False)
            if not all(self._may_hold(place, selection) for place in self.logic):
                continue
            if len(values) == len(self.guards):
                yield selection
                continue
            guard = self.guards[len(values)]
            for value in {round(ranges[guard][0]), round(ranges[guard][1])}:
                changed = int(value != (start[guard] > 0.5))
                heapq.heappush(queue, (changes + changed, -len(values), (*values, value)))

    def _may_hold(self, place: int, ranges: Ranges) -> bool:
        rule, body = self.working.rules[place], self.scaled.bodies[place]
        if rule.guard is not None and ranges.get(rule.guard) != (1, 1):
            return True
        lower, upper = compute_bounds_on_expr(body) if rule.variables else (body, body)
        size = self.scaled.rule_sizes[place]
        return not (
            (lower is not None and lower > rule.upper / size + _RESOLUTION)
            or (upper is not None and upper < rule.lower / size - _RESOLUTION)
        )

    def _branch(self, start: Array, ranges: Ranges, ceiling: float) -> Solution | None:
        """Return the best solution below `ceiling`, by depth-first branch and bound."""
        best, stack = None, [(-math.inf, start, ranges)]
        open_ = [n for n in self.discrete if ranges[n][0] < ranges[n][1]]
        if len(open_) >= _MANY_INTEGERS and (chosen := self._choose(start, ranges, open_)):
            stack = [(-math.inf, start, ranges | chosen)]
        for _ in range(_NODES):
            while stack and stack[-1][0] >= ceiling:
                stack.pop()
            if not stack:
                break
            _, start, ranges = stack.pop()
            if (found := self._relaxed(start, ranges)) is None or found[0] >= ceiling:
                continue
            value, values = found
            brackets = {
                n: self._bracket(n, values[n]) for n in self.discrete if ranges[n][0] < ranges[n][1]
            }
            if not brackets:
                best, ceiling = found, value - _RESOLUTION
                continue
            gaps = {
                n: min(values[n] - low, high - values[n]) / (high - low or 1)
                for n, (low, high) in brackets.items()
            }
            number = max(gaps, key=gaps.__getitem__)
            if gaps[number] < 1e-6:
                nearest = {
                    n: min(ends, key=lambda end: abs(end - values[n]))
                    for n, ends in brackets.items()
                }
                stack.append((-math.inf, values, ranges | {n: (v, v) for n, v in nearest.items()}))
                continue
            low, high = brackets[number]
            halves = [(ranges[number][0], low), (high, ranges[number][1])]
            if values[number] - low < high - values[number]:
                halves.reverse()
            stack += [
                (value, values, ranges | {number: half}) for half in halves if half[0] <= half[1]
            ]
        return best

    def _bracket(self, number: int, value: float) -> tuple[float, float]:
        """Return the allowed values on either side of `value`."""
        if catalogue := self.working.variables[number].catalogue:
            place = int(np.searchsorted(catalogue, value))
            return catalogue[max(place - 1, 0)], catalogue[min(place, len(catalogue) - 1)]
        return math.floor(value), math.ceil(value)

    def _choose(self, start: Array, ranges: Ranges, numbers: list[int]) -> Ranges:
        """Return SCIP's values for the integer variables, or nothing if it finds none in time."""
        integers = [number for number in numbers if self.working.variables[number].integer]
        if (
            not integers
            or not self._prepare(start, ranges)
            or self._scip(integers, _SCIP_SECONDS, load=True) is None
        ):
            return {}
        values = {number: round(self.scaled.handles[number].value) for number in integers}
        return {number: (value, value) for number, value in values.items()}

    def _scip(self, integers: list[int], seconds: float, load: bool = False) -> Any:
        handles = [self.scaled.handles[n] for n in integers if self.working.variables[n].integer]
        try:
            for handle in handles:
                handle.domain = pyo.Integers
            with LoggingIntercept(module="pyomo"):
                options = {"limits/nodes": 2000, "limits/gap": 1e-6}
                solver = pyo.SolverFactory("scip_direct")
                results = solver.solve(
                    self.scaled.model, load_solutions=False, timelimit=seconds, options=options
                )
                if load:
                    if not len(results.solution):
                        return None
                    results.solver.status = pyo.SolverStatus.ok
                    self.scaled.model.solutions.load_from(results)
            return results.solver.termination_condition
        except Exception:  # SCIP lacks some functions; the caller has a fallback
            return None
        finally:
            for handle in handles:
                handle.domain = pyo.Reals

    def _relaxed(self, start: Array, ranges: Ranges) -> Solution | None:
        if not self._prepare(start, ranges):
            return None
        model = self.scaled.model
        try:
            with LoggingIntercept(module="pyomo"):
                results = self.solver.solve(model, load_solutions=False)
                if not pyo.check_optimal_termination(results) and not _nearly_solved(results):
                    return None
                results.solver.status = pyo.SolverStatus.ok
                model.solutions.load_from(results)
                model.solutions.clear()
                return float(pyo.value(model.goal)), self._values(ranges)
        except Exception:  # a failed subproblem is a normal event, and the caller has a fallback
            return None

    def _prepare(self, start: Array, ranges: Ranges) -> bool:
        """Set values, bounds and the rules in force. Return whether those left constant hold."""
        self.scaled.load(start)
        self._restrict(ranges, fix=True)
        for place in self.switched:
            rule, constraint = self.working.rules[place], self.scaled.constraints[place]
            constant = all(self.scaled.handles[number].fixed for number in rule.variables)
            if constant and not self._may_hold(place, ranges):
                return False
            chosen = rule.guard is None or ranges[rule.guard] == (1, 1)
            constraint.activate() if chosen and not constant else constraint.deactivate()
        return True

    def _restrict(self, ranges: Ranges, fix: bool) -> None:
        for number, (lower, upper) in ranges.items():
            self.scaled.restrict(number, lower, upper, fix)

    def _values(self, ranges: Ranges) -> Array:
        """Return the solution, with no value outside its range by rounding or a solver's leeway."""
        limits = self._own(range(len(self.working.variables))) | ranges
        return np.clip(self.scaled.values(), *np.array(list(limits.values())).T)


def _nearly_solved(results: Any) -> bool:
    """Return whether the solver stopped early at a point that is worth checking."""
    ending = pyo.TerminationCondition
    stopped = results.solver.termination_condition in (
        ending.optimal,
        ending.feasible,
        ending.maxTimeLimit,
        ending.minStepLength,
    )
    # Ipopt and its ports report a step too short for rounding as they do their limit of iterations.
    stopped |= "toosmall" in str(results.solver.message).replace(" ", "").lower()
    return stopped and len(results.solution) > 0
