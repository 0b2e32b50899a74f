"""How the residuals of a sum of squares follow the parameters, along all constraints that bind."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from pysurrogate._algebra.flow import Flow, Respond, bound_rules
from pysurrogate._problem.problem import Problem
from pysurrogate._types import Array

_BINDS = 1e-6  # of its variation, within which an inequality or a bound holds a point back


@dataclass(frozen=True)
class Slopes:
    """Each table has a row for each direction in which the point is free to move."""

    residuals: Array  # their values
    of_residuals: Array
    of_variables: Array  # of all working variables
    binding: list[str]  # the inequalities, other than the free variables' own bounds
    on_bound: list[int]  # the variables


class Sensitivity:
    def __init__(self, problem: Problem) -> None:
        assert problem.squares is not None
        working, plan = problem.working, problem.plan
        self._problem, self._free = problem, [*plan.searched, *plan.hidden]
        self._count = len(problem.squares.bases)
        self._roots = np.sqrt(problem.squares.weights)
        rules = [*plan.rules, *bound_rules(working, plan.definitions)]
        # Through the tape's objectives come the residuals, and then all variables.
        wanted = [*problem.squares.bases, *working.handles]
        self._flow = Flow(working, plan, rules, wanted, plan.stages, given=self._free)

    def at(
        self, values: Array, respond: Respond, others: Collection[Respond] = ()
    ) -> tuple[Slopes, list[Array]]:
        """Return the slopes under the units' tangents; and those of the residuals under `others`."""
        variables = [self._problem.working.variables[number] for number in self._free]
        own, sizes = values[self._free], self._problem.sizes.variables[self._free]
        limits = np.reshape([variable.limits for variable in variables], (-1, 2))
        scales = np.where([variable.log for variable in variables], np.abs(own), sizes)
        gaps = np.abs(limits - own[:, None]).min(axis=1)
        is_discrete = np.array([variable.discrete for variable in variables], dtype=bool)
        is_on_bound = (gaps <= _BINDS * scales) & ~is_discrete
        moves = scales * ~(is_discrete | is_on_bound)

        at, by = self._flow.tangent(own, moves, respond)
        steepness = np.linalg.norm(by.inequalities, axis=0)
        binds = (at.inequalities >= -_BINDS * steepness) & (steepness > 0)
        free = _free_directions(moves > 0, by.equalities, by.inequalities[:, binds])
        rules = self._flow.rules.inequalities
        slopes = Slopes(
            at.objectives[: self._count] * self._roots,
            free @ by.objectives[:, : self._count] * self._roots,
            free @ by.objectives[:, self._count :],
            list(dict.fromkeys(rules[place].name for place in np.flatnonzero(binds))),
            np.compress(is_on_bound, self._free).tolist(),
        )
        drawn = []
        for other in others:
            by = self._flow.tangent(own, moves, other)[1]
            moved = _free_directions(moves > 0, by.equalities, by.inequalities[:, binds])
            drawn.append(free @ moved.T @ moved @ by.objectives[:, : self._count] * self._roots)
        return slopes, drawn


def _free_directions(may_move: Array, *constraints: Array) -> Array:
    """Return orthonormal rows along which the constraints, given by their slopes, do not change."""
    axes, slopes = np.eye(len(may_move))[may_move], np.hstack(constraints)[may_move]
    norms = np.linalg.norm(slopes, axis=0)
    if not norms.any():
        return axes
    return null_space((slopes[:, norms > 0] / norms[norms > 0]).T, rcond=1e-10).T @ axes
