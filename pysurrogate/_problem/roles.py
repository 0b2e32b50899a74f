"""Under uncertainty: which variables follow each draw, and which are decided once.

Each equation is matched to the variable that it determines. That the same model could be solved for
others does not matter at fixed values, but here it changes what the model means.
"""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from scipy import sparse

from pysurrogate._declaration.laws import Interval
from pysurrogate._problem.structure import Equation, equations_of, matching
from pysurrogate._problem.working_model import PlacedStatistic, Rule, WorkingModel
from pysurrogate.errors import ModelError, _listed

# What speaks against an equation's determining a variable. Each outweighs all that follow.
_NOTHING = 10_000  # it determines none, and so limits them
_INPUT = 1_000  # that of a unit gives an input, as it must if a specification holds the output
_NOT_ALONE = 100  # the variable does not stand alone on a side
_NOTHING_ESTIMATED = 109  # an equation on a statistic rather limits a variable that has bounds
_BOUNDED = 10
_USED = 1  # an objective or an inequality uses it outside any statistic

_NAMED = 4  # variables in a message


class Stage(IntEnum):
    """From when on a variable has its value."""

    DECIDED = 0
    SIMULATED = 1  # with a draw, and the units' outputs
    ESTIMATED = 2  # with the statistics


class Roles:
    """`moving` variables depend on the draw. Raises if the model has no meaning under uncertainty."""

    def __init__(self, working: WorkingModel) -> None:
        self._working = working
        self._check_parts()
        self._given = {*working.uncertain, *(each.number for each in working.statistics)}
        self._equations = [e for e in equations_of(working) if not e.rule or e.rule.kind != "parts"]
        self._matched = self._matching(1)
        self._users = self._dependents(self._matched)
        self.moving = _reached(self._users, working.uncertain)
        outputs = {number for unit in working.units for number in unit.outputs}
        self._simulated = _reached(self._users, {*working.uncertain, *outputs})
        self._estimated = _reached(self._users, self._given - set(working.uncertain))
        pairs = zip(self._equations, self._matched)
        self._determined = {id(each.rule): number for each, number in pairs if number is not None}
        self._reach = {n: _reached(self._users, [n]) for n in working.uncertain}
        self._check_meaning()
        self._check_uses()
        for statistic in working.statistics:
            self._check_statistic(statistic)

    def stage(self, number: int) -> Stage:
        if number in self._estimated:
            return Stage.ESTIMATED
        return Stage.SIMULATED if number in self._simulated else Stage.DECIDED

    def stage_of(self, rule: Rule) -> Stage:
        return max(map(self.stage, rule.variables), default=Stage.DECIDED)

    def may_define(self, rule: Rule, number: int) -> bool:
        """Return whether the equality can be solved for the variable without changing any role."""
        is_own = id(rule) in self._determined or self.stage_of(rule) == Stage.DECIDED
        return is_own and number not in self._given and self.stage(number) == self.stage_of(rule)

    def closes(self, rule: Rule) -> bool:
        """Return whether the equality is solved anew for each draw."""
        return id(rule) in self._determined and self.stage_of(rule) == Stage.SIMULATED

    def _matching(self, order: int) -> list[int | None]:
        """Return the variable that each equation determines. Ties go by the variables' `order`."""
        working, equations, own = self._working, self._equations, self._own_costs()
        count, inputs = len(working.variables), working.inputs
        statistics = {each.number for each in working.statistics}
        costs, spare = sparse.lil_array((len(equations), count)), np.empty(len(equations))
        scale = count * len(equations)  # whole numbers, of which all ties together decide nothing
        for row, equation in enumerate(equations):
            is_estimated = not statistics.isdisjoint(equation.variables)
            for number in equation.variables:
                if number in own and not (is_estimated and number in inputs):
                    tie = number if order > 0 else count - number
                    costs[row, number] = 1 + scale * _cost(equation, number, own[number]) + tie
            spare[row] = 1 + scale * (_NOTHING_ESTIMATED if is_estimated else _NOTHING)
        return matching(costs, spare)

    def _own_costs(self) -> dict[int, int]:
        """Return them for the variables that any equation may determine."""
        working = self._working
        limits = (r for r in working.rules if not r.equality and r.kind != "bounds")
        used = {number for rule in limits if len(rule.variables) > 1 for number in rule.variables}
        used.update(*(working.variables_in(each.expression) for each in working.objectives))
        looked_up = {n for rule in working.rules if rule.kind == "parts" for n in rule.variables}
        return {
            n: _BOUNDED * v.bounded + _USED * (n in used)
            for n, v in enumerate(working.variables)
            if not (v.discrete or v.lower == v.upper or n in self._given or n in looked_up)
        }

    def _dependents(self, matched: list[int | None]) -> dict[int, list[int]]:
        users: dict[int, list[int]] = {}
        for equation, determined in zip(self._equations, matched):
            if determined is not None:
                for number in equation.variables:
                    users.setdefault(number, []).append(determined)
        return users

    def _check_parts(self) -> None:
        if noisy := [unit for unit in self._working.units if unit.simulator.noisy]:
            raise ModelError(
                f"Unit '{noisy[0].name}' is noisy, which a model under uncertainty cannot be. Make what"
                " varies an Uncertain input of it, and fix its random seed."
            )
        if guarded := [rule for rule in self._working.rules if rule.guard is not None]:
            raise ModelError(
                f"'{guarded[0].name}' belongs to a disjunction, an SOS or a complementarity, which a"
                " model under uncertainty cannot have. Write it with a Choice or with binary variables."
            )

    def _check_meaning(self) -> None:
        """Raise if nothing tells which of some variables follows the draws."""
        other = _reached(self._dependents(self._matching(-1)), self._working.uncertain)
        if names := self._names(self.moving ^ other):
            raise ModelError(
                f"The equations leave open which of {names} follow each draw, and which are decided"
                " once. Write each that follows alone on one side of its equation, or give bounds"
                " only to those that are decided."
            )

    def _check_uses(self) -> None:
        working = self._working
        for each in working.objectives:
            if cause := self._cause(working.variables_in(each.expression)):
                raise ModelError(
                    f"Objective '{each.name}' {cause} Minimise or maximise a statistic of it, such as"
                    " risk.mean(...) or risk.worst(...)."
                )
        for rule in working.rules:
            is_limit = rule.kind != "bounds" and id(rule) not in self._determined
            if is_limit and (cause := self._cause(rule.variables)):
                cure = (
                    "No variable is left to follow the draws and keep it true. Free one, or write it"
                    " for a statistic such as risk.mean(...)."
                    if rule.equality
                    else "Say at which draws it must hold: with risk.probability(...) >= 0.99,"
                    " risk.quantile(...), risk.worst(...) or risk.mean(...)."
                )
                raise ModelError(f"Constraint '{rule.name}' {cause} {cure}")
        for unit in working.units:
            if not self._estimated.isdisjoint(unit.inputs):
                raise ModelError(
                    f"An input of unit '{unit.name}' depends on a statistic, which is known only"
                    " after the simulations. Give the unit a variable, and limit that by the statistic."
                )

    def _cause(self, numbers: list[int]) -> str:
        """Return in words how these variables depend on the draw, if any does."""
        if not (moving := self.moving.intersection(numbers)):
            return ""
        behind = [number for number, reached in self._reach.items() if reached & moving]
        through = self._names(moving - set(behind))
        return (
            f"depends on the uncertain {self._names(behind)}"
            f"{f', through {through},' if through else ''} outside any statistic."
        )

    def _check_statistic(self, statistic: PlacedStatistic) -> None:
        name, uncertain = statistic.name, self._working.uncertain
        if statistic.operand in self._estimated:
            raise ModelError(
                f"{name} holds another statistic. Put a variable in the place of the inner one, and"
                " limit that by it."
            )
        laws = {n: uncertain[n][0] for n, own in self._reach.items() if statistic.operand in own}
        if statistic.kind == "worst":
            if names := self._names(n for n, law in laws.items() if not law.is_bounded):
                raise ModelError(
                    f"{name} has no finite value, as the distribution of {names} has no bounds. Use"
                    " risk.quantile with a level such as 0.999, or give bounds=(lower, upper)."
                )
        elif names := self._names(n for n, law in laws.items() if isinstance(law, Interval)):
            raise ModelError(
                f"{name} needs chances, but {names} has only bounds. Use risk.worst, or give a"
                " distribution such as scipy.stats.uniform(lower, upper - lower)."
            )

    def _names(self, numbers: Iterable[int]) -> str:
        """Return those of the user's variables and uncertain values among these."""
        working = self._working
        own = (
            n for n in sorted(numbers) if working.sources[n] is not None or n in working.uncertain
        )
        return _listed([f"'{working.variables[number].name}'" for number in own], _NAMED)


def _cost(equation: Equation, number: int, own: int) -> int:
    if equation.rule:
        return own + _NOT_ALONE * (number not in equation.rule.alone)
    return 0 if number == equation.variables[0] else own + _INPUT


def _reached(users: dict[int, list[int]], sources: Iterable[int]) -> set[int]:
    reached = set(sources)
    waiting = list(reached)
    while waiting:
        new = set(users.get(waiting.pop(), ())) - reached
        reached |= new
        waiting += new
    return reached
