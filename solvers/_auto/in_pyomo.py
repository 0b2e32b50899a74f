"""The subproblem of any model: the user's algebra over quadratic expansions, for a subsolver."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._analysis.flat import Unit
from pysurrogate._analysis.space import Array, Space
from pysurrogate.solvers._auto.subproblem import Scales, Step, Trust
from pysurrogate.solvers._auto.surrogates import Surrogates
from pysurrogate.solvers._search import Search


class InPyomo:
    def __init__(self, search: Search, surrogates: Surrogates, scales: Scales) -> None:
        self.search, self.problem, self.surrogates, self.scales = (
            search,
            search.problem,
            surrogates,
            scales,
        )
        self.handles = search.problem.flat.handles

    def solve(self, trust: Trust) -> Step | None:
        problem, space, centre = self.problem, self.search.space, trust.centre
        assert centre.assessment is not None
        searched, elastic = problem.plan.searched, problem.elastic
        reach = float(np.max(trust.high - trust.low, where=~space.discrete, initial=0)) / 2
        ties = {}
        for unit in problem.units:
            if unit.name in centre.simulations:
                ties |= dict(zip(unit.outputs, self._expansions(unit, reach)))
        ends = np.where(
            trust.low < trust.high,
            space.to_values(np.array([trust.low, trust.high])),
            centre.values,
        )
        ranges = dict(zip(searched, map(tuple, ends.T.tolist())))
        ranges |= {} if trust.jump else elastic.choices(centre.assessment.values)
        coordinates = _coordinates(space, [self.handles[number] for number in searched])
        limits = (
            []
            if trust.plane is None
            else [sum(float(w) * z for w, z in zip(trust.plane, [*coordinates, 1])) <= 0]
        )
        nearness = sum(
            ((z - at) / (reach or 1)) ** 2 for z, at in zip(coordinates, centre.z.tolist())
        )
        values = elastic.solve(
            centre.assessment.values, ties, ranges, nearness if trust.closing else None, limits
        )
        if values is None:
            return None
        z = space.snap(space.to_unit(values[searched]))
        for mark in (centre.z, space.low, space.high):  # an interior-point solver stops just short
            z = np.where(np.abs(z - mark) * np.maximum(space.width, 10) < 1e-8, mark, z)
        predicted = values.copy()
        for unit in problem.units:
            for output, target in zip(unit.outputs, unit.targets):
                if output in ties:
                    predicted[output] = pyo.value(ties[output])
                    predicted[target] = predicted[target if target in searched else output]
        objective, below, zero = elastic.assess(predicted)
        return Step(z, objective, float(self.scales.infeasibility(below, zero)), values)

    def _expansions(self, unit: Unit, reach: float) -> list[Any]:
        """Return each output to second order round the centre, with curvature taken over `reach`."""
        surrogate = self.surrogates.units[unit.name]
        size, width = surrogate.space.size, float(np.clip(reach / 4, 1e-4, 0.05))
        value, slopes = surrogate.tangent(surrogate.centre)
        ahead, behind = (
            np.reshape(
                [surrogate.tangent(surrogate.centre + s)[1] for s in side * width * np.eye(size)],
                (size, size, len(value)),
            )
            for side in (1, -1)
        )
        curvature = ((ahead - behind) / (4 * width)).tolist()
        coordinates = _coordinates(
            surrogate.space, [self.handles[number] for number in unit.inputs]
        )
        offsets = [z - at for z, at in zip(coordinates, surrogate.centre.tolist())]
        return [
            float(value[k])
            + sum(
                offset
                * (float(slopes[i, k]) + sum(curvature[i][j][k] * offsets[j] for j in range(size)))
                for i, offset in enumerate(offsets)
            )
            for k in range(len(value))
        ]


def _coordinates(space: Space, handles: list[Any]) -> list[Any]:
    origins: Array = space.origin
    return [
        ((pyo.log(handle) if log else handle) - origin) / width
        for handle, log, origin, width in zip(
            handles, space.log, origins.tolist(), space.width.tolist()
        )
    ]
