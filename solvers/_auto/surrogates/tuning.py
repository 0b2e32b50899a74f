"""Lowering the hyperparameters' cost a little at each refit: a few guesses, then L-BFGS."""

import contextlib
import operator

import numpy as np
from scipy import optimize

from pysurrogate._types import Array
from pysurrogate.solvers._auto.surrogates import constants
from pysurrogate.solvers._auto.surrogates.kernel import (
    LINEAR,
    NOISE,
    NUGGET,
    QUADRATIC,
    TERMS,
    Hyperparameters,
)
from pysurrogate.solvers._auto.surrogates.likelihood import Likelihood, Posterior

_cost = operator.attrgetter("cost")


class _Spent(Exception):
    """The effort is used up. L-BFGS's own limit would let it finish its line search."""


class Tuner:
    """Keeps the hyperparameters from one refit to the next, and decides when to tune them.

    The pause between tunings doubles while they gain little, and ends at a surprise.
    """

    def __init__(self, inputs: int, noisy: bool, shifts: Array | float = 0.0) -> None:
        self.default = self.hyperparameters = Hyperparameters.default(inputs, noisy, shifts)
        self.cost = 0.0
        self._guessed, self._waited, self._pause = 0, 0, 1

    def refit(self, likelihood: Likelihood, changes: Array, effort: int) -> Posterior:
        """Return the posterior after about `effort` evaluations. More than usual forces tuning."""
        best = likelihood.posterior(self.hyperparameters)
        self._waited += 1
        surprised = best.cost - self.cost > constants.SURPRISE
        is_due = surprised or self._waited >= self._pause or effort > constants.EFFORT
        if effort and is_due and changes.any():
            tuned = self._tuned(likelihood, best, changes[:, 0], effort)
            settled = best.cost - tuned.cost < constants.SETTLED
            self._pause = min(2 * self._pause, constants.LONGEST_PAUSE) if settled else 1
            best, self._waited = tuned, 0
        self.hyperparameters, self.cost = best.hyperparameters, best.cost
        return best

    def _tuned(
        self, likelihood: Likelihood, current: Posterior, changes: Array, effort: int
    ) -> Posterior:
        """Descend from the best guess. With extra effort, also from a rival explanation."""
        jumps = self._guesses(current, int(constants.GUESSES_PER_EFFORT * effort))
        guesses = [likelihood.posterior(guess) for guess in jumps]
        shapes = valley_guesses(likelihood, changes, self.hyperparameters)
        valleys = [likelihood.posterior(guess) for guess in shapes]
        starts = [min([current, *guesses, *valleys], key=_cost)]
        if effort > constants.EFFORT and valleys:
            is_valley = starts[0].hyperparameters.logs[NUGGET] > constants.VALLEY_LOG_NUGGET
            rival = likelihood.posterior(self.default) if is_valley else min(valleys, key=_cost)
            if rival.cost < starts[0].cost + constants.HOPELESS:
                starts.append(rival)
        return min((descend(likelihood, start, effort) for start in starts), key=_cost)

    def _guesses(self, current: Posterior, count: int) -> list[Hyperparameters]:
        """Return the next few of the jumps that the gradient would not lead to."""
        metric, logs = current.hyperparameters.metric, current.hyperparameters.logs
        changed = current.hyperparameters.with_logs
        usual = np.log(np.median(current.signal.diagonal()) + constants.TINY)
        rougher = logs[QUADRATIC] + constants.ROUGH_QUADRATIC_RISE
        guesses = [
            self.default,
            Hyperparameters(metric * constants.SHORTER, logs),
            changed({NUGGET: constants.ROUGH_LOG_NUGGET, QUADRATIC: rougher}),
            Hyperparameters(metric / constants.LONGER, logs),
            changed({NOISE: usual + constants.LOUD_NOISE}),
            changed({term: logs[term] - constants.SMOOTHER_FALL for term in (NUGGET, NOISE)}),
            changed({term: logs[term] + constants.POLYNOMIAL_RISE for term in (LINEAR, QUADRATIC)}),
            changed({NUGGET: constants.FINE_LOG_NUGGET}),
            changed({NOISE: usual + constants.FAINT_NOISE}),
            Hyperparameters(metric * constants.MUCH_SHORTER, self.default.logs),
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
    if not 1 < inputs <= constants.FULL_METRIC_INPUTS or len(changes) <= len(rows) + inputs:
        return []
    weights = 1 / np.maximum(np.sum(offsets**2, axis=1), constants.VALLEY_NEAR)
    terms = np.hstack([offsets[:, rows] * offsets[:, columns], offsets])
    coefficients = np.linalg.lstsq(terms * weights[:, None], changes * weights)[0]
    triangle = np.zeros((inputs, inputs))
    triangle[rows, columns] = coefficients[: len(rows)]
    curvatures, axes = np.linalg.eigh(triangle + triangle.T)
    aspects = np.sqrt(np.abs(curvatures) / (np.abs(curvatures).max() or 1))
    steepest = max(constants.VALLEY_SCALE, float(np.linalg.norm(last.metric, 2)))
    noise = (last.logs if likelihood.noisy else constants.LOWEST_LOGS)[NOISE]
    shapes = [
        np.where(aspects == aspects.max(), 1, constants.VALLEY_ASPECT),
        aspects + constants.LEAST_ASPECT,
    ]
    logs = np.array([*constants.VALLEY_LOGS, noise])
    return [Hyperparameters(steepest * axes * shape, logs) for shape in shapes]


def descend(likelihood: Likelihood, start: Posterior, effort: int) -> Posterior:
    """Return the best posterior that L-BFGS meets in `effort` evaluations."""
    metric, logs = start.hyperparameters.metric, start.hyperparameters.logs
    inputs, best = len(metric), start
    free = np.eye(inputs, dtype=bool) | (inputs <= constants.FULL_METRIC_INPUTS)
    units = np.append(np.full(free.sum(), constants.METRIC_STEP), constants.LOG_STEPS)

    def cost(vector: Array) -> tuple[float, Array]:
        nonlocal best, effort
        if (effort := effort - 1) < 0:
            raise _Spent
        steps, change = vector * units, np.eye(inputs)
        change[free] += steps[: -len(TERMS)]
        moved = Hyperparameters(metric @ change, logs + steps[-len(TERMS) :])
        posterior = likelihood.posterior(moved) if vector.any() else start
        best = min(best, posterior, key=_cost)
        by_metric, by_logs = likelihood.gradient(posterior)
        by_logs[(posterior.hyperparameters.logs <= constants.LOWEST_LOGS) & (by_logs > 0)] = 0
        by_steps = np.concatenate([np.linalg.solve(change.T, by_metric)[free], by_logs])
        return posterior.cost, by_steps * units

    with contextlib.suppress(_Spent, np.linalg.LinAlgError):
        optimize.fmin_l_bfgs_b(
            cost,
            np.zeros(len(units)),
            pgtol=constants.GRADIENT_TOLERANCE,
            factr=constants.COST_TOLERANCE,
        )
    return best
