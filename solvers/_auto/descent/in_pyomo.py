"""The subproblem of any model: the user's algebra over quadratic expansions, for a subsolver."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._algebra.scaled import Ranges
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._types import Array
from pysurrogate.models._operations import weighted_sum
from pysurrogate.solvers._auto.descent import constants
from pysurrogate.solvers._auto.descent.subproblem import Step, StepLimits
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._search import Search


class InPyomo:
    def __init__(self, search: Search, surrogate: Composite, scales: Scales) -> None:
        self.search, self.surrogate, self.scales = search, surrogate, scales
        self.problem, self.algebra = search.problem, search.algebra
        self.handles = search.problem.working.handles

    def solve(self, limits: StepLimits) -> Step | None:
        assert limits.centre.assessment is not None
        penalty, values = self.algebra.penalty, limits.centre.assessment.values
        if limits.jump:
            # Expansions are poor far away, so other choices are also sought from other points,
            # and whichever wins is solved again from where it lies.
            usable = self.search.usable
            other = usable[self.search.rng.integers(len(usable))].assessment
            found = self._solve(
                limits, other.values if other and self.surrogate.is_sampled else values, {}
            )
            if found is None or found.hint is None:
                return None
            values = found.hint
        whole = np.array(self.problem.plan.searched)[self.search.space.discrete].tolist()
        return self._solve(
            limits, values, penalty.choices(values) | {n: (values[n], values[n]) for n in whole}
        )

    def _solve(self, limits: StepLimits, about: Array, held: Ranges) -> Step | None:
        """Solve over expansions about the given values of the working variables."""
        self.algebra.subsolvers.check_time()
        problem, space, centre = self.problem, self.search.space, limits.centre
        searched, penalty = problem.plan.searched, self.algebra.penalty
        radius = float(np.max(limits.high - limits.low, where=~space.discrete, initial=0)) / 2
        links: dict[int, Any] = {}
        for unit in problem.units:
            if not self.search.ledger[unit].successes and unit.guard is not None:
                held = held | {unit.guard: (0, 0)}  # nothing could be predicted of its branch
            elif unit.guard is None or held.get(unit.guard, (0, 1))[1]:
                links |= dict(zip(unit.outputs, self._expansions(unit, about, radius)))
        corners = np.array([limits.low, limits.high])
        ends = np.where(space.labelled, corners, space.to_values(corners))
        ends = np.where(limits.low < limits.high, ends, centre.values)
        ranges = dict(zip(searched, map(tuple, ends.T.tolist())))
        if not limits.restoration:  # the user's own variables keep the step short
            ranges = {n: own for n, own in ranges.items() if n not in penalty.minimiser.leaping}
        ranges |= held
        own = space.coordinates([self.handles[number] for number in searched])
        safe = [weighted_sum([*side.normal, side.offset], [*own, 1]) for side in limits.safe_sides]
        nearness = sum(((z - at) / (radius or 1)) ** 2 for z, at in zip(own, centre.z.tolist()))
        aim = self.surrogate.aim
        values = penalty.solve(about, links, ranges, nearness if limits.restoration else aim, safe)
        if values is None:
            return None
        z = space.snap(space.to_unit(values[searched]))
        for mark in () if limits.closing else (centre.z, space.low, space.high):
            z = np.where(np.abs(z - mark) < constants.SOLVER_GAP, mark, z)
        problem.working.load(values)
        outputs = {number: float(pyo.value(link)) for number, link in links.items()}
        predicted = self.algebra.assess(values, outputs)
        infeasibility = self.scales.infeasibility(predicted.inequalities, predicted.equalities)
        # With no objective to hold them, hidden variables may have drifted onto a plateau.
        hint = about if limits.restoration and not limits.jump else values
        objective = aim(predicted.objectives) if aim else predicted.objective
        return Step(z, float(objective), float(infeasibility), hint)

    def _expansions(self, unit: PlacedUnit, about: Array, radius: float) -> list[Any]:
        surrogate = self.surrogate.units[unit.name]
        z = surrogate.coordinates(unit, [self.handles[number] for number in unit.inputs])
        width = float(np.clip(constants.CURVATURE_WIDTH * radius, *constants.CURVATURE_WIDTHS))
        is_idle = unit.guard is not None and about[unit.guard] < 0.5  # so its inputs mean nothing
        place = surrogate.space.to_unit(np.array(surrogate.filled(unit, about[unit.inputs]), float))
        place = np.where([is_idle and callable(own) for own in z], surrogate.centre, place)
        return surrogate.expansions(z, place, width)
