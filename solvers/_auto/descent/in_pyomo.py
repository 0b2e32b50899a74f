"""The subproblem of any model: the user's algebra over quadratic expansions, for a subsolver."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from pysurrogate._algebra.scaled import Ranges
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._surrogates.composite import Composite
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.trust_region import (
    FEASIBLE_PREDICTION,
    ROUNDING_LOSS,
    Step,
    StepLimits,
)
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.search import Search

CURVATURE_WIDTH = 0.25  # in radii: an expansion should hold over a step, not at one point,
CURVATURE_WIDTHS = (1e-4, 0.02)  # but wider than rounding, and narrower than a length scale
SOLVER_GAP = 1e-8  # by which an interior-point solver stops short of a bound, or of the centre


class InPyomo:
    def __init__(self, search: Search, fit: Composite, scales: Scales) -> None:
        self.search, self.fit, self.scales = search, fit, scales
        self.problem, self.algebra = search.problem, search.algebra
        self.handles = search.problem.working.handles
        self._found = np.empty(0)  # the working variables, as the last solve has left them

    def solve(self, limits: StepLimits) -> Step | None:
        penalty, values = self.algebra.penalty, limits.centre.assessed.values
        if limits.jump:
            # Expansions are poor far away, so other choices are also sought from other points,
            # and whichever wins is solved again from where it lies.
            usable = self.search.usable
            other = usable[int(self.search.streams.steps.integers(len(usable)))].assessment
            found = self._solve(limits, other.values if other and self.fit.is_drawn else values, {})
            if found is None or found.hint is None:
                return None
            values, limits = found.hint, replace(limits, across=False)
        held = penalty.holding_discrete(values)
        step = self._solve(limits, values, held)
        is_open = self.search.space.stepped & (limits.low < limits.high)
        if step is None or not is_open.any():
            return step
        return self._stepped(replace(limits, across=False), step, held, np.flatnonzero(is_open))

    def _stepped(self, limits: StepLimits, free: Step, held: Ranges, columns: Array) -> Step | None:
        """Put the stepped variables on values of their fields, and let the others follow.

        The nearest will do while they cost little. Else each in turn goes to its better side.
        """
        space, centre, searched = self.search.space, limits.centre, self.problem.plan.searched
        about, solves = self._found, dict[frozenset[Any], tuple[Step | None, Array]]()

        def holding(z: Array, columns: Iterable[int]) -> Ranges:
            values = space.to_values(z).tolist()
            return {searched[column]: (values[column],) * 2 for column in columns}

        def solved(own: Ranges) -> tuple[Step | None, Array]:
            if (key := frozenset(own.items())) not in solves:
                solves[key] = self._solve(limits, about, held | own), self._found
            return solves[key]

        most = free.objective + ROUNDING_LOSS * abs(centre.objective - free.objective)
        nearest, enough = solved(holding(free.z, columns))[0], (_rank(free)[0], most)
        if _rank(nearest) <= enough or limits.direction is not None:
            return nearest
        taken: Ranges = {}
        found = about
        for column in columns.tolist():
            z = space.to_unit(found[searched])
            near = space.snap(z)
            sides = [taken | holding(near, [column])]
            if abs(z - near)[column] < SOLVER_GAP:  # as on a bound
                taken = sides[0]
                continue
            if _rank(solved(sides[0])[0]) > enough:
                sides.append(taken | holding(near + np.sign(z - near) * space.steps(z), [column]))
            taken = min(sides, key=lambda own: _rank(solved(own)[0]))
            found = solved(taken)[1]
        return min(nearest, solved(taken)[0], solved(holding(centre.z, columns))[0], key=_rank)

    def _solve(self, limits: StepLimits, about: Array, held: Ranges) -> Step | None:
        """Solve over expansions about the given values of the working variables."""
        self.algebra.subsolvers.check_time()
        problem, space, centre = self.problem, self.search.space, limits.centre
        searched, penalty = problem.plan.searched, self.algebra.penalty
        radius = float(np.max(limits.high - limits.low, where=~space.discrete, initial=0)) / 2
        links: dict[int, Any] = {}
        held = held | unknown_branches(self.search)
        for unit in problem.units:
            if unit.guard is None or held.get(unit.guard, (0, 1))[1]:
                links |= dict(zip(unit.outputs, self._expansions(unit, about, radius)))
        corners = np.array([limits.low, limits.high])
        ends = np.where(space.labelled, corners, space.to_values(corners))
        ends = np.where(limits.low < limits.high, ends, centre.values)
        ranges = dict(zip(searched, map(tuple, ends.T.tolist())))
        if not limits.restoration:  # the user's own variables keep the step short
            ranges = {n: own for n, own in ranges.items() if n not in penalty.minimiser.leaping}
        ranges = {n: own for n, own in ranges.items() if n not in problem.traces}
        ranges |= held
        own = space.coordinates([self.handles[number] for number in searched])
        safe = [side.limit(own) for side in limits.safe_sides]
        nearness = sum(((z - at) / (radius or 1)) ** 2 for z, at in zip(own, centre.z.tolist()))
        aim, goal = self.fit.aim, nearness if limits.restoration else None
        if limits.direction is not None:
            goal = -sum(z * share / radius for z, share in zip(own, limits.direction.tolist()))
        if goal is not None:
            goal += penalty.drift(about)
        values = penalty.solve(
            about, links, ranges, aim if goal is None else goal, safe, limits.across
        )
        if values is None:
            return None
        self._found, z = values, space.snap(space.to_unit(values[searched]))
        if not limits.closing:
            z = np.where(space.streams, z, onto(z, centre.z, space.low, space.high))
        outputs = dict(zip(links, problem.working.evaluated(links.values(), values).tolist()))
        predicted = self.algebra.assess(values, outputs)
        infeasibility = self.scales.infeasibility(predicted)
        # With no objective to hold them, hidden variables may have drifted onto a plateau.
        hint = about if limits.restoration and not (limits.jump or problem.state) else values
        objective = aim(predicted.objectives) if aim else predicted.objective
        return Step(z, float(objective), float(infeasibility), hint)

    def _expansions(self, unit: PlacedUnit, about: Array, radius: float) -> list[Any]:
        cube, centre = self.fit.cubes[unit.name], self.fit.posteriors[unit.name].centre
        z = cube.coordinates(unit, self.handles)
        width = float(np.clip(CURVATURE_WIDTH * radius, *CURVATURE_WIDTHS))
        place = cube.places(unit, about[unit.inputs])
        if unit.guard is not None and about[unit.guard] < 0.5:  # so its inputs mean nothing
            place = np.where(list(map(callable, z)), centre.x, place)
        steps = [own - at for own, at in zip(z, place.tolist())]
        for column in np.flatnonzero(cube.is_floored(unit, about[unit.inputs])):
            steps[column] = 0.0
        return self.fit.posteriors[unit.name].expansions(steps, place, width)


def _rank(step: Step | None) -> tuple[float, float]:
    if step is None:
        return np.inf, np.inf
    return step.infeasibility if step.infeasibility > FEASIBLE_PREDICTION else 0, step.objective


def unknown_branches(search: Search) -> Ranges:
    """Return the ranges that rule out each disjunct of whose simulator nothing can be predicted."""
    unknown = (unit for unit in search.problem.units if not search.ledger[unit].successes)
    return {unit.guard: (0, 0) for unit in unknown if unit.guard is not None}


def onto(z: Array, *marks: Array) -> Array:
    """Return the point with each coordinate on a mark of which a solver has stopped short."""
    for mark in marks:
        z = np.where(np.abs(z - mark) < SOLVER_GAP, mark, z)
    return z
