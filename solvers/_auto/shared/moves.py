"""How far each member may move in one solve over expansions."""

from collections.abc import Iterator

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.shared import constants
from pysurrogate.solvers._auto.shared.pool import Pool

_AT_LIMIT = 0.99  # of a radius; an interior-point solver stops a little short


class MoveLimits:
    """A radius for each member, which shrinks where its expansion errs or its moves swing."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.radii = np.full(len(pool.members), constants.FIRST_RADIUS)
        self._last = np.zeros((len(pool.members), pool.space.size))

    def ranges(self, values: Array) -> Iterator[tuple[int, tuple[float, float]]]:
        """Yield each input of each member that runs, with its limits."""
        pool, radii = self.pool, self.radii[:, None]
        places = pool.places(values)
        least, most = pool.reach()
        lows = pool.space.relaxed(np.maximum(places - radii, least))
        highs = pool.space.relaxed(np.minimum(places + radii, most))
        for row in np.flatnonzero(pool.running(values)).tolist():
            member = pool.members[row]
            for column, number, own in zip(
                pool.columns(member), member.inputs, member.input_variables
            ):
                here = float(values[number])
                low = max(min(float(lows[row, column]), here), own.lower)
                high = min(max(float(highs[row, column]), here), own.upper)
                yield number, (min(low, high), high)

    def adapt(self, before: Array, after: Array, precision: float) -> bool:
        """Resize by a solve, whose outputs are the expansions'. Return whether it can be the last."""
        pool, running = self.pool, self.pool.running(before)
        places = pool.places(after)
        moves = (places - pool.places(before)) * running[:, None]
        lengths = np.abs(moves).max(axis=1, initial=0)
        errors = (np.abs(pool.predict(places) - after[pool.outputs]) / pool.ranges).max(axis=1)
        errors = np.where(running, errors, 0)
        # A move that undoes more than half of the last one would go on swinging.
        swings = 2 * np.sum(moves * self._last, axis=1) < -np.sum(self._last**2, axis=1)
        poor = ((errors > constants.TOLERATED_ERROR) | swings) & (errors > precision)
        limited = lengths > _AT_LIMIT * self.radii
        # An error grows with the cube of a move.
        room = np.cbrt(constants.TOLERATED_ERROR / np.maximum(errors, precision))
        grown = self.radii * np.minimum(room, constants.GROWTH)
        # In a region far wider than its moves, the solver finds optima of the expansion alone.
        kept = np.minimum(self.radii, np.maximum(lengths, constants.FIRST_RADIUS))
        self.radii, self._last = np.select([poor, limited], [lengths / 2, grown], kept), moves
        return bool(np.all((lengths < constants.STILL) | ((errors <= precision) & ~limited)))
