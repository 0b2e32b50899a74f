"""The surrogates of one simulator's outputs, over its own inputs and from its own history."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from pysurrogate._declaration.simulator import Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._problem.space import Space
from pysurrogate._simulation.account import Account
from pysurrogate._types import Array
from pysurrogate.models._operations import weighted_sum
from pysurrogate.solvers._auto.surrogates import constants, input_transform, samples
from pysurrogate.solvers._auto.surrogates.contest import Contest
from pysurrogate.solvers._auto.surrogates.derivatives import Derivatives
from pysurrogate.solvers._auto.surrogates.input_transform import TransformedProcess
from pysurrogate.solvers._auto.surrogates.kernel import label_shifts
from pysurrogate.solvers._auto.surrogates.rugged import RuggedProcess
from pysurrogate.solvers._auto.surrogates.rugged_terms import Terms


class UnitSurrogate:
    """Fitted round a centre: if `local`, to few simulations. Points are in the pool's cube.

    Unless `local`, one serves all members of a pool, and so its samples are spread over them.
    `gradient_error` is added to the posterior mean's gradients. It is zero unless sampled.
    """

    def __init__(self, account: Account, space: Space, local: bool, thinned: bool = False) -> None:
        self.account, unit = account, account.unit
        self.space = space
        self.outputs, self.noisy = len(unit.output_variables), unit.simulator.noisy
        self._window = samples.window(space.size, local and not self.noisy)
        self.serves_all = account.is_shared and not local
        near = samples.thinned if thinned and not self.noisy else samples.nearest
        self._choose = samples.scattered if self.serves_all else near
        kernels = self.outputs if self.outputs <= constants.OWN_KERNEL_OUTPUTS else 1
        self._columns = [slice(k, k + 1 if kernels > 1 else None) for k in range(kernels)]
        self._contests = [
            Contest(self._processes(), self.serves_all) for _ in range(kernels * bool(space.size))
        ]
        self.fitted: list[tuple[Any, slice]] = []
        self.costs: list[float] = []  # of each process, or 0 if its outputs are constant
        self.simulations: list[Simulation] = []  # the centre's, and then those fitted
        self._history = np.empty((0, space.size + self.outputs))
        self._state: tuple[int, int] | None = None
        self._refits = 0
        self.reach = np.inf  # of the next fit's samples, in the inputs with loose bounds
        self.centre, self.at_centre = np.full(space.size, 0.5), np.zeros(self.outputs)
        self.gradient_error = np.zeros((space.size, self.outputs))

    def filled(self, member: Unit, own: Iterable[Any]) -> list[Any]:
        """Return the pool's inputs: the member's own that vary, and its constants."""
        return member.in_columns(self.account.unit, own) if self.account.is_shared else list(own)

    def coordinates(self, member: Unit, handles: Iterable[Any]) -> list[Any]:
        """Return the member's place in the cube, as algebra in its Pyomo variables."""
        return self.space.coordinates(self.filled(member, handles))

    def update(self, anchor: Simulation | None, sizes: Array, held: Any = False) -> None:
        """Refit if the centre's simulation or the history has changed.

        `sizes` are the outputs'. Those that `held` marks are predicted to keep their values.
        """
        unit, known = self.account.unit, list(self.account.successes)
        anchor = anchor or self._latest(known)
        if anchor is None or self._state == (len(known), id(anchor)):
            return
        self._state = (len(known), id(anchor))
        new = known[len(self._history) :]
        table = [[*x, *(s.outputs or ())] for x, s in zip(unit.numbers(s.inputs for s in new), new)]
        self._history = np.vstack([self._history, *table])
        inputs, outputs = np.hsplit(self._history, [self.space.size])
        self.centre = self.space.to_unit(np.array(unit.numbers([anchor.inputs])[0], dtype=float))
        self.at_centre = np.array(anchor.outputs)
        points, changes = self.space.to_unit(inputs), np.where(held, 0, outputs - self.at_centre)
        rows = self._choose(points - self.centre, changes, self._window, self.noisy)
        has_box = self.space.local & np.isfinite(self.space.upper - self.space.lower)
        rows = samples.within_reach(rows, points[:, has_box], self.centre[has_box], self.reach)
        self.simulations = [anchor, *(known[row] for row in rows.tolist())]
        self.fitted, self.costs = [], []
        if len(rows) and self.space.size:
            self._fit(points[rows], samples.clip_outliers(changes[rows], sizes), sizes)

    def mean(self, points: Array) -> Array:
        values = self.at_centre + (points - self.centre) @ self.gradient_error
        for process, columns in self.fitted:
            values[:, columns] += process.mean(points)
        return values

    def tangent(self, point: Array) -> tuple[Array, Array]:
        """Return the outputs at one point, and their gradients as columns."""
        change, gradients = self._derivatives.at(point) if self.fitted else (0.0, 0.0)
        values = self.at_centre + (point - self.centre) @ self.gradient_error + change
        return values, self.gradient_error + gradients

    def expansions(self, z: list[Any], about: Array, width: float) -> list[Any]:
        """Return the outputs near the point `about` as Pyomo algebra in the coordinates `z`."""
        changes = (
            self._derivatives.expansions(z, about, width) if self.fitted else [0.0] * self.outputs
        )
        offsets = [own - at for own, at in zip(z, self.centre.tolist())]
        return [
            value + weighted_sum(error, offsets) + change
            for value, error, change in zip(self.at_centre.tolist(), self.gradient_error.T, changes)
        ]

    def sample(self, points: Array, normals: Array) -> Array:
        """Return posterior samples of the outputs, shaped as by `GaussianProcess.sample`."""
        values = np.tile(self.at_centre, (len(normals), points.shape[1], 1))
        for process, columns in self.fitted:
            values[..., columns] += process.sample(points, normals[:, columns])
        return values

    def deviation(self, points: Array) -> Array:
        """Return the standard error of each output at each point."""
        normals = np.tile([[-1.0], [1.0]], self.outputs)
        return np.ptp(self.sample(points[None], normals), axis=0) / 2

    def sample_errors(self, points: Array, rng: np.random.Generator) -> Array:
        """Return one posterior sample of the outputs at all points together, less their mean."""
        errors = np.zeros((len(points), self.outputs))
        for process, columns in self.fitted:
            errors[:, columns] = process.sample_errors(points, rng)
        return errors

    def sample_gradients(self, spread: float, rng: np.random.Generator) -> None:
        """Set `gradient_error` to `spread` times a posterior sample of it."""
        self.gradient_error[:] = 0
        for process, columns in self.fitted if spread else ():
            self.gradient_error[:, columns] = spread * process.sample_gradient_error(rng)
        self.gradient_error[self.space.labelled] = 0  # global points try the labels in doubt

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives([process for process, _ in self.fitted])

    def _latest(self, known: list[Simulation]) -> Simulation | None:
        """Return the latest simulation, but none of a probe at another scale if there are others."""
        for simulation in reversed(known):
            values = np.array(self.account.unit.numbers([simulation.inputs])[0], dtype=float)
            if np.all(np.abs(self.space.to_unit(values)[self.space.local]) < constants.REACH):
                return simulation
        return known[-1] if known else None

    def _processes(self, kind: type[TransformedProcess] = TransformedProcess) -> list[Any]:
        candidates, shifts = input_transform.candidates(self.space), label_shifts(self.space)
        return [kind(warps, self.noisy, shifts) for warps in candidates]

    def _fit(self, points: Array, changes: Array, sizes: Array) -> None:
        self._refits += 1
        for index, (contest, columns) in enumerate(zip(self._contests, self._columns)):
            data = points, self.centre, changes[:, columns], self.at_centre[columns], sizes[columns]
            leader = contest.refit(data, len(self._history), self._effort(index, len(points)))
            self.fitted.append((leader, columns))
            self.costs.append(leader.cost if changes[:, columns].any() else 0.0)
        vars(self).pop("_derivatives", None)

    def _effort(self, kernel: int, samples: int) -> int:
        """Return the effort on a kernel in this refit: a few are tuned in turn."""
        period = 1 + int((samples / constants.SLOW_SAMPLES) ** 2)
        rounds, since_round = divmod(self._refits - 1, period)
        turn = (kernel + constants.TUNED_KERNELS * rounds) % len(self._contests)
        return constants.EFFORT * (turn < constants.TUNED_KERNELS and not since_round)


class RuggedSurrogate(UnitSurrogate):
    """Gives means and samples, but no derivatives."""

    @cached_property
    def _terms(self) -> Terms:
        return Terms()

    def _processes(self, kind: Any = None) -> list[Any]:
        return [RuggedProcess(self._terms)]
