"""Quadratics over a member's whole box, on which SCIP can weigh choices that move it far."""

from itertools import combinations_with_replacement
from math import comb, prod
from typing import Any

import numpy as np

from pysurrogate._types import Array
from pysurrogate.models._operations import weighted_sum
from pysurrogate.sampling._designs import farthest
from pysurrogate.solvers._auto.shared import constants
from pysurrogate.solvers._auto.shared.pool import Pool


def wide_quadratics(pool: Pool, values: Array) -> dict[int, Any]:
    """Return algebra for each output of each member.

    A member that switches will go where the others are, so each is fitted best at their places.
    """
    places, running = pool.places(values), pool.running(values)
    links: dict[int, Any] = {}
    for row, member in enumerate(pool.members):
        low, high = pool.box(row)
        own = np.flatnonzero(low < high).tolist()
        count = constants.WIDE_POINTS_PER_TERM * comb(len(own) + 2, 2)
        here = np.clip(places[[row] * int(running[row])], low, high)
        others = farthest(np.clip(places[running], low, high), here, count)
        anywhere = pool.search.rng.uniform(low, high, (count, len(low)))
        points = np.vstack([here, others, anywhere])
        weights = np.repeat(
            [constants.OWN_WEIGHT, 1, constants.WIDE_WEIGHT], [len(here), len(others), count]
        )[:, None]
        terms = [t for degree in range(3) for t in combinations_with_replacement(own, degree)]
        middle = (low + high) / 2
        matrix = np.column_stack([(points - middle)[:, list(term)].prod(axis=1) for term in terms])
        predicted = pool.surrogate.mean(points) + pool.corrections[row]
        fits = np.linalg.lstsq(weights * matrix, weights * predicted)[0]
        offsets = [z - at for z, at in zip(pool.coordinates(row), middle.tolist())]
        algebra = [prod(offsets[column] for column in term) for term in terms]
        links |= {y: weighted_sum(fit, algebra) for y, fit in zip(member.outputs, fits.T)}
    return links
