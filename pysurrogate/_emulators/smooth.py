"""The smooth emulator. Each fit lowers its kernel's cost a little: a few guesses, then L-BFGS."""

import contextlib
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from pysurrogate._emulators.contract import EFFORT, Centre, Observations
from pysurrogate._emulators.output_warp import TINY, Candidates, Restored, candidates
from pysurrogate._emulators.smooth_kernel import (
    LINEAR,
    LOWEST_LOGS,
    NOISE,
    NUGGET,
    QUADRATIC,
    TERMS,
    Hyperparameters,
    SmoothKernel,
    SmoothProcess,
)
from pysurrogate._types import Array

FULL_METRIC_INPUTS = 12  # with more, a rotation has too many parameters to learn
LOG_NUGGET_RISE = 2  # of the nugget's logarithm, when the covariance cannot be factorised
LARGE_NUGGET = 1e-6  # if this has not helped, a sample lies on the centre, and the noise rises too

# Tuning
COST_SURPRISE = 25  # a rise in cost from one fit to the next that calls for tuning at once
SLIGHT_TUNING = 6.0  # tuning that gains less doubles the pause before the next
LONGEST_TUNING_PAUSE = 8  # fits, so that a slow drift is still followed
HOPELESS = 80  # a second start that costs so much more than the first seldom overtakes it
GUESSES_PER_EFFORT = 0.5  # tried before L-BFGS; a few in turn reach all within some fits
METRIC_STEP = 0.3  # L-BFGS's unit for a relative change of the metric,
LOG_STEPS = (2, 2, 3, 2)  # and for each logarithm, which matter only by large factors
GRADIENT_TOLERANCE = 0.05  # of L-BFGS; a fraction of a nat changes no prediction
COST_TOLERANCE = 1e11  # its `factr`, in machine epsilons, likewise loose

# Guesses: jumps that the likelihood's gradient, flat along an absent term, would never make
SHORTER, MUCH_SHORTER, LONGER = 2.5, 3, 3  # factors of the length scales
ROUGH_LOG_NUGGET, ROUGH_QUADRATIC_RISE = -6, 2  # ripples on a bowl
FINE_LOG_NUGGET = -15  # a simulator's loose inner tolerance
LOUD_NOISE = -5  # the log of a share of the usual variance: noise that was not declared
FAINT_NOISE = -18  # likewise: a simulator that prints few digits
SMOOTHER_FALL = 8  # of nugget and noise together: what looked rough was only unexplored
POLYNOMIAL_RISE = 6  # of the linear and quadratic weights together: a quadratic explains nearly all

# Guesses at a narrow valley
VALLEY_LOGS = (-1, 10, -5)  # the quadratic term rules, and the nugget takes what it leaves
VALLEY_SCALE = 10.0  # the least inverse length scale across the valley
VALLEY_ASPECT = 0.01  # along the valley over across it, if only one direction is steep
LEAST_ASPECT = 0.003  # keeps the metric invertible along a level direction
VALLEY_NEAR = 1e-4  # samples within this squared distance weigh alike in the quadratic fit
VALLEY_LOG_NUGGET = -12  # above this, hyperparameters count as a valley's

_cost = operator.attrgetter("cost")


class _Spent(Exception):
    """The effort is used up. L-BFGS's own limit would let it finish its line search."""


@dataclass(frozen=True)
class Likelihood:
    """The samples: their offsets from the `centre`, and their changes under each transform."""

    centre: Array
    offsets: Array
    transforms: Candidates
    noisy: bool
    shifts: Array | float = 0.0  # of the usual log scales

    def process(self, hyperparameters: Hyperparameters) -> SmoothProcess:
        """Condition on the samples. The nugget is raised as far as the factorisation needs."""
        kernel = SmoothKernel(hyperparameters.bounded(), self.offsets, self.noisy, self.shifts)
        if process := SmoothProcess.conditioned(kernel, self.transforms, self.centre):
            return process
        logs = kernel.hyperparameters.logs
        raised = {NUGGET: logs[NUGGET] + LOG_NUGGET_RISE}
        if kernel.nugget > LARGE_NUGGET:
            raised[NOISE] = logs[NOISE] + 1
        return self.process(kernel.hyperparameters.with_logs(raised))


class Smooth:
    """Keeps the hyperparameters from one fit to the next, and decides when to tune them.

    The pause between tunings doubles while they gain little, and ends at a surprise.
    """

    def __init__(self, inputs: int, noisy: bool = False, shifts: Array | float = 0.0) -> None:
        self._noisy, self._shifts = noisy, shifts
        self._default = self._last = Hyperparameters.default(inputs, noisy, shifts)
        self._cost = 0.0
        self._asymptotes: Any = np.nan
        self._guessed, self._waited, self._pause = 0, 0, 1

    def fit(self, observations: Observations, centre: Centre, effort: int = EFFORT) -> Restored:
        changes = observations.y - centre.y
        transforms = candidates(changes, centre, self._asymptotes, self._noisy)
        process = self.process(observations.x, centre.x, transforms, changes, effort)
        posterior = process.restored(centre)
        self._asymptotes = posterior.asymptotes
        return posterior

    def process(
        self, points: Array, centre: Array, transforms: Candidates, changes: Array, effort: int
    ) -> SmoothProcess:
        """Return the process after about `effort` evaluations. More than usual forces tuning."""
        likelihood = Likelihood(centre, points - centre, transforms, self._noisy, self._shifts)
        best = likelihood.process(self._last)
        self._waited += 1
        is_surprised = best.cost - self._cost > COST_SURPRISE
        if (
            effort
            and changes.any()
            and (is_surprised or self._waited >= self._pause or effort > EFFORT)
        ):
            tuned = self._tuned(likelihood, best, changes[:, 0], effort)
            is_slight = best.cost - tuned.cost < SLIGHT_TUNING
            self._pause = min(2 * self._pause, LONGEST_TUNING_PAUSE) if is_slight else 1
            best, self._waited = tuned, 0
        self._last, self._cost = best.kernel.hyperparameters, best.cost
        return best

    def _tuned(
        self, likelihood: Likelihood, current: SmoothProcess, changes: Array, effort: int
    ) -> SmoothProcess:
        """Descend from the best guess. With extra effort, also from a rival explanation."""
        jumps = self._guesses(current.kernel, int(GUESSES_PER_EFFORT * effort))
        guesses = [likelihood.process(guess) for guess in jumps]
        shapes = valley_guesses(likelihood, changes, self._last)
        valleys = [likelihood.process(guess) for guess in shapes]
        starts = [min([current, *guesses, *valleys], key=_cost)]
        if effort > EFFORT and valleys:
            is_valley = starts[0].kernel.hyperparameters.logs[NUGGET] > VALLEY_LOG_NUGGET
            rival = likelihood.process(self._default) if is_valley else min(valleys, key=_cost)
            if rival.cost < starts[0].cost + HOPELESS:
                starts.append(rival)
        return min((descend(likelihood, start, effort) for start in starts), key=_cost)

    def _guesses(self, current: SmoothKernel, count: int) -> list[Hyperparameters]:
        """Return the next few of the jumps that the gradient would not lead to."""
        metric, logs = current.metric, current.hyperparameters.logs
        changed = current.hyperparameters.with_logs
        usual = np.log(np.median(current.signal.diagonal()) + TINY)
        guesses = [
            self._default,
            Hyperparameters(metric * SHORTER, logs),
            changed({NUGGET: ROUGH_LOG_NUGGET, QUADRATIC: logs[QUADRATIC] + ROUGH_QUADRATIC_RISE}),
            Hyperparameters(metric / LONGER, logs),
            changed({NOISE: usual + LOUD_NOISE}),
            changed({term: logs[term] - SMOOTHER_FALL for term in (NUGGET, NOISE)}),
            changed({term: logs[term] + POLYNOMIAL_RISE for term in (LINEAR, QUADRATIC)}),
            changed({NUGGET: FINE_LOG_NUGGET}),
            changed({NOISE: usual + FAINT_NOISE}),
            Hyperparameters(metric * MUCH_SHORTER, self._default.logs),
        ]
        self._guessed += count
        turns = range(self._guessed - min(count, len(guesses)), self._guessed)
        return [guesses[turn % len(guesses)] for turn in turns]


def valley_guesses(
    likelihood: Likelihood, changes: Array, last: Hyperparameters
) -> list[Hyperparameters]:
    """Return metrics along the axes of a quadratic fit. The gradient rarely finds a narrow valley."""
    offsets, inputs = likelihood.offsets, len(last.metric)
    rows, columns = np.triu_indices(inputs)
    if not 1 < inputs <= FULL_METRIC_INPUTS or len(changes) <= len(rows) + inputs:
        return []
    weights = 1 / np.maximum(np.sum(offsets**2, axis=1), VALLEY_NEAR)
    terms = np.hstack([offsets[:, rows] * offsets[:, columns], offsets])
    coefficients = np.linalg.lstsq(terms * weights[:, None], changes * weights)[0]
    triangle = np.zeros((inputs, inputs))
    triangle[rows, columns] = coefficients[: len(rows)]
    curvatures, axes = np.linalg.eigh(triangle + triangle.T)
    aspects = np.sqrt(np.abs(curvatures) / (np.abs(curvatures).max() or 1))
    steepest = max(VALLEY_SCALE, float(np.linalg.norm(last.metric, 2)))
    logs = np.array([*VALLEY_LOGS, (last.logs if likelihood.noisy else LOWEST_LOGS)[NOISE]])
    shapes = [np.where(aspects == aspects.max(), 1, VALLEY_ASPECT), aspects + LEAST_ASPECT]
    return [Hyperparameters(steepest * axes * shape, logs) for shape in shapes]


def descend(likelihood: Likelihood, start: SmoothProcess, effort: int) -> SmoothProcess:
    """Return the best process that L-BFGS meets in `effort` evaluations."""
    metric, logs = start.kernel.metric, start.kernel.hyperparameters.logs
    inputs, best = len(metric), start
    free = np.eye(inputs, dtype=bool) | (inputs <= FULL_METRIC_INPUTS)
    units = np.append(np.full(free.sum(), METRIC_STEP), LOG_STEPS)

    def cost(vector: Array) -> tuple[float, Array]:
        nonlocal best, effort
        steps, change = vector * units, np.eye(inputs)
        change[free] += steps[: -len(TERMS)]
        moved = Hyperparameters(metric @ change, logs + steps[-len(TERMS) :])
        process = likelihood.process(moved) if vector.any() else start
        best = min(best, process, key=_cost)
        if (effort := effort - 1) <= 0:
            raise _Spent
        by_metric, by_logs = process.cost_gradient()
        by_logs[(process.kernel.hyperparameters.logs <= LOWEST_LOGS) & (by_logs > 0)] = 0
        by_steps = np.concatenate([np.linalg.solve(change.T, by_metric)[free], by_logs])
        return process.cost, by_steps * units

    with contextlib.suppress(_Spent, np.linalg.LinAlgError):
        optimize.fmin_l_bfgs_b(
            cost, np.zeros(len(units)), pgtol=GRADIENT_TOLERANCE, factr=COST_TOLERANCE
        )
    return best
