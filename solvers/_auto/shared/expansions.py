"""How far a member's expansion is trusted, and what serves over its whole box instead."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb, prod
from typing import Any

import numpy as np

from pysurrogate._spacing import farthest
from pysurrogate._types import Array
from pysurrogate.models._operations import weighted_sum
from pysurrogate.solvers._auto.shared.pool import Pool

FIRST_RADIUS = 0.08  # of a member's move, within which an expansion has no optimum of its own
GROWTH = 3  # of a radius that binds, at most
TOLERATED_ERROR = 3e-3  # of an expansion at the end of a move; beyond it the radius is halved
STILL = 1e-6  # a shorter move ends the solves, as the error is then the surrogate's rounding
_AT_LIMIT = 0.99  # of a radius; an interior-point solver stops a little short

# Quadratics over a member's whole box, for discrete choices
WIDE_POINTS_PER_TERM = 4  # at random in the box,
WIDE_WEIGHT = 0.05  # which count this much beside the places where members are,
OWN_WEIGHT = 30  # and its own place this much, so that the incumbent is not misjudged


class MoveLimits:
    """A radius for each member, which shrinks where its expansion errs or its moves swing."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.radii = np.full(len(pool.members), FIRST_RADIUS)
        self._last = np.zeros((len(pool.members), pool.space.size))

    def ranges(self, values: Array) -> Iterator[tuple[int, tuple[float, float]]]:
        """Yield each input of each member that runs, with its limits."""
        pool, radii = self.pool, self.radii[:, None]
        places = pool.places(values)
        least, most = pool.frontier()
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
        poor = ((errors > TOLERATED_ERROR) | swings) & (errors > precision)
        limited = lengths > _AT_LIMIT * self.radii
        # An error grows with the cube of a move.
        room = np.cbrt(TOLERATED_ERROR / np.maximum(errors, precision))
        grown = self.radii * np.minimum(room, GROWTH)
        # In a region far wider than its moves, the solver finds optima of the expansion alone.
        kept = np.minimum(self.radii, np.maximum(lengths, FIRST_RADIUS))
        self.radii, self._last = np.select([poor, limited], [lengths / 2, grown], kept), moves
        return bool(np.all((lengths < STILL) | ((errors <= precision) & ~limited)))


def wide_quadratics(pool: Pool, values: Array) -> dict[int, Any]:
    """Return algebra for each output of each member.

    A member that switches will go where the others are, so each is fitted best at their places.
    """
    places, running = pool.places(values), pool.running(values)
    links: dict[int, Any] = {}
    for row, member in enumerate(pool.members):
        low, high = pool.box(row)
        own = np.flatnonzero(low < high).tolist()
        count = WIDE_POINTS_PER_TERM * comb(len(own) + 2, 2)
        here = np.clip(places[[row] if running[row] else []], low, high)
        others = farthest(np.clip(places[running], low, high), here, count)
        anywhere = pool.search.streams.shared.uniform(low, high, (count, len(low)))
        points = np.vstack([here, others, anywhere])
        weights = np.repeat([OWN_WEIGHT, 1, WIDE_WEIGHT], [len(here), len(others), count])[:, None]
        terms = [t for degree in range(3) for t in combinations_with_replacement(own, degree)]
        middle = (low + high) / 2
        matrix = np.column_stack([(points - middle)[:, list(term)].prod(axis=1) for term in terms])
        predicted = pool.posterior.mean(points) + pool.corrections[row]
        fits = np.linalg.lstsq(weights * matrix, weights * predicted)[0]
        offsets = [z - at for z, at in zip(pool.coordinates(row), middle.tolist())]
        algebra = [prod(offsets[column] for column in term) for term in terms]
        links |= {y: weighted_sum(fit, algebra) for y, fit in zip(member.outputs, fits.T)}
    return links
