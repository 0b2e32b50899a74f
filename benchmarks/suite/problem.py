"""A problem of the suite: its simulator, its optimum, and how an answer is scored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

Bounds = Sequence[tuple[float, float]]
SAMPLES = 200  # random points that give a problem's range


class SimulationError(RuntimeError):
    """The simulator gives no result at this point."""


@dataclass(frozen=True)
class Problem:
    """Minimise `algebra(x, simulate(x))[0]` while the rest of that list is at most zero."""

    name: str
    bounds: Bounds
    simulate: Callable[[Any], Any]
    optimum: float
    algebra: Callable[[Any, Any], list[Any]] | None = None  # None: the outputs are that list
    integers: Sequence[int] = ()
    noise: float = 0.0
    start: Sequence[float] | None = None  # a feasible point that every solver is given
    stage: Callable[[int, Any, Any], Any] | None = None  # one unit of a chain, two variables each

    @property
    def size(self) -> int:
        return len(self.bounds)

    @property
    def budget(self) -> int:
        return self.size * (
            25 if self.size <= 4 else 20 if self.size <= 8 else 15 if self.size < 20 else 10
        )

    @property
    def constraints(self) -> int:
        return self._sample.shape[1] - 1

    @property
    def failing_share(self) -> float:
        """The share of the box in which the simulator fails."""
        return 1 - len(self._sample) / SAMPLES

    @property
    def range(self) -> float:
        """The median distance of the objective from the optimum over the box, as an `error`."""
        return float(np.median(np.abs(self._relative(self._sample[:, 0]))))

    def truth(self, x: Any) -> Any:
        """Return the objective and constraints without noise, or `None` if the simulator fails."""
        x = np.asarray(x, dtype=float)
        try:
            outputs = np.atleast_1d(self.simulate(x))
        except SimulationError:
            return None
        return np.array(self.algebra(x, outputs) if self.algebra else outputs, dtype=float)

    def error(self, x: Any) -> float:
        """Return the gap to the optimum (relative where that exceeds 1), infinite if infeasible."""
        values = self.truth(x)
        if values is None or not np.all(values[1:] <= 1e-6):
            return np.inf
        return float(self._relative(values[0]))

    def on_lattice(self, x: Any) -> Any:
        x, integers = np.array(x, dtype=float), list(self.integers)
        x[integers] = x[integers].round()
        return x

    def _relative(self, objective: Any) -> Any:
        return (objective - self.optimum) / max(1.0, abs(self.optimum))

    @cached_property
    def _sample(self) -> Any:
        """The results at those of some random points that work."""
        points = np.random.default_rng(0).uniform(*np.transpose(self.bounds), (SAMPLES, self.size))
        results = (self.truth(self.on_lattice(x)) for x in points)
        return np.array([values for values in results if values is not None])


def failing(simulate: Callable[[Any], Any], fails: Callable[[Any], bool]) -> Callable[[Any], Any]:
    """Return the simulator, made to fail in a region."""

    def call(x: Any) -> Any:
        if fails(x):
            raise SimulationError("no convergence")
        return simulate(x)

    return call


def cube(size: int, width: float) -> Bounds:
    return [(-width, width)] * size
