"""The algebra linearised at one point: a linear program whose duals are the point's multipliers.

At an optimum no step gains, and the duals are exact. Near one, the short step that is allowed takes
up what is left of the gradient, and reaches the constraints that all but bind.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse

from pysurrogate._problem.problem import Problem
from pysurrogate._problem.tape import linearised
from pysurrogate._types import Array

_REACH = 1e-3  # of a searched variable's size; the others may move by all of theirs
_FAINT = 1e-3  # of the objective's steepest slope


class Linearised:
    """Columns are steps in sizes. A rule's dual below its entry in `faint` is as good as zero."""

    def __init__(self, problem: Problem, values: Array) -> None:
        self._working = working = problem.working
        self._values, self._sizes = values, problem.sizes.variables
        self._outputs = problem.sizes.outputs
        reach = np.ones(len(values))
        reach[problem.plan.searched] = _REACH
        for number, rounding in problem.roundings.items():  # a limit a step away may still bind
            reach[number] = max(reach[number], rounding.step(values[number]) / self._sizes[number])
        reach[[variable.discrete for variable in working.variables]] = 0
        limits = np.array([variable.limits for variable in working.variables])
        room = (limits - values[:, None]) / self._sizes[:, None]
        self._bounds = np.column_stack([room[:, 0].clip(-reach, 0), room[:, 1].clip(0, reach)])
        bodies = [rule.body if rule.is_in_force(values) else 0.0 for rule in working.rules]
        levels, self._rules, self._norms = self._rows(bodies)
        _, self._objective, (self._steepest,) = self._rows([working.objective.expression])
        self.faint = _FAINT * self._steepest / self._norms

        ends = np.reshape([(rule.lower, rule.upper) for rule in working.rules], (-1, 2))
        self._slacks = ((ends - levels[:, None]) * [-1, 1]).clip(0) / self._norms[:, None]
        self._equal = ends[:, 0] == ends[:, 1]
        self._sides = [~self._equal & np.isfinite(side) for side in self._slacks.T]

    def duals(self, links: Mapping[int, Any]) -> Array | None:
        """Return how the objective to be minimised changes with each rule's bound.

        Each output in `links` follows that expression, and the others stay.
        """
        if not (result := self._solved(links)[0]).success:
            return None
        below, above = self._sides
        duals = np.zeros(len(self._equal))
        duals[self._equal] = result.eqlin.marginals[: self._equal.sum()]
        duals[below] -= result.ineqlin.marginals[: below.sum()]
        duals[above] += result.ineqlin.marginals[below.sum() :]
        return duals * self._steepest / self._norms

    def reduced_costs(self, links: Mapping[int, Any]) -> Array | None:
        """Return how the objective changes with each variable, if all else follows at its price.

        For an output, that is with a shift of its link.
        """
        result, norms = self._solved(links)
        if not result.success:
            return None
        costs = (result.lower.marginals + result.upper.marginals) / self._sizes
        costs[self._outputs] = result.eqlin.marginals[self._equal.sum() :] / norms
        return costs * self._steepest

    def _solved(self, links: Mapping[int, Any]) -> tuple[Any, Array]:
        """Return the program's result, and by what each link's row was divided."""
        handles, (below, above) = self._working.handles, self._sides
        _, tied, norms = self._rows([handles[n] - links.get(n, 0.0) for n in self._outputs])
        equalities = sparse.vstack([self._rules[self._equal], tied])
        result = optimize.linprog(
            self._objective.toarray().ravel(),
            sparse.vstack([-self._rules[below], self._rules[above]]),
            np.append(self._slacks[below, 0], self._slacks[above, 1]),
            equalities,
            np.zeros(equalities.shape[0]),
            self._bounds,
            options={"dual_feasibility_tolerance": 1e-10},
        )
        return result, norms

    def _rows(self, expressions: list[Any]) -> tuple[Array, Any, Array]:
        """Return the values; the slopes, each row over its largest entry; and those entries."""
        levels, slopes = linearised(self._working.handles, expressions, self._values, self._sizes)
        norms = abs(slopes).max(axis=1).toarray().ravel()
        norms[norms == 0] = 1
        return (
            np.nan_to_num(levels, posinf=0, neginf=0),
            sparse.diags_array(1 / norms) @ slopes,
            norms,
        )
